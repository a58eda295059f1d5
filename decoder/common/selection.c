/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/selection.h"

#include "core/api/protocol.h"
#include "core/util/error.h"
#include "decoder/common/duration.h"
#include "decoder/common/messages.h"

/* No capture lasts ten years, so a larger number of seconds is a time since the epoch. */
#define LONGEST_OFFSET (10 * 365 * 24 * INT64_C(3600) * CP_SECOND)

enum answer {
    UNDECIDED,
    TAKEN,
    REFUSED,
};

struct id_range {
    uint32_t first;
    uint32_t last;
};

struct bound {
    cp_time time;
    bool is_set;
    bool is_offset; /* from the capture's first packet */
};

struct expected_bus {
    int is_met; /* atomic */
    char selector[];
};

struct selection {
    unsigned protocols; /* a bit for each; 0 for all */
    GPtrArray *bus_patterns;
    int *has_matched;     /* for each pattern; atomic */
    GPtrArray *dbc_buses; /* of struct expected_bus */
    bool has_nodes;
    bool nodes[UINT8_MAX + 1];
    GArray *ids;
    struct bound from;
    struct bound to;
};

void selection_flags_clear(struct selection_flags *flags)
{
    g_strfreev(flags->protocols);
    g_strfreev(flags->buses);
    g_strfreev(flags->nodes);
    g_strfreev(flags->ids);
    g_free(flags->from);
    g_free(flags->to);
}

static bool add_protocol(struct selection *selection, char *name, GError **error)
{
    GString *known = g_string_new(NULL);
    unsigned found = 0;
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        if (!cp_protocols[proto]->is_hidden) {
            found |= (unsigned)(g_ascii_strcasecmp(name, cp_protocols[proto]->name) == 0) << proto;
            g_string_append_printf(known, "%s%s", known->len > 0 ? ", " : "", cp_protocols[proto]->name);
        }
    }
    selection->protocols |= found;
    const bool ok = found != 0 || cp_fail(error, "--proto: \"%s\" is not one of %s", name, known->str);
    g_string_free(known, TRUE);
    return ok;
}

static bool add_bus(struct selection *selection, char *pattern, GError **error G_GNUC_UNUSED)
{
    g_ptr_array_add(selection->bus_patterns, g_strdup(pattern));
    return true;
}

static bool parse_number(const char *text, unsigned usual_base, uint32_t most, uint32_t *number)
{
    const bool has_prefix = g_ascii_strncasecmp(text, "0x", 2) == 0;
    guint64 parsed = 0;
    const bool ok =
        g_ascii_string_to_unsigned(has_prefix ? text + 2 : text, has_prefix ? 16 : usual_base, 0, most, &parsed, NULL);
    *number = (uint32_t)parsed;
    return ok;
}

static bool add_node(struct selection *selection, char *text, GError **error)
{
    uint32_t node = 0;
    if (!parse_number(text, 10, UINT8_MAX, &node)) {
        return cp_fail(error, "--node: \"%s\" is not an address such as 16 or 0x10", text);
    }
    selection->has_nodes = selection->nodes[node] = true;
    return true;
}

static bool add_id(struct selection *selection, char *text, GError **error)
{
    char **ends = g_strsplit(text, "-", 2);
    struct id_range range = {0};
    const bool ok = ends[0] != NULL && parse_number(ends[0], 16, CP_EXTENDED_ID_MAX, &range.first) &&
                    parse_number(ends[1] != NULL ? ends[1] : ends[0], 16, CP_EXTENDED_ID_MAX, &range.last) &&
                    range.first <= range.last;
    g_strfreev(ends);
    g_array_append_val(selection->ids, range);
    return ok ||
           cp_fail(error, "--id: \"%s\" is not a hexadecimal CAN ID such as 7E0, or a range such as 700-7FF", text);
}

static bool add_each(struct selection *selection, char **lists, bool (*add)(struct selection *, char *, GError **),
                     GError **error)
{
    g_autofree char *joined = lists != NULL ? g_strjoinv(",", lists) : NULL;
    g_auto(GStrv) items = joined != NULL && *joined != '\0' ? g_strsplit(joined, ",", -1) : g_strdupv(lists);
    bool ok = true;
    for (char **item = items; ok && item != NULL && *item != NULL; item++) {
        ok = add(selection, g_strstrip(*item), error);
    }
    return ok;
}

