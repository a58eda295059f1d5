/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The keys that records can have, and the words that some of them can hold: what tells a slip of the pen from a
 * thing that did not happen. `protos` is a set, with bit n for enum cp_proto n. */
#ifndef CANPEEL_DECODER_CHECK_VOCABULARY_H
#define CANPEEL_DECODER_CHECK_VOCABULARY_H

#include "core/api/fields.h"
#include "core/api/protocol.h"

enum {
    ALL_PROTOS = (1 << CP_PROTO_COUNT) - (1 << CP_PROTO_CAN),
    SAMPLES = 1 << CP_PROTO_COUNT, /* for vocabulary_types(), in place of a set: the keys of a sample */
};

#define TYPE_BIT(type) (1U << (type))

/* NULL if no record of that protocol has it. CP_PROTO_COUNT stands for samples. */
const struct cp_key *vocabulary_key(const char *name, enum cp_proto proto);

/* Whether a record of that kind can have the key, which is from vocabulary_key(). */
bool vocabulary_kind_has_key(enum cp_proto proto, unsigned kind, const struct cp_key *key);

/* The types that the key has, as a set of TYPE_BIT(). If it is no key: 0, and an error that lists the keys. */
unsigned vocabulary_types(const char *key, unsigned protos, GError **error);

/* All that the key can hold, as static strings, or NULL if that is open. */
GPtrArray *vocabulary_words(const char *key, unsigned protos);

/* "a, b, c", for g_free(). */
char *vocabulary_join(const GPtrArray *words);

/* "; the nearest is b", or "" if there are no words. For g_free(). */
char *vocabulary_nearest(const char *wanted, const GPtrArray *words);

#endif
