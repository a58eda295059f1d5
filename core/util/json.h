/* SPDX-License-Identifier: GPL-2.0-or-later */
/* JSON (RFC 8259): the one parser, which reads in place, and the one writer. Check a value with cp_json_skip() first:
 * all other reading relies on that. */
#ifndef CANPEEL_CORE_UTIL_JSON_H
#define CANPEEL_CORE_UTIL_JSON_H

#include <glib.h>

#include "core/util/value_scan.h"

static inline bool cp_json_is_space(uint8_t c)
{
    return c <= ' ' && (c == ' ' || c == '\n' || c == '\r' || c == '\t');
}

static inline void cp_json_skip_spaces(struct cp_scan *scan)
{
    while (scan->at < scan->end && cp_json_is_space(*scan->at)) {
        scan->at++;
    }
}

/* Steps past any spaces and one valid value, or fails. Invalid UTF-8 in a string is let through. */
bool cp_json_skip(struct cp_scan *scan);

enum {
    CP_JSON_MAX_OWN_DEPTH = 256
};

/* The same for canpeel's own records, which wrap values that are as deep as any protocol allows. */
bool cp_json_skip_deep(struct cp_scan *scan);

/* Appends the content of the string whose opening quote is at `at`, with its escapes resolved, and returns its end. */
const uint8_t *cp_json_string(const uint8_t *at, struct cp_text *text);

/* A checked value; `at` is NULL for none. */
struct cp_json {
    const uint8_t *at;
    const uint8_t *end;
};

/* Checks that a text is one value and no more. The error names the line, and quotes nothing of the text. */
struct cp_json cp_json_document(const char *text, size_t len, GError **error);
/* Its first character, which tells its type, or 0 for none. */
static inline char cp_json_type(struct cp_json value)
{
    return value.at != NULL ? (char)*value.at : 0;
}
/* Takes the next member off `rest`, which starts out as a whole array or object. In an array, `key` is none. */
bool cp_json_next(struct cp_json *rest, struct cp_json *key, struct cp_json *value);
/* The last member of that name, in any letter case; none unless `object` is one that has it. */
struct cp_json cp_json_member(struct cp_json object, const char *name);
/* The content of a string, for g_free(); NULL for another value. */
char *cp_json_dup_string(struct cp_json value);

/* Appends the value with no spaces, and its strings made safe. May stop once the text is longer than `enough`. */
void cp_json_print(const uint8_t *at, const uint8_t *end, size_t enough, struct cp_text *text);

/* Writing. Each function appends a member of an object, or with a NULL key an element of an array or a line's one
 * value, after a comma if the text so far needs one. Close an object or an array with cp_text_char(). */

/* All but the value, which the caller appends to the text that this returns. */
struct cp_text *cp_json_put_key(struct cp_text *text, const char *key);
void cp_json_open_object(struct cp_text *text, const char *key);
void cp_json_open_array(struct cp_text *text, const char *key);
void cp_json_put_uint(struct cp_text *text, const char *key, uint64_t number);
void cp_json_put_bool(struct cp_text *text, const char *key, bool flag);
void cp_json_put_string(struct cp_text *text, const char *key, const char *string);

#endif
