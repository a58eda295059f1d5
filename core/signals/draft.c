/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/signals/draft.h"

#include <inttypes.h>

#include "core/util/error.h"

static const char *const attribute_names[CP_DBC_ATTRIBUTE_COUNT] = {
    [CP_DBC_PROTOCOL_TYPE] = "ProtocolType",
    [CP_DBC_FRAME_FORMAT] = "VFrameFormat",
    [CP_DBC_TRANSPORT] = "TransportProtocolType",
    [CP_DBC_LONG_MESSAGE_NAME] = "SystemMessageLongSymbol",
    [CP_DBC_LONG_SIGNAL_NAME] = "SystemSignalLongSymbol",
};

struct parser {
    struct cp_dbc_reader reader;
    struct cp_dbc_draft *draft;
    struct cp_text word;
    struct cp_text printable;
    enum {
        NO_MESSAGE,
        OPEN_MESSAGE,
        BAD_MESSAGE
    } message;
    GError *error; /* a limit */
};

void cp_dbc_warn(struct cp_dbc_draft *draft, size_t line, const char *format, ...)
{
    if (draft->warning_count++ < CP_DBC_MAX_WARNINGS) {
        va_list arguments;
        va_start(arguments, format);
        g_autofree char *cause = g_strdup_vprintf(format, arguments);
        va_end(arguments);
        g_ptr_array_add(draft->warnings, g_strdup_printf("line %zu: %s", line, cause));
    }
}

static char *remark_key(uint64_t id, const char *signal)
{
    return g_strdup_printf("%" PRIu64 " %s", id, signal != NULL ? signal : "");
}

const struct cp_dbc_remarks *cp_dbc_draft_remarks(const struct cp_dbc_draft *draft, uint64_t id, const char *signal)
{
    static const struct cp_dbc_remarks none;
    g_autofree char *key = remark_key(id, signal);
    const struct cp_dbc_remarks *remarks = g_hash_table_lookup(draft->remarks, key);
    return remarks != NULL ? remarks : &none;
}

static bool is_within(struct parser *parser, size_t count, int limit, const char *what)
{
    return count < (size_t)limit ||
           cp_fail(&parser->error, "line %zu: more than the limit of %d %s", parser->reader.line, limit, what);
}

/* Takes the ID, and with `has_signal` the name, that a statement is about. */
static struct cp_dbc_remarks *take_subject(struct parser *parser, bool has_signal)
{
    GHashTable *table = parser->draft->remarks;
    uint64_t id = 0;
    if (!cp_dbc_take_unsigned(&parser->reader, &id) ||
        (has_signal && !cp_dbc_take_name(&parser->reader, &parser->word)) ||
        !is_within(parser, g_hash_table_size(table), CP_DBC_MAX_MESSAGES + CP_DBC_MAX_SIGNALS,
                   "messages and signals")) {
        return NULL;
    }
    g_autofree char *key = remark_key(id, has_signal ? parser->word.chars : NULL);
    struct cp_dbc_remarks *remarks = g_hash_table_lookup(table, key);
    if (remarks == NULL) {
        remarks = g_new0(struct cp_dbc_remarks, 1);
        g_hash_table_insert(table, g_steal_pointer(&key), remarks);
    }
    return remarks;
}

static bool take_name(struct parser *parser, const char **name)
{
    const bool found = cp_dbc_take_name(&parser->reader, &parser->word);
    *name = found ? g_string_chunk_insert(parser->draft->dbc->strings, parser->word.chars) : NULL;
    return found;
}

static bool take_printable(struct parser *parser, const char **string)
{
    if (!cp_dbc_take_string(&parser->reader, &parser->word)) {
        return false;
    }
    parser->printable.len = 0;
    cp_text_printable(&parser->printable, parser->word.chars, parser->word.len);
    *string = g_string_chunk_insert_const(parser->draft->dbc->strings, cp_text_string(&parser->printable));
    return true;
}

static GArray *new_array(const struct parser *parser, size_t element_size)
{
    GArray *array = g_array_new(FALSE, FALSE, (guint)element_size);
    g_ptr_array_add(parser->draft->dbc->arrays, array);
    return array;
}

/* Each of these gets the statement after its keyword, and returns false if that does not parse. */

