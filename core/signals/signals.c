/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The protocol "signals": matches each frame, on any bus, with a message of the DBC files, and gives it a record. */
#include "core/kit/claim.h"
#include "core/protocols/isotp/isotp.h"
#include "core/signals/dbc.h"
#include "core/util/table.h"

enum {
    OPTION_ENCODING, /* first, so that the plugin, which sets options in this order, parses each file once */
    OPTION_DBC,
    OPTION_FIELDS,
};

enum {
    J1939_ID_WITHOUT_PRIORITY = 0x03FFFFFF,
    J1939_SOURCE = 0xFF,
};

/* How well a message fits a frame: each counts for more than all below it. */
enum fit {
    FIT_AT_ALL = 1 << 0,
    FIT_SOURCE = 1 << 1,
    FIT_BUT_FOR_PRIORITY = 1 << 2,
    FIT_ID = 1 << 3,
    FIT_BUS = 1 << 4,
};

/* The record of a frame that a message matches. */
struct message_record {
    struct cp_record record;
    const struct cp_dbc_message *message;
    const uint8_t *bytes; /* as many as record.span says */
};

struct file_set {
    bool has[CP_MAX_FILES_OF_OPTION];
};

struct state {
    const GArray *files;
    struct cp_table *buses;     /* the files that hold on each */
    struct cp_table *matches;   /* by bus and ID: the message, or NULL */
    struct cp_table *transfers; /* likewise, for ISO-TP */
    struct file_set met_bus;    /* the files whose bus has had traffic */
    struct file_set matched;    /* the files that a frame has matched */
    bool has_frames;
};

static const struct cp_transfer_rules isotp_rules = {
    .counter_mask = CP_ISOTP_COUNTER_MASK, .max_len = CP_ISOTP_MAX_SHORT_LEN, .timeout = CP_SECOND};

static const struct cp_option_file *file_at(const GArray *files, guint index)
{
    return &g_array_index(files, struct cp_option_file, index);
}

static void release_transfer(void *context, void *transfer, bool evicted)
{
    cp_transfer_release(context, transfer, evicted);
}

static void *create(struct cp_context *context)
{
    const GArray *files = context->options->values[CP_PROTO_SIGNALS][OPTION_DBC].parsed;
    if (files == NULL) {
        return NULL;
    }
    struct state *state = g_new0(struct state, 1);
    state->files = files;
    state->buses = cp_table_new(1, sizeof(struct file_set), CP_MAX_STREAMS, NULL, NULL);
    state->matches = cp_table_new(1, sizeof(const struct cp_dbc_message *), CP_MAX_STREAMS, NULL, NULL);
    state->transfers = cp_table_new(1, sizeof(struct cp_transfer), CP_MAX_STREAMS, release_transfer, context);
    return state;
}

static void destroy(void *signals)
{
    struct state *state = signals;
    if (state != NULL) {
        cp_table_free(state->buses);
        cp_table_free(state->matches);
        cp_table_free(state->transfers);
        g_free(state);
    }
}

static const struct file_set *files_of(struct state *state, const struct cp_bus *bus)
{
    const uint64_t key = bus->index;
    struct file_set *files = cp_table_find(state->buses, &key);
    if (files == NULL) {
        files = cp_table_add(state->buses, &key);
        for (guint i = 0; i < state->files->len; i++) {
            const char *selector = file_at(state->files, i)->bus;
            files->has[i] = selector == NULL || cp_bus_is_selected(bus, selector, 0);
            state->met_bus.has[i] |= files->has[i];
        }
    }
    return files;
}

/* How well a J1939 message fits a frame with the same PGN. */
static enum fit j1939_fit(const struct cp_dbc_message *message, uint32_t id)
{
    const uint32_t differences = message->id ^ id;
    if (!(differences & J1939_ID_WITHOUT_PRIORITY)) {
        return FIT_BUT_FOR_PRIORITY;
    }
    return (differences & J1939_SOURCE) ? FIT_AT_ALL : FIT_SOURCE;
}

