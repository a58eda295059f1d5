/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Traffic that is not ours, on the IDs and in the shapes that come closest to it. */
#include "tests/support/traffic.h"

enum {
    ISOTP_MAX_LEN = 300,
    TURN = 20, /* frames of one protocol in a row */
};

struct talker {
    GRand *random;
    const struct frame_sink *sink;
    size_t sent;
};

#define PICK(talker, array) (array)[below(talker, G_N_ELEMENTS(array))]

void random_fill(GRand *random, uint8_t *bytes, size_t len)
{
    uint32_t bits = 0;
    for (size_t i = 0; i < len; i++, bits >>= 8) {
        bits = i % 4 == 0 ? g_rand_int(random) : bits;
        bytes[i] = (uint8_t)bits;
    }
}

struct cp_frame random_frame(GRand *random, uint8_t data[CP_FD_MAX_LEN])
{
    const uint32_t bits = g_rand_int(random);
    const bool is_extended = bits & 1;
    struct cp_frame frame = {
        .id = g_rand_int(random) & (is_extended ? CP_EXTENDED_ID_MAX : CP_STANDARD_ID_MAX),
        .flags = is_extended ? CP_FRAME_EXT : 0,
        .data = data,
    };
    if ((bits >> 1 & 3) == 0) {
        frame.flags |= CP_FRAME_FD | ((bits >> 3 & 1) ? CP_FRAME_BRS : 0);
        frame.len = cp_dlc_to_len(bits >> 8);
    } else {
        frame.flags |= (bits >> 3 & 15) == 0 ? CP_FRAME_RTR : 0;
        frame.len = MIN(bits >> 8 & 15, CP_CLASSIC_MAX_LEN);
    }
    random_fill(random, data, cp_frame_data_len(&frame));
    return frame;
}

void random_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    uint8_t data[CP_FD_MAX_LEN];
    for (size_t i = 0; i < count; i++) {
        const struct cp_frame frame = random_frame(random, data);
        sink->put(sink->user, &frame);
    }
}

static uint32_t below(struct talker *talker, uint32_t end)
{
    return (uint32_t)g_rand_int_range(talker->random, 0, (gint32)end);
}

static void put(struct talker *talker, uint32_t id, uint16_t flags, const uint8_t *data, size_t len)
{
    const struct cp_frame frame = {id, flags | (id > CP_STANDARD_ID_MAX ? CP_FRAME_EXT : 0), (uint8_t)len, 0, data};
    talker->sink->put(talker->sink->user, &frame);
    talker->sent++;
}

/* Real signals are often zero, small, or 0xFF for "not available". */
static void fill_signals(struct talker *talker, uint8_t *bytes, size_t len)
{
    for (size_t i = 0; i < len; i++) {
        const uint32_t bits = g_rand_int(talker->random);
        const uint8_t choices[] = {0x00, 0xFF, bits >> 8 & 15, (uint8_t)(bits >> 8)};
        bytes[i] = choices[bits & 3];
    }
}

static void put_signals(struct talker *talker, uint32_t id, size_t len)
{
    uint8_t data[CP_CLASSIC_MAX_LEN];
    fill_signals(talker, data, sizeof data);
    put(talker, id, 0, data, len);
}

static uint32_t pgn_id(uint32_t priority, uint32_t pgn, uint32_t source)
{
    return priority << 26 | pgn << 8 | source;
}

