/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Learns each device's names from the answers that it gives. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_LEARNING_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_LEARNING_H

#include "core/protocols/thingset/record.h"
#include "core/util/table.h"

enum {
    CP_TS_MAX_LISTS = 1024, /* of children, by ID and by path each, for one device */
    CP_TS_MAX_LIST_BYTES = 16384,
};

struct cp_ts_learner {
    struct cp_ts_names *names;
    struct cp_table *devices;
    uint32_t last_device;
};

void cp_ts_learner_init(struct cp_ts_learner *learner, struct cp_context *context,
                        const struct cp_thingset_name_file *file);
void cp_ts_learner_clear(struct cp_ts_learner *learner);

/* The number of the device whose objects the record speaks of, or 0 if none of its names are known. */
uint32_t cp_ts_device_of(struct cp_ts_learner *learner, const struct cp_ts_record *record);

/* Sets the names of a record that is otherwise complete. */
static inline void cp_ts_set_names(struct cp_ts_learner *learner, struct cp_ts_record *record)
{
    const uint32_t device = learner->last_device != 0 ? cp_ts_device_of(learner, record) : 0;
    record->names = (struct cp_ts_scope){learner->names, record->record.serial, device, record->id.is_legacy};
}

/* Learns what a paired response with its names set teaches. False if a limit left some of that out. */
bool cp_ts_learn(struct cp_ts_learner *learner, struct cp_ts_record *response, uint64_t packet);

/* The sender of this claim is not the device that had its address before. */
void cp_ts_forget_device(struct cp_ts_learner *learner, const struct cp_ts_record *claim);

#endif
