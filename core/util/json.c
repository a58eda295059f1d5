/* SPDX-License-Identifier: GPL-2.0-or-later */
/* JSON: first the check of its syntax, then the reading of checked values, then the writer. */
#include "core/util/json.h"

#include <glib.h>

#include "core/util/encoding.h"
#include "core/util/error.h"

enum {
    CODE_ESCAPE_LEN = 6, /* \u20ac */
    HIGH_SURROGATE = 0xD800,
    LOW_SURROGATE = 0xDC00,
    SURROGATE_BITS = 10,
    FIRST_ASTRAL = 0x10000,
    REPLACEMENT_CHARACTER = 0xFFFD,
};

static const char escape_letters[] = "\"\\/bfnrt";
static const char escape_meanings[] = "\"\\/\b\f\n\r\t";

static bool fail_here(struct cp_scan *scan, const char *problem)
{
    return cp_scan_fail(scan, scan->at, scan->at == scan->end ? CP_SCAN_CUT_SHORT : problem);
}

static inline bool take(struct cp_scan *scan, uint8_t c)
{
    const bool found = scan->at < scan->end && *scan->at == c;
    scan->at += found;
    return found;
}

static inline bool take_after_spaces(struct cp_scan *scan, uint8_t c)
{
    if (take(scan, c)) {
        return true;
    }
    cp_json_skip_spaces(scan);
    return take(scan, c);
}

static size_t escape_len(const uint8_t *at, size_t left)
{
    if (left >= CODE_ESCAPE_LEN && at[1] == 'u') {
        const bool is_hex =
            g_ascii_isxdigit(at[2]) && g_ascii_isxdigit(at[3]) && g_ascii_isxdigit(at[4]) && g_ascii_isxdigit(at[5]);
        return is_hex ? CODE_ESCAPE_LEN : 0;
    }
    return left >= 2 && at[1] != '\0' && strchr(escape_letters, at[1]) != NULL ? 2 : 0;
}

/* Starts after the opening quote. */
static inline bool skip_string(struct cp_scan *scan)
{
    const uint8_t *const end = scan->end;
    for (const uint8_t *at = scan->at; at < end; at++) {
        if (*at > '"' && *at != '\\') {
            continue;
        }
        if (*at == '"') {
            scan->at = at + 1;
            return true;
        }
        if (*at < ' ') {
            return cp_scan_fail(scan, at, "a string holds a control character or lacks its closing quote");
        }
        if (*at == '\\') {
            const size_t len = escape_len(at, (size_t)(end - at));
            if (len == 0) {
                return cp_scan_fail(scan, at, "a string has an invalid escape");
            }
            at += len - 1;
        }
    }
    return cp_scan_fail(scan, end, CP_SCAN_CUT_SHORT);
}

static inline bool skip_digits(struct cp_scan *scan)
{
    const uint8_t *at = scan->at;
    while (at < scan->end && *at >= '0' && *at <= '9') {
        at++;
    }
    if (at == scan->at) {
        return fail_here(scan, "a number lacks a digit");
    }
    scan->at = at;
    return true;
}

static bool skip_number(struct cp_scan *scan)
{
    take(scan, '-');
    if ((!take(scan, '0') && !skip_digits(scan)) || (take(scan, '.') && !skip_digits(scan))) {
        return false;
    }
    if (!take(scan, 'e') && !take(scan, 'E')) {
        return true;
    }
    if (!take(scan, '-')) {
        take(scan, '+');
    }
    return skip_digits(scan);
}

static inline bool take_word(struct cp_scan *scan, const char *word)
{
    const size_t len = strlen(word);
    const bool found = (size_t)(scan->end - scan->at) >= len && memcmp(scan->at, word, len) == 0;
    scan->at += found ? len : 0;
    return found;
}

static bool skip_key(struct cp_scan *scan)
{
    if (!take_after_spaces(scan, '"')) {
        return fail_here(scan, "a key in double quotes should come here");
    }
    return skip_string(scan) && (take_after_spaces(scan, ':') || fail_here(scan, "a colon should follow the key"));
}

