/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Absolute and relative paths, and the natural order of names. */
#include "os/paths.h"

#include <glib.h>
#include <stdlib.h>
#include <string.h>

#include "os/file.h"

static char *resolve_folder(const char *folder)
{
    char *real = file_real_path(folder);
    if (real != NULL) {
        return real;
    }
    return g_strdelimit(g_canonicalize_filename(folder, NULL), G_DIR_SEPARATOR_S, '/');
}

char *path_resolve(const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *name = g_path_get_basename(path);
    g_autofree char *real_folder = resolve_folder(folder);
    return g_build_path("/", real_folder, name, NULL);
}

char *path_relative_to(const char *folder, const char *path)
{
    g_autofree char *real_folder = resolve_folder(folder);
    g_autofree char *from = g_strconcat(real_folder, g_str_has_suffix(real_folder, "/") ? "" : "/", NULL);
    g_autofree char *to = path_resolve(path);
    size_t shared = 0;
    for (size_t i = 0; from[i] != '\0' && from[i] == to[i]; i++) {
        if (from[i] == '/') {
            shared = i + 1;
        }
    }
    /* No way leads from one drive to another. */
    if (shared < (size_t)(g_path_skip_root(to) - to)) {
        return g_steal_pointer(&to);
    }
    GString *way = g_string_new("");
    for (const char *rest = from + shared; *rest != '\0'; rest++) {
        if (*rest == '/') {
            g_string_append(way, "../");
        }
    }
    g_string_append(way, to + shared);
    return g_string_free(way, FALSE);
}

const char *path_last_step(const char *path)
{
    const char *step = path + strlen(path);
    while (step > path && !G_IS_DIR_SEPARATOR(step[-1])) {
        step--;
    }
    return step;
}

/* macOS also takes a letter with an accent for the same, whether that is one character or two. */
static char *fold(const char *name)
{
    g_autofree char *valid = g_utf8_make_valid(name, -1);
    g_autofree char *folded = g_utf8_casefold(valid, -1);
    return g_utf8_normalize(folded, -1, G_NORMALIZE_NFD);
}

char *path_key(const char *path)
{
    g_autofree char *absolute = g_canonicalize_filename(path, NULL);
    return file_ignores_case(absolute) ? fold(absolute) : g_steal_pointer(&absolute);
}

bool path_has_name_of(const char *path, const char *other)
{
    if (strcmp(path_last_step(path), path_last_step(other)) == 0) {
        return true;
    }
    if (!file_ignores_case(path)) {
        return false;
    }
    g_autofree char *name = fold(path_last_step(path));
    g_autofree char *other_name = fold(path_last_step(other));
    return strcmp(name, other_name) == 0;
}

static size_t count_digits(const char *text)
{
    return strspn(text, "0123456789");
}

/* Compares the numbers at *a and *b, and steps past them if they are equal. */
static int compare_numbers(const char **a, const char **b)
{
    *a += strspn(*a, "0");
    *b += strspn(*b, "0");
    const size_t a_len = count_digits(*a);
    const size_t b_len = count_digits(*b);
    if (a_len != b_len) {
        return a_len < b_len ? -1 : 1;
    }
    const int order = memcmp(*a, *b, a_len);
    *a += a_len;
    *b += b_len;
    return order;
}

int compare_naturally(const char *first, const char *second)
{
    const char *a = first;
    const char *b = second;
    int order = 0;
    while (order == 0 && (*a != '\0' || *b != '\0')) {
        if (g_ascii_isdigit(*a) && g_ascii_isdigit(*b)) {
            order = compare_numbers(&a, &b);
        } else {
            order = (unsigned char)*a++ - (unsigned char)*b++;
        }
    }
    return order != 0 ? order : strcmp(first, second);
}
