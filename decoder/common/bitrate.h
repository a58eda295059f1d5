/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The bit rates of --bitrate and of max-load, and the bus load that they give. */
#ifndef CANPEEL_DECODER_COMMON_BITRATE_H
#define CANPEEL_DECODER_COMMON_BITRATE_H

#include <glib.h>

#include "core/api/bus.h"
#include "core/util/time.h"

struct bitrate {
    char *bus; /* a pattern, or NULL for every bus */
    uint32_t nominal;
    uint32_t data; /* 0 if not given */
    bool used;
};

/* Parses [BUS=]NOMINAL[/DATA], such as 500k or S2=1M/4M, into a zeroed `rate`. Its `bus` is for g_free(). */
bool bitrate_parse(const char *text, struct bitrate *rate);

/* Parses each such text into an array of struct bitrate. `texts` may be NULL. */
GArray *bitrates_parse(char **texts, GError **error);

/* The last rate that names the bus, else the last that names none, else NULL. Marks all that name it as used. */
const struct bitrate *bitrates_find(GArray *rates, const struct cp_bus *bus);

/* The percentage of `duration`, which is positive, that `bits` took, `fast_bits` of them at the data rate. */
double bitrate_load(const struct bitrate *rate, uint64_t bits, uint64_t fast_bits, cp_time duration);

#endif
