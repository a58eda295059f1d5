/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a DBC file into a draft: first the splitting into statements and words, then a function for each statement. */
#include "core/signals/draft.h"

#include <inttypes.h>

#include "core/util/error.h"
#include "core/util/text.h"

enum {
    MAX_EXPONENT = 10000
};

/* Steps through the statements of a text, and the words of each. Set `next` to the text, and zero the rest. */
struct reader {
    char *next;                /* where the statement after this one is looked for */
    size_t next_line;          /* the number of line ends before `next` */
    const char *opening_quote; /* of the last search for a string's end, or NULL */
    const char *closing_quote; /* that it found, or the text's end */
    const char *at;            /* within this statement */
    const char *end;
    size_t line; /* where this statement starts, from 1 */
};

/* A copy with LF for each line end and a blank for each NUL, for g_free(). */
static char *plain_copy(const char *content, size_t len)
{
    char *text = g_malloc0(len + 1);
    char *out = text;
    for (size_t i = 0; i < len; i++) {
        if (content[i] == '\0') {
            *out++ = ' ';
        } else if (content[i] != '\r') {
            *out++ = content[i];
        } else if (i + 1 == len || content[i + 1] != '\n') {
            *out++ = '\n';
        }
    }
    *out = '\0';
    return text;
}

static bool starts_with_keyword(const char *line)
{
    line += strspn(line, " \t");
    const size_t len = strspn(line, G_CSET_A_2_Z "_");
    return len > 1 && line[len - 1] == '_' && !g_ascii_isalnum(line[len]);
}

/* Returns the closing quote, or NULL. One stray quote would turn the rest of the file inside out, so a string of
 * several lines has to end where a statement or its next word could. */
static const char *find_string_end(struct reader *reader, const char *open)
{
    /* A search from an escaped quote would end where the last one did, and a file full of them would take for ever. */
    if (reader->opening_quote == NULL || open < reader->opening_quote || open >= reader->closing_quote) {
        const char *at = open;
        do {
            at += 1 + strcspn(at + 1, "\"");
        } while (*at != '\0' && at[-1] == '\\' && !(at[1] == ';' && at[2] == '\n' && starts_with_keyword(at + 3)));
        reader->opening_quote = open;
        reader->closing_quote = at;
    }
    const char *close = reader->closing_quote;
    const bool is_sound =
        *close != '\0' && (memchr(open, '\n', (size_t)(close - open)) == NULL || strchr(" \t\n;,", close[1]) != NULL);
    return is_sound ? close : NULL;
}

static char *find_statement_end(struct reader *reader, char *at)
{
    for (; *at != '\0' && *at != ';'; at++) {
        const char *close = *at == '"' ? find_string_end(reader, at) : NULL;
        if (close != NULL) {
            for (; at < close; at++) {
                reader->next_line += *at == '\n';
            }
        } else if (*at == '"') {
            return at + strcspn(at, "\n");
        } else if (*at == '/' && at[1] == '/') {
            memset(at, ' ', strcspn(at, "\n"));
        } else if (*at == '\n' && starts_with_keyword(at + 1)) {
            return at;
        } else {
            reader->next_line += *at == '\n';
        }
    }
    return at;
}

/* Steps to the next statement, which ends at a semicolon or where a line starts with a keyword. Its comments become
 * blanks. */
static bool next_statement(struct reader *reader)
{
    char *at = reader->next;
    for (;;) {
        if (at[0] == '/' && at[1] == '/') {
            at += strcspn(at, "\n");
        } else if (g_ascii_isspace(*at) || *at == ';') {
            reader->next_line += *at == '\n';
            at++;
        } else {
            break;
        }
    }
    reader->at = at;
    reader->line = reader->next_line + 1;
    reader->end = reader->next = find_statement_end(reader, at);
    return *at != '\0';
}

/* This and each take_ function first steps past blanks. They then take their kind of word, or return false. */
static bool at_end(struct reader *reader)
{
    while (reader->at < reader->end && g_ascii_isspace(*reader->at)) {
        reader->at++;
    }
    return reader->at == reader->end;
}

