/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a node sends to all: reports in pieces, items, discoveries and claims. */
#include "core/protocols/thingset/recognition.h"

static uint64_t node_key(const struct cp_bus *bus, unsigned address, bool is_legacy)
{
    return cp_bus_key(bus, (uint32_t)is_legacy << 8 | address);
}

static uint64_t report_key(const struct cp_bus *bus, unsigned address, unsigned bus_number)
{
    return cp_bus_key(bus, bus_number << 8 | address);
}

struct cp_ts_node *cp_ts_find_node(struct cp_ts_state *state, unsigned address, bool is_legacy)
{
    const uint64_t key = node_key(state->context->bus, address, is_legacy);
    return cp_table_find(state->nodes, &key);
}

struct cp_ts_node *cp_ts_get_node(struct cp_ts_state *state, unsigned address, bool is_legacy)
{
    const uint64_t key = node_key(state->context->bus, address, is_legacy);
    struct cp_ts_node *node = cp_table_find(state->nodes, &key);
    if (G_UNLIKELY(node == NULL)) {
        node = cp_table_add(state->nodes, &key);
        node->bus = state->context->bus;
        node->proof = cp_proof_new(state->context);
        node->address = (uint8_t)address;
        node->is_legacy = is_legacy;
    }
    return node;
}

void cp_ts_release_report_stream(void *user, void *entry, bool evicted)
{
    struct cp_ts_report_stream *report = entry;
    cp_transfer_release(((struct cp_ts_state *)user)->context, &report->stream.transfer, evicted);
}

void cp_ts_release_node(void *user, void *entry, bool evicted)
{
    struct cp_ts_state *state = user;
    struct cp_ts_node *node = entry;
    for (unsigned bus_number = 0; node->has_reports && bus_number < CP_TS_BUS_NUMBERS; bus_number++) {
        const uint64_t key = report_key(node->bus, node->address, bus_number);
        struct cp_ts_report_stream *report = cp_table_find(state->reports, &key);
        if (report != NULL) {
            cp_ts_release_report_stream(state, report, evicted);
            cp_table_remove(state->reports, report);
        }
    }
    cp_proof_release(state->context, node->proof);
}

static struct cp_ts_report_stream *get_report_stream(struct cp_ts_state *state, struct cp_ts_id id)
{
    const uint64_t key = report_key(state->context->bus, cp_ts_src(id), cp_ts_src_bus(id));
    struct cp_ts_report_stream *report = cp_table_find(state->reports, &key);
    if (G_UNLIKELY(report == NULL)) {
        struct cp_ts_node *node = cp_ts_get_node(state, cp_ts_src(id), false);
        node->has_reports = true;
        report = cp_table_add(state->reports, &key);
        report->node = node;
    }
    return report;
}

static void complete_report(struct cp_ts_state *state, struct cp_ts_report_stream *report, struct cp_ts_claim *claim,
                            struct cp_message *message)
{
    struct cp_ts_record *record = cp_ts_add_message(state, claim, message, report->stream.is_suspect);
    if (record == NULL) {
        return;
    }
    cp_ts_set_names(&state->learner, record);
    if (!cp_proof_holds(report->node->proof)) {
        cp_ts_weigh_report(state, report->node, record);
    }
}

static bool could_start_report(const struct cp_frame *frame, const struct cp_fragment *fragment)
{
    return fragment->first && fragment->counter == 0 && frame->len > 0 &&
           cp_ts_kind_of(frame->data[0]) == CP_TS_KIND_REPORT;
}

