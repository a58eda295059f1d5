/* SPDX-License-Identifier: GPL-2.0-or-later */
/* SavvyCAN's CSV. What it has no column for comes last, as other readers go by position. */
#include <glib.h>

#include "formats/write/csv_cell.h"
#include "formats/write/frame_writer.h"

enum {
    ID_DIGITS = 8,
    LEAST_TIME_DIGITS = 4, /* SavvyCAN puts the time of day in place of a shorter one */
};

static void add_header(struct frame_writer *writer)
{
    cp_text_str(writer->text, "Time Stamp,ID,Extended,Dir,Bus,LEN");
    for (unsigned i = 1; i <= CP_FD_MAX_LEN; i++) {
        cp_text_printf(writer->text, ",D%u", i);
    }
    cp_text_str(writer->text, ",Flags,Bus Name\n");
}

/* Each cell with a comma after it. */
static void add_data_cells(struct cp_text *text, const struct cp_frame *frame)
{
    const size_t len = cp_frame_data_len(frame);
    cp_text_bytes_upper(text, frame->data, len, ',');
    const size_t commas = CP_FD_MAX_LEN - len + (len > 0);
    memset(cp_text_reserve(text, commas), ',', commas);
    text->len += commas;
}

static void add_flags(struct cp_text *text, unsigned flags)
{
    static const struct {
        unsigned flag;
        const char *word;
    } words[] = {
        {CP_FRAME_FD, "FD"},   {CP_FRAME_BRS, "BRS"},   {CP_FRAME_ESI, "ESI"},
        {CP_FRAME_RTR, "RTR"}, {CP_FRAME_ERROR, "ERR"},
    };
    const char *separator = "";
    for (size_t i = 0; i < G_N_ELEMENTS(words); i++) {
        if (flags & words[i].flag) {
            cp_text_str(text, separator);
            cp_text_str(text, words[i].word);
            separator = " ";
        }
    }
}

static void write_row(struct frame_writer *writer, struct written_bus *bus, const struct timed_frame *timed)
{
    struct cp_text *text = writer->text;
    const struct cp_frame *frame = &timed->frame;
    writer->losses[LOSS_LONG_DLC] += frame->long_dlc != 0;
    const int64_t time = frame_microseconds(writer, timed->time);
    if (time < 0) {
        cp_text_char(text, '-');
    }
    cp_text_uint_padded(text, (uint64_t)ABS(time), LEAST_TIME_DIGITS);
    cp_text_char(text, ',');
    cp_text_hex(text, frame->id, ID_DIGITS);
    cp_text_str(text, (frame->flags & CP_FRAME_EXT) ? ",true," : ",false,");
    cp_text_str(text, (frame->flags & CP_FRAME_SENT) ? "Tx," : "Rx,");
    cp_text_uint(text, bus->channel);
    cp_text_char(text, ',');
    cp_text_uint(text, frame->len);
    cp_text_char(text, ',');
    add_data_cells(text, frame);
    add_flags(text, frame->flags);
    cp_text_char(text, ',');
    csv_add_cell(text, bus->name, strlen(bus->name));
    cp_text_char(text, '\n');
}

const struct frame_format csv_frames = {
    .begin = add_header,
    .write = write_row,
    .bus_label = BUS_LABEL_CHANNEL_AND_NAME,
};
