/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/inputs.h"

#include "core/util/error.h"
#include "core/util/text.h"
#include "decoder/common/duration.h"
#include "decoder/common/messages.h"
#include "formats/read/capture.h"
#include "formats/read/passwords.h"
#include "os/file.h"
#include "os/folder_walk.h"
#include "os/program.h"

#define DIGITS "0123456789"

enum {
    /* A CANedge writes LOG/DEVICE/SESSION/SPLIT.MF4, and an upload adds its time: 00000005-643E503A.MF4. */
    LOGGER_DIGITS = 8,
    SHORT_COUNTER_DIGITS = 3,
    /* Numbers in two files' names that lie further apart are times or dates, and no counters. */
    MOST_MISSING = 999,
};

GOptionEntry *inputs_flags(struct inputs *inputs)
{
    struct selection_flags *selection = &inputs->selection_flags;
    const GOptionEntry entries[] = {
        {"interface", 'i', 0, G_OPTION_ARG_FILENAME_ARRAY, &inputs->interface_flags,
         "Listen until Ctrl-C: can0, tcp://HOST[:PORT], udp://[ADDRESS]:PORT, serial://DEVICE", "SOURCE"},
        {"filter", 'f', 0, G_OPTION_ARG_FILENAME, &inputs->capture_filter, "A libpcap capture filter for an interface",
         "FILTER"},
        {"for", 0, 0, G_OPTION_ARG_FILENAME, &inputs->duration_text, "Stop listening to -i or a pipe after this long",
         "TIME"},
        {"join", 0, 0, G_OPTION_ARG_NONE, &inputs->join, "Read a logger's split files as one recording", NULL},
        {"merge", 0, 0, G_OPTION_ARG_NONE, &inputs->merge, "Read the recordings of several loggers as one, by time",
         NULL},
        {"zone", 0, 0, G_OPTION_ARG_FILENAME, &inputs->zone_name,
         "The time zone of logs in local time, and of --from and --until: a name, +02:00 or local", "ZONE"},
        {"device-time", 0, 0, G_OPTION_ARG_NONE, &inputs->device_time,
         "Time the frames behind a MACH gateway by its own clock", NULL},
        {"password-file", 0, 0, G_OPTION_ARG_FILENAME, &inputs->password_file,
         "The passwords.json for encrypted CANedge logs", "FILE"},
        {"bus", 'b', 0, G_OPTION_ARG_FILENAME_ARRAY, &selection->buses,
         "Only these buses and those inside: can0, 010:S2, S2, '*CAN0'", "BUS,..."},
        {"id", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &selection->ids, "Only these hexadecimal CAN IDs: 7E0, 600-6FF",
         "ID,..."},
        {"proto", 'p', 0, G_OPTION_ARG_FILENAME_ARRAY, &selection->protocols,
         "Only canmod, mach, thingset, shv, signals or can", "NAME,..."},
        {"node", 'n', 0, G_OPTION_ARG_FILENAME_ARRAY, &selection->nodes, "Only from or to these addresses: 16, 0x10",
         "NODE,..."},
        {"from", 0, 0, G_OPTION_ARG_FILENAME, &selection->from,
         "Only from this time on: 1.5s after the first packet, 1700000000.25, 2024-05-06T07:08:09Z", "TIME"},
        {"until", 0, 0, G_OPTION_ARG_FILENAME, &selection->to, "Only up to this time", "TIME"},
        {0},
    };
    return g_memdup2(entries, sizeof entries);
}

static GTimeZone *zone_named(const char *name)
{
    if (g_ascii_strcasecmp(name, "local") == 0) {
        return g_time_zone_new_local();
    }
    /* To POSIX, UTC+2 is two hours behind UTC. Nobody means that. */
    const bool is_utc = g_ascii_strncasecmp(name, "UTC", 3) == 0 || g_ascii_strncasecmp(name, "GMT", 3) == 0;
    const char *rest = is_utc ? name + 3 : name;
    if ((*rest == '+' || *rest == '-') && strspn(rest + 1, "0123456789") == 1) {
        g_autofree char *padded = g_strdup_printf("%c0%s", *rest, rest + 1);
        return g_time_zone_new_identifier(padded);
    }
    return g_time_zone_new_identifier(is_utc && *rest == '\0' ? "UTC" : rest);
}

