/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/api/options.h"

#include "core/protocols/thingset/name_file.h"
#include "core/util/encoding.h"
#include "core/util/error.h"
#include "core/wire/frame.h"

enum option_index {
    CANMOD_MODE,
    CANMOD_TUNNELS,
    MACH_MODE,
    MACH_PORTS,
    THINGSET_MODE,
    THINGSET_LAYOUT,
    THINGSET_NAMES,
    SHV_MODE,
    SHV_SHOW_SECRETS,
};

/* In the order of their enums. */
static const char *const modes[] = {"auto", "on", "off", NULL};
static const char *const layouts[] = {"auto", "current", "legacy", NULL};
static const char *const booleans[] = {"false", "true", NULL};

#define MODE_OPTION(key, proto, on)                                                                               \
    {                                                                                                             \
        key, proto, CP_OPTION_CHOICE, "Recognition", "auto: where the traffic proves it; on: " on "; off: never", \
            "auto", modes                                                                                         \
    }

const struct cp_option cp_option_table[] = {
    [CANMOD_MODE] = MODE_OPTION("canmod.mode", CP_PROTO_CANMOD, "also on 0x010/0x011 if no tunnel is declared"),
    [CANMOD_TUNNELS] = {"canmod.tunnels", CP_PROTO_CANMOD, CP_OPTION_TEXT, "Tunnels",
                        "Routers that need no proof, as S-to-P/P-to-S pairs of hexadecimal IDs, such as "
                        "0x010/0x011,0x18FF0010/0x18FF0011; eight digits mean an extended ID",
                        "", NULL},
    [MACH_MODE] = MODE_OPTION("mach.mode", CP_PROTO_MACH, "all traffic on the gateway ports"),
    [MACH_PORTS] = {"mach.ports", CP_PROTO_MACH, CP_OPTION_PORTS, "Gateway ports",
                    "UDP and TCP ports of the gateways, such as 8001,9100-9102", "8001", NULL},
    [THINGSET_MODE] = MODE_OPTION("thingset.mode", CP_PROTO_THINGSET, "every frame whose ID fits"),
    [THINGSET_LAYOUT] = {"thingset.layout", CP_PROTO_THINGSET, CP_OPTION_CHOICE, "ID layout",
                         "current, legacy (firmware up to October 2022), or auto for both", "auto", layouts},
    [THINGSET_NAMES] = {"thingset.names", CP_PROTO_THINGSET, CP_OPTION_FILE, "Names file",
                        "A JSON file of data object IDs and names", "", NULL},
    [SHV_MODE] = MODE_OPTION("shv.mode", CP_PROTO_SHV, "every frame whose ID and type fit"),
    [SHV_SHOW_SECRETS] = {"shv.show_secrets", CP_PROTO_SHV, CP_OPTION_BOOL, "Show passwords and tokens",
                          "Show the passwords and tokens of a login, which are masked otherwise", "false", NULL},
};

const size_t cp_option_count = G_N_ELEMENTS(cp_option_table);

struct cp_options *cp_options_new(void)
{
    struct cp_options *options = g_new0(struct cp_options, 1);
    options->warnings = g_ptr_array_new_with_free_func(g_free);
    for (const struct cp_option *option = cp_option_table; option < cp_option_table + cp_option_count; option++) {
        cp_options_set(options, option, option->default_value, strlen(option->default_value), NULL);
    }
    return options;
}

void cp_options_free(struct cp_options *options)
{
    if (options != NULL) {
        cp_thingset_name_file_free(options->thingset_names);
        g_ptr_array_unref(options->warnings);
        g_free(options);
    }
}

const struct cp_option *cp_option_find(const char *key, GError **error)
{
    for (size_t i = 0; i < cp_option_count; i++) {
        if (g_ascii_strcasecmp(key, cp_option_table[i].key) == 0) {
            return &cp_option_table[i];
        }
    }
    GString *known = g_string_new(cp_option_table[0].key);
    for (size_t i = 1; i < cp_option_count; i++) {
        g_string_append_printf(known, ", %s", cp_option_table[i].key);
    }
    cp_fail(error, "no option is called \"%s\"; there are %s", key, known->str);
    g_string_free(known, TRUE);
    return NULL;
}

static bool parse_choice(const char *const *choices, const char *value, unsigned *choice, GError **error)
{
    for (*choice = 0; choices[*choice] != NULL; ++*choice) {
        if (g_ascii_strcasecmp(value, choices[*choice]) == 0) {
            return true;
        }
    }
    char *list = g_strjoinv(", ", (char **)choices);
    cp_fail(error, "\"%s\" is not one of %s", value, list);
    g_free(list);
    return false;
}

