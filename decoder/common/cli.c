/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/cli.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <zlib.h>

#include "core/api/bus.h"
#include "core/util/error.h"
#include "core/util/text.h"
#include "os/file.h"
#include "os/folder_walk.h"
#include "os/paths.h"
#include "os/program.h"

/* `check` reads an option's file again for each capture. */
static GHashTable *option_warnings;

static GHashTable *option_notices; /* these are no warnings for --strict */

static struct option_files option_files;

static void report_once(GHashTable **reported, const GPtrArray *lines)
{
    for (guint i = 0; i < lines->len; i++) {
        if (*reported == NULL) {
            *reported = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
        }
        if (g_hash_table_add(*reported, g_strdup(lines->pdata[i]))) {
            report_error("%s", (const char *)lines->pdata[i]);
        }
    }
}

static void report_warnings(struct cp_options *options)
{
    report_once(&option_warnings, options->warnings);
    g_ptr_array_set_size(options->warnings, 0);
}

void cli_report_options(struct cp_options *options)
{
    report_warnings(options);
    g_autoptr(GPtrArray) notices = cp_options_encoding_notices(options);
    report_once(&option_notices, notices);
}

unsigned cli_option_warning_count(void)
{
    return option_warnings != NULL ? g_hash_table_size(option_warnings) : 0;
}

static bool is_file(const char *path)
{
    const enum file_kind kind = file_status(path, -1).kind;
    return kind != FILE_MISSING && kind != FILE_FOLDER;
}

static char *read_option_file(const char *path, size_t limit, size_t *len, GError **error)
{
    char *content = file_read_whole(path, limit, len, error);
    if (content != NULL) {
        const char *name = path_last_step(path);
        option_files.count++;
        option_files.crc = crc32(option_files.crc, (const Bytef *)name, (uInt)strlen(name) + 1);
        option_files.crc = crc32(option_files.crc, (const Bytef *)content, (uInt)*len);
        option_files.written_ns = MAX(option_files.written_ns, file_status(path, -1).written_ns);
    }
    return content;
}

struct option_files cli_option_files(void)
{
    return option_files;
}

struct cp_file_reader cli_file_reader(const char *folder)
{
    return (struct cp_file_reader){
        .read = read_option_file, .is_file = is_file, .list_folder = folder_list, .folder = folder};
}

bool cli_set_option(struct cp_options *options, const char *setting, const char *folder, GError **error)
{
    const char *colon = strchr(setting, ':');
    if (colon == NULL) {
        return cp_fail(error, "\"%s\" is not KEY:VALUE, such as thingset.mode:on", setting);
    }
    char *key = g_strndup(setting, (gsize)(colon - setting));
    const struct cp_option *option = cp_option_find(g_strstrip(key), error);
    g_free(key);
    if (option == NULL) {
        return false;
    }
    const struct cp_file_reader reader = cli_file_reader(folder);
    const bool ok = cp_options_set(options, option, colon + 1, &reader, error);
    if (!ok) {
        g_prefix_error(error, "%s: ", option->key);
    }
    return ok;
}

/* GLib's own printer turns what is not ASCII into question marks in the C locale. */
static void print_help(const char *text)
{
    if (fputs(text, stdout) == EOF || fflush(stdout) != 0) {
        report_error("standard output: %s", g_strerror(errno));
        exit(EXIT_TROUBLE);
    }
}

/* `lists` ends in NULL. */
static const GOptionEntry *find_flag(const GOptionEntry *const *lists, char short_name, const char *long_name)
{
    for (; *lists != NULL; lists++) {
        for (const GOptionEntry *entry = *lists; entry->long_name != NULL; entry++) {
            if (long_name != NULL ? strcmp(entry->long_name, long_name) == 0 : entry->short_name == short_name) {
                return entry;
            }
        }
    }
    return NULL;
}

static bool takes_value(const GOptionEntry *const *lists, char short_name, const char *long_name)
{
    const GOptionEntry *entry = find_flag(lists, short_name, long_name);
    return entry != NULL && entry->arg != G_OPTION_ARG_NONE;
}

/* A command's own flag keeps its letter: -f is --force where files are written. */
static void give_up_taken_letters(GOptionEntry *entries, const GOptionEntry *const *own_lists)
{
    for (; entries->long_name != NULL; entries++) {
        if (find_flag(own_lists, entries->short_name, NULL) != NULL) {
            entries->short_name = 0;
        }
    }
}

/* Turns -j2 into -j 2, and -qj2 into -qj 2. GLib would read the value as more flags. */
static char **detach_values(const GOptionEntry *const *lists, char **argv)
{
    GPtrArray *words = g_ptr_array_new();
    bool has_flags = true;
    for (bool is_value = true; *argv != NULL; argv++) {
        const char *word = *argv;
        const char *value = "";
        has_flags &= is_value || strcmp(word, "--") != 0;
        if (is_value || !has_flags || word[0] != '-') {
            is_value = false;
        } else if (word[1] == '-') {
            is_value = takes_value(lists, 0, word + 2);
        } else {
            for (value = word + 1; *value != '\0' && !is_value; value++) {
                is_value = takes_value(lists, *value, NULL);
            }
        }
        g_ptr_array_add(words, g_strndup(word, strlen(word) - strlen(value)));
        if (*value != '\0') {
            g_ptr_array_add(words, g_strdup(value));
            is_value = false;
        }
    }
    g_ptr_array_add(words, NULL);
    return (char **)g_ptr_array_free(words, false);
}

/* In the option signals.dbc a comma begins the next file, so --dbc S1,S2=FILE becomes S1=FILE,S2=FILE. A value that
 * starts with a file's name is such a list of files already. Takes `value`, and returns the text to free. */
