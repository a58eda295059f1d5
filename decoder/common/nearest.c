/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/nearest.h"

#include <string.h>

enum {
    COMPARED_LEN = 128,
    /* So that a name's last steps, given alone, find it. */
    EDIT_COST = 16,
    SKIPPED_START_COST = 1,
};

/* Levenshtein's, blind to letter case. */
static unsigned distance(const char *wanted, const char *name)
{
    const size_t len = MIN(strlen(name), COMPARED_LEN);
    unsigned row[COMPARED_LEN + 1];
    for (size_t j = 0; j <= len; j++) {
        row[j] = j * SKIPPED_START_COST;
    }
    for (size_t i = 0; wanted[i] != '\0' && i < COMPARED_LEN; i++) {
        const unsigned skip = wanted[i] == '*' ? 0 : EDIT_COST;
        unsigned diagonal = row[0];
        row[0] += skip;
        for (size_t j = 1; j <= len; j++) {
            const unsigned change = g_ascii_tolower(wanted[i]) == g_ascii_tolower(name[j - 1]) ? 0 : skip;
            const unsigned best = MIN(diagonal + change, MIN(row[j], row[j - 1]) + skip);
            diagonal = row[j];
            row[j] = best;
        }
    }
    return row[len];
}

void nearest_offer(struct nearest *nearest, const char *name)
{
    for (size_t i = 0; i < NEAREST_COUNT; i++) {
        if (g_strcmp0(nearest->best[i].name, name) == 0) {
            return;
        }
    }
    struct near_name offered = {g_strdup(name), distance(nearest->wanted, name)};
    for (size_t i = 0; i < NEAREST_COUNT && offered.name != NULL; i++) {
        const struct near_name held = nearest->best[i];
        if (held.name == NULL || offered.distance < held.distance ||
            (offered.distance == held.distance && strcmp(offered.name, held.name) < 0)) {
            nearest->best[i] = offered;
            offered = held;
        }
    }
    g_free(offered.name);
}

char *nearest_finish(struct nearest *nearest)
{
    GString *text = g_string_new(NULL);
    for (size_t i = 0; i < NEAREST_COUNT && nearest->best[i].name != NULL; i++) {
        const gboolean is_last = i + 1 == NEAREST_COUNT || nearest->best[i + 1].name == NULL;
        g_string_append(text, i > 0     ? (is_last ? " and " : ", ")
                              : is_last ? "; the nearest is "
                                        : "; the nearest are ");
        g_string_append(text, nearest->best[i].name);
        g_clear_pointer(&nearest->best[i].name, g_free);
    }
    return g_string_free(text, FALSE);
}

gboolean name_matches(const char *pattern, const char *name)
{
    g_autofree char *lower_pattern = g_ascii_strdown(pattern, -1);
    g_autofree char *lower_name = g_ascii_strdown(name, -1);
    return g_pattern_match_simple(lower_pattern, lower_name);
}
