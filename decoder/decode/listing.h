/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Records as aligned lines for a person. */
#ifndef CANPEEL_DECODER_DECODE_LISTING_H
#define CANPEEL_DECODER_DECODE_LISTING_H

#include "core/api/fields.h"
#include "core/api/waiting.h"

/* Set the first three members and zero the rest. */
struct listing {
    struct cp_text *text;
    bool has_colour;
    bool lists_fragments;
    cp_time start; /* times are shown from here */
    size_t bus_width;
};

void listing_add_title(struct listing *listing, const char *file);
void listing_add_record(struct listing *listing, const struct cp_pdu *pdu, const struct cp_record *record);

/* Notes are about the traffic, and are not records. */
void listing_note_unanswered(struct listing *listing, const struct cp_waiting_request *request, const char *when);
void listing_note_cut(struct listing *listing, uint64_t at_start, uint64_t at_end);

#endif
