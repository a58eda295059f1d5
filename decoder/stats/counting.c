/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Walks each result, and counts its frames, claims and records under their bus and protocol. */
#include "decoder/stats/counting.h"

#include "core/api/fields.h"
#include "core/api/limits.h"
#include "core/api/protocol.h"
#include "core/util/hash.h"
#include "core/util/table.h"
#include "core/wire/error_report.h"
#include "core/wire/wire_bits.h"

enum {
    MAX_NODE_LISTS = 512,
    MAX_TOPICS = 4096,
    MAX_TOPIC_LEN = 120,
    TRANSFER_SLOTS = 1024,
};

/* The messages that began and have not ended. Subtracting ends from starts would not count them: a start that lies
 * beyond its proof's reach is never seen. Most transfers end before their slot is needed again. The others move to the
 * table, which allocates. */
struct open_transfers {
    struct open_transfer {
        uint64_t serial; /* 0 in a free slot */
        uint64_t *count;
    } slots[TRANSFER_SLOTS];
    struct cp_table *displaced; /* serial number -> count */
};

struct listed_topic {
    struct proto_stats *proto;
    struct topic_stats *topic;
};

struct topics {
    struct cp_table *by_name; /* the protocol's address and a hash of the name -> its struct topic_stats pointer */
    GArray *listed;           /* struct listed_topic; it owns the topics */
    struct cp_text name;      /* of the answer at hand */
};

struct counter {
    GPtrArray *buses; /* by index; NULL where a bus has carried nothing that counts */
    const struct pipeline *pipeline;
    uint64_t selected_packets;
    uint64_t last_selected; /* a packet's number */
    GArray *rates;
    struct cp_wire_tables wire;
    struct open_transfers transfers;
    struct cp_waiting *requests;
    struct topics topics;
    size_t node_lists;
    cp_time latest_time;
    unsigned time_decimals;
    bool recognised_any;
    struct proto_stats *claimants[CP_MAX_TUNNEL_DEPTH + 2]; /* of the claim being walked, by the depth of its bus */
};

/* A name mostly comes with the same address each time, so addresses are compared before strings. */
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

/* `name` must outlive the counts. */
static void count_name(struct named_counts *counts, const char *name, uint64_t frame)
{
    struct named_count *item = find_name(counts, name);
    if (item != NULL) {
        item->count++;
        return;
    }
    counts->items = g_renew(struct named_count, counts->items, counts->len + 1);
    counts->items[counts->len++] = (struct named_count){.name = name, .count = 1, .first_frame = frame};
}

uint64_t named_counts_total(const struct named_counts *counts)
{
    uint64_t total = 0;
    for (size_t i = 0; i < counts->len; i++) {
        total += counts->items[i].count;
    }
    return total;
}

uint64_t proto_stats_records(const struct proto_stats *proto)
{
    uint64_t total = 0;
    for (size_t kind = 0; kind < STATS_MAX_KINDS; kind++) {
        total += proto->kinds[kind];
    }
    return total;
}

static struct bus_stats *find_bus(const struct counter *counter, const struct cp_bus *bus)
{
    return bus->index < counter->buses->len ? counter->buses->pdata[bus->index] : NULL;
}

/* Adds the buses that carry this one too, so that the tree has no gap. */
G_GNUC_NO_INLINE static struct bus_stats *add_bus(struct counter *counter, const struct cp_bus *bus)
{
    for (const struct cp_bus *at = bus; at != NULL && find_bus(counter, at) == NULL; at = at->parent) {
        if (at->index >= counter->buses->len) {
            g_ptr_array_set_size(counter->buses, (gint)at->index + 1);
        }
        struct bus_stats *counts = g_new0(struct bus_stats, 1);
        counts->bus = at;
        counts->rate = bitrates_find(counter->rates, at);
        counter->buses->pdata[at->index] = counts;
    }
    return find_bus(counter, bus);
}

static inline struct bus_stats *bus_of(struct counter *counter, const struct cp_bus *bus)
{
    struct bus_stats *counts = find_bus(counter, bus);
    if (counts == NULL) {
        return add_bus(counter, bus);
    }
    return counts;
}

static inline struct proto_stats *proto_of(struct bus_stats *bus, unsigned proto)
{
    if (bus->protos[proto] == NULL) {
        bus->protos[proto] = g_new0(struct proto_stats, 1);
    }
    return bus->protos[proto];
}

