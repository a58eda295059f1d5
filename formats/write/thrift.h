/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes Thrift's compact protocol, in which Parquet keeps its metadata. */
#ifndef CANPEEL_FORMATS_WRITE_THRIFT_H
#define CANPEEL_FORMATS_WRITE_THRIFT_H

#include "core/util/text.h"

enum thrift_type {
    THRIFT_TRUE = 1,
    THRIFT_I32 = 5,
    THRIFT_I64 = 6,
    THRIFT_BINARY = 8,
    THRIFT_LIST = 9,
    THRIFT_STRUCT = 12,
};

/* One struct. Its fields must come by rising number, in steps of at most 15. */
struct thrift {
    struct cp_text *text;
    unsigned last_field;
};

static inline void thrift_varint(struct cp_text *text, uint64_t number)
{
    for (; number >= 0x80; number >>= 7) {
        cp_text_char(text, (char)(number | 0x80));
    }
    cp_text_char(text, (char)number);
}

static inline void thrift_field(struct thrift *thrift, unsigned field, enum thrift_type type)
{
    cp_text_char(thrift->text, (char)((field - thrift->last_field) << 4 | type));
    thrift->last_field = field;
}

/* A list's element, which is never negative here. */
static inline void thrift_bare_number(struct cp_text *text, uint64_t number)
{
    thrift_varint(text, number << 1);
}

static inline void thrift_bare_string(struct cp_text *text, const char *string)
{
    thrift_varint(text, strlen(string));
    cp_text_str(text, string);
}

static inline void thrift_number(struct thrift *thrift, unsigned field, enum thrift_type type, uint64_t number)
{
    thrift_field(thrift, field, type);
    thrift_bare_number(thrift->text, number);
}

static inline void thrift_string(struct thrift *thrift, unsigned field, const char *string)
{
    thrift_field(thrift, field, THRIFT_BINARY);
    thrift_bare_string(thrift->text, string);
}

/* The elements follow. */
static inline void thrift_list(struct thrift *thrift, unsigned field, enum thrift_type type, size_t count)
{
    const size_t long_form = 15;
    thrift_field(thrift, field, THRIFT_LIST);
    cp_text_char(thrift->text, (char)((count < long_form ? count : long_form) << 4 | type));
    if (count >= long_form) {
        thrift_varint(thrift->text, count);
    }
}

static inline struct thrift thrift_begin(struct thrift *outer, unsigned field)
{
    thrift_field(outer, field, THRIFT_STRUCT);
    return (struct thrift){outer->text, 0};
}

/* Ends that many structs. */
static inline void thrift_end(struct cp_text *text, unsigned count)
{
    for (; count > 0; count--) {
        cp_text_char(text, 0);
    }
}

#endif
