/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Recognition by proof. ThingSet's IDs are also those of J1939, NMEA 2000 and UDS, so each address and each channel
 * has to prove itself, never a whole bus. docs/thingset.md lists the rules. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_RECOGNITION_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_RECOGNITION_H

#include "core/protocols/thingset/state.h"

/* The bytes behind a message in its last frame. */
struct cp_ts_padding {
    const struct cp_frame *frame;
    uint32_t len;
};

/* The routes that are J1939's parameter groups for diagnostics, transport and broadcast. */
static inline bool cp_ts_has_foreign_route(struct cp_ts_id id)
{
    const unsigned route = cp_ts_route(id);
    return !id.is_legacy && (route >= 0xE0 || route == 0xDA || route == 0xDB || route == 0xCD || route == 0xCE);
}

/* Firmware of 2023 used the route of UDS. Its answers are told by a start that no UDS service has. */
static inline void cp_ts_note_foreign_route(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame)
{
    if (cp_ts_route(id) != CP_TS_FIXED_ROUTE || state->fixed_route_bus != NULL || frame->len < 4) {
        return;
    }
    const unsigned header_len = 1U + (frame->data[0] >> 4);
    const uint8_t *start = frame->data + MIN(header_len, 2);
    if (header_len <= 2 &&
        ((start[0] == CP_TS_CONTENT && start[1] >= CP_CBOR_FALSE) || (start[0] == ':' && start[1] == '8'))) {
        state->fixed_route_bus = state->context->bus;
        state->fixed_route_id = id.bits;
    }
}

/* Each of these takes what was just sent, and proves its sender, and its channel, if that is enough. */
void cp_ts_weigh_channel_message(struct cp_ts_state *state, struct cp_ts_channel *channel,
                                 const struct cp_ts_record *record, struct cp_ts_padding padding);
void cp_ts_weigh_report(struct cp_ts_state *state, struct cp_ts_node *node, const struct cp_ts_record *record);
void cp_ts_weigh_item(struct cp_ts_state *state, struct cp_ts_node *node, const struct cp_ts_record *record);
void cp_ts_weigh_address_claim(struct cp_ts_state *state, struct cp_ts_node *node, struct cp_ts_id id);

void cp_ts_hint(void *state, struct cp_text *text);

#endif
