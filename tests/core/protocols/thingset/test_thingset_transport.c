/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Frames: which fit, how they are reassembled and paired, and what proves them. */
#include "core/api/limits.h"
#include "tests/support/thingset_harness.h"

#define ON "thingset.mode:on"
#define FIRST "18000501#100A0702A11842FA "
#define REST "18000501#21425CCCCD "
#define GET "18000501#043F426174 "
#define ANSWER_START "18000105#100885F665414141 "
#define ANSWER_END "18000105#214141 "
#define J1939 "18000501#7D0EC7FAFFFFDDFF "
#define NMEA_2000 "1D003005#407D0EC7FAFFFFDD "
#define NODE_5_JOINS "13A705FE# 1300FF05#0102030405060708 "
#define SEVEN_ITEMS(type)                                                                                          \
    type "004005#190101 " type "004105#190101 " type "004205#190101 " type "004005#190101 " type "004105#01 " type \
         "004205#01 " type "004005#01 "

struct example {
    const char *name;
    const char *settings;
    const char
        *frames; /* a word such as +1500 is a pause in milliseconds, and ~600 sets the frames that many µs apart */
    const char
        *records; /* each one's kind or fault, then any request's frame, ? if it is suspect, and ! if it follows loss */
};

static const struct example examples[] = {
    {"fit/not-ours", ON, "123#01 18000501#R1 14000501#020100 1800FE01#020100 180005FE#020100 1D100005#1F 12004005#01",
     ""},
    {"fit/both-layouts", ON, "1ADA1400#020102 1F007114#01 18000501#020102 1300FF05#01", "request item request item"},
    {"fit/current", ON " thingset.layout:current", "1ADA1400#020102 1F007114#01 18000501#020102", "request"},
    {"fit/legacy", ON " thingset.layout:legacy", "16DA1400#020102 18000501#020102 1E004005#01 13A705FE#", "request"},
    {"fit/off", "thingset.mode:off", NODE_5_JOINS, ""},

    {"channel/no-flow-control", ON, FIRST REST, "request"},
    {"channel/own-flow-control", ON, FIRST "18000501#300000 " REST, "request"},
    {"channel/repeat", ON, FIRST FIRST REST, "request"},
    {"channel/repeat-of-last", ON, FIRST REST REST, "request"},
    {"channel/repeat-on-slow-bus", ON, "~12000 " GET ANSWER_START ANSWER_END ANSWER_END, "request response<1"},
    {"channel/same-end-later", ON, FIRST REST "+5 " REST, "request missing-start"},
    {"channel/same-end-after-answer", ON, "~300 " FIRST REST "18000105#0184 " REST, "request response<2 missing-start"},
    {"channel/same-end-after-request", ON, "~300 " GET ANSWER_START ANSWER_END GET ANSWER_END,
     "request response<1 request missing-start"},
    {"channel/repeat-of-single", ON, "~600 " GET GET "18000105#0184 18000105#0184", "request response<1"},
    {"channel/same-single-later", ON, GET "+10 " GET, "request request"},
    {"channel/same-single-on-busy-bus", ON, "~300 " GET "123#01 123#01 123#01 123#01 " GET, "request request"},
    {"channel/same-single-without-times", ON, "~0 " GET GET, "request request"},
    {"channel/fast-polling", ON, "~200 " GET "18000105#0184 " GET "18000105#0184",
     "request response<1 request response<3"},
    {"channel/retry", ON, FIRST "+1000 " FIRST REST, "incomplete-message request"},
    {"channel/gap", ON, FIRST "18000501#22425CCCCD 18000501#23", "sequence-gap"},
    {"channel/before-start", ON, REST REST "18000501#020102", "request"},
    {"channel/lost-start", ON, "18000501#020102 " REST REST, "request missing-start"},
    {"channel/overflow", ON, FIRST "18000105#320000 " REST, "receiver-overflow"},
    {"channel/bad-frames", ON, FIRST "18000501# 18000501#40 18000501#00 18000501#0301 " REST,
     "bad-frame bad-frame bad-frame bad-frame request"},
    {"channel/unknown", ON, "18000501#0103", "unknown-message"},
    {"channel/gigabytes", ON, "18000501#1000FFFFFFFF0100 " REST, "too-long"},
    {"channel/slow", ON, FIRST "+1500 " REST, "request?"},
    {"channel/slow-and-broken", ON, "18000501#100A0702A11842F5 +1500 " REST, "sequence-gap"},
    {"channel/broken", ON, "18000501#100A0702A11842F5 " REST, "request? bad-payload"},
    {"channel/timeout", ON, FIRST "+2500 " REST, "timeout"},
    {"channel/wait", ON, FIRST "+900 18000105#310000 +900 18000105#310000 +900 18000105#300000 " REST, "request"},

    {"report/only", ON, "1D003005#1F06A0", "report"},
    {"report/padded", ON, "1D003005##01F06A1184018FF0000000000 1D007005##0236D4C697665207B7D0055AA", "report report"},
    {"report/left-over", ON, "1D003005#1F06A001", "report bad-payload"},
    {"report/streams", ON, "1D000005#1F06 1D010005#1F07 1D000006#1F08 1D002105#A0 1D012105#A0 1D002106#A0",
     "report report report"},
    {"report/repeat", ON, "1D000005#1F06 1D000005#1F06 1D001105#81 1D001105#81 1D002205#01", "report"},
    {"report/repeat-of-only", ON, "~300 1D003005#1F06A0 1D007005#1F06A0 1D007005#1F06A0", "report report"},
    {"report/late-repeat-of-only", ON, "1D003005#1F06A0 1D007005#1F06A0 +5 1D007005#1F06A0", "report report report"},
    {"report/number-wraps", ON, "1D00B005#1F06A0 1D00F005#1F06A0 1D003005#1F06A0", "report report report"},
    {"report/one-lost", ON, "1D003005#1F06A0 1D008005#1F06 1D00A105#A0 1D00F005#1F06A0", "report report! report"},
    {"report/three-lost", ON, "1D003005#1F06A0 1D007005#1F06A0 1D007005#1F07A0", "report report report!"},
    {"report/never-numbered", ON, "1D003005#1F06A0 1D003005#1F07A0 1D003005#1F08A0", "report report report"},
    {"report/restart", ON, "1D007005#1F06A0 " NODE_5_JOINS "1D003005#1F06A0", "report discovery claim report"},
    {"report/loss-told-once", ON, "1D003005#1F06A0 1D006105#A0 1D00B005#1F06A0", "report missing-start report"},
    {"report/other-message", ON, "1D000005#1F06 1D006105#A0", "sequence-gap"},
    {"report/bad-frames", ON, "1D003105#1F06A0 1D003005#", "bad-frame bad-frame"},
    {"report/no-report", ON, "1D003005#0102", "unknown-message"},

    {"pairing/once", ON, "18000501#020102 18000105#0184 18000105#0184", "request response<1 response"},
    {"pairing/newest", ON, "18000501#020102 18000501#020103 18000105#0184", "request request response<2"},
    {"pairing/lost-request", ON, "18000501#020102 " FIRST "18000105#0184", "request response"},
    {"pairing/lost-response", ON, "18000501#020102 18000105#100885F665414141 18000105#0184",
     "request incomplete-message response"},
    {"pairing/desire", ON, "18000501#020102 18000501#031D02A0 18000105#0184", "request desire response<1"},
    {"pairing/routes", ON, "18210501#020102 18000105#0184 18120105#0184", "request response response<1"},
    {"pairing/bridge", ON, "18210501#020102 18210105#0184", "request response<1"},
    {"pairing/alike-responses", ON,
     "18000501#020102 18000105#100885F665414141 18000501#020103 18000105#100885F665414141 18000105#214141",
     "request request incomplete-message response<3"},
    {"pairing/bare-first-frame", ON, "18000501#020102 18000105#1002 18000105#218501", "request response<1"},

    {"claim/repeated", ON, NODE_5_JOINS "1300FF05#0102030405060708", "discovery claim claim"},
    {"claim/conflict", ON, NODE_5_JOINS "1311FFFE# 1300FF05#0102030405060709",
     "discovery claim discovery claim address-conflict"},
    {"claim/replaced", ON, NODE_5_JOINS "131105FE# 1300FF05#0102030405060709", "discovery claim discovery claim"},
    {"claim/other-bus", ON, NODE_5_JOINS "1322FF05#0102030405060709", "discovery claim claim"},

    {"proof/claim", "", "1E004005#01 1E004006#01 " NODE_5_JOINS "1F004005#01", "item discovery claim"},
    {"proof/claim-to-all", "", "1311FFFE# 1300FF05#0102030405060708", "discovery claim"},
    {"proof/late-claim", "", "13A705FE# +1100 1300FF05#0102030405060708", ""},
    {"proof/odd-claim", "", "13A705FE# 1372FF05#0102030405060708", ""},
    {"proof/report", "", "1E004005#01 1D003005#1F06A0", "item report"},
    {"proof/loose-report", "", "1D003005#1F0601 1D003005#232A207B7D 1D003005#1F1A00010000A0", ""},
    {"proof/seven-items", "", SEVEN_ITEMS("1E"), ""},
    {"proof/eight-items", "", SEVEN_ITEMS("1E") "1E004005#01", "item item item item item item item item"},
    {"proof/broken-run", "", SEVEN_ITEMS("1E") "1E004005#0101 1E004005#01", ""},
    {"proof/layouts-apart", "", SEVEN_ITEMS("1F") "1E004005#01", ""},
    {"proof/long-frames", "", SEVEN_ITEMS("1E") "1E004005##0010203040506070809101112", ""},
    {"proof/message", "", "18000105#0184 18000501#043F426174 18000701#0103", "response request"},
    {"proof/both-ends", "", "18000501#043F426174 18000105#01A4 1E004005#01 1E004001#01",
     "request response<1 item item"},
    {"proof/short-message", "", "18000501#020102 1ADA1400#0184AAAAAAAAAAAA", ""},
    {"proof/short-exchange", "", "18000501#020102 18000105#0184", "request response<1"},
    {"proof/padded", "", "18000501#043F426174AAAAAA", ""},
    {"proof/padded-to-known", "", NODE_5_JOINS "18000501#043F426174AAAAAA", "discovery claim request"},
    {"proof/padded-as-j1939", "", NODE_5_JOINS "18000501#043F426174FFFFFF", "discovery claim"},
    {"proof/lucky-frame", "", J1939 J1939 GET J1939, ""},
    {"proof/lucky-short-frames", "", J1939 J1939 J1939 "18000501#020102 " J1939 "18000501#020103", ""},
    {"proof/lucky-frame-to-known", "", NODE_5_JOINS J1939 J1939 GET, "discovery claim"},
    {"proof/lucky-report", "", NMEA_2000 NMEA_2000 "1D003005#1F06A0", ""},
    {"proof/after-damage", "", J1939 J1939 GET GET, "bad-frame bad-frame request request"},
    {"proof/route", "", "18210501#043F426174", ""},
    {"proof/diagnostics", "", NODE_5_JOINS "18DA0501#043F426174 18EF0501#043F426174", "discovery claim"},
    {"proof/bus-14", "", NODE_5_JOINS "180E0501#043F426174 18E00105#01A4", "discovery claim request response<3"},
    {"proof/legacy", "", "1ADA1400#043F426174000000 1F007100#01 1E007100#01", "request item"},
};