static char *repeat_for_each_bus(char *value)
{
    const struct cp_file_reader reader = cli_file_reader(NULL);
    const char *rest = value;
    g_autofree char *bus = NULL;
    g_autofree char *first = NULL;
    const char *equals = strchr(value, '=');
    if (equals == NULL || !cp_option_next_file(&rest, &reader, &bus, &first) || bus != NULL ||
        file_name_exists(first)) {
        return value;
    }
    g_autofree char *list = g_strndup(value, (gsize)(equals - value));
    g_auto(GStrv) buses = g_strsplit(list, ",", -1);
    GString *repeated = g_string_new(NULL);
    for (char **each = buses; *each != NULL; each++) {
        g_string_append_printf(repeated, "%s%s%s", each > buses ? "," : "", *each, equals);
    }
    g_free(value);
    return g_string_free(repeated, FALSE);
}

/* --dbc adds to what -o has given that option. */
static void add_dbc_setting(char ***settings, char **files)
{
    for (char **file = files; *file != NULL; file++) {
        *file = repeat_for_each_bus(*file);
    }
    const char *key = "signals.dbc:";
    const guint count = g_strv_length(*settings);
    g_autofree char *list = g_strjoinv(",", files);
    for (guint i = count; i-- > 0;) {
        g_autofree char *given = (*settings)[i];
        const bool is_it = g_ascii_strncasecmp(given, key, strlen(key)) == 0;
        (*settings)[i] = is_it ? g_strconcat(given, ",", list, NULL) : g_steal_pointer(&given);
        if (is_it) {
            return;
        }
    }
    *settings = g_renew(char *, *settings, count + 2);
    (*settings)[count] = g_strconcat(key, list, NULL);
    (*settings)[count + 1] = NULL;
}

static void expect_dbc_buses(const struct cli_arguments *arguments)
{
    const GArray *files = cp_options_parsed(arguments->options, CP_PROTO_SIGNALS, CP_OPTION_FILES);
    for (guint i = 0; files != NULL && i < files->len; i++) {
        const char *bus = g_array_index(files, struct cp_option_file, i).bus;
        if (bus != NULL) {
            selection_expect_dbc_bus(arguments->inputs.selection, bus);
        }
    }
}

bool cli_parse(const struct cli_syntax *syntax, char **argv, struct cli_arguments *arguments)
{
    *arguments = (struct cli_arguments){.options = cp_options_new()};
    g_auto(GStrv) dbc_files = NULL;
    const GOptionEntry shared[] = {
        {"dbc", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &dbc_files,
         "Decode signals with this DBC file, or a folder of them; may be repeated", "[BUS=]FILE"},
        {"option", 'o', 0, G_OPTION_ARG_FILENAME_ARRAY, &arguments->settings,
         "Set a protocol option; 'canpeel options' lists them", "KEY:VALUE"},
        {G_OPTION_REMAINING, 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &arguments->operands, NULL, NULL},
        {0},
    };
    char *program = g_strconcat("canpeel ", syntax->command, NULL);
    g_set_prgname(program);
    g_free(program);
    g_set_print_handler(print_help);
    GOptionContext *context = g_option_context_new(syntax->operands);
    g_option_context_set_summary(context, syntax->summary);
    g_autofree GOptionEntry *on_input = inputs_flags(&arguments->inputs);
    const GOptionEntry *const lists[] = {on_input, syntax->entries, shared, syntax->more_entries, NULL};
    give_up_taken_letters(on_input, lists + 1);
    g_option_context_add_main_entries(context, syntax->entries, NULL);
    if (syntax->more_entries != NULL) {
        g_option_context_add_main_entries(context, syntax->more_entries, NULL);
    }
    g_option_context_add_main_entries(context, shared, NULL);
    const bool explains_input = strcmp(syntax->command, "decode") == 0;
    for (GOptionEntry *entry = on_input; !explains_input && entry->long_name != NULL; entry++) {
        entry->flags |= G_OPTION_FLAG_HIDDEN;
    }
    g_option_context_add_main_entries(context, on_input, NULL);
    g_autofree char *description = g_strconcat(explains_input ? "" : INPUT_FLAGS_IN_BRIEF, syntax->examples, NULL);
    g_option_context_set_description(context, description);

    GError *error = NULL;
    char **words = detach_values(lists, argv);
    bool ok = g_option_context_parse_strv(context, &words, &error);
    g_strfreev(words);
    g_option_context_free(context);
    arguments->operands =
        arguments->operands != NULL ? program_expand_operands(arguments->operands) : g_new0(char *, 1);
    arguments->settings = arguments->settings != NULL ? arguments->settings : g_new0(char *, 1);
    if (dbc_files != NULL) {
        add_dbc_setting(&arguments->settings, dbc_files);
    }
    for (char **setting = arguments->settings; ok && *setting != NULL; setting++) {
        ok = cli_set_option(arguments->options, *setting, NULL, &error);
    }
    if (!syntax->sets_more_options) {
        cli_report_options(arguments->options);
    }
    ok = ok && inputs_complete(&arguments->inputs, arguments->operands, &error);
    if (ok) {
        expect_dbc_buses(arguments);
    } else {
        report_usage(syntax->command, "%s", error->message);
        g_error_free(error);
    }
    return ok;
}

void cli_arguments_clear(struct cli_arguments *arguments)
{
    g_strfreev(arguments->operands);
    g_strfreev(arguments->settings);
    cp_options_free(arguments->options);
    inputs_clear(&arguments->inputs);
    *arguments = (struct cli_arguments){0};
}
