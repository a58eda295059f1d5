/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/settings.h"

#include "core/util/error.h"
#include "os/program.h"

enum {
    MAX_THREADS = 1024
};

GOptionEntry *batch_flags(struct batch_settings *settings)
{
    settings->threads = (int)MIN(program_processor_count(), MAX_THREADS);
    const GOptionEntry entries[] = {
        {"write", 'w', 0, G_OPTION_ARG_FILENAME, &settings->write_path, "Write all to one file; - is standard output",
         "FILE"},
        {"out-dir", 0, 0, G_OPTION_ARG_FILENAME, &settings->out_dir,
         "Write a file for each recording, mirroring folders", "DIR"},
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
    if (operands[0] == NULL) {
        return cp_fail(error, "no capture or folder named");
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
    if (!check_paths(settings, operands, error)) {
        return false;
    }
    const char *path = settings->write_path;
    settings->format = output_format_choose(formats, settings->format_name, path, error);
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
    settings->digest = g_compute_checksum_for_string(G_CHECKSUM_SHA1, text->str, -1);
}

void batch_settings_clear(struct batch_settings *settings)
{
    g_free(settings->write_path);
    g_free(settings->out_dir);
    g_free(settings->format_name);
    g_free(settings->digest);
}
