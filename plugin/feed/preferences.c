/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Registers a preference for each of the core's options, and turns their values into options. */
#include "plugin/feed/preferences.h"

#include <epan/prefs-int.h>
#include <epan/prefs.h>
#include <epan/range.h>
#include <epan/uat.h>
#include <wsutil/report_message.h>

#include "core/util/error.h"
#include "os/file.h"
#include "plugin/base/handover.h"
#include "plugin/base/signal_fields.h"

/* Where Wireshark keeps an option's value, in the member that suits its type. */
struct preference {
    int choice;
    preference_flag flag;
    const char *text;
    range_t *ports;
    char *complaint;   /* what the user was last told about it, or NULL */
    char *fields_text; /* `text` as it was when the signals' fields were last updated */
};

/* One for each option, at its index in cp_option_at(). */
static struct preference *preferences;

struct dbc_row {
    char *bus;
    char *path;
};

/* The table of DBC files. Its files add to those of the option that lists them in one line. */
static struct {
    const struct cp_option *option;
    struct dbc_row *edited; /* Wireshark's rows, which change while its dialog is open */
    unsigned edited_count;
    GArray *rows;      /* of struct dbc_row: a copy of the rows as they were last applied */
    bool is_unchecked; /* the user has not been told what is wrong with these rows */
    char *complaint;
} dbc_table;

/* A pipe or a device could keep Wireshark waiting for ever. */
static char *read_regular_file(const char *path, size_t limit, size_t *len, GError **error)
{
    if (file_is_stream(path, FILE_STDIN)) {
        cp_fail(error, "not a regular file");
        return NULL;
    }
    return file_read_whole(path, limit, len, error);
}

static bool is_regular_file(const char *path)
{
    return file_status(path, -1).kind == FILE_REGULAR;
}

static const struct cp_file_reader reader = {.read = read_regular_file, .is_file = is_regular_file};

static bool set_from_text(struct cp_options *options, const struct cp_option *option, const char *text, GError **error)
{
    return cp_options_set(options, option, text, &reader, error);
}

static bool set_option(struct cp_options *options, size_t index, GError **error)
{
    const struct cp_option *option = cp_option_at(index);
    const struct preference *preference = &preferences[index];
    switch (option->type) {
    case CP_OPTION_CHOICE:
        return set_from_text(options, option, option->choices[preference->choice], error);
    case CP_OPTION_BOOL:
        return set_from_text(options, option, preference->flag ? "true" : "false", error);
    case CP_OPTION_FILE:
    case CP_OPTION_FILES:
    case CP_OPTION_TEXT:
    case CP_OPTION_IDS:
    case CP_OPTION_ENCODING:
        return set_from_text(options, option, preference->text, error);
    case CP_OPTION_PORTS:
        break;
    }
    char *ports = range_convert_range(NULL, preference->ports);
    const bool ok = set_from_text(options, option, ports, error);
    wmem_free(NULL, ports);
    return ok;
}

/* A row whose file does not load is left out, with a warning. */
static void add_dbc_table(struct cp_options *options)
{
    for (guint i = 0; i < dbc_table.rows->len; i++) {
        const struct dbc_row *row = &g_array_index(dbc_table.rows, struct dbc_row, i);
        g_autoptr(GError) error = NULL;
        const char *bus = *row->bus != '\0' ? row->bus : NULL;
        if (*row->path == '\0') {
            g_ptr_array_add(options->warnings, g_strdup_printf("row %u names no file", i + 1));
        } else if (!cp_options_add_file(options, dbc_table.option, bus, row->path, &reader, &error)) {
            g_ptr_array_add(options->warnings, g_strdup_printf("row %u is ignored: %s", i + 1, error->message));
        }
    }
}

/* Whether Wireshark compiles its columns and filters again when this option changes. */
static bool affects_fields(const struct cp_option *option)
{
    return cp_protocols[option->proto]->each_named_signal != NULL;
}

/* Files are read again at each reload and at a change of any preference, and may have been edited meanwhile. Fields
 * may be replaced only if a preference that affects them, or the table, has changed. */
static void update_signal_fields(const struct cp_options *options, bool table_has_changed)
{
    bool has_changed = table_has_changed;
    for (size_t i = 0; cp_option_at(i) != NULL; i++) {
        struct preference *preference = &preferences[i];
        if (affects_fields(cp_option_at(i)) && g_strcmp0(preference->text, preference->fields_text) != 0) {
            has_changed = true;
            wmem_free(wmem_epan_scope(), preference->fields_text);
            preference->fields_text = wmem_strdup(wmem_epan_scope(), preference->text);
        }
    }
    signal_fields_update(options, has_changed);
}

