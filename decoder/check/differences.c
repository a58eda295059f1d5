/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/differences.h"

#include <inttypes.h>

#include "core/api/protocol.h"
#include "decoder/check/vocabulary.h"

enum {
    SHOWN_OF_RUN = 3,
    SHOWN_VALUE_LEN = 72,
    SHOWN_BEFORE_CHANGE = 24,
    SHOWN_RECORD_LEN = 240,
    MANY_SHIFTS = 3,
};

/* A key that only the actual record has is taken for one that a later release added. These are the exceptions: every
 * release has had them, and each says something about the traffic by being absent. */
static const char *const keys_of_every_release[] = {"request_frame", "suspect",   "timestamp_ms", "value",  "location",
                                                    "lost_bit",      "tx_errors", "rx_errors",    "labels", NULL};

struct shift_change {
    uint64_t expected_frame;
    struct shift shift;
};

struct differences {
    struct verdict *verdict;
    unsigned shown;
    uint64_t count;
    uint64_t mere_shifts;
    bool masks; /* the pair now being added holds a secret */
    struct shift shift;
    GArray *history; /* of struct shift_change, for records that refer to earlier ones */

    /* The run of single records now open, or ended by the pair now being added. */
    enum align_step run_step;
    uint64_t run_len;
    char *run_start;
    GPtrArray *lines; /* of that run, or of the pair */
};

struct differences *differences_new(struct verdict *verdict, unsigned shown)
{
    struct differences *differences = g_new0(struct differences, 1);
    differences->verdict = verdict;
    differences->shown = shown;
    differences->history = g_array_new(FALSE, FALSE, sizeof(struct shift_change));
    differences->lines = g_ptr_array_new_with_free_func(g_free);
    return differences;
}

void differences_free(struct differences *differences)
{
    g_array_unref(differences->history);
    g_ptr_array_unref(differences->lines);
    g_free(differences->run_start);
    g_free(differences);
}

uint64_t differences_count(const struct differences *differences)
{
    return differences->count;
}

struct shift differences_shift(const struct differences *differences)
{
    return differences->shift;
}

/* Explains the difference counted last with the lines gathered, and takes the heading. */
static void explain(struct differences *differences, char *heading)
{
    if (differences->count <= differences->shown) {
        verdict_explain(differences->verdict, "%s", heading);
        for (guint i = 0; i < differences->lines->len; i++) {
            verdict_explain(differences->verdict, "  %s", (const char *)differences->lines->pdata[i]);
        }
    }
    g_ptr_array_set_size(differences->lines, 0);
    g_free(heading);
}

static void add_line(struct differences *differences, struct cp_text *text)
{
    g_ptr_array_add(differences->lines, g_strdup(cp_text_string(text)));
    cp_text_free(text);
}

/* "frame 12 (line 5)". `line` is the expected file's, or 0. */
static char *locate(const struct flat_record *record, uint64_t line)
{
    const struct member *frame = record->place_members[PLACE_FRAME];
    if (frame == NULL) {
        return g_strdup_printf("line %" PRIu64, line);
    }
    return line ? g_strdup_printf("frame %.20s (line %" PRIu64 ")", frame->value, line)
                : g_strdup_printf("frame %.20s", frame->value);
}

static void end_run(struct differences *differences)
{
    if (differences->run_len > SHOWN_OF_RUN) {
        g_ptr_array_add(differences->lines, g_strdup("..."));
    }
    if (differences->run_len > 0) {
        explain(differences,
                g_strdup_printf("%s: %" PRIu64 " %s record%s", differences->run_start, differences->run_len,
                                differences->run_step == STEP_MISSING ? "missing" : "unexpected",
                                plural(differences->run_len)));
    }
    differences->run_len = 0;
}

/* Findings end up in the logs of CI jobs. */
static bool holds_secret(const struct flat_record *record)
{
    const struct member *const targets[] = {flat_record_get(record, "endpoint"), flat_record_get(record, "name")};
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        const char *call = cp_protocols[proto]->secret_call;
        for (size_t i = 0; call != NULL && i < G_N_ELEMENTS(targets); i++) {
            const size_t len = targets[i] != NULL ? strlen(targets[i]->value) : 0;
            if (len > strlen(call) &&
                g_ascii_strncasecmp(targets[i]->value + len - 1 - strlen(call), call, strlen(call)) == 0) {
                return flat_record_get(record, "status") == NULL;
            }
        }
    }
    return false;
}

