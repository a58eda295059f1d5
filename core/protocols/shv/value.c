/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Shows a ChainPack value: its scalars as CPON, the text form of SHV, and as JSON; then a whole value as either, then
 * as a tree. */
#include "core/protocols/shv/value.h"

#include <glib.h>
#include <math.h>
#include <stdlib.h>

#include "core/util/float_text.h"

enum {
    GROUP_DIGITS = 9,
    GROUP = 1000000000,
    MAX_GROUPS = 5, /* for 136 bits */
    MAX_DECIMAL_PLACES = 9,

    FRACTION_BITS = 52,
    EXPONENT_MASK = 0x7FF,
    EXPONENT_BIAS = 1023,

    MS_PER_SECOND = 1000,
    MS_PER_MINUTE = 60 * MS_PER_SECOND,
    MS_PER_HOUR = 60 * MS_PER_MINUTE,
    MS_PER_DAY = 24 * MS_PER_HOUR,

    MAX_ESCAPE_LEN = 3,
};

static const char hex_digits[] = "0123456789abcdef";

/* Divides a magnitude by GROUP, and returns the remainder. */
static uint32_t pop_group(uint64_t *words)
{
    uint64_t rest = 0;
    for (size_t i = CP_CHAINPACK_INTEGER_WORDS; i-- > 0;) {
        const uint64_t high = rest << 32 | words[i] >> 32;
        const uint64_t low = high % GROUP << 32 | (words[i] & UINT32_MAX);
        words[i] = high / GROUP << 32 | low / GROUP;
        rest = low % GROUP;
    }
    return (uint32_t)rest;
}

static void add_integer(struct cp_text *text, struct cp_chainpack_integer integer, unsigned min_digits)
{
    if (integer.negative) {
        cp_text_char(text, '-');
    }
    uint32_t groups[MAX_GROUPS];
    size_t count = 0;
    while (cp_chainpack_exceeds_64_bits(&integer)) {
        g_assert(count < MAX_GROUPS);
        groups[count++] = pop_group(integer.words);
    }
    cp_text_uint_padded(text, integer.words[0], min_digits);
    while (count > 0) {
        cp_text_uint_padded(text, groups[--count], GROUP_DIGITS);
    }
}

/* Writes a Double as glibc's %a does. printf itself differs between systems and locales. */
static void add_double(struct cp_text *text, double real)
{
    if (isnan(real)) {
        cp_text_str(text, "nan");
        return;
    }
    if (isinf(real)) {
        cp_text_str(text, real < 0 ? "-inf" : "inf");
        return;
    }
    uint64_t bits;
    memcpy(&bits, &real, sizeof bits);
    const int biased = (int)(bits >> FRACTION_BITS & EXPONENT_MASK);
    const int exponent = real == 0 ? 0 : MAX(biased, 1) - EXPONENT_BIAS;
    cp_text_str(text, signbit(real) ? "-0x" : "0x");
    cp_text_char(text, biased != 0 ? '1' : '0');
    uint64_t fraction = bits << (64 - FRACTION_BITS);
    if (fraction != 0) {
        cp_text_char(text, '.');
    }
    for (; fraction != 0; fraction <<= 4) {
        cp_text_char(text, hex_digits[fraction >> (64 - 4)]);
    }
    cp_text_str(text, exponent < 0 ? "p" : "p+");
    cp_text_int(text, exponent);
}

static void add_decimal(struct cp_text *text, const struct cp_chainpack_decimal *decimal)
{
    int64_t number;
    if (decimal->is_special) {
        const bool is_infinite = cp_chainpack_to_int64(&decimal->mantissa, &number) && (number == 1 || number == -1);
        if (is_infinite) {
            add_double(text, (double)number * INFINITY);
        } else {
            add_double(text, NAN);
        }
    } else if (cp_chainpack_to_int64(&decimal->exponent, &number) && number < 0 && number >= -MAX_DECIMAL_PLACES) {
        const unsigned places = (unsigned)-number;
        add_integer(text, decimal->mantissa, places + 1);
        char *point = cp_text_reserve(text, 1) - places;
        memmove(point + 1, point, places);
        *point = '.';
        text->len++;
    } else {
        add_integer(text, decimal->mantissa, 1);
        cp_text_char(text, 'e');
        add_integer(text, decimal->exponent, 1);
    }
}

