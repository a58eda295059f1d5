/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Learned names. Records are read at the end, as on Wireshark's second pass, and must show what was known when made. */
#include "tests/support/thingset_harness.h"

#define ITEM_64 "1E004005#01 "

static struct harness *start(void)
{
    return harness_new(CP_DELIVER_AND_KEEP, "thingset.mode:on");
}

static void name_64(struct harness *harness)
{
    thingset_harness_exchange(harness, "05 17 81 1840", "85 F6 81 65'Bat/V'");
}

/* Finishes and frees the harness. `expected` has each item's and report's name, or - for none. */
static void expect_names(struct harness *harness, const char *expected)
{
    GString *found = g_string_new(NULL);
    harness_finish(harness);
    for (size_t i = 0; i < harness->records->len; i++) {
        const char *kind = harness_value(harness, i, "kind");
        const char *name = harness_value(harness, i, "name");
        if (strcmp(kind, "item") == 0 || strcmp(kind, "report") == 0) {
            g_string_append_printf(found, "%s%s", found->len > 0 ? " " : "", name != NULL ? name : "-");
        }
    }
    g_assert_cmpstr(found->str, ==, expected);
    g_string_free(found, true);
    harness_free(harness);
}

struct lesson {
    const char *name;
    const char *messages[9]; /* requests and their responses */
    const char *taught;      /* the name of ID 64 */
};

#define ROOT_IDS "05 00 F6", "85 F6 81 02"
#define ROOT_NAMES "05 60 F6", "85 F6 81 63'Bat'"
#define BAT_IDS "05 02 F6", "85 F6 82 1841 1840"
#define BAT_NAMES "'?Bat null'", "':85 [\"I\", \"\\u0056\"]'"
#define METADATA "05 1819 81 1840", "85 F6 81 A2 64'type' 60 64'name' 61'V'"

static const struct lesson lessons[] = {
    {"paths-by-name", {"05 66'_paths' 81 1840", "85 81 65'Bat/V'"}, "Bat/V"},
    {"ids", {"05 16 81 65'Bat/V'", "85 F6 81 1840"}, "Bat/V"},
    {"unequal-arrays", {"05 17 81 1840", "85 F6 82 61'a' 61'b'"}, "-"},
    {"error", {"05 17 81 1840", "A4 F6 81 61'a'"}, "-"},
    {"through-gateway", {"05 17 81 1840", "85 61'n' 81 61'a'"}, "-"},
    {"forwarded", {"1C 61'n' 05 17 81 1840", "85 F6 81 61'a'"}, "-"},
    {"lists", {ROOT_IDS, ROOT_NAMES, BAT_IDS, BAT_NAMES}, "Bat/V"},
    {"lists-backwards", {BAT_NAMES, BAT_IDS, ROOT_NAMES, ROOT_IDS}, "Bat/V"},
    {"lists-of-old", {ROOT_IDS, ROOT_NAMES, "05 02 F7", "85 81 1840", "'?Bat/'", "':85 Content. [\"V\"]'"}, "Bat/V"},
    {"lists-of-no-group", {"05 17 81 02", "85 F6 81 63'bat'", BAT_IDS, "'?bat null'", "':85 [\"I\",\"V\"]'"}, "-"},
    {"list-of-itself",
     {"05 17 81 1840", "85 F6 81 61'A'", "05 1840 F6", "85 F6 81 1840", "'?A null'", "':85 [\"A\"]'"},
     "A/A"},
    {"metadata", {METADATA}, "V"},
    {"metadata-plus-plus", {"05 1819 81 1840", "85 F6 81 A1 181A 61'V'"}, "V"},
    {"metadata-with-parent", {ROOT_IDS, ROOT_NAMES, BAT_IDS, METADATA}, "Bat/V"},
    {"metadata-after-path", {"05 17 81 1840", "85 F6 81 63'A/B'", METADATA}, "A/B"},
};

static void test_lesson(const void *data)
{
    const struct lesson *lesson = data;
    struct harness *harness = start();
    harness_frames(harness, ITEM_64);
    for (const char *const *message = lesson->messages; *message != NULL; message += 2) {
        thingset_harness_exchange(harness, message[0], message[1]);
    }
    harness_frames(harness, ITEM_64 "1E004006#01 1F004005#01");
    char *expected = g_strconcat("- ", lesson->taught, " - -", NULL);
    expect_names(harness, expected);
    g_free(expected);
}

static void test_history(void)
{
    struct harness *harness = start();
    harness_frames(harness, "1300FF05#0102030405060708 " ITEM_64);
    name_64(harness);
    harness_frames(harness, ITEM_64);
    thingset_harness_exchange(harness, "05 17 81 1840", "85 F6 81 63'New'");
    harness_frames(harness, ITEM_64 "1300FF05#0102030405060708 " ITEM_64 "1300FF05#0102030405060709 " ITEM_64);
    name_64(harness);
    harness_frames(harness, ITEM_64);
    harness->bus = cp_core_interface(harness->core, "can1");
    harness_frames(harness, ITEM_64);
    expect_names(harness, "- Bat/V New New - Bat/V -");
}

static void test_bus_numbers(void)
{
    struct harness *harness = start();
    thingset_harness_send(harness, 0x21, 1, 5, thingset_bytes("05 17 81 1840"));
    thingset_harness_send(harness, 0x12, 5, 1, thingset_bytes("85 F6 81 63'Far'"));
    harness_frames(harness, ITEM_64);
    thingset_harness_send(harness, 0x11, 1, 5, thingset_bytes("05 17 81 1840"));
    thingset_harness_send(harness, 0x11, 5, 1, thingset_bytes("85 F6 81 64'Near'"));
    harness_frames(harness, ITEM_64 "1D003005#1F1840A0 1D013005#1F1840A0 1D023005#1F1840A0 1D033005#1F1840A0");
    expect_names(harness, "- Near Near Near Far -");
}

