/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Records and frames as keys and values. */
#include "core/protocols/isotp/isotp.h"
#include "core/protocols/thingset/record.h"

enum key {
    KEY_SRC,
    KEY_DST,
    KEY_SRC_BUS,
    KEY_DST_BUS,
    KEY_LEGACY,
    KEY_MODE,
    KEY_METHOD,
    KEY_STATUS,
    KEY_STATUS_NAME,
    KEY_NODE_ID,
    KEY_EUI64,
    KEY_ENDPOINT,
    KEY_INDEX,
    KEY_ITEM_ID,
    KEY_NONCE,
    KEY_NAME,
    KEY_VALUE,
    KEY_NAMED,
    KEY_NUMBER,
    KEY_TIMESTAMP,
    KEY_FOLLOWS_LOSS,
    KEY_DATA,
    KEY_REQUEST_METHOD,
    KEY_REQUEST_ENDPOINT,
    KEY_ID_PRIORITY,
    KEY_ID_TYPE,
    KEY_ID_LAYOUT,
    KEY_ID_DST_BUS,
    KEY_ID_SRC_BUS,
    KEY_ID_MESSAGE_NUMBER,
    KEY_ID_PART,
    KEY_ID_SEQUENCE,
    KEY_ID_ITEM,
    KEY_ID_CONTROL,
    KEY_ID_NONCE,
    KEY_ID_DST,
    KEY_ID_SRC,
    KEY_PIECE,
    KEY_ISOTP,
};

G_STATIC_ASSERT(KEY_ISOTP + CP_ISOTP_KEY_COUNT == CP_TS_KEY_COUNT);

enum {
    FIRST_CONTROL_ID = 0x8000
};

static const struct cp_value_name type_names[] = {
    {0, "Channel"}, {1, "Report"}, {2, "Item, or legacy channel"}, {3, "Network management, or legacy item"}, {0, NULL},
};

static const struct cp_value_name part_names[] = {
    {CP_TS_PART_FIRST, "First"},
    {CP_TS_PART_MIDDLE, "Middle"},
    {CP_TS_PART_LAST, "Last"},
    {CP_TS_PART_ONLY, "Only"},
    {0, NULL},
};

static const char *const method_names[] = {
    [CP_TS_GET] = "get",
    [CP_TS_FETCH] = "fetch",
    [CP_TS_UPDATE] = "update",
    [CP_TS_EXEC] = "exec",
    [CP_TS_CREATE] = "create",
    [CP_TS_DELETE] = "delete",
    NULL,
};
static const char *const modes[] = {"binary", "text", NULL};

#define KIND(name) (1U << CP_TS_KIND_##name)
#define MESSAGES (KIND(REQUEST) | KIND(RESPONSE) | KIND(DESIRE) | KIND(REPORT))

#define EXTRA_KEY(...) CP_KEY(__VA_ARGS__, .flags = CP_KEY_EXTRA)