static void add_part(struct cp_text *text, char before, unsigned number, unsigned digits)
{
    cp_text_char(text, before);
    cp_text_uint_padded(text, number, digits);
}

/* JSON gets the zone as RFC 3339 has it, +01:00, because many readers of dates refuse +01. */
static void add_zone(struct cp_text *text, int minutes, enum cp_shv_syntax syntax)
{
    if (minutes == 0) {
        cp_text_char(text, 'Z');
        return;
    }
    add_part(text, minutes < 0 ? '-' : '+', abs(minutes) / 60, 2);
    if (syntax == CP_SHV_JSON) {
        add_part(text, ':', abs(minutes) % 60, 2);
    } else if (minutes % 60 != 0) {
        cp_text_uint_padded(text, abs(minutes) % 60, 2);
    }
}

static void add_datetime(struct cp_text *text, const struct cp_chainpack_datetime *datetime, enum cp_shv_syntax syntax)
{
    GDate date;
    g_date_clear(&date, 1);
    g_date_set_julian(&date, (guint32)(datetime->wall_ms / MS_PER_DAY) + 1);
    const unsigned ms = (unsigned)(datetime->wall_ms % MS_PER_DAY);
    add_part(text, '"', g_date_get_year(&date), 4);
    add_part(text, '-', g_date_get_month(&date), 2);
    add_part(text, '-', g_date_get_day(&date), 2);
    add_part(text, 'T', ms / MS_PER_HOUR, 2);
    add_part(text, ':', ms % MS_PER_HOUR / MS_PER_MINUTE, 2);
    add_part(text, ':', ms % MS_PER_MINUTE / MS_PER_SECOND, 2);
    if (ms % MS_PER_SECOND != 0) {
        add_part(text, '.', ms % MS_PER_SECOND, 3);
    }
    add_zone(text, datetime->zone_minutes, syntax);
    cp_text_char(text, '"');
}

/* For each byte, the letter that follows the backslash in its escape, or 0 if it has none. */
static const char string_escapes[UINT8_MAX + 1] = {
    ['\\'] = '\\', ['"'] = '"', ['\t'] = 't', ['\r'] = 'r', ['\n'] = 'n', ['\f'] = 'f', ['\b'] = 'b', ['\0'] = '0'};
static const char blob_escapes[UINT8_MAX + 1] = {['\\'] = '\\', ['"'] = '"', ['\t'] = 't', ['\r'] = 'r', ['\n'] = 'n'};

static void add_string(struct cp_text *text, const uint8_t *chars, size_t len)
{
    cp_text_char(text, '"');
    size_t run = 0;
    for (size_t i = 0; i < len; i++) {
        if (string_escapes[chars[i]] != 0) {
            cp_text_utf8(text, chars + run, i - run);
            cp_text_char(text, '\\');
            cp_text_char(text, string_escapes[chars[i]]);
            run = i + 1;
        }
    }
    cp_text_utf8(text, chars + run, len - run);
    cp_text_char(text, '"');
}

static void add_blob_bytes(struct cp_text *text, const uint8_t *bytes, size_t len)
{
    char *out = cp_text_reserve(text, len * MAX_ESCAPE_LEN);
    for (size_t i = 0; i < len; i++) {
        const uint8_t byte = bytes[i];
        if (blob_escapes[byte] != 0) {
            *out++ = '\\';
            *out++ = blob_escapes[byte];
        } else if (byte < ' ' || byte > '~') {
            *out++ = '\\';
            *out++ = hex_digits[byte >> 4];
            *out++ = hex_digits[byte & 0xF];
        } else {
            *out++ = (char)byte;
        }
    }
    text->len = (size_t)(out - text->chars);
}

