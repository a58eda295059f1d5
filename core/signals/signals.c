/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The protocol "signals": matches each frame, on any bus, with a message of the DBC files, joins the messages of
 * several frames, and gives each a record. */
#include "core/kit/claim.h"
#include "core/protocols/isotp/isotp.h"
#include "core/signals/j1939.h"
#include "core/util/table.h"

enum {
    OPTION_ENCODING, /* first, so that the plugin, which sets options in this order, parses each file once */
    OPTION_DBC,
    OPTION_FIELDS,
    OPTION_J1939,
};

enum {
    J1939_ID_WITHOUT_PRIORITY = 0x03FFFFFF,
    J1939_SOURCE = 0xFF,
    FIRST_FAST_PGN = 0x1ED00,
    /* A table key has a transport in the two bits that a wide ID leaves free. */
    TRANSPORT_SHIFT = 29,
};

/* How well a message fits a frame: each counts for more than all below it. */
enum fit {
    FIT_AT_ALL = 1 << 0,
    FIT_SOURCE = 1 << 1,
    FIT_BUT_FOR_PRIORITY = 1 << 2,
    FIT_ID = 1 << 3,
    FIT_BUS = 1 << 4,
};

struct message_claim {
    struct cp_claim claim;
    const struct cp_dbc_message *message; /* NULL in J1939's transport if no file knows it */
    enum cp_transport transport;
};

struct message_record {
    struct cp_record record;
    const struct cp_dbc_message *message;
    const uint8_t *bytes; /* as many as record.span says */
    uint32_t pgn;         /* if record.src is a node */
    bool is_j1939;
    bool shows_data;
};

/* What an ID is on one bus. */
struct match {
    const struct cp_dbc_message *message; /* or NULL */
    bool is_j1939_transport;              /* it has one of that transport's two PGNs */
    bool joins_j1939;                     /* a file of that bus has J1939 messages */
    bool came_as_fd;
    bool came_in_pieces; /* of an unknown transport */
};

struct file_set {
    bool has[CP_MAX_FILES_OF_OPTION];
};

struct bus_files {
    struct file_set files;
    bool has_j1939;
};

struct state {
    const GArray *files;
    bool takes_all_for_j1939;
    bool expects_unused_files;
    struct cp_table *buses;   /* of struct bus_files */
    struct cp_table *matches; /* by bus and ID */
    struct cp_table *streams; /* of struct cp_j1939_stream, by bus, transport and ID */
    /* For the hints. */
    struct file_set met_bus;          /* the files whose bus has had traffic */
    struct file_set matched;          /* the files that a frame has matched */
    struct file_set matched_extended; /* with an extended ID */
    struct file_set met_pgn;          /* the files with an extended message whose PGN has come */
    GHashTable *unjoined;             /* each message of an unknown transport, and a bus that it came on */
    bool has_frames;
};

static const struct cp_transfer_rules isotp_rules = {
    .counter_mask = CP_ISOTP_COUNTER_MASK, .max_len = CP_ISOTP_MAX_SHORT_LEN, .timeout = CP_SECOND};

static const struct cp_option_file *file_at(const GArray *files, guint index)
{
    return &g_array_index(files, struct cp_option_file, index);
}

static void release_stream(void *context, void *stream, bool evicted)
{
    cp_transfer_release(context, &((struct cp_j1939_stream *)stream)->transfer, evicted);
}

static void *create(struct cp_context *context)
{
    const struct cp_option_value *values = context->options->values[CP_PROTO_SIGNALS];
    if (values[OPTION_DBC].parsed == NULL) {
        return NULL;
    }
    struct state *state = g_new0(struct state, 1);
    state->files = values[OPTION_DBC].parsed;
    state->takes_all_for_j1939 = values[OPTION_J1939].choice == CP_MODE_ON;
    state->expects_unused_files = context->options->expects_unused_files;
    state->buses = cp_table_new(1, sizeof(struct bus_files), CP_MAX_STREAMS, NULL, NULL);
    state->matches = cp_table_new(1, sizeof(struct match), CP_MAX_STREAMS, NULL, NULL);
    state->streams = cp_table_new(1, sizeof(struct cp_j1939_stream), CP_MAX_STREAMS, release_stream, context);
    state->unjoined = g_hash_table_new(NULL, NULL);
    return state;
}

