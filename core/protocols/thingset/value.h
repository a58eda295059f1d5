/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A checked value, whether CBOR or JSON. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_VALUE_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_VALUE_H

#include "core/api/fields.h"
#include "core/protocols/thingset/cbor.h"

struct cp_ts_value {
    const uint8_t *at; /* NULL if there is none */
    const uint8_t *end;
    bool is_json;
};

#define CP_TS_NO_VALUE ((struct cp_ts_value){0})

enum cp_ts_value_type {
    CP_TS_ABSENT,
    CP_TS_NULL,
    CP_TS_BOOLEAN,
    CP_TS_INTEGER,
    CP_TS_FLOAT,
    CP_TS_DECIMAL,
    CP_TS_NUMBER, /* of JSON */
    CP_TS_BYTES,
    CP_TS_STRING,
    CP_TS_ARRAY,
    CP_TS_MAP,
};

/* Steps through an array or a map. */
struct cp_ts_members {
    struct cp_ts_value key; /* of a map's member */
    struct cp_ts_value value;
    size_t count; /* so far, this one included */
    struct cp_scan rest;
    struct cp_cbor_head head;
};

enum cp_ts_value_type cp_ts_value_type(struct cp_ts_value value);

/* A value that is no array or map has no members. */
struct cp_ts_members cp_ts_members_of(struct cp_ts_value container);
bool cp_ts_members_next(struct cp_ts_members *members);

/* The number of members if the value is an array of nothing but `type`, or of anything for CP_TS_ABSENT; else 0. */
size_t cp_ts_array_len(struct cp_ts_value value, enum cp_ts_value_type type);

/* False unless the value is an integer from 0 up. */
bool cp_ts_value_unsigned(struct cp_ts_value value, uint64_t *number);
/* False unless the value is a finite number. The result is what its text reads as, so a float of 12.9 equals 12.9.
 * Works at the end of `scratch`, and leaves it as it was. */
bool cp_ts_value_real(struct cp_ts_value value, struct cp_text *scratch, double *real);
/* Appends the content of a CP_TS_STRING. */
void cp_ts_value_string(struct cp_ts_value value, struct cp_text *text);

void cp_ts_value_print(struct cp_ts_value value, struct cp_ts_printer *printer);
/* Appends the whole value as JSON, with no names for its keys. */
void cp_ts_value_json(struct cp_ts_value value, struct cp_text *text);

/* Gives the value to the visitor as a tree. Offsets count from `origin`. `keys` is absent, or an array that labels the
 * members of the array `value`. */
void cp_ts_value_walk(struct cp_ts_value value, struct cp_ts_value keys, const uint8_t *origin,
                      const struct cp_ts_scope *names, struct cp_value_visitor *visitor);

#endif
