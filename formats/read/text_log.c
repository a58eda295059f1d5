/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the format of a text log, and gives each line to that format's parser. Also the parsers' common parts. */
#include "formats/read/text_log.h"

#include <inttypes.h>

#include "core/util/error.h"
#include "formats/read/frames.h"
#include "formats/read/lines.h"

/* How much may stand above the first line that shows the format. */
#define MAX_PREAMBLE ((size_t)1 << 20)

static const struct text_format *const formats[] = {
    &candump_log_format, &candump_screen_format, &asc_format,       &trc_format,  &css_csv_format,   &clx000_format,
    &python_can_format,  &savvycan_format,       &busmaster_format, &crtd_format, &canhacker_format,
};

struct text_log {
    const struct text_format *format;
    void *state;
    struct lines lines;
    struct log_line line;
    uint64_t packets;
    uint64_t title_lines;
    uint64_t format_line; /* the number of the line that showed the format */
    bool has_header;
    uint64_t foreign_lines;
    uint64_t first_unknown_row; /* its line number, or 0 */
};

/* The evidence is three words that start with a digit. A date or a time of day counts as one word, so that a title may
 * have both. A row of hex numbers that mostly start with letters is missed. */
bool log_line_is_row(const char *at)
{
    const unsigned least_numbers = 3;
    unsigned numbers = 0;
    for (bool in_word = false; !scan_is_line_end(*at) && numbers < least_numbers; at++) {
        numbers += !in_word && scan_is_digit(*at);
        in_word = g_ascii_isalnum(*at) || *at == '.' || *at == ':' || *at == '-' || *at == '/';
    }
    return numbers == least_numbers;
}

enum line_kind log_line_set_id(struct log_line *line, uint32_t id, bool extended)
{
    const char *problem = frame_set_id(&line->frame, id, extended);
    if (problem) {
        return log_line_bad(line, problem);
    }
    return LINE_FRAME;
}

size_t log_line_count_bytes(const struct log_line *line, unsigned base)
{
    const char *at = line->at;
    size_t count = 0;
    for (uint32_t byte = 0; scan_number_word(&at, base, &byte) && byte <= UINT8_MAX;) {
        count++;
    }
    return count;
}

enum line_kind log_line_read_bytes(struct log_line *line, unsigned base)
{
    const char *at = line->at;
    for (size_t i = 0; i < line->frame.len; i++) {
        const char *word = at;
        if (base == 16 && scan_hex_pair(&at, &line->data[i]) && scan_is_word_end(*at)) {
            scan_blanks(&at);
            continue;
        }
        at = word;
        uint32_t byte = 0;
        if (scan_is_line_end(*at) || (base == 16 && line->unterminated && scan_is_line_end(at[1]))) {
            return log_line_bad(line, "there are fewer data bytes than the length says");
        }
        if (!scan_number_word(&at, base, &byte) || byte > UINT8_MAX) {
            if (base == 16) {
                return log_line_bad(line, "a data byte is not two hex digits");
            }
            return log_line_bad(line, "a data byte is not a number from 0 to 255");
        }
        line->data[i] = (uint8_t)byte;
    }
    line->at = at;
    return LINE_FRAME;
}

enum line_kind log_line_read_hex(struct log_line *line, const char *at, const char *end)
{
    size_t len = 0;
    while (end - at >= 2 && len < CP_FD_MAX_LEN && scan_hex_pair(&at, &line->data[len])) {
        len++;
    }
    line->frame.len = (uint8_t)len;
    if (at != end) {
        return log_line_bad(line, "the data is not up to 64 pairs of hex digits");
    }
    return LINE_FRAME;
}

enum line_kind log_line_set_len(struct log_line *line, size_t len)
{
    if (!frame_is_fd_len(len) || (len > CP_CLASSIC_MAX_LEN && (line->frame.flags & CP_FRAME_RTR))) {
        return log_line_bad(line, "the length is not one that such a frame can have");
    }
    line->frame.len = (uint8_t)len;
    if (len > CP_CLASSIC_MAX_LEN) {
        line->frame.flags |= CP_FRAME_FD;
    }
    return LINE_FRAME;
}

static enum line_kind parse_nothing(G_GNUC_UNUSED void *state, G_GNUC_UNUSED struct log_line *line)
{
    return LINE_OTHER;
}

