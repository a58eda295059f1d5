/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counts what a packet's tunnels hold, and decides which of its items go into folds. */
#include "plugin/draw/folding.h"

#include <epan/prefs.h>

#include "plugin/stock/can.h"
#include "plugin/stock/isotp.h"

enum {
    /* A message two tunnels deep takes five lines with its carriers. More than this many would fill the pane. */
    MAX_MESSAGES_WITH_CARRIERS = 2,
};

static int hf_message_count = -1;
static int ett_fold = -1;
static preference_flag folds = true;

void folding_register(void)
{
    static hf_register_info fields[] = {
        {&hf_message_count,
         {"Tunnelled messages", "canpeel.message_count", FT_UINT32, BASE_DEC, NULL, 0,
          "How many messages and plain frames the packet's tunnels hold, if more than one", HFILL}},
    };
    static int *const subtrees[] = {&ett_fold};
    proto_register_field_array(dissectors[DISSECTOR_CANPEEL].id, fields, G_N_ELEMENTS(fields));
    proto_register_subtree_array(subtrees, G_N_ELEMENTS(subtrees));
    prefs_register_bool_preference(prefs_find_module("canpeel"), "fold", "Fold the frames around messages",
                                   "Put tunnelled frames that only carry fragments under one line of the tree", &folds);
}

struct contents {
    unsigned messages;  /* faults, bus errors and frames that a DBC file or a stock dissector decodes count too */
    unsigned fragments; /* flow control and acknowledgments count too */
    unsigned plain_frames;
};

static void count_record(struct contents *contents, const struct cp_record *record);

static void count_records(struct contents *contents, const struct cp_claim *claim)
{
    for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
        count_record(contents, record);
    }
}

static const struct cp_claim *observer_of(const struct cp_pdu *pdu)
{
    return pdu != NULL ? cp_pdu_observer(pdu) : NULL;
}

/* For a tunnelled frame that none of our protocols owns. `pdu` may be NULL. */
static void count_payload(struct contents *contents, const struct cp_pdu *pdu)
{
    const struct cp_pdu *isotp = stock_isotp_pdu(pdu);
    const bool is_isotp_fragment =
        isotp != NULL && cp_pdu_owner(isotp)->message == NULL && cp_pdu_owner(isotp)->records == NULL;
    const bool is_stock_message = !is_isotp_fragment && pdu != NULL && stock_can_bound_dissector(pdu) != NULL;
    const struct cp_claim *observer = observer_of(pdu);
    if (observer != NULL && observer->records != NULL) {
        count_records(contents, observer);
    } else if (is_stock_message) {
        contents->messages++;
    } else if (is_isotp_fragment || observer != NULL) {
        contents->fragments++;
    } else {
        contents->plain_frames++;
    }
}

/* The core limits how deep tunnels nest, and so this recursion. */
static void count_record(struct contents *contents, const struct cp_record *record)
{
    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if (tunnelled == NULL || (tunnelled->frame.flags & CP_FRAME_ERROR)) {
        contents->messages++;
        return;
    }
    const struct cp_claim *owner = tunnelled->inner != NULL ? cp_pdu_owner(tunnelled->inner) : NULL;
    if (owner == NULL) {
        count_payload(contents, tunnelled->inner);
    } else if (observer_of(tunnelled->inner) != NULL) {
        count_records(contents, tunnelled->inner->observer);
        count_records(contents, owner);
    } else if (owner->records != NULL) {
        count_records(contents, owner);
    } else {
        contents->fragments++;
    }
}

void folding_begin(struct dissection *dissection, const struct cp_result *result)
{
    struct folding *folding = &dissection->folding;
    *folding = (struct folding){.root = dissection->tree, .message_count = folding->message_count};
    if (!dissection_shows_fields(dissection, hf_message_count)) {
        return;
    }
    struct contents contents = {0};
    for (const struct cp_pdu *pdu = result->pdus; pdu != NULL; pdu = pdu->next) {
        const struct cp_claim *owner = cp_pdu_owner(pdu);
        if (owner != NULL && (dissectors[owner->proto].spec->traits & DISSECTOR_TUNNEL)) {
            count_records(&contents, owner);
        }
    }
    folding->message_count += contents.messages + contents.plain_frames;
    /* Whoever selects a packet with one fragment and nothing else wants to see that fragment. */
    if (folds && dissection_shows_labels(dissection) && (contents.messages > 0 || contents.fragments > 1)) {
        folding->folds_fragments = true;
        folding->folds_plain_frames = contents.messages > 0;
        folding->folds_carriers = contents.messages > MAX_MESSAGES_WITH_CARRIERS;
    }
}

