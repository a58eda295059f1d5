/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/wire/error_report.h"
#include "core/wire/socketcan.h"
#include "tests/support/harness.h"
#include "tests/support/traffic.h"

static void expect_packet(uint16_t link_type, const char *hex, enum cp_socketcan_status status, const char *expected)
{
    GByteArray *bytes = harness_bytes(hex);
    const struct cp_link_packet packet = {.bytes = bytes->data,
                                          .captured_len = bytes->len,
                                          .original_len = bytes->len,
                                          .type = link_type,
                                          .little_endian = link_type != CP_LINK_SOCKETCAN};
    struct cp_socketcan parsed;
    g_assert_cmpint(cp_socketcan_parse(&packet, &parsed), ==, status);
    if (expected != NULL) {
        struct cp_text text = {0};
        cp_text_frame(&text, &parsed.frame);
        g_assert_cmpstr(cp_text_string(&text), ==, expected);
        cp_text_free(&text);
    }
    g_byte_array_unref(bytes);
}

static void test_socketcan(void)
{
    expect_packet(CP_LINK_SOCKETCAN, "00000123 02000000 11AA", CP_SOCKETCAN_FRAME, "123 [2] 11 AA");
    expect_packet(CP_LINK_SOCKETCAN, "C0000123 04000000", CP_SOCKETCAN_FRAME, "00000123 remote [4]");
    expect_packet(CP_LINK_SOCKETCAN, "00000123 01070000 11", CP_SOCKETCAN_FRAME, "123 FD BRS ESI [1] 11");
    expect_packet(CP_LINK_SOCKETCAN, "00000123 01F70000 11", CP_SOCKETCAN_FRAME, "123 [1] 11");
    expect_packet(CP_LINK_SOCKETCAN, "00000123 09000000 112233445566778899", CP_SOCKETCAN_TOO_LONG, NULL);
    expect_packet(CP_LINK_SOCKETCAN, "00000123 02000000 11", CP_SOCKETCAN_CUT, NULL);
    expect_packet(CP_LINK_SOCKETCAN, "00000123", CP_SOCKETCAN_CUT, NULL);
    expect_packet(CP_LINK_SOCKETCAN, "00000123 80000100 00000000 11", CP_SOCKETCAN_XL, NULL);
    expect_packet(CP_LINK_COOKED, "0001 0118 0000 0000000000000000 000D 23010000 01010000 11", CP_SOCKETCAN_FRAME,
                  "123 FD BRS [1] 11");
    expect_packet(CP_LINK_COOKED, "0001 0001 0000 0000000000000000 0800 45000000 00000000", CP_SOCKETCAN_NOT_CAN, NULL);
    expect_packet(CP_LINK_EXPORTED_PDU, "000C 0008 63616E6664000000 0000 0000 23010000 01000000 11", CP_SOCKETCAN_FRAME,
                  "123 FD [1] 11");
}

static void test_write_and_read_back(void)
{
    GRand *random = g_rand_new_with_seed(1);
    for (int i = 0; i < 10000; i++) {
        uint8_t data[CP_FD_MAX_LEN];
        uint8_t bytes[CP_SOCKETCAN_FD_LEN];
        const struct cp_frame frame = random_frame(random, data);
        const uint32_t len = (uint32_t)cp_socketcan_write(&frame, bytes);
        struct cp_socketcan parsed;
        g_assert_cmpint(cp_socketcan_parse(
                            &(struct cp_link_packet){
                                .bytes = bytes, .captured_len = len, .original_len = len, .type = CP_LINK_SOCKETCAN},
                            &parsed),
                        ==, CP_SOCKETCAN_FRAME);
        g_assert_true(cp_frame_equal(&frame, &parsed.frame));
        g_assert_cmpuint(frame.flags, ==, parsed.frame.flags);
    }
    g_rand_free(random);
}

static void test_lengths(void)
{
    for (size_t len = 0; len <= CP_FD_MAX_LEN; len++) {
        const unsigned dlc = cp_len_to_dlc(len);
        g_assert_cmpuint(cp_dlc_to_len(dlc), >=, len);
        g_assert_true(dlc == 0 || cp_dlc_to_len(dlc - 1) < len);
    }
}

static void test_error_reports(void)
{
    for (enum cp_can_error error = 0; error < CP_CAN_ERROR_COUNT; error++) {
        const struct cp_frame frame = cp_error_report_make(error);
        g_assert_cmpint(cp_error_report_parse(&frame).error, ==, error);
    }
    const uint8_t data[] = {7, 0x20, 0x04, 0x0A, 0x70, 0, 130, 5};
    struct cp_error_report report = cp_error_report_parse(&(struct cp_frame){0x01E, CP_FRAME_ERROR, 8, 0, data});
    g_assert_cmpstr(cp_can_error_name(report.error), ==, "stuff");
    g_assert_cmpstr(report.location, ==, "data");
    g_assert_cmpstr(report.wiring, ==, "canl-short-to-ground");
    g_assert_true(report.lost_bit == 7 && report.has_counters && report.tx_errors == 130 && report.rx_errors == 5);

    report = cp_error_report_parse(&(struct cp_frame){0x080, CP_FRAME_ERROR, 8, 0, data});
    g_assert_true(report.error == CP_CAN_ERROR_OTHER && !report.location && !report.lost_bit && !report.has_counters);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/can/socketcan", test_socketcan);
    g_test_add_func("/can/write-and-read-back", test_write_and_read_back);
    g_test_add_func("/can/lengths", test_lengths);
    g_test_add_func("/can/error-reports", test_error_reports);
    return g_test_run();
}
