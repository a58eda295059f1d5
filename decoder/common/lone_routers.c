/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/lone_routers.h"

struct search {
    struct pipeline *pipeline;
    bool has_one_logger;
};

static bool has_files_for_routers(const struct cp_options *options)
{
    const GArray *files = cp_options_parsed(options, CP_PROTO_SIGNALS, CP_OPTION_FILES);
    for (guint i = 0; files != NULL && i < files->len; i++) {
        if (cp_router_connector(g_array_index(files, struct cp_option_file, i).channel) == 1) {
            return true;
        }
    }
    return false;
}

/* If the bus is a router's channel on that connector, its logger's name, which is empty outside a merge. Else NULL. */
static char *logger_of_router(const struct cp_bus *bus, int connector)
{
    const char *name = bus->former_name != NULL ? bus->former_name : bus->name;
    if (strstr(name, ":S") == NULL || cp_router_connector(cp_channel_of(cp_bus_numbering_name(bus), 0)) != connector) {
        return NULL;
    }
    while (bus->parent != NULL) {
        bus = bus->parent;
    }
    /* In an unwrapped capture, the interface's name ends in the router's step. */
    g_autofree char *outer =
        g_strndup(bus->name, bus->step > bus->name ? (size_t)(bus->step - 1 - bus->name) : bus->name_len);
    const char *slash = strrchr(outer, '/');
    return g_strndup(outer, slash != NULL ? (size_t)(slash - outer) : 0);
}

/* The names of the loggers with a router on their first connector. */
static GHashTable *loggers_with_first_router(const GPtrArray *buses)
{
    GHashTable *loggers = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    for (guint i = 0; i < buses->len; i++) {
        char *logger = logger_of_router(buses->pdata[i], 1);
        if (logger != NULL) {
            g_hash_table_add(loggers, logger);
        }
    }
    return loggers;
}

static void stop_if_found(void *user, uint64_t packets G_GNUC_UNUSED)
{
    const struct search *search = user;
    g_autoptr(GPtrArray) buses = cp_core_buses(search->pipeline->core);
    g_autoptr(GHashTable) loggers = loggers_with_first_router(buses);
    if (search->has_one_logger && g_hash_table_size(loggers) > 0) {
        pipeline_stop(search->pipeline);
    }
}

static void ignore_result(void *user G_GNUC_UNUSED, const struct cp_result *result G_GNUC_UNUSED)
{
}

static void ignore_problem(void *user G_GNUC_UNUSED, const char *message G_GNUC_UNUSED)
{
}

void find_lone_routers(struct pipeline *pipeline, const struct recording *recording)
{
    if (!has_files_for_routers(pipeline->setup.core.options) || !recording_can_repeat(recording)) {
        return;
    }
    struct cp_options without_dbc = *pipeline->setup.core.options;
    memset(without_dbc.values[CP_PROTO_SIGNALS], 0, sizeof without_dbc.values[CP_PROTO_SIGNALS]);
    struct search search = {.has_one_logger = recording->loggers->len == 1};
    search.pipeline = pipeline_new(&(struct pipeline_setup){
        .core = {.options = &without_dbc, .delivery = CP_DELIVER_AT_ONCE, .deliver = ignore_result},
        .inputs = pipeline->setup.inputs,
        .problem = ignore_problem,
        .progress = stop_if_found,
        .user = &search,
    });
    pipeline_read(search.pipeline, recording);
    g_autoptr(GPtrArray) buses = cp_core_buses(search.pipeline->core);
    g_autoptr(GHashTable) loggers = loggers_with_first_router(buses);
    for (guint i = 0; i < buses->len; i++) {
        const struct cp_bus *bus = buses->pdata[i];
        g_autofree char *logger = logger_of_router(bus, 2);
        if (logger != NULL && !g_hash_table_contains(loggers, logger)) {
            cp_core_note_lone_router(pipeline->core, bus->name);
        }
    }
    pipeline_free(search.pipeline);
}
