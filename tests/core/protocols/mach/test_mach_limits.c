/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Other traffic is never taken for a gateway's, and no amount of it crowds one out or fills the memory. */

#include "core/api/limits.h"
#include "core/kit/ip_fragments.h"
#include "core/protocols/mach/conversation.h"
#include "tests/support/mach_rig.h"
#include "tests/support/system.h"

enum {
#ifdef CANPEEL_SHORT_SWEEPS
    FLOOD = 60000,
#else
    FLOOD = 1000000,
#endif
    RANDOM_PAYLOADS = FLOOD / 4,
    MEMORY_LIMIT = 160 << 20,
    FRAGMENT_FIELD_AT = MACH_ETHERNET_HEADER + 6,
};

static const uint8_t message_head[] = {0x21, 0, 0, 1, 0};

static void feed(struct mach_rig *rig, struct cp_link_packet packet)
{
    harness_packet(rig->harness, &packet);
}

static uint64_t evictions(const struct mach_rig *rig)
{
    return cp_core_totals(rig->harness->core)->evicted_streams;
}

static void test_flood_of_connections_spares_a_gateway(void)
{
    struct mach_rig rig = mach_rig_new("");
    mach_rig_connect(&rig);
    mach_rig_tcp(&rig, MACH_GATEWAY, 0, RECEIVE("02") "20 00 00 0100");
    const struct mach_sender gateway = *rig.sender;
    for (uint32_t i = 0; i < FLOOD; i++) {
        rig.sender->addresses[MACH_GATEWAY] = i;
        rig.sender->ports[MACH_GATEWAY] = i % 4 == 0 ? 80 : 8001;
        feed(&rig, mach_tcp(rig.sender, MACH_GATEWAY, CP_TCP_SYN | CP_TCP_ACK, NULL, 0));
        rig.sender->seq[MACH_GATEWAY] += i % 2; /* a hole */
        feed(&rig, mach_tcp(rig.sender, MACH_GATEWAY, 0, message_head, sizeof message_head));
    }
    *rig.sender = gateway;
    mach_rig_tcp(&rig, MACH_GATEWAY, 0, "010000000000 0100 01 aa");
    harness_finish(rig.harness);
    g_assert_cmpuint(rig.harness->records->len, ==, 2);
    harness_expect(rig.harness, 1, "id=1");
    g_assert_cmpuint(evictions(&rig), >, 0);
    mach_rig_free(&rig);
}

static void test_eviction_is_reported(void)
{
    struct mach_rig rig = mach_rig_new("mach.mode:on");
    for (uint32_t i = 0; i < CP_MAX_STREAMS + 100; i++) {
        rig.sender->addresses[MACH_HOST] = i;
        feed(&rig, mach_tcp(rig.sender, MACH_GATEWAY, CP_TCP_SYN | CP_TCP_ACK, NULL, 0));
        feed(&rig, mach_tcp(rig.sender, MACH_GATEWAY, 0, message_head, sizeof message_head));
    }
    harness_finish(rig.harness);
    g_assert_cmpuint(harness_count(rig.harness, "fault", "evicted"), ==, 100);
    g_assert_cmpuint(evictions(&rig), ==, 100);
    mach_rig_free(&rig);
}

static void test_held_segments_are_bounded(void)
{
    static const uint8_t segment[60000];
    struct mach_rig rig = mach_rig_new("mach.mode:on");
    rig.harness->step = 0;
    for (uint32_t i = 0; i < 4000; i++) {
        rig.sender->addresses[MACH_HOST] = i;
        feed(&rig, mach_tcp(rig.sender, MACH_GATEWAY, CP_TCP_SYN | CP_TCP_ACK, NULL, 0));
        rig.sender->seq[MACH_GATEWAY]++;
        feed(&rig, mach_tcp(rig.sender, MACH_GATEWAY, 0, segment, sizeof segment));
    }
    g_assert_cmpuint(harness_count(rig.harness, "fault", "stream-gap"), >, 3900);
    harness_finish(rig.harness);
    g_assert_cmpuint(harness_count(rig.harness, "fault", "stream-gap"), ==, 4000);
    mach_rig_free(&rig);
}

static void test_flood_of_fragments(void)
{
    static const uint8_t block[8];
    struct mach_rig rig = mach_rig_new("");
    rig.harness->step = CP_MICROSECOND;
    for (uint32_t i = 0; i < FLOOD; i++) {
        rig.sender->addresses[MACH_HOST] = i;
        const struct cp_link_packet packet = mach_udp(rig.sender, MACH_HOST, block, sizeof block);
        /* More fragments follow; some start near the end of the longest datagram. */
        rig.sender->packet->data[FRAGMENT_FIELD_AT] = i < FLOOD / 10 ? 0x3F : 0x20;
        feed(&rig, packet);
    }
    g_assert_cmpuint(evictions(&rig), ==, FLOOD - CP_MAX_FRAGMENTED_DATAGRAMS);
    mach_rig_end(&rig, "");
}

