/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/coverage.h"

#include <inttypes.h>

#include "core/api/protocol.h"
#include "decoder/check/vocabulary.h"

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

/* A healthy capture has no error and no fault, so comparisons on those need not meet any. Both kinds are named like
 * one of their keys. */
static bool is_about_damage(const struct rule *rule)
{
    for (guint i = 0; i < rule->conditions->len; i++) {
        const struct condition *condition = &g_array_index(rule->conditions, struct condition, i);
        for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
            const struct cp_key *key = vocabulary_key(
                condition->comparison == IS_EQUAL && condition->subject == SUBJECT_KIND ? condition->value
                                                                                        : condition->key,
                proto);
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
    if (!coverage->has_scope) {
        return g_strdup(coverage->on_scope != 0 ? "no traffic meets its conditions on bus, frame and time"
                                                : "the capture has no CAN traffic");
    }
    if (!coverage->has_protocol && !coverage->bans_protocol) {
        return g_strdup("no traffic of a protocol that has such records was recognised");
    }
    const uint32_t idle = coverage->comparisons & ~coverage->met_number;
    if (idle != 0 && !is_about_damage(coverage->rule)) {
        return g_strdup_printf(coverage->has_candidate ? "%s was never a number, so nothing was compared"
                                                       : "there is no such record to compare %s in",
                               first_of(coverage, idle)->key);
    }
    return NULL;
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
