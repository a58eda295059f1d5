/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes the report of `canpeel stats`: first as text for people, then as JSON. */
#include "decoder/stats/report.h"

#include <inttypes.h>

#include "core/api/protocol.h"
#include "core/util/json.h"
#include "decoder/common/columns.h"

enum {
    INDENT = 2,
    LABEL_WIDTH = 12,
    SHOWN_TOPICS = 10,
    SHOWN_NODES = 32,
    NANOSECOND_DECIMALS = 9,
};

/* Lines of a label and a list: "frames      12, 3 FD, 1 remote". */
struct page {
    const struct stats_report *report;
    struct cp_text *text;
    int depth;
    const char *label; /* of a line that has no item yet, and is left out if it gets none */
    bool in_line;      /* the last line has no line end yet */
};

static bool has_load(const struct stats_report *report, const struct bus_stats *bus)
{
    return bus->rate != NULL && bus->frames > 0 && report->duration > 0;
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
        cp_text_printf(page->text, "%*s%-*s", INDENT * page->depth, "", LABEL_WIDTH, page->label);
    }
    page->in_line = true;
    return page->text;
}

static void add_heading(struct page *page, const char *heading)
{
    end_line(page);
    cp_text_printf(page->text, "%*s%s", INDENT * page->depth, "", heading);
    page->in_line = true;
}

/* Leaves out a count of 0. */
static void add_count(struct page *page, uint64_t count, const char *what)
{
    if (count > 0) {
        cp_text_printf(start_item(page), "%" PRIu64 " %s", count, what);
    }
}

/* The same for a noun that takes a plural. */
static void add_things(struct page *page, uint64_t count, const char *noun)
{
    if (count > 0) {
        cp_text_printf(start_item(page), "%" PRIu64 " %s%s", count, noun, cp_plural(count));
    }
}