G_GNUC_NO_INLINE static void count_error_frame(struct bus_stats *bus, const struct cp_pdu *pdu)
{
    count_name(&bus->errors, cp_can_error_name(cp_error_report_parse(&pdu->frame).error), pdu->result->position.packet);
}

G_GNUC_NO_INLINE static void count_bits(struct counter *counter, struct bus_stats *bus, const struct cp_frame *frame)
{
    const struct cp_wire_bits bits = cp_wire_bits(&counter->wire, frame);
    bus->bits += bits.total;
    bus->fast_bits += bits.fast;
}

static inline void count_frame(struct counter *counter, struct bus_stats *bus, const struct cp_pdu *pdu, bool owned)
{
    const struct cp_frame *frame = &pdu->frame;
    if (frame->flags & CP_FRAME_LOOPED_BACK) {
        bus->looped_back++;
        return;
    }
    if (frame->flags & CP_FRAME_ERROR) {
        count_error_frame(bus, pdu);
        return;
    }
    bus->frames++;
    bus->plain += !owned;
    bus->extended += (frame->flags & CP_FRAME_EXT) != 0;
    if (frame->flags & CP_FRAME_FD) {
        bus->fd++;
    }
    if (frame->flags & CP_FRAME_RTR) {
        bus->remote++;
    } else {
        bus->data_bytes += frame->len;
    }
    if (bus->rate != NULL) {
        count_bits(counter, bus, frame);
    }
}

/* Keeps each reason for which the protocol was recognised on a bus, with the frame that first gave it. */
static void count_proof(struct counter *counter, struct proto_stats *proto, const struct cp_claim *claim,
                        uint64_t frame)
{
    const char *reason = "its mode being on";
    if (claim->proof != NULL) {
        reason = claim->proof->reason != NULL ? claim->proof->reason : claim->proof->foreseen_reason;
    } else if (claim->flags & CP_CLAIM_DECLARED) {
        reason = "its declaration in an option";
    }
    if (reason == proto->last_reason || claim->proto == CP_PROTO_CAN) {
        return;
    }
    proto->last_reason = reason;
    counter->recognised_any = true;
    if (!(claim->flags & CP_CLAIM_OBSERVES)) {
        count_name(&proto->proofs, reason, claim->proof != NULL ? claim->proof->at.packet : frame);
    }
}

/* Adds one to the count, until that transfer ends. */
static inline void begin_transfer(struct open_transfers *transfers, uint64_t serial, uint64_t *count)
{
    struct open_transfer *slot = &transfers->slots[serial % TRANSFER_SLOTS];
    if (slot->serial != 0) {
        *(uint64_t **)cp_table_add(transfers->displaced, &slot->serial) = slot->count;
    }
    *slot = (struct open_transfer){.serial = serial, .count = count};
    ++*count;
}

static inline void end_transfer(struct open_transfers *transfers, uint64_t serial)
{
    struct open_transfer *slot = &transfers->slots[serial % TRANSFER_SLOTS];
    if (slot->serial == serial) {
        slot->serial = 0;
        --*slot->count;
        return;
    }
    uint64_t **count = cp_table_find(transfers->displaced, &serial);
    if (count != NULL) {
        --**count;
        cp_table_remove(transfers->displaced, count);
    }
}

static void count_transport(struct counter *counter, struct proto_stats *proto, const struct cp_claim *claim)
{
    if (claim->dropped != 0) {
        end_transfer(&counter->transfers, claim->dropped);
    }
    if (claim->transfer != 0 && claim->role == CP_ROLE_FIRST && claim->transfer != claim->dropped) {
        begin_transfer(&counter->transfers, claim->transfer, &proto->cut_by_end);
    } else if (claim->transfer != 0 && claim->role == CP_ROLE_LAST) {
        end_transfer(&counter->transfers, claim->transfer);
    }
    if (claim->flags & (CP_CLAIM_ABORTS | CP_CLAIM_CUT_BY_START | CP_CLAIM_CUT_BY_SNAPLEN)) {
        proto->aborted += (claim->flags & CP_CLAIM_ABORTS) != 0;
        proto->cut_by_start += (claim->flags & CP_CLAIM_CUT_BY_START) != 0;
        proto->cut_by_snaplen += (claim->flags & CP_CLAIM_CUT_BY_SNAPLEN) != 0;
    }
}

