/* SPDX-License-Identifier: GPL-2.0-or-later */
/* canpeel convert: the command line. */

#include "core/api/limits.h"
#include "core/util/error.h"
#include "decoder/common/cli.h"
#include "decoder/common/commands.h"
#include "decoder/convert/batch.h"
#include "decoder/convert/channels.h"
#include "decoder/convert/destination.h"
#include "os/file.h"
#include "os/interrupt.h"

enum {
    MAX_THREADS = 1024
};

static const char examples[] = "Formats:\n"
                               "  frames:  pcapng (the default), pcap, log (candump), asc (Vector), csv (SavvyCAN)\n"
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
    const struct bus_rename rename = {g_strndup(given, (size_t)(equals - given)), g_strdup(cp_text_string(&printable))};
    g_array_append_val(renames, rename);
    cp_text_free(&printable);
    return true;
}

static bool check_paths(const struct convert_settings *settings, char **operands, GError **error)
{
    if (operands[0] == NULL) {
        return cp_fail(error, "no capture or folder named");
    }
    if ((settings->write_path == NULL) == (settings->out_dir == NULL)) {
        return cp_fail(error, "give either -w FILE or --out-dir DIR");
    }
    if (settings->out_dir != NULL) {
        if (*settings->out_dir == '\0') {
            return cp_fail(error, "--out-dir: the name is empty");
        }
        return !g_strv_contains((const char *const *)operands, "-") ||
               cp_fail(error, "standard input has no name to mirror: use -w FILE");
    }
    if (*settings->write_path == '\0' || g_str_has_suffix(settings->write_path, "/") ||
        (!is_standard_stream(settings->write_path) && g_file_test(settings->write_path, G_FILE_TEST_IS_DIR))) {
        return cp_fail(error, "-w takes the name of a file; for a folder, use --out-dir");
    }
    return !(destination_is_stream(settings->write_path) && (settings->split || settings->resume)) ||
           cp_fail(error, "--split and --resume need an output that is a file");
}

static bool check_flags(const struct convert_settings *settings, GError **error)
{
    const struct frame_format *frames = settings->format->frames;
    const bool has_tunnel_flag = settings->keep_carriers || settings->keep_unechoed || settings->device_time;
    if (has_tunnel_flag && (frames == NULL || settings->no_unwrap)) {
        return cp_fail(error, "--keep-carriers, --keep-unechoed and --device-time do not go with %s",
                       frames == NULL ? "a format of records" : "--no-unwrap");
    }
    if (settings->threads < 1 || settings->threads > MAX_THREADS) {
        return cp_fail(error, "-j takes a number from 1 to %d", MAX_THREADS);
    }
    if (frames != NULL && frames->is_binary && g_strcmp0(settings->write_path, "-") == 0 &&
        file_is_terminal(FILE_STDOUT)) {
        return cp_fail(error, "%s is not for a terminal: redirect it, or choose a text format with --to",
                       settings->format->name);
    }
    return true;
}

static char *digest_of(const struct convert_settings *settings, char **option_settings)
{
    g_autofree char *options = g_strjoinv(" ", option_settings);
    g_autofree char *buses =
        settings->selection_flags.buses ? g_strjoinv(",", settings->selection_flags.buses) : g_strdup("");
    g_autoptr(GString) text = g_string_new(NULL);
    g_string_printf(text, "%s\n%s\n%s\n%d%d%d%d%d%d", settings->format->name, options, buses, settings->keep_carriers,
                    settings->keep_unechoed, settings->no_unwrap, settings->all_records, settings->device_time,
                    settings->split);
    for (guint i = 0; i < settings->renames->len; i++) {
        const struct bus_rename *rename = &g_array_index(settings->renames, struct bus_rename, i);
        g_string_append_printf(text, "\n%s=%s", rename->pattern, rename->name);
    }
    return g_compute_checksum_for_string(G_CHECKSUM_SHA1, text->str, -1);
}

static bool complete_settings(struct convert_settings *settings, const struct cli_arguments *arguments,
                              const char *format_name, char **renames, GError **error)
{
    for (char **rename = renames; rename != NULL && *rename != NULL; rename++) {
        if (!add_rename(settings->renames, *rename, error)) {
            return false;
        }
    }
    settings->selection = selection_new(&settings->selection_flags, error);
    if (settings->no_unwrap) {
        settings->all_records = true;
        for (size_t proto = CP_PROTO_CAN + 1; proto < CP_PROTO_COUNT; proto++) {
            arguments->options->mode[proto] = CP_MODE_OFF;
        }
    }
    settings->options = arguments->options;
    if (settings->selection == NULL || !check_paths(settings, arguments->operands, error)) {
        return false;
    }
    settings->format = output_format_choose(format_name, settings->write_path, error);
    return settings->format != NULL && check_flags(settings, error);
}

