/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/triggers.h"

#include <inttypes.h>

enum {
    MAX_TRIGGERS = 1024,
    MAX_WITH_MISSES = 32, /* of the oldest, so that a miss costs little however many wait */
};

struct trigger {
    uint64_t turn;
    uint64_t frame;
    cp_time time;
    uint64_t count; /* of those that it stands for */
    char what[DESCRIPTION_SIZE];
    int miss_distance;
    uint64_t miss_frame;
    cp_time miss_time;
    char miss[DESCRIPTION_SIZE];
};

static struct trigger *trigger_at(const struct triggers *triggers, size_t index)
{
    return &triggers->ring[(triggers->first + index) % MAX_TRIGGERS];
}

static void drop_oldest(struct triggers *triggers)
{
    triggers->first = --triggers->waiting > 0 ? (triggers->first + 1) % MAX_TRIGGERS : 0;
}

void triggers_clear(struct triggers *triggers)
{
    g_free(triggers->ring);
}

/* `late` is the match that came too late, or NULL. */
static void fail_oldest(struct triggers *triggers, const struct facts *late)
{
    const struct trigger *trigger = trigger_at(triggers, 0);
    struct verdict *verdict = triggers->findings->verdict;
    if (findings_offend(triggers->findings)) {
        verdict_explain(verdict, "frame %" PRIu64 ": not followed in time: %s", trigger->frame, trigger->what);
        if (trigger->miss_distance != NEAR_MISS_NONE) {
            verdict_explain(verdict, "  instead, after %s, frame %" PRIu64 ": %s",
                            duration_text(trigger->miss_time - trigger->time).chars, trigger->miss_frame,
                            trigger->miss);
        }
        if (late != NULL) {
            verdict_explain(verdict, "  the next match came after %s, in frame %" PRIu64,
                            duration_text(facts_time(late) - trigger->time).chars, facts_frame(late));
        }
    }
    triggers->findings->offences += trigger->count - 1;
    drop_oldest(triggers);
}

static bool is_overdue(const struct triggers *triggers, const struct trigger *trigger, cp_time now)
{
    return now - trigger->time > triggers->limit;
}

void triggers_advance(struct triggers *triggers, cp_time now)
{
    while (triggers->waiting > 0 && is_overdue(triggers, trigger_at(triggers, 0), now)) {
        fail_oldest(triggers, NULL);
    }
}

void triggers_add(struct triggers *triggers, struct facts *facts, uint64_t turn)
{
    if (triggers->ring == NULL) {
        triggers->ring = g_new(struct trigger, MAX_TRIGGERS);
    }
    if (triggers->waiting == MAX_TRIGGERS) {
        triggers_advance(triggers, facts_time(facts));
    }
    /* One match serves all that wait, and the oldest is the first to fail. So with no room left, the new trigger can
     * stand for the one before it too, and the verdict stays the same. */
    uint64_t count = 1;
    if (triggers->waiting == MAX_TRIGGERS) {
        count += trigger_at(triggers, --triggers->waiting)->count;
    }
    struct trigger *trigger = trigger_at(triggers, triggers->waiting++);
    trigger->turn = turn;
    trigger->frame = facts_frame(facts);
    trigger->time = facts_time(facts);
    trigger->count = count;
    trigger->miss_distance = NEAR_MISS_NONE;
    keep_description(facts, trigger->what);
}

void triggers_see_expected(struct triggers *triggers, const struct facts *facts, uint64_t turn)
{
    while (triggers->waiting > 0 && trigger_at(triggers, 0)->turn < turn) {
        const struct trigger *trigger = trigger_at(triggers, 0);
        if (is_overdue(triggers, trigger, facts_time(facts))) {
            fail_oldest(triggers, facts);
        } else {
            triggers->followed += trigger->count;
            triggers->slowest = MAX(triggers->slowest, facts_time(facts) - trigger->time);
            drop_oldest(triggers);
        }
    }
}

void triggers_see_miss(struct triggers *triggers, struct facts *facts, uint64_t turn, int distance)
{
    const size_t count = distance != NEAR_MISS_NONE ? MIN(triggers->waiting, MAX_WITH_MISSES) : 0;
    for (size_t i = 0; i < count && triggers->findings->offences + i < triggers->findings->shown; i++) {
        struct trigger *trigger = trigger_at(triggers, i);
        if (distance < trigger->miss_distance && trigger->turn < turn &&
            !is_overdue(triggers, trigger, facts_time(facts))) {
            trigger->miss_distance = distance;
            trigger->miss_frame = facts_frame(facts);
            trigger->miss_time = facts_time(facts);
            keep_description(facts, trigger->miss);
        }
    }
}

void triggers_conclude(struct triggers *triggers, uint64_t count)
{
    struct findings *findings = triggers->findings;
    triggers_advance(triggers, findings->span->end);
    const uint64_t cut_by_end = count - triggers->followed - findings->offences;
    g_autoptr(GString) summary = g_string_new(NULL);
    g_string_printf(summary, "%" PRIu64 " of %" PRIu64 " trigger%s followed in time", triggers->followed, count,
                    cp_plural(count));
    if (triggers->followed > 0) {
        g_string_append_printf(summary, ", the slowest after %s", duration_text(triggers->slowest).chars);
    }
    if (cut_by_end > 0) {
        g_string_append_printf(summary, "; %" PRIu64 " too near the capture's end to tell", cut_by_end);
    }
    if (cut_by_end == count) {
        verdict_warn(findings->verdict, summary->str);
    } else {
        verdict_conclude(findings->verdict, findings->offences > 0 ? OUTCOME_FAILED : OUTCOME_PASSED, "%s",
                         summary->str);
    }
}
