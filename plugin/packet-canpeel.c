/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The hooks by which packets reach the core, for all protocols at once.
 *
 * The first pass feeds the core and keeps its result. Every pass draws from that result, by the proofs known at the
 * time. A packet comes by the first of these ways that Wireshark takes:
 *
 *   - a CAN ID or port that bindings.c has bound, or Decode As;
 *   - the heuristics of CAN and USB. They accept what the core says is ours, and nothing else;
 *   - the postdissector, for all that the others never see: error frames, IP fragments, late and empty TCP segments,
 *     and whatever another dissector took. It also writes the columns and feeds the taps. */
#include "plugin/packet-canpeel.h"

#include "plugin/base/handover.h"
#include "plugin/base/signal_fields.h"
#include "plugin/draw/draw.h"
#include "plugin/draw/fields.h"
#include "plugin/draw/folding.h"
#include "plugin/draw/links.h"
#include "plugin/draw/samples.h"
#include "plugin/feed/bindings.h"
#include "plugin/feed/dependencies.h"
#include "plugin/feed/preferences.h"
#include "plugin/feed/session.h"
#include "plugin/stock/can.h"
#include "plugin/stock/isotp.h"
#include "plugin/taps/conversations.h"
#include "plugin/taps/export_pdus.h"
#include "plugin/taps/statistics.h"

static const struct dissector_spec canpeel_dissector = {
    .proto = CP_PROTO_ISOTP,
    .long_name = "canpeel",
    .short_name = "canpeel",
    .filter_name = "canpeel",
    .decode_as_tables = (const char *const[]){NULL},
};

#define SPEC(id, name) &name##_dissector,
static const struct dissector_spec *const dissector_specs[] = {CP_PROTOCOL_LIST(SPEC) & canpeel_dissector};

static int column_fields; /* the protocol _ws.col, or -1 before Wireshark 4.2 */
static dissector_table_t can_payloads;
static dissector_table_t tcp_ports;
static dissector_table_t udp_ports;
static const heur_dtbl_entry_t *can_heuristic;
static const heur_dtbl_entry_t *usb_heuristic;

static enum cp_proto proto_of_handle(dissector_handle_t handle)
{
    for (int proto = DISSECTOR_FIRST; handle != NULL && proto < DISSECTOR_CANPEEL; proto++) {
        if (dissectors[proto].decode_as_handle == handle) {
            return proto;
        }
    }
    return CP_PROTO_NONE;
}

/* Decode As must also hold for what reaches us by another way, such as a repeated TCP segment. */
static enum cp_proto chosen_protocol(const packet_info *pinfo, bool is_frame)
{
    if (is_frame) {
        return proto_of_handle(dissector_get_payload_handle(can_payloads));
    }
    if (pinfo->ptype != PT_TCP && pinfo->ptype != PT_UDP) {
        return CP_PROTO_NONE;
    }
    dissector_table_t ports = pinfo->ptype == PT_TCP ? tcp_ports : udp_ports;
    const enum cp_proto proto = proto_of_handle(dissector_get_uint_handle(ports, pinfo->srcport));
    if (proto != CP_PROTO_NONE) {
        return proto;
    }
    return proto_of_handle(dissector_get_uint_handle(ports, pinfo->destport));
}