static void destroy(void *signals)
{
    struct state *state = signals;
    if (state != NULL) {
        cp_table_free(state->buses);
        cp_table_free(state->matches);
        cp_table_free(state->streams);
        g_hash_table_unref(state->unjoined);
        g_free(state);
    }
}

static bool is_j1939(const struct state *state, const struct cp_dbc_message *message)
{
    return message->is_j1939 || (state->takes_all_for_j1939 && (message->id & CP_WIDE_ID_EXT));
}

/* A lone router takes the files of channels 11 to 18, unless there are files for 21 to 28. */
static int channel_for_files(const GArray *files, const struct cp_bus *bus)
{
    const int channel = cp_channel_of(cp_bus_numbering_name(bus), 0);
    bool borrows = cp_bus_is_of_lone_router(bus);
    for (guint i = 0; borrows && i < files->len; i++) {
        borrows = cp_router_connector(file_at(files, i)->channel) != cp_router_connector(channel);
    }
    return borrows ? channel - CP_CHANNELS_BEHIND_A_BUS : channel;
}

static const struct bus_files *files_of(struct state *state, const struct cp_bus *bus)
{
    const uint64_t key = bus->index;
    struct bus_files *own = cp_table_find(state->buses, &key);
    if (own == NULL) {
        own = cp_table_add(state->buses, &key);
        const int channel = channel_for_files(state->files, bus);
        for (guint i = 0; i < state->files->len; i++) {
            const struct cp_option_file *file = file_at(state->files, i);
            const struct cp_dbc *dbc = file->parsed;
            if ((file->bus == NULL || cp_bus_is_selected(bus, file->bus, 0)) &&
                (file->channel == CP_NO_CHANNEL || file->channel == channel)) {
                own->files.has[i] = state->met_bus.has[i] = true;
                own->has_j1939 |= dbc->has_j1939 || (state->takes_all_for_j1939 && g_hash_table_size(dbc->by_pgn) > 0);
            }
        }
    }
    return own;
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

/* The file's message that fits the ID best, and of several such the last defined; or NULL. An ID that `is_carried` is
 * made from what J1939's transport announced, and fits only a J1939 message. */
static const struct cp_dbc_message *find_in_file(struct state *state, guint index, uint32_t id, bool is_carried,
                                                 unsigned *fit)
{
    const struct cp_dbc *dbc = file_at(state->files, index)->parsed;
    const struct cp_dbc_message *best = g_hash_table_lookup(dbc->by_id, GUINT_TO_POINTER(id));
    if (best != NULL && is_carried && !is_j1939(state, best)) {
        best = NULL;
    }
    *fit = best != NULL ? FIT_ID : 0;
    if (best != NULL || !(id & CP_WIDE_ID_EXT)) {
        return best;
    }
    const struct cp_dbc_message *message = g_hash_table_lookup(dbc->by_pgn, GUINT_TO_POINTER(cp_j1939_pgn(id)));
    state->met_pgn.has[index] |= message != NULL;
    for (; message != NULL; message = message->same_pgn) {
        if (is_j1939(state, message) && j1939_fit(message, id) > *fit) {
            best = message;
            *fit = j1939_fit(message, id);
        }
    }
    return best;
}

static struct match find_match(struct state *state, const struct cp_bus *bus, uint32_t id, bool is_carried)
{
    const struct bus_files *own = files_of(state, bus);
    const uint32_t pgn = cp_j1939_pgn(id);
    struct match match = {
        .is_j1939_transport = (id & CP_WIDE_ID_EXT) && (pgn == CP_J1939_CONTROL_PGN || pgn == CP_J1939_DATA_PGN),
        .joins_j1939 = own->has_j1939,
    };
    unsigned best_fit = 0;
    for (guint i = 0; i < state->files->len; i++) {
        if (!own->files.has[i]) {
            continue;
        }
        unsigned fit = 0;
        const struct cp_dbc_message *message = find_in_file(state, i, id, is_carried, &fit);
        if (message == NULL) {
            continue;
        }
        state->matched.has[i] = true;
        state->matched_extended.has[i] |= (id & CP_WIDE_ID_EXT) != 0;
        if (file_at(state->files, i)->bus != NULL || file_at(state->files, i)->channel != CP_NO_CHANNEL) {
            fit |= FIT_BUS;
        }
        if (fit >= best_fit) {
            match.message = message;
            best_fit = fit;
        }
    }
    state->has_frames = true;
    return match;
}

static uint64_t key_of(const struct cp_bus *bus, enum cp_transport transport, uint32_t id)
{
    return cp_bus_key(bus, (uint32_t)transport << TRANSPORT_SHIFT | id);
}

static inline struct match *match_of(struct state *state, const struct cp_bus *bus, uint32_t id, bool is_carried)
{
    const uint64_t key = key_of(bus, is_carried ? CP_TRANSPORT_J1939 : CP_TRANSPORT_NONE, id);
    struct match *match = cp_table_find(state->matches, &key);
    if (G_UNLIKELY(match == NULL)) {
        match = cp_table_add(state->matches, &key);
        *match = find_match(state, bus, id, is_carried);
    }
    return match;
}

static struct cp_j1939_stream *stream_of(struct state *state, uint64_t key)
{
    struct cp_j1939_stream *stream = cp_table_find(state->streams, &key);
    return stream != NULL ? stream : cp_table_add(state->streams, &key);
}

static struct message_claim *claim_frame(struct cp_context *context, const struct cp_dbc_message *message,
                                         enum cp_transport transport)
{
    struct message_claim *own = cp_claim_as_observer(context, CP_PROTO_SIGNALS, sizeof *own);
    own->message = message;
    own->transport = transport;
    return own;
}

/* The record is of the message that the claim has completed, or else of the frame. */
static void add_record(const struct state *state, struct cp_context *context, struct message_claim *own,
                       const struct cp_frame *frame, uint32_t pgn)
{
    const struct cp_message *payload = own->claim.message;
    struct message_record *record = cp_add_record(context, &own->claim, 0, sizeof *record);
    record->message = own->message;
    record->bytes = payload != NULL ? payload->bytes : frame->data;
    record->pgn = pgn;
    record->is_j1939 = is_j1939(state, own->message);
    record->shows_data = payload != NULL && own->transport != CP_TRANSPORT_ISOTP;
}

/* What the files have for the PGN that a start announces, or NULL. */
static const struct cp_dbc_message *announced_message(struct state *state, const struct cp_bus *bus,
                                                      const struct cp_frame *frame, const struct cp_j1939_frame *parsed)
{
    if (!cp_j1939_is_start(parsed) || parsed->pgn > CP_J1939_MAX_PGN) {
        return NULL;
    }
    const uint32_t destination = cp_j1939_has_destination(parsed->pgn) ? parsed->dst : 0;
    const uint32_t id = (frame->id & CP_J1939_PRIORITY) | (parsed->pgn | destination) << 8 | parsed->src;
    return match_of(state, bus, id | CP_WIDE_ID_EXT, true)->message;
}

/* The stream that a grant, an acknowledgment or an abort is about, or NULL. Only an abort may be the sender's. */
static struct cp_j1939_stream *controlled_stream(struct state *state, const struct cp_bus *bus,
                                                 const struct cp_j1939_frame *parsed)
{
    uint64_t key = key_of(bus, CP_TRANSPORT_J1939, (uint32_t)parsed->src << 8 | parsed->dst);
    struct cp_j1939_stream *stream = cp_table_find(state->streams, &key);
    if (parsed->type != CP_J1939_ABORT || cp_j1939_is_connected(stream, parsed->pgn)) {
        return stream;
    }
    key = key_of(bus, CP_TRANSPORT_J1939, (uint32_t)parsed->dst << 8 | parsed->src);
    return cp_table_find(state->streams, &key);
}

/* Returns false if the frame is to be matched as any other, as no file of its bus is J1939. */
static bool take_j1939_transport(struct state *state, struct cp_context *context, const struct cp_frame *frame,
                                 struct match match)
{
    struct cp_j1939_frame parsed;
    cp_j1939_parse(frame, &parsed);
    /* This comes first for the hint, which must know of a PGN that travels only so. */
    const struct cp_dbc_message *announced = announced_message(state, context->bus, frame, &parsed);
    if (!match.joins_j1939) {
        return false;
    }
    struct message_claim *own = claim_frame(context, match.message, CP_TRANSPORT_J1939);
    struct cp_claim *claim = &own->claim;
    claim->src = parsed.src;
    if (parsed.dst != CP_J1939_GLOBAL) {
        claim->dst = parsed.dst;
    }
    /* Some files describe the transport's own frames. */
    if (match.message != NULL) {
        add_record(state, context, own, frame, cp_j1939_pgn(frame->id));
    }
    const uint64_t key = key_of(context->bus, CP_TRANSPORT_J1939, frame->id & UINT16_MAX);
    if (parsed.type == CP_J1939_DATA) {
        struct cp_j1939_stream *stream = stream_of(state, key);
        cp_j1939_take_data(context, claim, stream, frame);
        own->message = stream->message;
        if (claim->message != NULL && own->message != NULL) {
            add_record(state, context, own, frame, stream->pgn);
        }
    } else if (cp_j1939_is_start(&parsed)) {
        own->message = announced;
        cp_j1939_start(context, claim, stream_of(state, key), &parsed, announced);
    } else if (parsed.type != CP_J1939_INVALID) {
        struct cp_j1939_stream *stream = controlled_stream(state, context->bus, &parsed);
        own->message = stream != NULL && stream->pgn == parsed.pgn ? stream->message : NULL;
        cp_j1939_take_control(context, claim, stream, &parsed);
    } else {
        claim->role = CP_ROLE_SKIPPED;
    }
    return true;
}

static void take_isotp(struct state *state, struct cp_context *context, struct cp_claim *claim,
                       const struct cp_frame *frame)
{
    struct cp_isotp_frame parsed;
    cp_isotp_parse(frame, &parsed);
    if (parsed.type == CP_ISOTP_FLOW_CONTROL) {
        claim->role = CP_ROLE_FLOW_CONTROL;
        return;
    }
    struct cp_transfer *transfer =
        &stream_of(state, key_of(context->bus, CP_TRANSPORT_ISOTP, cp_frame_wide_id(frame)))->transfer;
    /* The frame's owner reports its damage. */
    transfer->is_quiet = cp_frame_has_owner(context);
    if (parsed.type == CP_ISOTP_INVALID) {
        cp_transfer_reject(context, claim, transfer, parsed.problem);
    } else {
        cp_transfer_take(context, claim, transfer, &isotp_rules, &parsed.fragment);
    }
}

static void take_fast_packet(struct state *state, struct cp_context *context, struct cp_claim *claim,
                             const struct cp_frame *frame)
{
    const uint32_t id = cp_frame_wide_id(frame) & ~(uint32_t)CP_J1939_PRIORITY;
    struct cp_transfer *transfer = &stream_of(state, key_of(context->bus, CP_TRANSPORT_FAST_PACKET, id))->transfer;
    if (frame->flags & CP_FRAME_EXT) {
        const uint8_t destination = (uint8_t)(id >> 8);
        claim->src = (int16_t)(id & J1939_SOURCE);
        if (cp_j1939_has_destination(cp_j1939_pgn(id)) && destination != CP_J1939_GLOBAL) {
            claim->dst = destination;
        }
    }
    if (cp_frame_has_owner(context)) {
        cp_transfer_drop(context, claim, transfer);
        claim->role = CP_ROLE_SKIPPED;
    } else {
        cp_fast_packet_take(context, claim, transfer, frame);
    }
}

/* A long message that names no transport is judged by its frames. One full classic frame shows that it comes in pieces,
 * of which the last may be short. */
static enum cp_transport transport_of(const struct state *state, struct match *match, const struct cp_frame *frame)
{
    const struct cp_dbc_message *message = match->message;
    if (message->transport != CP_TRANSPORT_NONE || !message->is_long) {
        return message->transport;
    }
    if ((frame->flags & CP_FRAME_FD) || frame->len > CP_CLASSIC_MAX_LEN) {
        match->came_as_fd = true;
        return CP_TRANSPORT_NONE;
    }
    if (is_j1939(state, message)) {
        return cp_j1939_pgn(message->id) >= FIRST_FAST_PGN ? CP_TRANSPORT_FAST_PACKET : CP_TRANSPORT_NONE;
    }
    if (message->is_fd || match->came_as_fd) {
        return CP_TRANSPORT_NONE;
    }
    match->came_in_pieces |= frame->len == CP_CLASSIC_MAX_LEN;
    return match->came_in_pieces ? CP_TRANSPORT_UNKNOWN : CP_TRANSPORT_NONE;
}

static void note_unjoined(struct state *state, const struct cp_dbc_message *message, const struct cp_bus *bus)
{
    const struct cp_bus *noted = g_hash_table_lookup(state->unjoined, message);
    if (noted == NULL || !cp_bus_is_certain(noted)) {
        g_hash_table_insert(state->unjoined, (void *)message, (void *)bus);
    }
}

static void observe_frame(void *signals, struct cp_context *context, const struct cp_frame *frame)
{
    struct state *state = signals;
    struct match *match = match_of(state, context->bus, cp_frame_wide_id(frame), false);
    if (match->is_j1939_transport && !cp_frame_has_owner(context) &&
        take_j1939_transport(state, context, frame, *match)) {
        return;
    }
    if (match->message == NULL) {
        return;
    }
    struct message_claim *own = claim_frame(context, match->message, transport_of(state, match, frame));
    if (is_j1939(state, own->message)) {
        own->claim.src = (int16_t)(frame->id & J1939_SOURCE);
    }
    if (own->transport == CP_TRANSPORT_ISOTP) {
        take_isotp(state, context, &own->claim, frame);
    } else if (own->transport == CP_TRANSPORT_FAST_PACKET) {
        take_fast_packet(state, context, &own->claim, frame);
    } else if (own->transport == CP_TRANSPORT_UNKNOWN) {
        own->claim.role = CP_ROLE_SKIPPED;
        note_unjoined(state, own->message, context->bus);
    }
    if (own->transport == CP_TRANSPORT_NONE || own->claim.message != NULL) {
        add_record(state, context, own, frame, cp_j1939_pgn(frame->id));
    }
}

G_GNUC_PRINTF(2, 3) static void add_hint(struct cp_text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *line = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    cp_text_printable(text, line, strlen(line));
    cp_text_char(text, '\n');
}

static void hint_at_unjoined(const struct state *state, const struct cp_option_file *file, struct cp_text *text)
{
    const GPtrArray *messages = ((const struct cp_dbc *)file->parsed)->messages;
    for (guint i = 0; i < messages->len; i++) {
        const struct cp_dbc_message *message = messages->pdata[i];
        const struct cp_bus *bus = g_hash_table_lookup(state->unjoined, message);
        if (bus != NULL && cp_bus_is_certain(bus)) {
            add_hint(text,
                     "%s: %s gives no values, as it is longer than its frames and its transport is not known; "
                     "set its attribute TransportProtocolType to ISOTP or NMEATP",
                     file->path, message->name);
        }
    }
}

static void hint_at_unused(const struct state *state, guint index, struct cp_text *text)
{
    const struct cp_option_file *file = file_at(state->files, index);
    /* A folder serves a whole fleet, so one recording needs only some of its files. */
    if (file->is_from_folder && memchr(state->matched.has, true, state->files->len) != NULL) {
        return;
    }
    if (state->met_bus.has[index] && file->bus != NULL) {
        /* The same file may be given for another bus, and match there. */
        add_hint(text, "no frame matches a message of %s on %s", file->path, file->bus);
    } else if (state->met_bus.has[index]) {
        add_hint(text, "no frame matches a message of %s", file->path);
    } else if (file->channel != CP_NO_CHANNEL) {
        add_hint(text, "%s is not used, as channel %d has no traffic", file->path, file->channel);
    } else {
        add_hint(text, "%s is not used, as no bus with traffic is called %s", file->path, file->bus);
    }
}

static void hint(void *signals, struct cp_text *text)
{
    const struct state *state = signals;
    for (guint i = 0; state != NULL && state->has_frames && i < state->files->len; i++) {
        const struct cp_option_file *file = file_at(state->files, i);
        if (state->met_pgn.has[i] && !state->matched_extended.has[i]) {
            add_hint(text,
                     "no frame matches an extended message of %s, but some would by PGN: "
                     "-o signals.j1939:on takes the file for J1939",
                     file->path);
        } else if (!state->matched.has[i] && !state->expects_unused_files) {
            hint_at_unused(state, i, text);
        }
        hint_at_unjoined(state, file, text);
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
    KEY_DATA,
    KEY_ISOTP,
    KEY_J1939 = KEY_ISOTP + CP_ISOTP_KEY_COUNT,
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
    [KEY_DATA] = CP_KEY("data", "Data", CP_TYPE_BYTES, 0,
                        .meaning = "The whole payload of a message from J1939's transport or from fast packets"),
    CP_ISOTP_KEYS(KEY_ISOTP),
    CP_J1939_KEYS(KEY_J1939),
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
    const struct message_record *own = (const struct message_record *)record;
    cp_put_number(sink, &keys[KEY_ID], pdu->frame.id, CP_NO_SPAN);
    cp_put_number(sink, &keys[KEY_EXT], (pdu->frame.flags & CP_FRAME_EXT) != 0, CP_NO_SPAN);
    cp_put_string(sink, &keys[KEY_NAME], own->message->name, CP_NO_SPAN);
    if (record->src != CP_NO_NODE) {
        cp_put_number(sink, &keys[KEY_PGN], own->pgn, CP_NO_SPAN);
        cp_put_number(sink, &keys[KEY_SRC], (uint64_t)record->src, CP_NO_SPAN);
    }
    if (own->shows_data) {
        cp_put_chars(sink, &keys[KEY_DATA], own->bytes, record->span.len, record->span);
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

static void describe_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink)
{
    const enum cp_transport transport = ((const struct message_claim *)claim)->transport;
    if (transport == CP_TRANSPORT_ISOTP) {
        cp_isotp_describe(&pdu->frame, &keys[KEY_ISOTP], sink);
    } else if (transport == CP_TRANSPORT_FAST_PACKET) {
        cp_fast_packet_describe(&pdu->frame, &keys[KEY_J1939], sink);
    } else if (transport == CP_TRANSPORT_J1939) {
        cp_j1939_describe(&pdu->frame, &keys[KEY_J1939], sink);
    }
}

static const char *claim_message_name(const struct cp_claim *claim)
{
    const struct cp_dbc_message *message = ((const struct message_claim *)claim)->message;
    return message != NULL ? message->name : NULL;
}

static void summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text)
{
    const struct message_claim *own = (const struct message_claim *)claim;
    switch (own->transport) {
    case CP_TRANSPORT_NONE:
        return;
    case CP_TRANSPORT_ISOTP:
        cp_isotp_summarize(&pdu->frame, text);
        break;
    case CP_TRANSPORT_FAST_PACKET:
        cp_fast_packet_summarize(&pdu->frame, text);
        break;
    case CP_TRANSPORT_J1939:
        cp_j1939_summarize(&pdu->frame, text);
        break;
    case CP_TRANSPORT_UNKNOWN:
        cp_text_str(text, "Piece of a message that needs the attribute TransportProtocolType");
        break;
    }
    if (own->message != NULL) {
        cp_text_str(text, " (");
        cp_text_str(text, own->message->name);
        cp_text_char(text, ')');
    }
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

static const char *const j1939_choices[] = {[CP_MODE_AUTO] = "auto", [CP_MODE_ON] = "on", NULL};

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
            .extension = ".dbc",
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
    [OPTION_J1939] =
        {
            .key = "signals.j1939",
            .proto = CP_PROTO_SIGNALS,
            .type = CP_OPTION_CHOICE,
            .title = "Take messages for J1939",
            .help = "auto: those that their DBC file marks so; on: every message with an extended ID",
            .default_value = "auto",
            .choices = j1939_choices,
        },
};

static const char *const kinds[] = {"message"};
static const struct cp_fault_type *const faults[] = {
    &cp_fault_incomplete_message, &cp_fault_missing_start, &cp_fault_timeout, &cp_fault_sequence_gap, &cp_fault_aborted,
    &cp_fault_bad_frame,          &cp_fault_too_long,      &cp_fault_evicted,
};

const struct cp_protocol cp_signals = {
    .name = "signals",
    .title = "DBC signals",
    .stall_time = CP_J1939_LONGEST_WAIT,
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
    .describe_claim = describe_claim,
    .summarize_claim = summarize_claim,
    .claim_message_name = claim_message_name,
};
