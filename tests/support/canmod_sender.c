/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/support/canmod_sender.h"

void canmod_sender_add(struct canmod_sender *sender, unsigned channel, bool tx, const struct cp_frame *frame)
{
    const bool is_extended = frame->flags & CP_FRAME_EXT;
    const unsigned header_len = is_extended ? 5 : 3;
    const size_t data_len = cp_dlc_to_len(cp_len_to_dlc(cp_frame_data_len(frame)));
    g_assert_cmpuint(sender->len + header_len + data_len, <=, sizeof sender->payload);

    /* One bit string: channel 3, ext 1, fd 1, DLC 4, tx 1, brs or rtr 1, then the ID in 29 bits or 13. */
    uint64_t header = channel;
    header = header << 1 | is_extended;
    header = header << 1 | ((frame->flags & CP_FRAME_FD) != 0);
    header = header << 4 | cp_len_to_dlc(frame->len);
    header = header << 1 | tx;
    header = header << 1 | ((frame->flags & (CP_FRAME_BRS | CP_FRAME_RTR)) != 0);
    header = header << (is_extended ? 29 : 13) | frame->id;
    for (unsigned byte = header_len; byte > 0; byte--) {
        sender->payload[sender->len++] = (uint8_t)(header >> 8 * (byte - 1));
    }
    memset(sender->payload + sender->len, 0, data_len);
    memcpy(sender->payload + sender->len, frame->data, cp_frame_data_len(frame));
    sender->len += data_len;
}

/* Returns how many bytes of the payload from `done` on went into the frame. */
static size_t put_carrier(const struct canmod_sender *sender, const uint8_t *header, size_t header_len, size_t done)
{
    const size_t size = (sender->flags & CP_FRAME_FD) ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN;
    const size_t len = MIN(sender->len - done, size - header_len);
    uint8_t data[CP_FD_MAX_LEN];
    memset(data, 0xCC, sizeof data);
    memcpy(data, header, header_len);
    memcpy(data + header_len, sender->payload + done, len);
    const struct cp_frame frame = {sender->id, sender->flags, cp_dlc_to_len(cp_len_to_dlc(header_len + len)), 0, data};
    sender->sink.put(sender->sink.user, &frame);
    return len;
}

void canmod_sender_flush(struct canmod_sender *sender)
{
    const size_t len = sender->len;
    if (len == 0) {
        return;
    }
    if (len <= 7) {
        put_carrier(sender, (uint8_t[]){(uint8_t)len}, 1, 0);
    } else if (len <= 62 && (sender->flags & CP_FRAME_FD)) {
        put_carrier(sender, (uint8_t[]){0, (uint8_t)len}, 2, 0);
    } else {
        size_t done = put_carrier(sender, (uint8_t[]){(uint8_t)(0x10 | len >> 8), (uint8_t)len}, 2, 0);
        for (unsigned number = 1; done < len; number++) {
            done += put_carrier(sender, (uint8_t[]){0x20 | (number & 15)}, 1, done);
        }
    }
    sender->len = 0;
}