static void label_fold(const struct folding *folding)
{
    struct cp_text *text = scratch_text();
    const struct {
        unsigned count;
        const char *noun;
    } parts[] = {{.count = folding->fragments, .noun = " fragment"},
                 {.count = folding->control_frames, .noun = " control frame"},
                 {.count = folding->plain_frames, .noun = " plain frame"}};
    for (size_t i = 0; i < G_N_ELEMENTS(parts); i++) {
        if (parts[i].count > 0) {
            cp_text_str(text, ", ");
            cp_text_uint(text, parts[i].count);
            cp_text_str(text, parts[i].noun);
            cp_text_str(text, cp_plural(parts[i].count));
        }
    }
    if (folding->next_bus != NULL) {
        cp_text_str(text, text->len > 0 ? ", then a frame on " : ", a frame on ");
        const char *channel = name_channel(folding->next_bus);
        cp_text_str(text, channel != NULL ? channel : folding->next_bus->step);
    }
    proto_item_append_text(folding->fold, "%s", cp_text_string(text));
}

void folding_end(struct dissection *dissection)
{
    struct folding *folding = &dissection->folding;
    if (folding->fold != NULL) {
        label_fold(folding);
    }
    folding->fold = NULL;
    folding->fragments = 0;
    folding->control_frames = 0;
    folding->plain_frames = 0;
    folding->next_bus = NULL;
    dissection->tree = folding->root;
}

/* A fold is an item of the first protocol in it, since tshark's -O and -J pick items at the top by protocol. */
static void place(const struct drawing *drawing, bool is_folded)
{
    struct dissection *dissection = drawing->dissection;
    struct folding *folding = &dissection->folding;
    if (!is_folded) {
        folding_end(dissection);
    } else if (folding->fold == NULL) {
        folding->fold = proto_tree_add_item(folding->root, drawing->dissector->id, drawing->tvbs.tvb, 0, 0, ENC_NA);
        dissection->tree = proto_item_add_subtree(folding->fold, ett_fold);
    }
}

static bool is_folded(const struct folding *folding, const struct contents *contents)
{
    return contents->messages == 0 && (contents->plain_frames == 0 || folding->folds_plain_frames);
}

void folding_place_record(const struct drawing *drawing, const struct cp_record *record)
{
    struct folding *folding = &drawing->dissection->folding;
    if (!folding->folds_fragments || drawing->claim->proto == CP_PROTO_ISOTP) {
        return;
    }
    if (record == NULL) {
        const enum cp_role role = drawing->claim->role;
        const bool is_tunnelled = drawing->pdu->outer != NULL;
        place(drawing, is_tunnelled);
        if (is_tunnelled && (role == CP_ROLE_FLOW_CONTROL || role == CP_ROLE_ACKNOWLEDGMENT)) {
            folding->control_frames++;
        } else if (is_tunnelled) {
            folding->fragments++;
        }
        return;
    }
    struct contents contents = {0};
    count_record(&contents, record);
    const bool is_carrier = contents.messages > 0 && cp_record_inner(record) != NULL && folding->folds_carriers;
    place(drawing, is_carrier || is_folded(folding, &contents));
    if (is_carrier) {
        folding->next_bus = record->bus;
    }
}

void folding_place_payload(const struct drawing *drawing, const struct cp_tunnel_record *tunnelled)
{
    struct folding *folding = &drawing->dissection->folding;
    if (!folding->folds_fragments) {
        return;
    }
    struct contents contents = {0};
    count_payload(&contents, tunnelled->inner);
    place(drawing, is_folded(folding, &contents));
    /* A fragment of a DBC file's message was counted with its own item. */
    if (folding->fold != NULL && observer_of(tunnelled->inner) == NULL) {
        folding->fragments += contents.fragments;
        folding->plain_frames += contents.plain_frames;
    }
}

void folding_draw_hint(const struct dissection *dissection, tvbuff_t *tvb)
{
    const unsigned count = dissection->folding.message_count;
    if (count > 1) {
        proto_item_set_generated(proto_tree_add_uint_format(
            dissection->tree, hf_message_count, tvb, 0, 0, count,
            "%u messages or frames: file type \"canpeel unwrapped\" shows them apart", count));
    }
}
