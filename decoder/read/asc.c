/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Vector ASC.
 *
 *   1.000250 1  18FF0010x  Rx   d 2 11 AA  Length = 240015 BitCount = 124 ID = 419364880x
 *   1.000500 CANFD 1 Tx 123 Name 1 0 2 2 11 AA 102203 133 303000 ...
 */
#include "decoder/read/asc_clock.h"
#include "decoder/read/frames.h"
#include "decoder/read/text_log.h"

enum {
    /* After an FD line's data come its duration, its bit count, its flags, and more. */
    WORDS_BEFORE_FLAGS = 2,
    WORDS_TO_PAST_FLAGS = 4,
};

struct asc {
    struct asc_clock clock;
    bool decimal;
    bool fd_lines_decimal;
    unsigned fd_words_after_data; /* on the last FD line, up to WORDS_TO_PAST_FLAGS */
};

static bool scan_direction(const char **at, struct cp_frame *frame)
{
    if (scan_word(at, "tx")) {
        frame->flags |= CP_FRAME_SENT;
        return true;
    }
    return scan_word(at, "rx");
}

/* 123, or 18FF0010x if extended. */
static bool scan_id(const char **at, unsigned base, uint32_t *id, bool *extended)
{
    const char *p = *at;
    if (!scan_number(&p, base, id)) {
        return false;
    }
    *extended = scan_letter(&p, 'x');
    if (scan_any_word(&p) > 0) {
        return false;
    }
    *at = p;
    return true;
}

/* One hex digit, or two decimal ones. */
static bool scan_dlc(const char **at, uint32_t *dlc)
{
    return scan_number_word(at, 10, dlc) || (scan_number_word(at, 16, dlc) && *dlc <= FRAME_MAX_DLC);
}

static struct cp_frame error_report_of(const char *at, uint8_t *data)
{
    static const struct {
        const char *words;
        enum cp_can_error error;
    } phrases[] = {
        {"stuff error", CP_CAN_ERROR_STUFF}, {"form error", CP_CAN_ERROR_FORM}, {"crc error", CP_CAN_ERROR_CRC},
        {"bit error", CP_CAN_ERROR_BIT},     {"acknowledge", CP_CAN_ERROR_ACK}, {"ack error", CP_CAN_ERROR_ACK},
    };
    uint32_t code = 0;
    if (scan_past(&at, "codeext = 0x") && scan_number(&at, 16, &code)) {
        return frame_from_vector_error(code);
    }
    if (scan_past(&at, "ecc: ") && scan_number(&at, 2, &code)) {
        return frame_from_sja1000_error((uint8_t)code, data);
    }
    for (size_t i = 0; i < G_N_ELEMENTS(phrases); i++) {
        if (scan_past(&at, phrases[i].words)) {
            return cp_error_report_make(phrases[i].error);
        }
    }
    return cp_error_report_make(CP_CAN_ERROR_OTHER);
}

static bool read_error_frame(struct log_line *line)
{
    if (scan_word(&line->at, "errorframe")) {
        line->frame = error_report_of(line->at, line->data);
        return true;
    }
    if (scan_word(&line->at, "overloadframe")) {
        line->frame = cp_error_report_make(CP_CAN_ERROR_OVERLOAD);
        return true;
    }
    return false;
}

/* A DLC above 8 is a classic frame's if 8 bytes follow. Some converters put FD frames on such lines, with their DLC
 * or their length in decimal. */
static enum line_kind read_classic_data(struct log_line *line, unsigned base)
{
    bool two_digits = scan_is_digit(line->at[0]) && scan_is_digit(line->at[1]);
    uint32_t dlc = 0;
    if (!scan_dlc(&line->at, &dlc)) {
        return log_line_bad(line, "no DLC follows the d");
    }
    frame_set_classic_dlc(&line->frame, dlc);
    if (dlc > CP_CLASSIC_MAX_LEN) {
        size_t count = log_line_count_bytes(line, base);
        bool may_be_cut = line->unterminated && two_digits && base == 16;
        if ((dlc <= FRAME_MAX_DLC && count == cp_dlc_to_len(dlc)) ||
            (count == dlc && frame_is_fd_len(count) && !(may_be_cut && dlc <= FRAME_MAX_DLC))) {
            frame_set_fd(&line->frame, false, false);
            line->frame.len = (uint8_t)count;
        } else if (count != CP_CLASSIC_MAX_LEN || dlc > FRAME_MAX_DLC || may_be_cut) {
            return log_line_bad(line, "the number of data bytes does not fit the DLC");
        }
    }
    return log_line_read_bytes(line, base);
}

