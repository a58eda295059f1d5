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
    return condition_at(&coverage->rule->first, (guint)g_bit_nth_lsf(set, -1));
}

void coverage_init(struct coverage *coverage, const struct rule *rule)
{
    *coverage = (struct coverage){.rule = rule, .bans_protocol = rule->type != RULE_NO_FAULTS};
    for (guint i = 0; i < rule->first.conditions->len; i++) {
        const struct condition *condition = condition_at(&rule->first, i);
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

void coverage_see(struct coverage *coverage, const struct facts *facts, struct match match)
{
    coverage->scope_met |= ~match.failed;
    if (match.failed & coverage->on_scope) {
        return;
    }
    coverage->has_scope = true;
    coverage->has_protocol |= could_have_record(coverage->rule, facts->record->proto);
    if (!(match.failed & ~coverage->comparisons)) {
        coverage->has_candidate = true;
        coverage->met_number |= match.met_number;
    }
    if (match.failed != 0 && !(match.failed & ~match.holds_as_hex) && coverage->hex_frame == 0) {
        coverage->hex_conditions = match.failed;
        coverage->hex_frame = facts_frame(facts);
    }
}

void coverage_see_void(struct coverage *coverage, const struct facts *facts, struct match match)
{
    if (!(match.failed & ~match.met_void) && coverage->voids++ == 0) {
        coverage->void_frame = facts_frame(facts);
    }
}

void coverage_see_claimed(struct coverage *coverage, struct matcher *matcher, struct facts *facts,
                          const struct cp_claim *owner)
{
    if (coverage->names_id && coverage->claimed_frame == 0) {
        const struct match match = matcher_test(matcher, facts);
        coverage->claimed_frame = (match.failed & ~match.holds_as_hex) == 0 ? facts_frame(facts) : 0;
        coverage->claimed_by = owner->proto;
    }
}

char *coverage_voids(const struct coverage *coverage)
{
    /* What escapes a rule that asks for a match can only make it fail. */
    if (coverage->voids == 0 || (coverage->rule->type == RULE_REQUIRE && coverage->rule->least > 0)) {
        return NULL;
    }
    return g_strdup_printf("%" PRIu64 " value%s could not be compared, from frame %" PRIu64
                           " on: NaN, infinite, null or not available; \"every ... expect\" fails on those",
                           coverage->voids, cp_plural(coverage->voids), coverage->void_frame);
}

/* A healthy capture has no error and no fault, so comparisons on those need not meet any. kind=error and kind=fault are
 * looked up as keys, since each of those kinds has a key of its own name. */
static bool is_about_damage(const struct rule *rule)
{
    for (guint i = 0; i < rule->first.conditions->len; i++) {
        const struct condition *condition = condition_at(&rule->first, i);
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
        return g_strdup("no record can meet all these conditions; for \"or\", write KEY=A,B or two rules");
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

void signal_coverage_init(struct signal_coverage *coverage, const struct condition_list *list)
{
    const unsigned any = ANY_COMPARISON;
    *coverage = (struct signal_coverage){
        .list = list,
        .on_signal = conditions_on(list, cp_sample_keys[CP_SAMPLE_SIGNAL].name, any),
        .on_value = conditions_on(list, cp_sample_keys[CP_SAMPLE_VALUE].name, any),
        .unmet_labels = conditions_on(list, cp_sample_keys[CP_SAMPLE_LABEL].name, IS_EQUAL),
        .offered = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .ids = cp_table_new(2, sizeof(uint64_t), CP_MAX_STREAMS, NULL, NULL),
    };
    /* Beside a value, a unit says which samples are meant: value<44 unit=mV tests nothing of a signal in V. */
    const unsigned of_unit = coverage->on_value != 0 ? IS_UNEQUAL : any;
    coverage->on_content = coverage->on_value | conditions_on(list, cp_sample_keys[CP_SAMPLE_UNIT].name, of_unit) |
                           conditions_on(list, cp_sample_keys[CP_SAMPLE_LABEL].name, any) |
                           conditions_on(list, cp_common_keys[CP_KEY_SUSPECT].name, any);
    coverage->nearest.wanted = condition_at(coverage->list, (guint)g_bit_nth_lsf(coverage->on_signal, -1))->value;
}

void signal_coverage_clear(struct signal_coverage *coverage)
{
    g_clear_pointer(&coverage->offered, g_hash_table_unref);
    g_clear_pointer(&coverage->ids, cp_table_free);
    g_free(coverage->clash);
    g_free(nearest_finish(&coverage->nearest));
    cp_text_free(&coverage->scratch);
}

/* Those of the conditions in `set` that the word does not meet. */
static uint32_t failed_by(struct signal_coverage *coverage, uint32_t set, const char *word)
{
    for (int i = -1; (i = g_bit_nth_lsf(set, i)) >= 0;) {
        set &= ~((uint32_t)condition_holds_for_word(condition_at(coverage->list, (guint)i), word, &coverage->scratch)
                 << i);
    }
    return set;
}

/* Notes a name that stands for two signals, unless the list takes each by its full name too, as rail.* does. */
static void look_for_clash(struct signal_coverage *coverage, const struct cp_record *record,
                           const struct cp_signal *signal)
{
    uint64_t key[] = {0, (uint64_t)record->bus->index << 16 | (uint16_t)record->src};
    for (const char *at = signal->name; *at != '\0'; at++) {
        key[0] = (key[0] ^ (uint8_t)*at) * UINT64_C(0x100000001B3);
    }
    uint64_t *id = cp_table_find(coverage->ids, key);
    if (id == NULL) {
        *(uint64_t *)cp_table_add(coverage->ids, key) = signal->id;
        return;
    }
    char first[CP_FULL_NAME_SIZE];
    char second[CP_FULL_NAME_SIZE];
    if (*id != signal->id &&
        failed_by(coverage, coverage->on_signal, cp_full_name(signal->name, signal->id, second)) != 0) {
        coverage->clash = g_strdup_printf("%s stands for several signals, which were taken as one; name %s or %s",
                                          signal->name, cp_full_name(signal->name, *id, first), second);
    }
}

void signal_coverage_see(struct signal_coverage *coverage, const struct facts *facts, struct match match)
{
    const struct cp_sample *sample = facts->sample;
    const struct cp_signal *signal = sample->signal;
    coverage->has_signal |= !(match.failed & coverage->on_signal);
    if (!coverage->has_signal && g_hash_table_size(coverage->offered) < MAX_OFFERED &&
        !g_hash_table_contains(coverage->offered, signal->name)) {
        g_hash_table_add(coverage->offered, g_strdup(signal->name));
        nearest_offer(&coverage->nearest, signal->name);
    }
    if (match.failed & ~coverage->on_content) {
        return;
    }
    if (coverage->clash == NULL) {
        look_for_clash(coverage, facts->record, signal);
    }
    if (sample->is_void) {
        coverage->has_void = true;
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
    if (!coverage->has_sample && coverage->has_void) {
        return g_strdup("the signal is always NaN, infinite, null or not available");
    }
    if (!coverage->has_sample) {
        return g_strdup("the signal appears, but never with that bus, node, unit or time");
    }
    if (coverage->on_value != 0 && !coverage->has_number) {
        return g_strdup("the signal is a string, which has a label and no value");
    }
    if (coverage->unmet_labels != 0) {
        return g_strdup_printf("the signal has no label %s",
                               condition_at(coverage->list, (guint)g_bit_nth_lsf(coverage->unmet_labels, -1))->value);
    }
    return NULL;
}
