/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Says what came near to proving itself. */
#include "core/thingset/recognition.h"

enum {
    MAX_HINTS = 2, /* of each sort */
    ITEMS_FOR_HINT = 3,
};

struct hints {
    struct cp_text *text;
    unsigned count;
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
    if (channel->has_strict_message && !cp_proof_holds(channel->proof) && hints->count++ < MAX_HINTS) {
        add_id(hints->text, channel->id.bits);
        add_advice(hints->text, channel->bus, " had what may be a ThingSet message, but no proof of it");
    }
}

static void hint_at_node(void *user, void *entry)
{
    struct hints *hints = user;
    const struct cp_ts_node *node = entry;
    if (node->item_run >= ITEMS_FOR_HINT && node->recent_long_values != 0 && !cp_proof_holds(node->proof) &&
        hints->count++ < MAX_HINTS) {
        cp_text_str(hints->text, "Address 0x");
        cp_text_hex(hints->text, node->address, 2);
        add_advice(hints->text, node->bus, " sent what may be ThingSet items, too few or too alike to prove it");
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
    cp_table_each(own->channels, hint_at_channel, &(struct hints){text, 0});
    cp_table_each(own->nodes, hint_at_node, &(struct hints){text, 0});
}
