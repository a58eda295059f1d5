/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/signals/statements.h"

enum {
    MAX_EXPONENT = 10000
};

char *cp_dbc_text(const char *content, size_t len)
{
    char *text = g_malloc(len + 1);
    char *out = text;
    for (size_t i = 0; i < len; i++) {
        if (content[i] == '\0') {
            *out++ = ' ';
        } else if (content[i] != '\r') {
            *out++ = content[i];
        } else if (i + 1 == len || content[i + 1] != '\n') {
            *out++ = '\n';
        }
    }
    *out = '\0';
    return text;
}

static bool starts_with_keyword(const char *line)
{
    line += strspn(line, " \t");
    const size_t len = strspn(line, G_CSET_A_2_Z "_");
    return len > 1 && line[len - 1] == '_' && !g_ascii_isalnum(line[len]);
}

/* Returns the closing quote, or NULL. One stray quote would turn the rest of the file inside out, so a string of
 * several lines has to end where a statement or its next word could. */
static const char *find_string_end(struct cp_dbc_reader *reader, const char *open)
{
    /* A search from an escaped quote would end where the last one did, and a file full of them would take for ever. */
    if (reader->opening_quote == NULL || open < reader->opening_quote || open >= reader->closing_quote) {
        const char *at = open;
        do {
            at += 1 + strcspn(at + 1, "\"");
        } while (*at != '\0' && at[-1] == '\\' && !(at[1] == ';' && at[2] == '\n' && starts_with_keyword(at + 3)));
        reader->opening_quote = open;
        reader->closing_quote = at;
    }
    const char *close = reader->closing_quote;
    const bool is_sound =
        *close != '\0' && (memchr(open, '\n', (size_t)(close - open)) == NULL || strchr(" \t\n;,", close[1]) != NULL);
    return is_sound ? close : NULL;
}

static char *find_statement_end(struct cp_dbc_reader *reader, char *at)
{
    for (; *at != '\0' && *at != ';'; at++) {
        const char *close = *at == '"' ? find_string_end(reader, at) : NULL;
        if (close != NULL) {
            for (; at < close; at++) {
                reader->next_line += *at == '\n';
            }
        } else if (*at == '"') {
            return at + strcspn(at, "\n");
        } else if (*at == '/' && at[1] == '/') {
            memset(at, ' ', strcspn(at, "\n"));
        } else if (*at == '\n' && starts_with_keyword(at + 1)) {
            return at;
        } else {
            reader->next_line += *at == '\n';
        }
    }
    return at;
}

bool cp_dbc_next_statement(struct cp_dbc_reader *reader)
{
    char *at = reader->next;
    for (; g_ascii_isspace(*at) || *at == ';' || (*at == '/' && at[1] == '/');
         at += *at == '/' ? strcspn(at, "\n") : 1) {
        reader->next_line += *at == '\n';
    }
    reader->at = at;
    reader->line = reader->next_line + 1;
    reader->end = reader->next = find_statement_end(reader, at);
    return *at != '\0';
}

bool cp_dbc_at_end(struct cp_dbc_reader *reader)
{
    while (reader->at < reader->end && g_ascii_isspace(*reader->at)) {
        reader->at++;
    }
    return reader->at == reader->end;
}

bool cp_dbc_take_char(struct cp_dbc_reader *reader, char wanted)
{
    const bool found = !cp_dbc_at_end(reader) && *reader->at == wanted;
    reader->at += found;
    return found;
}

bool cp_dbc_take_name(struct cp_dbc_reader *reader, struct cp_text *name)
{
    name->len = 0;
    cp_dbc_at_end(reader);
    while (reader->at < reader->end && !g_ascii_isspace(*reader->at) && strchr(":\",", *reader->at) == NULL) {
        cp_text_char(name, *reader->at++);
    }
    return *cp_text_string(name) != '\0';
}

bool cp_dbc_take_string(struct cp_dbc_reader *reader, struct cp_text *string)
{
    const char *close = !cp_dbc_at_end(reader) && *reader->at == '"' ? find_string_end(reader, reader->at) : NULL;
    if (close == NULL || close >= reader->end) {
        return false;
    }
    string->len = 0;
    for (const char *at = reader->at + 1; at < close; at++) {
        at += *at == '\\' && at[1] == '"' && at + 1 < close;
        cp_text_char(string, *at);
    }
    cp_text_string(string);
    reader->at = close + 1;
    return true;
}

static bool append_digit(uint64_t *number, unsigned digit)
{
    const bool fits = *number <= (UINT64_MAX - digit) / 10;
    *number = fits ? *number * 10 + digit : *number;
    return fits;
}

bool cp_dbc_take_unsigned(struct cp_dbc_reader *reader, uint64_t *number)
{
    bool fits = !cp_dbc_at_end(reader) && g_ascii_isdigit(*reader->at);
    for (*number = 0; fits && g_ascii_isdigit(*reader->at); reader->at++) {
        fits = append_digit(number, (unsigned)(*reader->at - '0'));
    }
    return fits;
}

bool cp_dbc_take_number(struct cp_dbc_reader *reader, struct cp_dbc_number *number)
{
    if (cp_dbc_at_end(reader)) {
        return false;
    }
    *number = (struct cp_dbc_number){.is_negative = *reader->at == '-', .is_exact = true};
    const char *at = reader->at + (*reader->at == '-' || *reader->at == '+');
    if (!g_ascii_isdigit(at[*at == '.']) || (at[0] == '0' && g_ascii_tolower(at[1]) == 'x')) {
        return false;
    }
    int exponent = 0;
    for (bool in_fraction = false; g_ascii_isdigit(*at) || (*at == '.' && !in_fraction); at++) {
        if (*at == '.') {
            in_fraction = true;
        } else if (exponent > -MAX_EXPONENT && append_digit(&number->digits, (unsigned)(*at - '0'))) {
            exponent -= in_fraction;
        } else {
            number->is_exact &= *at == '0' && in_fraction;
        }
    }
    char *end = NULL;
    number->real = g_ascii_strtod(reader->at, &end);
    const int64_t stated = end > at ? g_ascii_strtoll(at + 1, NULL, 10) : 0;
    number->exponent = number->digits != 0 ? exponent + (int)CLAMP(stated, -MAX_EXPONENT, MAX_EXPONENT) : 0;
    for (; number->digits != 0 && number->digits % 10 == 0; number->digits /= 10) {
        number->exponent++;
    }
    reader->at = end;
    return true;
}

bool cp_dbc_number_scaled(const struct cp_dbc_number *number, int decimals, uint64_t *magnitude)
{
    *magnitude = number->digits;
    bool fits = number->is_exact && number->exponent + decimals >= 0;
    for (int zeros = number->exponent + decimals; fits && zeros > 0; zeros--) {
        fits = append_digit(magnitude, 0);
    }
    return fits;
}