static bool skip_value(struct cp_scan *scan, unsigned levels_left);

static bool skip_container(struct cp_scan *scan, unsigned levels_left)
{
    if (levels_left == 0) {
        return fail_here(scan, CP_SCAN_TOO_DEEP);
    }
    const bool is_object = *scan->at++ == '{';
    const uint8_t closer = is_object ? '}' : ']';
    if (take_after_spaces(scan, closer)) {
        return true;
    }
    do {
        if ((is_object && !skip_key(scan)) || !skip_value(scan, levels_left - 1)) {
            return false;
        }
    } while (take_after_spaces(scan, ','));
    return take(scan, closer) || fail_here(scan, "a comma or a closing bracket should come here");
}

static bool skip_value(struct cp_scan *scan, unsigned levels_left)
{
    if (take_after_spaces(scan, '"')) {
        return skip_string(scan);
    }
    const uint8_t first = scan->at < scan->end ? *scan->at : 0;
    if (first == '-' || (first >= '0' && first <= '9')) {
        return skip_number(scan);
    }
    if (first == '{' || first == '[') {
        return skip_container(scan, levels_left);
    }
    return take_word(scan, "true") || take_word(scan, "false") || take_word(scan, "null") ||
           fail_here(scan, "no JSON value starts here");
}

bool cp_json_skip(struct cp_scan *scan)
{
    return skip_value(scan, CP_SCAN_MAX_DEPTH);
}

bool cp_json_skip_deep(struct cp_scan *scan)
{
    return skip_value(scan, CP_JSON_MAX_OWN_DEPTH);
}

static gunichar escaped_code(const uint8_t *at)
{
    gunichar code = 0;
    for (size_t i = strlen("\\u"); i < CODE_ESCAPE_LEN; i++) {
        code = code << 4 | (gunichar)g_ascii_xdigit_value((char)at[i]);
    }
    return code;
}

static bool is_surrogate(gunichar code, gunichar half)
{
    return code >> SURROGATE_BITS == half >> SURROGATE_BITS;
}

static const uint8_t *resolve_escape(const uint8_t *at, struct cp_text *text)
{
    if (at[1] != 'u') {
        cp_text_char(text, escape_meanings[strchr(escape_letters, at[1]) - escape_letters]);
        return at + 2;
    }
    gunichar code = escaped_code(at);
    at += CODE_ESCAPE_LEN;
    if (is_surrogate(code, HIGH_SURROGATE) && at[0] == '\\' && at[1] == 'u' &&
        is_surrogate(escaped_code(at), LOW_SURROGATE)) {
        code = FIRST_ASTRAL + ((code - HIGH_SURROGATE) << SURROGATE_BITS) + (escaped_code(at) - LOW_SURROGATE);
        at += CODE_ESCAPE_LEN;
    } else if (is_surrogate(code, HIGH_SURROGATE) || is_surrogate(code, LOW_SURROGATE)) {
        code = REPLACEMENT_CHARACTER;
    }
    char *out = cp_text_reserve(text, CODE_ESCAPE_LEN);
    text->len += (size_t)g_unichar_to_utf8(code, out);
    return at;
}

const uint8_t *cp_json_string(const uint8_t *at, struct cp_text *text)
{
    at++;
    while (*at != '"') {
        if (*at == '\\') {
            at = resolve_escape(at, text);
        } else {
            cp_text_char(text, (char)*at++);
        }
    }
    return at + 1;
}

/* The end of the string at `at`, or NULL unless it is all printable ASCII with no escape. */
static const uint8_t *end_of_plain_string(const uint8_t *at)
{
    for (at++; *at != '"'; at++) {
        if (*at == '\\' || *at > '~') {
            return NULL;
        }
    }
    return at + 1;
}

