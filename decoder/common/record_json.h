/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A record as one line of JSON. */
#ifndef CANPEEL_DECODER_COMMON_RECORD_JSON_H
#define CANPEEL_DECODER_COMMON_RECORD_JSON_H

#include "core/api/fields.h"

/* Zero it, then set the members that you want. */
struct record_json {
    struct cp_sink sink;
    struct cp_text *text;
    const char *file;     /* if set, the value of a key `file` */
    const char *bus_name; /* if set, stands for the bus's own */
    bool lists_fragments; /* adds the key `fragments`; needs cp_setup.lists_packets */
};

/* Appends the line and its newline. */
void record_json_write(struct record_json *writer, const struct cp_pdu *pdu, const struct cp_record *record,
                       struct cp_text *text);
void record_json_clear(struct record_json *writer);

#endif
