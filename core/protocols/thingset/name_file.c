/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the file of the option thingset.names. It is a JSON object that maps IDs to paths, or a device's metadata, in
 * which each object has an "id". */
#include "core/protocols/thingset/names.h"
#include "core/protocols/thingset/value.h"
#include "core/util/encoding.h"
#include "core/util/error.h"
#include "core/util/json.h"

struct reader {
    struct cp_ts_name_file *file;
    const char *text;
    struct cp_text path; /* the keys that lead to where the reader is */
    struct cp_text key;
    GError **error;
};

static bool fail_at(const struct reader *reader, const uint8_t *at, const char *problem)
{
    return cp_fail(reader->error, "line %zu: %s", cp_line_of(reader->text, (const char *)at), problem);
}

/* Names an ID by the reader's path. Of two names for one ID, the later wins. */
static bool add_name(struct reader *reader, uint64_t id, const uint8_t *at)
{
    const size_t len = reader->path.len;
    if (id > CP_TS_MAX_OBJECT_ID) {
        return fail_at(reader, at, "the ID is above 65535, the highest in ThingSet");
    }
    if (len > CP_TS_MAX_NAME_LEN) {
        return fail_at(reader, at, "the name is longer than the limit of 255 bytes");
    }
    if (len > 0) {
        struct cp_ts_name *name = g_realloc(reader->file->names[id], sizeof *name + len);
        *name = (struct cp_ts_name){.chars = memcpy(name + 1, reader->path.chars, len), .len = len};
        reader->file->names[id] = name;
    }
    return true;
}

static const char *read_key(struct reader *reader, struct cp_ts_value key)
{
    reader->key.len = 0;
    cp_ts_value_string(key, &reader->key);
    return cp_text_string(&reader->key);
}

/* Reads a key such as 64, 0x40 or 0X40. Too many digits give UINT64_MAX. */
static bool key_is_number(const char *key, uint64_t *number)
{
    if (g_ascii_strncasecmp(key, "0x", 2) == 0) {
        const char *digits = key + 2;
        *number = g_ascii_strtoull(digits, NULL, 16);
        return *digits != '\0' && strspn(digits, "0123456789abcdefABCDEF") == strlen(digits);
    }
    *number = g_ascii_strtoull(key, NULL, 10);
    return *key != '\0' && strspn(key, "0123456789") == strlen(key);
}

static bool read_object(struct reader *reader, struct cp_ts_value object, bool is_top);

static bool read_member(struct reader *reader, const struct cp_ts_members *member, bool is_top)
{
    const enum cp_ts_value_type type = cp_ts_value_type(member->value);
    const char *key = read_key(reader, member->key);
    uint64_t id = 0;
    if (type == CP_TS_MAP) {
        if (strcmp(key, "_") != 0 && !(is_top && g_ascii_strcasecmp(key, "_Metadata") == 0)) {
            if (reader->path.len > 0) {
                cp_text_char(&reader->path, '/');
            }
            cp_text_add(&reader->path, key, reader->key.len);
        }
        return read_object(reader, member->value, false);
    }
    if (is_top && type == CP_TS_STRING && key_is_number(key, &id)) {
        cp_ts_value_string(member->value, &reader->path);
        return add_name(reader, id, member->key.at);
    }
    if (!is_top && g_ascii_strcasecmp(key, "id") == 0 && cp_ts_value_unsigned(member->value, &id)) {
        return add_name(reader, id, member->key.at);
    }
    return true;
}

static bool read_object(struct reader *reader, struct cp_ts_value object, bool is_top)
{
    const size_t path_len = reader->path.len;
    struct cp_ts_members members = cp_ts_members_of(object);
    while (cp_ts_members_next(&members)) {
        if (!read_member(reader, &members, is_top)) {
            return false;
        }
        reader->path.len = path_len;
    }
    return true;
}

static bool read_file(struct reader *reader, size_t len)
{
    struct cp_scan scan = {.at = (const uint8_t *)reader->text, .end = (const uint8_t *)reader->text + len};
    cp_json_skip_spaces(&scan);
    const uint8_t *start = scan.at;
    if (start == scan.end || *start != '{') {
        return fail_at(reader, start, "a JSON object should start here, such as {\"0x40\": \"Bat/rVoltage_V\"}");
    }
    const struct cp_json object = cp_json_document(reader->text, len, reader->error);
    if (object.at == NULL) {
        return false;
    }
    return read_object(reader, (struct cp_ts_value){.at = object.at, .end = object.end, .is_json = true}, true);
}

static bool is_empty(const struct cp_ts_name_file *file)
{
    for (size_t id = 0; id < G_N_ELEMENTS(file->names); id++) {
        if (file->names[id] != NULL) {
            return false;
        }
    }
    return true;
}

void *cp_ts_name_file_parse(const char *content, size_t len, GPtrArray *warnings, GError **error)
{
    g_autofree char *text = cp_encoding_to_utf8((const uint8_t *)content, len, &len, error);
    struct reader reader = {.file = g_new0(struct cp_ts_name_file, 1), .text = text, .error = error};
    if (text == NULL || !read_file(&reader, len)) {
        g_clear_pointer(&reader.file, cp_ts_name_file_free);
    } else if (is_empty(reader.file)) {
        g_ptr_array_add(warnings, g_strdup("it names nothing; write it as {\"0x40\": \"Bat/rVoltage_V\"}"));
    }
    cp_text_free(&reader.path);
    cp_text_free(&reader.key);
    return reader.file;
}

void cp_ts_name_file_free(void *parsed)
{
    struct cp_ts_name_file *file = parsed;
    for (size_t id = 0; id < G_N_ELEMENTS(file->names); id++) {
        if (file->names[id] != NULL) {
            g_free(file->names[id]);
        }
    }
    g_free(file);
}
