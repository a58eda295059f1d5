/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the file of CANedge passwords, and finds a logger's password in it. */
#include "formats/read/passwords.h"

#include "core/util/encoding.h"
#include "core/util/error.h"
#include "core/util/json.h"
#include "os/file.h"

enum {
    MAX_FILE_LEN = 16 << 20
};

struct passwords {
    GHashTable *by_device; /* the keys in lower case */
};

static bool read_members(struct passwords *passwords, const char *text, size_t len, GError **error)
{
    struct cp_json members = cp_json_document(text, len, error);
    if (members.at == NULL) {
        return false;
    }
    for (struct cp_json key, value; cp_json_next(&members, &key, &value);) {
        if (key.at == NULL || cp_json_type(value) != '"') {
            return cp_fail(error, "line %zu: expected a device ID or \"default\", and its password in quotes",
                           cp_line_of(text, (const char *)value.at));
        }
        char *device = cp_json_dup_string(key);
        g_hash_table_insert(passwords->by_device, g_ascii_strdown(device, -1), cp_json_dup_string(value));
        g_free(device);
    }
    if (g_hash_table_size(passwords->by_device) == 0) {
        return cp_fail(error, "it holds no password: write it as {\"default\": \"PASSWORD\"}");
    }
    return true;
}

struct passwords *passwords_parse(const char *bytes, size_t len, GError **error)
{
    struct passwords *passwords = g_new(struct passwords, 1);
    passwords->by_device = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    char *text = cp_encoding_to_utf8((const uint8_t *)bytes, len, &len, error);
    if (text == NULL || !read_members(passwords, text, len, error)) {
        g_clear_pointer(&passwords, passwords_free);
    }
    g_free(text);
    return passwords;
}

struct passwords *passwords_load(const char *path, GError **error)
{
    size_t len = 0;
    char *bytes = file_read_whole(path, MAX_FILE_LEN, &len, error);
    struct passwords *passwords = NULL;
    if (bytes != NULL && len > MAX_FILE_LEN) {
        cp_fail(error, "larger than the limit of 16 MiB");
    } else if (bytes != NULL) {
        passwords = passwords_parse(bytes, len, error);
    }
    if (passwords == NULL) {
        g_prefix_error(error, "%s: ", path);
    }
    g_free(bytes);
    return passwords;
}

void passwords_free(struct passwords *passwords)
{
    if (passwords != NULL) {
        g_hash_table_destroy(passwords->by_device);
        g_free(passwords);
    }
}

const char *passwords_for(const struct passwords *passwords, uint32_t device)
{
    char key[sizeof "0a1b2c3d"];
    g_snprintf(key, sizeof key, "%08x", device);
    const char *own = g_hash_table_lookup(passwords->by_device, key);
    return own != NULL ? own : g_hash_table_lookup(passwords->by_device, "default");
}
