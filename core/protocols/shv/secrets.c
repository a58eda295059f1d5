/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/secrets.h"

#define PASSWORD_KEY "password"
#define TOKEN_KEY "token"
#define LOGIN_METHOD "login"
#define REVOKE_METHOD "revokeToken"
#define CHANGE_METHOD "changePassword"

static inline bool equals(const uint8_t *bytes, size_t len, const char *word)
{
    return len == strlen(word) && memcmp(bytes, word, len) == 0;
}

static bool contains(const uint8_t *bytes, size_t len, const char *word)
{
    const size_t word_len = strlen(word);
    for (size_t i = 0; i + word_len <= len; i++) {
        if (bytes[i] == (uint8_t)word[0] && memcmp(bytes + i, word, word_len) == 0) {
            return true;
        }
    }
    return false;
}

bool cp_shv_is_secret_key(const uint8_t *name, size_t len)
{
    return equals(name, len, PASSWORD_KEY) || equals(name, len, TOKEN_KEY);
}

enum cp_shv_mask cp_shv_mask_of_member(enum cp_shv_mask mask, const uint8_t *bytes, const struct cp_chainpack_item *key)
{
    if (mask != CP_SHV_MASK_MEMBERS || !cp_chainpack_is_string(key)) {
        return mask;
    }
    return cp_shv_is_secret_key(bytes + key->content.offset, key->content.len) ? CP_SHV_MASK_ALL : mask;
}

bool cp_shv_is_login(const uint8_t *method, size_t len)
{
    return equals(method, len, LOGIN_METHOD);
}

enum cp_shv_mask cp_shv_mask_of_parameter(const uint8_t *method, size_t len)
{
    if (cp_shv_is_login(method, len)) {
        return CP_SHV_MASK_MEMBERS;
    }
    return equals(method, len, REVOKE_METHOD) || equals(method, len, CHANGE_METHOD) ? CP_SHV_MASK_ALL
                                                                                    : CP_SHV_MASK_NOTHING;
}

bool cp_shv_is_broker_path(const uint8_t *path, size_t len)
{
    return memchr(path, '.', len) != NULL && contains(path, len, ".broker");
}

bool cp_shv_mentions_secret(const uint8_t *bytes, size_t len)
{
    return contains(bytes, len, PASSWORD_KEY) || contains(bytes, len, TOKEN_KEY) ||
           contains(bytes, len, REVOKE_METHOD) || contains(bytes, len, CHANGE_METHOD);
}
