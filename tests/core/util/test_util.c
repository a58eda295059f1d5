/* SPDX-License-Identifier: GPL-2.0-or-later */
#include <inttypes.h>

#include "core/util/encoding.h"
#include "core/util/table.h"
#include "core/util/text.h"
#include "tests/support/harness.h"

#define EXPECT_TEXT(expected, function, ...)                  \
    do {                                                      \
        struct cp_text text = {0};                            \
        function(&text, __VA_ARGS__);                         \
        g_assert_cmpstr(cp_text_string(&text), ==, expected); \
        cp_text_free(&text);                                  \
    } while (0)

static void test_numbers(void)
{
    GRand *random = g_rand_new_with_seed(1);
    for (unsigned i = 0; i < 10000; i++) {
        const uint64_t number = ((uint64_t)g_rand_int(random) << 32 | g_rand_int(random)) >> i % 64;
        char expected[32];
        g_snprintf(expected, sizeof expected, "%" PRIu64, number);
        EXPECT_TEXT(expected, cp_text_uint, number);
        g_snprintf(expected, sizeof expected, "%06" PRIu64, number);
        EXPECT_TEXT(expected, cp_text_uint_padded, number, 6);
        g_snprintf(expected, sizeof expected, "%03" PRIX64, number);
        EXPECT_TEXT(expected, cp_text_hex, number, 3);
    }
    g_rand_free(random);
    EXPECT_TEXT("-9223372036854775808", cp_text_int, INT64_MIN);
    EXPECT_TEXT("-0.000250", cp_text_seconds, -250 * CP_MICROSECOND, 6);
    EXPECT_TEXT("12", cp_text_seconds, 12 * CP_SECOND, 0);
    EXPECT_TEXT("3.1 ms", cp_text_duration, 3051 * CP_MICROSECOND);
    EXPECT_TEXT("250 µs", cp_text_duration, 250 * CP_MICROSECOND);
}

static void test_hostile_text(void)
{
    static const char hostile[] = {'a',    '"',    '\\',   0x1B,   0,      '\n',   0x7F,   '\xC2', '\x9B', '\xE2',
                                   '\x80', '\xAE', '\xC3', '\xA4', '\xFF', '\xED', '\xA0', '\x80', '\xE2'};
    EXPECT_TEXT("\"a\\\"\\\\\\u001b\\u0000\\n\\u007f\\u009b\\u202eä�����\"", cp_text_json_string, hostile,
                sizeof hostile);
    EXPECT_TEXT("a\"\\\\x1b\\x00\\n\\x7f\\u009b\\u202eä�����", cp_text_printable, hostile, sizeof hostile);

    struct cp_text text = {0};
    cp_text_str(&text, "aää");
    cp_text_shorten(&text, 0, 4);
    g_assert_cmpstr(cp_text_string(&text), ==, "aä…");
    cp_text_free(&text);
}

static void expect_decoded(const char *hex, const char *expected, const char *problem)
{
    GByteArray *bytes = harness_bytes(hex);
    GError *error = NULL;
    size_t len = 0;
    char *text = cp_encoding_to_utf8(bytes->data, bytes->len, &len, &error);
    g_assert_cmpstr(text, ==, expected);
    g_assert_true(problem == NULL ? error == NULL : error != NULL && g_str_has_prefix(error->message, problem));
    g_clear_error(&error);
    g_free(text);
    g_byte_array_unref(bytes);
}

static void test_encodings(void)
{
    expect_decoded("", "", NULL);
    expect_decoded("EFBBBF 7B C3A4", "{ä", NULL);
    expect_decoded("FFFE 7B00 E400", "{ä", NULL);
    expect_decoded("FEFF 007B 00E4", "{ä", NULL);
    expect_decoded("7B00 7D00", "{}", NULL);
    expect_decoded("FFFE0000 7B000000", "{", NULL);
    expect_decoded("7B 0A E4", NULL, "line 2: byte 0xE4");
    expect_decoded("FFFE 0A00 0A00 00DC 4100", NULL, "line 3: not valid UTF-16LE");
    expect_decoded("FFFE 7B00 7D", NULL, "line 1: not valid UTF-16LE");
}

static void count_eviction(void *evictions, void *entry G_GNUC_UNUSED, bool evicted)
{
    *(unsigned *)evictions += evicted;
}

static void test_table_evicts_the_unused(void)
{
    enum {
        CAPACITY = 64,
        KEYS = 1000
    };
    unsigned evictions = 0;
    struct cp_table *table = cp_table_new(2, sizeof(uint64_t), CAPACITY, count_eviction, &evictions);
    const uint64_t kept[] = {0, 0};
    const uint64_t busy[] = {0, 1};
    for (uint64_t number = 0; number < KEYS; number++) {
        uint64_t *entry = cp_table_add(table, (uint64_t[]){0, number});
        *entry = number;
        if (number == 0) {
            cp_table_keep(table, entry);
        } else {
            g_assert_nonnull(cp_table_find(table, busy));
        }
    }
    g_assert_cmpuint(evictions, ==, KEYS - CAPACITY);
    g_assert_nonnull(cp_table_find(table, kept));
    g_assert_null(cp_table_find(table, (uint64_t[]){0, 2}));
    g_assert_null(cp_table_find(table, (uint64_t[]){1, KEYS - 1}));
    g_assert_cmpuint(*(uint64_t *)cp_table_find(table, (uint64_t[]){0, KEYS - 1}), ==, KEYS - 1);
    cp_table_free(table);
    g_assert_cmpuint(evictions, ==, KEYS - CAPACITY);
}

static void test_each_byte_is_escaped_alike_in_each_place(void)
{
    for (unsigned byte = 0; byte <= UINT8_MAX; byte++) {
        struct cp_text alone = {0};
        cp_text_json_string(&alone, &(uint8_t){byte}, 1);
        for (int place = 0; place < 16; place++) {
            uint8_t chars[16];
            memset(chars, '0', sizeof chars);
            chars[place] = byte;
            struct cp_text text = {0};
            cp_text_json_string(&text, chars, sizeof chars);
            g_assert_cmpuint(text.len, ==, alone.len + sizeof chars - 1);
            g_assert_cmpmem(text.chars + 1 + place, alone.len - 2, alone.chars + 1, alone.len - 2);
            cp_text_free(&text);
        }
        cp_text_free(&alone);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/util/numbers", test_numbers);
    g_test_add_func("/util/hostile-text", test_hostile_text);
    g_test_add_func("/util/encodings", test_encodings);
    g_test_add_func("/util/table-evicts-the-unused", test_table_evicts_the_unused);
    g_test_add_func("/util/escapes-in-each-place", test_each_byte_is_escaped_alike_in_each_place);
    return g_test_run();
}
