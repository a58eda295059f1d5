/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/merge.h"

#include "core/api/bus.h"
#include "os/file.h"

enum {
    /* An interface that first speaks later than this is renamed only if another has its name by then. */
    PREVIEW_PACKETS = 100000
};

struct logger {
    struct splits splits;
    struct merge *merge;
    char *name;
    cp_time start;
    struct cp_input next;
};

struct merge {
    const struct splits_hooks *hooks;
    GPtrArray *loggers; /* by their start */
    guint started;
    GPtrArray *open;     /* those that have a packet ready */
    struct logger *last; /* whose packet was taken, or NULL */
    GHashTable *owners;  /* by an interface's name: its logger, or NULL if several have one of that name */
    uint64_t packets;
};

static bool is_sole_owner(struct logger *logger, const char *name)
{
    void *owner = logger;
    if (!g_hash_table_lookup_extended(logger->merge->owners, name, NULL, &owner)) {
        g_hash_table_insert(logger->merge->owners, g_strdup(name), logger);
    }
    return owner == logger;
}

static char *rename_interface(void *context, const char *name)
{
    struct logger *logger = context;
    return is_sole_owner(logger, name) ? NULL : g_strconcat(logger->name, "/", name, NULL);
}

static const struct cp_bus *preview_interface(void *user, const char *name, const char *former_name G_GNUC_UNUSED)
{
    static const struct cp_bus unused;
    struct logger *logger = user;
    if (!is_sole_owner(logger, name)) {
        g_hash_table_insert(logger->merge->owners, g_strdup(name), NULL);
    }
    return &unused;
}

/* Finds when the logger starts, so that it need not be open before, and what its interfaces are called. */
static void preview(struct logger *logger)
{
    struct capture_hooks hooks = logger->merge->hooks->capture;
    hooks.interface = preview_interface;
    hooks.before_waiting = NULL;
    hooks.note = NULL;
    hooks.user = logger;
    const char *path = logger->splits.paths->pdata[0];
    const bool can_repeat = strcmp(path, "-") != 0 && !file_is_stream(path, -1);
    struct capture *capture = can_repeat ? capture_open(path, &hooks, NULL) : NULL;
    logger->start = -CP_TIME_MAX;
    for (unsigned i = 0; capture != NULL && i < PREVIEW_PACKETS; i++) {
        g_autoptr(GError) error = NULL;
        const enum capture_step step = capture_next(capture, &logger->next, &error);
        if (step == CAPTURE_PACKET && logger->start == -CP_TIME_MAX) {
            logger->start = logger->next.time;
        } else if (step == CAPTURE_END || step == CAPTURE_FAILED) {
            break;
        }
    }
    capture_close(capture);
}

/* The steps of the first file's path from `first` on, `count` of them at most. */
static char *name_from_path(const struct logger *logger, guint first, guint count)
{
    g_autofree char *path = g_canonicalize_filename(logger->splits.paths->pdata[0], NULL);
    g_auto(GStrv) steps = g_strsplit_set(path, "/" G_DIR_SEPARATOR_S, -1);
    GString *name = g_string_new(NULL);
    for (guint i = first; i < g_strv_length(steps) && i - first < count; i++) {
        const int len = (int)(steps[i + 1] == NULL ? capture_stem_len(steps[i]) : strlen(steps[i]));
        g_string_append_printf(name, "%s%.*s", i > first ? "-" : "", len, steps[i]);
    }
    return g_string_free(name, FALSE);
}

/* Returns how many names there are. */
static guint name_all(const GPtrArray *loggers, guint first, guint count)
{
    g_autoptr(GHashTable) names = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; i < loggers->len; i++) {
        struct logger *logger = loggers->pdata[i];
        g_free(logger->name);
        logger->name = name_from_path(logger, first, count);
        g_hash_table_add(names, logger->name);
    }
    return g_hash_table_size(names);
}

