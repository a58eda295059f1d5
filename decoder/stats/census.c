/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/stats/census.h"

#include "core/can/error_report.h"
#include "core/can/wire_bits.h"
#include "core/protocol.h"
#include "decoder/common/unanswered.h"
#include "decoder/stats/open_transfers.h"
#include "decoder/stats/topics.h"

struct census {
    GPtrArray *buses; /* by index; NULL where a bus has carried nothing that counts */
    GArray *rates;
    struct cp_wire_tables wire;
    struct open_transfers transfers;
    struct unanswered *requests;
    struct topics *topics;
    size_t node_lists;
    cp_time latest_time;
    unsigned time_decimals;
    bool recognised_any;
};

static struct named_count *find_name(const struct named_counts *counts, const char *name)
{
    for (size_t i = 0; i < counts->len; i++) {
        if (counts->items[i].name == name) {
            return &counts->items[i];
        }
    }
    for (size_t i = 0; i < counts->len; i++) {
        if (strcmp(counts->items[i].name, name) == 0) {
            return &counts->items[i];
        }
    }
    return NULL;
}

/* `name` is static. */
static void count_name(struct named_counts *counts, const char *name, uint64_t frame)
{
    struct named_count *item = find_name(counts, name);
    if (item != NULL) {
        item->count++;
        return;
    }
    counts->items = g_renew(struct named_count, counts->items, counts->len + 1);
    counts->items[counts->len++] = (struct named_count){name, 1, frame};
}

uint64_t named_counts_total(const struct named_counts *counts)
{
    uint64_t total = 0;
    for (size_t i = 0; i < counts->len; i++) {
        total += counts->items[i].count;
    }
    return total;
}

uint64_t proto_census_records(const struct proto_census *proto)
{
    uint64_t total = 0;
    for (size_t kind = 0; kind < CENSUS_MAX_KINDS; kind++) {
        total += proto->kinds[kind];
    }
    return total;
}

static struct bus_census *find_bus(const struct census *census, const struct cp_bus *bus)
{
    return bus->index < census->buses->len ? census->buses->pdata[bus->index] : NULL;
}

/* Adds the buses around it too, so that the tree has no gap. */
G_GNUC_NO_INLINE static struct bus_census *add_bus(struct census *census, const struct cp_bus *bus)
{
    for (const struct cp_bus *at = bus; at != NULL && find_bus(census, at) == NULL; at = at->parent) {
        if (at->index >= census->buses->len) {
            g_ptr_array_set_size(census->buses, (gint)at->index + 1);
        }
        struct bus_census *counts = g_new0(struct bus_census, 1);
        counts->bus = at;
        counts->rate = bitrates_find(census->rates, at);
        census->buses->pdata[at->index] = counts;
    }
    return find_bus(census, bus);
}

static inline struct bus_census *bus_of(struct census *census, const struct cp_bus *bus)
{
    struct bus_census *counts = find_bus(census, bus);
    return counts ? counts : add_bus(census, bus);
}

static inline struct proto_census *proto_of(struct bus_census *bus, unsigned proto)
{
    if (bus->protos[proto] == NULL) {
        bus->protos[proto] = g_new0(struct proto_census, 1);
    }
    return bus->protos[proto];
}

static void count_frame(struct census *census, struct bus_census *bus, const struct cp_carrier *carrier, bool owned)
{
    const struct cp_frame *frame = &carrier->frame;
    if (frame->flags & CP_FRAME_LOOPED_BACK) {
        bus->looped_back++;
        return;
    }
    if (frame->flags & CP_FRAME_ERROR) {
        count_name(&bus->errors, cp_can_error_name(cp_error_report_parse(frame).error),
                   carrier->result->position.packet);
        return;
    }
    bus->frames++;
    bus->plain += !owned;
    bus->extended += (frame->flags & CP_FRAME_EXT) != 0;
    bus->fd += (frame->flags & CP_FRAME_FD) != 0;
    bus->remote += (frame->flags & CP_FRAME_RTR) != 0;
    bus->data_bytes += cp_frame_data_len(frame);
    if (bus->rate != NULL) {
        const struct cp_wire_bits bits = cp_wire_bits(&census->wire, frame);
        bus->bits += bits.total;
        bus->fast_bits += bits.fast;
    }
}

static void note_proof(struct census *census, struct proto_census *proto, const struct cp_claim *claim, uint64_t frame)
{
    const char *reason = claim->proof                         ? claim->proof->reason
                         : (claim->flags & CP_CLAIM_DECLARED) ? "its declaration in an option"
                                                              : "its mode being on";
    if (reason != proto->last_reason && claim->proto != CP_PROTO_CAN) {
        proto->last_reason = reason;
        count_name(&proto->proofs, reason, claim->proof ? claim->proof->at.packet : frame);
        census->recognised_any = true;
    }
}

