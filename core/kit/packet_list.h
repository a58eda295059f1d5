/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Collects the packets that contribute to a message. It stays empty unless cp_setup.lists_packets is set. */
#ifndef CANPEEL_CORE_KIT_PACKET_LIST_H
#define CANPEEL_CORE_KIT_PACKET_LIST_H

#include "core/kit/context.h"

/* All zeros is an empty list. Set `count` to 0 to empty it. */
struct cp_packet_list {
    uint64_t *numbers;
    size_t count;
    size_t capacity;
};

/* The packets behind the current PDU: the current one, and those of the tunnels around it. */
struct cp_packets cp_current_packets(struct cp_context *context);

/* Merges `packets` in, up to CP_MAX_LISTED_PACKETS. */
void cp_packet_list_add(struct cp_packet_list *list, struct cp_packets packets);
/* A copy that lasts as long as the current result. */
struct cp_packets cp_packet_list_copy(struct cp_context *context, const struct cp_packet_list *list);
void cp_packet_list_free(struct cp_packet_list *list);

#endif