const struct cp_key cp_ts_keys[CP_TS_KEY_COUNT] = {
    [KEY_SRC] = CP_KEY("src", "Source", CP_TYPE_HEX, 8, .meaning = "The sender's node address",
                       .kinds = ~KIND(DISCOVERY), .flags = CP_KEY_FROM_CAN_ID),
    [KEY_DST] = CP_KEY("dst", "Destination", CP_TYPE_HEX, 8,
                       .meaning = "The receiver's node address; in a discovery the address wanted, or 255 for all",
                       .kinds = MESSAGES | KIND(DISCOVERY), .flags = CP_KEY_FROM_CAN_ID),
    [KEY_SRC_BUS] = CP_KEY("src_bus", "Source bus", CP_TYPE_UINT, 8, .meaning = "The sender's bus number",
                           .kinds = MESSAGES, .flags = CP_KEY_FROM_CAN_ID),
    [KEY_DST_BUS] = CP_KEY("dst_bus", "Destination bus", CP_TYPE_UINT, 8, .meaning = "The receiver's bus number",
                           .kinds = MESSAGES, .flags = CP_KEY_FROM_CAN_ID),
    [KEY_LEGACY] = CP_KEY("legacy", "Legacy layout", CP_TYPE_BOOL, 0,
                          .meaning = "Present if the CAN ID has the layout of firmware up to October 2022"),
    [KEY_MODE] = CP_KEY("mode", "Mode", CP_TYPE_WORD, 0, .meaning = "text (JSON) or binary (CBOR)", .words = modes,
                        .kinds = MESSAGES),
    [KEY_METHOD] = CP_KEY("method", "Method", CP_TYPE_WORD, 0, .flags = CP_KEY_IN_CAPITALS,
                          .meaning = "Of a request: get, fetch, update, exec, create or delete", .kinds = KIND(REQUEST),
                          .words = method_names + CP_TS_GET),
    [KEY_STATUS] = CP_KEY("status", "Status", CP_TYPE_HEX, 8, .meaning = "Of a response; from 0xA0 up it is an error",
                          .kinds = KIND(RESPONSE), .names = cp_ts_status_names),
    [KEY_STATUS_NAME] = CP_KEY("status_name", "Status name", CP_TYPE_WORD, 0,
                               .meaning = "The status in words, such as Not Found, if the specification lists it",
                               .kinds = KIND(RESPONSE)),
    [KEY_NODE_ID] = CP_KEY("node_id", "Node ID", CP_TYPE_STRING, 0,
                           .meaning = "The node behind a gateway that the message is for or from", .kinds = MESSAGES),
    [KEY_EUI64] = CP_KEY("eui64", "EUI-64", CP_TYPE_BYTES, 0,
                         .meaning = "The device's unique number, in a claim or a ThingSet++ report",
                         .kinds = KIND(ADDRESS_CLAIM) | KIND(REPORT)),
    [KEY_ENDPOINT] = CP_KEY("endpoint", "Endpoint", CP_TYPE_STRING, 0,
                            .meaning = "The data object addressed: an ID as a number, or a path as text",
                            .kinds = MESSAGES & ~KIND(RESPONSE)),
    [KEY_INDEX] = CP_KEY("index", "Record index", CP_TYPE_UINT, 64, .meaning = "Which record of a table is addressed",
                         .kinds = MESSAGES & ~KIND(RESPONSE)),
    [KEY_ITEM_ID] = CP_KEY("item_id", "Item ID", CP_TYPE_HEX, 16, .meaning = "The data object that an item reports",
                           .kinds = KIND(ITEM), .flags = CP_KEY_FROM_CAN_ID),
    [KEY_NONCE] = CP_KEY("nonce", "Nonce", CP_TYPE_HEX, 8, .meaning = "The random byte of a discovery",
                         .kinds = KIND(DISCOVERY), .flags = CP_KEY_FROM_CAN_ID),
    [KEY_NAME] = CP_KEY("name", "Name", CP_TYPE_STRING, 0,
                        .meaning = "The path of the item or of the numeric endpoint; on a response, its request's",
                        .kinds = MESSAGES | KIND(ITEM)),
    [KEY_VALUE] = CP_KEY("value", "Value", CP_TYPE_JSON, 0, .meaning = "The payload as JSON",
                         .kinds = MESSAGES | KIND(ITEM), .flags = CP_KEY_VALUE),
    [KEY_NAMED] =
        CP_KEY("named", "Value with names", CP_TYPE_JSON, 0,
               .meaning = "The value with names in place of the IDs, if any is known", .kinds = MESSAGES | KIND(ITEM)),
    [KEY_NUMBER] = EXTRA_KEY("number", "Number", CP_TYPE_REAL, 64,
                             .meaning = "The value, if it is a single number: for comparisons and I/O Graph"),
    [KEY_TIMESTAMP] = CP_KEY("timestamp_ms", "Timestamp (ms)", CP_TYPE_UINT, 16,
                             .meaning = "The low 16 bits of the sender's millisecond clock", .kinds = KIND(ITEM)),
    [KEY_FOLLOWS_LOSS] = CP_KEY("follows_loss", "Follows a lost report", CP_TYPE_BOOL, 0,
                                .meaning = "The message number jumped: a report before this one seems to be missing",
                                .kinds = KIND(REPORT)),
    [KEY_DATA] = CP_KEY("data", "Data", CP_TYPE_BYTES, 0, .meaning = "The whole message, or all bytes of an item",
                        .kinds = MESSAGES | KIND(ITEM)),
    [KEY_REQUEST_METHOD] = CP_KEY("request.method", "Request's method", CP_TYPE_WORD, 0,
                                  .meaning = "On a response: the method that it answers", .kinds = KIND(RESPONSE),
                                  .words = method_names + CP_TS_GET, .flags = CP_KEY_IN_CAPITALS),
    [KEY_REQUEST_ENDPOINT] = CP_KEY("request.endpoint", "Request's endpoint", CP_TYPE_STRING, 0,
                                    .meaning = "On a response: the endpoint that was asked", .kinds = KIND(RESPONSE)),
    [KEY_ID_PRIORITY] = EXTRA_KEY("transport.priority", "Priority", CP_TYPE_UINT, 8, .meaning = "CAN ID bits 28-26"),
    [KEY_ID_TYPE] =
        EXTRA_KEY("transport.type", "Type", CP_TYPE_UINT, 8, .meaning = "CAN ID bits 25-24", .names = type_names),
    [KEY_ID_LAYOUT] =
        EXTRA_KEY("transport.layout", "Layout", CP_TYPE_WORD, 0, .meaning = "Of the CAN ID: current or legacy"),
    [KEY_ID_DST_BUS] = EXTRA_KEY("transport.dst_bus", "Destination bus", CP_TYPE_UINT, 8,
                                 .meaning = "CAN ID bits 23-20 of a channel or a claim"),
    [KEY_ID_SRC_BUS] = EXTRA_KEY("transport.src_bus", "Source bus", CP_TYPE_UINT, 8,
                                 .meaning = "CAN ID bits 19-16 of a channel, a report or a claim"),
    [KEY_ID_MESSAGE_NUMBER] = EXTRA_KEY("transport.message_number", "Message number", CP_TYPE_UINT, 8,
                                        .meaning = "CAN ID bits 15-14 of a report: the same in all its pieces"),
    [KEY_ID_PART] = EXTRA_KEY("transport.part", "Part", CP_TYPE_UINT, 8, .meaning = "CAN ID bits 13-12 of a report",
                              .names = part_names),
    [KEY_ID_SEQUENCE] = EXTRA_KEY("transport.sequence", "Sequence number", CP_TYPE_UINT, 8,
                                  .meaning = "CAN ID bits 11-8 of a report: counts its pieces, modulo 16"),
    [KEY_ID_ITEM] =
        EXTRA_KEY("transport.item_id", "Item ID", CP_TYPE_HEX, 16, .meaning = "CAN ID bits 23-8 of an item"),
    [KEY_ID_CONTROL] = EXTRA_KEY("transport.control", "Control item", CP_TYPE_BOOL, 0,
                                 .meaning = "Whether an item has a priority of 0 to 3, or an ID from 0x8000"),
    [KEY_ID_NONCE] =
        EXTRA_KEY("transport.nonce", "Nonce", CP_TYPE_HEX, 8, .meaning = "CAN ID bits 23-16 of a discovery"),
    [KEY_ID_DST] = EXTRA_KEY("transport.dst", "Destination", CP_TYPE_HEX, 8,
                             .meaning = "CAN ID bits 15-8 of a channel, a discovery or a claim"),
    [KEY_ID_SRC] = EXTRA_KEY("transport.src", "Source", CP_TYPE_HEX, 8,
                             .meaning = "CAN ID bits 7-0; 0xFE is a node with no address yet"),
    [KEY_PIECE] = EXTRA_KEY("transport.data", "Fragment", CP_TYPE_BYTES, 0,
                            .meaning = "This frame's part of a report, with any padding"),
    CP_ISOTP_KEYS(KEY_ISOTP),
};

