/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Registers a field for each signal and for each series that needs one, and updates the fields when the files that
 * define the signals change. */
#include "plugin/base/signal_fields.h"

#include <epan/unit_strings.h>
#include <wsutil/report_message.h>
#include <wsutil/wslog.h>

#include "plugin/base/dissector.h"

#define PREFIX "signals"

/* The steps that are added to a signal's name. Each has a hyphen, which no signal's name has. */
#define BUS_STEP ".bus-"
#define NODE_STEP ".node-"
#define TEXT_STEP ".as-text"

enum {
    MAX_FIELDS_FROM_TRAFFIC = 20000,
    MAX_OWN_FIELDS = 20000,
    MAX_SERIES = 100000,
};

/* It lasts as long as Wireshark runs, even if its field is replaced. */
struct registration {
    struct signal_field field;
    hf_register_info *info;
    char *definition; /* the type, unit and labels that it was registered with; NULL for a series' own field */
    GSList *own;      /* the registrations of the signal's series, which follow this one's type, unit and labels */
    bool has_warned;  /* the user knows that the field's type no longer suits the signal */
    bool lacks_unit;  /* it was registered from its name alone */
    bool is_awaited;  /* a column or filter asked for it, and no capture has had it yet */
    bool is_taken;    /* by a series of the open capture */
};

/* The numbers, or the texts, of one signal from one node on one bus. */
struct series {
    const char *name;
    const struct cp_bus *bus;
    int node;
    uint64_t id; /* of the first signal that came with this name */
    bool is_text;
    struct series *namesake; /* the last one met before it with the same name; or NULL */
    struct registration *shared;
    struct series_fields fields;
};

static GHashTable *fields; /* the registrations, by what follows "signals." */
static unsigned count_from_traffic;
static unsigned own_count;
static bool is_registering; /* so a lookup of an unknown name is our own */

/* Both are NULL until the open capture gives a sample. */
static GHashTable *all_series;
static GHashTable *latest_series; /* by name */

static const char *label_at(const struct cp_signal *signal, size_t index, struct cp_number *value)
{
    if (signal->label_at == NULL || signal->type == CP_NUMBER_REAL) {
        return NULL;
    }
    return signal->label_at(signal, index, value);
}

static char *definition_of(const struct cp_signal *signal)
{
    GString *text = g_string_new(NULL);
    g_string_printf(text, "%d %s", signal->type, signal->unit);
    struct cp_number value = {0};
    for (size_t i = 0;; i++) {
        const char *label = label_at(signal, i, &value);
        if (label == NULL) {
            break;
        }
        g_string_append_printf(text, "\n%" G_GUINT64_FORMAT " %s", (guint64)value.whole, label);
    }
    return g_string_free(text, FALSE);
}

static val64_string *copy_labels(const struct cp_signal *signal)
{
    GArray *labels = g_array_new(TRUE, TRUE, sizeof(val64_string));
    struct cp_number value = {0};
    for (size_t i = 0;; i++) {
        const char *label = label_at(signal, i, &value);
        if (label == NULL) {
            break;
        }
        /* If a value has two labels, the last counts. Wireshark takes the first that it finds, so the order is
         * reversed. */
        const val64_string entry = {.value = value.whole, .strptr = g_strdup(label)};
        g_array_prepend_val(labels, entry);
    }
    return (val64_string *)g_array_free(labels, FALSE);
}

/* A field has room for a unit or for labels; its line in the tree shows both. A field that has had labels keeps a
 * table of them, even an empty one, as a compiled filter may look values up there. Wireshark frees the strings with
 * the field. */
static void set_strings(header_field_info *field, const struct cp_signal *signal)
{
    struct cp_number value = {0};
    const bool had_labels = field->display & BASE_VAL64_STRING;
    const bool has_unit = *signal->unit != '\0';
    const bool has_labels = field->type != FT_DOUBLE && label_at(signal, 0, &value) != NULL;
    proto_free_field_strings(field->type, (unsigned)field->display, field->strings);
    field->strings = NULL;
    field->display = field->type == FT_DOUBLE ? BASE_NONE : BASE_DEC;
    if (had_labels || (has_labels && !has_unit)) {
        field->display |= BASE_VAL64_STRING | BASE_SPECIAL_VALS;
        field->strings = copy_labels(signal);
    } else if (has_unit) {
        const unit_name_string unit = {.singular = g_strconcat(" ", signal->unit, NULL)};
        field->display |= BASE_UNIT_STRING;
        field->strings = g_memdup2(&unit, sizeof unit);
    }
}

