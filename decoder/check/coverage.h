/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a rule looked at in one capture, and so whether it could have failed. */
#ifndef CANPEEL_DECODER_CHECK_COVERAGE_H
#define CANPEEL_DECODER_CHECK_COVERAGE_H

#include "core/util/table.h"
#include "decoder/check/match.h"
#include "decoder/check/rule_file.h"
#include "decoder/common/nearest.h"

/* Sets have bit n for condition n. */
struct coverage {
    const struct rule *rule;
    uint32_t on_scope; /* bus, frame and time */
    uint32_t comparisons;
    bool names_id;
    bool bans_protocol; /* it has no condition but on scope and proto, so a capture without that protocol is its aim */

    uint32_t scope_met; /* each by some record */
    bool has_scope;     /* all by one */
    bool has_protocol;
    bool has_candidate; /* a record that failed on comparisons at most */
    uint32_t met_number;
    uint32_t hex_conditions; /* a record would have met the rule if these were hexadecimal */
    uint64_t hex_frame;
    uint64_t claimed_frame; /* one that would have met the rule as a plain frame */
    enum cp_proto claimed_by;
    uint64_t selected;   /* records, samples or frames that met the rule's first list */
    uint64_t voids;      /* those that escaped it only because NaN or the like compares with nothing */
    uint64_t void_frame; /* of the first */
};

void coverage_init(struct coverage *coverage, const struct rule *rule);

/* Takes what the conditions gave for each record. */
void coverage_see(struct coverage *coverage, const struct facts *facts, struct match match);
/* The same for each record or sample whose `met_void` is not empty. */
void coverage_see_void(struct coverage *coverage, const struct facts *facts, struct match match);
/* Takes the plain record of a frame on an interface that has no record of its own, as a protocol owns it. */
void coverage_see_claimed(struct coverage *coverage, struct matcher *matcher, struct facts *facts,
                          const struct cp_claim *owner);

/* What a rule that passed could not compare, as a sentence for g_free(); or NULL. */
char *coverage_voids(const struct coverage *coverage);

/* For a rule that no record has met. Both give a sentence for g_free(), or NULL. */
/* Why none could have, in this capture. */
char *coverage_gap(const struct coverage *coverage);
/* What the capture has that the rule was probably meant for. */
char *coverage_near_miss(const struct coverage *coverage);

/* The same for a rule on samples. One whose signal never appears has checked nothing. Sets have bit n for condition n.
 */
struct signal_coverage {
    const struct condition_list *list;
    uint32_t on_signal;
    uint32_t on_content; /* value, unit, label and suspect; the others say which samples are meant */
    uint32_t on_value;
    uint32_t unmet_labels; /* that no value table of those samples can meet */
    bool has_signal;
    bool has_sample;
    bool has_number;
    bool has_void;
    GHashTable *offered;  /* names, until the signal is seen */
    struct cp_table *ids; /* of the first signal that met the list, by its name, bus and node */
    char *clash;          /* a sentence, once the list has taken two signals for one; or NULL */
    struct nearest nearest;
    struct cp_text scratch;
};

void signal_coverage_init(struct signal_coverage *coverage, const struct condition_list *list);
void signal_coverage_clear(struct signal_coverage *coverage);

void signal_coverage_see(struct signal_coverage *coverage, const struct facts *facts, struct match match);

/* Why the rule has checked nothing, for g_free(); or NULL. */
char *signal_coverage_gap(struct signal_coverage *coverage);

#endif
