/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The records of SHV, their keys and faults, and the functions that show them. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_RECORD_H
#define CANPEEL_CORE_PROTOCOLS_SHV_RECORD_H

#include "core/api/sample.h"
#include "core/protocols/shv/rpc.h"
#include "core/protocols/shv/value.h"

enum cp_shv_kind {
    CP_SHV_KIND_MESSAGE, /* a struct cp_shv_message; the others are a bare struct cp_record */
    CP_SHV_KIND_RESET,
    CP_SHV_KIND_TERMINATE,
    CP_SHV_KIND_ACQUIRE,
    CP_SHV_KIND_ANNOUNCE,
    CP_SHV_KIND_DISCOVER,
    CP_SHV_KIND_COUNT
};

/* What is called or signalled. It lasts as long as the record. */
struct cp_shv_target {
    const uint8_t *path;
    const uint8_t *method; /* NULL if the target is not known */
    uint32_t path_len;
    uint32_t method_len;
};

struct cp_shv_message {
    struct cp_record record;
    struct cp_shv_rpc rpc;       /* all zeros if the message is not RPC */
    struct cp_shv_target target; /* of an answer or a delay, the request's */
    uint8_t mask;                /* a cp_shv_mask, for the value */
    uint8_t secret;              /* the same, even if secrets are to be shown */
    bool hides_data;             /* the bytes hold a secret, so the key `data` is left out */
    bool follows_loss;           /* a message seems to be missing before this one */
};

static inline const struct cp_shv_message *cp_shv_as_message(const struct cp_record *record)
{
    return record->kind == CP_SHV_KIND_MESSAGE ? (const struct cp_shv_message *)record : NULL;
}

static inline struct cp_shv_value cp_shv_message_value(const struct cp_shv_message *message)
{
    return (struct cp_shv_value){
        .bytes = message->record.message->bytes, .span = message->rpc.value, .mask = message->mask};
}

enum cp_shv_key {
    CP_SHV_KEY_SRC,
    CP_SHV_KEY_DST,
    CP_SHV_KEY_RPC,
    CP_SHV_KEY_REQUEST_ID,
    CP_SHV_KEY_PATH,
    CP_SHV_KEY_METHOD,
    CP_SHV_KEY_VALUE,
    CP_SHV_KEY_JSON,
    CP_SHV_KEY_ERROR_CODE,
    CP_SHV_KEY_ERROR_NAME,
    CP_SHV_KEY_ERROR_MESSAGE,
    CP_SHV_KEY_MASKED,
    CP_SHV_KEY_FOLLOWS_LOSS,
    CP_SHV_KEY_DATA,
    CP_SHV_KEY_ACCEPTING,
    CP_SHV_KEY_SCOPE,
    CP_SHV_KEY_NUMBER,
    CP_SHV_KEY_FORMAT,
    CP_SHV_KEY_META,
    CP_SHV_KEY_CALLER_IDS,
    CP_SHV_KEY_ACCESS,
    CP_SHV_KEY_ACCESS_LEVEL,
    CP_SHV_KEY_USER_ID,
    CP_SHV_KEY_SIGNAL_SOURCE,
    CP_SHV_KEY_TRANSPORT_TYPE,
    CP_SHV_KEY_TRANSPORT_FIRST,
    CP_SHV_KEY_TRANSPORT_SRC,
    CP_SHV_KEY_TRANSPORT_DST,
    CP_SHV_KEY_TRANSPORT_LAST,
    CP_SHV_KEY_TRANSPORT_COUNTER,
    CP_SHV_KEY_TRANSPORT_LEN,
    CP_SHV_KEY_TRANSPORT_COMMAND,
    CP_SHV_KEY_COUNT
};

extern const struct cp_key cp_shv_keys[CP_SHV_KEY_COUNT];

extern const struct cp_fault_type cp_shv_fault_unknown_format;
extern const struct cp_fault_type cp_shv_fault_bad_chainpack;
extern const struct cp_fault_type cp_shv_fault_bad_rpc;
extern const struct cp_fault_type cp_shv_fault_trailing_bytes;

/* The members of cp_shv that read a record or a claim: core/api/protocol.h says what each is for. */
void cp_shv_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink);
void cp_shv_describe_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink);
void cp_shv_walk_value(const struct cp_record *record, struct cp_value_visitor *visitor);
void cp_shv_summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text);
void cp_shv_summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text);
void cp_shv_topic(const struct cp_record *record, struct cp_text *text);
void cp_shv_samples(const struct cp_record *record, struct cp_sample_sink *sink);
void cp_shv_each_secret(const struct cp_record *record, struct cp_secret_sink *sink);

#endif
