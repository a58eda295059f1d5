/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes seeded traffic to standard output, as pcap or as a candump log, for the benchmark and the tests of limits. */
#include <stdio.h>

#include "core/wire/socketcan.h"
#include "decoder/common/output.h"
#include "os/file.h"
#include "tests/support/canmod_sender.h"
#include "tests/support/mach_sender.h"

enum {
    PACKET_STEP_US = 250,
    START_SECONDS = 1700000000,
    SNAP_LEN = 65535,
};

struct maker {
    struct output output;
    GRand *random;
    bool as_log;
    bool has_header;
    uint64_t packets;
    uint64_t wanted;
    struct canmod_sender router;
    unsigned channel;
    unsigned records_per_payload;
    unsigned records;
    struct mach_sender *gateway;
    GByteArray *message;
};

static void put_packet(struct maker *maker, const struct cp_link_packet *packet)
{
    struct cp_text *text = &maker->output.text;
    if (!maker->has_header) {
        const uint16_t version[] = {2, 4};
        cp_text_add(text, &(uint32_t){0xA1B2C3D4}, sizeof(uint32_t));
        cp_text_add(text, version, sizeof version);
        cp_text_add(text, (uint32_t[]){0, 0, SNAP_LEN, packet->type}, 4 * sizeof(uint32_t));
        maker->has_header = true;
    }
    const uint64_t us = maker->packets++ * PACKET_STEP_US;
    const uint32_t header[] = {START_SECONDS + us / G_USEC_PER_SEC, us % G_USEC_PER_SEC, packet->captured_len,
                               packet->captured_len};
    cp_text_add(text, header, sizeof header);
    cp_text_add(text, packet->bytes, packet->captured_len);
    output_spill(&maker->output);
}

static void put_line(struct maker *maker, const struct cp_frame *frame)
{
    struct cp_text *text = &maker->output.text;
    cp_text_char(text, '(');
    cp_text_seconds(text, START_SECONDS * CP_SECOND + (cp_time)maker->packets++ * PACKET_STEP_US * CP_MICROSECOND, 6);
    cp_text_str(text, ") can0 ");
    cp_text_can_id(text, cp_frame_wide_id(frame));
    cp_text_str(text, (frame->flags & CP_FRAME_RTR) ? "#R" : (frame->flags & CP_FRAME_FD) ? "##1" : "#");
    cp_text_bytes_upper(text, frame->data, cp_frame_data_len(frame), 0);
    cp_text_char(text, '\n');
    output_spill(&maker->output);
}

static void to_file(void *user, const struct cp_frame *frame)
{
    struct maker *maker = user;
    if (maker->as_log) {
        put_line(maker, frame);
        return;
    }
    uint8_t bytes[CP_SOCKETCAN_FD_LEN];
    const uint32_t len = (uint32_t)cp_socketcan_write(frame, bytes);
    put_packet(maker, &(struct cp_link_packet){
                          .bytes = bytes, .captured_len = len, .original_len = len, .type = CP_LINK_SOCKETCAN});
}

static void to_gateway(void *user, const struct cp_frame *frame)
{
    struct maker *maker = user;
    g_byte_array_set_size(maker->message, 0);
    mach_put_receive(maker->message, 0, maker->packets * PACKET_STEP_US, frame);
    const struct cp_link_packet packet =
        mach_udp(maker->gateway, MACH_GATEWAY, maker->message->data, maker->message->len);
    put_packet(maker, &packet);
}

static void to_router(void *user, const struct cp_frame *frame)
{
    struct maker *maker = user;
    canmod_sender_add(&maker->router, maker->channel, false, frame);
    if (++maker->records % maker->records_per_payload == 0) {
        canmod_sender_flush(&maker->router);
    }
}

