/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Recognition by proof. ThingSet's IDs are also those of J1939, NMEA 2000 and UDS, so each address and each channel has
 * to prove itself, never a whole bus. Each rule stands above its function. */
#include "core/api/limits.h"
#include "core/protocols/thingset/state.h"

#define CLAIM_WINDOW CP_SECOND

enum {
    J1939_PADDING = 0xFF,
    /* Noise makes single frames with a shorter message than this. With padding, one more byte is needed. */
    DISTINCTIVE_LEN = 3,

    IDS_FOR_PROOF = 3,
    LONG_VALUES_FOR_PROOF = 4,
    LONG_VALUE_LEN = 3,
    /* A run of items that proves nothing starts over at this length, to keep its list of evidence short. It is a prime,
     * so that it does not always start over at the same item of a device's cycle. */
    LONGEST_ITEM_RUN = 251,

    MAX_HINTS = 2, /* about channels, and as many about nodes */
    ITEMS_FOR_HINT = 3,
    ITEMS_TO_A_MISFIT = 4,
};

static bool has_strict_endpoint(const struct cp_ts_message *message)
{
    if (message->endpoint_type == CP_TS_BY_ID) {
        return cp_ts_message_integer(message, message->endpoint) <= CP_TS_MAX_OBJECT_ID;
    }
    const uint8_t *path = message->bytes + message->endpoint.offset;
    for (size_t i = 0; i < message->endpoint.len; i++) {
        if (!g_ascii_isalnum(path[i]) && path[i] != '_' && path[i] != '-' && path[i] != '.' && path[i] != '/') {
            return false;
        }
    }
    return true;
}

static bool has_strict_payload(const struct cp_ts_message *message)
{
    const enum cp_ts_value_type type = cp_ts_value_type(cp_ts_message_value(message));
    switch (message->method) {
    case CP_TS_GET:
        /* In v0.3 an empty map, an empty array or "undefined" said how to answer. */
        return type == CP_TS_ABSENT ||
               (message->value.len == 1 &&
                (type == CP_TS_MAP || type == CP_TS_ARRAY || message->bytes[message->len - 1] == CP_CBOR_UNDEFINED));
    case CP_TS_FETCH:
        return type == CP_TS_ARRAY || type == CP_TS_NULL;
    case CP_TS_EXEC:
        return type == CP_TS_ARRAY || type == CP_TS_ABSENT;
    case CP_TS_CREATE:
    case CP_TS_DELETE:
        return type != CP_TS_ABSENT;
    default:
        return type == CP_TS_MAP || (type == CP_TS_ARRAY && message->kind == CP_TS_KIND_REPORT);
    }
}

/* Whether the message is just what the specification has devices send. */
static bool is_strict(const struct cp_ts_record *record)
{
    const struct cp_ts_message *message = &record->message;
    if (!cp_ts_is_faultless(record)) {
        return false;
    }
    if (message->kind == CP_TS_KIND_RESPONSE) {
        return cp_ts_status_name(message->status) != NULL;
    }
    return has_strict_endpoint(message) && has_strict_payload(message);
}

/* Proves `proof` on the same evidence as `source`. */
static void prove_from(struct cp_context *context, const struct cp_proof *source, struct cp_proof *proof,
                       const char *reason)
{
    cp_proof_add_packets(context, proof, source->evidence);
    cp_prove(context, proof, reason);
}

static void prove_node(struct cp_ts_state *state, struct cp_ts_node *node, const char *reason)
{
    cp_prove(state->context, node->proof, reason);
    cp_table_keep(state->nodes, node);
    struct cp_ts_node *bus = cp_ts_get_node(state, CP_TS_ALL_NODES, node->is_legacy);
    prove_from(state->context, node->proof, bus->proof, reason);
    cp_table_keep(state->nodes, bus);
}

static void prove_channel(struct cp_ts_state *state, struct cp_ts_channel *channel)
{
    static const char reason[] = "a well-formed message between two nodes";
    const struct cp_ts_id both_ways[] = {channel->id, cp_ts_reverse(channel->id), cp_ts_reverse_bridged(channel->id)};
    cp_prove(state->context, channel->proof, reason);
    for (size_t i = 0; i < G_N_ELEMENTS(both_ways); i++) {
        struct cp_ts_channel *way = cp_ts_get_channel(state, both_ways[i]);
        prove_from(state->context, channel->proof, way->proof, reason);
        cp_table_keep(state->channels, way);
        state->uses_foreign_route |= cp_ts_has_foreign_route(way->id);
    }
}

