/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses messages and items in place. The first byte tells the mode and the kind; an endpoint or a status follows, and
 * then at most one value. */
#include "core/protocols/thingset/message.h"

#include "core/util/json.h"

enum binary_code {
    CODE_GET = 0x01,
    CODE_EXEC = 0x02,
    CODE_DELETE = 0x04,
    CODE_FETCH = 0x05,
    CODE_CREATE = 0x06,
    CODE_UPDATE = 0x07,
    CODE_FORWARD = 0x1C, /* ThingSet++ */
    CODE_DESIRE = 0x1D,
    CODE_REPORT_WITH_EUI64 = 0x1E, /* ThingSet++ */
    CODE_REPORT = 0x1F,
    FIRST_STATUS = 0x80,
};

enum {
    TIMESTAMP_LEN = 2
};

static const struct code {
    bool is_known;
    uint8_t kind;
    uint8_t method;
} codes[FIRST_STATUS] = {
    [CODE_GET] = {true, CP_TS_KIND_REQUEST, CP_TS_GET},
    [CODE_FETCH] = {true, CP_TS_KIND_REQUEST, CP_TS_FETCH},
    [CODE_UPDATE] = {true, CP_TS_KIND_REQUEST, CP_TS_UPDATE},
    [CODE_EXEC] = {true, CP_TS_KIND_REQUEST, CP_TS_EXEC},
    [CODE_CREATE] = {true, CP_TS_KIND_REQUEST, CP_TS_CREATE},
    [CODE_DELETE] = {true, CP_TS_KIND_REQUEST, CP_TS_DELETE},
    [CODE_FORWARD] = {true, CP_TS_KIND_REQUEST, CP_TS_NO_METHOD},
    [CODE_DESIRE] = {true, CP_TS_KIND_DESIRE, CP_TS_NO_METHOD},
    [CODE_REPORT_WITH_EUI64] = {true, CP_TS_KIND_REPORT, CP_TS_NO_METHOD},
    [CODE_REPORT] = {true, CP_TS_KIND_REPORT, CP_TS_NO_METHOD},
    ['?'] = {true, CP_TS_KIND_REQUEST, CP_TS_GET},
    ['='] = {true, CP_TS_KIND_REQUEST, CP_TS_UPDATE},
    ['!'] = {true, CP_TS_KIND_REQUEST, CP_TS_EXEC},
    ['+'] = {true, CP_TS_KIND_REQUEST, CP_TS_CREATE},
    ['-'] = {true, CP_TS_KIND_REQUEST, CP_TS_DELETE},
    ['>'] = {true, CP_TS_KIND_REQUEST, CP_TS_NO_METHOD},
    ['@'] = {true, CP_TS_KIND_DESIRE, CP_TS_NO_METHOD},
    ['#'] = {true, CP_TS_KIND_REPORT, CP_TS_NO_METHOD},
    [':'] = {true, CP_TS_KIND_RESPONSE, CP_TS_NO_METHOD},
};

const struct cp_value_name cp_ts_status_names[] = {
    {0x85, "Content"},
    {0x84, "Changed"},
    {0x81, "Created"},
    {0x82, "Deleted"},
    {0x83, "Valid"},
    {0xA0, "Bad Request"},
    {0xA1, "Unauthorized"},
    {0xA3, "Forbidden"},
    {0xA4, "Not Found"},
    {0xA5, "Method Not Allowed"},
    {0xA8, "Request Incomplete"},
    {0xA9, "Conflict"},
    {0xAD, "Request Too Large"},
    {0xAF, "Unsupported Format"},
    {0xC0, "Internal Error"},
    {0xC1, "Not Implemented"},
    {0xC4, "Gateway Timeout"},
    {0xC5, "Not a Gateway"},
    {0xE1, "Response Too Large"},
    {0, NULL},
};

const char *cp_ts_status_name(unsigned status)
{
    const struct cp_value_name *entry = cp_ts_status_names;
    while (entry->name != NULL && entry->value != status) {
        entry++;
    }
    return entry->name;
}

enum cp_ts_kind cp_ts_kind_of(uint8_t first_byte)
{
    if (first_byte >= FIRST_STATUS) {
        return CP_TS_KIND_RESPONSE;
    }
    if (!codes[first_byte].is_known) {
        return CP_TS_KIND_UNKNOWN;
    }
    return (enum cp_ts_kind)codes[first_byte].kind;
}

static struct cp_span span_of(const struct cp_ts_message *message, const uint8_t *start, const uint8_t *end)
{
    return CP_SPAN(start - message->bytes, end - start);
}

static bool expect_end(struct cp_scan *scan)
{
    return scan->at == scan->end || cp_scan_fail(scan, scan->at, "bytes are left over");
}

static bool take_item(struct cp_scan *scan, const struct cp_ts_message *message, struct cp_span *span)
{
    const uint8_t *start = scan->at;
    if (!cp_cbor_skip(scan)) {
        return false;
    }
    *span = span_of(message, start, scan->at);
    return true;
}