static void copy_strings(header_field_info *field, const header_field_info *model)
{
    proto_free_field_strings(field->type, (unsigned)field->display, field->strings);
    field->strings = NULL;
    field->display = model->display;
    if (model->display & BASE_VAL64_STRING) {
        GArray *labels = g_array_new(TRUE, TRUE, sizeof(val64_string));
        for (const val64_string *label = model->strings; label->strptr != NULL; label++) {
            const val64_string entry = {.value = label->value, .strptr = g_strdup(label->strptr)};
            g_array_append_val(labels, entry);
        }
        field->strings = g_array_free(labels, FALSE);
    } else if (model->display & BASE_UNIT_STRING) {
        const unit_name_string unit = {.singular = g_strdup(((const unit_name_string *)model->strings)->singular)};
        field->strings = g_memdup2(&unit, sizeof unit);
    }
}

static void update_strings(struct registration *shared, const struct cp_signal *signal)
{
    set_strings(&shared->info->hfinfo, signal);
    shared->lacks_unit = false;
    for (const GSList *link = shared->own; link != NULL; link = link->next) {
        const struct registration *own = link->data;
        copy_strings(&own->info->hfinfo, &shared->info->hfinfo);
    }
}

static bool is_field(const char *filter)
{
    is_registering = true;
    const bool is_known = proto_registrar_get_byname(filter) != NULL;
    is_registering = false;
    return is_known;
}

/* Registers a field with no unit or labels, in place of any that has this name. */
static struct registration *register_field(const char *name, enum cp_number_type type)
{
    static const enum ftenum types[] = {[CP_NUMBER_NONE] = FT_STRING,
                                        [CP_NUMBER_INT] = FT_INT64,
                                        [CP_NUMBER_UINT] = FT_UINT64,
                                        [CP_NUMBER_REAL] = FT_DOUBLE};
    const int proto = dissectors[CP_PROTO_SIGNALS].id;
    char *title = g_strdup(name);
    struct registration *registration = g_hash_table_lookup(fields, name);
    if (registration == NULL) {
        registration = g_new0(struct registration, 1);
        g_hash_table_insert(fields, g_strdup(name), registration);
    } else {
        proto_deregister_field(proto, registration->field.id);
        proto_add_deregistered_data(registration->info);
    }
    GString *filter = g_string_new(PREFIX ".");
    g_string_append(filter, name);
    /* A device may call an object `name` or `id`, as the protocol's own fields are called. */
    while (is_field(filter->str)) {
        g_string_append_c(filter, '_');
    }
    const int display = type == CP_NUMBER_INT || type == CP_NUMBER_UINT ? BASE_DEC : BASE_NONE;
    registration->field = (struct signal_field){.id = -1, .type = type};
    registration->has_warned = false;
    registration->info = g_new(hf_register_info, 1);
    *registration->info = (hf_register_info){
        &registration->field.id, {title, g_string_free(filter, FALSE), types[type], display, NULL, 0, NULL, HFILL}};
    proto_register_field_array(proto, registration->info, 1);
    return registration;
}

static struct registration *register_signal(const struct cp_signal *signal, const char *name)
{
    struct registration *shared = register_field(name, signal->type);
    g_free(shared->definition);
    shared->definition = definition_of(signal);
    for (const GSList *link = shared->own; link != NULL; link = link->next) {
        const struct registration *own = link->data;
        register_field(own->info->hfinfo.name, signal->type);
    }
    update_strings(shared, signal);
    return shared;
}

/* The field for the numbers, or the texts, of all series of a signal. Registers it if it is new; NULL past the limit.
 */
