/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Binds the CAN IDs and ports that the preferences name to our dissectors, and unbinds them when the capture closes. */
#include "plugin/feed/bindings.h"

#include "core/wire/frame.h"

enum table {
    TABLE_STANDARD_ID,
    TABLE_EXTENDED_ID,
    TABLE_UDP_PORT,
    TABLE_TCP_PORT,
    TABLE_COUNT
};

struct binding {
    enum table table;
    uint32_t value;
};

static struct {
    const char *name;
    dissector_table_t table;
    dissector_handle_t handle;
} tables[TABLE_COUNT] = {
    [TABLE_STANDARD_ID] = {.name = "can.id"},
    [TABLE_EXTENDED_ID] = {.name = "can.extended_id"},
    [TABLE_UDP_PORT] = {.name = "udp.port"},
    [TABLE_TCP_PORT] = {.name = "tcp.port"},
};

static GArray *bindings;

void bindings_hand_off(dissector_handle_t for_frames, dissector_handle_t for_packets)
{
    for (size_t i = 0; i < TABLE_COUNT; i++) {
        tables[i].table = find_dissector_table(tables[i].name);
    }
    tables[TABLE_STANDARD_ID].handle = for_frames;
    tables[TABLE_EXTENDED_ID].handle = for_frames;
    tables[TABLE_UDP_PORT].handle = for_packets;
    tables[TABLE_TCP_PORT].handle = for_packets;
}

static void bind_value(enum table table, uint32_t value)
{
    /* Adding an entry would also undo the user's choice of no dissector at all. */
    if (dissector_get_uint_handle(tables[table].table, value) == NULL &&
        !dissector_is_uint_changed(tables[table].table, value)) {
        const struct binding binding = {.table = table, .value = value};
        dissector_add_uint(tables[table].name, value, tables[table].handle);
        g_array_append_val(bindings, binding);
    }
}

void bind_can_id(uint32_t wide_id)
{
    bind_value((wide_id & CP_WIDE_ID_EXT) ? TABLE_EXTENDED_ID : TABLE_STANDARD_ID, wide_id & ~CP_WIDE_ID_EXT);
}

/* `ports` is NULL for a protocol that has no such option. */
static void bind_ports(const uint8_t *ports)
{
    if (ports == NULL) {
        return;
    }
    for (uint32_t port = 1; port <= UINT16_MAX; port++) {
        if (cp_ports_have(ports, (uint16_t)port)) {
            bind_value(TABLE_UDP_PORT, port);
            bind_value(TABLE_TCP_PORT, port);
        }
    }
}

void bindings_start(const struct cp_options *options)
{
    g_assert(bindings == NULL);
    bindings = g_array_new(false, false, sizeof(struct binding));
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        const GArray *ids = cp_options_parsed(options, proto, CP_OPTION_IDS);
        for (guint i = 0; ids != NULL && i < ids->len; i++) {
            bind_can_id(g_array_index(ids, uint32_t, i));
        }
        if (options->mode[proto] != CP_MODE_OFF) {
            bind_ports(cp_options_parsed(options, proto, CP_OPTION_PORTS));
        }
    }
}

void bindings_end(void)
{
    for (size_t i = 0; bindings != NULL && i < bindings->len; i++) {
        const struct binding *binding = &g_array_index(bindings, struct binding, i);
        dissector_handle_t ours = tables[binding->table].handle;
        /* A preference or Decode As may have given the value to another dissector since. */
        if (dissector_get_uint_handle(tables[binding->table].table, binding->value) == ours) {
            dissector_delete_uint(tables[binding->table].name, binding->value, ours);
        }
    }
    g_clear_pointer(&bindings, g_array_unref);
}