static void count_nodes(struct counter *counter, struct proto_stats *proto, const struct cp_record *record)
{
    if (proto->nodes == NULL) {
        if (counter->node_lists == MAX_NODE_LISTS) {
            proto->nodes_unlisted = true;
            return;
        }
        counter->node_lists++;
        proto->nodes = g_new0(struct node_stats, STATS_NODES);
    }
    if (record->src >= 0 && record->src < STATS_NODES) {
        proto->nodes[record->src].sent++;
    }
    if (record->dst >= 0 && record->dst < STATS_NODES) {
        proto->nodes[record->dst].received++;
    }
}

static void name_topic(struct topics *topics, const struct cp_record *answer)
{
    topics->name.len = 0;
    cp_record_topic(answer, &topics->name);
}

static struct topic_stats *list_topic(struct topics *topics, struct proto_stats *proto)
{
    cp_text_shorten(&topics->name, 0, MAX_TOPIC_LEN);
    const struct listed_topic listed = {.proto = proto,
                                        .topic = g_malloc0(sizeof(struct topic_stats) + topics->name.len + 1)};
    memcpy(listed.topic->name, topics->name.chars, topics->name.len);
    g_array_append_val(topics->listed, listed);
    return listed.topic;
}

/* Counts a paired answer under its topic. A hash stands for the name: two of 4096 names share one about once in 10^12
 * captures. `request` has that hash, but is NULL if it was not selected. */
static void count_topic(struct topics *topics, struct proto_stats *proto, const struct cp_waiting_request *request,
                        const struct cp_record *answer, cp_time time, uint64_t frame)
{
    uint64_t key[] = {(uintptr_t)proto, 0};
    if (request != NULL) {
        key[1] = request->topic;
    } else {
        name_topic(topics, answer);
        key[1] = cp_hash_bytes(0, topics->name.chars, topics->name.len);
    }
    struct topic_stats **topic = cp_table_find(topics->by_name, key);
    if (topic == NULL) {
        if (topics->listed->len == MAX_TOPICS) {
            proto->unlisted_answers++;
            return;
        }
        topic = cp_table_add(topics->by_name, key);
        name_topic(topics, answer);
        *topic = list_topic(topics, proto);
    }
    cp_answer_times_add(&(*topic)->times, time, frame);
}

static void count_exchange(struct counter *counter, struct proto_stats *proto, const struct cp_pdu *pdu,
                           const struct cp_record *record)
{
    if (record->flags & CP_RECORD_REQUEST) {
        cp_waiting_add(counter->requests, pdu, record);
        proto->requests++;
    }
    proto->failures += (record->flags & CP_RECORD_FAILURE) != 0;
    if (!(record->flags & CP_RECORD_ANSWER)) {
        if (record->request != NULL && !cp_record_ends_wait(record)) {
            cp_waiting_answer(counter->requests, pdu, record);
        }
        return;
    }
    if (record->request == NULL) {
        proto->unrequested++;
        return;
    }
    const struct cp_waiting_request *request = cp_waiting_answer(counter->requests, pdu, record);
    const cp_time time = pdu->time - record->request->time;
    cp_answer_times_add(&proto->answers, time, pdu->result->position.packet);
    count_topic(&counter->topics, proto, request, record, time, pdu->result->position.packet);
}

