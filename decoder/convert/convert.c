/* SPDX-License-Identifier: GPL-2.0-or-later */
/* canpeel convert: the command line. */

#include "core/api/limits.h"
#include "core/util/error.h"
#include "decoder/batch/batch.h"
#include "decoder/common/cli.h"
#include "decoder/convert/settings.h"
#include "os/file.h"

static const struct output_format formats[] = {
    {"pcapng", ".pcapng", NULL, &pcapng_frames, FORMAT_BINARY},
    {"pcap", ".pcap", ".cap", &pcap_frames, FORMAT_BINARY},
    {"log", ".log", ".candump", &candump_frames, 0},
    {"asc", ".asc", NULL, &asc_frames, 0},
    {"blf", ".blf", NULL, &blf_frames, FORMAT_BINARY | FORMAT_NEEDS_FILE},
    {"mf4", ".mf4", NULL, &mf4_frames, FORMAT_BINARY | FORMAT_NEEDS_FILE},
    {"records-csv", ".records.csv", NULL, NULL, FORMAT_TABLE},
    {"csv", ".csv", NULL, &csv_frames, 0},
    {"jsonl", ".jsonl", ".ndjson", NULL, 0},
    {0},
};

static const char examples[] = "Formats:\n"
                               "  frames:  pcapng (the default), pcap, log (candump), asc, blf, mf4, csv (SavvyCAN)\n"
                               "  records: jsonl, records-csv\n"
                               "\n"
                               "Examples:\n"
                               "  canpeel convert drive.mf4 -w drive.pcapng\n"
                               "  canpeel convert drive.mf4 --bus S2 --rename S2=can0 -w engine.log\n"
                               "  canpeel convert LOG --join --out-dir converted --to asc --resume\n"
                               "  canpeel convert drive.pcapng -w - --to jsonl | gzip > drive.jsonl.gz\n";

static void clear_rename(void *item)
{
    struct bus_rename *rename = item;
    g_free(rename->pattern);
    g_free(rename->name);
}

static bool add_rename(GArray *renames, const char *given, GError **error)
{
    const char *equals = strrchr(given, '=');
    if (equals == NULL || equals == given || equals[1] == '\0') {
        return cp_fail(error, "--rename: \"%s\" is not BUS=NAME", given);
    }
    const char *name = equals + 1;
    if (strlen(name) > CP_MAX_BUS_NAME) {
        return cp_fail(error, "--rename: a name has at most %d bytes", CP_MAX_BUS_NAME);
    }
    struct cp_text printable = {0};
    cp_text_printable(&printable, name, strlen(name));
    const struct bus_rename rename = {.pattern = g_strndup(given, (size_t)(equals - given)),
                                      .name = g_strdup(cp_text_string(&printable))};
    g_array_append_val(renames, rename);
    cp_text_free(&printable);
    return true;
}

static bool check_flags(const struct convert_settings *settings, GError **error)
{
    const struct frame_format *frames = settings->batch.format->frames;
    const bool has_tunnel_flag = settings->keep_carriers || settings->keep_unechoed;
    if (has_tunnel_flag && (frames == NULL || settings->no_unwrap)) {
        return cp_fail(error, "--keep-carriers and --keep-unechoed do not go with %s",
                       frames == NULL ? "a format of records" : "--no-unwrap");
    }
    if (settings->device_time && settings->no_unwrap) {
        return cp_fail(error, "--device-time does not go with --no-unwrap");
    }
    if ((settings->redact || settings->wrap != NULL) && frames == NULL) {
        return cp_fail(error, "--redact and --wrap write frames, not records");
    }
    if (settings->redact && settings->keep_unechoed) {
        return cp_fail(error, "--redact does not go with --keep-unechoed, as a transmit with no echo is not decoded");
    }
    if (settings->wrap != NULL && (settings->batch.split || settings->keep_carriers)) {
        return cp_fail(error, "--wrap does not go with --split or --keep-carriers");
    }
    if (settings->batch.per_file && (settings->redact || settings->keep_unechoed)) {
        return cp_fail(error, "--per-file does not go with %s, which needs to see the frames of the next file",
                       settings->redact ? "--redact" : "--keep-unechoed");
    }
    if (settings->classic_carriers && settings->wrap == NULL) {
        return cp_fail(error, "--classic-carriers goes with --wrap");
    }
    return true;
}

static void digest(struct convert_settings *settings, char **option_settings)
{
    g_autoptr(GString) text = g_string_new(NULL);
    g_string_printf(text, "%d%d%d%d%d", settings->keep_carriers, settings->keep_unechoed, settings->no_unwrap,
                    settings->all_records, settings->device_time);
    if (settings->redact || settings->wrap != NULL) {
        g_string_append_printf(text, "%d%d%s", settings->redact, settings->classic_carriers,
                               settings->wrap != NULL ? settings->wrap : "");
    }
    for (guint i = 0; i < settings->renames->len; i++) {
        const struct bus_rename *rename = &g_array_index(settings->renames, struct bus_rename, i);
        g_string_append_printf(text, "\n%s=%s", rename->pattern, rename->name);
    }
    batch_settings_digest(&settings->batch, option_settings, text->str);
    for (guint i = 0; i < settings->renames->len; i++) {
        g_ptr_array_add(settings->batch.names_met, &g_array_index(settings->renames, struct bus_rename, i).has_matched);
    }
}

