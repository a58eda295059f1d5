/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/resume.h"

#include <glib/gstdio.h>
#include <inttypes.h>
#include <stdio.h>
#include <zlib.h>

#include "formats/read/capture.h"
#include "os/atomic_file.h"
#include "os/file.h"

#define DAMAGE_MARK "damaged"
#define RECORD "made"
#define SPLIT_LIST_OF_0_1 "split" /* the files of a --split, a line each */

enum {
    CHUNK = 64 << 10
};

/* A record's line is one of these, with names escaped as in C:
 *
 *   settings DIGEST
 *   input SIZE CHANGED CRC32 NAME
 *   output SIZE NAME */
enum {
    WORD_KIND,
    WORD_SIZE,
    WORD_CHANGED,
    WORD_CRC,
    WORD_NAME,
    INPUT_WORDS,
    OUTPUT_WORDS = 3,
};

static char *hidden_path(const char *output, const char *ending)
{
    g_autofree char *folder = g_path_get_dirname(output);
    g_autofree char *name = g_path_get_basename(output);
    return g_strdup_printf("%s/.%s.%s", folder, name, ending);
}

static char *read_hidden(const char *output, const char *ending)
{
    g_autofree char *path = hidden_path(output, ending);
    char *content = NULL;
    if (g_file_test(path, G_FILE_TEST_IS_REGULAR)) {
        g_file_get_contents(path, &content, NULL, NULL);
    }
    return content;
}

static bool save_hidden(const char *output, const char *ending, const char *content, GError **error)
{
    g_autofree char *path = hidden_path(output, ending);
    return atomic_file_save(path, content, strlen(content), ATOMIC_FILE_REPLACE, error);
}

static void remove_hidden(const char *output, const char *ending)
{
    g_autofree char *path = hidden_path(output, ending);
    g_unlink(path);
}

static char *escaped_name(const char *path)
{
    g_autofree char *name = g_path_get_basename(path);
    return g_strescape(name, NULL);
}

static char *path_beside(const char *output, const char *escaped)
{
    g_autofree char *folder = g_path_get_dirname(output);
    g_autofree char *unescaped = g_strcompress(escaped);
    g_autofree char *name = g_path_get_basename(unescaped);
    return g_build_filename(folder, name, NULL);
}

static uint64_t checksum(const char *path)
{
    const int fd = file_open(path);
    uint8_t *chunk = g_malloc(CHUNK);
    uLong crc = 0;
    for (int64_t len = 0; fd >= 0 && (len = file_read(fd, chunk, CHUNK)) > 0;) {
        crc = crc32(crc, chunk, (uInt)len);
    }
    if (fd >= 0) {
        file_close(fd);
    }
    g_free(chunk);
    return crc;
}

static uint64_t number_of(const char *word)
{
    return g_ascii_strtoull(word, NULL, 10);
}

char *resume_describe_inputs(const struct job *job, const struct batch_settings *settings)
{
    GString *record = g_string_new(NULL);
    g_string_printf(record, "settings %s\n", settings->digest);
    for (guint i = 0; i < job->inputs->len; i++) {
        const struct file_status status = file_status(job_input(job, i), -1);
        g_autofree char *name = escaped_name(job_input(job, i));
        g_string_append_printf(record, "input %" PRIu64 " %" PRId64 " %" PRIu64 " %s\n", status.size, status.changed_ns,
                               status.kind == FILE_REGULAR ? checksum(job_input(job, i)) : 0, name);
    }
    return g_string_free(record, FALSE);
}

static bool is_that_input(const char *path, char **words)
{
    g_autofree char *name = escaped_name(path);
    if (strcmp(name, words[WORD_NAME]) != 0) {
        return false;
    }
    const struct file_status status = file_status(path, -1);
    return status.kind == FILE_REGULAR && status.size == number_of(words[WORD_SIZE]) &&
           ((uint64_t)status.changed_ns == number_of(words[WORD_CHANGED]) ||
            checksum(path) == number_of(words[WORD_CRC]));
}

/* Adds the files that the record lists to `outputs`. */
static enum earlier_output compare_record(const struct job *job, const struct batch_settings *settings,
                                          const char *output, const char *record, GPtrArray *outputs, char **problem)
{
    g_auto(GStrv) lines = g_strsplit(record, "\n", -1);
    guint next_input = 0;
    guint inputs = 0;
    bool lacks_output = false;
    bool has_other_output = false;
    for (char **line = lines; *line != NULL; line++) {
        const bool is_input = g_str_has_prefix(*line, "input ");
        g_auto(GStrv) words = g_strsplit(*line, " ", is_input ? INPUT_WORDS : OUTPUT_WORDS);
        if (is_input && g_strv_length(words) == INPUT_WORDS) {
            while (next_input < job->inputs->len && !is_that_input(job_input(job, next_input), words)) {
                next_input++;
            }
            inputs++;
            if (next_input++ >= job->inputs->len && *problem == NULL) {
                *problem = g_strdup_printf("its input %s has changed or gone", words[WORD_NAME]);
            }
        } else if (g_str_has_prefix(*line, "output ") && g_strv_length(words) == OUTPUT_WORDS) {
            g_ptr_array_add(outputs, path_beside(output, words[OUTPUT_WORDS - 1]));
            const struct file_status status = file_status(outputs->pdata[outputs->len - 1], -1);
            lacks_output |= status.kind == FILE_MISSING;
            has_other_output |= status.kind != FILE_MISSING && status.size != number_of(words[WORD_SIZE]);
        } else if (g_str_has_prefix(*line, "settings ") && strcmp(words[1], settings->digest) != 0 &&
                   *problem == NULL) {
            *problem = g_strdup("it was made with other options");
        }
    }
    if (*problem == NULL && inputs < job->inputs->len && (has_other_output || inputs == 0)) {
        *problem = g_strdup("it lacks some of its inputs");
    }
    if (*problem != NULL) {
        return EARLIER_STALE;
    }
    if (inputs < job->inputs->len) {
        return EARLIER_PARTIAL;
    }
    return lacks_output ? EARLIER_NONE : EARLIER_DONE;
}

