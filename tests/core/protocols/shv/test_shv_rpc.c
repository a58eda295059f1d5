/* SPDX-License-Identifier: GPL-2.0-or-later */
/* SHV's messages: their shapes, pairing, secrets and limits. */
#include "core/protocols/shv/record.h"
#include "core/protocols/shv/state.h"
#include "tests/support/harness.h"
#include "tests/support/shv_sender.h"

/* ChainPack strings. */
#define GET "8603676574"
#define LOGIN "86056c6f67696e"
#define REVOKE_TOKEN "860b7265766f6b65546f6b656e"
#define PASSWORD "860870617373776f7264"
#define TOKEN "8605746f6b656e"
#define SECRET "8606736563726574"
#define A_B "8603612f62"

struct link {
    struct harness *harness;
    struct frame_sink sink;
    struct shv_sender *client;
    struct shv_sender *server;
    struct shv_connection connection;
};

static void put_frame(void *harness, const struct cp_frame *frame)
{
    harness_frame(harness, frame);
}

static void set_up(struct link *link, const void *settings)
{
    link->harness = harness_new(CP_DELIVER_AT_ONCE, settings);
    link->sink = (struct frame_sink){put_frame, link->harness};
    link->connection = shv_connection_from((struct shv_sender){.src = 0x10, .dst = 1, .sink = &link->sink});
    link->client = &link->connection.client;
    link->server = &link->connection.server;
}

static void tear_down(struct link *link, const void *settings G_GNUC_UNUSED)
{
    harness_free(link->harness);
}

static size_t latest(const struct link *link)
{
    return link->harness->records->len - 1;
}

/* Sends a message, and checks its record. */
static void send_hex(struct link *link, struct shv_sender *sender, const char *hex, const char *expected)
{
    g_autoptr(GByteArray) message = harness_bytes(hex);
    const size_t index = link->harness->records->len;
    shv_send(sender, message);
    harness_expect(link->harness, index, expected);
}

static void expect_summary(const struct link *link, const char *summary)
{
    g_assert_cmpstr(harness_value(link->harness, latest(link), "summary"), ==, summary);
}

static void test_call(struct link *link, const void *settings G_GNUC_UNUSED)
{
    send_hex(link, link->client, "018b 4a" GET "4843 49" A_B "ff 8aff",
             "rpc=request request_id=3 path=a/b method=get value request_frame summary=a/b:get");
    send_hex(link, link->server, "018b 4843 ff 8a 44 83000000000000d03f ff", "rpc=delay value=0x1p-2 request_frame=1");
    expect_summary(link, "a/b:get → in progress, 25% (2.0 ms)");
    send_hex(link, link->client, "018b 4843 4a" GET "ff 8a 45fd ff", "rpc=abort path= value=false request_frame=1");
    send_hex(link, link->server, "018b 4843 ff 8a 426a ff",
             "rpc=response path=a/b method=get value=42 number=42 request_frame=1");
    expect_summary(link, "a/b:get → 42 (6.0 ms)");
    send_hex(link, link->server, "018b 4843 ff 8a 43 8a 4142 42860178 ff ff",
             "rpc=error value=i{1:2,2:\"x\"} error_code=2 error_name=MethodNotFound error_message=x request_frame=1");
    expect_summary(link, "a/b:get → error MethodNotFound: x (8.0 ms)");
    send_hex(link, link->server, "018b 4844 ff 8a 43 8a 4160 ff ff", "error_code=32 error_name path request_frame");
    expect_summary(link, "Request 4 → error 32 (no request seen)");
}

static void test_signal(struct link *link, const void *settings G_GNUC_UNUSED)
{
    send_hex(link, link->server, "018bff 8aff", "rpc=signal path= method=chng request_id value number");
    send_hex(link, link->server, "018b 4141 49" A_B "4e86027264 5148 53" GET "7f80 ff 8a 41 8bff 8cc0303942 4980 ff",
             "value=<>123.45 number=123.45 access=rd access_level=8 signal_source=get");
    harness_expect(link->harness, latest(link), "meta=<1:1,9:\"a/b\",14:\"rd\",17:8,19:\"get\",63:null>");
    send_hex(link, link->server, "018bff 8a 41 8c01ff ff", "value=inf number");
    g_assert_cmpuint(harness_count(link->harness, "kind", "fault"), ==, 0);
}

