/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/support/harness.h"

#include "core/api/fields.h"
#include "core/api/protocol.h"
#include "decoder/common/cli.h"
#include "tests/support/exercise.h"

enum {
    SUMMARY_LIMIT = 500
};

struct collector {
    struct cp_sink sink;
    GHashTable *values;
};

/* Takes the text, and leaves it empty. */
static void keep(GHashTable *values, const char *key, struct cp_text *text)
{
    g_hash_table_insert(values, (char *)key, g_strdup(cp_text_string(text)));
    cp_text_free(text);
}

static void collect_field(struct cp_sink *sink, const struct cp_field *field)
{
    struct cp_text text = {0};
    char real[G_ASCII_DTOSTR_BUF_SIZE];
    switch (field->type) {
    case CP_TYPE_UINT:
    case CP_TYPE_HEX:
    case CP_TYPE_PACKET:
        cp_text_uint(&text, field->number);
        break;
    case CP_TYPE_INT:
        cp_text_int(&text, field->integer);
        break;
    case CP_TYPE_BOOL:
        cp_text_str(&text, field->number != 0 ? "true" : "false");
        break;
    case CP_TYPE_REAL:
        cp_text_str(&text, g_ascii_formatd(real, sizeof real, "%g", field->real));
        break;
    case CP_TYPE_DURATION:
        cp_text_seconds(&text, field->integer, 6);
        break;
    case CP_TYPE_BYTES:
        cp_text_bytes(&text, (const uint8_t *)field->chars, field->len);
        break;
    default:
        cp_text_add(&text, field->chars, field->len);
    }
    keep(((struct collector *)sink)->values, field->key->name, &text);
}

static void collect_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct harness *harness = user;
    if (record->proto == CP_PROTO_CAN && record->kind != CP_KIND_FAULT) {
        harness->plain_frames++;
        return;
    }
    GHashTable *values = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, g_free);
    struct collector collector = {{.put = collect_field, .wants_extras = true}, values};
    cp_record_describe(pdu, record, &collector.sink);
    cp_text_free(&collector.sink.scratch);

    g_hash_table_insert(values, "bus", g_strdup(record->bus->name));
    g_hash_table_insert(values, "proto", g_strdup(cp_protocols[record->proto]->name));
    g_hash_table_insert(values, "kind", g_strdup(cp_record_kind(record)));
    struct cp_text text = {0};
    cp_text_uint(&text, pdu->result->position.packet);
    keep(values, "frame", &text);
    cp_record_summarize(pdu, record, SUMMARY_LIMIT, &text);
    keep(values, "summary", &text);
    const struct cp_packets packets = cp_record_packets(pdu, record);
    for (size_t i = 0; i < packets.count; i++) {
        cp_text_str(&text, i > 0 ? "," : "");
        cp_text_uint(&text, packets.numbers[i]);
    }
    keep(values, "fragments", &text);
    g_ptr_array_add(harness->records, values);
}

static void collect_result(struct harness *harness, const struct cp_result *result)
{
    exercise_result(NULL, result);
    cp_result_walk(result, &(struct cp_visitor){.record = collect_record, .user = harness});
}

static void deliver(void *user, const struct cp_result *result)
{
    struct harness *harness = user;
    if (harness->kept != NULL) {
        g_ptr_array_add(harness->kept, (void *)result);
    } else {
        collect_result(harness, result);
    }
}

static char **words_of(const char *text)
{
    return g_strsplit_set(text != NULL ? text : "", " \n", -1);
}

struct harness *harness_new(enum cp_delivery delivery, const char *settings)
{
    struct harness *harness = g_new0(struct harness, 1);
    harness->options = cp_options_new();
    char **words = words_of(settings);
    for (char **word = words; *word != NULL; word++) {
        GError *error = NULL;
        if (**word != '\0') {
            cli_set_option(harness->options, *word, NULL, &error);
        }
        g_assert_no_error(error);
    }
    g_strfreev(words);
    harness->core = cp_core_new(&(struct cp_setup){harness->options, delivery, true, true, deliver, .user = harness});
    harness->bus = cp_core_interface(harness->core, "can0");
    harness->time = 1700000000 * CP_SECOND;
    harness->step = CP_MILLISECOND;
    harness->records = g_ptr_array_new_with_free_func((GDestroyNotify)g_hash_table_unref);
    harness->kept = delivery == CP_DELIVER_AND_KEEP ? g_ptr_array_new() : NULL;
    return harness;
}

