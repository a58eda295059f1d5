/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Conversation filters and tables, and Follow, for the protocols that have nodes. */
#include "plugin/taps/conversations.h"

#include <epan/conversation_table.h>
#include <epan/follow.h>

#include "plugin/base/dissection.h"
#include "plugin/base/names.h"
#include "plugin/base/result_store.h"
#include "plugin/feed/session.h"

/* The pair of nodes that a packet stands for, when the user asks for its conversation. */
struct packet_nodes {
    enum cp_proto proto;
    const struct cp_pdu *pdu;
    const struct cp_claim *claim; /* NULL if the packet has none of that protocol */
};

static void try_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    struct packet_nodes *nodes = user;
    if (owner != NULL && owner->proto == nodes->proto && pdu->type == CP_PDU_FRAME &&
        (nodes->claim == NULL || (nodes->claim->records == NULL && owner->records != NULL))) {
        nodes->pdu = pdu;
        nodes->claim = owner;
    }
}

/* The nodes of the packet's first PDU that completes a message, as in the Info column; or else those of its first PDU.
 */
static struct packet_nodes packet_nodes_of(packet_info *pinfo, enum cp_proto proto)
{
    struct packet_nodes nodes = {.proto = proto};
    const struct tapped packet = {.dissector = &dissectors[proto], .tap_items = dissection_of(pinfo)->tap_items};
    tapped_walk(&packet, &(struct cp_visitor){.pdu = try_pdu, .user = &nodes});
    return nodes;
}

/* Wireshark passes its callbacks nothing that names the protocol, so each protocol needs a set of its own. */
struct callbacks {
    ct_dissector_info_t conversation;
    et_dissector_info_t endpoint;
    is_filter_valid_func has_filter;
    build_filter_string_func build_filter;
};

static const char *address_field(enum cp_proto proto, conv_filter_type_e type)
{
    const int *fields = dissectors[proto].fields;
    switch (type) {
    case CONV_FT_SRC_ADDRESS:
        return proto_registrar_get_abbrev(fields[FIELD_SOURCE]);
    case CONV_FT_DST_ADDRESS:
        return proto_registrar_get_abbrev(fields[FIELD_DESTINATION]);
    case CONV_FT_ANY_ADDRESS:
        return proto_registrar_get_abbrev(fields[FIELD_NODE]);
    default:
        return CONV_FILTER_INVALID;
    }
}

static char *build_filter(packet_info *pinfo, enum cp_proto proto)
{
    const struct packet_nodes search = packet_nodes_of(pinfo, proto);
    if (search.claim == NULL) {
        return NULL;
    }
    GString *filter = g_string_new(proto_registrar_get_abbrev(dissectors[proto].fields[FIELD_CONVERSATION]));
    g_string_append(filter, " == \"");
    const char *name = name_conversation(pinfo, search.claim->src, search.claim->dst, search.pdu->bus->name);
    for (; *name != '\0'; name++) {
        if (*name == '"' || *name == '\\') {
            g_string_append_c(filter, '\\');
        }
        g_string_append_c(filter, *name);
    }
    return g_string_free(g_string_append_c(filter, '"'), false);
}

