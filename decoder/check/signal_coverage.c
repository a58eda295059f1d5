/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/signal_coverage.h"

enum {
    MAX_OFFERED = 10000
};

static const struct condition *condition_at(const struct signal_coverage *coverage, int index)
{
    return &g_array_index(coverage->rule->conditions, struct condition, index);
}

static uint32_t conditions_on(const struct rule *rule, const struct cp_key *key, unsigned comparisons)
{
    uint32_t set = 0;
    for (guint i = 0; i < rule->conditions->len; i++) {
        const struct condition *condition = &g_array_index(rule->conditions, struct condition, i);
        set |= (uint32_t)(strcmp(condition->key, key->name) == 0 && (condition->comparison & comparisons)) << i;
    }
    return set;
}

void signal_coverage_init(struct signal_coverage *coverage, const struct rule *rule)
{
    const unsigned any = UINT_MAX;
    *coverage = (struct signal_coverage){
        .rule = rule,
        .on_signal = conditions_on(rule, &cp_sample_keys[CP_SAMPLE_SIGNAL], any),
        .on_value = conditions_on(rule, &cp_sample_keys[CP_SAMPLE_VALUE], any),
        .unmet_labels = conditions_on(rule, &cp_sample_keys[CP_SAMPLE_LABEL], IS_EQUAL),
        .offered = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
    };
    /* Beside a value, a unit says which samples are meant: value<44 unit=mV tests nothing of a signal in V. */
    const unsigned of_unit = coverage->on_value != 0 ? IS_UNEQUAL : any;
    coverage->on_content = coverage->on_value | conditions_on(rule, &cp_sample_keys[CP_SAMPLE_UNIT], of_unit) |
                           conditions_on(rule, &cp_sample_keys[CP_SAMPLE_LABEL], any) |
                           conditions_on(rule, &cp_common_keys[CP_KEY_SUSPECT], any);
    coverage->nearest.wanted = condition_at(coverage, g_bit_nth_lsf(coverage->on_signal, -1))->value;
}

void signal_coverage_clear(struct signal_coverage *coverage)
{
    g_clear_pointer(&coverage->offered, g_hash_table_unref);
    g_free(nearest_finish(&coverage->nearest));
    cp_text_free(&coverage->scratch);
}

/* Of the conditions in `set`. */
static uint32_t failed_by(struct signal_coverage *coverage, uint32_t set, const char *word)
{
    const struct cp_field field = {.type = CP_TYPE_WORD, .chars = word, .len = strlen(word)};
    for (int i = -1; (i = g_bit_nth_lsf(set, i)) >= 0;) {
        set &= ~((uint32_t)condition_holds(condition_at(coverage, i), &field, &coverage->scratch) << i);
    }
    return set;
}

void signal_coverage_see(struct signal_coverage *coverage, const struct cp_sample *sample,
                         struct condition_results results)
{
    const struct cp_signal *signal = sample->signal;
    if (!coverage->has_signal && !g_hash_table_contains(coverage->offered, signal->name)) {
        coverage->has_signal = failed_by(coverage, coverage->on_signal, signal->name) == 0;
        if (g_hash_table_size(coverage->offered) < MAX_OFFERED) {
            g_hash_table_add(coverage->offered, g_strdup(signal->name));
            nearest_offer(&coverage->nearest, signal->name);
        }
    }
    if (results.failed & ~coverage->on_content) {
        return;
    }
    coverage->has_sample = true;
    coverage->has_number |= sample->value.type != CP_NUMBER_NONE;
    if (signal->label_at == NULL && sample->label != NULL) {
        coverage->unmet_labels = 0;
    }
    const char *label = NULL;
    for (size_t i = 0; coverage->unmet_labels != 0 && signal->label_at != NULL &&
                       (label = signal->label_at(signal, i, &(struct cp_number){0})) != NULL;
         i++) {
        coverage->unmet_labels = failed_by(coverage, coverage->unmet_labels, label);
    }
}

char *signal_coverage_gap(struct signal_coverage *coverage)
{
    if (!coverage->has_signal) {
        g_autofree char *nearest = nearest_finish(&coverage->nearest);
        return g_strconcat("no such signal appears",
                           *nearest != '\0' ? nearest : ", nor any other; \"option signals.dbc:FILE\" names a DBC file",
                           NULL);
    }
    if (!coverage->has_sample) {
        return g_strdup("the signal appears, but never with that bus, node, unit or time");
    }
    if (coverage->on_value != 0 && !coverage->has_number) {
        return g_strdup("the signal is a string, which has a label and no value");
    }
    if (coverage->unmet_labels != 0) {
        return g_strdup_printf("the signal has no label %s",
                               condition_at(coverage, g_bit_nth_lsf(coverage->unmet_labels, -1))->value);
    }
    return NULL;
}
