/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A series is the samples of one signal from one node on one bus. */
#ifndef CANPEEL_DECODER_SIGNALS_SERIES_H
#define CANPEEL_DECODER_SIGNALS_SERIES_H

#include "core/api/sample.h"
#include "core/util/table.h"
#include "decoder/signals/wanted.h"

enum {
    MAX_SERIES = 200000
};

struct series {
    char *signal;
    char *bus;
    char *unit;
    char *title;    /* see series_name_all() */
    int node;       /* or CP_NO_NODE */
    int place;      /* the index of the pattern of -s that selects it, or -1 */
    uint64_t id;    /* the signal's */
    bool has_clash; /* a later signal came with the same name, and got its full name */
    void *view;     /* for the view's use; NULL at first */
    /* A DBC message gives its samples in the same order each time, so the next one's series is mostly known. */
    const struct cp_signal *known_signal;
    const struct cp_bus *known_bus;
    struct series *next;
};

struct series_table {
    struct wanted *wanted;
    GPtrArray *all;              /* the series that -s selects */
    GHashTable *by_name;         /* owns every series, selected or not */
    struct cp_table *by_address; /* a quicker way to those whose signal is lasting */
    struct series *last;         /* of the latest sample whose signal is lasting */
    struct cp_text key;
    GHashTable *settled; /* with --per-file, by key: the ID that first had a name, in this output or an earlier one */
    bool only_finds;     /* while it is set, no series is made, and an unknown one is NULL */
};

void series_table_init(struct series_table *table, struct wanted *wanted);
void series_table_clear(struct series_table *table);

/* Call before each recording: its buses belong to a new core, so the addresses of the old ones are forgotten. */
void series_table_change_core(struct series_table *table);

/* The slow path of series_of(). */
struct series *series_look_up(struct series_table *table, const struct cp_record *record,
                              const struct cp_signal *signal);

/* The series of a record's signal, which is made on first use. NULL past MAX_SERIES. */
static inline struct series *series_of(struct series_table *table, const struct cp_record *record,
                                       const struct cp_signal *signal)
{
    struct series *next = table->last != NULL ? table->last->next : NULL;
    if (G_LIKELY(next != NULL && next->known_signal == signal && next->known_bus == record->bus &&
                 next->node == record->src)) {
        table->last = next;
        return next;
    }
    return series_look_up(table, record, signal);
}

/* Sees to it that a series goes by that short or full name, if need be one with no bus and no sample. Returns how many
 * do. Call it after the last sample. */
unsigned series_ensure(struct series_table *table, const struct wanted_name *wanted);

/* Sorts the series in the order of -s and then by name; the first of a clash gets its full name too. Gives each its
 * title: the signal, with @ and the node or the bus where that is needed to tell series apart, or from a table's
 * own columns. */
void series_name_all(GPtrArray *all, bool has_logger_column);

#endif
