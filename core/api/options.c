/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/api/options.h"

#include "core/api/protocol.h"
#include "core/util/error.h"

const char *const cp_mode_names[] = {[CP_MODE_AUTO] = "auto", [CP_MODE_ON] = "on", [CP_MODE_OFF] = "off", NULL};
static const char *const booleans[] = {"false", "true", NULL};

const struct cp_option *cp_option_at(size_t index)
{
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; index -= cp_protocols[proto++]->option_count) {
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
        cp_options_set(options, option, option->default_value, NULL, NULL);
    }
    return options;
}

static void free_files(const struct cp_option *option, GArray *files)
{
    for (guint i = 0; i < files->len; i++) {
        const struct cp_option_file *file = &g_array_index(files, struct cp_option_file, i);
        option->free(file->parsed);
        g_free(file->bus);
        g_free(file->path);
    }
    g_array_unref(files);
}

static void set_value(struct cp_options *options, const struct cp_option *option, struct cp_option_value value)
{
    const ptrdiff_t place = option - cp_protocols[option->proto]->options;
    g_assert(place < CP_MAX_OPTIONS_OF_PROTOCOL);
    struct cp_option_value *kept = &options->values[option->proto][place];
    if (kept->parsed != NULL && option->type == CP_OPTION_FILES) {
        free_files(option, kept->parsed);
    } else if (kept->parsed != NULL) {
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

/* One setting of an option. */
struct setting {
    struct cp_options *options;
    const struct cp_option *option;
    const struct cp_file_reader *reader;
    GArray *files;
};

static char *path_of(const struct setting *setting, const char *name)
{
    const char *folder = setting->reader != NULL ? setting->reader->folder : NULL;
    return folder != NULL && !g_path_is_absolute(name) ? g_build_filename(folder, name, NULL) : g_strdup(name);
}

static void *parse_file(const struct setting *setting, const char *path, GError **error)
{
    g_assert(setting->reader != NULL);
    const size_t limit = setting->option->max_file_len;
    GPtrArray *warnings = setting->options->warnings;
    const guint known_warnings = warnings->len;
    size_t len = 0;
    g_autofree char *content = setting->reader->read(path, limit, &len, error);
    const bool fits = content != NULL &&
                      (len <= limit || cp_fail(error, "the file is larger than the limit of %zu MiB", limit >> 20));
    void *parsed = fits ? setting->option->parse(content, len, warnings, error) : NULL;
    for (guint i = known_warnings; i < warnings->len; i++) {
        g_autofree char *warning = warnings->pdata[i];
        warnings->pdata[i] = g_strconcat(path, ": ", warning, NULL);
    }
    g_prefix_error(error, "%s: ", path);
    return parsed;
}

static const char *name_after_bus(const char *item)
{
    const char *equals = strchr(item, '=');
    return equals != NULL ? equals + 1 + strspn(equals + 1, " ") : item;
}

static bool add_file(void *user, char *item, GError **error)
{
    struct setting *setting = user;
    const char *name = name_after_bus(item);
    if (*item == '=' || *name == '\0') {
        return cp_fail(error, "\"%s\" is not FILE or BUS=FILE", item);
    }
    if (setting->files->len == CP_MAX_FILES_OF_OPTION) {
        return cp_fail(error, "more than the limit of %d files", CP_MAX_FILES_OF_OPTION);
    }
    struct cp_option_file file = {.path = path_of(setting, name)};
    file.parsed = parse_file(setting, file.path, error);
    if (file.parsed == NULL) {
        g_free(file.path);
        return false;
    }
    file.bus = name != item ? g_strchomp(g_strndup(item, strcspn(item, "="))) : NULL;
    g_array_append_val(setting->files, file);
    return true;
}

static void *parse_text(struct setting *setting, const char *text, GError **error)
{
    if (setting->option->type == CP_OPTION_PORTS) {
        uint8_t *ports = g_malloc0((UINT16_MAX + 1) / 8);
        if (!cp_option_each_item(text, add_ports, ports, error)) {
            g_clear_pointer(&ports, g_free);
        }
        return ports;
    }
    if (setting->option->type == CP_OPTION_FILE) {
        g_autofree char *path = path_of(setting, text);
        return parse_file(setting, path, error);
    }
    if (setting->option->type != CP_OPTION_FILES) {
        return setting->option->parse(text, strlen(text), setting->options->warnings, error);
    }
    setting->files = g_array_new(FALSE, FALSE, sizeof(struct cp_option_file));
    if (!cp_option_each_item(text, add_file, setting, error)) {
        free_files(setting->option, setting->files);
        return NULL;
    }
    return setting->files;
}

bool cp_options_set(struct cp_options *options, const struct cp_option *option, const char *value,
                    const struct cp_file_reader *reader, GError **error)
{
    g_autofree char *text = option->type == CP_OPTION_FILE ? g_strdup(value) : g_strstrip(g_strdup(value));
    struct cp_option_value parsed = {0};
    bool ok = true;
    if (option->type == CP_OPTION_CHOICE || option->type == CP_OPTION_BOOL) {
        ok = parse_choice(option->type == CP_OPTION_BOOL ? booleans : option->choices, text, &parsed.choice, error);
    } else if (*text != '\0') {
        parsed.parsed = parse_text(&(struct setting){options, option, reader, NULL}, text, error);
        ok = parsed.parsed != NULL;
    }
    if (ok) {
        set_value(options, option, parsed);
    }
    return ok;
}

char *cp_option_map_files(const struct cp_option *option, const char *value,
                          char *(*change)(const char *context, const char *name), const char *context)
{
    if (option->type != CP_OPTION_FILES) {
        return option->type == CP_OPTION_FILE && *value != '\0' ? change(context, value) : g_strdup(value);
    }
    g_auto(GStrv) items = g_strsplit(value, ",", -1);
    for (char **item = items; *item != NULL; item++) {
        g_autofree char *given = g_strstrip(*item);
        const char *name = name_after_bus(given);
        g_autofree char *changed = *name != '\0' ? change(context, name) : g_strdup("");
        *item = g_strdup_printf("%.*s%s", (int)(name - given), given, changed);
    }
    return g_strjoinv(",", items);
}