static void test_too_many_gateways(void)
{
    struct mach_rig rig = mach_rig_new("");
    for (uint32_t i = 0; i < CP_MAX_TUNNEL_BUSES + 10; i++) {
        rig.sender->addresses[MACH_GATEWAY] = i;
        mach_rig_udp(&rig, MACH_HOST, TRANSMIT("01"));
    }
    harness_finish(rig.harness);
    g_assert_cmpuint(harness_count(rig.harness, "kind", "frame"), ==, CP_MAX_TUNNEL_BUSES);
    g_assert_cmpuint(harness_count(rig.harness, "fault", "too-many-buses"), ==, 10);
    mach_rig_free(&rig);
}

static void test_oldest_transmit_is_forgotten(void)
{
    struct mach_rig rig = mach_rig_new("");
    rig.harness->step = CP_MICROSECOND;
    for (uint32_t i = 0; i < CP_MACH_MAX_AWAITED_ECHOES + 2; i++) {
        mach_rig_udp(&rig, MACH_HOST, TRANSMIT("01"));
    }
    mach_rig_udp(&rig, MACH_GATEWAY, RECEIVE("01"));
    harness_finish(rig.harness);
    harness_expect(rig.harness, CP_MACH_MAX_AWAITED_ECHOES + 2, "request_frame=3");
    mach_rig_free(&rig);
}

static void send_fd_frame(struct mach_rig *rig, enum mach_end from, uint8_t len, uint32_t tail)
{
    enum {
        TRANSMIT_HEADER = 6,
        RECEIVE_HEADER = 14
    };
    uint8_t message[CP_MACH_LONGEST_MESSAGE] = {CP_MACH_FD};
    const size_t header_len = from == MACH_HOST ? TRANSMIT_HEADER : RECEIVE_HEADER;
    message[header_len - 1] = len;
    for (size_t i = 0; i < sizeof tail; i++) {
        message[header_len + CP_CLASSIC_MAX_LEN + i] = (uint8_t)(tail >> 8 * i);
    }
    feed(rig, mach_udp(rig->sender, from, message, header_len + len));
}

/* The frames differ only after their eighth byte, and each is sent twice. */
static void test_many_transmits_are_paired_in_any_order(void)
{
    const uint32_t count = 1000;
    struct mach_rig rig = mach_rig_new("mach.mode:on");
    rig.harness->step = CP_MICROSECOND;
    for (uint32_t i = 0; i < 2 * count; i++) {
        send_fd_frame(&rig, MACH_HOST, 12, i % count);
    }
    for (uint32_t i = 0; i < 2 * count; i++) {
        send_fd_frame(&rig, MACH_GATEWAY, 12, count - 1 - i % count);
    }
    harness_finish(rig.harness);
    for (uint32_t i = 0; i < 2 * count; i++) {
        char expected[32];
        g_snprintf(expected, sizeof expected, "request_frame=%u", i / count * count + count - i % count);
        harness_expect(rig.harness, 2 * count + i, expected);
    }
    mach_rig_free(&rig);
}

/* `others` is the number of transmits that wait beside these, and match no echo. */
static void check_padded_echoes(unsigned others)
{
    static const uint8_t lengths[] = {13, 10, 12, 9, 11};
    struct mach_rig rig = mach_rig_new("mach.mode:on");
    for (size_t i = 0; i < G_N_ELEMENTS(lengths); i++) {
        send_fd_frame(&rig, MACH_HOST, lengths[i], 0x44332211);
    }
    for (unsigned i = 0; i < others; i++) {
        send_fd_frame(&rig, MACH_HOST, 12, i);
    }
    send_fd_frame(&rig, MACH_GATEWAY, 12, 0x44332211);
    send_fd_frame(&rig, MACH_GATEWAY, 12, 0xCCCCCC11);
    send_fd_frame(&rig, MACH_GATEWAY, 12, 0x44332211);
    send_fd_frame(&rig, MACH_GATEWAY, 12, 0x44332211);
    harness_finish(rig.harness);
    harness_expect(rig.harness, others + 5, "request_frame=2");
    harness_expect(rig.harness, others + 6, "request_frame=4");
    harness_expect(rig.harness, others + 7, "request_frame=3");
    harness_expect(rig.harness, others + 8, "request_frame=5");
    mach_rig_free(&rig);
}

static void test_padded_echo_takes_the_oldest_of_any_length(void)
{
    check_padded_echoes(0);
    check_padded_echoes(50);
}

/* A UDP datagram, a segment in mid-stream, a connection's first segment and a USB transfer, each way. */
static void send_every_way(struct mach_rig *rig, unsigned round, const uint8_t *payload, size_t len)
{
    const enum mach_end from = round % 2;
    rig->sender->ports[MACH_GATEWAY] = round % 4 < 2 ? 8001 : 5000;
    rig->sender->ports[MACH_HOST] = 40000;
    feed(rig, mach_udp(rig->sender, from, payload, len));
    rig->sender->seq[from] = (uint32_t)(round / 4 * len);
    feed(rig, mach_tcp(rig->sender, from, 0, payload, len));
    rig->sender->ports[MACH_HOST]++;
    feed(rig, mach_tcp(rig->sender, MACH_GATEWAY, CP_TCP_SYN | CP_TCP_ACK, NULL, 0));
    feed(rig, mach_tcp(rig->sender, from, 0, payload, len));
    feed(rig, mach_usb(rig->sender, from, from == MACH_GATEWAY, payload, len));
}

