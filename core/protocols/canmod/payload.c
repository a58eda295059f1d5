/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Checks, reads and writes the records of a payload. FIRST_ and SECOND_ name the bits of a record's first two bytes. */
#include "core/protocols/canmod/payload.h"

#include <glib.h>

#include "core/util/bytes.h"
#include "core/wire/error_report.h"

enum {
    CHANNEL_SHIFT = 5,
    FIRST_EXT = 0x10,
    FIRST_FD = 0x08,
    FIRST_TYPE_MASK = 0x1F,
    FIRST_TYPE_ERROR = 0x07,
    SECOND_TX = 0x40,
    SECOND_BRS_OR_RTR = 0x20,
    SECOND_RESERVED = 0x18, /* with a standard ID */

    ERROR_LEN = 2,
    STANDARD_HEADER_LEN = 3,
    EXTENDED_HEADER_LEN = 5,
    ERROR_CODE_OTHER = 255,
};

const char *const cp_canmod_error_names[] = {"bit",   "ack", "form", "stuff", "crc", "dlc", "bus-off-recovery",
                                             "other", NULL};
static const enum cp_can_error errors[] = {CP_CAN_ERROR_BIT,      CP_CAN_ERROR_ACK, CP_CAN_ERROR_FORM,
                                           CP_CAN_ERROR_STUFF,    CP_CAN_ERROR_CRC, CP_CAN_ERROR_OTHER,
                                           CP_CAN_ERROR_RESTARTED};

const char *cp_canmod_error_name(uint8_t code)
{
    return cp_canmod_error_names[MIN(code, G_N_ELEMENTS(errors))];
}

static bool is_error(const uint8_t *bytes)
{
    return (bytes[0] & FIRST_TYPE_MASK) == FIRST_TYPE_ERROR;
}

static unsigned dlc(const uint8_t *bytes)
{
    return cp_be16(bytes) >> 7 & 15;
}

static bool is_remote(const uint8_t *bytes)
{
    return !(bytes[0] & FIRST_FD) && (bytes[1] & SECOND_BRS_OR_RTR);
}

static unsigned header_len(const uint8_t *bytes)
{
    return (bytes[0] & FIRST_EXT) ? EXTENDED_HEADER_LEN : STANDARD_HEADER_LEN;
}

static unsigned data_len(const uint8_t *bytes)
{
    return is_remote(bytes) ? 0 : cp_dlc_to_len(dlc(bytes));
}

static inline const char *header_problem(const uint8_t *bytes)
{
    if (bytes[0] >> CHANNEL_SHIFT >= CP_CANMOD_CHANNELS) {
        return "names a channel above S4";
    }
    if (is_error(bytes)) {
        return NULL;
    }
    if (!(bytes[0] & FIRST_FD) && dlc(bytes) > CP_CLASSIC_MAX_LEN) {
        return "is a classic frame with a DLC above 8";
    }
    if (!(bytes[0] & FIRST_EXT) && (bytes[1] & SECOND_RESERVED)) {
        return "has a reserved bit set";
    }
    return NULL;
}

bool cp_canmod_may_start_payload(const uint8_t *bytes)
{
    return header_problem(bytes) == NULL;
}

/* Steps over one record, and returns what is wrong with it, or NULL. */
static const char *check_entry(struct cp_cursor *cursor, struct cp_canmod_validity *validity)
{
    const uint8_t *bytes = cp_cursor_take(cursor, ERROR_LEN);
    if (bytes == NULL) {
        return "is a single byte";
    }
    const char *problem = header_problem(bytes);
    if (problem != NULL) {
        return problem;
    }
    if (is_error(bytes)) {
        validity->has_unnamed_error |= bytes[1] >= G_N_ELEMENTS(errors) && bytes[1] != ERROR_CODE_OTHER;
        return NULL;
    }
    validity->has_data |= data_len(bytes) > 0;
    const size_t rest = header_len(bytes) + data_len(bytes) - ERROR_LEN;
    if (cp_cursor_take(cursor, rest) == NULL) {
        return "runs past the end of the payload";
    }
    return NULL;
}

struct cp_canmod_validity cp_canmod_check_payload(const uint8_t *bytes, size_t len)
{
    struct cp_canmod_validity validity = {0};
    struct cp_cursor cursor = {.bytes = bytes, .len = len};
    while (validity.problem == NULL && cp_cursor_left(&cursor) > 0) {
        validity.offset = (uint32_t)cursor.offset;
        validity.problem = check_entry(&cursor, &validity);
    }
    return validity;
}

struct cp_canmod_entry cp_canmod_read_entry(const uint8_t *bytes, struct cp_frame *frame)
{
    const uint8_t channel = bytes[0] >> CHANNEL_SHIFT;
    if (is_error(bytes)) {
        const uint8_t code = bytes[1];
        *frame = cp_error_report_make(code < G_N_ELEMENTS(errors) ? errors[code] : CP_CAN_ERROR_OTHER);
        return (struct cp_canmod_entry){
            .header_len = ERROR_LEN, .size = ERROR_LEN, .channel = channel, .error_code = code};
    }
    const bool is_extended = bytes[0] & FIRST_EXT;
    const bool is_fd = bytes[0] & FIRST_FD;
    const unsigned third_flag = is_fd ? CP_FRAME_BRS : CP_FRAME_RTR;
    *frame = (struct cp_frame){
        .id = is_extended ? cp_be32(bytes + 1) & CP_EXTENDED_ID_MAX : cp_be16(bytes + 1) & CP_STANDARD_ID_MAX,
        .flags = (is_extended ? CP_FRAME_EXT : 0) | (is_fd ? CP_FRAME_FD : 0) |
                 ((bytes[1] & SECOND_BRS_OR_RTR) ? third_flag : 0),
        .len = cp_dlc_to_len(dlc(bytes)),
        .data = bytes + header_len(bytes),
    };
    return (struct cp_canmod_entry){.header_len = header_len(bytes),
                                    .size = header_len(bytes) + data_len(bytes),
                                    .channel = channel,
                                    .tx = bytes[1] & SECOND_TX};
}

size_t cp_canmod_write_entry(unsigned channel, const struct cp_frame *frame, uint8_t bytes[CP_CANMOD_MAX_ENTRY_LEN])
{
    const unsigned code = cp_len_to_dlc(frame->len);
    memset(bytes, 0, CP_CANMOD_MAX_ENTRY_LEN);
    bytes[0] = (uint8_t)(channel << CHANNEL_SHIFT | code >> 1);
    if (frame->flags & CP_FRAME_EXT) {
        bytes[0] |= FIRST_EXT;
    }
    if (frame->flags & CP_FRAME_FD) {
        bytes[0] |= FIRST_FD;
    }
    for (unsigned i = 1; i < header_len(bytes); i++) {
        bytes[i] = (uint8_t)(frame->id >> 8 * (header_len(bytes) - 1 - i));
    }
    bytes[1] |= (code & 1) << 7;
    if (frame->flags & (CP_FRAME_BRS | CP_FRAME_RTR)) {
        bytes[1] |= SECOND_BRS_OR_RTR;
    }
    memcpy(bytes + header_len(bytes), frame->data, cp_frame_data_len(frame));
    return header_len(bytes) + data_len(bytes);
}
