/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/fuzz/frame_sequence.h"

#include "core/util/bytes.h"
#include "decoder/common/cli.h"
#include "tests/support/exercise.h"

enum {
    SETUP_MODE_ON = 1 << 0,
    SETUP_AT_ONCE = 1 << 1,
    SETUP_NO_PACKET_LISTS = 1 << 2,
    SETUP_SHOW_SECRETS = 1 << 3,
    SETUP_LAYOUT_SHIFT = 4,

    FRAME_FLAGS = CP_FRAME_EXT | CP_FRAME_RTR | CP_FRAME_FD | CP_FRAME_BRS | CP_FRAME_ESI,
    SECOND_BUS = 1 << 5,
    STEP_SHIFT = 6,
};

static bool read_frame(struct cp_cursor *cursor, uint8_t flags, struct cp_frame *frame)
{
    const bool is_extended = flags & CP_FRAME_EXT;
    const bool is_fd = flags & CP_FRAME_FD;
    const uint8_t *id = cp_cursor_take(cursor, is_extended ? 4 : 2);
    const uint8_t *len = cp_cursor_take(cursor, 1);
    if (id == NULL || len == NULL) {
        return false;
    }
    *frame = (struct cp_frame){
        .id = is_extended ? cp_be32(id) & CP_EXTENDED_ID_MAX : cp_be16(id) & CP_STANDARD_ID_MAX,
        .flags = flags & FRAME_FLAGS & ~(is_fd ? CP_FRAME_RTR : CP_FRAME_BRS | CP_FRAME_ESI),
        .len = *len % ((is_fd ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN) + 1),
    };
    frame->data = cp_cursor_take(cursor, cp_frame_data_len(frame));
    return frame->data != NULL;
}

static void feed_frames(struct cp_core *core, struct cp_cursor *cursor)
{
    static const cp_time steps[] = {CP_MILLISECOND, 30 * CP_MILLISECOND, 2 * CP_SECOND, -3 * CP_SECOND};
    const struct cp_bus *buses[] = {cp_core_interface(core, "can0"), cp_core_interface(core, "can1")};
    struct cp_input input = {.is_frame = true, .time_decimals = 6};
    for (const uint8_t *flags = NULL;
         (flags = cp_cursor_take(cursor, 1)) && read_frame(cursor, *flags, &input.frame);) {
        input.number++;
        input.time += steps[*flags >> STEP_SHIFT];
        input.bus = buses[(*flags & SECOND_BUS) != 0];
        cp_core_feed(core, &input);
    }
}

/* Frees the options. */
static void run(struct cp_options *options, const uint8_t *data, size_t size)
{
    const uint8_t setup = data[0];
    const struct cp_option *layout = cp_option_find("thingset.layout", NULL);
    const char *choice = layout->choices[(setup >> SETUP_LAYOUT_SHIFT) % g_strv_length((char **)layout->choices)];
    const char *flag = (setup & SETUP_SHOW_SECRETS) ? "true" : "false";
    cp_options_set(options, layout, choice, NULL, NULL);
    cp_options_set(options, cp_option_find("shv.show_secrets", NULL), flag, NULL, NULL);
    struct cp_core *core = cp_core_new(&(struct cp_setup){
        .options = options,
        .delivery = (setup & SETUP_AT_ONCE) ? CP_DELIVER_AT_ONCE : CP_DELIVER_SETTLED,
        .lists_packets = !(setup & SETUP_NO_PACKET_LISTS),
        .deliver = exercise_result,
    });
    feed_frames(core, &(struct cp_cursor){data, size, 1});
    cp_core_finish(core);

    g_strfreev(cp_core_hints(core));
    cp_core_free(core);
    cp_options_free(options);
}

void frame_sequence_run(enum cp_proto proto, const uint8_t *data, size_t size)
{
    if (size > 0) {
        struct cp_options *options = cp_options_new();
        options->mode[proto] = (data[0] & SETUP_MODE_ON) ? CP_MODE_ON : CP_MODE_AUTO;
        run(options, data, size);
    }
}

void frame_sequence_run_with_dbc(const char *setting, const uint8_t *data, size_t size)
{
    if (size > 0) {
        struct cp_options *options = cp_options_new();
        g_assert_true(cli_set_option(options, setting, CANPEEL_SOURCE_DIR, NULL));
        run(options, data, size);
    }
}

void frame_sequence_append(GByteArray *sequence, const struct cp_frame *frame)
{
    const uint8_t flags = frame->flags & FRAME_FLAGS;
    const uint32_t id = GUINT32_TO_BE(frame->id);
    const guint id_len = (flags & CP_FRAME_EXT) ? 4 : 2;
    g_byte_array_append(sequence, &flags, 1);
    g_byte_array_append(sequence, (const guint8 *)&id + sizeof id - id_len, id_len);
    g_byte_array_append(sequence, &frame->len, 1);
    g_byte_array_append(sequence, frame->data, (guint)cp_frame_data_len(frame));
}