static void test_random_payloads_are_not_claimed(void)
{
    GRand *random = g_rand_new_with_seed(8001);
    struct mach_rig rig = mach_rig_new("");
    uint32_t words[64];
    for (unsigned round = 0; round < RANDOM_PAYLOADS; round++) {
        const size_t len = (size_t)1 << (round * 8 / RANDOM_PAYLOADS + 1);
        for (size_t i = 0; i * sizeof *words < len; i++) {
            words[i] = g_rand_int(random);
        }
        send_every_way(&rig, round, (const uint8_t *)words, len);
    }
    mach_rig_end(&rig, "");
    g_rand_free(random);
}

static void test_common_protocols_are_not_claimed(void)
{
    static const char *const payloads[] = {
        "474554202f20485454502f312e310d0a0d0a",                       /* HTTP */
        "1603010200010001fc0303",                                     /* TLS */
        "2000 0100 0001 0000 0000 0000 0161 00 0001 0001",            /* DNS, with an ID like a type and a channel */
        "20 02 00 00",                                                /* MQTT CONNACK */
        "30 07 0003 612f62 3132",                                     /* MQTT PUBLISH */
        "30 29 020101 0406 7075626c6963 a01c 0204 00000001 020100",   /* SNMP */
        "2000 0001 00000008 0001 0001 0101 0000",                     /* SOME/IP */
        "02fd 8001 00000007 0e00 1000 22f190",                        /* DoIP */
        "21 00 06 ec 00000000 00000000 00000000 0000000000000000 00", /* NTP */
        "20000000 7b2274223a32312e357d 20202020202020202020202020202020202020202020", /* JSON after its length */
        "00000000000000000000000000000000",
    };
    for (size_t i = 0; i < G_N_ELEMENTS(payloads); i++) {
        struct mach_rig rig = mach_rig_new("");
        GByteArray *payload = harness_bytes(payloads[i]);
        for (unsigned round = 0; round < 200; round++) {
            send_every_way(&rig, round, payload->data, payload->len);
        }
        g_byte_array_unref(payload);
        mach_rig_end(&rig, "");
    }
}

/* Requests 0x2000, 0x2001, 0x2100 and 0x2101 are valid transmits, byte for byte. */
static void test_counter_passing_through_a_header_is_not_claimed(void)
{
    struct mach_rig rig = mach_rig_new("");
    for (unsigned number = 0x1F00; number < 0x2200; number++) {
        const uint8_t modbus[] = {number >> 8, number & 0xFF, 0, 0, 0, 6, 1, 3, 0, 0, 0, 10};
        feed(&rig, mach_udp(rig.sender, MACH_HOST, modbus, sizeof modbus));
        feed(&rig, mach_tcp(rig.sender, MACH_HOST, 0, modbus, sizeof modbus));
    }
    mach_rig_expect(&rig, "");
    for (int i = 0; i < 3; i++) {
        mach_rig_udp(&rig, MACH_HOST, TRANSMIT("01"));
    }
    harness_finish(rig.harness);
    g_assert_cmpuint(harness_count(rig.harness, "id", "1"), ==, 3);
    mach_rig_free(&rig);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
#ifndef CANPEEL_SANITIZE
    system_limit_memory(MEMORY_LIMIT);
#endif
    g_test_add_func("/mach/limits/flood-of-connections-spares-a-gateway", test_flood_of_connections_spares_a_gateway);
    g_test_add_func("/mach/limits/eviction-is-reported", test_eviction_is_reported);
    g_test_add_func("/mach/limits/held-segments-are-bounded", test_held_segments_are_bounded);
    g_test_add_func("/mach/limits/flood-of-fragments", test_flood_of_fragments);
    g_test_add_func("/mach/limits/too-many-gateways", test_too_many_gateways);
    g_test_add_func("/mach/limits/oldest-transmit-is-forgotten", test_oldest_transmit_is_forgotten);
    g_test_add_func("/mach/limits/many-transmits-are-paired-in-any-order", test_many_transmits_are_paired_in_any_order);
    g_test_add_func("/mach/limits/padded-echo-takes-the-oldest-of-any-length",
                    test_padded_echo_takes_the_oldest_of_any_length);
    g_test_add_func("/mach/limits/random-payloads-are-not-claimed", test_random_payloads_are_not_claimed);
    g_test_add_func("/mach/limits/common-protocols-are-not-claimed", test_common_protocols_are_not_claimed);
    g_test_add_func("/mach/limits/counter-passing-through-a-header-is-not-claimed",
                    test_counter_passing_through_a_header_is_not_claimed);
    return g_test_run();
}
