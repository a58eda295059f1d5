/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each test runs with nameless files, and as on a file system that has none. */
#include <glib/gstdio.h>

#include "os/atomic_file.h"
#include "os/file.h"
#include "tests/support/system.h"

struct place {
    char *folder;
    char *path;
    unsigned flags;
};

static void make_place(struct place *place, const void *flags)
{
    place->folder = g_dir_make_tmp("canpeel-XXXXXX", NULL);
    place->path = g_build_filename(place->folder, "file", NULL);
    place->flags = GPOINTER_TO_UINT(flags);
}

/* A folder with litter in it cannot be removed. */
static void remove_place(struct place *place, const void *flags G_GNUC_UNUSED)
{
    g_unlink(place->path);
    g_assert_cmpint(g_rmdir(place->folder), ==, 0);
    g_free(place->path);
    g_free(place->folder);
}

static struct atomic_file *open_and_write(const struct place *place, unsigned flags, const char *content)
{
    struct atomic_file *file = atomic_file_open(place->path, place->flags | flags, NULL);
    g_assert_nonnull(file);
    g_assert_cmpint(write(atomic_file_fd(file), content, strlen(content)), ==, strlen(content));
    return file;
}

/* NULL for no file. */
static void assert_content(const char *path, const char *expected)
{
    g_autofree char *content = NULL;
    g_file_get_contents(path, &content, NULL, NULL);
    g_assert_cmpstr(content, ==, expected);
}

static void test_appears_at_the_commit(struct place *place, const void *flags G_GNUC_UNUSED)
{
    atomic_file_discard(open_and_write(place, 0, "dropped"));
    struct atomic_file *file = open_and_write(place, ATOMIC_FILE_SYNC, "new");
    assert_content(place->path, NULL);
    g_assert_true(atomic_file_commit(file, NULL));
    assert_content(place->path, "new");
}

static void test_yields_to_a_file_that_came_meanwhile(struct place *place, const void *flags G_GNUC_UNUSED)
{
    g_autoptr(GError) error = NULL;
    struct atomic_file *file = open_and_write(place, 0, "late");
    g_assert_true(atomic_file_save(place->path, "first", strlen("first"), place->flags, NULL));
    g_assert_false(atomic_file_commit(file, &error));
    g_assert_error(error, G_FILE_ERROR, G_FILE_ERROR_EXIST);
    g_assert_null(atomic_file_open(place->path, place->flags, NULL));
    assert_content(place->path, "first");
}

static void test_replaces_the_target_of_a_link(struct place *place, const void *flags G_GNUC_UNUSED)
{
    g_autofree char *target = g_build_filename(place->folder, "target", NULL);
    if (!system_link("target", place->path)) {
        g_test_skip("no symbolic links here");
        return;
    }
    g_assert_true(g_file_set_contents(target, "old", -1, NULL));
    struct atomic_file *file = open_and_write(place, ATOMIC_FILE_REPLACE, "new");
    assert_content(target, "old");
    g_assert_true(atomic_file_commit(file, NULL));
    assert_content(target, "new");
    g_assert_true(g_file_test(place->path, G_FILE_TEST_IS_SYMLINK));
    g_unlink(target);
}

static void *release_soon(void *fd)
{
    g_usleep(G_USEC_PER_SEC / 10);
    file_close(GPOINTER_TO_INT(fd));
    return NULL;
}

static GThread *hold_for_a_moment(const char *path)
{
    const int fd = system_hold(path);
    g_assert_cmpint(fd, >=, 0);
    return g_thread_new("scanner", release_soon, GINT_TO_POINTER(fd));
}

static void test_waits_for_a_file_that_is_held(struct place *place, const void *flags G_GNUC_UNUSED)
{
    g_assert_true(g_file_set_contents(place->path, "old", -1, NULL));
    struct atomic_file *file = open_and_write(place, ATOMIC_FILE_REPLACE, "new");
    GThread *scanner = hold_for_a_moment(place->path);
    g_assert_true(atomic_file_commit(file, NULL));
    g_thread_join(scanner);
    assert_content(place->path, "new");

    scanner = hold_for_a_moment(place->path);
    file_remove(place->path);
    g_thread_join(scanner);
    assert_content(place->path, NULL);
}

#ifdef G_OS_WIN32
static void test_gives_up_on_a_file_that_stays_held(struct place *place, const void *flags G_GNUC_UNUSED)
{
    g_autoptr(GError) error = NULL;
    g_assert_true(g_file_set_contents(place->path, "old", -1, NULL));
    const int held = system_hold(place->path);
    g_assert_false(atomic_file_commit(open_and_write(place, ATOMIC_FILE_REPLACE, "new"), &error));
    g_assert_error(error, G_FILE_ERROR, G_FILE_ERROR_ACCES);
    file_close(held);
    assert_content(place->path, "old");
}
#endif

static void add_both_ways(const char *name, void (*test)(struct place *, const void *))
{
    g_autofree char *nameless = g_strconcat("/atomic-file/nameless/", name, NULL);
    g_autofree char *named = g_strconcat("/atomic-file/named/", name, NULL);
    g_test_add(nameless, struct place, NULL, make_place, test, remove_place);
    g_test_add(named, struct place, GUINT_TO_POINTER(ATOMIC_FILE_NAMED), make_place, test, remove_place);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    add_both_ways("appears-at-the-commit", test_appears_at_the_commit);
    add_both_ways("yields-to-a-file-that-came-meanwhile", test_yields_to_a_file_that_came_meanwhile);
    add_both_ways("replaces-the-target-of-a-link", test_replaces_the_target_of_a_link);
    add_both_ways("waits-for-a-file-that-is-held", test_waits_for_a_file_that_is_held);
#ifdef G_OS_WIN32
    add_both_ways("gives-up-on-a-file-that-stays-held", test_gives_up_on_a_file_that_stays_held);
#endif
    return g_test_run();
}
