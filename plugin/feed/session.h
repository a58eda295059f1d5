/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The state of one open capture: the core, and the results that it keeps. Wireshark starts a new session whenever it
 * reads a file from the top, which it also does after a change of preferences. */
#ifndef CANPEEL_PLUGIN_FEED_SESSION_H
#define CANPEEL_PLUGIN_FEED_SESSION_H

#include "plugin/base/compat.h"

#include "core/api/core.h"
#include "plugin/feed/forward_links.h"

enum {
    /* The frame key of a packet that is taken as a whole. A frame that another protocol carries, such as TECMP, has the
     * offset of its data plus 1 as its key. */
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
void session_see_packet(const packet_info *pinfo);

/* The packets have run out, at least for now: a live capture may bring more. No later call reports the same stall. */
void session_finish(void);

/* Whether no packet has come since session_finish(). */
bool session_has_ended(void);

struct cp_core *session_core(void);
const struct cp_options *session_options(void);
const struct forward_links *session_forward_links(void);

/* Call it before asking for any result. Results that were fetched while another packet was dissected become invalid. */
void session_turn_to(const packet_info *pinfo);

/* Whether an option or a proof says that this capture holds traffic of ours. */
bool session_expects_traffic(void);

/* Whether the core is yet to see this packet. Only the first pass, which comes in order, may feed it. */
bool session_wants(const packet_info *pinfo);

/* Feeds the core, and keeps the result, if there is one, for session_result(). `frame_key` tells apart the frames of
 * one packet. */
const struct cp_result *session_feed(packet_info *pinfo, uint32_t frame_key, const struct cp_input *input);
const struct cp_result *session_result(packet_info *pinfo, uint32_t frame_key);

/* The result of any packet so far that was taken as a whole; or NULL. */
const struct cp_result *session_result_of(uint64_t number);

uint32_t session_last_packet(void);

/* The time of the latest packet that the core has seen. */
cp_time session_last_time(void);

/* The results that session_finish() made when this packet was the last, counted from 0; then NULL. */
const struct cp_result *session_closing_result(const packet_info *pinfo, unsigned index);

#endif