static bool names_gateway(const char *text)
{
    return g_str_has_prefix(text, "tcp://") || g_str_has_prefix(text, "udp://") || g_str_has_prefix(text, "serial://");
}

static bool choose_source(struct inputs *inputs, char **operands, GError **error)
{
    if (inputs->interface_flags != NULL) {
        const guint count = g_strv_length(inputs->interface_flags);
        inputs->interface = g_strdup(inputs->interface_flags[count - 1]);
        if (count > 1) {
            report_error("only the last -i counts, %s; several gateways can send to one udp:// port",
                         inputs->interface);
        }
    }
    if (operands[0] != NULL && names_gateway(operands[0])) {
        return cp_fail(error, "%s is a live source, and goes after -i", operands[0]);
    }
    if (inputs->interface == NULL && operands[0] == NULL) {
        return cp_fail(error, "name a capture file or folder, - for a pipe, or -i SOURCE");
    }
    if (inputs->interface == NULL) {
        return inputs->capture_filter == NULL || cp_fail(error, "a capture filter needs -i INTERFACE");
    }
    if (operands[0] != NULL) {
        return cp_fail(error, "give either files or -i, not both; a capture filter goes after --filter");
    }
    return *inputs->interface != '\0' || cp_fail(error, "-i: the name is empty");
}

static bool parse_duration(struct inputs *inputs, char **operands, GError **error)
{
    if (!duration_parse(inputs->duration_text, &inputs->duration) || inputs->duration == 0) {
        return cp_fail(error, "--for: \"%s\" is no length of time, such as 60s or 5min", inputs->duration_text);
    }
    const bool is_one_pipe = g_strv_length(operands) == 1 && file_is_stream(operands[0], FILE_STDIN);
    return inputs->interface != NULL || is_one_pipe ||
           cp_fail(error, "--for needs -i SOURCE or one pipe; --until cuts a file short");
}

bool inputs_complete(struct inputs *inputs, char **operands, GError **error)
{
    if (!choose_source(inputs, operands, error) ||
        (inputs->duration_text != NULL && !parse_duration(inputs, operands, error))) {
        return false;
    }
    if (inputs->zone_name != NULL && (inputs->zone = zone_named(inputs->zone_name)) == NULL) {
        return cp_fail(error, "--zone: \"%s\" is no time zone, such as %s, +02:00 or local", inputs->zone_name,
                       program_example_zone);
    }
    if (inputs->password_file != NULL && (inputs->passwords = passwords_load(inputs->password_file, error)) == NULL) {
        return false;
    }
    inputs->selection = selection_new(&inputs->selection_flags, inputs->zone, error);
    return inputs->selection != NULL;
}

void inputs_clear(struct inputs *inputs)
{
    g_free(inputs->password_file);
    g_free(inputs->zone_name);
    g_strfreev(inputs->interface_flags);
    g_free(inputs->interface);
    g_free(inputs->capture_filter);
    g_free(inputs->duration_text);
    passwords_free(inputs->passwords);
    g_clear_pointer(&inputs->zone, g_time_zone_unref);
    selection_free(inputs->selection);
    selection_flags_clear(&inputs->selection_flags);
}

void inputs_describe(const struct inputs *inputs, GString *text)
{
    const struct selection_flags *flags = &inputs->selection_flags;
    char **const lists[] = {flags->buses,
                            flags->ids,
                            flags->protocols,
                            flags->nodes,
                            (char *[]){flags->from, NULL},
                            (char *[]){flags->to, NULL}};
    for (size_t i = 0; i < G_N_ELEMENTS(lists); i++) {
        g_autofree char *list = lists[i] != NULL ? g_strjoinv(",", lists[i]) : NULL;
        g_string_append_printf(text, "%s\n", list != NULL ? list : "");
    }
    g_string_append(text, inputs->merge ? "merge\n" : "");
    g_string_append(text, inputs->zone != NULL ? g_time_zone_get_identifier(inputs->zone) : "");
}

bool is_folder(const char *operand)
{
    return !is_standard_stream(operand) && g_file_test(operand, G_FILE_TEST_IS_DIR);
}

