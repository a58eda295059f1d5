/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes Apache Parquet. The numbers of Thrift fields are those of parquet.thrift, each with its name beside it. */
#include "formats/write/parquet.h"

#include <zstd.h>

#include "core/util/time.h"

#define MAGIC "PAR1"

enum {
    GROUP_CELLS = 1 << 20,
    LEAST_GROUP_ROWS = 512, /* with fewer, the footer of a very wide table outweighs its data */
    LONGEST_BOUND = 1024,   /* of a string in the statistics */
    GROUP_STRING_BYTES = 16 << 20,
    ZSTD_LEVEL = 1,

    TYPE_BOOLEAN = 0,
    TYPE_INT32 = 1,
    TYPE_INT64 = 2,
    TYPE_DOUBLE = 5,
    TYPE_BYTE_ARRAY = 6,
    REPETITION_OPTIONAL = 1,
    CONVERTED_UTF8 = 0,
    CONVERTED_TIMESTAMP_MICROS = 10,
    UNIT_MICROS = 2,
    UNIT_NANOS = 3,
    CODEC_ZSTD = 6,
    PAGE_DATA = 0,
    PAGE_DICTIONARY = 2,
    ENCODING_PLAIN = 0,
    ENCODING_RLE = 3,
    ENCODING_RLE_DICTIONARY = 8,
};

/* A column, with its part of the row group that is being filled. */
struct column {
    struct parquet_column head;
    uint8_t *is_set;  /* a bit for each row */
    uint64_t *values; /* of the rows that are set; for strings, indices into the dictionary */
    size_t value_count;
    GHashTable *indices; /* by string, each plus one */
    struct cp_text dictionary;
};

struct parquet {
    struct cp_text *text;
    struct cp_text *groups; /* their metadata */
    bool has_microseconds;
    struct column *columns;
    size_t column_count;
    size_t group_rows; /* at most */
    size_t rows;
    size_t string_bytes;
    uint64_t offset; /* in the file */
    uint64_t total_rows;
    size_t group_count;
    uint64_t footer_len;
    struct cp_text page;
    struct cp_text packed;
    ZSTD_CCtx *zstd;
};

/* Thrift's compact protocol, in which Parquet keeps its metadata. */

enum thrift_type {
    THRIFT_TRUE = 1,
    THRIFT_I32 = 5,
    THRIFT_I64 = 6,
    THRIFT_BINARY = 8,
    THRIFT_LIST = 9,
    THRIFT_STRUCT = 12,
};

/* One struct. Its fields must come by rising number, in steps of at most 15. */
struct thrift {
    struct cp_text *text;
    unsigned last_field;
};

static void thrift_varint(struct cp_text *text, uint64_t number)
{
    for (; number >= 0x80; number >>= 7) {
        cp_text_char(text, (char)(number | 0x80));
    }
    cp_text_char(text, (char)number);
}

static void thrift_field(struct thrift *thrift, unsigned field, enum thrift_type type)
{
    g_assert(field > thrift->last_field && field - thrift->last_field <= 15);
    cp_text_char(thrift->text, (char)((field - thrift->last_field) << 4 | type));
    thrift->last_field = field;
}

/* A list's element, which is never negative here. */
static void thrift_bare_number(struct cp_text *text, uint64_t number)
{
    thrift_varint(text, number << 1);
}

static void thrift_bare_string(struct cp_text *text, const char *string)
{
    thrift_varint(text, strlen(string));
    cp_text_str(text, string);
}

static void thrift_number(struct thrift *thrift, unsigned field, enum thrift_type type, uint64_t number)
{
    thrift_field(thrift, field, type);
    thrift_bare_number(thrift->text, number);
}

static void thrift_bytes(struct thrift *thrift, unsigned field, const void *bytes, size_t len)
{
    thrift_field(thrift, field, THRIFT_BINARY);
    thrift_varint(thrift->text, len);
    cp_text_add(thrift->text, bytes, len);
}

static void thrift_string(struct thrift *thrift, unsigned field, const char *string)
{
    thrift_bytes(thrift, field, string, strlen(string));
}

/* The elements follow. */
static void thrift_list(struct thrift *thrift, unsigned field, enum thrift_type type, size_t count)
{
    const size_t long_form = 15;
    thrift_field(thrift, field, THRIFT_LIST);
    cp_text_char(thrift->text, (char)(MIN(count, long_form) << 4 | type));
    if (count >= long_form) {
        thrift_varint(thrift->text, count);
    }
}

static struct thrift thrift_begin(struct thrift *outer, unsigned field)
{
    thrift_field(outer, field, THRIFT_STRUCT);
    return (struct thrift){.text = outer->text};
}

