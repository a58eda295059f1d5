/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A record as its keys and the text of their values, ready to be compared. Values stay text, because records hold
 * 64-bit unsigned numbers, times with more digits than a double has, and objects with repeated keys. */
#ifndef CANPEEL_DECODER_CHECK_FLAT_RECORD_H
#define CANPEEL_DECODER_CHECK_FLAT_RECORD_H

#include "core/util/text.h"
#include "formats/read/lines.h"

enum {
    FLAT_RECORD_MAX_KEYS = 128
};

/* Keys that tell where a record lies, and so change whenever something comes before it. */
enum position {
    POSITION_FRAME,
    POSITION_TIME,
    POSITION_REQUEST_FRAME,
    POSITION_RESPONSE_TIME,
    POSITION_COUNT
};

enum member_role {
    MEMBER_CONTENT,
    MEMBER_POSITION,
    MEMBER_DETAIL, /* a fault's sentence, which a later release may word otherwise */
    MEMBER_IGNORED,
};

struct member {
    const char *key;   /* in lower case */
    const char *value; /* with no blanks, and no needless escapes or zeros */
    const char
        *canonical; /* the same for equal values: objects in order of their keys, numbers as digits and an exponent */
    uint32_t key_hash;
    uint32_t value_hash; /* blind to letter case */
    enum member_role role;
};

struct flat_record {
    size_t size; /* of the whole allocation */
    uint64_t line;
    bool is_upper_case; /* of the whole line, which shows that a tool has changed it */
    bool is_lower_case;
    bool lost_case;     /* the file's letter case was changed; the comparison sets this */
    bool ignores_value; /* it is an answer that --ignore value@ENDPOINT names */
    uint32_t type_hash;
    const struct member *position_members[POSITION_COUNT]; /* NULL where absent */
    uint64_t positions[POSITION_COUNT];                    /* times in nanoseconds, modulo 2^64 */
    size_t count;
    struct member members[];
};

/* `ignored` ends in NULL. The result is for g_free(). */
struct flat_record *flat_record_parse(const struct text_line *line, const char *const *ignored, GError **error);

/* NULL if absent. */
const struct member *flat_record_get(const struct flat_record *record, const char *key);

/* The member with the same key as `like`, or NULL. Start *next at 0: it makes a search in the same order quick. */
static inline const struct member *flat_record_counterpart(const struct flat_record *record, const struct member *like,
                                                           size_t *next)
{
    for (size_t tried = 0; tried < record->count; tried++) {
        if (*next >= record->count) {
            *next = 0;
        }
        const struct member *member = &record->members[(*next)++];
        if (member->key_hash == like->key_hash) {
            return member;
        }
    }
    return NULL;
}

static inline bool flat_record_compares(const struct flat_record *record, enum position position)
{
    return record->position_members[position] != NULL && record->position_members[position]->role == MEMBER_POSITION;
}

/* Appends it as a line of JSON, without what is ignored. */
void flat_record_write(const struct flat_record *record, struct cp_text *text);

#endif