static void count_transport(struct census *census, struct proto_census *proto, const struct cp_claim *claim)
{
    if (claim->dropped != 0) {
        open_transfers_end(&census->transfers, claim->dropped);
    }
    if (claim->transfer != 0 && claim->role == CP_ROLE_FIRST && claim->transfer != claim->dropped) {
        open_transfers_begin(&census->transfers, claim->transfer, &proto->cut_by_end);
    } else if (claim->transfer != 0 && claim->role == CP_ROLE_LAST) {
        open_transfers_end(&census->transfers, claim->transfer);
    }
    if (claim->flags & (CP_CLAIM_ABORTS | CP_CLAIM_CUT_BY_START | CP_CLAIM_CUT_BY_SNAPLEN)) {
        proto->aborted += (claim->flags & CP_CLAIM_ABORTS) != 0;
        proto->cut_by_start += (claim->flags & CP_CLAIM_CUT_BY_START) != 0;
        proto->cut_by_snaplen += (claim->flags & CP_CLAIM_CUT_BY_SNAPLEN) != 0;
    }
}

static void count_nodes(struct census *census, struct proto_census *proto, const struct cp_record *record)
{
    if (proto->nodes == NULL) {
        if (census->node_lists == CENSUS_MAX_NODE_LISTS) {
            proto->nodes_unlisted = true;
            return;
        }
        census->node_lists++;
        proto->nodes = g_new0(struct node_census, CENSUS_NODES);
    }
    if (record->src >= 0 && record->src < CENSUS_NODES) {
        proto->nodes[record->src].sent++;
    }
    if (record->dst >= 0 && record->dst < CENSUS_NODES) {
        proto->nodes[record->dst].received++;
    }
}

static void count_exchange(struct census *census, struct proto_census *proto, const struct cp_carrier *carrier,
                           const struct cp_record *record)
{
    unanswered_see(census->requests, carrier, record);
    proto->requests += (record->flags & CP_RECORD_REQUEST) != 0;
    proto->failures += (record->flags & CP_RECORD_FAILURE) != 0;
    if (!(record->flags & CP_RECORD_ANSWER)) {
        return;
    }
    if (record->request == NULL) {
        proto->unrequested++;
        return;
    }
    const cp_time time = carrier->result->time - record->request->time;
    answer_times_add(&proto->answers, time, carrier->result->position.packet);
    topics_add(census->topics, proto, record, time, carrier->result->position.packet);
}

static void count_unanswered(void *user, const struct waiting_request *request)
{
    struct census *census = user;
    struct proto_census *proto = proto_of(bus_of(census, request->bus), request->proto);
    if (census->latest_time - request->link.time < answer_times_patience(&proto->answers)) {
        proto->pending++;
    } else if (proto->unanswered++ == 0) {
        proto->first_unanswered_frame = request->link.packet;
    }
}

struct error_sink {
    struct cp_sink sink;
    struct named_counts *errors;
    uint64_t frame;
};

static void put_error_name(struct cp_sink *sink, const struct cp_field *field)
{
    struct error_sink *self = (struct error_sink *)sink;
    if (strcmp(field->key->name, "error") == 0) {
        char name[32];
        g_snprintf(name, sizeof name, "%.*s", (int)field->len, field->chars);
        count_name(self->errors, g_intern_string(name), self->frame);
    }
}

/* Asks the record, since tunnels name errors that SocketCAN has no report for. */
G_GNUC_NO_INLINE static void count_tunnel_error(struct bus_census *channel, const struct cp_carrier *carrier,
                                                const struct cp_record *record)
{
    struct error_sink sink = {{.put = put_error_name}, &channel->errors, carrier->result->position.packet};
    cp_record_describe(carrier, record, &sink.sink);
    cp_text_free(&sink.sink.scratch);
}

static void count_carrier(struct census *census, const struct cp_carrier *carrier);

static void count_tunnelled(struct census *census, struct proto_census *proto, const struct cp_carrier *carrier,
                            const struct cp_tunnel_record *tunnelled)
{
    const struct cp_record *record = &tunnelled->record;
    if (record->request != NULL) {
        answer_times_add(&proto->answers, carrier->result->time - record->request->time,
                         carrier->result->position.packet);
    }
    if (tunnelled->inner != NULL) {
        count_carrier(census, tunnelled->inner);
        return;
    }
    struct bus_census *channel = bus_of(census, record->bus);
    if (tunnelled->frame.flags & CP_FRAME_ERROR) {
        count_tunnel_error(channel, carrier, record);
    }
}