/* Ends that many structs. */
static void thrift_end(struct cp_text *text, unsigned count)
{
    for (; count > 0; count--) {
        cp_text_char(text, 0);
    }
}

/* Pages, column chunks, row groups and the footer. */

static bool is_string(const struct column *column)
{
    return column->head.type >= PARQUET_STRING;
}

static unsigned physical_type(const struct column *column)
{
    static const unsigned types[] = {TYPE_INT64,   TYPE_DOUBLE,     TYPE_INT32,
                                     TYPE_BOOLEAN, TYPE_BYTE_ARRAY, TYPE_BYTE_ARRAY};
    return types[column->head.type];
}

static size_t bytes_for_bits(size_t bits)
{
    return (bits + CHAR_BIT - 1) / CHAR_BIT;
}

static void add_le32(struct cp_text *text, size_t number)
{
    cp_text_add(text, &(uint32_t){GUINT32_TO_LE((uint32_t)number)}, sizeof(uint32_t));
}

struct parquet *parquet_new(const struct parquet_column *columns, size_t count, bool has_microseconds,
                            struct cp_text *text, struct cp_text *groups)
{
    struct parquet *parquet = g_new(struct parquet, 1);
    *parquet = (struct parquet){.text = text,
                                .groups = groups,
                                .has_microseconds = has_microseconds,
                                .columns = g_new0(struct column, count),
                                .column_count = count,
                                .group_rows = MAX(GROUP_CELLS / count, LEAST_GROUP_ROWS),
                                .offset = strlen(MAGIC),
                                .zstd = ZSTD_createCCtx()};
    for (size_t i = 0; i < count; i++) {
        struct column *column = &parquet->columns[i];
        column->head = columns[i];
        column->is_set = g_malloc0(bytes_for_bits(parquet->group_rows));
        column->values = g_new(uint64_t, parquet->group_rows);
        if (is_string(column)) {
            column->indices = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
        }
    }
    cp_text_str(text, MAGIC);
    return parquet;
}

void parquet_free(struct parquet *parquet)
{
    for (size_t i = 0; i < parquet->column_count; i++) {
        struct column *column = &parquet->columns[i];
        g_free(column->is_set);
        g_free(column->values);
        g_clear_pointer(&column->indices, g_hash_table_unref);
        cp_text_free(&column->dictionary);
    }
    g_free(parquet->columns);
    cp_text_free(&parquet->page);
    cp_text_free(&parquet->packed);
    ZSTD_freeCCtx(parquet->zstd);
    g_free(parquet);
}

/* Returns the page's size before compression, with its header. */
static size_t write_page(struct parquet *parquet, const struct cp_text *page, unsigned type, size_t count,
                         unsigned encoding)
{
    const size_t room = ZSTD_compressBound(page->len);
    char *packed = cp_text_reserve(&parquet->packed, room);
    const size_t len = ZSTD_compressCCtx(parquet->zstd, packed, room, page->chars, page->len, ZSTD_LEVEL);
    if (ZSTD_isError(len)) {
        g_error("zstd: %s", ZSTD_getErrorName(len)); /* only for want of memory, at which GLib ends too */
    }
    const size_t start = parquet->text->len;
    struct thrift header = {.text = parquet->text};
    thrift_number(&header, 1, THRIFT_I32, type);                          /* type */
    thrift_number(&header, 2, THRIFT_I32, page->len);                     /* uncompressed_page_size */
    thrift_number(&header, 3, THRIFT_I32, len);                           /* compressed_page_size */
    struct thrift own = thrift_begin(&header, type == PAGE_DATA ? 5 : 7); /* data_ or dictionary_page_header */
    thrift_number(&own, 1, THRIFT_I32, count);                            /* num_values */
    thrift_number(&own, 2, THRIFT_I32, encoding);                         /* encoding */
    if (type == PAGE_DATA) {
        thrift_number(&own, 3, THRIFT_I32, ENCODING_RLE); /* definition_level_encoding */
        thrift_number(&own, 4, THRIFT_I32, ENCODING_RLE); /* repetition_level_encoding */
    }
    thrift_end(parquet->text, 2);
    const size_t header_len = parquet->text->len - start;
    cp_text_add(parquet->text, packed, len);
    parquet->offset += header_len + len;
    return header_len + page->len;
}

/* A run that is bit-packed counts in groups of eight values. */
static void begin_packed_run(struct cp_text *page, size_t count)
{
    thrift_varint(page, bytes_for_bits(count) << 1 | 1);
}

