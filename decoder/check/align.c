/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A bus repeats itself, so content alone cannot say which of a hundred equal heartbeats is the new one. Hence not the
 * longest common subsequence, but the best score, to which times and frame numbers add. */
#include "decoder/check/align.h"

enum {
    SCORE_SAME_CONTENT = 16,
    SCORE_SAME_TYPE = 5, /* less one for each key that differs, up to FAR */
    FAR = 4,
    SCORE_ON_TIME = 8,
    SCORE_IN_STEP = 8,
    SCORE_ON_FRAME = 1,
};

struct cell {
    uint32_t score;
    bool same_content;
    struct shift shift;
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

/* Fills in `cell` as if the two records were paired. `diagonal` is the cell of the two before them. */
static enum align_step pair_up(const struct flat_record *expected, const struct flat_record *actual, struct shift shift,
                               const struct cell *diagonal, struct cell *cell)
{
    *cell = (struct cell){0};
    if (expected->type_hash != actual->type_hash && expected->type_hash != 0) {
        return STEP_MISSING;
    }
    const unsigned distance = align_distance(expected, actual, FAR);
    cell->same_content = distance == 0;
    cell->shift = align_shift(expected, actual, shift);
    const bool on_time = flat_record_compares(expected, PLACE_TIME) && cell->shift.time == shift.time;
    const bool in_step = cell->same_content && diagonal->same_content && shift_equal(cell->shift, diagonal->shift);
    cell->score = diagonal->score + (cell->same_content ? SCORE_SAME_CONTENT : SCORE_SAME_TYPE - distance) +
                  (on_time ? SCORE_ON_TIME : 0) + (in_step ? SCORE_IN_STEP : 0) +
                  (cell->shift.frames == shift.frames ? SCORE_ON_FRAME : 0);
    return in_step ? STEP_SURE_PAIR : STEP_PAIR;
}

/* Among equal scores, what is left over goes last, so that pairs come as early as they can. */
static void fill(struct record_run expected, struct record_run actual, struct shift shift, uint8_t *steps)
{
    const size_t width = actual.count + 1;
    g_autofree struct cell *rows = g_new0(struct cell, 2 * width);
    rows[0] = (struct cell){.same_content = true, .shift = shift};
    memset(steps, STEP_UNEXPECTED, width);
    for (size_t e = 1; e <= expected.count; e++) {
        const struct cell *above = rows + (e - 1) % 2 * width;
        struct cell *row = rows + e % 2 * width;
        row[0] = (struct cell){0};
        steps[e * width] = STEP_MISSING;
        for (size_t a = 1; a <= actual.count; a++) {
            enum align_step step =
                pair_up(expected.records[e - 1], actual.records[a - 1], shift, &above[a - 1], &row[a]);
            if (MAX(above[a].score, row[a - 1].score) >= row[a].score) {
                step = row[a - 1].score >= above[a].score ? STEP_UNEXPECTED : STEP_MISSING;
                row[a].score = MAX(above[a].score, row[a - 1].score);
            }
            steps[e * width + a] = (uint8_t)step;
        }
    }
}

GByteArray *align(struct record_run expected, struct record_run actual, struct shift shift)
{
    const size_t width = actual.count + 1;
    g_autofree uint8_t *steps = g_malloc0((expected.count + 1) * width);
    fill(expected, actual, shift, steps);

    GByteArray *path = g_byte_array_new();
    size_t first = expected.count + actual.count;
    g_byte_array_set_size(path, (guint)first);
    for (size_t e = expected.count, a = actual.count; e > 0 || a > 0;) {
        const uint8_t step = steps[e * width + a];
        path->data[--first] = step;
        e -= step != STEP_UNEXPECTED;
        a -= step != STEP_MISSING;
    }
    return g_byte_array_remove_range(path, 0, (guint)first);
}
