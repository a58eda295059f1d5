/* SPDX-License-Identifier: GPL-2.0-or-later */
/* MACH over TCP and USB. A test that connects starts with packet 3. */
#include "tests/support/mach_rig.h"

#define ON "mach.mode:on"
/* RECEIVE("01") in two parts: one inside the header, one between header and data. */
#define HEAD "20 00 00 0100"
#define TAIL "010000000000 0100 01 aa"
#define LONG_HEAD "21 00 00 0100010000000000 0100 20 "
#define SIX_RECEIVES RECEIVE("02") RECEIVE("03") RECEIVE("04") RECEIVE("05") RECEIVE("06") RECEIVE("07")
#define TEN_BYTES "ffffffffffffffffffff"

static struct mach_rig connected(const char *settings)
{
    struct mach_rig rig = mach_rig_new(settings);
    mach_rig_connect(&rig);
    return rig;
}

static void receive(struct mach_rig *rig, const char *hex)
{
    mach_rig_tcp(rig, MACH_GATEWAY, CP_TCP_ACK, hex);
}

/* Sends the gateway's next bytes from `shift` further on. */
static void receive_shifted(struct mach_rig *rig, int32_t shift, const char *hex)
{
    rig->sender->seq[MACH_GATEWAY] += (uint32_t)shift;
    receive(rig, hex);
}

static void acknowledge(struct mach_rig *rig)
{
    mach_rig_tcp(rig, MACH_HOST, CP_TCP_ACK, "");
}

static void test_fragments_are_only_those_needed(void)
{
    struct mach_rig rig = connected("");
    receive(&rig, HEAD);
    receive(&rig, TAIL RECEIVE("02") HEAD);
    receive_shifted(&rig, 10, RECEIVE("03"));
    receive_shifted(&rig, -25, TAIL);
    mach_rig_expect(&rig, "4:<1 4:<2 6:<1 6:<3");
    harness_expect(rig.harness, 0, "fragments=3,4");
    harness_expect(rig.harness, 1, "fragments=4");
    harness_expect(rig.harness, 2, "fragments=4,6");
    harness_expect(rig.harness, 3, "fragments=5");
    mach_rig_free(&rig);
}

static void test_slack_waits_for_bytes(void)
{
    struct mach_rig rig = connected("");
    mach_rig_tcp(&rig, MACH_HOST, 0, TRANSMIT("01") "20");
    mach_rig_tcp(&rig, MACH_HOST, 0, TRANSMIT("02"));
    /* Until the connection ends, the second message could be the first one's filler. */
    mach_rig_tcp(&rig, MACH_HOST, 0, "fe 20 00 02 0300 08 fe 20 00 00 0400 00");
    mach_rig_tcp(&rig, MACH_HOST, CP_TCP_FIN, "");
    mach_rig_end(&rig, "3:>1 4:>2 5:>3 6:>4");
}

static void test_repeats_and_wrap(void)
{
    struct mach_rig rig = mach_rig_new("");
    rig.sender->seq[MACH_GATEWAY] = UINT32_MAX - 20;
    mach_rig_connect(&rig);
    receive(&rig, RECEIVE("01"));
    receive_shifted(&rig, -15, RECEIVE("01"));
    receive_shifted(&rig, -15, RECEIVE("01") RECEIVE("02"));
    receive_shifted(&rig, -1, "00");
    receive(&rig, RECEIVE("03"));
    mach_rig_end(&rig, "3:<1 5:<2 7:<3");
}

static struct mach_rig with_hole(void)
{
    struct mach_rig rig = connected("");
    receive(&rig, RECEIVE("01"));
    receive_shifted(&rig, 15, RECEIVE("03"));
    return rig;
}

