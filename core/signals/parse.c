/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Resolves a draft into messages and signals that are quick to decode. */
#include "core/signals/dbc.h"

#include <math.h>

#include "core/signals/draft.h"

#define UNUSED_SIGNALS "VECTOR__INDEPENDENT_SIG_MSG"

enum {
    MAX_DECIMALS = 15,
    NO_MULTIPLEXER = -1,
    MISSING_MULTIPLEXER = -2,
    MAX_START_BIT = 1 << 24,
};

/* Resolves the signals of one message. */
struct resolver {
    struct cp_dbc_draft *draft;
    const struct cp_dbc_message_draft *written;
    struct cp_dbc_message *message;
    struct signal_link {
        const struct cp_dbc_signal_draft *written;
        const struct cp_dbc_properties *properties;
        bool is_sound;
        int multiplexer; /* an index of the links, NO_MULTIPLEXER or MISSING_MULTIPLEXER */
        int kept_index;  /* in the message's signals, or -1 if it is left out */
    } * links;
    GHashTable *names; /* each name so far, and the last number that was added to a repeat of it */
    struct cp_text name;
};

/* "" if it has none. */
static const char *attribute_of(const struct cp_dbc_draft *draft, const struct cp_dbc_properties *properties,
                                enum cp_dbc_attribute attribute, bool takes_default)
{
    const char *value = properties->attributes[attribute];
    if (value == NULL && takes_default) {
        value = draft->defaults.attributes[attribute];
    }
    if (value == NULL) {
        return "";
    }
    if (*value != '#') {
        return value;
    }
    const GPtrArray *words = draft->enumerations[attribute];
    const uint64_t number = g_ascii_strtoull(value + 1, NULL, 10);
    return words != NULL && number < words->len ? words->pdata[number] : "";
}

static void add_name(struct resolver *resolver, const struct cp_dbc_properties *properties,
                     enum cp_dbc_attribute long_name, const char *short_name)
{
    const char *name = attribute_of(resolver->draft, properties, long_name, false);
    if (*name == '\0') {
        name = short_name;
    }
    cp_name_add_step(&resolver->name, name, MIN(strlen(name), CP_MAX_SIGNAL_NAME / 2 - strlen("._99999")));
}

static void name_signal(struct resolver *resolver, const struct signal_link *link, struct cp_dbc_signal *signal)
{
    struct cp_text *name = &resolver->name;
    name->len = 0;
    cp_text_str(name, resolver->message->name);
    add_name(resolver, link->properties, CP_DBC_LONG_SIGNAL_NAME, link->written->name);
    void *first = NULL;
    void *count = NULL;
    if (g_hash_table_lookup_extended(resolver->names, cp_text_string(name), &first, &count)) {
        guint number = GPOINTER_TO_UINT(count);
        for (const size_t len = name->len; g_hash_table_contains(resolver->names, cp_text_string(name));) {
            name->len = len;
            cp_text_char(name, '_');
            cp_text_uint(name, ++number);
        }
        g_hash_table_insert(resolver->names, first, GUINT_TO_POINTER(number));
    }
    char *kept = g_string_chunk_insert(resolver->draft->dbc->strings, name->chars);
    g_hash_table_insert(resolver->names, kept, GUINT_TO_POINTER(1));
    signal->signal.name = kept;
    signal->name = kept + strlen(resolver->message->name) + 1;
}

static bool scale_to_int64(const struct cp_dbc_number *number, int decimals, int64_t *scaled)
{
    uint64_t magnitude = 0;
    const bool fits =
        cp_dbc_number_scaled(number, decimals, &magnitude) && magnitude <= (uint64_t)INT64_MAX + number->is_negative;
    *scaled = (int64_t)(number->is_negative ? -magnitude : magnitude);
    return fits;
}

static bool fits_int64(struct cp_number number)
{
    return number.type == CP_NUMBER_INT || (number.type == CP_NUMBER_UINT && number.whole <= INT64_MAX);
}

