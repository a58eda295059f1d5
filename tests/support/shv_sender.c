/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/support/shv_sender.h"

enum {
    ID_BASE = 0x600,
    ID_FIRST = 0x100,
    LAST = 0x80,
    COUNTER_MASK = 0x7F,
    HEADER_LEN = 2,
    FRAGMENT_LEN = CP_FD_MAX_LEN - HEADER_LEN,

    FORMAT_CHAINPACK = 1,
    TAG_REQUEST_ID = 8,
    TAG_PATH = 9,
    TAG_METHOD = 10,
    TAG_CALLER_IDS = 11,
    METHOD_NOT_FOUND = 2,

    BROKER = 0x01,
    FIRST_CLIENT = 0x10,
    CLIENTS = 6,
    BLOCK_SIZE = 256,
};

static const char *const properties[] = {"heater/setpoint", "heater/temperature", "door/front/open", "battery/voltage",
                                         "test/device",     "display/line1",      "drive/speed",     "clock"};

static void put(const struct shv_sender *sender, uint32_t id, const uint8_t *data, size_t len)
{
    const struct cp_frame frame = {.id = id, .flags = CP_FRAME_FD | CP_FRAME_BRS, .len = (uint8_t)len, .data = data};
    sender->sink->put(sender->sink->user, &frame);
}

size_t shv_send(struct shv_sender *sender, const GByteArray *message)
{
    if (sender->announce != NULL) {
        sender->announce(sender->sink->user, sender, message);
    }
    size_t count = 0;
    for (size_t offset = 0; offset < message->len; offset += FRAGMENT_LEN, count++) {
        const size_t len = MIN(message->len - offset, FRAGMENT_LEN);
        const uint8_t control = ((sender->counter + count) & COUNTER_MASK) | (offset + len == message->len ? LAST : 0);
        uint8_t data[CP_FD_MAX_LEN] = {sender->dst, control};
        memcpy(data + HEADER_LEN, message->data + offset, len);
        put(sender, ID_BASE | (count == 0 ? ID_FIRST : 0) | sender->src, data,
            cp_dlc_to_len(cp_len_to_dlc(HEADER_LEN + len)));
        if (count == 0) {
            put(sender, ID_BASE | sender->dst, (const uint8_t[]){sender->src, control}, HEADER_LEN);
        }
    }
    sender->counter = (sender->counter + (sender->counting == SHV_COUNTER_RUNS_ON ? count : 1)) & COUNTER_MASK;
    return count + 1;
}

static void pack_int_tag(GByteArray *out, int tag, int64_t number)
{
    if (number != 0) {
        pack_int(out, tag);
        pack_int(out, number);
    }
}

static void pack_string_tag(GByteArray *out, int tag, const char *string)
{
    if (string != NULL) {
        pack_int(out, tag);
        pack_string(out, string);
    }
}

GByteArray *shv_rpc_new(struct shv_header header)
{
    GByteArray *message = g_byte_array_new();
    pack_byte(message, FORMAT_CHAINPACK);
    pack_byte(message, PACK_META);
    pack_int_tag(message, TAG_REQUEST_ID, header.request_id);
    pack_string_tag(message, TAG_METHOD, header.method);
    pack_string_tag(message, TAG_PATH, header.path);
    pack_int_tag(message, TAG_CALLER_IDS, header.caller_id);
    pack_byte(message, PACK_END);
    pack_byte(message, PACK_IMAP);
    if (header.key != SHV_NO_VALUE) {
        pack_int(message, header.key);
    }
    return message;
}

size_t shv_send_rpc(struct shv_sender *sender, GByteArray *message)
{
    pack_byte(message, PACK_END);
    const size_t count = shv_send(sender, message);
    g_byte_array_unref(message);
    return count;
}

struct shv_connection shv_connection_from(struct shv_sender client)
{
    struct shv_connection connection = {.client = client, .server = client};
    connection.server.src = client.dst;
    connection.server.dst = client.src;
    return connection;
}

static GByteArray *new_request(struct shv_connection *connection, const char *path, const char *method,
                               enum shv_body_key key)
{
    return shv_rpc_new(
        (struct shv_header){.request_id = ++connection->request_id, .path = path, .method = method, .key = key});
}

static GByteArray *new_answer(const struct shv_connection *connection, enum shv_body_key key)
{
    return shv_rpc_new((struct shv_header){.request_id = connection->request_id, .key = key});
}

/* Sends a request and its answer. */
static size_t call(struct shv_connection *connection, GByteArray *request, GByteArray *answer)
{
    const size_t count = shv_send_rpc(&connection->client, request);
    return count + shv_send_rpc(&connection->server, answer);
}

static void pack_map(GByteArray *out, const char *const *keys_and_values, size_t count)
{
    pack_byte(out, PACK_MAP);
    for (size_t i = 0; i < count; i++) {
        pack_string(out, keys_and_values[i]);
    }
    pack_byte(out, PACK_END);
}

