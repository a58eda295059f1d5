/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/support/exercise.h"

#include "core/api/fields.h"
#include "core/api/protocol.h"

enum {
    SUMMARY_LIMIT = 120,
    SUMMARY_SUFFIXES = 60, /* an ellipsis, a response time and a remark */
};

struct field_check {
    struct cp_sink sink;
    const struct cp_protocol *protocol;
    size_t len; /* of what spans refer to */
};

struct value_check {
    struct cp_value_visitor visitor;
    size_t len;
    int depth;
};

static void check_span(struct cp_span span, size_t len)
{
    g_assert_true(span.len == 0 || (uint64_t)span.offset + span.len <= len);
}

static void check_printable(const char *chars, size_t len)
{
    struct cp_text clean = {0};
    cp_text_printable(&clean, chars, len);
    g_assert_cmpmem(clean.chars, clean.len, chars, len);
    cp_text_free(&clean);
}

/* So that ASan sees whether the bytes are there. */
static void touch(const void *bytes, size_t len)
{
    if (len > 0) {
        const volatile uint8_t *volatile_bytes = bytes;
        (void)volatile_bytes[0];
        (void)volatile_bytes[len - 1];
    }
}

static bool is_among(const struct cp_key *key, const struct cp_key *keys, size_t count)
{
    return (uintptr_t)key >= (uintptr_t)keys && (uintptr_t)key < (uintptr_t)keys + count * sizeof *keys;
}

static void check_field(struct cp_sink *sink, const struct cp_field *field)
{
    const struct field_check *check = (const struct field_check *)sink;
    const struct cp_key *key = field->key;
    g_assert_true(is_among(key, check->protocol->keys, check->protocol->key_count) ||
                  is_among(key, cp_common_keys, CP_COMMON_KEY_COUNT));
    g_assert_true(field->type == key->type || key->type == CP_TYPE_STRING);
    check_span(field->span, check->len);
    if (field->type == CP_TYPE_WORD || field->type == CP_TYPE_JSON) {
        check_printable(field->chars, field->len);
    } else if (field->type == CP_TYPE_STRING || field->type == CP_TYPE_BYTES) {
        touch(field->chars, field->len);
    } else if (field->type == CP_TYPE_BOOL) {
        g_assert_cmpuint(field->number, <=, 1);
    } else if ((key->type == CP_TYPE_UINT || key->type == CP_TYPE_HEX) && key->bits < 64) {
        g_assert_cmpuint(field->number >> key->bits, ==, 0);
    }
}

static void enter_value(struct cp_value_visitor *visitor, const struct cp_value_node *node)
{
    struct value_check *check = (struct value_check *)visitor;
    g_assert_nonnull(node->type);
    check_span(node->span, check->len);
    touch(node->label, node->label != NULL ? node->label_len : 0);
    touch(node->text, node->text != NULL ? node->text_len : 0);
    check->depth += node->text == NULL;
}

static void leave_value(struct cp_value_visitor *visitor, uint32_t end_offset)
{
    struct value_check *check = (struct value_check *)visitor;
    g_assert_cmpuint(end_offset, <=, check->len);
    check->depth--;
    g_assert_cmpint(check->depth, >=, 0);
}

/* A link packet is gone by now, and its length with it. */
static size_t carrier_len(const struct cp_pdu *pdu)
{
    return pdu->type == CP_PDU_PACKET ? UINT32_MAX : cp_frame_data_len(&pdu->frame);
}

static void check_pdu(void *user G_GNUC_UNUSED, const struct cp_pdu *pdu, const struct cp_claim *owner G_GNUC_UNUSED)
{
    touch(pdu->frame.data, cp_frame_data_len(&pdu->frame));
}

static void check_claim(void *user G_GNUC_UNUSED, const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    struct field_check check = {
        {.put = check_field, .wants_extras = true}, cp_protocols[claim->proto], carrier_len(pdu)};
    cp_claim_describe(pdu, claim, &check.sink);
    check.sink.scratch.len = 0;
    cp_claim_summarize(pdu, claim, &check.sink.scratch);
    check_printable(check.sink.scratch.chars, check.sink.scratch.len);
    cp_text_free(&check.sink.scratch);
    if (claim->proof != NULL) {
        touch(claim->proof->evidence.numbers, claim->proof->evidence.count * sizeof(uint64_t));
    }
}

static void check_fault_is_listed(const struct cp_fault_record *fault)
{
    const struct cp_protocol *protocol = cp_protocols[fault->record.proto];
    for (size_t i = 0; i < protocol->fault_count; i++) {
        if (protocol->faults[i] == fault->type) {
            return;
        }
    }
    g_error("%s does not list its fault %s", protocol->name, fault->type->name);
}

static void check_message(const struct cp_pdu *pdu, const struct cp_message *message)
{
    touch(message->bytes, message->len);
    if (message->origin != CP_REASSEMBLED) {
        check_span(CP_SPAN(message->origin, message->len), carrier_len(pdu));
    }
    for (size_t i = 0; i < message->packets.count; i++) {
        g_assert_true(i == 0 || message->packets.numbers[i - 1] < message->packets.numbers[i]);
        g_assert_true(message->packets.numbers[i] <= pdu->result->position.packet);
    }
}

static void check_record(void *user G_GNUC_UNUSED, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const size_t len = record->message != NULL ? record->message->len : carrier_len(pdu);
    check_span(record->span, len);
    if (record->message != NULL) {
        check_message(pdu, record->message);
    }
    if (record->kind == CP_KIND_FAULT) {
        check_fault_is_listed(cp_record_as_fault(record));
    }
    struct field_check fields = {{.put = check_field, .wants_extras = true}, cp_protocols[record->proto], len};
    cp_record_describe(pdu, record, &fields.sink);

    struct cp_text *text = &fields.sink.scratch;
    text->len = 0;
    cp_record_summarize(pdu, record, SUMMARY_LIMIT, text);
    g_assert_cmpuint(text->len, <=, SUMMARY_LIMIT + SUMMARY_SUFFIXES);
    cp_record_topic(record, text);
    check_printable(text->chars, text->len);
    cp_text_free(text);

    struct value_check value = {{enter_value, leave_value}, len, 0};
    cp_record_walk_value(record, &value.visitor);
    g_assert_cmpint(value.depth, ==, 0);
}

void exercise_result(void *user G_GNUC_UNUSED, const struct cp_result *result)
{
    cp_result_walk(result,
                   &(struct cp_visitor){.pdu = check_pdu, .claim = check_claim, .record = check_record, .user = NULL});
}
