/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ISO-TP with nothing on top, so that Wireshark's own dissectors can be given whole messages. */
#include "core/api/limits.h"
#include "core/kit/claim.h"
#include "core/protocols/isotp/isotp.h"
#include "core/util/table.h"

static const struct cp_transfer_rules rules = {.counter_mask = CP_ISOTP_COUNTER_MASK, .max_len = 1 << 20};

static void release_transfer(void *context, void *transfer, bool evicted)
{
    cp_transfer_release(context, transfer, evicted);
}

static void *create(struct cp_context *context)
{
    return cp_table_new(1, sizeof(struct cp_transfer), CP_MAX_STREAMS, release_transfer, context);
}

static void destroy(void *transfers)
{
    cp_table_free(transfers);
}

static void take_frame(void *transfers, struct cp_context *context, const struct cp_frame *frame)
{
    struct cp_isotp_frame parsed;
    cp_isotp_parse(frame, &parsed);
    if (parsed.type == CP_ISOTP_INVALID) {
        return;
    }
    struct cp_claim *claim = cp_claim(context, CP_PROTO_ISOTP, NULL, sizeof *claim);
    if (parsed.type == CP_ISOTP_FLOW_CONTROL) {
        claim->role = CP_ROLE_FLOW_CONTROL;
        return;
    }
    const uint64_t key = cp_bus_key(context->bus, cp_frame_wide_id(frame));
    struct cp_transfer *transfer = cp_table_find(transfers, &key);
    if (transfer == NULL) {
        transfer = cp_table_add(transfers, &key);
    }
    cp_transfer_take(context, claim, transfer, &rules, &parsed.fragment);
}

static void summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim G_GNUC_UNUSED, struct cp_text *text)
{
    cp_isotp_summarize(&pdu->frame, text);
}

static const struct cp_fault_type *const faults[] = {
    &cp_fault_incomplete_message, &cp_fault_missing_start, &cp_fault_sequence_gap,
    &cp_fault_too_long,           &cp_fault_evicted,
};

const struct cp_protocol cp_bare_isotp = {
    .name = "isotp",
    .title = "ISO-TP",
    .is_hidden = true,
    .faults = faults,
    .fault_count = G_N_ELEMENTS(faults),
    .create = create,
    .destroy = destroy,
    .take_frame = take_frame,
    .summarize_claim = summarize_claim,
};
