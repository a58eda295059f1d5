/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/record.h"

#include <inttypes.h>
#include <string.h>
#include <zlib.h>

#include "os/atomic_file.h"
#include "os/file.h"

enum {
    CHUNK = 64 << 10
};

enum {
    WORD_SIZE,
    WORD_CHANGED,
    WORD_CRC,
    FILE_WORDS = 4,
    FIRST_OUTPUT_WORDS = 2,
};

char *hidden_path(const char *output, const char *ending)
{
    g_autofree char *folder = g_path_get_dirname(output);
    g_autofree char *name = g_path_get_basename(output);
    return g_strdup_printf("%s/.%s.%s", folder, name, ending);
}

char *hidden_read(const char *output, const char *ending)
{
    g_autofree char *path = hidden_path(output, ending);
    char *content = NULL;
    if (g_file_test(path, G_FILE_TEST_IS_REGULAR)) {
        g_file_get_contents(path, &content, NULL, NULL);
    }
    return content;
}

bool hidden_save(const char *output, const char *ending, const char *content, GError **error)
{
    g_autofree char *path = hidden_path(output, ending);
    return atomic_file_save(path, content, strlen(content), ATOMIC_FILE_REPLACE, error);
}

void hidden_remove(const char *output, const char *ending)
{
    g_autofree char *path = hidden_path(output, ending);
    file_remove(path);
}

char *path_beside(const char *neighbour, const char *name)
{
    g_autofree char *folder = g_path_get_dirname(neighbour);
    g_autofree char *last_step = g_path_get_basename(name);
    return g_build_filename(folder, last_step, NULL);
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

bool recorded_file_matches(const struct recorded_file *file, const char *path)
{
    const struct file_status status = file_status(path, -1);
    return status.kind == FILE_REGULAR && status.size == file->size &&
           (!file->has_crc || (uint64_t)status.changed_ns == file->changed_ns || checksum(path) == file->crc);
}

static uint64_t number_of(const char *word)
{
    return g_ascii_strtoull(word, NULL, 10);
}

static void free_file(void *item)
{
    struct recorded_file *file = item;
    g_free(file->path);
    g_free(file);
}

/* `output` is NULL for the line of an input. */
static void parse_file(GPtrArray *files, const char *text, guint word_count, const char *output)
{
    g_auto(GStrv) words = g_strsplit(text, " ", (int)word_count);
    if (g_strv_length(words) != word_count) {
        return;
    }
    g_autofree char *name = g_strcompress(words[word_count - 1]);
    struct recorded_file *file = g_new0(struct recorded_file, 1);
    file->path = output != NULL ? path_beside(output, name) : g_steal_pointer(&name);
    file->size = number_of(words[WORD_SIZE]);
    file->has_crc = word_count == FILE_WORDS;
    if (file->has_crc) {
        file->changed_ns = number_of(words[WORD_CHANGED]);
        file->crc = number_of(words[WORD_CRC]);
    }
    g_ptr_array_add(files, file);
}

static void parse_line(struct record *record, char *line, const char *output)
{
    char *rest = strchr(line, ' ');
    if (rest == NULL) {
        return;
    }
    *rest++ = '\0';
    if (strcmp(line, "version") == 0) {
        record->version = number_of(rest);
    } else if (strcmp(line, "settings") == 0 && record->digest == NULL) {
        record->digest = g_strdup(rest);
    } else if (strcmp(line, "redacted") == 0) {
        record->is_redacted = true;
    } else if (strcmp(line, "unmet") == 0 && record->unmet == NULL) {
        record->unmet = g_strdup(rest);
    } else if (strcmp(line, "input") == 0) {
        parse_file(record->inputs, rest, FILE_WORDS, NULL);
    } else if (strcmp(line, "output") == 0) {
        parse_file(record->outputs, rest, record->version == RECORD_FIRST_VERSION ? FIRST_OUTPUT_WORDS : FILE_WORDS,
                   output);
    }
}

struct record *record_load(const char *output)
{
    g_autofree char *text = hidden_read(output, HIDDEN_PENDING);
    const bool is_pending = text != NULL;
    if (!is_pending && (text = hidden_read(output, HIDDEN_RECORD)) == NULL) {
        return NULL;
    }
    struct record *record = g_new(struct record, 1);
    *record = (struct record){
        .version = RECORD_FIRST_VERSION,
        .is_pending = is_pending,
        .inputs = g_ptr_array_new_with_free_func(free_file),
        .outputs = g_ptr_array_new_with_free_func(free_file),
    };
    /* A last line with no end was cut, and is left out. */
    char *end = NULL;
    for (char *line = text; record->version <= RECORD_VERSION && (end = strchr(line, '\n')) != NULL; line = end + 1) {
        *end = '\0';
        parse_line(record, line, output);
    }
    return record;
}

void record_free(struct record *record)
{
    g_free(record->digest);
    g_free(record->unmet);
    g_ptr_array_unref(record->inputs);
    g_ptr_array_unref(record->outputs);
    g_free(record);
}

GString *record_text_new(const char *digest, bool is_redacted)
{
    GString *text = g_string_new(NULL);
    g_string_printf(text, "version %d\nsettings %s\n%s", RECORD_VERSION, digest, is_redacted ? "redacted 1\n" : "");
    return text;
}

void record_text_add_unmet(GString *text, const GPtrArray *names_met)
{
    g_autofree char *digits = g_strnfill(names_met->len, '0');
    for (guint i = 0; i < names_met->len; i++) {
        digits[i] = g_atomic_int_get((int *)names_met->pdata[i]) ? '0' : '1';
    }
    if (strchr(digits, '1') != NULL) {
        g_string_append_printf(text, "unmet %s\n", digits);
    }
}

/* `path` is NULL for a file that is only named. */
static void add_file(GString *text, const char *kind, const char *path, const char *name)
{
    const struct file_status status = path != NULL ? file_status(path, -1) : (struct file_status){0};
    g_autofree char *escaped = g_strescape(name, NULL);
    g_string_append_printf(text, "%s %" PRIu64 " %" PRId64 " %" PRIu64 " %s\n", kind, status.size, status.changed_ns,
                           status.kind == FILE_REGULAR ? checksum(path) : 0, escaped);
}

void record_text_add_input(GString *text, const char *path)
{
    add_file(text, "input", path, path);
}

void record_text_add_output(GString *text, const char *path, bool is_pending)
{
    g_autofree char *name = g_path_get_basename(path);
    add_file(text, "output", is_pending ? NULL : path, name);
}