/* Each turn is a session of its own on one channel, so the tunnel's other buses stay consistent. */
static void fill_tunnel(struct maker *maker, traffic_fn *const *channels, size_t channel_count)
{
    const size_t turn = CLAMP(maker->wanted / 50, 10, 20000);
    for (; maker->packets < maker->wanted; maker->channel = (maker->channel + 1) % channel_count) {
        channels[maker->channel](maker->random, turn, &(struct frame_sink){to_router, maker});
    }
    canmod_sender_flush(&maker->router);
}

static traffic_fn *const vehicle[] = {j1939_traffic, nmea2000_traffic, canopen_traffic, uds_traffic};

static void make_canmod(struct maker *maker)
{
    maker->records_per_payload = 1;
    maker->router = (struct canmod_sender){.id = 0x010, .sink = {to_file, maker}};
    fill_tunnel(maker, vehicle, G_N_ELEMENTS(vehicle));
}

static void make_canmod_fd(struct maker *maker)
{
    maker->records_per_payload = 1;
    maker->router = (struct canmod_sender){.id = 0x010, .flags = CP_FRAME_FD | CP_FRAME_BRS, .sink = {to_file, maker}};
    fill_tunnel(maker, vehicle, G_N_ELEMENTS(vehicle));
}

static void make_canmod_packed(struct maker *maker)
{
    maker->records_per_payload = 4;
    maker->router = (struct canmod_sender){.id = 0x010, .flags = CP_FRAME_FD | CP_FRAME_BRS, .sink = {to_file, maker}};
    fill_tunnel(maker, vehicle, G_N_ELEMENTS(vehicle));
}

static void make_mach(struct maker *maker)
{
    foreign_traffic(maker->random, maker->wanted, &(struct frame_sink){to_gateway, maker});
}

static void make_nested(struct maker *maker)
{
    static traffic_fn *const devices[] = {thingset_mixed_traffic, shv_traffic, j1939_traffic};
    maker->records_per_payload = 1;
    maker->router =
        (struct canmod_sender){.id = 0x010, .flags = CP_FRAME_FD | CP_FRAME_BRS, .sink = {to_gateway, maker}};
    fill_tunnel(maker, devices, G_N_ELEMENTS(devices));
}

/* For the DBC file that the benchmark writes: 40 messages, whose bytes wander as measurements do. */
static void signal_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    uint8_t data[40][CP_CLASSIC_MAX_LEN] = {{0}};
    for (size_t i = 0; i < count; i++) {
        const uint32_t message = i % G_N_ELEMENTS(data);
        for (size_t byte = 0; byte < CP_CLASSIC_MAX_LEN; byte++) {
            data[message][byte] += g_rand_int_range(random, -1, 2);
        }
        sink->put(sink->user, &(struct cp_frame){0x200 + message, 0, CP_CLASSIC_MAX_LEN, 0, data[message]});
    }
}

static void make_canmod_signals(struct maker *maker)
{
    static traffic_fn *const devices[] = {signal_traffic};
    maker->records_per_payload = 1;
    maker->router = (struct canmod_sender){.id = 0x010, .sink = {to_file, maker}};
    fill_tunnel(maker, devices, G_N_ELEMENTS(devices));
}

/* The long messages are for the benchmark's DBC file too. In each transport, 40 senders take turns, and a message has
 * seven frames. `head` is what a frame has before its part of the message. */
enum {
    LONG_SENDERS = 40,
    LONG_FRAMES = 7,
};

static void put_fragment(GRand *random, const struct frame_sink *sink, uint32_t id, const uint8_t *head,
                         size_t head_len)
{
    uint8_t data[CP_CLASSIC_MAX_LEN];
    for (size_t byte = 0; byte < sizeof data; byte++) {
        data[byte] = byte < head_len ? head[byte] : (uint8_t)g_rand_int(random);
    }
    sink->put(sink->user, &(struct cp_frame){.id = id, .flags = CP_FRAME_EXT, .len = sizeof data, .data = data});
}