static struct harness *run(const char *settings, const char *frames)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, settings);
    char **words = g_strsplit(frames, " ", -1);
    for (char **word = words; *word != NULL; word++) {
        if (**word == '+') {
            harness->time += g_ascii_strtoll(*word, NULL, 10) * CP_MILLISECOND;
        } else if (**word == '~') {
            harness->step = g_ascii_strtoll(*word + 1, NULL, 10) * CP_MICROSECOND;
        } else {
            harness_frames(harness, *word);
        }
    }
    g_strfreev(words);
    harness_finish(harness);
    return harness;
}

static void test_example(const void *data)
{
    const struct example *example = data;
    struct harness *harness = run(example->settings, example->frames);
    GString *found = g_string_new(NULL);
    for (size_t i = 0; i < harness->records->len; i++) {
        const char *fault = harness_value(harness, i, "fault");
        const char *request = harness_value(harness, i, "request_frame");
        g_string_append_printf(found, "%s%s%s%s%s", i > 0 ? " " : "",
                               fault != NULL ? fault : harness_value(harness, i, "kind"), request != NULL ? "<" : "",
                               request != NULL ? request : "", harness_value(harness, i, "suspect") != NULL ? "?" : "");
        if (harness_value(harness, i, "follows_loss") != NULL) {
            g_string_append_c(found, '!');
        }
    }
    g_assert_cmpstr(found->str, ==, example->records);
    g_string_free(found, true);
    harness_free(harness);
}

