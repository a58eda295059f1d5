/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Proofs that reach back, the order of results, clocks and limits. CANmod stands for all protocols. */
#include "core/api/limits.h"
#include "core/kit/packet_list.h"
#include "tests/support/canmod_sender.h"
#include "tests/support/harness.h"

#define DISTINCTIVE_FD(id) id "##0000B040123F122334455667788CCCCCC "
#define FIRST "010#100B040123112233 "
#define LAST "010#214455667788 "

static void feed(void *harness, const struct cp_frame *frame)
{
    harness_frame(harness, frame);
}

/* One payload, then a gap in the packet numbers, then the three that complete the proof. */
static size_t records_across(enum cp_delivery delivery, uint64_t distance)
{
    struct harness *harness = harness_new(delivery, "");
    harness_frames(harness, DISTINCTIVE_FD("010"));
    harness->packets += distance - 4;
    harness_frames(harness, "123#FF " DISTINCTIVE_FD("010") DISTINCTIVE_FD("010") DISTINCTIVE_FD("010"));
    harness_finish(harness);
    const size_t count = harness->records->len;
    g_assert_cmpuint(count + harness->plain_frames, ==, 5);
    harness_free(harness);
    return count;
}

static void test_reach_in_packets(void)
{
    g_assert_cmpuint(records_across(CP_DELIVER_SETTLED, CP_REACH_PACKETS), ==, 4);
    g_assert_cmpuint(records_across(CP_DELIVER_SETTLED, CP_REACH_PACKETS + 1), ==, 3);
    g_assert_cmpuint(records_across(CP_DELIVER_AND_KEEP, CP_REACH_PACKETS), ==, 4);
    g_assert_cmpuint(records_across(CP_DELIVER_AND_KEEP, CP_REACH_PACKETS + 1), ==, 3);
    g_assert_cmpuint(records_across(CP_DELIVER_AT_ONCE, 4), ==, 1);
}

struct counter {
    GPtrArray *kept;
    size_t records;
};

static void count_record(void *counter, const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_record *record)
{
    ((struct counter *)counter)->records += record->proto == CP_PROTO_CANMOD;
}

static void count_result(void *result, void *counter)
{
    cp_result_walk(result, &(struct cp_visitor){.record = count_record, .user = counter});
}

static void deliver_to_counter(void *user, const struct cp_result *result)
{
    struct counter *counter = user;
    if (counter->kept != NULL) {
        g_ptr_array_add(counter->kept, (void *)result);
    } else {
        count_result((void *)result, counter);
    }
}

/* Payloads of empty frames prove nothing, and fill the reach with records long before 50,000 packets. */
static size_t records_after_dense_traffic(enum cp_delivery delivery, bool wants_everything, size_t *sent)
{
    struct counter counter = {delivery == CP_DELIVER_AND_KEEP ? g_ptr_array_new() : NULL, 0};
    struct harness *harness = harness_new(delivery, "");
    cp_core_free(harness->core);
    harness->core = cp_core_new(&(struct cp_setup){harness->options, delivery, wants_everything, wants_everything,
                                                   deliver_to_counter, .user = &counter});
    harness->bus = cp_core_interface(harness->core, "can0");
    struct canmod_sender sender = {.id = 0x010, .flags = CP_FRAME_FD, .sink = {feed, harness}};
    for (*sent = 0; *sent < 2 * (size_t)CP_REACH_RECORDS; ++*sent) {
        canmod_sender_add(&sender, 0, false, &(struct cp_frame){.id = 1, .data = (const uint8_t *)""});
        if (*sent % 100 == 99) {
            canmod_sender_flush(&sender);
            harness_frames(harness, "123#FF");
        }
    }
    harness_frames(harness, DISTINCTIVE_FD("010") DISTINCTIVE_FD("010") DISTINCTIVE_FD("010") DISTINCTIVE_FD("010"));
    g_assert_cmpuint(harness->packets, <, CP_REACH_PACKETS);
    cp_core_finish(harness->core);
    if (counter.kept != NULL) {
        g_ptr_array_foreach(counter.kept, count_result, &counter);
        g_ptr_array_unref(counter.kept);
    }
    harness_free(harness);
    return counter.records;
}

static void test_reach_in_records_is_the_same_for_all_programs(void)
{
    size_t sent = 0;
    const size_t in_decoder = records_after_dense_traffic(CP_DELIVER_SETTLED, false, &sent);
    g_assert_cmpuint(in_decoder, >, sent / 4);
    g_assert_cmpuint(in_decoder, <, sent);
    g_assert_cmpuint(records_after_dense_traffic(CP_DELIVER_AND_KEEP, true, &sent), ==, in_decoder);
}

static void test_held_records_keep_their_order(void)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, "canmod.tunnels:0x020/0x021");
    harness_frames(harness, DISTINCTIVE_FD("020") DISTINCTIVE_FD("010") DISTINCTIVE_FD("020") DISTINCTIVE_FD("030"));
    g_assert_cmpuint(harness->records->len, ==, 1);
    harness_frames(harness, DISTINCTIVE_FD("010") DISTINCTIVE_FD("010") DISTINCTIVE_FD("010"));
    g_assert_cmpuint(harness->records->len, ==, 3);
    harness_finish(harness);
    static const char *const frames[] = {"1", "2", "3", "5", "6", "7"};
    g_assert_cmpuint(harness->records->len, ==, G_N_ELEMENTS(frames));
    for (size_t i = 0; i < G_N_ELEMENTS(frames); i++) {
        g_assert_cmpstr(harness_value(harness, i, "frame"), ==, frames[i]);
    }
    harness_free(harness);
}

