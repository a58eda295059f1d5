/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The keys that all protocols share, and the calls that have a record's protocol describe or summarize it. */
#include "core/api/fields.h"

#include "core/api/protocol.h"
#include "core/util/float_text.h"

const struct cp_key cp_common_keys[CP_COMMON_KEY_COUNT] = {
    [CP_KEY_KIND] = CP_KEY("kind", "Kind", CP_TYPE_WORD, 0, .meaning = "What the record is"),
    [CP_KEY_BUS] = CP_KEY("bus", "Bus", CP_TYPE_STRING, 0, .meaning = "The interface, then one step for each tunnel"),
    [CP_KEY_REQUEST_FRAME] =
        CP_KEY("request_frame", "Request in", CP_TYPE_PACKET, 32,
               .meaning = "The packet that completed the request or transmit", .flags = CP_KEY_NOT_OF_FAULTS),
    [CP_KEY_RESPONSE_TIME] = CP_KEY("response_time", "Response time", CP_TYPE_DURATION, 0,
                                    .meaning = "Seconds since the request or transmit", .flags = CP_KEY_NOT_OF_FAULTS),
    [CP_KEY_SUSPECT] =
        CP_KEY("suspect", "Suspect", CP_TYPE_BOOL, 0,
               .meaning = "May be spliced by a loss that the format cannot show, or rests on a frame that is",
               .flags = CP_KEY_NOT_OF_FAULTS),
    [CP_KEY_FAULT] =
        CP_KEY("fault", "Fault", CP_TYPE_WORD, 0, .meaning = "The name of the damage", .flags = CP_KEY_OF_FAULTS),
    [CP_KEY_DETAIL] = CP_KEY("detail", "Detail", CP_TYPE_STRING, 0, .meaning = "What was wrong, as a sentence",
                             .flags = CP_KEY_OF_FAULTS),
    [CP_KEY_CARRIER_ID] =
        CP_KEY("carrier_id", "Carrier ID", CP_TYPE_HEX, 32,
               .meaning = "The CAN ID of the frame on which a fault showed", .flags = CP_KEY_OF_FAULTS),
    [CP_KEY_FAILED] = CP_KEY("failed", "Failed", CP_TYPE_BOOL, 0,
                             .meaning = "On each final answer of ThingSet and SHV: whether it is an error",
                             .flags = CP_KEY_NOT_OF_FAULTS),
};

void cp_field_text(const struct cp_field *field, struct cp_text *text)
{
    switch (field->type) {
    case CP_TYPE_UINT:
    case CP_TYPE_HEX:
    case CP_TYPE_PACKET:
        cp_text_uint(text, field->number);
        break;
    case CP_TYPE_INT:
        cp_text_int(text, field->integer);
        break;
    case CP_TYPE_BOOL:
        cp_text_add(text, field->number != 0 ? "true" : "false", strlen("false") - (field->number != 0));
        break;
    case CP_TYPE_DURATION:
        cp_text_seconds(text, field->integer, field->integer % CP_MICROSECOND == 0 ? 6 : 9);
        break;
    case CP_TYPE_WORD:
    case CP_TYPE_JSON:
        cp_text_add(text, field->chars, field->len);
        break;
    case CP_TYPE_STRING:
        cp_text_printable(text, field->chars, field->len);
        break;
    case CP_TYPE_BYTES:
        cp_text_bytes(text, (const uint8_t *)field->chars, field->len);
        break;
    case CP_TYPE_REAL:
        cp_text_double(text, field->real);
        break;
    }
}

const char *cp_record_kind(const struct cp_record *record)
{
    return record->kind == CP_KIND_FAULT ? "fault" : cp_protocols[record->proto]->kinds[record->kind];
}

void cp_fault_detail(const struct cp_fault_record *fault, struct cp_text *text)
{
    size_t used = 0;
    for (const char *rest = fault->detail; *rest != '\0';) {
        const bool has_number = used < G_N_ELEMENTS(fault->numbers);
        if (*rest == '{' && has_number && g_str_has_prefix(rest, "{}")) {
            cp_text_uint(text, fault->numbers[used++]);
            rest += strlen("{}");
        } else if (*rest == '{' && has_number && g_str_has_prefix(rest, "{x}")) {
            cp_text_hex(text, fault->numbers[used++], 2);
            rest += strlen("{x}");
        } else if (*rest == '{' && fault->cause != NULL && g_str_has_prefix(rest, "{s}")) {
            cp_text_str(text, fault->cause);
            rest += strlen("{s}");
        } else {
            cp_text_char(text, *rest++);
        }
    }
}

static cp_time response_time(const struct cp_pdu *pdu, const struct cp_record *record)
{
    return pdu->time - record->request->time;
}