static void test_report_padding(void)
{
    struct harness *harness = run(ON, "1D023005##01F06A1184019010000000000 1D007005##0236D4C697665207B7D0055AA");
    harness_expect(harness, 0, "src=5 src_bus=2 dst dst_bus value={\"64\":256} data=1f06a11840190100");
    harness_expect(harness, 1, "endpoint=mLive data=236d4c697665207b7d");
    harness_free(harness);
}

static void test_buses_apart(void)
{
    struct harness *harness = harness_new(CP_DELIVER_AT_ONCE, NULL);
    harness_frames(harness, NODE_5_JOINS "18000501#043F426174");
    harness->bus = cp_core_interface(harness->core, "can1");
    harness_frames(harness, "1E004005#01 18000105#0385F601");
    g_assert_cmpuint(harness->records->len, ==, 3);
    harness_expect(harness, 0, "kind=claim");
    harness_expect(harness, 2, "bus=can1 kind=response request_frame");
    harness_free(harness);
}

static void test_hints(void)
{
    struct harness *harness = run("", SEVEN_ITEMS("1E") "18210701#043F426174 18210701#043F426174 18DA0109#0385F601");
    struct cp_text text = {0};
    harness_hints(harness, &text);
    g_assert_cmpuint(harness->records->len, ==, 0);
    g_assert_nonnull(strstr(cp_text_string(&text), "Address 0x05 on can0"));
    g_assert_nonnull(strstr(cp_text_string(&text), "ID 18210701 on can0"));
    g_assert_nonnull(strstr(cp_text_string(&text), "ID 18DA0109 on can0"));
    cp_text_free(&text);
    harness_free(harness);
}

