/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps track of what each rule has met, to tell a true pass from a rule that had nothing to look at. */
#include "decoder/check/coverage.h"

#include <inttypes.h>

#include "core/api/protocol.h"
#include "decoder/check/vocabulary.h"

enum {
    MAX_OFFERED = 10000 /* names of signals among which the nearest to a misspelt one is sought */
};

static const struct condition *first_of(const struct coverage *coverage, uint32_t set)
{
    return &g_array_index(coverage->rule->conditions, struct condition, g_bit_nth_lsf(set, -1));
}

void coverage_init(struct coverage *coverage, const struct rule *rule)
{
    *coverage = (struct coverage){.rule = rule, .bans_protocol = rule->type != RULE_NO_FAULTS};
    for (guint i = 0; i < rule->conditions->len; i++) {
        const struct condition *condition = &g_array_index(rule->conditions, struct condition, i);
        const bool is_on_scope = condition->subject >= SUBJECT_BUS;
        coverage->on_scope |= (uint32_t)is_on_scope << i;
        coverage->comparisons |= (uint32_t)(!is_on_scope && !condition_is_equality(condition)) << i;
        coverage->names_id |= strcmp(condition->key, "id") == 0 && condition->comparison != IS_UNEQUAL;
        coverage->bans_protocol &= is_on_scope || condition->subject == SUBJECT_PROTO;
    }
}

/* Any traffic could have held a CAN error, but only a protocol's own can have its records and faults. */
static bool could_have_record(const struct rule *rule, enum cp_proto proto)
{
    const unsigned plain = 1U << CP_PROTO_CAN;
    if (rule->type == RULE_NO_FAULTS && rule->protos != plain) {
        return (rule->protos & ~plain) >> proto & 1;
    }
    return rule->protos & (plain | 1U << proto);
}

void coverage_see(struct coverage *coverage, const struct cp_pdu *pdu, const struct cp_record *record,
                  struct condition_results results)
{
    coverage->scope_met |= ~results.failed;
    if (results.failed & coverage->on_scope) {
        return;
    }
    coverage->has_scope = true;
    coverage->has_protocol |= could_have_record(coverage->rule, record->proto);
    if (!(results.failed & ~coverage->comparisons)) {
        coverage->has_candidate = true;
        coverage->met_number |= results.met_number;
    }
    if (results.failed != 0 && !(results.failed & ~results.holds_as_hex) && coverage->hex_frame == 0) {
        coverage->hex_conditions = results.failed;
        coverage->hex_frame = pdu->result->position.packet;
    }
}

void coverage_see_claimed(struct coverage *coverage, const struct cp_pdu *pdu, const struct cp_claim *owner,
                          struct condition_cache *cache)
{
    if (coverage->names_id && coverage->claimed_frame == 0) {
        const struct cp_record plain = cp_plain_record(pdu);
        const struct condition_results results = conditions_test(coverage->rule->conditions, pdu, &plain, NULL, cache);
        coverage->claimed_frame = (results.failed & ~results.holds_as_hex) == 0 ? pdu->result->position.packet : 0;
        coverage->claimed_by = owner->proto;
    }
}

/* A healthy capture has no error and no fault, so comparisons on those need not meet any. kind=error and kind=fault are
 * looked up as keys, since each of those kinds has a key of its own name. */
static bool is_about_damage(const struct rule *rule)
{
    for (guint i = 0; i < rule->conditions->len; i++) {
        const struct condition *condition = &g_array_index(rule->conditions, struct condition, i);
        const bool names_kind = condition->comparison == IS_EQUAL && condition->subject == SUBJECT_KIND;
        const char *name = names_kind ? condition->value : condition->key;
        for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
            const struct cp_key *key = vocabulary_key(name, proto);
            if (key != NULL && (key->flags & (CP_KEY_OF_ERRORS | CP_KEY_OF_FAULTS))) {
                return true;
            }
        }
    }
    return false;
}

char *coverage_gap(const struct coverage *coverage)
{
    if (coverage->rule->protos == 0) {
        return g_strdup("no record can meet all these conditions; for \"or\", write two rules");
    }
    const uint32_t unmet = coverage->on_scope & ~coverage->scope_met;
    if (unmet != 0 && first_of(coverage, unmet)->subject == SUBJECT_BUS &&
        first_of(coverage, unmet)->comparison == IS_EQUAL) {
        return g_strdup_printf("no bus with traffic is called %s", first_of(coverage, unmet)->value);
    }
    if (!coverage->has_scope && coverage->on_scope != 0) {
        return g_strdup("no traffic meets its conditions on bus, frame and time");
    }
    if (!coverage->has_scope) {
        return g_strdup("the capture has no CAN traffic");
    }
    if (!coverage->has_protocol && !coverage->bans_protocol) {
        return g_strdup("no traffic of a protocol that has such records was recognised");
    }
    const uint32_t idle = coverage->comparisons & ~coverage->met_number;
    if (idle == 0 || is_about_damage(coverage->rule)) {
        return NULL;
    }
    if (coverage->has_candidate) {
        return g_strdup_printf("%s was never a number, so nothing was compared", first_of(coverage, idle)->key);
    }
    return g_strdup_printf("there is no such record to compare %s in", first_of(coverage, idle)->key);
}

char *coverage_near_miss(const struct coverage *coverage)
{
    if (coverage->hex_frame != 0) {
        const struct condition *condition = first_of(coverage, coverage->hex_conditions);
        return g_strdup_printf("%s is read as a decimal number; frame %" PRIu64 " would meet the rule with 0x%s",
                               condition->value, coverage->hex_frame, condition->value);
    }
    if (coverage->claimed_frame != 0) {
        const char *name = cp_protocols[coverage->claimed_by]->name;
        return g_strdup_printf(
            "frame %" PRIu64
            " has that ID, but %s owns it, so the rule does not see it; \"option %s.mode:off\" would show it",
            coverage->claimed_frame, name, name);
    }
    return NULL;
}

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

/* Those of the conditions in `set` that the word does not meet. */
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
    for (size_t i = 0; coverage->unmet_labels != 0 && signal->label_at != NULL; i++) {
        const char *label = signal->label_at(signal, i, &(struct cp_number){0});
        if (label == NULL) {
            break;
        }
        coverage->unmet_labels = failed_by(coverage, coverage->unmet_labels, label);
    }
}

char *signal_coverage_gap(struct signal_coverage *coverage)
{
    if (!coverage->has_signal) {
        g_autofree char *nearest = nearest_finish(&coverage->nearest);
        if (*nearest == '\0') {
            return g_strdup("no such signal appears, nor any other; \"option signals.dbc:FILE\" names a DBC file");
        }
        return g_strconcat("no such signal appears", nearest, NULL);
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
