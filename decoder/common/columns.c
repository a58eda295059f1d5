/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/columns.h"

enum {
    GAP = 2,
    WIDEST = 60, /* a longer cell moves the rest of its own row alone */
};

static void add_spaces(struct cp_text *text, size_t count)
{
    memset(cp_text_reserve(text, count), ' ', count);
    text->len += count;
}

void columns_print(const GPtrArray *cells, const char *alignments, size_t indent, struct output *output)
{
    const size_t count = strlen(alignments);
    size_t *widths = g_new0(size_t, count);
    for (guint i = 0; i < cells->len; i++) {
        widths[i % count] = MAX(widths[i % count], (size_t)MIN(g_utf8_strlen(cells->pdata[i], -1), WIDEST));
    }
    size_t spaces = indent;
    for (guint i = 0; i < cells->len; i++) {
        const char *cell = cells->pdata[i];
        const size_t room = widths[i % count] - MIN(widths[i % count], (size_t)g_utf8_strlen(cell, -1));
        const size_t before = alignments[i % count] == 'r' ? room : 0;
        spaces += before;
        if (*cell != '\0') {
            add_spaces(&output->text, spaces);
            cp_text_str(&output->text, cell);
            spaces = 0;
        }
        spaces += room - before + GAP;
        if ((i + 1) % count == 0) {
            cp_text_char(&output->text, '\n');
            output_spill(output);
            spaces = indent;
        }
    }
    g_free(widths);
}