static struct registration *shared_field(const struct cp_signal *signal, const char *name, bool is_text)
{
    char text_name[CP_FULL_NAME_SIZE + sizeof TEXT_STEP];
    if (is_text) {
        g_strlcpy(text_name, name, sizeof text_name);
        g_strlcat(text_name, TEXT_STEP, sizeof text_name);
        name = text_name;
    }
    struct registration *shared = g_hash_table_lookup(fields, name);
    if (shared != NULL || count_from_traffic == MAX_FIELDS_FROM_TRAFFIC) {
        return shared;
    }
    count_from_traffic++;
    return is_text ? register_field(name, CP_NUMBER_NONE) : register_signal(signal, name);
}

/* The same for a signal of which only the name is known. */
static struct registration *shared_field_by_name(const char *name, bool is_text)
{
    const unsigned known_count = count_from_traffic;
    struct registration *shared = shared_field(&(struct cp_signal){.unit = "", .type = CP_NUMBER_REAL}, name, is_text);
    if (count_from_traffic > known_count) {
        shared->lacks_unit = !is_text;
    }
    return shared;
}

/* NULL past the limit. */
static struct registration *register_own_field(struct registration *shared, const char *name)
{
    if (own_count == MAX_OWN_FIELDS) {
        return NULL;
    }
    own_count++;
    struct registration *own = register_field(name, shared->field.type);
    copy_strings(&own->info->hfinfo, &shared->info->hfinfo);
    shared->own = g_slist_prepend(shared->own, own);
    return own;
}

/* Registers the field that a sample would get, from the field's name alone. */
static void register_awaited(const char *filter)
{
    g_auto(GStrv) parts = g_regex_split_simple("^" PREFIX "\\.(\\w+(?:\\.\\w+)*(?:\\" CP_ID_STEP "\\w+)?)"
                                               "(\\" BUS_STEP "\\w+(?:\\" NODE_STEP "\\w+)?|)(\\" TEXT_STEP "|)$",
                                               filter, G_REGEX_RAW | G_REGEX_DOLLAR_ENDONLY, 0);
    if (!g_str_is_ascii(filter) || g_strv_length(parts) < 4 || strlen(parts[1]) >= CP_FULL_NAME_SIZE) {
        return;
    }
    char *name = parts[1];
    const bool is_own = *parts[2] != '\0';
    const bool is_text = *parts[3] != '\0';
    if (!is_own && !is_text && g_str_has_suffix(name, "_")) {
        /* signals.name_ is the signal `name`: see register_field(). */
        g_autofree char *shorter = g_strndup(filter, strlen(filter) - 1);
        if (is_field(shorter) && !g_hash_table_contains(fields, shorter + strlen(PREFIX "."))) {
            name[strlen(name) - 1] = '\0';
        }
    }
    struct registration *awaited = shared_field_by_name(name, is_text);
    if (awaited != NULL && is_own) {
        awaited = register_own_field(awaited, filter + strlen(PREFIX "."));
    }
    if (awaited != NULL) {
        awaited->is_awaited = true;
    }
}

/* Wireshark compiles saved columns and filters, and tshark's arguments, before it reads a packet. It calls this for a
 * name under "signals." that it does not know. Once the capture has given samples, such a name stays an error, so that
 * the filter bar still shows a typing mistake. */
static void resolve_unknown_name(const char *filter)
{
    static char first_key[] = PREFIX;
    if (is_registering || all_series != NULL || strcmp(filter, PREFIX) == 0) {
        return;
    }
    /* Wireshark removes one entry for the prefix from its table after each call, so the next unknown name would find
     * none. This lookup uses up the present entry, and two take its place. The table does not copy its keys, and
     * takes the second for a new one while the first is blank. */
    is_field(filter);
    register_awaited(filter);
    proto_register_prefix(first_key, resolve_unknown_name);
    first_key[0] = '\0';
    proto_register_prefix(PREFIX, resolve_unknown_name);
    first_key[0] = PREFIX[0];
}

void signal_fields_register(void)
{
    fields = g_hash_table_new(g_str_hash, g_str_equal);
    proto_register_prefix(PREFIX, resolve_unknown_name);
}

static void free_signal(void *item)
{
    struct cp_signal *signal = item;
    if (!signal->is_lasting) {
        g_free((char *)signal->unit);
        g_free(signal);
    }
}

static bool is_defined_as(const struct cp_signal *signal, const char *definition)
{
    char *own = definition_of(signal);
    const bool is_same = strcmp(own, definition) == 0;
    g_free(own);
    return is_same;
}