static bool parse_date(const char *text, GTimeZone *zone, cp_time *time)
{
    g_autoptr(GTimeZone) utc = g_time_zone_new_utc();
    GDateTime *date = g_date_time_new_from_iso8601(text, zone != NULL ? zone : utc);
    if (date == NULL) {
        return false;
    }
    *time = cp_time_from(g_date_time_to_unix(date), (uint32_t)(g_date_time_get_microsecond(date) * CP_MICROSECOND));
    g_date_time_unref(date);
    return true;
}

static bool parse_bound(const char *flag, const char *text, GTimeZone *zone, struct bound *bound, GError **error)
{
    if (text == NULL) {
        return true;
    }
    bound->is_set = true;
    if (duration_parse(text, &bound->time)) {
        bound->is_offset = bound->time < LONGEST_OFFSET;
        return true;
    }
    return parse_date(text, zone, &bound->time) ||
           cp_fail(error, "%s: \"%s\" is not a time such as 1.5, 200ms, 1700000000.25 or 2024-05-06T07:08:09Z", flag,
                   text);
}

static bool has_span(const struct selection *selection, GError **error)
{
    const struct bound *from = &selection->from;
    const struct bound *to = &selection->to;
    return !from->is_set || !to->is_set || from->is_offset != to->is_offset || from->time <= to->time ||
           cp_fail(error, "--until is before --from; both count from the first packet");
}

struct selection *selection_new(const struct selection_flags *flags, GTimeZone *zone, GError **error)
{
    struct selection *selection = g_new0(struct selection, 1);
    selection->bus_patterns = g_ptr_array_new_with_free_func(g_free);
    selection->dbc_buses = g_ptr_array_new_with_free_func(g_free);
    selection->ids = g_array_new(FALSE, FALSE, sizeof(struct id_range));
    if (add_each(selection, flags->protocols, add_protocol, error) &&
        add_each(selection, flags->buses, add_bus, error) && add_each(selection, flags->nodes, add_node, error) &&
        add_each(selection, flags->ids, add_id, error) &&
        parse_bound("--from", flags->from, zone, &selection->from, error) &&
        parse_bound("--until", flags->to, zone, &selection->to, error) && has_span(selection, error)) {
        selection->has_matched = g_new0(int, selection->bus_patterns->len);
        return selection;
    }
    selection_free(selection);
    return NULL;
}

void selection_free(struct selection *selection)
{
    if (selection != NULL) {
        g_ptr_array_unref(selection->bus_patterns);
        g_ptr_array_unref(selection->dbc_buses);
        g_free(selection->has_matched);
        g_array_unref(selection->ids);
        g_free(selection);
    }
}

bool selection_narrows(const struct selection *selection)
{
    return selection->protocols != 0 || selection->bus_patterns->len > 0 || selection->has_nodes ||
           selection->ids->len > 0 || selection->from.is_set || selection->to.is_set;
}

bool selection_names(const struct selection *selection, enum cp_proto proto)
{
    return selection->protocols >> proto & 1;
}

bool selection_takes_bus(struct selection *selection, const struct cp_bus *bus)
{
    bool is_taken = selection->bus_patterns->len == 0;
    for (guint i = 0; i < selection->bus_patterns->len; i++) {
        if (cp_bus_is_selected(bus, selection->bus_patterns->pdata[i], CP_SELECT_INSIDE)) {
            g_atomic_int_set(&selection->has_matched[i], true);
            is_taken = true;
        }
    }
    return is_taken;
}

static bool takes_bus(struct selection *selection, GByteArray *answers, const struct cp_bus *bus)
{
    while (answers->len <= bus->index) {
        g_byte_array_append(answers, &(guint8){UNDECIDED}, 1);
    }
    if (answers->data[bus->index] == UNDECIDED) {
        answers->data[bus->index] = selection_takes_bus(selection, bus) ? TAKEN : REFUSED;
    }
    return answers->data[bus->index] == TAKEN;
}

void selection_expect_dbc_bus(struct selection *selection, const char *selector)
{
    for (guint i = 0; i < selection->dbc_buses->len; i++) {
        if (strcmp(((struct expected_bus *)selection->dbc_buses->pdata[i])->selector, selector) == 0) {
            return;
        }
    }
    const size_t size = strlen(selector) + 1;
    struct expected_bus *expected = g_malloc0(sizeof *expected + size);
    memcpy(expected->selector, selector, size);
    g_ptr_array_add(selection->dbc_buses, expected);
}

