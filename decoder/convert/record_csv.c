/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/record_csv.h"

#include "core/api/protocol.h"
#include "formats/write/csv_cell.h"

enum {
    COLUMN_FRAME,
    COLUMN_TIME,
    COLUMN_BUS,
    COLUMN_PROTO,
    COLUMN_KIND,
};

enum {
    KEY_CACHE_SIZE = 256
};

struct cached_key {
    const struct cp_key *key;
    struct cp_text *cell;
};

struct record_csv {
    struct cp_sink sink;
    GPtrArray *columns;    /* their names */
    struct cp_text *cells; /* of the current row, not yet quoted */
    struct cp_text *file_cell;
    struct cached_key cache[KEY_CACHE_SIZE];
};

static bool find_column(const struct record_csv *writer, const char *name, guint *index)
{
    return g_ptr_array_find_with_equal_func(writer->columns, name, g_str_equal, index);
}

static void add_columns(struct record_csv *writer, const struct cp_key *keys, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (!(keys[i].flags & CP_KEY_EXTRA) && !find_column(writer, keys[i].name, NULL)) {
            g_ptr_array_add(writer->columns, (void *)keys[i].name);
        }
    }
}

static struct cp_text *cell_for(struct record_csv *writer, const struct cp_key *key)
{
    struct cached_key *cached = &writer->cache[(uintptr_t)key / sizeof *key % KEY_CACHE_SIZE];
    if (cached->key != key) {
        guint index = 0;
        if (!find_column(writer, key->name, &index)) {
            g_error("the key %s is missing from its protocol's table", key->name);
        }
        *cached = (struct cached_key){key, &writer->cells[index]};
    }
    return cached->cell;
}

static void put_field(struct cp_sink *sink, const struct cp_field *field)
{
    if (!(field->key->flags & CP_KEY_EXTRA)) {
        cp_field_text(field, cell_for((struct record_csv *)sink, field->key));
    }
}

struct record_csv *record_csv_new(bool has_file_column)
{
    static const char *const first_columns[] = {
        [COLUMN_FRAME] = "frame", [COLUMN_TIME] = "time", [COLUMN_BUS] = "bus",
        [COLUMN_PROTO] = "proto", [COLUMN_KIND] = "kind",
    };
    struct record_csv *writer = g_new0(struct record_csv, 1);
    writer->sink.put = put_field;
    writer->columns = g_ptr_array_new();
    for (size_t i = 0; i < G_N_ELEMENTS(first_columns); i++) {
        g_ptr_array_add(writer->columns, (void *)first_columns[i]);
    }
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        add_columns(writer, cp_protocols[proto]->keys, cp_protocols[proto]->key_count);
    }
    add_columns(writer, cp_common_keys, CP_COMMON_KEY_COUNT);
    if (has_file_column) {
        g_ptr_array_add(writer->columns, "file");
    }
    writer->cells = g_new0(struct cp_text, writer->columns->len);
    writer->file_cell = has_file_column ? &writer->cells[writer->columns->len - 1] : NULL;
    return writer;
}

void record_csv_free(struct record_csv *writer)
{
    if (writer == NULL) {
        return;
    }
    for (guint i = 0; i < writer->columns->len; i++) {
        cp_text_free(&writer->cells[i]);
    }
    g_free(writer->cells);
    g_ptr_array_unref(writer->columns);
    cp_text_free(&writer->sink.scratch);
    g_free(writer);
}

void record_csv_header(const struct record_csv *writer, struct cp_text *text)
{
    for (guint i = 0; i < writer->columns->len; i++) {
        cp_text_str(text, writer->columns->pdata[i]);
        cp_text_char(text, i + 1 < writer->columns->len ? ',' : '\n');
    }
}

void record_csv_write(struct record_csv *writer, const char *file, const char *bus_name, const struct cp_pdu *pdu,
                      const struct cp_record *record, struct cp_text *text)
{
    struct cp_text *cells = writer->cells;
    cp_text_uint(&cells[COLUMN_FRAME], pdu->result->position.packet);
    cp_text_seconds(&cells[COLUMN_TIME], cp_record_time(pdu, record), pdu->result->time_decimals);
    cp_text_str(&cells[COLUMN_BUS], bus_name);
    cp_text_str(&cells[COLUMN_PROTO], cp_protocols[record->proto]->name);
    cp_text_str(&cells[COLUMN_KIND], cp_record_kind(record));
    cp_record_describe(pdu, record, &writer->sink);
    if (writer->file_cell != NULL) {
        cp_text_printable(writer->file_cell, file, strlen(file));
    }
    for (guint i = 0; i < writer->columns->len; i++) {
        if (cells[i].len > 0) {
            csv_add_cell(text, cells[i].chars, cells[i].len);
            cells[i].len = 0;
        }
        cp_text_char(text, i + 1 < writer->columns->len ? ',' : '\n');
    }
}
