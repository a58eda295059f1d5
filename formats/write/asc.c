/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Vector ASC, dated in UTC. */
#include <glib.h>

#include "core/wire/error_report.h"
#include "formats/write/frame_writer.h"
#include "formats/write/vector.h"

enum {
    MICROSECOND_DECIMALS = 6,
    HOURS_ON_CLOCK = 12,
    ID_WIDTH = 16,

    FLAG_FD = 0x1000,
    FLAG_BRS = 0x2000,
    FLAG_ESI = 0x4000,
};

static char *format_date(cp_time time)
{
    static const char *const days[] = {"Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"};
    static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                         "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
    g_autoptr(GDateTime) date = g_date_time_new_from_unix_utc(time / CP_SECOND);
    const int hour = g_date_time_get_hour(date);
    return g_strdup_printf("%s %s %02d %02d:%02d:%02d.000 %s %d", days[g_date_time_get_day_of_week(date) - 1],
                           months[g_date_time_get_month(date) - 1], g_date_time_get_day_of_month(date),
                           (hour + HOURS_ON_CLOCK - 1) % HOURS_ON_CLOCK + 1, g_date_time_get_minute(date),
                           g_date_time_get_second(date), hour < HOURS_ON_CLOCK ? "am" : "pm",
                           g_date_time_get_year(date));
}

static void begin_log(struct frame_writer *writer)
{
    g_autofree char *date = format_date(writer->origin);
    g_autofree char *header = g_strdup_printf("date %s\n"
                                              "base hex  timestamps absolute\n"
                                              "no internal events logged\n"
                                              "// dates are UTC\n"
                                              "Begin Triggerblock %s\n",
                                              date, date);
    cp_text_str(writer->text, header);
}

static void announce(struct cp_text *text, struct written_bus *bus)
{
    cp_text_str(text, "// channel ");
    cp_text_uint(text, bus->channel);
    cp_text_str(text, ": ");
    cp_text_str(text, bus->name);
    cp_text_char(text, '\n');
    bus->is_announced = true;
}

static inline void add_padded_id(struct cp_text *text, const struct cp_frame *frame)
{
    const size_t start = text->len;
    cp_text_hex(text, frame->id, 1);
    char *end = cp_text_reserve(text, ID_WIDTH);
    memset(end, ' ', ID_WIDTH);
    *end = (frame->flags & CP_FRAME_EXT) ? 'x' : ' ';
    text->len = start + ID_WIDTH;
}

static inline void add_direction(struct cp_text *text, const struct cp_frame *frame)
{
    cp_text_add(text, (frame->flags & CP_FRAME_SENT) ? "Tx   " : "Rx   ", strlen("Rx   "));
}

static inline void add_data(struct cp_text *text, const struct cp_frame *frame)
{
    if (cp_frame_data_len(frame) > 0) {
        cp_text_char(text, ' ');
        cp_text_bytes_upper(text, frame->data, frame->len, ' ');
    }
}

static void add_classic(struct cp_text *text, uint32_t channel, const struct cp_frame *frame)
{
    cp_text_uint(text, channel);
    cp_text_str(text, "  ");
    add_padded_id(text, frame);
    add_direction(text, frame);
    cp_text_add(text, (frame->flags & CP_FRAME_RTR) ? "r " : "d ", strlen("d "));
    cp_text_hex(text, frame->long_dlc != 0 ? frame->long_dlc : frame->len, 1);
    add_data(text, frame);
}

static void add_fd(struct cp_text *text, uint32_t channel, const struct cp_frame *frame)
{
    const bool brs = frame->flags & CP_FRAME_BRS;
    const bool esi = frame->flags & CP_FRAME_ESI;
    cp_text_str(text, "CANFD ");
    cp_text_uint(text, channel);
    cp_text_char(text, ' ');
    add_direction(text, frame);
    add_padded_id(text, frame);
    cp_text_add(text, (char[]){brs ? '1' : '0', ' ', esi ? '1' : '0', ' '}, strlen("0 0 "));
    cp_text_hex(text, cp_len_to_dlc(frame->len), 1);
    /* asc2log up to 2023.03 drops a frame whose length is not two wide. */
    cp_text_str(text, frame->len < 10 ? "  " : " ");
    cp_text_uint(text, frame->len);
    add_data(text, frame);
    /* No capture tells the duration, the bit count, the CRC or the bit timing. */
    cp_text_str(text, " 0 0 ");
    cp_text_hex(text, FLAG_FD | (brs ? FLAG_BRS : 0) | (esi ? FLAG_ESI : 0), 1);
    cp_text_str(text, " 0 0 0 0 0");
}

static void add_error(struct frame_writer *writer, uint32_t channel, const struct cp_frame *frame)
{
    const int code = vector_error_code(writer, frame);
    cp_text_uint(writer->text, channel);
    cp_text_str(writer->text, "  ErrorFrame");
    if (code >= 0) {
        cp_text_str(writer->text, " Flags = 0x2 CodeExt = 0x");
        cp_text_hex(writer->text, (unsigned)code, 1);
    }
}

static void write_line(struct frame_writer *writer, struct written_bus *bus, const struct timed_frame *timed)
{
    struct cp_text *text = writer->text;
    if (G_UNLIKELY(!bus->is_announced)) {
        announce(text, bus);
    }
    writer->losses[LOSS_BEFORE_ORIGIN] += timed->time < writer->origin;
    cp_text_str(text, "   ");
    /* asc2log refuses more decimals. */
    cp_text_seconds(text, frame_microseconds(writer, timed->time - writer->origin) * CP_MICROSECOND,
                    MICROSECOND_DECIMALS);
    cp_text_char(text, ' ');
    if (timed->frame.flags & CP_FRAME_ERROR) {
        add_error(writer, bus->channel, &timed->frame);
    } else if (timed->frame.flags & CP_FRAME_FD) {
        add_fd(text, bus->channel, &timed->frame);
    } else {
        add_classic(text, bus->channel, &timed->frame);
    }
    cp_text_char(text, '\n');
}

static void end_log(struct frame_writer *writer)
{
    cp_text_str(writer->text, "End TriggerBlock\n");
}

const struct frame_format asc_frames = {
    .begin = begin_log,
    .write = write_line,
    .end = end_log,
    .bus_label = BUS_LABEL_CHANNEL,
    .counts_channels_from_one = true,
};