static void keep_plain_signal(GHashTable *named, const char *name, const char *unit, enum cp_number_type type)
{
    char *key = g_strdup(name);
    const struct cp_signal plain = {.name = key, .unit = g_strdup(unit), .type = type};
    g_hash_table_replace(named, key, g_memdup2(&plain, sizeof plain));
}

/* Keeps one signal for each name. Where two files define a name in different ways, a plain double serves both. */
static void gather(void *named, const struct cp_signal *signal)
{
    const struct cp_signal *known = g_hash_table_lookup(named, signal->name);
    if (known == NULL && signal->is_lasting) {
        g_hash_table_insert(named, g_strdup(signal->name), (void *)signal);
    } else if (known == NULL) {
        keep_plain_signal(named, signal->name, signal->unit, signal->type);
    } else if (signal->type != CP_NUMBER_NONE) {
        char *definition = definition_of(known);
        if (!is_defined_as(signal, definition)) {
            keep_plain_signal(named, signal->name, "", CP_NUMBER_REAL);
        }
        g_free(definition);
    }
}

struct update {
    bool may_replace;
    unsigned misfit_count; /* of the fields whose type has just stopped suiting their signal */
    const char *misfit;    /* the name of one */
};

static void update_field(void *name, void *item, void *user)
{
    struct update *update = user;
    struct cp_signal *signal = item;
    struct registration *known = g_hash_table_lookup(fields, name);
    if (signal->type == CP_NUMBER_NONE) {
        /* Only the signal's name is known, so any field of that name will do. */
        signal->type = CP_NUMBER_REAL;
        if (known != NULL) {
            return;
        }
    }
    if (known == NULL || (update->may_replace && !is_defined_as(signal, known->definition))) {
        register_signal(signal, signal->name);
        return;
    }
    update_strings(known, signal);
    const bool is_misfit = known->field.type != CP_NUMBER_REAL && known->field.type != signal->type;
    if (is_misfit && !known->has_warned) {
        update->misfit_count++;
        update->misfit = known->info->hfinfo.abbrev;
    }
    known->has_warned = is_misfit;
}

void signal_fields_update(const struct cp_options *options, bool may_replace)
{
    struct update update = {.may_replace = may_replace};
    GHashTable *named = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_signal);
    cp_each_named_signal(options, gather, named);
    g_hash_table_foreach(named, update_field, &update);
    g_hash_table_destroy(named);
    proto_register_prefix(PREFIX, resolve_unknown_name);
    if (update.misfit_count > 0) {
        report_warning("An edited file has changed the type of %u signal%s, such as %s. Columns, filters and graphs "
                       "lack the values that the old type cannot hold, until you restart Wireshark or change the "
                       "preference that names the file.",
                       update.misfit_count, cp_plural(update.misfit_count), update.misfit);
    }
}

const struct signal_field *signal_field_of(const struct cp_signal *signal)
{
    const struct registration *shared = shared_field(signal, signal->name, false);
    return shared != NULL ? &shared->field : NULL;
}

static guint hash_series(const void *item)
{
    const struct series *series = item;
    return g_str_hash(series->name) ^ (series->bus->index << 8 ^ (guint)series->node);
}

static bool has_same_source(const struct series *a, const struct series *b)
{
    return a->bus == b->bus && a->node == b->node;
}

static gboolean is_same_series(const void *first, const void *second)
{
    const struct series *a = first;
    const struct series *b = second;
    return has_same_source(a, b) && a->is_text == b->is_text && strcmp(a->name, b->name) == 0;
}

/* Gives a series its own field, if it needs one or if Wireshark has that field already. The steps come from the bus's
 * whole name, which a converted or unwrapped capture keeps. */
