/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Compares a capture's records with the expected ones, in three parts:
 *
 * - Alignment pairs each record with its counterpart, or leaves it over. A bus repeats itself, so content alone cannot
 *   say which of a hundred equal heartbeats is the new one. It therefore uses an edit distance in which a jump in time
 *   or frame number has a cost too.
 * - `struct differences` words the result for a person. A run of missing or unexpected records is one difference, and
 *   so is a shift of all later frame numbers and times.
 * - `struct record_comparison` queues both sides, and aligns them only where they differ. */
#include "decoder/check/comparison.h"

#include <inttypes.h>

#include "core/api/protocol.h"
#include "decoder/check/ignored.h"
#include "decoder/check/vocabulary.h"

enum {
    ALIGN_MAX_RECORDS = 2048,
    ALIGN_SURE_RUN = 4, /* so many sure pairs in a row are no accident */
};

enum align_step {
    STEP_MISSING,    /* an expected record alone */
    STEP_UNEXPECTED, /* an actual record alone */
    STEP_PAIR,       /* of the same type; its content or position may differ */
    STEP_SURE_PAIR,  /* the same content, and in step with the pair before */
};

/* How far actual records lie from their counterparts, modulo 2^64. */
struct shift {
    uint64_t frames;
    uint64_t time;
};

struct record_run {
    struct flat_record *const *records;
    size_t count; /* at most ALIGN_MAX_RECORDS */
    bool goes_on; /* more records follow these */
};

static bool align_step_is_single(enum align_step step)
{
    return step == STEP_MISSING || step == STEP_UNEXPECTED;
}

static bool shift_equal(struct shift a, struct shift b)
{
    return a.frames == b.frames && a.time == b.time;
}

/* One record alone costs more than any pair, so that a change shows its keys; but less than two shifts. */
enum {
    COST_SINGLE = 16,
    COST_SHIFT = 10,
    COST_EXPLAINED_SHIFT = 2, /* after a single record, with a change, or back to how it was */
    COST_CHANGE = 10,         /* and one for each key that differs, up to FAR */
    FAR = 3,
};

/* The cheapest way to some point in both runs. */
struct cell {
    uint32_t cost;
    enum align_step step; /* its last */
    struct shift shift;   /* in force there */
};

struct point {
    size_t expected;
    size_t actual;
    uint32_t cost;
};

static uint64_t position_shift(const struct flat_record *expected, const struct flat_record *actual,
                               enum position position, uint64_t before)
{
    return flat_record_compares(expected, position) ? actual->positions[position] - expected->positions[position]
                                                    : before;
}

/* Where a pair cannot tell, because a key is absent or ignored, the shift stays as it was `before`. */
static struct shift align_shift(const struct flat_record *expected, const struct flat_record *actual,
                                struct shift before)
{
    return (struct shift){.frames = position_shift(expected, actual, POSITION_FRAME, before.frames),
                          .time = position_shift(expected, actual, POSITION_TIME, before.time)};
}

/* How many keys of content differ, going by their hashes. It stops counting at `enough`. */
static unsigned align_distance(const struct flat_record *expected, const struct flat_record *actual, unsigned enough)
{
    unsigned distance = 0;
    size_t next = 0;
    for (size_t i = 0; i < expected->count && distance < enough; i++) {
        const struct member *member = &expected->members[i];
        if (member->role == MEMBER_CONTENT) {
            const struct member *counterpart = flat_record_counterpart(actual, member, &next);
            distance += counterpart == NULL || counterpart->value_hash != member->value_hash;
        }
    }
    return distance;
}

static struct cell after_single(const struct cell *before, enum align_step step)
{
    return (struct cell){.cost = before->cost + COST_SINGLE, .step = step, .shift = before->shift};
}

static struct cell after_pair(const struct cell *before, const struct flat_record *expected,
                              const struct flat_record *actual, struct shift first_shift)
{
    if (expected->type_hash != actual->type_hash && expected->type_hash != 0) {
        return (struct cell){.cost = UINT32_MAX};
    }
    const unsigned distance = align_distance(expected, actual, FAR);
    const struct shift shift = align_shift(expected, actual, before->shift);
    uint32_t cost = distance > 0 ? COST_CHANGE + distance : 0;
    if (!shift_equal(shift, before->shift)) {
        const bool explained = distance > 0 || align_step_is_single(before->step) || shift_equal(shift, first_shift);
        cost += explained ? COST_EXPLAINED_SHIFT : COST_SHIFT;
    }
    return (struct cell){.cost = before->cost + cost, .step = cost == 0 ? STEP_SURE_PAIR : STEP_PAIR, .shift = shift};
}

