/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the captures to check, and the files that go with each. */
#ifndef CANPEEL_DECODER_CHECK_PLAN_H
#define CANPEEL_DECODER_CHECK_PLAN_H

#include <glib.h>
#include <stdbool.h>

#include "decoder/common/inputs.h"

#define EXPECTED_SUFFIX ".expected.jsonl"
#define JOINED_SUFFIX ".joined.jsonl" /* after the first file of several */
#define MERGED_SUFFIX ".merged.jsonl"
#define RULES_SUFFIX ".rules"
#define FOLDER_RULES "canpeel.rules"

struct job {
    const struct recording *recording;
    char *path;          /* of its first file */
    char *trouble;       /* why there is nothing to check at this path; if set, the rest is not */
    char *expected_path; /* where that file is, or would be; NULL for standard input, unless one is given */
    bool has_expected;
    unsigned unused_files; /* expected and rule files that are for one of several files alone */
    GPtrArray *rule_paths; /* the most general first; those given by flag last */
};

/* An array of struct job, with at least one if there is an operand. `given_rules` and `given_expected` may be NULL.
 * `recordings` is initialised here, and must outlive the jobs. */
GPtrArray *plan_jobs(char **operands, char **given_rules, const char *given_expected, const struct inputs *inputs,
                     struct recordings *recordings);

#endif
