/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What ThingSet puts into a result, and the functions of struct cp_protocol that show it. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_RECORD_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_RECORD_H

#include "core/api/sample.h"
#include "core/protocols/thingset/identifier.h"
#include "core/protocols/thingset/message.h"

struct cp_ts_claim {
    struct cp_claim claim;
    struct cp_ts_id id;
};

/* A request, as far as its response needs it. Of its payload, only that of a fetch is kept. */
struct cp_ts_request {
    struct cp_ref ref;
    struct cp_ts_id id;
    struct cp_ts_message message; /* its bytes follow this struct */
};

struct cp_ts_record {
    struct cp_record record;
    struct cp_ts_id id;
    struct cp_ts_message message; /* of an address claim, only the bytes */
    struct cp_ts_scope names;
    bool follows_loss; /* whole reports seem to be missing before this one */
};

static inline const struct cp_ts_record *cp_ts_record_of(const struct cp_record *record)
{
    return (const struct cp_ts_record *)record;
}

/* The request that a response answers, or NULL. */
static inline const struct cp_ts_request *cp_ts_request_of(const struct cp_ts_record *response)
{
    return (const struct cp_ts_request *)response->record.request;
}

/* The message that has the record's endpoint: a response's request if that is known, or else the record's own. */
static inline const struct cp_ts_message *cp_ts_endpoint_message(const struct cp_ts_record *record)
{
    const struct cp_ts_request *request = cp_ts_request_of(record);
    return request != NULL ? &request->message : &record->message;
}

/* CP_TS_IDS, CP_TS_PATHS or CP_TS_METADATA if that is the endpoint, by ID or by name; else CP_TS_ROOT. */
unsigned cp_ts_special_endpoint(const struct cp_ts_message *request);

/* The name of the record's item or numeric endpoint, or of its request's; or NULL. */
const struct cp_ts_name *cp_ts_record_name(const struct cp_ts_record *record);

/* The array of IDs or names that a fetch asked for, if the record answers it with a value for each; else absent. */
struct cp_ts_value cp_ts_fetched_keys(const struct cp_ts_record *record);

/* The names for the keys in the record's value, or NULL if they are to stay numbers. */
const struct cp_ts_scope *cp_ts_key_names(const struct cp_ts_record *record);

/* Appends the value with names for its keys, and returns true; or appends nothing if no name is known. */
bool cp_ts_print_named(const struct cp_ts_record *record, size_t enough, struct cp_text *text);

enum {
    CP_TS_KEY_COUNT = 45
};

extern const struct cp_key cp_ts_keys[CP_TS_KEY_COUNT];

void cp_ts_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink);
void cp_ts_describe_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink);
void cp_ts_walk_value(const struct cp_record *record, struct cp_value_visitor *visitor);
void cp_ts_each_source(const struct cp_record *record, cp_source_fn *visit, void *user);
void cp_ts_summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text);
void cp_ts_summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text);
void cp_ts_topic(const struct cp_record *record, struct cp_text *text);

void cp_ts_samples(const struct cp_record *record, struct cp_sample_sink *sink);

/* Visits a signal for each name in the names file, which may be NULL. */
void cp_ts_each_named_signal(const struct cp_ts_name_file *file, cp_signal_fn *visit, void *user);

/* The function whose argument is a password. */
#define CP_TS_AUTH_NAME "xAuth"

/* Whether the record is a call of that function. */
bool cp_ts_is_auth(const struct cp_ts_record *record);
void cp_ts_each_secret(const struct cp_record *record, struct cp_secret_sink *sink);

#endif