/* What follows the channel. */
static enum line_kind read_classic_line(const struct asc *asc, struct log_line *line)
{
    unsigned base = asc->decimal ? 10 : 16;
    uint32_t id = 0;
    bool extended = false;
    bool has_id = scan_id(&line->at, base, &id, &extended);
    if (!has_id) {
        if (read_error_frame(line)) {
            return LINE_FRAME;
        }
        scan_any_word(&line->at);
    }
    if (!scan_direction(&line->at, &line->frame)) {
        return has_id && !scan_word(&line->at, "txrq") ? log_line_bad(line, "neither Rx nor Tx follows the ID")
                                                       : LINE_OTHER;
    }
    /* With a database, a message's name stands in place of its ID, which then comes last, in decimal. */
    const char *rest = line->at;
    if (!has_id && !(scan_past(&rest, " id = ") && scan_id(&rest, 10, &id, &extended) &&
                     !(line->unterminated && !extended && scan_is_line_end(*rest)))) {
        return log_line_bad(line, "the ID is not a number");
    }
    if (log_line_set_id(line, id, extended) == LINE_BAD) {
        return LINE_BAD;
    }
    if (scan_word(&line->at, "d")) {
        return read_classic_data(line, base);
    }
    if (!scan_word(&line->at, "r")) {
        return log_line_bad(line, "neither d nor r follows the direction");
    }
    uint32_t dlc = 0;
    line->frame.flags |= CP_FRAME_RTR;
    frame_set_classic_dlc(&line->frame, scan_dlc(&line->at, &dlc) ? dlc : 0);
    return LINE_FRAME;
}

static bool scan_bit(const char **at, bool *bit)
{
    *bit = scan_word(at, "1");
    return *bit || scan_word(at, "0");
}

/* Under "base dec", CANoe writes FD lines in hex all the same, where every byte has two digits. Others do not. */
static unsigned base_of_fd_line(struct asc *asc, const char *data, size_t len)
{
    for (size_t i = 0; asc->decimal && !asc->fd_lines_decimal && i < len; i++) {
        size_t digits = scan_any_word(&data);
        asc->fd_lines_decimal = (digits == 1 || digits == 3) && !(i + 1 < len && scan_is_line_end(*data));
    }
    return asc->fd_lines_decimal ? 10 : 16;
}

/* The flags tell whether an FD line holds an FD frame after all. Some writers stop before them. */
static enum line_kind read_fd_flags(struct asc *asc, struct log_line *line, uint32_t *flags)
{
    unsigned words = 0;
    *flags = VECTOR_FLAG_FD;
    for (; words < WORDS_TO_PAST_FLAGS && !scan_is_line_end(*line->at); words++) {
        uint32_t number = 0;
        if (!scan_number_word(&line->at, 16, &number)) {
            break;
        }
        *flags = words == WORDS_BEFORE_FLAGS ? number : *flags;
    }
    if (line->unterminated && words < WORDS_TO_PAST_FLAGS && words != asc->fd_words_after_data) {
        return log_line_bad(line, "the flags after the data are missing");
    }
    asc->fd_words_after_data = words;
    return LINE_FRAME;
}

