/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the logs in CSV have in common: cells, and columns that are found by their titles. */
#ifndef CANPEEL_FORMATS_READ_CSV_H
#define CANPEEL_FORMATS_READ_CSV_H

#include "formats/read/text_log.h"

#define CSV_SEPARATORS ",;\t|"

enum {
    CSV_MAX_CELLS = 128,
    CSV_MAX_COLUMNS = 12,
};

/* Without its quotes and the blanks around it. */
struct csv_cell {
    const char *start;
    const char *end;
};

struct csv_row {
    struct csv_cell cells[CSV_MAX_CELLS];
    size_t count;
};

struct csv_layout {
    char separator;             /* 0 until the header */
    int index[CSV_MAX_COLUMNS]; /* of each column's cell, or -1 */
    size_t least_cells;         /* up to the last known column */
};

void csv_split(const char *at, char separator, struct csv_row *row);
/* Letter case and all but letters and digits do not count: Time Stamp and time_stamp are "timestamp". */
bool csv_is_titled(struct csv_cell cell, const char *title);
/* Whether, with one of the separators, a line has at least `least` of the titles, which end with NULL. Only then is
 * `layout` set. */
bool csv_read_header(const char *line, const char *separators, const char *const *titles, size_t least,
                     struct csv_layout *layout);
/* Whether it has each of the first `count` columns. */
bool csv_has_columns(const struct csv_layout *layout, size_t count);

/* Empty if the file or the row has no such column. */
static inline struct csv_cell csv_cell_of(const struct csv_layout *layout, const struct csv_row *row, size_t column)
{
    static const char nothing[] = "\n";
    const int index = layout->index[column];
    return index >= 0 && (size_t)index < row->count ? row->cells[index] : (struct csv_cell){nothing, nothing};
}

static inline bool csv_is_empty(struct csv_cell cell)
{
    return cell.start == cell.end;
}

/* `text` is in lower case, and matches any. */
bool csv_is_text(struct csv_cell cell, const char *text);
bool csv_read_number(struct csv_cell cell, unsigned base, uint32_t *value);
/* An empty cell is false. */
bool csv_read_truth(struct csv_cell cell, bool *truth);
bool csv_read_time(const struct csv_layout *layout, struct csv_cell cell, enum time_unit unit,
                   struct scanned_time *time);

/* A column of truth values that stands for a flag of the frame. */
struct csv_flag {
    uint8_t column;
    uint16_t flag;
};

/* The list ends with a flag of 0. */
enum line_kind csv_read_flags(const struct csv_layout *layout, const struct csv_row *row, const struct csv_flag *flags,
                              struct log_line *line);
/* For a row whose time cannot be read. It is still meant as a frame if it is full of numbers, as after a spreadsheet
 * has rounded them or changed the separator: then LINE_BAD, and otherwise LINE_OTHER. */
enum line_kind csv_blame_time(const struct csv_row *row, bool has_numbers, const char *problem, struct log_line *line);

#endif