static void add_blob(struct cp_text *text, const uint8_t *bytes, const struct cp_chainpack_item *item, size_t limit,
                     void (*add_bytes)(struct cp_text *text, const uint8_t *bytes, size_t len))
{
    cp_text_char(text, '"');
    if (item->type == CP_CHAINPACK_BLOB) {
        add_bytes(text, bytes + item->content.offset, MIN(item->content.len, limit));
    } else {
        struct cp_chainpack chain = cp_chainpack_open(bytes, item->content);
        struct cp_span chunk;
        while (limit > 0 && cp_chainpack_next_chunk(&chain, &chunk)) {
            const size_t len = MIN(chunk.len, limit);
            add_bytes(text, bytes + chunk.offset, len);
            limit -= len;
        }
    }
    cp_text_char(text, '"');
}

void cp_cpon_scalar(struct cp_text *text, const uint8_t *bytes, const struct cp_chainpack_item *item, size_t limit)
{
    switch (item->type) {
    case CP_CHAINPACK_INT:
        add_integer(text, item->integer, 1);
        break;
    case CP_CHAINPACK_UINT:
        add_integer(text, item->integer, 1);
        cp_text_char(text, 'u');
        break;
    case CP_CHAINPACK_DOUBLE:
        add_double(text, item->real);
        break;
    case CP_CHAINPACK_DECIMAL:
        add_decimal(text, &item->decimal);
        break;
    case CP_CHAINPACK_DATETIME:
        cp_text_char(text, 'd');
        add_datetime(text, &item->datetime, CP_SHV_CPON);
        break;
    case CP_CHAINPACK_STRING:
    case CP_CHAINPACK_CSTRING:
        add_string(text, bytes + item->content.offset, MIN(item->content.len, limit));
        break;
    case CP_CHAINPACK_BLOB:
    case CP_CHAINPACK_BLOB_CHAIN:
        cp_text_char(text, 'b');
        add_blob(text, bytes, item, limit, add_blob_bytes);
        break;
    case CP_CHAINPACK_TRUE:
        cp_text_str(text, "true");
        break;
    case CP_CHAINPACK_FALSE:
        cp_text_str(text, "false");
        break;
    default:
        cp_text_str(text, "null");
        break;
    }
}

static void add_json_scalar(struct cp_text *text, const uint8_t *bytes, const struct cp_chainpack_item *item,
                            size_t limit)
{
    switch (item->type) {
    case CP_CHAINPACK_INT:
    case CP_CHAINPACK_UINT:
        add_integer(text, item->integer, 1);
        break;
    case CP_CHAINPACK_DOUBLE:
        if (isfinite(item->real)) {
            cp_text_double(text, item->real);
        } else {
            cp_text_str(text, "null");
        }
        break;
    case CP_CHAINPACK_DECIMAL:
        if (item->decimal.is_special) {
            cp_text_str(text, "null");
        } else {
            add_decimal(text, &item->decimal);
        }
        break;
    case CP_CHAINPACK_DATETIME:
        add_datetime(text, &item->datetime, CP_SHV_JSON);
        break;
    case CP_CHAINPACK_STRING:
    case CP_CHAINPACK_CSTRING:
        cp_text_json_string(text, bytes + item->content.offset, MIN(item->content.len, limit));
        break;
    case CP_CHAINPACK_BLOB:
    case CP_CHAINPACK_BLOB_CHAIN:
        add_blob(text, bytes, item, limit, cp_text_bytes);
        break;
    default:
        cp_cpon_scalar(text, bytes, item, limit);
        break;
    }
}

/* Most scalars are a digit or a plain word, which all syntaxes spell alike. Returns false for any other, and then
 * appends nothing. */
