/* SPDX-License-Identifier: GPL-2.0-or-later */
/* canpeel decode: prints the records of captures, or of a live interface. */
#include <inttypes.h>

#include "core/api/protocol.h"
#include "decoder/common/cli.h"
#include "decoder/common/output.h"
#include "decoder/common/pipeline.h"
#include "decoder/common/record_json.h"
#include "decoder/decode/listing.h"
#include "os/file.h"
#include "os/interrupt.h"

#define PATIENCE (5 * CP_SECOND)
#define PATIENCE_TEXT " within 5 s"

struct decode_flags {
    gboolean json;
    gboolean all;
    gboolean fragments;
};

/* What one capture held. */
struct decode_counts {
    uint64_t recognised; /* claims that count */
    uint64_t records;
    uint64_t printed;
    uint64_t cut_at_start;
    uint64_t opened;
    uint64_t closed;
};

struct decode {
    struct decode_flags flags;
    const struct cp_options *options;
    const struct inputs *inputs;
    struct output output;
    struct record_json json;
    struct listing listing;

    /* Of the capture being read. */
    struct pipeline *pipeline;
    struct cp_waiting *requests;
    GPtrArray *problems; /* of a file, kept until the records held back are out; NULL for a stream */
    bool has_ended;
    struct decode_counts counts;
};

static void note_unanswered(void *user, const struct cp_waiting_request *request)
{
    struct decode *decode = user;
    listing_note_unanswered(&decode->listing, request, decode->has_ended ? " before the capture ended" : PATIENCE_TEXT);
}

static void count_claim(void *user, const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_claim *claim)
{
    struct decode_counts *counts = &((struct decode *)user)->counts;
    if (claim->proto != CP_PROTO_CAN) {
        counts->recognised++;
        counts->cut_at_start += (claim->flags & CP_CLAIM_CUT_BY_START) != 0;
        counts->opened += claim->role == CP_ROLE_FIRST;
        counts->closed += (claim->role == CP_ROLE_LAST) + (claim->dropped != 0);
    }
}

static void print_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct decode *decode = user;
    if (record->proto == CP_PROTO_CAN && record->kind != CP_KIND_FAULT && !decode->flags.all) {
        return;
    }
    decode->counts.records++;
    const cp_time start = decode->pipeline->first_time;
    const bool is_selected = pipeline_selects_record(decode->pipeline, pdu, record);
    decode->counts.printed += is_selected;
    if (decode->flags.json) {
        if (is_selected) {
            record_json_write(&decode->json, pdu, record, &decode->output.text);
        }
        return;
    }
    /* An answer counts even if it is not shown. */
    cp_waiting_answer(decode->requests, pdu, record);
    cp_waiting_expire(decode->requests, pdu->time - PATIENCE);
    if (is_selected && (record->flags & CP_RECORD_REQUEST)) {
        cp_waiting_add(decode->requests, pdu, record);
    }
    if (is_selected) {
        decode->listing.start = start;
        listing_add_record(&decode->listing, pdu, record);
    }
}

static void print_result(void *user, const struct cp_result *result)
{
    struct decode *decode = user;
    cp_result_walk(result, &(struct cp_visitor){.claim = count_claim, .record = print_record, .user = decode});
    if (!output_spill(&decode->output)) {
        pipeline_stop(decode->pipeline);
    }
}

static void flush(void *user)
{
    struct decode *decode = user;
    if (!output_flush(&decode->output)) {
        pipeline_stop(decode->pipeline);
    }
}

static void report_problem(void *user, const char *message)
{
    struct decode *decode = user;
    if (decode->problems != NULL) {
        g_ptr_array_add(decode->problems, g_strdup(message));
    } else {
        flush(decode);
        report_error("%s", message);
    }
}

static void explain_nothing_recognised(struct decode *decode, const char *name)
{
    struct cp_core *core = decode->pipeline->core;
    const struct cp_totals *totals = cp_core_totals(core);
    const uint64_t others = totals->packets - totals->frames;
    g_auto(GStrv) hints = cp_core_hints(core);
    if (hints[0] == NULL && totals->frames > 0 && others == 0) {
        report_error("%s: %" PRIu64 " frame%s of plain CAN, which --all lists and --dbc decodes; 'canpeel options' "
                     "tells how to decode a protocol that has not proved itself",
                     name, totals->frames, cp_plural(totals->frames));
        return;
    }
    report_error("%s: no CANmod, MACH, ThingSet or SHV traffic was recognised in %" PRIu64 " CAN frames and %" PRIu64
                 " other packets",
                 name, totals->frames, others);
    if (hints[0] == NULL && totals->frames > 0) {
        report_error(
            "--all lists the frames; 'canpeel options' tells how to decode traffic that has not proved itself");
    } else if (hints[0] == NULL && totals->can_in_ethernet[CP_NO_CAN_IN_ETHERNET] == others && others > 0) {
        report_error("'canpeel options' tells how to name a gateway's port, and how to decode it with no proof");
    }
}

