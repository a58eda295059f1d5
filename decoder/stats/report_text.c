/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/stats/report.h"

#include "core/api/protocol.h"

enum {
    INDENT = 2,
    LABEL_WIDTH = 12,
    SHOWN_TOPICS = 10,
    SHOWN_NODES = 32,
};

/* Lines of a label and a list: "frames      12, 3 FD, 1 remote". */
struct page {
    const struct stats_report *report;
    struct cp_text *text;
    unsigned depth;
    const char *label; /* of a line that has no item yet, and is left out if it gets none */
    bool in_line;
};

static void pad(struct cp_text *text, size_t spaces)
{
    memset(cp_text_reserve(text, spaces), ' ', spaces);
    text->len += spaces;
}

static void end_line(struct page *page)
{
    if (page->in_line) {
        cp_text_char(page->text, '\n');
    }
    page->in_line = false;
}

static void start_line(struct page *page, const char *label)
{
    end_line(page);
    page->label = label;
}

static struct cp_text *start_item(struct page *page)
{
    if (page->in_line) {
        cp_text_str(page->text, ", ");
    } else {
        pad(page->text, INDENT * page->depth);
        cp_text_str(page->text, page->label);
        pad(page->text, LABEL_WIDTH - strlen(page->label));
    }
    page->in_line = true;
    return page->text;
}

static void add_heading(struct page *page, const char *heading)
{
    end_line(page);
    pad(page->text, INDENT * page->depth);
    cp_text_str(page->text, heading);
    page->in_line = true;
}

/* Leaves out a count of 0. */
static void add_count(struct page *page, uint64_t count, const char *what)
{
    if (count > 0) {
        cp_text_uint(start_item(page), count);
        cp_text_char(page->text, ' ');
        cp_text_str(page->text, what);
    }
}

static void add_things(struct page *page, uint64_t count, const char *noun)
{
    add_count(page, count, noun);
    cp_text_str(page->text, count > 1 ? "s" : "");
}

static void add_frame(struct cp_text *text, const char *which, uint64_t frame)
{
    cp_text_str(text, " (");
    cp_text_str(text, which);
    cp_text_str(text, "frame ");
    cp_text_uint(text, frame);
    cp_text_char(text, ')');
}

static void add_occurrences(struct page *page, uint64_t count, const char *what, uint64_t first_frame)
{
    if (count > 0) {
        add_count(page, count, what);
        add_frame(page->text, count > 1 ? "first in " : "", first_frame);
    }
}

static void add_named_counts(struct page *page, const char *label, const struct named_counts *counts)
{
    for (size_t i = 0; i < counts->len; i++) {
        start_line(page, i == 0 ? label : "");
        add_occurrences(page, counts->items[i].count, counts->items[i].name, counts->items[i].first_frame);
    }
}

static void add_times(struct page *page, const struct cp_answer_times *times)
{
    if (times->count > 1) {
        cp_text_str(page->text, "min ");
        cp_text_duration(page->text, times->shortest);
        cp_text_str(page->text, ", mean ");
        cp_text_duration(page->text, cp_answer_times_mean(times));
        cp_text_str(page->text, ", max ");
    }
    cp_text_duration(page->text, times->longest);
    add_frame(page->text, "", times->longest_frame);
}

static void add_topics(struct page *page, const struct proto_stats *proto)
{
    size_t count = 0;
    for (const struct topic_stats *topic = proto->topics; topic != NULL; topic = topic->next) {
        if (count++ < SHOWN_TOPICS) {
            start_line(page, count == 1 ? "slowest" : "");
            add_count(page, topic->times.count, "× ");
            cp_text_str(page->text, topic->name);
            cp_text_str(page->text, ": ");
            add_times(page, &topic->times);
        }
    }
    start_line(page, "");
    add_count(page, count > SHOWN_TOPICS ? count - SHOWN_TOPICS : 0, "more with --json");
    add_count(page, proto->unlisted_answers, "answered past the limit on topics");
}

static void add_nodes(struct page *page, const struct proto_stats *proto)
{
    size_t count = 0;
    for (unsigned address = 0; proto->nodes != NULL && address < STATS_NODES; address++) {
        const struct node_stats *node = &proto->nodes[address];
        if (node->sent + node->received > 0 && count++ < SHOWN_NODES) {
            start_line(page, count == 1 ? "nodes" : "");
            cp_text_str(start_item(page), "0x");
            cp_text_hex(page->text, address, 2);
            cp_text_str(page->text, " sent ");
            cp_text_uint(page->text, node->sent);
            cp_text_str(page->text, ", was sent ");
            cp_text_uint(page->text, node->received);
        }
    }
    start_line(page, proto->nodes_unlisted ? "nodes" : "");
    add_count(page, count > SHOWN_NODES ? count - SHOWN_NODES : 0, "more with --json");
    if (proto->nodes_unlisted) {
        cp_text_str(start_item(page), "not listed: too many buses have nodes");
    }
}

static void add_exchanges(struct page *page, const struct proto_stats *proto, bool is_tunnel)
{
    start_line(page, is_tunnel ? "transmits" : "requests");
    add_count(page, proto->answers.count, is_tunnel ? "confirmed" : "answered");
    add_occurrences(page, proto->unanswered, "unanswered", proto->first_unanswered_frame);
    add_count(page, proto->pending, "still waiting at the end");
    start_line(page, "answers");
    add_count(page, proto->failures, "with an error");
    add_count(page, proto->unrequested, "to no request seen");
    if (proto->answers.count > 0) {
        start_line(page, "times");
        start_item(page);
        add_times(page, &proto->answers);
    }
    add_topics(page, proto);
}

