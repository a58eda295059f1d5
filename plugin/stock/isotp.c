/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reassembles tunnelled ISO-TP in a second core, and hands its messages to the stock subdissectors, such as UDS. */
#include "plugin/stock/isotp.h"

#include <epan/dissectors/packet-iso15765.h>

#include "plugin/base/result_store.h"
#include "plugin/feed/dependencies.h"
#include "plugin/feed/preferences.h"
#include "plugin/stock/can.h"

enum {
    STOCK_NORMAL_ADDRESSING = 1
};

/* A tunnelled frame that the second core took. */
struct segment {
    const struct cp_pdu *tunnelled; /* the first core's */
    const struct cp_pdu *pdu;       /* the second's */
    const struct segment *previous; /* in the same message */
};

static int stock_proto;
static dissector_table_t stock_payloads;

static struct isotp_session {
    bool is_normal_addressing;
    struct cp_options *options;
    struct cp_core *core; /* made for the first frame */
    struct forward_links forward_links;
    const struct cp_result *delivered;
    wmem_map_t *segments;        /* by `tunnelled` */
    wmem_map_t *latest_segments; /* by transfer */
} isotp;

void stock_isotp_hand_off(void)
{
    stock_proto = proto_get_id_by_filter_name("iso15765");
    stock_payloads = find_dissector_table("iso15765.subdissector");
}

void stock_isotp_start(void)
{
    /* The core knows only normal addressing, so frames with extended addressing stay with the stock dissector. */
    isotp.is_normal_addressing = stock_preference_choice("iso15765", "addressing") == STOCK_NORMAL_ADDRESSING;
}

void stock_isotp_end(void)
{
    if (isotp.core != NULL) {
        forward_links_clear(&isotp.forward_links);
        cp_core_free(isotp.core);
        cp_options_free(isotp.options);
    }
    isotp = (struct isotp_session){0};
}

static void take_result(void *user _U_, const struct cp_result *result)
{
    isotp.delivered = result;
    forward_links_learn(&isotp.forward_links, result);
}

static void make_core(void)
{
    isotp.options = cp_options_new();
    isotp.core = cp_core_new(&(struct cp_setup){
        .options = isotp.options,
        .delivery = CP_DELIVER_AND_KEEP,
        .lists_packets = true,
        .deliver = take_result,
    });
    isotp.segments = wmem_map_new(wmem_file_scope(), g_direct_hash, g_direct_equal);
    isotp.latest_segments = wmem_map_new(wmem_file_scope(), g_int64_hash, g_int64_equal);
}

static void keep_segment(const struct cp_pdu *tunnelled, const struct cp_pdu *pdu)
{
    const struct cp_claim *claim = cp_pdu_owner(pdu);
    if (claim == NULL) {
        return;
    }
    struct segment *segment = wmem_new(wmem_file_scope(), struct segment);
    *segment = (struct segment){.tunnelled = tunnelled, .pdu = pdu};
    if (claim->transfer != 0) {
        segment->previous = wmem_map_insert(isotp.latest_segments, &claim->transfer, segment);
    }
    wmem_map_insert(isotp.segments, tunnelled, segment);
}

static void feed(const struct cp_pdu *tunnelled)
{
    if (isotp.core == NULL) {
        make_core();
    }
    const struct cp_input input = {
        .number = tunnelled->result->position.packet,
        .time = tunnelled->result->time,
        .bus = cp_core_interface(isotp.core, tunnelled->bus->name),
        .decode_as = CP_PROTO_ISOTP,
        .is_frame = true,
        .frame = tunnelled->frame,
    };
    isotp.delivered = NULL;
    if (input.bus != NULL) {
        cp_core_feed(isotp.core, &input);
    }
    if (isotp.delivered == NULL) {
        return;
    }
    for (const struct cp_pdu *pdu = isotp.delivered->pdus; pdu != NULL; pdu = pdu->next) {
        if (pdu->type == CP_PDU_FRAME) {
            keep_segment(tunnelled, pdu);
        }
    }
}

static bool is_bound_to_stock_isotp(const struct cp_pdu *pdu)
{
    dissector_handle_t handle = stock_can_bound_dissector(pdu);
    return handle != NULL && dissector_handle_get_protocol_index(handle) == stock_proto &&
           proto_is_protocol_enabled(find_protocol_by_id(stock_proto));
}

/* Tunnels that are still to be proven count too: there is no second chance to feed their frames in order. */
static void learn_claim(void *user _U_, const struct cp_pdu *pdu _U_, const struct cp_claim *claim)
{
    for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
        const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
        if (tunnelled != NULL && tunnelled->inner != NULL && is_bound_to_stock_isotp(tunnelled->inner)) {
            feed(tunnelled->inner);
        }
    }
}

void stock_isotp_learn(const struct cp_result *result)
{
    if (isotp.is_normal_addressing) {
        cp_each_claim(result->pdus, learn_claim, NULL);
    }
}

static void hand_on_message(const struct dissection *dissection, const struct cp_frame *frame, tvbuff_t *tvb)
{
    iso15765_info_t info = {
        .bus_type = (frame->flags & CP_FRAME_FD) ? ISO15765_TYPE_CAN_FD : ISO15765_TYPE_CAN,
        .id = frame->id,
        .len = tvb_captured_length(tvb),
    };
    if (!dissector_try_payload_with_data(stock_payloads, tvb, dissection->pinfo, dissection->tree, true, &info)) {
        call_data_dissector(tvb, dissection->pinfo, dissection->tree);
    }
}

const struct forward_links *stock_isotp_links(void)
{
    return &isotp.forward_links;
}

const struct cp_pdu *stock_isotp_pdu(const struct cp_pdu *tunnelled)
{
    if (isotp.core == NULL) {
        return NULL;
    }
    const struct segment *segment = wmem_map_lookup(isotp.segments, tunnelled);
    return segment != NULL ? segment->pdu : NULL;
}

const struct cp_pdu *stock_isotp_begin(const struct dissection *dissection, const struct cp_pdu *tunnelled,
                                       tvbuff_t *tvb)
{
    const struct cp_pdu *pdu = stock_isotp_pdu(tunnelled);
    if (pdu != NULL) {
        /* A hidden item lets the filter `iso15765` find these frames too. */
        proto_item_set_hidden(proto_tree_add_item(dissection->tree, stock_proto, tvb, 0, 0, ENC_NA));
    }
    return pdu;
}

void stock_isotp_finish(const struct dissection *dissection, const struct cp_pdu *tunnelled, tvbuff_t *message)
{
    const struct segment *segment = wmem_map_lookup(isotp.segments, tunnelled);
    DISSECTOR_ASSERT(segment != NULL);
    const struct cp_claim *claim = cp_pdu_owner(segment->pdu);
    col_set_str(dissection->pinfo->cinfo, COL_PROTOCOL, "ISO-TP");
    if (claim->message == NULL) {
        struct cp_text *label = scratch_text();
        cp_claim_summarize(segment->pdu, claim, label);
        col_add_str(dissection->pinfo->cinfo, COL_INFO, cp_text_string(label));
        return;
    }
    for (; segment != NULL; segment = segment->previous) {
        dependencies_add_packets(dissection, result_store_restore_pdu(segment->tunnelled)->outer->packets);
    }
    hand_on_message(dissection, &tunnelled->frame, message);
}
