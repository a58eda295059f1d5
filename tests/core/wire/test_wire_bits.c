/* SPDX-License-Identifier: GPL-2.0-or-later */
#include <glib.h>

#include "core/wire/wire_bits.h"

static struct cp_wire_tables tables;

static void expect_bits(uint32_t id, uint16_t flags, uint8_t len, const void *data, unsigned total, unsigned fast)
{
    const struct cp_frame frame = {.id = id, .flags = flags, .len = len, .data = data};
    const struct cp_wire_bits bits = cp_wire_bits(&tables, &frame);
    g_assert_cmpuint(bits.total, ==, total);
    g_assert_cmpuint(bits.fast, ==, fast);
}

/* The classic data frames' totals are those of can-utils' canframelen.c. The FD frames' were counted in logic-analyser
 * recordings of the sigrok-dumps collection. */
static void test_known_frames(void)
{
    uint8_t ramp[CP_FD_MAX_LEN];
    for (size_t i = 0; i < sizeof ramp; i++) {
        ramp[i] = (uint8_t)i;
    }
    expect_bits(0x000, 0, 0, "", 53, 0);
    expect_bits(0x1FF, 0, 7, "\x05\x04\x50\x06\x06\x08\x14", 111, 0);
    expect_bits(0x7FF, 0, 8, "\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF", 126, 0);
    expect_bits(0x18FF0010, CP_FRAME_EXT, 8, ramp + 1, 145, 0);
    expect_bits(0x123, CP_FRAME_RTR, 0, "", 48, 0);
    expect_bits(0x123, CP_FRAME_RTR, 4, "", 47, 0);
    expect_bits(0x042, CP_FRAME_FD | CP_FRAME_BRS, 8, ramp, 136, 106);
    expect_bits(0x042, CP_FRAME_FD | CP_FRAME_EXT, 64, ramp, 627, 0);
}

/* The reference spells a frame out as the characters 0 and 1. */
static void spell(GString *bits, uint32_t value, unsigned count)
{
    while (count-- > 0) {
        g_string_append_c(bits, (value >> count & 1) ? '1' : '0');
    }
}

static GString *spell_frame(const struct cp_frame *frame, unsigned dlc)
{
    const bool extended = frame->flags & CP_FRAME_EXT;
    GString *bits = g_string_new("0");
    spell(bits, extended ? frame->id >> 18 : frame->id, 11);
    if (extended) {
        g_string_append(bits, "11");
        spell(bits, frame->id, 18);
    }
    if (frame->flags & CP_FRAME_FD) {
        g_string_append(bits, extended ? "010" : "0010");
        spell(bits, (frame->flags & CP_FRAME_BRS) != 0, 1);
        spell(bits, (frame->flags & CP_FRAME_ESI) != 0, 1);
    } else {
        g_string_append(bits, (frame->flags & CP_FRAME_RTR) ? "100" : "000");
    }
    spell(bits, dlc, 4);
    for (size_t i = 0; i < cp_frame_data_len(frame); i++) {
        spell(bits, frame->data[i], 8);
    }
    return bits;
}

static unsigned reference_total(const struct cp_frame *frame, unsigned dlc)
{
    const bool fd = frame->flags & CP_FRAME_FD;
    GString *bits = spell_frame(frame, dlc);
    if (!fd) {
        uint32_t crc = 0;
        for (size_t i = 0; i < bits->len; i++) {
            crc = crc << 1 ^ ((crc >> 14 & 1) != (bits->str[i] == '1') ? 0x4599 : 0);
        }
        spell(bits, crc, 15);
    }
    for (size_t end = 5; end + fd <= bits->len; end++) {
        const char *run = bits->str + end - 5;
        if (memcmp(run, "00000", 5) == 0 || memcmp(run, "11111", 5) == 0) {
            g_string_insert_c(bits, (gssize)end, *run == '0' ? '1' : '0');
        }
    }
    const unsigned fd_crc_field = frame->len > 16 ? 32 : 27;
    const unsigned total = (unsigned)bits->len + (fd ? fd_crc_field : 0) + 13;
    g_string_free(bits, TRUE);
    return total;
}

static void test_against_reference(void)
{
    static const uint16_t kinds[] = {0, CP_FRAME_RTR, CP_FRAME_FD, CP_FRAME_FD | CP_FRAME_BRS | CP_FRAME_ESI};
    GRand *random = g_rand_new_with_seed(11898);
    for (int round = 0; round < 20000; round++) {
        uint8_t data[CP_FD_MAX_LEN];
        for (size_t i = 0; i < sizeof data; i++) {
            const uint32_t word = g_rand_int(random);
            data[i] = (uint8_t)(round % 3 ? word : word & word >> 8 & word >> 16); /* long runs too */
        }
        const unsigned dlc = g_rand_int(random) % 16;
        const bool extended = g_rand_boolean(random);
        struct cp_frame frame = {
            .id = g_rand_int(random) & (extended ? CP_EXTENDED_ID_MAX : CP_STANDARD_ID_MAX),
            .flags = kinds[round % G_N_ELEMENTS(kinds)] | (extended ? CP_FRAME_EXT : 0),
            .len = cp_dlc_to_len(dlc),
            .data = data,
        };
        if (!(frame.flags & CP_FRAME_FD) && dlc > CP_CLASSIC_MAX_LEN) {
            frame.len = CP_CLASSIC_MAX_LEN;
            frame.long_dlc = (uint8_t)dlc;
        }
        g_assert_cmpuint(cp_wire_bits(&tables, &frame).total, ==, reference_total(&frame, dlc));
    }
    g_rand_free(random);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    cp_wire_tables_init(&tables);
    g_test_add_func("/wire-bits/known-frames", test_known_frames);
    g_test_add_func("/wire-bits/against-reference", test_against_reference);
    return g_test_run();
}