static bool complete_settings(struct convert_settings *settings, const struct cli_arguments *arguments, char **renames,
                              GError **error)
{
    for (char **rename = renames; rename != NULL && *rename != NULL; rename++) {
        if (!add_rename(settings->renames, *rename, error)) {
            return false;
        }
    }
    settings->device_time = arguments->inputs.device_time;
    settings->wrapping.is_fd = !settings->classic_carriers;
    if (settings->wrap != NULL && !cp_canmod_wrapping_set_ids(&settings->wrapping, settings->wrap, error)) {
        g_prefix_error(error, "--wrap: ");
        return false;
    }
    if (settings->no_unwrap && !settings->redact) {
        settings->all_records = true;
        for (size_t proto = CP_PROTO_CAN + 1; proto < CP_PROTO_COUNT; proto++) {
            arguments->options->mode[proto] = CP_MODE_OFF;
        }
    }
    struct batch_settings *batch = &settings->batch;
    arguments->options->expects_unused_files = batch->quiet;
    batch->options = arguments->options;
    batch->inputs = &arguments->inputs;
    if (!batch_settings_complete(batch, arguments->operands, formats, error)) {
        return false;
    }
    batch->noun = batch->format->frames != NULL ? "frame" : "record";
    batch->wants_plain_frames = batch->format->frames != NULL || settings->all_records;
    batch->writes_faults = batch->format->frames == NULL;
    batch->needs_no_proof = settings->no_unwrap && !settings->redact;
    batch->redacts = settings->redact;
    batch->waits_for_proofs = settings->redact;
    const bool is_sound = check_flags(settings, error);
    settings->keep_carriers |= settings->no_unwrap && settings->redact;
    return is_sound;
}

static int run(struct convert_settings *settings, const struct cli_arguments *arguments, char **renames)
{
    g_autoptr(GError) error = NULL;
    if (!complete_settings(settings, arguments, renames, &error)) {
        return report_usage("convert", "%s", error->message);
    }
    digest(settings, arguments->settings);
    const bool ok = batch_run(&settings->batch, arguments->operands);
    return ok ? EXIT_OK : EXIT_TROUBLE;
}

int convert_main(char **argv)
{
    g_autoptr(GArray) parsed_renames = g_array_new(FALSE, FALSE, sizeof(struct bus_rename));
    g_array_set_clear_func(parsed_renames, clear_rename);
    struct convert_settings settings = {.batch.converter = &capture_converter, .renames = parsed_renames};
    g_autofree GOptionEntry *batch_entries = batch_flags(&settings.batch);
    g_auto(GStrv) renames = NULL;
    const GOptionEntry entries[] = {
        {"rename", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &renames,
         "Give a bus another name or channel number; may be repeated", "BUS=NAME"},
        {"split", 0, 0, G_OPTION_ARG_NONE, &settings.batch.split, "Write a file for each bus", NULL},
        {"keep-carriers", 0, 0, G_OPTION_ARG_NONE, &settings.keep_carriers,
         "Also write the CAN frames that carry a tunnel", NULL},
        {"keep-unechoed", 0, 0, G_OPTION_ARG_NONE, &settings.keep_unechoed,
         "Also write MACH transmits that got no echo", NULL},
        {"no-unwrap", 0, 0, G_OPTION_ARG_NONE, &settings.no_unwrap,
         "Write the frames as they are, with no tunnel unwrapped", NULL},
        {"redact", 0, 0, G_OPTION_ARG_NONE, &settings.redact, "Hide passwords and tokens, but not positions or a VIN",
         NULL},
        {"wrap", 0, 0, G_OPTION_ARG_FILENAME, &settings.wrap,
         "Write the buses S1 to S4 as requests to a router, to replay: 0x010/0x011", "IDS"},
        {"classic-carriers", 0, 0, G_OPTION_ARG_NONE, &settings.classic_carriers, "Wrap in classic frames, not FD",
         NULL},
        {"all", 0, 0, G_OPTION_ARG_NONE, &settings.all_records,
         "Among records, also write the frames that no protocol claims", NULL},
        {0},
    };
    const struct cli_syntax syntax = {
        .command = "convert",
        .operands = "INPUT... (-w FILE | --out-dir DIR)",
        .summary = "Unwrap the tunnels in captures, or in folders of them, and write plain CAN frames or the records.",
        .examples = examples,
        .entries = batch_entries,
        .more_entries = entries,
    };
    struct cli_arguments arguments = {0};
    const int status = cli_parse(&syntax, argv, &arguments) ? run(&settings, &arguments, renames) : EXIT_TROUBLE;
    cli_arguments_clear(&arguments);
    batch_settings_clear(&settings.batch);
    g_free(settings.wrap);
    return status;
}
