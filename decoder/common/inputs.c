/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/inputs.h"

#include "core/util/error.h"
#include "decoder/common/messages.h"
#include "formats/read/capture.h"
#include "formats/read/passwords.h"
#include "os/folder_walk.h"
#include "os/program.h"

GOptionEntry *inputs_flags(struct inputs *inputs)
{
    struct selection_flags *selection = &inputs->selection_flags;
    const GOptionEntry entries[] = {
        {"join", 0, 0, G_OPTION_ARG_NONE, &inputs->join, "Read a logger's split files as one recording", NULL},
        {"merge", 0, 0, G_OPTION_ARG_NONE, &inputs->merge, "Read the recordings of several loggers as one, by time",
         NULL},
        {"zone", 0, 0, G_OPTION_ARG_FILENAME, &inputs->zone_name,
         "The time zone of logs in local time: a name, +02:00 or local", "ZONE"},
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

bool inputs_complete(struct inputs *inputs, GError **error)
{
    if (inputs->zone_name != NULL && (inputs->zone = zone_named(inputs->zone_name)) == NULL) {
        return cp_fail(error, "--zone: \"%s\" is no time zone, such as %s, +02:00 or local", inputs->zone_name,
                       program_example_zone);
    }
    if (inputs->password_file != NULL && (inputs->passwords = passwords_load(inputs->password_file, error)) == NULL) {
        return false;
    }
    inputs->selection = selection_new(&inputs->selection_flags, error);
    return inputs->selection != NULL;
}

void inputs_clear(struct inputs *inputs)
{
    g_free(inputs->password_file);
    g_free(inputs->zone_name);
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
    return strcmp(operand, "-") != 0 && g_file_test(operand, G_FILE_TEST_IS_DIR);
}

static void take_found_file(void *user, const char *path, const char *relative)
{
    struct file_search *search = user;
    if (relative == NULL || capture_has_usual_name(path)) {
        search->found++;
        search->file(search->user, path, relative);
    } else {
        search->passed_over++;
    }
}

static void report_walk_problem(void *user G_GNUC_UNUSED, const char *message)
{
    report_error("%s", message);
}

bool inputs_search(const char *operand, struct file_search *search)
{
    if (!is_folder(operand)) {
        take_found_file(search, operand, NULL);
        return true;
    }
    const unsigned found_before = search->found;
    const bool walked =
        folder_walk(operand, &(struct folder_walk){take_found_file, report_walk_problem, search->leave_out, search});
    if (walked && search->found == found_before) {
        report_error("%s: no file in this folder is named like a capture", operand);
        return false;
    }
    return walked;
}

static void add_to_recordings(void *recordings, const char *path, const char *relative)
{
    recordings_add(recordings, path, relative == NULL);
}

bool inputs_find(const struct inputs *inputs, char **operands, struct recordings *recordings)
{
    *recordings = (struct recordings){.joins = inputs->join, .merges = inputs->merge};
    struct file_search search = {.file = add_to_recordings, .user = recordings};
    bool ok = true;
    for (; *operands != NULL; operands++) {
        ok &= inputs_search(*operands, &search);
    }
    if (search.passed_over > 0) {
        report_error("%u file%s in the folders passed over: not named like a capture", search.passed_over,
                     search.passed_over == 1 ? "" : "s");
    }
    return ok;
}