static void set_scaling(struct cp_dbc_signal *signal, const struct cp_dbc_signal_draft *written, bool is_float)
{
    const int decimals = MAX(0, -MIN(written->factor.exponent, written->offset.exponent));
    signal->factor = written->factor.real;
    signal->offset = written->offset.real;
    signal->scaling = is_float ? CP_DBC_FLOAT : CP_DBC_REAL;
    signal->signal.type = CP_NUMBER_REAL;
    if (is_float || decimals > MAX_DECIMALS || !scale_to_int64(&written->factor, decimals, &signal->whole_factor) ||
        !scale_to_int64(&written->offset, decimals, &signal->whole_offset)) {
        return;
    }
    const uint64_t least_raw = signal->is_signed ? UINT64_MAX << (signal->bits - 1) : 0;
    const struct cp_number one_end = cp_dbc_scale_whole(signal, least_raw);
    const struct cp_number other_end = cp_dbc_scale_whole(signal, least_raw + (UINT64_MAX >> (64 - signal->bits)));
    if (decimals == 0) {
        signal->scaling = CP_DBC_WHOLE;
        if (fits_int64(one_end) && fits_int64(other_end)) {
            signal->signal.type = CP_NUMBER_INT;
        } else if (one_end.type == CP_NUMBER_UINT && other_end.type == CP_NUMBER_UINT) {
            signal->signal.type = CP_NUMBER_UINT;
        }
    } else if (MAX(fabs(cp_number_real(one_end)), fabs(cp_number_real(other_end))) < ldexp(1, DBL_MANT_DIG)) {
        signal->scaling = CP_DBC_DECIMAL;
        signal->divisor = 1;
        for (int i = 0; i < decimals; i++) {
            signal->divisor *= 10;
        }
    }
}

static void add_signal(struct resolver *resolver, const struct signal_link *link)
{
    const struct cp_dbc_signal_draft *written = link->written;
    /* Big-endian bits run down within a byte, so they are counted from its top. */
    const uint64_t start = MIN(written->start, MAX_START_BIT);
    const uint64_t last = (written->is_big_endian ? start ^ 7 : start) + written->bits - 1;
    struct cp_dbc_signal signal = {
        .signal = {.unit = written->unit, .id = resolver->message->id, .is_lasting = true, .label_at = cp_dbc_label_at},
        .first_byte = (uint32_t)(start / 8),
        .end_byte = (uint32_t)(last / 8 + 1),
        .shift = (uint8_t)(written->is_big_endian ? 7 - last % 8 : start % 8),
        .bits = (uint8_t)written->bits,
        .is_big_endian = written->is_big_endian,
        .is_signed = written->is_signed && link->properties->float_bits == 0,
        .may_be_unavailable = resolver->message->is_j1939 && written->bits % 8 == 0,
        .min = written->min,
        .max = written->max,
        .ranges = link->properties->ranges,
        .labels = link->properties->labels,
        .has_non_ascii_label = link->properties->has_non_ascii_label,
    };
    if (signal.ranges == NULL && link->multiplexer >= 0) {
        GArray *ranges = g_array_new(FALSE, FALSE, sizeof(struct cp_dbc_range));
        g_ptr_array_add(resolver->draft->dbc->arrays,
                        g_array_append_vals(ranges, &(struct cp_dbc_range){written->page, written->page}, 1));
        signal.ranges = ranges;
    }
    set_scaling(&signal, written, link->properties->float_bits != 0);
    name_signal(resolver, link, &signal);
    g_array_append_val(resolver->message->signals, signal);
}

static bool has_sound_size(const struct resolver *resolver, const struct signal_link *link)
{
    const uint64_t bits = link->written->bits;
    const unsigned float_bits = link->properties->float_bits;
    bool is_sound = bits >= 1 && bits <= 64;
    const char *as_type = "";
    if (float_bits != 0) {
        is_sound = bits == float_bits;
        as_type = float_bits == 32 ? " as a float" : " as a double";
    }
    if (!is_sound) {
        cp_dbc_warn(resolver->draft, link->written->line,
                    "%.60s cannot have %" G_GUINT64_FORMAT " bits%s, so it is left out", link->written->name,
                    (guint64)bits, as_type);
    }
    return is_sound;
}

/* A signal that SG_MUL_VAL_ does not name follows the message's first multiplexer, and of those preferably one that is
 * not multiplexed itself. */