static void put_from_id(struct cp_sink *sink, enum key key, unsigned number)
{
    cp_put_number(sink, &cp_ts_keys[key], number, CP_NO_SPAN);
}

static void put_field(struct cp_sink *sink, enum key key, const struct cp_ts_message *message, struct cp_span span)
{
    cp_put_chars(sink, &cp_ts_keys[key], message->bytes + span.offset, span.len, span);
}

static void put_addresses(struct cp_sink *sink, const struct cp_ts_record *record)
{
    const struct cp_ts_id id = record->id;
    if (id.content != CP_TS_DISCOVERY) {
        put_from_id(sink, KEY_SRC, cp_ts_src(id));
    }
    if (id.content == CP_TS_CHANNEL || id.content == CP_TS_DISCOVERY) {
        put_from_id(sink, KEY_DST, cp_ts_dst(id));
    }
    if (id.is_legacy) {
        put_from_id(sink, KEY_LEGACY, true);
    } else if (id.content == CP_TS_CHANNEL) {
        put_from_id(sink, KEY_SRC_BUS, cp_ts_src_bus(id));
        put_from_id(sink, KEY_DST_BUS, cp_ts_dst_bus(id));
    } else if (id.content == CP_TS_PIECE) {
        put_from_id(sink, KEY_SRC_BUS, cp_ts_src_bus(id));
    }
}

