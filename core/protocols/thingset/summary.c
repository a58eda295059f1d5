/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Records and frames as one line for a person. */
#include "core/protocols/isotp/isotp.h"
#include "core/protocols/thingset/record.h"

static void add_hex(struct cp_text *text, uint64_t number)
{
    cp_text_str(text, "0x");
    cp_text_hex(text, number, 2);
}

static void add_object(struct cp_text *text, const struct cp_ts_record *record, uint64_t id)
{
    const struct cp_ts_name *name = cp_ts_record_name(record);
    if (name != NULL) {
        cp_text_add(text, name->chars, name->len);
    } else {
        add_hex(text, id);
    }
}

/* Adds a path or a node ID, cut to CP_TS_MAX_NAME_LEN: no real device has a longer one, and no column could show it. */
static void add_chars(struct cp_text *text, const struct cp_ts_message *message, struct cp_span span)
{
    const size_t start = text->len;
    cp_text_add(text, message->bytes + span.offset, MIN(span.len, CP_TS_MAX_NAME_LEN + 1));
    cp_text_shorten(text, start, CP_TS_MAX_NAME_LEN);
}

/* Adds the method and the endpoint, such as "GET Bat". `message` is the record's own or its request. */
static void add_topic(struct cp_text *text, const struct cp_ts_record *record, const struct cp_ts_message *message)
{
    static const char *const methods[] = {
        [CP_TS_NO_METHOD] = "Request", [CP_TS_GET] = "GET",       [CP_TS_FETCH] = "FETCH",   [CP_TS_UPDATE] = "UPDATE",
        [CP_TS_EXEC] = "EXEC",         [CP_TS_CREATE] = "CREATE", [CP_TS_DELETE] = "DELETE",
    };
    if (message->kind == CP_TS_KIND_REPORT) {
        cp_text_str(text, "Report");
    } else if (message->kind == CP_TS_KIND_DESIRE) {
        cp_text_str(text, "Desire");
    } else {
        cp_text_str(text, methods[message->method]);
    }
    if (message->endpoint_type == CP_TS_NO_ENDPOINT) {
        return;
    }
    cp_text_char(text, ' ');
    uint64_t id = CP_TS_ROOT;
    if (message->endpoint_type == CP_TS_BY_ID) {
        id = cp_ts_message_integer(message, message->endpoint);
    }
    if (id != CP_TS_ROOT) {
        add_object(text, record, id);
    } else if (message->endpoint_type == CP_TS_BY_PATH && message->endpoint.len > 0) {
        add_chars(text, message, message->endpoint);
    } else {
        cp_text_str(text, "(root)");
    }
}

void cp_ts_topic(const struct cp_record *record, struct cp_text *text)
{
    const struct cp_ts_record *own = cp_ts_record_of(record);
    if (record->kind == CP_TS_KIND_REQUEST) {
        add_topic(text, own, &own->message);
    } else if (record->request != NULL) {
        add_topic(text, own, &cp_ts_request_of(own)->message);
    }
}

static void add_node_id(struct cp_text *text, const char *preposition, const struct cp_ts_message *message)
{
    if (message->node_id.len > 0) {
        cp_text_str(text, preposition);
        add_chars(text, message, message->node_id);
    }
}

static void add_question(struct cp_text *text, const struct cp_ts_record *record, const struct cp_ts_message *message)
{
    add_topic(text, record, message);
    if (message->index.offset != 0) {
        cp_text_char(text, '[');
        cp_text_uint(text, cp_ts_message_integer(message, message->index));
        cp_text_char(text, ']');
    }
    add_node_id(text, " at ", message);
}

static void add_answer(struct cp_text *text, const struct cp_ts_record *record)
{
    const struct cp_ts_request *request = cp_ts_request_of(record);
    if (request != NULL) {
        add_question(text, record, &request->message);
        cp_text_str(text, " → ");
    }
    if (!record->message.has_status) {
        cp_text_str(text, "Response");
        return;
    }
    const char *name = cp_ts_status_name(record->message.status);
    add_hex(text, record->message.status);
    if (name != NULL) {
        cp_text_char(text, ' ');
        cp_text_str(text, name);
    }
    add_node_id(text, " from ", &record->message);
}