void harness_free(struct harness *harness)
{
    cp_core_free(harness->core);
    cp_options_free(harness->options);
    g_ptr_array_unref(harness->records);
    g_clear_pointer(&harness->kept, g_ptr_array_unref);
    g_free(harness);
}

static void feed(struct harness *harness, struct cp_input input)
{
    input.number = ++harness->packets;
    input.time = harness->time;
    input.time_decimals = 6;
    input.bus = harness->bus;
    harness->time += harness->step;
    cp_core_feed(harness->core, &input);
}

void harness_frame(struct harness *harness, const struct cp_frame *frame)
{
    feed(harness, (struct cp_input){.is_frame = true, .frame = *frame});
}

void harness_packet(struct harness *harness, const struct cp_link_packet *packet)
{
    feed(harness, (struct cp_input){.link = *packet});
}

static void feed_written_frame(struct harness *harness, const char *written)
{
    char *rest = NULL;
    struct cp_frame frame = {.id = (uint32_t)g_ascii_strtoull(written, &rest, 16), .data = (const uint8_t *)""};
    frame.flags = rest - written == 8 ? CP_FRAME_EXT : 0;
    g_assert_cmpint(*rest, ==, '#');
    rest++;
    if (*rest == 'R') {
        frame.flags |= CP_FRAME_RTR;
        frame.len = rest[1] != '\0' ? (uint8_t)g_ascii_xdigit_value(rest[1]) : 0;
        harness_frame(harness, &frame);
        return;
    }
    if (*rest == '#') {
        const int flags = g_ascii_xdigit_value(rest[1]);
        frame.flags |= CP_FRAME_FD | ((flags & 1) ? CP_FRAME_BRS : 0) | ((flags & 2) ? CP_FRAME_ESI : 0);
        rest += 2;
    }
    GByteArray *data = harness_bytes(rest);
    g_assert_cmpuint(data->len, <=, (frame.flags & CP_FRAME_FD) ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN);
    frame.len = (uint8_t)data->len;
    frame.data = data->len > 0 ? data->data : frame.data;
    harness_frame(harness, &frame);
    g_byte_array_unref(data);
}

void harness_frames(struct harness *harness, const char *frames)
{
    char **words = words_of(frames);
    for (char **word = words; *word != NULL; word++) {
        if (**word != '\0') {
            feed_written_frame(harness, *word);
        }
    }
    g_strfreev(words);
}

void harness_finish(struct harness *harness)
{
    cp_core_finish(harness->core);
    if (harness->kept != NULL) {
        for (guint i = 0; i < harness->kept->len; i++) {
            collect_result(harness, harness->kept->pdata[i]);
        }
        g_ptr_array_set_size(harness->kept, 0);
    }
}

const char *harness_value(const struct harness *harness, size_t index, const char *key)
{
    g_assert_cmpuint(index, <, harness->records->len);
    return g_hash_table_lookup(harness->records->pdata[index], key);
}

size_t harness_count(const struct harness *harness, const char *key, const char *value)
{
    size_t count = 0;
    for (size_t i = 0; i < harness->records->len; i++) {
        count += g_strcmp0(harness_value(harness, i, key), value) == 0;
    }
    return count;
}

void harness_expect(const struct harness *harness, size_t index, const char *expected)
{
    char **words = words_of(expected);
    for (char **word = words; *word != NULL; word++) {
        char *wanted = strchr(*word, '=');
        if (wanted != NULL) {
            *wanted++ = '\0';
        }
        const char *found = harness_value(harness, index, *word);
        if (g_strcmp0(found, wanted) != 0) {
            g_error("record %zu (%s): %s is %s, not %s", index, harness_value(harness, index, "summary"), *word,
                    found != NULL ? found : "absent", wanted != NULL ? wanted : "absent");
        }
    }
    g_strfreev(words);
}

GByteArray *harness_bytes(const char *hex)
{
    GByteArray *bytes = g_byte_array_new();
    for (hex += strspn(hex, " "); *hex != '\0'; hex += 2, hex += strspn(hex, " ")) {
        g_assert_true(g_ascii_isxdigit(hex[0]) && g_ascii_isxdigit(hex[1]));
        const guint8 byte = (guint8)(g_ascii_xdigit_value(hex[0]) << 4 | g_ascii_xdigit_value(hex[1]));
        g_byte_array_append(bytes, &byte, 1);
    }
    return bytes;
}

void harness_hints(const struct harness *harness, struct cp_text *text)
{
    char **lines = cp_core_hints(harness->core);
    for (char **line = lines; *line != NULL; line++) {
        cp_text_str(text, *line);
        cp_text_char(text, '\n');
    }
    g_strfreev(lines);
}