static void put_endpoint(struct cp_sink *sink, enum key key, const struct cp_ts_message *message, struct cp_span span)
{
    if (message->endpoint_type == CP_TS_BY_ID) {
        const uint64_t id = cp_ts_message_integer(message, message->endpoint);
        sink->put(sink, &(struct cp_field){.key = &cp_ts_keys[key], .type = CP_TYPE_UINT, .number = id, .span = span});
    } else if (message->endpoint_type == CP_TS_BY_PATH) {
        cp_put_chars(sink, &cp_ts_keys[key], message->bytes + message->endpoint.offset, message->endpoint.len, span);
    }
}

static void put_status(struct cp_sink *sink, const struct cp_ts_message *message)
{
    const struct cp_span span = message->is_text ? CP_SPAN(1, 2) : CP_SPAN(0, 1);
    const char *name = cp_ts_status_name(message->status);
    cp_put_number(sink, &cp_ts_keys[KEY_STATUS], message->status, span);
    if (name != NULL) {
        cp_put_string(sink, &cp_ts_keys[KEY_STATUS_NAME], name, span);
    }
}

static void put_header(struct cp_sink *sink, const struct cp_ts_message *message)
{
    const struct cp_span code = CP_SPAN(message->code_offset, 1);
    cp_put_string(sink, &cp_ts_keys[KEY_MODE], modes[message->is_text], code);
    if (message->method != CP_TS_NO_METHOD) {
        cp_put_string(sink, &cp_ts_keys[KEY_METHOD], method_names[message->method], code);
    }
    if (message->has_status) {
        put_status(sink, message);
    }
    if (message->node_id.offset != 0) {
        put_field(sink, KEY_NODE_ID, message, message->node_id);
    }
    if (message->eui64.offset != 0) {
        const uint64_t big_endian = GUINT64_TO_BE(cp_ts_message_integer(message, message->eui64));
        cp_put_chars(sink, &cp_ts_keys[KEY_EUI64], &big_endian, sizeof big_endian, message->eui64);
    }
    put_endpoint(sink, KEY_ENDPOINT, message, message->endpoint);
    if (message->index.offset != 0) {
        cp_put_number(sink, &cp_ts_keys[KEY_INDEX], cp_ts_message_integer(message, message->index), message->index);
    }
}

static void put_request(struct cp_sink *sink, const struct cp_ts_message *request)
{
    if (request->method != CP_TS_NO_METHOD) {
        cp_put_string(sink, &cp_ts_keys[KEY_REQUEST_METHOD], method_names[request->method], CP_NO_SPAN);
    }
    put_endpoint(sink, KEY_REQUEST_ENDPOINT, request, CP_NO_SPAN);
}

static void put_name_and_value(struct cp_sink *sink, const struct cp_ts_record *record)
{
    const struct cp_ts_name *name = cp_ts_record_name(record);
    if (name != NULL) {
        cp_put_chars(sink, &cp_ts_keys[KEY_NAME], name->chars, name->len, record->message.endpoint);
    }
    const struct cp_ts_value value = cp_ts_message_value(&record->message);
    const struct cp_span span = record->message.value;
    if (value.at == NULL) {
        return;
    }
    cp_ts_value_json(value, &sink->scratch);
    cp_put_scratch(sink, &cp_ts_keys[KEY_VALUE], span);
    if (cp_ts_print_named(record, SIZE_MAX, &sink->scratch)) {
        cp_put_scratch(sink, &cp_ts_keys[KEY_NAMED], span);
    }
    double real = 0;
    if (sink->wants_extras && cp_ts_value_real(value, &sink->scratch, &real)) {
        sink->put(sink,
                  &(struct cp_field){.key = &cp_ts_keys[KEY_NUMBER], .type = CP_TYPE_REAL, .real = real, .span = span});
    }
}

