/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/formats.h"

#include "core/util/error.h"
#include "os/paths.h"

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

const struct output_format *output_format_choose(const struct output_format *formats, const char *name,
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
    return has_extension(path, format->extension) ? strlen(path) - strlen(format->extension)
                                                  : (size_t)(last_extension(path) - path);
}