static void test_hole_is_given_up(void)
{
    struct mach_rig rig = with_hole();
    acknowledge(&rig);
    acknowledge(&rig);
    mach_rig_expect(&rig, "3:<1 5:stream-gap 5:<3");
    g_assert_cmpstr(harness_value(rig.harness, 1, "detail"), ==, "The capture lacks 15 of the bytes from the gateway");
    mach_rig_free(&rig);

    rig = with_hole();
    rig.sender->ports[MACH_GATEWAY] = 80;
    acknowledge(&rig);
    rig.harness->time += CP_SECOND;
    acknowledge(&rig);
    acknowledge(&rig);
    mach_rig_end(&rig, "3:<1 6:stream-gap 6:<3");

    rig = with_hole();
    mach_rig_tcp(&rig, MACH_HOST, CP_TCP_RST, "");
    mach_rig_udp(&rig, MACH_HOST, "");
    mach_rig_end(&rig, "3:<1 5:stream-gap 5:<3");

    rig = with_hole();
    mach_rig_udp(&rig, MACH_HOST, "");
    mach_rig_end(&rig, "3:<1 5:stream-gap 5:<3");
}

static void test_hole_is_given_up_at_64_kib(void)
{
    struct mach_rig rig = with_hole();
    rig.harness->step = CP_MICROSECOND;
    for (int i = 0; i < 730; i++) {
        receive(&rig, SIX_RECEIVES);
    }
    harness_finish(rig.harness);
    harness_expect(rig.harness, 1, "fault=stream-gap frame=733");
    g_assert_cmpuint(harness_count(rig.harness, "kind", "frame"), ==, 2 + 730 * 6);
    mach_rig_free(&rig);
}

static void test_acknowledgment_ahead_of_its_data(void)
{
    struct mach_rig rig = connected("");
    rig.sender->seq[MACH_GATEWAY] += 15;
    acknowledge(&rig);
    receive_shifted(&rig, -15, RECEIVE("01"));
    rig.sender->seq[MACH_GATEWAY] += 15;
    acknowledge(&rig);
    mach_rig_end(&rig, "4:<1 5:stream-gap");
}

static void test_fin_ahead_of_its_data(void)
{
    struct mach_rig rig = connected("");
    rig.sender->seq[MACH_GATEWAY] += 15;
    mach_rig_tcp(&rig, MACH_GATEWAY, CP_TCP_FIN, "");
    receive_shifted(&rig, -16, RECEIVE("01"));
    mach_rig_end(&rig, "4:<1");
}