static const struct cp_proof *proof_of_node(struct cp_ts_state *state, unsigned address, bool is_legacy)
{
    const struct cp_ts_node *node = cp_ts_find_node(state, address, is_legacy);
    if (node == NULL || !cp_proof_holds(node->proof)) {
        return NULL;
    }
    return node->proof;
}

/* Whether ten million random frames would be unlikely to hold such a message. */
static bool is_distinctive(const struct cp_ts_record *record, struct cp_ts_padding padding)
{
    const struct cp_ts_message *message = &record->message;
    if (record->record.message->origin == CP_REASSEMBLED) {
        return true;
    }
    /* Some twenty statuses, each followed by any CBOR at all, are easy to hit. */
    if (message->kind == CP_TS_KIND_RESPONSE && !message->is_text && message->value.offset <= 1) {
        return false;
    }
    return message->len >= DISTINCTIVE_LEN + (padding.len > 0);
}

/* Counts a strict message that noise could have made. True if it is the second such, in either direction. */
static bool count_short_message(struct cp_ts_state *state, struct cp_ts_channel *channel)
{
    const struct cp_ts_channel *reverse = cp_ts_get_channel(state, cp_ts_reverse(channel->id));
    const bool has_first = channel->has_short_message || reverse->has_short_message;
    if (reverse != channel) {
        cp_proof_add_packets(state->context, channel->proof, reverse->proof->evidence);
    }
    channel->has_short_message = true;
    return has_first;
}

/* Whether a strict message counts as evidence. `known` is the proof of one of its two nodes, or NULL. J1939 fills its
 * frames to 8 bytes, mostly with 0xFF, and has a parameter group where ThingSet has its route. */
static bool is_evidence(const struct cp_ts_record *record, struct cp_ts_padding padding, const struct cp_proof *known)
{
    const struct cp_frame *frame = padding.frame;
    if (record->id.is_legacy) {
        return true;
    }
    if (known != NULL) {
        return padding.len == 0 || frame->len != CP_CLASSIC_MAX_LEN || frame->data[frame->len - 1] != J1939_PADDING;
    }
    const bool is_single = record->record.message->origin != CP_REASSEMBLED;
    return cp_ts_route(record->id) == 0 && !(is_single && padding.len > 0 && frame->len <= CP_CLASSIC_MAX_LEN);
}

/* Whether the message may be a lucky frame of another protocol, which hours of its traffic will hold. That is so for a
 * message of one frame, unless at least half of all the sender's `starts` were `good` messages. */
static bool may_be_luck(const struct cp_ts_record *record, uint64_t good, uint64_t starts)
{
    return record->record.message->origin != CP_REASSEMBLED && good * 2 < starts;
}

static void try_to_prove_channel(struct cp_ts_state *state, struct cp_ts_channel *channel,
                                 const struct cp_ts_record *record, struct cp_ts_padding padding)
{
    const struct cp_ts_id id = channel->id;
    const struct cp_proof *known = proof_of_node(state, cp_ts_src(id), id.is_legacy);
    if (known == NULL) {
        known = proof_of_node(state, cp_ts_dst(id), id.is_legacy);
    }
    if (!is_evidence(record, padding, known) || may_be_luck(record, channel->strict_messages, channel->starts)) {
        return;
    }
    cp_proof_add_evidence(state->context, channel->proof, record->record.message);
    if (known != NULL) {
        cp_proof_add_packets(state->context, channel->proof, known->evidence);
    }
    if (known != NULL || is_distinctive(record, padding) || count_short_message(state, channel)) {
        prove_channel(state, channel);
    }
}

/* A channel is proven by one strict message that is distinctive, by two short ones, or by one to or from a proven node.
 * The proof covers the way back, and the sender. This misses the routes that J1939 uses. Until one of the two nodes is
 * proven otherwise, it also misses a route other than 0, and a sender that pads its classic single frames. */
