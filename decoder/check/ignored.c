/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes what is ignored out of a record's value. A record spells its value up to twice: `value` and `named` in
 * ThingSet, `value` (CPON, in a string) and `json` in SHV. The spellings have other keys but the same shape, so a
 * member that is matched in one is found in the other by counting. */
#include "decoder/check/ignored.h"

#include <math.h>

#include "core/util/float_text.h"
#include "core/util/json.h"

#define ANY "\"*\""

enum {
    MAX_STEP_LEN = 255, /* of a key, as far as patterns see it */
};

static const char *const value_keys[] = {"value", "json", "named", NULL};

bool key_holds_value(const char *key)
{
    return g_strv_contains(value_keys, key);
}

/* In any letter case, as a file may have lost it. */
static bool matches_any(const char *const *names, const char *prefix, const char *text)
{
    for (; *names != NULL; names++) {
        if (ignore_has_prefix(*names, prefix)) {
            g_autofree char *pattern = g_ascii_strdown(*names + strlen(prefix), -1);
            g_autofree char *lower = g_ascii_strdown(text, -1);
            if (g_pattern_match_simple(pattern, lower)) {
                return true;
            }
        }
    }
    return false;
}

/* Copies compact CPON, and so compact JSON too, which is part of it. Text that is neither comes out much as it was. */
struct copier {
    const char *at;
    struct cp_text *out;
    const char *const *ignored;
    bool ignores_nonce;
    bool writes_decimal; /* Doubles, which CPON has in hexadecimal */
    struct cp_text path; /* of the member at hand, with a dot before each step */
    unsigned count;      /* of the members so far */
    GHashTable *matched; /* the numbers of the members that are ignored */
};

static void copy_char(struct copier *copier)
{
    if (*copier->at != '\0') {
        cp_text_char(copier->out, *copier->at++);
    }
}

/* Past a string and any letter before it, or else past a number or a word. */
static const char *scalar_end(const char *at)
{
    at += strcspn(at, "\",:<>[]{}");
    if (*at != '"') {
        return at;
    }
    for (at++; *at != '\0' && *at != '"'; at++) {
        at += at[0] == '\\' && at[1] != '\0';
    }
    return at + (*at == '"');
}

static void copy_scalar(struct copier *copier)
{
    const char *end = scalar_end(copier->at);
    const char *digits = copier->at + (*copier->at == '-');
    char *number_end = NULL;
    const bool is_double = copier->writes_decimal && g_ascii_strncasecmp(digits, "0x", 2) == 0;
    const double number = is_double ? g_ascii_strtod(copier->at, &number_end) : 0;
    if (number_end == end && isfinite(number)) {
        cp_text_double(copier->out, number);
    } else {
        cp_text_add(copier->out, copier->at, (size_t)(end - copier->at));
    }
    copier->at = end;
}

static void copy_meta(struct copier *copier)
{
    size_t depth = 0;
    do {
        depth += *copier->at == '<';
        depth -= *copier->at == '>';
        copy_char(copier);
        if (depth > 0) {
            copy_scalar(copier);
        }
    } while (depth > 0 && *copier->at != '\0');
}

static void copy_key(struct copier *copier)
{
    const char *key = copier->at;
    copy_scalar(copier);
    size_t len = (size_t)(copier->at - key);
    if (len >= 2 && *key == '"') {
        key++;
        len -= 2;
    }
    cp_text_add(&copier->path, key, MIN(len, MAX_STEP_LEN));
    copy_char(copier);
}

static void copy_value(struct copier *copier, unsigned depth);