static struct member masked(const struct member *member)
{
    static const char *const keys[] = {"value", "named", "data", NULL};
    struct member copy = *member;
    copy.value = g_strv_contains(keys, member->key) ? "\"***\"" : member->value;
    return copy;
}

static void add_record(struct cp_text *text, const struct flat_record *record)
{
    g_autofree struct flat_record *copy = g_memdup2(record, record->size);
    const bool masks = holds_secret(record);
    for (size_t i = 0; masks && i < copy->count; i++) {
        copy->members[i] = masked(&record->members[i]);
    }
    flat_record_write(copy, text);
}

void differences_add_single(struct differences *differences, enum align_step step, const struct flat_record *record)
{
    if (step != differences->run_step) {
        end_run(differences);
    }
    if (differences->run_len++ == 0) {
        differences->count++;
        differences->run_step = step;
        g_free(differences->run_start);
        differences->run_start = locate(record, record->line);
    }
    if (differences->run_len <= SHOWN_OF_RUN) {
        struct cp_text text = {0};
        cp_text_str(&text, step == STEP_MISSING ? "- " : "+ ");
        add_record(&text, record);
        text.len--; /* the newline */
        cp_text_shorten(&text, 0, SHOWN_RECORD_LEN);
        add_line(differences, &text);
    }
}

static void add_excerpt(struct cp_text *text, const struct member *member, size_t from)
{
    const size_t start = text->len;
    cp_text_str(text, from > 0 ? "…" : "");
    cp_text_str(text, member ? member->value + from : "no such key");
    cp_text_shorten(text, start, SHOWN_VALUE_LEN);
}

/* Where to start showing two long values, so that the change is in view. */
static size_t excerpt_start(const char *a, const char *b)
{
    size_t same = 0;
    while (a[same] != '\0' && a[same] == b[same]) {
        same++;
    }
    if (MAX(strlen(a), strlen(b)) <= SHOWN_VALUE_LEN || same <= SHOWN_BEFORE_CHANGE) {
        return 0;
    }
    const char *start = g_utf8_find_prev_char(a, a + same - SHOWN_BEFORE_CHANGE);
    return start ? (size_t)(start - a) : 0;
}

/* One of the two may be NULL. */
static void add_change(struct differences *differences, const struct member *expected, const struct member *actual,
                       const char *remark)
{
    struct member copies[2];
    if (differences->masks) {
        expected = expected != NULL ? (copies[0] = masked(expected), &copies[0]) : NULL;
        actual = actual != NULL ? (copies[1] = masked(actual), &copies[1]) : NULL;
    }
    const size_t from = expected && actual ? excerpt_start(expected->value, actual->value) : 0;
    struct cp_text text = {0};
    cp_text_str(&text, expected ? expected->key : actual->key);
    cp_text_shorten(&text, 0, SHOWN_VALUE_LEN);
    cp_text_str(&text, ": expected ");
    add_excerpt(&text, expected, from);
    cp_text_str(&text, ", got ");
    add_excerpt(&text, actual, from);
    cp_text_str(&text, remark);
    add_line(differences, &text);
}

/* Letter case counts in text that came from the capture, as long as the file still has it. */
static bool same_value(const struct member *expected, const struct member *actual, bool lost_case)
{
    if (strcmp(expected->canonical, actual->canonical) == 0) {
        return true;
    }
    if (!lost_case) {
        const unsigned our_own_text = TYPE_BIT(CP_TYPE_WORD) | TYPE_BIT(CP_TYPE_BYTES);
        return g_ascii_strcasecmp(expected->value, actual->value) == 0 &&
               (vocabulary_types(actual->key, ALL_PROTOS, NULL) & our_own_text) &&
               strcmp(actual->key, "method") != 0; /* ThingSet's word, but SHV's text */
    }
    if (!g_utf8_validate(expected->value, -1, NULL) || !g_utf8_validate(actual->value, -1, NULL)) {
        return false;
    }
    g_autofree char *a = g_utf8_casefold(expected->canonical, -1);
    g_autofree char *b = g_utf8_casefold(actual->canonical, -1);
    return strcmp(a, b) == 0;
}

