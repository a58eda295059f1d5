/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Holds a record or a sample against lists of conditions. A record is described once at most, for all of them. */
#ifndef CANPEEL_DECODER_CHECK_MATCH_H
#define CANPEEL_DECODER_CHECK_MATCH_H

#include "decoder/check/condition.h"

enum {
    MAX_FIELDS = 64, /* more than a record has */
    NEAR_MISS_NONE = INT_MAX,
};

/* The record at hand, and perhaps one of its samples. */
struct facts {
    struct cp_sink sink;
    const cp_time *start; /* of the recording */
    const struct cp_pdu *pdu;
    const struct cp_record *record;
    const struct cp_sample *sample; /* or NULL, for the record itself */
    bool is_described;
    size_t count;
    struct cp_field fields[MAX_FIELDS]; /* until the description ends, `number` is the offset of their chars */
    struct cp_text chars;
    struct cp_text summary; /* of the record, once describe_facts() has made it; else empty */
    struct cp_text scratch;
};

void facts_init(struct facts *facts, const cp_time *start);
void facts_clear(struct facts *facts);

static inline void facts_set_record(struct facts *facts, const struct cp_pdu *pdu, const struct cp_record *record)
{
    facts->pdu = pdu;
    facts->record = record;
    facts->sample = NULL;
    facts->is_described = false;
    facts->summary.len = 0;
}

static inline uint64_t facts_frame(const struct facts *facts)
{
    return facts->pdu->result->position.packet;
}

static inline cp_time facts_time(const struct facts *facts)
{
    return cp_record_time(facts->pdu, facts->record);
}

/* The record's field of that key, or NULL. */
const struct cp_field *facts_field(struct facts *facts, const struct cp_key *key);

/* Sets of conditions. Those that need the record's description are tested only if all others hold. */
struct match {
    uint32_t failed;
    uint32_t met_number;
    uint32_t met_void;
    uint32_t holds_as_hex;
};

/* A list of conditions, with what it has learnt of the kinds of record and of the buses of one core. */
struct matcher {
    const struct condition_list *list;
    uint32_t on_bus;
    uint32_t on_position; /* frame and time */
    uint32_t on_signal;
    uint32_t on_fields;  /* but for the signal */
    uint32_t on_src;     /* those that the head of a record can answer */
    uint32_t on_failed;  /* likewise */
    uint32_t on_outcome; /* those on what a record says, and not on what it is about */
    struct kind_test *kinds[CP_PROTO_COUNT];
    GArray *buses;
};

void matcher_init(struct matcher *matcher, const struct condition_list *list);
void matcher_clear(struct matcher *matcher);

/* False if no record of this one's protocol and kind can meet the list. */
bool matcher_takes_kind(struct matcher *matcher, struct facts *facts);
/* Whether the conditions on `signal` hold. */
bool matcher_takes_signal(const struct matcher *matcher, const struct cp_signal *signal, struct cp_text *scratch);

struct match matcher_test(struct matcher *matcher, struct facts *facts);

/* How far a record or sample was from meeting the list: less is nearer. NEAR_MISS_NONE if it is nothing like it. */
int matcher_distance(const struct matcher *matcher, struct match match);

#endif