static bool read_message(struct parser *parser)
{
    struct cp_dbc_draft *draft = parser->draft;
    struct cp_dbc_message_draft message = {.line = parser->reader.line, .first_signal = draft->signals->len};
    uint64_t len = 0;
    parser->message = BAD_MESSAGE;
    if (!cp_dbc_take_unsigned(&parser->reader, &message.id) || message.id > UINT32_MAX ||
        !take_name(parser, &message.name) || !cp_dbc_take_char(&parser->reader, ':') ||
        !cp_dbc_take_unsigned(&parser->reader, &len) ||
        !is_within(parser, draft->messages->len, CP_DBC_MAX_MESSAGES, "messages")) {
        return false;
    }
    parser->message = OPEN_MESSAGE;
    g_array_append_val(draft->messages, message);
    return true;
}

/* M, m, m3 or m3M, if there is one. */
static bool take_mux_mark(struct parser *parser, struct cp_dbc_signal_draft *signal)
{
    struct cp_dbc_reader *reader = &parser->reader;
    const bool has_small_m = cp_dbc_take_char(reader, 'm');
    signal->is_multiplexed = has_small_m && cp_dbc_take_unsigned(reader, &signal->page);
    signal->is_multiplexer = cp_dbc_take_char(reader, 'M') || (has_small_m && !signal->is_multiplexed);
    return cp_dbc_take_char(reader, ':');
}

static bool take_pair(struct cp_dbc_reader *reader, const char *marks, struct cp_dbc_number *first,
                      struct cp_dbc_number *second)
{
    return cp_dbc_take_char(reader, marks[0]) && cp_dbc_take_number(reader, first) &&
           cp_dbc_take_char(reader, marks[1]) && cp_dbc_take_number(reader, second) &&
           cp_dbc_take_char(reader, marks[2]);
}

static bool take_either(struct cp_dbc_reader *reader, char if_true, char if_false, bool *flag)
{
    *flag = cp_dbc_take_char(reader, if_true);
    return *flag || cp_dbc_take_char(reader, if_false);
}

static bool read_signal(struct parser *parser)
{
    struct cp_dbc_reader *reader = &parser->reader;
    struct cp_dbc_draft *draft = parser->draft;
    struct cp_dbc_signal_draft signal = {.line = reader->line};
    struct cp_dbc_number min;
    struct cp_dbc_number max;
    if (parser->message != OPEN_MESSAGE) {
        reader->at += MIN(strcspn(reader->at, "\n;"), (size_t)(reader->end - reader->at));
        return parser->message == BAD_MESSAGE;
    }
    struct cp_dbc_message_draft *message =
        &g_array_index(draft->messages, struct cp_dbc_message_draft, draft->messages->len - 1);
    if (!take_name(parser, &signal.name) || !take_mux_mark(parser, &signal) ||
        !cp_dbc_take_unsigned(reader, &signal.start) || !cp_dbc_take_char(reader, '|') ||
        !cp_dbc_take_unsigned(reader, &signal.bits) || !cp_dbc_take_char(reader, '@') ||
        !take_either(reader, '0', '1', &signal.is_big_endian) || !take_either(reader, '-', '+', &signal.is_signed) ||
        !take_pair(reader, "(,)", &signal.factor, &signal.offset) || !take_pair(reader, "[|]", &min, &max) ||
        !take_printable(parser, &signal.unit) ||
        !is_within(parser, draft->signals->len, CP_DBC_MAX_SIGNALS, "signals") ||
        !is_within(parser, message->signal_count, CP_DBC_MAX_SIGNALS_OF_MESSAGE, "signals in a message")) {
        return false;
    }
    signal.max = max.real;
    message->signal_count++;
    g_array_append_val(draft->signals, signal);
    return true;
}

static int by_raw_value(const void *a, const void *b)
{
    const struct cp_dbc_label *first = a;
    const struct cp_dbc_label *second = b;
    return first->is_negative != second->is_negative ? second->is_negative - first->is_negative
                                                     : (first->raw > second->raw) - (first->raw < second->raw);
}

static bool read_labels(struct parser *parser)
{
    struct cp_dbc_reader *reader = &parser->reader;
    if (!g_ascii_isdigit(*reader->at)) {
        return true; /* of an environment variable */
    }
    struct cp_dbc_remarks *remarks = take_subject(parser, true);
    if (remarks == NULL) {
        return false;
    }
    GArray *labels = new_array(parser, sizeof(struct cp_dbc_label));
    bool is_ascii = true;
    while (!cp_dbc_at_end(reader)) {
        struct cp_dbc_number key;
        struct cp_dbc_label label = {0};
        if (!cp_dbc_take_number(reader, &key) || !take_printable(parser, &label.text)) {
            return false;
        }
        if (cp_dbc_number_scaled(&key, 0, &label.raw)) {
            label.is_negative = key.is_negative && label.raw != 0;
            label.raw = label.is_negative ? -label.raw : label.raw;
            is_ascii = is_ascii && g_str_is_ascii(label.text);
            g_array_append_val(labels, label);
        }
    }
    /* The sort is stable, so of equal keys the later stays last. */
    g_array_sort(labels, by_raw_value);
    remarks->labels = labels;
    remarks->has_non_ascii_label = !is_ascii;
    return true;
}

