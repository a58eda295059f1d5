/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/api/limits.h"
#include "tests/support/canmod_sender.h"
#include "tests/support/harness.h"

#define DECLARED "canmod.tunnels:0x010/0x011"
/* One 8-byte frame on S1, which is distinctive. */
#define DISTINCTIVE(id) id "#100B040123112233 " id "#214455667788 "

static struct harness *decode(const char *settings, const char *frames)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, settings);
    harness_frames(harness, frames);
    harness_finish(harness);
    return harness;
}

static void test_specification_examples(void)
{
    struct harness *harness = decode(DECLARED, "010#101A0087F101311F 010#21FFFFF201024987 010#22F30102037A1FFF "
                                               "010#23FFF301020304 011#0400C7F101");
    g_assert_cmpuint(harness->records->len, ==, 5);
    harness_expect(harness, 0, "frame=4 bus=can0/010:S1 id=2033 ext=false fd=false data=01 fragments=1,2,3,4");
    harness_expect(harness, 1, "channel=S2 id=536870898 ext=true fd=false data=0102 direction=from-router");
    harness_expect(harness, 2, "channel=S3 id=2035 ext=false fd=true brs=false data=010203");
    harness_expect(harness, 3, "channel=S4 id=536870899 ext=true fd=true data=01020304");
    harness_expect(harness, 4, "frame=5 bus=can0/010:S1 tunnel=17 direction=to-router tx=true data=01");
    harness_free(harness);
}

static void test_remote_and_error(void)
{
    struct harness *harness = decode(DECLARED, "010#054223216704 010#020709");
    g_assert_cmpuint(harness->records->len, ==, 3);
    harness_expect(harness, 0, "channel=S3 id=801 rtr=true len=4 data=");
    harness_expect(harness, 1, "kind=error channel=S4 error=crc error_code=4");
    harness_expect(harness, 2, "kind=error channel=S1 error=other error_code=9");
    harness_free(harness);
}

static void test_faults(void)
{
    static const struct {
        const char *frames;
        const char *fault;
    } cases[] = {
        {"010#050087F10100", "bad-record"},
        {"010#048087F101", "bad-record"},
        {"010#04008FF101", "bad-record"},
        {"010#", "bad-frame"},
        {"010#300000", "bad-frame"},
        {"010#00", "bad-frame"},
        {"010#0700", "bad-frame"},
        {"010#100B0401", "bad-frame"},
        {"010#1000000010000000", "bad-frame"},
        {"010#100B040123112233 010#100B040123112233", "incomplete-message"},
        {"010#100B040123112233 010#224455667788 010#2344", "sequence-gap"},
        {"010#100B040123112233 010#21445566", "bad-length"},
        {"010#100B040123112233 010#2144556677880000", "bad-length"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        struct harness *harness = decode(DECLARED, cases[i].frames);
        g_assert_cmpuint(harness->records->len, ==, 1);
        g_assert_cmpstr(harness_value(harness, 0, "fault"), ==, cases[i].fault);
        harness_free(harness);
    }
}

static void test_missing_start_only_after_a_start(void)
{
    struct harness *harness = decode(DECLARED, "010#2144 010#2255 " DISTINCTIVE("010") "010#2144 010#2255");
    g_assert_cmpuint(harness->records->len, ==, 2);
    harness_expect(harness, 1, "frame=5 fault=missing-start carrier_id=16");
    harness_free(harness);
}

static void test_repeats(void)
{
#define START "010#1016040123112233 "
#define MIDDLE "010#2144556677880401 010#2224112233445566 "
#define END "010#237788 "
    static const struct {
        const char *before;
        cp_time extra_pause;
        const char *after;
        size_t frames;
        size_t faults;
    } cases[] = {
        {START, 0, START MIDDLE END, 2, 0},
        {START MIDDLE, 0, "010#2224112233445566 " END, 2, 0},
        {START MIDDLE END, 0, END, 2, 0},
        /* With room for another frame, an equal one belongs to the next payload. */
        {START, CP_MILLISECOND, START MIDDLE END, 2, 1},
        {START MIDDLE END, CP_MILLISECOND, END, 2, 1},
        {START MIDDLE, 0, "010#22241122334455FF " END, 0, 1},
        {"010#040087F101", 0, "010#040087F101", 2, 0},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        struct harness *harness = harness_new(CP_DELIVER_SETTLED, DECLARED);
        harness_frames(harness, DISTINCTIVE("010"));
        harness_frames(harness, cases[i].before);
        harness->time += cases[i].extra_pause;
        harness_frames(harness, cases[i].after);
        harness_finish(harness);
        g_assert_cmpuint(harness_count(harness, "kind", "frame"), ==, 1 + cases[i].frames);
        g_assert_cmpuint(harness_count(harness, "kind", "fault"), ==, cases[i].faults);
        harness_free(harness);
    }
}

static void test_timeout(void)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, DECLARED);
    harness->step = CP_SECOND;
    harness_frames(harness, DISTINCTIVE("010"));
    harness->step++;
    harness_frames(harness, DISTINCTIVE("010"));
    harness_finish(harness);
    harness_expect(harness, 0, "kind=frame");
    harness_expect(harness, 1, "fault=timeout");
    harness_free(harness);
}

