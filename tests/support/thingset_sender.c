/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/support/thingset_sender.h"

enum {
    CHANNEL_ID = 0x18000000,
    REPORT_ID = 0x1D000000,
    ITEM_ID = 0x1E000000,
    NETWORK_ID = 0x13000000,
    BLOCK_SIZE = 8,
    DEVICES = 4,
    GROUP_ID = 0x02,
    SUBSET_ID = 0x31,
    FIRST_VALUE_ID = 0x40,
};

static const char *const value_names[] = {"rVoltage_V", "rCurrent_A", "rTemp_degC", "rSOC_pct", "rState", "wEnable"};

enum {
    VALUES = G_N_ELEMENTS(value_names),
    FLOAT_VALUES = 3,
};

static void put_byte(GByteArray *out, unsigned byte)
{
    g_byte_array_append(out, &(uint8_t){(uint8_t)byte}, 1);
}

static void put_big_endian(GByteArray *out, uint64_t number, unsigned len)
{
    while (len-- > 0) {
        put_byte(out, number >> 8 * len & 0xFF);
    }
}

void cbor_put_head(GByteArray *out, enum cbor_major major, uint64_t argument)
{
    const unsigned size = argument > UINT32_MAX ? 3 : argument > UINT16_MAX ? 2 : argument > UINT8_MAX ? 1 : 0;
    put_byte(out, major << 5 | (argument < 24 ? (unsigned)argument : 24 + size));
    put_big_endian(out, argument, argument < 24 ? 0 : 1U << size);
}

void cbor_put_int(GByteArray *out, int64_t number)
{
    cbor_put_head(out, number < 0 ? CBOR_NEGATIVE : CBOR_UNSIGNED, (uint64_t)(number < 0 ? ~number : number));
}

void cbor_put_float(GByteArray *out, float number)
{
    uint32_t bits = 0;
    memcpy(&bits, &number, sizeof bits);
    put_byte(out, 0xFA);
    put_big_endian(out, bits, sizeof bits);
}

static void put_string(GByteArray *out, const char *text)
{
    g_byte_array_append(out, (const uint8_t *)text, (guint)strlen(text));
}

void cbor_put_text(GByteArray *out, const char *text)
{
    cbor_put_head(out, CBOR_TEXT, strlen(text));
    put_string(out, text);
}

GByteArray *thingset_message(const void *start, size_t len)
{
    return g_byte_array_append(g_byte_array_sized_new(64), start, (guint)len);
}

static size_t frame_size(const struct thingset_sender *sender)
{
    return sender->is_fd ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN;
}

/* Puts `head` and as much of `rest` as fits, and returns how much that was. */
static size_t put_frame(struct thingset_sender *sender, uint32_t id, const uint8_t *head, size_t head_len,
                        const uint8_t *rest, size_t rest_len)
{
    uint8_t data[CP_FD_MAX_LEN] = {0};
    const size_t taken = MIN(rest_len, frame_size(sender) - head_len);
    for (size_t i = 0; i < head_len + taken; i++) {
        data[i] = i < head_len ? head[i] : rest[i - head_len];
    }
    const struct cp_frame frame = {
        .id = id,
        .flags = CP_FRAME_EXT | (sender->is_fd ? CP_FRAME_FD | CP_FRAME_BRS : 0),
        .len = cp_dlc_to_len(cp_len_to_dlc(head_len + taken)),
        .data = data,
    };
    sender->sink->put(sender->sink->user, &frame);
    sender->frames++;
    return taken;
}

static void announce(const struct thingset_sender *sender, const GByteArray *message, size_t frame_count)
{
    if (sender->announce != NULL) {
        sender->announce(sender->sink->user, message, frame_count);
    }
}

void thingset_join(struct thingset_sender *sender)
{
    const uint8_t eui64[] = {0x02, 0x5A, 0x3C, 0xFF, 0xFE, 0x10, 0x77, sender->address};
    const uint32_t nonce = (sender->address * 37U + 11) & 0xFF;
    put_frame(sender, NETWORK_ID | nonce << 16 | sender->address << 8 | 0xFE, NULL, 0, NULL, 0);
    put_frame(sender, NETWORK_ID | 0xFF00 | sender->address, eui64, sizeof eui64, NULL, 0);
}

