/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/kit/packet_list.h"

#include "core/api/limits.h"
#include "core/engine/engine.h"
#include "core/kit/claim.h"

struct cp_packets cp_current_packets(struct cp_context *context)
{
    const struct cp_core *core = cp_core_of(context);
    if (!context->lists_packets) {
        return (struct cp_packets){0};
    }
    if (core->pdu != NULL && core->pdu->outer != NULL) {
        return core->pdu->outer->packets;
    }
    return (struct cp_packets){&core->current->result.position.packet, 1};
}

void cp_packet_list_add(struct cp_packet_list *list, struct cp_packets packets)
{
    if (packets.count == 0 || list->count >= CP_MAX_LISTED_PACKETS) {
        return;
    }
    const size_t most = list->count + packets.count;
    if (most > list->capacity) {
        list->capacity = MAX(most, 2 * list->capacity);
        list->numbers = g_renew(uint64_t, list->numbers, list->capacity);
    }

    /* Merges from the back, as new packets nearly always come after the old ones. */
    uint64_t *numbers = list->numbers;
    size_t old = list->count;
    size_t merged = most;
    for (size_t added = packets.count; added > 0; added--) {
        const uint64_t number = packets.numbers[added - 1];
        for (; old > 0 && numbers[old - 1] >= number; old--) {
            if (numbers[old - 1] > number) {
                numbers[--merged] = numbers[old - 1];
            }
        }
        numbers[--merged] = number;
    }
    memmove(numbers + old, numbers + merged, (most - merged) * sizeof *numbers);
    list->count = MIN(old + most - merged, CP_MAX_LISTED_PACKETS);
}

struct cp_packets cp_packet_list_copy(struct cp_context *context, const struct cp_packet_list *list)
{
    if (list->count == 0) {
        return (struct cp_packets){0};
    }
    const size_t size = list->count * sizeof *list->numbers;
    return (struct cp_packets){cp_copy(context, list->numbers, size), list->count};
}

void cp_packet_list_free(struct cp_packet_list *list)
{
    g_free(list->numbers);
    *list = (struct cp_packet_list){0};
}