static inline void add_numbers(struct cp_text *page, const struct column *column, size_t width, size_t padded_count)
{
    char *out = cp_text_reserve(page, padded_count * width + sizeof(uint64_t));
    const uint64_t *values = column->values;
    const size_t count = column->value_count;
    for (size_t i = 0; i < count; i++) {
        memcpy(out + i * width, &(uint64_t){GUINT64_TO_LE(values[i])}, sizeof(uint64_t));
    }
    memset(out + count * width, 0, (padded_count - count) * width);
    page->len += padded_count * width;
}

static void encode_values(struct cp_text *page, const struct column *column)
{
    const size_t count = column->value_count;
    if (is_string(column)) {
        /* Whole bytes pack better under zstd than the fewest bits do. */
        const size_t width = bytes_for_bits(g_bit_storage(g_hash_table_size(column->indices)));
        cp_text_char(page, (char)(width * CHAR_BIT));
        if (count > 0) {
            begin_packed_run(page, count);
        }
        add_numbers(page, column, width, bytes_for_bits(count) * CHAR_BIT);
    } else if (column->head.type == PARQUET_BOOL) {
        uint8_t *bits = memset(cp_text_reserve(page, bytes_for_bits(count)), 0, bytes_for_bits(count));
        for (size_t i = 0; i < count; i++) {
            bits[i / CHAR_BIT] |= column->values[i] << i % CHAR_BIT;
        }
        page->len += bytes_for_bits(count);
    } else {
        add_numbers(page, column, column->head.type == PARQUET_INT32 ? sizeof(int32_t) : sizeof(int64_t), count);
    }
}

/* The least and the greatest value of a column chunk, by which a reader skips row groups. */

static void put_bounds(struct thrift *statistics, const void *least, size_t least_len, const void *most,
                       size_t most_len)
{
    thrift_bytes(statistics, 5, most, most_len);   /* max_value */
    thrift_bytes(statistics, 6, least, least_len); /* min_value */
    thrift_field(statistics, 7, THRIFT_TRUE);      /* is_max_value_exact */
    thrift_field(statistics, 8, THRIFT_TRUE);      /* is_min_value_exact */
}

static void put_string_bounds(struct thrift *statistics, const struct column *column)
{
    g_autofree const char **strings = (const char **)g_hash_table_get_keys_as_array(column->indices, NULL);
    const char *least = strings[0];
    const char *most = strings[0];
    for (const char **string = strings + 1; *string != NULL; string++) {
        least = strcmp(*string, least) < 0 ? *string : least;
        most = strcmp(*string, most) > 0 ? *string : most;
    }
    if (strlen(least) <= LONGEST_BOUND && strlen(most) <= LONGEST_BOUND) {
        put_bounds(statistics, least, strlen(least), most, strlen(most));
    }
}

static void put_number_bounds(struct thrift *statistics, const struct column *column)
{
    struct parquet_cell least = {.integer = (int64_t)column->values[0]};
    struct parquet_cell most = least;
    if (column->head.type == PARQUET_DOUBLE) {
        for (size_t i = 1; i < column->value_count; i++) {
            const struct parquet_cell cell = {.integer = (int64_t)column->values[i]};
            least.real = MIN(least.real, cell.real);
            most.real = MAX(most.real, cell.real);
        }
        /* The format wants bounds that hold both zeros. */
        least.real = least.real == 0 ? -0.0 : least.real;
        most.real = most.real == 0 ? 0.0 : most.real;
    } else {
        for (size_t i = 1; i < column->value_count; i++) {
            least.integer = MIN(least.integer, (int64_t)column->values[i]);
            most.integer = MAX(most.integer, (int64_t)column->values[i]);
        }
    }
    static const size_t widths[] = {[PARQUET_TIME] = 8, [PARQUET_DOUBLE] = 8, [PARQUET_INT32] = 4, [PARQUET_BOOL] = 1};
    const size_t width = widths[column->head.type];
    put_bounds(statistics, &(int64_t){GINT64_TO_LE(least.integer)}, width, &(int64_t){GINT64_TO_LE(most.integer)},
               width);
}

static void put_statistics(struct thrift *meta, const struct column *column, size_t rows)
{
    struct thrift statistics = thrift_begin(meta, 12);                     /* statistics */
    thrift_number(&statistics, 3, THRIFT_I64, rows - column->value_count); /* null_count */
    if (column->value_count > 0 && is_string(column)) {
        put_string_bounds(&statistics, column);
    } else if (column->value_count > 0) {
        put_number_bounds(&statistics, column);
    }
    thrift_end(meta->text, 1);
}

