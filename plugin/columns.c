/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/columns.h"

#include <epan/tap.h>

#include "plugin/names.h"
#include "plugin/visit.h"

enum {
    LONG_HEADLINE_LEN = 160,
    SHORT_HEADLINE_LEN = 60,
    /* No further headline is begun on a line as long as this. */
    FULL_LINE_LEN = 100,
};

bool headlines_have_room(const struct headlines *headlines, enum rank rank)
{
    return headlines->count < MAX_HEADLINES || headlines->best[MAX_HEADLINES - 1].rank < rank;
}

void headlines_offer(struct headlines *headlines, const struct headline *headline)
{
    if (headlines_have_room(headlines, headline->rank)) {
        size_t at = MIN(headlines->count, MAX_HEADLINES - 1);
        for (; at > 0 && headlines->best[at - 1].rank < headline->rank; at--) {
            headlines->best[at] = headlines->best[at - 1];
        }
        headlines->best[at] = *headline;
    }
    headlines->count++;
}

void columns_clear(struct headlines *headlines, packet_info *pinfo)
{
    if (headlines->fenced == NULL) {
        col_clear(pinfo->cinfo, COL_INFO);
        const char *fenced = col_get_text(pinfo->cinfo, COL_INFO);
        headlines->fenced = fenced == NULL || *fenced == '\0' ? "" : wmem_strdup(pinfo->pool, fenced);
    }
    col_clear_fence(pinfo->cinfo, COL_PROTOCOL);
    col_clear_fence(pinfo->cinfo, COL_INFO);
    col_clear(pinfo->cinfo, COL_PROTOCOL);
    col_clear(pinfo->cinfo, COL_INFO);
}

static const struct cp_bus *bus_of(const struct headline *headline)
{
    return headline->record != NULL ? headline->record->bus : headline->carrier->bus;
}

static void add_headline(struct cp_text *text, const struct headline *headline, size_t limit)
{
    const char *channel = name_channel(bus_of(headline));
    if (channel != NULL) {
        cp_text_str(text, channel);
        cp_text_str(text, ": ");
    }
    const size_t start = text->len;
    if (headline->stock_info != NULL) {
        cp_text_printable(text, headline->stock_info, strlen(headline->stock_info));
        cp_text_shorten(text, start, limit);
    } else if (headline->record == NULL) {
        cp_claim_summarize(headline->carrier, headline->claim, text);
    } else if (cp_record_as_fault(headline->record) != NULL) {
        cp_text_str(text, "[Fault: ");
        cp_text_str(text, cp_record_as_fault(headline->record)->type->name);
        cp_text_char(text, ']');
    } else {
        cp_record_summarize(headline->carrier, headline->record, limit, text);
    }
}

static void write_info(const struct headlines *headlines, packet_info *pinfo)
{
    struct cp_text *text = visit_text();
    cp_text_str(text, headlines->fenced);
    add_headline(text, &headlines->best[0],
                 headlines->best[0].rank == RANK_MESSAGE ? LONG_HEADLINE_LEN : SHORT_HEADLINE_LEN);
    size_t shown = 1;
    for (; shown < MIN(headlines->count, MAX_HEADLINES) && text->len < FULL_LINE_LEN; shown++) {
        cp_text_str(text, " | ");
        add_headline(text, &headlines->best[shown], SHORT_HEADLINE_LEN);
    }
    if (shown < headlines->count) {
        cp_text_str(text, " (+");
        cp_text_uint(text, headlines->count - shown);
        cp_text_str(text, " more)");
    }
    col_add_str(pinfo->cinfo, COL_INFO, cp_text_string(text));
}

struct direction_finder {
    struct cp_sink sink;
    const char *outbound;
    bool is_outbound;
};

static void find_direction(struct cp_sink *sink, const struct cp_field *field)
{
    struct direction_finder *finder = (struct direction_finder *)sink;
    if (field->type == CP_TYPE_WORD && g_str_has_suffix(field->key->name, "direction")) {
        finder->is_outbound =
            field->len == strlen(finder->outbound) && memcmp(field->chars, finder->outbound, field->len) == 0;
    }
}

