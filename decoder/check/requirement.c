/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/requirement.h"

#include <inttypes.h>

#include "core/api/waiting.h"
#include "core/util/table.h"
#include "decoder/check/vocabulary.h"

enum {
    MAX_GROUPS = 4096,
    MAX_MISSES = 3,
};

/* The matches with one value of the key of `each`, on one bus; or all, in a rule without `each`. */
struct group {
    char *label; /* such as "can0 node 0x06: ". It is made early, as the buses are gone by the verdict */
    uint64_t count;
    cp_time last_time;
    uint64_t last_frame; /* 0 for the capture's start */
    bool is_overdue;     /* the gap since then has been counted as an offence */
    bool is_shown;       /* and is to be spelt out when it ends */
};

struct requirement {
    const struct rule *rule;
    struct findings *findings;
    struct group whole;
    struct cp_table *by_key;
    GPtrArray *groups; /* in the order of their first matches */
    bool has_too_many;
    bool has_excess;
    const struct cp_key *id_keys[CP_PROTO_COUNT];
    uint64_t count;
    cp_time longest_gap;

    /* The first few of the nearest misses. */
    int miss_distance;
    uint64_t miss_count;
    struct miss {
        uint64_t frame;
        char what[DESCRIPTION_SIZE];
    } misses[MAX_MISSES];
};

struct requirement *requirement_new(const struct rule *rule, struct findings *findings)
{
    struct requirement *requirement = g_new(struct requirement, 1);
    *requirement = (struct requirement){
        .rule = rule, .findings = findings, .groups = g_ptr_array_new(), .miss_distance = NEAR_MISS_NONE};
    if (rule->each == EACH_NONE) {
        requirement->whole.label = g_strdup("");
        g_ptr_array_add(requirement->groups, &requirement->whole);
        return requirement;
    }
    requirement->by_key = cp_table_new(2, sizeof(struct group), MAX_GROUPS, NULL, NULL);
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        requirement->id_keys[proto] = vocabulary_key("id", proto);
    }
    return requirement;
}

void requirement_free(struct requirement *requirement)
{
    for (guint i = 0; i < requirement->groups->len; i++) {
        g_free(((struct group *)requirement->groups->pdata[i])->label);
    }
    g_clear_pointer(&requirement->by_key, cp_table_free);
    g_ptr_array_unref(requirement->groups);
    g_free(requirement);
}

static char *make_label(enum each_key each, const struct cp_bus *bus, uint64_t value)
{
    if (each == EACH_NODE) {
        return g_strdup_printf("%s node 0x%02" PRIX64 ": ", bus->name, value);
    }
    if (each == EACH_ID) {
        return g_strdup_printf("%s ID 0x%03" PRIX64 ": ", bus->name, value);
    }
    return g_strdup_printf("%s: ", bus->name);
}

static cp_time gap_start(const struct requirement *requirement, const struct group *group)
{
    return group->last_frame != 0 ? group->last_time : requirement->findings->span->start;
}

static void advance_group(struct requirement *requirement, struct group *group, cp_time now)
{
    const cp_time gap = now - gap_start(requirement, group);
    requirement->longest_gap = MAX(requirement->longest_gap, gap);
    if (requirement->rule->limit != CP_NO_LIMIT && gap > requirement->rule->limit && !group->is_overdue) {
        group->is_overdue = true;
        group->is_shown = findings_offend(requirement->findings);
    }
}

void requirement_advance(struct requirement *requirement, cp_time now)
{
    for (guint i = 0; i < requirement->groups->len; i++) {
        advance_group(requirement, requirement->groups->pdata[i], now);
    }
}

G_GNUC_NO_INLINE static void explain_gap(const struct requirement *requirement, const struct group *group,
                                         uint64_t frame, cp_time time)
{
    const struct findings *findings = requirement->findings;
    const cp_time start = gap_start(requirement, group);
    g_autofree char *since = findings_locate(findings, group->last_frame, start, "the capture's start");
    g_autofree char *until = findings_locate(findings, frame, time, "the capture's end");
    verdict_explain(findings->verdict, "%sa gap of %s from %s to %s", group->label, duration_text(time - start).chars,
                    since, until);
}

/* `frame` is 0 for the capture's end. */
static void end_gap(struct requirement *requirement, struct group *group, uint64_t frame, cp_time time)
{
    advance_group(requirement, group, time);
    if (group->is_shown) {
        explain_gap(requirement, group, frame, time);
    }
    group->is_overdue = group->is_shown = false;
    group->last_time = time;
    group->last_frame = frame;
}

