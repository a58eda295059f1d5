/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a rule on samples looked at in one capture. One whose signal never appears has checked nothing. */
#ifndef CANPEEL_DECODER_CHECK_SIGNAL_COVERAGE_H
#define CANPEEL_DECODER_CHECK_SIGNAL_COVERAGE_H

#include "decoder/check/rule_file.h"
#include "decoder/common/nearest.h"

/* Sets have bit n for condition n. */
struct signal_coverage {
    const struct rule *rule;
    uint32_t on_signal;
    uint32_t on_content; /* value, unit, label and suspect; the others say which samples are meant */
    uint32_t on_value;
    uint32_t unmet_labels; /* that no value table of those samples can meet */
    bool has_signal;
    bool has_sample;
    bool has_number;
    GHashTable *offered; /* names, until the signal is seen */
    struct nearest nearest;
    struct cp_text scratch;
};

void signal_coverage_init(struct signal_coverage *coverage, const struct rule *rule);
void signal_coverage_clear(struct signal_coverage *coverage);

void signal_coverage_see(struct signal_coverage *coverage, const struct cp_sample *sample,
                         struct condition_results results);

/* Why the rule has checked nothing, for g_free(); or NULL. */
char *signal_coverage_gap(struct signal_coverage *coverage);

#endif