static bool is_outbound(const struct headline *headline)
{
    struct direction_finder finder = {
        .sink = {.put = find_direction, .wants_extras = true},
        .outbound = views[headline->claim->proto].spec->outbound,
    };
    if (headline->record != NULL && cp_record_as_fault(headline->record) == NULL) {
        cp_record_describe(headline->carrier, headline->record, &finder.sink);
    } else if (headline->carrier->type != CP_CARRIER_ASIDE) {
        cp_claim_describe(headline->carrier, headline->claim, &finder.sink);
    }
    cp_text_free(&finder.sink.scratch);
    return finder.is_outbound;
}

static void set_name(address *end, const char *name)
{
    set_address(end, AT_STRINGZ, (int)strlen(name) + 1, name);
}

static const char *name_tunnel(const packet_info *pinfo, const struct cp_carrier *carrier)
{
    struct cp_text *text = visit_text();
    cp_text_can_id(text, cp_frame_wide_id(&carrier->frame));
    cp_text_str(text, ":*");
    return wmem_strdup(pinfo->pool, cp_text_string(text));
}

/* The far end is the tunnel's channel, or the tunnel as a whole while that is unknown. The near end is the bus or the
 * host that the tunnel runs on. */
static void write_tunnel_ends(const struct headline *headline, packet_info *pinfo)
{
    const struct cp_carrier *carrier = headline->carrier;
    const bool has_channel = bus_of(headline) != carrier->bus;
    if (carrier->type != CP_CARRIER_FRAME && !has_channel) {
        return;
    }
    const bool outbound = is_outbound(headline);
    set_name(outbound ? &pinfo->dst : &pinfo->src, has_channel ? bus_of(headline)->step : name_tunnel(pinfo, carrier));
    if (carrier->type == CP_CARRIER_FRAME) {
        set_name(outbound ? &pinfo->src : &pinfo->dst, carrier->bus->step);
    } else if (carrier->type == CP_CARRIER_ASIDE) {
        /* The packet that set this off may go the other way, or between other hosts. */
        set_name(outbound ? &pinfo->src : &pinfo->dst, "host");
    }
}

static void write_ends(const struct headline *headline, packet_info *pinfo)
{
    const unsigned traits = views[headline->claim->proto].spec->traits;
    const char *bus = bus_of(headline)->step;
    if (traits & VIEW_TUNNEL) {
        write_tunnel_ends(headline, pinfo);
    } else if (traits & VIEW_NODES) {
        const int source = headline->record != NULL ? headline->record->src : headline->claim->src;
        const int destination = headline->record != NULL ? headline->record->dst : headline->claim->dst;
        set_name(&pinfo->src, source == CP_NO_NODE ? bus : name_node(pinfo, source, bus));
        set_name(&pinfo->dst, name_node(pinfo, destination, bus));
    }
}

/* The columns show the packet's addresses, by which Follow Stream also tells a client from its server. */
static bool is_being_followed(const packet_info *pinfo)
{
    return (pinfo->ptype == PT_TCP && have_tap_listener(find_tap_id("tcp_follow"))) ||
           (pinfo->ptype == PT_UDP && have_tap_listener(find_tap_id("udp_follow")));
}

void columns_write(struct headlines *headlines, packet_info *pinfo)
{
    if (headlines->count == 0) {
        return;
    }
    const struct headline *first = &headlines->best[0];
    columns_clear(headlines, pinfo);
    if (first->stock_protocol != NULL) {
        col_add_str(pinfo->cinfo, COL_PROTOCOL, first->stock_protocol);
    } else {
        col_set_str(pinfo->cinfo, COL_PROTOCOL, views[first->claim->proto].spec->short_name);
    }
    write_info(headlines, pinfo);
    if (!is_being_followed(pinfo)) {
        write_ends(first, pinfo);
    }
}