static bool take_char(struct reader *reader, char wanted)
{
    const bool found = !at_end(reader) && *reader->at == wanted;
    reader->at += found;
    return found;
}

static bool take_name(struct reader *reader, struct cp_text *name)
{
    name->len = 0;
    at_end(reader);
    while (reader->at < reader->end && !g_ascii_isspace(*reader->at) && strchr(":\",", *reader->at) == NULL) {
        cp_text_char(name, *reader->at++);
    }
    return *cp_text_string(name) != '\0';
}

static bool take_string(struct reader *reader, struct cp_text *string)
{
    if (at_end(reader) || *reader->at != '"') {
        return false;
    }
    const char *close = find_string_end(reader, reader->at);
    if (close == NULL || close >= reader->end) {
        return false;
    }
    string->len = 0;
    for (const char *at = reader->at + 1; at < close; at++) {
        at += *at == '\\' && at[1] == '"' && at + 1 < close;
        cp_text_char(string, *at);
    }
    cp_text_string(string);
    reader->at = close + 1;
    return true;
}

static bool append_digit(uint64_t *number, unsigned digit)
{
    if (*number > (UINT64_MAX - digit) / 10) {
        return false;
    }
    *number = *number * 10 + digit;
    return true;
}

static bool take_unsigned(struct reader *reader, uint64_t *number)
{
    bool fits = !at_end(reader) && g_ascii_isdigit(*reader->at);
    for (*number = 0; fits && g_ascii_isdigit(*reader->at); reader->at++) {
        fits = append_digit(number, (unsigned)(*reader->at - '0'));
    }
    return fits;
}

static bool take_number(struct reader *reader, struct cp_dbc_number *number)
{
    if (at_end(reader)) {
        return false;
    }
    *number = (struct cp_dbc_number){.is_negative = *reader->at == '-', .is_exact = true};
    const char *at = reader->at + (*reader->at == '-' || *reader->at == '+');
    if (!g_ascii_isdigit(at[*at == '.']) || (at[0] == '0' && g_ascii_tolower(at[1]) == 'x')) {
        return false;
    }
    int exponent = 0;
    for (bool in_fraction = false; g_ascii_isdigit(*at) || (*at == '.' && !in_fraction); at++) {
        if (*at == '.') {
            in_fraction = true;
        } else if (exponent > -MAX_EXPONENT && append_digit(&number->digits, (unsigned)(*at - '0'))) {
            exponent -= in_fraction;
        } else {
            number->is_exact &= *at == '0' && in_fraction;
        }
    }
    char *end = NULL;
    number->real = g_ascii_strtod(reader->at, &end);
    if (end > at) {
        const int64_t stated = g_ascii_strtoll(at + 1, NULL, 10);
        exponent += (int)CLAMP(stated, -MAX_EXPONENT, MAX_EXPONENT);
    }
    if (number->digits != 0) {
        number->exponent = exponent;
    }
    for (; number->digits != 0 && number->digits % 10 == 0; number->digits /= 10) {
        number->exponent++;
    }
    reader->at = end;
    return true;
}

bool cp_dbc_number_scaled(const struct cp_dbc_number *number, int decimals, uint64_t *magnitude)
{
    *magnitude = number->digits;
    bool fits = number->is_exact && number->exponent + decimals >= 0;
    for (int zeros = number->exponent + decimals; fits && zeros > 0; zeros--) {
        fits = append_digit(magnitude, 0);
    }
    return fits;
}

static const char *const attribute_names[CP_DBC_ATTRIBUTE_COUNT] = {
    [CP_DBC_PROTOCOL_TYPE] = "ProtocolType",
    [CP_DBC_FRAME_FORMAT] = "VFrameFormat",
    [CP_DBC_TRANSPORT] = "TransportProtocolType",
    [CP_DBC_LONG_MESSAGE_NAME] = "SystemMessageLongSymbol",
    [CP_DBC_LONG_SIGNAL_NAME] = "SystemSignalLongSymbol",
};

