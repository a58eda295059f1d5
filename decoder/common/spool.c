/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/spool.h"

#include <errno.h>

#include "core/util/error.h"
#include "os/file.h"

enum {
    BLOCK_LEN = 256 << 10
};

/* The file holds blocks, each after its length. */
void spool_spill(struct spool *spool)
{
    if (spool->text.len < BLOCK_LEN) {
        return;
    }
    if (!spool->has_file && spool->error == 0) {
        spool->fd = file_open_temporary();
        spool->has_file = spool->fd >= 0;
        spool->error = spool->has_file ? 0 : errno;
    }
    spool->error = spool->error != 0 ? spool->error : file_write(spool->fd, &spool->text.len, sizeof spool->text.len);
    spool->error = spool->error != 0 ? spool->error : file_write(spool->fd, spool->text.chars, spool->text.len);
    spool->text.len = 0;
}

bool spool_replay(struct spool *spool, bool (*take)(void *user, const char *bytes, size_t len), void *user,
                  GError **error)
{
    const uint64_t size = spool->has_file ? file_status_of(spool->fd).size : 0;
    struct cp_text block = {0};
    bool goes_on = true;
    size_t len = 0;
    for (uint64_t offset = 0; goes_on && spool->error == 0 && offset < size; offset += sizeof len + len) {
        if (file_read_at(spool->fd, &len, sizeof len, offset) == sizeof len &&
            file_read_at(spool->fd, cp_text_reserve(&block, len), len, offset + sizeof len) == (int64_t)len) {
            goes_on = take(user, block.chars, len);
        } else {
            spool->error = EIO;
        }
    }
    cp_text_free(&block);
    if (goes_on && spool->error == 0) {
        take(user, spool->text.chars, spool->text.len);
    }
    return spool->error == 0 ||
           cp_fail(error, "cannot use a temporary file (TMPDIR sets its folder): %s", g_strerror(spool->error));
}

void spool_clear(struct spool *spool)
{
    if (spool->has_file) {
        file_close(spool->fd);
    }
    cp_text_free(&spool->text);
}