static void test_acknowledgments(void)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, DECLARED);
    harness_frames(harness, "011#0400C7F101 011#040087F101 010#0400C7F102 010#040087F101 010#0400C7F101 010#0400C7F101 "
                            "010#0400C7F101 011#0400C7F101");
    harness->time += CP_SECOND;
    harness_frames(harness, "010#0400C7F101");
    harness_finish(harness);
    harness_expect(harness, 2, "tx=true request_frame");
    harness_expect(harness, 3, "tx=false request_frame");
    harness_expect(harness, 4, "request_frame=1 response_time=0.004000");
    harness_expect(harness, 5, "request_frame=2");
    harness_expect(harness, 6, "request_frame");
    harness_expect(harness, 8, "request_frame");
    harness_free(harness);
}

static size_t records_in_auto(const char *frames)
{
    struct harness *harness = decode("", frames);
    const size_t count = harness->records->len;
    harness_free(harness);
    return count;
}

static void test_recognition(void)
{
#define THREE(payload) payload payload payload
#define FOUR(payload) THREE(payload) payload
    g_assert_cmpuint(records_in_auto(THREE(DISTINCTIVE("345"))), ==, 0);
    g_assert_cmpuint(records_in_auto(FOUR(DISTINCTIVE("345"))), ==, 4);
    g_assert_cmpuint(records_in_auto(THREE(DISTINCTIVE("345")) "345#040087F101 " DISTINCTIVE("345")), ==, 5);
    g_assert_cmpuint(records_in_auto(THREE(DISTINCTIVE("345")) "345#FF " DISTINCTIVE("345")), ==, 0);
    g_assert_cmpuint(records_in_auto(THREE(DISTINCTIVE("345")) "345#040087F101000000 " DISTINCTIVE("345")), ==, 0);
    g_assert_cmpuint(records_in_auto(FOUR("345#100B040123112233 345#214455667788CCCC ")), ==, 0);
    g_assert_cmpuint(records_in_auto(FOUR("345#100A620102112233 345#2144000000 ")), ==, 0);
    g_assert_cmpuint(records_in_auto(FOUR("345#1009000000000000 345#21000000 ")), ==, 0);
    g_assert_cmpuint(records_in_auto(FOUR("345#10093A3835203132 345#212E3334 ")), ==, 0);
}

static void test_direction_in_auto(void)
{
    struct harness *harness =
        decode("", FOUR(DISTINCTIVE("012") DISTINCTIVE("013") DISTINCTIVE("011") DISTINCTIVE("015")));
    harness_expect(harness, 0, "direction=from-router bus=can0/012:S1");
    harness_expect(harness, 1, "direction=to-router bus=can0/012:S1");
    harness_expect(harness, 2, "direction=to-router bus=can0/010:S1");
    harness_expect(harness, 3, "direction=from-router bus=can0/015:S1");
    harness_free(harness);
}

/* Otherwise the frame would reach its bus from neither the request nor the acknowledgment. */
static void test_acknowledgment_proves_its_request(void)
{
    struct harness *harness = decode("", "011#0400C7F101 010#0400C7F101 " FOUR(DISTINCTIVE("010")));
    harness_expect(harness, 0, "frame=1 direction=to-router");
    harness_expect(harness, 1, "frame=2 request_frame=1");
    harness_free(harness);
}

static void feed(void *harness, const struct cp_frame *frame)
{
    harness_frame(harness, frame);
}

static void wrap(void *sender, const struct cp_frame *frame)
{
    canmod_sender_add(sender, 1, false, frame);
    canmod_sender_flush(sender);
}

static void expect_frame(const struct harness *harness, size_t index, unsigned channel, const struct cp_frame *frame)
{
    struct cp_text data = {0};
    cp_text_bytes(&data, frame->data, cp_frame_data_len(frame));
#define FLAG(flag) ((frame->flags & (flag)) ? "true" : "false")
    char *expected = g_strdup_printf("channel=S%u id=%u ext=%s fd=%s brs=%s rtr=%s len=%u data=%s", channel + 1,
                                     frame->id, FLAG(CP_FRAME_EXT), FLAG(CP_FRAME_FD), FLAG(CP_FRAME_BRS),
                                     FLAG(CP_FRAME_RTR), frame->len, cp_text_string(&data));
    harness_expect(harness, index, expected);
    g_free(expected);
    cp_text_free(&data);
}

