/* SPDX-License-Identifier: GPL-2.0-or-later */
/* canpeel check: holds captures against their expected records and rules. */

#include "decoder/check/capture_check.h"
#include "decoder/check/report.h"
#include "decoder/check/vocabulary.h"
#include "decoder/common/cli.h"
#include "os/atomic_file.h"
#include "os/file.h"

G_STATIC_ASSERT((int)OUTCOME_FAILED == EXIT_CHECK_FAILED && (int)OUTCOME_TROUBLE == EXIT_TROUBLE);

enum {
    SHOWN = 10,
    SHOWN_IF_VERBOSE = 1000,
};

struct flags {
    gboolean update;
    gboolean dialogue;
    gboolean json;
    gboolean all;
    gboolean verbose;
    gboolean strict;
    gboolean fail_fast;
    char **ignored;
    char **rules;
    char *expected;
    char *junit;
};

struct check_run {
    struct check_request request;
    struct console console;
    uint64_t counts[OUTCOME_COUNT];
    uint64_t skipped;
    uint64_t warnings;
    bool is_strict;
    struct idle_rules *idle_rules;
    bool prints_json;
    GPtrArray *kept; /* of struct capture_verdicts, for the reports that come at the end; or NULL */
};

static void count_warnings(struct check_run *run, struct capture_verdicts *capture)
{
    for (guint i = 0; i < capture->verdicts->len; i++) {
        struct verdict *verdict = capture->verdicts->pdata[i];
        run->warnings += verdict->is_warning;
        if (verdict->is_warning && run->is_strict) {
            verdict->outcome = OUTCOME_FAILED;
        }
    }
}

static void keep_verdicts(struct check_run *run, struct capture_verdicts *capture)
{
    if (run->kept != NULL) {
        g_ptr_array_add(run->kept, capture);
    } else {
        capture_verdicts_free(capture);
    }
}

static bool has_failed_fast(const struct check_run *run)
{
    return run->request.fails_fast && run->counts[OUTCOME_FAILED] > 0;
}

static void take_verdicts(struct check_run *run, struct capture_verdicts *capture)
{
    count_warnings(run, capture);
    idle_rules_see(run->idle_rules, capture);
    if (has_failed_fast(run)) {
        run->skipped++;
    } else {
        run->counts[capture_verdicts_outcome(capture)]++;
    }
    if (!run->prints_json) {
        console_show(&run->console, capture);
    }
    keep_verdicts(run, capture);
}

/* JSON waits for this, as --strict fails a rule that was idle in every capture. */
static void finish_verdicts(struct check_run *run)
{
    struct capture_verdicts *idle = idle_rules_finish(run->idle_rules);
    if (idle != NULL) {
        count_warnings(run, idle);
    }
    if (run->prints_json) {
        for (guint i = 0; i < run->kept->len; i++) {
            json_format(run->kept->pdata[i], idle, &run->console.output.text);
            output_spill(&run->console.output);
        }
    } else if (idle != NULL) {
        console_show_all(&run->console, idle);
    }
    if (idle != NULL) {
        keep_verdicts(run, idle);
    }
}

static void run_job(struct check_run *run, const struct job *job)
{
    g_autofree char *name = job->recording != NULL ? recording_name(job->recording) : NULL;
    struct capture_verdicts *capture =
        capture_verdicts_new(name != NULL && job->recording->paths->len > 1 ? name : job->path);
    if (has_failed_fast(run)) {
        capture_verdicts_add_undecided(capture, "is checked");
        take_verdicts(run, capture);
        return;
    }
    struct capture_check check;
    g_autoptr(GError) error = NULL;
    if (!capture_check_prepare(&check, &run->request, job, &error)) {
        capture_verdicts_add_trouble(capture, error->message);
    } else if (run->request.update) {
        capture_check_update(&check, capture);
    } else {
        capture_check_run(&check, run->request.shown, capture);
    }
    capture_check_clear(&check);
    take_verdicts(run, capture);
}

static void refuse(struct check_run *run, const char *path, const char *message)
{
    struct capture_verdicts *capture = capture_verdicts_new(path);
    capture_verdicts_add_trouble(capture, message);
    take_verdicts(run, capture);
}

