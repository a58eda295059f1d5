/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/flat_record.h"

#include "core/util/error.h"
#include "core/util/json.h"
#include "decoder/check/canonical.h"

static const char *const place_keys[PLACE_COUNT] = {"frame", "time", "request_frame", "response_time"};

struct splitter {
    const char *start;
    const char *at;
    const char *end;
    struct cp_text text; /* each key, its value, and that in canonical form, with a NUL after each */
    struct cp_text value;
    size_t count;
};

static char peek(struct splitter *splitter)
{
    while (splitter->at < splitter->end && g_ascii_isspace(*splitter->at)) {
        splitter->at++;
    }
    return splitter->at < splitter->end ? *splitter->at : '\0';
}

static bool skip(struct splitter *splitter, char wanted)
{
    const bool found = peek(splitter) == wanted;
    splitter->at += found;
    return found;
}

/* Spells the string that ends the text as records do. One that is not valid is left as it is. */
static void respell_string(struct cp_text *text, size_t start)
{
    for (size_t i = start; i + 1 < text->len; i++) {
        if (text->chars[i] == '\\') {
            i++;
            text->chars[i] = g_ascii_tolower(text->chars[i]);
        }
    }
    const struct cp_json string = cp_json_document(text->chars + start, text->len - start, NULL);
    if (string.at != NULL && g_utf8_validate_len(text->chars + start, text->len - start, NULL)) {
        struct cp_text content = {0};
        cp_json_string(string.at, &content);
        text->len = start;
        cp_text_json_string(text, cp_text_string(&content), content.len);
        cp_text_free(&content);
    }
}

static bool copy_string(struct splitter *splitter)
{
    const char *open = splitter->at++;
    bool has_escape = false;
    for (bool escaped = false; splitter->at < splitter->end && (escaped || *splitter->at != '"'); splitter->at++) {
        if ((unsigned char)*splitter->at < ' ') {
            return false;
        }
        escaped = !escaped && *splitter->at == '\\';
        has_escape |= escaped;
    }
    if (splitter->at == splitter->end) {
        return false;
    }
    splitter->at++;
    const size_t start = splitter->text.len;
    cp_text_add(&splitter->text, open, splitter->at - open);
    if (has_escape) {
        respell_string(&splitter->text, start);
    }
    return true;
}

static bool copy_number_or_literal(struct splitter *splitter)
{
    static const char *const literals[] = {"true", "false", "null", NULL};
    struct cp_text *text = &splitter->text;
    const size_t start = text->len;
    for (; splitter->at < splitter->end; splitter->at++) {
        const char c = *splitter->at;
        if (!g_ascii_isalnum(c) && c != '-' && c != '+' && c != '.') {
            break;
        }
        cp_text_char(text, g_ascii_tolower(c));
    }
    const char *token = cp_text_string(text) + start;
    if (!g_ascii_isdigit(token[*token == '-'])) {
        return g_strv_contains(literals, token);
    }
    if (token[strspn(token, "0123456789+-.e")] != '\0') {
        return false;
    }
    if (strchr(token, '.') != NULL && strchr(token, 'e') == NULL) {
        while (text->chars[text->len - 1] == '0') {
            text->len--;
        }
        text->len -= text->chars[text->len - 1] == '.';
    }
    return true;
}

/* Checks the tokens and counts the brackets. A value that is wrong beyond that equals none that a capture gives. */
static bool copy_value(struct splitter *splitter)
{
    const size_t start = splitter->text.len;
    size_t depth = 0;
    do {
        const char c = peek(splitter);
        const bool opens = c == '{' || c == '[';
        const bool closes = depth > 0 && (c == '}' || c == ']');
        if (opens || closes || (depth > 0 && (c == ',' || c == ':'))) {
            depth = depth + opens - closes;
            cp_text_char(&splitter->text, *splitter->at++);
        } else if (!(c == '"' ? copy_string(splitter) : copy_number_or_literal(splitter))) {
            return false;
        }
    } while (depth > 0);
    splitter->value.len = 0;
    canonical_write(cp_text_string(&splitter->text) + start, &splitter->value);
    cp_text_char(&splitter->text, '\0');
    cp_text_add(&splitter->text, splitter->value.chars, splitter->value.len);
    cp_text_char(&splitter->text, '\0');
    return true;
}

static bool copy_key(struct splitter *splitter)
{
    struct cp_text *text = &splitter->text;
    const size_t start = text->len;
    if (peek(splitter) != '"' || !copy_string(splitter)) {
        return false;
    }
    text->len -= 2; /* the quotes */
    for (size_t i = start; i < text->len; i++) {
        text->chars[i] = g_ascii_tolower(text->chars[i + 1]);
    }
    cp_text_char(text, '\0');
    return true;
}

static bool split(struct splitter *splitter)
{
    if (!skip(splitter, '{')) {
        return false;
    }
    do {
        if (!copy_key(splitter) || !skip(splitter, ':') || !copy_value(splitter)) {
            return false;
        }
        splitter->count++;
    } while (skip(splitter, ','));
    return skip(splitter, '}') && splitter->at == splitter->end;
}