/* The file's message that fits the ID best, and of several such the last defined; or NULL. */
static const struct cp_dbc_message *find_in_file(const struct cp_dbc *dbc, uint32_t id, unsigned *fit)
{
    const struct cp_dbc_message *best = g_hash_table_lookup(dbc->by_id, GUINT_TO_POINTER(id));
    *fit = best != NULL ? FIT_ID : 0;
    if (best != NULL || !(id & CP_WIDE_ID_EXT)) {
        return best;
    }
    const struct cp_dbc_message *message = g_hash_table_lookup(dbc->by_pgn, GUINT_TO_POINTER(cp_j1939_pgn(id)));
    for (; message != NULL; message = message->same_pgn) {
        if (j1939_fit(message, id) > *fit) {
            best = message;
            *fit = j1939_fit(message, id);
        }
    }
    return best;
}

static const struct cp_dbc_message *find_message(struct state *state, const struct cp_bus *bus, uint32_t id)
{
    const struct file_set *files = files_of(state, bus);
    const struct cp_dbc_message *best = NULL;
    unsigned best_fit = 0;
    for (guint i = 0; i < state->files->len; i++) {
        if (!files->has[i]) {
            continue;
        }
        unsigned fit = 0;
        const struct cp_dbc_message *message = find_in_file(file_at(state->files, i)->parsed, id, &fit);
        if (message == NULL) {
            continue;
        }
        state->matched.has[i] = true;
        if (file_at(state->files, i)->bus != NULL) {
            fit |= FIT_BUS;
        }
        if (fit >= best_fit) {
            best = message;
            best_fit = fit;
        }
    }
    state->has_frames = true;
    return best;
}

/* A broken payload gives nothing, so the reassembler's faults go to a claim that no result has. */
static const struct cp_message *reassemble(struct state *state, struct cp_context *context,
                                           const struct cp_frame *frame, uint64_t key)
{
    struct cp_isotp_frame parsed;
    cp_isotp_parse(frame, &parsed);
    if (parsed.type == CP_ISOTP_FLOW_CONTROL) {
        return NULL;
    }
    struct cp_claim claim = {.proto = CP_PROTO_SIGNALS};
    struct cp_transfer *transfer = cp_table_find(state->transfers, &key);
    if (transfer == NULL) {
        transfer = cp_table_add(state->transfers, &key);
    }
    if (parsed.type == CP_ISOTP_INVALID) {
        cp_transfer_drop(context, &claim, transfer);
        return NULL;
    }
    return cp_transfer_take(context, &claim, transfer, &isotp_rules, &parsed.fragment);
}

static void observe_frame(void *signals, struct cp_context *context, const struct cp_frame *frame)
{
    struct state *state = signals;
    const uint64_t key = cp_bus_key(context->bus, cp_frame_wide_id(frame));
    const struct cp_dbc_message **match = cp_table_find(state->matches, &key);
    if (G_UNLIKELY(match == NULL)) {
        match = cp_table_add(state->matches, &key);
        *match = find_message(state, context->bus, cp_frame_wide_id(frame));
    }
    const struct cp_dbc_message *message = *match;
    if (message == NULL) {
        return;
    }
    const struct cp_message *payload = NULL;
    if (message->is_isotp) {
        payload = reassemble(state, context, frame, key);
        if (payload == NULL) {
            return;
        }
    }
    struct cp_claim *claim = cp_claim_as_observer(context, CP_PROTO_SIGNALS);
    claim->message = payload;
    if (message->is_j1939) {
        claim->src = (int16_t)(frame->id & J1939_SOURCE);
    }
    struct message_record *record = cp_add_record(context, claim, 0, sizeof *record);
    record->message = message;
    record->bytes = payload != NULL ? payload->bytes : frame->data;
}

static void hint(void *signals, struct cp_text *text)
{
    const struct state *state = signals;
    for (guint i = 0; state != NULL && state->has_frames && i < state->files->len; i++) {
        const struct cp_option_file *file = file_at(state->files, i);
        if (!state->matched.has[i]) {
            g_autofree char *line = NULL;
            if (state->met_bus.has[i]) {
                line = g_strdup_printf("no frame matches a message of %s", file->path);
            } else {
                line = g_strdup_printf("%s is not used, as no bus with traffic is called %s", file->path, file->bus);
            }
            cp_text_printable(text, line, strlen(line));
            cp_text_char(text, '\n');
        }
    }
}

