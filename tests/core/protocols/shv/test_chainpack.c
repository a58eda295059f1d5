/* SPDX-License-Identifier: GPL-2.0-or-later */
#include <inttypes.h>
#include <math.h>

#include "core/protocols/shv/value.h"
#include "tests/support/chainpack_writer.h"
#include "tests/support/harness.h"

#define REPLACEMENT "\xEF\xBF\xBD"

static struct cp_chainpack check(const uint8_t *bytes, size_t len)
{
    struct cp_chainpack reader = cp_chainpack_open(bytes, CP_SPAN(0, len));
    struct cp_chainpack_item item;
    const bool is_valid = cp_chainpack_skip_value(&reader, 0, &item);
    g_assert_true(is_valid == (reader.error == CP_CHAINPACK_OK));
    return reader;
}

static struct cp_shv_value valid(const GByteArray *bytes, enum cp_shv_mask mask)
{
    const struct cp_chainpack reader = check(bytes->data, bytes->len);
    g_assert_cmpint(reader.error, ==, CP_CHAINPACK_OK);
    g_assert_cmpuint(reader.cursor.offset, ==, bytes->len);
    return (struct cp_shv_value){bytes->data, CP_SPAN(0, bytes->len), mask};
}

static void expect_cpon(const GByteArray *bytes, const char *expected)
{
    const struct cp_shv_value value = valid(bytes, CP_SHV_MASK_NOTHING);
    struct cp_text text = {0};
    cp_shv_value_write(&text, &value, CP_SHV_CPON, CP_CPON_WHOLE);
    g_assert_cmpstr(cp_text_string(&text), ==, expected);
    cp_text_free(&text);
}