static void count_unanswered(void *user, const struct cp_waiting_request *request)
{
    struct counter *counter = user;
    struct proto_stats *proto = proto_of(bus_of(counter, request->bus), request->proto);
    if (cp_waiting_is_cut_by_end(counter->requests, request, counter->latest_time, CP_NO_LIMIT, &proto->answers)) {
        proto->waiting_at_end++;
    } else if (proto->unanswered++ == 0) {
        proto->first_unanswered_frame = request->ref.packet;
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
    if ((field->key->flags & CP_KEY_OF_ERRORS) && field->key->words != NULL) {
        char name[32];
        g_snprintf(name, sizeof name, "%.*s", (int)field->len, field->chars);
        count_name(self->errors, g_intern_string(name), self->frame);
    }
}

/* The error's name comes from the record and not from the frame, as tunnels name errors that SocketCAN has no report
 * for. */
G_GNUC_NO_INLINE static void count_tunnel_error(struct bus_stats *channel, const struct cp_pdu *pdu,
                                                const struct cp_record *record)
{
    struct error_sink sink = {
        .sink.put = put_error_name, .errors = &channel->errors, .frame = pdu->result->position.packet};
    cp_record_describe(pdu, record, &sink.sink);
    cp_text_free(&sink.sink.scratch);
}

static void count_tunnelled(struct counter *counter, struct proto_stats *proto, const struct cp_pdu *pdu,
                            const struct cp_tunnel_record *tunnelled)
{
    const struct cp_record *record = &tunnelled->record;
    if (record->request != NULL) {
        cp_answer_times_add(&proto->answers, pdu->time - record->request->time, pdu->result->position.packet);
    }
    if (tunnelled->inner != NULL) {
        return;
    }
    struct bus_stats *channel = bus_of(counter, record->bus);
    if (tunnelled->frame.flags & CP_FRAME_ERROR) {
        count_tunnel_error(channel, pdu, record);
    }
}

static inline void count_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct counter *counter = user;
    struct proto_stats *proto = counter->claimants[pdu->bus->depth];
    const struct cp_fault_record *fault = cp_record_as_fault(record);
    if (fault != NULL) {
        count_name(&proto->faults, fault->type->name, pdu->result->position.packet);
        return;
    }
    g_assert(record->kind < STATS_MAX_KINDS);
    proto->kinds[record->kind]++;
    proto->suspect += (record->flags & CP_RECORD_SUSPECT) != 0;

    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if (tunnelled != NULL) {
        count_tunnelled(counter, proto, pdu, tunnelled);
        return;
    }
    count_nodes(counter, proto, record);
    if (record->flags & (CP_RECORD_REQUEST | CP_RECORD_ANSWER)) {
        count_exchange(counter, proto, pdu, record);
    }
}

static inline void count_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    struct counter *counter = user;
    if (pdu->type == CP_PDU_FRAME) {
        count_frame(counter, bus_of(counter, pdu->bus), pdu, owner != NULL);
    }
}

static inline void count_claim(void *user, const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    struct counter *counter = user;
    struct proto_stats *proto = proto_of(bus_of(counter, pdu->bus), claim->proto);
    proto->pdus += pdu->type != CP_PDU_NONE;
    count_proof(counter, proto, claim, pdu->result->position.packet);
    count_transport(counter, proto, claim);
    counter->claimants[pdu->bus->depth] = proto;
}

static void count_selected_packet(struct counter *counter, const struct cp_pdu *pdu)
{
    counter->selected_packets += pdu->result->position.packet != counter->last_selected;
    counter->last_selected = pdu->result->position.packet;
}

static void count_pdu_if_selected(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    struct counter *counter = user;
    if (pipeline_selects_pdu(counter->pipeline, pdu, owner)) {
        count_selected_packet(counter, pdu);
        count_pdu(counter, pdu, owner);
    }
}

static void count_claim_if_selected(void *user, const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    struct counter *counter = user;
    const uint64_t ended = claim->role == CP_ROLE_LAST ? claim->transfer : claim->dropped;
    if (pipeline_selects_pdu(counter->pipeline, pdu, claim)) {
        count_claim(counter, pdu, claim);
    } else if (ended != 0) {
        /* A message that ends outside the selection is not cut by the capture's end. */
        end_transfer(&counter->transfers, ended);
    }
}

static void count_record_if_selected(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct counter *counter = user;
    if (pipeline_selects_record(counter->pipeline, pdu, record)) {
        count_selected_packet(counter, pdu);
        counter->claimants[pdu->bus->depth] = proto_of(bus_of(counter, pdu->bus), record->proto);
        counter->recognised_any |= record->proto != CP_PROTO_CAN;
        count_record(counter, pdu, record);
    } else if (record->request != NULL) {
        cp_waiting_answer(counter->requests, pdu, record);
    }
}

void counter_start(struct counter *counter, const struct pipeline *pipeline)
{
    counter->pipeline = pipeline;
}

uint64_t counter_selected_packets(const struct counter *counter)
{
    if (pipeline_narrows(counter->pipeline)) {
        return counter->selected_packets;
    }
    return cp_core_totals(counter->pipeline->core)->packets;
}

