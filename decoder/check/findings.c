/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/findings.h"

#include <inttypes.h>

#include "core/api/protocol.h"

enum {
    SUMMARY_LEN = 80,
    FAULT_SUMMARY_LEN = 240,
};

struct duration_text duration_text(cp_time duration)
{
    struct duration_text spelt;
    struct cp_text text = {0};
    cp_text_duration(&text, duration);
    g_strlcpy(spelt.chars, cp_text_string(&text), sizeof spelt.chars);
    cp_text_free(&text);
    return spelt;
}

char *findings_locate(const struct findings *findings, uint64_t frame, cp_time time, const char *place)
{
    const cp_time day = CP_SECOND * 24 * 60 * 60;
    const int milliseconds = (int)(time % day / CP_MILLISECOND);
    struct cp_text text = {0};
    if (frame != 0) {
        cp_text_printf(&text, "frame %" PRIu64 " at ", frame);
    } else {
        cp_text_printf(&text, "%s at ", place);
    }
    cp_text_seconds(&text, time - findings->span->start, 3);
    cp_text_str(&text, " s");
    /* Times in the first day of 1970 count from the start of a recording, and are no time of day. */
    if (findings->span->start >= day) {
        cp_text_printf(&text, " (%02d:%02d:%02d.%03d UTC)", milliseconds / 3600000, milliseconds / 60000 % 60,
                       milliseconds / 1000 % 60, milliseconds % 1000);
    }
    cp_text_string(&text);
    return text.chars;
}

static void add_node(struct cp_text *text, const char *lead, int node)
{
    if (node != CP_NO_NODE) {
        cp_text_str(text, lead);
        cp_text_hex(text, (uint64_t)node, 2);
    }
}

struct secret_finder {
    struct cp_secret_sink sink;
    bool has_secret;
};

static void note_secret(struct cp_secret_sink *sink, struct cp_span span G_GNUC_UNUSED, uint8_t filler G_GNUC_UNUSED)
{
    ((struct secret_finder *)sink)->has_secret = true;
}

static void describe_record(struct cp_text *text, const struct cp_pdu *pdu, const struct cp_record *record)
{
    cp_text_char(text, ' ');
    cp_text_str(text, cp_protocols[record->proto]->name);
    add_node(text, " 0x", record->src);
    add_node(text, " > 0x", record->dst);
    cp_text_char(text, ' ');
    /* Findings end up in the logs of CI jobs, so they show no password that a summary would. */
    struct secret_finder finder = {.sink.put = note_secret};
    cp_record_each_secret(record, &finder.sink);
    if (finder.has_secret && finder.sink.is_shown) {
        cp_record_topic(record, text);
        cp_text_str(text, " (with a password)");
    } else {
        cp_record_summarize(pdu, record, record->kind == CP_KIND_FAULT ? FAULT_SUMMARY_LEN : SUMMARY_LEN, text);
    }
}

static void describe_sample(struct cp_text *text, const struct cp_record *record, const struct cp_sample *sample)
{
    add_node(text, " node 0x", record->src);
    cp_text_char(text, ' ');
    cp_text_str(text, sample->signal->name);
    cp_text_str(text, " is ");
    const size_t start = text->len;
    cp_text_sample(text, sample);
    cp_text_shorten(text, start, SUMMARY_LEN);
    cp_text_str(text, (record->flags & CP_RECORD_SUSPECT) ? " [suspect]" : "");
}

const char *describe_facts(struct facts *facts)
{
    if (facts->sample != NULL) {
        facts->scratch.len = 0;
        cp_text_str(&facts->scratch, facts->record->bus->name);
        describe_sample(&facts->scratch, facts->record, facts->sample);
        return cp_text_string(&facts->scratch);
    }
    if (facts->summary.len == 0) {
        cp_text_str(&facts->summary, facts->record->bus->name);
        describe_record(&facts->summary, facts->pdu, facts->record);
    }
    return cp_text_string(&facts->summary);
}

void keep_description(struct facts *facts, char kept[DESCRIPTION_SIZE])
{
    const char *description = describe_facts(facts);
    const size_t len = strlen(description);
    if (len < DESCRIPTION_SIZE) {
        memcpy(kept, description, len + 1);
        return;
    }
    const size_t head =
        (size_t)(g_utf8_find_prev_char(description, description + DESCRIPTION_SIZE - strlen("…")) - description);
    memcpy(kept, description, head);
    memcpy(kept + head, "…", sizeof "…");
}
