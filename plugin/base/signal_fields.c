/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Registers a field for each signal, and updates the fields when the files that define the signals change. */
#include "plugin/base/signal_fields.h"

#include <epan/unit_strings.h>
#include <wsutil/report_message.h>

#include "plugin/base/dissector.h"

struct registration {
    struct signal_field field;
    hf_register_info *info;
    char *definition; /* the type, unit and labels that it was registered with */
    bool has_warned;  /* the user knows that the field's type no longer suits the signal */
};

static GHashTable *fields; /* by the signal's name */
static unsigned count_from_traffic;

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

static struct registration *register_signal(const struct cp_signal *signal)
{
    static const enum ftenum types[] = {
        [CP_NUMBER_INT] = FT_INT64, [CP_NUMBER_UINT] = FT_UINT64, [CP_NUMBER_REAL] = FT_DOUBLE};
    const struct dissector *dissector = &dissectors[CP_PROTO_SIGNALS];
    GString *filter = g_string_new(NULL);
    g_string_printf(filter, "%s.%s", dissector->spec->filter_name, signal->name);
    /* A device may call an object `name` or `id`, as the protocol's own fields are called. */
    while (proto_registrar_get_byname(filter->str) != NULL) {
        g_string_append_c(filter, '_');
    }
    struct registration *registration = g_new(struct registration, 1);
    *registration = (struct registration){
        .field = {.id = -1, .type = signal->type},
        .info = g_new(hf_register_info, 1),
        .definition = definition_of(signal),
    };
    *registration->info = (hf_register_info){
        &registration->field.id,
        {g_strdup(signal->name), g_string_free(filter, FALSE), types[signal->type], BASE_NONE, NULL, 0, NULL, HFILL}};
    set_strings(&registration->info->hfinfo, signal);
    proto_register_field_array(dissector->id, registration->info, 1);
    g_hash_table_insert(fields, g_strdup(signal->name), registration);
    return registration;
}

static void deregister(void *item)
{
    struct registration *registration = item;
    proto_deregister_field(dissectors[CP_PROTO_SIGNALS].id, registration->field.id);
    proto_add_deregistered_data(registration->info);
    g_free(registration->definition);
    g_free(registration);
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
        g_hash_table_remove(fields, name);
        register_signal(signal);
        return;
    }
    set_strings(&known->info->hfinfo, signal);
    const bool is_misfit = known->field.type != CP_NUMBER_REAL && known->field.type != signal->type;
    if (is_misfit && !known->has_warned) {
        update->misfit_count++;
        update->misfit = known->info->hfinfo.abbrev;
    }
    known->has_warned = is_misfit;
}

void signal_fields_update(const struct cp_options *options, bool may_replace)
{
    if (fields == NULL) {
        fields = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, deregister);
    }
    struct update update = {.may_replace = may_replace};
    GHashTable *named = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_signal);
    cp_each_named_signal(options, gather, named);
    g_hash_table_foreach(named, update_field, &update);
    g_hash_table_destroy(named);
    if (update.misfit_count > 0) {
        report_warning("An edited file has changed the type of %u signal%s, such as %s. Columns, filters and graphs "
                       "lack the values that the old type cannot hold, until you restart Wireshark or change the "
                       "preference that names the file.",
                       update.misfit_count, cp_plural(update.misfit_count), update.misfit);
    }
}

const struct signal_field *signal_field_of(const struct cp_signal *signal)
{
    struct registration *registration = g_hash_table_lookup(fields, signal->name);
    if (registration == NULL && count_from_traffic < MAX_FIELDS_FROM_TRAFFIC) {
        count_from_traffic++;
        registration = register_signal(signal);
    }
    return registration != NULL ? &registration->field : NULL;
}