/* A mistake in these is reported once, and not for each capture. */
static bool read_given_rules(struct check_run *run, char **paths)
{
    for (; paths != NULL && *paths != NULL; paths++) {
        g_autoptr(GError) error = NULL;
        const struct rule_file *file = check_request_rules(&run->request, *paths, &error);
        if (file != NULL && file->rules->len + file->settings->len == 0) {
            g_set_error(&error, G_FILE_ERROR, G_FILE_ERROR_INVAL, "%s: the file has no rule", *paths);
        }
        if (error != NULL) {
            refuse(run, *paths, error->message);
            return false;
        }
    }
    return true;
}

static bool write_junit(const GPtrArray *captures, const char *path)
{
    struct cp_text xml = {0};
    junit_format(captures, &xml);
    g_autoptr(GError) error = NULL;
    if (!atomic_file_save(path, xml.chars, xml.len, ATOMIC_FILE_REPLACE, &error)) {
        report_error("%s", error->message);
    }
    cp_text_free(&xml);
    return error == NULL;
}

static int run_all(const struct flags *flags, const struct cli_arguments *arguments, char **ignored)
{
    g_autoptr(GHashTable) rule_files =
        g_hash_table_new_full(g_str_hash, g_str_equal, NULL, (GDestroyNotify)rule_file_free);
    g_autoptr(GPtrArray) kept = g_ptr_array_new_with_free_func((GDestroyNotify)capture_verdicts_free);
    struct check_run run = {
        .request = {.settings = arguments->settings,
                    .ignored = ignored,
                    .all = flags->all,
                    .update = flags->update,
                    .dialogue = flags->dialogue,
                    .fails_fast = flags->fail_fast,
                    .expected_path = flags->expected,
                    .shown = flags->verbose ? SHOWN_IF_VERBOSE : SHOWN,
                    .rule_files = rule_files,
                    .inputs = &arguments->inputs},
        .console = {{.fd = FILE_STDOUT, .is_for_people = !flags->json}, file_wants_colour(FILE_STDOUT), flags->verbose},
        .is_strict = flags->strict,
        .idle_rules = idle_rules_new(),
        .prints_json = flags->json,
        .kept = flags->junit != NULL || flags->json ? kept : NULL,
    };
    if (read_given_rules(&run, flags->rules)) {
        struct recordings recordings;
        g_autoptr(GPtrArray) jobs =
            plan_jobs(arguments->operands, flags->rules, flags->expected, &arguments->inputs, &recordings);
        if (flags->update && flags->expected != NULL && jobs->len > 1) {
            refuse(&run, flags->expected, "--update with --expected takes one recording");
            g_ptr_array_set_size(jobs, 0);
        }
        for (guint i = 0; i < jobs->len; i++) {
            run_job(&run, jobs->pdata[i]);
        }
        recordings_clear(&recordings);
    }
    finish_verdicts(&run);
    idle_rules_free(run.idle_rules);
    run.warnings += cli_option_warning_count();
    bool written = flags->junit == NULL || write_junit(kept, flags->junit);
    if (!flags->update && !flags->json) {
        console_sum_up(&run.console, run.counts, run.skipped, run.warnings);
    }
    written &= output_finish_stdout(&run.console.output);
    if (!written || run.counts[OUTCOME_TROUBLE] > 0 ||
        !(has_failed_fast(&run) || selection_has_met_its_buses(arguments->inputs.selection))) {
        return EXIT_TROUBLE;
    }
    return run.counts[OUTCOME_FAILED] > 0 || (flags->strict && run.warnings > 0) ? EXIT_CHECK_FAILED : EXIT_OK;
}

/* Each --ignore may hold several keys. */
static char **split_keys(char **lists, GError **error)
{
    g_autofree char *joined = lists ? g_strjoinv(",", lists) : g_strdup("");
    g_auto(GStrv) keys = g_strsplit(joined, ",", -1);
    for (char **key = keys; *key != NULL; key++) {
        g_autofree char *lower = g_ascii_strdown(g_strstrip(*key), -1);
        if (!ignore_is_pattern(lower) && vocabulary_types(lower, ALL_PROTOS, error) == 0) {
            g_prefix_error(error, "--ignore: ");
            return NULL;
        }
    }
    return g_steal_pointer(&keys);
}