/* Returns the result, or NULL; sets *claimed if the frame or packet is ours. */
static const struct cp_result *take(struct dissection *dissection, uint32_t frame_key, struct input *input,
                                    bool *claimed)
{
    packet_info *pinfo = dissection->pinfo;
    const struct cp_result *result = NULL;
    if (session_wants(pinfo)) {
        if (input->core.decode_as == CP_PROTO_NONE) {
            input->core.decode_as = chosen_protocol(pinfo, input->core.is_frame);
        }
        result = session_feed(pinfo, frame_key, &input->core);
    } else {
        result = session_result(pinfo, frame_key);
    }
    statistics_add(dissection, result, &input->core);
    if (result != NULL) {
        dependencies_visit(pinfo);
        dependencies_declare(dissection, result);
    }
    dissection->bus = input->core.bus;
    dissection->is_frame = input->core.is_frame;
    if (dissection->is_frame) {
        dissection->frame_id = cp_frame_wide_id(&input->core.frame);
    }
    *claimed = result != NULL && draw_result(dissection, result, input);
    /* Wireshark fills the _ws.col fields from the columns before any postdissector runs, so write the columns now.
     * That includes the row of a DBC file's message, whose frame is not claimed. */
    if (result != NULL && column_fields >= 0 && dissection_shows_fields(dissection, column_fields)) {
        columns_write(&dissection->info_parts, pinfo, pinfo->ptype != PT_TCP);
    }
    return result;
}

/* A frame that the snap length cut gets a note only in a capture that shows some sign of being ours. */
static void note_cut_frame(const struct dissection *dissection, tvbuff_t *tvb)
{
    if (session_expects_traffic() || chosen_protocol(dissection->pinfo, true) != CP_PROTO_NONE) {
        proto_tree_add_expert(dissection->tree, dissection->pinfo,
                              &dissectors[DISSECTOR_CANPEEL].notes[NOTE_CUT_BY_SNAPLEN], tvb, 0, 0);
        col_append_str(dissection->pinfo->cinfo, COL_INFO, " [Cut short by the snap length]");
    }
}

static struct dissection *resume_dissection(packet_info *pinfo, proto_tree *tree)
{
    struct dissection *dissection = dissection_of(pinfo);
    session_turn_to(pinfo);
    if (!dissection->in_tunnel) {
        dissection->tree = proto_tree_get_root(tree);
    }
    return dissection;
}

/* `info` is NULL unless a stock dissector offers a CAN frame. */
static bool offer(struct dissection *dissection, tvbuff_t *tvb, const struct can_info *info, enum cp_proto decode_as)
{
    packet_info *pinfo = dissection->pinfo;
    uint32_t frame_key = WHOLE_PACKET;
    if (info != NULL) {
        frame_key = (uint32_t)tvb_raw_offset(tvb) + 1;
    }
    if (dissection->in_tunnel || pinfo->flags.in_error_pkt ||
        (info != NULL && frame_key == dissection->last_frame_key)) {
        return false;
    }
    struct input input;
    enum input_status status = input_from_packet(pinfo, &input);
    bool claimed = false;
    if (info != NULL && status != INPUT_CUT && !(status == INPUT_READY && input.core.is_frame)) {
        dissection->last_frame_key = frame_key;
        status = input_from_can_info(pinfo, tvb, info, &input);
        if (status == INPUT_READY) {
            export_pdus_offer_from_ethernet(pinfo, &input.core, tvb);
            take(dissection, frame_key, &input, &claimed);
        }
        return claimed;
    }
    if (status == INPUT_READY && !dissection->packet_offered) {
        dissection->packet_offered = true;
        input.core.decode_as = decode_as;
        take(dissection, WHOLE_PACKET, &input, &dissection->packet_claimed);
    }
    return dissection->packet_claimed;
}

/* A dissector accepts by returning a length above zero, and a remote frame has no bytes. */
static int accepted_length(tvbuff_t *tvb, bool accepted)
{
    if (!accepted) {
        return 0;
    }
    return (int)MAX(tvb_captured_length(tvb), 1);
}

static heuristic_result dissect_frame_heur(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    if (data == NULL) {
        return false;
    }
    struct dissection *dissection = resume_dissection(pinfo, tree);
    if (offer(dissection, tvb, data, CP_PROTO_NONE)) {
        return true;
    }
    if (dissection->bus == NULL || dissection->in_tunnel) {
        return false;
    }
    dissector_handle_t chosen = decode_as_for(dissection->bus);
    return chosen != NULL && call_dissector_only(chosen, tvb, pinfo, tree, data) != 0;
}