void cp_ts_weigh_channel_message(struct cp_ts_state *state, struct cp_ts_channel *channel,
                                 const struct cp_ts_record *record, struct cp_ts_padding padding)
{
    if (cp_ts_has_foreign_route(channel->id) || !is_strict(record)) {
        return;
    }
    channel->strict_messages++;
    channel->has_unusual_message |= !is_evidence(record, padding, NULL);
    if (!cp_proof_holds(channel->proof)) {
        try_to_prove_channel(state, channel, record, padding);
    }
    if (cp_proof_holds(channel->proof)) {
        struct cp_ts_node *sender = cp_ts_get_node(state, cp_ts_src(channel->id), channel->id.is_legacy);
        cp_proof_add_evidence(state->context, sender->proof, record->record.message);
        cp_proof_add_packets(state->context, sender->proof, channel->proof->evidence);
        prove_node(state, sender, channel->proof->reason);
        channel->has_proven_sender = true;
    }
}

/* The proof of another node of that layout on the bus, or NULL. Beside one, less evidence will do. */
static const struct cp_proof *proof_of_neighbour(struct cp_ts_state *state, const struct cp_ts_node *node)
{
    return proof_of_node(state, CP_TS_ALL_NODES, node->is_legacy);
}

/* A node is proven by one well-formed report that holds a map or an array, or takes several frames. A bare value in a
 * single frame could be noise: that takes a proven neighbour, and two more good reports than bad ones. This misses a
 * node that is alone on its bus and reports only such values. */
void cp_ts_weigh_report(struct cp_ts_state *state, struct cp_ts_node *node, const struct cp_ts_record *record)
{
    const struct cp_ts_message *message = &record->message;
    if (!cp_ts_is_faultless(record) || !has_strict_endpoint(message) || message->value.len == 0) {
        node->unfitting++;
        return;
    }
    node->fitting++;
    node->has_long_value |= message->value.len >= LONG_VALUE_LEN;
    if (may_be_luck(record, node->fitting, node->report_starts)) {
        return;
    }
    const struct cp_proof *neighbour = proof_of_neighbour(state, node);
    const bool stands_alone = has_strict_payload(message) || record->record.message->origin == CP_REASSEMBLED;
    if (stands_alone || (neighbour != NULL && node->fitting > node->unfitting + 1)) {
        cp_proof_add_evidence(state->context, node->proof, record->record.message);
        if (!stands_alone) {
            cp_proof_add_packets(state->context, node->proof, neighbour->evidence);
        }
        prove_node(state, node, "a well-formed report");
    } else {
        cp_proof_add_evidence(state->context, node->proof, NULL);
    }
}

/* In a CAN FD frame anything may follow the value, so half of all random ones parse as items. A real sender takes the
 * shortest frame that fits, or pads with zeros. */
static bool has_likely_padding(const struct cp_ts_message *item)
{
    return item->len <= CP_CLASSIC_MAX_LEN || item->len <= cp_dlc_to_len(cp_len_to_dlc(item->value.len)) ||
           cp_ts_item_ends_in_zeros(item);
}

/* Of the tags and simple values, devices send only a few. */
static bool has_likely_type(const struct cp_ts_message *item)
{
    const uint8_t first = item->bytes[0];
    return first >> 5 < CP_CBOR_TAG || first == CP_CBOR_DECIMAL_FRACTION ||
           (first >= CP_CBOR_FALSE && first <= CP_CBOR_UNDEFINED) || first >= CP_CBOR_HALF;
}

/* Whether the node's last eight items have `least_ids` different IDs, and enough long values. */
static bool is_varied(const struct cp_ts_node *node, unsigned least_ids)
{
    unsigned ids = 0;
    unsigned long_values = 0;
    for (size_t i = 0; i < CP_TS_ITEMS_FOR_PROOF; i++) {
        size_t first = 0;
        while (node->recent_ids[first] != node->recent_ids[i]) {
            first++;
        }
        ids += first == i;
        long_values += node->recent_long_values >> i & 1;
    }
    return ids >= least_ids && long_values >= LONG_VALUES_FOR_PROOF;
}

/* One item says little, because many random frames are valid CBOR. A node is proven by eight likely items in a row,
 * with three different IDs and four values of 3 bytes or more. Beside a proven node the IDs may be the same, if most of
 * its items were likely. This misses a lone node with one or two items, and one whose values are mostly booleans or
 * small integers. */
