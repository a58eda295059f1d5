/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/api/channel.h"

#include <glib.h>
#include <string.h>

enum {
    /* Many tools keep a channel in one byte. */
    PREFERRED_CHANNEL_MAX = 255,

    /* Routers are given the IDs 0x010, 0x012 and so on. CSS Electronics numbers the second one's channels from 15. */
    FIRST_ROUTER_ID = 0x010,
    ROUTER_ID_STEP = 2,
    ROUTER_ID_DIGITS = 3,
    ROUTERS = 8,
    ROUTERS_BEHIND_A_BUS = 2,
    ROUTER_CHANNELS = 4,
    FURTHER_ROUTERS_FROM = 150,
    FURTHER_ROUTERS_UP_TO_BUS = 2,
};

static int parse_number(const char *digits)
{
    guint64 number = 0;
    return g_ascii_string_to_unsigned(digits, 10, 0, UINT16_MAX, &number, NULL) ? (int)number : CP_NO_CHANNEL;
}

int cp_stated_channel(const char *name)
{
    return parse_number(g_str_has_prefix(name, "ch") ? name + strlen("ch") : name);
}

static int trailing_number(const char *text)
{
    const char *digits = text + strlen(text);
    while (digits > text && g_ascii_isdigit(digits[-1])) {
        digits--;
    }
    return parse_number(digits);
}

/* 1 for the step 012:S3. A router on any other ID counts as the first. */
static int router_index(const char *step)
{
    char *end = NULL;
    const guint64 place = g_ascii_strtoull(step, &end, 16) - FIRST_ROUTER_ID;
    const bool is_usual = end == step + ROUTER_ID_DIGITS && g_str_has_prefix(end, ":S") && place % ROUTER_ID_STEP == 0;
    return is_usual && place / ROUTER_ID_STEP < ROUTERS ? (int)place / ROUTER_ID_STEP : 0;
}

static int channel_behind(int parent, const char *step)
{
    const int number = trailing_number(step);
    const int router = router_index(step);
    if (parent == CP_NO_CHANNEL || number == CP_NO_CHANNEL) {
        return CP_NO_CHANNEL;
    }
    if (router < ROUTERS_BEHIND_A_BUS) {
        const int channel = parent * CP_CHANNELS_BEHIND_A_BUS + router * ROUTER_CHANNELS + number;
        return channel <= PREFERRED_CHANNEL_MAX ? channel : CP_NO_CHANNEL;
    }
    if (parent < 1 || parent > FURTHER_ROUTERS_UP_TO_BUS) {
        return CP_NO_CHANNEL;
    }
    const int further = (parent - 1) * (ROUTERS - ROUTERS_BEHIND_A_BUS) + router - ROUTERS_BEHIND_A_BUS;
    return FURTHER_ROUTERS_FROM + further * ROUTER_CHANNELS + number;
}

int cp_channel_of(const char *name, int channel_for_zero)
{
    g_auto(GStrv) steps = g_strsplit(name, "/", -1);
    guint first_tunnel = g_strv_length(steps);
    while (first_tunnel > 1 && strchr(steps[first_tunnel - 1], ':') != NULL) {
        first_tunnel--;
    }
    /* Logs count their channels from 1, and systems their interfaces from 0. */
    const char *interface = first_tunnel > 0 ? steps[first_tunnel - 1] : "";
    int channel = cp_stated_channel(interface);
    if (channel == CP_NO_CHANNEL) {
        channel = MAX(trailing_number(interface), 0) + 1;
    } else if (channel == 0) {
        channel = channel_for_zero;
    }
    for (char **step = steps + first_tunnel; *step != NULL; step++) {
        channel = channel_behind(channel, *step);
    }
    return channel;
}

const char *cp_bus_numbering_name(const struct cp_bus *bus)
{
    return bus->former_name != NULL && cp_stated_channel(bus->name) == CP_NO_CHANNEL ? bus->former_name : bus->name;
}

int cp_router_connector(int channel)
{
    const int place = channel % CP_CHANNELS_BEHIND_A_BUS;
    return place >= 1 && place <= ROUTERS_BEHIND_A_BUS * ROUTER_CHANNELS ? channel / CP_CHANNELS_BEHIND_A_BUS : 0;
}