/* Whether the item is a text string in one piece. If so, `chars` is its content. */
static bool is_plain_text(const struct cp_ts_message *message, struct cp_span item, struct cp_span *chars)
{
    const struct cp_cbor_head head = cp_cbor_head(message->bytes + item.offset);
    if (head.major != CP_CBOR_TEXT || head.is_open_ended) {
        return false;
    }
    *chars = span_of(message, head.after, head.after + head.argument);
    return true;
}

static bool parse_binary_endpoint(struct cp_scan *scan, struct cp_ts_message *message)
{
    const uint8_t *start = scan->at;
    struct cp_span item;
    struct cp_cbor_decimal pair;
    if (!take_item(scan, message, &item)) {
        return false;
    }
    if (cp_cbor_head(start).major == CP_CBOR_UNSIGNED) {
        message->endpoint_type = CP_TS_BY_ID;
        message->endpoint = item;
    } else if (is_plain_text(message, item, &message->endpoint)) {
        message->endpoint_type = CP_TS_BY_PATH;
    } else if (cp_cbor_integer_pair(start, &pair) && pair.exponent.major == CP_CBOR_UNSIGNED &&
               pair.mantissa.major == CP_CBOR_UNSIGNED) {
        message->endpoint_type = CP_TS_BY_ID;
        message->endpoint = span_of(message, cp_cbor_head(start).after, pair.exponent.after);
        message->index = span_of(message, pair.exponent.after, pair.mantissa.after);
    } else {
        return cp_scan_fail(scan, start, "the endpoint is no ID, path or pair of ID and index");
    }
    return true;
}

static bool parse_eui64(struct cp_scan *scan, struct cp_ts_message *message)
{
    if (scan->at < scan->end && *scan->at >> 5 != CP_CBOR_UNSIGNED) {
        return cp_scan_fail(scan, scan->at, "the EUI-64 is no unsigned integer");
    }
    return take_item(scan, message, &message->eui64);
}

static void cut_zero_padding(struct cp_scan *scan, struct cp_ts_message *message)
{
    for (const uint8_t *at = scan->at; at < scan->end; at++) {
        if (*at != 0) {
            return;
        }
    }
    scan->end = scan->at;
    message->len = (uint32_t)(scan->end - message->bytes);
}

static bool parse_binary(struct cp_scan *scan, uint8_t code, bool is_padded, struct cp_ts_message *message)
{
    if (code == CODE_REPORT_WITH_EUI64 && !parse_eui64(scan, message)) {
        return false;
    }
    if (!parse_binary_endpoint(scan, message)) {
        return false;
    }
    if (scan->at < scan->end && !take_item(scan, message, &message->value)) {
        return false;
    }
    if (is_padded) {
        cut_zero_padding(scan, message);
    }
    return expect_end(scan);
}

static bool parse_binary_response(struct cp_scan *scan, struct cp_ts_message *message)
{
    const uint8_t *start = scan->at;
    struct cp_span first;
    if (scan->at == scan->end) {
        return true;
    }
    if (!take_item(scan, message, &first)) {
        return false;
    }
    if (scan->at == scan->end) {
        /* A lone null is the node ID of a response that has no value. */
        if (*start != CP_CBOR_NULL) {
            message->value = first;
        }
        return true;
    }
    /* Before v0.6 there was no node ID, so any other first item is the value. */
    if (*start != CP_CBOR_NULL && !is_plain_text(message, first, &message->node_id)) {
        return expect_end(scan);
    }
    return take_item(scan, message, &message->value) && expect_end(scan);
}

static struct cp_span take_word(struct cp_scan *scan, const struct cp_ts_message *message)
{
    const uint8_t *start = scan->at;
    while (scan->at < scan->end && *scan->at != ' ') {
        scan->at++;
    }
    return span_of(message, start, scan->at);
}

static bool parse_json(struct cp_scan *scan, struct cp_ts_message *message)
{
    if (scan->at == scan->end) {
        return true;
    }
    cp_json_skip_spaces(scan);
    const uint8_t *start = scan->at;
    if (!cp_json_skip(scan)) {
        return false;
    }
    message->value = span_of(message, start, scan->at);
    cp_json_skip_spaces(scan);
    return expect_end(scan);
}

/* Before v0.6, optional words and a full stop followed the status: ":85 Content. 12.9" and ":84.". */
static bool skip_status_words(struct cp_scan *scan)
{
    const uint8_t *at = scan->at;
    while (at < scan->end && (*at == ' ' || g_ascii_isalpha(*at))) {
        at++;
    }
    if (at == scan->end || *at != '.' || at[-1] == ' ') {
        return false;
    }
    scan->at = at + 1;
    return true;
}

static bool parse_text_response(struct cp_scan *scan, struct cp_ts_message *message)
{
    const uint8_t *digits = scan->at;
    if (scan->end - digits < 2 || !g_ascii_isxdigit(digits[0]) || !g_ascii_isxdigit(digits[1])) {
        return cp_scan_fail(scan, digits, "the status is not two hex digits");
    }
    message->status = (uint8_t)(g_ascii_xdigit_value((char)digits[0]) << 4 | g_ascii_xdigit_value((char)digits[1]));
    message->has_status = true;
    scan->at += 2;
    if (scan->at < scan->end && *scan->at == '/') {
        scan->at++;
        message->node_id = take_word(scan, message);
    }
    if (!skip_status_words(scan) && scan->at < scan->end && *scan->at != ' ') {
        return cp_scan_fail(scan, scan->at, "a space should follow the status");
    }
    return parse_json(scan, message);
}

