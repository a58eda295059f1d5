/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/taps/follow.h"

#include <epan/follow.h>

#include "plugin/base/names.h"
#include "plugin/base/result_store.h"
#include "plugin/feed/session.h"
#include "plugin/taps/packet_nodes.h"

enum {
    LINE_LEN = 64 << 10
};

static struct streams {
    wmem_map_t *numbers; /* each plus one */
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
    uint32_t place = GPOINTER_TO_UINT(wmem_map_lookup(numbers, &key));
    if (place == 0) {
        place = wmem_map_size(numbers) + 1;
        wmem_map_insert(numbers, wmem_memdup(wmem_file_scope(), &key, sizeof key), GUINT_TO_POINTER(place));
    }
    return place - 1;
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
        const struct cp_result *result = session_result_of(++streams[proto].counted);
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

#define DEFINE_CALLBACKS(id, name)                                                                                   \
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
#define CALLBACKS(id, name) [CP_PROTO_##id] = {name##_by_packet, name##_by_index, name##_count},

CP_PROTOCOL_LIST(DEFINE_CALLBACKS)

static const struct {
    follow_conv_filter_func by_packet;
    follow_index_filter_func by_index;
    uint32_t (*count)(void);
} callbacks[CP_PROTO_COUNT] = {CP_PROTOCOL_LIST(CALLBACKS)};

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
    struct follower follower = {info, pinfo, data};
    tapped_walk(data, &(struct cp_visitor){.record = add_line, .user = &follower});
    return TAP_PACKET_DONT_REDRAW;
}

void follow_register(const struct dissector *dissector)
{
    const enum cp_proto proto = dissector->spec->proto;
    add_follower(dissector->id, dissector->spec->filter_name, callbacks[proto].by_packet, callbacks[proto].by_index,
                 follow_addresses, name_port, add_lines, callbacks[proto].count);
}
