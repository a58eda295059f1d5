/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reports the verdicts of a run: on the console, as JSON or JUnit XML, and as a list of the rules that checked nothing.
 */
#ifndef CANPEEL_DECODER_CHECK_REPORT_H
#define CANPEEL_DECODER_CHECK_REPORT_H

#include "decoder/check/verdict.h"
#include "decoder/common/output.h"

struct console {
    struct output output;
    bool colour;
    bool verbose; /* spell out the verdicts that passed, too */
};

/* The cause of any trouble goes to standard error. */
void console_show(struct console *console, struct capture_verdicts *capture);

/* For verdicts on the run as a whole. */
void console_show_all(struct console *console, struct capture_verdicts *group);
/* Takes the number of captures with each outcome. */
void console_sum_up(struct console *console, const uint64_t counts[OUTCOME_COUNT], uint64_t skipped, uint64_t warnings);

/* A line for one capture. `idle` is what idle_rules_finish() gave: its warnings go with the rules that they are about.
 */
void json_format(struct capture_verdicts *capture, const struct capture_verdicts *idle, struct cp_text *json);

/* A suite for each capture, and a case for each verdict. `captures` holds struct capture_verdicts. */
void junit_format(const GPtrArray *captures, struct cp_text *xml);

/* Refuses to replace a file that is not XML, as a forgotten file name would make --junit take a capture's. */
bool junit_may_write(const char *path, GError **error);

/* Finds the rules that could not have failed. One for a whole folder may well find nothing to look at in some of its
 * captures, so only one that did in all of them gets a warning. */
struct idle_rules;

struct idle_rules *idle_rules_new(void);
void idle_rules_free(struct idle_rules *rules);

void idle_rules_see(struct idle_rules *rules, const struct capture_verdicts *capture);
/* A verdict for each rule that was idle in any capture, or NULL if none was. The result is the caller's. */
struct capture_verdicts *idle_rules_finish(const struct idle_rules *rules);

#endif
