/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The hidden files of --resume and --per-file. Two splits of a tunnel's traffic have been converted. The input changes
 * a hidden file of one output, a third split arrives, and `convert` runs again.
 *
 * The first byte is an enum setup. The rest takes the place of a hidden file of text. A handover is binary and holds
 * structures of this build, so there the rest is XORed over the real one, whose checksum is then made right. */
#include <glib/gstdio.h>
#include <stdlib.h>
#include <zlib.h>

#include "decoder/common/cli.h"
#include "tests/fuzz/fuzz.h"

enum setup {
    SETUP_ENDING_MASK = 7, /* an index of `endings` */
    SETUP_FIRST_OUTPUT = 1 << 3,
    SETUP_FORCE = 1 << 4,
    SETUP_FIRST_SPLIT_GONE = 1 << 5,
    SETUP_OUTPUT_GONE = 1 << 6,
    SETUP_ONE_OUTPUT = 1 << 7, /* the second run is a --split with no --per-file */
};

enum {
    SPLITS = 3,
    SPLIT_LINES = 70, /* which cuts payloads in two */
};

static const char *const endings[] = {"joined", "made", "pending", "damaged", "split"};

static char *scratch;
static GHashTable *first_state; /* GBytes by path: the splits, and all that the first run wrote */

static void write_file(const char *path, const void *bytes, size_t len)
{
    g_assert_true(g_file_set_contents_full(path, bytes, (gssize)len, G_FILE_SET_CONTENTS_NONE, 0666, NULL));
}

/* Removes a folder's files, after it has added them to `kept`, unless that is NULL. */
static void empty_folder(const char *folder, GHashTable *kept)
{
    g_autoptr(GDir) dir = g_dir_open(folder, 0, NULL);
    for (const char *name = NULL; (name = g_dir_read_name(dir)) != NULL;) {
        g_autofree char *path = g_strconcat(folder, "/", name, NULL);
        char *bytes = NULL;
        gsize len = 0;
        if (kept != NULL && g_file_get_contents(path, &bytes, &len, NULL)) {
            g_hash_table_insert(kept, g_strdup(path), g_bytes_new_take(bytes, len));
        }
        g_assert_cmpint(g_remove(path), ==, 0);
    }
}

static void remove_scratch(void)
{
    g_autofree char *in = g_build_filename(scratch, "in", NULL);
    g_autofree char *out = g_build_filename(scratch, "out", NULL);
    g_rmdir(in);
    g_rmdir(out);
    g_rmdir(scratch);
}

static int convert(uint8_t setup)
{
    char *mode = (setup & SETUP_ONE_OUTPUT) ? "--split" : "--per-file";
    char *force = (setup & SETUP_FORCE) ? "--force" : NULL;
    return convert_main(
        (char *[]){"convert", "in", "--out-dir=out", "--to=log", "-qj1", "--join", "--resume", mode, force, NULL});
}

static void convert_first_splits(void)
{
    g_autofree char *log = NULL;
    g_assert_true(g_file_get_contents(CANPEEL_SOURCE_DIR "/captures/canmod/both-directions.log", &log, NULL, NULL));
    g_mkdir("in", 0777);
    const char *end = log;
    for (int split = 1; split <= SPLITS; split++) {
        if (split == SPLITS) {
            g_assert_cmpint(convert(0), ==, EXIT_OK);
        }
        const char *start = end;
        for (int line = 0; line < SPLIT_LINES; line++) {
            end = strchr(end, '\n') + 1;
        }
        g_autofree char *path = g_strdup_printf("in/%08d.log", split);
        write_file(path, start, (size_t)(end - start));
    }
    first_state = g_hash_table_new(g_str_hash, g_str_equal);
    empty_folder("in", first_state);
    empty_folder("out", first_state);
}

static void restore_file(void *path, void *content, G_GNUC_UNUSED void *user)
{
    write_file(path, g_bytes_get_data(content, NULL), g_bytes_get_size(content));
}

static void change_handover(const char *path, const uint8_t *data, size_t size)
{
    GBytes *real = g_hash_table_lookup(first_state, path);
    const size_t len = g_bytes_get_size(real) - sizeof(uint32_t);
    g_autofree uint8_t *bytes = g_memdup2(g_bytes_get_data(real, NULL), g_bytes_get_size(real));
    for (size_t i = 0; i < MIN(len, size); i++) {
        bytes[i] ^= data[i];
    }
    const uint32_t crc = (uint32_t)crc32(0, bytes, (uInt)len);
    memcpy(bytes + len, &crc, sizeof crc);
    write_file(path, bytes, len + sizeof crc);
}

static void change_files(uint8_t setup, const uint8_t *data, size_t size)
{
    const int split = (setup & SETUP_FIRST_OUTPUT) ? 1 : 2;
    const char *ending = endings[(setup & SETUP_ENDING_MASK) % G_N_ELEMENTS(endings)];
    g_autofree char *output = g_strdup_printf("out/%08d.log", split);
    g_autofree char *record = g_strdup_printf("out/.%08d.log.made", split);
    g_autofree char *path = g_strdup_printf("out/.%08d.log.%s", split, ending);
    if (strcmp(ending, "joined") == 0) {
        change_handover(path, data, size);
    } else {
        g_remove(record); /* which would count before the list of a --split */
        write_file(path, data, size);
    }
    if (setup & SETUP_FIRST_SPLIT_GONE) {
        g_remove("in/00000001.log");
    }
    if (setup & SETUP_OUTPUT_GONE) {
        g_remove(output);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0) {
        return 0;
    }
    if (scratch == NULL) {
        scratch = g_dir_make_tmp("fuzz_resume-XXXXXX", NULL);
        g_assert_cmpint(atexit(remove_scratch), ==, 0);
        g_log_set_always_fatal(G_LOG_LEVEL_CRITICAL);
    }
    /* A record holds the paths of its inputs, so the seeds need paths that are the same in every run. */
    g_autofree char *home = g_get_current_dir();
    g_assert_cmpint(g_chdir(scratch), ==, 0);
    if (first_state == NULL) {
        convert_first_splits();
    }
    g_hash_table_foreach(first_state, restore_file, NULL);
    change_files(data[0], data + 1, size - 1);

    const int status = convert(data[0]);
    /* No hidden file may make a run succeed that has left the new split out. */
    g_assert_true(status != EXIT_OK || (data[0] & SETUP_ONE_OUTPUT) ||
                  g_file_test("out/00000003.log", G_FILE_TEST_IS_REGULAR));
    g_assert_true(g_file_test("in/00000002.log", G_FILE_TEST_IS_REGULAR));

    empty_folder("in", NULL);
    empty_folder("out", NULL);
    g_assert_cmpint(g_chdir(home), ==, 0);
    return 0;
}
