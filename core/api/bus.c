/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Matches the selectors of --bus and its kin against the names of buses. */
#include "core/api/bus.h"

#include <glib.h>
#include <string.h>

static bool matches(const char *pattern, const char *name)
{
    char *lower = g_ascii_strdown(name, -1);
    const bool found = g_pattern_match_simple(pattern, lower);
    g_free(lower);
    return found;
}

/* With CP_SELECT_INSIDE, `name` is cut at each slash in turn, to try the buses that carry this one. */
static bool selects_name(const char *selector, char *name, unsigned flags)
{
    char *pattern = g_ascii_strdown(selector, -1);
    /* In lower case, can0 is an interface and not a gateway's channel CAN0. */
    const bool means_interface = g_str_has_prefix(selector, "can") && !(flags & CP_SELECT_ANY_CASE);
    bool found = false;
    for (;;) {
        char *slash = strrchr(name, '/');
        const char *step = slash != NULL ? slash + 1 : name;
        const char *colon = strrchr(step, ':');
        found = matches(pattern, name) || matches(pattern, step) ||
                (colon != NULL && !means_interface && matches(pattern, colon + 1));
        if (found || slash == NULL || !(flags & CP_SELECT_INSIDE)) {
            break;
        }
        *slash = '\0';
    }
    g_free(pattern);
    return found;
}

/* Tries the bus's name, and the name that it would have under its interface's former name. */
static bool selects(const struct cp_bus *bus, const char *selector, unsigned flags)
{
    const struct cp_bus *interface = bus;
    while (interface->parent != NULL) {
        interface = interface->parent;
    }
    const char *const starts[] = {interface->name, interface->former_name};
    bool found = false;
    for (size_t i = 0; i < G_N_ELEMENTS(starts) && starts[i] != NULL && !found; i++) {
        char *name = g_strconcat(starts[i], bus->name + interface->name_len, NULL);
        found = selects_name(selector, name, flags);
        g_free(name);
    }
    return found;
}

bool cp_bus_is_selected(const struct cp_bus *bus, const char *selectors, unsigned flags)
{
    /* An interface's own name may hold a comma. */
    bool found = selects(bus, selectors, flags);
    char **list = g_strsplit(selectors, ",", -1);
    for (char **selector = list; *selector != NULL && !found; selector++) {
        found = selects(bus, g_strstrip(*selector), flags);
    }
    g_strfreev(list);
    return found;
}