static void test_round_trip(void)
{
    enum {
        SEEDS = 20,
        FRAMES = 300
    };
    for (guint32 seed = 0; seed < SEEDS; seed++) {
        struct harness *harness = harness_new(CP_DELIVER_SETTLED, "");
        struct canmod_sender sender = {.id = 2 * seed, .flags = seed % 2 ? CP_FRAME_FD : 0, .sink = {feed, harness}};
        GRand *random = g_rand_new_with_seed(seed);
        uint8_t data[CP_FD_MAX_LEN];
        for (unsigned i = 0; i < FRAMES; i++) {
            const struct cp_frame frame = random_frame(random, data);
            canmod_sender_add(&sender, i % 4, false, &frame);
            if (i % (1 + 2 * seed) == 0) {
                canmod_sender_flush(&sender);
            }
        }
        canmod_sender_flush(&sender);
        harness_finish(harness);

        g_assert_cmpuint(harness->records->len, ==, FRAMES);
        g_assert_cmpuint(harness->plain_frames, ==, 0);
        g_rand_set_seed(random, seed);
        for (unsigned i = 0; i < FRAMES; i++) {
            const struct cp_frame frame = random_frame(random, data);
            expect_frame(harness, i, i % 4, &frame);
        }
        g_rand_free(random);
        harness_free(harness);
    }
}

static void test_tunnel_on_a_noisy_id(void)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, "");
    harness_frames(harness, "123#0400812301");
    for (unsigned i = 0; i < 100; i++) {
        harness_frames(harness, "123#FF00");
    }
    harness_frames(harness, DISTINCTIVE("123") DISTINCTIVE("123") DISTINCTIVE("123") DISTINCTIVE("123"));
    harness_finish(harness);
    g_assert_cmpuint(harness_count(harness, "data", "1122334455667788"), ==, 4);
    g_assert_cmpuint(harness_count(harness, "fault", "bad-frame"), ==, 32);
    g_assert_cmpuint(harness->plain_frames, ==, 100 - 32);
    harness_free(harness);
}

static void test_nesting_stops(void)
{
    enum {
        ROUTERS = CP_MAX_TUNNEL_DEPTH + 2
    };
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, DECLARED);
    struct canmod_sender *senders = g_new0(struct canmod_sender, ROUTERS);
    for (size_t i = 0; i < ROUTERS; i++) {
        senders[i].id = 0x010;
        senders[i].flags = CP_FRAME_FD;
        if (i == 0) {
            senders[i].sink = (struct frame_sink){feed, harness};
        } else {
            senders[i].sink = (struct frame_sink){wrap, &senders[i - 1]};
        }
    }
    wrap(&senders[ROUTERS - 1], &(struct cp_frame){.id = 0x123, .data = (const uint8_t *)""});
    harness_finish(harness);
    g_assert_cmpuint(harness_count(harness, "fault", "too-deep"), >, 0);
    g_assert_cmpuint(harness_count(harness, "id", "291"), ==, 0);
    g_assert_cmpuint(harness_count(harness, "bus", "can0/010:S2/010:S2/010:S2/010:S2/010:S2/010:S2/010:S2/010:S2"), >,
                     0);
    g_free(senders);
    harness_free(harness);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/canmod/specification-examples", test_specification_examples);
    g_test_add_func("/canmod/remote-and-error", test_remote_and_error);
    g_test_add_func("/canmod/faults", test_faults);
    g_test_add_func("/canmod/missing-start", test_missing_start_only_after_a_start);
    g_test_add_func("/canmod/repeats", test_repeats);
    g_test_add_func("/canmod/timeout", test_timeout);
    g_test_add_func("/canmod/acknowledgments", test_acknowledgments);
    g_test_add_func("/canmod/recognition", test_recognition);
    g_test_add_func("/canmod/direction-in-auto", test_direction_in_auto);
    g_test_add_func("/canmod/acknowledgment-proves-its-request", test_acknowledgment_proves_its_request);
    g_test_add_func("/canmod/tunnel-on-a-noisy-id", test_tunnel_on_a_noisy_id);
    g_test_add_func("/canmod/round-trip", test_round_trip);
    g_test_add_func("/canmod/nesting-stops", test_nesting_stops);
    return g_test_run();
}
