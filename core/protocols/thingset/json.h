/* SPDX-License-Identifier: GPL-2.0-or-later */
/* JSON (RFC 8259), read in place. Check a value with cp_json_skip() first: all else here relies on that. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_JSON_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_JSON_H

#include "core/protocols/thingset/scan.h"

static inline bool cp_json_is_space(uint8_t c)
{
    return c <= ' ' && (c == ' ' || c == '\n' || c == '\r' || c == '\t');
}

static inline void cp_json_skip_spaces(struct cp_ts_scan *scan)
{
    while (scan->at < scan->end && cp_json_is_space(*scan->at)) {
        scan->at++;
    }
}

/* Steps past any spaces and one valid value, or fails. Invalid UTF-8 in a string is let through. */
bool cp_json_skip(struct cp_ts_scan *scan);

/* Appends the content of the string whose opening quote is at `at`, with its escapes resolved, and returns its end. */
const uint8_t *cp_json_string(const uint8_t *at, struct cp_text *text);

/* Appends the value with no spaces, and its strings made safe. May stop once the text is longer than `enough`. */
void cp_json_print(const uint8_t *at, const uint8_t *end, size_t enough, struct cp_text *text);

#endif