static inline bool add_plain_scalar(struct cp_text *text, const uint8_t *bytes, const struct cp_chainpack_item *item,
                                    size_t limit)
{
    if (item->type == CP_CHAINPACK_INT && item->integer.words[0] <= 9 && !item->integer.negative &&
        !cp_chainpack_exceeds_64_bits(&item->integer)) {
        cp_text_char(text, (char)('0' + item->integer.words[0]));
        return true;
    }
    if (item->type != CP_CHAINPACK_STRING || item->content.len > limit) {
        return false;
    }
    const uint8_t *chars = bytes + item->content.offset;
    const size_t len = item->content.len;
    char *out = cp_text_reserve(text, len + 2);
    for (size_t i = 0; i < len; i++) {
        const uint8_t byte = chars[i];
        if (byte < ' ' || byte > '~' || string_escapes[byte] != 0) {
            return false;
        }
        out[i + 1] = (char)byte;
    }
    out[0] = out[len + 1] = '"';
    text->len += len + 2;
    return true;
}

static void add_scalar(struct cp_text *text, const uint8_t *bytes, const struct cp_chainpack_item *item, size_t limit,
                       enum cp_shv_syntax syntax)
{
    if (syntax == CP_SHV_JSON) {
        add_json_scalar(text, bytes, item, limit);
    } else if (syntax == CP_SHV_READABLE && item->type == CP_CHAINPACK_DOUBLE && isfinite(item->real)) {
        cp_text_double(text, item->real);
    } else {
        cp_cpon_scalar(text, bytes, item, limit);
    }
}

struct writer {
    struct cp_chainpack reader;
    enum cp_shv_syntax syntax;
    struct cp_text *text;
    size_t limit; /* of the bytes taken from one string or blob */
    size_t stop;  /* the length of the text past which nothing more is begun */
};

/* The write_ functions return false once the bytes end, or the text has passed `stop`. */
static bool write_value(struct writer *writer, const struct cp_chainpack_item *item, enum cp_shv_mask mask);

static bool write_next(struct writer *writer, enum cp_shv_mask mask)
{
    struct cp_chainpack_item item;
    if (mask == CP_SHV_MASK_ALL) {
        cp_text_str(writer->text, CP_SHV_MASK_TEXT);
        return cp_chainpack_skip_value(&writer->reader, 0, &item);
    }
    return cp_chainpack_next(&writer->reader, &item) && write_value(writer, &item, mask);
}

/* `head` is the member's key, or in a List its first item. */
static bool write_member(struct writer *writer, enum cp_chainpack_type container, const struct cp_chainpack_item *head,
                         enum cp_shv_mask mask)
{
    if (container == CP_CHAINPACK_LIST) {
        return write_value(writer, head, mask);
    }
    if (container == CP_CHAINPACK_IMAP && writer->syntax == CP_SHV_JSON) {
        cp_text_char(writer->text, '"');
        add_integer(writer->text, head->integer, 1);
        cp_text_char(writer->text, '"');
    } else if (!write_value(writer, head, mask)) {
        return false;
    }
    cp_text_char(writer->text, ':');
    return write_next(writer, cp_shv_mask_of_member(mask, writer->reader.cursor.bytes, head));
}

static bool write_members(struct writer *writer, enum cp_chainpack_type container, char opening, char closing,
                          enum cp_shv_mask mask)
{
    cp_text_char(writer->text, opening);
    struct cp_chainpack_item head;
    for (bool is_first = true; cp_chainpack_next(&writer->reader, &head); is_first = false) {
        if (head.type == CP_CHAINPACK_END) {
            cp_text_char(writer->text, closing);
            return true;
        }
        if (!is_first) {
            cp_text_char(writer->text, ',');
        }
        if (!write_member(writer, container, &head, mask)) {
            break;
        }
    }
    return false;
}

static bool write_without_meta(struct writer *writer, const struct cp_chainpack_item *meta, enum cp_shv_mask mask)
{
    struct cp_chainpack_item item;
    writer->reader.cursor.offset = meta->offset;
    return cp_chainpack_next_value(&writer->reader, &item) && write_value(writer, &item, mask);
}