static int start(const struct flags *flags, const struct cli_arguments *arguments)
{
    if (flags->fail_fast && flags->update) {
        return report_usage("check", "--fail-fast does not go with --update");
    }
    if (flags->dialogue && !flags->update) {
        return report_usage("check", "--dialogue goes with --update; a stored file says itself that it is one");
    }
    g_autoptr(GError) error = NULL;
    g_auto(GStrv) ignored = split_keys(flags->ignored, &error);
    if (ignored == NULL || (flags->junit != NULL && !junit_may_write(flags->junit, &error))) {
        return report_usage("check", "%s", error->message);
    }
    return run_all(flags, arguments, ignored);
}

int check_main(char **argv)
{
    struct flags flags = {0};
    const GOptionEntry entries[] = {
        {"update", 0, 0, G_OPTION_ARG_NONE, &flags.update,
         "Write the expected files, and store -o, --all and --ignore in them", NULL},
        {"dialogue", 0, 0, G_OPTION_ARG_NONE, &flags.dialogue,
         "With --update: store only requests, answers and faults, as a rerun repeats them", NULL},
        {"expected", 0, 0, G_OPTION_ARG_FILENAME, &flags.expected,
         "Use this expected file, not the one beside the capture", "FILE"},
        {"all", 0, 0, G_OPTION_ARG_NONE, &flags.all, "Take plain CAN frames for expected records too", NULL},
        {"ignore", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &flags.ignored,
         "Do not compare these keys, value.MEMBER or value@ENDPOINT; may be repeated", "KEY,..."},
        {"rules", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &flags.rules, "Apply these rules too; may be repeated", "FILE"},
        {"strict", 0, 0, G_OPTION_ARG_NONE, &flags.strict,
         "Fail on warnings, such as of a rule that could not have failed", NULL},
        {"fail-fast", 0, 0, G_OPTION_ARG_NONE, &flags.fail_fast, "End at the first offence", NULL},
        {"json", 0, 0, G_OPTION_ARG_NONE, &flags.json, "Print a line of JSON for each recording", NULL},
        {"junit", 0, 0, G_OPTION_ARG_FILENAME, &flags.junit, "Also write the verdicts as JUnit XML", "FILE"},
        {"verbose", 'v', 0, G_OPTION_ARG_NONE, &flags.verbose,
         "Show the checks that pass, and up to 1000 findings of each, not 10", NULL},
        {0},
    };
    const struct cli_syntax syntax = {
        .command = "check",
        .operands = "CAPTURE_OR_FOLDER...",
        .summary = "Hold each capture against CAPTURE" EXPECTED_SUFFIX ", and against the rules in CAPTURE" RULES_SUFFIX
                   "\nand in " FOLDER_RULES " of its folder and those above.",
        .examples = "Examples:\n"
                    "  canpeel check --update captures/\n"
                    "  canpeel check --strict --junit report.xml captures/\n"
                    "  canpeel check --rules rig.rules fresh.log\n"
                    "  canpeel check --rules rig.rules -i can0 --for 60s --fail-fast\n"
                    "  canpeel check --update --dialogue --ignore 'value.*_W' good.log\n"
                    "  canpeel check --expected good.log" EXPECTED_SUFFIX " fresh.log\n"
                    "\n"
                    "A rule file has one rule a line:\n"
                    "  no-faults\n"
                    "  all-answered\n"
                    "  max-response-time 50ms\n"
                    "  require proto=thingset kind=report src=1 at-least 10 max-gap 1.5s\n"
                    "  forbid kind=error\n"
                    "  every signal=Bat.rVoltage_V expect value>=44 value<=58\n"
                    "  after method=update expect signal=Load.rState value=2 within 50ms\n"
                    "\n"
                    "Exit status: 0 if all passed, 1 if a check failed, 2 for trouble or with nothing to check.\n",
        .entries = entries,
        .sets_more_options = true,
    };
    struct cli_arguments arguments = {0};
    const int status = cli_parse(&syntax, argv, &arguments) ? start(&flags, &arguments) : EXIT_TROUBLE;
    cli_arguments_clear(&arguments);
    g_strfreev(flags.ignored);
    g_strfreev(flags.rules);
    g_free(flags.expected);
    g_free(flags.junit);
    return status;
}
