/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/record_json.h"

#include "core/api/protocol.h"

#define ADD_LITERAL(text, literal) cp_text_add(text, literal, sizeof(literal) - 1)

/* Words are a few bytes long: a call to memcpy() would cost more than the copy. */
static inline char *copy_short(char *out, const char *chars, size_t len)
{
    if (len >= 8) {
        for (size_t done = 0; done < len - 8; done += 8) {
            memcpy(out + done, chars + done, 8);
        }
        memcpy(out + len - 8, chars + len - 8, 8);
    } else if (len >= 4) {
        memcpy(out, chars, 4);
        memcpy(out + len - 4, chars + len - 4, 4);
    } else if (len > 0) {
        out[0] = chars[0];
        out[len / 2] = chars[len / 2];
        out[len - 1] = chars[len - 1];
    }
    return out + len;
}

static inline void put_key(struct cp_text *text, const struct cp_key *key)
{
    memcpy(cp_text_reserve(text, sizeof key->json_head), key->json_head, sizeof key->json_head);
    text->len += key->name_len + strlen(",\"\":");
}

static inline void put_word(struct cp_text *text, const char *word, size_t len)
{
    char *out = cp_text_reserve(text, len + 2);
    text->len += len + 2;
    *out = '"';
    *copy_short(out + 1, word, len) = '"';
}

static void put_field(struct cp_sink *sink, const struct cp_field *field)
{
    struct cp_text *text = ((struct record_json *)sink)->text;
    if (field->key->flags & CP_KEY_EXTRA) {
        return;
    }
    put_key(text, field->key);
    if (field->type == CP_TYPE_WORD) {
        put_word(text, field->chars, field->len);
    } else if (field->type == CP_TYPE_BOOL) {
        memcpy(cp_text_reserve(text, strlen("false")), field->number != 0 ? "true" : "false", strlen("false"));
        text->len += strlen("false") - (field->number != 0);
    } else if (field->type == CP_TYPE_STRING) {
        cp_text_json_string(text, field->chars, field->len);
    } else if (field->type == CP_TYPE_BYTES) {
        cp_text_char(text, '"');
        cp_field_text(field, text);
        cp_text_char(text, '"');
    } else {
        cp_field_text(field, text);
    }
}

static void put_fragments(struct cp_text *text, struct cp_packets packets)
{
    ADD_LITERAL(text, ",\"fragments\":[");
    for (size_t i = 0; i < packets.count; i++) {
        cp_text_str(text, i > 0 ? "," : "");
        cp_text_uint(text, packets.numbers[i]);
    }
    cp_text_char(text, ']');
}

void record_json_write(struct record_json *writer, const struct cp_pdu *pdu, const struct cp_record *record,
                       struct cp_text *text)
{
    const struct cp_result *result = pdu->result;
    ADD_LITERAL(text, "{\"frame\":");
    cp_text_uint(text, result->position.packet);
    ADD_LITERAL(text, ",\"time\":");
    cp_text_seconds(text, cp_record_time(pdu, record), result->time_decimals);
    ADD_LITERAL(text, ",\"bus\":");
    if (writer->bus_name != NULL) {
        cp_text_json_string(text, writer->bus_name, strlen(writer->bus_name));
    } else {
        cp_text_json_string(text, record->bus->name, record->bus->name_len);
    }
    const char *proto = cp_protocols[record->proto]->name;
    const char *kind = cp_record_kind(record);
    ADD_LITERAL(text, ",\"proto\":");
    put_word(text, proto, strlen(proto));
    ADD_LITERAL(text, ",\"kind\":");
    put_word(text, kind, strlen(kind));

    writer->sink.put = put_field;
    writer->text = text;
    cp_record_describe(pdu, record, &writer->sink);

    if (writer->lists_fragments) {
        put_fragments(text, cp_record_packets(pdu, record));
    }
    if (writer->file != NULL) {
        ADD_LITERAL(text, ",\"file\":");
        cp_text_json_string(text, writer->file, strlen(writer->file));
    }
    ADD_LITERAL(text, "}\n");
}

void record_json_clear(struct record_json *writer)
{
    cp_text_free(&writer->sink.scratch);
}
