/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/idle_rules.h"

struct rule_use {
    char *name;
    char *place;
    unsigned captures;
    unsigned idle_captures;
    char *first_capture; /* where it was idle */
    char *first_gap;
};

struct idle_rules {
    GPtrArray *uses;
    GHashTable *by_place;
};

static void free_use(void *element)
{
    struct rule_use *use = element;
    g_free(use->name);
    g_free(use->place);
    g_free(use->first_capture);
    g_free(use->first_gap);
    g_free(use);
}

struct idle_rules *idle_rules_new(void)
{
    struct idle_rules *rules = g_new(struct idle_rules, 1);
    *rules = (struct idle_rules){g_ptr_array_new_with_free_func(free_use), g_hash_table_new(g_str_hash, g_str_equal)};
    return rules;
}

void idle_rules_free(struct idle_rules *rules)
{
    g_hash_table_unref(rules->by_place);
    g_ptr_array_unref(rules->uses);
    g_free(rules);
}

void idle_rules_see(struct idle_rules *rules, const struct capture_verdicts *capture)
{
    for (guint i = 0; i < capture->verdicts->len; i++) {
        const struct verdict *verdict = capture->verdicts->pdata[i];
        if (!verdict->is_rule) {
            continue;
        }
        struct rule_use *use = g_hash_table_lookup(rules->by_place, verdict->place);
        if (use == NULL) {
            use = g_new(struct rule_use, 1);
            *use = (struct rule_use){.name = g_strdup(verdict->name), .place = g_strdup(verdict->place)};
            g_ptr_array_add(rules->uses, use);
            g_hash_table_insert(rules->by_place, use->place, use);
        }
        use->captures++;
        if (verdict->gap != NULL && use->idle_captures++ == 0) {
            use->first_capture = g_strdup(capture->path);
            use->first_gap = g_strdup(verdict->gap);
        }
    }
}

struct capture_verdicts *idle_rules_finish(const struct idle_rules *rules)
{
    struct capture_verdicts *idle = NULL;
    for (guint i = 0; i < rules->uses->len; i++) {
        const struct rule_use *use = rules->uses->pdata[i];
        if (use->idle_captures == 0) {
            continue;
        }
        struct verdict *verdict = verdict_new(use->name, use->place);
        verdict->is_rule = true;
        if (use->idle_captures == use->captures) {
            verdict_warn(verdict, use->first_gap);
        } else {
            verdict_conclude(verdict, OUTCOME_PASSED, "in %u of %u captures, such as %s: %s", use->idle_captures,
                             use->captures, use->first_capture, use->first_gap);
        }
        idle = idle != NULL ? idle : capture_verdicts_new("rules that could not have failed");
        g_ptr_array_add(idle->verdicts, verdict);
    }
    return idle;
}