struct parser {
    struct reader reader;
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

static char *properties_key(uint64_t id, const char *signal)
{
    return g_strdup_printf("%" PRIu64 " %s", id, signal != NULL ? signal : "");
}

const struct cp_dbc_properties *cp_dbc_draft_properties(const struct cp_dbc_draft *draft, uint64_t id,
                                                        const char *signal)
{
    static const struct cp_dbc_properties none;
    g_autofree char *key = properties_key(id, signal);
    const struct cp_dbc_properties *properties = g_hash_table_lookup(draft->properties, key);
    return properties != NULL ? properties : &none;
}

static bool is_within(struct parser *parser, size_t count, int limit, const char *what)
{
    return count < (size_t)limit ||
           cp_fail(&parser->error, "line %zu: more than the limit of %d %s", parser->reader.line, limit, what);
}

/* Takes the ID, and with `has_signal` the name, that a statement is about. */
static struct cp_dbc_properties *take_subject(struct parser *parser, bool has_signal)
{
    GHashTable *table = parser->draft->properties;
    uint64_t id = 0;
    if (!take_unsigned(&parser->reader, &id) || (has_signal && !take_name(&parser->reader, &parser->word)) ||
        !is_within(parser, g_hash_table_size(table), CP_DBC_MAX_MESSAGES + CP_DBC_MAX_SIGNALS,
                   "messages and signals")) {
        return NULL;
    }
    g_autofree char *key = properties_key(id, has_signal ? parser->word.chars : NULL);
    struct cp_dbc_properties *properties = g_hash_table_lookup(table, key);
    if (properties == NULL) {
        properties = g_new0(struct cp_dbc_properties, 1);
        g_hash_table_insert(table, g_steal_pointer(&key), properties);
    }
    return properties;
}

/* The keep_ functions take a word into the file's own strings. */
static bool keep_name(struct parser *parser, const char **name)
{
    if (!take_name(&parser->reader, &parser->word)) {
        return false;
    }
    *name = g_string_chunk_insert(parser->draft->dbc->strings, parser->word.chars);
    return true;
}

static bool keep_string(struct parser *parser, const char **string)
{
    if (!take_string(&parser->reader, &parser->word)) {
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
    parser->message = BAD_MESSAGE;
    if (!take_unsigned(&parser->reader, &message.id) || message.id > UINT32_MAX || !keep_name(parser, &message.name) ||
        !take_char(&parser->reader, ':') || !take_unsigned(&parser->reader, &message.len) ||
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
    struct reader *reader = &parser->reader;
    const bool has_small_m = take_char(reader, 'm');
    signal->is_multiplexed = has_small_m && take_unsigned(reader, &signal->page);
    signal->is_multiplexer = take_char(reader, 'M') || (has_small_m && !signal->is_multiplexed);
    return take_char(reader, ':');
}

static bool take_pair(struct reader *reader, const char *marks, struct cp_dbc_number *first,
                      struct cp_dbc_number *second)
{
    return take_char(reader, marks[0]) && take_number(reader, first) && take_char(reader, marks[1]) &&
           take_number(reader, second) && take_char(reader, marks[2]);
}

static bool take_either(struct reader *reader, char if_true, char if_false, bool *flag)
{
    *flag = take_char(reader, if_true);
    return *flag || take_char(reader, if_false);
}

static bool read_signal(struct parser *parser)
{
    struct reader *reader = &parser->reader;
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
    if (!keep_name(parser, &signal.name) || !take_mux_mark(parser, &signal) || !take_unsigned(reader, &signal.start) ||
        !take_char(reader, '|') || !take_unsigned(reader, &signal.bits) || !take_char(reader, '@') ||
        !take_either(reader, '0', '1', &signal.is_big_endian) || !take_either(reader, '-', '+', &signal.is_signed) ||
        !take_pair(reader, "(,)", &signal.factor, &signal.offset) || !take_pair(reader, "[|]", &min, &max) ||
        !keep_string(parser, &signal.unit) || !is_within(parser, draft->signals->len, CP_DBC_MAX_SIGNALS, "signals") ||
        !is_within(parser, message->signal_count, CP_DBC_MAX_SIGNALS_OF_MESSAGE, "signals in a message")) {
        return false;
    }
    signal.min = min.real;
    signal.max = max.real;
    message->signal_count++;
    g_array_append_val(draft->signals, signal);
    return true;
}

static int by_raw_value(const void *a, const void *b)
{
    const struct cp_dbc_label *first = a;
    const struct cp_dbc_label *second = b;
    if (first->is_negative != second->is_negative) {
        return second->is_negative - first->is_negative;
    }
    return (first->raw > second->raw) - (first->raw < second->raw);
}

static bool read_labels(struct parser *parser)
{
    struct reader *reader = &parser->reader;
    if (!g_ascii_isdigit(*reader->at)) {
        return true; /* of an environment variable */
    }
    struct cp_dbc_properties *properties = take_subject(parser, true);
    if (properties == NULL) {
        return false;
    }
    GArray *labels = new_array(parser, sizeof(struct cp_dbc_label));
    bool is_ascii = true;
    while (!at_end(reader)) {
        struct cp_dbc_number key;
        struct cp_dbc_label label = {0};
        if (!take_number(reader, &key) || !keep_string(parser, &label.text)) {
            return false;
        }
        if (cp_dbc_number_scaled(&key, 0, &label.raw)) {
            label.is_negative = key.is_negative && label.raw != 0;
            if (label.is_negative) {
                label.raw = -label.raw;
            }
            is_ascii = is_ascii && g_str_is_ascii(label.text);
            g_array_append_val(labels, label);
        }
    }
    /* The sort is stable, so of equal keys the later stays last. */
    g_array_sort(labels, by_raw_value);
    properties->labels = labels;
    properties->has_non_ascii_label = !is_ascii;
    return true;
}

static bool read_value_type(struct parser *parser)
{
    struct cp_dbc_properties *properties = take_subject(parser, true);
    uint64_t type = 0;
    take_char(&parser->reader, ':');
    if (properties == NULL || !take_unsigned(&parser->reader, &type) || type > 2) {
        return false;
    }
    properties->float_bits = 32 * (unsigned)type;
    return true;
}

static bool read_ranges(struct parser *parser)
{
    struct reader *reader = &parser->reader;
    struct cp_dbc_properties *properties = take_subject(parser, true);
    const char *multiplexer = NULL;
    if (properties == NULL || !keep_name(parser, &multiplexer)) {
        return false;
    }
    GArray *ranges = new_array(parser, sizeof(struct cp_dbc_range));
    do {
        struct cp_dbc_range range;
        if (!take_unsigned(reader, &range.first) || !take_char(reader, '-') || !take_unsigned(reader, &range.last) ||
            !is_within(parser, ranges->len, CP_DBC_MAX_RANGES, "ranges for a signal")) {
            return false;
        }
        g_array_append_val(ranges, range);
        take_char(reader, ',');
    } while (!at_end(reader));
    properties->multiplexer = multiplexer;
    properties->ranges = ranges;
    return true;
}

/* CP_DBC_ATTRIBUTE_COUNT for one that is of no use here. */
static enum cp_dbc_attribute take_attribute_name(struct parser *parser)
{
    if (!take_string(&parser->reader, &parser->word)) {
        return CP_DBC_ATTRIBUTE_COUNT;
    }
    enum cp_dbc_attribute attribute = 0;
    while (attribute < CP_DBC_ATTRIBUTE_COUNT && strcmp(parser->word.chars, attribute_names[attribute]) != 0) {
        attribute++;
    }
    return attribute;
}

static bool take_attribute_value(struct parser *parser, const char **value)
{
    uint64_t number = 0;
    if (!take_unsigned(&parser->reader, &number)) {
        return keep_string(parser, value);
    }
    g_autofree char *marked = g_strdup_printf("#%" PRIu64, number);
    *value = g_string_chunk_insert_const(parser->draft->dbc->strings, marked);
    return true;
}

static bool read_attribute(struct parser *parser)
{
    const enum cp_dbc_attribute attribute = take_attribute_name(parser);
    struct cp_dbc_properties *properties = &parser->draft->file;
    if (attribute == CP_DBC_ATTRIBUTE_COUNT) {
        return true;
    }
    if (!at_end(&parser->reader) && g_ascii_isalpha(*parser->reader.at) && take_name(&parser->reader, &parser->word)) {
        const bool is_of_signal = strcmp(parser->word.chars, "SG_") == 0;
        if (!is_of_signal && strcmp(parser->word.chars, "BO_") != 0) {
            return g_str_has_suffix(parser->word.chars, "_");
        }
        properties = take_subject(parser, is_of_signal);
    }
    return properties != NULL && take_attribute_value(parser, &properties->attributes[attribute]);
}

static bool read_default(struct parser *parser)
{
    const enum cp_dbc_attribute attribute = take_attribute_name(parser);
    return attribute == CP_DBC_ATTRIBUTE_COUNT ||
           take_attribute_value(parser, &parser->draft->defaults.attributes[attribute]);
}

static bool read_definition(struct parser *parser)
{
    struct reader *reader = &parser->reader;
    take_name(reader, &parser->word);
    const enum cp_dbc_attribute attribute = take_attribute_name(parser);
    if (attribute == CP_DBC_ATTRIBUTE_COUNT || !take_name(reader, &parser->word) ||
        strcmp(parser->word.chars, "ENUM") != 0) {
        return true;
    }
    g_clear_pointer(&parser->draft->enumerations[attribute], g_ptr_array_unref);
    parser->draft->enumerations[attribute] = g_ptr_array_new();
    for (const char *word = NULL; keep_string(parser, &word); take_char(reader, ',')) {
        g_ptr_array_add(parser->draft->enumerations[attribute], (void *)word);
    }
    return at_end(reader);
}

static bool has_only_words(const struct reader *reader)
{
    const char *at = reader->at;
    while (at < reader->end && !g_ascii_isdigit(*at) && *at != '"' && *at != ':') {
        at++;
    }
    return at == reader->end;
}

/* Finds messages and signals whose keyword is misspelt. Such a line would pass for more of the node names that end the
 * statement before it, and the signals of a message that was lost so would go to the previous message.
 *
 * The evidence is a colon and a number: with | after the number it is a signal, and with a blank it is a message. A
 * line that has lost its colon as well is missed. */
static void look_for_lost_lines(struct parser *parser, const char *start)
{
    const struct reader *reader = &parser->reader;
    size_t line = reader->line;
    for (const char *at = start; at < reader->end && parser->message != NO_MESSAGE; at++) {
        line += *at == '\n';
        if (*at != ':' || at < reader->at) {
            continue;
        }
        const char *number = at + 1 + strspn(at + 1, " \t");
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
    struct reader *reader = &parser->reader;
    const char *start = reader->at;
    const size_t len = strspn(start, G_CSET_A_2_Z "_");
    for (size_t i = 0; i < G_N_ELEMENTS(statements); i++) {
        if (len == strlen(statements[i].keyword) && memcmp(reader->at, statements[i].keyword, len) == 0) {
            reader->at += len;
            /* The header lists bare keywords. */
            const bool is_bare = at_end(reader) || has_only_words(reader);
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

bool cp_dbc_draft_read(struct cp_dbc_draft *draft, struct cp_dbc *dbc, const char *content, size_t len,
                       GPtrArray *warnings, GError **error)
{
    *draft = (struct cp_dbc_draft){
        .dbc = dbc,
        .messages = g_array_new(FALSE, FALSE, sizeof(struct cp_dbc_message_draft)),
        .signals = g_array_new(FALSE, FALSE, sizeof(struct cp_dbc_signal_draft)),
        .properties = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free),
        .warnings = warnings,
    };
    g_autofree char *text = plain_copy(content, len);
    struct parser parser = {.reader.next = text, .draft = draft};
    while (parser.error == NULL && next_statement(&parser.reader)) {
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
    g_hash_table_unref(draft->properties);
    for (size_t i = 0; i < CP_DBC_ATTRIBUTE_COUNT; i++) {
        g_clear_pointer(&draft->enumerations[i], g_ptr_array_unref);
    }
}
