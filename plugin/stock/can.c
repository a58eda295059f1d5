/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The preference canpeel.decode_as, and the stock CAN header and subdissectors for a tunnelled frame. */
#include "plugin/stock/can.h"

#include <epan/exceptions.h>
#include <epan/prefs.h>
#include <epan/show_exception.h>
#include <wsutil/report_message.h>

#include "core/api/options.h"
#include "core/util/error.h"
#include "core/wire/socketcan.h"
#include "plugin/base/dissector.h"
#include "plugin/base/names.h"
#include "plugin/feed/preferences.h"

struct choice {
    char *bus;
    dissector_handle_t handle;
};

static const char *preference = "";
static GArray *choices;    /* NULL if there are none */
static GHashTable *by_bus; /* the cache of decode_as_for() */

static bool is_ours(int proto)
{
    for (int i = DISSECTOR_FIRST; i < CP_PROTO_COUNT; i++) {
        if (dissectors[i].id == proto) {
            return true;
        }
    }
    return false;
}

/* Only the dissectors that Decode As offers for CAN know what to do with a frame. */
static dissector_handle_t find_stock_dissector(const char *name, GError **error)
{
    GString *known = g_string_new(NULL);
    dissector_handle_t found = NULL;
    for (GSList *link = dissector_table_get_dissector_handles(find_dissector_table("can.subdissector")); link != NULL;
         link = link->next) {
        const int proto = dissector_handle_get_protocol_index(link->data);
        if (!is_ours(proto)) {
            if (g_ascii_strcasecmp(proto_get_protocol_filter_name(proto), name) == 0) {
                found = link->data;
            }
            g_string_append_printf(known, "%s%s", known->len > 0 ? ", " : "", proto_get_protocol_filter_name(proto));
        }
    }
    if (found == NULL) {
        cp_fail(error, "\"%s\" is not one of %s", name, known->str);
    }
    g_string_free(known, TRUE);
    return found;
}

static bool refuse_choice(const char *item, GError **error)
{
    return cp_fail(error, "\"%s\" is not BUS=DISSECTOR, such as S3=j1939", item);
}

/* An item with no dissector is a bus of a list such as S1,S2=j1939. It gets its handle from the item that ends it. */
static bool add_choice(void *choices_so_far, char *item, GError **error)
{
    GArray *list = choices_so_far;
    char *equals = strrchr(item, '=');
    if (equals == item) {
        return refuse_choice(item, error);
    }
    const size_t bus_len = equals != NULL ? (size_t)(equals - item) : strlen(item);
    const struct choice choice = {.bus = g_strchomp(g_strndup(item, bus_len))};
    g_array_append_val(list, choice);
    if (equals == NULL) {
        return true;
    }
    dissector_handle_t handle = find_stock_dissector(g_strstrip(equals + 1), error);
    for (guint i = list->len; i-- > 0 && g_array_index(list, struct choice, i).handle == NULL;) {
        g_array_index(list, struct choice, i).handle = handle;
    }
    return handle != NULL;
}

static void clear_choice(void *choice)
{
    g_free(((struct choice *)choice)->bus);
}

static GArray *parse(GError **error)
{
    GArray *list = g_array_new(FALSE, FALSE, sizeof(struct choice));
    g_array_set_clear_func(list, clear_choice);
    if (cp_option_each_item(preference, add_choice, list, error) && list->len > 0) {
        const struct choice *last = &g_array_index(list, struct choice, list->len - 1);
        if (last->handle != NULL) {
            return list;
        }
        refuse_choice(last->bus, error);
    }
    g_array_unref(list);
    return NULL;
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
            if (cp_bus_is_selected(bus, choice->bus, 0)) {
                handle = choice->handle;
            }
        }
        g_hash_table_insert(by_bus, (void *)bus, handle);
    }
    return handle;
}

