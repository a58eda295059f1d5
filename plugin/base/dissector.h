/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One of the core's protocols as Wireshark knows it. Its fields and expert items are registered from the
 * core's own tables, so that they cannot drift from the decoder's keys. */
#ifndef CANPEEL_PLUGIN_BASE_DISSECTOR_H
#define CANPEEL_PLUGIN_BASE_DISSECTOR_H

#include "plugin/base/compat.h"

#include <epan/expert.h>

#include "core/api/fields.h"
#include "core/api/options.h"
#include "core/api/protocol.h"

/* The fields that the plugin adds to the core's keys. */
enum own_field {
    FIELD_TRANSPORT,
    FIELD_RECOGNISED_BY,
    FIELD_PROVEN_IN,
    FIELD_FRAGMENT_COUNT,
    FIELD_FRAGMENT,
    FIELD_REASSEMBLED_LEN,
    FIELD_REASSEMBLED_IN,
    FIELD_DROPPED_IN,
    FIELD_DUPLICATE_OF,
    FIELD_RESPONSE_IN,
    FIELD_OVERDUE_REQUEST,
    FIELD_ECHO_IN,
    FIELD_ACKNOWLEDGED_IN,
    FIELD_ACKNOWLEDGES,
    FIELD_ACKNOWLEDGMENT_TIME,
    FIELD_SOURCE,
    FIELD_DESTINATION,
    FIELD_NODE,
    FIELD_CONVERSATION,
    FIELD_STREAM,
    FIELD_MEMBER,
    FIELD_BUS_ID,
    FIELD_SRT_REQUEST,
    FIELD_SRT_NODE,
    FIELD_SRT_CHANNEL,
    FIELD_COUNT
};

/* Expert items for what is worth knowing, but is no fault. */
enum note {
    NOTE_DUPLICATE,
    NOTE_ABORTED,
    NOTE_UNANSWERED,
    NOTE_OVERDUE,
    NOTE_UNASKED,
    NOTE_ERROR_STATUS,
    NOTE_BUS_ERROR,
    NOTE_STALLED,
    NOTE_SUSPECT,
    NOTE_FOLLOWS_LOSS,
    NOTE_CUT_BY_START,
    NOTE_CUT_BY_END,
    NOTE_CUT_BY_SNAPLEN,
    NOTE_NOT_SHOWN,
    NOTE_COUNT
};

enum subtree {
    SUBTREE_PROTOCOL,
    SUBTREE_TRANSPORT,
    SUBTREE_FRAGMENTS,
    SUBTREE_VALUE,
    SUBTREE_MEMBER,
    SUBTREE_SIGNALS,
    SUBTREE_FAULT,
    SUBTREE_STOCK_CAN,
    SUBTREE_COUNT
};

/* Says which own fields and notes a protocol has a use for. */
enum dissector_trait {
    DISSECTOR_TUNNEL = 1 << 0,
    DISSECTOR_NODES = 1 << 1, /* whose requests and responses hold values */
    DISSECTOR_ACKNOWLEDGMENTS = 1 << 2,
    DISSECTOR_SIGNALS = 1 << 3,
};

/* What is particular to a protocol: each packet-NAME.c has one. */
struct dissector_spec {
    enum cp_proto proto;
    const char *long_name;
    const char *short_name; /* for the Protocol column */
    const char *filter_name;
    unsigned traits;
    const char *const *decode_as_tables; /* ends in NULL */
    /* Whether a whole message is known to be missing before this record. May be NULL. */
    bool (*follows_loss)(const struct cp_record *record);
};

struct dissector {
    const struct dissector_spec *spec;
    const struct cp_protocol *protocol;
    int id; /* Wireshark's number for the protocol */
    int tap;
    dissector_handle_t decode_as_handle;
    dissector_handle_t draw_handle;
    int *key_fields;      /* as protocol->keys */
    int *enum_fields;     /* likewise: the enumerated twin of a key that has a list of words */
    expert_field *faults; /* as protocol->faults */
    int kind_enum_field;
    int common_fields[CP_COMMON_KEY_COUNT];
    int fields[FIELD_COUNT];
    expert_field notes[NOTE_COUNT];
    int subtrees[SUBTREE_COUNT];
};

enum {
    DISSECTOR_FIRST = CP_PROTO_CAN + 1,
    /* The protocol `canpeel`, which owns the hooks, and shows the core's bare ISO-TP. */
    DISSECTOR_CANPEEL = CP_PROTO_ISOTP,
};

/* By enum cp_proto. */
extern struct dissector dissectors[CP_PROTO_COUNT];

#define DECLARE_DISSECTOR(id, name) extern const struct dissector_spec name##_dissector;
CP_PROTOCOL_LIST(DECLARE_DISSECTOR)

void dissector_register(const struct dissector_spec *spec);

/* The header field of one of the protocol's own keys, or of a common key. */
int dissector_key_field(const struct dissector *dissector, const struct cp_key *key);

/* NULL for a fault that the protocol does not list. */
expert_field *dissector_fault(const struct dissector *dissector, const struct cp_fault_type *type);

static inline nstime_t to_nstime(cp_time time)
{
    return (nstime_t){.secs = (time_t)(time / CP_SECOND), .nsecs = (int)(time % CP_SECOND)};
}

#endif