#define DEFINE_CALLBACKS(id, name)                                                               \
    static const char *name##_conversation_field(conv_item_t *item _U_, conv_filter_type_e type) \
    {                                                                                            \
        return address_field(CP_PROTO_##id, type);                                               \
    }                                                                                            \
    static const char *name##_endpoint_field(endpoint_item_t *item _U_, conv_filter_type_e type) \
    {                                                                                            \
        return address_field(CP_PROTO_##id, type);                                               \
    }                                                                                            \
    static filter_validity name##_has_filter(FILTER_PARAMETERS)                                  \
    {                                                                                            \
        return packet_nodes_of(pinfo, CP_PROTO_##id).claim != NULL;                              \
    }                                                                                            \
    static char *name##_build_filter(FILTER_PARAMETERS)                                          \
    {                                                                                            \
        return build_filter(pinfo, CP_PROTO_##id);                                               \
    }

#define CALLBACKS(id, name) \
    [CP_PROTO_##id] = {{name##_conversation_field}, {name##_endpoint_field}, name##_has_filter, name##_build_filter},

CP_PROTOCOL_LIST(DEFINE_CALLBACKS)

static struct callbacks callbacks[CP_PROTO_COUNT] = {CP_PROTOCOL_LIST(CALLBACKS)};

struct counter {
    conv_hash_t *table;
    packet_info *pinfo;
    const struct tapped *tapped;
    bool counts_endpoints;
};

/* What the tables call packets and bytes are CAN frames and their data. */
static void count_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    const struct counter *counter = user;
    if (owner == NULL || !tapped_covers(counter->tapped, owner->proto) || pdu->type != CP_PDU_FRAME ||
        owner->src == CP_NO_NODE) {
        return;
    }
    packet_info *pinfo = counter->pinfo;
    struct callbacks *own = &callbacks[owner->proto];
    const address source = name_as_address(name_node(pinfo, owner->src, pdu->bus->name));
    const address destination = name_as_address(name_node(pinfo, owner->dst, pdu->bus->name));
    const int len = (int)cp_frame_data_len(&pdu->frame);
    if (counter->counts_endpoints) {
        add_endpoint_table_data(counter->table, &source, 0, true, 1, len, &own->endpoint, ENDPOINT_NONE);
        add_endpoint_table_data(counter->table, &destination, 0, false, 1, len, &own->endpoint, ENDPOINT_NONE);
    } else {
        add_conversation_table_data(counter->table, &source, &destination, 0, 0, 1, len, &pinfo->rel_ts, &pinfo->abs_ts,
                                    &own->conversation, CONVERSATION_NONE);
    }
}

static tap_packet_status count_packet(struct counter counter, tap_flags_t flags)
{
    counter.table->flags = flags;
    tapped_walk(counter.tapped, &(struct cp_visitor){.pdu = count_pdu, .user = &counter});
    return TAP_PACKET_REDRAW;
}

static tap_packet_status count_conversations(void *table, packet_info *pinfo, epan_dissect_t *edt _U_, const void *data,
                                             tap_flags_t flags)
{
    return count_packet((struct counter){.table = table, .pinfo = pinfo, .tapped = data}, flags);
}

static tap_packet_status count_endpoints(void *table, packet_info *pinfo, epan_dissect_t *edt _U_, const void *data,
                                         tap_flags_t flags)
{
    return count_packet((struct counter){.table = table, .pinfo = pinfo, .tapped = data, .counts_endpoints = true},
                        flags);
}

enum {
    LINE_LEN = 64 << 10
};

static struct streams {
    wmem_map_t *numbers; /* by bus and pair of nodes: the stream's number plus one */
    uint64_t counted;    /* the packets whose pairs have their numbers */
    /* A packet may hold messages of several streams, and Wireshark does not tell a listener which it follows. */
    uint32_t followed;
} streams[CP_PROTO_COUNT];

void follow_start(void)
{
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        streams[proto].numbers = wmem_map_new(wmem_file_scope(), g_int64_hash, g_int64_equal);
        streams[proto].counted = 0;
    }
}

static uint32_t number_pair(const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    wmem_map_t *numbers = streams[claim->proto].numbers;
    const uint16_t source = (uint16_t)claim->src;
    const uint16_t destination = (uint16_t)claim->dst;
    const uint64_t key = cp_bus_key(pdu->bus, (uint32_t)MIN(source, destination) << 16 | MAX(source, destination));
    uint32_t number_plus_one = GPOINTER_TO_UINT(wmem_map_lookup(numbers, &key));
    if (number_plus_one == 0) {
        number_plus_one = wmem_map_size(numbers) + 1;
        wmem_map_insert(numbers, wmem_memdup(wmem_file_scope(), &key, sizeof key), GUINT_TO_POINTER(number_plus_one));
    }
    return number_plus_one - 1;
}

static void count_pair(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    if (owner != NULL && owner->proto == *(const enum cp_proto *)user && pdu->type == CP_PDU_FRAME) {
        number_pair(pdu, owner);
    }
}

/* A pair that spoke only before its proof was not met in the first pass. Those are numbered in the order of the file,
 * whichever packet is looked at first. */
static void count_pairs(enum cp_proto proto, uint64_t last_packet)
{
    const unsigned mark = result_store_mark();
    while (streams[proto].counted < last_packet) {
        result_store_trim_to(mark);
        streams[proto].counted++;
        const struct cp_result *result = session_result_of(streams[proto].counted);
        if (result != NULL) {
            cp_result_walk(result, &(struct cp_visitor){.pdu = count_pair, .user = &proto});
        }
    }
}

uint32_t follow_stream_of(const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    if (pdu->result->position.packet < session_last_packet()) {
        count_pairs(claim->proto, session_last_packet());
    }
    return number_pair(pdu, claim);
}

static char *follow_index(enum cp_proto proto, unsigned stream)
{
    streams[proto].followed = stream;
    return g_strdup_printf("%s == %u", proto_registrar_get_abbrev(dissectors[proto].fields[FIELD_STREAM]), stream);
}

static char *follow_packet(enum cp_proto proto, packet_info *pinfo, unsigned *stream)
{
    const struct packet_nodes nodes = packet_nodes_of(pinfo, proto);
    if (nodes.claim == NULL) {
        return NULL;
    }
    *stream = follow_stream_of(nodes.pdu, nodes.claim);
    return follow_index(proto, *stream);
}

static char *follow_addresses(address *source _U_, address *destination _U_, int source_port _U_,
                              int destination_port _U_)
{
    return NULL;
}

static char *name_port(wmem_allocator_t *allocator, unsigned port)
{
    return wmem_strdup_printf(allocator, "%u", port);
}

#define DEFINE_FOLLOWERS(id, name)                                                                                   \
    static char *name##_by_packet(epan_dissect_t *edt _U_, packet_info *pinfo, unsigned *stream, unsigned *part _U_) \
    {                                                                                                                \
        return follow_packet(CP_PROTO_##id, pinfo, stream);                                                          \
    }                                                                                                                \
    static char *name##_by_index(unsigned stream, unsigned part _U_)                                                 \
    {                                                                                                                \
        return follow_index(CP_PROTO_##id, stream);                                                                  \
    }                                                                                                                \
    static uint32_t name##_count(void)                                                                               \
    {                                                                                                                \
        count_pairs(CP_PROTO_##id, session_last_packet());                                                           \
        return wmem_map_size(streams[CP_PROTO_##id].numbers);                                                        \
    }
#define FOLLOWERS(id, name) [CP_PROTO_##id] = {name##_by_packet, name##_by_index, name##_count},

CP_PROTOCOL_LIST(DEFINE_FOLLOWERS)

static const struct {
    follow_conv_filter_func by_packet;
    follow_index_filter_func by_index;
    uint32_t (*count)(void);
} followers[CP_PROTO_COUNT] = {CP_PROTOCOL_LIST(FOLLOWERS)};

struct follower {
    follow_info_t *info;
    packet_info *pinfo;
    const struct tapped *tapped;
};

static void add_line(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const struct follower *follower = user;
    follow_info_t *info = follower->info;
    if (!tapped_covers(follower->tapped, record->proto) ||
        follow_stream_of(pdu, cp_pdu_owner(pdu)) != streams[record->proto].followed) {
        return;
    }
    const address source = name_as_address(name_node(follower->pinfo, record->src, pdu->bus->step));
    if (info->client_ip.type == AT_NONE) {
        const address destination = name_as_address(name_node(follower->pinfo, record->dst, pdu->bus->step));
        copy_address(&info->client_ip, &source);
        copy_address(&info->server_ip, &destination);
    }
    const char *line =
        wmem_strconcat(follower->pinfo->pool, columns_line_of(follower->pinfo, pdu, record, LINE_LEN), "\n", NULL);
    follow_record_t *part = g_new0(follow_record_t, 1);
    part->is_server = !addresses_equal(&source, &info->client_ip);
    part->packet_num = follower->pinfo->num;
    part->abs_ts = follower->pinfo->abs_ts;
    part->data = g_byte_array_append(g_byte_array_new(), (const uint8_t *)line, (guint)strlen(line));
    info->bytes_written[part->is_server] += part->data->len;
    info->payload = g_list_prepend(info->payload, part);
}

static tap_packet_status add_lines(void *info, packet_info *pinfo, epan_dissect_t *edt _U_, const void *data,
                                   tap_flags_t flags _U_)
{
    struct follower follower = {.info = info, .pinfo = pinfo, .tapped = data};
    tapped_walk(data, &(struct cp_visitor){.record = add_line, .user = &follower});
    return TAP_PACKET_DONT_REDRAW;
}

void conversations_register(const struct dissector *dissector)
{
    const enum cp_proto proto = dissector->spec->proto;
    register_conversation_table(dissector->id, true, count_conversations, count_endpoints);
    add_conversation_filter(dissector->spec->filter_name, dissector->spec->short_name, callbacks[proto].has_filter,
                            callbacks[proto].build_filter);
    add_follower(dissector->id, dissector->spec->filter_name, followers[proto].by_packet, followers[proto].by_index,
                 follow_addresses, name_port, add_lines, followers[proto].count);
}
