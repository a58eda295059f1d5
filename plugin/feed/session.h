/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The state of one open capture: the core, and the results that it keeps. Wireshark starts a new session whenever it
 * reads a file from the top, which it also does after a change of preferences. */
#ifndef CANPEEL_PLUGIN_FEED_SESSION_H
#define CANPEEL_PLUGIN_FEED_SESSION_H

#include "plugin/base/compat.h"

#include "core/api/core.h"
#include "plugin/feed/forward_links.h"

enum {
    /* The place of a packet's own frame. One that another protocol carries has that of its data, counted from 1. */
    WHOLE_PACKET = 0,
    /* A link type that the core cannot read. */
    NO_LINK_TYPE = UINT16_MAX,
};

static inline cp_time packet_time(const packet_info *pinfo)
{
    return cp_time_from(pinfo->abs_ts.secs, (uint32_t)MAX(pinfo->abs_ts.nsecs, 0));
}

/* `learn` is called with each result, in order. */
void session_start(void (*learn)(const struct cp_result *result));
void session_end(void);

/* Call it last for every packet, ours or not: any of them may be the one with which the capture ends. */
void session_note_packet(const packet_info *pinfo);

/* The packets have run out, at least for now: a live capture may bring more. A message that is reported as stalled
 * here is dropped, so no later call reports it again. */
void session_finish(void);

struct cp_core *session_core(void);
const struct cp_options *session_options(void);
const struct forward_links *session_forward_links(void);

/* Call it before any result is asked for. Those that were got for another packet are no longer to be used. */
void session_turn_to(const packet_info *pinfo);

/* Whether an option or a proof says that this capture holds traffic of ours. */
bool session_expects_traffic(void);

/* Whether the core is yet to see this packet. Only the first pass, which comes in order, may feed it. */
bool session_wants(const packet_info *pinfo);

/* Feeds the core, and keeps the result, if there is one, for session_result(). `place` tells apart the frames of one
 * packet. */
const struct cp_result *session_feed(packet_info *pinfo, uint32_t place, const struct cp_input *input);
const struct cp_result *session_result(packet_info *pinfo, uint32_t place);

/* That of any packet up to the latest, as a whole; or NULL. */
const struct cp_result *session_result_of(uint64_t number);

uint32_t session_last_packet(void);

/* Of the latest packet that the core has seen. */
cp_time session_last_time(void);

/* The results that session_finish() made when this packet was the last, counted from 0; then NULL. */
const struct cp_result *session_closing_result(const packet_info *pinfo, unsigned index);

#endif