static void describe_fault(const struct cp_pdu *pdu, const struct cp_fault_record *fault, struct cp_sink *sink)
{
    cp_put_string(sink, &cp_common_keys[CP_KEY_FAULT], fault->type->name, fault->record.span);
    cp_fault_detail(fault, &sink->scratch);
    cp_put_scratch(sink, &cp_common_keys[CP_KEY_DETAIL], fault->record.span);
    if (pdu->type == CP_PDU_FRAME) {
        cp_put_number(sink, &cp_common_keys[CP_KEY_CARRIER_ID], pdu->frame.id, CP_NO_SPAN);
    }
}

void cp_record_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink)
{
    sink->scratch.len = 0;
    if (record->kind == CP_KIND_FAULT) {
        describe_fault(pdu, cp_record_as_fault(record), sink);
        return;
    }
    cp_protocols[record->proto]->describe(pdu, record, sink);
    if (record->flags & CP_RECORD_ANSWER) {
        cp_put_number(sink, &cp_common_keys[CP_KEY_FAILED], (record->flags & CP_RECORD_FAILURE) != 0, CP_NO_SPAN);
    }
    if (record->request != NULL) {
        cp_put_number(sink, &cp_common_keys[CP_KEY_REQUEST_FRAME], record->request->packet, CP_NO_SPAN);
        sink->put(sink, &(struct cp_field){.key = &cp_common_keys[CP_KEY_RESPONSE_TIME],
                                           .type = CP_TYPE_DURATION,
                                           .integer = response_time(pdu, record)});
    }
    if (record->flags & CP_RECORD_SUSPECT) {
        cp_put_number(sink, &cp_common_keys[CP_KEY_SUSPECT], true, CP_NO_SPAN);
    }
}

/* Makes the text after `start` printable. Its head of plain ASCII, which is usually all of it, stays where it is. */
static void make_printable(struct cp_text *text, size_t start)
{
    while (start < text->len && text->chars[start] >= ' ' && text->chars[start] <= '~') {
        start++;
    }
    const size_t len = text->len - start;
    if (len > 0) {
        /* With room for the longest escapes, the source cannot move while the clean copy grows behind it. */
        const size_t most_per_byte = strlen("\\x00");
        cp_text_reserve(text, (most_per_byte + 1) * len);
        cp_text_printable(text, text->chars + start, len);
        memmove(text->chars + start, text->chars + start + len, text->len - start - len);
        text->len -= len;
    }
}

void cp_record_summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text)
{
    const size_t start = text->len;
    const struct cp_fault_record *fault = cp_record_as_fault(record);
    if (fault != NULL) {
        cp_text_str(text, fault->type->name);
        cp_text_str(text, ": ");
        cp_fault_detail(fault, text);
    } else {
        cp_protocols[record->proto]->summarize(pdu, record, limit, text);
    }
    make_printable(text, start);
    cp_text_shorten(text, start, limit);

    if (record->request != NULL) {
        cp_text_str(text, " (");
        cp_text_duration(text, response_time(pdu, record));
        cp_text_char(text, ')');
    } else if (record->flags & CP_RECORD_ANSWER) {
        cp_text_str(text, " (no request seen)");
    }
    if (record->flags & CP_RECORD_SUSPECT) {
        cp_text_str(text, " (suspect)");
    }
}

void cp_record_topic(const struct cp_record *record, struct cp_text *text)
{
    const size_t start = text->len;
    if (record->kind != CP_KIND_FAULT && cp_protocols[record->proto]->topic != NULL) {
        cp_protocols[record->proto]->topic(record, text);
        make_printable(text, start);
    }
}

void cp_record_walk_value(const struct cp_record *record, struct cp_value_visitor *visitor)
{
    if (record->kind != CP_KIND_FAULT && cp_protocols[record->proto]->walk_value != NULL) {
        cp_protocols[record->proto]->walk_value(record, visitor);
    }
}

void cp_record_each_secret(const struct cp_record *record, struct cp_secret_sink *sink)
{
    if (record->kind != CP_KIND_FAULT && cp_protocols[record->proto]->each_secret != NULL) {
        cp_protocols[record->proto]->each_secret(record, sink);
    }
}

void cp_record_each_source(const struct cp_record *record, cp_source_fn *visit, void *user)
{
    if (record->kind != CP_KIND_FAULT && cp_protocols[record->proto]->each_source != NULL) {
        cp_protocols[record->proto]->each_source(record, visit, user);
    }
}

void cp_claim_describe(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink)
{
    sink->scratch.len = 0;
    if (pdu->type != CP_PDU_NONE && cp_protocols[claim->proto]->describe_claim != NULL) {
        cp_protocols[claim->proto]->describe_claim(pdu, claim, sink);
    }
}

void cp_claim_summarize(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text)
{
    const size_t start = text->len;
    if (pdu->type != CP_PDU_NONE && cp_protocols[claim->proto]->summarize_claim != NULL) {
        cp_protocols[claim->proto]->summarize_claim(pdu, claim, text);
        make_printable(text, start);
    }
}

const char *cp_claim_message_name(const struct cp_claim *claim)
{
    const struct cp_protocol *protocol = cp_protocols[claim->proto];
    return protocol->claim_message_name != NULL ? protocol->claim_message_name(claim) : NULL;
}