void counter_take(void *user, const struct cp_result *result)
{
    struct counter *counter = user;
    counter->latest_time = result->time;
    counter->time_decimals = MAX(counter->time_decimals, result->time_decimals);
    if (pipeline_narrows(counter->pipeline)) {
        cp_result_walk(result, &(struct cp_visitor){.pdu = count_pdu_if_selected,
                                                    .claim = count_claim_if_selected,
                                                    .record = count_record_if_selected,
                                                    .user = counter,
                                                    .skips_plain_frames = true});
    } else {
        cp_result_walk(result, &(struct cp_visitor){.pdu = count_pdu,
                                                    .claim = count_claim,
                                                    .record = count_record,
                                                    .user = counter,
                                                    .skips_plain_frames = true});
    }
}

static int quickest_first(const void *a, const void *b)
{
    const struct topic_stats *first = ((const struct listed_topic *)a)->topic;
    const struct topic_stats *second = ((const struct listed_topic *)b)->topic;
    if (first->times.longest != second->times.longest) {
        return first->times.longest < second->times.longest ? -1 : 1;
    }
    return strcmp(second->name, first->name);
}

/* Gives each protocol its list of topics. Each goes to the front, so the slowest ends up first. */
static void link_topics(struct topics *topics)
{
    g_array_sort(topics->listed, quickest_first);
    for (guint i = 0; i < topics->listed->len; i++) {
        const struct listed_topic *listed = &g_array_index(topics->listed, struct listed_topic, i);
        listed->topic->next = listed->proto->topics;
        listed->proto->topics = listed->topic;
    }
}

static int later_name_first(const void *a, const void *b)
{
    return strcmp((*(struct bus_stats *const *)b)->bus->name, (*(struct bus_stats *const *)a)->bus->name);
}

struct capture_stats counter_finish(struct counter *counter, cp_time end)
{
    counter->latest_time = end;
    cp_waiting_finish(counter->requests);
    link_topics(&counter->topics);

    g_autoptr(GPtrArray) sorted = g_ptr_array_new();
    for (guint i = 0; i < counter->buses->len; i++) {
        if (counter->buses->pdata[i] != NULL) {
            g_ptr_array_add(sorted, counter->buses->pdata[i]);
        }
    }
    /* Each bus goes to the front of its list, so the lists end up in order of name. */
    g_ptr_array_sort(sorted, later_name_first);
    struct bus_stats *interfaces = NULL;
    for (guint i = 0; i < sorted->len; i++) {
        struct bus_stats *bus = sorted->pdata[i];
        struct bus_stats **siblings = &interfaces;
        if (bus->bus->parent != NULL) {
            siblings = &bus_of(counter, bus->bus->parent)->children;
        }
        bus->next = *siblings;
        *siblings = bus;
    }
    return (struct capture_stats){
        .interfaces = interfaces, .time_decimals = counter->time_decimals, .recognised_any = counter->recognised_any};
}

static void free_bus(void *counts)
{
    struct bus_stats *bus = counts;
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

struct counter *counter_new(GArray *rates)
{
    struct counter *counter = g_new0(struct counter, 1);
    counter->buses = g_ptr_array_new_with_free_func(free_bus);
    counter->rates = rates;
    cp_wire_tables_init(&counter->wire);
    /* The table holds as many transfers as the protocols together can keep open. */
    counter->transfers.displaced = cp_table_new(1, sizeof(uint64_t *), 4 * CP_MAX_STREAMS, NULL, NULL);
    counter->requests = cp_waiting_new(sizeof(struct cp_waiting_request), count_unanswered, counter);
    counter->topics.by_name = cp_table_new(2, sizeof(struct topic_stats *), MAX_TOPICS, NULL, NULL);
    counter->topics.listed = g_array_new(FALSE, FALSE, sizeof(struct listed_topic));
    return counter;
}

void counter_free(struct counter *counter)
{
    for (guint i = 0; i < counter->topics.listed->len; i++) {
        g_free(g_array_index(counter->topics.listed, struct listed_topic, i).topic);
    }
    g_array_unref(counter->topics.listed);
    cp_table_free(counter->topics.by_name);
    cp_text_free(&counter->topics.name);
    cp_waiting_free(counter->requests);
    cp_table_free(counter->transfers.displaced);
    g_ptr_array_unref(counter->buses);
    g_free(counter);
}
