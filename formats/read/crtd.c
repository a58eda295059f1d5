/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The CRTD log of Open Vehicles (OVMS), and SavvyCAN's export of it.
 *
 *   1741079702.250000 1R11 2B1 11 AA
 */
#include "formats/read/text_log.h"

/* Steps past the time, and the bus number that may start the record's type. */
static bool scan_start(const char **at, struct scanned_time *time, uint32_t *channel)
{
    const char *p = *at;
    if (!scan_time(&p, IN_SECONDS, time) || scan_any_word(&p) > 0) {
        return false;
    }
    scan_number(&p, 10, channel);
    *at = p;
    return true;
}

static bool scan_frame_type(const char **at, struct cp_frame *frame)
{
    const char *p = *at;
    const bool is_sent = scan_letter(&p, 't');
    if (!is_sent && !scan_letter(&p, 'r')) {
        return false;
    }
    const bool extended = scan_word(&p, "29");
    if (!extended && !scan_word(&p, "11")) {
        return false;
    }
    frame->flags = (is_sent ? CP_FRAME_SENT : 0) | (extended ? CP_FRAME_EXT : 0);
    *at = p;
    return true;
}

static enum line_kind parse(G_GNUC_UNUSED void *state, struct log_line *line)
{
    uint32_t channel = 1;
    uint32_t id = 0;
    if (!scan_start(&line->at, &line->time, &channel)) {
        scan_any_word(&line->at);
        scan_number(&line->at, 10, &channel);
        if (scan_frame_type(&line->at, &line->frame)) {
            return log_line_bad(line, "the time is not a number of seconds");
        }
        return LINE_UNKNOWN;
    }
    if (scan_letter(&line->at, 'c')) {
        return LINE_OTHER;
    }
    if (!scan_frame_type(&line->at, &line->frame)) {
        if (line->time.decimals == 0 && !line->unterminated) {
            return LINE_UNKNOWN; /* a title that starts with a number */
        }
        return log_line_bad(line, "the type is none of R11, R29, T11, T29 and the comments");
    }
    if (!scan_number_word(&line->at, 16, &id)) {
        return log_line_bad(line, "the ID is not a hex number");
    }
    line->frame.len = (uint8_t)MIN(log_line_count_bytes(line, 16), CP_CLASSIC_MAX_LEN);
    if (log_line_set_id(line, id, line->frame.flags & CP_FRAME_EXT) == LINE_BAD ||
        log_line_read_bytes(line, 16) == LINE_BAD) {
        return LINE_BAD;
    }
    if (!scan_is_line_end(*line->at)) {
        return log_line_bad(line, "the data is not up to 8 bytes in hex");
    }
    line->bus = buses_channel(line->buses, channel);
    return LINE_FRAME;
}

/* CRTD has no header. The evidence is a time with a fraction, followed by a comment of type CXX or CVR, or by a
 * frame's type and a hex ID. A log whose times are all whole seconds is missed. */
static bool recognises(const char *line)
{
    struct scanned_time time;
    uint32_t number = 0;
    return scan_start(&line, &time, &number) && time.decimals > 0 &&
           (scan_word(&line, "cxx") || scan_word(&line, "cvr") ||
            (scan_frame_type(&line, &(struct cp_frame){0}) && scan_number_word(&line, 16, &number)));
}

const struct text_format crtd_format = {
    .name = "CRTD log",
    .recognises = recognises,
    .parse = parse,
    .has_direction = true,
};
