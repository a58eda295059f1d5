/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/canonical.h"

#include <glib.h>

enum {
    MAX_DEPTH = 80, /* more than any protocol allows */
    MAX_EXPONENT = 1000000,
};

/* 23.110 and 2311E-2 both give 2311e-2. */
static const char *write_number(const char *at, struct cp_text *text)
{
    const size_t start = text->len;
    if (*at == '-') {
        cp_text_char(text, *at++);
    }
    const size_t digits = text->len;
    int64_t exponent = 0;
    for (bool in_fraction = false; g_ascii_isdigit(*at) || (*at == '.' && !in_fraction); at++) {
        exponent -= in_fraction;
        in_fraction |= *at == '.';
        if (*at != '.' && (*at != '0' || text->len > digits)) {
            cp_text_char(text, *at);
        }
    }
    if (*at == 'e') {
        char *end = NULL;
        const int64_t stated = g_ascii_strtoll(at + 1, &end, 10);
        exponent += CLAMP(stated, -MAX_EXPONENT, MAX_EXPONENT);
        at = end;
    }
    for (; text->len > digits && text->chars[text->len - 1] == '0'; text->len--) {
        exponent++;
    }
    if (text->len == digits) {
        text->len = start;
        exponent = 0;
    }
    cp_text_char(text, 'e');
    cp_text_int(text, exponent);
    return at;
}

static const char *end_of_string(const char *at)
{
    for (at++; *at != '"'; at++) {
        at += *at == '\\';
    }
    return at + 1;
}

/* Blind to letter case, as a file may have lost it. Repeated keys keep their order. */
static int compare_members(const void *a, const void *b)
{
    const char *first = *(char *const *)a;
    const char *second = *(char *const *)b;
    return g_ascii_strncasecmp(first, second, *first == '"' ? (gsize)(end_of_string(first) - first) : 1);
}

static const char *write_until_end(const char *at, unsigned depth, struct cp_text *text);

static const char *write_object(const char *at, unsigned depth, struct cp_text *text)
{
    g_autoptr(GPtrArray) members = g_ptr_array_new_with_free_func(g_free);
    const size_t start = text->len;
    do {
        at = write_until_end(at + 1, depth, text);
        g_ptr_array_add(members, g_strdup(cp_text_string(text) + start));
        text->len = start;
    } while (*at == ',');
    g_ptr_array_sort(members, compare_members);
    for (guint i = 0; i < members->len; i++) {
        cp_text_char(text, i == 0 ? '{' : ',');
        cp_text_str(text, members->pdata[i]);
    }
    cp_text_char(text, '}');
    return at + (*at == '}');
}

/* Up to the comma or brace that ends a member of an object. */
static const char *write_until_end(const char *at, unsigned depth, struct cp_text *text)
{
    for (size_t open = 0; *at != '\0' && (open > 0 || depth == 0 || (*at != ',' && *at != '}'));) {
        if (*at == '{' && depth < MAX_DEPTH) {
            at = write_object(at, depth + 1, text);
        } else if (g_ascii_isdigit(at[*at == '-'])) {
            at = write_number(at, text);
        } else {
            const char *end = *at == '"' ? end_of_string(at) : at + 1;
            open += (*at == '[' || *at == '{') - (open > 0 && (*at == ']' || *at == '}'));
            cp_text_add(text, at, (size_t)(end - at));
            at = end;
        }
    }
    return at;
}

void canonical_write(const char *value, struct cp_text *text)
{
    write_until_end(value, 0, text);
}
