/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Splits a line of JSON into a flat record, and spells its values so that equal ones have equal text. */
#include "decoder/check/flat_record.h"

#include "core/util/error.h"
#include "core/util/hash.h"
#include "core/util/json.h"

enum {
    MAX_EXPONENT = 1000000
};

static const char *const position_keys[POSITION_COUNT] = {"frame", "time", "request_frame", "response_time"};

/* A file may have been put in upper case, and TRUE or \N is not JSON. Lowers all but the content of strings. */
static void lower_syntax(char *text, size_t len)
{
    bool in_string = false;
    for (size_t i = 0; i < len; i++) {
        if (text[i] == '"') {
            in_string = !in_string;
        } else if (!in_string) {
            text[i] = g_ascii_tolower(text[i]);
        } else if (text[i] == '\\' && i + 1 < len) {
            i++;
            text[i] = g_ascii_tolower(text[i]);
        }
    }
}

/* Appends a string with the escapes that records have. One that is not UTF-8 is left as it is. */
static void write_string(struct cp_json string, struct cp_text *text)
{
    const size_t len = (size_t)(string.end - string.at);
    if (memchr(string.at, '\\', len) == NULL || !g_utf8_validate_len((const char *)string.at, len, NULL)) {
        cp_text_add(text, string.at, len);
        return;
    }
    const size_t start = text->len;
    cp_json_string(string.at, text);
    cp_text_quote_tail(text, start);
}

/* Appends a number without the zeros that end its fraction. */
static void write_number(struct cp_json number, struct cp_text *text)
{
    size_t len = (size_t)(number.end - number.at);
    if (memchr(number.at, '.', len) != NULL && memchr(number.at, 'e', len) == NULL) {
        while (number.at[len - 1] == '0') {
            len--;
        }
        if (number.at[len - 1] == '.') {
            len--;
        }
    }
    cp_text_add(text, number.at, len);
}

/* Appends a number as its digits and an exponent: 23.110 and 2311e-2 both give 2311e-2. */
static void write_canonical_number(struct cp_json number, struct cp_text *text)
{
    const size_t start = text->len;
    const uint8_t *at = number.at;
    if (*at == '-') {
        cp_text_char(text, (char)*at++);
    }
    const size_t first_digit = text->len;
    int64_t exponent = 0;
    for (bool in_fraction = false; at < number.end && *at != 'e'; at++) {
        exponent -= in_fraction;
        if (*at == '.') {
            in_fraction = true;
        } else if (*at != '0' || text->len > first_digit) {
            cp_text_char(text, (char)*at);
        }
    }
    if (at < number.end) {
        const int64_t stated = g_ascii_strtoll((const char *)at + 1, NULL, 10);
        exponent += CLAMP(stated, -MAX_EXPONENT, MAX_EXPONENT);
    }
    for (; text->len > first_digit && text->chars[text->len - 1] == '0'; text->len--) {
        exponent++;
    }
    if (text->len == first_digit) {
        text->len = start;
        exponent = 0;
    }
    cp_text_char(text, 'e');
    cp_text_int(text, exponent);
}

/* Where a member of an object has been written in a text. */
struct written_member {
    size_t start;
    size_t key_len;
    size_t len;
};

/* Blind to letter case, as a file may have lost it. The sort is stable, so repeated keys keep their order. */
static int compare_keys(const void *a, const void *b, void *chars)
{
    const struct written_member *first = a;
    const struct written_member *second = b;
    return g_ascii_strncasecmp((const char *)chars + first->start, (const char *)chars + second->start, first->key_len);
}

/* Puts in order the members that end the text, each of which has a comma after it. */
static void sort_members(GArray *members, struct cp_text *text)
{
    const size_t start = g_array_index(members, struct written_member, 0).start;
    g_array_sort_with_data(members, compare_keys, text->chars);
    g_autofree char *unsorted = g_memdup2(text->chars + start, text->len - start);
    text->len = start;
    for (guint i = 0; i < members->len; i++) {
        const struct written_member *member = &g_array_index(members, struct written_member, i);
        cp_text_add(text, unsorted + (member->start - start), member->len);
    }
}

static void write_value(struct cp_json value, bool is_canonical, struct cp_text *text);

static void write_container(struct cp_json container, bool is_canonical, struct cp_text *text)
{
    const char opener = cp_json_type(container);
    g_autoptr(GArray) members = g_array_new(FALSE, FALSE, sizeof(struct written_member));
    cp_text_char(text, opener);
    for (struct cp_json key, value; cp_json_next(&container, &key, &value);) {
        struct written_member member = {.start = text->len};
        if (opener == '{') {
            write_string(key, text);
            member.key_len = text->len - member.start;
            cp_text_char(text, ':');
        }
        write_value(value, is_canonical, text);
        cp_text_char(text, ',');
        member.len = text->len - member.start;
        if (opener == '{' && is_canonical) {
            g_array_append_val(members, member);
        }
    }
    if (members->len > 1) {
        sort_members(members, text);
    }
    if (text->chars[text->len - 1] == ',') {
        text->len--;
    }
    cp_text_char(text, opener == '{' ? '}' : ']');
}

