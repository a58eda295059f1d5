/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A DBC file's text as statements, and their words. */
#ifndef CANPEEL_CORE_SIGNALS_STATEMENTS_H
#define CANPEEL_CORE_SIGNALS_STATEMENTS_H

#include <glib.h>

#include "core/util/text.h"

/* A copy with LF for each line end and a blank for each NUL, for g_free(). */
char *cp_dbc_text(const char *content, size_t len);

/* Set `next` to the text, and zero the rest. */
struct cp_dbc_reader {
    char *next;                /* where the statement after this one is looked for */
    size_t next_line;          /* line ends before that */
    const char *opening_quote; /* of the last search for a string's end, or NULL */
    const char *closing_quote; /* that it found, or the text's end */
    const char *at;            /* within this one */
    const char *end;
    size_t line; /* of its start, from 1 */
};

/* Steps to the next statement, which ends at a semicolon or where a line starts with a keyword. Its comments become
 * blanks. */
bool cp_dbc_next_statement(struct cp_dbc_reader *reader);

/* A number as it is written: digits * 10^exponent, if `is_exact`. */
struct cp_dbc_number {
    double real;
    uint64_t digits;
    int exponent;
    bool is_negative;
    bool is_exact;
};

/* Each of these passes blanks, and then takes its kind of word, or returns false. */

bool cp_dbc_at_end(struct cp_dbc_reader *reader);
bool cp_dbc_take_char(struct cp_dbc_reader *reader, char wanted);
/* Replaces what `name` held. */
bool cp_dbc_take_name(struct cp_dbc_reader *reader, struct cp_text *name);
bool cp_dbc_take_string(struct cp_dbc_reader *reader, struct cp_text *string);
bool cp_dbc_take_unsigned(struct cp_dbc_reader *reader, uint64_t *number);
bool cp_dbc_take_number(struct cp_dbc_reader *reader, struct cp_dbc_number *number);

/* The magnitude of the number times 10^decimals, if that is whole and fits. */
bool cp_dbc_number_scaled(const struct cp_dbc_number *number, int decimals, uint64_t *magnitude);

#endif
