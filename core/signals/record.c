/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/signals/record.h"

#include "core/signals/values.h"

enum key {
    KEY_ID,
    KEY_EXT,
    KEY_NAME,
    KEY_PGN,
    KEY_SRC,
    KEY_VALUES,
    KEY_LABELS,
};

const struct cp_key cp_signals_keys[CP_SIGNALS_KEY_COUNT] = {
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

void cp_signals_samples(const struct cp_record *record, struct cp_sample_sink *sink)
{
    const struct cp_signals_record *own = (const struct cp_signals_record *)record;
    cp_dbc_samples(own->message, own->bytes, record->span.len, sink);
}

struct printer {
    struct cp_sample_sink sink;
    struct cp_text *text;
    size_t enough;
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
    cp_signals_samples(record, &printer.sink);
    cp_text_str(printer.text, printer.count > 0 ? "}" : "{}");
    cp_put_scratch(sink, &cp_signals_keys[KEY_VALUES], record->span);
    if (printer.sink.label.len > 0) {
        cp_text_char(&printer.sink.label, '}');
        cp_put_chars(sink, &cp_signals_keys[KEY_LABELS], printer.sink.label.chars, printer.sink.label.len,
                     record->span);
    }
    cp_sample_sink_clear(&printer.sink);
}

void cp_signals_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink)
{
    const struct cp_dbc_message *message = ((const struct cp_signals_record *)record)->message;
    cp_put_number(sink, &cp_signals_keys[KEY_ID], pdu->frame.id, CP_NO_SPAN);
    cp_put_number(sink, &cp_signals_keys[KEY_EXT], (pdu->frame.flags & CP_FRAME_EXT) != 0, CP_NO_SPAN);
    cp_put_string(sink, &cp_signals_keys[KEY_NAME], message->name, CP_NO_SPAN);
    if (message->is_j1939) {
        cp_put_number(sink, &cp_signals_keys[KEY_PGN], cp_j1939_pgn(pdu->frame.id), CP_NO_SPAN);
        cp_put_number(sink, &cp_signals_keys[KEY_SRC], (uint64_t)record->src, CP_NO_SPAN);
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

void cp_signals_summarize(const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_record *record, size_t limit,
                          struct cp_text *text)
{
    struct printer printer = {
        .sink = {.put = print_for_people, .wants_void = true}, .text = text, .enough = text->len + limit};
    cp_text_str(text, ((const struct cp_signals_record *)record)->message->name);
    cp_signals_samples(record, &printer.sink);
    cp_sample_sink_clear(&printer.sink);
}