static void cut_to_microseconds(struct column *column)
{
    for (size_t i = 0; i < column->value_count; i++) {
        const cp_time time = (cp_time)column->values[i];
        column->values[i] = (uint64_t)(time / CP_MICROSECOND - (time % CP_MICROSECOND < 0));
    }
}

/* Returns its size before compression. */
static size_t write_chunk(struct parquet *parquet, struct column *column)
{
    if (column->head.type == PARQUET_TIME && parquet->has_microseconds) {
        cut_to_microseconds(column);
    }
    const uint64_t start = parquet->offset;
    size_t size = 0;
    if (is_string(column)) {
        size = write_page(parquet, &column->dictionary, PAGE_DICTIONARY, g_hash_table_size(column->indices),
                          ENCODING_PLAIN);
    }
    const uint64_t data_start = parquet->offset;
    struct cp_text *page = &parquet->page;
    page->len = 0;
    add_le32(page, 0);
    begin_packed_run(page, parquet->rows);
    cp_text_add(page, column->is_set, bytes_for_bits(parquet->rows));
    memcpy(page->chars, &(uint32_t){GUINT32_TO_LE((uint32_t)(page->len - sizeof(uint32_t)))}, sizeof(uint32_t));
    encode_values(page, column);
    size += write_page(parquet, page, PAGE_DATA, parquet->rows,
                       is_string(column) ? ENCODING_RLE_DICTIONARY : ENCODING_PLAIN);

    struct cp_text *text = parquet->groups;
    struct thrift chunk = {.text = text};
    thrift_number(&chunk, 2, THRIFT_I64, 0);                    /* file_offset */
    struct thrift meta = thrift_begin(&chunk, 3);               /* meta_data */
    thrift_number(&meta, 1, THRIFT_I32, physical_type(column)); /* type */
    thrift_list(&meta, 2, THRIFT_I32, 2 + is_string(column));   /* encodings */
    thrift_bare_number(text, ENCODING_PLAIN);
    thrift_bare_number(text, ENCODING_RLE);
    if (is_string(column)) {
        thrift_bare_number(text, ENCODING_RLE_DICTIONARY);
    }
    thrift_list(&meta, 3, THRIFT_BINARY, 1); /* path_in_schema */
    thrift_bare_string(text, column->head.name);
    thrift_number(&meta, 4, THRIFT_I32, CODEC_ZSTD);              /* codec */
    thrift_number(&meta, 5, THRIFT_I64, parquet->rows);           /* num_values */
    thrift_number(&meta, 6, THRIFT_I64, size);                    /* total_uncompressed_size */
    thrift_number(&meta, 7, THRIFT_I64, parquet->offset - start); /* total_compressed_size */
    thrift_number(&meta, 9, THRIFT_I64, data_start);              /* data_page_offset */
    if (is_string(column)) {
        thrift_number(&meta, 11, THRIFT_I64, start); /* dictionary_page_offset */
    }
    put_statistics(&meta, column, parquet->rows);
    thrift_end(text, 2);
    return size;
}

static void empty_column(struct column *column, size_t rows)
{
    memset(column->is_set, 0, bytes_for_bits(rows));
    column->value_count = column->dictionary.len = 0;
    if (column->indices != NULL) {
        g_hash_table_remove_all(column->indices);
    }
}

G_GNUC_NO_INLINE static void write_group(struct parquet *parquet)
{
    struct thrift group = {.text = parquet->groups};
    const size_t start = group.text->len;
    size_t size = 0;
    thrift_list(&group, 1, THRIFT_STRUCT, parquet->column_count); /* columns */
    for (size_t i = 0; i < parquet->column_count; i++) {
        size += write_chunk(parquet, &parquet->columns[i]);
        empty_column(&parquet->columns[i], parquet->rows);
    }
    thrift_number(&group, 2, THRIFT_I64, size);          /* total_byte_size */
    thrift_number(&group, 3, THRIFT_I64, parquet->rows); /* num_rows */
    thrift_end(group.text, 1);
    parquet->footer_len += group.text->len - start;
    parquet->group_count++;
    parquet->total_rows += parquet->rows;
    parquet->rows = parquet->string_bytes = 0;
}

G_GNUC_NO_INLINE static uint32_t index_of(struct parquet *parquet, struct column *column, const char *string)
{
    uint32_t number = GPOINTER_TO_UINT(g_hash_table_lookup(column->indices, string));
    if (number == 0) {
        number = g_hash_table_size(column->indices) + 1;
        g_hash_table_insert(column->indices, g_strdup(string), GUINT_TO_POINTER(number));
        add_le32(&column->dictionary, strlen(string));
        cp_text_str(&column->dictionary, string);
        parquet->string_bytes += strlen(string);
    }
    return number - 1;
}

