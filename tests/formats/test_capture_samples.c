/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Every format's sample, cut at every byte and fed through a pipe in small pieces. */
#include "tests/support/capture_listing.h"

struct sample {
    uint8_t *bytes;
    size_t len;
    struct capture_listing whole;
};

static struct sample load(const char *path)
{
    struct sample sample = {0};
    g_assert_true(g_file_get_contents(path, (char **)&sample.bytes, &sample.len, NULL));
    sample.whole = capture_list(sample.bytes, sample.len, "");
    g_assert_cmpuint(sample.whole.packets->len, >, 0);
    g_assert_cmpstr(sample.whole.problems->str, ==, "");
    return sample;
}

static void unload(struct sample *sample)
{
    capture_listing_clear(&sample->whole);
    g_free(sample->bytes);
}

static bool is_text(const char *path)
{
    return g_regex_match_simple("\\.(log|txt|asc|trc|csv)$", path, 0, 0);
}

/* The lines hold no length, so nothing tells 123#11 from the start of 123#11AA, nor "r" from that of "r 4". */
static bool cut_cannot_be_told(const char *path, const struct sample *sample, size_t len)
{
    if (g_str_has_suffix(path, ".asc")) {
        return memcmp(sample->bytes + len - 2, " r", 2) == 0 || memcmp(sample->bytes + len - 2, "r ", 2) == 0;
    }
    return g_str_has_suffix(path, ".log");
}

static void assert_no_other_packets(const GString *packets, const GString *whole, bool but_for_the_last)
{
    char **lines = g_strsplit(packets->str, "\n", -1);
    for (size_t i = 0; lines[i] && lines[i + 1] && !(but_for_the_last && !lines[i + 2]); i++) {
        /* Without its number, which counts on if one of the streams of an MF4 file was lost. */
        char *line = g_strconcat(strchr(lines[i], ' '), "\n", NULL);
        g_assert_nonnull(strstr(whole->str, line));
        g_free(line);
    }
    g_strfreev(lines);
}

static void test_cuts(const void *path)
{
    struct sample sample = load(path);
    size_t reported = 0;
    size_t longest = 0;
    for (size_t len = 2; len < sample.len; len++) {
        struct capture_listing cut = capture_list(sample.bytes, len, "");
        assert_no_other_packets(cut.packets, sample.whole.packets, cut_cannot_be_told(path, &sample, len));
        if (cut.problems->len > 0 && !g_str_has_prefix(cut.problems->str, "unknown format")) {
            g_assert_nonnull(strstr(cut.problems->str, "cut short"));
            g_assert_nonnull(strstr(cut.problems->str, "offset "));
        }
        /* More of the file never gives fewer packets. */
        size_t count = 0;
        for (const char *c = cut.packets->str; *c; c++) {
            count += *c == '\n';
        }
        g_assert_cmpuint(count + is_text(path), >=, longest);
        longest = MAX(longest, count);
        reported += cut.problems->len > 0;
        capture_listing_clear(&cut);
    }
    g_assert_cmpuint(reported, >, is_text(path) ? sample.len / 2 : sample.len * 9 / 10);
    unload(&sample);
}

static void test_pipe(const void *path)
{
    struct sample sample = load(path);
    for (size_t piece_len = 1; piece_len < 100; piece_len *= 7) {
        struct capture_listing piped = capture_list_piped(sample.bytes, sample.len, piece_len);
        g_assert_cmpstr(piped.packets->str, ==, sample.whole.packets->str);
        g_assert_cmpstr(piped.problems->str, ==, "");
        capture_listing_clear(&piped);
    }
    unload(&sample);
}

static void add_tests(const char *target)
{
    char *folder = g_build_filename(CANPEEL_SOURCE_DIR, "tests", "fuzz", "seeds", target, NULL);
    GDir *dir = g_dir_open(folder, 0, NULL);
    g_assert_nonnull(dir);
    for (const char *name; (name = g_dir_read_name(dir));) {
        char *cuts = g_strdup_printf("/cuts/%s/%s", target, name);
        char *piped = g_strdup_printf("/pipe/%s/%s", target, name);
        g_test_add_data_func_full(cuts, g_build_filename(folder, name, NULL), test_cuts, g_free);
        g_test_add_data_func_full(piped, g_build_filename(folder, name, NULL), test_pipe, g_free);
        g_free(cuts);
        g_free(piped);
    }
    g_dir_close(dir);
    g_free(folder);
}

int main(int argc, char **argv)
{
    static const char *const targets[] = {"pcap", "pcapng", "candump", "asc",        "blf",
                                          "trc",  "csv",    "mf4",     "compression"};
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(targets); i++) {
        add_tests(targets[i]);
    }
    return g_test_run();
}