static void copy_member(struct copier *copier, unsigned depth)
{
    void *number = GUINT_TO_POINTER(++copier->count);
    const size_t start = copier->out->len;
    const char *path = cp_text_string(&copier->path) + 1;
    const bool is_ignored =
        matches_any(copier->ignored, MEMBER_PREFIX, path) || (copier->ignores_nonce && strcmp(path, "nonce") == 0);
    /* A stored "*" is in both spellings already, and an editor may have sorted the members of each. */
    if (is_ignored && strncmp(copier->at, ANY, strlen(ANY)) != 0) {
        g_hash_table_add(copier->matched, number);
    }
    copy_value(copier, depth);
    if (g_hash_table_contains(copier->matched, number)) {
        copier->out->len = start;
        cp_text_str(copier->out, ANY);
    }
}

static void copy_value(struct copier *copier, unsigned depth)
{
    if (*copier->at == '<') {
        copy_meta(copier);
    }
    copy_scalar(copier); /* or the i of an IMap */
    const char opener = *copier->at;
    if ((opener != '{' && opener != '[') || depth == CP_JSON_MAX_OWN_DEPTH) {
        return;
    }
    const size_t path_len = copier->path.len;
    uint64_t index = 0;
    do {
        copy_char(copier);
        if (*copier->at == '}' || *copier->at == ']') {
            break;
        }
        cp_text_char(&copier->path, '.');
        if (opener == '{') {
            copy_key(copier);
        } else {
            cp_text_uint(&copier->path, index++);
        }
        copy_member(copier, depth + 1);
        copier->path.len = path_len;
    } while (*copier->at == ',');
    copy_char(copier);
}

static struct cp_json json_of(const char *text, size_t len)
{
    return (struct cp_json){.at = (const uint8_t *)text, .end = (const uint8_t *)text + len};
}

static bool has_word(const struct flat_record *record, const char *key, const char *json)
{
    const struct member *member = flat_record_get(record, key);
    return member != NULL && g_ascii_strcasecmp(member->value, json) == 0;
}

static bool is_cpon(const struct flat_record *record, const struct member *member)
{
    return strcmp(member->key, "value") == 0 && member->value[0] == '"' && has_word(record, "proto", "\"shv\"");
}

/* Appends the member's value, which is without its quotes and escapes if it is CPON. */
static void copy_whole(struct copier *copier, const struct member *member, bool is_in_string)
{
    g_autofree char *cpon = is_in_string ? cp_json_dup_string(json_of(member->value, strlen(member->value))) : NULL;
    copier->at = is_in_string ? cpon : member->value;
    copier->count = 0;
    copy_value(copier, 0);
    cp_text_str(copier->out, copier->at);
    copier->at = NULL;
    cp_text_free(&copier->path);
}

char *member_for_people(const struct flat_record *record, const struct member *member)
{
    if (!is_cpon(record, member)) {
        return g_strdup(member->value);
    }
    struct cp_text text = {0};
    g_autoptr(GHashTable) none = g_hash_table_new(NULL, NULL);
    struct copier copier = {
        .out = &text, .ignored = (const char *const[]){NULL}, .writes_decimal = true, .matched = none};
    copy_whole(&copier, member, true);
    cp_text_quote_tail(&text, 0);
    char *copy = g_strdup(cp_text_string(&text));
    cp_text_free(&text);
    return copy;
}

static bool is_to_ignored_endpoint(const struct expected_header *header, const struct flat_record *record)
{
    static const char *const keys[] = {"path", "endpoint", "request.endpoint", "name"};
    for (size_t i = 0; i < G_N_ELEMENTS(keys); i++) {
        const struct member *member = flat_record_get(record, keys[i]);
        if (member != NULL) {
            g_autofree char *path = cp_json_dup_string(json_of(member->value, strlen(member->value)));
            if (matches_any(expected_header_ignored(header), ANSWER_PREFIX, path ? path : member->value)) {
                return true;
            }
        }
    }
    return false;
}

static bool is_json(const char *text, size_t len)
{
    struct cp_scan scan = {.at = (const uint8_t *)text, .end = (const uint8_t *)text + len};
    return cp_json_skip_deep(&scan) && scan.at == scan.end;
}

