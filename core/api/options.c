/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/api/options.h"

#include "core/api/protocol.h"
#include "core/util/error.h"

const char *const cp_mode_names[] = {[CP_MODE_AUTO] = "auto", [CP_MODE_ON] = "on", [CP_MODE_OFF] = "off", NULL};
static const char *const booleans[] = {"false", "true", NULL};

const struct cp_option *cp_option_at(size_t index)
{
    for (size_t proto = 0; proto < CP_PROTO_COUNT; index -= cp_protocols[proto++]->option_count) {
        if (index < cp_protocols[proto]->option_count) {
            return &cp_protocols[proto]->options[index];
        }
    }
    return NULL;
}

const struct cp_option *cp_option_find(const char *key, GError **error)
{
    g_autoptr(GString) known = g_string_new(NULL);
    const struct cp_option *option = NULL;
    for (size_t i = 0; (option = cp_option_at(i)) != NULL && g_ascii_strcasecmp(key, option->key) != 0; i++) {
        g_string_append_printf(known, "%s%s", i > 0 ? ", " : "", option->key);
    }
    if (option == NULL) {
        cp_fail(error, "no option is called \"%s\"; there are %s", key, known->str);
    }
    return option;
}

struct cp_options *cp_options_new(void)
{
    struct cp_options *options = g_new0(struct cp_options, 1);
    options->warnings = g_ptr_array_new_with_free_func(g_free);
    const struct cp_option *option = NULL;
    for (size_t i = 0; (option = cp_option_at(i)) != NULL; i++) {
        cp_options_set(options, option, option->default_value, strlen(option->default_value), NULL);
    }
    return options;
}

static void set_value(struct cp_options *options, const struct cp_option *option, struct cp_option_value value)
{
    const ptrdiff_t place = option - cp_protocols[option->proto]->options;
    g_assert(place < CP_MAX_OPTIONS_OF_PROTOCOL);
    struct cp_option_value *kept = &options->values[option->proto][place];
    if (kept->parsed != NULL) {
        (option->free != NULL ? option->free : g_free)(kept->parsed);
    }
    *kept = value;
    if (option->choices == cp_mode_names) {
        options->mode[option->proto] = value.choice;
    }
}

void cp_options_free(struct cp_options *options)
{
    if (options != NULL) {
        for (size_t i = 0; cp_option_at(i) != NULL; i++) {
            set_value(options, cp_option_at(i), (struct cp_option_value){0});
        }
        g_ptr_array_unref(options->warnings);
        g_free(options);
    }
}

const void *cp_options_parsed(const struct cp_options *options, enum cp_proto proto, enum cp_option_type type)
{
    for (size_t i = 0; i < cp_protocols[proto]->option_count; i++) {
        if (cp_protocols[proto]->options[i].type == type) {
            return options->values[proto][i].parsed;
        }
    }
    return NULL;
}

bool cp_options_declare_traffic(const struct cp_options *options, enum cp_proto proto)
{
    const GArray *ids = cp_options_parsed(options, proto, CP_OPTION_IDS);
    return options->mode[proto] == CP_MODE_ON || (ids != NULL && ids->len > 0);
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

static bool parse_port(char *text, guint64 if_empty, guint64 *port, GError **error)
{
    *port = if_empty;
    return *g_strstrip(text) == '\0' || g_ascii_string_to_unsigned(text, 10, 0, UINT16_MAX, port, NULL) ||
           cp_fail(error, "\"%s\" is not a port from 0 to 65535", text);
}

/* Wireshark's ranges: 8001, 9100-9102, and -1024 or 9000- with an open end. */
static bool add_ports(void *ports, char *item, GError **error)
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
        ((uint8_t *)ports)[port / 8] |= 1 << (port % 8);
    }
    return true;
}

bool cp_option_each_item(const char *list, bool (*add)(void *value, char *item, GError **error), void *value,
                         GError **error)
{
    char **items = g_strsplit(list, ",", -1);
    bool ok = true;
    for (char **item = items; ok && *item != NULL; item++) {
        ok = *g_strstrip(*item) == '\0' || add(value, *item, error);
    }
    g_strfreev(items);
    return ok;
}

static bool parse_value(struct cp_options *options, const struct cp_option *option, const char *text, size_t len,
                        struct cp_option_value *value, GError **error)
{
    if (option->type == CP_OPTION_CHOICE || option->type == CP_OPTION_BOOL) {
        return parse_choice(option->type == CP_OPTION_BOOL ? booleans : option->choices, text, &value->choice, error);
    }
    if (option->type == CP_OPTION_PORTS) {
        g_autofree uint8_t *ports = g_malloc0((UINT16_MAX + 1) / 8);
        value->parsed = cp_option_each_item(text, add_ports, ports, error) ? g_steal_pointer(&ports) : NULL;
    } else if (len > 0) {
        value->parsed = option->parse(text, len, options->warnings, error);
    } else {
        return true;
    }
    return value->parsed != NULL;
}

bool cp_options_set(struct cp_options *options, const struct cp_option *option, const char *value, size_t len,
                    GError **error)
{
    if (len > CP_MAX_OPTION_FILE) {
        return cp_fail(error, "the file is larger than the limit of %d MiB", CP_MAX_OPTION_FILE >> 20);
    }
    g_autofree char *word = option->type == CP_OPTION_FILE ? NULL : g_strstrip(g_strndup(value, len));
    struct cp_option_value parsed = {0};
    if (!parse_value(options, option, word ? word : value, word ? strlen(word) : len, &parsed, error)) {
        return false;
    }
    set_value(options, option, parsed);
    return true;
}
