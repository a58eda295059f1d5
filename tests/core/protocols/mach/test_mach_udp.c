/* SPDX-License-Identifier: GPL-2.0-or-later */
/* MACH messages, direction, echoes and recognition, over UDP. */
#include "core/api/fields.h"
#include "tests/support/mach_rig.h"

#define ON "mach.mode:on"
#define FITS_BOTH "20 00 00 2301 08 0000000000000000"

static void expect_datagram(enum mach_end from, const char *hex, const char *expected)
{
    struct mach_rig rig = mach_rig_new(ON);
    mach_rig_udp(&rig, from, hex);
    mach_rig_end(&rig, expected);
}

static void test_vendor_examples(void)
{
    struct mach_rig rig = mach_rig_new("");
    mach_rig_udp(&rig, MACH_HOST, "20 00 00 ff01 07 05045006060814 fe");
    mach_rig_udp(&rig, MACH_HOST, "21 00 14 ff01 07 05045006060814 12");
    mach_rig_udp(&rig, MACH_GATEWAY, "20 00 00 09bb750500000000 ff01 07 05045006060814");
    mach_rig_udp(&rig, MACH_GATEWAY, "30 00 00 f78edf2600000000");
    mach_rig_expect(&rig, "1:>1ff 2:>1ff 3:<1ff=1 4:stuff");
    harness_expect(rig.harness, 0, "bus=can0/192.168.1.100:CAN0 fd=false len=7 data=05045006060814 device_time_us");
    harness_expect(rig.harness, 1, "fd=true brs=true esi=false ext=false rtr=false len=7");
    harness_expect(rig.harness, 2, "device_time_us=91601673 channel=0 data=05045006060814");
    harness_expect(rig.harness, 3, "kind=error direction=from-gateway device_time_us=652185335");
    mach_rig_free(&rig);
}

static void test_frame_kinds(void)
{
    struct mach_rig rig = mach_rig_new(ON);
    mach_rig_udp(&rig, MACH_HOST, "20 01 03 ffffff1f 08  20 00 1c 0100 0a 00010203040506070809");
    mach_rig_udp(&rig, MACH_GATEWAY, "30 01 05 ffffffffffff0000");
    mach_rig_expect(&rig, "1:>1fffffff 1:>1 2:tx-buffer-full");
    harness_expect(rig.harness, 0, "bus=can0/192.168.1.100:CAN1 ext=true rtr=true len=8 data=");
    harness_expect(rig.harness, 1, "fd=true brs=true esi=true len=10");
    harness_expect(rig.harness, 2, "channel=1 device_time_us=281474976710655");
    mach_rig_free(&rig);
}

static void test_invalid_headers(void)
{
    static const char *const transmits[] = {
        "22 00 00 0100 00", "20 02 00 0100 00", "20 00 20 0100 00",     "20 00 04 0100 00",
        "20 00 08 0100 00", "21 00 02 0100 00", "20 00 12 0100 00",     "20 00 00 0008 00",
        "20 00 00 0100 09", "21 00 00 0100 41", "20 00 01 00000020 00", "30 00 00 0000000000000000",
    };
    for (size_t i = 0; i < G_N_ELEMENTS(transmits); i++) {
        expect_datagram(MACH_HOST, transmits[i], "1:bad-header");
    }
    expect_datagram(MACH_GATEWAY, "30 00 06 0000000000000000", "1:bad-header");
    expect_datagram(MACH_GATEWAY, "20 00 00 0000000000000100 0100 00", "1:bad-header");
    expect_datagram(MACH_GATEWAY, RECEIVE("01") "ff" RECEIVE("02"), "1:<1 1:bad-header");
    expect_datagram(MACH_GATEWAY, RECEIVE("01") "20 00", "1:<1 1:truncated");
    expect_datagram(MACH_HOST, TRANSMIT("01") "20 00 00 0200 08 11", "1:>1 1:truncated");
    expect_datagram(MACH_HOST, "", "");
}

