/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which parts of a message are passwords or session tokens. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_SECRETS_H
#define CANPEEL_CORE_PROTOCOLS_SHV_SECRETS_H

#include "core/protocols/shv/chainpack.h"

#define CP_SHV_MASK_TEXT "\"***\""

enum cp_shv_mask {
    CP_SHV_MASK_NOTHING,
    CP_SHV_MASK_MEMBERS, /* the value of each secret key, at any depth */
    CP_SHV_MASK_ALL,
};

bool cp_shv_is_secret_key(const uint8_t *name, size_t len);

/* What to mask in the value of `key`, which was read from `bytes` inside a value that has `mask`. */
enum cp_shv_mask cp_shv_mask_of_member(enum cp_shv_mask mask, const uint8_t *bytes,
                                       const struct cp_chainpack_item *key);

/* A String that answers a login is a session token. */
bool cp_shv_is_login(const uint8_t *method, size_t len);

/* What to mask in the parameter of a request for this method. */
enum cp_shv_mask cp_shv_mask_of_parameter(const uint8_t *method, size_t len);

/* A broker's own nodes take and give Maps with passwords, such as those of its users. */
bool cp_shv_is_broker_path(const uint8_t *path, size_t len);
/* Whether bytes of unknown structure hold a word that comes with a secret. */
bool cp_shv_mentions_secret(const uint8_t *bytes, size_t len);

#endif
