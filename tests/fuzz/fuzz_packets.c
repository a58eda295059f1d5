/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The link, IP, TCP and USB layers, and MACH above them. The input is a capture file, so captures/mach seeds it. */
#include "core/api/core.h"
#include "formats/read/capture.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/exercise.h"

static const struct cp_bus *find_interface(void *user, const char *name, const char *former_name G_GNUC_UNUSED)
{
    return cp_core_interface(user, name);
}

static void feed_packets(struct cp_core *core, struct capture *capture)
{
    struct cp_input input = {0};
    while (capture_next(capture, &input, NULL) == CAPTURE_PACKET && !input.is_frame) {
        /* An exact copy that is freed at once lets ASan see any read past it, or after the call. */
        uint8_t *bytes = g_memdup2(input.link.bytes, input.link.captured_len);
        input.link.bytes = bytes;
        cp_core_feed(core, &input);
        g_free(bytes);
    }
}

static void decode(const uint8_t *data, size_t size, enum cp_mode mode)
{
    struct cp_options *options = cp_options_new();
    options->mode[CP_PROTO_MACH] = mode;
    struct cp_core *core = cp_core_new(
        &(struct cp_setup){.options = options, .lists_packets = mode == CP_MODE_ON, .deliver = exercise_result});
    struct capture *capture =
        capture_open_bytes(data, size, &(struct capture_hooks){.interface = find_interface, .user = core}, NULL);
    if (capture != NULL) {
        feed_packets(core, capture);
        capture_close(capture);
    }
    cp_core_finish(core);
    cp_core_free(core);
    cp_options_free(options);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    decode(data, size, CP_MODE_ON);
    decode(data, size, CP_MODE_AUTO);
    return 0;
}
