/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one table of options: `canpeel -o KEY:VALUE` and Wireshark's preferences. */
#ifndef CANPEEL_CORE_API_OPTIONS_H
#define CANPEEL_CORE_API_OPTIONS_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

#include "core/api/protocol_list.h"

enum cp_mode {
    CP_MODE_AUTO,
    CP_MODE_ON,
    CP_MODE_OFF,
};

enum cp_thingset_layout {
    CP_THINGSET_LAYOUT_AUTO,
    CP_THINGSET_LAYOUT_CURRENT,
    CP_THINGSET_LAYOUT_LEGACY,
};

enum {
    CP_MAX_DECLARED_TUNNELS = 256,
    CP_MAX_OPTION_FILE = 16 << 20,
};

/* Wide IDs: see cp_frame_wide_id(). */
struct cp_tunnel_pair {
    uint32_t from_router;
    uint32_t to_router;
};

/* Only read once it is set up, so cores in several threads may share it. */
struct cp_options {
    enum cp_mode mode[CP_PROTO_COUNT];
    struct cp_tunnel_pair canmod_tunnels[CP_MAX_DECLARED_TUNNELS];
    size_t canmod_tunnel_count;
    uint8_t mach_ports[(UINT16_MAX + 1) / 8];
    enum cp_thingset_layout thingset_layout;
    struct cp_thingset_name_file *thingset_names; /* or NULL */
    bool shv_show_secrets;
    GPtrArray *warnings; /* sentences on files that were taken, but not whole; the program shows and removes them */
};

enum cp_option_type {
    CP_OPTION_CHOICE,
    CP_OPTION_BOOL,
    CP_OPTION_TEXT,
    CP_OPTION_PORTS,
    CP_OPTION_FILE, /* the program reads the file: the option's value is its content */
};

struct cp_option {
    const char *key; /* canmod.mode */
    enum cp_proto proto;
    enum cp_option_type type;
    const char *title;
    const char *help;
    const char *default_value;
    const char *const *choices; /* of CP_OPTION_CHOICE, ending in NULL */
};

extern const struct cp_option cp_option_table[];
extern const size_t cp_option_count;

/* Every option at its default. */
struct cp_options *cp_options_new(void);
void cp_options_free(struct cp_options *options);

/* NULL, with an error that lists the keys, if there is no such option. */
const struct cp_option *cp_option_find(const char *key, GError **error);

/* A bad value leaves the option as it was. The error names the cause, and not the option. */
bool cp_options_set(struct cp_options *options, const struct cp_option *option, const char *value, size_t len,
                    GError **error);

static inline bool cp_options_is_mach_port(const struct cp_options *options, uint16_t port)
{
    return options->mach_ports[port / 8] >> (port % 8) & 1;
}

#endif