static void compare_keys(struct differences *differences, const struct flat_record *expected,
                         const struct flat_record *actual)
{
    for (size_t i = 0; i < expected->count; i++) {
        const struct member *member = &expected->members[i];
        if (member->role == MEMBER_CONTENT || member->role == MEMBER_PLACE) {
            const struct member *counterpart = flat_record_get(actual, member->key);
            if (counterpart == NULL ||
                (member->role == MEMBER_CONTENT && !same_value(member, counterpart, expected->lost_case))) {
                add_change(differences, member, counterpart, "");
            }
        }
    }
    for (const char *const *key = keys_of_every_release; *key != NULL; key++) {
        const struct member *member = flat_record_get(actual, *key);
        if (member != NULL && member->role != MEMBER_IGNORED && flat_record_get(expected, *key) == NULL) {
            add_change(differences, NULL, member, "");
        }
    }
}

static struct shift shift_at(const struct differences *differences, uint64_t expected_frame)
{
    for (guint i = differences->history->len; i-- > 0;) {
        const struct shift_change *change = &g_array_index(differences->history, struct shift_change, i);
        if (change->expected_frame <= expected_frame) {
            return change->shift;
        }
    }
    return (struct shift){0};
}

/* `explained` is how far the value has moved because its record, or an earlier one, has. */
static void compare_place(struct differences *differences, const struct flat_record *expected,
                          const struct flat_record *actual, enum place place, uint64_t explained, const char *remark)
{
    if (flat_record_compares(expected, place) && actual->place_members[place] != NULL &&
        actual->places[place] != expected->places[place] &&
        actual->places[place] != expected->places[place] + explained) {
        add_change(differences, expected->place_members[place], actual->place_members[place], remark);
    }
}

static void compare_places(struct differences *differences, const struct flat_record *expected,
                           const struct flat_record *actual, bool follows_run)
{
    static const char shift_remark[] = " (later records with this shift are not listed)";
    const struct shift shift = align_shift(expected, actual, differences->shift);
    const struct shift explained = follows_run ? shift : differences->shift;
    compare_place(differences, expected, actual, PLACE_FRAME, explained.frames, shift_remark);
    compare_place(differences, expected, actual, PLACE_TIME, explained.time, shift_remark);
    if (!shift_equal(shift, differences->shift)) {
        const struct shift_change change = {expected->places[PLACE_FRAME], shift};
        g_array_append_val(differences->history, change);
        differences->shift = shift;
    }
    const struct shift at_request = shift_at(differences, expected->places[PLACE_REQUEST_FRAME]);
    if (flat_record_compares(actual, PLACE_FRAME)) {
        compare_place(differences, expected, actual, PLACE_REQUEST_FRAME, at_request.frames, "");
    }
    compare_place(differences, expected, actual, PLACE_RESPONSE_TIME, shift.time - at_request.time, "");
}

/* Without its quotes. */
static char *word_of(const struct flat_record *record, const char *key)
{
    const struct member *member = flat_record_get(record, key);
    return member && member->value[0] == '"' ? g_strndup(member->value + 1, strlen(member->value) - 2) : g_strdup("?");
}

void differences_add_pair(struct differences *differences, const struct flat_record *expected,
                          const struct flat_record *actual)
{
    const bool follows_run = differences->run_len > 0;
    end_run(differences);
    differences->masks = holds_secret(expected) || holds_secret(actual);
    compare_keys(differences, expected, actual);
    const bool same_content = differences->lines->len == 0;
    compare_places(differences, expected, actual, follows_run);
    if (differences->lines->len > 0) {
        differences->count++;
        differences->mere_shifts += same_content;
        g_autofree char *where = locate(actual, expected->line);
        g_autofree char *proto = word_of(actual, "proto");
        g_autofree char *kind = word_of(actual, "kind");
        g_autofree char *bus = word_of(actual, "bus");
        explain(differences, g_strdup_printf("%s: %s %s on %s", where, proto, kind, bus));
    }
}

void differences_finish(struct differences *differences)
{
    end_run(differences);
    if (differences->count > differences->shown) {
        verdict_explain(differences->verdict, "and %" PRIu64 " more", differences->count - differences->shown);
    }
    if (differences->mere_shifts >= MANY_SHIFTS) {
        verdict_explain(differences->verdict, "%" PRIu64 " differ only in time or frame number: see --ignore",
                        differences->mere_shifts);
    }
}