void cp_ts_take_piece(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame)
{
    struct cp_ts_report_stream *report = get_report_stream(state, id);
    const enum cp_ts_part part = cp_ts_part(id);
    const struct cp_fragment fragment = {
        .first = part == CP_TS_PART_FIRST || part == CP_TS_PART_ONLY,
        .last = part == CP_TS_PART_LAST || part == CP_TS_PART_ONLY,
        .counter = cp_ts_sequence(id),
        .tag = cp_ts_message_number(id),
        .span = CP_SPAN(0, frame->len),
    };
    if (cp_ts_stream_is_ignored(&report->stream, state->context, report->node->proof) &&
        !could_start_report(frame, &fragment)) {
        return;
    }
    struct cp_ts_claim *claim = cp_ts_claim(state, id, report->node->proof);
    if (frame->len == 0) {
        cp_ts_add_bad_frame(state, claim, "has no data");
    } else if (fragment.first && fragment.counter != 0) {
        cp_ts_add_bad_frame(state, claim, "starts a report at a sequence number above 0");
    } else if (cp_ts_stream_is_repeat(&report->stream, state->context, frame, &fragment)) {
        claim->claim.role = CP_ROLE_REPEAT;
    } else {
        struct cp_message *message =
            cp_ts_stream_take(&report->stream, state->context, &claim->claim, frame, &fragment);
        if (message != NULL) {
            complete_report(state, report, claim, message);
        }
    }
    cp_noise_weigh(&report->stream.noise, &claim->claim);
    if (fragment.first && cp_proof_holds(report->node->proof)) {
        cp_table_keep(state->reports, report);
    }
}

void cp_ts_take_item(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame)
{
    struct cp_ts_node *node = cp_ts_get_node(state, cp_ts_src(id), id.is_legacy);
    struct cp_ts_claim *claim = cp_ts_claim(state, id, node->proof);
    struct cp_ts_record *record = cp_ts_add_record(state, claim, CP_TS_KIND_ITEM);
    struct cp_ts_problem problem;
    if (!cp_ts_item_parse(frame->data, frame->len, &record->message, &problem)) {
        cp_ts_add_bad_payload(state, claim, &problem);
    }
    cp_ts_set_names(&state->learner, record);
    if (!cp_proof_holds(node->proof)) {
        cp_ts_weigh_item(state, node, record);
    }
}

void cp_ts_take_discovery(struct cp_ts_state *state, struct cp_ts_id id)
{
    struct cp_context *context = state->context;
    const struct cp_ts_node *bus = cp_ts_get_node(state, CP_TS_ALL_NODES, false);
    struct cp_ts_node *wanted = cp_ts_get_node(state, cp_ts_dst(id), false);
    struct cp_ts_record *record = cp_ts_add_record(state, cp_ts_claim(state, id, bus->proof), CP_TS_KIND_DISCOVERY);
    wanted->discovery = (struct cp_ref){record->record.serial, context->packet, context->now, false};
    cp_proof_forget_evidence(wanted->proof);
    cp_proof_add_evidence(context, wanted->proof, NULL);
}

static void compare_with_last_claim(struct cp_ts_state *state, const struct cp_ts_node *node, struct cp_ts_claim *claim,
                                    const struct cp_ts_record *record)
{
    const uint64_t key = cp_bus_key(node->bus, claim->id.bits);
    const uint64_t eui64 = cp_be64(record->message.bytes);
    struct cp_ts_last_claim *last = cp_table_find(state->claims, &key);
    if (last == NULL) {
        last = cp_table_add(state->claims, &key);
    } else if (last->eui64 != eui64) {
        cp_ts_forget_device(&state->learner, record);
        /* After a discovery that nobody answered, the address was free to take. */
        if (node->discovery.serial < last->serial) {
            cp_add_fault(state->context, &claim->claim, &cp_ts_fault_address_conflict,
                         "Address 0x{x} was already claimed by another device, whose EUI-64 is 0x{x}", node->address,
                         last->eui64);
        }
    }
    *last = (struct cp_ts_last_claim){eui64, record->record.serial};
}

void cp_ts_take_address_claim(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame)
{
    struct cp_ts_node *node = cp_ts_get_node(state, cp_ts_src(id), false);
    struct cp_ts_claim *claim = cp_ts_claim(state, id, node->proof);
    struct cp_ts_record *record = cp_ts_add_record(state, claim, CP_TS_KIND_ADDRESS_CLAIM);
    record->message.bytes = frame->data;
    compare_with_last_claim(state, node, claim, record);
    if (!cp_proof_holds(node->proof)) {
        cp_ts_weigh_address_claim(state, node, id);
    }
}