static void put_item(struct cp_sink *sink, const struct cp_ts_record *record)
{
    const struct cp_span timestamp = record->message.timestamp;
    put_from_id(sink, KEY_ITEM_ID, cp_ts_item_id(record->id));
    put_name_and_value(sink, record);
    if (timestamp.len > 0) {
        const uint8_t *end = record->message.bytes + timestamp.offset + timestamp.len;
        cp_put_number(sink, &cp_ts_keys[KEY_TIMESTAMP], cp_be16(end - sizeof(uint16_t)), timestamp);
    }
}

void cp_ts_describe(const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_record *record, struct cp_sink *sink)
{
    const struct cp_ts_record *own = cp_ts_record_of(record);
    put_addresses(sink, own);
    switch (record->kind) {
    case CP_TS_KIND_DISCOVERY:
        put_from_id(sink, KEY_NONCE, cp_ts_nonce(own->id));
        return;
    case CP_TS_KIND_ADDRESS_CLAIM:
        put_field(sink, KEY_EUI64, &own->message, record->span);
        return;
    case CP_TS_KIND_ITEM:
        put_item(sink, own);
        break;
    default:
        put_header(sink, &own->message);
        if (record->request != NULL) {
            put_request(sink, &cp_ts_request_of(own)->message);
        }
        put_name_and_value(sink, own);
        if (own->follows_loss) {
            put_from_id(sink, KEY_FOLLOWS_LOSS, true);
        }
        break;
    }
    put_field(sink, KEY_DATA, &own->message, record->span);
}

/* Bits 23 to 8 of the CAN ID, whose meaning depends on what the frame carries. */
static void put_middle_of_id(struct cp_sink *sink, struct cp_ts_id id)
{
    if (id.content == CP_TS_ITEM) {
        put_from_id(sink, KEY_ID_ITEM, cp_ts_item_id(id));
        put_from_id(sink, KEY_ID_CONTROL,
                    cp_ts_priority(id) < CP_TS_PRIORITY_NETWORK || cp_ts_item_id(id) >= FIRST_CONTROL_ID);
        return;
    }
    if (id.content == CP_TS_PIECE) {
        put_from_id(sink, KEY_ID_SRC_BUS, cp_ts_src_bus(id));
        put_from_id(sink, KEY_ID_MESSAGE_NUMBER, cp_ts_message_number(id));
        put_from_id(sink, KEY_ID_PART, cp_ts_part(id));
        put_from_id(sink, KEY_ID_SEQUENCE, cp_ts_sequence(id));
        return;
    }
    if (id.content == CP_TS_DISCOVERY) {
        put_from_id(sink, KEY_ID_NONCE, cp_ts_nonce(id));
    } else if (!id.is_legacy) {
        put_from_id(sink, KEY_ID_DST_BUS, cp_ts_dst_bus(id));
        put_from_id(sink, KEY_ID_SRC_BUS, cp_ts_src_bus(id));
    }
    put_from_id(sink, KEY_ID_DST, cp_ts_dst(id));
}

void cp_ts_describe_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink)
{
    const struct cp_ts_id id = ((const struct cp_ts_claim *)claim)->id;
    const struct cp_frame *frame = &pdu->frame;
    if (!sink->wants_extras) {
        return;
    }
    cp_put_string(sink, &cp_ts_keys[KEY_ID_LAYOUT], id.is_legacy ? "legacy" : "current", CP_NO_SPAN);
    put_from_id(sink, KEY_ID_PRIORITY, cp_ts_priority(id));
    put_from_id(sink, KEY_ID_TYPE, cp_ts_type(id));
    put_middle_of_id(sink, id);
    put_from_id(sink, KEY_ID_SRC, cp_ts_src(id));
    if (id.content == CP_TS_CHANNEL) {
        cp_isotp_describe(frame, &cp_ts_keys[KEY_ISOTP], sink);
    } else if (id.content == CP_TS_PIECE) {
        cp_put_chars(sink, &cp_ts_keys[KEY_PIECE], frame->data, frame->len, CP_SPAN(0, frame->len));
    }
}