static void long_isotp_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    for (size_t i = 0; i < count; i++) {
        const uint8_t number = i % LONG_FRAMES;
        const uint8_t head[] = {number == 0 ? 0x10 : 0x20 | number, 48};
        put_fragment(random, sink, 0x1CDAF100 | (i / LONG_FRAMES % LONG_SENDERS), head, number == 0 ? 2 : 1);
    }
}

static void long_j1939_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    static const uint8_t announcement[] = {0x20, 42, 0, LONG_FRAMES - 1, 0xFF, 0xE3, 0xFE, 0x00};
    for (size_t i = 0; i < count; i++) {
        const uint8_t number = i % LONG_FRAMES;
        const uint32_t source = i / LONG_FRAMES % LONG_SENDERS;
        if (number == 0) {
            put_fragment(random, sink, 0x1CECFF00 | source, announcement, sizeof announcement);
        } else {
            put_fragment(random, sink, 0x1CEBFF00 | source, &number, 1);
        }
    }
}

static void long_fast_packet_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    for (size_t i = 0; i < count; i++) {
        const uint8_t number = i % LONG_FRAMES;
        const size_t message = i / LONG_FRAMES;
        const uint8_t head[] = {(uint8_t)(message / LONG_SENDERS << 5 | number), 48};
        put_fragment(random, sink, 0x0DF80500 | (message % LONG_SENDERS), head, number == 0 ? 2 : 1);
    }
}

static const struct {
    const char *name;
    void (*make)(struct maker *maker);
    traffic_fn *traffic; /* if it goes straight into the file */
} kinds[] = {
    {"canmod", make_canmod, NULL},
    {"canmod-fd", make_canmod_fd, NULL},
    {"canmod-packed", make_canmod_packed, NULL},
    {"mach", make_mach, NULL},
    {"nested", make_nested, NULL},
    {"thingset", NULL, thingset_mixed_traffic},
    {"thingset-requests", NULL, thingset_request_traffic},
    {"shv", NULL, shv_traffic},
    {"foreign", NULL, foreign_traffic},
    {"random", NULL, random_traffic},
    {"signals", NULL, signal_traffic},
    {"canmod-signals", make_canmod_signals, NULL},
    {"long-isotp", NULL, long_isotp_traffic},
    {"long-j1939", NULL, long_j1939_traffic},
    {"long-fast-packets", NULL, long_fast_packet_traffic},
};

static bool make(size_t kind, uint64_t packets, bool as_log)
{
    struct maker *maker = g_new0(struct maker, 1);
    maker->output.fd = FILE_STDOUT;
    maker->random = g_rand_new_with_seed(1);
    maker->as_log = as_log;
    maker->wanted = packets;
    maker->gateway = mach_sender_new();
    maker->message = g_byte_array_new();
    if (kinds[kind].make != NULL) {
        kinds[kind].make(maker);
    } else {
        kinds[kind].traffic(maker->random, packets, &(struct frame_sink){to_file, maker});
    }
    const bool ok = output_finish_stdout(&maker->output);
    g_byte_array_unref(maker->message);
    mach_sender_free(maker->gateway);
    g_rand_free(maker->random);
    g_free(maker);
    return ok;
}

int main(int argc, char **argv)
{
    guint64 packets = 0;
    const bool as_log = argc == 4 && strcmp(argv[3], "log") == 0;
    if ((argc == 3 || as_log) && g_ascii_string_to_unsigned(argv[2], 10, 1, G_MAXUINT32, &packets, NULL)) {
        for (size_t kind = 0; kind < G_N_ELEMENTS(kinds); kind++) {
            if (strcmp(argv[1], kinds[kind].name) == 0) {
                return make(kind, packets, as_log) ? 0 : 2;
            }
        }
    }
    fputs("usage: make_capture KIND PACKETS [log] > FILE\nkinds:", stderr);
    for (size_t kind = 0; kind < G_N_ELEMENTS(kinds); kind++) {
        fprintf(stderr, " %s", kinds[kind].name);
    }
    fputs("\n", stderr);
    return 2;
}