static bool all_listed_exist(const char *output)
{
    g_autofree char *list = read_hidden(output, SPLIT_LIST_OF_0_1);
    g_auto(GStrv) lines = g_strsplit(list != NULL ? list : "", "\n", -1);
    for (char **line = lines; *line != NULL && **line != '\0'; line++) {
        g_autofree char *path = path_beside(output, *line);
        if (!g_file_test(path, G_FILE_TEST_IS_REGULAR)) {
            return false;
        }
    }
    return true;
}

static enum earlier_output compare_times(const struct job *job, bool is_split, char **problem)
{
    g_autofree char *path = is_split ? hidden_path(job->output, SPLIT_LIST_OF_0_1) : g_strdup(job->output);
    const struct file_status output = file_status(path, -1);
    if (output.kind == FILE_MISSING || (is_split && !all_listed_exist(job->output))) {
        return EARLIER_NONE;
    }
    for (guint i = 0; i < job->inputs->len; i++) {
        const struct file_status input = file_status(job_input(job, i), -1);
        if (input.kind == FILE_REGULAR &&
            (input.changed_ns > output.changed_ns || input.written_ns / CP_SECOND > output.written_ns / CP_SECOND)) {
            *problem = g_strdup_printf("it is older than its input %s", job_input(job, i));
            return EARLIER_STALE;
        }
    }
    return EARLIER_DONE;
}

enum earlier_output resume_examine(const struct job *job, const struct batch_settings *settings, char **problem)
{
    if (!settings->split && !g_file_test(job->output, G_FILE_TEST_IS_REGULAR)) {
        return EARLIER_NONE;
    }
    *problem = read_hidden(job->output, DAMAGE_MARK);
    if (*problem != NULL) {
        g_strchomp(*problem);
        return EARLIER_DAMAGED;
    }
    g_autofree char *record = read_hidden(job->output, RECORD);
    g_autoptr(GPtrArray) outputs = g_ptr_array_new_with_free_func(g_free);
    if (record == NULL) {
        return compare_times(job, settings->split, problem);
    }
    return compare_record(job, settings, job->output, record, outputs, problem);
}

void resume_forget(const struct job *job)
{
    remove_hidden(job->output, RECORD);
    remove_hidden(job->output, SPLIT_LIST_OF_0_1);
}

bool resume_mark_damaged(const struct job *job, const char *problem, GError **error)
{
    g_autofree char *line = g_strconcat(problem, "\n", NULL);
    return save_hidden(job->output, DAMAGE_MARK, line, error);
}

bool resume_mark_whole(const struct job *job, const char *inputs, const GPtrArray *paths, GError **error)
{
    remove_hidden(job->output, DAMAGE_MARK);
    if (inputs == NULL || paths->len == 0) {
        return true;
    }
    g_autoptr(GString) record = g_string_new(inputs);
    for (guint i = 0; i < paths->len; i++) {
        g_autofree char *name = escaped_name(paths->pdata[i]);
        g_string_append_printf(record, "output %" PRIu64 " %s\n", file_status(paths->pdata[i], -1).size, name);
    }
    return save_hidden(job->output, RECORD, record->str, error);
}

void resume_remove_superseded(const struct job *job, const struct batch_settings *settings, GPtrArray *left)
{
    g_autofree char *folder = g_path_get_dirname(job->output);
    for (guint i = 1; i < job->inputs->len; i++) {
        g_autofree char *name = g_path_get_basename(job_input(job, i));
        g_autofree char *output =
            g_strdup_printf("%s/%.*s%s", folder, (int)capture_stem_len(name), name, settings->format->extension);
        if (is_same_file(output, job->output) || is_same_file(job_input(job, i), output)) {
            continue;
        }
        g_autofree char *record = read_hidden(output, RECORD);
        g_autofree char *problem = NULL;
        g_autoptr(GPtrArray) outputs = g_ptr_array_new_with_free_func(g_free);
        if (record != NULL && compare_record(job, settings, output, record, outputs, &problem) == EARLIER_PARTIAL) {
            for (guint j = 0; j < outputs->len; j++) {
                g_unlink(outputs->pdata[j]);
            }
            remove_hidden(output, RECORD);
        } else if (record != NULL || g_file_test(output, G_FILE_TEST_IS_REGULAR)) {
            g_ptr_array_add(left, g_steal_pointer(&output));
        }
    }
}