static void add_occurrences(struct page *page, uint64_t count, const char *what, uint64_t first_frame)
{
    if (count > 0) {
        add_count(page, count, what);
        cp_text_printf(page->text, " (%sframe %" PRIu64 ")", count > 1 ? "first in " : "", first_frame);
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
    cp_text_printf(page->text, " (frame %" PRIu64 ")", times->longest_frame);
}

static void add_topics(struct page *page, const struct proto_stats *proto)
{
    size_t count = 0;
    for (const struct topic_stats *topic = proto->topics; topic != NULL; topic = topic->next) {
        if (count++ < SHOWN_TOPICS) {
            start_line(page, count == 1 ? "slowest" : "");
            add_count(page, topic->times.count, "× ");
            cp_text_printf(page->text, "%s: ", topic->name);
            add_times(page, &topic->times);
        }
    }
    start_line(page, "");
    if (count > SHOWN_TOPICS) {
        add_count(page, count - SHOWN_TOPICS, "more with --json");
    }
    add_count(page, proto->unlisted_answers, "answered past the limit on topics");
}

static void add_nodes(struct page *page, const struct proto_stats *proto)
{
    size_t count = 0;
    for (unsigned address = 0; proto->nodes != NULL && address < STATS_NODES; address++) {
        const struct node_stats *node = &proto->nodes[address];
        if (node->sent + node->received > 0 && count++ < SHOWN_NODES) {
            start_line(page, count == 1 ? "nodes" : "");
            cp_text_printf(start_item(page), "0x%02X sent %" PRIu64 ", was sent %" PRIu64, address, node->sent,
                           node->received);
        }
    }
    start_line(page, proto->nodes_unlisted ? "nodes" : "");
    if (count > SHOWN_NODES) {
        add_count(page, count - SHOWN_NODES, "more with --json");
    }
    if (proto->nodes_unlisted) {
        cp_text_str(start_item(page), "not listed: too many buses have nodes");
    }
}

static void add_exchanges(struct page *page, const struct proto_stats *proto, bool is_tunnel)
{
    start_line(page, is_tunnel ? "transmits" : "requests");
    add_count(page, proto->answers.count, is_tunnel ? "confirmed" : "answered");
    add_occurrences(page, proto->unanswered, "unanswered", proto->first_unanswered_frame);
    add_count(page, proto->waiting_at_end, "still waiting at the end");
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
        cp_text_printf(start_item(page), "by %s (frame %" PRIu64 ")", proto->proofs.items[i].name,
                       proto->proofs.items[i].first_frame);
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
    cp_text_printf(text, "%s kbit/s", g_ascii_formatd(digits, sizeof digits, "%g", rate / 1e3));
}

static void add_load(struct page *page, const struct bus_stats *bus)
{
    const double load = bitrate_load(bus->rate, bus->bits, bus->fast_bits, page->report->duration);
    char digits[G_ASCII_DTOSTR_BUF_SIZE];
    start_line(page, "load");
    cp_text_printf(start_item(page), "%s%% of ", g_ascii_formatd(digits, sizeof digits, "%.2f", load));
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
        if (has_load(page->report, bus)) {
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

static void add_device_text(struct page *page, const char *label, const char *text)
{
    if (*text != '\0') {
        cp_text_str(start_item(page), label);
        cp_text_printable(page->text, text, strlen(text));
    }
}

static void add_devices(struct page *page, const GPtrArray *devices)
{
    for (guint i = 0; i < devices->len; i++) {
        const struct logger_device *device = devices->pdata[i];
        start_line(page, i == 0 ? "logger" : "");
        add_device_text(page, "", device->serial_number);
        add_device_text(page, "firmware ", device->firmware);
        add_device_text(page, "comment: ", device->comment);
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

static GPtrArray *start_table(const char *titles)
{
    GPtrArray *cells = g_ptr_array_new_with_free_func(g_free);
    g_autofree char **words = g_strsplit(titles, ",", -1);
    for (char **word = words; *word != NULL; word++) {
        g_ptr_array_add(cells, *word);
    }
    return cells;
}

static char *duration_cell(cp_time duration)
{
    struct cp_text text = {0};
    cp_text_duration(&text, duration);
    cp_text_string(&text);
    return text.chars;
}

static void start_row(GPtrArray *cells, const struct sender *sender, char *name)
{
    g_ptr_array_add(cells, g_strdup(sender->bus->name));
    g_ptr_array_add(cells, name);
    g_ptr_array_add(cells, g_strdup_printf("%" PRIu64, sender->count));
}

static char *messages_cell(const GPtrArray *names)
{
    if (names == NULL) {
        return g_strdup("-");
    }
    GString *cell = g_string_new(names->pdata[0]);
    for (guint i = 1; i < names->len; i++) {
        g_string_append_printf(cell, ", %s", (const char *)names->pdata[i]);
    }
    return g_string_free(cell, FALSE);
}

static void write_ids(const struct senders *senders, struct output *output)
{
    g_autoptr(GPtrArray) ids = start_table("bus,ID,frames,period,longest gap,length");
    if (senders->has_dbc_files) {
        g_ptr_array_add(ids, g_strdup("message"));
    }
    unsigned uncovered = 0;
    for (guint i = 0; i < senders->ids->len; i++) {
        const struct sender *sender = senders->ids->pdata[i];
        start_row(ids, sender,
                  g_strdup_printf("%0*X", (sender->id & CP_WIDE_ID_EXT) ? 8 : 3, sender->id & CP_EXTENDED_ID_MAX));
        if (sender->count > 1) {
            g_ptr_array_add(ids, duration_cell(sender_period(sender)));
            g_ptr_array_add(ids, duration_cell(sender->longest_gap));
        } else {
            g_ptr_array_add(ids, g_strdup("-"));
            g_ptr_array_add(ids, g_strdup("-"));
        }
        if (sender->least_len == sender->most_len) {
            g_ptr_array_add(ids, g_strdup_printf("%u", sender->most_len));
        } else {
            g_ptr_array_add(ids, g_strdup_printf("%u-%u", sender->least_len, sender->most_len));
        }
        if (senders->has_dbc_files) {
            g_ptr_array_add(ids, messages_cell(sender->messages));
            uncovered += sender->messages == NULL;
        }
    }
    cp_text_char(&output->text, '\n');
    columns_print(ids, senders->has_dbc_files ? "lrrrrrl" : "lrrrrr", 0, output);
    if (uncovered > 0) {
        cp_text_printf(&output->text, "no DBC file covers %u of %u ID%s\n", uncovered, senders->ids->len,
                       cp_plural(senders->ids->len));
    }
    if (senders->unlisted > 0) {
        cp_text_printf(&output->text, "%" PRIu64 " frames are of IDs past the limit of rows\n", senders->unlisted);
    }
}

/* `end` is that of the recording. */
static void write_nodes(const struct senders *senders, cp_time end, struct output *output)
{
    g_autoptr(GPtrArray) nodes = start_table("bus,node,frames,last heard,before the end");
    for (guint i = 0; i < senders->nodes->len; i++) {
        const struct sender *sender = senders->nodes->pdata[i];
        start_row(nodes, sender, g_strdup_printf("%s 0x%02X", cp_protocols[sender->proto]->title, sender->id));
        g_ptr_array_add(nodes, g_strdup_printf("frame %" PRIu64, sender->last_packet));
        g_ptr_array_add(nodes, duration_cell(end - sender->last));
    }
    if (senders->nodes->len > 0) {
        cp_text_char(&output->text, '\n');
        columns_print(nodes, "llrrr", 0, output);
    }
}

void stats_write_text(const struct stats_report *report, struct output *output)
{
    struct page page = {.report = report, .text = &output->text, .in_line = true};
    cp_text_printable(page.text, report->name, strlen(report->name));
    page.depth++;
    start_line(&page, "format");
    cp_text_printf(start_item(&page), "%s%s", report->format, report->complete ? "" : ", read only in part");
    add_devices(&page, report->devices);
    start_line(&page, "packets");
    cp_text_uint(start_item(&page), report->packets);
    if (report->totals->packets > 0) {
        add_span(&page);
    }
    add_lines(&page, "notes", report->notes);
    if (!report->stats.recognised_any) {
        start_line(&page, "recognised");
        cp_text_str(start_item(&page), report->totals->frames > 0 ? "plain CAN" : "no tunnel and no protocol");
    }
    add_lines(&page, "hints", report->hints);
    page.depth--;
    if (report->senders == NULL) {
        add_buses(&page, report->stats.interfaces, output);
    }
    end_line(&page);
    if (report->senders != NULL) {
        write_ids(report->senders, output);
        write_nodes(report->senders, report->start + report->duration, output);
    }
}

static void put_seconds(struct cp_text *text, const char *key, cp_time time)
{
    cp_text_seconds(cp_json_put_key(text, key), time, NANOSECOND_DECIMALS);
}

static void put_lines(struct cp_text *text, const char *key, char **lines)
{
    cp_json_open_array(text, key);
    for (; *lines != NULL; lines++) {
        cp_json_put_string(text, NULL, *lines);
    }
    cp_text_char(text, ']');
}

static void put_devices(struct cp_text *text, const GPtrArray *devices)
{
    cp_json_open_array(text, "loggers");
    for (guint i = 0; i < devices->len; i++) {
        const struct logger_device *device = devices->pdata[i];
        cp_json_open_object(text, NULL);
        cp_json_put_string(text, "serial_number", device->serial_number);
        cp_json_put_string(text, "firmware", device->firmware);
        cp_json_put_string(text, "comment", device->comment);
        cp_text_char(text, '}');
    }
    cp_text_char(text, ']');
}

static void put_named_counts(struct cp_text *text, const char *key, const struct named_counts *counts)
{
    cp_json_open_object(text, key);
    for (size_t i = 0; i < counts->len; i++) {
        cp_json_put_uint(text, counts->items[i].name, counts->items[i].count);
    }
    cp_text_char(text, '}');
}

static void put_times(struct cp_text *text, const struct cp_answer_times *times)
{
    cp_json_put_uint(text, "count", times->count);
    put_seconds(text, "min", times->shortest);
    put_seconds(text, "mean", cp_answer_times_mean(times));
    put_seconds(text, "max", times->longest);
    cp_json_put_uint(text, "max_frame", times->longest_frame);
}

static void put_proofs(struct cp_text *text, const struct named_counts *proofs)
{
    cp_json_open_array(text, "recognised_by");
    for (size_t i = 0; i < proofs->len; i++) {
        cp_json_open_object(text, NULL);
        cp_json_put_string(text, "reason", proofs->items[i].name);
        cp_json_put_uint(text, "frame", proofs->items[i].first_frame);
        cp_text_char(text, '}');
    }
    cp_text_char(text, ']');
}

static void put_nodes(struct cp_text *text, const struct node_stats *nodes)
{
    cp_json_open_array(text, "nodes");
    for (unsigned address = 0; nodes != NULL && address < STATS_NODES; address++) {
        if (nodes[address].sent + nodes[address].received > 0) {
            cp_json_open_object(text, NULL);
            cp_json_put_uint(text, "address", address);
            cp_json_put_uint(text, "sent", nodes[address].sent);
            cp_json_put_uint(text, "received", nodes[address].received);
            cp_text_char(text, '}');
        }
    }
    cp_text_char(text, ']');
}

static void put_exchanges(struct cp_text *text, const struct proto_stats *proto)
{
    cp_json_put_uint(text, "requests", proto->requests);
    cp_json_put_uint(text, "unanswered", proto->unanswered);
    cp_json_put_uint(text, "waiting_at_end", proto->waiting_at_end);
    cp_json_put_uint(text, "error_answers", proto->failures);
    cp_json_put_uint(text, "unrequested_answers", proto->unrequested);
    cp_json_open_array(text, "topics");
    for (const struct topic_stats *topic = proto->topics; topic != NULL; topic = topic->next) {
        cp_json_open_object(text, NULL);
        cp_json_put_string(text, "topic", topic->name);
        put_times(text, &topic->times);
        cp_text_char(text, '}');
    }
    cp_text_char(text, ']');
    cp_json_put_uint(text, "unlisted_answers", proto->unlisted_answers);
}

static void put_protocol(struct cp_text *text, const struct cp_protocol *protocol, const struct proto_stats *proto)
{
    cp_json_open_object(text, protocol->name);
    put_proofs(text, &proto->proofs);
    cp_json_put_uint(text, "carriers", proto->pdus);
    cp_json_put_uint(text, "records", proto_stats_records(proto));
    cp_json_open_object(text, "kinds");
    for (size_t kind = 0; kind < protocol->kind_count; kind++) {
        if (proto->kinds[kind] > 0) {
            cp_json_put_uint(text, protocol->kinds[kind], proto->kinds[kind]);
        }
    }
    cp_text_char(text, '}');
    put_named_counts(text, "faults", &proto->faults);
    cp_json_put_uint(text, "suspect", proto->suspect);
    cp_json_put_uint(text, "cut_by_start", proto->cut_by_start);
    cp_json_put_uint(text, "cut_by_end", proto->cut_by_end);
    cp_json_put_uint(text, "cut_by_snaplen", proto->cut_by_snaplen);
    cp_json_put_uint(text, "aborted", proto->aborted);
    if (!protocol->is_tunnel) {
        if (!proto->nodes_unlisted) {
            put_nodes(text, proto->nodes);
        }
        put_exchanges(text, proto);
    }
    if (proto->answers.count > 0) {
        cp_json_open_object(text, "response_time");
        put_times(text, &proto->answers);
        cp_text_char(text, '}');
    }
    cp_text_char(text, '}');
}

static void put_load(struct cp_text *text, const struct stats_report *report, const struct bus_stats *bus)
{
    cp_json_put_uint(text, "bitrate", bus->rate->nominal);
    if (bus->rate->data != 0) {
        cp_json_put_uint(text, "data_bitrate", bus->rate->data);
    }
    cp_json_put_uint(text, "bits", bus->bits);
    cp_json_put_uint(text, "fast_bits", bus->fast_bits);
    if (has_load(report, bus)) {
        const double load = bitrate_load(bus->rate, bus->bits, bus->fast_bits, report->duration);
        char digits[G_ASCII_DTOSTR_BUF_SIZE];
        cp_text_str(cp_json_put_key(text, "load_percent"), g_ascii_formatd(digits, sizeof digits, "%.6g", load));
    }
}

static void put_buses(struct output *output, const struct stats_report *report, const struct bus_stats *first)
{
    struct cp_text *text = &output->text;
    cp_json_open_array(text, "buses");
    for (const struct bus_stats *bus = first; bus != NULL; bus = bus->next) {
        cp_json_open_object(text, NULL);
        cp_json_put_string(text, "bus", bus->bus->name);
        cp_json_put_uint(text, "frames", bus->frames);
        cp_json_put_uint(text, "extended", bus->extended);
        cp_json_put_uint(text, "fd", bus->fd);
        cp_json_put_uint(text, "remote", bus->remote);
        cp_json_put_uint(text, "plain", bus->plain);
        cp_json_put_uint(text, "data_bytes", bus->data_bytes);
        cp_json_put_uint(text, "looped_back", bus->looped_back);
        cp_json_put_uint(text, "error_frames", named_counts_total(&bus->errors));
        put_named_counts(text, "errors", &bus->errors);
        if (bus->rate != NULL && bus->frames > 0) {
            put_load(text, report, bus);
        }
        cp_json_open_object(text, "protocols");
        for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
            if (bus->protos[proto] != NULL) {
                put_protocol(text, cp_protocols[proto], bus->protos[proto]);
            }
        }
        cp_text_char(text, '}');
        put_buses(output, report, bus->children);
        output_spill(output); /* before the brace, from which the next member learns that it needs a comma */
        cp_text_char(text, '}');
    }
    cp_text_char(text, ']');
}

static void put_messages(struct cp_text *text, const GPtrArray *names)
{
    cp_json_open_array(text, "messages");
    for (guint i = 0; names != NULL && i < names->len; i++) {
        cp_json_put_string(text, NULL, names->pdata[i]);
    }
    cp_text_char(text, ']');
}

static void put_senders(struct output *output, const char *key, const GPtrArray *senders, bool names_messages)
{
    struct cp_text *text = &output->text;
    cp_json_open_array(text, key);
    for (guint i = 0; i < senders->len; i++) {
        const struct sender *sender = senders->pdata[i];
        cp_json_open_object(text, NULL);
        cp_json_put_string(text, "bus", sender->bus->name);
        if (sender->proto == CP_PROTO_CAN) {
            cp_json_put_uint(text, "id", sender->id & CP_EXTENDED_ID_MAX);
            cp_json_put_bool(text, "ext", sender->id & CP_WIDE_ID_EXT);
            cp_json_put_uint(text, "min_len", sender->least_len);
            cp_json_put_uint(text, "max_len", sender->most_len);
        } else {
            cp_json_put_string(text, "proto", cp_protocols[sender->proto]->name);
            cp_json_put_uint(text, "node", sender->id);
        }
        cp_json_put_uint(text, "count", sender->count);
        if (sender->count > 1) {
            put_seconds(text, "period", sender_period(sender));
            put_seconds(text, "longest_gap", sender->longest_gap);
        }
        put_seconds(text, "last_time", sender->last);
        cp_json_put_uint(text, "last_frame", sender->last_packet);
        if (names_messages) {
            put_messages(text, sender->messages);
        }
        cp_text_char(text, '}');
    }
    cp_text_char(text, ']');
}

void stats_write_json(const struct stats_report *report, struct output *output)
{
    struct cp_text *text = &output->text;
    cp_text_char(text, '{');
    cp_json_put_string(text, "file", report->path);
    cp_json_put_uint(text, "files", report->file_count);
    cp_json_put_string(text, "format", report->format);
    cp_json_put_bool(text, "complete", report->complete);
    cp_json_put_uint(text, "packets", report->packets);
    cp_json_put_uint(text, "xl_frames", report->xl_frames);
    cp_json_put_uint(text, "dropped_frames", report->dropped_frames);
    cp_json_put_uint(text, "evicted_streams", report->totals->evicted_streams);
    if (report->totals->packets > 0) {
        const unsigned decimals = report->stats.time_decimals ? report->stats.time_decimals : NANOSECOND_DECIMALS;
        cp_text_seconds(cp_json_put_key(text, "start"), report->start, decimals);
        cp_text_seconds(cp_json_put_key(text, "duration"), report->duration, decimals);
    }
    put_devices(text, report->devices);
    put_lines(text, "notes", report->notes);
    put_lines(text, "hints", report->hints);
    put_buses(output, report, report->stats.interfaces);
    if (report->senders != NULL) {
        put_senders(output, "ids", report->senders->ids, report->senders->has_dbc_files);
        cp_json_put_uint(text, "unlisted_frames", report->senders->unlisted);
        put_senders(output, "senders", report->senders->nodes, false);
    }
    cp_text_str(text, "}\n");
}
