/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Says what came near to proving itself. */
#include "core/protocols/thingset/recognition.h"

enum {
    MAX_HINTS = 2, /* of each sort */
    ITEMS_FOR_HINT = 3,
    ITEMS_TO_A_MISFIT = 4,
};

struct hints {
    struct cp_text *text;
    unsigned count;
    GPtrArray *proven_buses;
};

static void add_advice(struct cp_text *text, const struct cp_bus *bus, const char *finding)
{
    cp_text_str(text, " on ");
    cp_text_str(text, bus->name);
    cp_text_str(text, finding);
    cp_text_str(text, ": try -o thingset.mode:on\n");
}

static void add_id(struct cp_text *text, uint32_t id)
{
    cp_text_str(text, "ID ");
    cp_text_can_id(text, id | CP_WIDE_ID_EXT);
}

static void hint_at_channel(void *user, void *entry)
{
    struct hints *hints = user;
    const struct cp_ts_channel *channel = entry;
    const bool is_likely =
        channel->strict_messages > channel->has_unusual_message && channel->strict_messages * 2 >= channel->starts;
    if ((channel->proof->came_late || (is_likely && !cp_proof_holds(channel->proof))) &&
        cp_bus_is_certain(channel->bus) && hints->count++ < MAX_HINTS) {
        add_id(hints->text, channel->id.bits);
        add_advice(hints->text, channel->bus,
                   channel->proof->came_late ? " had ThingSet messages too long before their proof"
                                             : " had what may be a ThingSet message, but no proof of it");
    }
}

static void collect_proven_bus(void *user, void *entry)
{
    const struct cp_ts_node *node = entry;
    if (node->address == CP_TS_ALL_NODES && cp_proof_holds(node->proof)) {
        g_ptr_array_add(user, (void *)node->bus);
    }
}

static bool is_worth_hint(const struct hints *hints, const struct cp_ts_node *node)
{
    if (node->address == CP_TS_ALL_NODES || !cp_proof_left_records_out(node->proof) || !cp_bus_is_certain(node->bus)) {
        return false;
    }
    if (node->proof->came_late) {
        return true;
    }
    return node->fitting / ITEMS_TO_A_MISFIT >= node->unfitting && node->fitting >= ITEMS_FOR_HINT &&
           (node->has_long_value || g_ptr_array_find(hints->proven_buses, node->bus, NULL));
}

static void hint_at_node(void *user, void *entry)
{
    struct hints *hints = user;
    const struct cp_ts_node *node = entry;
    if (is_worth_hint(hints, node) && hints->count++ < MAX_HINTS) {
        cp_text_str(hints->text, "Address 0x");
        cp_text_hex(hints->text, node->address, 2);
        add_advice(hints->text, node->bus,
                   node->proof->came_late
                       ? " sent ThingSet items or reports too long before their proof"
                       : " sent what may be ThingSet items or reports, too few or too alike to prove it");
    }
}

void cp_ts_hint(void *state, struct cp_text *text)
{
    struct cp_ts_state *own = state;
    if (own->context->options->mode[CP_PROTO_THINGSET] != CP_MODE_AUTO) {
        return;
    }
    if (own->fixed_route_bus != NULL) {
        add_id(text, own->fixed_route_id);
        add_advice(text, own->fixed_route_bus, " is that of UDS, but had what may be a ThingSet response");
    }
    GPtrArray *proven_buses = g_ptr_array_new();
    cp_table_each(own->nodes, collect_proven_bus, proven_buses);
    cp_table_each(own->channels, hint_at_channel, &(struct hints){text, 0, proven_buses});
    cp_table_each(own->nodes, hint_at_node, &(struct hints){text, 0, proven_buses});
    g_ptr_array_unref(proven_buses);
}