static bool read_value_type(struct parser *parser)
{
    struct cp_dbc_remarks *remarks = take_subject(parser, true);
    uint64_t type = 0;
    cp_dbc_take_char(&parser->reader, ':');
    if (remarks == NULL || !cp_dbc_take_unsigned(&parser->reader, &type) || type > 2) {
        return false;
    }
    remarks->float_bits = 32 * (unsigned)type;
    return true;
}

static bool read_ranges(struct parser *parser)
{
    struct cp_dbc_reader *reader = &parser->reader;
    struct cp_dbc_remarks *remarks = take_subject(parser, true);
    const char *multiplexer = NULL;
    if (remarks == NULL || !take_name(parser, &multiplexer)) {
        return false;
    }
    GArray *ranges = new_array(parser, sizeof(struct cp_dbc_range));
    do {
        struct cp_dbc_range range;
        if (!cp_dbc_take_unsigned(reader, &range.first) || !cp_dbc_take_char(reader, '-') ||
            !cp_dbc_take_unsigned(reader, &range.last) ||
            !is_within(parser, ranges->len, CP_DBC_MAX_RANGES, "ranges for a signal")) {
            return false;
        }
        g_array_append_val(ranges, range);
        cp_dbc_take_char(reader, ',');
    } while (!cp_dbc_at_end(reader));
    remarks->multiplexer = multiplexer;
    remarks->ranges = ranges;
    return true;
}

/* CP_DBC_ATTRIBUTE_COUNT for one that is of no use here. */
static enum cp_dbc_attribute take_attribute_name(struct parser *parser)
{
    enum cp_dbc_attribute attribute = cp_dbc_take_string(&parser->reader, &parser->word) ? 0 : CP_DBC_ATTRIBUTE_COUNT;
    while (attribute < CP_DBC_ATTRIBUTE_COUNT && strcmp(parser->word.chars, attribute_names[attribute]) != 0) {
        attribute++;
    }
    return attribute;
}

static bool take_attribute_value(struct parser *parser, const char **value)
{
    uint64_t number = 0;
    if (!cp_dbc_take_unsigned(&parser->reader, &number)) {
        return take_printable(parser, value);
    }
    g_autofree char *marked = g_strdup_printf("#%" PRIu64, number);
    *value = g_string_chunk_insert_const(parser->draft->dbc->strings, marked);
    return true;
}

static bool read_attribute(struct parser *parser)
{
    const enum cp_dbc_attribute attribute = take_attribute_name(parser);
    struct cp_dbc_remarks *remarks = &parser->draft->file;
    if (attribute == CP_DBC_ATTRIBUTE_COUNT) {
        return true;
    }
    if (!cp_dbc_at_end(&parser->reader) && g_ascii_isalpha(*parser->reader.at) &&
        cp_dbc_take_name(&parser->reader, &parser->word)) {
        const bool is_of_signal = strcmp(parser->word.chars, "SG_") == 0;
        if (!is_of_signal && strcmp(parser->word.chars, "BO_") != 0) {
            return g_str_has_suffix(parser->word.chars, "_");
        }
        remarks = take_subject(parser, is_of_signal);
    }
    return remarks != NULL && take_attribute_value(parser, &remarks->attributes[attribute]);
}

static bool read_default(struct parser *parser)
{
    const enum cp_dbc_attribute attribute = take_attribute_name(parser);
    return attribute == CP_DBC_ATTRIBUTE_COUNT ||
           take_attribute_value(parser, &parser->draft->defaults.attributes[attribute]);
}

static bool read_definition(struct parser *parser)
{
    struct cp_dbc_reader *reader = &parser->reader;
    cp_dbc_take_name(reader, &parser->word);
    const enum cp_dbc_attribute attribute = take_attribute_name(parser);
    if (attribute == CP_DBC_ATTRIBUTE_COUNT || !cp_dbc_take_name(reader, &parser->word) ||
        strcmp(parser->word.chars, "ENUM") != 0) {
        return true;
    }
    g_clear_pointer(&parser->draft->enumerations[attribute], g_ptr_array_unref);
    parser->draft->enumerations[attribute] = g_ptr_array_new();
    for (const char *word = NULL; take_printable(parser, &word); cp_dbc_take_char(reader, ',')) {
        g_ptr_array_add(parser->draft->enumerations[attribute], (void *)word);
    }
    return cp_dbc_at_end(reader);
}

