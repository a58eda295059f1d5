/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Spells nodes, conversations and channels. */
#include "plugin/base/names.h"

static struct cp_text scratch;

struct cp_text *scratch_text(void)
{
    scratch.len = 0;
    return &scratch;
}

void scratch_text_free(void)
{
    cp_text_free(&scratch);
    scratch = (struct cp_text){0};
}

void name_address(struct cp_text *text, int node)
{
    if (node == CP_NO_NODE) {
        cp_text_str(text, "all");
    } else {
        cp_text_str(text, "0x");
        cp_text_hex(text, (unsigned)node, 2);
    }
}

static const char *on_bus(const packet_info *pinfo, struct cp_text *text, const char *bus)
{
    cp_text_char(text, '@');
    cp_text_str(text, bus);
    return wmem_memdup(pinfo->pool, cp_text_string(text), text->len + 1);
}

const char *name_node(const packet_info *pinfo, int node, const char *bus)
{
    struct cp_text *text = scratch_text();
    name_address(text, node);
    return on_bus(pinfo, text, bus);
}

const char *name_conversation(const packet_info *pinfo, int source, int destination, const char *bus)
{
    struct cp_text *text = scratch_text();
    /* As an unsigned number, CP_NO_NODE sorts last. */
    name_address(text, (int)MIN((unsigned)source, (unsigned)destination));
    cp_text_char(text, '-');
    name_address(text, (int)MAX((unsigned)source, (unsigned)destination));
    return on_bus(pinfo, text, bus);
}

const char *name_channel(const struct cp_bus *bus)
{
    if (bus->step == bus->name) {
        return NULL;
    }
    const char *colon = strrchr(bus->step, ':');
    return colon == NULL ? NULL : colon + 1;
}

/* Users copy a bus ID into the tables of stock dissectors, so it must never change. That is why this is FNV-1a, and not
 * the hash of core/util/hash.h. */
uint16_t name_bus_id(const struct cp_bus *bus)
{
    const uint32_t fnv_prime = UINT32_C(16777619);
    const uint16_t channel_flag = 0x8000;
    uint32_t hash = UINT32_C(2166136261);
    for (size_t i = 0; i < bus->name_len; i++) {
        hash = (hash ^ (uint8_t)bus->name[i]) * fnv_prime;
    }
    return (uint16_t)(hash >> 16 ^ hash) | channel_flag;
}
