/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a later core needs of each tunnel: that it is one, its direction, and the timing that tells a suspect payload.
 */
#include "core/kit/proof.h"
#include "core/protocols/canmod/tunnel.h"

/* Stored as it is, so a change of its layout must change its size. */
struct lasting_state {
    uint32_t id;
    uint32_t router_id;
    uint32_t suspect_from;
    uint32_t to_router;
    struct cp_timing timing;
};

struct recalled_tunnel {
    char *bus;
    struct lasting_state state;
};

static void clear_recalled(void *item)
{
    g_free(((struct recalled_tunnel *)item)->bus);
}

static struct recalled_tunnel *find(const GArray *all, const char *bus, uint32_t id)
{
    for (guint i = 0; all != NULL && i < all->len; i++) {
        struct recalled_tunnel *recalled = &g_array_index(all, struct recalled_tunnel, i);
        if (recalled->state.id == id && strcmp(recalled->bus, bus) == 0) {
            return recalled;
        }
    }
    return NULL;
}

static void put(GArray **all, const char *bus, const struct lasting_state *state)
{
    if (*all == NULL) {
        *all = g_array_new(FALSE, FALSE, sizeof(struct recalled_tunnel));
        g_array_set_clear_func(*all, clear_recalled);
    }
    struct recalled_tunnel *recalled = find(*all, bus, state->id);
    if (recalled == NULL) {
        g_array_set_size(*all, (*all)->len + 1);
        recalled = &g_array_index(*all, struct recalled_tunnel, (*all)->len - 1);
        recalled->bus = g_strdup(bus);
    }
    memcpy(&recalled->state, state, sizeof *state);
}

struct remembering {
    GArray *all;
    bool is_whole;
};

static void remember_tunnel(void *user, void *entry)
{
    struct remembering *remembering = user;
    const struct canmod_tunnel *tunnel = entry;
    if (cp_proof_holds(tunnel->proof)) {
        struct lasting_state state = {.id = tunnel->id,
                                      .router_id = tunnel->router_id,
                                      .suspect_from = tunnel->suspect_from,
                                      .to_router = tunnel->to_router};
        memcpy(&state.timing, &tunnel->timing, sizeof state.timing);
        put(&remembering->all, tunnel->bus->name, &state);
    } else if (tunnel->rival != NULL && cp_proof_holds(tunnel->rival->proof)) {
        /* Which of an odd ID's two readings counts depends on how long ago each was proven. */
        remembering->is_whole = false;
    }
}

bool canmod_remember(void *state, GVariantBuilder *memory)
{
    const struct canmod *canmod = state;
    struct remembering remembering = {.is_whole = true};
    /* A tunnel that has been silent since it was recalled is not in the table. */
    for (guint i = 0; canmod->recalled != NULL && i < canmod->recalled->len; i++) {
        const struct recalled_tunnel *recalled = &g_array_index(canmod->recalled, struct recalled_tunnel, i);
        put(&remembering.all, recalled->bus, &recalled->state);
    }
    cp_table_each(canmod->tunnels, remember_tunnel, &remembering);
    for (guint i = 0; remembering.all != NULL && i < remembering.all->len; i++) {
        const struct recalled_tunnel *each = &g_array_index(remembering.all, struct recalled_tunnel, i);
        g_variant_builder_add(memory, "(ys@ay)", CP_PROTO_CANMOD, each->bus,
                              g_variant_new_fixed_array(G_VARIANT_TYPE_BYTE, &each->state, sizeof each->state, 1));
    }
    g_clear_pointer(&remembering.all, g_array_unref);
    return remembering.is_whole;
}

static void restore_timing(void *user, void *entry)
{
    const struct recalled_tunnel *recalled = user;
    struct canmod_tunnel *tunnel = entry;
    if (tunnel->id == recalled->state.id && strcmp(tunnel->bus->name, recalled->bus) == 0) {
        tunnel->suspect_from = recalled->state.suspect_from;
        memcpy(&tunnel->timing, &recalled->state.timing, sizeof tunnel->timing);
    }
}

void canmod_recall(void *state, const char *bus, const void *bytes, size_t len)
{
    struct canmod *canmod = state;
    struct lasting_state lasting;
    if (len == sizeof lasting) {
        memcpy(&lasting, bytes, len);
        cp_timing_clamp(&lasting.timing);
        put(&canmod->recalled, bus, &lasting);
        cp_table_each(canmod->tunnels, restore_timing, find(canmod->recalled, bus, lasting.id));
    }
}

bool canmod_is_recalled(const struct canmod *canmod, uint32_t id)
{
    return find(canmod->recalled, canmod->context->bus->name, id) != NULL;
}

void canmod_restore(struct canmod *canmod, struct canmod_tunnel *tunnel)
{
    struct recalled_tunnel *recalled = find(canmod->recalled, tunnel->bus->name, tunnel->id);
    if (recalled == NULL) {
        return;
    }
    restore_timing(recalled, tunnel);
    tunnel->router_id = recalled->state.router_id;
    tunnel->to_router = recalled->state.to_router != 0;
    tunnel->has_rival = false;
    tunnel->payloads = 1; /* which makes it a plausible partner */
    cp_prove(canmod->context, tunnel->proof, "the files before this one");
    cp_table_keep(canmod->tunnels, tunnel);
}
