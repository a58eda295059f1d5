/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Builds the carrier frames that ask a router to send a frame. */
#include "core/protocols/canmod/wrap.h"

#include "core/protocols/canmod/tunnel.h"
#include "core/util/error.h"

enum {
    FIRST_FRAME = 0x10,
    CONSECUTIVE_FRAME = 0x20,
};

bool cp_canmod_wrapping_set_ids(struct cp_canmod_wrapping *wrapping, const char *pair, GError **error)
{
    GArray *ids = canmod_options[CANMOD_OPTION_TUNNELS].parse(pair, strlen(pair), NULL, error);
    if (ids == NULL) {
        return false;
    }
    const bool is_one = ids->len == 2;
    if (is_one) {
        wrapping->wide_id = g_array_index(ids, uint32_t, 1);
    }
    g_array_unref(ids);
    return is_one || cp_fail(error, "give one pair of IDs, such as 0x010/0x011");
}

int cp_canmod_channel_named(const char *name)
{
    const size_t len = strlen(name);
    const bool is_word = len == 2 || (len > 2 && !g_ascii_isalnum(name[len - 3]));
    if (!is_word || g_ascii_toupper(name[len - 2]) != 'S') {
        return -1;
    }
    const int channel = name[len - 1] - '1';
    if (channel < 0 || channel >= CP_CANMOD_CHANNELS) {
        return -1;
    }
    return channel;
}

/* Returns the length of ISO-TP's header for the carrier that has the payload from `offset` on. */
static size_t write_header(uint8_t *data, size_t room, size_t len, size_t offset, unsigned count)
{
    if (offset > 0) {
        data[0] = CONSECUTIVE_FRAME | (count & CP_ISOTP_COUNTER_MASK);
        return 1;
    }
    if (len < CP_CLASSIC_MAX_LEN) {
        data[0] = (uint8_t)len;
        return 1;
    }
    /* A single frame of CAN FD, or a first frame. */
    data[0] = len + 2 <= room ? 0 : FIRST_FRAME;
    data[1] = (uint8_t)len;
    return 2;
}

void cp_canmod_wrap(const struct cp_canmod_wrapping *wrapping, unsigned channel, const struct cp_frame *frame,
                    void (*put)(void *user, const struct cp_frame *carrier), void *user)
{
    uint8_t payload[CP_CANMOD_MAX_ENTRY_LEN];
    uint8_t data[CP_FD_MAX_LEN];
    const size_t len = cp_canmod_write_entry(channel, frame, payload);
    const size_t room = wrapping->is_fd ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN;
    struct cp_frame carrier = {.id = wrapping->wide_id & CP_EXTENDED_ID_MAX, .data = data};
    if (wrapping->wide_id & CP_WIDE_ID_EXT) {
        carrier.flags |= CP_FRAME_EXT;
    }
    if (wrapping->is_fd) {
        carrier.flags |= CP_FRAME_FD | CP_FRAME_BRS;
    }
    unsigned count = 0;
    for (size_t offset = 0; offset < len; count++) {
        memset(data, CP_CANMOD_PADDING, sizeof data);
        const size_t header_len = write_header(data, room, len, offset, count);
        const size_t part = MIN(len - offset, room - header_len);
        memcpy(data + header_len, payload + offset, part);
        carrier.len = cp_dlc_to_len(cp_len_to_dlc(header_len + part));
        put(user, &carrier);
        offset += part;
    }
}