static bool write_value(struct writer *writer, const struct cp_chainpack_item *item, enum cp_shv_mask mask)
{
    if (writer->text->len > writer->stop) {
        return false;
    }
    switch (item->type) {
    case CP_CHAINPACK_LIST:
        return write_members(writer, item->type, '[', ']', mask);
    case CP_CHAINPACK_MAP:
        return write_members(writer, item->type, '{', '}', mask);
    case CP_CHAINPACK_IMAP:
        if (writer->syntax != CP_SHV_JSON) {
            cp_text_char(writer->text, 'i');
        }
        return write_members(writer, item->type, '{', '}', mask);
    case CP_CHAINPACK_META:
        if (writer->syntax == CP_SHV_JSON) {
            return write_without_meta(writer, item, mask);
        }
        return write_members(writer, item->type, '<', '>', mask) && write_next(writer, mask);
    default:
        if (!add_plain_scalar(writer->text, writer->reader.cursor.bytes, item, writer->limit)) {
            add_scalar(writer->text, writer->reader.cursor.bytes, item, writer->limit, writer->syntax);
        }
        return true;
    }
}

void cp_shv_value_write(struct cp_text *text, const struct cp_shv_value *value, enum cp_shv_syntax syntax, size_t limit)
{
    /* A string is cut one character beyond the limit, so that a cut inside a character is never shown. */
    const size_t longest_character = 4;
    limit = MIN(limit, CP_CPON_WHOLE);
    struct writer writer = {.reader = cp_chainpack_open(value->bytes, value->span),
                            .syntax = syntax,
                            .text = text,
                            .limit = limit + longest_character,
                            .stop = text->len + limit};
    write_next(&writer, value->mask);
}

struct walker {
    struct cp_chainpack reader;
    struct cp_value_visitor *visitor;
    struct cp_text label; /* of the next node */
    struct cp_text text;
    struct cp_text chunks; /* of a BlobChain */
};

/* What a value in the tree inherits from its container and its key. */
struct position {
    uint32_t offset; /* of its key, if it has one */
    bool has_label;
    enum cp_shv_mask mask;
    const struct cp_value_name *key_names;
};

static void walk_value(struct walker *walker, struct position position);

const char *cp_shv_name_of(const struct cp_value_name *names, int64_t number)
{
    for (; names != NULL && names->name != NULL; names++) {
        if (names->value == number) {
            return names->name;
        }
    }
    return NULL;
}

static uint32_t reader_offset(const struct walker *walker)
{
    return (uint32_t)walker->reader.cursor.offset;
}

static void enter(struct walker *walker, struct position position, struct cp_value_node node)
{
    if (position.has_label) {
        node.label = cp_text_string(&walker->label);
        node.label_len = walker->label.len;
    }
    node.span = cp_chainpack_since(&walker->reader, position.offset);
    walker->visitor->enter(walker->visitor, &node);
}

static void set_blob_content(struct walker *walker, const struct cp_chainpack_item *item, struct cp_value_node *node)
{
    const uint8_t *bytes = walker->reader.cursor.bytes;
    if (item->type == CP_CHAINPACK_BLOB) {
        node->bytes = bytes + item->content.offset;
        node->bytes_len = item->content.len;
    } else if (item->type == CP_CHAINPACK_BLOB_CHAIN) {
        struct cp_chainpack chain = cp_chainpack_open(bytes, item->content);
        walker->chunks.len = 0;
        for (struct cp_span chunk; cp_chainpack_next_chunk(&chain, &chunk);) {
            cp_text_add(&walker->chunks, bytes + chunk.offset, chunk.len);
        }
        node->bytes = (const uint8_t *)cp_text_string(&walker->chunks);
        node->bytes_len = walker->chunks.len;
    }
}

static void enter_scalar(struct walker *walker, struct position position, const struct cp_chainpack_item *item)
{
    struct cp_value_node node = {.type = cp_chainpack_type_name(item->type)};
    walker->text.len = 0;
    if (position.mask == CP_SHV_MASK_ALL) {
        cp_text_str(&walker->text, CP_SHV_MASK_TEXT);
    } else {
        add_scalar(&walker->text, walker->reader.cursor.bytes, item, CP_CPON_WHOLE, CP_SHV_READABLE);
        node.is_number = cp_chainpack_to_real(item, &node.number);
        set_blob_content(walker, item, &node);
    }
    node.text = cp_text_string(&walker->text);
    node.text_len = walker->text.len;
    enter(walker, position, node);
}