/* On a tie the single record goes last, so that pairs come as early as they can. */
static struct cell cheaper(struct cell single, struct cell other)
{
    return single.cost <= other.cost ? single : other;
}

/* Notes the last step to each point, and returns the best point to end at: past all of a run that goes on, or of
 * both. */
static struct point fill(struct record_run expected, struct record_run actual, struct shift shift, uint8_t *steps)
{
    const size_t width = actual.count + 1;
    struct cell *rows = g_new0(struct cell, 2 * width);
    struct point end = {.cost = UINT32_MAX};
    for (size_t e = 0; e <= expected.count; e++) {
        const struct cell *above = rows + (e + 1) % 2 * width;
        struct cell *row = rows + e % 2 * width;
        for (size_t a = 0; a <= actual.count; a++) {
            struct cell cell = {.cost = UINT32_MAX, .step = STEP_PAIR, .shift = shift};
            if (e == 0 && a == 0) {
                cell.cost = 0;
            } else if (e > 0 && a > 0) {
                cell = after_pair(&above[a - 1], expected.records[e - 1], actual.records[a - 1], shift);
            }
            if (e > 0) {
                cell = cheaper(after_single(&above[a], STEP_MISSING), cell);
            }
            if (a > 0) {
                cell = cheaper(after_single(&row[a - 1], STEP_UNEXPECTED), cell);
            }
            row[a] = cell;
            steps[e * width + a] = (uint8_t)cell.step;

            const bool expected_ends = e == expected.count;
            const bool actual_ends = a == actual.count;
            const bool may_end =
                (expected_ends && (expected.goes_on || actual_ends)) || (actual_ends && actual.goes_on);
            if (may_end && cell.cost <= end.cost) {
                end = (struct point){.expected = e, .actual = a, .cost = cell.cost};
            }
        }
    }
    g_free(rows);
    return end;
}

/* The best way through the runs, as bytes of enum align_step. `shift` is the one in force before them. */
static GByteArray *align(struct record_run expected, struct record_run actual, struct shift shift)
{
    const size_t width = actual.count + 1;
    uint8_t *steps = g_malloc0((expected.count + 1) * width);
    struct point at = fill(expected, actual, shift, steps);

    GByteArray *path = g_byte_array_new();
    size_t first = at.expected + at.actual;
    g_byte_array_set_size(path, (guint)first);
    while (at.expected > 0 || at.actual > 0) {
        const uint8_t step = steps[at.expected * width + at.actual];
        path->data[--first] = step;
        at.expected -= step != STEP_UNEXPECTED;
        at.actual -= step != STEP_MISSING;
    }
    g_free(steps);
    return g_byte_array_remove_range(path, 0, (guint)first);
}

static bool meet_on_time(struct record_run expected, size_t e, struct record_run actual, size_t a, struct shift shift)
{
    for (size_t i = 0; i < ALIGN_SURE_RUN; i++, e++, a++) {
        if (e >= expected.count || a >= actual.count || !flat_record_compares(expected.records[e], POSITION_TIME) ||
            align_shift(expected.records[e], actual.records[a], shift).time != shift.time ||
            align_distance(expected.records[e], actual.records[a], 1) > 0) {
            return false;
        }
    }
    return true;
}

/* How many records at the start of one run stand alone, if the two then agree in content and time; or 0. This is
 * quick, and is not misled by traffic that repeats itself. */
static size_t align_by_time(struct record_run expected, struct record_run actual, struct shift shift,
                            enum align_step *step)
{
    for (size_t skipped = 0; skipped < MAX(expected.count, actual.count); skipped++) {
        const bool missing = meet_on_time(expected, skipped, actual, 0, shift);
        if (missing || meet_on_time(expected, 0, actual, skipped, shift)) {
            *step = missing ? STEP_MISSING : STEP_UNEXPECTED;
            return skipped;
        }
    }
    return 0;
}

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
    bool is_dialogue;
    const struct flat_record *expected; /* the pair now being added */
    const struct flat_record *actual;
    struct shift shift;
    GArray *history; /* of struct shift_change, for records that refer to earlier ones */

    /* The run of single records now open, or ended by the pair now being added. */
    enum align_step run_step;
    uint64_t run_len;
    char *run_start;
    GPtrArray *lines; /* of that run, or of the pair */
};