static heuristic_result dissect_packet_heur(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data _U_)
{
    return offer(resume_dissection(pinfo, tree), tvb, NULL, CP_PROTO_NONE);
}

static int dissect_frame(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    return accepted_length(tvb, dissect_frame_heur(tvb, pinfo, tree, data));
}

static int dissect_packet(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    return accepted_length(tvb, dissect_packet_heur(tvb, pinfo, tree, data));
}

/* Decode As has just made the chosen protocol the packet's last layer. */
static int dissect_chosen_packet(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data _U_)
{
    const int layer = GPOINTER_TO_INT(wmem_list_frame_data(wmem_list_tail(pinfo->layers)));
    enum cp_proto proto = CP_PROTO_COUNT - 1;
    while (proto != CP_PROTO_NONE && dissectors[proto].id != layer) {
        proto--;
    }
    return accepted_length(tvb, offer(resume_dissection(pinfo, tree), tvb, NULL, proto));
}

/* The postdissector must not do the work of a heuristic that the user has disabled. */
static bool is_wanted(const packet_info *pinfo, const struct cp_input *input)
{
    if (input->is_frame) {
        return can_heuristic->enabled || chosen_protocol(pinfo, true) != CP_PROTO_NONE;
    }
    return usb_heuristic->enabled || pinfo->ptype != PT_USB;
}

static void take_unseen_packet(struct dissection *dissection)
{
    struct input input;
    const enum input_status status = input_from_packet(dissection->pinfo, &input);
    if (status == INPUT_CUT) {
        note_cut_frame(dissection, input.tvb);
    } else if (status == INPUT_READY && is_wanted(dissection->pinfo, &input.core)) {
        const struct cp_result *result = take(dissection, WHOLE_PACKET, &input, &dissection->packet_claimed);
        /* Another dissector took a frame that is ours, or may prove to be: come before it from now on. */
        if (result != NULL && result->pdus->claims != NULL && input.core.is_frame &&
            !PINFO_FD_VISITED(dissection->pinfo)) {
            bind_can_id(cp_frame_wide_id(&input.core.frame));
        }
    }
}

/* Faults that only the end of the capture shows, such as a stalled message, go on its last packet. */
static void draw_closing_results(struct dissection *dissection, tvbuff_t *tvb)
{
    for (unsigned i = 0;; i++) {
        const struct cp_result *closing = session_closing_result(dissection->pinfo, i);
        if (closing == NULL) {
            return;
        }
        statistics_add(dissection, closing, NULL);
        dependencies_declare(dissection, closing);
        draw_result(dissection, closing, &(struct input){.tvb = tvb});
    }
}

/* In the unwrapped view, a tunnel's fault comes as a packet comment. With its usual field and expert item, filters and
 * colouring rules find it there too. */
static void draw_commented_fault(const struct dissection *dissection, tvbuff_t *tvb, const char *comment)
{
    for (int proto = DISSECTOR_FIRST; proto < DISSECTOR_CANPEEL; proto++) {
        const struct dissector *dissector = &dissectors[proto];
        const struct cp_protocol *protocol = dissector->protocol;
        if (!protocol->is_tunnel || !g_str_has_prefix(comment, protocol->name) ||
            comment[strlen(protocol->name)] != '.') {
            continue;
        }
        const char *rest = comment + strlen(protocol->name) + 1;
        for (size_t i = 0; i < protocol->fault_count; i++) {
            const char *name = protocol->faults[i]->name;
            if (g_str_has_prefix(rest, name) && rest[strlen(name)] == ' ') {
                proto_item *item =
                    proto_tree_add_string(dissection->tree, dissector->common_fields[CP_KEY_FAULT], tvb, 0, 0, name);
                proto_item_prepend_text(item, "%s ", dissector->spec->short_name);
                proto_item_set_generated(item);
                expert_add_info(dissection->pinfo, item, &dissector->faults[i]);
            }
        }
    }
}