void cp_ts_weigh_item(struct cp_ts_state *state, struct cp_ts_node *node, const struct cp_ts_record *record)
{
    const struct cp_ts_message *item = &record->message;
    const bool fits = cp_ts_is_faultless(record) && has_likely_type(item) && has_likely_padding(item);
    /* Any protocol has frames of a byte or two and then zeros, so those speak neither for the node nor against it. */
    const bool is_mostly_zeros = item->value.len < LONG_VALUE_LEN &&
                                 item->value.len + item->timestamp.len < item->len && item->len <= CP_CLASSIC_MAX_LEN;
    node->fitting += fits && !is_mostly_zeros;
    node->unfitting += !fits;
    node->has_long_value |= fits && item->value.len >= LONG_VALUE_LEN;
    if (!fits || node->item_run == LONGEST_ITEM_RUN) {
        node->item_run = 0;
        node->recent_long_values = 0;
        cp_proof_forget_evidence(node->proof);
        return;
    }
    node->recent_ids[node->item_run++ % CP_TS_ITEMS_FOR_PROOF] = (uint16_t)cp_ts_item_id(record->id);
    node->recent_long_values = (uint8_t)(node->recent_long_values << 1 | (item->value.len >= LONG_VALUE_LEN));
    cp_proof_add_evidence(state->context, node->proof, NULL);
    if (node->item_run < CP_TS_ITEMS_FOR_PROOF || !is_varied(node, 1)) {
        return;
    }
    const struct cp_proof *neighbour = proof_of_neighbour(state, node);
    if (is_varied(node, IDS_FOR_PROOF)) {
        prove_node(state, node, "eight well-formed items in a row");
    } else if (neighbour != NULL && node->fitting > node->unfitting) {
        cp_proof_add_packets(state->context, node->proof, neighbour->evidence);
        prove_node(state, node, "eight well-formed items in a row, beside a proven node");
    }
}

/* Whether a discovery has just asked for the address. Packets count too, for logs that have no times. */
static bool was_just_sought(const struct cp_context *context, const struct cp_ts_node *node)
{
    return node != NULL && node->discovery.serial != 0 && context->now - node->discovery.time <= CLAIM_WINDOW &&
           context->packet - node->discovery.packet <= CP_REACH_PACKETS;
}

/* A node is proven by an address claim within a second of a discovery of that address, or of all. On an unusual route
 * it takes two such claims. This misses a claim whose discovery was not captured. */
void cp_ts_weigh_address_claim(struct cp_ts_state *state, struct cp_ts_node *node, struct cp_ts_id id)
{
    if (!was_just_sought(state->context, node)) {
        const struct cp_ts_node *all = cp_ts_find_node(state, CP_TS_ALL_NODES, false);
        if (!was_just_sought(state->context, all)) {
            return;
        }
        cp_proof_add_packets(state->context, node->proof,
                             (struct cp_packets){.numbers = &all->discovery.packet, .count = 1});
    }
    /* A node puts its own bus number in both halves of the route, or else the number of one of a few bridges. */
    const bool has_usual_route = cp_ts_dst_bus(id) == cp_ts_src_bus(id) || cp_ts_dst_bus(id) == 0;
    if (has_usual_route || node->has_odd_address_claim) {
        prove_node(state, node, "a claim that follows a discovery");
    } else {
        node->has_odd_address_claim = true;
        cp_proof_add_evidence(state->context, node->proof, NULL);
    }
}

/* Hints, which name what came near to proving itself. */

/* Firmware of 2023 used the route of UDS. Its responses show by a start that no UDS service has: 0x85 and a simple
 * value, or ":8". That earns a hint, never a proof. */
void cp_ts_weigh_foreign_route(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame)
{
    if (cp_ts_route(id) != CP_TS_FIXED_ROUTE || state->fixed_route_bus != NULL || frame->len < 4) {
        return;
    }
    /* The ISO-TP header has one byte in a single frame (type 0), and two in a first frame (type 1). */
    const unsigned type = frame->data[0] >> 4;
    if (type > 1) {
        return;
    }
    const uint8_t *start = frame->data + 1 + type;
    if ((start[0] == CP_TS_CONTENT && start[1] >= CP_CBOR_FALSE) || (start[0] == ':' && start[1] == '8')) {
        state->fixed_route_bus = state->context->bus;
        state->fixed_route_id = id.bits;
    }
}

