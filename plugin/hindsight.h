/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What later packets had to say about earlier ones. The core's results never change and link only backwards: this
 * turns those links round. */
#ifndef CANPEEL_PLUGIN_HINDSIGHT_H
#define CANPEEL_PLUGIN_HINDSIGHT_H

#include <glib.h>

#include "core/result.h"

enum sequel {
    SEQUEL_END,          /* by a transfer's serial: where it was completed or dropped */
    SEQUEL_REPLY,        /* by a record's or a transfer's serial: its answer, echo or acknowledgment */
    SEQUEL_CONTINUATION, /* by a packet's number: where a byte stream completed a message with bytes of it */
    SEQUEL_COUNT
};

/* All zeros is an empty one. Serial numbers are a core's own, so each core has its own hindsight. */
struct hindsight {
    GHashTable *pages[SEQUEL_COUNT];
};

/* Call it with every result, in order. They must outlive the hindsight. */
void hindsight_learn(struct hindsight *hindsight, const struct cp_result *result);
void hindsight_clear(struct hindsight *hindsight);

/* The later carrier, if there is one and `proto` owns it. */
const struct cp_carrier *hindsight_find(const struct hindsight *hindsight, enum sequel sequel, uint64_t key,
                                        enum cp_proto proto);

#endif