enum stock_field {
    STOCK_STANDARD_ID,
    STOCK_EXTENDED_ID,
    STOCK_XTD,
    STOCK_RTR,
    STOCK_ERR,
    STOCK_LEN,
    STOCK_BRS,
    STOCK_ESI,
    STOCK_FIELD_COUNT
};

/* Several stock fields share each name: the mask tells which is SocketCAN's. */
static struct {
    const char *name;
    uint32_t mask;
    int id;
} fields[STOCK_FIELD_COUNT] = {
    [STOCK_STANDARD_ID] = {"can.id", CAN_SFF_MASK, -1}, [STOCK_EXTENDED_ID] = {"can.id", CAN_EFF_MASK, -1},
    [STOCK_XTD] = {"can.flags.xtd", CAN_EFF_FLAG, -1},  [STOCK_RTR] = {"can.flags.rtr", CAN_RTR_FLAG, -1},
    [STOCK_ERR] = {"can.flags.err", CAN_ERR_FLAG, -1},  [STOCK_LEN] = {"can.len", 0, -1},
    [STOCK_BRS] = {"canfd.flags.brs", CANFD_BRS, -1},   [STOCK_ESI] = {"canfd.flags.esi", CANFD_ESI, -1},
};

static struct {
    int can;
    int canfd;
    int data;
    int subtree;
    dissector_handle_t header;
    dissector_table_t standard_ids;
    dissector_table_t extended_ids;
    dissector_table_t payloads;
    heur_dissector_list_t heuristics;
} stock;

struct header {
    const struct cp_frame *frame;
    const struct pdu_tvbs *tvbs;
};

static dissector_table_t id_table(const struct cp_frame *frame)
{
    return (frame->flags & CP_FRAME_EXT) ? stock.extended_ids : stock.standard_ids;
}

dissector_handle_t stock_can_bound_dissector(const struct cp_pdu *pdu)
{
    dissector_handle_t handle = dissector_get_uint_handle(id_table(&pdu->frame), pdu->frame.id);
    if (handle != NULL && dissector_handle_get_protocol_index(handle) != dissectors[DISSECTOR_CANPEEL].id) {
        return handle;
    }
    handle = decode_as_for(pdu->bus);
    if (handle != NULL) {
        return handle;
    }
    return dissector_get_payload_handle(stock.payloads);
}

/* A masked field takes the whole word, and picks its own bits. */
static void add_stock_field(proto_tree *tree, enum stock_field field, const struct pdu_tvbs *tvbs, uint32_t word)
{
    const int id = fields[field].id;
    const struct cp_span span = field <= STOCK_EXTENDED_ID ? tvbs->id : CP_NO_SPAN;
    if (id < 0) {
        return;
    }
    if (proto_registrar_get_ftype(id) == FT_BOOLEAN) {
        proto_tree_add_boolean(tree, id, tvbs->id_tvb, 0, 0, word);
    } else {
        proto_tree_add_uint(tree, id, tvbs->id_tvb, (int)span.offset, (int)span.len, word);
    }
}

static int dissect_header(tvbuff_t *tvb, packet_info *pinfo _U_, proto_tree *root, void *data)
{
    const struct header *header = data;
    const struct cp_frame *frame = header->frame;
    const bool is_fd = frame->flags & CP_FRAME_FD;
    const int len = (int)tvb_captured_length(tvb);
    const uint32_t word = cp_socketcan_id_word(frame);
    if (root == NULL) {
        return MAX(len, 1);
    }
    if (is_fd) {
        proto_item_set_hidden(proto_tree_add_item(root, stock.can, tvb, 0, len, ENC_NA));
    }
    proto_item *item = proto_tree_add_item(root, is_fd ? stock.canfd : stock.can, tvb, 0, len, ENC_NA);
    proto_item_append_text(item, ", ID: %u (0x%x), Length: %u", frame->id, frame->id, frame->len);
    proto_tree *tree = proto_item_add_subtree(item, stock.subtree);
    add_stock_field(tree, (frame->flags & CP_FRAME_EXT) ? STOCK_EXTENDED_ID : STOCK_STANDARD_ID, header->tvbs, word);
    add_stock_field(tree, STOCK_XTD, header->tvbs, word);
    if (!is_fd) {
        add_stock_field(tree, STOCK_RTR, header->tvbs, word);
        add_stock_field(tree, STOCK_ERR, header->tvbs, word);
    }
    add_stock_field(tree, STOCK_LEN, header->tvbs, frame->len);
    if (is_fd) {
        add_stock_field(tree, STOCK_BRS, header->tvbs, cp_socketcan_fd_flags(frame));
        add_stock_field(tree, STOCK_ESI, header->tvbs, cp_socketcan_fd_flags(frame));
    }
    return MAX(len, 1);
}