static bool parse_text(struct cp_scan *scan, bool is_padded, struct cp_ts_message *message)
{
    if (is_padded) {
        const uint8_t *padding = memchr(scan->at, '\0', (size_t)(scan->end - scan->at));
        if (padding != NULL) {
            scan->end = padding;
            message->len = (uint32_t)(padding - message->bytes);
        }
    }
    while (scan->end > scan->at && (scan->end[-1] == '\0' || cp_json_is_space(scan->end[-1]))) {
        scan->end--;
    }
    if (message->kind == CP_TS_KIND_RESPONSE) {
        return parse_text_response(scan, message);
    }
    message->endpoint_type = CP_TS_BY_PATH;
    message->endpoint = take_word(scan, message);
    if (message->method == CP_TS_GET && scan->at < scan->end) {
        message->method = CP_TS_FETCH;
    }
    return parse_json(scan, message);
}

static bool can_be_forwarded(uint8_t code)
{
    return code < FIRST_STATUS && (codes[code].method != CP_TS_NO_METHOD || codes[code].kind == CP_TS_KIND_DESIRE);
}

/* Reads the node ID of a request that a gateway is to pass on, and stops at that request's code. */
static bool parse_forwarding(struct cp_scan *scan, struct cp_ts_message *message)
{
    const uint8_t *start = scan->at;
    struct cp_span item;
    if (message->is_text) {
        while (scan->at < scan->end && g_ascii_isalnum(*scan->at)) {
            scan->at++;
        }
        message->node_id = span_of(message, start, scan->at);
    } else if (!take_item(scan, message, &item)) {
        return false;
    } else if (!is_plain_text(message, item, &message->node_id)) {
        return cp_scan_fail(scan, start, "the node ID is no text");
    }
    if (scan->at == scan->end || !can_be_forwarded(*scan->at)) {
        return cp_scan_fail(scan, scan->at, "a request should follow the node ID");
    }
    message->code_offset = (uint32_t)(scan->at - message->bytes);
    return true;
}

static bool parse_message(struct cp_scan *scan, bool is_padded, struct cp_ts_message *message)
{
    const uint8_t code = *scan->at++;
    if (code >= FIRST_STATUS) {
        message->kind = CP_TS_KIND_RESPONSE;
        message->status = code;
        message->has_status = true;
        return parse_binary_response(scan, message);
    }
    message->kind = (int8_t)codes[code].kind;
    message->method = codes[code].method;
    message->is_text = code > CODE_REPORT;
    if (code == CODE_FORWARD || code == '>') {
        return parse_forwarding(scan, message) && parse_message(scan, is_padded, message);
    }
    if (message->is_text) {
        return parse_text(scan, is_padded, message);
    }
    return parse_binary(scan, code, is_padded, message);
}

static bool give_up(const struct cp_scan *scan, struct cp_ts_message *message, struct cp_ts_problem *problem)
{
    message->value = CP_NO_SPAN;
    *problem = (struct cp_ts_problem){.cause = scan->problem, .offset = (uint32_t)(scan->at - message->bytes)};
    return false;
}

bool cp_ts_message_parse(const uint8_t *bytes, size_t len, bool is_padded, struct cp_ts_message *message,
                         struct cp_ts_problem *problem)
{
    struct cp_scan scan = {.at = bytes, .end = bytes + len};
    message->bytes = bytes;
    message->len = (uint32_t)len;
    return parse_message(&scan, is_padded, message) || give_up(&scan, message, problem);
}

bool cp_ts_item_ends_in_zeros(const struct cp_ts_message *item)
{
    for (size_t i = item->value.len; i < item->len; i++) {
        if (item->bytes[i] != 0) {
            return false;
        }
    }
    return true;
}

bool cp_ts_item_parse(const uint8_t *bytes, size_t len, struct cp_ts_message *item, struct cp_ts_problem *problem)
{
    struct cp_scan scan = {.at = bytes, .end = bytes + len};
    item->bytes = bytes;
    item->len = (uint32_t)len;
    item->kind = CP_TS_KIND_ITEM;
    if (!take_item(&scan, item, &item->value)) {
        return give_up(&scan, item, problem);
    }
    /* In a CAN FD frame of over 8 bytes, what follows the value is padding. */
    if (len > CP_CLASSIC_MAX_LEN) {
        return true;
    }
    const size_t left = (size_t)(scan.end - scan.at);
    if (left == TIMESTAMP_LEN || (left == TIMESTAMP_LEN + 1 && *scan.at == CP_CBOR_UINT16)) {
        item->timestamp = span_of(item, scan.at, scan.end);
    } else if (!cp_ts_item_ends_in_zeros(item)) {
        scan.problem = "what follows the value is no timestamp";
        return give_up(&scan, item, problem);
    }
    return true;
}