static void find_multiplexers(struct resolver *resolver)
{
    g_autoptr(GHashTable) indexes = g_hash_table_new(g_str_hash, g_str_equal);
    int first = MISSING_MULTIPLEXER;
    for (int i = (int)resolver->written->signal_count - 1; i >= 0; i--) {
        const struct signal_link *link = &resolver->links[i];
        if (link->is_sound) {
            g_hash_table_insert(indexes, (void *)link->written->name, GINT_TO_POINTER(i));
            const bool is_plain =
                !link->written->is_multiplexed || first < 0 || resolver->links[first].written->is_multiplexed;
            if (link->written->is_multiplexer && link->properties->ranges == NULL && is_plain) {
                first = i;
            }
        }
    }
    for (guint i = 0; i < resolver->written->signal_count; i++) {
        struct signal_link *link = &resolver->links[i];
        void *index = NULL;
        if (link->properties->ranges == NULL) {
            link->multiplexer = link->written->is_multiplexed ? first : NO_MULTIPLEXER;
        } else if (g_hash_table_lookup_extended(indexes, link->properties->multiplexer, NULL, &index)) {
            link->multiplexer = GPOINTER_TO_INT(index);
        } else {
            link->multiplexer = MISSING_MULTIPLEXER;
        }
    }
}

static bool has_sound_multiplexers(const struct resolver *resolver, const struct signal_link *link)
{
    int above = link->multiplexer;
    for (int depth = 0; above >= 0 && depth < CP_DBC_MAX_MUX_DEPTH; depth++) {
        above = resolver->links[above].multiplexer;
    }
    if (above != NO_MULTIPLEXER) {
        cp_dbc_warn(resolver->draft, link->written->line, "the multiplexer of %.60s %s, so it is left out",
                    link->written->name,
                    above == MISSING_MULTIPLEXER ? "is missing" : "depends on itself, or on too many others");
    }
    return above == NO_MULTIPLEXER;
}

static void add_signals(struct resolver *resolver)
{
    const struct cp_dbc_message_draft *written = resolver->written;
    for (guint i = 0; i < written->signal_count; i++) {
        struct signal_link *link = &resolver->links[i];
        link->written = &g_array_index(resolver->draft->signals, struct cp_dbc_signal_draft, written->first_signal + i);
        link->properties = cp_dbc_draft_properties(resolver->draft, written->id, link->written->name);
        link->is_sound = has_sound_size(resolver, link);
    }
    find_multiplexers(resolver);
    GArray *signals = resolver->message->signals;
    for (struct signal_link *link = resolver->links; link < resolver->links + written->signal_count; link++) {
        link->kept_index = -1;
        if (link->is_sound && has_sound_multiplexers(resolver, link)) {
            link->kept_index = (int)signals->len;
            add_signal(resolver, link);
        }
    }
    for (const struct signal_link *link = resolver->links; link < resolver->links + written->signal_count; link++) {
        if (link->kept_index >= 0 && link->multiplexer >= 0) {
            g_array_index(signals, struct cp_dbc_signal, link->kept_index).multiplexer =
                &g_array_index(signals, struct cp_dbc_signal, resolver->links[link->multiplexer].kept_index);
        }
    }
}

static enum cp_transport transport_named(const char *name)
{
    if (strcmp(name, "ISOTP") == 0) {
        return CP_TRANSPORT_ISOTP;
    }
    if (strcmp(name, "NMEATP") == 0) {
        return CP_TRANSPORT_FAST_PACKET;
    }
    return *name == '\0' ? CP_TRANSPORT_NONE : CP_TRANSPORT_UNKNOWN;
}

static bool is_usable(struct cp_dbc_draft *draft, const struct cp_dbc_message_draft *written, const char *transport)
{
    /* A MUXTP message is a CANmod.router's tunnel, which canpeel decodes without a DBC file. */
    if (strcmp(written->name, UNUSED_SIGNALS) == 0 || g_str_has_prefix(transport, "MUXTP")) {
        return false;
    }
    if ((written->id & ~CP_WIDE_ID_EXT) > CP_EXTENDED_ID_MAX) {
        cp_dbc_warn(draft, written->line, "the ID of %.60s has more than 29 bits, so it is left out", written->name);
        return false;
    }
    if (transport_named(transport) == CP_TRANSPORT_UNKNOWN) {
        cp_dbc_warn(draft, written->line, "%.60s is left out, as canpeel does not reassemble %.60s", written->name,
                    transport);
        return false;
    }
    return true;
}

