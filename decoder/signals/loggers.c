/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/signals/loggers.h"

#include "core/util/text.h"

enum {
    FOLDER_DIGITS = 8 /* of a CANedge's device and session */
};

static bool is_made_of(const char *name, const char *digits)
{
    return strlen(name) == FOLDER_DIGITS && strspn(name, digits) == FOLDER_DIGITS;
}

/* A folder that is named like a date is no session, as a counter starts with a zero. */
static bool is_session(const char *folder)
{
    g_autofree char *name = g_path_get_basename(folder);
    return *name == '0' && is_made_of(name, "0123456789");
}

/* `shown` is the path whose folder gives the name, if it is no CANedge's. */
static const char *name_logger(const char *path, const char *shown)
{
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *absolute = g_canonicalize_filename(folder, NULL);
    g_autofree char *above = g_path_get_dirname(absolute);
    g_autofree char *device = g_path_get_basename(above);
    if (is_session(absolute) && is_made_of(device, "0123456789ABCDEFabcdef")) {
        return g_intern_string(device);
    }
    g_autofree char *shown_folder = g_path_get_dirname(shown);
    g_autofree char *own = is_session(shown_folder) ? g_path_get_dirname(shown_folder) : g_strdup(shown_folder);
    if (strcmp(own, ".") == 0) {
        g_free(own);
        own = g_path_get_basename(is_session(absolute) ? above : absolute);
    }
    struct cp_text name = {0};
    cp_text_printable(&name, own, strlen(own));
    const char *interned = g_intern_string(cp_text_string(&name));
    cp_text_free(&name);
    return interned;
}

const char *logger_of_file(const char *path)
{
    return name_logger(path, path);
}

const char *logger_of_output(const struct job *job, const char *out_dir)
{
    g_autofree char *folder = g_canonicalize_filename(out_dir, NULL);
    g_autofree char *output = g_canonicalize_filename(job->output, NULL);
    const char *relative = output + strlen(folder);
    return name_logger(job_input(job, 0), relative + G_IS_DIR_SEPARATOR(*relative));
}

bool job_has_several_loggers(const struct job *job)
{
    const char *first = logger_of_file(job_input(job, 0));
    for (guint i = 1; i < job->inputs->len; i++) {
        if (logger_of_file(job_input(job, i)) != first) {
            return true;
        }
    }
    return false;
}