static void send_in_frames(struct thingset_sender *sender, uint32_t id, uint32_t reverse, const GByteArray *message)
{
    static const uint8_t go_on[] = {0x30, BLOCK_SIZE, 1};
    GByteArray *head = g_byte_array_new();
    put_big_endian(head, 0x1000 | (message->len <= 0xFFF ? message->len : 0), 2);
    put_big_endian(head, message->len, message->len <= 0xFFF ? 0 : 4);
    const size_t per_frame = frame_size(sender) - 1;
    announce(sender, message, 1 + (message->len - (frame_size(sender) - head->len) + per_frame - 1) / per_frame);

    size_t sent = put_frame(sender, id, head->data, head->len, message->data, message->len);
    for (unsigned number = 1; sent < message->len; number++) {
        if (number % BLOCK_SIZE == 1) {
            put_frame(sender, reverse, go_on, sizeof go_on, NULL, 0);
        }
        sent += put_frame(sender, id, &(uint8_t){0x20 | (number & 0x0F)}, 1, message->data + sent, message->len - sent);
    }
    g_byte_array_unref(head);
}

void thingset_send(struct thingset_sender *sender, uint8_t dst, GByteArray *message)
{
    const uint32_t swapped_route = (sender->route << 4 | sender->route >> 4) & 0xFF;
    const uint32_t id = CHANNEL_ID | sender->route << 16 | dst << 8 | sender->address;
    const uint8_t head[] = {0, (uint8_t)message->len};
    const size_t head_len = message->len < CP_CLASSIC_MAX_LEN ? 1 : 2;
    if (head_len + message->len <= frame_size(sender)) {
        announce(sender, message, 1);
        put_frame(sender, id, head + sizeof head - head_len, head_len, message->data, message->len);
    } else {
        send_in_frames(sender, id, CHANNEL_ID | swapped_route << 16 | sender->address << 8 | dst, message);
    }
    g_byte_array_unref(message);
}

void thingset_report(struct thingset_sender *sender, GByteArray *message)
{
    const size_t count = (message->len + frame_size(sender) - 1) / frame_size(sender);
    const uint32_t id = REPORT_ID | (sender->reports++ & 3U) << 14 | sender->address;
    announce(sender, message, count);
    for (size_t i = 0, sent = 0; i < count; i++) {
        const uint32_t part = count == 1 ? 3 : i == 0 ? 0 : i + 1 < count ? 1 : 2;
        sent += put_frame(sender, id | part << 12 | (uint32_t)(i & 0x0F) << 8, NULL, 0, message->data + sent,
                          message->len - sent);
    }
    g_byte_array_unref(message);
}

void thingset_item(struct thingset_sender *sender, uint16_t id, GByteArray *value)
{
    announce(sender, value, 1);
    put_frame(sender, ITEM_ID | (uint32_t)id << 8 | sender->address, NULL, 0, value->data, value->len);
    g_byte_array_unref(value);
}

static int measure(GRand *random, unsigned which)
{
    static const int ranges[VALUES][2] = {{4800, 5700}, {-3000, 3000}, {1500, 4500}, {0, 101}, {0, 5}, {0, 2}};
    return g_rand_int_range(random, ranges[which][0], ranges[which][1]);
}

static void put_binary_value(GByteArray *out, GRand *random, unsigned which)
{
    const int measured = measure(random, which);
    if (which < FLOAT_VALUES) {
        cbor_put_float(out, (float)measured * 0.01F);
    } else if (which + 1 < VALUES) {
        cbor_put_int(out, measured);
    } else {
        put_byte(out, 0xF4 + (unsigned)measured);
    }
}

static void put_text_value(GByteArray *out, GRand *random, unsigned which)
{
    const int measured = measure(random, which);
    char text[G_ASCII_DTOSTR_BUF_SIZE];
    g_ascii_formatd(text, sizeof text, which < FLOAT_VALUES ? "%.2f" : "%.0f",
                    which < FLOAT_VALUES ? measured / 100.0 : measured);
    put_string(out, which + 1 < VALUES ? text : measured ? "true" : "false");
}

static GByteArray *with_binary_values(GByteArray *out, GRand *random)
{
    cbor_put_head(out, CBOR_MAP, VALUES);
    for (unsigned which = 0; which < VALUES; which++) {
        cbor_put_int(out, FIRST_VALUE_ID + which);
        put_binary_value(out, random, which);
    }
    return out;
}

