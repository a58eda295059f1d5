/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/taps/conversations.h"

#include <epan/conversation_table.h>

#include "plugin/base/dissection.h"
#include "plugin/base/names.h"
#include "plugin/taps/packet_nodes.h"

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
    return count_packet((struct counter){table, pinfo, data, false}, flags);
}

static tap_packet_status count_endpoints(void *table, packet_info *pinfo, epan_dissect_t *edt _U_, const void *data,
                                         tap_flags_t flags)
{
    return count_packet((struct counter){table, pinfo, data, true}, flags);
}

void conversations_register(const struct dissector *dissector)
{
    const struct callbacks *own = &callbacks[dissector->spec->proto];
    register_conversation_table(dissector->id, true, count_conversations, count_endpoints);
    add_conversation_filter(dissector->spec->filter_name, dissector->spec->short_name, own->has_filter,
                            own->build_filter);
}
