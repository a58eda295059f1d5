/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/formats.h"

#include "core/util/error.h"

#define FORMAT_NAMES "pcapng, pcap, log, asc, csv, jsonl or records-csv"

/* The first is the default. An extension comes before any that it ends in. */
static const struct output_format formats[] = {
    {"pcapng", ".pcapng", NULL, &pcapng_frames, false},  {"pcap", ".pcap", ".cap", &pcap_frames, false},
    {"log", ".log", ".candump", &candump_frames, false}, {"asc", ".asc", NULL, &asc_frames, false},
    {"records-csv", ".records.csv", NULL, NULL, true},   {"csv", ".csv", NULL, &csv_frames, false},
    {"jsonl", ".jsonl", ".ndjson", NULL, false},
};

static bool has_extension(const char *path, const char *extension)
{
    return extension != NULL && strlen(path) >= strlen(extension) &&
           g_ascii_strcasecmp(path + strlen(path) - strlen(extension), extension) == 0;
}

/* Points at the end of the path if it has none. */
static const char *last_extension(const char *path)
{
    const char *slash = strrchr(path, '/');
    const char *name = slash != NULL ? slash + 1 : path;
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

static const struct output_format *by_name(const char *name, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++) {
        const struct output_format *format = &formats[i];
        if (g_ascii_strcasecmp(name, format->name) == 0 ||
            (format->other_extension != NULL && g_ascii_strcasecmp(name, format->other_extension + 1) == 0)) {
            return format;
        }
    }
    cp_fail(error, "--to: cannot write \"%s\"; choose " FORMAT_NAMES, name);
    return NULL;
}

static const struct output_format *by_extension(const char *path, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++) {
        if (has_extension(path, formats[i].extension) || has_extension(path, formats[i].other_extension)) {
            return &formats[i];
        }
    }
    if (*last_extension(path) == '\0') {
        return &formats[0];
    }
    cp_fail(error, "%s: cannot write a %s file; change the extension, or give --to " FORMAT_NAMES, path,
            last_extension(path));
    return NULL;
}

const struct output_format *output_format_choose(const char *name, const char *path, GError **error)
{
    if (path != NULL && asks_for_compression(path)) {
        cp_fail(error, "%s: convert does not compress; use -w - with --to FORMAT, and pipe it to a compressor", path);
        return NULL;
    }
    if (name != NULL) {
        return by_name(name, error);
    }
    return path != NULL ? by_extension(path, error) : &formats[0];
}

size_t output_format_stem_len(const struct output_format *format, const char *path)
{
    return has_extension(path, format->extension) ? strlen(path) - strlen(format->extension)
                                                  : (size_t)(last_extension(path) - path);
}
