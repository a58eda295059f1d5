/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/message.h"

#include "core/util/bytes.h"

enum wire_flag {
    FLAG_EXT = 0x01,
    FLAG_RTR = 0x02,
    FLAG_BRS = 0x04,
    FLAG_ESI = 0x08,
    FLAG_FD = 0x10,
    FLAGS_RESERVED = 0xE0,
};

enum {
    ERROR_SIZE = CP_MACH_TIME_AT + CP_MACH_TIME_LEN,
    TIME_BITS = 48, /* almost nine years */
    MAX_SLACK_CHOICES = 4,
};

static size_t id_offset(enum cp_mach_direction direction)
{
    return direction == CP_MACH_TO_GATEWAY ? CP_MACH_FLAGS_AT + 1 : CP_MACH_TIME_AT + CP_MACH_TIME_LEN;
}

/* Needs the first three bytes. */
static size_t header_size(const uint8_t *header, enum cp_mach_direction direction)
{
    if (header[CP_MACH_TYPE_AT] == CP_MACH_ERROR) {
        return ERROR_SIZE;
    }
    return id_offset(direction) + ((header[CP_MACH_FLAGS_AT] & FLAG_EXT) ? sizeof(uint32_t) : sizeof(uint16_t)) + 1;
}

/* This and the next two return what is wrong, or NULL. */
static inline const char *read_frame(const uint8_t *header, struct cp_mach_message *message)
{
    const unsigned flags = header[CP_MACH_FLAGS_AT];
    const bool is_fd = header[CP_MACH_TYPE_AT] == CP_MACH_FD || (flags & FLAG_FD);
    const bool is_extended = flags & FLAG_EXT;
    if (flags & (FLAGS_RESERVED | (is_fd ? FLAG_RTR : FLAG_BRS | FLAG_ESI))) {
        return "flags that its frame type does not allow";
    }
    struct cp_frame *frame = &message->frame;
    frame->id = is_extended ? cp_le32(header + message->id_at) : cp_le16(header + message->id_at);
    if (frame->id > (is_extended ? CP_EXTENDED_ID_MAX : CP_STANDARD_ID_MAX)) {
        return "an ID too large for its width";
    }
    frame->len = header[message->data_at - 1];
    if (frame->len > (is_fd ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN)) {
        return "a length too large for its frame type";
    }
    frame->flags = (is_extended ? CP_FRAME_EXT : 0) | ((flags & FLAG_RTR) ? CP_FRAME_RTR : 0);
    if (is_fd) {
        frame->flags |= CP_FRAME_FD | ((flags & FLAG_BRS) ? CP_FRAME_BRS : 0) | ((flags & FLAG_ESI) ? CP_FRAME_ESI : 0);
    }
    frame->data = header + message->data_at;
    message->size += cp_frame_data_len(frame);
    return NULL;
}

static inline const char *read_error(const uint8_t *header, struct cp_mach_message *message)
{
    message->is_error = true;
    message->error_code = header[CP_MACH_FLAGS_AT];
    return message->error_code < CP_MACH_ERROR_CODES ? NULL : "an unknown error code";
}

static inline const char *read_header(const uint8_t *header, size_t size, enum cp_mach_direction direction,
                                      struct cp_mach_message *message)
{
    *message = (struct cp_mach_message){.size = (uint8_t)size,
                                        .id_at = (uint8_t)id_offset(direction),
                                        .data_at = (uint8_t)size,
                                        .channel = header[CP_MACH_CHANNEL_AT]};
    const uint8_t type = header[CP_MACH_TYPE_AT];
    if (!cp_mach_is_type(type) || (type == CP_MACH_ERROR && direction == CP_MACH_TO_GATEWAY)) {
        return "a type that is unknown in this direction";
    }
    if (message->channel >= CP_MACH_CHANNELS) {
        return "a channel above 1";
    }
    if (direction == CP_MACH_FROM_GATEWAY) {
        message->time_us = cp_le64(header + CP_MACH_TIME_AT);
        if (message->time_us >> TIME_BITS != 0) {
            return "an impossible device time";
        }
    }
    return type == CP_MACH_ERROR ? read_error(header, message) : read_frame(header, message);
}

