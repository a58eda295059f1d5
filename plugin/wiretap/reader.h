/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One open log, as libwiretap reads it. */
#ifndef CANPEEL_PLUGIN_WIRETAP_READER_H
#define CANPEEL_PLUGIN_WIRETAP_READER_H

#include "plugin/wiretap/layout.h"

enum certainty {
    NOT_OURS,
    LIKELY_OURS, /* a log under a title, or among other text: ours if no stock reader wants it */
    SURELY_OURS,
};

/* Takes the file if it is at least that certain to be ours. */
wtap_open_return_val reader_open(wtap *file, int file_type, enum certainty least, int *code, char **cause);

/* Fails the opening of a file, with that reason. It needs no known layout. */
wtap_open_return_val reader_refuse(const char *why, int *code, char **cause);

/* Judges a file by its first bytes, for when the layout is unknown, and with it the file's name. */
enum certainty reader_judge_start(wtap *file);

/* Takes any file that the decoder reads, with its tunnels unwrapped. */
wtap_open_return_val reader_open_unwrapped(wtap *file, int file_type, int *code, char **cause);

#endif