static void label_with_key(struct walker *walker, const struct cp_chainpack_item *key,
                           const struct cp_value_name *key_names)
{
    const uint8_t *bytes = walker->reader.cursor.bytes;
    walker->label.len = 0;
    if (cp_chainpack_is_string(key)) {
        cp_text_add(&walker->label, bytes + key->content.offset, key->content.len);
        return;
    }
    cp_cpon_scalar(&walker->label, bytes, key, CP_CPON_WHOLE);
    int64_t number;
    if (!cp_chainpack_to_int64(&key->integer, &number)) {
        return;
    }
    const char *name = cp_shv_name_of(key_names, number);
    if (name != NULL) {
        cp_text_str(&walker->label, " (");
        cp_text_str(&walker->label, name);
        cp_text_char(&walker->label, ')');
    }
}

static void walk_container(struct walker *walker, struct position position, enum cp_chainpack_type container)
{
    struct cp_cursor *cursor = &walker->reader.cursor;
    enter(walker, position, (struct cp_value_node){.type = cp_chainpack_type_name(container)});
    while (cursor->bytes[cursor->offset] != CP_CHAINPACK_END) {
        struct position member = {.offset = reader_offset(walker), .mask = position.mask};
        struct cp_chainpack_item key = {0};
        if (container == CP_CHAINPACK_LIST) {
            member.key_names = position.key_names;
        } else if (cp_chainpack_next(&walker->reader, &key)) {
            label_with_key(walker, &key, container == CP_CHAINPACK_IMAP ? position.key_names : NULL);
            member.has_label = true;
            member.mask = cp_shv_mask_of_member(position.mask, cursor->bytes, &key);
        }
        walk_value(walker, member);
    }
    cursor->offset++;
    walker->visitor->leave(walker->visitor, reader_offset(walker));
}

static struct position part_of(struct walker *walker, struct position whole, const char *label, uint32_t offset)
{
    walker->label.len = 0;
    cp_text_str(&walker->label, label);
    whole.offset = offset;
    whole.has_label = true;
    return whole;
}

/* A MetaMap and the value that it describes are one node, with a member for each. */
static void walk_annotated(struct walker *walker, struct position position, const struct cp_chainpack_item *meta)
{
    enter(walker, position, (struct cp_value_node){.type = "Value with meta"});
    walk_container(walker, part_of(walker, position, "meta", meta->offset), CP_CHAINPACK_META);
    walk_value(walker, part_of(walker, position, "value", reader_offset(walker)));
    walker->visitor->leave(walker->visitor, reader_offset(walker));
}

static void walk_value(struct walker *walker, struct position position)
{
    struct cp_chainpack_item item;
    if (position.mask == CP_SHV_MASK_ALL) {
        if (cp_chainpack_skip_value(&walker->reader, 0, &item)) {
            enter_scalar(walker, position, &item);
        }
        return;
    }
    if (!cp_chainpack_next(&walker->reader, &item)) {
        return;
    }
    if (!cp_chainpack_is_container(&item)) {
        enter_scalar(walker, position, &item);
    } else if (item.type == CP_CHAINPACK_META) {
        walk_annotated(walker, position, &item);
    } else {
        walk_container(walker, position, item.type);
    }
}

void cp_shv_value_walk(const struct cp_shv_value *value, const struct cp_value_name *key_names,
                       struct cp_value_visitor *visitor)
{
    struct walker walker = {.reader = cp_chainpack_open(value->bytes, value->span), .visitor = visitor};
    walk_value(&walker, (struct position){.offset = value->span.offset, .mask = value->mask, .key_names = key_names});
    cp_text_free(&walker.label);
    cp_text_free(&walker.text);
    cp_text_free(&walker.chunks);
}
