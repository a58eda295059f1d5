/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/cli.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/api/bus.h"
#include "core/util/error.h"
#include "core/util/text.h"
#include "os/file.h"

static void report(const char *command, const char *format, va_list arguments) G_GNUC_PRINTF(2, 0);

static void report(const char *command, const char *format, va_list arguments)
{
    char *message = g_strdup_vprintf(format, arguments);
    struct cp_text line = {0};
    cp_text_str(&line, "canpeel: ");
    cp_text_printable(&line, message, strlen(message));
    if (command != NULL) {
        cp_text_str(&line, "\nTry 'canpeel ");
        cp_text_str(&line, command);
        cp_text_str(&line, *command != '\0' ? " --help'." : "--help'.");
    }
    cp_text_char(&line, '\n');
    cp_text_defuse_ci_commands(&line);
    fputs(cp_text_string(&line), stderr);
    cp_text_free(&line);
    g_free(message);
}

void report_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(NULL, format, arguments);
    va_end(arguments);
}

int report_usage(const char *command, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(command, format, arguments);
    va_end(arguments);
    return EXIT_TROUBLE;
}

/* `check` reads an option's file again for each capture. */
static GHashTable *option_warnings;

static void warn_once(const char *path, const char *warning)
{
    option_warnings = option_warnings ? option_warnings : g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    if (g_hash_table_add(option_warnings, g_strconcat(path, ": ", warning, NULL))) {
        report_error("%s: %s", path, warning);
    }
}

unsigned cli_option_warning_count(void)
{
    return option_warnings != NULL ? g_hash_table_size(option_warnings) : 0;
}

static bool set_from_file(struct cp_options *options, const struct cp_option *option, const char *name,
                          const char *folder, GError **error)
{
    g_autofree char *path =
        folder != NULL && !g_path_is_absolute(name) ? g_build_filename(folder, name, NULL) : g_strdup(name);
    size_t len = 0;
    g_autofree char *content = file_read_whole(path, CP_MAX_OPTION_FILE, &len, error);
    const bool ok = content != NULL && cp_options_set(options, option, content, len, error);
    if (!ok) {
        g_prefix_error(error, "%s: ", path);
    }
    for (guint i = 0; i < options->warnings->len; i++) {
        warn_once(path, options->warnings->pdata[i]);
    }
    g_ptr_array_set_size(options->warnings, 0);
    return ok;
}

bool cli_apply_setting(struct cp_options *options, const char *setting, const char *folder, GError **error)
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
    const char *value = colon + 1;
    const bool ok = option->type == CP_OPTION_FILE && *value != '\0'
                        ? set_from_file(options, option, value, folder, error)
                        : cp_options_set(options, option, value, strlen(value), error);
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

static bool takes_value(const GOptionEntry *entries, char short_name, const char *long_name)
{
    for (; entries->long_name != NULL; entries++) {
        if (long_name != NULL ? strcmp(entries->long_name, long_name) == 0 : entries->short_name == short_name) {
            return entries->arg != G_OPTION_ARG_NONE;
        }
    }
    return false;
}

/* Turns -j2 into -j 2, and -qj2 into -qj 2. GLib would read the value as more flags. */
static char **detach_values(const GOptionEntry *own, const GOptionEntry *shared, char **argv)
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
            is_value = takes_value(own, 0, word + 2) || takes_value(shared, 0, word + 2);
        } else {
            for (value = word + 1; *value != '\0' && !is_value; value++) {
                is_value = takes_value(own, *value, NULL) || takes_value(shared, *value, NULL);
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

bool cli_parse(const struct cli_syntax *syntax, char **argv, struct cli_arguments *arguments)
{
    *arguments = (struct cli_arguments){.options = cp_options_new()};
    const GOptionEntry shared[] = {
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
    g_option_context_set_description(context, syntax->examples);
    g_option_context_add_main_entries(context, syntax->entries, NULL);
    g_option_context_add_main_entries(context, shared, NULL);

    GError *error = NULL;
    char **words = detach_values(syntax->entries, shared, argv);
    bool ok = g_option_context_parse_strv(context, &words, &error);
    g_strfreev(words);
    g_option_context_free(context);
    arguments->operands = arguments->operands != NULL ? arguments->operands : g_new0(char *, 1);
    arguments->settings = arguments->settings != NULL ? arguments->settings : g_new0(char *, 1);
    for (char **setting = arguments->settings; ok && *setting != NULL; setting++) {
        ok = cli_apply_setting(arguments->options, *setting, NULL, &error);
    }
    if (!ok) {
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
    *arguments = (struct cli_arguments){0};
}

/* Reads digits with an optional point as billionths, exactly: a double cannot hold an epoch time in nanoseconds. */
static const char *parse_decimal(const char *text, uint64_t *whole, uint64_t *billionths)
{
    const char *start = text;
    for (*whole = 0; g_ascii_isdigit(*text) && *whole <= (uint64_t)CP_TIME_MAX / 10; text++) {
        *whole = *whole * 10 + (uint64_t)(*text - '0');
    }
    bool has_digits = text > start;
    *billionths = 0;
    if (*text == '.') {
        for (uint64_t scale = CP_SECOND / 10; g_ascii_isdigit(*++text); scale /= 10) {
            *billionths += scale * (uint64_t)(*text - '0');
            has_digits = true;
        }
    }
    return has_digits ? text : NULL;
}

bool cli_parse_duration(const char *text, cp_time *duration)
{
    static const struct {
        const char *name;
        uint64_t size;
    } units[] = {
        {"", CP_SECOND},        {"s", CP_SECOND}, {"ms", CP_MILLISECOND},  {"us", CP_MICROSECOND},
        {"µs", CP_MICROSECOND}, {"ns", 1},        {"min", 60 * CP_SECOND}, {"h", 3600 * CP_SECOND},
    };
    uint64_t whole = 0;
    uint64_t billionths = 0;
    const char *unit = parse_decimal(text, &whole, &billionths);
    for (size_t i = 0; unit != NULL && i < G_N_ELEMENTS(units); i++) {
        const uint64_t size = units[i].size;
        if (g_ascii_strcasecmp(unit + strspn(unit, " "), units[i].name) == 0 && whole < (uint64_t)CP_TIME_MAX / size) {
            const uint64_t fraction =
                size >= CP_SECOND ? billionths * (size / CP_SECOND) : billionths * size / CP_SECOND;
            *duration = (cp_time)(whole * size + fraction);
            return true;
        }
    }
    return false;
}

void report_no_such_bus(const char *flag, const char *selector)
{
    report_error("%s: no bus is called %s; `canpeel stats` lists the buses", flag, selector);
}
