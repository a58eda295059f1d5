/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/recording.h"

#include <string.h>

#include "formats/read/capture.h"
#include "os/file.h"

#define DIGITS "0123456789"

enum {
    /* A CANedge writes LOG/DEVICE/SESSION/SPLIT.MF4, and an upload adds its time: 00000005-643E503A.MF4. */
    LOGGER_DIGITS = 8,
    SHORT_COUNTER_DIGITS = 3,
    /* A larger step is one of a time or a date. */
    MOST_MISSING = 999,
};

char *recording_name(const struct recording *recording)
{
    const char *first =
        strcmp(recording_path(recording, 0), "-") == 0 ? "standard input" : recording_path(recording, 0);
    const guint more = recording->paths->len - 1;
    return more == 0 ? g_strdup(first) : g_strdup_printf("%s and %u more file%s", first, more, more == 1 ? "" : "s");
}

bool recording_has_pipe(const struct recording *recording)
{
    for (guint i = 0; i < recording->paths->len; i++) {
        if (file_is_stream(recording_path(recording, i), FILE_STDIN)) {
            return true;
        }
    }
    return false;
}

bool recording_can_repeat(const struct recording *recording)
{
    return !recording_has_pipe(recording) &&
           !g_ptr_array_find_with_equal_func(recording->paths, "-", g_str_equal, NULL);
}

static char *stem_of(const char *path)
{
    char *name = g_path_get_basename(path);
    name[capture_stem_len(name)] = '\0';
    if (strspn(name, DIGITS) == LOGGER_DIGITS && name[LOGGER_DIGITS] == '-' && *name == '0') {
        name[LOGGER_DIGITS] = '\0';
    }
    return name;
}

static bool has_loggers_name(const char *path)
{
    g_autofree char *stem = stem_of(path);
    return *stem == '0' && strlen(stem) == LOGGER_DIGITS && strspn(stem, DIGITS) == LOGGER_DIGITS;
}

/* Cuts a counter off the stem's end. A longer number with no leading zero is more likely a time or a date. */
static bool take_counter(char *stem, guint64 *counter)
{
    char *digits = stem + strlen(stem);
    while (digits > stem && g_ascii_isdigit(digits[-1])) {
        digits--;
    }
    const bool is_counter = (strlen(digits) <= SHORT_COUNTER_DIGITS || *digits == '0') &&
                            g_ascii_string_to_unsigned(digits, 10, 0, UINT32_MAX, counter, NULL);
    *digits = '\0';
    return is_counter;
}

enum split_order split_order_of(const char *earlier, const char *later, uint32_t *missing)
{
    g_autofree char *earlier_folder = g_path_get_dirname(earlier);
    g_autofree char *later_folder = g_path_get_dirname(later);
    if (strcmp(earlier_folder, later_folder) != 0) {
        return has_loggers_name(earlier) && has_loggers_name(later) ? SPLITS_OF_TWO_SESSIONS : SPLITS_FOLLOW;
    }
    g_autofree char *earlier_stem = stem_of(earlier);
    g_autofree char *later_stem = stem_of(later);
    guint64 before = 0;
    guint64 after = 0;
    if (!take_counter(earlier_stem, &before) || !take_counter(later_stem, &after) ||
        strcmp(earlier_stem, later_stem) != 0 || (after > before + 1 + MOST_MISSING && !has_loggers_name(later))) {
        return SPLITS_FOLLOW;
    }
    *missing = (uint32_t)(after - before - 1);
    return after <= before ? SPLITS_OUT_OF_ORDER : *missing > 0 ? SPLITS_MISSING : SPLITS_FOLLOW;
}

static void free_recording(void *item)
{
    struct recording *recording = item;
    g_ptr_array_unref(recording->paths);
    g_ptr_array_unref(recording->loggers);
    g_free(recording);
}

/* What the files of one run have in common, or NULL for a file that stands alone. */
static char *run_key(const struct recordings *recordings, const char *path, bool is_named)
{
    const bool is_split = has_loggers_name(path);
    g_autofree char *folder = g_path_get_dirname(path);
    if (recordings->merges && is_split) {
        return has_loggers_name(folder) ? g_path_get_dirname(folder) : g_steal_pointer(&folder);
    }
    if (!recordings->joins) {
        return NULL;
    }
    const bool spans_folders = !recordings->merges && (recordings->joins_folders || (is_named && !is_split));
    return spans_folders ? g_strdup("") : g_steal_pointer(&folder);
}

struct recording *recordings_add(struct recordings *recordings, const char *path, bool is_named)
{
    if (recordings->all == NULL) {
        recordings->all = g_ptr_array_new_with_free_func(free_recording);
        recordings->runs = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
        recordings->by_run = g_hash_table_new(NULL, NULL);
    }
    g_autofree char *key = run_key(recordings, path, is_named);
    GPtrArray *run = key != NULL ? g_hash_table_lookup(recordings->runs, key) : NULL;
    struct recording *recording = recordings->merges && recordings->all->len > 0
                                      ? recordings->all->pdata[0]
                                      : g_hash_table_lookup(recordings->by_run, run);
    if (recording == NULL) {
        recording = g_new(struct recording, 1);
        recording->paths = g_ptr_array_new_with_free_func(g_free);
        recording->loggers = g_ptr_array_new_with_free_func((GDestroyNotify)g_ptr_array_unref);
        g_ptr_array_add(recordings->all, recording);
    }
    if (run == NULL) {
        run = g_ptr_array_new();
        g_ptr_array_add(recording->loggers, run);
        if (key != NULL) {
            g_hash_table_insert(recordings->runs, g_steal_pointer(&key), run);
            g_hash_table_insert(recordings->by_run, run, recording);
        }
    }
    char *kept = g_strdup(path);
    g_ptr_array_add(recording->paths, kept);
    g_ptr_array_add(run, kept);
    return recording;
}

void recordings_clear(struct recordings *recordings)
{
    g_clear_pointer(&recordings->all, g_ptr_array_unref);
    g_clear_pointer(&recordings->runs, g_hash_table_unref);
    g_clear_pointer(&recordings->by_run, g_hash_table_unref);
}