size_t shv_log_in(struct shv_connection *connection)
{
    static const char *const nonce[] = {"nonce", "0123456789"};
    static const char *const login[] = {"type", "PLAIN", "user", "operator", "password", "not-a-real-one"};
    g_autoptr(GByteArray) reset = g_byte_array_new();
    pack_byte(reset, 0);
    size_t count = shv_send(&connection->client, reset);

    GByteArray *request = new_request(connection, NULL, "hello", SHV_NO_VALUE);
    GByteArray *answer = new_answer(connection, SHV_RESULT);
    pack_map(answer, nonce, G_N_ELEMENTS(nonce));
    count += call(connection, request, answer);

    request = new_request(connection, NULL, "login", SHV_PARAMETER);
    pack_byte(request, PACK_MAP);
    pack_string(request, "login");
    pack_map(request, login, G_N_ELEMENTS(login));
    pack_byte(request, PACK_END);
    return count + call(connection, request, new_answer(connection, SHV_NO_VALUE));
}

static void pack_reading(GByteArray *out, GRand *random)
{
    const int32_t number = g_rand_int_range(random, -2000, 30000);
    switch (g_rand_int_range(random, 0, 8)) {
    case 0:
        pack_byte(out, number % 2 != 0 ? PACK_TRUE : PACK_FALSE);
        break;
    case 1:
        pack_double(out, number / 7.0);
        break;
    case 2:
        pack_string(out, number % 2 != 0 ? "running" : "Next stop: Main Square");
        break;
    case 3:
        pack_datetime(out, INT64_C(1772442000000) + number, 4);
        break;
    case 4:
    case 5:
        pack_decimal(out, number, -2);
        break;
    default:
        pack_int(out, number);
        break;
    }
}

static size_t send_signal(struct shv_connection *connection, GRand *random, const char *path)
{
    GByteArray *signal = shv_rpc_new((struct shv_header){.path = path, .method = "chng", .key = SHV_PARAMETER});
    pack_reading(signal, random);
    return shv_send_rpc(&connection->server, signal);
}

static size_t get_property(struct shv_connection *connection, GRand *random, const char *path)
{
    GByteArray *request = new_request(connection, path, "get", SHV_NO_VALUE);
    GByteArray *answer = new_answer(connection, SHV_RESULT);
    pack_reading(answer, random);
    return call(connection, request, answer);
}

static size_t set_property(struct shv_connection *connection, GRand *random, const char *path)
{
    GByteArray *request = new_request(connection, path, "set", SHV_PARAMETER);
    pack_reading(request, random);
    return call(connection, request, new_answer(connection, SHV_NO_VALUE));
}

static size_t call_missing_method(struct shv_connection *connection, GRand *random G_GNUC_UNUSED, const char *path)
{
    GByteArray *request = new_request(connection, path, "calibrate", SHV_NO_VALUE);
    GByteArray *answer = new_answer(connection, SHV_ERROR);
    pack_byte(answer, PACK_IMAP);
    pack_int_tag(answer, 1, METHOD_NOT_FOUND);
    pack_string_tag(answer, 2, "This node has no such method, or it needs a higher access level");
    pack_byte(answer, PACK_END);
    return call(connection, request, answer);
}

static size_t list_children(struct shv_connection *connection, GRand *random, const char *path)
{
    GByteArray *request = new_request(connection, path, "ls", SHV_NO_VALUE);
    GByteArray *answer = new_answer(connection, SHV_RESULT);
    pack_byte(answer, PACK_LIST);
    for (int left = g_rand_int_range(random, 2, 20); left > 0; left--) {
        pack_string(answer, properties[g_rand_int_range(random, 0, G_N_ELEMENTS(properties))]);
    }
    pack_byte(answer, PACK_END);
    return call(connection, request, answer);
}

size_t shv_write_block(struct shv_connection *connection, GRand *random, size_t size)
{
    GByteArray *request = new_request(connection, "fw", "write", SHV_PARAMETER);
    pack_byte(request, PACK_LIST);
    pack_int(request, connection->request_id * (int64_t)size);
    pack_random_blob(request, random, size);
    pack_byte(request, PACK_END);
    return call(connection, request, new_answer(connection, SHV_NO_VALUE));
}

static size_t write_firmware(struct shv_connection *connection, GRand *random, const char *path G_GNUC_UNUSED)
{
    return shv_write_block(connection, random, BLOCK_SIZE);
}

size_t shv_exchange(struct shv_connection *connection, GRand *random)
{
    static const struct {
        int percent;
        size_t (*run)(struct shv_connection *connection, GRand *random, const char *path);
    } mix[] = {{45, send_signal},        {35, get_property}, {10, set_property},
               {2, call_missing_method}, {4, list_children}, {4, write_firmware}};
    const char *path = properties[g_rand_int_range(random, 0, G_N_ELEMENTS(properties))];
    size_t choice = 0;
    for (int left = g_rand_int_range(random, 0, 100); left >= mix[choice].percent; choice++) {
        left -= mix[choice].percent;
    }
    return mix[choice].run(connection, random, path);
}

void shv_traffic(GRand *random, size_t count, const struct frame_sink *sink)
{
    struct shv_connection connections[CLIENTS];
    for (int i = 0; i < CLIENTS; i++) {
        connections[i] =
            shv_connection_from((struct shv_sender){.src = (uint8_t)(FIRST_CLIENT + i),
                                                    .dst = BROKER,
                                                    .counter = g_rand_int(random) & COUNTER_MASK,
                                                    .counting = i % 3 == 0 ? SHV_COUNTER_REWINDS : SHV_COUNTER_RUNS_ON,
                                                    .sink = sink});
    }
    for (size_t sent = 0; sent < count;) {
        struct shv_connection *connection = &connections[g_rand_int_range(random, 0, CLIENTS)];
        sent += connection->request_id == 0 ? shv_log_in(connection) : shv_exchange(connection, random);
    }
}
