/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/settings.h"

#include "core/util/error.h"
#include "decoder/common/cli.h"
#include "os/paths.h"
#include "os/program.h"

enum {
    MAX_THREADS = 1024
};

static bool has_extension(const char *path, const char *extension)
{
    return extension != NULL && strlen(path) >= strlen(extension) &&
           g_ascii_strcasecmp(path + strlen(path) - strlen(extension), extension) == 0;
}

/* Points at the end of the path if it has none. */
static const char *last_extension(const char *path)
{
    const char *name = path_last_step(path);
    const char *dot = strrchr(name, '.');
    return dot != NULL && dot != name ? dot : name + strlen(name);
}

static bool asks_for_compression(const char *path)
{
    static const char *const extensions[] = {".gz", ".zst", ".zstd", ".lz4", ".xz", ".bz2", ".zip"};
    for (size_t i = 0; i < G_N_ELEMENTS(extensions); i++) {
        if (has_extension(path, extensions[i])) {
            return true;
        }
    }
    return false;
}

static char *list_names(const struct output_format *formats)
{
    GString *list = g_string_new(formats->name);
    while ((++formats)->name != NULL) {
        g_string_append_printf(list, "%s%s", formats[1].name != NULL ? ", " : " or ", formats->name);
    }
    return g_string_free(list, FALSE);
}

static const struct output_format *by_name(const struct output_format *formats, const char *name, GError **error)
{
    for (const struct output_format *format = formats; format->name != NULL; format++) {
        if (g_ascii_strcasecmp(name, format->name) == 0 ||
            (format->other_extension != NULL && g_ascii_strcasecmp(name, format->other_extension + 1) == 0)) {
            return format;
        }
    }
    g_autofree char *names = list_names(formats);
    cp_fail(error, "--to: cannot write \"%s\"; choose %s", name, names);
    return NULL;
}

static const struct output_format *by_extension(const struct output_format *formats, const char *path, GError **error)
{
    for (const struct output_format *format = formats; format->name != NULL; format++) {
        if (has_extension(path, format->extension) || has_extension(path, format->other_extension)) {
            return format;
        }
    }
    if (*last_extension(path) == '\0') {
        return formats;
    }
    g_autofree char *names = list_names(formats);
    cp_fail(error, "%s: cannot write a %s file; change the extension, or give --to %s", path, last_extension(path),
            names);
    return NULL;
}

/* `name` and `path` may be NULL. */
static const struct output_format *choose_format(const struct output_format *formats, const char *name,
                                                 const char *path, GError **error)
{
    if (path != NULL && asks_for_compression(path)) {
        cp_fail(error, "%s: canpeel does not compress; use -w - with --to FORMAT, and pipe it to a compressor", path);
        return NULL;
    }
    if (name != NULL) {
        return by_name(formats, name, error);
    }
    return path != NULL ? by_extension(formats, path, error) : &formats[0];
}

size_t output_format_stem_len(const struct output_format *format, const char *path)
{
    if (has_extension(path, format->extension)) {
        return strlen(path) - strlen(format->extension);
    }
    return (size_t)(last_extension(path) - path);
}

GOptionEntry *batch_flags(struct batch_settings *settings)
{
    settings->threads = (int)MIN(program_processor_count(), MAX_THREADS);
    const GOptionEntry entries[] = {
        {"write", 'w', 0, G_OPTION_ARG_FILENAME, &settings->write_path, "Write all to one file; - is standard output",
         "FILE"},
        {"out-dir", 0, 0, G_OPTION_ARG_FILENAME, &settings->out_dir,
         "Write a file for each recording, mirroring folders", "DIR"},
        {"per-file", 0, 0, G_OPTION_ARG_NONE, &settings->per_file,
         "With --join and --out-dir, write a file for each input", NULL},
        {"to", 0, 0, G_OPTION_ARG_FILENAME, &settings->format_name, "The format, if not that of FILE's extension",
         "FORMAT"},
        {"jobs", 'j', 0, G_OPTION_ARG_INT, &settings->threads, "Write N files at once (default: one for each core)",
         "N"},
        {"force", 'f', 0, G_OPTION_ARG_NONE, &settings->force, "Replace outputs that exist", NULL},
        {"resume", 0, 0, G_OPTION_ARG_NONE, &settings->resume, "Skip what an earlier run has done", NULL},
        {"quiet", 'q', 0, G_OPTION_ARG_NONE, &settings->quiet, "Print only problems: no progress and no summary", NULL},
        {0},
    };
    return g_memdup2(entries, sizeof entries);
}