/* Zeros are valid in every field after the type, so they can stand in for the bytes that are missing. */
static enum cp_mach_validity parse_cut_header(const uint8_t *bytes, size_t len, enum cp_mach_direction direction,
                                              struct cp_mach_message *message)
{
    *message = (struct cp_mach_message){0};
    if (len > 0) {
        uint8_t header[CP_MACH_LONGEST_HEADER] = {0};
        struct cp_mach_message completed;
        memcpy(header, bytes, len);
        message->problem = read_header(header, header_size(header, direction), direction, &completed);
    }
    return message->problem != NULL ? CP_MACH_INVALID : CP_MACH_CUT_HEADER;
}

enum cp_mach_validity cp_mach_parse(const uint8_t *bytes, size_t len, enum cp_mach_direction direction,
                                    struct cp_mach_message *message)
{
    const size_t size = len > CP_MACH_FLAGS_AT ? header_size(bytes, direction) : CP_MACH_LONGEST_HEADER;
    if (len < size) {
        return parse_cut_header(bytes, len, direction, message);
    }
    message->problem = read_header(bytes, size, direction, message);
    if (message->problem != NULL) {
        return CP_MACH_INVALID;
    }
    return len < message->size ? CP_MACH_CUT_DATA : CP_MACH_WHOLE;
}

/* In the order in which to try them. */
static size_t list_slack_choices(struct cp_mach_slack slack, uint8_t *choices)
{
    size_t count = 0;
    choices[count++] = 0;
    if (slack.filler > 0) {
        choices[count++] = slack.filler;
    }
    if (slack.spare) {
        choices[count++] = 1;
    }
    if (slack.spare && slack.filler > 0) {
        choices[count++] = slack.filler + 1;
    }
    return count;
}

static enum cp_mach_validity parse_after_slack(const uint8_t *bytes, size_t len, enum cp_mach_direction direction,
                                               struct cp_mach_slack slack, bool is_last,
                                               struct cp_mach_message *message)
{
    uint8_t choices[MAX_SLACK_CHOICES];
    const size_t count = list_slack_choices(slack, choices);
    bool is_cut = false;
    for (size_t i = 0; i < count; i++) {
        const uint8_t skip = choices[i];
        if (skip >= len) {
            if (!is_last || skip == len) {
                return is_last ? CP_MACH_END : CP_MACH_CUT_HEADER;
            }
            continue;
        }
        const enum cp_mach_validity validity = cp_mach_parse(bytes + skip, len - skip, direction, message);
        if (cp_mach_has_header(validity) || (validity == CP_MACH_CUT_HEADER && !is_last)) {
            message->skipped = skip;
            return validity;
        }
        is_cut |= validity == CP_MACH_CUT_HEADER;
    }
    return is_cut ? CP_MACH_CUT_HEADER : cp_mach_parse(bytes, len, direction, message);
}

enum cp_mach_validity cp_mach_parse_next(const uint8_t *bytes, size_t len, enum cp_mach_direction direction,
                                         struct cp_mach_slack slack, bool is_last, struct cp_mach_message *message)
{
    if (len == 0) {
        return is_last ? CP_MACH_END : CP_MACH_CUT_HEADER;
    }
    if (!slack.spare && slack.filler == 0) {
        return cp_mach_parse(bytes, len, direction, message);
    }
    return parse_after_slack(bytes, len, direction, slack, is_last, message);
}

bool cp_mach_fits(const uint8_t *bytes, size_t len, enum cp_mach_direction direction)
{
    struct cp_mach_slack slack = {0};
    struct cp_mach_message message;
    size_t at = 0;
    enum cp_mach_validity validity;
    while ((validity = cp_mach_parse_next(bytes + at, len - at, direction, slack, true, &message)) == CP_MACH_WHOLE) {
        at += message.skipped + message.size;
        slack = cp_mach_slack_after(&message, direction);
    }
    return validity == CP_MACH_END && at > 0;
}

unsigned cp_mach_fitting_layouts(const uint8_t *bytes, size_t len)
{
    if (len == 0 || !cp_mach_is_type(bytes[0])) {
        return 0;
    }
    return (cp_mach_fits(bytes, len, CP_MACH_TO_GATEWAY) ? CP_MACH_TRANSMIT_LAYOUT : 0) |
           (cp_mach_fits(bytes, len, CP_MACH_FROM_GATEWAY) ? CP_MACH_RECEIVE_LAYOUT : 0);
}
