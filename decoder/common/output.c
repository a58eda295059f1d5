/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/output.h"

#include <errno.h>

#include "decoder/common/messages.h"
#include "os/file.h"

bool output_flush(struct output *output)
{
    if (output->is_for_people) {
        cp_text_defuse_ci_commands(&output->text);
    }
    if (output->error == 0) {
        output->error = file_write(output->fd, output->text.chars, output->text.len);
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
