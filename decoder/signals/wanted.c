/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Matches the names of signals against the patterns of -s, and explains each pattern that matched none. */
#include "decoder/signals/wanted.h"

#include "decoder/common/nearest.h"

struct pattern {
    char *text;
    int is_met;      /* atomic */
    bool is_in_file; /* a DBC or name file has it */
    struct nearest nearest;
};

struct wanted {
    GMutex lock;
    GArray *patterns;
    const struct cp_options *options;
    int has_any_signal; /* atomic */
};

static struct pattern *pattern_at(const struct wanted *wanted, guint index)
{
    return &g_array_index(wanted->patterns, struct pattern, index);
}

static bool add_pattern(void *patterns, char *item, GError **error G_GNUC_UNUSED)
{
    struct pattern pattern = {.text = g_strdup(item)};
    pattern.nearest.wanted = pattern.text;
    g_array_append_val(patterns, pattern);
    return true;
}

struct wanted *wanted_new(char **lists, const struct cp_options *options)
{
    struct wanted *wanted = g_new(struct wanted, 1);
    *wanted = (struct wanted){.patterns = g_array_new(FALSE, FALSE, sizeof(struct pattern)), .options = options};
    g_mutex_init(&wanted->lock);
    for (; lists != NULL && *lists != NULL; lists++) {
        cp_option_each_item(*lists, add_pattern, wanted->patterns, NULL);
    }
    return wanted;
}

void wanted_free(struct wanted *wanted)
{
    for (guint i = 0; i < wanted->patterns->len; i++) {
        g_free(nearest_finish(&pattern_at(wanted, i)->nearest));
        g_free(pattern_at(wanted, i)->text);
    }
    g_array_unref(wanted->patterns);
    g_mutex_clear(&wanted->lock);
    g_free(wanted);
}

/* Only a pattern with an ID is held against full names, or Bat.rVoltage_V.* would select Bat.rVoltage_V. */
static bool fits(const struct pattern *pattern, const struct cp_signal *signal)
{
    char full[CP_FULL_NAME_SIZE];
    const bool has_id = strchr(pattern->text, '-') != NULL;
    return name_matches(pattern->text, has_id ? cp_full_name(signal->name, signal->id, full) : signal->name);
}

int wanted_place(struct wanted *wanted, const struct cp_signal *signal)
{
    int place = wanted->patterns->len == 0 ? 0 : -1;
    g_mutex_lock(&wanted->lock);
    g_atomic_int_set(&wanted->has_any_signal, true);
    for (guint i = 0; i < wanted->patterns->len; i++) {
        struct pattern *pattern = pattern_at(wanted, i);
        if (fits(pattern, signal)) {
            g_atomic_int_set(&pattern->is_met, true);
            if (place < 0) {
                place = (int)i;
            }
        } else if (!g_atomic_int_get(&pattern->is_met)) {
            nearest_offer(&pattern->nearest, signal->name);
        }
    }
    g_mutex_unlock(&wanted->lock);
    return place;
}

static void take_spelling(void *user, const struct cp_signal *signal)
{
    char *name = user;
    char full[CP_FULL_NAME_SIZE];
    const char *known = strchr(name, '-') != NULL ? cp_full_name(signal->name, signal->id, full) : signal->name;
    if (g_ascii_strcasecmp(name, known) == 0) {
        g_strlcpy(name, known, strlen(known) + 1);
    }
}

static void clear_name(void *item)
{
    g_free(((struct wanted_name *)item)->name);
}

GArray *wanted_names(const struct wanted *wanted)
{
    GArray *names = g_array_new(FALSE, FALSE, sizeof(struct wanted_name));
    g_array_set_clear_func(names, clear_name);
    for (guint i = 0; i < wanted->patterns->len; i++) {
        const char *text = pattern_at(wanted, i)->text;
        if (strpbrk(text, "*?") == NULL) {
            struct wanted_name name = {.name = g_strdup(text)};
            cp_each_named_signal(wanted->options, take_spelling, name.name);
            while (!name_matches(pattern_at(wanted, name.place)->text, text)) {
                name.place++;
            }
            g_array_append_val(names, name);
        }
    }
    return names;
}

bool wanted_has_any_signal(const struct wanted *wanted)
{
    return wanted->has_any_signal;
}

void wanted_list_met(struct wanted *wanted, GPtrArray *flags)
{
    g_ptr_array_add(flags, &wanted->has_any_signal);
    for (guint i = 0; i < wanted->patterns->len; i++) {
        g_ptr_array_add(flags, &pattern_at(wanted, i)->is_met);
    }
}

static void look_in_files(void *user, const struct cp_signal *signal)
{
    struct pattern *pattern = user;
    pattern->is_in_file = pattern->is_in_file || fits(pattern, signal);
}

char *wanted_complaint(struct wanted *wanted)
{
    GString *text = g_string_new(NULL);
    for (guint i = 0; i < wanted->patterns->len; i++) {
        struct pattern *pattern = pattern_at(wanted, i);
        if (pattern->is_met) {
            continue;
        }
        cp_each_named_signal(wanted->options, look_in_files, pattern);
        g_autofree char *nearest = nearest_finish(&pattern->nearest);
        g_string_append(text, text->len > 0 ? " / " : "-s: ");
        if (pattern->is_in_file) {
            g_string_append_printf(text, "%s is a known signal, but has no sample here", pattern->text);
        } else {
            g_string_append_printf(text, "no signal is called %s%s", pattern->text, nearest);
        }
    }
    return g_string_free(text, text->len == 0);
}
