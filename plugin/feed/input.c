/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Makes the core's input from a packet, or from a CAN frame that a stock dissector found, and names its bus. */
#include "plugin/feed/input.h"

#include "core/wire/link.h"
#include "core/wire/socketcan.h"
#include "plugin/base/compat.h"
#include "plugin/feed/preferences.h"
#include "plugin/feed/session.h"

/* Wireshark finds IP in more wrappers than the core knows: 802.11, PPP, GRE, VXLAN, TECMP and so on. */

enum {
    IPV4_ADDRESSES_OFFSET = 12,
    IPV6_ADDRESSES_OFFSET = 8,
};

/* The layers that the core gets through by itself. */
static const char *const plain_names[] = {"frame", "eth", "ethertype", "vlan", "ieee8021ad", "sll", "null", "raw"};
static int plain_layers[G_N_ELEMENTS(plain_names)];
static int proto_ipv4;
static int proto_ipv6;
static int proto_tecmp;

void input_hand_off(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(plain_names); i++) {
        plain_layers[i] = proto_get_id_by_filter_name(plain_names[i]);
    }
    proto_ipv4 = proto_get_id_by_filter_name("ip");
    proto_ipv6 = proto_get_id_by_filter_name("ipv6");
    proto_tecmp = proto_get_id_by_filter_name("tecmp");
}

static bool is_plain(int layer)
{
    for (size_t i = 0; i < G_N_ELEMENTS(plain_layers); i++) {
        if (plain_layers[i] == layer) {
            return true;
        }
    }
    return false;
}

static bool has_wrapped_ip(const packet_info *pinfo)
{
    bool wrapped = false;
    for (wmem_list_frame_t *link = wmem_list_head(pinfo->layers); link != NULL; link = wmem_list_frame_next(link)) {
        const int layer = GPOINTER_TO_INT(wmem_list_frame_data(link));
        if (wrapped && (layer == proto_ipv4 || layer == proto_ipv6)) {
            return true;
        }
        wrapped = wrapped || !is_plain(layer);
    }
    return false;
}

/* Where the innermost IP header starts, if Wireshark reached it through such a wrapper; or else -1. Wireshark does not
 * keep that offset, but it keeps the two addresses, which lie side by side in the header. The first match is taken, so
 * an outer header with the same two addresses hides the inner one. */
static int inner_ip_offset(const packet_info *pinfo, const struct cp_link_packet *packet)
{
    const address *source = &pinfo->net_src;
    const address *destination = &pinfo->net_dst;
    if ((source->type != AT_IPv4 && source->type != AT_IPv6) || destination->type != source->type ||
        !has_wrapped_ip(pinfo)) {
        return -1;
    }
    const size_t len = (size_t)source->len;
    const size_t start = source->type == AT_IPv4 ? IPV4_ADDRESSES_OFFSET : IPV6_ADDRESSES_OFFSET;
    for (size_t at = start; at + 2 * len <= packet->captured_len; at++) {
        if (memcmp(packet->bytes + at, source->data, len) == 0 &&
            memcmp(packet->bytes + at + len, destination->data, len) == 0) {
            return (int)(at - start);
        }
    }
    return -1;
}

enum {
    CAN_ID_LEN = 4
};

/* All that decides which bus a packet is on. It has no padding, so that it can be compared as bytes. */
struct origin {
    uint32_t section;
    uint32_t interface;
    uint32_t has_interface;
    uint32_t cooked_index;
    uint32_t has_cooked_index;
    uint32_t bus_id;
    uint32_t tecmp_interface;
    uint32_t has_tecmp_interface;
};

G_STATIC_ASSERT(sizeof(struct origin) == 8 * sizeof(uint32_t));

static struct {
    bool swaps_can_ids; /* the stock preference can.byte_swap */
    struct origin last_origin;
    const struct cp_bus *last_bus;
} state;

void input_start(void)
{
    state.swaps_can_ids = stock_preference_flag("can", "byte_swap");
}

void input_end(void)
{
    state.last_bus = NULL;
}

static uint16_t link_type(int encapsulation)
{
    switch (encapsulation) {
    case WTAP_ENCAP_SOCKETCAN:
        return CP_LINK_SOCKETCAN;
    case WTAP_ENCAP_ETHERNET:
        return CP_LINK_ETHERNET;
    case WTAP_ENCAP_SLL:
        return CP_LINK_COOKED;
    case WTAP_ENCAP_SLL2:
        return CP_LINK_COOKED_V2;
    case WTAP_ENCAP_WIRESHARK_UPPER_PDU:
        return CP_LINK_EXPORTED_PDU;
    case WTAP_ENCAP_NULL:
        return CP_LINK_NULL;
    case WTAP_ENCAP_LOOP:
        return CP_LINK_LOOP;
    case WTAP_ENCAP_RAW_IP:
        return CP_LINK_RAW_IP;
    case WTAP_ENCAP_RAW_IP4:
        return CP_LINK_IPV4;
    case WTAP_ENCAP_RAW_IP6:
        return CP_LINK_IPV6;
    case WTAP_ENCAP_USB_LINUX:
        return CP_LINK_USBMON;
    case WTAP_ENCAP_USB_LINUX_MMAPPED:
        return CP_LINK_USBMON_MMAPPED;
    case WTAP_ENCAP_USBPCAP:
        return CP_LINK_USBPCAP;
    default:
        return NO_LINK_TYPE;
    }
}

