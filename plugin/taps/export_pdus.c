/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Queues each tunnelled frame for Export PDUs, as a Linux cooked packet. */
#include "plugin/taps/export_pdus.h"

#include <epan/exported_pdu.h>
#include <epan/tap.h>

#include "core/api/protocol.h"
#include "core/wire/can_in_ethernet.h"
#include "core/wire/socketcan.h"
#include "plugin/base/names.h"

static int tunnelled_tap;
static int ethernet_tap;

void export_pdus_register(void)
{
    tunnelled_tap = register_export_pdu_tap_with_encap("Tunnelled CAN", WTAP_ENCAP_SLL2);
    ethernet_tap = register_export_pdu_tap_with_encap(CP_CAN_IN_ETHERNET_EXPORT, WTAP_ENCAP_SLL2);
}

/* Each frame on a bus is written once, and one that carries a further tunnel gives way to the frames inside. */
static bool is_exported(const struct cp_tunnel_record *tunnelled)
{
    if (tunnelled->inner == NULL) {
        return tunnelled->frame.flags & CP_FRAME_ERROR;
    }
    const struct cp_claim *owner = cp_pdu_owner(tunnelled->inner);
    return owner == NULL || !cp_protocols[owner->proto]->is_tunnel;
}

static void queue_frame(int tap, packet_info *pinfo, const struct cp_frame *frame, const struct cp_bus *bus,
                        tvbuff_t *parent)
{
    uint8_t *bytes = wmem_alloc(pinfo->pool, CP_SOCKETCAN_COOKED_LEN);
    const unsigned len = (unsigned)cp_socketcan_write_cooked(frame, name_bus_id(bus), bytes);
    exp_pdu_data_t *pdu = wmem_new0(pinfo->pool, exp_pdu_data_t);
    pdu->pdu_tvb = tvb_new_child_real_data(parent, bytes, len, (int)len);
    pdu->tvb_captured_length = len;
    pdu->tvb_reported_length = len;
    tap_queue_packet(tap, pinfo, pdu);
}

void export_pdus_offer(packet_info *pinfo, const struct cp_tunnel_record *tunnelled, tvbuff_t *parent)
{
    if (have_tap_listener(tunnelled_tap) && is_exported(tunnelled)) {
        queue_frame(tunnelled_tap, pinfo, &tunnelled->frame, tunnelled->record.bus, parent);
    }
}

void export_pdus_offer_from_ethernet(packet_info *pinfo, const struct cp_input *input, tvbuff_t *parent)
{
    if (have_tap_listener(ethernet_tap)) {
        queue_frame(ethernet_tap, pinfo, &input->frame, input->bus, parent);
    }
}