void stock_can_draw_header(struct dissection *dissection, const struct cp_tunnel_record *tunnelled,
                           const struct pdu_tvbs *tvbs)
{
    call_dissector_only(stock.header, tvbs->tvb, dissection->pinfo, dissection->tree,
                        &(struct header){.frame = &tunnelled->frame, .tvbs = tvbs});
}

static bool try_heuristics(const struct dissection *dissection, tvbuff_t *tvb, struct can_info *info)
{
    heur_dtbl_entry_t *entry = NULL;
    /* AUTOSAR NM, until it is set up, takes ID 0 and calls most such frames malformed. */
    return (info->id & CAN_EFF_MASK) != 0 &&
           dissector_try_heuristic(stock.heuristics, tvb, dissection->pinfo, dissection->tree, &entry, info);
}

/* Tries the subdissectors in the same order as the stock SocketCAN dissector, whose function for this is not exported.
 */
static bool try_dissectors(struct dissection *dissection, const struct cp_pdu *pdu, const struct pdu_tvbs *tvbs)
{
    const struct cp_frame *frame = &pdu->frame;
    struct can_info info = {
        .id = cp_socketcan_id_word(frame),
        .len = frame->len,
        .fd = (frame->flags & CP_FRAME_FD) ? CAN_INFO_FD : CAN_INFO_CLASSIC,
        .bus_id = name_bus_id(pdu->bus),
    };
    packet_info *pinfo = dissection->pinfo;
    if (dissector_try_uint_with_data(id_table(frame), frame->id, tvbs->tvb, pinfo, dissection->tree, true, &info)) {
        return true;
    }
    if (decode_as_for(pdu->bus) != NULL) {
        return call_dissector_only(decode_as_for(pdu->bus), tvbs->tvb, pinfo, dissection->tree, &info) != 0;
    }
    const bool heuristics_first =
        dissector_get_payload_handle(stock.payloads) != NULL && stock_preference_flag("can", "try_heuristic_first");
    return (heuristics_first && try_heuristics(dissection, tvbs->tvb, &info)) ||
           dissector_try_payload_with_data(stock.payloads, tvbs->tvb, pinfo, dissection->tree, true, &info) ||
           (!heuristics_first && try_heuristics(dissection, tvbs->tvb, &info));
}

/* One frame that a stock dissector cannot read must not hide the rest of the packet. */
static void call_dissectors(struct dissection *dissection, const struct cp_pdu *pdu, const struct pdu_tvbs *tvbs,
                            payload_drawer *first)
{
    TRY
    {
        if (!first(dissection, pdu, tvbs) && !try_dissectors(dissection, pdu, tvbs)) {
            call_data_dissector(tvbs->tvb, dissection->pinfo, dissection->tree);
        }
    }
    CATCH_NONFATAL_ERRORS
    {
        show_exception(tvbs->tvb, dissection->pinfo, dissection->tree, EXCEPT_CODE, GET_MESSAGE);
    }
    ENDTRY;
}

static void read_columns(const packet_info *pinfo, struct info_part *info_part)
{
    const char *protocol = col_get_text(pinfo->cinfo, COL_PROTOCOL);
    const char *info = col_get_text(pinfo->cinfo, COL_INFO);
    if (protocol != NULL && *protocol != '\0') {
        info_part->stock_protocol = wmem_strdup(pinfo->pool, protocol);
    }
    if (info != NULL && *info != '\0') {
        info_part->stock_info = g_strstrip(wmem_strdup(pinfo->pool, info));
    }
}

