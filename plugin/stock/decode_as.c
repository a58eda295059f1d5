/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/stock/decode_as.h"

#include <epan/prefs.h>
#include <wsutil/report_message.h>

#include "core/api/options.h"
#include "core/util/error.h"
#include "plugin/base/dissector.h"

struct choice {
    char *bus;
    dissector_handle_t handle;
};

static const char *preference = "";
static GArray *choices;    /* NULL if there are none */
static GHashTable *by_bus; /* the answers so far */

static bool is_ours(int proto)
{
    for (int i = DISSECTOR_FIRST; i < CP_PROTO_COUNT; i++) {
        if (dissectors[i].id == proto) {
            return true;
        }
    }
    return false;
}

/* Only those that Decode As offers for CAN know what to do with a frame. */
static dissector_handle_t find_stock_dissector(const char *name, GError **error)
{
    GString *known = g_string_new(NULL);
    dissector_handle_t found = NULL;
    for (GSList *link = dissector_table_get_dissector_handles(find_dissector_table("can.subdissector")); link != NULL;
         link = link->next) {
        const int proto = dissector_handle_get_protocol_index(link->data);
        if (!is_ours(proto)) {
            found = g_ascii_strcasecmp(proto_get_protocol_filter_name(proto), name) == 0 ? link->data : found;
            g_string_append_printf(known, "%s%s", known->len > 0 ? ", " : "", proto_get_protocol_filter_name(proto));
        }
    }
    if (found == NULL) {
        cp_fail(error, "\"%s\" is not one of %s", name, known->str);
    }
    g_string_free(known, TRUE);
    return found;
}

static bool add_choice(void *list, char *item, GError **error)
{
    char *equals = strrchr(item, '=');
    if (equals == NULL || equals == item) {
        return cp_fail(error, "\"%s\" is not BUS=DISSECTOR, such as S3=j1939", item);
    }
    struct choice choice = {NULL, find_stock_dissector(g_strstrip(equals + 1), error)};
    if (choice.handle != NULL) {
        choice.bus = g_strchomp(g_strndup(item, (size_t)(equals - item)));
        g_array_append_val(list, choice);
    }
    return choice.handle != NULL;
}

static void clear_choice(void *choice)
{
    g_free(((struct choice *)choice)->bus);
}

static GArray *parse(GError **error)
{
    GArray *list = g_array_new(FALSE, FALSE, sizeof(struct choice));
    g_array_set_clear_func(list, clear_choice);
    if (!cp_option_each_item(preference, add_choice, list, error) || list->len == 0) {
        g_clear_pointer(&list, g_array_unref);
    }
    return list;
}

static void report_bad_value(void)
{
    GError *error = NULL;
    GArray *list = parse(&error);
    if (error != NULL) {
        report_failure("The preference canpeel.decode_as is ignored: %s", error->message);
    }
    g_clear_pointer(&list, g_array_unref);
    g_clear_error(&error);
}

void decode_as_register(void)
{
    prefs_register_string_preference(prefs_register_protocol(dissectors[DISSECTOR_CANPEEL].id, report_bad_value),
                                     "decode_as", "Dissector for each bus",
                                     "BUS=DISSECTOR,... such as S3=j1939,S4=canopen", &preference);
}

void decode_as_start(void)
{
    choices = parse(NULL);
    by_bus = g_hash_table_new(NULL, NULL);
}

void decode_as_end(void)
{
    g_clear_pointer(&choices, g_array_unref);
    g_clear_pointer(&by_bus, g_hash_table_destroy);
}

dissector_handle_t decode_as_for(const struct cp_bus *bus)
{
    void *handle = NULL;
    if (choices != NULL && !g_hash_table_lookup_extended(by_bus, bus, NULL, &handle)) {
        for (guint i = 0; i < choices->len; i++) {
            const struct choice *choice = &g_array_index(choices, struct choice, i);
            handle = cp_bus_is_selected(bus, choice->bus, 0) ? choice->handle : handle;
        }
        g_hash_table_insert(by_bus, (void *)bus, handle);
    }
    return handle;
}