static void count_record(struct census *census, struct proto_census *proto, const struct cp_carrier *carrier,
                         const struct cp_record *record)
{
    const struct cp_fault_record *fault = cp_record_as_fault(record);
    if (fault != NULL) {
        count_name(&proto->faults, fault->type->name, carrier->result->position.packet);
        return;
    }
    g_assert(record->kind < CENSUS_MAX_KINDS);
    proto->kinds[record->kind]++;
    proto->suspect += (record->flags & CP_RECORD_SUSPECT) != 0;

    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if (tunnelled != NULL) {
        count_tunnelled(census, proto, carrier, tunnelled);
        return;
    }
    count_nodes(census, proto, record);
    if (record->flags & (CP_RECORD_REQUEST | CP_RECORD_ANSWER)) {
        count_exchange(census, proto, carrier, record);
    }
}

/* Walks the tree itself, where cp_result_walk() would cost two calls through pointers, and a record for each plain
 * frame. The core bounds the depth. */
static void count_carrier(struct census *census, const struct cp_carrier *carrier)
{
    const struct cp_claim *owner = carrier->claims ? cp_carrier_owner(carrier) : NULL;
    if (owner == NULL && carrier->type != CP_CARRIER_FRAME) {
        return;
    }
    struct bus_census *bus = bus_of(census, carrier->bus);
    if (carrier->type == CP_CARRIER_FRAME) {
        count_frame(census, bus, carrier, owner != NULL);
    }
    if (owner == NULL) {
        return;
    }
    struct proto_census *proto = proto_of(bus, owner->proto);
    proto->carriers += carrier->type != CP_CARRIER_ASIDE;
    note_proof(census, proto, owner, carrier->result->position.packet);
    count_transport(census, proto, owner);
    for (const struct cp_record *record = owner->records; record != NULL; record = record->next) {
        count_record(census, proto, carrier, record);
    }
}

void census_take(void *user, const struct cp_result *result)
{
    struct census *census = user;
    census->latest_time = result->time;
    census->time_decimals = MAX(census->time_decimals, result->time_decimals);
    for (const struct cp_carrier *carrier = result->carriers; carrier != NULL; carrier = carrier->next) {
        count_carrier(census, carrier);
    }
}

static int later_name_first(const void *a, const void *b)
{
    return strcmp((*(struct bus_census *const *)b)->bus->name, (*(struct bus_census *const *)a)->bus->name);
}

const struct bus_census *census_finish(struct census *census, cp_time end)
{
    census->latest_time = end;
    unanswered_finish(census->requests);
    topics_finish(census->topics);

    g_autoptr(GPtrArray) sorted = g_ptr_array_new();
    for (guint i = 0; i < census->buses->len; i++) {
        if (census->buses->pdata[i] != NULL) {
            g_ptr_array_add(sorted, census->buses->pdata[i]);
        }
    }
    g_ptr_array_sort(sorted, later_name_first);
    struct bus_census *interfaces = NULL;
    for (guint i = 0; i < sorted->len; i++) {
        struct bus_census *bus = sorted->pdata[i];
        struct bus_census **siblings = bus->bus->parent ? &bus_of(census, bus->bus->parent)->children : &interfaces;
        bus->next = *siblings;
        *siblings = bus;
    }
    return interfaces;
}

bool census_recognised_any(const struct census *census)
{
    return census->recognised_any;
}

unsigned census_time_decimals(const struct census *census)
{
    return census->time_decimals;
}

static void free_bus(void *counts)
{
    struct bus_census *bus = counts;
    if (bus == NULL) {
        return;
    }
    for (size_t i = 0; i < CP_PROTO_COUNT; i++) {
        if (bus->protos[i] != NULL) {
            g_free(bus->protos[i]->proofs.items);
            g_free(bus->protos[i]->faults.items);
            g_free(bus->protos[i]->nodes);
            g_free(bus->protos[i]);
        }
    }
    g_free(bus->errors.items);
    g_free(bus);
}

struct census *census_new(GArray *rates)
{
    struct census *census = g_new0(struct census, 1);
    census->buses = g_ptr_array_new_with_free_func(free_bus);
    census->rates = rates;
    cp_wire_tables_init(&census->wire);
    open_transfers_init(&census->transfers);
    census->requests = unanswered_new(CP_RECORD_REQUEST, 0, count_unanswered, census);
    census->topics = topics_new();
    return census;
}

void census_free(struct census *census)
{
    topics_free(census->topics);
    unanswered_free(census->requests);
    open_transfers_clear(&census->transfers);
    g_ptr_array_unref(census->buses);
    g_free(census);
}