static int run(struct convert_settings *settings, const struct cli_arguments *arguments, const char *format_name,
               char **renames)
{
    g_autoptr(GError) error = NULL;
    if (!complete_settings(settings, arguments, format_name, renames, &error)) {
        return report_usage("convert", "%s", error->message);
    }
    interrupt_catch();
    settings->digest = digest_of(settings, arguments->settings);
    settings->channels = channels_new(settings);
    const bool ok = batch_run(settings, arguments->operands);
    channels_free(settings->channels);
    g_free(settings->digest);
    return ok ? EXIT_OK : EXIT_TROUBLE;
}

int convert_main(char **argv)
{
    g_autoptr(GArray) parsed_renames = g_array_new(FALSE, FALSE, sizeof(struct bus_rename));
    g_array_set_clear_func(parsed_renames, clear_rename);
    struct convert_settings settings = {.renames = parsed_renames,
                                        .threads = (int)MIN(g_get_num_processors(), MAX_THREADS)};
    g_autofree char *format_name = NULL;
    g_auto(GStrv) renames = NULL;
    const GOptionEntry entries[] = {
        {"write", 'w', 0, G_OPTION_ARG_FILENAME, &settings.write_path, "Write all to one file; - is standard output",
         "FILE"},
        {"out-dir", 0, 0, G_OPTION_ARG_FILENAME, &settings.out_dir, "Write a file for each input, mirroring folders",
         "DIR"},
        {"to", 0, 0, G_OPTION_ARG_FILENAME, &format_name, "The format, if not that of FILE's extension", "FORMAT"},
        {"bus", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &settings.selection_flags.buses,
         "Write only these buses and those inside", "BUS,..."},
        {"rename", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &renames,
         "Give a bus another name or channel number; may be repeated", "BUS=NAME"},
        {"split", 0, 0, G_OPTION_ARG_NONE, &settings.split, "Write a file for each bus", NULL},
        {"join", 0, 0, G_OPTION_ARG_NONE, &settings.join, "Read consecutive files as one stream", NULL},
        {"keep-carriers", 0, 0, G_OPTION_ARG_NONE, &settings.keep_carriers,
         "Also write the CAN frames that carry a tunnel", NULL},
        {"keep-unechoed", 0, 0, G_OPTION_ARG_NONE, &settings.keep_unechoed,
         "Also write MACH transmits that got no echo", NULL},
        {"no-unwrap", 0, 0, G_OPTION_ARG_NONE, &settings.no_unwrap,
         "Write the frames as they are, with no tunnel unwrapped", NULL},
        {"device-time", 0, 0, G_OPTION_ARG_NONE, &settings.device_time,
         "Use the MACH gateway's time in place of the capture's", NULL},
        {"all", 0, 0, G_OPTION_ARG_NONE, &settings.all_records,
         "Among records, also write the frames that no protocol claims", NULL},
        {"jobs", 'j', 0, G_OPTION_ARG_INT, &settings.threads, "Convert N files at once (default: one for each core)",
         "N"},
        {"force", 'f', 0, G_OPTION_ARG_NONE, &settings.force, "Replace outputs that exist", NULL},
        {"resume", 0, 0, G_OPTION_ARG_NONE, &settings.resume, "Skip what an earlier run has done", NULL},
        {"quiet", 'q', 0, G_OPTION_ARG_NONE, &settings.quiet, "Print only problems: no progress and no summary", NULL},
        {0},
    };
    const struct cli_syntax syntax = {
        .command = "convert",
        .operands = "INPUT... (-w FILE | --out-dir DIR)",
        .summary = "Unwrap the tunnels in captures, or in folders of them, and write plain CAN frames or the records.",
        .examples = examples,
        .entries = entries,
    };
    struct cli_arguments arguments = {0};
    const int status =
        cli_parse(&syntax, argv, &arguments) ? run(&settings, &arguments, format_name, renames) : EXIT_TROUBLE;
    cli_arguments_clear(&arguments);
    g_free(settings.write_path);
    g_free(settings.out_dir);
    selection_free(settings.selection);
    selection_flags_clear(&settings.selection_flags);
    return status;
}
