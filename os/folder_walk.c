/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Walks a tree of folders in a fixed order, and guards against loops of symbolic links. */
#include "os/folder_walk.h"

#include <errno.h>
#include <stdint.h>
#include <stdlib.h>

#include <glib.h>

#include "os/file.h"
#include "os/paths.h"

struct walker {
    const struct folder_walk *walk;
    GHashTable *entered; /* of file_identity() */
    char *real_root;     /* ends in a slash */
    bool ok;
};

static int compare_names(const void *first, const void *second)
{
    return compare_naturally(*(char *const *)first, *(char *const *)second);
}

static void complain(struct walker *walker, const char *path, int cause)
{
    g_autofree char *message = g_strdup_printf("%s: %s", path, g_strerror(cause));
    walker->ok = false;
    walker->walk->problem(walker->walk->user, message);
}

static GPtrArray *sorted_names(struct walker *walker, const char *path)
{
    GPtrArray *names = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GDir) folder = g_dir_open(path, 0, NULL);
    if (folder == NULL) {
        complain(walker, path, errno);
        return names;
    }
    for (;;) {
        errno = 0; /* only errno tells a failed read from the folder's end */
        const char *name = g_dir_read_name(folder);
        if (name == NULL) {
            break;
        }
        if (name[0] != '.') {
            g_ptr_array_add(names, g_strdup(name));
        }
    }
    if (errno != 0) {
        complain(walker, path, errno);
    }
    g_ptr_array_sort(names, compare_names);
    return names;
}

/* False if the folder was marked already. */
static bool mark_entered(struct walker *walker, struct file_status status)
{
    return status.kind == FILE_FOLDER && g_hash_table_add(walker->entered, file_identity(status));
}

static char *real_folder(const char *path)
{
    g_autofree char *real = file_real_path(path);
    return g_build_path("/", real != NULL ? real : path, "/", NULL);
}

/* A link to a folder that the walk meets under its own name, or to one above the walk's start. */
static bool is_link_along_tree(const struct walker *walker, const char *path)
{
    if (!g_file_test(path, G_FILE_TEST_IS_SYMLINK)) {
        return false;
    }
    g_autofree char *real = real_folder(path);
    if (g_str_has_prefix(real, walker->real_root)) {
        const bool is_hidden = strstr(real + strlen(walker->real_root) - 1, "/.") != NULL;
        return !is_hidden;
    }
    return g_str_has_prefix(walker->real_root, real);
}

/* The system's limit on the length of a path bounds the depth. */
static void enter(struct walker *walker, const char *folder, const char *relative_folder)
{
    g_autoptr(GPtrArray) names = sorted_names(walker, folder);
    for (guint i = 0; i < names->len; i++) {
        g_autofree char *path = g_build_filename(folder, names->pdata[i], NULL);
        g_autofree char *relative = g_build_filename(relative_folder, names->pdata[i], NULL);
        const struct file_status status = file_status(path, -1);
        if (status.kind == FILE_MISSING) {
            complain(walker, path, errno);
        } else if (status.kind == FILE_REGULAR) {
            walker->walk->file(walker->walk->user, path, relative);
        } else if (!is_link_along_tree(walker, path) && mark_entered(walker, status)) {
            enter(walker, path, relative);
        }
    }
}

bool folder_walk(const char *folder, const struct folder_walk *walk)
{
    g_autoptr(GHashTable) entered = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autofree char *real_root = real_folder(folder);
    struct walker walker = {.walk = walk, .entered = entered, .real_root = real_root, .ok = true};
    mark_entered(&walker, file_status(walk->leave_out != NULL ? walk->leave_out : folder, -1));
    mark_entered(&walker, file_status(folder, -1));
    enter(&walker, folder, "");
    return walker.ok;
}

static void keep_problem(void *error, const char *message)
{
    g_set_error_literal(error, G_FILE_ERROR, G_FILE_ERROR_FAILED, message);
}

char **folder_list(const char *folder, GError **error)
{
    if (file_status(folder, -1).kind != FILE_FOLDER) {
        return NULL;
    }
    struct walker walker = {.walk = &(struct folder_walk){.problem = keep_problem, .user = error}, .ok = true};
    g_autoptr(GPtrArray) names = sorted_names(&walker, folder);
    if (!walker.ok) {
        return NULL;
    }
    for (guint i = names->len; i-- > 0;) {
        g_autofree char *path = g_build_filename(folder, names->pdata[i], NULL);
        if (file_status(path, -1).kind == FILE_FOLDER) {
            g_ptr_array_remove_index(names, i);
        }
    }
    g_ptr_array_add(names, NULL);
    return (char **)g_ptr_array_free(g_steal_pointer(&names), FALSE);
}