struct hints {
    struct cp_text *text;
    unsigned count;
    GPtrArray *proven_buses;
};

#define ADVICE ": try -o thingset.mode:on\n"

static void hint_at_id(struct cp_text *text, uint32_t id, const struct cp_bus *bus, const char *finding)
{
    cp_text_printf(text, "ID %08X on %s %s" ADVICE, (unsigned)id, bus->name, finding);
}

/* A channel earns a hint if its proof came too late, or if it has none though half of its messages were strict. A lone
 * message with a route or padding is not enough. */
static void hint_at_channel(void *user, void *entry)
{
    struct hints *hints = user;
    const struct cp_ts_channel *channel = entry;
    const bool is_likely =
        channel->strict_messages > channel->has_unusual_message && channel->strict_messages * 2 >= channel->starts;
    if (hints->count == MAX_HINTS || !cp_bus_is_certain(channel->bus)) {
        return;
    }
    if (channel->proof->came_late) {
        hint_at_id(hints->text, channel->id.bits, channel->bus, "had ThingSet messages too long before their proof");
        hints->count++;
    } else if (is_likely && !cp_proof_holds(channel->proof)) {
        hint_at_id(hints->text, channel->id.bits, channel->bus,
                   "had what may be a ThingSet message, but no proof of it");
        hints->count++;
    }
}

static void collect_proven_bus(void *user, void *entry)
{
    const struct cp_ts_node *node = entry;
    if (node->address == CP_TS_ALL_NODES && cp_proof_holds(node->proof)) {
        g_ptr_array_add(user, (void *)node->bus);
    }
}

/* A node earns a hint if its proof came too late. Without a proof it takes three likely items or reports, four for each
 * unlikely one, and either a long value or a proven node on the same bus. */
static bool is_worth_hint(const struct hints *hints, const struct cp_ts_node *node)
{
    if (node->address == CP_TS_ALL_NODES || !cp_proof_left_records_out(node->proof) || !cp_bus_is_certain(node->bus)) {
        return false;
    }
    if (node->proof->came_late) {
        return true;
    }
    return node->fitting / ITEMS_TO_A_MISFIT >= node->unfitting && node->fitting >= ITEMS_FOR_HINT &&
           (node->has_long_value || g_ptr_array_find(hints->proven_buses, node->bus, NULL));
}

static void hint_at_node(void *user, void *entry)
{
    struct hints *hints = user;
    const struct cp_ts_node *node = entry;
    if (hints->count == MAX_HINTS || !is_worth_hint(hints, node)) {
        return;
    }
    const char *finding = "sent what may be ThingSet items or reports, too few or too alike to prove it";
    if (node->proof->came_late) {
        finding = "sent ThingSet items or reports too long before their proof";
    }
    cp_text_printf(hints->text, "Address 0x%02X on %s %s" ADVICE, node->address, node->bus->name, finding);
    hints->count++;
}

void cp_ts_hint(void *state, struct cp_text *text)
{
    struct cp_ts_state *own = state;
    if (own->learner.has_used_guess) {
        cp_text_printf(text,
                       "the values in ThingSet's reports of 0x%02X are named after the only fetched subset of that "
                       "length; to be sure, name that ID in -o thingset.names:FILE\n",
                       own->learner.guessed_subset);
    }
    if (own->context->options->mode[CP_PROTO_THINGSET] != CP_MODE_AUTO) {
        return;
    }
    if (own->fixed_route_bus != NULL) {
        hint_at_id(text, own->fixed_route_id, own->fixed_route_bus,
                   "is that of UDS, but had what may be a ThingSet response");
    }
    GPtrArray *proven_buses = g_ptr_array_new();
    cp_table_each(own->nodes, collect_proven_bus, proven_buses);
    cp_table_each(own->channels, hint_at_channel, &(struct hints){.text = text});
    cp_table_each(own->nodes, hint_at_node, &(struct hints){.text = text, .proven_buses = proven_buses});
    g_ptr_array_unref(proven_buses);
}