static bool has_only_words(const struct cp_dbc_reader *reader)
{
    const char *at = reader->at;
    while (at < reader->end && !g_ascii_isdigit(*at) && *at != '"' && *at != ':') {
        at++;
    }
    return at == reader->end;
}

/* Only node names follow a message or a signal. A line with a misspelt keyword would pass for more of them, and the
 * signals after a message that was lost so would go to the one before. */
static void look_for_lost_lines(struct parser *parser, const char *start)
{
    const struct cp_dbc_reader *reader = &parser->reader;
    size_t line = reader->line;
    for (const char *at = start; at < reader->end && parser->message != NO_MESSAGE; at++) {
        line += *at == '\n';
        const char *number = *at == ':' && at >= reader->at ? at + 1 + strspn(at + 1, " \t") : "";
        const size_t digits = strspn(number, G_CSET_DIGITS);
        if (digits > 0 && number[digits] == '|') {
            cp_dbc_warn(parser->draft, line, "this signal does not start a line with SG_, so it is left out");
        } else if (digits > 0 && (number[digits] == '\0' || g_ascii_isspace(number[digits]))) {
            cp_dbc_warn(parser->draft, line,
                        "this message does not start a line with BO_, so it is left out, with its signals");
            parser->message = BAD_MESSAGE;
        }
    }
}

static void read_statement(struct parser *parser)
{
    static const struct {
        const char *keyword;
        bool (*read)(struct parser *parser);
        const char *loss;
    } statements[] = {
        {"SG_", read_signal, "the signal is left out"},
        {"BO_", read_message, "the message is left out, with its signals"},
        {"VAL_", read_labels, "its labels are left out"},
        {"BA_", read_attribute, "it is left out"},
        {"SIG_VALTYPE_", read_value_type, "it is left out"},
        {"SG_MUL_VAL_", read_ranges, "it is left out"},
        {"BA_DEF_DEF_", read_default, "it is left out"},
        {"BA_DEF_", read_definition, "it is cut short"},
    };
    struct cp_dbc_reader *reader = &parser->reader;
    const char *start = reader->at;
    const size_t len = strspn(start, G_CSET_A_2_Z "_");
    for (size_t i = 0; i < G_N_ELEMENTS(statements); i++) {
        if (len == strlen(statements[i].keyword) && memcmp(reader->at, statements[i].keyword, len) == 0) {
            reader->at += len;
            /* The header lists bare keywords. */
            const bool is_bare = cp_dbc_at_end(reader) || has_only_words(reader);
            if (!is_bare && !statements[i].read(parser) && parser->error == NULL) {
                cp_dbc_warn(parser->draft, reader->line, "this %s does not parse, so %s", statements[i].keyword,
                            statements[i].loss);
                reader->at = MAX(reader->at, start + strcspn(start, "\n;"));
            }
            if (statements[i].read == read_signal || statements[i].read == read_message) {
                look_for_lost_lines(parser, start);
            }
            return;
        }
    }
    if (len == 0 || start[len - 1] != '_') {
        look_for_lost_lines(parser, start);
    }
}

bool cp_dbc_draft_read(struct cp_dbc_draft *draft, struct cp_dbc *dbc, char *text, GPtrArray *warnings, GError **error)
{
    *draft = (struct cp_dbc_draft){
        .dbc = dbc,
        .messages = g_array_new(FALSE, FALSE, sizeof(struct cp_dbc_message_draft)),
        .signals = g_array_new(FALSE, FALSE, sizeof(struct cp_dbc_signal_draft)),
        .remarks = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free),
        .warnings = warnings,
    };
    struct parser parser = {.reader.next = text, .draft = draft};
    while (parser.error == NULL && cp_dbc_next_statement(&parser.reader)) {
        read_statement(&parser);
    }
    cp_text_free(&parser.word);
    cp_text_free(&parser.printable);
    if (parser.error != NULL) {
        g_propagate_error(error, parser.error);
        return false;
    }
    return draft->messages->len > 0 ||
           cp_fail(error, "not a DBC file: no line gives a message, as BO_ 256 Name: 8 Sender would");
}

void cp_dbc_draft_clear(struct cp_dbc_draft *draft)
{
    g_array_unref(draft->messages);
    g_array_unref(draft->signals);
    g_hash_table_unref(draft->remarks);
    for (size_t i = 0; i < CP_DBC_ATTRIBUTE_COUNT; i++) {
        g_clear_pointer(&draft->enumerations[i], g_ptr_array_unref);
    }
}
