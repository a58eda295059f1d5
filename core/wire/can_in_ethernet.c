/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/wire/can_in_ethernet.h"

#include "core/util/bytes.h"
#include "core/wire/ip.h"

enum {
    ETHERTYPE_TECMP = 0x99FE,
    TECMP_HEADER = 12,
    TECMP_MESSAGE_TYPE_AT = 5,
    TECMP_DATA_TYPE_AT = 6,
    TECMP_LOGGING = 3,
    TECMP_REPLAY = 10,
    TECMP_CAN = 2,
    TECMP_CAN_FD = 3,

    ETHERTYPE_AVTP = 0x22F0,
    AVTP_PORT = 17220,
    UDP_DST_PORT_AT = 2,
    AVTP_IN_UDP_AT = 12, /* after UDP's header and a sequence number */
    AVTP_TSCF = 0x05,
    AVTP_NTSCF = 0x82,
    TSCF_HEADER = 24,
    NTSCF_HEADER = 12,
    ACF_LENGTH_BITS = 9, /* in quadlets, below the message's type */
    ACF_QUADLET = 4,
    ACF_CAN = 1,
    ACF_CAN_BRIEF = 2,
};

static bool tecmp_has_can(struct cp_payload tecmp)
{
    if (tecmp.captured <= TECMP_HEADER) {
        return false;
    }
    const uint8_t message_type = tecmp.bytes[TECMP_MESSAGE_TYPE_AT];
    const uint16_t data_type = cp_be16(tecmp.bytes + TECMP_DATA_TYPE_AT);
    return (message_type == TECMP_LOGGING || message_type == TECMP_REPLAY) &&
           (data_type == TECMP_CAN || data_type == TECMP_CAN_FD);
}

static bool avtp_has_can(struct cp_payload avtp)
{
    if (avtp.captured == 0 || (avtp.bytes[0] != AVTP_TSCF && avtp.bytes[0] != AVTP_NTSCF)) {
        return false;
    }
    uint32_t step = avtp.bytes[0] == AVTP_TSCF ? TSCF_HEADER : NTSCF_HEADER;
    while (step > 0 && cp_payload_skip(&avtp, step) && avtp.captured >= ACF_QUADLET) {
        const unsigned word = cp_be16(avtp.bytes);
        const unsigned type = word >> ACF_LENGTH_BITS;
        if (type == ACF_CAN || type == ACF_CAN_BRIEF) {
            return true;
        }
        step = word % (1U << ACF_LENGTH_BITS) * ACF_QUADLET;
    }
    return false;
}

static bool find_avtp_in_udp(const struct cp_link_packet *packet, struct cp_payload *avtp)
{
    struct cp_ip_packet ip;
    if (!cp_ip_parse(packet, &ip) || ip.protocol != CP_IP_UDP || ip.fragment_offset != 0 ||
        ip.payload.captured < AVTP_IN_UDP_AT) {
        return false;
    }
    *avtp = ip.payload;
    return cp_be16(avtp->bytes + UDP_DST_PORT_AT) == AVTP_PORT && cp_payload_skip(avtp, AVTP_IN_UDP_AT);
}

enum cp_can_in_ethernet cp_can_in_ethernet(const struct cp_link_packet *packet)
{
    struct cp_payload payload = {.bytes = packet->bytes, .len = packet->captured_len, .captured = packet->captured_len};
    const uint16_t ethertype = cp_skip_to_ethertype(packet, &payload);
    if (ethertype == ETHERTYPE_TECMP) {
        return tecmp_has_can(payload) ? CP_CAN_IN_TECMP : CP_NO_CAN_IN_ETHERNET;
    }
    const bool is_avtp = ethertype == ETHERTYPE_AVTP || find_avtp_in_udp(packet, &payload);
    return is_avtp && avtp_has_can(payload) ? CP_CAN_IN_IEEE_1722 : CP_NO_CAN_IN_ETHERNET;
}
