/* SPDX-License-Identifier: GPL-2.0-or-later */
/* canpeel stats: what is in this capture? */

#include "decoder/common/cli.h"
#include "decoder/common/messages.h"
#include "decoder/common/pipeline.h"
#include "decoder/stats/report.h"
#include "os/file.h"
#include "os/interrupt.h"

struct stats_run {
    const struct cp_options *options;
    const struct inputs *inputs;
    GArray *rates;
    gboolean json;
    gboolean lists_ids;
    struct counter *counter; /* these two are of the recording at hand */
    struct senders *senders;
    struct output output;
    bool has_written;
};

static void write_report(struct stats_run *run, const struct recording *recording, struct pipeline *pipeline)
{
    struct counter *counter = run->counter;
    if (run->senders != NULL) {
        senders_finish(run->senders);
    }
    g_autofree char *name = recording_name(recording);
    cp_time start = 0;
    cp_time end = 0;
    pipeline_span(pipeline, &start, &end);
    g_auto(GStrv) hints = cp_core_hints(pipeline->core);
    g_auto(GStrv) notes = pipeline_remarks(pipeline, REMARK_PASSED_OVER | REMARK_LOSS);
    const struct stats_report report = {
        .path = recording_path(recording, 0),
        .name = name,
        .file_count = recording->paths->len,
        .format = pipeline->format_name != NULL ? pipeline->format_name : "live",
        .devices = pipeline->devices,
        .complete = pipeline->outcome == READ_COMPLETE || (recording->is_live && pipeline->outcome == READ_STOPPED),
        .start = start,
        .duration = end - start,
        .packets = counter_selected_packets(counter),
        .totals = cp_core_totals(pipeline->core),
        .stats = counter_finish(counter, pipeline_end(pipeline)),
        .senders = run->senders,
        .xl_frames = pipeline_note_count(pipeline, NOTE_XL),
        .dropped_frames = pipeline_note_count(pipeline, NOTE_DROPPED),
        .notes = notes,
        .hints = hints,
    };
    if (run->json) {
        stats_write_json(&report, &run->output);
    } else {
        cp_text_str(&run->output.text, run->has_written ? "\n" : "");
        stats_write_text(&report, &run->output);
    }
    run->has_written = true;
    output_flush(&run->output);
}

static void take_with_ids(void *user, const struct cp_result *result)
{
    struct stats_run *run = user;
    counter_take(run->counter, result);
    senders_take(run->senders, result);
}

/* Writes the report, unless this is a first reading that asks for a second. */
static enum read_outcome read_and_count(struct stats_run *run, const struct recording *recording, struct reread *reread)
{
    const bool is_second = reread->core.is_needed;
    struct counter *counter = run->counter = counter_new(run->rates);
    /* Nothing is printed before the end, so proofs may reach back in a pipe too. */
    struct pipeline_setup setup = {
        .core = {.options = run->options,
                 .delivery = CP_DELIVER_SETTLED,
                 .wants_plain_frames = true,
                 .deliver = counter_take,
                 .user = counter},
        .inputs = run->inputs,
        .reread = recording_can_repeat(recording) ? reread : NULL,
    };
    if (run->lists_ids) {
        setup.core.deliver = take_with_ids;
        setup.core.user = run;
    }
    struct pipeline *pipeline = pipeline_new(&setup);
    counter_start(counter, pipeline);
    run->senders = run->lists_ids ? senders_new(pipeline) : NULL;
    const enum read_outcome outcome = pipeline_read(pipeline, recording);
    const bool was_opened = pipeline->format_name != NULL || (recording_has_pipe(recording) && outcome != READ_FAILED);
    if (was_opened && (is_second || !reread->core.is_needed)) {
        write_report(run, recording, pipeline);
    }
    senders_free(run->senders);
    counter_free(counter);
    pipeline_free(pipeline);
    return outcome;
}

static bool report_on(struct stats_run *run, const struct recording *recording)
{
    struct reread reread = {0};
    enum read_outcome outcome = read_and_count(run, recording, &reread);
    if (reread.core.is_needed) {
        outcome = read_and_count(run, recording, &reread);
    }
    reread_clear(&reread);
    /* Ctrl-C is how a pipe from a live bus ends. */
    return outcome == READ_COMPLETE || (outcome == READ_STOPPED && recording_has_pipe(recording));
}

static int report_on_all(struct stats_run *run, char **paths)
{
    struct recordings recordings;
    bool ok = recordings_find(&recordings, run->inputs, paths);
    run->output.is_for_people = !run->json;
    interrupt_catch();
    for (guint i = 0; i < recordings.all->len && !interrupt_requested() && run->output.error == 0; i++) {
        ok &= report_on(run, recordings.all->pdata[i]);
    }
    recordings_clear(&recordings);
    ok = ok && selection_has_met_its_buses(run->inputs->selection);
    for (guint i = 0; i < run->rates->len; i++) {
        const struct bitrate *rate = &g_array_index(run->rates, struct bitrate, i);
        if (rate->bus != NULL && !rate->used) {
            report_no_such_bus("--bitrate", rate->bus);
            ok = false;
        }
    }
    return output_finish_stdout(&run->output) && ok ? EXIT_OK : EXIT_TROUBLE;
}

int stats_main(char **argv)
{
    struct stats_run run = {.output.fd = FILE_STDOUT};
    g_auto(GStrv) bitrates = NULL;
    const GOptionEntry entries[] = {
        {"json", 0, 0, G_OPTION_ARG_NONE, &run.json, "Print one line of JSON for each recording", NULL},
        {"ids", 0, 0, G_OPTION_ARG_NONE, &run.lists_ids,
         "List each ID with its period, and when each node was last heard", NULL},
        {"bitrate", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &bitrates,
         "Work out the load of every bus, or of BUS; may be repeated", "[BUS=]RATE[/DATA_RATE]"},
        {0},
    };
    const struct cli_syntax syntax = {
        .command = "stats",
        .operands = "INPUT...",
        .summary = "Say what a capture holds: buses, protocols, nodes, faults, response times and bus load.",
        .examples = "Examples:\n"
                    "  canpeel stats drive.pcapng\n"
                    "  canpeel stats --bitrate 1M/4M --bitrate S2=250k drive.mf4\n"
                    "  canpeel stats --json logs/*.log | jq .packets\n",
        .entries = entries,
    };
    struct cli_arguments arguments = {0};
    int status = EXIT_TROUBLE;
    if (cli_parse(&syntax, argv, &arguments)) {
        g_autoptr(GError) error = NULL;
        g_autoptr(GArray) rates = bitrates_parse(bitrates, &error);
        if (rates == NULL) {
            report_usage(syntax.command, "%s", error->message);
        } else {
            run.options = arguments.options;
            run.inputs = &arguments.inputs;
            run.rates = rates;
            status = report_on_all(&run, arguments.operands);
        }
    }
    cli_arguments_clear(&arguments);
    return status;
}
