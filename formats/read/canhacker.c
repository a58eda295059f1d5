/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The trace of CANHacker and CarBus Analyzer: time, channel, flags, ID, length, bytes, and more that is not needed.
 *
 *   @ TEXT @ 3 @ 64 @ 0 @ 3 @ 1250 @ 00:00:01.250 @
 *   59,500000  1  00000004  2B1  2  41 42  00000000  AB
 */
#include "formats/read/date.h"
#include "formats/read/text_log.h"

enum {
    FLAG_EXTENDED = 0x01,
    FLAG_REMOTE = 0x02,
    FLAG_FD = 0x10,
    FLAG_BRS = 0x20,
    FLAG_LIN = 0x100,
};

struct canhacker {
    bool has_frames;
    cp_time previous;
};

/* Counts the words of two hex digits. The column after the data has eight, so it is never counted. */
static size_t count_bytes(const char *at)
{
    size_t count = 0;
    for (uint8_t byte = 0; scan_hex_pair(&at, &byte) && scan_any_word(&at) == 0;) {
        count++;
    }
    return count;
}

static enum line_kind parse(void *state, struct log_line *line)
{
    struct canhacker *log = state;
    const char **at = &line->at;
    /* A header, a comment or a marker. */
    if (**at == '@' || **at == '#' || scan_text(at, "------")) {
        return LINE_OTHER;
    }
    const bool is_row = log_line_is_row(*at);
    if (!scan_time(at, IN_SECONDS, &line->time) || line->time.decimals == 0 || scan_any_word(at) > 0) {
        if (is_row && log->has_frames) {
            return log_line_bad(line, "the time is not seconds,fraction");
        }
        return LINE_UNKNOWN;
    }
    uint32_t channel = 0;
    uint32_t flags = 0;
    uint32_t id = 0;
    uint32_t len = 0;
    if (!scan_number_word(at, 10, &channel) || !scan_number_word(at, 16, &flags) || !scan_number_word(at, 16, &id) ||
        !scan_number_word(at, 10, &len)) {
        return log_line_bad(line, "a channel, flags, an ID and a length do not follow the time");
    }
    /* The seconds start again each minute. */
    if (log->has_frames && line->time.time < 60 * CP_SECOND) {
        line->time.time = date_unwrap(log->previous, line->time.time, 60 * CP_SECOND);
    }
    log->previous = line->time.time;
    log->has_frames = true;
    if (flags & FLAG_LIN) {
        line->note = NOTE_OTHER_NETWORK;
        return LINE_OTHER;
    }
    line->frame.flags = (flags & FLAG_REMOTE) ? CP_FRAME_RTR : 0;
    if (flags & FLAG_FD) {
        line->frame.flags |= CP_FRAME_FD | ((flags & FLAG_BRS) ? CP_FRAME_BRS : 0);
    }
    if (!(flags & FLAG_REMOTE) && count_bytes(*at) != len) {
        return log_line_bad(line, "the number of data bytes does not fit the length");
    }
    if (log_line_set_id(line, id, flags & FLAG_EXTENDED) == LINE_BAD || log_line_set_len(line, len) == LINE_BAD) {
        return LINE_BAD;
    }
    line->bus = buses_channel(line->buses, channel);
    if (flags & FLAG_REMOTE) {
        return LINE_FRAME;
    }
    return log_line_read_bytes(line, 16);
}

static bool recognises(const char *line)
{
    return scan_text(&line, "@ text @");
}

const struct text_format canhacker_format = {
    .name = "CANHacker trace",
    .recognises = recognises,
    .state_size = sizeof(struct canhacker),
    .parse = parse,
};
