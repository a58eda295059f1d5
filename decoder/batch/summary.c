/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/summary.h"

#include <inttypes.h>
#include <stdio.h>

#include "decoder/common/messages.h"
#include "os/file.h"

enum {
    PROGRESS_INTERVAL_US = 100 * 1000,
    MAX_NOTES = 64,
};

struct summary {
    const struct batch_settings *settings;
    const struct plan *plan;
    GMutex lock;
    struct tally total;
    bool has_more_notes;
    unsigned endings[INPUT_ENDING_COUNT];
    unsigned inputs_ended;
    int unverified; /* atomic */
    uint64_t packets;
    bool shows_progress;
    int progress_width; /* of the line on the screen, or 0 */
    int64_t next_progress_us;
};

/* A sentence that follows a count and its noun. */
struct remark {
    const char *noun;
    const char *rest;
};

static const struct remark count_remarks[TALLY_COUNT] = {
    [TALLY_SUSPECT] = {"suspect frame", "written, perhaps spliced from two payloads by a loss"},
    [TALLY_UNECHOED] = {"transmit", "with no echo left out; --keep-unechoed writes them"},
    [TALLY_CUT_PAYLOADS] = {"tunnel payload", "cut by the start or end of a recording; --join mends consecutive files"},
    [TALLY_LOOPED_BACK] = {"frame", "captured twice, sent and looped back, written once"},
    [TALLY_NO_DEVICE_TIME] = {"frame", "with no device time written with the capture's"},
    [TALLY_GATEWAY_PACKETS] = {"gateway packet", "left out: --keep-carriers keeps only CAN frames"},
    [TALLY_NOT_CAN] = {"packet", "left out: no CAN frame, and no part of an unwrapped tunnel"},
    [TALLY_NOT_WRAPPED] = {"error frame", "left out, as a router cannot be asked to send one"},
    [TALLY_SUSPECT_SAMPLES] = {"suspect sample", "included, perhaps from a message that a loss has spliced"},
    [TALLY_NOT_AVAILABLE] = {"value", "left out: not a finite number, or marked by J1939 as not available"},
    [TALLY_ROUNDED] = {"integer", "above 2^53 rounded, as the column holds doubles; CSV keeps every digit"},
    [TALLY_STRINGS_AMONG_NUMBERS] = {"string", "left out of a column of numbers; CSV keeps both"},
};

static const struct remark loss_remarks[LOSS_COUNT] = {
    [LOSS_BUS] = {"frame", "mixed with those of another bus, as pcap has no bus names; use pcapng, --split or --bus"},
    [LOSS_DIRECTION] = {"sent frame", "not marked as sent, as this format has no direction"},
    [LOSS_ERROR_DETAIL] = {"error frame", "written without details that this format does not hold"},
    [LOSS_LONG_DLC] = {"classic frame", "with a DLC above 8 written with DLC 8"},
    [LOSS_NANOSECONDS] = {"time", "cut to whole microseconds"},
    [LOSS_TIME_RANGE] = {"time", "outside this format's range written as the nearest that it holds"},
    [LOSS_BEFORE_ORIGIN] = {"time", "before the first frame's written as negative, which some readers skip, or as 0"},
    [LOSS_SHIFTED] = {"time", "moved by whole seconds, as this format has none before 1970"},
    [LOSS_ERROR_CLASS] = {"error report", "given the class 080 as well, which python-can needs"},
};

struct summary *summary_new(const struct batch_settings *settings, const struct plan *plan)
{
    struct summary *summary = g_new0(struct summary, 1);
    const bool output_is_on_screen =
        settings->write_path != NULL && is_standard_stream(settings->write_path) && file_is_terminal(FILE_STDOUT);
    summary->settings = settings;
    summary->plan = plan;
    summary->shows_progress = !settings->quiet && file_is_terminal(FILE_STDERR) && !output_is_on_screen;
    g_mutex_init(&summary->lock);
    tally_init(&summary->total);
    return summary;
}

void summary_free(struct summary *summary)
{
    tally_clear(&summary->total);
    g_mutex_clear(&summary->lock);
    g_free(summary);
}

static void erase_progress(struct summary *summary)
{
    if (summary->progress_width > 0) {
        fprintf(stderr, "\r%*s\r", summary->progress_width, "");
        summary->progress_width = 0;
    }
}

/* The numbers only grow, so each line covers the last. */
static void draw_progress(struct summary *summary)
{
    if (summary->shows_progress && g_get_monotonic_time() >= summary->next_progress_us) {
        summary->progress_width = fprintf(stderr, "\r%u/%u files, %" PRIu64 " packets", summary->inputs_ended,
                                          summary->plan->input_count, summary->packets);
        summary->next_progress_us = g_get_monotonic_time() + PROGRESS_INTERVAL_US;
    }
}

void summary_say(struct summary *summary, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *message = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    g_mutex_lock(&summary->lock);
    erase_progress(summary);
    report_error("%s", message);
    g_mutex_unlock(&summary->lock);
}

void summary_advance(struct summary *summary, uint64_t packets)
{
    g_mutex_lock(&summary->lock);
    summary->packets += packets;
    draw_progress(summary);
    g_mutex_unlock(&summary->lock);
}

void summary_count_inputs(struct summary *summary, enum ending ending, unsigned count)
{
    g_mutex_lock(&summary->lock);
    summary->endings[ending] += count;
    summary->inputs_ended += count;
    draw_progress(summary);
    g_mutex_unlock(&summary->lock);
}