static void test_vectors(void)
{
    static const char *const vectors[][2] = {
        {"80", "null"},
        {"fd", "false"},
        {"fe", "true"},
        {"2a", "42u"},
        {"7f", "63"},
        {"81 8080", "128u"},
        {"82 44", "-4"},
        {"82 8040", "64"},
        {"82 a040", "-64"},
        {"82 40", "0"},
        {"82 f0 80000000", "0"},
        {"81 f1 0000000005", "5u"},
        {"81 f4 ffffffffffffffff", "18446744073709551615u"},
        {"81 f5 010000000000000000", "18446744073709551616u"},
        {"82 f5 808000000000000000", "-9223372036854775808"},
        {"81 fd ffffffffffffffffffffffffffffffffff", "87112285931760246646623899502532662132735u"},
        {"82 fd ffffffffffffffffffffffffffffffffff", "-43556142965880123323311949751266331066367"},
        {"83 000000000000f83f", "0x1.8p+0"},
        {"83 000000000000d03f", "0x1p-2"},
        {"83 0000000000000080", "-0x0p+0"},
        {"83 0100000000000000", "0x0.0000000000001p-1022"},
        {"83 000000000000f0ff", "-inf"},
        {"83 010000000000f8ff", "nan"},
        {"8c c03039 42", "123.45"},
        {"8c 45 43", "-0.005"},
        {"8c 8096 42", "1.50"},
        {"8c 00 49", "0.000000000"},
        {"8c 05 00", "5e0"},
        {"8c 0c 03", "12e3"},
        {"8c 01 4c", "1e-12"},
        {"8c f5 010000000000000000 43", "18446744073709551.616"},
        {"8c 01 ff", "inf"},
        {"8c 41 ff", "-inf"},
        {"8c 02 ff", "nan"},
        {"8d 04", "d\"2018-02-02T00:00:00.001Z\""},
        {"8d 44", "d\"2018-02-01T23:59:59.999Z\""},
        {"8d 01", "d\"2018-02-02T00:00:00Z\""},
        {"8d f182d3308815", "d\"2017-05-03T15:52:03-0130\""},
        {"86 09 5c22090d0a0c080041", "\"\\\\\\\"\\t\\r\\n\\f\\b\\0A\""},
        {"86 06 c3a9ffe28241", "\"\xC3\xA9" REPLACEMENT REPLACEMENT REPLACEMENT "A\""},
        {"8e 615c6e00", "\"a\\\\n\""},
        {"85 08 610009225c7e7fff", "b\"a\\00\\t\\\"\\\\~\\7f\\ff\""},
        {"8f 02 6162 01 00 00", "b\"ab\\00\""},
        {"88 41 88ff 42 ff", "[1,[],2]"},
        {"89 860162 41 8e6100 42 ff", "{\"b\":1,\"a\":2}"},
        {"8a 41 860161 02 80 ff", "i{1:\"a\",2u:null}"},
        {"88 8b 4142 86016b 8bff43 ff 44 45 ff", "[<1:2,\"k\":<>3>4,5]"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(vectors); i++) {
        g_autoptr(GByteArray) bytes = harness_bytes(vectors[i][0]);
        expect_cpon(bytes, vectors[i][1]);
    }
}

static void test_errors(void)
{
    static const struct {
        const char *hex;
        enum cp_chainpack_error error;
        uint32_t offset;
    } cases[] = {
        {"84", CP_CHAINPACK_BAD_TYPE, 0},
        {"88 41 87", CP_CHAINPACK_BAD_TYPE, 2},
        {"90", CP_CHAINPACK_BAD_TYPE, 0},
        {"81 fe", CP_CHAINPACK_BAD_VARINT, 1},
        {"86 ff", CP_CHAINPACK_BAD_VARINT, 1},
        {"89 41 41 ff", CP_CHAINPACK_BAD_KEY, 1},
        {"8a 860161 41 ff", CP_CHAINPACK_BAD_KEY, 1},
        {"8b 80 41 ff 41", CP_CHAINPACK_BAD_KEY, 1},
        {"ff", CP_CHAINPACK_NO_VALUE, 0},
        {"8a 41 ff", CP_CHAINPACK_NO_VALUE, 2},
        {"88 8bff ff", CP_CHAINPACK_NO_VALUE, 3},
        {"8bff 8bff 41", CP_CHAINPACK_NO_VALUE, 2},
        {"8d f4 7fffffffffffffff", CP_CHAINPACK_BAD_DATE, 0},
        {"8d f6 01000000000000000000", CP_CHAINPACK_BAD_DATE, 0},
        {"85 f0 ffffffff 00", CP_CHAINPACK_CUT_SHORT, 6},
        {"86 f1 0100000001 61", CP_CHAINPACK_CUT_SHORT, 7},
        {"8f f5 010000000000000000 00", CP_CHAINPACK_CUT_SHORT, 11},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(GByteArray) bytes = harness_bytes(cases[i].hex);
        const struct cp_chainpack reader = check(bytes->data, bytes->len);
        g_assert_cmpint(reader.error, ==, cases[i].error);
        g_assert_cmpuint(reader.error_offset, ==, cases[i].offset);
    }
}

#define YEAR_1_MS INT64_C(-62135596800000)
#define YEAR_10000_MS INT64_C(253402300800000)

static void test_ends_of_the_calendar(void)
{
    static const struct {
        int64_t unix_ms;
        int zone;
        const char *cpon;
    } cases[] = {
        {YEAR_1_MS, 0, "d\"0001-01-01T00:00:00Z\""},
        {YEAR_10000_MS - 1, 0, "d\"9999-12-31T23:59:59.999Z\""},
        {YEAR_10000_MS, -4, "d\"9999-12-31T23:00:00-01\""},
        {YEAR_1_MS - 1, 0, NULL},
        {YEAR_1_MS, -1, NULL},
        {YEAR_10000_MS, 0, NULL},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(GByteArray) bytes = g_byte_array_new();
        pack_datetime(bytes, cases[i].unix_ms, cases[i].zone);
        if (cases[i].cpon != NULL) {
            expect_cpon(bytes, cases[i].cpon);
        } else {
            g_assert_cmpint(check(bytes->data, bytes->len).error, ==, CP_CHAINPACK_BAD_DATE);
        }
    }
}

static enum cp_chainpack_error check_nested(size_t depth, const char *opening_hex, const char *closing_hex)
{
    g_autoptr(GByteArray) opening = harness_bytes(opening_hex);
    g_autoptr(GByteArray) closing = harness_bytes(closing_hex);
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    for (size_t i = 0; i < depth; i++) {
        g_byte_array_append(bytes, opening->data, opening->len);
    }
    pack_byte(bytes, PACK_NULL);
    for (size_t i = 0; i < depth; i++) {
        g_byte_array_append(bytes, closing->data, closing->len);
    }
    return check(bytes->data, bytes->len).error;
}

static void test_nesting(void)
{
    static const char *const containers[][2] = {{"88", "ff"}, {"898600", "ff"}, {"8a41", "ff"}, {"8b41", "ff80"}};
    for (size_t i = 0; i < G_N_ELEMENTS(containers); i++) {
        g_assert_cmpint(check_nested(64, containers[i][0], containers[i][1]), ==, CP_CHAINPACK_OK);
        g_assert_cmpint(check_nested(65, containers[i][0], containers[i][1]), ==, CP_CHAINPACK_TOO_DEEP);
        g_assert_cmpint(check_nested(100000, containers[i][0], containers[i][1]), ==, CP_CHAINPACK_TOO_DEEP);
    }
}

/* A random value in both forms. The text comes from printf and GDateTime, not from the code under test. */
struct sample {
    GRand *random;
    GByteArray *bytes;
    GString *cpon;
};

static void add_value(struct sample *sample, int depth);

static uint64_t random_bits(GRand *random)
{
    const uint64_t high = g_rand_int(random);
    return high << 32 | g_rand_int(random);
}

static int64_t random_integer(GRand *random)
{
    const uint64_t bits = random_bits(random);
    const int64_t magnitude = (int64_t)(bits >> g_rand_int_range(random, 1, 64));
    return (bits & 1) ? -magnitude : magnitude;
}

static void add_int(struct sample *sample)
{
    const int64_t number = random_integer(sample->random);
    pack_int(sample->bytes, number);
    g_string_append_printf(sample->cpon, "%" PRId64, number);
}

static void add_uint(struct sample *sample)
{
    const uint64_t number = (uint64_t)random_integer(sample->random);
    pack_uint(sample->bytes, number);
    g_string_append_printf(sample->cpon, "%" PRIu64 "u", number);
}

static void add_double(struct sample *sample)
{
    const double fraction = g_rand_double_range(sample->random, -1, 1);
    const double real = ldexp(fraction, g_rand_int_range(sample->random, -1080, 1024));
    pack_double(sample->bytes, real);
    g_string_append_printf(sample->cpon, "%a", real);
}

static void add_decimal(struct sample *sample)
{
    const int32_t mantissa = (int32_t)(random_integer(sample->random) % INT32_MAX);
    const int exponent = g_rand_int_range(sample->random, -12, 4);
    pack_decimal(sample->bytes, mantissa, exponent);
    if (exponent < 0 && exponent >= -9) {
        g_string_append_printf(sample->cpon, "%.*f", -exponent, mantissa * pow(10, exponent));
    } else {
        g_string_append_printf(sample->cpon, "%" PRId32 "e%d", mantissa, exponent);
    }
}

static void add_datetime(struct sample *sample)
{
    const int64_t day = 86400;
    const int64_t seconds = (int64_t)g_rand_double_range(sample->random, (double)YEAR_1_MS / 1000 + (double)day,
                                                         (double)YEAR_10000_MS / 1000 - (double)day);
    const int ms = g_rand_boolean(sample->random) ? g_rand_int_range(sample->random, 0, 1000) : 0;
    const int zone = g_rand_boolean(sample->random) ? g_rand_int_range(sample->random, -64, 64) : 0;
    pack_datetime(sample->bytes, seconds * 1000 + ms, zone);
    g_autoptr(GDateTime) wall = g_date_time_new_from_unix_utc(seconds + zone * 900);
    g_autofree char *rest = g_date_time_format(wall, "%m-%dT%H:%M:%S");
    g_string_append_printf(sample->cpon, "d\"%04d-%s", g_date_time_get_year(wall), rest);
    if (ms != 0) {
        g_string_append_printf(sample->cpon, ".%03d", ms);
    }
    if (zone == 0) {
        g_string_append_c(sample->cpon, 'Z');
    } else {
        g_string_append_printf(sample->cpon, "%c%02d", zone < 0 ? '-' : '+', abs(zone) / 4);
    }
    if (zone % 4 != 0) {
        g_string_append_printf(sample->cpon, "%02d", abs(zone) % 4 * 15);
    }
    g_string_append_c(sample->cpon, '"');
}

static void add_string(struct sample *sample)
{
    static const char *const pieces[][2] = {
        {"a", "a"}, {",>", ",>"}, {"\"", "\\\""}, {"\n", "\\n"}, {"\xC5\xBE", "\xC5\xBE"}, {"\xFF", REPLACEMENT}};
    g_autoptr(GString) string = g_string_new("");
    g_string_append_c(sample->cpon, '"');
    for (int left = g_rand_int_range(sample->random, 0, 8); left > 0; left--) {
        const char *const *piece = pieces[g_rand_int_range(sample->random, 0, G_N_ELEMENTS(pieces))];
        g_string_append(string, piece[0]);
        g_string_append(sample->cpon, piece[1]);
    }
    g_string_append_c(sample->cpon, '"');
    if (g_rand_boolean(sample->random)) {
        pack_string(sample->bytes, string->str);
    } else {
        pack_byte(sample->bytes, PACK_CSTRING);
        g_byte_array_append(sample->bytes, (const uint8_t *)string->str, (guint)string->len + 1);
    }
}

static void add_blob_chain(struct sample *sample)
{
    pack_byte(sample->bytes, PACK_BLOB_CHAIN);
    g_string_append(sample->cpon, "b\"");
    for (int chunks = g_rand_int_range(sample->random, 0, 3); chunks > 0; chunks--) {
        pack_count(sample->bytes, (uint64_t)chunks);
        for (int i = 0; i < chunks; i++) {
            const uint8_t byte = (uint8_t)g_rand_int_range(sample->random, 0x7F, 0x100);
            pack_byte(sample->bytes, byte);
            g_string_append_printf(sample->cpon, "\\%02x", byte);
        }
    }
    pack_count(sample->bytes, 0);
    g_string_append_c(sample->cpon, '"');
}

static void add_container(struct sample *sample, int depth, enum pack_byte type)
{
    static const char *const brackets[][2] = {{"[", "]"}, {"{", "}"}, {"i{", "}"}, {"<", ">"}};
    pack_byte(sample->bytes, type);
    g_string_append(sample->cpon, brackets[type - PACK_LIST][0]);
    for (int left = g_rand_int_range(sample->random, 0, 4); left > 0; left--) {
        if (type != PACK_LIST) {
            if (type == PACK_MAP || (type == PACK_META && left % 2 == 0)) {
                add_string(sample);
            } else {
                add_int(sample);
            }
            g_string_append_c(sample->cpon, ':');
        }
        add_value(sample, depth - 1);
        g_string_append(sample->cpon, left > 1 ? "," : "");
    }
    pack_byte(sample->bytes, PACK_END);
    g_string_append(sample->cpon, brackets[type - PACK_LIST][1]);
}

static void add_value(struct sample *sample, int depth)
{
    static void (*const scalars[])(struct sample *) = {add_int,      add_uint,   add_double,    add_decimal,
                                                       add_datetime, add_string, add_blob_chain};
    if (depth > 0 && g_rand_int_range(sample->random, 0, 8) == 0) {
        add_container(sample, depth, PACK_META);
    }
    if (depth > 0 && g_rand_boolean(sample->random)) {
        add_container(sample, depth, g_rand_int_range(sample->random, PACK_LIST, PACK_META));
    } else {
        scalars[g_rand_int_range(sample->random, 0, G_N_ELEMENTS(scalars))](sample);
    }
}

static void expect_start_of_cpon(const GByteArray *bytes, const GString *cpon, size_t limit)
{
    const struct cp_shv_value value = valid(bytes, CP_SHV_MASK_NOTHING);
    struct cp_text text = {0};
    cp_shv_value_write(&text, &value, CP_SHV_CPON, limit);
    g_assert_cmpmem(text.chars, MIN(text.len, limit + 1), cpon->str, MIN(cpon->len, limit + 1));
    cp_text_free(&text);
}

static void test_round_trip(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    for (int i = 0; i < 20000; i++) {
        g_autoptr(GByteArray) bytes = g_byte_array_new();
        g_autoptr(GString) cpon = g_string_new("");
        add_value(&(struct sample){random, bytes, cpon}, 4);
        expect_cpon(bytes, cpon->str);
        expect_start_of_cpon(bytes, cpon, (size_t)g_rand_int_range(random, 0, 40));
        const size_t cut = (size_t)g_rand_int_range(random, 0, (int32_t)bytes->len);
        g_assert_cmpint(check(bytes->data, cut).error, ==, CP_CHAINPACK_CUT_SHORT);
    }
}

struct outline {
    struct cp_value_visitor visitor;
    GString *text;
};

static void outline_enter(struct cp_value_visitor *visitor, const struct cp_value_node *node)
{
    GString *text = ((struct outline *)visitor)->text;
    g_string_append_printf(text, "%u ", node->span.offset);
    if (node->label != NULL) {
        g_string_append_printf(text, "%.*s: ", (int)node->label_len, node->label);
    }
    g_string_append(text, node->type);
    if (node->is_number) {
        g_string_append_printf(text, "=%g", node->number);
    }
    if (node->text != NULL) {
        g_string_append_printf(text, " %.*s %u; ", (int)node->text_len, node->text, node->span.offset + node->span.len);
    } else {
        g_string_append(text, " (");
    }
}

static void outline_leave(struct cp_value_visitor *visitor, uint32_t end_offset)
{
    g_string_append_printf(((struct outline *)visitor)->text, ") %u; ", end_offset);
}

static void expect_tree(const char *hex, enum cp_shv_mask mask, const char *expected)
{
    static const struct cp_value_name names[] = {{1, "code"}, {0, NULL}};
    g_autoptr(GByteArray) bytes = harness_bytes(hex);
    g_autoptr(GString) text = g_string_new("");
    const struct cp_shv_value value = valid(bytes, mask);
    struct outline outline = {{outline_enter, outline_leave}, text};
    cp_shv_value_walk(&value, names, &outline.visitor);
    g_assert_cmpstr(text->str, ==, expected);
}

static void test_tree(void)
{
    expect_tree("88 8c4543 fe ff", CP_SHV_MASK_NOTHING, "0 List (1 Decimal=-0.005 -0.005 4; 4 Bool true 5; ) 6; ");
    expect_tree("83 000000000000f83f", CP_SHV_MASK_NOTHING, "0 Double=1.5 1.5 9; ");
    expect_tree("8a 41 8a 41 80 ff ff", CP_SHV_MASK_NOTHING, "0 IMap (1 1 (code): IMap (3 1: Null null 5; ) 6; ) 7; ");
    expect_tree("8b 860175 860156 ff 6a", CP_SHV_MASK_NOTHING,
                "0 Value with meta (0 meta: MetaMap (1 u: String \"V\" 7; ) 8; 8 value: Int=42 42 9; ) 9; ");
}

static void test_masked_tree(void)
{
    expect_tree("6a", CP_SHV_MASK_ALL, "0 Int \"***\" 1; ");
    expect_tree("89 8605746f6b656e 884142ff 860161 43 ff", CP_SHV_MASK_MEMBERS,
                "0 Map (1 token: List \"***\" 12; 12 a: Int=3 3 16; ) 17; ");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/chainpack/vectors", test_vectors);
    g_test_add_func("/chainpack/errors", test_errors);
    g_test_add_func("/chainpack/ends-of-the-calendar", test_ends_of_the_calendar);
    g_test_add_func("/chainpack/nesting", test_nesting);
    g_test_add_func("/chainpack/round-trip", test_round_trip);
    g_test_add_func("/chainpack/tree", test_tree);
    g_test_add_func("/chainpack/masked-tree", test_masked_tree);
    return g_test_run();
}
