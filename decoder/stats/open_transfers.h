/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counts the messages that began and have not ended. Subtracting ends from starts would not do: a start that lies
 * beyond its proof's reach is never seen. */
#ifndef CANPEEL_DECODER_STATS_OPEN_TRANSFERS_H
#define CANPEEL_DECODER_STATS_OPEN_TRANSFERS_H

#include "core/api/limits.h"
#include "core/util/table.h"

enum {
    OPEN_TRANSFER_SLOTS = 1024
};

/* Most transfers end before their slot is needed again. The others move to the table, which allocates. */
struct open_transfers {
    struct open_transfer {
        uint64_t serial; /* 0 in a free slot */
        uint64_t *counter;
    } slots[OPEN_TRANSFER_SLOTS];
    struct cp_table *displaced; /* serial number -> counter */
};

/* For memory that is all zeros. The table holds as many as the protocols together can keep open. */
static inline void open_transfers_init(struct open_transfers *transfers)
{
    transfers->displaced = cp_table_new(1, sizeof(uint64_t *), 4 * CP_MAX_STREAMS, NULL, NULL);
}

static inline void open_transfers_clear(struct open_transfers *transfers)
{
    cp_table_free(transfers->displaced);
}

/* Adds one to the counter, until that transfer ends. */
static inline void open_transfers_begin(struct open_transfers *transfers, uint64_t serial, uint64_t *counter)
{
    struct open_transfer *slot = &transfers->slots[serial % OPEN_TRANSFER_SLOTS];
    if (slot->serial != 0) {
        *(uint64_t **)cp_table_add(transfers->displaced, &slot->serial) = slot->counter;
    }
    *slot = (struct open_transfer){serial, counter};
    ++*counter;
}

static inline void open_transfers_end(struct open_transfers *transfers, uint64_t serial)
{
    struct open_transfer *slot = &transfers->slots[serial % OPEN_TRANSFER_SLOTS];
    if (slot->serial == serial) {
        slot->serial = 0;
        --*slot->counter;
        return;
    }
    uint64_t **counter = cp_table_find(transfers->displaced, &serial);
    if (counter != NULL) {
        --**counter;
        cp_table_remove(transfers->displaced, counter);
    }
}

#endif
