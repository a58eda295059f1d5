/* SPDX-License-Identifier: GPL-2.0-or-later */
/* SHV marks nothing as secret, so secrets are told by name: the keys `password` and `token`, and the methods that take
 * or give one. This misses a secret under any other name, and a token whose `login` request is not in the capture. */
#include "core/protocols/shv/secrets.h"

#include "core/protocols/shv/rpc.h"

#define PASSWORD_KEY "password"
#define TOKEN_KEY "token"
#define LOGIN_METHOD "login"
#define REVOKE_METHOD "revokeToken"
#define CHANGE_METHOD "changePassword"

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
    return cp_shv_equals(name, len, PASSWORD_KEY) || cp_shv_equals(name, len, TOKEN_KEY);
}

enum cp_shv_mask cp_shv_mask_of_member(enum cp_shv_mask mask, const uint8_t *bytes, const struct cp_chainpack_item *key)
{
    if (mask != CP_SHV_MASK_MEMBERS || !cp_chainpack_is_string(key)) {
        return mask;
    }
    if (cp_shv_is_secret_key(bytes + key->content.offset, key->content.len)) {
        return CP_SHV_MASK_ALL;
    }
    return mask;
}

bool cp_shv_is_login(const uint8_t *method, size_t len)
{
    return cp_shv_equals(method, len, LOGIN_METHOD);
}

enum cp_shv_mask cp_shv_mask_of_parameter(const uint8_t *method, size_t len)
{
    if (cp_shv_is_login(method, len)) {
        return CP_SHV_MASK_MEMBERS;
    }
    if (cp_shv_equals(method, len, REVOKE_METHOD) || cp_shv_equals(method, len, CHANGE_METHOD)) {
        return CP_SHV_MASK_ALL;
    }
    return CP_SHV_MASK_NOTHING;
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
