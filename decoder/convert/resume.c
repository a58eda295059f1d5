/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/resume.h"

#include <sys/stat.h>
#include <unistd.h>

#include "decoder/write/atomic_file.h"

#define DAMAGE_MARK "damaged"
#define SPLIT_LIST "split"

static char *hidden_path(const struct job *job, const char *ending)
{
    g_autofree char *folder = g_path_get_dirname(job->output);
    g_autofree char *name = g_path_get_basename(job->output);
    return g_strdup_printf("%s/.%s.%s", folder, name, ending);
}

static char *read_hidden(const char *path)
{
    char *content = NULL;
    return g_file_test(path, G_FILE_TEST_IS_REGULAR) && g_file_get_contents(path, &content, NULL, NULL) ? content
                                                                                                        : NULL;
}

static bool all_listed_exist(const char *list_path)
{
    g_autofree char *list = read_hidden(list_path);
    if (list == NULL) {
        return false;
    }
    g_autofree char *folder = g_path_get_dirname(list_path);
    g_auto(GStrv) lines = g_strsplit(list, "\n", -1);
    for (char **line = lines; *line != NULL && **line != '\0'; line++) {
        g_autofree char *name = g_strcompress(*line);
        g_autofree char *path = g_build_filename(folder, name, NULL);
        if (!g_file_test(path, G_FILE_TEST_IS_REGULAR)) {
            return false;
        }
    }
    return true;
}

static bool has_input_newer_than(const struct job *job, const struct stat *output)
{
    for (guint i = 0; i < job->inputs->len; i++) {
        struct stat input;
        if (stat(job_input(job, i), &input) == 0 && S_ISREG(input.st_mode) && input.st_mtime > output->st_mtime) {
            return true;
        }
    }
    return false;
}

enum earlier_output resume_examine(const struct job *job, bool is_split, char **problem)
{
    g_autofree char *witness = is_split ? hidden_path(job, SPLIT_LIST) : g_strdup(job->output);
    struct stat status;
    const bool exists = stat(witness, &status) == 0 && S_ISREG(status.st_mode);
    if (!exists && !is_split) {
        return EARLIER_NONE;
    }
    g_autofree char *mark = hidden_path(job, DAMAGE_MARK);
    *problem = read_hidden(mark);
    if (*problem != NULL) {
        g_strchomp(*problem);
        return EARLIER_DAMAGED;
    }
    if (!exists || (is_split && !all_listed_exist(witness))) {
        return EARLIER_NONE;
    }
    return has_input_newer_than(job, &status) ? EARLIER_STALE : EARLIER_DONE;
}

static bool save_hidden(const struct job *job, const char *ending, const char *content, GError **error)
{
    g_autofree char *path = hidden_path(job, ending);
    return atomic_file_save(path, content, strlen(content), ATOMIC_FILE_REPLACE, error);
}

static void remove_hidden(const struct job *job, const char *ending)
{
    g_autofree char *path = hidden_path(job, ending);
    unlink(path);
}

bool resume_mark_damaged(const struct job *job, const char *problem, GError **error)
{
    g_autofree char *line = g_strconcat(problem, "\n", NULL);
    return save_hidden(job, DAMAGE_MARK, line, error);
}

void resume_unmark_damaged(const struct job *job)
{
    remove_hidden(job, DAMAGE_MARK);
}

bool resume_list_split(const struct job *job, const GPtrArray *paths, GError **error)
{
    g_autoptr(GString) list = g_string_new(NULL);
    for (guint i = 0; i < paths->len; i++) {
        g_autofree char *name = g_path_get_basename(paths->pdata[i]);
        g_autofree char *escaped = g_strescape(name, NULL);
        g_string_append_printf(list, "%s\n", escaped);
    }
    return save_hidden(job, SPLIT_LIST, list->str, error);
}

void resume_forget_split(const struct job *job)
{
    remove_hidden(job, SPLIT_LIST);
}
