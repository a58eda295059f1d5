/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A bus repeats itself, so content alone cannot say which of a hundred equal heartbeats is the new one. Hence not the
 * longest common subsequence, but an edit distance in which a jump in time or frame number has a cost too. */
#include "decoder/check/align.h"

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

static uint64_t place_shift(const struct flat_record *expected, const struct flat_record *actual, enum place place,
                            uint64_t before)
{
    return flat_record_compares(expected, place) ? actual->places[place] - expected->places[place] : before;
}

struct shift align_shift(const struct flat_record *expected, const struct flat_record *actual, struct shift before)
{
    return (struct shift){place_shift(expected, actual, PLACE_FRAME, before.frames),
                          place_shift(expected, actual, PLACE_TIME, before.time)};
}

unsigned align_distance(const struct flat_record *expected, const struct flat_record *actual, unsigned enough)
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
    return (struct cell){before->cost + COST_SINGLE, step, before->shift};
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
    return (struct cell){before->cost + cost, cost == 0 ? STEP_SURE_PAIR : STEP_PAIR, shift};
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
            struct cell cell = {e > 0 || a > 0 ? UINT32_MAX : 0, STEP_PAIR, shift};
            if (e > 0 && a > 0) {
                cell = after_pair(&above[a - 1], expected.records[e - 1], actual.records[a - 1], shift);
            }
            cell = e > 0 ? cheaper(after_single(&above[a], STEP_MISSING), cell) : cell;
            cell = a > 0 ? cheaper(after_single(&row[a - 1], STEP_UNEXPECTED), cell) : cell;
            row[a] = cell;
            steps[e * width + a] = (uint8_t)cell.step;

            const bool may_end =
                e == expected.count ? expected.goes_on || a == actual.count : actual.goes_on && a == actual.count;
            if (may_end && cell.cost <= end.cost) {
                end = (struct point){e, a, cell.cost};
            }
        }
    }
    g_free(rows);
    return end;
}

GByteArray *align(struct record_run expected, struct record_run actual, struct shift shift)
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
        if (e >= expected.count || a >= actual.count || !flat_record_compares(expected.records[e], PLACE_TIME) ||
            align_shift(expected.records[e], actual.records[a], shift).time != shift.time ||
            align_distance(expected.records[e], actual.records[a], 1) > 0) {
            return false;
        }
    }
    return true;
}

size_t align_by_time(struct record_run expected, struct record_run actual, struct shift shift, enum align_step *step)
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
