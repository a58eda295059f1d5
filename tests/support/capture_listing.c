/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a capture from memory or through a pipe, checks what every reader promises, and lists the packets. */
#include "tests/support/capture_listing.h"

#include "core/api/bus.h"
#include "os/file.h"
#include "tests/support/system.h"

enum {
    /* A fuzzer's small input may unpack to millions of packets. */
    MAX_STEPS = 20000
};

struct reading {
    GPtrArray *buses;
    int pipe_input;
    const uint8_t *unsent;
    size_t unsent_len;
    size_t piece_len;
};

static void free_bus(void *bus)
{
    g_free((char *)((struct cp_bus *)bus)->name);
    g_free(bus);
}

static const struct cp_bus *add_bus(void *user, const char *name, const char *former_name G_GNUC_UNUSED)
{
    struct reading *reading = user;
    struct cp_bus *bus = g_new0(struct cp_bus, 1);
    bus->name = g_strdup(name);
    g_ptr_array_add(reading->buses, bus);
    return bus;
}

static bool send_piece(void *user)
{
    struct reading *reading = user;
    size_t len = MIN(reading->piece_len, reading->unsent_len);
    if (len == 0) {
        file_close(reading->pipe_input);
        reading->pipe_input = -1;
        return true;
    }
    g_assert_cmpint(file_write(reading->pipe_input, reading->unsent, len), ==, 0);
    reading->unsent += len;
    reading->unsent_len -= len;
    return true;
}

static void check_frame(const struct cp_frame *frame)
{
    bool fd = frame->flags & CP_FRAME_FD;
    bool wide = frame->flags & (CP_FRAME_EXT | CP_FRAME_ERROR);
    g_assert_nonnull(frame->data);
    g_assert_cmpuint(frame->id, <=, wide ? CP_EXTENDED_ID_MAX : CP_STANDARD_ID_MAX);
    g_assert_cmpuint(frame->len, <=, fd ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN);
    g_assert_true(fd ? cp_frame_is_data(frame) : !(frame->flags & (CP_FRAME_BRS | CP_FRAME_ESI)));
    g_assert_true(frame->long_dlc == 0 || (!fd && frame->len == 8 && frame->long_dlc > 8 && frame->long_dlc <= 15));
}

static void add_packet(GString *packets, const struct cp_input *input, struct cp_text *text)
{
    g_assert_true(input->time >= -CP_TIME_MAX && input->time <= CP_TIME_MAX);
    g_assert_cmpuint(input->time_decimals, <=, 9);
    text->len = 0;
    cp_text_uint(text, input->number);
    cp_text_char(text, ' ');
    cp_text_seconds(text, input->time, input->time_decimals);
    cp_text_char(text, ' ');
    cp_text_str(text, input->bus->name);
    cp_text_char(text, ' ');
    if (input->is_frame) {
        check_frame(&input->frame);
        cp_text_hex(text, input->frame.id, (input->frame.flags & CP_FRAME_EXT) ? 8 : 3);
        cp_text_str(text, (input->frame.flags & CP_FRAME_ERROR) ? " error" : "");
        cp_text_str(text, (input->frame.flags & CP_FRAME_RTR) ? " remote" : "");
        cp_text_str(text, (input->frame.flags & CP_FRAME_FD) ? " fd" : "");
        cp_text_str(text, (input->frame.flags & CP_FRAME_BRS) ? " brs" : "");
        cp_text_str(text, (input->frame.flags & CP_FRAME_ESI) ? " esi" : "");
        cp_text_str(text, (input->frame.flags & CP_FRAME_SENT) ? " sent" : "");
        cp_text_str(text, " [");
        cp_text_uint(text, input->frame.long_dlc ? input->frame.long_dlc : input->frame.len);
        cp_text_char(text, ']');
        cp_text_bytes(text, input->frame.data, cp_frame_data_len(&input->frame));
    } else {
        g_assert_cmpuint(input->link.captured_len, <=, input->link.original_len);
        cp_text_uint(text, input->link.type);
        cp_text_str(text, input->link.little_endian ? " le " : " be ");
        cp_text_bytes(text, input->link.bytes, input->link.captured_len);
    }
    cp_text_char(text, '\n');
    g_string_append_len(packets, text->chars, (gssize)text->len);
}

static void add_problem(GString *problems, GError **error)
{
    g_assert_nonnull(*error);
    for (const char *c = (*error)->message; *c; c++) {
        g_assert_true(g_ascii_isprint(*c));
    }
    g_string_append_printf(problems, "%s\n", (*error)->message);
    g_clear_error(error);
}

static struct capture_listing list(struct capture *capture, GError *error, const char *format)
{
    struct capture_listing listing = {.packets = g_string_new(""), .problems = g_string_new("")};
    if (!capture) {
        add_problem(listing.problems, &error);
        return listing;
    }
    struct cp_text text = {0};
    uint64_t last_number = 0;
    enum capture_step step = strstr(capture_format_name(capture), format) ? CAPTURE_PACKET : CAPTURE_END;
    for (unsigned steps = 0; steps < MAX_STEPS && step != CAPTURE_END && step != CAPTURE_FAILED; steps++) {
        struct cp_input input = {0};
        step = capture_next(capture, &input, &error);
        if (step == CAPTURE_PACKET) {
            g_assert_cmpuint(input.number, >, last_number);
            last_number = input.number;
            add_packet(listing.packets, &input, &text);
        } else if (step != CAPTURE_END) {
            add_problem(listing.problems, &error);
        }
        g_assert_no_error(error);
    }
    cp_text_free(&text);
    capture_close(capture);
    return listing;
}

struct capture_listing capture_list(const uint8_t *bytes, size_t len, const char *format)
{
    struct reading reading = {.buses = g_ptr_array_new_with_free_func(free_bus)};
    GError *error = NULL;
    struct capture *capture =
        capture_open_bytes(bytes, len, &(struct capture_hooks){.interface = add_bus, .user = &reading}, &error);
    struct capture_listing listing = list(capture, error, format);
    g_ptr_array_unref(reading.buses);
    return listing;
}

struct capture_listing capture_list_piped(const uint8_t *bytes, size_t len, size_t piece_len)
{
    struct reading reading = {
        .buses = g_ptr_array_new_with_free_func(free_bus),
        .pipe_input = system_pipe_to_stdin(),
        .unsent = bytes,
        .unsent_len = len,
        .piece_len = piece_len,
    };
    GError *error = NULL;
    struct capture *capture = capture_open(
        "-", &(struct capture_hooks){.interface = add_bus, .before_waiting = send_piece, .user = &reading}, &error);
    struct capture_listing listing = list(capture, error, "");
    if (reading.pipe_input >= 0) {
        file_close(reading.pipe_input);
    }
    g_ptr_array_unref(reading.buses);
    return listing;
}

void capture_listing_clear(struct capture_listing *listing)
{
    g_string_free(listing->packets, true);
    g_string_free(listing->problems, true);
}
