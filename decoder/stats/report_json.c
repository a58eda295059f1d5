/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Written as it goes, and with the same spelling of times and strings as the records have. */
#include "decoder/stats/report.h"

#include "core/api/protocol.h"

enum {
    NANOSECOND_DECIMALS = 9
};

/* Starts a member, or with NULL an element of an array. */
static struct cp_text *start(struct cp_text *text, const char *key)
{
    const char last = text->chars[text->len - 1];
    if (last != '{' && last != '[') {
        cp_text_char(text, ',');
    }
    if (key != NULL) {
        cp_text_json_string(text, key, strlen(key));
        cp_text_char(text, ':');
    }
    return text;
}

static void open_object(struct cp_text *text, const char *key)
{
    cp_text_char(start(text, key), '{');
}

static void open_array(struct cp_text *text, const char *key)
{
    cp_text_char(start(text, key), '[');
}

static void put_count(struct cp_text *text, const char *key, uint64_t count)
{
    cp_text_uint(start(text, key), count);
}

static void put_string(struct cp_text *text, const char *key, const char *string)
{
    cp_text_json_string(start(text, key), string, strlen(string));
}

static void put_flag(struct cp_text *text, const char *key, bool flag)
{
    cp_text_str(start(text, key), flag ? "true" : "false");
}

static void put_lines(struct cp_text *text, const char *key, char **lines)
{
    open_array(text, key);
    for (; *lines != NULL; lines++) {
        put_string(text, NULL, *lines);
    }
    cp_text_char(text, ']');
}

static void put_named_counts(struct cp_text *text, const char *key, const struct named_counts *counts)
{
    open_object(text, key);
    for (size_t i = 0; i < counts->len; i++) {
        put_count(text, counts->items[i].name, counts->items[i].count);
    }
    cp_text_char(text, '}');
}

static void put_times(struct cp_text *text, const struct cp_answer_times *times)
{
    put_count(text, "count", times->count);
    cp_text_seconds(start(text, "min"), times->shortest, NANOSECOND_DECIMALS);
    cp_text_seconds(start(text, "mean"), cp_answer_times_mean(times), NANOSECOND_DECIMALS);
    cp_text_seconds(start(text, "max"), times->longest, NANOSECOND_DECIMALS);
    put_count(text, "max_frame", times->longest_frame);
}

static void put_proofs(struct cp_text *text, const struct named_counts *proofs)
{
    open_array(text, "recognised_by");
    for (size_t i = 0; i < proofs->len; i++) {
        open_object(text, NULL);
        put_string(text, "reason", proofs->items[i].name);
        put_count(text, "frame", proofs->items[i].first_frame);
        cp_text_char(text, '}');
    }
    cp_text_char(text, ']');
}

static void put_nodes(struct cp_text *text, const struct node_stats *nodes)
{
    open_array(text, "nodes");
    for (unsigned address = 0; nodes != NULL && address < STATS_NODES; address++) {
        if (nodes[address].sent + nodes[address].received > 0) {
            open_object(text, NULL);
            put_count(text, "address", address);
            put_count(text, "sent", nodes[address].sent);
            put_count(text, "received", nodes[address].received);
            cp_text_char(text, '}');
        }
    }
    cp_text_char(text, ']');
}

static void put_exchanges(struct cp_text *text, const struct proto_stats *proto)
{
    put_count(text, "requests", proto->requests);
    put_count(text, "unanswered", proto->unanswered);
    put_count(text, "waiting_at_end", proto->pending);
    put_count(text, "error_answers", proto->failures);
    put_count(text, "unrequested_answers", proto->unrequested);
    open_array(text, "topics");
    for (const struct topic_stats *topic = proto->topics; topic != NULL; topic = topic->next) {
        open_object(text, NULL);
        put_string(text, "topic", topic->name);
        put_times(text, &topic->times);
        cp_text_char(text, '}');
    }
    cp_text_char(text, ']');
    put_count(text, "unlisted_answers", proto->unlisted_answers);
}

static void put_protocol(struct cp_text *text, const struct cp_protocol *protocol, const struct proto_stats *proto)
{
    open_object(text, protocol->name);
    put_proofs(text, &proto->proofs);
    put_count(text, "carriers", proto->pdus);
    put_count(text, "records", proto_stats_records(proto));
    open_object(text, "kinds");
    for (size_t kind = 0; kind < protocol->kind_count; kind++) {
        if (proto->kinds[kind] > 0) {
            put_count(text, protocol->kinds[kind], proto->kinds[kind]);
        }
    }
    cp_text_char(text, '}');
    put_named_counts(text, "faults", &proto->faults);
    put_count(text, "suspect", proto->suspect);
    put_count(text, "cut_by_start", proto->cut_by_start);
    put_count(text, "cut_by_end", proto->cut_by_end);
    put_count(text, "cut_by_snaplen", proto->cut_by_snaplen);
    put_count(text, "aborted", proto->aborted);
    if (!protocol->is_tunnel) {
        if (!proto->nodes_unlisted) {
            put_nodes(text, proto->nodes);
        }
        put_exchanges(text, proto);
    }
    if (proto->answers.count > 0) {
        open_object(text, "response_time");
        put_times(text, &proto->answers);
        cp_text_char(text, '}');
    }
    cp_text_char(text, '}');
}