char *recording_name(const struct recording *recording)
{
    const char *first = input_name(recording_path(recording, 0));
    const guint more = recording->paths->len - 1;
    return more == 0 ? g_strdup(first) : g_strdup_printf("%s and %u more file%s", first, more, cp_plural(more));
}

bool recording_has_pipe(const struct recording *recording)
{
    for (guint i = 0; i < recording->paths->len; i++) {
        if (file_is_stream(recording_path(recording, i), FILE_STDIN)) {
            return true;
        }
    }
    return recording->is_live;
}

bool recording_can_repeat(const struct recording *recording)
{
    return !recording_has_pipe(recording) &&
           !g_ptr_array_find_with_equal_func(recording->paths, "-", g_str_equal, NULL);
}

/* A file's name with no extension, and without the time that an upload adds to a CANedge's. */
static char *stem_of(const char *path)
{
    char *name = g_path_get_basename(path);
    name[capture_stem_len(name)] = '\0';
    if (strspn(name, DIGITS) == LOGGER_DIGITS && name[LOGGER_DIGITS] == '-' && *name == '0') {
        name[LOGGER_DIGITS] = '\0';
    }
    return name;
}

static bool has_loggers_name(const char *path)
{
    g_autofree char *stem = stem_of(path);
    return *stem == '0' && strlen(stem) == LOGGER_DIGITS && strspn(stem, DIGITS) == LOGGER_DIGITS;
}

/* Cuts a counter off the stem's end. A longer number with no leading zero is more likely a time or a date. */
static bool take_counter(char *stem, guint64 *counter)
{
    char *digits = stem + strlen(stem);
    while (digits > stem && g_ascii_isdigit(digits[-1])) {
        digits--;
    }
    const bool is_counter = (strlen(digits) <= SHORT_COUNTER_DIGITS || *digits == '0') &&
                            g_ascii_string_to_unsigned(digits, 10, 0, UINT32_MAX, counter, NULL);
    *digits = '\0';
    return is_counter;
}

enum split_order split_order_of(const char *earlier, const char *later, uint32_t *missing)
{
    g_autofree char *earlier_folder = g_path_get_dirname(earlier);
    g_autofree char *later_folder = g_path_get_dirname(later);
    if (strcmp(earlier_folder, later_folder) != 0) {
        return has_loggers_name(earlier) && has_loggers_name(later) ? SPLITS_OF_TWO_SESSIONS : SPLITS_FOLLOW;
    }
    g_autofree char *earlier_stem = stem_of(earlier);
    g_autofree char *later_stem = stem_of(later);
    guint64 before = 0;
    guint64 after = 0;
    if (!take_counter(earlier_stem, &before) || !take_counter(later_stem, &after) ||
        strcmp(earlier_stem, later_stem) != 0 || (after > before + 1 + MOST_MISSING && !has_loggers_name(later))) {
        return SPLITS_FOLLOW;
    }
    if (after <= before) {
        return SPLITS_OUT_OF_ORDER;
    }
    *missing = (uint32_t)(after - before - 1);
    return *missing > 0 ? SPLITS_MISSING : SPLITS_FOLLOW;
}

static void free_recording(void *item)
{
    struct recording *recording = item;
    g_ptr_array_unref(recording->paths);
    g_ptr_array_unref(recording->loggers);
    g_free(recording);
}

void recordings_init(struct recordings *recordings, const struct inputs *inputs)
{
    *recordings = (struct recordings){
        .all = g_ptr_array_new_with_free_func(free_recording),
        .inputs = inputs,
        .runs = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .by_run = g_hash_table_new(NULL, NULL),
    };
}

void recordings_clear(struct recordings *recordings)
{
    g_ptr_array_unref(recordings->all);
    g_hash_table_unref(recordings->runs);
    g_hash_table_unref(recordings->by_run);
}