/* By the first step in which their paths differ, and as many more as it takes. */
static void name_loggers(const GPtrArray *loggers)
{
    const guint most_steps = 64;
    guint first = 0;
    while (first < most_steps && name_all(loggers, first, 1) == 1) {
        first++;
    }
    for (guint count = 1; count < most_steps; count++) {
        if (name_all(loggers, first, count) == loggers->len) {
            return;
        }
    }
    for (guint i = 0; i < loggers->len; i++) {
        struct logger *logger = loggers->pdata[i];
        g_free(logger->name);
        logger->name = g_strdup_printf("%u", i + 1);
    }
}

/* The name decides a tie, so that the order of the operands does not. */
static bool is_before(const struct logger *a, cp_time a_time, const struct logger *b, cp_time b_time)
{
    return a_time != b_time ? a_time < b_time : strcmp(a->name, b->name) < 0;
}

static int earlier_start_first(const void *first, const void *second)
{
    const struct logger *a = *(struct logger *const *)first;
    const struct logger *b = *(struct logger *const *)second;
    return is_before(a, a->start, b, b->start) ? -1 : 1;
}

static void free_logger(void *item)
{
    struct logger *logger = item;
    splits_clear(&logger->splits);
    g_free(logger->name);
    g_free(logger);
}

struct merge *merge_open(const struct recording *recording, const struct splits_hooks *hooks)
{
    struct merge *merge = g_new(struct merge, 1);
    *merge = (struct merge){
        .hooks = hooks,
        .loggers = g_ptr_array_new_with_free_func(free_logger),
        .open = g_ptr_array_new(),
        .owners = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
    };
    for (guint i = 0; i < recording->loggers->len; i++) {
        struct logger *logger = g_new(struct logger, 1);
        *logger =
            (struct logger){.splits = {recording->loggers->pdata[i], hooks, rename_interface, .rename_context = logger},
                            .merge = merge};
        g_ptr_array_add(merge->loggers, logger);
        preview(logger);
    }
    name_loggers(merge->loggers);
    g_ptr_array_sort(merge->loggers, earlier_start_first);
    return merge;
}

void merge_close(struct merge *merge)
{
    g_ptr_array_unref(merge->open);
    g_ptr_array_unref(merge->loggers);
    g_hash_table_unref(merge->owners);
    g_free(merge);
}

static void leave_out(const struct merge *merge, const struct logger *logger)
{
    const struct splits_hooks *hooks = merge->hooks;
    for (guint i = 0; i < logger->splits.paths->len; i++) {
        const char *path = logger->splits.paths->pdata[i];
        g_autofree char *message =
            g_strdup_printf("%s: left out, as more than the limit of %d recordings overlap", path, MERGE_MAX_AT_ONCE);
        hooks->problem(hooks->capture.user, message);
        hooks->file_ended(hooks->capture.user, &(struct file_reading){.path = path, .outcome = READ_FAILED});
    }
}

static struct logger *earliest_open(const struct merge *merge)
{
    struct logger *earliest = NULL;
    for (guint i = 0; i < merge->open->len; i++) {
        struct logger *logger = merge->open->pdata[i];
        if (earliest == NULL || is_before(logger, logger->next.time, earliest, earliest->next.time)) {
            earliest = logger;
        }
    }
    return earliest;
}

bool merge_next(struct merge *merge, struct cp_input *input)
{
    if (merge->last != NULL && !splits_next(&merge->last->splits, &merge->last->next)) {
        g_ptr_array_remove_fast(merge->open, merge->last);
    }
    for (merge->last = earliest_open(merge); merge->started < merge->loggers->len; merge->last = earliest_open(merge)) {
        struct logger *logger = merge->loggers->pdata[merge->started];
        if (merge->last != NULL && logger->start > merge->last->next.time) {
            break;
        }
        merge->started++;
        if (merge->open->len == MERGE_MAX_AT_ONCE) {
            leave_out(merge, logger);
        } else if (splits_next(&logger->splits, &logger->next)) {
            g_ptr_array_add(merge->open, logger);
        }
    }
    if (merge->last != NULL) {
        *input = merge->last->next;
        input->number = ++merge->packets;
    }
    return merge->last != NULL;
}