static void test_times_that_step_back(void)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, "canmod.mode:on");
    harness_frames(harness, FIRST);
    harness->time -= 100 * CP_SECOND;
    harness_frames(harness, "123#FF");
    harness->time += 100 * CP_SECOND;
    harness_frames(harness, LAST FIRST);
    harness->time -= 100 * CP_SECOND;
    harness_frames(harness, LAST FIRST);
    /* The clock runs on after a step back, so a real pause still counts. */
    harness->time += 2 * CP_SECOND;
    harness_frames(harness, LAST);
    harness_finish(harness);
    harness_expect(harness, 0, "kind=frame frame=3");
    harness_expect(harness, 1, "kind=frame frame=5");
    harness_expect(harness, 2, "fault=timeout");
    harness_free(harness);
}

static void feed_cooked(struct harness *harness, unsigned packet_type, unsigned interface, const char *frame)
{
    char *hex = g_strdup_printf("000c0000 %08x 0118 %02x00 0000000000000000 %s", interface, packet_type, frame);
    GByteArray *bytes = harness_bytes(hex);
    harness_packet(harness, &(struct cp_link_packet){.bytes = bytes->data,
                                                     .captured_len = bytes->len,
                                                     .original_len = bytes->len,
                                                     .type = CP_LINK_COOKED_V2,
                                                     .little_endian = true});
    g_byte_array_unref(bytes);
    g_free(hex);
}

static void test_looped_back_frames(void)
{
    static const char first[] = "10000000 08000000 100B040123112233";
    static const char last[] = "10000000 06000000 214455667788";
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, "canmod.mode:on");
    feed_cooked(harness, 4, 3, first);
    feed_cooked(harness, 4, 3, last);
    feed_cooked(harness, 1, 3, first);
    feed_cooked(harness, 1, 3, last);
    feed_cooked(harness, 1, 3, first);
    feed_cooked(harness, 1, 3, last);
    harness_finish(harness);
    g_assert_cmpuint(harness->records->len, ==, 2);
    harness_expect(harness, 0, "frame=2 bus=if3/010:S1");
    harness_expect(harness, 1, "frame=6");
    harness_free(harness);
}

static void test_too_many_interfaces(void)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, "");
    for (unsigned interface = 0; interface < CP_MAX_INTERFACES; interface++) {
        feed_cooked(harness, 1, interface, "23010000 00000000");
    }
    harness_finish(harness);
    g_assert_cmpuint(harness->plain_frames, ==, CP_MAX_INTERFACES - 1);
    harness_expect(harness, 0, "proto=can fault=too-many-buses");
    harness_free(harness);
}

static void test_noise_does_not_evict_a_proven_tunnel(void)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, "");
    harness_frames(harness, FIRST LAST FIRST LAST FIRST LAST FIRST LAST FIRST);
    harness->step = 0;
    for (uint32_t id = 0; id < 2 * CP_MAX_STREAMS; id++) {
        harness_frame(harness, &(struct cp_frame){id, CP_FRAME_EXT, 8, 0, (const uint8_t *)"\x1F\xFF......"});
    }
    harness_frames(harness, LAST);
    harness_finish(harness);
    g_assert_cmpuint(harness->records->len, ==, 5);
    g_assert_cmpuint(cp_core_totals(harness->core)->evicted_streams, >, CP_MAX_STREAMS);
    harness_free(harness);
}

static void test_eviction_is_reported(void)
{
    enum {
        IDS = 8
    };
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, "canmod.tunnels:10/11,12/13,14/15,16/17");
    for (unsigned interface = 0; interface <= CP_MAX_STREAMS / IDS; interface++) {
        char name[16];
        g_snprintf(name, sizeof name, "bus%u", interface);
        harness->bus = cp_core_interface(harness->core, name);
        for (uint32_t id = 0x10; id < 0x10 + IDS; id++) {
            harness_frame(harness, &(struct cp_frame){id, 0, 8, 0, (const uint8_t *)"\x1F\xFF......"});
        }
    }
    harness_finish(harness);
    g_assert_cmpuint(harness->records->len, ==, IDS);
    harness_expect(harness, 0, "proto=canmod fault=evicted bus=bus0");
    harness_free(harness);
}

static void test_packet_lists_merge(void)
{
    struct cp_packet_list list = {0};
    cp_packet_list_add(&list, (struct cp_packets){(uint64_t[]){3, 5, 9}, 3});
    cp_packet_list_add(&list, (struct cp_packets){(uint64_t[]){9}, 1});
    cp_packet_list_add(&list, (struct cp_packets){(uint64_t[]){1, 5, 6, 10}, 4});
    static const uint64_t merged[] = {1, 3, 5, 6, 9, 10};
    g_assert_cmpmem(list.numbers, list.count * sizeof(uint64_t), merged, sizeof merged);
    cp_packet_list_free(&list);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/engine/reach-in-packets", test_reach_in_packets);
    g_test_add_func("/engine/reach-in-records", test_reach_in_records_is_the_same_for_all_programs);
    g_test_add_func("/engine/held-records-keep-their-order", test_held_records_keep_their_order);
    g_test_add_func("/engine/times-that-step-back", test_times_that_step_back);
    g_test_add_func("/engine/looped-back-frames", test_looped_back_frames);
    g_test_add_func("/engine/too-many-interfaces", test_too_many_interfaces);
    g_test_add_func("/engine/noise-does-not-evict", test_noise_does_not_evict_a_proven_tunnel);
    g_test_add_func("/engine/eviction-is-reported", test_eviction_is_reported);
    g_test_add_func("/engine/packet-lists-merge", test_packet_lists_merge);
    return g_test_run();
}
