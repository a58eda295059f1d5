/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Lengths, comparison and text of CAN frames. */
#include "core/wire/frame.h"

enum {
    IDENTITY_FLAGS = CP_FRAME_EXT | CP_FRAME_RTR | CP_FRAME_FD | CP_FRAME_ERROR
};

uint8_t cp_dlc_to_len(unsigned dlc)
{
    static const uint8_t lengths[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64};
    return lengths[dlc & 15];
}

uint8_t cp_len_to_dlc(size_t len)
{
    if (len <= CP_CLASSIC_MAX_LEN) {
        return (uint8_t)len;
    }
    if (len <= 24) {
        return (uint8_t)(6 + (len + 3) / 4);
    }
    if (len <= 32) {
        return 13;
    }
    return len <= 48 ? 14 : 15;
}

bool cp_frame_equal(const struct cp_frame *a, const struct cp_frame *b)
{
    return a->id == b->id && a->len == b->len && ((a->flags ^ b->flags) & IDENTITY_FLAGS) == 0 &&
           memcmp(a->data, b->data, cp_frame_data_len(a)) == 0;
}

void cp_frame_copy_set(struct cp_frame_copy *copy, const struct cp_frame *frame)
{
    copy->id = frame->id;
    copy->flags = frame->flags;
    copy->len = frame->len;
    copy->filled = true;
    memcpy(copy->data, frame->data, cp_frame_data_len(frame));
}

bool cp_frame_copy_equal(const struct cp_frame_copy *copy, const struct cp_frame *frame)
{
    const struct cp_frame copied = {.id = copy->id, .flags = copy->flags, .len = copy->len, .data = copy->data};
    return copy->filled && cp_frame_equal(&copied, frame);
}

void cp_text_can_id(struct cp_text *text, uint32_t wide_id)
{
    cp_text_hex(text, wide_id & CP_EXTENDED_ID_MAX, (wide_id & CP_WIDE_ID_EXT) ? 8 : 3);
}

void cp_text_frame(struct cp_text *text, const struct cp_frame *frame)
{
    cp_text_can_id(text, cp_frame_wide_id(frame));
    if (frame->flags & CP_FRAME_FD) {
        cp_text_str(text, " FD");
    }
    if (frame->flags & CP_FRAME_BRS) {
        cp_text_str(text, " BRS");
    }
    if (frame->flags & CP_FRAME_ESI) {
        cp_text_str(text, " ESI");
    }
    if (frame->flags & CP_FRAME_RTR) {
        cp_text_str(text, " remote");
    }
    cp_text_str(text, " [");
    cp_text_uint(text, frame->len);
    cp_text_char(text, ']');
    if (cp_frame_data_len(frame) > 0) {
        cp_text_char(text, ' ');
        cp_text_bytes_upper(text, frame->data, frame->len, ' ');
    }
}