/* Wireshark's readers put into this host's order whatever the capturing host wrote in its own. */
static bool is_little_endian(uint16_t type)
{
    const bool host = G_BYTE_ORDER == G_LITTLE_ENDIAN;
    if (type == CP_LINK_USBMON || type == CP_LINK_USBMON_MMAPPED) {
        return host;
    }
    return (type != CP_LINK_SOCKETCAN && host) != state.swaps_can_ids;
}

/* NULL if the interface has no name. Wireshark gives the description of such an interface, or else "unknown". */
static const char *interface_name(const packet_info *pinfo, uint32_t id)
{
    const char *name = epan_get_interface_name(INTERFACE_OF(pinfo, id));
    if (name == NULL || name == epan_get_interface_description(INTERFACE_OF(pinfo, id))) {
        return NULL;
    }
    if (*name == '\0' || strcmp(name, "unknown") == 0) {
        return NULL;
    }
    return name;
}

static const struct cp_bus *name_bus(const packet_info *pinfo, const struct origin *origin)
{
    const char *name = NULL;
    if (origin->has_interface) {
        name = interface_name(pinfo, origin->interface);
    }
    if (origin->has_cooked_index) {
        name = wmem_strdup_printf(pinfo->pool, "if%u", origin->cooked_index);
    } else if (name == NULL) {
        name = wmem_strdup_printf(pinfo->pool, "if%u", origin->interface);
    }
    if (origin->bus_id != 0) {
        name = wmem_strdup_printf(pinfo->pool, "%s#%u", name, origin->bus_id);
    } else if (origin->has_tecmp_interface) {
        name = wmem_strdup_printf(pinfo->pool, "%s#tecmp%u", name, origin->tecmp_interface);
    }
    return cp_core_interface(session_core(), name);
}

static enum input_status complete(const packet_info *pinfo, struct origin origin, struct input *input)
{
    origin.section = packet_section(pinfo);
    origin.has_interface = (pinfo->rec->presence_flags & WTAP_HAS_INTERFACE_ID) != 0;
    if (origin.has_interface) {
        origin.interface = pinfo->rec->rec_header.packet_header.interface_id;
    }
    if (state.last_bus == NULL || memcmp(&origin, &state.last_origin, sizeof origin) != 0) {
        state.last_origin = origin;
        state.last_bus = name_bus(pinfo, &origin);
    }
    input->core.bus = state.last_bus;
    input->core.number = pinfo->num;
    input->core.time = packet_time(pinfo);
    return input->core.bus == NULL ? INPUT_NONE : INPUT_READY;
}

const char *input_next_comment(const packet_info *pinfo, const char *prefix, unsigned *index)
{
    wtap_block_t block = pinfo->rec->block;
    const unsigned count = block != NULL ? wtap_block_count_option(block, OPT_COMMENT) : 0;
    while (*index < count) {
        char *comment = NULL;
        if (wtap_block_get_nth_string_option_value(block, OPT_COMMENT, (*index)++, &comment) == WTAP_OPTTYPE_SUCCESS &&
            g_str_has_prefix(comment, prefix)) {
            return comment + strlen(prefix);
        }
    }
    return NULL;
}

static enum input_status take_frame(const packet_info *pinfo, const struct cp_link_packet *packet,
                                    const struct cp_socketcan *parsed, struct input *input)
{
    const size_t offset = (uintptr_t)parsed->frame.data - (uintptr_t)packet->bytes;
    input->core.is_frame = true;
    input->core.frame = parsed->frame;
    if (input_next_comment(pinfo, CP_SUSPECT_COMMENT, &(unsigned){0}) != NULL) {
        input->core.frame.flags |= CP_FRAME_SUSPECT;
    }
    if (offset <= packet->captured_len) {
        input->offset = (int)offset;
        input->id_offset = input->offset - CP_SOCKETCAN_HEADER_LEN;
    }
    const struct origin origin = {
        .has_cooked_index = parsed->has_interface_index,
        .cooked_index = parsed->has_interface_index ? parsed->interface_index : 0,
    };
    return complete(pinfo, origin, input);
}