/* NULL if the record lacks the key, or there is no room for its value. */
static struct group *group_of(struct requirement *requirement, struct facts *facts)
{
    const struct cp_record *record = facts->record;
    uint64_t key[] = {record->bus->index, 0};
    if (requirement->rule->each == EACH_NODE) {
        if (record->src == CP_NO_NODE) {
            return NULL;
        }
        key[1] = (uint64_t)record->src;
    } else if (requirement->rule->each == EACH_ID) {
        const struct cp_field *id = facts_field(facts, requirement->id_keys[record->proto]);
        if (id == NULL) {
            return NULL;
        }
        key[1] = id->number;
    }
    struct group *group = cp_table_find(requirement->by_key, key);
    if (group == NULL && requirement->groups->len == MAX_GROUPS) {
        requirement->has_too_many = true;
    } else if (group == NULL) {
        group = cp_table_add(requirement->by_key, key);
        *group = (struct group){.label = make_label(requirement->rule->each, record->bus, key[1]),
                                .last_time = facts_time(facts),
                                .last_frame = facts_frame(facts)};
        g_ptr_array_add(requirement->groups, group);
    }
    return group;
}

bool requirement_see(struct requirement *requirement, struct facts *facts)
{
    struct group *group = requirement->by_key != NULL ? group_of(requirement, facts) : &requirement->whole;
    if (group != NULL) {
        requirement->count++;
        requirement->has_excess |= ++group->count > requirement->rule->most;
        end_gap(requirement, group, facts_frame(facts), facts_time(facts));
    }
    return group != NULL;
}

bool requirement_has_excess(const struct requirement *requirement)
{
    return requirement->has_excess;
}

void requirement_see_miss(struct requirement *requirement, struct facts *facts, int distance)
{
    if (distance < requirement->miss_distance) {
        requirement->miss_distance = distance;
        requirement->miss_count = 0;
    }
    if (distance == requirement->miss_distance && distance != NEAR_MISS_NONE &&
        requirement->miss_count++ < MAX_MISSES) {
        struct miss *miss = &requirement->misses[requirement->miss_count - 1];
        miss->frame = facts_frame(facts);
        keep_description(facts, miss->what);
    }
}

static void explain_misses(const struct requirement *requirement)
{
    struct verdict *verdict = requirement->findings->verdict;
    for (uint64_t i = 0; i < MIN(requirement->miss_count, MAX_MISSES); i++) {
        verdict_explain(verdict, "instead, frame %" PRIu64 ": %s", requirement->misses[i].frame,
                        requirement->misses[i].what);
    }
    if (requirement->miss_count > MAX_MISSES) {
        verdict_explain(verdict, "and %" PRIu64 " more as near", requirement->miss_count - MAX_MISSES);
    }
}

void requirement_conclude(struct requirement *requirement)
{
    static const char *const group_nouns[] = {[EACH_NODE] = "node", [EACH_ID] = "ID", [EACH_BUS] = "bus"};
    const struct rule *rule = requirement->rule;
    struct findings *findings = requirement->findings;
    const char *noun = rule->first.is_on_samples ? "such sample" : "such record";
    bool has_too_few = requirement->groups->len == 0;
    bool passes = !has_too_few && !requirement->has_too_many;
    for (guint i = 0; i < requirement->groups->len; i++) {
        struct group *group = requirement->groups->pdata[i];
        end_gap(requirement, group, 0, findings->span->end);
        has_too_few |= group->count < rule->least || group->count == 0;
        const bool has_right_count = group->count >= rule->least && group->count <= rule->most;
        passes &= has_right_count;
        if (!has_right_count && rule->each != EACH_NONE && findings_offend(findings)) {
            verdict_explain(findings->verdict, "%s%" PRIu64 " %s%s", group->label, group->count, noun,
                            cp_plural(group->count));
        }
    }
    g_autoptr(GString) summary = g_string_new(NULL);
    g_string_printf(summary, "%" PRIu64 " %s%s", requirement->count, noun, cp_plural(requirement->count));
    if (rule->each != EACH_NONE) {
        const guint count = requirement->groups->len;
        g_string_append_printf(summary, " of %u %s%s%s", count, group_nouns[rule->each],
                               rule->each == EACH_BUS && count != 1 ? "e" : "", cp_plural(count));
    }
    if (rule->limit != CP_NO_LIMIT && requirement->groups->len > 0) {
        g_string_append_printf(summary, ", with a longest gap of %s", duration_text(requirement->longest_gap).chars);
    }
    if (requirement->has_too_many) {
        g_string_append_printf(summary, "; more were not checked, past the limit of %d", MAX_GROUPS);
    }
    passes &= findings->offences == 0;
    verdict_conclude(findings->verdict, passes ? OUTCOME_PASSED : OUTCOME_FAILED, "%s", summary->str);
    if (!passes && has_too_few) {
        explain_misses(requirement);
    }
}
