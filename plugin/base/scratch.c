/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/base/scratch.h"

static struct cp_text text;

struct cp_text *scratch_text(void)
{
    text.len = 0;
    return &text;
}

void scratch_text_free(void)
{
    cp_text_free(&text);
    text = (struct cp_text){0};
}