static void add_message(struct cp_dbc_draft *draft, const struct cp_dbc_message_draft *written)
{
    struct cp_dbc *dbc = draft->dbc;
    const struct cp_dbc_properties *properties = cp_dbc_draft_properties(draft, written->id, NULL);
    const char *transport = attribute_of(draft, properties, CP_DBC_TRANSPORT, true);
    if (!is_usable(draft, written, transport)) {
        return;
    }
    struct cp_dbc_message *message = g_new0(struct cp_dbc_message, 1);
    message->id = (uint32_t)written->id | (written->id > CP_STANDARD_ID_MAX ? CP_WIDE_ID_EXT : 0);
    message->transport = transport_named(transport);
    message->is_long = written->len > CP_CLASSIC_MAX_LEN;
    message->is_fd = g_str_has_suffix(attribute_of(draft, properties, CP_DBC_FRAME_FORMAT, true), "_FD");
    /* Templates leave a default frame format in files of other protocols. */
    message->is_j1939 = (message->id & CP_WIDE_ID_EXT) &&
                        (strcmp(attribute_of(draft, &draft->file, CP_DBC_PROTOCOL_TYPE, true), "J1939") == 0 ||
                         strcmp(attribute_of(draft, properties, CP_DBC_FRAME_FORMAT, false), "J1939PG") == 0);
    message->signals = g_array_sized_new(FALSE, FALSE, sizeof(struct cp_dbc_signal), written->signal_count);
    g_ptr_array_add(dbc->messages, message);
    g_hash_table_insert(dbc->by_id, GUINT_TO_POINTER(message->id), message);
    dbc->has_j1939 |= message->is_j1939;
    if (message->id & CP_WIDE_ID_EXT) {
        void *pgn = GUINT_TO_POINTER(cp_j1939_pgn(message->id));
        message->same_pgn = g_hash_table_lookup(dbc->by_pgn, pgn);
        g_hash_table_insert(dbc->by_pgn, pgn, message);
    }
    struct resolver resolver = {.draft = draft,
                                .written = written,
                                .message = message,
                                .links = g_new0(struct signal_link, written->signal_count + 1),
                                .names = g_hash_table_new(g_str_hash, g_str_equal)};
    add_name(&resolver, properties, CP_DBC_LONG_MESSAGE_NAME, written->name);
    message->name = g_string_chunk_insert(dbc->strings, cp_text_string(&resolver.name));
    add_signals(&resolver);
    cp_text_free(&resolver.name);
    g_hash_table_unref(resolver.names);
    g_free(resolver.links);
}

static void free_message(void *message)
{
    g_array_unref(((struct cp_dbc_message *)message)->signals);
    g_free(message);
}

void *cp_dbc_parse(const char *content, size_t len, GPtrArray *warnings, GError **error)
{
    struct cp_dbc *dbc = g_new(struct cp_dbc, 1);
    *dbc = (struct cp_dbc){
        .messages = g_ptr_array_new_with_free_func(free_message),
        .by_id = g_hash_table_new(NULL, NULL),
        .by_pgn = g_hash_table_new(NULL, NULL),
        .strings = g_string_chunk_new(CP_MAX_SIGNAL_NAME),
        .arrays = g_ptr_array_new_with_free_func((GDestroyNotify)g_array_unref),
    };
    struct cp_dbc_draft draft;
    const bool is_read = cp_dbc_draft_read(&draft, dbc, content, len, warnings, error);
    for (guint i = 0; is_read && i < draft.messages->len; i++) {
        add_message(&draft, &g_array_index(draft.messages, struct cp_dbc_message_draft, i));
    }
    if (draft.warning_count > CP_DBC_MAX_WARNINGS) {
        g_ptr_array_add(warnings,
                        g_strdup_printf("%zu more statements are left out", draft.warning_count - CP_DBC_MAX_WARNINGS));
    }
    cp_dbc_draft_clear(&draft);
    if (!is_read) {
        g_clear_pointer(&dbc, cp_dbc_free);
    }
    return dbc;
}

bool cp_dbc_shows_non_ascii(const void *parsed)
{
    const struct cp_dbc *dbc = parsed;
    for (guint m = 0; m < dbc->messages->len; m++) {
        const struct cp_dbc_message *message = dbc->messages->pdata[m];
        for (guint s = 0; s < message->signals->len; s++) {
            const struct cp_dbc_signal *signal = &g_array_index(message->signals, struct cp_dbc_signal, s);
            if (!g_str_is_ascii(signal->signal.unit) || signal->has_non_ascii_label) {
                return true;
            }
        }
    }
    return false;
}

void cp_dbc_free(void *parsed)
{
    struct cp_dbc *dbc = parsed;
    g_ptr_array_unref(dbc->messages);
    g_hash_table_unref(dbc->by_id);
    g_hash_table_unref(dbc->by_pgn);
    g_string_chunk_free(dbc->strings);
    g_ptr_array_unref(dbc->arrays);
    g_free(dbc);
}