/* The first `shown` differences are explained in `verdict`. */
static struct differences *differences_new(struct verdict *verdict, unsigned shown, bool is_dialogue)
{
    struct differences *differences = g_new0(struct differences, 1);
    differences->is_dialogue = is_dialogue;
    differences->verdict = verdict;
    differences->shown = shown;
    differences->history = g_array_new(FALSE, FALSE, sizeof(struct shift_change));
    differences->lines = g_ptr_array_new_with_free_func(g_free);
    return differences;
}

static void differences_free(struct differences *differences)
{
    g_array_unref(differences->history);
    g_ptr_array_unref(differences->lines);
    g_free(differences->run_start);
    g_free(differences);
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
    const struct member *frame = record->position_members[POSITION_FRAME];
    if (frame == NULL) {
        return g_strdup_printf("line %" PRIu64, line);
    }
    if (line == 0) {
        return g_strdup_printf("frame %.20s", frame->value);
    }
    return g_strdup_printf("frame %.20s (line %" PRIu64 ")", frame->value, line);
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
                                cp_plural(differences->run_len)));
    }
    differences->run_len = 0;
}

/* Whether the record is a call that carries a password. Differences end up in the logs of CI jobs, so its value is
 * masked. */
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

/* For g_free(). NULL if the member is. */
static char *show_member(const struct flat_record *record, const struct member *member, bool masks)
{
    if (member == NULL) {
        return NULL;
    }
    if (masks && (key_holds_value(member->key) || strcmp(member->key, "data") == 0)) {
        return g_strdup("\"***\"");
    }
    return member_for_people(record, member);
}

static void add_record(struct cp_text *text, const struct flat_record *record)
{
    g_autofree struct flat_record *copy = g_memdup2(record, record->size);
    g_autoptr(GPtrArray) values = g_ptr_array_new_with_free_func(g_free);
    const bool masks = holds_secret(record);
    for (size_t i = 0; i < copy->count; i++) {
        g_ptr_array_add(values, show_member(record, &record->members[i], masks));
        copy->members[i].value = values->pdata[i];
    }
    flat_record_write(copy, text);
}

/* Call this and differences_add_pair() in the order of the records. */
static void differences_add_single(struct differences *differences, enum align_step step,
                                   const struct flat_record *record)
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

static void add_excerpt(struct cp_text *text, const char *value, size_t from, size_t limit)
{
    const size_t start = text->len;
    cp_text_str(text, from > 0 ? "…" : "");
    cp_text_str(text, value ? value + from : "no such key");
    cp_text_shorten(text, start, limit);
}

/* Where to start showing two long values, so that the change is in view. */
static size_t excerpt_start(const char *a, const char *b, size_t limit)
{
    size_t same = 0;
    while (a[same] != '\0' && a[same] == b[same]) {
        same++;
    }
    if (MAX(strlen(a), strlen(b)) <= limit || same <= SHOWN_BEFORE_CHANGE) {
        return 0;
    }
    const char *start = g_utf8_find_prev_char(a, a + same - SHOWN_BEFORE_CHANGE);
    return start ? (size_t)(start - a) : 0;
}

/* One of the two may be NULL. */
static void add_change(struct differences *differences, const struct member *expected, const struct member *actual,
                       const char *suffix)
{
    const bool masks = holds_secret(differences->expected) || holds_secret(differences->actual);
    g_autofree char *before = show_member(differences->expected, expected, masks);
    g_autofree char *now = show_member(differences->actual, actual, masks);
    const size_t from = before && now ? excerpt_start(before, now, SHOWN_VALUE_LEN) : 0;
    struct cp_text text = {0};
    cp_text_str(&text, expected ? expected->key : actual->key);
    cp_text_shorten(&text, 0, SHOWN_VALUE_LEN);
    cp_text_str(&text, ": expected ");
    add_excerpt(&text, before, from, SHOWN_VALUE_LEN);
    cp_text_str(&text, ", got ");
    add_excerpt(&text, now, from, SHOWN_VALUE_LEN);
    cp_text_str(&text, suffix);
    add_line(differences, &text);
}