static void test_bad_messages(struct link *link, const void *settings G_GNUC_UNUSED)
{
    static const char *const cases[][3] = {
        {"01", "bad-chainpack", "offset 1:"},
        {"018b4841ff8a4284ff", "bad-chainpack", "offset 7:"},
        {"018b4841ff8a4285f0ffffffffff", "bad-chainpack", "offset 13:"},
        {"018b4880ff8a4284ff", "bad-chainpack", "offset 7:"},
        {"018aff", "bad-rpc", "offset 1:"},
        {"018bff88ff", "bad-rpc", "offset 3:"},
        {"018b4880ff8aff", "bad-rpc", "offset 3:"},
        {"018b4881f48000000000000000ff8aff", "bad-rpc", "offset 3:"},
        {"018b4941ff8aff", "bad-rpc", "offset 3:"},
        {"018b4a8500ff8aff", "bad-rpc", "offset 3:"},
        {"018b4841ff8a4180ff", "bad-rpc", "offset 5:"},
        {"018bff8a4280ff", "bad-rpc", "offset 3:"},
        {"018b4841ff8a42804380ff", "bad-rpc", "offset 9:"},
        {"0431", "unknown-format", "offset 0"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *expected = g_strdup_printf("kind=message data=%s rpc value request_id", cases[i][0]);
        send_hex(link, link->client, cases[i][0], expected);
        g_assert_cmpstr(harness_value(link->harness, latest(link), "fault"), ==, cases[i][1]);
        g_assert_nonnull(strstr(harness_value(link->harness, latest(link), "detail"), cases[i][2]));
    }
    send_hex(link, link->client, "018bff 8a 4141 ff 41", "rpc=signal value=1");
    harness_expect(link->harness, latest(link), "fault=trailing-bytes");
    send_hex(link, link->client, "0331", "data=0331 rpc");
    expect_summary(link, "JSON message of 2 bytes");
}

static void test_callers(struct link *link, const void *settings G_GNUC_UNUSED)
{
    send_hex(link, link->client, "018b 4841 4a" GET "ff 8aff", "frame=1");
    send_hex(link, link->client, "018b 4841 4a" GET "4b45 ff 8aff", "frame=3 caller_ids=5");
    send_hex(link, link->client, "018b 4841 4a" GET "4b884546ff ff 8aff", "frame=5");
    send_hex(link, link->server, "018b 4841 4a" GET "ff 8aff", "frame=7");
    send_hex(link, link->server, "018b 4841 4b88ff ff 8aff", "request_frame=1");
    send_hex(link, link->server, "018b 4801 4b8805ff ff 8aff", "request_frame=3");
    send_hex(link, link->server, "018b 4841 4b884546ff ff 8aff", "request_frame=5");
    send_hex(link, link->server, "018b 4841 4b884645ff ff 8aff", "request_frame");
    send_hex(link, link->server, "018b 4841 4b40 ff 8aff", "request_frame");
    send_hex(link, link->server, "018b 4841 4b41 ff 8aff", "request_frame");
    send_hex(link, link->client, "018b 4841 ff 8aff", "request_frame=7");
}

static void test_requests_are_forgotten(struct link *link, const void *settings G_GNUC_UNUSED)
{
    const char *request = "018b 4841 4a" GET "ff 8aff";
    const char *answer = "018b 4841 ff 8aff";
    send_hex(link, link->server, request, "frame=1");
    send_hex(link, link->server, request, "frame=3");
    send_hex(link, link->client, answer, "request_frame=3");
    send_hex(link, link->client, "00", "kind=reset");
    send_hex(link, link->client, answer, "request_frame");
    send_hex(link, link->server, request, "rpc=request");
    harness_frames(link->harness, "710##001");
    send_hex(link, link->client, answer, "request_frame");
}

static void expect_no_secret(const struct link *link)
{
    for (size_t i = 0; i < link->harness->records->len; i++) {
        GHashTableIter keys;
        void *value = NULL;
        g_hash_table_iter_init(&keys, link->harness->records->pdata[i]);
        while (g_hash_table_iter_next(&keys, NULL, &value)) {
            g_assert_null(strstr(value, "secret"));
            g_assert_null(strstr(value, SECRET));
        }
    }
}

static void test_secrets(struct link *link, const void *settings G_GNUC_UNUSED)
{
    send_hex(link, link->client,
             "018b 4841 4a" LOGIN "49" A_B TOKEN SECRET "ff 8a41 88 89" PASSWORD SECRET "8e746f6b656e00 88" SECRET
             "ff" GET "41 ff ff ff",
             "value=[{\"password\":\"***\",\"token\":\"***\",\"get\":1}] data masked=true");
    send_hex(link, link->server, "018b 4841 ff 8a42" SECRET "ff", "value=\"***\" data");
    send_hex(link, link->server, "018b 4841 ff 8a42 8bff 8e73656372657400 ff", "value=\"***\" data");
    send_hex(link, link->server, "018b 4841 ff 8a42 41 ff", "value=1 masked");
    send_hex(link, link->client, "018b 4842 4a" REVOKE_TOKEN "ff 8a41" SECRET "ff", "value=\"***\" data");
    send_hex(link, link->client, "018b 4843 4a" REVOKE_TOKEN "ff 8a41" SECRET, "rpc data");
    send_hex(link, link->client, "018b 4844 4a" LOGIN "ff 8a41 89" PASSWORD SECRET, "rpc data");
    send_hex(link, link->client, "02" TOKEN SECRET, "data");
    send_hex(link, link->client, "018bff8aff" PASSWORD SECRET, "rpc=signal data");
    send_hex(link, link->client, "018b 4845 4a" GET "ff 8a41 89" TOKEN "41 ff ff", "value={\"token\":1} masked");
    expect_no_secret(link);
}

static void test_secrets_on_request(struct link *link, const void *settings G_GNUC_UNUSED)
{
    send_hex(link, link->client, "018b 4841 4a" LOGIN "ff 8a41 89" PASSWORD SECRET "ff ff",
             "value={\"password\":\"secret\"} masked");
    send_hex(link, link->server, "018b 4841 ff 8a42" SECRET "ff", "value=\"secret\" data=018b4841ff8a42" SECRET "ff");
    send_hex(link, link->client, "02" TOKEN, "data=02" TOKEN);
}

static void test_hostile_strings(struct link *link, const void *settings G_GNUC_UNUSED)
{
    send_hex(link, link->client, "018b 4841 4a86041b5b324a 498603ff0a00 ff 8a41 8604e280ae07 ff", "rpc=request");
    expect_summary(link, "\xEF\xBF\xBD\\n\\x00:\\x1b[2J \"\\u202e\\x07\"");
    send_hex(link, link->server, "018b 4841 ff 8a43 8a 4141 4286021b63 ff ff", "rpc=error");
    expect_summary(link, "\xEF\xBF\xBD\\n\\x00:\\x1b[2J → error InvalidRequest: \\x1bc (2.0 ms)");
}

static void test_long_targets(struct link *link, const void *settings G_GNUC_UNUSED)
{
    for (size_t len = 1; len < CP_SHV_MAX_TARGET + 8; len++) {
        g_autofree char *path = g_strnfill(len, 'p');
        shv_send_rpc(link->client, shv_rpc_new((struct shv_header){.request_id = 1, .path = path, .method = "login"}));
        send_hex(link, link->server, "018b 4841 ff 8a42" SECRET "ff", "value=\"***\"");
        g_assert_cmpstr(harness_value(link->harness, latest(link), "path"), ==,
                        len + strlen("login") <= CP_SHV_MAX_TARGET ? path : NULL);
    }
}

static void test_too_many_requests(struct link *link, const void *settings G_GNUC_UNUSED)
{
    for (int64_t id = 1; id <= CP_SHV_MAX_CALLS + 1; id++) {
        shv_send_rpc(link->client, shv_rpc_new((struct shv_header){.request_id = id, .method = "get"}));
    }
    send_hex(link, link->server, "018b 4841 ff 8aff", "request_frame");
    send_hex(link, link->server, "018b 4842 ff 8aff", "request_frame=3");
}

static void test_deep_nesting(struct link *link, const void *settings G_GNUC_UNUSED)
{
    GByteArray *signal = shv_rpc_new((struct shv_header){.key = SHV_PARAMETER});
    for (int i = 0; i < 200000; i++) {
        pack_byte(signal, i < 100000 ? PACK_LIST : PACK_END);
    }
    shv_send_rpc(link->server, signal);
    harness_expect(link->harness, 0, "kind=message value");
    g_assert_cmpstr(harness_value(link->harness, 1, "detail"), ==,
                    "Bad ChainPack at offset 68: values nested more than 64 levels deep");
}

static void test_longest_message(struct link *link, const void *settings G_GNUC_UNUSED)
{
    g_autoptr(GByteArray) message = g_byte_array_new();
    g_byte_array_set_size(message, CP_SHV_MAX_MESSAGE);
    memset(message->data, CP_SHV_FORMAT_CPON, message->len);
    shv_send(link->server, message);
    expect_summary(link, "CPON message of 4194304 bytes");
    pack_byte(message, 1);
    shv_send(link->server, message);
    harness_expect(link->harness, 1, "fault=too-long");
    send_hex(link, link->server, "018bff8aff", "rpc=signal");
}

static void test_all_pairs_open(struct link *link, const void *settings G_GNUC_UNUSED)
{
    for (unsigned src = 0; src <= UINT8_MAX; src++) {
        for (unsigned dst = 0; dst < src; dst++) {
            const uint8_t data[CP_FD_MAX_LEN] = {(uint8_t)dst, 0, CP_SHV_FORMAT_CPON};
            harness_frame(
                link->harness,
                &(struct cp_frame){.id = 0x700 | src, .flags = CP_FRAME_FD, .len = sizeof data, .data = data});
        }
    }
    g_assert_cmpuint(harness_count(link->harness, "fault", "evicted"), ==, 256 * 255 / 2 - CP_SHV_MAX_PAIRS);
    harness_frames(link->harness, "6FF##0FE8131");
    expect_summary(link, "CPON message of 63 bytes");
}

static void test_noise_evicts_no_proven_pair(struct link *link, const void *settings G_GNUC_UNUSED)
{
    send_hex(link, link->client, "018b 4841 4a" GET "ff 8aff", "frame=1");
    for (unsigned i = 0x2000; i <= UINT16_MAX; i++) {
        const uint8_t dst = (uint8_t)i;
        harness_frame(link->harness,
                      &(struct cp_frame){.id = 0x700 | i >> 8, .flags = CP_FRAME_FD, .len = 1, .data = &dst});
    }
    send_hex(link, link->server, "018b 4841 ff 8aff", "request_frame=1");
}

int main(int argc, char **argv)
{
    static const char on[] = "shv.mode:on";
    static const struct {
        const char *path;
        void (*run)(struct link *link, const void *settings);
        const char *settings;
    } tests[] = {
        {"/shv/call", test_call, ""},
        {"/shv/signal", test_signal, on},
        {"/shv/bad-messages", test_bad_messages, on},
        {"/shv/callers", test_callers, ""},
        {"/shv/requests-are-forgotten", test_requests_are_forgotten, ""},
        {"/shv/secrets", test_secrets, ""},
        {"/shv/secrets-on-request", test_secrets_on_request, "shv.show_secrets:true"},
        {"/shv/hostile-strings", test_hostile_strings, ""},
        {"/shv/limits/long-targets", test_long_targets, ""},
        {"/shv/limits/too-many-requests", test_too_many_requests, ""},
        {"/shv/limits/deep-nesting", test_deep_nesting, on},
        {"/shv/limits/longest-message", test_longest_message, on},
        {"/shv/limits/all-pairs-open", test_all_pairs_open, on},
        {"/shv/limits/noise-evicts-no-proven-pair", test_noise_evicts_no_proven_pair, ""},
    };
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(tests); i++) {
        g_test_add(tests[i].path, struct link, tests[i].settings, set_up, tests[i].run, tear_down);
    }
    return g_test_run();
}