/* What follows CANFD and the channel. */
static enum line_kind read_fd_line(struct asc *asc, struct log_line *line)
{
    struct cp_frame *frame = &line->frame;
    if (!scan_direction(&line->at, frame)) {
        bool other_event = !scan_is_line_end(line->at[0]) && !scan_is_word_end(line->at[1]);
        return read_error_frame(line) ? LINE_FRAME
               : other_event          ? LINE_OTHER
                                      : log_line_bad(line, "neither Rx nor Tx follows the channel");
    }
    if (read_error_frame(line)) {
        return LINE_FRAME;
    }
    const char *id_word = line->at;
    scan_any_word(&line->at);
    bool brs = false;
    bool esi = false;
    uint32_t dlc = 0;
    uint32_t len = 0;
    if (!scan_is_digit(*line->at)) {
        scan_any_word(&line->at); /* the message's name */
    }
    if (!scan_bit(&line->at, &brs) || !scan_bit(&line->at, &esi) || !scan_dlc(&line->at, &dlc) ||
        !scan_number_word(&line->at, 10, &len) || len > CP_FD_MAX_LEN) {
        return log_line_bad(line, "BRS, ESI, the DLC and a length of at most 64 do not follow the ID");
    }
    unsigned base = base_of_fd_line(asc, line->at, len);
    uint32_t id = 0;
    bool extended = false;
    if (!scan_id(&id_word, base, &id, &extended)) {
        return log_line_bad(line, "the ID is not a number");
    }
    frame->len = (uint8_t)len;
    uint32_t flags = 0;
    if (log_line_set_id(line, id, extended) == LINE_BAD || log_line_read_bytes(line, base) == LINE_BAD ||
        read_fd_flags(asc, line, &flags) == LINE_BAD) {
        return LINE_BAD;
    }
    if (flags & VECTOR_FLAG_REMOTE) {
        frame->flags |= CP_FRAME_RTR;
        frame_set_classic_dlc(frame, dlc);
    } else if ((flags & VECTOR_FLAG_FD) || brs || len > CP_CLASSIC_MAX_LEN) {
        frame_set_fd(frame, brs, esi);
    } else if (len == CP_CLASSIC_MAX_LEN && dlc > len) {
        frame_set_classic_dlc(frame, dlc);
    }
    return LINE_FRAME;
}

/* Whether this is the start of a frame, after a line's first word. */
static bool starts_frame(const char *at)
{
    struct cp_frame ignored = {0};
    uint32_t channel = 0;
    bool fd = scan_word(&at, "canfd");
    return scan_number_word(&at, 10, &channel) && (fd || scan_any_word(&at) > 0) && scan_direction(&at, &ignored) &&
           (fd || scan_word(&at, "d") || scan_word(&at, "r"));
}

static enum line_kind read_untimed_line(struct asc *asc, struct log_line *line)
{
    const char *at = line->at;
    asc_clock_read_header(&asc->clock, at);
    if (scan_word(&at, "base")) {
        asc->decimal = scan_word(&at, "dec");
        asc->fd_lines_decimal = false;
    } else if (*at != '/' && *at != '#' && *at != ';' && scan_any_word(&at) > 0 && starts_frame(at)) {
        return log_line_bad(line, "the time is not a number of seconds");
    }
    return LINE_OTHER;
}

static enum line_kind parse(void *state, struct log_line *line)
{
    struct asc *asc = state;
    const char *at = line->at;
    struct scanned_time time;
    if (!scan_time(&at, IN_SECONDS, &time) || scan_any_word(&at) > 0) {
        return read_untimed_line(asc, line);
    }
    bool fd = scan_word(&at, "canfd");
    uint32_t channel = 0;
    bool has_channel = scan_number_word(&at, 10, &channel);
    if (line->unterminated && scan_is_line_end(*at)) {
        return log_line_bad(line, "no event follows the time");
    }
    if (!has_channel && time.decimals == 0) {
        return LINE_OTHER; /* a title that starts with a number */
    }
    line->time = asc_clock_read_event(&asc->clock, time, at);
    if (!has_channel) {
        return LINE_OTHER;
    }
    line->at = at;
    enum line_kind kind = fd ? read_fd_line(asc, line) : read_classic_line(asc, line);
    if (kind == LINE_FRAME) {
        line->bus = buses_channel(line->buses, channel);
    }
    return kind;
}

static bool recognises(const char *line)
{
    struct scanned_time time;
    if (scan_word(&line, "base")) {
        return scan_word(&line, "hex") || scan_word(&line, "dec");
    }
    return scan_time(&line, IN_SECONDS, &time) && scan_any_word(&line) == 0 && starts_frame(line);
}

const struct text_format asc_format = {"Vector ASC", recognises, sizeof(struct asc), parse};