void selection_see_buses(struct selection *selection, const struct cp_core *core)
{
    g_autoptr(GPtrArray) buses = cp_core_buses(core);
    for (guint i = 0; i < buses->len; i++) {
        const struct cp_bus *bus = buses->pdata[i];
        if (bus->parent == NULL) {
            selection_takes_bus(selection, bus);
        }
        for (guint k = 0; k < selection->dbc_buses->len; k++) {
            struct expected_bus *expected = selection->dbc_buses->pdata[k];
            if (!g_atomic_int_get(&expected->is_met) && cp_bus_is_selected(bus, expected->selector, 0)) {
                g_atomic_int_set(&expected->is_met, true);
            }
        }
    }
}

bool selection_has_met_its_buses(const struct selection *selection)
{
    bool has_met_all = true;
    for (guint i = 0; i < selection->bus_patterns->len; i++) {
        if (!selection->has_matched[i]) {
            report_no_such_bus("--bus", selection->bus_patterns->pdata[i]);
            has_met_all = false;
        }
    }
    for (guint i = 0; i < selection->dbc_buses->len; i++) {
        const struct expected_bus *expected = selection->dbc_buses->pdata[i];
        if (!expected->is_met) {
            report_no_such_bus("--dbc", expected->selector);
            has_met_all = false;
        }
    }
    return has_met_all;
}

void selection_list_met(struct selection *selection, GPtrArray *flags)
{
    for (guint i = 0; i < selection->bus_patterns->len; i++) {
        g_ptr_array_add(flags, &selection->has_matched[i]);
    }
    for (guint i = 0; i < selection->dbc_buses->len; i++) {
        g_ptr_array_add(flags, &((struct expected_bus *)selection->dbc_buses->pdata[i])->is_met);
    }
}

static bool takes_node(const struct selection *selection, int node)
{
    return node >= 0 && node <= UINT8_MAX && selection->nodes[node];
}

static bool takes_id(const struct selection *selection, const struct cp_frame *frame)
{
    if (frame == NULL || (frame->flags & CP_FRAME_ERROR)) {
        return false;
    }
    for (guint i = 0; i < selection->ids->len; i++) {
        const struct id_range *range = &g_array_index(selection->ids, struct id_range, i);
        if (frame->id >= range->first && frame->id <= range->last) {
            return true;
        }
    }
    return false;
}

static cp_time moment(const struct bound *bound, cp_time start)
{
    return bound->is_offset ? start + bound->time : bound->time;
}

struct selectable selectable_record(const struct cp_pdu *pdu, const struct cp_record *record)
{
    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    const struct cp_frame *own = pdu->type == CP_PDU_FRAME ? &pdu->frame : NULL;
    return (struct selectable){record->bus,
                               tunnelled != NULL ? &tunnelled->frame : own,
                               cp_record_time(pdu, record),
                               record->proto,
                               record->src,
                               record->dst};
}

struct selectable selectable_pdu(const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    struct cp_record record = cp_plain_record(pdu);
    const struct cp_claim *claim = owner != NULL ? owner : pdu->observer;
    if (claim != NULL) {
        record.proto = claim->proto;
        record.src = claim->src;
        record.dst = claim->dst;
    }
    return selectable_record(pdu, &record);
}

bool selection_takes(struct selection *selection, GByteArray *buses, struct selectable item, cp_time start)
{
    return (selection->bus_patterns->len == 0 || takes_bus(selection, buses, item.bus)) &&
           (selection->protocols == 0 || selection_names(selection, item.proto)) &&
           (!selection->from.is_set || item.time >= moment(&selection->from, start)) &&
           (!selection->to.is_set || item.time <= moment(&selection->to, start)) &&
           (!selection->has_nodes || takes_node(selection, item.src) || takes_node(selection, item.dst)) &&
           (selection->ids->len == 0 || takes_id(selection, item.frame));
}

bool selection_cut_span(const struct selection *selection, cp_time *start, cp_time *end)
{
    const cp_time from = selection->from.is_set ? MAX(*start, moment(&selection->from, *start)) : *start;
    const cp_time to = selection->to.is_set ? MIN(*end, moment(&selection->to, *start)) : *end;
    *start = from;
    *end = MAX(from, to);
    return from <= to;
}
