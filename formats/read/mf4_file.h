/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An MF4 file (ASAM MDF 4) as linked blocks, and its chains of data blocks as streams. */
#ifndef CANPEEL_FORMATS_READ_MF4_FILE_H
#define CANPEEL_FORMATS_READ_MF4_FILE_H

#include "formats/read/reader.h"
#include "formats/read/source.h"

enum {
    MF4_BLOCK_HEADER_LEN = 24,
    MF4_KEPT_LINKS = 6,
    MF4_KEPT_DATA = 160,
};

struct mf4_file {
    const struct source *source; /* one that can seek */
    uint64_t size;
    struct buses *buses;
    /* The logger did not come back to set the length of each stream's last data block. */
    bool last_block_is_open;
    uint64_t last_known_block; /* the highest address */
    /* Nor did it set the offsets of data bytes, which are then to be taken in turn. */
    bool offsets_are_unset;
    bool has_many_groups; /* so that each stream gets a small buffer */
    /* Over all streams. */
    uint64_t bytes_streamed;
    size_t unpacked_bytes_held;
};

/* The start of a block. Links and data that it lacks are zeros. */
struct mf4_block {
    uint64_t address;
    char id[sizeof "DG"];
    uint64_t len;
    uint64_t link_count;
    uint64_t links[MF4_KEPT_LINKS];
    uint64_t data_address;
    uint8_t data[MF4_KEPT_DATA + 1]; /* the last byte is 0, for the sake of texts */
};

/* Sets an error that starts with the address, and returns false. */
bool mf4_fail(uint64_t address, GError **error, const char *format, ...) G_GNUC_PRINTF(3, 4);

bool mf4_read_exactly(const struct mf4_file *file, uint64_t address, uint8_t *to, size_t len, GError **error);
/* If `id` is not NULL, a block of another kind is an error. */
bool mf4_read_block(const struct mf4_file *file, uint64_t address, const char *id, struct mf4_block *block,
                    GError **error);

static inline bool mf4_block_is(const struct mf4_block *block, const char *id)
{
    return strcmp(block->id, id) == 0;
}

/* Counts the data block at this address, or those in the list there, towards last_known_block. */
void mf4_survey_data(struct mf4_file *file, uint64_t address);

/* The bytes in the data block at this address, or in the list of them there, unpacked. */
struct source *mf4_stream_open(struct mf4_file *file, uint64_t address);
/* Where in the file the next byte of such a stream is; if it was packed, where its block is. */
uint64_t mf4_stream_address(const struct source *stream);

#endif