/* Appends a checked value as `value` or as `canonical` of struct member. */
static void write_value(struct cp_json value, bool is_canonical, struct cp_text *text)
{
    const char type = cp_json_type(value);
    if (type == '"') {
        write_string(value, text);
    } else if (type == '{' || type == '[') {
        write_container(value, is_canonical, text);
    } else if (g_ascii_isalpha(type)) {
        cp_text_add(text, value.at, (size_t)(value.end - value.at));
    } else if (is_canonical) {
        write_canonical_number(value, text);
    } else {
        write_number(value, text);
    }
}

/* Appends each member's key, value and canonical value, with a NUL after each, and returns how many it has. */
static size_t write_members(struct cp_json object, struct cp_text *text)
{
    size_t count = 0;
    for (struct cp_json key, value; cp_json_next(&object, &key, &value); count++) {
        const size_t start = text->len;
        write_string(key, text);
        text->len -= 2; /* the quotes */
        for (size_t i = start; i < text->len; i++) {
            text->chars[i] = g_ascii_tolower(text->chars[i + 1]);
        }
        cp_text_char(text, '\0');
        write_value(value, false, text);
        cp_text_char(text, '\0');
        write_value(value, true, text);
        cp_text_char(text, '\0');
    }
    return count;
}

/* Hashes the ASCII characters in lower case, and steps past the string and its NUL. */
static uint32_t take_hash(const char **string)
{
    uint64_t hash = 0;
    for (; **string != '\0'; ++*string) {
        const unsigned char c = (unsigned char)**string;
        if (c < 0x80) {
            hash = cp_hash_word(hash, g_ascii_isupper(c) ? c - 'A' + 'a' : c);
        }
    }
    ++*string;
    return (uint32_t)(hash >> 32);
}

static bool parse_position(const char *text, bool is_time, uint64_t *position)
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
    *position = *text == '-' ? -magnitude : magnitude;
    return true;
}

static bool classify(struct flat_record *record, struct member *member, const char *const *ignored, GError **error)
{
    for (enum position position = 0; position < POSITION_COUNT; position++) {
        if (strcmp(member->key, position_keys[position]) == 0) {
            member->role = MEMBER_POSITION;
            record->position_members[position] = member;
            if (!parse_position(member->value, position == POSITION_TIME || position == POSITION_RESPONSE_TIME,
                                &record->positions[position])) {
                return cp_fail(error, "%s is not a number", member->key);
            }
        }
    }
    if (strcmp(member->key, "detail") == 0) {
        member->role = MEMBER_DETAIL;
    }
    if (g_strv_contains(ignored, member->key) ||
        (strcmp(member->key, "response_time") == 0 && g_strv_contains(ignored, "time"))) {
        member->role = MEMBER_IGNORED;
    } else if (strcmp(member->key, "proto") == 0 || strcmp(member->key, "kind") == 0) {
        record->type_hash += member->value_hash;
    }
    return true;
}

/* `members` is what write_members() gave for the line. */
static struct flat_record *assemble(const struct text_line *line, const struct cp_text *members, size_t count,
                                    const char *const *ignored, GError **error)
{
    const size_t head_size = sizeof(struct flat_record) + count * sizeof(struct member);
    struct flat_record *record = g_malloc0(head_size + members->len);
    record->size = head_size + members->len;
    record->line = line->number;
    record->is_upper_case = record->is_lower_case = true;
    for (size_t i = 0; i < line->len; i++) {
        record->is_upper_case &= !g_ascii_islower(line->chars[i]);
        record->is_lower_case &= !g_ascii_isupper(line->chars[i]);
    }
    const char *next = memcpy((char *)record + head_size, members->chars, members->len);
    while (record->count < count) {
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
    g_autofree char *json = g_memdup2(line->chars, line->len);
    lower_syntax(json, line->len);
    const struct cp_json object = {.at = (const uint8_t *)json, .end = (const uint8_t *)json + line->len};
    struct cp_scan scan = {.at = object.at, .end = object.end};
    if (cp_json_type(object) != '{' || !cp_json_skip_deep(&scan) || scan.at != scan.end) {
        cp_fail(error, "not a record: the JSON %s at column %td", scan.at == scan.end ? "ends" : "is wrong",
                scan.at - object.at + 1);
        return NULL;
    }
    struct cp_text members = {0};
    cp_text_reserve(&members, 2 * line->len);
    const size_t count = write_members(object, &members);
    struct flat_record *record = NULL;
    if (count == 0) {
        cp_fail(error, "not a record: it has no keys");
    } else if (count > FLAT_RECORD_MAX_KEYS) {
        cp_fail(error, "more than the limit of %d keys", FLAT_RECORD_MAX_KEYS);
    } else {
        record = assemble(line, &members, count, ignored, error);
    }
    cp_text_free(&members);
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