static GByteArray *text_message(const char *text)
{
    return thingset_message(text, strlen(text));
}

static GByteArray *with_text_values(GByteArray *out, GRand *random)
{
    for (unsigned which = 0; which < VALUES; which++) {
        put_string(out, which == 0 ? "{\"" : ",\"");
        put_string(out, value_names[which]);
        put_string(out, "\":");
        put_text_value(out, random, which);
    }
    put_byte(out, '}');
    return out;
}

static GByteArray *binary_message(unsigned code, unsigned endpoint)
{
    GByteArray *message = thingset_message(&(uint8_t){(uint8_t)code}, 1);
    cbor_put_int(message, endpoint);
    return message;
}

static GByteArray *binary_response(unsigned status)
{
    return thingset_message((uint8_t[]){(uint8_t)status, 0xF6}, 2);
}

void thingset_exchange(struct thingset_sender *client, struct thingset_sender *device, GRand *random)
{
    const int percent = g_rand_int_range(random, 0, 100);
    const unsigned which = (unsigned)g_rand_int_range(random, 0, VALUES);
    GByteArray *request = NULL;
    GByteArray *response = NULL;
    if (percent < 35) {
        request = binary_message(0x01, FIRST_VALUE_ID + which);
        response = binary_response(0x85);
        put_binary_value(response, random, which);
    } else if (percent < 60) {
        request = binary_message(0x01, GROUP_ID);
        response = with_binary_values(binary_response(0x85), random);
    } else if (percent < 75) {
        request = binary_message(0x05, GROUP_ID);
        response = binary_response(0x85);
        cbor_put_head(request, CBOR_ARRAY, which + 1);
        cbor_put_head(response, CBOR_ARRAY, which + 1);
        for (unsigned i = 0; i <= which; i++) {
            cbor_put_int(request, FIRST_VALUE_ID + i);
            put_binary_value(response, random, i);
        }
    } else if (percent < 87) {
        request = text_message("?Bat");
        response = with_text_values(text_message(":85 "), random);
    } else if (percent < 97) {
        request = binary_message(0x07, GROUP_ID);
        cbor_put_head(request, CBOR_MAP, 1);
        cbor_put_int(request, FIRST_VALUE_ID + which);
        put_binary_value(request, random, which);
        response = binary_response(0x84);
        put_byte(response, 0xF6);
    } else {
        request = text_message("?Heater/rPower_W");
        response = text_message(":A4 \"Invalid endpoint\"");
    }
    thingset_send(client, device->address, request);
    thingset_send(device, client->address, response);
}

void thingset_report_values(struct thingset_sender *device, GRand *random)
{
    thingset_report(device, g_rand_int_range(random, 0, 10) > 0
                                ? with_binary_values(binary_message(0x1F, SUBSET_ID), random)
                                : with_text_values(text_message("#mLive "), random));
}

void thingset_publish_values(struct thingset_sender *device, GRand *random)
{
    for (unsigned which = 0; which < VALUES; which++) {
        GByteArray *value = g_byte_array_new();
        put_binary_value(value, random, which);
        thingset_item(device, (uint16_t)(FIRST_VALUE_ID + which), value);
    }
}

/* The first sender is the client. */
static void run_bus(GRand *random, size_t count, const struct frame_sink *sink, bool is_mixed)
{
    struct thingset_sender senders[1 + DEVICES];
    for (size_t i = 0; i < G_N_ELEMENTS(senders); i++) {
        senders[i] = (struct thingset_sender){.sink = sink, .address = (uint8_t)(1 + 4 * i)};
        if (is_mixed) {
            thingset_join(&senders[i]);
        }
    }
    for (size_t sent = 0; sent < count;) {
        struct thingset_sender *device = &senders[1 + g_rand_int_range(random, 0, DEVICES)];
        const size_t before = senders[0].frames + device->frames;
        const int sort = is_mixed ? g_rand_int_range(random, 0, 3) : 0;
        if (sort == 0) {
            thingset_exchange(&senders[0], device, random);
        } else if (sort == 1) {
            thingset_report_values(device, random);
        } else {
            thingset_publish_values(device, random);
        }
        sent += senders[0].frames + device->frames - before;
    }
}

void thingset_mixed_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    run_bus(random, count, sink, true);
}

void thingset_request_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    run_bus(random, count, sink, false);
}