void summary_count_unverified(struct summary *summary)
{
    g_atomic_int_inc(&summary->unverified);
}

static void add_note(struct summary *summary, const char *note)
{
    GPtrArray *notes = summary->total.notes;
    if (g_ptr_array_find_with_equal_func(notes, note, g_str_equal, NULL)) {
        return;
    }
    if (notes->len < MAX_NOTES) {
        g_ptr_array_add(notes, g_strdup(note));
    } else {
        summary->has_more_notes = true;
    }
}

static void say_faults(struct summary *summary, const struct job *job, const struct tally *tally)
{
    struct cp_text text = {0};
    tally_describe_faults(tally, &text);
    summary_say(summary, "%s%s: %s", job_input(job, 0), job->inputs->len > 1 ? " and the files after it" : "",
                cp_text_string(&text));
    cp_text_free(&text);
}

void summary_add(struct summary *summary, const struct job *job, const struct tally *tally)
{
    if (tally->counts[TALLY_FAULTS] > 0 && !summary->settings->quiet) {
        say_faults(summary, job, tally);
    }
    for (guint i = 0; i < tally->warnings->len; i++) {
        summary_say(summary, "%s", (const char *)tally->warnings->pdata[i]);
    }
    g_mutex_lock(&summary->lock);
    for (size_t i = 0; i < TALLY_COUNT; i++) {
        summary->total.counts[i] += tally->counts[i];
    }
    for (size_t i = 0; i < LOSS_COUNT; i++) {
        summary->total.losses[i] += tally->losses[i];
    }
    for (guint i = 0; i < tally->notes->len; i++) {
        add_note(summary, tally->notes->pdata[i]);
    }
    g_mutex_unlock(&summary->lock);
}

static void print_remark(const struct remark *remark, uint64_t count)
{
    if (count > 0 && remark->noun != NULL) {
        report_error("%" PRIu64 " %s%s %s", count, remark->noun, cp_plural(count), remark->rest);
    }
}

static int compare_notes(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static void print_remarks(struct summary *summary)
{
    const struct tally *total = &summary->total;
    g_ptr_array_sort(total->notes, compare_notes);
    for (guint i = 0; i < total->notes->len; i++) {
        report_error("%s", (const char *)total->notes->pdata[i]);
    }
    if (summary->has_more_notes) {
        report_error("only %d of these notes on buses are shown", MAX_NOTES);
    }
    print_remark(&(struct remark){"file", "in the folders passed over: not named like a capture"},
                 summary->plan->recordings.passed_over);
    for (size_t i = 0; i < TALLY_COUNT; i++) {
        print_remark(&count_remarks[i], total->counts[i]);
    }
    for (size_t i = 0; i < LOSS_COUNT; i++) {
        print_remark(&loss_remarks[i], total->losses[i]);
    }
}

static void add_part(struct cp_text *text, const char *before, uint64_t count, const char *after)
{
    if (count > 0) {
        cp_text_printf(text, "%s%" PRIu64 "%s", before, count, after);
    }
}

static void print_totals(const struct summary *summary)
{
    const unsigned *endings = summary->endings;
    const uint64_t *counts = summary->total.counts;
    struct cp_text text = {0};
    const unsigned converted = endings[INPUT_CONVERTED] + endings[INPUT_DAMAGED];
    const char *input = summary->settings->inputs->interface != NULL ? "source" : "file";
    cp_text_printf(&text, "%u %s%s converted", converted, input, cp_plural(converted));
    add_part(&text, " (", endings[INPUT_DAMAGED], " damaged)");
    add_part(&text, ", ", endings[INPUT_DONE_BEFORE], " skipped");
    add_part(&text, ", ", endings[INPUT_FAILED], " failed");
    add_part(&text, ", ", endings[INPUT_INTERRUPTED], " interrupted");
    cp_text_printf(&text, ": %" PRIu64 " %s%s", counts[TALLY_WRITTEN], summary->settings->noun,
                   cp_plural(counts[TALLY_WRITTEN]));
    add_part(&text, " (", counts[TALLY_UNWRAPPED], " from tunnels)");
    cp_text_printf(&text, ", %" PRIu64 " fault%s", counts[TALLY_FAULTS], cp_plural(counts[TALLY_FAULTS]));
    report_error("%s", cp_text_string(&text));
    cp_text_free(&text);
}

bool summary_finish(struct summary *summary)
{
    erase_progress(summary);
    const struct batch_settings *settings = summary->settings;
    /* An input that --resume refused, or did not reach, may have the bus. */
    const unsigned *endings = summary->endings;
    bool has_met_buses = endings[INPUT_DONE_BEFORE] > 0 ? endings[INPUT_FAILED] + endings[INPUT_INTERRUPTED] > 0
                                                        : endings[INPUT_CONVERTED] + endings[INPUT_DAMAGED] == 0;

    if (!has_met_buses) {
        has_met_buses = selection_has_met_its_buses(settings->inputs->selection);
        has_met_buses &= settings->converter->has_met_names(settings);
    }
    print_remark(&(struct remark){"table",
                                  "of signals skipped by date alone, as made by an earlier release or without "
                                  "--resume; --resume --force converts those again whose inputs are all there"},
                 (uint64_t)summary->unverified);
    if (!settings->quiet) {
        print_remarks(summary);
    }
    if (!settings->quiet && settings->noun != NULL) {
        print_totals(summary);
    }
    return has_met_buses &&
           summary->endings[INPUT_CONVERTED] + summary->endings[INPUT_DONE_BEFORE] == summary->plan->input_count;
}