static enum input_status take_link_packet(packet_info *pinfo, struct cp_link_packet packet, struct input *input)
{
    const int ip_offset = inner_ip_offset(pinfo, &packet);
    if (ip_offset >= 0) {
        packet.bytes += ip_offset;
        packet.captured_len -= (uint32_t)ip_offset;
        packet.original_len -= (uint32_t)ip_offset;
        packet.type = CP_LINK_RAW_IP;
        input->offset = ip_offset;
    }
    input->core.link = packet;
    if (packet.type == NO_LINK_TYPE) {
        return INPUT_NONE;
    }
    return complete(pinfo, (struct origin){0}, input);
}

enum input_status input_from_packet(packet_info *pinfo, struct input *input)
{
    if (pinfo->rec->rec_type != REC_TYPE_PACKET || pinfo->data_src == NULL) {
        return INPUT_NONE;
    }
    *input = (struct input){.tvb = get_data_source_tvb(pinfo->data_src->data), .id_offset = -1};
    struct cp_link_packet packet = {
        .captured_len = tvb_captured_length(input->tvb),
        .original_len = tvb_reported_length(input->tvb),
        .type = link_type(pinfo->rec->rec_header.packet_header.pkt_encap),
    };
    if (packet.captured_len == 0 || packet.captured_len > packet.original_len) {
        return INPUT_NONE;
    }
    packet.bytes = tvb_get_ptr(input->tvb, 0, (int)packet.captured_len);
    packet.little_endian = is_little_endian(packet.type);

    struct cp_socketcan parsed;
    switch (cp_socketcan_parse(&packet, &parsed)) {
    case CP_SOCKETCAN_FRAME:
        return take_frame(pinfo, &packet, &parsed, input);
    case CP_SOCKETCAN_NOT_CAN:
        return take_link_packet(pinfo, packet, input);
    case CP_SOCKETCAN_CUT:
        return packet.captured_len < packet.original_len ? INPUT_CUT : INPUT_NONE;
    case CP_SOCKETCAN_XL:
    case CP_SOCKETCAN_TOO_LONG:
        break;
    }
    return INPUT_NONE;
}

/* TECMP's dissector passes on a bus ID only for the interfaces that the user has put into its table. So the interface
 * ID is read from the header of the frame's entry: interface ID (4 bytes), time (8), length (2), flags (2), CAN ID (4)
 * and the length of the data (1). */
static void find_tecmp_interface(const packet_info *pinfo, tvbuff_t *data, struct origin *origin)
{
    const int entry_header_len = 21;
    const int entry_offset = tvb_raw_offset(data) - entry_header_len;
    if (entry_offset >= 0 && wmem_list_find(pinfo->layers, GINT_TO_POINTER(proto_tecmp)) != NULL) {
        origin->tecmp_interface = tvb_get_ntohl(tvb_get_ds_tvb(data), entry_offset);
        origin->has_tecmp_interface = true;
    }
}

enum input_status input_from_can_info(packet_info *pinfo, tvbuff_t *tvb, const struct can_info *info,
                                      struct input *input)
{
    static const uint8_t no_data[1];
    if (info->fd >= CAN_INFO_XL || info->len > CP_FD_MAX_LEN) {
        return INPUT_NONE;
    }
    *input = (struct input){.core.is_frame = true, .tvb = tvb, .id_offset = -1};
    struct cp_frame *frame = &input->core.frame;
    cp_socketcan_set_id_word(frame, info->id);
    frame->len = (uint8_t)info->len;
    /* Wireshark 4.0 reads the FD frames of a BLF file as classic ones. */
    if (info->fd == CAN_INFO_FD || info->len > CP_CLASSIC_MAX_LEN) {
        if (!cp_frame_is_data(frame)) {
            return INPUT_NONE;
        }
        cp_socketcan_set_fd_flags(frame, 0);
    }
    const size_t data_len = cp_frame_data_len(frame);
    if (tvb_captured_length(tvb) < data_len) {
        return tvb_reported_length(tvb) < data_len ? INPUT_NONE : INPUT_CUT;
    }
    frame->data = no_data;
    if (data_len > 0) {
        frame->data = tvb_get_ptr(tvb, 0, (int)data_len);
    }
    /* With one frame to a packet, a bus ID is only another name for the interface. */
    const bool is_alone = pinfo->rec->rec_header.packet_header.pkt_encap == WTAP_ENCAP_SOCKETCAN;
    struct origin origin = {.bus_id = is_alone ? 0 : info->bus_id};
    find_tecmp_interface(pinfo, tvb, &origin);
    return complete(pinfo, origin, input);
}

struct pdu_tvbs input_tvbs(const struct input *input)
{
    if (!input->core.is_frame) {
        return (struct pdu_tvbs){.tvb = tvb_new_subset_remaining(input->tvb, input->offset)};
    }
    struct pdu_tvbs tvbs = {
        .tvb = tvb_new_subset_length(input->tvb, input->offset, (int)cp_frame_data_len(&input->core.frame)),
    };
    if (input->id_offset >= 0) {
        tvbs.id_tvb = input->tvb;
        tvbs.id = CP_SPAN(input->id_offset, CAN_ID_LEN);
    }
    return tvbs;
}
