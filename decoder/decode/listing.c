/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/decode/listing.h"

#include <inttypes.h>

#include "core/api/protocol.h"

enum {
    NUMBER_WIDTH = 6,
    TIME_WIDTH = 11,
    TIME_DECIMALS = 6,
    LEAST_BUS_WIDTH = 11, /* can0/010:S1 */
    PROTO_WIDTH = 8,
    NODES_WIDTH = 11, /* 0x01 > 0x05 */
    SUMMARY_LIMIT = 2000,
};

#define FAINT "\033[2m"
#define BOLD "\033[1m"
#define RED "\033[1;31m"
#define YELLOW "\033[33m"
#define PLAIN "\033[0m"

static void paint(struct listing *listing, const char *colour)
{
    if (listing->has_colour) {
        cp_text_str(listing->text, colour);
    }
}

static const char *protocol_colour(enum cp_proto proto)
{
    static const char *const palette[] = {PLAIN, "\033[36m", "\033[34m", "\033[32m", "\033[35m"};
    return palette[(proto - CP_PROTO_CAN) % G_N_ELEMENTS(palette)];
}

static const char *summary_colour(const struct cp_pdu *pdu, const struct cp_record *record)
{
    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    const struct cp_frame *frame = tunnelled != NULL ? &tunnelled->frame : &pdu->frame;
    if (record->kind == CP_KIND_FAULT) {
        return RED;
    }
    const bool is_amiss = (record->flags & (CP_RECORD_FAILURE | CP_RECORD_SUSPECT)) || (frame->flags & CP_FRAME_ERROR);
    return is_amiss ? YELLOW : PLAIN;
}

static void add_spaces(struct cp_text *text, size_t count)
{
    memset(cp_text_reserve(text, count), ' ', count);
    text->len += count;
}

/* These end a column that began at `start`. */

static void align_left(struct cp_text *text, size_t start, size_t width)
{
    add_spaces(text, width - MIN(text->len - start, width) + 2);
}

static void align_right(struct cp_text *text, size_t start, size_t width)
{
    const size_t len = text->len - start;
    const size_t gap = width - MIN(len, width);
    add_spaces(text, gap + 2);
    memmove(text->chars + start + gap, text->chars + start, len);
    memset(text->chars + start, ' ', gap);
}

static void add_node(struct cp_text *text, int node)
{
    if (node == CP_NO_NODE) {
        cp_text_str(text, "   ?");
        return;
    }
    cp_text_str(text, "0x");
    cp_text_hex(text, (uint64_t)node, 2);
}

static void add_bus_and_nodes(struct listing *listing, const struct cp_bus *bus, enum cp_proto proto, int src, int dst)
{
    struct cp_text *text = listing->text;
    /* The output is a stream, so the column can only widen when a longer name turns up. */
    const size_t bus_width = (size_t)g_utf8_strlen(bus->name, (gssize)bus->name_len);
    listing->bus_width = MAX(MAX(listing->bus_width, bus_width), LEAST_BUS_WIDTH);
    cp_text_add(text, bus->name, bus->name_len);
    add_spaces(text, listing->bus_width - bus_width + 2);

    paint(listing, protocol_colour(proto));
    size_t start = text->len;
    cp_text_str(text, cp_protocols[proto]->name);
    align_left(text, start, PROTO_WIDTH);
    if (src != CP_NO_NODE || dst != CP_NO_NODE) {
        start = text->len;
        add_node(text, src);
        if (dst != CP_NO_NODE) {
            cp_text_str(text, " > ");
            add_node(text, dst);
        }
        align_left(text, start, NODES_WIDTH);
    }
}

static void end_line(struct listing *listing)
{
    paint(listing, PLAIN);
    cp_text_char(listing->text, '\n');
}

/* Runs are written as 4-9. */
static void add_packets(struct cp_text *text, struct cp_packets packets)
{
    cp_text_str(text, packets.count == 1 ? "  [packet " : "  [packets ");
    for (size_t first = 0, last = 0; first < packets.count; first = ++last) {
        while (last + 1 < packets.count && packets.numbers[last + 1] == packets.numbers[last] + 1) {
            last++;
        }
        cp_text_str(text, first > 0 ? ", " : "");
        cp_text_uint(text, packets.numbers[first]);
        if (last > first) {
            cp_text_char(text, '-');
            cp_text_uint(text, packets.numbers[last]);
        }
    }
    cp_text_char(text, ']');
}

void listing_add_title(struct listing *listing, const char *file)
{
    paint(listing, BOLD);
    cp_text_str(listing->text, "==> ");
    cp_text_printable(listing->text, file, strlen(file));
    cp_text_str(listing->text, " <==");
    end_line(listing);
}

void listing_add_record(struct listing *listing, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct cp_text *text = listing->text;
    paint(listing, FAINT);
    size_t start = text->len;
    cp_text_uint(text, pdu->result->position.packet);
    align_right(text, start, NUMBER_WIDTH);
    start = text->len;
    cp_text_seconds(text, cp_record_time(pdu, record) - listing->start, TIME_DECIMALS);
    align_right(text, start, TIME_WIDTH);
    paint(listing, PLAIN);
    add_bus_and_nodes(listing, record->bus, record->proto, record->src, record->dst);

    paint(listing, summary_colour(pdu, record));
    if (record->kind == CP_KIND_FAULT) {
        cp_text_str(text, "FAULT ");
        if (pdu->type == CP_PDU_FRAME && record->src == CP_NO_NODE) {
            cp_text_str(text, "on ");
            cp_text_can_id(text, cp_frame_wide_id(&pdu->frame));
            cp_text_char(text, ' ');
        }
    }
    cp_record_summarize(pdu, record, SUMMARY_LIMIT, text);
    if (listing->lists_fragments) {
        paint(listing, PLAIN FAINT);
        add_packets(text, cp_record_packets(pdu, record));
    }
    end_line(listing);
}

static void start_note(struct listing *listing)
{
    const size_t start = listing->text->len;
    cp_text_str(listing->text, "note");
    align_right(listing->text, start, NUMBER_WIDTH);
}

void listing_note_unanswered(struct listing *listing, const struct cp_waiting_request *request, const char *when)
{
    start_note(listing);
    add_spaces(listing->text, TIME_WIDTH + 2);
    add_bus_and_nodes(listing, request->bus, request->proto, request->src, request->dst);
    paint(listing, YELLOW);
    cp_text_printf(listing->text, "no response to the request in frame %" PRIu64 "%s", request->ref.packet, when);
    end_line(listing);
}

static void note_cut_messages(struct listing *listing, uint64_t count, const char *edge)
{
    if (count > 0) {
        start_note(listing);
        cp_text_printf(listing->text, "%" PRIu64 " %s cut by the %s of the capture", count,
                       count == 1 ? "message was" : "messages were", edge);
        end_line(listing);
    }
}

void listing_note_cut(struct listing *listing, uint64_t at_start, uint64_t at_end)
{
    note_cut_messages(listing, at_start, "start");
    note_cut_messages(listing, at_end, "end");
}