static bool parse_can_id(char *text, uint32_t *wide_id, GError **error)
{
    enum {
        EXTENDED_DIGITS = 8
    };
    g_strstrip(text);
    const char *digits = g_ascii_strncasecmp(text, "0x", 2) == 0 ? text + 2 : text;
    const bool is_extended = strlen(digits) == EXTENDED_DIGITS;
    guint64 id = 0;
    if (!g_ascii_string_to_unsigned(digits, 16, 0, is_extended ? CP_EXTENDED_ID_MAX : CP_STANDARD_ID_MAX, &id, NULL)) {
        return cp_fail(error, "\"%s\" is not a CAN ID: up to 0x7FF, or eight digits up to 0x1FFFFFFF", text);
    }
    *wide_id = (uint32_t)id | (is_extended ? CP_WIDE_ID_EXT : 0);
    return true;
}

static bool add_tunnel(struct cp_options *options, char *item, GError **error)
{
    char *slash = strchr(item, '/');
    if (slash == NULL) {
        return cp_fail(error, "\"%s\" is not a pair of IDs such as 0x010/0x011", item);
    }
    if (options->canmod_tunnel_count == CP_MAX_DECLARED_TUNNELS) {
        return cp_fail(error, "more than %d tunnels", CP_MAX_DECLARED_TUNNELS);
    }
    *slash = '\0';
    struct cp_tunnel_pair *pair = &options->canmod_tunnels[options->canmod_tunnel_count++];
    return parse_can_id(item, &pair->from_router, error) && parse_can_id(slash + 1, &pair->to_router, error);
}

static bool parse_port(char *text, guint64 if_empty, guint64 *port, GError **error)
{
    *port = if_empty;
    return *g_strstrip(text) == '\0' || g_ascii_string_to_unsigned(text, 10, 0, UINT16_MAX, port, NULL) ||
           cp_fail(error, "\"%s\" is not a port from 0 to 65535", text);
}

/* Wireshark's ranges: 8001, 9100-9102, and -1024 or 9000- with an open end. */
static bool add_ports(struct cp_options *options, char *item, GError **error)
{
    char *dash = strchr(item, '-');
    if (dash != NULL) {
        *dash = '\0';
    }
    guint64 first = 0;
    guint64 last = 0;
    if (!parse_port(item, 1, &first, error) || !parse_port(dash != NULL ? dash + 1 : item, UINT16_MAX, &last, error)) {
        return false;
    }
    for (guint64 port = MIN(first, last); port <= MAX(first, last); port++) {
        options->mach_ports[port / 8] |= 1 << (port % 8);
    }
    return true;
}

static bool add_each(struct cp_options *options, const char *list, bool (*add)(struct cp_options *, char *, GError **),
                     GError **error)
{
    char **items = g_strsplit(list, ",", -1);
    bool ok = true;
    for (char **item = items; ok && *item != NULL; item++) {
        ok = *g_strstrip(*item) == '\0' || add(options, *item, error);
    }
    g_strfreev(items);
    return ok;
}

static bool set_names(struct cp_options *options, const char *content, size_t len, GError **error)
{
    struct cp_thingset_name_file *names = NULL;
    if (len > CP_MAX_OPTION_FILE) {
        return cp_fail(error, "the file is larger than the limit of %d MiB", CP_MAX_OPTION_FILE >> 20);
    }
    if (len > 0) {
        size_t text_len = 0;
        char *text = cp_encoding_to_utf8((const uint8_t *)content, len, &text_len, error);
        names = text != NULL ? cp_thingset_name_file_parse(text, text_len, error) : NULL;
        g_free(text);
        if (names == NULL) {
            return false;
        }
        if (cp_thingset_name_file_is_empty(names)) {
            g_ptr_array_add(options->warnings,
                            g_strdup("it names nothing; write it as {\"0x40\": \"Bat/rVoltage_V\"}"));
        }
    }
    cp_thingset_name_file_free(options->thingset_names);
    options->thingset_names = names;
    return true;
}

static bool set_word(struct cp_options *options, const struct cp_option *option, const char *value, GError **error)
{
    unsigned choice = 0;
    bool ok = false;
    switch (option - cp_option_table) {
    case CANMOD_TUNNELS:
        options->canmod_tunnel_count = 0;
        return add_each(options, value, add_tunnel, error);
    case MACH_PORTS:
        memset(options->mach_ports, 0, sizeof options->mach_ports);
        return add_each(options, value, add_ports, error);
    case THINGSET_LAYOUT:
        ok = parse_choice(layouts, value, &choice, error);
        options->thingset_layout = choice;
        return ok;
    case SHV_SHOW_SECRETS:
        ok = parse_choice(booleans, value, &choice, error);
        options->shv_show_secrets = choice;
        return ok;
    default:
        ok = parse_choice(modes, value, &choice, error);
        options->mode[option->proto] = choice;
        return ok;
    }
}

bool cp_options_set(struct cp_options *options, const struct cp_option *option, const char *value, size_t len,
                    GError **error)
{
    if (option->type == CP_OPTION_FILE) {
        return set_names(options, value, len, error);
    }
    struct cp_options changed = *options;
    char *word = g_strndup(value, len);
    const bool ok = set_word(&changed, option, g_strstrip(word), error);
    g_free(word);
    if (ok) {
        *options = changed;
    }
    return ok;
}
