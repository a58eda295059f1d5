/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses the values of options, and loads the files that they name. */
#include "core/api/options.h"

#include "core/api/protocol.h"
#include "core/util/encoding.h"
#include "core/util/error.h"

#define DEFAULT_ENCODING "windows-1252"

enum {
    MAX_PATH_LEN = 4096 /* a longer text is not looked for as a file */
};

const char *const cp_mode_names[] = {[CP_MODE_AUTO] = "auto", [CP_MODE_ON] = "on", [CP_MODE_OFF] = "off", NULL};
static const char *const booleans[] = {"false", "true", NULL};

const struct cp_option *cp_option_at(size_t index)
{
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        if (index < cp_protocols[proto]->option_count) {
            return &cp_protocols[proto]->options[index];
        }
        index -= cp_protocols[proto]->option_count;
    }
    return NULL;
}

const struct cp_option *cp_option_find(const char *key, GError **error)
{
    g_autoptr(GString) known = g_string_new(NULL);
    for (size_t i = 0; cp_option_at(i) != NULL; i++) {
        const struct cp_option *option = cp_option_at(i);
        if (g_ascii_strcasecmp(key, option->key) == 0) {
            return option;
        }
        g_string_append_printf(known, "%s%s", i > 0 ? ", " : "", option->key);
    }
    cp_fail(error, "no option is called \"%s\"; there are %s", key, known->str);
    return NULL;
}

