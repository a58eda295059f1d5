/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The layers under MACH: every link type, IPv4 and IPv6, and fragments. */
#include "tests/support/mach_rig.h"

/* One receive of ID 1 from port 8001, in 8, 8 and 7 bytes. */
#define UDP_HEADER "1f41 c3cb 0017 0000 "
#define FIRST_HALF "20 00 00 0100010000 "
#define SECOND_HALF "000000 0100 01 aa "
#define UDP UDP_HEADER FIRST_HALF SECOND_HALF
#define IPV4_HEADER(len, id, fragment) "4500 " len id fragment "40 11 0000 c0a80164 c0a8010a "
#define IPV4 IPV4_HEADER("002b", "0001", "4000") UDP
#define IPV6_HEADER(len, next) \
    "60000000 " len next "40 fd000000000000000000000000000064 fd00000000000000000000000000000a "
#define IPV6 IPV6_HEADER("0017", "11") UDP
#define MACS "020000000001 020000000002 "
#define USBMON(bus, lengths) \
    "0100000000000000 43 03 81 05 " bus "2d00 0000000000000000 00000000 00000000 " lengths "0000000000000000 "

static void feed(struct mach_rig *rig, uint16_t type, bool little_endian, const char *hex)
{
    GByteArray *bytes = harness_bytes(hex);
    mach_rig_feed(rig, (struct cp_link_packet){.bytes = bytes->data,
                                               .captured_len = bytes->len,
                                               .original_len = bytes->len,
                                               .type = type,
                                               .little_endian = little_endian});
    g_byte_array_unref(bytes);
}

static void feed_ip(struct mach_rig *rig, const char *hex)
{
    feed(rig, CP_LINK_RAW_IP, false, hex);
}

#define V4 "bus=can0/192.168.1.100:CAN0"
#define V6 "bus=can0/[fd00::64]:CAN0"
#define USB "bus=can0/usb2.5:CAN0"

static const struct {
    const char *hex;
    const char *bus;
    uint16_t type;
    bool little_endian;
} packets[] = {
    {MACS "0800" IPV4, V4, CP_LINK_ETHERNET, false},
    {MACS "86dd" IPV6, V6, CP_LINK_ETHERNET, false},
    {MACS "9100 0001 88a8 0002 8100 0003 0800" IPV4, V4, CP_LINK_ETHERNET, false},
    {"0000 0001 0006 0200000000010000 0800" IPV4, V4, CP_LINK_COOKED, false},
    {"0000 0001 0006 0200000000010000 8100 0001 86dd" IPV6, V6, CP_LINK_COOKED, false},
    {"0800 0000 00000002 0001 00 06 0200000000010000" IPV4, V4, CP_LINK_COOKED_V2, false},
    {"02000000" IPV4, V4, CP_LINK_NULL, true},
    {"00000002" IPV4, V4, CP_LINK_NULL, true},
    {"1e000000" IPV6, V6, CP_LINK_NULL, false},
    {"00000018" IPV6, V6, CP_LINK_LOOP, false},
    {IPV4, V4, CP_LINK_RAW_IP, false},
    {IPV6, V6, CP_LINK_RAW_IP, false},
    {IPV4, V4, CP_LINK_IPV4, false},
    {IPV6, V6, CP_LINK_IPV6, false},
    {"4600 002f 0001 0000 40 11 0000 c0a80164 c0a8010a 01010100" UDP, V4, CP_LINK_RAW_IP, false},
    {IPV4_HEADER("0000", "0001", "0000") UDP, V4, CP_LINK_RAW_IP, false},
    /* Hop by hop, routing, a fragment header that holds it all, authentication, destination. */
    {IPV6_HEADER("004b", "00") "2b00 000000000000  2c01 0000000000000000000000000000  3300 0000 00000001"
                               "3c01 00000000000000000000  1100 000000000000" UDP,
     V6, CP_LINK_RAW_IP, false},
    {USBMON("0200", "0f000000 0f000000") RECEIVE("01"), USB, CP_LINK_USBMON, true},
    {USBMON("0002", "0000000f 0000000f") RECEIVE("01"), USB, CP_LINK_USBMON, false},
    {USBMON("0200", "0f000000 0f000000") "00000000000000000000000000000000" RECEIVE("01"), USB, CP_LINK_USBMON_MMAPPED,
     true},
    {"1b00 0100000000000000 00000000 0900 01 0200 0500 81 03 0f000000" RECEIVE("01"), USB, CP_LINK_USBPCAP, false},
};

static void test_link_types(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(packets); i++) {
        struct mach_rig rig = mach_rig_new("mach.mode:on");
        feed(&rig, packets[i].type, packets[i].little_endian, packets[i].hex);
        mach_rig_expect(&rig, "1:<1");
        harness_expect(rig.harness, 0, packets[i].bus);
        mach_rig_free(&rig);
    }
}

static void test_cut_at_every_byte(void)
{
    struct mach_rig rig = mach_rig_new("mach.mode:on");
    for (size_t i = 0; i < G_N_ELEMENTS(packets); i++) {
        GByteArray *whole = harness_bytes(packets[i].hex);
        for (rig.snaplen = 1; rig.snaplen < whole->len; rig.snaplen++) {
            feed(&rig, packets[i].type, packets[i].little_endian, packets[i].hex);
        }
        g_byte_array_unref(whole);
    }
    harness_finish(rig.harness);
    g_assert_cmpuint(harness_count(rig.harness, "kind", "frame"), ==, 0);
    g_assert_cmpuint(harness_count(rig.harness, "fault", "truncated"), >, 0);
    g_assert_cmpuint(harness_count(rig.harness, "fault", "bad-header"), ==, 0);
    mach_rig_free(&rig);
}

