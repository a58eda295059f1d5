/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells the Unicode encodings apart, and converts any encoding with iconv. */
#include "core/util/encoding.h"

#include <errno.h>

#include "core/util/bytes.h"
#include "core/util/error.h"
#include "core/util/text.h"

enum {
    MAX_CHARACTER_LEN = 4, /* in UTF-8 */
    REPLACEMENT_CHARACTER = 0xFFFD,
    CHUNK_LEN = 64 << 10,
};

static const struct {
    const char *charset;
    size_t unit_len;
} encodings[] = {
    [CP_ENCODING_UTF8] = {"UTF-8", 1},        [CP_ENCODING_UTF16_LE] = {"UTF-16LE", 2},
    [CP_ENCODING_UTF16_BE] = {"UTF-16BE", 2}, [CP_ENCODING_UTF32_LE] = {"UTF-32LE", 4},
    [CP_ENCODING_UTF32_BE] = {"UTF-32BE", 4},
};

static const struct {
    const char *bytes;
    size_t len;
    enum cp_encoding encoding;
} marks[] = {
    /* UTF-32 comes first, as its little-endian mark starts with that of UTF-16. */
    {"\xFF\xFE\0\0", 4, CP_ENCODING_UTF32_LE}, {"\0\0\xFE\xFF", 4, CP_ENCODING_UTF32_BE},
    {"\xFF\xFE", 2, CP_ENCODING_UTF16_LE},     {"\xFE\xFF", 2, CP_ENCODING_UTF16_BE},
    {"\xEF\xBB\xBF", 3, CP_ENCODING_UTF8},
};

static bool is_ascii_text(uint32_t unit)
{
    return unit < 0x80 && (g_ascii_isprint(unit) || g_ascii_isspace(unit));
}

enum cp_encoding cp_encoding_detect(const uint8_t *bytes, size_t len, size_t *mark_len)
{
    for (size_t i = 0; i < G_N_ELEMENTS(marks); i++) {
        if (len >= marks[i].len && memcmp(bytes, marks[i].bytes, marks[i].len) == 0) {
            *mark_len = marks[i].len;
            return marks[i].encoding;
        }
    }
    *mark_len = 0;
    if (len < 4) {
        return CP_ENCODING_UTF8;
    }
    if (is_ascii_text(cp_le32(bytes))) {
        return CP_ENCODING_UTF32_LE;
    }
    if (is_ascii_text(cp_be32(bytes))) {
        return CP_ENCODING_UTF32_BE;
    }
    if (is_ascii_text(cp_le16(bytes)) && is_ascii_text(cp_le16(bytes + 2))) {
        return CP_ENCODING_UTF16_LE;
    }
    if (is_ascii_text(cp_be16(bytes)) && is_ascii_text(cp_be16(bytes + 2))) {
        return CP_ENCODING_UTF16_BE;
    }
    return CP_ENCODING_UTF8;
}

bool cp_converter_open(struct cp_converter *converter, enum cp_encoding encoding, const char *charset, GError **error)
{
    if (encoding != CP_ENCODING_UTF8 || charset == NULL) {
        charset = encodings[encoding].charset;
    }
    *converter = (struct cp_converter){
        .iconv = g_iconv_open("UTF-8", charset),
        .unit_len = encodings[encoding].unit_len,
        .is_big_endian = encoding == CP_ENCODING_UTF16_BE || encoding == CP_ENCODING_UTF32_BE,
        .first_bad = UINT64_MAX,
    };
    if ((intptr_t)converter->iconv == -1) {
        return cp_fail(error, "this system knows no encoding \"%.60s\"; give a name such as gbk, cp932 or windows-1251",
                       charset);
    }
    return true;
}

void cp_converter_close(struct cp_converter *converter)
{
    g_iconv_close(converter->iconv);
}

/* Copies the ASCII that starts a text in UTF-16 or UTF-32, and returns how many characters it has. A log is all ASCII,
 * and iconv would slow its reading. */
static size_t copy_ascii(const struct cp_converter *converter, const uint8_t *bytes, size_t count, char *to)
{
    const size_t unit_len = converter->unit_len;
    const bool is_big_endian = converter->is_big_endian;
    for (size_t i = 0; i < count; i++, bytes += unit_len) {
        uint32_t unit = 0;
        if (unit_len == sizeof(uint16_t)) {
            unit = is_big_endian ? cp_be16(bytes) : cp_le16(bytes);
        } else {
            unit = is_big_endian ? cp_be32(bytes) : cp_le32(bytes);
        }
        if (unit >= 0x80) {
            return i;
        }
        to[i] = (char)unit;
    }
    return count;
}