static struct cp_options *read_options(void)
{
    struct cp_options *options = cp_options_new();
    for (size_t i = 0; cp_option_at(i) != NULL; i++) {
        set_option(options, i, NULL);
    }
    add_dbc_table(options);
    for (int proto = DISSECTOR_FIRST; proto < DISSECTOR_CANPEEL; proto++) {
        if (!proto_is_protocol_enabled(find_protocol_by_id(dissectors[proto].id))) {
            options->mode[proto] = CP_MODE_OFF;
        }
    }
    return options;
}

static void report_encoding_notices(const struct cp_options *options)
{
    static char *reported;
    g_autoptr(GPtrArray) notices = cp_options_encoding_notices(options);
    g_ptr_array_add(notices, NULL);
    g_autofree char *text = g_strjoinv("\n", (char **)notices->pdata);
    if (*text != '\0' && g_strcmp0(text, reported) != 0) {
        report_warning("%s", text);
    }
    wmem_free(wmem_epan_scope(), reported);
    reported = wmem_strdup(wmem_epan_scope(), text);
}

/* Reports the error, or else the first of the options' warnings, which it removes. `*last` is what the user was last
 * told of this subject, and is not said again. */
static void complain(struct cp_options *options, const char *subject, const GError *error, char **last)
{
    const GPtrArray *warnings = options->warnings;
    g_autofree char *complaint = NULL;
    if (error != NULL) {
        complaint = g_strdup_printf("%s is ignored: %s", subject, error->message);
    } else if (warnings->len == 1) {
        complaint = g_strdup_printf("%s: %s", subject, (char *)warnings->pdata[0]);
    } else if (warnings->len > 1) {
        complaint = g_strdup_printf("%s: %s (and %u more, which the canpeel program lists)", subject,
                                    (char *)warnings->pdata[0], warnings->len - 1);
    }
    if (complaint != NULL && g_strcmp0(complaint, *last) != 0) {
        report_failure("%s", complaint);
    }
    wmem_free(wmem_epan_scope(), *last);
    *last = complaint != NULL ? wmem_strdup(wmem_epan_scope(), complaint) : NULL;
    g_ptr_array_set_size(options->warnings, 0);
}

/* Wireshark calls this once for each protocol whose preferences changed, so it says each thing only once. */
static void apply_preferences(void)
{
    struct cp_options *options = cp_options_new();
    for (size_t i = 0; cp_option_at(i) != NULL; i++) {
        g_autoptr(GError) error = NULL;
        g_autofree char *subject = g_strconcat("The preference ", cp_option_at(i)->key, NULL);
        set_option(options, i, &error);
        complain(options, subject, error, &preferences[i].complaint);
    }
    dbc_table.is_unchecked = false;
    add_dbc_table(options);
    complain(options, "The table of DBC files", NULL, &dbc_table.complaint);
    report_encoding_notices(options);
    update_signal_fields(options, false);
    cp_options_free(options);
}

struct cp_options *preferences_read(void)
{
    if (dbc_table.is_unchecked) {
        apply_preferences();
    }
    struct cp_options *options = read_options();
    update_signal_fields(options, false);
    return options;
}

UAT_CSTRING_CB_DEF(dbc_row, bus, struct dbc_row)
UAT_FILENAME_CB_DEF(dbc_row, path, struct dbc_row)

static void *copy_dbc_row(void *copy, const void *original, size_t size _U_)
{
    const struct dbc_row *row = original;
    *(struct dbc_row *)copy = (struct dbc_row){.bus = g_strstrip(g_strdup(row->bus != NULL ? row->bus : "")),
                                               .path = g_strdup(row->path != NULL ? row->path : "")};
    return copy;
}

static void clear_dbc_row(void *item)
{
    struct dbc_row *row = item;
    g_free(row->bus);
    g_free(row->path);
}

/* Wireshark compiles its columns and filters again after this call, so it is the time to replace fields. Complaints
 * wait, as a profile's table is loaded before the preference that names its files' encoding. */
static void apply_dbc_table(void)
{
    if (dbc_table.edited_count == 0 && dbc_table.rows->len == 0) {
        return;
    }
    g_array_set_size(dbc_table.rows, 0);
    for (unsigned i = 0; i < dbc_table.edited_count; i++) {
        struct dbc_row row;
        copy_dbc_row(&row, &dbc_table.edited[i], sizeof row);
        g_array_append_val(dbc_table.rows, row);
    }
    dbc_table.is_unchecked = true;
    struct cp_options *options = read_options();
    update_signal_fields(options, true);
    cp_options_free(options);
}

