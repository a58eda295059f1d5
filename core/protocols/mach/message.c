/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads MACH messages from bytes, and finds their boundaries. It keeps no state and knows nothing of packets. */
#include "core/protocols/mach/message.h"

#include <glib.h>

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
    if (direction == CP_MACH_TO_GATEWAY) {
        return CP_MACH_FLAGS_AT + 1;
    }
    return CP_MACH_TIME_AT + CP_MACH_TIME_LEN;
}

/* Reads only the first three bytes of `header`. */
static size_t header_size(const uint8_t *header, enum cp_mach_direction direction)
{
    if (header[CP_MACH_TYPE_AT] == CP_MACH_ERROR) {
        return ERROR_SIZE;
    }
    return id_offset(direction) + ((header[CP_MACH_FLAGS_AT] & FLAG_EXT) ? sizeof(uint32_t) : sizeof(uint16_t)) + 1;
}

/* read_frame(), read_error() and read_header() return what is wrong with the header, or NULL. */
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
    if (message->error_code >= CP_MACH_ERROR_CODES) {
        return "an unknown error code";
    }
    return NULL;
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
    if (type == CP_MACH_ERROR) {
        return read_error(header, message);
    }
    return read_frame(header, message);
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

/* Lists the numbers of slack bytes that may come before the next message, in the order in which to try them. */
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
            if (!is_last) {
                return CP_MACH_CUT_HEADER;
            }
            if (skip == len) {
                return CP_MACH_END;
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
    if (is_cut) {
        return CP_MACH_CUT_HEADER;
    }
    /* No choice gave a header. Parse without slack again, so that `problem` is about the first byte. */
    return cp_mach_parse(bytes, len, direction, message);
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
    for (;;) {
        const enum cp_mach_validity validity =
            cp_mach_parse_next(bytes + at, len - at, direction, slack, true, &message);
        if (validity != CP_MACH_WHOLE) {
            return validity == CP_MACH_END && at > 0;
        }
        at += message.skipped + message.size;
        slack = cp_mach_slack_after(&message, direction);
    }
}

unsigned cp_mach_fitting_layouts(const uint8_t *bytes, size_t len)
{
    if (len == 0 || !cp_mach_is_type(bytes[0])) {
        return 0;
    }
    unsigned layouts = 0;
    if (cp_mach_fits(bytes, len, CP_MACH_TO_GATEWAY)) {
        layouts |= CP_MACH_TRANSMIT_LAYOUT;
    }
    if (cp_mach_fits(bytes, len, CP_MACH_FROM_GATEWAY)) {
        layouts |= CP_MACH_RECEIVE_LAYOUT;
    }
    return layouts;
}

/* The search for a message boundary in bytes that start anywhere.
 *
 * CAN data can look like a header, so the next valid header will not do. But a true boundary lies within the length of
 * the longest message, and the chain of messages that starts there never breaks. So a chain is started at each valid
 * header in that range, and all are followed until one is left: what the unbroken chains have in common is real. The
 * whole messages before the point where two chains met are missed. */

enum {
    /* The last chain left is trusted after so many messages, so that later damage does not cost those before it. */
    TRUSTED_RUN = 3,
    /* The upper bytes of a device time are zero. */
    TIME_TOP_AT = CP_MACH_TIME_AT + CP_MACH_TIME_LEN - 1,
};

struct chain {
    size_t shared;  /* its first message since it last merged with another chain */
    size_t current; /* its latest header */
    size_t end;     /* of that message */
    struct cp_mach_slack slack;
    unsigned run;      /* whole messages from `shared` on */
    bool may_be_first; /* it started where the message that was cut can end */
    bool is_stuck;     /* for want of bytes */
};

struct search {
    const uint8_t *bytes;
    size_t len;
    enum cp_mach_direction direction;
    struct chain chains[CP_MACH_LONGEST_MESSAGE];
    size_t count;
};

static void move_chain(const struct search *search, struct chain *chain, size_t header, enum cp_mach_validity validity,
                       const struct cp_mach_message *message)
{
    chain->current = header;
    chain->end = header + message->size;
    chain->slack = cp_mach_slack_after(message, search->direction);
    chain->is_stuck = validity != CP_MACH_WHOLE;
    chain->run += validity == CP_MACH_WHOLE;
}

/* Whether the message that the bytes start inside could end at `at`. Its data alone is at most 64 bytes. To end later,
 * it must also show the last byte of its header, which is a length that leads to `at`. */
static bool may_end_cut_message(const struct search *search, size_t at)
{
    const size_t spare = search->direction == CP_MACH_TO_GATEWAY;
    if (at <= CP_FD_MAX_LEN + spare) {
        return true;
    }
    for (size_t len_at = 0; len_at < CP_MACH_LONGEST_HEADER; len_at++) {
        const size_t end = len_at + 1 + search->bytes[len_at];
        if (end == at || end + spare == at) {
            return true;
        }
    }
    return false;
}