/* What the files of one run have in common, or NULL for a file that stands alone. */
static char *run_key(const struct recordings *recordings, const char *path, bool is_named)
{
    const bool is_split = has_loggers_name(path);
    g_autofree char *folder = g_path_get_dirname(path);
    /* What one CANedge's traffic has shown, such as names, does not hold for another's. */
    const bool spans_sessions = recordings->inputs->join && recordings->joins_folders && has_loggers_name(folder);
    if (is_split && (recordings->inputs->merge || spans_sessions)) {
        return has_loggers_name(folder) ? g_path_get_dirname(folder) : g_steal_pointer(&folder);
    }
    if (!recordings->inputs->join) {
        return NULL;
    }
    const bool spans_folders = !recordings->inputs->merge && (recordings->joins_folders || (is_named && !is_split));
    return spans_folders ? g_strdup("") : g_steal_pointer(&folder);
}

struct recording *recordings_add(struct recordings *recordings, const char *path, bool is_named)
{
    g_autofree char *key = run_key(recordings, path, is_named);
    GPtrArray *run = key != NULL ? g_hash_table_lookup(recordings->runs, key) : NULL;
    struct recording *recording = g_hash_table_lookup(recordings->by_run, run);
    if (recordings->inputs->merge && recordings->all->len > 0) {
        recording = recordings->all->pdata[0];
    }
    if (recording == NULL) {
        recording = g_new0(struct recording, 1);
        recording->paths = g_ptr_array_new_with_free_func(g_free);
        recording->loggers = g_ptr_array_new_with_free_func((GDestroyNotify)g_ptr_array_unref);
        g_ptr_array_add(recordings->all, recording);
    }
    if (run == NULL) {
        run = g_ptr_array_new();
        g_ptr_array_add(recording->loggers, run);
        if (key != NULL) {
            g_hash_table_insert(recordings->runs, g_steal_pointer(&key), run);
            g_hash_table_insert(recordings->by_run, run, recording);
        }
    }
    char *kept = g_strdup(path);
    g_ptr_array_add(recording->paths, kept);
    g_ptr_array_add(run, kept);
    return recording;
}

struct recording *recordings_add_live(struct recordings *recordings)
{
    struct recording *recording = recordings_add(recordings, recordings->inputs->interface, true);
    recording->is_live = true;
    recordings->found++;
    return recording;
}

struct walk {
    struct recordings *recordings;
    const struct file_search *search;
};

static void take_found_file(void *user, const char *path, const char *relative)
{
    const struct walk *walk = user;
    const struct file_search *search = walk->search;
    if (relative != NULL && !capture_has_usual_name(path) && !(search->wants != NULL && search->wants(path))) {
        walk->recordings->passed_over++;
        return;
    }
    walk->recordings->found++;
    if (search->file != NULL) {
        search->file(search->user, path, relative);
    } else {
        recordings_add(walk->recordings, path, relative == NULL);
    }
}

static void report_walk_problem(void *user, const char *message)
{
    const struct file_search *search = ((const struct walk *)user)->search;
    if (search->problem != NULL) {
        search->problem(search->user, message);
    } else {
        report_error("%s", message);
    }
}

bool recordings_search(struct recordings *recordings, const char *operand, const struct file_search *search)
{
    struct walk walk = {.recordings = recordings, .search = search};
    if (!is_folder(operand)) {
        take_found_file(&walk, operand, NULL);
        return true;
    }
    const unsigned found_before = recordings->found;
    const struct folder_walk hooks = {
        .file = take_found_file, .problem = report_walk_problem, .leave_out = search->leave_out, .user = &walk};
    if (!folder_walk(operand, &hooks)) {
        return false;
    }
    if (recordings->found == found_before) {
        g_autofree char *message =
            g_strdup_printf("%s: no capture found: no file in this folder is named like a capture", operand);
        report_walk_problem(&walk, message);
        return false;
    }
    return true;
}

bool recordings_find(struct recordings *recordings, const struct inputs *inputs, char **operands)
{
    recordings_init(recordings, inputs);
    if (inputs->interface != NULL) {
        recordings_add_live(recordings);
    }
    bool ok = true;
    for (; *operands != NULL; operands++) {
        ok &= recordings_search(recordings, *operands, &(struct file_search){0});
    }
    if (recordings->passed_over > 0) {
        report_error("%u file%s in the folders passed over: not named like a capture", recordings->passed_over,
                     cp_plural(recordings->passed_over));
    }
    return ok;
}