static void j1939_exchange(struct talker *talker)
{
    static const uint32_t groups[] = {0xF004, 0xF003, 0xFEF1, 0xFEEE, 0xFEF2, 0xFECA, 0xFF21, 0xFD7C, 0xEF00};
    static const uint32_t sources[] = {0x00, 0x03, 0x0B, 0x17, 0x21, 0xF9};
    const uint32_t source = PICK(talker, sources);
    const uint32_t target = PICK(talker, sources);
    const uint32_t choice = below(talker, 20);
    if (choice == 0) {
        const uint8_t packets = 2 + below(talker, 6);
        put(talker, pgn_id(7, 0xECFF, source), 0, (uint8_t[]){0x20, packets * 7, 0, packets, 0xFF, 0xCA, 0xFE, 0}, 8);
        for (uint8_t number = 1; number <= packets; number++) {
            uint8_t data[CP_CLASSIC_MAX_LEN] = {number};
            fill_signals(talker, data + 1, 7);
            put(talker, pgn_id(7, 0xEBFF, source), 0, data, 8);
        }
    } else if (choice == 1) {
        put(talker, pgn_id(6, 0xEA00 | target, source), 0, (uint8_t[]){0xEC, 0xFE, 0x00}, 3);
        put_signals(talker, pgn_id(6, 0xEEFF, target), 8);
    } else if (choice == 2) {
        /* Torque control and cab messages: low PGNs, whose IDs fit ThingSet's channels. */
        put_signals(talker, pgn_id(below(talker, 2) ? 3 : 6, below(talker, 3) << 8 | target, source), 8);
    } else {
        put_signals(talker, pgn_id(below(talker, 2) ? 3 : 6, PICK(talker, groups), source), 8);
    }
}

static void nmea2000_exchange(struct talker *talker)
{
    static const uint32_t single[] = {127250, 127251, 127257, 128259, 129025, 129026, 130306, 130312};
    static const uint32_t fast[] = {126720, 126996, 129029, 129038, 129540, 130822};
    const uint32_t source = 1 + below(talker, 6);
    if (below(talker, 4) != 0) {
        put_signals(talker, pgn_id(2 + source % 2 * 3, PICK(talker, single), source), 8);
        return;
    }
    const uint32_t id = pgn_id(5 + source % 3, PICK(talker, fast), source);
    const uint32_t sequence = below(talker, 8) << 5;
    const uint32_t len = 9 + below(talker, 60);
    for (uint32_t number = 0; number * 7 < len + 1; number++) {
        uint8_t data[CP_CLASSIC_MAX_LEN] = {sequence | number};
        fill_signals(talker, data + 1, 7);
        data[1] = number == 0 ? len : data[1];
        put(talker, id, 0, data, 8);
    }
}

static void canopen_exchange(struct talker *talker)
{
    static const uint8_t sdo_commands[] = {0x40, 0x23, 0x2B, 0x2F, 0x21, 0x00, 0x10, 0x60, 0x70};
    static const uint8_t states[] = {0x00, 0x04, 0x05, 0x7F};
    const uint32_t node = 1 + below(talker, 16);
    const uint32_t choice = below(talker, 10);
    uint8_t data[CP_CLASSIC_MAX_LEN];
    fill_signals(talker, data, sizeof data);
    if (choice == 0) {
        data[0] = PICK(talker, sdo_commands);
        put(talker, 0x600 + node, 0, data, 8);
        data[0] = data[0] == 0x40 ? 0x43 : 0x60;
        put(talker, 0x580 + node, 0, data, 8);
    } else if (choice == 1) {
        /* Some nodes speak CANopen FD, where a heartbeat has the shape of an SHV terminate. */
        put(talker, 0x700 + node, node % 4 == 0 ? CP_FRAME_FD : 0, &PICK(talker, states), 1);
    } else if (choice == 2) {
        put(talker, 0x700 + node, CP_FRAME_RTR, data, 1);
        put(talker, 0x080, 0, data, 0);
    } else {
        put(talker, 0x180 + 0x80 * below(talker, 4) + node, 0, data, 1 + node % 8);
    }
}

struct diagnostic_link {
    uint32_t id;
    uint32_t reverse_id;
    uint16_t flags;
    int padding; /* or -1 for none */
};

static void put_padded(struct talker *talker, const struct diagnostic_link *link, uint32_t id, uint8_t *data,
                       size_t len)
{
    const size_t padded = cp_dlc_to_len(cp_len_to_dlc(link->padding >= 0 ? MAX(len, CP_CLASSIC_MAX_LEN) : len));
    memset(data + len, link->padding >= 0 ? link->padding : 0xCC, padded - len);
    put(talker, id, link->flags, data, padded);
}