static void test_named_values(void)
{
    struct harness *harness = start();
    name_64(harness);
    thingset_harness_exchange(harness, "05 02 82 1840 1841", "85 F6 82 01 A1 1840 02");
    thingset_harness_exchange(harness, "05 02 81 1841", "85 F6 81 01");
    thingset_harness_exchange(harness, "01 1840", "85 F6 01");
    thingset_harness_exchange(harness, "05 1819 81 1840", "85 F6 81 A1 10 01");
    harness_finish(harness);
    harness_expect(harness, 1, "name=_Paths named");
    harness_expect(harness, 3, "value=[1,{\"64\":2}] named={\"Bat/V\":1,\"65\":{\"Bat/V\":2}}");
    harness_expect(harness, 5, "value=[1] named");
    harness_expect(harness, 7, "name=Bat/V request.method=get request.endpoint=64 method endpoint");
    g_assert_cmpstr(harness_value(harness, 7, "summary"), ==, "GET Bat/V → 0x85 Content 1 (1.0 ms)");
    harness_expect(harness, 9, "name=_Metadata named");
    harness_free(harness);
}

static void test_hostile_name(void)
{
    struct harness *harness = start();
    thingset_harness_exchange(harness, "05 17 81 1840", "85 F6 81 64 1B '\"' 0A FF");
    harness_frames(harness, "1D003005#1F1840A1184001");
    harness_finish(harness);
    g_assert_cmpstr(harness_value(harness, 2, "summary"), ==,
                    "Report \\x1b\"\\n\xEF\xBF\xBD {\"\\u001b\\\"\\n\xEF\xBF\xBD\":1}");
    harness_free(harness);
}

static void test_name_too_long(void)
{
    struct harness *harness = start();
    char *name = g_strnfill(256, 'a');
    char *response = g_strconcat("85 F6 81 790100 '", name, "'", NULL);
    for (int i = 0; i < 2; i++) {
        thingset_harness_exchange(harness, "05 17 81 1840", response);
    }
    harness_frames(harness, ITEM_64);
    harness_finish(harness);
    g_assert_cmpuint(harness_count(harness, "fault", "too-many-names"), ==, 1);
    expect_names(harness, "-");
    g_free(response);
    g_free(name);
}

static void test_too_many_names(void)
{
    const unsigned per_request = 1000;
    struct harness *harness = harness_new(CP_DELIVER_AT_ONCE, "thingset.mode:on");
    for (unsigned first = 1; first < 60000; first += per_request) {
        GByteArray *request = thingset_bytes("05 17");
        GByteArray *response = thingset_bytes("85 F6");
        cbor_put_head(request, CBOR_ARRAY, per_request);
        cbor_put_head(response, CBOR_ARRAY, per_request);
        for (unsigned id = first; id < first + per_request; id++) {
            cbor_put_int(request, id);
            cbor_put_text(response, "Name");
        }
        thingset_harness_send(harness, 0, 1, 5, request);
        thingset_harness_send(harness, 0, 5, 1, response);
    }
    harness_frames(harness, ITEM_64 "1EEA0005#01");
    g_assert_cmpuint(harness_count(harness, "fault", "too-many-names"), ==, 1);
    expect_names(harness, "Name -");
}

/* Asks for the children of each object from 1 on, and gets `children` IDs. Returns the count of too-many-names. */
static size_t faults_of_lists(unsigned lists, unsigned children)
{
    const uint8_t cbor_null = 0xF6;
    struct harness *harness = harness_new(CP_DELIVER_AT_ONCE, "thingset.mode:on");
    for (unsigned id = 1; id <= lists; id++) {
        GByteArray *request = thingset_bytes("05");
        GByteArray *response = thingset_bytes("85 F6");
        cbor_put_int(request, id);
        g_byte_array_append(request, &cbor_null, 1);
        cbor_put_head(response, CBOR_ARRAY, children);
        for (unsigned child = 0; child < children; child++) {
            cbor_put_int(response, 0x1000 + child);
        }
        thingset_harness_send(harness, 0, 1, 5, request);
        thingset_harness_send(harness, 0, 5, 1, response);
    }
    harness_finish(harness);
    const size_t count = harness_count(harness, "fault", "too-many-names");
    harness_free(harness);
    return count;
}

static void test_lists_past_their_limits(void)
{
    g_assert_cmpuint(faults_of_lists(1024, 1), ==, 0);
    g_assert_cmpuint(faults_of_lists(1100, 1), ==, 1);
    /* Each ID takes three bytes. */
    g_assert_cmpuint(faults_of_lists(1, 5400), ==, 0);
    g_assert_cmpuint(faults_of_lists(1, 5500), ==, 1);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(lessons); i++) {
        char *path = g_strconcat("/thingset/names/lesson/", lessons[i].name, NULL);
        g_test_add_data_func(path, &lessons[i], test_lesson);
        g_free(path);
    }
    g_test_add_func("/thingset/names/history", test_history);
    g_test_add_func("/thingset/names/bus-numbers", test_bus_numbers);
    g_test_add_func("/thingset/names/named-values", test_named_values);
    g_test_add_func("/thingset/names/hostile", test_hostile_name);
    g_test_add_func("/thingset/names/too-long", test_name_too_long);
    g_test_add_func("/thingset/names/too-many", test_too_many_names);
    g_test_add_func("/thingset/names/lists-past-limits", test_lists_past_their_limits);
    return g_test_run();
}
