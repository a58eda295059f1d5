/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the series of each sample, and at the end sorts the series and gives them their titles. */
#include "decoder/signals/series.h"

#include "os/paths.h"

static void free_series(void *item)
{
    struct series *series = item;
    g_free(series->signal);
    g_free(series->bus);
    g_free(series->unit);
    g_free(series->title);
    g_free(series);
}

void series_table_init(struct series_table *table, struct wanted *wanted)
{
    *table = (struct series_table){
        .wanted = wanted,
        .all = g_ptr_array_new(),
        .by_name = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_series),
    };
}

void series_table_clear(struct series_table *table)
{
    g_clear_pointer(&table->by_address, cp_table_free); /* before the series, to which its entries write */
    g_ptr_array_unref(table->all);
    g_hash_table_unref(table->by_name);
    cp_text_free(&table->key);
}

static void forget_bus(void *user G_GNUC_UNUSED, void *entry, bool evicted G_GNUC_UNUSED)
{
    struct series *series = *(struct series **)entry;
    series->known_bus = NULL;
}

void series_table_change_core(struct series_table *table)
{
    g_clear_pointer(&table->by_address, cp_table_free);
    table->by_address = cp_table_new(2, sizeof(struct series *), MAX_SERIES, forget_bus, NULL);
}

/* Leaves the key in table->key. */
static struct series *find_key(struct series_table *table, const struct cp_record *record, const char *name)
{
    /* The key is the signal, a line end, the node as two letters, and the bus. */
    const char node[] = {'\n', (char)('B' + record->src / 16), (char)('B' + record->src % 16)};
    table->key.len = 0;
    cp_text_str(&table->key, name);
    cp_text_add(&table->key, node, sizeof node);
    cp_text_str(&table->key, record->bus->name);
    return g_hash_table_lookup(table->by_name, cp_text_string(&table->key));
}

/* Whether another signal has the name in table->key since an earlier output. If none has, this one gets it. */
static bool is_settled_otherwise(struct series_table *table, uint64_t id)
{
    g_autofree char *key = g_utf8_make_valid(cp_text_string(&table->key), -1);
    g_autofree char *own = g_strdup_printf("%" G_GINT64_MODIFIER "x", (guint64)id);
    const char *holder = g_hash_table_lookup(table->settled, key);
    if (holder == NULL && !table->only_finds) {
        g_hash_table_insert(table->settled, g_steal_pointer(&key), g_steal_pointer(&own));
    }
    return holder != NULL && strcmp(holder, own) != 0;
}

static struct series *find_by_name(struct series_table *table, const struct cp_record *record,
                                   const struct cp_signal *signal)
{
    char full[CP_FULL_NAME_SIZE];
    const char *name = signal->name;
    struct series *series = find_key(table, record, name);
    if (series != NULL ? series->id != signal->id : table->settled != NULL && is_settled_otherwise(table, signal->id)) {
        if (series != NULL) {
            series->has_clash |= !table->only_finds;
        }
        name = cp_full_name(name, signal->id, full);
        series = find_key(table, record, name);
    }
    if (series == NULL && !table->only_finds && g_hash_table_size(table->by_name) < MAX_SERIES) {
        series = g_new(struct series, 1);
        *series = (struct series){
            .signal = g_strdup(name),
            .bus = g_strdup(record->bus->name),
            .unit = g_strdup(signal->unit),
            .node = record->src,
            .place = wanted_place(table->wanted, signal),
            .id = signal->id,
        };
        g_hash_table_insert(table->by_name, g_strdup(cp_text_string(&table->key)), series);
        if (series->place >= 0) {
            g_ptr_array_add(table->all, series);
        }
    }
    return series;
}

