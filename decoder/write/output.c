/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/write/output.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "decoder/common/cli.h"

bool output_flush(struct output *output)
{
    if (output->is_for_people) {
        cp_text_defuse_ci_commands(&output->text);
    }
    for (size_t done = 0; done < output->text.len && output->error == 0;) {
        const ssize_t written = write(output->fd, output->text.chars + done, output->text.len - done);
        if (written >= 0) {
            done += (size_t)written;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){.fd = output->fd, .events = POLLOUT}, 1, -1);
        } else if (errno != EINTR) {
            output->error = errno;
        }
    }
    output->text.len = 0;
    return output->error == 0;
}

bool output_finish_stdout(struct output *output)
{
    const bool ok = output_flush(output);
    /* A reader that has seen enough, such as head, needs no telling. */
    if (!ok && output->error != EPIPE) {
        report_error("standard output: %s", g_strerror(output->error));
    }
    cp_text_free(&output->text);
    return ok;
}
