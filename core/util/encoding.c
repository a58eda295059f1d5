/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/util/encoding.h"

#include "core/util/bytes.h"
#include "core/util/error.h"
#include "core/util/text.h"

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

static size_t last_line_number(const char *text, size_t len)
{
    size_t line = 1;
    for (size_t i = 0; i < len; i++) {
        line += text[i] == '\n';
    }
    return line;
}

static char *checked_utf8(const char *text, size_t len, size_t *text_len, GError **error)
{
    const char *end = NULL;
    if (len > 0 && !g_utf8_validate_len(text, len, &end)) {
        cp_fail(error, "line %zu: byte 0x%02X is not UTF-8 text; save the file as UTF-8",
                last_line_number(text, (size_t)(end - text)), (uint8_t)*end);
        return NULL;
    }
    *text_len = len;
    return g_strndup(len > 0 ? text : "", len);
}

char *cp_encoding_to_utf8(const uint8_t *bytes, size_t len, size_t *text_len, GError **error)
{
    static const char *const charsets[] = {
        [CP_ENCODING_UTF16_LE] = "UTF-16LE",
        [CP_ENCODING_UTF16_BE] = "UTF-16BE",
        [CP_ENCODING_UTF32_LE] = "UTF-32LE",
        [CP_ENCODING_UTF32_BE] = "UTF-32BE",
    };
    size_t mark_len = 0;
    const enum cp_encoding encoding = cp_encoding_detect(bytes, len, &mark_len);
    const char *body = len > 0 ? (const char *)bytes + mark_len : "";
    len -= mark_len;
    if (encoding == CP_ENCODING_UTF8) {
        return checked_utf8(body, len, text_len, error);
    }

    gsize valid_len = 0;
    gsize converted_len = 0;
    char *converted = g_convert(body, (gssize)len, "UTF-8", charsets[encoding], &valid_len, &converted_len, NULL);
    if (converted == NULL) {
        converted = g_convert(body, (gssize)valid_len, "UTF-8", charsets[encoding], NULL, &converted_len, NULL);
    }
    char *text = NULL;
    if (converted != NULL && valid_len == len) {
        text = checked_utf8(converted, converted_len, text_len, error);
    } else {
        cp_fail(error, "line %zu: not valid %s text",
                converted != NULL ? last_line_number(converted, converted_len) : 1, charsets[encoding]);
    }
    g_free(converted);
    return text;
}

size_t cp_line_of(const char *text, const char *place)
{
    size_t line = 1;
    for (const char *at = text; at < place; at++) {
        line += *at == '\n' || (*at == '\r' && (at + 1 == place || at[1] != '\n'));
    }
    return line;
}