struct series *series_look_up(struct series_table *table, const struct cp_record *record,
                              const struct cp_signal *signal)
{
    if (!signal->is_lasting) {
        return find_by_name(table, record, signal);
    }
    const uint64_t key[] = {(uintptr_t)signal, (uint64_t)record->bus->index << 16 | (uint16_t)record->src};
    struct series **known = cp_table_find(table->by_address, key);
    struct series *series = known != NULL ? *known : find_by_name(table, record, signal);
    if (series == NULL) {
        return NULL;
    }
    if (known == NULL) {
        *(struct series **)cp_table_add(table->by_address, key) = series;
    }
    series->known_signal = signal;
    series->known_bus = record->bus;
    if (table->last != NULL) {
        table->last->next = series;
    }
    table->last = series;
    return series;
}

unsigned series_ensure(struct series_table *table, const struct wanted_name *wanted)
{
    const size_t len = strlen(wanted->name);
    const bool is_full = strchr(wanted->name, '-') != NULL;
    unsigned count = 0;
    for (guint i = 0; i < table->all->len; i++) {
        struct series *series = table->all->pdata[i];
        char full[CP_FULL_NAME_SIZE];
        if (g_ascii_strncasecmp(series->signal, wanted->name, len) == 0) {
            count += series->signal[len] == '\0' || g_str_has_prefix(series->signal + len, CP_ID_STEP);
        } else if (is_full && g_ascii_strcasecmp(cp_full_name(series->signal, series->id, full), wanted->name) == 0) {
            series->has_clash = true;
            count++;
        }
    }
    if (count > 0) {
        return count;
    }
    struct series *series = g_new(struct series, 1);
    *series = (struct series){
        .signal = g_strdup(wanted->name), .bus = g_strdup(""), .node = CP_NO_NODE, .place = wanted->place};
    g_hash_table_insert(table->by_name, g_strdup(wanted->name), series);
    g_ptr_array_add(table->all, series);
    return 1;
}

static int compare_series(const void *first, const void *second)
{
    const struct series *a = *(struct series *const *)first;
    const struct series *b = *(struct series *const *)second;
    if (a->place != b->place) {
        return a->place - b->place;
    }
    int order = compare_naturally(a->signal, b->signal);
    if (order == 0) {
        order = compare_naturally(a->bus, b->bus);
    }
    if (order == 0) {
        order = a->node - b->node;
    }
    return order;
}

/* Gives titles to the series of one signal, which are sorted by bus. */
static void give_titles(struct series **group, guint count, bool has_logger_column)
{
    bool has_node[UINT8_MAX + 1] = {false};
    bool nodes_differ = true;
    bool buses_differ = true;
    for (guint i = 0; i < count; i++) {
        nodes_differ &= group[i]->node != CP_NO_NODE && !has_node[(uint8_t)group[i]->node];
        has_node[(uint8_t)group[i]->node] = true;
        buses_differ &= i == 0 || strcmp(group[i]->bus, group[i - 1]->bus) != 0;
    }
    const bool needs_more = count > 1 || strcmp(group[0]->signal, "time") == 0 ||
                            (has_logger_column && g_ascii_strcasecmp(group[0]->signal, "logger") == 0);
    for (guint i = 0; i < count; i++) {
        GString *title = g_string_new(group[i]->signal);
        if (needs_more && (nodes_differ || !buses_differ) && group[i]->node != CP_NO_NODE) {
            g_string_append_printf(title, "@0x%02X", group[i]->node);
        }
        if (needs_more && !nodes_differ) {
            g_string_append_printf(title, "@%s", group[i]->bus);
        }
        group[i]->title = g_string_free(title, FALSE);
    }
}

void series_name_all(GPtrArray *all, bool has_logger_column)
{
    for (guint i = 0; i < all->len; i++) {
        struct series *series = all->pdata[i];
        if (series->has_clash) {
            char full[CP_FULL_NAME_SIZE];
            cp_full_name(series->signal, series->id, full);
            g_free(series->signal);
            series->signal = g_strdup(full);
        }
    }
    g_ptr_array_sort(all, compare_series);
    struct series **sorted = (struct series **)all->pdata;
    for (guint first = 0, end = 0; first < all->len; first = end) {
        while (end < all->len && strcmp(sorted[end]->signal, sorted[first]->signal) == 0) {
            end++;
        }
        give_titles(sorted + first, end - first, has_logger_column);
    }
}