/* FNV-1a of the ASCII characters in lower case. Steps past the string and its NUL. */
static uint32_t take_hash(const char **string)
{
    uint32_t hash = UINT32_C(2166136261);
    for (unsigned char c; (c = (unsigned char)*(*string)++) != '\0';) {
        hash = c < 0x80 ? (hash ^ (c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c)) * UINT32_C(16777619) : hash;
    }
    return hash;
}

static bool parse_place(const char *text, bool is_time, uint64_t *place)
{
    const char *at = text + (*text == '-');
    if (!g_ascii_isdigit(*at)) {
        return false;
    }
    uint64_t unit = is_time ? CP_SECOND : 1;
    uint64_t magnitude = 0;
    if (strchr(at, 'e') != NULL) { /* as other tools write a short response time */
        const double scaled = g_ascii_strtod(at, NULL) * (double)unit;
        magnitude = scaled < (double)CP_TIME_MAX ? ((uint64_t)(2 * scaled) + 1) / 2 : UINT64_MAX;
    } else {
        for (; g_ascii_isdigit(*at); at++) {
            magnitude = magnitude * 10 + (*at - '0') * unit;
        }
        for (at += *at == '.'; g_ascii_isdigit(*at) && unit > 1; at++) {
            unit /= 10;
            magnitude += (*at - '0') * unit;
        }
    }
    *place = *text == '-' ? -magnitude : magnitude;
    return true;
}

static bool classify(struct flat_record *record, struct member *member, const char *const *ignored, GError **error)
{
    for (enum place place = 0; place < PLACE_COUNT; place++) {
        if (strcmp(member->key, place_keys[place]) == 0) {
            member->role = MEMBER_PLACE;
            record->place_members[place] = member;
            if (!parse_place(member->value, place == PLACE_TIME || place == PLACE_RESPONSE_TIME,
                             &record->places[place])) {
                return cp_fail(error, "%s is not a number", member->key);
            }
        }
    }
    if (strcmp(member->key, "detail") == 0) {
        member->role = MEMBER_REMARK;
    }
    if (g_strv_contains(ignored, member->key) ||
        (strcmp(member->key, "response_time") == 0 && g_strv_contains(ignored, "time"))) {
        member->role = MEMBER_IGNORED;
    } else if (strcmp(member->key, "proto") == 0 || strcmp(member->key, "kind") == 0) {
        record->type_hash += member->value_hash;
    }
    return true;
}

static struct flat_record *assemble(const struct splitter *splitter, const char *const *ignored, GError **error)
{
    const size_t head_size = sizeof(struct flat_record) + splitter->count * sizeof(struct member);
    struct flat_record *record = g_malloc0(head_size + splitter->text.len);
    record->size = head_size + splitter->text.len;
    record->is_upper_case = record->is_lower_case = true;
    for (const char *at = splitter->start; at < splitter->end; at++) {
        record->is_upper_case &= !g_ascii_islower(*at);
        record->is_lower_case &= !g_ascii_isupper(*at);
    }
    const char *next = memcpy((char *)record + head_size, splitter->text.chars, splitter->text.len);
    while (record->count < splitter->count) {
        struct member *member = &record->members[record->count++];
        member->key = next;
        member->key_hash = take_hash(&next);
        member->value = next;
        next += strlen(next) + 1;
        member->canonical = next;
        member->value_hash = take_hash(&next);
        if (!classify(record, member, ignored, error)) {
            g_free(record);
            return NULL;
        }
    }
    return record;
}

struct flat_record *flat_record_parse(const struct text_line *line, const char *const *ignored, GError **error)
{
    struct splitter splitter = {.start = line->chars, .at = line->chars, .end = line->chars + line->len};
    struct flat_record *record = NULL;
    cp_text_reserve(&splitter.text, line->len);
    if (!split(&splitter)) {
        cp_fail(error, "not a record: the JSON %s at column %td", splitter.at == splitter.end ? "ends" : "is wrong",
                splitter.at - splitter.start + 1);
    } else if (splitter.count > FLAT_RECORD_MAX_KEYS) {
        cp_fail(error, "more than the limit of %d keys", FLAT_RECORD_MAX_KEYS);
    } else {
        record = assemble(&splitter, ignored, error);
    }
    if (record != NULL) {
        record->line = line->number;
    }
    cp_text_free(&splitter.text);
    cp_text_free(&splitter.value);
    return record;
}

const struct member *flat_record_get(const struct flat_record *record, const char *key)
{
    for (size_t i = 0; i < record->count; i++) {
        if (record->members[i].key[0] == key[0] && strcmp(record->members[i].key, key) == 0) {
            return &record->members[i];
        }
    }
    return NULL;
}

void flat_record_write(const struct flat_record *record, struct cp_text *text)
{
    const char *separator = "\"";
    cp_text_char(text, '{');
    for (size_t i = 0; i < record->count; i++) {
        if (record->members[i].role != MEMBER_IGNORED) {
            cp_text_str(text, separator);
            cp_text_str(text, record->members[i].key);
            cp_text_str(text, "\":");
            cp_text_str(text, record->members[i].value);
            separator = ",\"";
        }
    }
    cp_text_str(text, "}\n");
}
