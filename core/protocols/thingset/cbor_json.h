/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A checked CBOR item as JSON text. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_CBOR_JSON_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_CBOR_JSON_H

#include "core/protocols/thingset/names.h"

struct cp_ts_printer {
    struct cp_text *text;
    /* Once the text is longer than this, printing may stop anywhere. SIZE_MAX gives whole, valid JSON. */
    size_t enough;
    const struct cp_ts_scope *names; /* for integer keys, or NULL */
    size_t name_bytes;               /* printed so far */
    bool is_in_key;
};

/* Both return the item's end. */
const uint8_t *cp_cbor_print(struct cp_ts_printer *printer, const uint8_t *at);
/* Prints any item as a JSON string. */
const uint8_t *cp_cbor_print_key(struct cp_ts_printer *printer, const uint8_t *at);

#endif