void cp_json_print(const uint8_t *at, const uint8_t *end, size_t enough, struct cp_text *text)
{
    /* Devices send compact ASCII, which is copied in one run. */
    const uint8_t *run = at;
    while (at < end && text->len + (size_t)(at - run) <= enough) {
        const uint8_t *plain_end = NULL;
        if (*at == '"') {
            plain_end = end_of_plain_string(at);
        } else if (*at > ' ') {
            plain_end = at + 1;
        }
        if (plain_end != NULL) {
            at = plain_end;
            continue;
        }
        cp_text_add(text, run, (size_t)(at - run));
        if (*at == '"') {
            const size_t start = text->len;
            at = cp_json_string(at, text);
            cp_text_quote_tail(text, start);
        } else {
            at++;
        }
        run = at;
    }
    cp_text_add(text, run, (size_t)(at - run));
}

struct cp_json cp_json_document(const char *text, size_t len, GError **error)
{
    struct cp_scan scan = {.at = (const uint8_t *)text, .end = (const uint8_t *)text + len};
    cp_json_skip_spaces(&scan);
    struct cp_json value = {.at = scan.at};
    const bool parses = cp_json_skip(&scan);
    value.end = scan.at;
    if (parses) {
        cp_json_skip_spaces(&scan);
    }
    if (parses && scan.at == scan.end) {
        return value;
    }
    cp_fail(error, "line %zu: the JSON does not parse: %s", cp_line_of(text, (const char *)scan.at),
            parses ? "there is more text after its end" : scan.problem);
    return (struct cp_json){0};
}

static struct cp_json take_value(struct cp_scan *scan)
{
    cp_json_skip_spaces(scan);
    const uint8_t *start = scan->at;
    cp_json_skip_deep(scan);
    return (struct cp_json){.at = start, .end = scan->at};
}

bool cp_json_next(struct cp_json *rest, struct cp_json *key, struct cp_json *value)
{
    if (rest->at == NULL) {
        return false;
    }
    struct cp_scan scan = {.at = rest->at, .end = rest->end};
    cp_json_skip_spaces(&scan);
    const bool has_more = take(&scan, ',') || take(&scan, '{') || take(&scan, '[');
    if (!has_more || take_after_spaces(&scan, '}') || take(&scan, ']')) {
        return false;
    }
    *key = (struct cp_json){0};
    *value = take_value(&scan);
    if (take_after_spaces(&scan, ':')) {
        *key = *value;
        *value = take_value(&scan);
    }
    rest->at = scan.at;
    return true;
}

struct cp_json cp_json_member(struct cp_json object, const char *name)
{
    struct cp_json found = {0};
    for (struct cp_json key, value; cp_json_next(&object, &key, &value);) {
        char *text = cp_json_dup_string(key);
        if (text != NULL && g_ascii_strcasecmp(text, name) == 0) {
            found = value;
        }
        g_free(text);
    }
    return found;
}

char *cp_json_dup_string(struct cp_json value)
{
    if (cp_json_type(value) != '"') {
        return NULL;
    }
    struct cp_text text = {0};
    cp_json_string(value.at, &text);
    char *copy = g_strdup(cp_text_string(&text));
    cp_text_free(&text);
    return copy;
}

struct cp_text *cp_json_put_key(struct cp_text *text, const char *key)
{
    if (text->len > 0 && strchr("{[\n", text->chars[text->len - 1]) == NULL) {
        cp_text_char(text, ',');
    }
    if (key != NULL) {
        cp_text_json_string(text, key, strlen(key));
        cp_text_char(text, ':');
    }
    return text;
}

void cp_json_open_object(struct cp_text *text, const char *key)
{
    cp_text_char(cp_json_put_key(text, key), '{');
}

void cp_json_open_array(struct cp_text *text, const char *key)
{
    cp_text_char(cp_json_put_key(text, key), '[');
}

void cp_json_put_uint(struct cp_text *text, const char *key, uint64_t number)
{
    cp_text_uint(cp_json_put_key(text, key), number);
}

void cp_json_put_bool(struct cp_text *text, const char *key, bool flag)
{
    cp_text_str(cp_json_put_key(text, key), flag ? "true" : "false");
}

void cp_json_put_string(struct cp_text *text, const char *key, const char *string)
{
    cp_text_json_string(cp_json_put_key(text, key), string, strlen(string));
}
