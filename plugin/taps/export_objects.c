/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the byte strings in a packet's values, and names a file for each. */
#include "plugin/taps/export_objects.h"

#include <epan/export_object.h>

#include "plugin/base/dissection.h"
#include "plugin/base/names.h"
#include "plugin/feed/session.h"

enum {
    /* Three such parts and the numbers stay within EXPORT_OBJECT_MAXFILELEN. */
    MAX_NAME_PART_LEN = 64
};

struct exporter {
    struct cp_value_visitor visitor;
    export_object_list_t *list;
    packet_info *pinfo;
    const struct tapped *tapped;
    const struct cp_record *record;
    unsigned count; /* of the packet's objects so far */
};

/* Text from the capture gives only letters, digits and underscores, so a name is no path and needs no quotes. Of a long
 * text the end is kept, which has the method or the channel. */
static void add_name_part(GString *name, const char *text, size_t len)
{
    for (size_t i = len - MIN(len, MAX_NAME_PART_LEN); i < len; i++) {
        g_string_append_c(name, g_ascii_isalnum(text[i]) ? text[i] : '_');
    }
    g_string_append_c(name, '-');
}

/* 0x10-0x01-can0-fw_write-000000012-0001.bin. The pieces of one transfer differ only in the numbers, which have a fixed
 * width, so their names sort in the order in which they were sent. */
static char *file_name(const struct exporter *exporter, const struct cp_value_node *node)
{
    const struct cp_record *record = exporter->record;
    struct cp_text *text = scratch_text();
    name_address(text, record->src);
    cp_text_char(text, '-');
    name_address(text, record->dst);
    cp_text_char(text, '-');
    GString *name = g_string_new(cp_text_string(text));
    add_name_part(name, record->bus->name, record->bus->name_len);

    text = scratch_text();
    cp_record_topic(record, text);
    if (text->len == 0) {
        cp_text_str(text, cp_record_kind(record));
    }
    add_name_part(name, text->chars, text->len);
    if (node->label != NULL) {
        add_name_part(name, node->label, node->label_len);
    }
    g_string_append_printf(name, "%09u-%04u%s.bin", exporter->pinfo->num, exporter->count,
                           (record->flags & CP_RECORD_SUSPECT) ? "-suspect" : "");
    return g_string_free(name, FALSE);
}

static void offer_node(struct cp_value_visitor *visitor, const struct cp_value_node *node)
{
    struct exporter *exporter = (struct exporter *)visitor;
    if (node->bytes_len == 0) {
        return;
    }
    const struct cp_record *record = exporter->record;
    exporter->count++;
    export_object_entry_t *entry = g_new(export_object_entry_t, 1);
    *entry = (export_object_entry_t){
        .pkt_num = exporter->pinfo->num,
        .hostname = g_strdup(name_node(exporter->pinfo, record->src, record->bus->name)),
        .content_type = g_strdup("application/octet-stream"),
        .filename = file_name(exporter, node),
        .payload_len = node->bytes_len,
        .payload_data = g_memdup2(node->bytes, node->bytes_len),
    };
    exporter->list->add_entry(exporter->list->gui_data, entry);
}

static void leave_node(struct cp_value_visitor *visitor _U_, uint32_t end_offset _U_)
{
}

static void ignore_secret(struct cp_secret_sink *sink _U_, struct cp_span span _U_, uint8_t filler _U_)
{
}

/* A secret that the value's tree masks has no bytes there. This finds the other kind, such as the argument of
 * ThingSet's xAuth, which only summaries mask. */
static bool has_masked_secret(const packet_info *pinfo, const struct cp_record *record)
{
    struct cp_secret_sink secrets = {.put = ignore_secret};
    cp_record_each_secret(record, &secrets);
    if (!secrets.is_shown) {
        return false;
    }
    const char *key = wmem_strconcat(pinfo->pool, dissectors[record->proto].spec->filter_name, ".show_secrets", NULL);
    const struct cp_option *option = cp_option_find(key, NULL);
    return option == NULL ||
           !session_options()->values[record->proto][option - cp_protocols[record->proto]->options].choice;
}

static void offer_record(void *user, const struct cp_pdu *pdu _U_, const struct cp_record *record)
{
    struct exporter *exporter = user;
    if (tapped_covers(exporter->tapped, record->proto) && !has_masked_secret(exporter->pinfo, record)) {
        exporter->record = record;
        cp_record_walk_value(record, &exporter->visitor);
    }
}

static tap_packet_status offer_packet(void *list, packet_info *pinfo, epan_dissect_t *edt _U_, const void *data,
                                      tap_flags_t flags _U_)
{
    struct exporter exporter = {
        .visitor = {.enter = offer_node, .leave = leave_node}, .list = list, .pinfo = pinfo, .tapped = data};
    tapped_walk(data, &(struct cp_visitor){.record = offer_record, .user = &exporter});
    return exporter.count > 0 ? TAP_PACKET_REDRAW : TAP_PACKET_DONT_REDRAW;
}

int export_objects_register(const struct dissector *dissector)
{
    return register_export_object(dissector->id, offer_packet, NULL);
}