/* Streams that open and never finish, on more nodes than there is room for, do not push out a proven exchange. */
static void test_eviction(void)
{
    struct harness *harness = harness_new(CP_DELIVER_AT_ONCE, NULL);
    const struct cp_bus *real = harness->bus;
    harness->step = 1;
    harness_frames(harness, "18000501#043F426174 1D003005#1F06A0 1D004005#1F06 18000105#100885F665414141");
    for (uint32_t i = 0; i < 2 * CP_MAX_STREAMS; i++) {
        char name[16];
        g_snprintf(name, sizeof name, "noise%u", i >> 7);
        harness->bus = cp_core_interface(harness->core, name);
        harness_frame(harness, &(struct cp_frame){0x1D000000 | (i & 0x7F), CP_FRAME_EXT, 2, 0, (uint8_t[]){0x1F, 6}});
        harness_frame(harness, &(struct cp_frame){0x1F000000 | (i & 0x7F), CP_FRAME_EXT, 1, 0, (uint8_t[]){1}});
        harness_frame(harness,
                      &(struct cp_frame){0x18000000 | (i & 0x7F), CP_FRAME_EXT, 3, 0, (uint8_t[]){0x10, 9, 1}});
    }
    harness->bus = real;
    harness_frames(harness, "1D006105#A0 18000105#214141");
    g_assert_cmpuint(cp_core_totals(harness->core)->evicted_streams, >, CP_MAX_STREAMS);
    g_assert_cmpuint(harness->records->len, ==, 4);
    harness_expect(harness, 2, "kind=report");
    harness_expect(harness, 3, "kind=response request_frame=1");
    harness_free(harness);
}

static void test_node_on_noisy_ids(void)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, "");
    for (unsigned i = 0; i < 100; i++) {
        harness_frames(harness, "18000501#FF00 1D000306#00");
    }
    harness_frames(harness, FIRST REST "1D000006#1F06A118401A0102 1D002106#0304");
    harness_finish(harness);
    g_assert_cmpuint(harness_count(harness, "kind", "request"), ==, 1);
    g_assert_cmpuint(harness_count(harness, "kind", "report"), ==, 1);
    g_assert_cmpuint(harness->plain_frames, ==, 2 * (100 - 32));
    harness_free(harness);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(examples); i++) {
        char *path = g_strconcat("/thingset/", examples[i].name, NULL);
        g_test_add_data_func(path, &examples[i], test_example);
        g_free(path);
    }
    g_test_add_func("/thingset/report/padding", test_report_padding);
    g_test_add_func("/thingset/buses-apart", test_buses_apart);
    g_test_add_func("/thingset/node-on-noisy-ids", test_node_on_noisy_ids);
    g_test_add_func("/thingset/hints", test_hints);
    g_test_add_func("/thingset/eviction", test_eviction);
    return g_test_run();
}