/* The first line that any format recognises decides. If several recognise it, the first in `formats` wins. */
static const struct text_format *find_format(struct text_log *log, GError **error)
{
    struct lines *lines = &log->lines;
    /* candump leaves an empty file after a silent bus: a capture like any other. */
    static const struct text_format empty_format = {.name = "empty file", .parse = parse_nothing};
    bool empty = true;
    while (lines->kept <= MAX_PREAMBLE) {
        const char *line = NULL;
        enum capture_step step = lines_next(lines, &line, NULL);
        if (step == CAPTURE_END) {
            return empty && !memchr(lines->source->next, '\0', lines->kept) ? &empty_format : NULL;
        }
        if (step == CAPTURE_FAILED) {
            source_pass_error(lines->source, error);
            return NULL;
        }
        for (size_t i = 0; i < G_N_ELEMENTS(formats); i++) {
            if (formats[i]->recognises(line)) {
                log->format_line = lines->number;
                return formats[i];
            }
        }
        empty = empty && scan_is_line_end(*line);
        log->title_lines += !scan_is_line_end(*line) && !log_line_is_comment(line);
    }
    return NULL;
}

struct text_log *text_log_open(struct source *source, struct buses *buses, GError **error)
{
    struct text_log *log = g_new0(struct text_log, 1);
    lines_init(&log->lines, source);
    log->format = find_format(log, error);
    if (!log->format) {
        text_log_close(log);
        return NULL;
    }
    lines_rewind(&log->lines);
    log->state = g_malloc0(log->format->state_size);
    log->line.buses = buses;
    log->line.zone = buses_zone(buses);
    return log;
}

void text_log_close(void *log)
{
    struct text_log *self = log;
    lines_clear(&self->lines);
    g_free(self->state);
    g_free(self);
}

const char *text_log_format_name(const struct text_log *log)
{
    return log->format->name;
}

struct capture_traits text_log_traits(const struct text_log *log)
{
    const struct text_format *format = log->format;
    return (struct capture_traits){
        .is_log = format->parse != parse_nothing,
        .has_direction = format->has_direction,
        .may_hold_others = format->may_hold_others,
        .is_text = true,
        .has_header = log->has_header,
        .title_lines = log->title_lines,
        .foreign_lines = log->foreign_lines,
    };
}

G_GNUC_NO_INLINE static enum capture_step report_line(const struct text_log *log, enum line_kind kind, GError **error)
{
    if (kind != LINE_FRAME && log->line.unterminated) {
        cp_fail(error, "line %" PRIu64 ": the file is cut short in this line, at offset %" PRIu64 "%s: %s",
                log->lines.number, source_offset(log->lines.source),
                log->lines.source->beneath ? " of the unpacked text" : "", log->line.problem);
        return CAPTURE_FAILED;
    }
    cp_fail(error, "line %" PRIu64 ": %s", log->lines.number, kind == LINE_FRAME ? BUSES_TOO_MANY : log->line.problem);
    return kind == LINE_BAD ? CAPTURE_SKIPPED : CAPTURE_FAILED;
}

enum capture_step text_log_next(void *log, struct cp_input *input, GError **error)
{
    struct text_log *self = log;
    struct log_line *line = &self->line;
    enum line_kind kind = LINE_OTHER;
    while (kind == LINE_OTHER || kind == LINE_UNKNOWN) {
        const char *start = NULL;
        enum capture_step step = lines_next(&self->lines, &start, error);
        if (step == CAPTURE_END && self->packets == 0 && self->first_unknown_row != 0) {
            cp_fail(error, "line %" PRIu64 ": neither this row nor any other is a CAN frame of %s",
                    self->first_unknown_row, self->format->name);
            return CAPTURE_FAILED;
        }
        if (step != CAPTURE_PACKET) {
            return step;
        }
        line->at = start;
        line->unterminated = self->lines.unterminated;
        line->frame = (struct cp_frame){.data = line->data};
        line->note = NOTE_COUNT;
        kind = self->format->parse(self->state, line);
        if (G_UNLIKELY(kind == LINE_FRAME && (line->frame.flags & CP_FRAME_FD) && !cp_frame_is_data(&line->frame))) {
            kind = log_line_bad(line, "a remote or error frame is marked as CAN FD, which has none");
        }
        if (G_UNLIKELY(line->note != NOTE_COUNT) && kind != LINE_BAD) {
            buses_note(line->buses, line->note);
        }
        if (G_UNLIKELY(kind == LINE_OTHER)) {
            self->has_header |= self->lines.number == self->format_line;
        } else if (G_UNLIKELY(kind == LINE_UNKNOWN) && !scan_is_line_end(*start)) {
            self->foreign_lines++;
            if (self->first_unknown_row == 0 && log_line_is_row(start)) {
                self->first_unknown_row = self->lines.number;
            }
        }
    }
    if (G_UNLIKELY(kind != LINE_FRAME || !line->bus)) {
        return report_line(self, kind, error);
    }
    input->number = ++self->packets;
    input->time = line->time.time;
    input->time_decimals = line->time.decimals;
    input->bus = line->bus;
    input->is_frame = true;
    input->frame = line->frame;
    return CAPTURE_PACKET;
}