static int dissect_last(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data _U_)
{
    struct dissection *dissection = resume_dissection(pinfo, tree);
    dependencies_visit(pinfo);
    if (!dissection->packet_offered && dissection->last_frame_key == 0) {
        take_unseen_packet(dissection);
    }
    session_see_packet(pinfo);
    draw_closing_results(dissection, tvb);
    const char *comment = NULL;
    for (unsigned i = 0; (comment = input_next_comment(pinfo, HANDOVER_FAULT_COMMENT, &i)) != NULL;) {
        draw_commented_fault(dissection, tvb, comment);
    }
    folding_draw_hint(dissection, tvb);
    columns_write(&dissection->info_parts, pinfo, true);
    columns_add_fields(&dissection->info_parts, dissection->tree, tvb, dissection->is_frame ? dissection->bus : NULL,
                       dissection->frame_id);
    draw_overdue_requests(dissection, tvb);
    statistics_tap(dissection);
    return 0;
}

static void start_capture(void)
{
    session_start(stock_isotp_learn);
    decode_as_start();
    follow_start();
    stock_isotp_start();
    input_start();
    bindings_start(session_options());
}

static void end_capture(void)
{
    bindings_end();
    input_end();
    dependencies_end();
    decode_as_end();
    stock_isotp_end();
    session_end();
    draw_fields_free();
    draw_samples_free();
    signal_fields_end_capture();
    scratch_text_free();
}

void proto_register_canpeel(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(dissector_specs); i++) {
        dissector_register(dissector_specs[i]);
    }
    for (int proto = DISSECTOR_FIRST; proto < DISSECTOR_CANPEEL; proto++) {
        struct dissector *dissector = &dissectors[proto];
        const dissector_t dissect = dissector->protocol->take_frame != NULL ? dissect_frame : dissect_chosen_packet;
        dissector->decode_as_handle = register_dissector(dissector->spec->filter_name, dissect, dissector->id);
    }
    columns_register();
    draw_register();
    signal_fields_register();
    preferences_register();
    decode_as_register();
    folding_register();
    statistics_register();
    export_pdus_register();
    register_init_routine(start_capture);
    register_postseq_cleanup_routine(session_finish);
    register_cleanup_routine(end_capture);
}

void proto_reg_handoff_canpeel(void)
{
    const int proto = dissectors[DISSECTOR_CANPEEL].id;
    column_fields = proto_get_id_by_filter_name("_ws.col");
    can_payloads = find_dissector_table("can.subdissector");
    tcp_ports = find_dissector_table("tcp.port");
    udp_ports = find_dissector_table("udp.port");

    heur_dissector_add("can", dissect_frame_heur, "CANmod, ThingSet and SHV over CAN", "canpeel_can", proto,
                       HEURISTIC_ENABLE);
    heur_dissector_add("usb.bulk", dissect_packet_heur, "MACH over USB", "canpeel_usb", proto, HEURISTIC_ENABLE);
    can_heuristic = find_heur_dissector_by_unique_short_name("canpeel_can");
    usb_heuristic = find_heur_dissector_by_unique_short_name("canpeel_usb");
    register_postdissector(register_dissector("canpeel", dissect_last, proto));
    for (int i = DISSECTOR_FIRST; i < DISSECTOR_CANPEEL; i++) {
        for (const char *const *table = dissectors[i].spec->decode_as_tables; *table != NULL; table++) {
            dissector_add_for_decode_as(*table, dissectors[i].decode_as_handle);
        }
    }
    bindings_hand_off(register_dissector("canpeel.frame", dissect_frame, proto),
                      register_dissector("canpeel.packet", dissect_packet, proto));
    input_hand_off();
    stock_can_hand_off();
    stock_isotp_hand_off();
}