/* The innermost protocol that took the frame: the last of the packet's layers after `header`. NULL if there is none. */
static const char *stock_layer(const packet_info *pinfo, const wmem_list_frame_t *header)
{
    for (wmem_list_frame_t *layer = wmem_list_tail(pinfo->layers); layer != NULL && layer != header;
         layer = wmem_list_frame_prev(layer)) {
        const int proto = GPOINTER_TO_INT(wmem_list_frame_data(layer));
        if (proto != stock.data && !is_ours(proto)) {
            return proto_get_protocol_short_name(find_protocol_by_id(proto));
        }
    }
    return NULL;
}

void stock_can_draw_payload(struct dissection *dissection, const struct cp_tunnel_record *tunnelled,
                            const struct pdu_tvbs *tvbs, payload_drawer *first, struct info_part *info_part)
{
    packet_info *pinfo = dissection->pinfo;
    /* Of a transmit request and its echo, only one goes on, or a transport would take the other for a repeat. */
    if (tunnelled->inner == NULL) {
        call_data_dissector(tvbs->tvb, pinfo, dissection->tree);
        return;
    }
    const address source = pinfo->src;
    const address destination = pinfo->dst;
    const char *protocol = pinfo->current_proto;
    const bool was_writable = col_get_writable(pinfo->cinfo, -1);
    const bool wants_columns =
        was_writable && info_parts_have_room(&dissection->info_parts, MAX(info_part->rank, RANK_STOCK));
    const wmem_list_frame_t *header = wmem_list_tail(pinfo->layers);
    if (wants_columns) {
        columns_clear(&dissection->info_parts, pinfo);
    }
    col_set_writable(pinfo->cinfo, -1, wants_columns);
    dissection->in_tunnel = true;

    call_dissectors(dissection, tunnelled->inner, tvbs, first);

    dissection->in_tunnel = false;
    col_set_writable(pinfo->cinfo, -1, was_writable);
    info_part->stock_layer = stock_layer(pinfo, header);
    if (info_part->stock_layer != NULL) {
        info_part->rank = MAX(info_part->rank, RANK_STOCK);
    } else if (info_part->rank != RANK_FRAME) {
        info_part->stock_layer = "ISO-TP";
    }
    if (wants_columns) {
        read_columns(pinfo, info_part);
    }
    pinfo->current_proto = protocol;
    pinfo->src = source;
    pinfo->dst = destination;
}

static int find_stock_field(const char *name, uint32_t mask)
{
    const header_field_info *field = proto_registrar_get_byname(name);
    while (field != NULL) {
        if (field->bitmask == mask && (field->parent == stock.can || field->parent == stock.canfd)) {
            return field->id;
        }
        if (field->same_name_prev_id < 0) {
            break;
        }
        field = proto_registrar_get_nth((unsigned)field->same_name_prev_id);
    }
    return -1;
}

void stock_can_hand_off(void)
{
    stock.can = proto_get_id_by_filter_name("can");
    stock.canfd = proto_get_id_by_filter_name("canfd");
    stock.data = proto_get_id_by_filter_name("data");
    stock.subtree = dissectors[DISSECTOR_CANPEEL].subtrees[SUBTREE_STOCK_CAN];
    stock.header = create_dissector_handle(dissect_header, stock.can);
    stock.standard_ids = find_dissector_table("can.id");
    stock.extended_ids = find_dissector_table("can.extended_id");
    stock.payloads = find_dissector_table("can.subdissector");
    stock.heuristics = find_heur_dissector_list("can");
    for (size_t i = 0; i < STOCK_FIELD_COUNT; i++) {
        fields[i].id = find_stock_field(fields[i].name, fields[i].mask);
    }
}