/* The response to a fetch by names is a bare array. Adds it as a map with those names; false for any other record. */
static bool add_fetched(struct cp_ts_printer *printer, const struct cp_ts_record *record, struct cp_ts_value value)
{
    const struct cp_ts_value asked = cp_ts_fetched_keys(record);
    if (cp_ts_array_len(asked, CP_TS_STRING) == 0) {
        return false;
    }
    struct cp_ts_members names = cp_ts_members_of(asked);
    struct cp_ts_members values = cp_ts_members_of(value);
    while (printer->text->len <= printer->enough && cp_ts_members_next(&names) && cp_ts_members_next(&values)) {
        cp_text_char(printer->text, names.count == 1 ? '{' : ',');
        cp_ts_value_print(names.value, printer);
        cp_text_char(printer->text, ':');
        cp_ts_value_print(values.value, printer);
    }
    cp_text_char(printer->text, '}');
    return true;
}

static void add_value(struct cp_text *text, const struct cp_ts_record *record, const char *separator, size_t enough)
{
    const struct cp_ts_value value = cp_ts_message_value(&record->message);
    /* The ThingSet SDK ends each response that has no value with a null, which is not worth showing. */
    const bool is_filler = record->record.kind == CP_TS_KIND_RESPONSE && record->message.status != CP_TS_CONTENT &&
                           cp_ts_value_type(value) == CP_TS_NULL;
    if (value.at == NULL || is_filler) {
        return;
    }
    cp_text_str(text, separator);
    if (!record->message.shows_secrets && cp_ts_is_auth(record)) {
        cp_text_str(text, "***");
        return;
    }
    struct cp_ts_printer printer = {.text = text, .enough = enough};
    if (!add_fetched(&printer, record, value) && !cp_ts_print_named(record, enough, text)) {
        cp_ts_value_print(value, &printer);
    }
}

static void add_discovery(struct cp_text *text, struct cp_ts_id id)
{
    if (cp_ts_dst(id) == CP_TS_ALL_NODES) {
        cp_text_str(text, "Who is there?");
    } else {
        cp_text_str(text, "Who has address ");
        add_hex(text, cp_ts_dst(id));
        cp_text_char(text, '?');
    }
}

void cp_ts_summarize(const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_record *record, size_t limit,
                     struct cp_text *text)
{
    const struct cp_ts_record *own = cp_ts_record_of(record);
    const size_t enough = text->len + MIN(limit, SIZE_MAX - text->len);
    if (own->follows_loss) {
        cp_text_str(text, "[after a lost report] ");
    }
    switch (record->kind) {
    case CP_TS_KIND_DISCOVERY:
        add_discovery(text, own->id);
        break;
    case CP_TS_KIND_ADDRESS_CLAIM:
        cp_text_str(text, "Address ");
        add_hex(text, cp_ts_src(own->id));
        cp_text_str(text, " claimed by ");
        cp_text_bytes_upper(text, own->message.bytes, CP_TS_EUI64_LEN, ':');
        break;
    case CP_TS_KIND_ITEM:
        cp_text_str(text, "Item ");
        add_object(text, own, cp_ts_item_id(own->id));
        add_value(text, own, " = ", enough);
        break;
    case CP_TS_KIND_RESPONSE:
        add_answer(text, own);
        add_value(text, own, " ", enough);
        break;
    default:
        add_question(text, own, &own->message);
        add_value(text, own, " ", enough);
        break;
    }
}

static void add_piece(struct cp_text *text, struct cp_ts_id id)
{
    static const char *const parts[] = {
        [CP_TS_PART_FIRST] = "First piece of a report",
        [CP_TS_PART_MIDDLE] = "Middle piece of a report",
        [CP_TS_PART_LAST] = "Last piece of a report",
        [CP_TS_PART_ONLY] = "Report in one frame",
    };
    cp_text_str(text, parts[cp_ts_part(id)]);
    if (cp_ts_sequence(id) != 0 || cp_ts_part(id) == CP_TS_PART_MIDDLE || cp_ts_part(id) == CP_TS_PART_LAST) {
        cp_text_str(text, ", sequence ");
        cp_text_uint(text, cp_ts_sequence(id));
    }
}

void cp_ts_summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text)
{
    const struct cp_ts_id id = ((const struct cp_ts_claim *)claim)->id;
    if (id.content == CP_TS_CHANNEL) {
        cp_isotp_summarize(&pdu->frame, text);
    } else if (id.content == CP_TS_PIECE) {
        add_piece(text, id);
    } else if (id.content == CP_TS_ITEM) {
        cp_text_str(text, "Item");
    } else if (id.content == CP_TS_ADDRESS_CLAIM) {
        cp_text_str(text, "Address claim");
    } else {
        cp_text_str(text, "Discovery");
    }
}
