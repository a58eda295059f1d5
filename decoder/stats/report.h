/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The report on one recording, for people or as JSON. */
#ifndef CANPEEL_DECODER_STATS_REPORT_H
#define CANPEEL_DECODER_STATS_REPORT_H

#include "decoder/common/output.h"
#include "decoder/stats/counting.h"
#include "decoder/stats/senders.h"

struct stats_report {
    const char *path; /* of the first file */
    const char *name;
    unsigned file_count;
    uint64_t packets; /* those selected */
    const char *format;
    const GPtrArray *devices; /* of struct logger_device */
    bool complete;            /* read to its end, with no line skipped */
    cp_time start;
    cp_time duration;
    const struct cp_totals *totals;
    struct capture_stats stats;
    const struct senders *senders; /* or NULL */
    uint64_t xl_frames;
    uint64_t dropped_frames;
    char **notes; /* lines; ends in NULL */
    char **hints; /* likewise */
};

void stats_write_text(const struct stats_report *report, struct output *output);
/* Writes one line. */
void stats_write_json(const struct stats_report *report, struct output *output);

#endif