static void add_protocol(struct page *page, const struct bus_stats *bus, enum cp_proto which)
{
    const struct proto_stats *proto = bus->protos[which];
    const struct cp_protocol *protocol = cp_protocols[which];
    if (which == CP_PROTO_CAN) {
        add_named_counts(page, "faults", &proto->faults);
        return;
    }
    add_heading(page, protocol->title);
    add_things(page, proto->pdus, protocol->take_packet ? "packet" : "frame");
    page->depth++;
    for (size_t i = 0; i < proto->proofs.len; i++) {
        start_line(page, i == 0 ? "recognised" : "");
        cp_text_str(start_item(page), "by ");
        cp_text_str(page->text, proto->proofs.items[i].name);
        add_frame(page->text, "", proto->proofs.items[i].first_frame);
    }
    start_line(page, "records");
    for (size_t kind = 0; kind < protocol->kind_count; kind++) {
        add_count(page, proto->kinds[kind], protocol->kinds[kind]);
    }
    add_count(page, proto->suspect, "of them suspect");
    start_line(page, "unfinished");
    add_count(page, proto->cut_by_start, "cut by the start");
    add_count(page, proto->cut_by_end, "cut by the end");
    add_count(page, proto->cut_by_snaplen, "cut by the snap length");
    add_count(page, proto->aborted, "aborted by the sender");
    add_named_counts(page, "faults", &proto->faults);
    add_nodes(page, proto);
    add_exchanges(page, proto, protocol->is_tunnel);
    page->depth--;
}

static void add_rate(struct cp_text *text, uint32_t rate)
{
    char digits[G_ASCII_DTOSTR_BUF_SIZE];
    cp_text_str(text, g_ascii_formatd(digits, sizeof digits, "%g", rate / 1e3));
    cp_text_str(text, " kbit/s");
}

static void add_load(struct page *page, const struct bus_stats *bus)
{
    const double load = bitrate_load(bus->rate, bus->bits, bus->fast_bits, page->report->duration);
    char digits[G_ASCII_DTOSTR_BUF_SIZE];
    start_line(page, "load");
    cp_text_str(start_item(page), g_ascii_formatd(digits, sizeof digits, "%.2f", load));
    cp_text_str(page->text, "% of ");
    add_rate(page->text, bus->rate->nominal);
    if (bus->fast_bits > 0 && bus->rate->data != 0) {
        cp_text_str(page->text, " with data at ");
        add_rate(page->text, bus->rate->data);
    }
    add_things(page, bus->bits, "bit");
    if (bus->fast_bits > 0 && bus->rate->data == 0) {
        start_line(page, "");
        cp_text_str(start_item(page), "too high, as some frames switch to a data rate: use --bitrate RATE/DATA_RATE");
    }
}

static void add_buses(struct page *page, const struct bus_stats *first, struct output *output)
{
    for (const struct bus_stats *bus = first; bus != NULL; bus = bus->next) {
        end_line(page);
        cp_text_char(page->text, '\n');
        add_heading(page, bus->bus->name);
        page->depth++;
        start_line(page, "frames");
        add_count(page, bus->frames, "in all");
        add_count(page, bus->extended, "extended");
        add_count(page, bus->fd, "FD");
        add_count(page, bus->remote, "remote");
        add_count(page, bus->plain, "left as plain CAN");
        start_line(page, "copies");
        add_count(page, bus->looped_back, "looped back and not counted");
        if (stats_has_load(page->report, bus)) {
            add_load(page, bus);
        }
        add_named_counts(page, "errors", &bus->errors);
        for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
            if (bus->protos[proto] != NULL) {
                add_protocol(page, bus, proto);
            }
        }
        output_spill(output);
        add_buses(page, bus->children, output);
        page->depth--;
    }
}

static void add_lines(struct page *page, const char *label, char **lines)
{
    for (char **line = lines; *line != NULL; line++) {
        start_line(page, line == lines ? label : "");
        cp_text_str(start_item(page), *line);
    }
}

static void add_span(struct page *page)
{
    start_line(page, "time");
    cp_text_duration(start_item(page), page->report->duration);
    g_autoptr(GDateTime) start = g_date_time_new_from_unix_utc(page->report->start / CP_SECOND);
    g_autofree char *date = g_date_time_format(start, " from %Y-%m-%d %H:%M:%S UTC");
    cp_text_str(page->text, date);
}

void stats_write_text(const struct stats_report *report, struct output *output)
{
    struct page page = {.report = report, .text = &output->text, .in_line = true};
    cp_text_printable(page.text, report->name, strlen(report->name));
    page.depth++;
    start_line(&page, "format");
    cp_text_str(start_item(&page), report->format);
    cp_text_str(page.text, report->complete ? "" : ", read only in part");
    start_line(&page, "packets");
    cp_text_uint(start_item(&page), report->packets);
    if (report->totals->packets > 0) {
        add_span(&page);
    }
    add_lines(&page, "notes", report->notes);
    if (!report->stats.recognised_any) {
        start_line(&page, "recognised");
        cp_text_str(start_item(&page), "no tunnel and no protocol");
    }
    add_lines(&page, "hints", report->hints);
    page.depth--;
    if (report->senders == NULL) {
        add_buses(&page, report->stats.interfaces, output);
    }
    end_line(&page);
    if (report->senders != NULL) {
        senders_write_text(report->senders, report->start + report->duration, output);
    }
}
