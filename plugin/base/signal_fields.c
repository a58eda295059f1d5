/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/base/signal_fields.h"

#include <epan/unit_strings.h>

#include "plugin/base/dissector.h"

struct registration {
    struct signal_field field;
    hf_register_info *info;
};

static GHashTable *fields; /* by the signal's name */
static unsigned count_from_traffic;

static const char *label_at(const struct cp_signal *signal, size_t index, struct cp_number *value)
{
    return signal->label_at != NULL && signal->type != CP_NUMBER_REAL ? signal->label_at(signal, index, value) : NULL;
}

static char *definition_of(const struct cp_signal *signal)
{
    GString *text = g_string_new(NULL);
    g_string_printf(text, "%d %s", signal->type, signal->unit);
    struct cp_number value = {0};
    const char *label = NULL;
    for (size_t i = 0; (label = label_at(signal, i, &value)) != NULL; i++) {
        g_string_append_printf(text, "\n%" G_GUINT64_FORMAT " %s", (guint64)value.whole, label);
    }
    return g_string_free(text, FALSE);
}

/* Wireshark frees these with the field. A field has room for a unit or for labels, and its line shows both. */
static void *strings_of(const struct cp_signal *signal, int *display)
{
    val64_string entry = {0};
    struct cp_number value = {0};
    if (*signal->unit == '\0' && label_at(signal, 0, &value) != NULL) {
        GArray *labels = g_array_new(TRUE, TRUE, sizeof entry);
        for (size_t i = 0; (entry.strptr = g_strdup(label_at(signal, i, &value))) != NULL; i++) {
            entry.value = value.whole;
            g_array_prepend_val(labels, entry); /* of equal values the last counts, and Wireshark takes the first */
        }
        *display |= BASE_VAL64_STRING | BASE_SPECIAL_VALS;
        return g_array_free(labels, FALSE);
    }
    if (*signal->unit == '\0') {
        return NULL;
    }
    *display |= BASE_UNIT_STRING;
    return g_memdup2(&(unit_name_string){g_strconcat(" ", signal->unit, NULL), NULL}, sizeof(unit_name_string));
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
    int display = signal->type == CP_NUMBER_REAL ? BASE_NONE : BASE_DEC;
    const void *strings = strings_of(signal, &display);
    struct registration *registration = g_new(struct registration, 1);
    *registration = (struct registration){{-1, signal->type, definition_of(signal)}, g_new(hf_register_info, 1)};
    *registration->info = (hf_register_info){
        &registration->field.id,
        {g_strdup(signal->name), g_string_free(filter, FALSE), types[signal->type], display, strings, 0, NULL, HFILL}};
    proto_register_field_array(dissector->id, registration->info, 1);
    g_hash_table_insert(fields, g_strdup(signal->name), registration);
    return registration;
}

static void deregister(void *item)
{
    struct registration *registration = item;
    proto_deregister_field(dissectors[CP_PROTO_SIGNALS].id, registration->field.id);
    proto_add_deregistered_data(registration->info);
    g_free(registration->field.definition);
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

/* Where two files define one name in different ways, a plain double serves both. */
static void gather(void *named, const struct cp_signal *signal)
{
    const struct cp_signal *known = g_hash_table_lookup(named, signal->name);
    g_autofree char *known_definition = known != NULL ? definition_of(known) : NULL;
    g_autofree char *definition = known != NULL ? definition_of(signal) : NULL;
    if (known != NULL && (signal->type == CP_NUMBER_NONE || strcmp(known_definition, definition) == 0)) {
        return;
    }
    char *name = g_strdup(signal->name);
    const struct cp_signal plain = {name, known != NULL ? "" : signal->unit,
                                    .type = known == NULL ? signal->type : CP_NUMBER_REAL};
    struct cp_signal *kept =
        known == NULL && signal->is_lasting ? (struct cp_signal *)signal : g_memdup2(&plain, sizeof plain);
    if (!kept->is_lasting) {
        kept->unit = g_strdup(kept->unit);
    }
    g_hash_table_replace(named, name, kept);
}

static void update_field(void *name, void *item, void *user _U_)
{
    struct cp_signal *signal = item;
    const struct registration *known = g_hash_table_lookup(fields, name);
    if (signal->type == CP_NUMBER_NONE) {
        /* Only its name is known, so any field of that name will do. */
        signal->type = CP_NUMBER_REAL;
    } else if (known != NULL) {
        g_autofree char *definition = definition_of(signal);
        if (strcmp(definition, known->field.definition) != 0) {
            g_hash_table_remove(fields, name);
        }
    }
    if (!g_hash_table_contains(fields, name)) {
        register_signal(signal);
    }
}

void signal_fields_update(const struct cp_options *options)
{
    fields = fields != NULL ? fields : g_hash_table_new_full(g_str_hash, g_str_equal, g_free, deregister);
    GHashTable *named = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_signal);
    cp_each_named_signal(options, gather, named);
    g_hash_table_foreach(named, update_field, NULL);
    g_hash_table_destroy(named);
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