static void test_cut_message(void)
{
    static const struct {
        enum mach_end from;
        unsigned flags;
        const char *expected;
    } endings[] = {
        {MACH_GATEWAY, CP_TCP_FIN, "3:<2 4:truncated"},
        {MACH_GATEWAY, CP_TCP_RST, "3:<2 4:truncated"},
        {MACH_HOST, CP_TCP_RST, "3:<2 4:truncated"},
        {MACH_HOST, CP_TCP_FIN, "3:<2"},
        {MACH_GATEWAY, CP_TCP_ACK, "3:<2"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(endings); i++) {
        struct mach_rig rig = connected("");
        receive(&rig, RECEIVE("02") HEAD);
        mach_rig_tcp(&rig, endings[i].from, endings[i].flags, "");
        mach_rig_end(&rig, endings[i].expected);
    }
}

static void test_gap_inside_a_message(void)
{
    struct mach_rig rig = connected(ON);
    receive(&rig, LONG_HEAD "ff");
    receive_shifted(&rig, 16, RECEIVE("66"));
    acknowledge(&rig);
    receive(&rig, RECEIVE("02") HEAD);
    mach_rig_end(&rig, "5:stream-gap 6:<2");
}

static void test_lookalike_in_data_is_passed_over(void)
{
    struct mach_rig rig = mach_rig_new("");
    receive(&rig, "ff" RECEIVE("66") RECEIVE("67") SIX_RECEIVES HEAD);
    receive(&rig, TAIL);
    mach_rig_end(&rig, "1:<4 1:<5 1:<6 1:<7 2:<1");
}

/* The longest frame's data is lookalikes from its first byte to its last, and the capture starts anywhere in it. */
static void test_no_start_gives_a_lookalike(void)
{
    GByteArray *bytes = harness_bytes("21 00 01 0100010000000000 01000000 40" RECEIVE("66") RECEIVE("66") RECEIVE(
        "66") "20 00 00 0100010000000000 6600 05 ffffffffff" SIX_RECEIVES SIX_RECEIVES HEAD);
    for (size_t start = 1; start < 80; start++) {
        struct mach_rig rig = mach_rig_new("");
        mach_rig_feed(&rig, mach_tcp(rig.sender, MACH_GATEWAY, 0, bytes->data + start, bytes->len - start));
        harness_finish(rig.harness);
        g_assert_cmpuint(harness_count(rig.harness, "id", "102"), ==, 0);
        g_assert_cmpuint(harness_count(rig.harness, "id", "7"), ==, 2);
        mach_rig_free(&rig);
    }
    g_byte_array_unref(bytes);
}

static void test_bad_header(void)
{
    struct mach_rig rig = connected("");
    receive(&rig, RECEIVE("01"));
    receive(&rig, RECEIVE("02") "ffff");
    receive(&rig, TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES);
    receive(&rig, RECEIVE("03"));
    mach_rig_end(&rig, "3:<1 4:<2 4:bad-header 6:<3");
}

static void test_snap_length(void)
{
    struct mach_rig rig = connected("");
    rig.snaplen = MACH_ETHERNET_HEADER + MACH_IP_HEADER + MACH_TCP_HEADER + 30;
    receive(&rig, RECEIVE("02") LONG_HEAD TEN_BYTES TEN_BYTES);
    receive(&rig, TEN_BYTES "ffff" RECEIVE("03"));
    mach_rig_expect(&rig, "3:<2 3:stream-gap 4:<3");
    g_assert_nonnull(strstr(harness_value(rig.harness, 1, "detail"), "snap length cut off 19"));
    mach_rig_free(&rig);
}

static void test_other_protocol_rules_the_connection_out(void)
{
    struct mach_rig rig = connected("");
    mach_rig_tcp(&rig, MACH_HOST, 0, "20000000 0000" TEN_BYTES TEN_BYTES TEN_BYTES);
    receive(&rig, SIX_RECEIVES);
    mach_rig_tcp(&rig, MACH_HOST, 0, TRANSMIT("01"));
    mach_rig_connect(&rig);
    receive(&rig, RECEIVE("09"));
    mach_rig_end(&rig, "8:<9");
}

static void test_port_reuse(void)
{
    struct mach_rig rig = connected("");
    receive(&rig, RECEIVE("02") HEAD);
    rig.sender->seq[MACH_GATEWAY] -= 100;
    mach_rig_connect(&rig);
    receive(&rig, RECEIVE("03"));
    receive_shifted(&rig, -(1 << 30), RECEIVE("04"));
    mach_rig_end(&rig, "3:<2 4:truncated 6:<3 7:stream-gap 7:<4");
}

static void test_server_is_the_gateway(void)
{
    struct mach_rig rig = mach_rig_new("");
    rig.sender->ports[MACH_HOST] = 8001;
    rig.sender->ports[MACH_GATEWAY] = 7000;
    mach_rig_connect(&rig);
    mach_rig_tcp(&rig, MACH_HOST, 0, "20 00 00 2301 08 0000000000000000");
    mach_rig_end(&rig, "3:>123");
}

static void test_other_port(void)
{
    struct mach_rig rig = mach_rig_new("mach.ports:9");
    mach_rig_connect(&rig);
    receive(&rig, HEAD);
    receive(&rig, TAIL SIX_RECEIVES RECEIVE("08"));
    mach_rig_end(&rig, "4:<1 4:<2 4:<3 4:<4 4:<5 4:<6 4:<7 4:<8");

    rig = mach_rig_new("mach.ports:9");
    receive(&rig, TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES RECEIVE("01") SIX_RECEIVES);
    receive(&rig, RECEIVE("08"));
    mach_rig_end(&rig, "1:<1 1:<2 1:<3 1:<4 1:<5 1:<6 1:<7 2:<8");

    rig = connected("mach.ports:9");
    receive(&rig, "485454502f312e31");
    receive(&rig, RECEIVE("01") SIX_RECEIVES RECEIVE("08"));
    mach_rig_end(&rig, "");
}

static void test_decode_as(void)
{
    struct mach_rig rig = mach_rig_new("mach.ports:9");
    rig.decode_as = CP_PROTO_MACH;
    mach_rig_connect(&rig);
    receive(&rig, "ff");
    receive(&rig, RECEIVE("01"));
    mach_rig_end(&rig, "3:bad-header 4:<1");
}

static void list_role(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    static const char roles[] = {
        [CP_ROLE_WHOLE] = 'W',  [CP_ROLE_FIRST] = 'F',        [CP_ROLE_MIDDLE] = 'M',  [CP_ROLE_LAST] = 'L',
        [CP_ROLE_REPEAT] = 'R', [CP_ROLE_BEFORE_START] = 'B', [CP_ROLE_SKIPPED] = 'S',
    };
    if (owner != NULL) {
        g_string_append_printf(user, "%u:%c%s%s", (unsigned)pdu->result->position.packet, roles[owner->role],
                               (owner->flags & CP_CLAIM_CUT_BY_START) ? "+cut" : "", owner->dropped ? "+drop" : "");
        if (owner->refers_to != NULL) {
            g_string_append_printf(user, "=%u", (unsigned)owner->refers_to->packet);
        }
        g_string_append_c(user, ' ');
    }
}

static void test_roles(void)
{
    struct mach_rig rig = {harness_new(CP_DELIVER_AND_KEEP, ""), mach_sender_new(), CP_PROTO_NONE, 0};
    receive(&rig, "ff");
    receive(&rig, "ff");
    receive(&rig, RECEIVE("02"));
    receive(&rig, HEAD);
    receive_shifted(&rig, -5, HEAD);
    receive(&rig, "0100");
    receive(&rig, "00000000 0100 01 aa" HEAD);
    receive(&rig, TAIL);
    receive(&rig, HEAD);
    mach_rig_tcp(&rig, MACH_GATEWAY, CP_TCP_FIN, "");
    GString *list = g_string_new("");
    for (guint i = 0; i < rig.harness->kept->len; i++) {
        cp_result_walk(rig.harness->kept->pdata[i], &(struct cp_visitor){.pdu = list_role, .user = list});
    }
    g_assert_cmpstr(list->str, ==, "1:B+cut 2:B 3:W 4:F 5:R=4 6:M 7:F 7:L 8:L 9:F 10:S+drop ");
    g_string_free(list, true);
    mach_rig_free(&rig);
}

static void test_usb_needs_eight_receives(void)
{
    struct mach_rig rig = mach_rig_new("");
    mach_rig_usb(&rig, MACH_HOST, TRANSMIT("01"));
    mach_rig_usb(&rig, MACH_GATEWAY, RECEIVE("01") SIX_RECEIVES);
    rig.sender->usb_device++;
    mach_rig_usb(&rig, MACH_GATEWAY, RECEIVE("01") SIX_RECEIVES);
    rig.sender->usb_device--;
    mach_rig_usb(&rig, MACH_GATEWAY, RECEIVE("08"));
    mach_rig_expect(&rig, "1:>1 4:<1=1 4:<2 4:<3 4:<4 4:<5 4:<6 4:<7 8:<8");
    harness_expect(rig.harness, 0, "bus=can0/usb1.5:CAN0");
    mach_rig_free(&rig);
}

static void test_usb_damage(void)
{
    struct mach_rig rig = mach_rig_new(ON);
    mach_rig_usb(&rig, MACH_GATEWAY, RECEIVE("02"));
    mach_rig_usb(&rig, MACH_GATEWAY, "02 11 00 00 11 03");
    mach_rig_usb(&rig, MACH_GATEWAY, RECEIVE("03"));
    rig.snaplen = MACH_USBMON_HEADER + 20;
    mach_rig_usb(&rig, MACH_GATEWAY, RECEIVE("04") RECEIVE("05"));
    mach_rig_usb(&rig, MACH_GATEWAY, RECEIVE("06"));
    mach_rig_usb(&rig, MACH_GATEWAY, LONG_HEAD);
    rig.snaplen = 0;
    mach_rig_usb(&rig, MACH_GATEWAY, TEN_BYTES TEN_BYTES TEN_BYTES TEN_BYTES);
    mach_rig_expect(&rig, "2:<2 4:bad-header 6:<3 8:<4 8:stream-gap 10:<6 14:<1 14:bad-header");
    harness_expect(rig.harness, 5, "suspect");
    harness_expect(rig.harness, 6, "suspect=true");
    mach_rig_free(&rig);
}

static void test_usb_pause_inside_a_message(void)
{
    struct mach_rig rig = mach_rig_new(ON);
    mach_rig_usb(&rig, MACH_GATEWAY, RECEIVE("02"));
    for (int i = 1; i <= 100; i++) {
        rig.harness->time += CP_SECOND;
        mach_rig_usb(&rig, MACH_GATEWAY, HEAD);
        if (i == 90) {
            rig.harness->time += CP_SECOND;
        }
        mach_rig_usb(&rig, MACH_GATEWAY, TAIL);
    }
    harness_finish(rig.harness);
    g_assert_cmpuint(harness_count(rig.harness, "suspect", "true"), ==, 1);
    harness_expect(rig.harness, 90, "suspect=true");
    mach_rig_free(&rig);
}

static void describe_device(struct mach_rig *rig, const char *hex)
{
    GByteArray *descriptors = harness_bytes(hex);
    const struct cp_link_packet packet = mach_usb(rig->sender, MACH_GATEWAY, true, descriptors->data, descriptors->len);
    rig->sender->packet->data[9] = 2;
    rig->sender->packet->data[10] = 0x80;
    mach_rig_feed(rig, packet);
    g_byte_array_unref(descriptors);
}

static void test_usb_descriptors(void)
{
    static const char *const devices[][2] = {
        {"09 02 1900 0101008032  09 04 000001 0a 000000  07 05 81 02 4000 00", "3:<1"},
        {"09 02 1900 0101008032  09 04 000001 08 000000  07 05 81 02 4000 00", ""},
        {"09 02 1900 0101008032  09 04 000001 0a 000000  07 05 82 02 4000 00", ""},
        {"09 02 1900 0101008032", "3:<1"},
        {"09 02 0b00 0101008032 00 00", "3:<1"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(devices); i++) {
        struct mach_rig rig = mach_rig_new(ON);
        describe_device(&rig, devices[i][0]);
        mach_rig_usb(&rig, MACH_GATEWAY, RECEIVE("01"));
        mach_rig_end(&rig, devices[i][1]);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/mach/stream/fragments-are-only-those-needed", test_fragments_are_only_those_needed);
    g_test_add_func("/mach/stream/slack-waits-for-bytes", test_slack_waits_for_bytes);
    g_test_add_func("/mach/stream/repeats-and-wrap", test_repeats_and_wrap);
    g_test_add_func("/mach/stream/hole-is-given-up", test_hole_is_given_up);
    g_test_add_func("/mach/stream/hole-is-given-up-at-64-kib", test_hole_is_given_up_at_64_kib);
    g_test_add_func("/mach/stream/acknowledgment-ahead-of-its-data", test_acknowledgment_ahead_of_its_data);
    g_test_add_func("/mach/stream/fin-ahead-of-its-data", test_fin_ahead_of_its_data);
    g_test_add_func("/mach/stream/cut-message", test_cut_message);
    g_test_add_func("/mach/stream/gap-inside-a-message", test_gap_inside_a_message);
    g_test_add_func("/mach/stream/lookalike-in-data-is-passed-over", test_lookalike_in_data_is_passed_over);
    g_test_add_func("/mach/stream/bad-header", test_bad_header);
    g_test_add_func("/mach/stream/snap-length", test_snap_length);
    g_test_add_func("/mach/stream/other-protocol-rules-the-connection-out",
                    test_other_protocol_rules_the_connection_out);
    g_test_add_func("/mach/stream/port-reuse", test_port_reuse);
    g_test_add_func("/mach/stream/server-is-the-gateway", test_server_is_the_gateway);
    g_test_add_func("/mach/stream/other-port", test_other_port);
    g_test_add_func("/mach/stream/decode-as", test_decode_as);
    g_test_add_func("/mach/stream/roles", test_roles);
    g_test_add_func("/mach/stream/usb-needs-eight-receives", test_usb_needs_eight_receives);
    g_test_add_func("/mach/stream/usb-damage", test_usb_damage);
    g_test_add_func("/mach/stream/usb-descriptors", test_usb_descriptors);
    g_test_add_func("/mach/stream/usb-pause-inside-a-message", test_usb_pause_inside_a_message);
    g_test_add_func("/mach/stream/no-start-gives-a-lookalike", test_no_start_gives_a_lookalike);
    return g_test_run();
}