static void test_slack(void)
{
    expect_datagram(MACH_HOST, TRANSMIT("01") "20" TRANSMIT("02") TRANSMIT("03") "21", "1:>1 1:>2 1:>3");
    expect_datagram(MACH_HOST, TRANSMIT("01") "fe fe", "1:>1 1:bad-header");
    expect_datagram(MACH_HOST, "20 00 02 0100 03 000000" TRANSMIT("02"), "1:>1 1:>2");
    expect_datagram(MACH_HOST, "20 00 02 0100 03 fe" TRANSMIT("02"), "1:>1 1:>2");
    expect_datagram(MACH_HOST, "20 00 02 0100 03 000000 fe" TRANSMIT("02"), "1:>1 1:>2");
    expect_datagram(MACH_GATEWAY, "20 00 02 0000000000000000 0100 02 0000" RECEIVE("02"), "1:<1 1:<2");
    expect_datagram(MACH_GATEWAY, RECEIVE("01") "fe", "1:<1 1:bad-header");
}

static void test_snap_length(void)
{
    const uint32_t headers = MACH_ETHERNET_HEADER + MACH_IP_HEADER + MACH_UDP_HEADER;
    for (uint32_t kept = 0; kept < 30; kept++) {
        struct mach_rig rig = mach_rig_new(ON);
        rig.snaplen = headers + kept;
        mach_rig_udp(&rig, MACH_GATEWAY, RECEIVE("01") RECEIVE("02"));
        mach_rig_expect(&rig, kept < 15 ? "1:truncated" : "1:<1 1:truncated");
        g_assert_nonnull(strstr(harness_value(rig.harness, kept >= 15, "detail"), "snap length"));
        mach_rig_free(&rig);
    }
}

