/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "formats/read/csv.h"

void csv_split(const char *at, char separator, struct csv_row *row)
{
    row->count = 0;
    do {
        while (*at == ' ' && separator != ' ') {
            at++;
        }
        struct csv_cell cell = {at, NULL};
        if (scan_char(&at, '"')) {
            cell.start = at;
            while (!scan_is_line_end(*at) && (*at != '"' || at[1] == '"')) {
                at += *at == '"' ? 2 : 1;
            }
            cell.end = at;
        }
        while (*at != separator && !scan_is_line_end(*at)) {
            at++;
        }
        cell.end = cell.end ? cell.end : at;
        while (cell.end > cell.start && scan_is_blank(cell.end[-1])) {
            cell.end--;
        }
        row->cells[row->count++] = cell;
    } while (scan_char(&at, separator) && row->count < CSV_MAX_CELLS);
}

bool csv_is_titled(struct csv_cell cell, const char *title)
{
    for (const char *at = cell.start; at < cell.end; at++) {
        if (g_ascii_isalnum(*at) && g_ascii_tolower(*at) != *title++) {
            return false;
        }
    }
    return *title == '\0';
}

bool csv_read_header(const char *line, const char *separators, const char *const *titles, size_t least,
                     struct csv_layout *layout)
{
    for (; *separators != '\0'; separators++) {
        struct csv_row header;
        struct csv_layout tried = {.separator = *separators};
        size_t found = 0;
        csv_split(line, *separators, &header);
        for (size_t column = 0; titles[column] != NULL; column++) {
            size_t i = 0;
            while (i < header.count && !csv_is_titled(header.cells[i], titles[column])) {
                i++;
            }
            tried.index[column] = i < header.count ? (int)i : -1;
            tried.least_cells = MAX(tried.least_cells, (size_t)(tried.index[column] + 1));
            found += i < header.count;
        }
        if (found >= least) {
            *layout = tried;
            return true;
        }
    }
    return false;
}

bool csv_has_columns(const struct csv_layout *layout, size_t count)
{
    while (count > 0 && layout->index[count - 1] >= 0) {
        count--;
    }
    return count == 0;
}

bool csv_is_text(struct csv_cell cell, const char *text)
{
    return scan_text(&cell.start, text) && csv_is_empty(cell);
}

bool csv_read_number(struct csv_cell cell, unsigned base, uint32_t *value)
{
    if (base == 16) {
        scan_text(&cell.start, "0x");
    }
    return scan_number(&cell.start, base, value) && csv_is_empty(cell);
}

/* A spreadsheet saves true and false in its own language. */
bool csv_read_truth(struct csv_cell cell, bool *truth)
{
    static const char *const true_words[] = {"1", "true", "yes", "wahr", "vrai"};
    static const char *const false_words[G_N_ELEMENTS(true_words)] = {"0", "false", "no", "falsch", "faux"};
    for (size_t i = 0; i < G_N_ELEMENTS(true_words); i++) {
        *truth = csv_is_text(cell, true_words[i]);
        if (*truth || csv_is_text(cell, false_words[i])) {
            return true;
        }
    }
    return csv_is_empty(cell);
}

bool csv_read_time(const struct csv_layout *layout, struct csv_cell cell, enum time_unit unit,
                   struct scanned_time *time)
{
    scan_char(&cell.start, '\'');
    const bool found =
        layout->separator == ',' ? scan_time_with_point(&cell.start, unit, time) : scan_time(&cell.start, unit, time);
    return found && csv_is_empty(cell);
}

enum line_kind csv_read_flags(const struct csv_layout *layout, const struct csv_row *row, const struct csv_flag *flags,
                              struct log_line *line)
{
    for (; flags->flag != 0; flags++) {
        bool is_set = false;
        if (!csv_read_truth(csv_cell_of(layout, row, flags->column), &is_set)) {
            return log_line_bad(line, "a flag is neither 0 nor 1");
        }
        line->frame.flags |= is_set ? flags->flag : 0;
    }
    return LINE_FRAME;
}

enum line_kind csv_blame_time(const struct csv_row *row, bool has_numbers, const char *problem, struct log_line *line)
{
    const char *start = row->cells[0].start;
    const bool is_comment = start[0] == '#' && !g_ascii_isupper(start[1]); /* unlike a spreadsheet's #REF! */
    if (is_comment || !(has_numbers || log_line_is_row(line->at))) {
        return LINE_OTHER;
    }
    return log_line_bad(line, row->count == 1 ? "the row is one cell: it is in quotes, or lacks the header's separator"
                                              : problem);
}