bool parquet_add_row(struct parquet *parquet, const struct parquet_cell *cells)
{
    const size_t byte = parquet->rows / CHAR_BIT;
    const unsigned bit = 1U << parquet->rows % CHAR_BIT;
    const struct column *end = parquet->columns + parquet->column_count;
    for (struct column *column = parquet->columns; column < end; column++, cells++) {
        if (!cells->is_set) {
            continue;
        }
        uint64_t value = (uint64_t)cells->integer;
        if (column->head.type == PARQUET_LASTING_STRING) {
            struct parquet_string *string = cells->lasting;
            if (G_UNLIKELY(string->group != parquet->group_count + 1)) {
                string->group = parquet->group_count + 1;
                string->index = index_of(parquet, column, string->chars);
            }
            value = string->index;
        } else if (is_string(column)) {
            value = index_of(parquet, column, cells->string);
        }
        column->values[column->value_count++] = value;
        column->is_set[byte] |= bit;
    }
    const bool is_full = ++parquet->rows == parquet->group_rows || parquet->string_bytes > GROUP_STRING_BYTES;
    if (is_full) {
        write_group(parquet);
    }
    return is_full;
}

static void describe_column(const struct parquet *parquet, const struct column *column)
{
    struct cp_text *text = parquet->text;
    struct thrift element = {.text = text};
    thrift_number(&element, 1, THRIFT_I32, physical_type(column)); /* type */
    thrift_number(&element, 3, THRIFT_I32, REPETITION_OPTIONAL);   /* repetition_type */
    thrift_string(&element, 4, column->head.name);                 /* name */
    if (is_string(column)) {
        thrift_number(&element, 6, THRIFT_I32, CONVERTED_UTF8); /* converted_type */
        struct thrift logical = thrift_begin(&element, 10);     /* logicalType */
        thrift_begin(&logical, 1);                              /* STRING */
        thrift_end(text, 2);
    } else if (column->head.type == PARQUET_TIME) {
        if (parquet->has_microseconds) {
            thrift_number(&element, 6, THRIFT_I32, CONVERTED_TIMESTAMP_MICROS); /* converted_type */
        }
        struct thrift logical = thrift_begin(&element, 10);  /* logicalType */
        struct thrift timestamp = thrift_begin(&logical, 8); /* TIMESTAMP */
        thrift_field(&timestamp, 1, THRIFT_TRUE);            /* isAdjustedToUTC */
        struct thrift unit = thrift_begin(&timestamp, 2);    /* unit */
        thrift_begin(&unit, parquet->has_microseconds ? UNIT_MICROS : UNIT_NANOS);
        thrift_end(text, 4);
    }
    thrift_end(text, 1);
}

void parquet_begin_footer(struct parquet *parquet)
{
    if (parquet->rows > 0) {
        write_group(parquet);
    }
    struct cp_text *text = parquet->text;
    const size_t start = text->len;
    struct thrift file = {.text = text};
    thrift_number(&file, 1, THRIFT_I32, 1);                          /* version */
    thrift_list(&file, 2, THRIFT_STRUCT, parquet->column_count + 1); /* schema */
    struct thrift root = {.text = text};
    thrift_string(&root, 4, "schema");                          /* name */
    thrift_number(&root, 5, THRIFT_I32, parquet->column_count); /* num_children */
    thrift_end(text, 1);
    for (size_t i = 0; i < parquet->column_count; i++) {
        describe_column(parquet, &parquet->columns[i]);
    }
    thrift_number(&file, 3, THRIFT_I64, parquet->total_rows);   /* num_rows */
    thrift_list(&file, 4, THRIFT_STRUCT, parquet->group_count); /* row_groups */
    parquet->footer_len += text->len - start;
}

bool parquet_end_footer(struct parquet *parquet)
{
    struct cp_text *text = parquet->text;
    const size_t start = text->len;
    struct thrift file = {.text = text, .last_field = 4};
    thrift_string(&file, 6, "canpeel version " CANPEEL_VERSION); /* created_by */
    thrift_list(&file, 7, THRIFT_STRUCT, parquet->column_count); /* column_orders, without which bounds do not count */
    for (size_t i = 0; i < parquet->column_count; i++) {
        thrift_begin(&(struct thrift){.text = text}, 1); /* TYPE_ORDER */
        thrift_end(text, 2);
    }
    thrift_end(text, 1);
    parquet->footer_len += text->len - start;
    add_le32(text, parquet->footer_len);
    cp_text_str(text, MAGIC);
    return parquet->footer_len <= INT32_MAX;
}