/* The keys that a header ignores, with `json` and `named` if `value` is among them. */
static struct flat_record *parse(const struct expected_header *header, const struct text_line *line, GError **error)
{
    const char *const *ignored = expected_header_ignored(header);
    struct flat_record *record = flat_record_parse(line, ignored, error);
    for (size_t i = 0; record != NULL && g_strv_contains(ignored, "value") && i < record->count; i++) {
        struct member *member = &record->members[i];
        if (key_holds_value(member->key) && !(header->compares_named && strcmp(member->key, "named") == 0)) {
            member->role = MEMBER_IGNORED;
        }
    }
    return record;
}

/* `outer` has the protocol and the endpoint. It is `record` itself, or the request that holds that as its answer. */
static bool rewrite(const struct expected_header *header, const struct flat_record *outer, struct flat_record *record,
                    struct cp_text *out, GError **error)
{
    const bool is_answer =
        record != outer || has_word(record, "kind", "\"response\"") || has_word(record, "rpc", "\"response\"");
    record->ignores_value = is_answer && is_to_ignored_endpoint(header, outer);
    g_autoptr(GHashTable) matched = g_hash_table_new(NULL, NULL);
    struct copier copier = {.out = out,
                            .ignored = expected_header_ignored(header),
                            .ignores_nonce = record != outer && has_word(outer, "method", "\"hello\""),
                            .writes_decimal = header->is_dialogue,
                            .matched = matched};
    const size_t start = out->len;
    for (size_t i = 0; i < record->count; i++) {
        if (key_holds_value(record->members[i].key)) {
            copy_whole(&copier, &record->members[i], is_cpon(outer, &record->members[i]));
        }
    }
    out->len = start; /* that pass was to find the members */

    cp_text_char(out, '{');
    for (size_t i = 0; i < record->count; i++) {
        const struct member *member = &record->members[i];
        if (member->role == MEMBER_IGNORED && record != outer) {
            continue;
        }
        const size_t key_start = out->len;
        cp_text_str(out, key_start > start + 1 ? ",\"" : "\"");
        cp_text_str(out, member->key);
        cp_text_str(out, "\":");
        const size_t value_start = out->len;
        if (key_holds_value(member->key)) {
            const bool is_in_string = is_cpon(outer, member);
            if (record->ignores_value) {
                cp_text_str(out, ANY);
            } else {
                copy_whole(&copier, member, is_in_string);
            }
            /* A dialogue is for people to edit, so it has CPON only where that says more than `json`. */
            if (is_in_string && header->is_dialogue && flat_record_get(record, "json") != NULL &&
                is_json(out->chars + value_start, out->len - value_start)) {
                out->len = key_start;
            } else if (is_in_string) {
                cp_text_quote_tail(out, value_start);
            }
        } else if (header->is_dialogue && record == outer && strcmp(member->key, "answer") == 0 &&
                   g_str_has_prefix(member->value, "{\"")) {
            g_autofree struct flat_record *answer =
                parse(header, &(struct text_line){.chars = member->value, .len = strlen(member->value)}, error);
            if (answer == NULL || !rewrite(header, outer, answer, out, error)) {
                return false;
            }
        } else {
            cp_text_str(out, member->value);
        }
    }
    cp_text_char(out, '}');
    return true;
}

struct flat_record *ignored_parse(const struct expected_header *header, const struct text_line *line, GError **error)
{
    g_autofree struct flat_record *whole = parse(header, line, error);
    if (whole == NULL || !(header->is_dialogue || header->has_patterns)) {
        return g_steal_pointer(&whole);
    }
    struct cp_text text = {0};
    struct flat_record *record = NULL;
    if (rewrite(header, whole, whole, &text, error)) {
        record =
            parse(header, &(struct text_line){.chars = text.chars, .len = text.len, .number = line->number}, error);
    }
    if (record != NULL) {
        record->is_upper_case = whole->is_upper_case;
        record->is_lower_case = whole->is_lower_case;
        record->ignores_value = whole->ignores_value;
    }
    cp_text_free(&text);
    return record;
}
