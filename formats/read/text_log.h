/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Logs with a frame to a line: what their readers share, and what each must provide. */
#ifndef CANPEEL_FORMATS_READ_TEXT_LOG_H
#define CANPEEL_FORMATS_READ_TEXT_LOG_H

#include "formats/read/reader.h"
#include "formats/read/scan.h"
#include "formats/read/source.h"

enum line_kind {
    LINE_FRAME,
    LINE_OTHER,   /* a header, a comment, an event that is no frame */
    LINE_UNKNOWN, /* such as a title or a prompt; a file that has rows of these and no frame is refused */
    LINE_BAD,     /* meant as a frame, but not one */
    LINE_FATAL,   /* no line after it can be understood */
};

/* One line, on its way through a format's parser. */
struct log_line {
    const char *at;    /* how far it has been read; see lines.h and scan.h */
    bool unterminated; /* it is the last and has no line end, so it may have been cut */
    struct buses *buses;
    GTimeZone *zone; /* for date_to_utc() */

    /* For LINE_FRAME. The frame starts out as zeros, with `data` as its data. */
    struct scanned_time time;
    const struct cp_bus *bus;
    struct cp_frame frame;
    uint8_t data[CP_FD_MAX_LEN];

    enum capture_note note; /* NOTE_COUNT for none */
    /* For LINE_BAD and LINE_FATAL. */
    const char *problem;
};

struct text_format {
    const char *name;
    /* Whether this line shows a file to be of this format. */
    bool (*recognises)(const char *line);
    size_t state_size;
    /* Gets every line, from the first. The state starts out as zeros. */
    enum line_kind (*parse)(void *state, struct log_line *line);
    bool has_direction; /* these two are as in struct capture_traits */
    bool may_hold_others;
};

extern const struct text_format candump_log_format;
extern const struct text_format candump_screen_format;
extern const struct text_format asc_format;
extern const struct text_format trc_format;
extern const struct text_format savvycan_format;
extern const struct text_format css_csv_format;
extern const struct text_format clx000_format;
extern const struct text_format python_can_format;
extern const struct text_format busmaster_format;
extern const struct text_format crtd_format;
extern const struct text_format canhacker_format;

static inline enum line_kind log_line_bad(struct log_line *line, const char *problem)
{
    line->problem = problem;
    return LINE_BAD;
}

static inline enum line_kind log_line_fatal(struct log_line *line, const char *problem)
{
    line->problem = problem;
    return LINE_FATAL;
}

static inline enum line_kind log_line_pass_over(struct log_line *line, enum capture_note note)
{
    line->note = note;
    return LINE_OTHER;
}

static inline bool log_line_is_comment(const char *at)
{
    return *at == '#' || *at == ';' || (at[0] == '/' && at[1] == '/');
}

/* Whether a line has so many numbers that it is a row of data, and no title. */
bool log_line_is_row(const char *at);

/* How many words that could be data bytes come next. */
size_t log_line_count_bytes(const struct log_line *line, unsigned base);

/* These return LINE_FRAME or LINE_BAD. */

enum line_kind log_line_set_id(struct log_line *line, uint32_t id, bool extended);
/* Reads the frame's `len` bytes, each a word in base 10 or 16. */
enum line_kind log_line_read_bytes(struct log_line *line, unsigned base);

/* Reads all the bytes from `at` to `end`, in hex with no blanks, and sets the frame's `len`. */
enum line_kind log_line_read_hex(struct log_line *line, const char *at, const char *end);
/* For a log whose only sign of CAN FD is a length above 8. */
enum line_kind log_line_set_len(struct log_line *line, size_t len);

struct text_log;

/* Reads lines until one shows the format. Returns NULL with no error if none does. */
struct text_log *text_log_open(struct source *source, struct buses *buses, GError **error);
enum capture_step text_log_next(void *log, struct cp_input *input, GError **error);
void text_log_close(void *log);
const char *text_log_format_name(const struct text_log *log);

struct capture_traits text_log_traits(const struct text_log *log);

#endif