static void each_named_signal(const struct cp_options *options, cp_signal_fn *visit, void *user)
{
    const GArray *files = options->values[CP_PROTO_SIGNALS][OPTION_DBC].parsed;
    for (guint f = 0; files != NULL && f < files->len; f++) {
        const GPtrArray *messages = ((const struct cp_dbc *)file_at(files, f)->parsed)->messages;
        for (guint m = 0; m < messages->len; m++) {
            const GArray *signals = ((const struct cp_dbc_message *)messages->pdata[m])->signals;
            for (guint s = 0; s < signals->len; s++) {
                visit(user, &g_array_index(signals, struct cp_dbc_signal, s).signal);
            }
        }
    }
    for (char **name = options->values[CP_PROTO_SIGNALS][OPTION_FIELDS].parsed; name != NULL && *name != NULL; name++) {
        visit(user, &(struct cp_signal){.name = *name, .unit = "", .type = CP_NUMBER_NONE});
    }
}

enum key {
    KEY_ID,
    KEY_EXT,
    KEY_NAME,
    KEY_PGN,
    KEY_SRC,
    KEY_VALUES,
    KEY_LABELS,
};

static const struct cp_key keys[] = {
    [KEY_ID] = CP_KEY("id", "Identifier", CP_TYPE_HEX, 32, .most = CP_EXTENDED_ID_MAX, .meaning = "CAN ID of the frame",
                      .flags = CP_KEY_FROM_CAN_ID),
    [KEY_EXT] =
        CP_KEY("ext", "Extended", CP_TYPE_BOOL, 0, .meaning = "The ID has 29 bits", .flags = CP_KEY_FROM_CAN_ID),
    [KEY_NAME] = CP_KEY("name", "Message", CP_TYPE_STRING, 0, .meaning = "The message's name in the DBC file"),
    [KEY_PGN] =
        CP_KEY("pgn", "PGN", CP_TYPE_UINT, 32, .meaning = "J1939 parameter group number", .flags = CP_KEY_FROM_CAN_ID),
    [KEY_SRC] = CP_KEY("src", "Source", CP_TYPE_HEX, 8, .meaning = "J1939 source address", .flags = CP_KEY_FROM_CAN_ID),
    [KEY_VALUES] = CP_KEY("values", "Values", CP_TYPE_JSON, 0,
                          .meaning = "Each signal's number; in Wireshark, each is a field in place of this"),
    [KEY_LABELS] = CP_KEY(
        "labels", "Labels", CP_TYPE_JSON, 0,
        .meaning = "The text of each signal that its value table names; in Wireshark, it is in that signal's line"),
};

static void samples(const struct cp_record *record, struct cp_sample_sink *sink)
{
    const struct message_record *own = (const struct message_record *)record;
    cp_dbc_samples(own->message, own->bytes, record->span.len, sink);
}

/* Writes samples as text. For JSON, the labels gather in sink.label. */
struct printer {
    struct cp_sample_sink sink;
    struct cp_text *text;
    size_t enough; /* the length at which a summary may stop */
    size_t count;
};

static void add_member(struct cp_text *text, bool is_first, const struct cp_sample *sample)
{
    cp_text_str(text, is_first ? "{\"" : ",\"");
    cp_text_str(text, ((const struct cp_dbc_signal *)sample->signal)->name);
    cp_text_str(text, "\":");
}

static void print_json(struct cp_sample_sink *sink, const struct cp_sample *sample)
{
    struct printer *printer = (struct printer *)sink;
    add_member(printer->text, printer->count++ == 0, sample);
    cp_text_number(printer->text, sample->value);
    if (sample->label != NULL) {
        add_member(&sink->label, sink->label.len == 0, sample);
        cp_text_json_string(&sink->label, sample->label, strlen(sample->label));
    }
}

static void put_values(const struct cp_record *record, struct cp_sink *sink)
{
    struct printer printer = {.sink = {.put = print_json, .wants_void = true}, .text = &sink->scratch};
    samples(record, &printer.sink);
    cp_text_str(printer.text, printer.count > 0 ? "}" : "{}");
    cp_put_scratch(sink, &keys[KEY_VALUES], record->span);
    if (printer.sink.label.len > 0) {
        cp_text_char(&printer.sink.label, '}');
        cp_put_chars(sink, &keys[KEY_LABELS], printer.sink.label.chars, printer.sink.label.len, record->span);
    }
    cp_sample_sink_clear(&printer.sink);
}

