/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the CBOR and JSON walkers share. */
#ifndef CANPEEL_CORE_UTIL_VALUE_SCAN_H
#define CANPEEL_CORE_UTIL_VALUE_SCAN_H

#include "core/util/text.h"

enum {
    CP_SCAN_MAX_DEPTH = 32
};

#define CP_SCAN_CUT_SHORT "it is cut short"
#define CP_SCAN_TOO_DEEP "it is nested deeper than the limit of 32 levels"

struct cp_scan {
    const uint8_t *at;
    const uint8_t *end;
    const char *problem; /* after a failure, with `at` on its place: completes "... does not parse: " */
};

static inline bool cp_scan_fail(struct cp_scan *scan, const uint8_t *at, const char *problem)
{
    scan->at = at;
    scan->problem = problem;
    return false;
}

/* Turns all that follows `start` in the text into a JSON string. */
static inline void cp_text_quote_tail(struct cp_text *text, size_t start)
{
    /* With room for the longest escapes, the source cannot move while the quoted copy grows behind it. */
    const size_t len = text->len - start;
    cp_text_reserve(text, (len + 1) * (strlen("\\u0000") + 1));
    cp_text_json_string(text, text->chars + start, len);
    text->len -= len;
    memmove(text->chars + start, text->chars + start + len, text->len - start);
}

#endif
