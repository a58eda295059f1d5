/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses and describes the header of an ISO-TP frame (ISO 15765-2). Reassembly is in core/kit/transfer.h. */
#include "core/protocols/isotp/isotp.h"

#include "core/util/bytes.h"

enum {
    SHORT_FIRST_HEADER_LEN = 2,
    LONG_FIRST_HEADER_LEN = 6,
    FLOW_CONTROL_LEN = 3,
};

const struct cp_value_name cp_isotp_type_names[] = {
    {CP_ISOTP_SINGLE, "Single frame"},           {CP_ISOTP_FIRST, "First frame"},
    {CP_ISOTP_CONSECUTIVE, "Consecutive frame"}, {CP_ISOTP_FLOW_CONTROL, "Flow control"},
    {CP_ISOTP_INVALID, "Invalid frame"},         {0, NULL},
};

const struct cp_value_name cp_isotp_flow_names[] = {
    {CP_ISOTP_CONTINUE, "continue"},
    {CP_ISOTP_WAIT, "wait"},
    {CP_ISOTP_OVERFLOW, "overflow"},
    {0, NULL},
};

/* parse_single() and parse_first() return what is wrong with the frame, or NULL. */

static const char *parse_single(const uint8_t *data, uint32_t len, struct cp_isotp_frame *parsed)
{
    parsed->long_form = data[0] == 0 && len > CP_CLASSIC_MAX_LEN;
    const uint32_t header_len = parsed->long_form ? 2 : 1;
    const uint32_t total_len = data[header_len - 1];
    parsed->fragment =
        (struct cp_fragment){.first = true, .total_len = total_len, .span = {header_len, len - header_len}};
    if (total_len == 0) {
        return "is a single frame of length 0";
    }
    if (total_len > len - header_len) {
        return "is a single frame shorter than the length that it states";
    }
    return NULL;
}

static const char *parse_first(const uint8_t *data, uint32_t len, struct cp_isotp_frame *parsed)
{
    uint32_t total_len = 0;
    if (len >= SHORT_FIRST_HEADER_LEN) {
        total_len = cp_be16(data) & CP_ISOTP_MAX_SHORT_LEN;
    }
    parsed->long_form = total_len == 0;
    const uint32_t header_len = parsed->long_form ? LONG_FIRST_HEADER_LEN : SHORT_FIRST_HEADER_LEN;
    if (len < header_len) {
        return "is a first frame too short for its header";
    }
    if (parsed->long_form) {
        total_len = cp_be32(data + SHORT_FIRST_HEADER_LEN);
    }
    parsed->fragment =
        (struct cp_fragment){.first = true, .total_len = total_len, .span = {header_len, len - header_len}};
    if (total_len <= len - header_len) {
        return "is a first frame that holds its whole message";
    }
    return NULL;
}

void cp_isotp_parse(const struct cp_frame *frame, struct cp_isotp_frame *parsed)
{
    const uint8_t *data = frame->data;
    const uint32_t len = (uint32_t)cp_frame_data_len(frame);
    if (len == 0) {
        *parsed = (struct cp_isotp_frame){.type = CP_ISOTP_INVALID, .problem = "has no data"};
        return;
    }
    *parsed = (struct cp_isotp_frame){.type = data[0] >> 4};
    switch (parsed->type) {
    case CP_ISOTP_SINGLE:
        parsed->problem = parse_single(data, len, parsed);
        break;
    case CP_ISOTP_FIRST:
        parsed->problem = parse_first(data, len, parsed);
        break;
    case CP_ISOTP_CONSECUTIVE:
        parsed->fragment = (struct cp_fragment){.counter = data[0] & CP_ISOTP_COUNTER_MASK, .span = {1, len - 1}};
        break;
    case CP_ISOTP_FLOW_CONTROL:
        parsed->flow = data[0] & 0x0F;
        parsed->block_size = len > 1 ? data[1] : 0;
        parsed->separation = len > 2 ? data[2] : 0;
        break;
    default:
        parsed->problem = "starts with no ISO-TP frame type";
        break;
    }
    if (parsed->problem != NULL) {
        parsed->type = CP_ISOTP_INVALID;
    }
}

/* Decodes STmin. The standard has a receiver read reserved values as the longest time. */
static uint32_t separation_us(uint8_t code)
{
    const uint8_t longest_ms = 0x7F;
    if (code >= 0xF1 && code <= 0xF9) {
        return (code - 0xF0) * 100;
    }
    return MIN(code, longest_ms) * 1000;
}

void cp_isotp_describe(const struct cp_frame *frame, const struct cp_key *keys, struct cp_sink *sink)
{
    struct cp_isotp_frame parsed;
    cp_isotp_parse(frame, &parsed);
    const struct cp_span first_byte = CP_SPAN(0, MIN(cp_frame_data_len(frame), 1));
    const struct cp_span body = parsed.fragment.span;
    cp_put_number(sink, &keys[CP_ISOTP_KEY_TYPE], parsed.type, first_byte);
    if (parsed.type == CP_ISOTP_FLOW_CONTROL) {
        cp_put_number(sink, &keys[CP_ISOTP_KEY_FLOW], parsed.flow, first_byte);
        if (frame->len >= FLOW_CONTROL_LEN) {
            cp_put_number(sink, &keys[CP_ISOTP_KEY_BLOCK_SIZE], parsed.block_size, CP_SPAN(1, 1));
            cp_put_number(sink, &keys[CP_ISOTP_KEY_SEPARATION], separation_us(parsed.separation), CP_SPAN(2, 1));
        }
    } else if (parsed.type != CP_ISOTP_INVALID) {
        if (parsed.fragment.first) {
            cp_put_number(sink, &keys[CP_ISOTP_KEY_LEN], parsed.fragment.total_len, CP_SPAN(0, body.offset));
        } else {
            cp_put_number(sink, &keys[CP_ISOTP_KEY_SEQUENCE], parsed.fragment.counter, first_byte);
        }
        cp_put_chars(sink, &keys[CP_ISOTP_KEY_DATA], frame->data + body.offset, body.len, body);
    }
}

void cp_isotp_summarize(const struct cp_frame *frame, struct cp_text *text)
{
    struct cp_isotp_frame parsed;
    cp_isotp_parse(frame, &parsed);
    cp_text_str(text, cp_isotp_type_names[parsed.type].name);
    if (parsed.type == CP_ISOTP_FLOW_CONTROL) {
        cp_text_str(text, ": ");
        if (parsed.flow <= CP_ISOTP_OVERFLOW) {
            cp_text_str(text, cp_isotp_flow_names[parsed.flow].name);
        } else {
            cp_text_str(text, "reserved status");
        }
    } else if (parsed.type == CP_ISOTP_CONSECUTIVE) {
        cp_text_char(text, ' ');
        cp_text_uint(text, parsed.fragment.counter);
    } else if (parsed.type != CP_ISOTP_INVALID) {
        cp_text_str(text, " of ");
        cp_text_uint(text, parsed.fragment.total_len);
        cp_text_str(text, " byte");
        cp_text_str(text, cp_plural(parsed.fragment.total_len));
    }
}