static void describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink)
{
    const struct cp_dbc_message *message = ((const struct message_record *)record)->message;
    cp_put_number(sink, &keys[KEY_ID], pdu->frame.id, CP_NO_SPAN);
    cp_put_number(sink, &keys[KEY_EXT], (pdu->frame.flags & CP_FRAME_EXT) != 0, CP_NO_SPAN);
    cp_put_string(sink, &keys[KEY_NAME], message->name, CP_NO_SPAN);
    if (message->is_j1939) {
        cp_put_number(sink, &keys[KEY_PGN], cp_j1939_pgn(pdu->frame.id), CP_NO_SPAN);
        cp_put_number(sink, &keys[KEY_SRC], (uint64_t)record->src, CP_NO_SPAN);
    }
    if (!sink->wants_extras) {
        put_values(record, sink);
    }
}

static void print_for_people(struct cp_sample_sink *sink, const struct cp_sample *sample)
{
    struct printer *printer = (struct printer *)sink;
    struct cp_text *text = printer->text;
    if (text->len > printer->enough) {
        return;
    }
    cp_text_str(text, printer->count++ == 0 ? ": " : ", ");
    cp_text_str(text, ((const struct cp_dbc_signal *)sample->signal)->name);
    cp_text_char(text, ' ');
    cp_text_sample(text, sample);
}

static void summarize(const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_record *record, size_t limit,
                      struct cp_text *text)
{
    struct printer printer = {
        .sink = {.put = print_for_people, .wants_void = true}, .text = text, .enough = text->len + limit};
    cp_text_str(text, ((const struct message_record *)record)->message->name);
    samples(record, &printer.sink);
    cp_sample_sink_clear(&printer.sink);
}

static bool add_field_name(void *names, char *item, GError **error G_GNUC_UNUSED)
{
    struct cp_text name = {0};
    if (g_str_has_prefix(item, "signals.")) {
        item += strlen("signals.");
    }
    cp_name_add_path(&name, g_strdelimit(item, ".", '/'), strlen(item));
    g_ptr_array_add(names, g_strdup(cp_name_finish(&name)));
    cp_text_free(&name);
    return true;
}

static void *parse_field_names(const char *text, size_t len G_GNUC_UNUSED, GPtrArray *warnings G_GNUC_UNUSED,
                               GError **error)
{
    GPtrArray *names = g_ptr_array_new();
    cp_option_each_item(text, add_field_name, names, error);
    g_ptr_array_add(names, NULL);
    return g_ptr_array_free(names, FALSE);
}

static const struct cp_option options[] = {
    [OPTION_ENCODING] =
        {
            .key = "signals.encoding",
            .proto = CP_PROTO_SIGNALS,
            .type = CP_OPTION_ENCODING,
            .title = "Encoding of DBC files",
            .help = "Of DBC files that are not Unicode, by iconv's name, such as gbk or cp932; if empty, windows-1252",
            .default_value = "",
        },
    [OPTION_DBC] =
        {
            .key = "signals.dbc",
            .proto = CP_PROTO_SIGNALS,
            .type = CP_OPTION_FILES,
            .title = "DBC files",
            .help = "[BUS=]FILE,... such as S3=truck.dbc,common.dbc; a file with no BUS holds on every bus",
            .default_value = "",
            .parse = cp_dbc_parse,
            .free = cp_dbc_free,
            .max_file_len = CP_DBC_MAX_FILE_LEN,
            .shows_non_ascii = cp_dbc_shows_non_ascii,
        },
    [OPTION_FIELDS] =
        {
            .key = "signals.fields",
            .proto = CP_PROTO_SIGNALS,
            .type = CP_OPTION_TEXT,
            .title = "Further fields",
            .help = "Wireshark only: signals that only the traffic names, to be known to filters from the start, "
                    "such as Bat.rVoltage_V",
            .default_value = "",
            .parse = parse_field_names,
            .free = (GDestroyNotify)g_strfreev,
        },
};

static const char *const kinds[] = {"message"};
static const struct cp_fault_type *const faults[] = {&cp_fault_evicted};

const struct cp_protocol cp_signals = {
    .name = "signals",
    .title = "DBC signals",
    .options = options,
    .option_count = G_N_ELEMENTS(options),
    .kinds = kinds,
    .kind_count = G_N_ELEMENTS(kinds),
    .keys = keys,
    .key_count = G_N_ELEMENTS(keys),
    .faults = faults,
    .fault_count = G_N_ELEMENTS(faults),
    .create = create,
    .destroy = destroy,
    .observe_frame = observe_frame,
    .hint = hint,
    .describe = describe,
    .summarize = summarize,
    .samples = samples,
    .each_named_signal = each_named_signal,
};