static void register_dbc_table(module_t *module, const struct cp_option *option)
{
    static uat_field_t columns[] = {
        UAT_FLD_CSTRING(dbc_row, bus, "Bus", "Such as can0 or S3; empty for every bus"),
        UAT_FLD_FILENAME(dbc_row, path, "DBC file", "The file that describes the frames of that bus"),
        UAT_END_FIELDS,
    };
    dbc_table.option = option;
    dbc_table.rows = g_array_new(FALSE, FALSE, sizeof(struct dbc_row));
    g_array_set_clear_func(dbc_table.rows, clear_dbc_row);
    uat_t *table = uat_new("DBC Files", sizeof(struct dbc_row), "canpeel_dbc_files", true, &dbc_table.edited,
                           &dbc_table.edited_count, UAT_AFFECTS_DISSECTION | UAT_AFFECTS_FIELDS, NULL, copy_dbc_row,
                           NULL, clear_dbc_row, apply_dbc_table, NULL, columns);
    prefs_register_uat_preference(module, "dbc_table", "Table of DBC files", "A row for each bus and file", table);
}

static const enum_val_t *list_choices(const struct cp_option *option, int *default_choice)
{
    const int count = (int)g_strv_length((char **)option->choices);
    enum_val_t *choices = wmem_alloc0_array(wmem_epan_scope(), enum_val_t, count + 1);
    for (int i = 0; i < count; i++) {
        choices[i] = (enum_val_t){.name = option->choices[i], .description = option->choices[i], .value = i};
        if (g_strcmp0(option->choices[i], option->default_value) == 0) {
            *default_choice = i;
        }
    }
    return choices;
}

static void register_option(module_t *module, const struct cp_option *option, struct preference *preference)
{
    const char *name = strchr(option->key, '.') + 1;
    preference->text = option->default_value == NULL ? "" : option->default_value;
    switch (option->type) {
    case CP_OPTION_CHOICE:
        prefs_register_enum_preference(module, name, option->title, option->help, &preference->choice,
                                       list_choices(option, &preference->choice), false);
        break;
    case CP_OPTION_BOOL:
        preference->flag = strcmp(preference->text, "true") == 0;
        prefs_register_bool_preference(module, name, option->title, option->help, &preference->flag);
        break;
    case CP_OPTION_TEXT:
    case CP_OPTION_IDS:
    case CP_OPTION_ENCODING:
        prefs_register_string_preference(module, name, option->title, option->help, &preference->text);
        break;
    case CP_OPTION_PORTS:
        range_convert_str(wmem_epan_scope(), &preference->ports, preference->text, UINT16_MAX);
        prefs_register_range_preference(module, name, option->title, option->help, &preference->ports, UINT16_MAX);
        break;
    case CP_OPTION_FILE:
    case CP_OPTION_FILES:
        prefs_register_filename_preference(module, name, option->title, option->help, &preference->text, false);
        break;
    }
    if (affects_fields(option)) {
        prefs_set_preference_effect_fields(module, name);
    }
}

void preferences_register(void)
{
    static struct handover handover = {.read_options = read_options};
    handover_offer(&handover);
    module_t *modules[CP_PROTO_COUNT] = {NULL};
    preferences = wmem_alloc0_array(wmem_epan_scope(), struct preference, CP_PROTO_COUNT * CP_MAX_OPTIONS_OF_PROTOCOL);
    for (size_t i = 0; cp_option_at(i) != NULL; i++) {
        const enum cp_proto proto = cp_option_at(i)->proto;
        if (modules[proto] == NULL) {
            modules[proto] = prefs_register_protocol(dissectors[proto].id, apply_preferences);
        }
        if (cp_option_at(i)->type == CP_OPTION_FILES) {
            register_dbc_table(modules[proto], cp_option_at(i));
        }
        register_option(modules[proto], cp_option_at(i), &preferences[i]);
    }
}

static pref_t *stock_preference(const char *protocol, const char *name)
{
    module_t *module = prefs_find_module(protocol);
    if (module == NULL) {
        return NULL;
    }
    return prefs_find_preference(module, name);
}

bool stock_preference_flag(const char *protocol, const char *name)
{
    pref_t *preference = stock_preference(protocol, name);
    return preference != NULL && prefs_get_bool_value(preference, pref_current);
}

int stock_preference_choice(const char *protocol, const char *name)
{
    pref_t *preference = stock_preference(protocol, name);
    if (preference == NULL) {
        return 0;
    }
    return prefs_get_enum_value(preference, pref_current);
}