static void find_own_field(struct series *series)
{
    struct cp_text bus = {0};
    cp_name_add_step(&bus, series->bus->name, series->bus->name_len);
    g_autoptr(GString) name = g_string_new(NULL);
    struct registration *own = NULL;
    /* Two buses may be spelled alike, as can-a and can_a are. */
    do {
        g_string_printf(name, "%s" BUS_STEP "%s", series->name, cp_text_string(&bus));
        if (series->node != CP_NO_NODE) {
            g_string_append_printf(name, NODE_STEP "0x%02X", (unsigned)series->node);
        }
        if (series->is_text) {
            g_string_append(name, TEXT_STEP);
        }
        own = g_hash_table_lookup(fields, name->str);
        cp_text_char(&bus, '_');
    } while (own != NULL && own->is_taken);
    cp_text_free(&bus);
    if (own == NULL && series->fields.has_namesakes) {
        own = register_own_field(series->shared, name->str);
    }
    if (own != NULL) {
        own->is_taken = true;
        own->is_awaited = false;
        series->fields.own = &own->field;
    }
}

static struct series *add_series(const struct series *key)
{
    struct series *series = g_memdup2(key, sizeof *key);
    series->namesake = g_hash_table_lookup(latest_series, key->name);
    series->name = series->namesake != NULL ? series->namesake->name : g_strdup(key->name);
    g_hash_table_add(all_series, series);
    if (series->namesake != NULL) {
        g_hash_table_steal(latest_series, series->name);
        series->fields.has_namesakes =
            series->namesake->fields.has_namesakes || !has_same_source(series, series->namesake);
    }
    g_hash_table_insert(latest_series, (char *)series->name, series);
    for (struct series *earlier = series->namesake;
         series->fields.has_namesakes && earlier != NULL && !earlier->fields.has_namesakes;
         earlier = earlier->namesake) {
        earlier->fields.has_namesakes = true;
        if (earlier->fields.own == NULL) {
            find_own_field(earlier);
        }
    }
    find_own_field(series);
    return series;
}

/* Whether Wireshark has a field for the full name of the series' signal. */
static bool is_full_name_known(const struct series *series)
{
    char full[CP_FULL_NAME_SIZE];
    g_autofree char *name =
        g_strconcat(cp_full_name(series->name, series->id, full), series->is_text ? TEXT_STEP : "", NULL);
    return g_hash_table_contains(fields, name);
}

struct series_fields signal_fields_of(const struct cp_record *record, const struct cp_sample *sample, const char *name)
{
    if (all_series == NULL) {
        all_series = g_hash_table_new_full(hash_series, is_same_series, g_free, NULL);
        latest_series = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    }
    struct series key = {.name = name,
                         .bus = record->bus,
                         .node = record->src,
                         .id = sample->signal->id,
                         .is_text = sample->value.type == CP_NUMBER_NONE};
    struct series *known = g_hash_table_lookup(all_series, &key);
    if (known != NULL && known->id != key.id && !known->fields.has_clash) {
        /* The first signal of the clash may never come again, and a filter must still find its field. */
        char full[CP_FULL_NAME_SIZE];
        shared_field_by_name(cp_full_name(name, known->id, full), key.is_text);
        known->fields.has_clash = known->fields.has_full_name = true;
    }
    if (known != NULL) {
        return known->fields;
    }
    key.shared = shared_field(sample->signal, name, key.is_text);
    if (key.shared == NULL) {
        return key.fields;
    }
    key.shared->is_awaited = false;
    if (key.shared->lacks_unit) {
        update_strings(key.shared, sample->signal);
    }
    key.fields.shared = &key.shared->field;
    key.fields.has_full_name = is_full_name_known(&key);
    if (g_hash_table_size(all_series) == MAX_SERIES) {
        key.fields.has_namesakes = true;
        return key.fields;
    }
    return add_series(&key)->fields;
}

static void release_field(void *name, void *item, void *user _U_)
{
    struct registration *registration = item;
    /* This is all that tells a user of tshark about a misspelled name. In the GUI, a saved column that one capture
     * leaves empty is not worth a dialog. */
    if (registration->is_awaited) {
        ws_log("canpeel", LOG_LEVEL_WARNING, "The capture has no field " PREFIX ".%s", (const char *)name);
    }
    registration->is_awaited = false;
    registration->is_taken = false;
}

void signal_fields_end_capture(void)
{
    g_hash_table_foreach(fields, release_field, NULL);
    g_clear_pointer(&all_series, g_hash_table_destroy);
    g_clear_pointer(&latest_series, g_hash_table_destroy);
    proto_register_prefix(PREFIX, resolve_unknown_name);
}