static void test_same_port_at_both_ends(void)
{
    static const char *const runs[][2] = {
        {ON, "1:ambiguous-direction 2:>1 3:>123 4:<0 5:>123"},
        {"", "2:>1 3:>123 4:<0 5:>123"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(runs); i++) {
        struct mach_rig rig = mach_rig_new(runs[i][0]);
        rig.sender->ports[MACH_HOST] = 8001;
        mach_rig_udp(&rig, MACH_HOST, FITS_BOTH);
        mach_rig_udp(&rig, MACH_HOST, TRANSMIT("01"));
        mach_rig_udp(&rig, MACH_HOST, FITS_BOTH);
        mach_rig_udp(&rig, MACH_GATEWAY, FITS_BOTH);
        rig.sender->addresses[MACH_HOST]++;
        mach_rig_udp(&rig, MACH_HOST, FITS_BOTH);
        mach_rig_end(&rig, runs[i][1]);
    }
}

static void test_echoes(void)
{
    struct mach_rig rig = mach_rig_new("");
    mach_rig_udp(&rig, MACH_HOST, TRANSMIT("01"));
    mach_rig_udp(&rig, MACH_HOST, TRANSMIT("01") TRANSMIT("02") TRANSMIT("03"));
    mach_rig_udp(&rig, MACH_HOST, "21 00 04 0400 09 010203040506070809");
    rig.sender->ports[MACH_HOST]++;
    mach_rig_udp(&rig, MACH_GATEWAY, RECEIVE("02") RECEIVE("01") RECEIVE("01") RECEIVE("01"));
    mach_rig_udp(&rig, MACH_GATEWAY, "21 00 08 0000000000000000 0400 0c 010203040506070809cccccc");
    /* Not echoes of 3: other data, other channel, other gateway, too late. */
    mach_rig_udp(&rig, MACH_GATEWAY, "20 00 00 0000000000000000 0300 01 bb  20 01 00 0000000000000000 0300 01 aa");
    rig.sender->addresses[MACH_GATEWAY]++;
    mach_rig_udp(&rig, MACH_GATEWAY, RECEIVE("03"));
    rig.sender->addresses[MACH_GATEWAY]--;
    rig.harness->time += CP_SECOND;
    mach_rig_udp(&rig, MACH_GATEWAY, RECEIVE("03"));
    mach_rig_end(&rig, "1:>1 2:>1 2:>2 2:>3 3:>4 4:<2=2 4:<1=1 4:<1=2 4:<1 5:<4=3 6:<3 6:<3 7:<3 8:<3");
}

static void test_second_copy(void)
{
    struct mach_rig rig = mach_rig_new("");
    mach_rig_udp(&rig, MACH_HOST, TRANSMIT("01"));
    mach_rig_udp(&rig, MACH_HOST, TRANSMIT("01"));
    rig.sender->ip_id[MACH_HOST]--;
    mach_rig_udp(&rig, MACH_HOST, TRANSMIT("01"));
    /* A sender with a fixed IP ID cannot be seen to repeat itself. */
    for (int i = 0; i < 3; i++) {
        rig.sender->ip_id[MACH_GATEWAY] = 1;
        mach_rig_udp(&rig, MACH_GATEWAY, RECEIVE("02"));
    }
    mach_rig_end(&rig, "1:>1 2:>1 4:<2 5:<2 6:<2");
}

static void test_proof_reaches_back(void)
{
    struct mach_rig rig = mach_rig_new("");
    mach_rig_udp(&rig, MACH_GATEWAY, RECEIVE("01") "ff");
    mach_rig_udp(&rig, MACH_GATEWAY, RECEIVE("02"));
    rig.sender->addresses[MACH_GATEWAY]++;
    mach_rig_udp(&rig, MACH_GATEWAY, RECEIVE("03") "ff");
    mach_rig_end(&rig, "1:<1 1:bad-header 2:<2");
}

#define SEVEN_RECEIVES RECEIVE("01") RECEIVE("02") RECEIVE("03") RECEIVE("04") RECEIVE("05") RECEIVE("06") RECEIVE("07")

static size_t count_on_other_port(const char *first, const char *second)
{
    struct mach_rig rig = mach_rig_new(ON);
    rig.sender->ports[MACH_GATEWAY] = 9000;
    mach_rig_udp(&rig, MACH_GATEWAY, first);
    mach_rig_udp(&rig, MACH_GATEWAY, second);
    harness_finish(rig.harness);
    const size_t count = rig.harness->records->len;
    mach_rig_free(&rig);
    return count;
}

static void test_other_ports(void)
{
    g_assert_cmpuint(count_on_other_port(SEVEN_RECEIVES, RECEIVE("08")), ==, 8);
    g_assert_cmpuint(count_on_other_port(SEVEN_RECEIVES, ""), ==, 0);
    g_assert_cmpuint(count_on_other_port(SEVEN_RECEIVES, RECEIVE("07")), ==, 0);
    g_assert_cmpuint(count_on_other_port(SEVEN_RECEIVES, "20 00 00 0000000100000000 0800 00"), ==, 0);
    g_assert_cmpuint(count_on_other_port(SEVEN_RECEIVES "ff", RECEIVE("08")), ==, 0);
}

static void test_transmits_share_the_proof(void)
{
    struct mach_rig rig = mach_rig_new("");
    rig.sender->ports[MACH_GATEWAY] = 9000;
    mach_rig_udp(&rig, MACH_HOST, TRANSMIT("08"));
    rig.sender->ports[MACH_HOST]++;
    mach_rig_udp(&rig, MACH_GATEWAY, SEVEN_RECEIVES RECEIVE("08"));
    rig.sender->ports[MACH_HOST]++;
    mach_rig_udp(&rig, MACH_HOST, TRANSMIT("09"));
    rig.sender->ports[MACH_GATEWAY]++;
    mach_rig_udp(&rig, MACH_HOST, TRANSMIT("0a"));
    mach_rig_end(&rig, "1:>8 2:<1 2:<2 2:<3 2:<4 2:<5 2:<6 2:<7 2:<8=1 3:>9");
}

static void test_wrong_guess_is_dropped(void)
{
    struct mach_rig rig = mach_rig_new("");
    rig.sender->ports[MACH_GATEWAY] = 9000;
    mach_rig_udp(&rig, MACH_HOST, RECEIVE("09"));
    mach_rig_udp(&rig, MACH_GATEWAY, SEVEN_RECEIVES RECEIVE("08"));
    mach_rig_end(&rig, "2:<1 2:<2 2:<3 2:<4 2:<5 2:<6 2:<7 2:<8");
}

static void test_decode_as(void)
{
    struct mach_rig rig = mach_rig_new("");
    rig.sender->ports[MACH_GATEWAY] = 9000;
    rig.decode_as = CP_PROTO_MACH;
    mach_rig_udp(&rig, MACH_HOST, FITS_BOTH);
    mach_rig_udp(&rig, MACH_HOST, TRANSMIT("01"));
    mach_rig_udp(&rig, MACH_GATEWAY, "ff");
    mach_rig_end(&rig, "1:ambiguous-direction 2:>1 3:bad-header");
}

static void test_hints(void)
{
    struct mach_rig rig = mach_rig_new("");
    mach_rig_udp(&rig, MACH_HOST, "68656c6c6f");
    rig.sender->ports[MACH_GATEWAY] = 9000;
    mach_rig_udp(&rig, MACH_HOST, TRANSMIT("01"));
    mach_rig_usb(&rig, MACH_GATEWAY, RECEIVE("01"));
    mach_rig_expect(&rig, "");
    struct cp_text hints = {0};
    harness_hints(rig.harness, &hints);
    g_assert_nonnull(strstr(cp_text_string(&hints), "-o mach.ports:9000\n"));
    g_assert_nonnull(strstr(hints.chars, "usb1.5 may be a MACH gateway (1 message fits): try -o mach.mode:on\n"));
    g_assert_null(strstr(hints.chars, "192.168.1.100:8001"));
    cp_text_free(&hints);
    mach_rig_free(&rig);
}

struct span_list {
    struct cp_sink sink;
    const struct cp_message *message;
    GString *text;
};

static void list_span(struct cp_sink *sink, const struct cp_field *field)
{
    struct span_list *list = (struct span_list *)sink;
    if (field->span.len > 0) {
        g_string_append_printf(list->text, "%s@%u+%u ", field->key->name, list->message->origin + field->span.offset,
                               field->span.len);
    }
}

static void list_spans_of_last_record(void *user, const struct cp_result *result)
{
    struct span_list *list = user;
    const struct cp_record *record = result->pdus->claims->last_record;
    list->message = record->message;
    cp_record_describe(result->pdus, record, &list->sink);
}

static void test_spans(void)
{
    struct span_list list = {{.put = list_span, .wants_extras = true}, NULL, g_string_new("")};
    struct cp_options *options = cp_options_new();
    struct cp_core *core =
        cp_core_new(&(struct cp_setup){.options = options, .deliver = list_spans_of_last_record, .user = &list});
    struct mach_sender *sender = mach_sender_new();
    GByteArray *payload = harness_bytes(RECEIVE("01") "21 01 05 0100000000000000 78563412 02 aabb");
    cp_core_feed(core, &(struct cp_input){.number = 1,
                                          .bus = cp_core_interface(core, "eth0"),
                                          .link = mach_udp(sender, MACH_GATEWAY, payload->data, payload->len)});
    cp_core_finish(core);
    g_assert_cmpstr(list.text->str, ==,
                    "type@57+1 channel@58+1 id@68+4 ext@59+1 fd@57+1 brs@59+1 esi@59+1 rtr@59+1 len@72+1 data@73+2 "
                    "device_time_us@60+8 ");
    g_byte_array_unref(payload);
    mach_sender_free(sender);
    cp_core_free(core);
    cp_options_free(options);
    g_string_free(list.text, true);
    cp_text_free(&list.sink.scratch);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/mach/udp/vendor-examples", test_vendor_examples);
    g_test_add_func("/mach/udp/frame-kinds", test_frame_kinds);
    g_test_add_func("/mach/udp/invalid-headers", test_invalid_headers);
    g_test_add_func("/mach/udp/slack", test_slack);
    g_test_add_func("/mach/udp/snap-length", test_snap_length);
    g_test_add_func("/mach/udp/same-port-at-both-ends", test_same_port_at_both_ends);
    g_test_add_func("/mach/udp/echoes", test_echoes);
    g_test_add_func("/mach/udp/second-copy", test_second_copy);
    g_test_add_func("/mach/udp/proof-reaches-back", test_proof_reaches_back);
    g_test_add_func("/mach/udp/other-ports", test_other_ports);
    g_test_add_func("/mach/udp/transmits-share-the-proof", test_transmits_share_the_proof);
    g_test_add_func("/mach/udp/wrong-guess-is-dropped", test_wrong_guess_is_dropped);
    g_test_add_func("/mach/udp/decode-as", test_decode_as);
    g_test_add_func("/mach/udp/hints", test_hints);
    g_test_add_func("/mach/udp/spans", test_spans);
    return g_test_run();
}
