/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Quotes a cell of CSV, and keeps a spreadsheet from running it as a formula. */
#include "formats/write/csv_cell.h"

#include <glib.h>

static bool is_one_of(char c, const char *set)
{
    return c != '\0' && strchr(set, c) != NULL;
}

static bool is_negative_number(const char *chars, size_t len)
{
    if (len < 2 || chars[0] != '-' || !g_ascii_isdigit(chars[1])) {
        return false;
    }
    for (size_t i = 2; i < len; i++) {
        const bool is_exponent_sign = is_one_of(chars[i], "+-") && is_one_of(chars[i - 1], "eE");
        if (!is_one_of(chars[i], "0123456789.eE") && !is_exponent_sign) {
            return false;
        }
    }
    return true;
}

static bool is_formula(const char *chars, size_t len)
{
    size_t start = 0;
    while (start < len && chars[start] == ' ') {
        start++;
    }
    return start < len && is_one_of(chars[start], "=+-@") && !is_negative_number(chars, len);
}

static bool needs_quotes(const char *chars, size_t len)
{
    for (size_t i = 0; i < len; i++) {
        /* In many locales a spreadsheet splits at semicolons too. */
        if (chars[i] == ',' || chars[i] == '"' || chars[i] == ';') {
            return true;
        }
    }
    return false;
}

void csv_add_cell(struct cp_text *text, const char *chars, size_t len)
{
    const char *guard = is_formula(chars, len) ? "'" : "";
    if (!needs_quotes(chars, len)) {
        cp_text_str(text, guard);
        cp_text_add(text, chars, len);
        return;
    }
    cp_text_char(text, '"');
    cp_text_str(text, guard);
    for (size_t i = 0; i < len; i++) {
        if (chars[i] == '"') {
            cp_text_char(text, '"');
        }
        cp_text_char(text, chars[i]);
    }
    cp_text_char(text, '"');
}
