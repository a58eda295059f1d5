/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/comparison.h"

#include <inttypes.h>

#include "decoder/check/differences.h"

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
    const struct expected_header *header;
    struct verdict *verdict;
    struct differences *differences;
    struct queue expected;
    struct queue actual;
    uint64_t records;
    uint64_t work;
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
    return flat_record_parse(line, expected_header_ignored(comparison->header), &comparison->error);
}

static bool next_line(struct record_comparison *comparison, struct text_line *line)
{
    struct queue *expected = &comparison->expected;
    expected->ended = expected->ended || !text_file_next(comparison->file, line, &comparison->error);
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
    comparison->gave_up = differences_count(comparison->differences) >= COMPARISON_MAX_DIFFERENCES;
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
    return (struct record_run){queue->records + queue->first, MIN(queue->count, window),
                               !queue->ended || queue->count > window};
}

static bool realign_by_time(struct record_comparison *comparison)
{
    enum align_step step = STEP_MISSING;
    const size_t count = align_by_time(window_of(&comparison->expected, ALIGN_MAX_RECORDS),
                                       window_of(&comparison->actual, ALIGN_MAX_RECORDS),
                                       differences_shift(comparison->differences), &step);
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
        g_autoptr(GByteArray) path = align(expected, actual, differences_shift(comparison->differences));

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
    comparison->gave_up |= comparison->work > MAX_WORK && differences_count(comparison->differences) > 0;
}

static bool heads_agree(const struct record_comparison *comparison)
{
    const struct flat_record *expected = head(&comparison->expected);
    const struct flat_record *actual = head(&comparison->actual);
    const struct shift shift = differences_shift(comparison->differences);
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
    if (comparison->expected.count > 0 || comparison->actual.count > 0 ||
        differences_count(comparison->differences) > 0 || !next_line(comparison, &line)) {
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
    struct flat_record *record = parse(comparison, &(struct text_line){json, len, 0});
    if (record != NULL) {
        push(&comparison->actual, record);
        advance(comparison);
    }
}

struct verdict *comparison_finish(struct record_comparison *comparison)
{
    comparison->actual.ended = true;
    advance(comparison);
    differences_finish(comparison->differences);
    struct verdict *verdict = g_steal_pointer(&comparison->verdict);
    const uint64_t count = differences_count(comparison->differences);
    if (comparison->error != NULL) {
        verdict->details.len = 0;
        g_clear_pointer(&verdict->place, g_free);
        verdict_conclude(verdict, OUTCOME_TROUBLE, "%s", comparison->error->message);
    } else if (count > 0) {
        verdict_conclude(verdict, OUTCOME_FAILED, "%s%" PRIu64 " difference%s", comparison->gave_up ? "at least " : "",
                         count, plural(count));
    } else {
        verdict_conclude(verdict, OUTCOME_PASSED, "%" PRIu64 " record%s", comparison->records,
                         plural(comparison->records));
    }
    return verdict;
}

struct record_comparison *comparison_new(struct text_file *file, const struct expected_header *header, unsigned shown)
{
    struct record_comparison *comparison = g_new0(struct record_comparison, 1);
    comparison->file = file;
    comparison->header = header;
    comparison->verdict = verdict_new("expected records", text_file_name(file));
    comparison->differences = differences_new(comparison->verdict, shown);
    return comparison;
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
