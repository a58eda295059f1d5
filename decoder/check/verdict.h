/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What came of checking a capture. */
#ifndef CANPEEL_DECODER_CHECK_VERDICT_H
#define CANPEEL_DECODER_CHECK_VERDICT_H

#include <glib.h>

#include "core/util/text.h"

#define EXPECTED_VERDICT "expected records" /* the name of the verdict on an expected file */

/* From best to worst, and equal to the exit statuses. */
enum outcome {
    OUTCOME_PASSED,
    OUTCOME_FAILED,
    OUTCOME_TROUBLE,
    OUTCOME_COUNT
};

/* Of one rule, or of the comparison with the expected records. All its text is printable. */
struct verdict {
    enum outcome outcome;
    bool is_rule;
    bool is_warning;   /* it passed, but its summary says why that is doubtful; --strict fails it */
    bool is_undecided; /* --fail-fast ended the run first; the outcome is a pass only in that it did not fail */
    char *gap;         /* why a rule that passed could not have failed on this capture, or NULL */
    char *name;
    char *place; /* the file and line that asked for it, or NULL */
    char *summary;
    struct cp_text details; /* whole lines */
};

struct capture_verdicts {
    char *path;
    GPtrArray *verdicts;
};

/* `place` may be NULL. */
struct verdict *verdict_new(const char *name, const char *place);
void verdict_free(struct verdict *verdict);
void verdict_conclude(struct verdict *verdict, enum outcome outcome, const char *format, ...) G_GNUC_PRINTF(3, 4);
void verdict_warn(struct verdict *verdict, const char *warning);
void verdict_leave_undecided(struct verdict *verdict);
/* Adds a line of detail. */
void verdict_explain(struct verdict *verdict, const char *format, ...) G_GNUC_PRINTF(2, 3);

struct capture_verdicts *capture_verdicts_new(const char *path);
void capture_verdicts_free(struct capture_verdicts *capture);
void capture_verdicts_add_trouble(struct capture_verdicts *capture, const char *message);
void capture_verdicts_add_warning(struct capture_verdicts *capture, const char *warning);
void capture_verdicts_add_undecided(struct capture_verdicts *capture, const char *name);
enum outcome capture_verdicts_outcome(const struct capture_verdicts *capture);

#endif