/* Of a request in a dialogue: one above the other. */
static void add_answers(struct differences *differences, const char *expected, const char *actual)
{
    const char *const labels[] = {"expected: ", "got:      "};
    const char *const answers[] = {expected, actual};
    const size_t from = excerpt_start(expected, actual, SHOWN_RECORD_LEN);
    for (size_t i = 0; i < G_N_ELEMENTS(answers); i++) {
        struct cp_text text = {0};
        cp_text_str(&text, labels[i]);
        if (strcmp(answers[i], "null") == 0) {
            cp_text_str(&text, "no answer");
        } else {
            add_excerpt(&text, answers[i], from, SHOWN_RECORD_LEN);
        }
        add_line(differences, &text);
    }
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
        if (member->role == MEMBER_CONTENT || member->role == MEMBER_POSITION) {
            const struct member *counterpart = flat_record_get(actual, member->key);
            if (counterpart == NULL) {
                add_change(differences, member, NULL, "");
            } else if (member->role != MEMBER_CONTENT || same_value(member, counterpart, expected->lost_case) ||
                       (actual->ignores_value && key_holds_value(member->key))) {
                continue;
            } else if (differences->is_dialogue && strcmp(member->key, "answer") == 0) {
                add_answers(differences, member->value, counterpart->value);
            } else {
                add_change(differences, member, counterpart, "");
            }
        }
    }
    /* A dialogue's keys are fixed by its version, so each says something by being absent. */
    for (size_t i = 0; i < actual->count; i++) {
        const struct member *member = &actual->members[i];
        const bool counts = differences->is_dialogue
                                ? member->role == MEMBER_CONTENT
                                : member->role != MEMBER_IGNORED && g_strv_contains(keys_of_every_release, member->key);
        if (counts && flat_record_get(expected, member->key) == NULL) {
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
static void compare_position(struct differences *differences, const struct flat_record *expected,
                             const struct flat_record *actual, enum position position, uint64_t explained,
                             const char *suffix)
{
    if (flat_record_compares(expected, position) && actual->position_members[position] != NULL &&
        actual->positions[position] != expected->positions[position] &&
        actual->positions[position] != expected->positions[position] + explained) {
        add_change(differences, expected->position_members[position], actual->position_members[position], suffix);
    }
}

static void compare_positions(struct differences *differences, const struct flat_record *expected,
                              const struct flat_record *actual, bool follows_run)
{
    static const char shift_suffix[] = " (later records with this shift are not listed)";
    const struct shift shift = align_shift(expected, actual, differences->shift);
    const struct shift explained = follows_run ? shift : differences->shift;
    compare_position(differences, expected, actual, POSITION_FRAME, explained.frames, shift_suffix);
    compare_position(differences, expected, actual, POSITION_TIME, explained.time, shift_suffix);
    if (!shift_equal(shift, differences->shift)) {
        const struct shift_change change = {.expected_frame = expected->positions[POSITION_FRAME], .shift = shift};
        g_array_append_val(differences->history, change);
        differences->shift = shift;
    }
    const struct shift at_request = shift_at(differences, expected->positions[POSITION_REQUEST_FRAME]);
    if (flat_record_compares(actual, POSITION_FRAME)) {
        compare_position(differences, expected, actual, POSITION_REQUEST_FRAME, at_request.frames, "");
    }
    compare_position(differences, expected, actual, POSITION_RESPONSE_TIME, shift.time - at_request.time, "");
}

/* The string under that key without its quotes, or "?"; for g_free(). */
static char *word_of(const struct flat_record *record, const char *key)
{
    const struct member *member = flat_record_get(record, key);
    if (member == NULL || member->value[0] != '"') {
        return g_strdup("?");
    }
    return g_strndup(member->value + 1, strlen(member->value) - 2);
}

/* "can0 thingset 1 > 5 get Bat", for g_free(). */
static char *describe_request(const struct flat_record *record)
{
    static const struct {
        const char *before;
        const char *key;
    } parts[] = {{"", "bus"},   {" ", "proto"},    {" ", "src"},  {" > ", "dst"}, {" ", "method"},
                 {" ", "path"}, {" ", "endpoint"}, {" ", "name"}, {" ", "json"},  {" ", "value"}};
    struct cp_text text = {0};
    for (size_t i = 0; i < G_N_ELEMENTS(parts); i++) {
        const struct member *member = flat_record_get(record, parts[i].key);
        if (member == NULL || strcmp(member->value, "\"\"") == 0) {
            continue;
        }
        const bool is_value = key_holds_value(member->key);
        g_autofree char *part = member->value[0] == '"' && !is_value
                                    ? word_of(record, member->key)
                                    : show_member(record, member, holds_secret(record));
        cp_text_str(&text, parts[i].before);
        add_excerpt(&text, part, 0, SHOWN_VALUE_LEN);
        if (is_value) {
            break;
        }
    }
    char *description = g_strdup(cp_text_string(&text));
    cp_text_free(&text);
    return description;
}

static char *describe_record(const struct flat_record *record)
{
    g_autofree char *proto = word_of(record, "proto");
    g_autofree char *kind = word_of(record, "kind");
    g_autofree char *bus = word_of(record, "bus");
    return g_strdup_printf("%s %s on %s", proto, kind, bus);
}

static void differences_add_pair(struct differences *differences, const struct flat_record *expected,
                                 const struct flat_record *actual)
{
    const bool follows_run = differences->run_len > 0;
    end_run(differences);
    differences->expected = expected;
    differences->actual = actual;
    compare_keys(differences, expected, actual);
    const bool same_content = differences->lines->len == 0;
    compare_positions(differences, expected, actual, follows_run);
    if (differences->lines->len > 0) {
        differences->count++;
        differences->mere_shifts += same_content;
        g_autofree char *where = locate(actual, expected->line);
        g_autofree char *what = differences->is_dialogue ? describe_request(actual) : describe_record(actual);
        explain(differences, g_strdup_printf("%s: %s", where, what));
    }
}

static void differences_finish(struct differences *differences)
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

enum {
    MAX_QUEUED_BYTES = 8 << 20,
    /* After a difference, windows that grow by this factor are aligned until one has a run of sure pairs. */
    FIRST_WINDOW = 32,
    WINDOW_GROWTH = 4,
    /* Pairs of records scored for one capture: a few seconds' worth. */
    MAX_WORK = 16 * ALIGN_MAX_RECORDS * ALIGN_MAX_RECORDS,
};

struct queue {
    struct flat_record *records[2 * ALIGN_MAX_RECORDS]; /* twice the room, so that they seldom need moving */
    size_t first;
    size_t count;
    size_t bytes;
    bool ended;
};

struct record_comparison {
    struct text_file *file;
    const struct text_line *lines; /* in place of the file's, or NULL */
    size_t lines_left;
    const struct expected_header *header;
    struct verdict *verdict;
    struct differences *differences;
    struct queue expected;
    struct queue actual;
    uint64_t records;
    uint64_t work;
    bool ends_at_first;
    bool gave_up;
    GError *error;
};

static bool is_full(const struct queue *queue)
{
    return queue->count == ALIGN_MAX_RECORDS || queue->bytes >= MAX_QUEUED_BYTES;
}

static struct flat_record *head(const struct queue *queue)
{
    return queue->records[queue->first];
}

static void push(struct queue *queue, struct flat_record *record)
{
    if (queue->first + queue->count == G_N_ELEMENTS(queue->records)) {
        memmove(queue->records, queue->records + queue->first, queue->count * sizeof queue->records[0]);
        queue->first = 0;
    }
    queue->records[queue->first + queue->count++] = record;
    queue->bytes += record->size;
}

static void pop(struct queue *queue)
{
    queue->bytes -= head(queue)->size;
    g_free(head(queue));
    queue->first++;
    queue->count--;
}

static bool is_active(const struct record_comparison *comparison)
{
    return comparison->error == NULL && !comparison->gave_up;
}

static struct flat_record *parse(struct record_comparison *comparison, const struct text_line *line)
{
    struct flat_record *record = ignored_parse(comparison->header, line, &comparison->error);
    /* In a dialogue, only requests for the same thing between the same nodes make a pair. */
    for (size_t i = 0; record != NULL && comparison->header->is_dialogue && i < record->count; i++) {
        const struct member *member = &record->members[i];
        if (member->role == MEMBER_CONTENT && !key_holds_value(member->key) && strcmp(member->key, "answer") != 0) {
            record->type_hash += (member->key_hash | 1) * member->value_hash;
        }
    }
    return record;
}

static bool next_line(struct record_comparison *comparison, struct text_line *line)
{
    struct queue *expected = &comparison->expected;
    if (comparison->lines == NULL) {
        expected->ended = expected->ended || !text_file_next(comparison->file, line, &comparison->error);
    } else if (comparison->lines_left == 0) {
        expected->ended = true;
    } else {
        *line = *comparison->lines++;
        comparison->lines_left--;
    }
    return !expected->ended;
}

static void queue_expected(struct record_comparison *comparison, const struct text_line *line)
{
    struct flat_record *record = parse(comparison, line);
    if (record == NULL) {
        text_file_blame(comparison->file, &comparison->error);
        comparison->expected.ended = true;
        return;
    }
    record->lost_case = record->is_upper_case || (record->is_lower_case && comparison->header->lost_case);
    push(&comparison->expected, record);
}

static void read_expected(struct record_comparison *comparison, size_t count)
{
    struct text_line line;
    while (comparison->expected.count < count && !is_full(&comparison->expected) && next_line(comparison, &line)) {
        queue_expected(comparison, &line);
    }
}

static void take_step(struct record_comparison *comparison, enum align_step step)
{
    if (align_step_is_single(step)) {
        struct queue *queue = step == STEP_MISSING ? &comparison->expected : &comparison->actual;
        differences_add_single(comparison->differences, step, head(queue));
        pop(queue);
    } else {
        differences_add_pair(comparison->differences, head(&comparison->expected), head(&comparison->actual));
        pop(&comparison->expected);
        pop(&comparison->actual);
    }
    comparison->gave_up =
        comparison->differences->count >= (comparison->ends_at_first ? 1 : COMPARISON_MAX_DIFFERENCES);
}

/* The number of steps up to and with the first of a run of sure pairs, or 0. */
static size_t steps_to_sure_run(const GByteArray *path)
{
    size_t run = 0;
    for (size_t i = 0; i < path->len; i++) {
        run = path->data[i] == STEP_SURE_PAIR ? run + 1 : 0;
        if (run == ALIGN_SURE_RUN) {
            return i + 2 - ALIGN_SURE_RUN;
        }
    }
    return 0;
}

static struct record_run window_of(const struct queue *queue, size_t window)
{
    return (struct record_run){.records = queue->records + queue->first,
                               .count = MIN(queue->count, window),
                               .goes_on = !queue->ended || queue->count > window};
}

static bool realign_by_time(struct record_comparison *comparison)
{
    enum align_step step = STEP_MISSING;
    const size_t count =
        align_by_time(window_of(&comparison->expected, ALIGN_MAX_RECORDS),
                      window_of(&comparison->actual, ALIGN_MAX_RECORDS), comparison->differences->shift, &step);
    for (size_t i = 0; i < count; i++) {
        take_step(comparison, step);
    }
    return count > 0;
}

static void realign_by_cost(struct record_comparison *comparison)
{
    size_t steps = 0;
    for (size_t window = FIRST_WINDOW; steps == 0; window *= WINDOW_GROWTH) {
        const struct record_run expected = window_of(&comparison->expected, window);
        const struct record_run actual = window_of(&comparison->actual, window);
        comparison->work += expected.count * actual.count;
        g_autoptr(GByteArray) path = align(expected, actual, comparison->differences->shift);

        steps = expected.goes_on || actual.goes_on ? steps_to_sure_run(path) : path->len;
        if (steps == 0 && window >= ALIGN_MAX_RECORDS) {
            steps = (path->len + 1) / 2; /* the rest was aligned blind to what follows */
        }
        for (size_t i = 0; i < steps && is_active(comparison); i++) {
            take_step(comparison, path->data[i]);
        }
    }
}

/* The heads of the two queues differ: takes at least one step. */
static void realign(struct record_comparison *comparison)
{
    read_expected(comparison, ALIGN_MAX_RECORDS);
    if (!realign_by_time(comparison)) {
        realign_by_cost(comparison);
    }
    comparison->gave_up |= comparison->work > MAX_WORK && comparison->differences->count > 0;
}

static bool heads_agree(const struct record_comparison *comparison)
{
    const struct flat_record *expected = head(&comparison->expected);
    const struct flat_record *actual = head(&comparison->actual);
    const struct shift shift = comparison->differences->shift;
    return shift_equal(align_shift(expected, actual, shift), shift) && align_distance(expected, actual, 1) == 0;
}

/* Goes on until it needs more of the capture. */
static void advance(struct record_comparison *comparison)
{
    struct queue *actual = &comparison->actual;
    while (is_active(comparison) && (actual->count > 0 || actual->ended)) {
        read_expected(comparison, 1);
        if (comparison->expected.count == 0 || actual->count == 0) {
            if (comparison->expected.count == actual->count) {
                return;
            }
            take_step(comparison, actual->count == 0 ? STEP_MISSING : STEP_UNEXPECTED);
        } else if (heads_agree(comparison)) {
            take_step(comparison, STEP_SURE_PAIR);
        } else if (is_full(actual) || actual->ended) {
            realign(comparison);
        } else {
            return;
        }
    }
}

/* The usual case: nothing has differed so far, and the file has this very line. */
static bool passes_as_text(struct record_comparison *comparison, const char *json, size_t len)
{
    struct text_line line;
    if (comparison->expected.count > 0 || comparison->actual.count > 0 || comparison->differences->count > 0 ||
        !next_line(comparison, &line)) {
        return false;
    }
    if (line.len == len && memcmp(line.chars, json, len) == 0) {
        return true;
    }
    queue_expected(comparison, &line);
    return false;
}

void comparison_see(struct record_comparison *comparison, const char *json, size_t len)
{
    comparison->records++;
    if (!is_active(comparison) || passes_as_text(comparison, json, len) || comparison->error != NULL) {
        return;
    }
    struct flat_record *record = parse(comparison, &(struct text_line){.chars = json, .len = len});
    if (record != NULL) {
        push(&comparison->actual, record);
        advance(comparison);
    }
}

bool comparison_differs(const struct record_comparison *comparison)
{
    return comparison->actual.count > 0 || comparison->differences->count > 0 || comparison->error != NULL;
}

void comparison_end_at_first_difference(struct record_comparison *comparison)
{
    comparison->ends_at_first = true;
    comparison->gave_up = comparison->differences->count > 0;
}

struct verdict *comparison_finish(struct record_comparison *comparison)
{
    g_assert(comparison->verdict != NULL);
    comparison->actual.ended = true;
    advance(comparison);
    differences_finish(comparison->differences);
    struct verdict *verdict = g_steal_pointer(&comparison->verdict);
    const uint64_t count = comparison->differences->count;
    if (comparison->error != NULL) {
        verdict->details.len = 0;
        g_clear_pointer(&verdict->place, g_free);
        verdict_conclude(verdict, OUTCOME_TROUBLE, "%s", comparison->error->message);
    } else if (count > 0) {
        verdict_conclude(verdict, OUTCOME_FAILED, "%s%" PRIu64 " difference%s", comparison->gave_up ? "at least " : "",
                         count, cp_plural(count));
    } else {
        verdict_conclude(verdict, OUTCOME_PASSED, "%" PRIu64 " record%s", comparison->records,
                         cp_plural(comparison->records));
    }
    return verdict;
}

struct record_comparison *comparison_new(struct text_file *file, const struct expected_header *header, unsigned shown)
{
    struct record_comparison *comparison = g_new0(struct record_comparison, 1);
    comparison->file = file;
    comparison->header = header;
    comparison->verdict = verdict_new(EXPECTED_VERDICT, text_file_name(file));
    comparison->differences = differences_new(comparison->verdict, shown, header->is_dialogue);
    return comparison;
}

void comparison_expect_lines(struct record_comparison *comparison, const struct text_line *lines, size_t count)
{
    comparison->lines = lines;
    comparison->lines_left = count;
}

void comparison_free(struct record_comparison *comparison)
{
    while (comparison->expected.count > 0) {
        pop(&comparison->expected);
    }
    while (comparison->actual.count > 0) {
        pop(&comparison->actual);
    }
    differences_free(comparison->differences);
    verdict_free(comparison->verdict);
    g_clear_error(&comparison->error);
    g_free(comparison);
}