/* Starts a chain at each valid header. Returns false if there are too few bytes to judge every offset. */
static bool start_chains(struct search *search)
{
    if (search->len < CP_MACH_LONGEST_MESSAGE) {
        return false;
    }
    for (size_t at = 0; at < CP_MACH_LONGEST_MESSAGE; at++) {
        if (!cp_mach_is_type(search->bytes[at])) {
            continue;
        }
        struct cp_mach_message message;
        const enum cp_mach_validity validity =
            cp_mach_parse(search->bytes + at, search->len - at, search->direction, &message);
        if (validity == CP_MACH_CUT_HEADER) {
            return false;
        }
        if (validity != CP_MACH_INVALID) {
            struct chain *chain = &search->chains[search->count++];
            *chain = (struct chain){.shared = at, .may_be_first = may_end_cut_message(search, at)};
            move_chain(search, chain, at, validity, &message);
        }
    }
    return true;
}

/* Stepping the hindmost chain first makes chains meet at the first message that they share. */
static struct chain *hindmost_chain(struct search *search)
{
    struct chain *hindmost = NULL;
    for (struct chain *chain = search->chains; chain < search->chains + search->count; chain++) {
        if (!chain->is_stuck && (hindmost == NULL || chain->current < hindmost->current)) {
            hindmost = chain;
        }
    }
    return hindmost;
}

static void drop_chain(struct search *search, struct chain *chain)
{
    *chain = search->chains[--search->count];
}

static void merge_chain(struct search *search, struct chain *chain)
{
    for (struct chain *other = search->chains; other < search->chains + search->count; other++) {
        if (other != chain && other->current == chain->current) {
            if (chain->may_be_first == other->may_be_first) {
                other->shared = other->current;
                other->run = other->end <= search->len;
            } else if (chain->may_be_first) {
                *other = *chain;
            }
            drop_chain(search, chain);
            return;
        }
    }
}

static void step_chain(struct search *search, struct chain *chain)
{
    struct cp_mach_message message;
    const enum cp_mach_validity validity = cp_mach_parse_next(search->bytes + chain->end, search->len - chain->end,
                                                              search->direction, chain->slack, false, &message);
    if (validity == CP_MACH_INVALID) {
        drop_chain(search, chain);
    } else if (validity == CP_MACH_CUT_HEADER) {
        chain->is_stuck = true;
    } else {
        move_chain(search, chain, chain->end + message.skipped, validity, &message);
        merge_chain(search, chain);
    }
}

enum cp_mach_resync cp_mach_resync(const uint8_t *bytes, size_t len, enum cp_mach_direction direction, size_t *boundary)
{
    struct search search;
    search.bytes = bytes;
    search.len = len;
    search.direction = direction;
    search.count = 0;
    if (!start_chains(&search)) {
        return CP_MACH_RESYNC_NEEDS_MORE;
    }
    for (struct chain *chain = hindmost_chain(&search); chain != NULL; chain = hindmost_chain(&search)) {
        if (search.count == 1 && chain->run >= TRUSTED_RUN) {
            break;
        }
        step_chain(&search, chain);
    }
    if (search.count == 0) {
        return CP_MACH_RESYNC_FAILED;
    }
    if (search.count > 1) {
        return CP_MACH_RESYNC_NEEDS_MORE;
    }
    *boundary = search.chains[0].shared;
    return CP_MACH_RESYNC_FOUND;
}

static bool starts_with_receives(const uint8_t *bytes, size_t len, unsigned count)
{
    struct cp_mach_slack slack = {0};
    size_t at = 0;
    for (unsigned i = 0; i < count; i++) {
        struct cp_mach_message message;
        if (at > len || !cp_mach_has_header(
                            cp_mach_parse_next(bytes + at, len - at, CP_MACH_FROM_GATEWAY, slack, false, &message))) {
            return false;
        }
        at += message.skipped + message.size;
        slack = cp_mach_slack_after(&message, CP_MACH_FROM_GATEWAY);
    }
    return true;
}

/* The evidence is a message type with a zero ten bytes later, where a device time ends, and valid headers from there
 * on. This misses transmits, which have no device time, and bytes that hold fewer than `count` whole headers. */
bool cp_mach_resembles_receives(const uint8_t *bytes, size_t len, unsigned count)
{
    if (len <= TIME_TOP_AT) {
        return false;
    }
    const size_t offsets = MIN(len - TIME_TOP_AT, CP_MACH_LONGEST_MESSAGE);
    const uint8_t *zero = memchr(bytes + TIME_TOP_AT, 0, offsets);
    if (zero == NULL) {
        return false;
    }
    for (size_t at = (size_t)(zero - bytes) - TIME_TOP_AT; at < offsets; at++) {
        if (bytes[at + TIME_TOP_AT] == 0 && cp_mach_is_type(bytes[at]) &&
            starts_with_receives(bytes + at, len - at, count)) {
            return true;
        }
    }
    return false;
}
