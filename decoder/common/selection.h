/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a command is to work on: protocols, buses, nodes, IDs and a span of time. Any thread may ask. */
#ifndef CANPEEL_DECODER_COMMON_SELECTION_H
#define CANPEEL_DECODER_COMMON_SELECTION_H

#include <glib.h>

#include "core/api/core.h"

/* The flags as given; each may be NULL. A list's items may be joined by commas. */
struct selection_flags {
    char **protocols;
    char **buses;
    char **nodes;
    char **ids;
    char *from;
    char *to;
};

void selection_flags_clear(struct selection_flags *flags);

struct selection;

/* `zone` is that of dates that name none; NULL for UTC. */
struct selection *selection_new(const struct selection_flags *flags, GTimeZone *zone, GError **error);
void selection_free(struct selection *selection);

/* Whether any flag was given; and whether that protocol was asked for by name. */
bool selection_narrows(const struct selection *selection);
bool selection_names(const struct selection *selection, enum cp_proto proto);

bool selection_takes_bus(struct selection *selection, const struct cp_bus *bus);

/* The BUS of a --dbc BUS=FILE narrows nothing, but some input must have it. */
void selection_expect_dbc_bus(struct selection *selection, const char *selector);

/* Call after each capture. */
void selection_see_buses(struct selection *selection, const struct cp_core *core);
/* Reports each selector that has picked no bus, and then returns false. */
bool selection_has_met_its_buses(const struct selection *selection);
/* Adds the address of the atomic int that tells of each of those buses whether it was met. */
void selection_list_met(struct selection *selection, GPtrArray *flags);

/* A record, a frame or a packet, as far as a selection goes. */
struct selectable {
    const struct cp_bus *bus;
    const struct cp_frame *frame; /* or NULL */
    cp_time time;
    enum cp_proto proto;
    int src;
    int dst;
};

struct selectable selectable_record(const struct cp_pdu *pdu, const struct cp_record *record);

/* `owner` may be NULL. */
struct selectable selectable_pdu(const struct cp_pdu *pdu, const struct cp_claim *owner);

/* `buses` keeps the answers for one core's buses, and starts empty. `start` is the time of the first packet. */
bool selection_takes(struct selection *selection, GByteArray *buses, struct selectable item, cp_time start);

/* Narrows the span of a recording to what --from and --until leave of it. False if that is nothing. */
bool selection_cut_span(const struct selection *selection, cp_time *start, cp_time *end);

#endif