static bool check_paths(const struct batch_settings *settings, char **operands, GError **error)
{
    if (settings->inputs->interface != NULL && (settings->write_path == NULL || settings->resume)) {
        return cp_fail(error, "-i needs -w FILE, and does not go with --out-dir or --resume");
    }
    if ((settings->write_path == NULL) == (settings->out_dir == NULL)) {
        return cp_fail(error, "give either -w FILE or --out-dir DIR");
    }
    if (settings->out_dir != NULL) {
        if (*settings->out_dir == '\0') {
            return cp_fail(error, "--out-dir: the name is empty");
        }
        return !g_strv_contains((const char *const *)operands, "-") ||
               cp_fail(error, "standard input has no name to mirror: use -w FILE");
    }
    const char *path = settings->write_path;
    if (*path == '\0' || G_IS_DIR_SEPARATOR(path[strlen(path) - 1]) || is_folder(path)) {
        return cp_fail(error, "-w takes the name of a file; for a folder, use --out-dir");
    }
    return !(is_stream_output(path) && (settings->split || settings->resume)) ||
           cp_fail(error, "--split and --resume need an output that is a file");
}

bool batch_settings_complete(struct batch_settings *settings, char **operands, const struct output_format *formats,
                             GError **error)
{
    if (settings->threads < 1 || settings->threads > MAX_THREADS) {
        return cp_fail(error, "-j takes a number from 1 to %d", MAX_THREADS);
    }
    if (settings->per_file && (!settings->inputs->join || settings->out_dir == NULL)) {
        return cp_fail(error, "--per-file needs --join and --out-dir DIR");
    }
    if (settings->per_file && (settings->inputs->merge || settings->split)) {
        return cp_fail(error, "--per-file does not go with %s", settings->split ? "--split" : "--merge");
    }
    if (!check_paths(settings, operands, error)) {
        return false;
    }
    const char *path = settings->write_path;
    settings->format = choose_format(formats, settings->format_name, path, error);
    if (settings->format == NULL) {
        return false;
    }
    if ((settings->format->flags & FORMAT_BINARY) && g_strcmp0(path, "-") == 0 && file_is_terminal(FILE_STDOUT)) {
        return cp_fail(error, "%s is not for a terminal: redirect it, or choose a text format with --to",
                       settings->format->name);
    }
    return !(settings->format->flags & FORMAT_NEEDS_FILE) || path == NULL || !is_stream_output(path) ||
           cp_fail(error, "%s needs an output that is a file, as its header is written last", settings->format->name);
}

void batch_settings_digest(struct batch_settings *settings, char **option_settings, const char *own)
{
    g_autofree char *options = g_strjoinv(" ", option_settings);
    g_autoptr(GString) text = g_string_new(NULL);
    g_string_printf(text, "%s\n%s\n%s\n%d\n", settings->format->name, options, own, settings->split);
    inputs_describe(settings->inputs, text);
    g_string_append(text, settings->per_file ? "\nper-file" : "");
    settings->flags_digest = g_compute_checksum_for_string(G_CHECKSUM_SHA1, text->str, -1);
    const struct option_files files = cli_option_files();
    g_string_append_printf(text, "\nfiles %lu", files.crc);
    settings->digest = g_compute_checksum_for_string(G_CHECKSUM_SHA1, text->str, -1);
    settings->option_files_written_ns = files.written_ns;
    settings->writes_signals |= settings->format->frames == NULL && files.count > 0;
    settings->names_met = g_ptr_array_new();
    selection_list_met(settings->inputs->selection, settings->names_met);
    settings->holders_by_folder =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_hash_table_unref);
}

void batch_settings_clear(struct batch_settings *settings)
{
    g_free(settings->write_path);
    g_free(settings->out_dir);
    g_free(settings->format_name);
    g_free(settings->digest);
    g_free(settings->flags_digest);
    g_clear_pointer(&settings->names_met, g_ptr_array_unref);
    g_clear_pointer(&settings->holders_by_folder, g_hash_table_unref);
}