static void put_isotp(struct talker *talker, const struct diagnostic_link *link, const uint8_t *message, size_t len)
{
    const size_t size = (link->flags & CP_FRAME_FD) ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN;
    uint8_t data[CP_FD_MAX_LEN] = {0};
    const size_t header_len = len < CP_CLASSIC_MAX_LEN ? 1 : 2;
    const bool is_single = len + header_len <= size;
    data[0] = is_single ? 0 : 0x10 | len >> 8;
    data[header_len - 1] = (uint8_t)len;
    size_t done = MIN(len, size - header_len);
    memcpy(data + header_len, message, done);
    put_padded(talker, link, link->id, data, header_len + done);
    if (!is_single) {
        memcpy(data, (uint8_t[]){0x30, 0x00, 0x00}, 3);
        put_padded(talker, link, link->reverse_id, data, 3);
    }
    for (unsigned number = 1; done < len; number++, done += size - 1) {
        data[0] = 0x20 | (number & 15);
        memcpy(data + 1, message + done, MIN(len - done, size - 1));
        put_padded(talker, link, link->id, data, 1 + MIN(len - done, size - 1));
    }
}

static void uds_exchange(struct talker *talker)
{
    static const struct diagnostic_link links[] = {
        {0x7E0, 0x7E8, 0, 0x00},           {0x7E1, 0x7E9, 0, -1},           {0x7DF, 0x7EA, 0, 0x55},
        {0x714, 0x77E, 0, 0xAA},           {0x6F1, 0x612, 0, -1},           {0x7E4, 0x7EC, CP_FRAME_FD, 0xCC},
        {0x730, 0x738, CP_FRAME_FD, -1},   {0x18DA10F1, 0x18DAF110, 0, -1}, {0x18DB33F1, 0x18DAF111, 0, 0xFF},
        {0x17FC007B, 0x17FE007B, 0, 0x55},
    };
    /* A service, and how long its request and its response may be. */
    static const struct {
        uint8_t id;
        uint16_t request_len;
        uint16_t response_len;
    } services[] = {
        {0x01, 2, 6}, {0x09, 2, 20}, {0x10, 2, 6},  {0x19, 3, 43}, {0x22, 3, 60},
        {0x22, 3, 7}, {0x27, 6, 10}, {0x2E, 20, 3}, {0x31, 8, 12}, {0x36, ISOTP_MAX_LEN, 2},
        {0x3E, 2, 2},
    };
    const struct diagnostic_link *link = &PICK(talker, links);
    const size_t service = below(talker, G_N_ELEMENTS(services));
    uint8_t message[ISOTP_MAX_LEN] = {services[service].id};
    size_t len = 2 + below(talker, services[service].request_len - 1);
    fill_signals(talker, message + 1, len - 1);
    put_isotp(talker, link, message, len);

    const struct diagnostic_link back = {link->reverse_id, link->id, link->flags, link->padding};
    if (below(talker, 10) == 0) {
        put_isotp(talker, &back, (uint8_t[]){0x7F, message[0], 0x31}, 3);
        return;
    }
    message[0] |= 0x40;
    len = 2 + below(talker, services[service].response_len - 1);
    fill_signals(talker, message + 2, len - 2);
    put_isotp(talker, &back, message, len);
}

static void repeat(void (*exchange)(struct talker *), GRand *random, size_t count, const struct frame_sink *sink)
{
    for (struct talker talker = {random, sink, 0}; talker.sent < count;) {
        exchange(&talker);
    }
}

void j1939_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    repeat(j1939_exchange, random, count, sink);
}

void nmea2000_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    repeat(nmea2000_exchange, random, count, sink);
}

void canopen_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    repeat(canopen_exchange, random, count, sink);
}

void uds_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    repeat(uds_exchange, random, count, sink);
}

void foreign_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    static void (*const exchanges[])(struct talker *) = {j1939_exchange, nmea2000_exchange, canopen_exchange,
                                                         uds_exchange};
    for (struct talker talker = {random, sink, 0}; talker.sent < count;) {
        exchanges[talker.sent / TURN % G_N_ELEMENTS(exchanges)](&talker);
    }
}