/* The protocol's option of that type, or NULL. */
static const struct cp_option *option_of_type(enum cp_proto proto, enum cp_option_type type)
{
    for (size_t i = 0; i < cp_protocols[proto]->option_count; i++) {
        if (cp_protocols[proto]->options[i].type == type) {
            return &cp_protocols[proto]->options[i];
        }
    }
    return NULL;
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

static void clear_file(const struct cp_option *option, const struct cp_option_file *file)
{
    if (file->parsed != NULL) {
        option->free(file->parsed);
    }
    g_free(file->bus);
    g_free(file->path);
    g_bytes_unref(file->bytes);
}

static void free_parsed(const struct cp_option *option, void *parsed)
{
    if (option->type == CP_OPTION_FILES) {
        GArray *files = parsed;
        for (guint i = 0; i < files->len; i++) {
            clear_file(option, &g_array_index(files, struct cp_option_file, i));
        }
        g_array_unref(files);
    } else if (option->free != NULL) {
        option->free(parsed);
    } else {
        g_free(parsed);
    }
}

static void set_value(struct cp_options *options, const struct cp_option *option, struct cp_option_value value)
{
    const ptrdiff_t index = option - cp_protocols[option->proto]->options;
    g_assert(index < CP_MAX_OPTIONS_OF_PROTOCOL);
    struct cp_option_value *kept = &options->values[option->proto][index];
    if (kept->parsed != NULL) {
        free_parsed(option, kept->parsed);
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
    const struct cp_option *option = option_of_type(proto, type);
    return option != NULL ? options->values[proto][option - cp_protocols[proto]->options].parsed : NULL;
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

static char *path_of(const struct cp_file_reader *reader, const char *name)
{
    if (reader->folder == NULL || g_path_is_absolute(name)) {
        return g_strdup(name);
    }
    return g_build_filename(reader->folder, name, NULL);
}

/* Whether the text from `start` to `end`, less the blanks around it, is the name of a file or a folder. */
static bool names_file(const struct cp_file_reader *reader, const char *start, const char *end)
{
    g_autofree char *name = g_strstrip(g_strndup(start, (gsize)(end - start)));
    g_autofree char *path = path_of(reader, name);
    g_auto(GStrv) listed = *name != '\0' && reader->list_folder != NULL ? reader->list_folder(path, NULL) : NULL;
    return listed != NULL || reader->is_file(path);
}

bool cp_option_next_file(const char **list, const struct cp_file_reader *reader, char **bus, char **name)
{
    const char *start = *list;
    while (*start == ',' || g_ascii_isspace(*start)) {
        start++;
    }
    if (*start == '\0') {
        return false;
    }
    const char *first_end = start + strcspn(start, ",");
    const char *equals = memchr(start, '=', (size_t)(first_end - start));
    const char *end = first_end;
    bool has_bus = equals != NULL;
    for (const char *at = first_end; at - start <= MAX_PATH_LEN; at += 1 + strcspn(at + 1, ",")) {
        if (names_file(reader, start, at)) {
            end = at;
            has_bus = false;
        } else if (equals != NULL && names_file(reader, equals + 1, at)) {
            end = at;
            has_bus = true;
        }
        if (*at == '\0') {
            break;
        }
    }
    *bus = NULL;
    if (has_bus) {
        *bus = g_strchomp(g_strndup(start, (gsize)(equals - start)));
        start = equals + 1;
    }
    *name = g_strstrip(g_strndup(start, (gsize)(end - start)));
    *list = end;
    return true;
}

static GBytes *read_file(const struct cp_option *option, const struct cp_file_reader *reader, const char *path,
                         GError **error)
{
    size_t len = 0;
    g_autofree char *content = reader->read(path, option->max_file_len, &len, error);
    if (content == NULL) {
        g_prefix_error(error, "%s: ", path);
        return NULL;
    }
    if (len > option->max_file_len) {
        cp_fail(error, "%s: the file is larger than the limit of %zu MiB", path, option->max_file_len >> 20);
        return NULL;
    }
    return g_bytes_new_take(g_steal_pointer(&content), len);
}

/* Puts the path before the error and each warning. */
static void *parse_file(struct cp_options *options, const struct cp_option *option, const char *path,
                        const char *content, size_t len, GError **error)
{
    g_autoptr(GPtrArray) warnings = g_ptr_array_new_with_free_func(g_free);
    void *parsed = option->parse(content, len, warnings, error);
    for (guint i = 0; i < warnings->len; i++) {
        g_ptr_array_add(options->warnings, g_strconcat(path, ": ", warnings->pdata[i], NULL));
    }
    g_prefix_error(error, "%s: ", path);
    return parsed;
}

static void *load_single_file(struct cp_options *options, const struct cp_option *option, const char *name,
                              const struct cp_file_reader *reader, GError **error)
{
    g_assert(reader != NULL);
    g_autofree char *path = path_of(reader, name);
    g_autoptr(GBytes) bytes = read_file(option, reader, path, error);
    if (bytes == NULL) {
        return NULL;
    }
    return parse_file(options, option, path, g_bytes_get_data(bytes, NULL), g_bytes_get_size(bytes), error);
}

/* Parses a file of a list from its `bytes`. `encoding` is NULL for the default. */
static void *parse_listed_file(struct cp_options *options, const struct cp_option *option,
                               const struct cp_option_file *file, const char *encoding, GError **error)
{
    size_t len = 0;
    g_autofree char *text = cp_encoding_convert(g_bytes_get_data(file->bytes, NULL), g_bytes_get_size(file->bytes),
                                                encoding != NULL ? encoding : DEFAULT_ENCODING, &len, error);
    if (text == NULL) {
        g_prefix_error(error, "%s: ", file->path);
        return NULL;
    }
    return parse_file(options, option, file->path, text, len, error);
}

static bool load_listed_file(struct cp_options *options, const struct cp_option *option, struct cp_option_file *file,
                             const char *name, const struct cp_file_reader *reader, GError **error)
{
    if (file->bus != NULL && (*file->bus == '\0' || *name == '\0')) {
        return cp_fail(error, "\"%s=%s\" is not FILE or BUS=FILE", file->bus, name);
    }
    file->path = path_of(reader, name);
    file->bytes = read_file(option, reader, file->path, error);
    if (file->bytes == NULL) {
        return false;
    }
    const char *encoding = cp_options_parsed(options, option->proto, CP_OPTION_ENCODING);
    file->parsed = parse_listed_file(options, option, file, encoding, error);
    if (cp_encoding_is_unicode(g_bytes_get_data(file->bytes, NULL), g_bytes_get_size(file->bytes))) {
        g_clear_pointer(&file->bytes, g_bytes_unref);
    }
    return file->parsed != NULL;
}

/* Makes *files at the first file that loads. */
static bool append_file(struct cp_options *options, const struct cp_option *option, GArray **files, const char *bus,
                        const char *name, const struct cp_file_reader *reader, GError **error)
{
    if (*files != NULL && (*files)->len == CP_MAX_FILES_OF_OPTION) {
        return cp_fail(error, "more than the limit of %d files", CP_MAX_FILES_OF_OPTION);
    }
    struct cp_option_file file = {.bus = g_strdup(bus), .channel = CP_NO_CHANNEL};
    if (!load_listed_file(options, option, &file, name, reader, error)) {
        clear_file(option, &file);
        return false;
    }
    if (*files == NULL) {
        *files = g_array_new(FALSE, FALSE, sizeof file);
    }
    g_array_append_val(*files, file);
    return true;
}

/* N of canN-NAME, as CSS Electronics' tools name DBC files. */
static int channel_in_name(const char *lower_name)
{
    const char *dash = strchr(lower_name, '-');
    if (dash == NULL || !g_str_has_prefix(lower_name, "can") || !g_ascii_isdigit(lower_name[strlen("can")])) {
        return CP_NO_CHANNEL;
    }
    const char *start = lower_name + strlen("can");
    g_autofree char *digits = g_strndup(start, (gsize)(dash - start));
    return cp_stated_channel(digits);
}

static bool append_file_or_folder(struct cp_options *options, const struct cp_option *option, GArray *files,
                                  const char *bus, const char *name, const struct cp_file_reader *reader,
                                  GError **error)
{
    g_autofree char *path = path_of(reader, name);
    g_autoptr(GError) cause = NULL;
    g_auto(GStrv) listed = *name != '\0' && reader->list_folder != NULL ? reader->list_folder(path, &cause) : NULL;
    if (listed == NULL) {
        return cause != NULL ? cp_fail(error, "%s", cause->message)
                             : append_file(options, option, &files, bus, name, reader, error);
    }
    const guint count_before = files->len;
    for (char **entry = listed; *entry != NULL; entry++) {
        g_autofree char *lower = g_ascii_strdown(*entry, -1);
        g_autofree char *inner = g_build_filename(name, *entry, NULL);
        if (!g_str_has_suffix(lower, option->extension)) {
            continue;
        }
        if (!append_file(options, option, &files, bus, inner, reader, error)) {
            return false;
        }
        struct cp_option_file *file = &g_array_index(files, struct cp_option_file, files->len - 1);
        file->channel = channel_in_name(lower);
        file->is_from_folder = true;
    }
    return files->len > count_before || cp_fail(error, "%s: the folder has no %s file", path, option->extension);
}

static GArray *load_files(struct cp_options *options, const struct cp_option *option, const char *list,
                          const struct cp_file_reader *reader, GError **error)
{
    g_assert(reader != NULL);
    GArray *files = g_array_new(FALSE, FALSE, sizeof(struct cp_option_file));
    char *bus = NULL;
    char *name = NULL;
    while (cp_option_next_file(&list, reader, &bus, &name)) {
        const bool is_loaded = append_file_or_folder(options, option, files, bus, name, reader, error);
        g_free(bus);
        g_free(name);
        if (!is_loaded) {
            free_parsed(option, files);
            return NULL;
        }
    }
    return files;
}

bool cp_options_add_file(struct cp_options *options, const struct cp_option *option, const char *bus, const char *name,
                         const struct cp_file_reader *reader, GError **error)
{
    g_assert(option->type == CP_OPTION_FILES);
    struct cp_option_value *value = &options->values[option->proto][option - cp_protocols[option->proto]->options];
    GArray *files = value->parsed;
    const bool is_loaded = append_file(options, option, &files, bus, name, reader, error);
    value->parsed = files;
    return is_loaded;
}

static void drop_warnings_on(struct cp_options *options, const char *path)
{
    g_autofree char *prefix = g_strconcat(path, ": ", NULL);
    for (guint i = options->warnings->len; i-- > 0;) {
        if (g_str_has_prefix(options->warnings->pdata[i], prefix)) {
            g_ptr_array_remove_index(options->warnings, i);
        }
    }
}

/* Options come in any order, so the files that were given before their encoding are parsed again. If one fails, none
 * changes. */
static bool apply_encoding(struct cp_options *options, enum cp_proto proto, const char *encoding, GError **error)
{
    struct cp_converter probe;
    if (encoding != NULL) {
        if (!cp_converter_open(&probe, CP_ENCODING_UTF8, encoding, error)) {
            return false;
        }
        cp_converter_close(&probe);
    }
    const struct cp_option *option = option_of_type(proto, CP_OPTION_FILES);
    const GArray *files = cp_options_parsed(options, proto, CP_OPTION_FILES);
    const guint count = files != NULL ? files->len : 0;
    void *parsed[CP_MAX_FILES_OF_OPTION] = {NULL};
    bool ok = true;
    for (guint i = 0; ok && i < count; i++) {
        const struct cp_option_file *file = &g_array_index(files, struct cp_option_file, i);
        if (file->bytes != NULL) {
            drop_warnings_on(options, file->path);
            parsed[i] = parse_listed_file(options, option, file, encoding, error);
            ok = parsed[i] != NULL;
        }
    }
    for (guint i = 0; i < count; i++) {
        struct cp_option_file *file = &g_array_index(files, struct cp_option_file, i);
        if (parsed[i] != NULL && ok) {
            option->free(file->parsed);
            file->parsed = parsed[i];
        } else if (parsed[i] != NULL) {
            option->free(parsed[i]);
        }
    }
    return ok;
}

GPtrArray *cp_options_encoding_notices(const struct cp_options *options)
{
    GPtrArray *notices = g_ptr_array_new_with_free_func(g_free);
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        const GArray *files = cp_options_parsed(options, proto, CP_OPTION_FILES);
        if (files == NULL || cp_options_parsed(options, proto, CP_OPTION_ENCODING) != NULL) {
            continue;
        }
        for (guint i = 0; i < files->len; i++) {
            const struct cp_option_file *file = &g_array_index(files, struct cp_option_file, i);
            if (file->bytes != NULL && option_of_type(proto, CP_OPTION_FILES)->shows_non_ascii(file->parsed)) {
                g_ptr_array_add(notices, g_strdup_printf("%s: not Unicode, so its units and labels are read as %s; "
                                                         "the option %s names its encoding, such as gbk or cp932",
                                                         file->path, DEFAULT_ENCODING,
                                                         option_of_type(proto, CP_OPTION_ENCODING)->key));
            }
        }
    }
    return notices;
}

static uint8_t *parse_ports(const char *list, GError **error)
{
    uint8_t *ports = g_malloc0((UINT16_MAX + 1) / 8);
    if (!cp_option_each_item(list, add_ports, ports, error)) {
        g_clear_pointer(&ports, g_free);
    }
    return ports;
}

/* The value of a text that is not empty, or NULL. */
static void *parse_text(struct cp_options *options, const struct cp_option *option, const char *text,
                        const struct cp_file_reader *reader, GError **error)
{
    switch (option->type) {
    case CP_OPTION_PORTS:
        return parse_ports(text, error);
    case CP_OPTION_FILE:
        return load_single_file(options, option, text, reader, error);
    case CP_OPTION_FILES:
        return load_files(options, option, text, reader, error);
    case CP_OPTION_ENCODING:
        return g_strdup(text);
    default:
        return option->parse(text, strlen(text), options->warnings, error);
    }
}

bool cp_options_set(struct cp_options *options, const struct cp_option *option, const char *value,
                    const struct cp_file_reader *reader, GError **error)
{
    g_autofree char *text = g_strdup(value);
    if (option->type != CP_OPTION_FILE) {
        g_strstrip(text);
    }
    struct cp_option_value parsed = {0};
    bool ok = true;
    if (option->type == CP_OPTION_CHOICE) {
        ok = parse_choice(option->choices, text, &parsed.choice, error);
    } else if (option->type == CP_OPTION_BOOL) {
        ok = parse_choice(booleans, text, &parsed.choice, error);
    } else if (*text != '\0') {
        parsed.parsed = parse_text(options, option, text, reader, error);
        ok = parsed.parsed != NULL;
    }
    if (option->type == CP_OPTION_ENCODING && !apply_encoding(options, option->proto, parsed.parsed, error)) {
        g_free(parsed.parsed);
        return false;
    }
    if (ok) {
        set_value(options, option, parsed);
    }
    return ok;
}
