/* SPDX-License-Identifier: GPL-2.0-or-later */
/* canpeel signals: the command line. */
#include "core/util/error.h"
#include "decoder/batch/batch.h"
#include "decoder/common/cli.h"
#include "decoder/common/duration.h"
#include "decoder/signals/sampler.h"
#include "decoder/signals/view.h"

static const struct output_format formats[] = {
    {"csv", ".csv", NULL, NULL, FORMAT_TABLE},
    {"parquet", ".parquet", ".pq", NULL, FORMAT_TABLE | FORMAT_BINARY},
    {"svg", ".svg", NULL, NULL, 0},
    {0},
};

static const char examples[] = "With no output named, it lists the series. The formats are csv, parquet and svg.\n"
                               "\n"
                               "Examples:\n"
                               "  canpeel signals --dbc S3=truck.dbc drive.mf4\n"
                               "  canpeel signals --dbc truck.dbc --join LOG --out-dir tables --to parquet\n"
                               "  canpeel signals -s 'Bat.*' --every 100ms -w battery.csv bms.pcapng\n"
                               "  canpeel signals -s Bat.rVoltage_V,Bat.rCurrent_A -w battery.svg bms.pcapng\n";

struct flags {
    char **names;
    char *every;
    char *time_unit;
};

static bool parse_every(struct signals_settings *settings, const char *text, GError **error)
{
    const cp_time longest = CP_SECOND * 3600 * 24 * 366;
    if (!duration_parse(text, &settings->every) || settings->every < CP_MICROSECOND || settings->every > longest) {
        return cp_fail(error, "--every: \"%s\" is not a time from 1us to a year, such as 100ms", text);
    }
    return (settings->batch.format->flags & FORMAT_TABLE) || cp_fail(error, "--every makes a table, not a plot");
}

static bool parse_time_unit(struct signals_settings *settings, const char *text, GError **error)
{
    settings->has_microseconds = strcmp(text, "us") == 0;
    if (!settings->has_microseconds && strcmp(text, "ns") != 0) {
        return cp_fail(error, "--time-unit: \"%s\" is neither ns nor us", text);
    }
    return (settings->batch.format->flags & FORMAT_BINARY) ||
           cp_fail(error, "--time-unit is for Parquet: give -w FILE.parquet or --to parquet");
}

static const struct view *choose_view(const struct output_format *format, const struct flags *flags, bool is_list)
{
    if (is_list) {
        return &list_view;
    }
    if (flags->every != NULL) {
        return &wide_view;
    }
    if (!(format->flags & FORMAT_TABLE)) {
        return &plot_view;
    }
    return (format->flags & FORMAT_BINARY) ? &parquet_view : &csv_view;
}

static bool complete_settings(struct signals_settings *settings, const struct flags *flags, char **operands,
                              GError **error)
{
    struct batch_settings *batch = &settings->batch;
    const bool has_output = batch->write_path != NULL || batch->out_dir != NULL;
    const bool is_list = !has_output && batch->format_name == NULL && flags->every == NULL;
    if (!has_output) {
        batch->write_path = g_strdup("-");
    }
    if (settings->json && !is_list) {
        return cp_fail(error, "--json is for the list of series, and does not go with -w, --out-dir, --to or --every");
    }
    if (!batch_settings_complete(batch, operands, formats, error) ||
        (flags->every != NULL && !parse_every(settings, flags->every, error)) ||
        (flags->time_unit != NULL && !parse_time_unit(settings, flags->time_unit, error))) {
        return false;
    }
    settings->view = choose_view(batch->format, flags, is_list);
    if (settings->title != NULL && settings->view != &plot_view) {
        return cp_fail(error, "--title is for a plot: give -w FILE.svg or --to svg");
    }
    if (batch->per_file && (flags->every != NULL || settings->view == &plot_view)) {
        return cp_fail(error, "--per-file writes a row for each sample, and does not go with --every or a plot");
    }
    batch->noun = settings->view->noun;
    batch->writes_signals = true;
    batch->writes_at_end = settings->view->writes_at_end;
    return true;
}

static int run(struct signals_settings *settings, const struct flags *flags, const struct cli_arguments *arguments)
{
    arguments->options->expects_unused_files = settings->batch.quiet;
    settings->batch.options = arguments->options;
    settings->batch.inputs = &arguments->inputs;
    g_autoptr(GError) error = NULL;
    if (!complete_settings(settings, flags, arguments->operands, &error)) {
        return report_usage("signals", "%s", error->message);
    }
    g_autofree char *names = flags->names != NULL ? g_strjoinv(",", flags->names) : g_strdup("");
    g_autofree char *title = settings->title != NULL ? g_strconcat("\ntitle ", settings->title, NULL) : g_strdup("");
    g_autofree char *own = g_strdup_printf("signals %" G_GINT64_FORMAT " %s%s%s%s", (gint64)settings->every, names,
                                           arguments->inputs.device_time ? " device-time" : "", title,
                                           settings->has_microseconds ? "\ntime-unit us" : "");
    batch_settings_digest(&settings->batch, arguments->settings, own);
    settings->wanted = wanted_new(flags->names, arguments->options);
    wanted_list_met(settings->wanted, settings->batch.names_met);
    if (settings->view == &wide_view && settings->batch.out_dir != NULL) {
        settings->shared_columns = wanted_names(settings->wanted);
    }
    const bool ok = batch_run(&settings->batch, arguments->operands);
    g_clear_pointer(&settings->shared_columns, g_array_unref);
    wanted_free(settings->wanted);
    return ok ? EXIT_OK : EXIT_TROUBLE;
}

int signals_main(char **argv)
{
    struct signals_settings settings = {.batch.converter = &sampling_converter};
    struct flags flags = {0};
    g_autofree GOptionEntry *batch_entries = batch_flags(&settings.batch);
    const GOptionEntry entries[] = {
        {"signal", 's', 0, G_OPTION_ARG_FILENAME_ARRAY, &flags.names, "Only these signals; * and ? match", "NAME,..."},
        {"every", 0, 0, G_OPTION_ARG_FILENAME, &flags.every, "Write a column for each series, and a row every TIME",
         "TIME"},
        {"time-unit", 0, 0, G_OPTION_ARG_FILENAME, &flags.time_unit, "Of times in Parquet: ns, or us for Spark",
         "UNIT"},
        {"title", 0, 0, G_OPTION_ARG_FILENAME, &settings.title, "Head a plot with TEXT, not the input's name", "TEXT"},
        {"json", 0, 0, G_OPTION_ARG_NONE, &settings.json, "List the series as JSON Lines", NULL},
        {0},
    };
    const struct cli_syntax syntax = {
        .command = "signals",
        .operands = "INPUT...",
        .summary = "List, tabulate or plot the named values of DBC files, ThingSet and SHV.",
        .examples = examples,
        .entries = entries,
        .more_entries = batch_entries,
    };
    struct cli_arguments arguments = {0};
    const int status = cli_parse(&syntax, argv, &arguments) ? run(&settings, &flags, &arguments) : EXIT_TROUBLE;
    cli_arguments_clear(&arguments);
    batch_settings_clear(&settings.batch);
    g_strfreev(flags.names);
    g_free(flags.every);
    g_free(flags.time_unit);
    g_free(settings.title);
    return status;
}
