/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A ChainPack value as CPON, as JSON and as a tree. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_VALUE_H
#define CANPEEL_CORE_PROTOCOLS_SHV_VALUE_H

#include "core/api/fields.h"
#include "core/protocols/shv/secrets.h"

/* The bytes of a value, which must have passed cp_chainpack_skip_value(). To be written as CPON, it may also be a
 * MetaMap alone. */
struct cp_shv_value {
    const uint8_t *bytes;
    struct cp_span span;
    enum cp_shv_mask mask;
};

enum cp_shv_syntax {
    CP_SHV_CPON,
    CP_SHV_READABLE, /* for people: CPON, but a Double is 1.5 and not 0x1.8p+0 */
    CP_SHV_JSON,
};

#define CP_CPON_WHOLE (SIZE_MAX / 2)

/* Appends a scalar that was read from `bytes`. Of a string or blob, at most `limit` bytes are looked at. */
void cp_cpon_scalar(struct cp_text *text, const uint8_t *bytes, const struct cp_chainpack_item *item, size_t limit);

/* Appends the value as valid UTF-8. Past `limit` bytes it soon stops, in the middle of the value. */
void cp_shv_value_write(struct cp_text *text, const struct cp_shv_value *value, enum cp_shv_syntax syntax,
                        size_t limit);

/* `key_names`, or NULL, names the keys of an outermost IMap, or of those in an outermost List. */
void cp_shv_value_walk(const struct cp_shv_value *value, const struct cp_value_name *key_names,
                       struct cp_value_visitor *visitor);

/* The name of a number in a list, or NULL. */
const char *cp_shv_name_of(const struct cp_value_name *names, int64_t number);

#endif