static void finish_capture(struct decode *decode, const char *name, bool was_read)
{
    const struct decode_counts *counts = &decode->counts;
    decode->has_ended = true;
    cp_waiting_finish(decode->requests);
    if (!decode->flags.json && !pipeline_narrows(decode->pipeline)) {
        listing_note_cut(&decode->listing, counts->cut_at_start, counts->opened - MIN(counts->closed, counts->opened));
    }
    output_flush(&decode->output);
    for (guint i = 0; decode->problems != NULL && i < decode->problems->len; i++) {
        report_error("%s", (const char *)decode->problems->pdata[i]);
    }
    if (decode->output.error != 0 || !was_read) {
        return;
    }
    if (counts->records > 0 && counts->printed == 0) {
        report_error("%s: none of its %" PRIu64 " records was selected", name, counts->records);
    } else if (counts->recognised == 0 && !(decode->flags.all && counts->printed > 0)) {
        explain_nothing_recognised(decode, name);
    }
    g_auto(GStrv) remarks = pipeline_remarks(decode->pipeline, REMARK_ANY);
    for (char **remark = remarks; *remark != NULL; remark++) {
        report_error("%s: %s", name, *remark);
    }
}

static bool decode_recording(struct decode *decode, const struct recording *recording)
{
    const bool is_stream = recording_has_pipe(recording);
    const struct pipeline_setup setup = {
        .core = {.options = decode->options,
                 .delivery = is_stream ? CP_DELIVER_AT_ONCE : CP_DELIVER_SETTLED,
                 .wants_plain_frames = decode->flags.all,
                 .lists_packets = decode->flags.fragments,
                 .deliver = print_result,
                 .user = decode},
        .inputs = decode->inputs,
        .problem = report_problem,
        .idle = is_stream ? flush : NULL,
        .user = decode,
    };
    decode->pipeline = pipeline_new(&setup);
    decode->requests = cp_waiting_new(sizeof(struct cp_waiting_request), note_unanswered, decode);
    decode->has_ended = false;
    decode->counts = (struct decode_counts){0};
    /* Ctrl-C is the regular end of a stream. On a file it has its usual effect. */
    if (is_stream) {
        interrupt_catch();
    } else {
        decode->problems = g_ptr_array_new_with_free_func(g_free);
    }

    const enum read_outcome outcome = pipeline_read(decode->pipeline, recording);
    const bool ok = outcome == READ_COMPLETE || outcome == READ_STOPPED;
    g_autofree char *name = recording_name(recording);
    finish_capture(decode, name, ok || decode->pipeline->has_packets);
    g_clear_pointer(&decode->problems, g_ptr_array_unref);
    cp_waiting_free(decode->requests);
    pipeline_free(decode->pipeline);
    return ok;
}

static int decode_all(struct decode *decode, char **paths)
{
    decode->flags.all |= selection_names(decode->inputs->selection, CP_PROTO_CAN);
    decode->output = (struct output){.fd = FILE_STDOUT, .is_for_people = !decode->flags.json};
    decode->json.lists_fragments = decode->flags.fragments;
    decode->listing = (struct listing){.text = &decode->output.text,
                                       .has_colour = file_wants_colour(FILE_STDOUT),
                                       .lists_fragments = decode->flags.fragments};

    struct recordings recordings;
    bool ok = recordings_find(&recordings, decode->inputs, paths);
    const guint count = recordings.all->len;
    for (guint i = 0; i < count && decode->output.error == 0 && !interrupt_requested(); i++) {
        const struct recording *recording = recordings.all->pdata[i];
        decode->json.file = count > 1 ? recording_path(recording, 0) : NULL;
        if (count > 1 && !decode->flags.json) {
            g_autofree char *name = recording_name(recording);
            listing_add_title(&decode->listing, name);
        }
        ok &= decode_recording(decode, recording);
    }
    recordings_clear(&recordings);
    ok &= output_finish_stdout(&decode->output);
    ok = ok && selection_has_met_its_buses(decode->inputs->selection);
    record_json_clear(&decode->json);
    return ok ? EXIT_OK : EXIT_TROUBLE;
}

static const char examples[] = "Examples:\n"
                               "  canpeel decode router.log                     Every record, with no configuration\n"
                               "  canpeel decode --proto thingset --node 5 bms.pcapng\n"
                               "  canpeel decode --json --bus S2 router.mf4 | jq .data\n"
                               "  canpeel decode -o canmod.tunnels:0x010/0x011 short.log\n"
                               "  candump -L can0 | canpeel decode -            Read a pipe\n"
                               "  canpeel decode -i eth0 -f 'port 8001'         Watch a gateway\n"
                               "\n"
                               "Exit status: 0 if every capture was read to its end, faults or not; 2 otherwise.\n";

int decode_main(char **argv)
{
    struct decode decode = {0};
    struct decode_flags *flags = &decode.flags;
    struct cli_arguments arguments;
    const GOptionEntry entries[] = {
        {"json", 0, 0, G_OPTION_ARG_NONE, &flags->json, "Print JSON Lines", NULL},
        {"all", 'a', 0, G_OPTION_ARG_NONE, &flags->all, "Also print frames that no protocol claims", NULL},
        {"fragments", 0, 0, G_OPTION_ARG_NONE, &flags->fragments, "List the packets behind each record", NULL},
        {0},
    };
    const struct cli_syntax syntax = {
        .command = "decode",
        .operands = "INPUT...",
        .summary = "Prints what captures hold, through every tunnel. - is a pipe.",
        .examples = examples,
        .entries = entries,
    };
    int status = EXIT_TROUBLE;
    if (cli_parse(&syntax, argv, &arguments)) {
        decode.options = arguments.options;
        decode.inputs = &arguments.inputs;
        status = decode_all(&decode, arguments.operands);
    }
    cli_arguments_clear(&arguments);
    return status;
}