/* g_convert() would start afresh after each bad byte, which takes quadratic time, so this calls what lies beneath it.
 */
size_t cp_convert(struct cp_converter *converter, const uint8_t *bytes, size_t *len, bool is_last, char *to,
                  size_t room)
{
    const size_t unit_len = converter->unit_len;
    const size_t copied = unit_len > 1 ? copy_ascii(converter, bytes, MIN(*len / unit_len, room), to) : 0;
    char *in = (char *)bytes + copied * unit_len;
    char *out = to + copied;
    gsize in_left = *len - copied * unit_len;
    gsize out_left = room - copied;
    while (in_left > 0 && g_iconv(converter->iconv, &in, &in_left, &out, &out_left) == (gsize)-1) {
        if (errno == E2BIG || (errno == EINVAL && !is_last) || out_left < MAX_CHARACTER_LEN || in_left == 0) {
            break;
        }
        converter->first_bad = MIN(converter->first_bad, converter->written + (size_t)(out - to));
        const gunichar stand_in = unit_len == 1 ? (uint8_t)*in : REPLACEMENT_CHARACTER;
        const size_t stand_in_len = (size_t)g_unichar_to_utf8(stand_in, out);
        const size_t bad_len = MIN(unit_len, in_left);
        out += stand_in_len;
        out_left -= stand_in_len;
        in += bad_len;
        in_left -= bad_len;
    }
    if (is_last && in_left == 0) {
        /* Some encodings hold a letter back, in case an accent follows it. */
        g_iconv(converter->iconv, NULL, NULL, &out, &out_left);
    }
    *len = in_left;
    converter->written += room - out_left;
    return room - out_left;
}

bool cp_encoding_is_unicode(const uint8_t *bytes, size_t len)
{
    size_t mark_len = 0;
    if (len == 0 || cp_encoding_detect(bytes, len, &mark_len) != CP_ENCODING_UTF8 || mark_len > 0) {
        return true;
    }
    /* GLib's check stops at a NUL, which says nothing about the encoding. */
    const char *end = (const char *)bytes + len;
    for (const char *at = (const char *)bytes; !g_utf8_validate_len(at, (gsize)(end - at), &at); at++) {
        if (*at != '\0') {
            return false;
        }
    }
    return true;
}

/* Leaves `converter` closed, with its findings. */
static char *convert_file(struct cp_converter *converter, const uint8_t *bytes, size_t len, const char *charset,
                          GError **error)
{
    size_t mark_len = 0;
    if (!cp_converter_open(converter, cp_encoding_detect(bytes, len, &mark_len), charset, error)) {
        return NULL;
    }
    struct cp_text text = {0};
    for (size_t left = len - mark_len; left > 0;) {
        char *to = cp_text_reserve(&text, CHUNK_LEN);
        text.len += cp_convert(converter, bytes + len - left, &left, true, to, CHUNK_LEN);
    }
    cp_converter_close(converter);
    cp_text_string(&text);
    return text.chars;
}

char *cp_encoding_convert(const uint8_t *bytes, size_t len, const char *charset, size_t *text_len, GError **error)
{
    struct cp_converter converter;
    char *text = convert_file(&converter, bytes, len, cp_encoding_is_unicode(bytes, len) ? NULL : charset, error);
    *text_len = (size_t)converter.written;
    return text;
}

char *cp_encoding_to_utf8(const uint8_t *bytes, size_t len, size_t *text_len, GError **error)
{
    struct cp_converter converter;
    g_autofree char *text = convert_file(&converter, bytes, len, NULL, error);
    if (text == NULL) {
        return NULL;
    }
    const char *bad = NULL;
    g_utf8_validate_len(text, (gsize)MIN(converter.first_bad, converter.written), &bad);
    if (bad == text + converter.written) {
        *text_len = (size_t)converter.written;
        return g_steal_pointer(&text);
    }
    size_t mark_len = 0;
    const enum cp_encoding encoding = cp_encoding_detect(bytes, len, &mark_len);
    if (encoding == CP_ENCODING_UTF8) {
        cp_fail(error, "line %zu: byte 0x%02X is not UTF-8 text; save the file as UTF-8", cp_line_of(text, bad),
                bytes[mark_len + (size_t)(bad - text)]);
    } else {
        cp_fail(error, "line %zu: not valid %s text", cp_line_of(text, bad), encodings[encoding].charset);
    }
    return NULL;
}

size_t cp_line_of(const char *text, const char *at)
{
    size_t line = 1;
    for (; text < at; text++) {
        const bool starts_crlf = text[0] == '\r' && text + 1 < at && text[1] == '\n';
        if ((*text == '\n' || *text == '\r') && !starts_crlf) {
            line++;
        }
    }
    return line;
}