static void put_load(struct cp_text *text, const struct stats_report *report, const struct bus_stats *bus)
{
    put_count(text, "bitrate", bus->rate->nominal);
    if (bus->rate->data != 0) {
        put_count(text, "data_bitrate", bus->rate->data);
    }
    put_count(text, "bits", bus->bits);
    put_count(text, "fast_bits", bus->fast_bits);
    if (stats_has_load(report, bus)) {
        const double load = bitrate_load(bus->rate, bus->bits, bus->fast_bits, report->duration);
        char digits[G_ASCII_DTOSTR_BUF_SIZE];
        cp_text_str(start(text, "load_percent"), g_ascii_formatd(digits, sizeof digits, "%.6g", load));
    }
}

static void put_buses(struct output *output, const struct stats_report *report, const struct bus_stats *first)
{
    struct cp_text *text = &output->text;
    open_array(text, "buses");
    for (const struct bus_stats *bus = first; bus != NULL; bus = bus->next) {
        open_object(text, NULL);
        put_string(text, "bus", bus->bus->name);
        put_count(text, "frames", bus->frames);
        put_count(text, "extended", bus->extended);
        put_count(text, "fd", bus->fd);
        put_count(text, "remote", bus->remote);
        put_count(text, "plain", bus->plain);
        put_count(text, "data_bytes", bus->data_bytes);
        put_count(text, "looped_back", bus->looped_back);
        put_count(text, "error_frames", named_counts_total(&bus->errors));
        put_named_counts(text, "errors", &bus->errors);
        if (bus->rate != NULL && bus->frames > 0) {
            put_load(text, report, bus);
        }
        open_object(text, "protocols");
        for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
            if (bus->protos[proto] != NULL) {
                put_protocol(text, cp_protocols[proto], bus->protos[proto]);
            }
        }
        cp_text_char(text, '}');
        put_buses(output, report, bus->children);
        output_spill(output); /* before the brace, which start() must still find */
        cp_text_char(text, '}');
    }
    cp_text_char(text, ']');
}

static void put_senders(struct output *output, const char *key, const GPtrArray *senders)
{
    struct cp_text *text = &output->text;
    open_array(text, key);
    for (guint i = 0; i < senders->len; i++) {
        const struct sender *sender = senders->pdata[i];
        open_object(text, NULL);
        put_string(text, "bus", sender->bus->name);
        if (sender->proto == CP_PROTO_CAN) {
            put_count(text, "id", sender->id & CP_EXTENDED_ID_MAX);
            put_flag(text, "ext", sender->id & CP_WIDE_ID_EXT);
            put_count(text, "min_len", sender->least_len);
            put_count(text, "max_len", sender->most_len);
        } else {
            put_string(text, "proto", cp_protocols[sender->proto]->name);
            put_count(text, "node", sender->id);
        }
        put_count(text, "count", sender->count);
        if (sender->count > 1) {
            cp_text_seconds(start(text, "period"), sender_period(sender), NANOSECOND_DECIMALS);
            cp_text_seconds(start(text, "longest_gap"), sender->longest_gap, NANOSECOND_DECIMALS);
        }
        cp_text_seconds(start(text, "last_time"), sender->last, NANOSECOND_DECIMALS);
        put_count(text, "last_frame", sender->last_packet);
        cp_text_char(text, '}');
    }
    cp_text_char(text, ']');
}

void stats_write_json(const struct stats_report *report, struct output *output)
{
    struct cp_text *text = &output->text;
    cp_text_char(text, '{');
    put_string(text, "file", report->path);
    put_count(text, "files", report->file_count);
    put_string(text, "format", report->format);
    put_flag(text, "complete", report->complete);
    put_count(text, "packets", report->packets);
    put_count(text, "xl_frames", report->xl_frames);
    put_count(text, "dropped_frames", report->dropped_frames);
    put_count(text, "evicted_streams", report->totals->evicted_streams);
    if (report->totals->packets > 0) {
        const unsigned decimals = report->stats.time_decimals ? report->stats.time_decimals : NANOSECOND_DECIMALS;
        cp_text_seconds(start(text, "start"), report->start, decimals);
        cp_text_seconds(start(text, "duration"), report->duration, decimals);
    }
    put_lines(text, "notes", report->notes);
    put_lines(text, "hints", report->hints);
    put_buses(output, report, report->stats.interfaces);
    if (report->senders != NULL) {
        put_senders(output, "ids", report->senders->ids);
        put_count(text, "unlisted_frames", report->senders->unlisted);
        put_senders(output, "senders", report->senders->nodes);
    }
    cp_text_str(text, "}\n");
}