static void test_not_traffic(void)
{
    struct mach_rig rig = mach_rig_new("mach.mode:on");
    feed_ip(&rig, "4500 0047 0001 0000 40 01 0000 c0a8010a c0a80164 0303 0000 00000000" IPV4);
    feed_ip(&rig, IPV4_HEADER("0010", "0001", "0000") UDP);
    feed_ip(&rig, IPV4_HEADER("002b", "0001", "0000") "1f41 c3cb 0007 0000" FIRST_HALF SECOND_HALF);
    feed(&rig, CP_LINK_ETHERNET, false, MACS "0806" IPV4);
    feed(&rig, CP_LINK_NULL, false, "07000000" IPV4);
    feed(&rig, 147, false, IPV4);
    mach_rig_end(&rig, "");
}

static const char *const ipv4_fragments[] = {
    IPV4_HEADER("001c", "0007", "2000") UDP_HEADER,
    IPV4_HEADER("001c", "0007", "2001") FIRST_HALF,
    IPV4_HEADER("001b", "0007", "0002") SECOND_HALF,
};

static const char *const ipv6_fragments[] = {
    IPV6_HEADER("0018", "2c") "3c00 0001 00000007  1100 000000000000" UDP_HEADER,
    IPV6_HEADER("0010", "2c") "3c00 0011 00000007" FIRST_HALF,
    IPV6_HEADER("000f", "2c") "3c00 0018 00000007" SECOND_HALF,
};

static void test_fragments_in_any_order(void)
{
    static const char *const orders[] = {"012", "021", "102", "120", "201", "210"};
    for (size_t i = 0; i < 2 * G_N_ELEMENTS(orders); i++) {
        const char *const *fragments = i % 2 == 0 ? ipv4_fragments : ipv6_fragments;
        const char *order = orders[i / 2];
        struct mach_rig rig = mach_rig_new("");
        feed_ip(&rig, fragments[order[0] - '0']);
        for (size_t j = 0; j < 3; j++) {
            feed_ip(&rig, fragments[order[j] - '0']);
        }
        mach_rig_expect(&rig, "4:<1");
        harness_expect(rig.harness, 0, "fragments=1,3,4");
        mach_rig_free(&rig);
    }
}

static void test_fragments_of_different_datagrams(void)
{
    struct mach_rig rig = mach_rig_new("mach.mode:on");
    feed_ip(&rig, ipv4_fragments[0]);
    feed_ip(&rig, ipv4_fragments[1]);
    feed_ip(&rig, IPV4_HEADER("001b", "0008", "0002") SECOND_HALF);
    feed_ip(&rig, IPV4_HEADER("001c", "0007", "2001") "20 01 00 0200010000");
    feed_ip(&rig, ipv4_fragments[2]);
    rig.harness->time += 31 * CP_SECOND;
    feed_ip(&rig, ipv4_fragments[0]);
    mach_rig_end(&rig, "");
}

static void test_fragment_cut_by_snap_length(void)
{
    struct mach_rig rig = mach_rig_new("mach.mode:on");
    feed_ip(&rig, ipv4_fragments[0]);
    feed_ip(&rig, ipv4_fragments[2]);
    rig.snaplen = MACH_IP_HEADER + 4;
    feed_ip(&rig, ipv4_fragments[1]);
    mach_rig_end(&rig, "3:truncated");
}

static void test_ipv6_spelling(void)
{
    static const char *const addresses[][2] = {
        {"00000000000000000000000000000000", "[::]"},
        {"00000000000000000000000000000001", "[::1]"},
        {"fe800000000000000000000000000000", "[fe80::]"},
        {"20010db8000000010001000100010001", "[2001:db8:0:1:1:1:1:1]"},
        {"20010000000000010000000000000001", "[2001:0:0:1::1]"},
        {"20010db8000000000001000000000a0b", "[2001:db8::1:0:0:a0b]"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(addresses); i++) {
        GByteArray *bytes = harness_bytes(addresses[i][0]);
        struct cp_address address;
        memcpy(&address, bytes->data, sizeof address);
        struct cp_text text = {0};
        cp_text_address(&text, &address, true);
        g_assert_cmpstr(cp_text_string(&text), ==, addresses[i][1]);
        cp_text_free(&text);
        g_byte_array_unref(bytes);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/net/link-types", test_link_types);
    g_test_add_func("/net/cut-at-every-byte", test_cut_at_every_byte);
    g_test_add_func("/net/not-traffic", test_not_traffic);
    g_test_add_func("/net/fragments-in-any-order", test_fragments_in_any_order);
    g_test_add_func("/net/fragments-of-different-datagrams", test_fragments_of_different_datagrams);
    g_test_add_func("/net/fragment-cut-by-snap-length", test_fragment_cut_by_snap_length);
    g_test_add_func("/net/ipv6-spelling", test_ipv6_spelling);
    return g_test_run();
}
