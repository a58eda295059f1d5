/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Rule files: one rule a line. docs/rules.md has the grammar.
 *
 *   version 1
 *   option canmod.tunnels:0x010/0x011
 *   no-faults
 *   all-answered within 100ms
 *   require proto=thingset kind=report src=1 max-gap 1.5s   # the heartbeat
 */
#ifndef CANPEEL_DECODER_CHECK_RULE_FILE_H
#define CANPEEL_DECODER_CHECK_RULE_FILE_H

#include "core/api/waiting.h"
#include "decoder/check/condition.h"
#include "decoder/common/bitrate.h"
#include "formats/read/lines.h"

enum {
    RULE_FILE_VERSION = 1,
    RULE_FILE_MAX_RULES = 1000,
    RULE_MAX_LEN = 4096,
};

enum rule_type {
    RULE_NO_FAULTS,
    RULE_ALL_ANSWERED,
    RULE_ALL_ECHOED,
    RULE_MAX_RESPONSE_TIME,
    RULE_REQUIRE,
    RULE_FORBID,
    RULE_EVERY,
    RULE_AFTER,
    RULE_MAX_LOAD,
    RULE_TYPE_COUNT
};

enum each_key {
    EACH_NONE,
    EACH_NODE,
    EACH_ID,
    EACH_BUS,
};

struct rule {
    enum rule_type type;
    uint64_t line;
    char *text; /* as written, less any comment */
    struct condition_list first;
    struct condition_list second; /* what follows `expect` or `before`; else empty */
    cp_time limit;                /* the longest wait, the longest gap, or the window of a load; or CP_NO_LIMIT */
    uint64_t least;
    uint64_t most;
    enum each_key each;
    bool to_the_end;
    double most_load; /* in percent */
    struct bitrate rate;
    unsigned protos; /* the set of those that have a record which could meet the first list */
};

struct rule_file {
    char *path;
    GPtrArray *rules;
    GPtrArray *settings; /* KEY:VALUE; a file name is relative to the rule file */
};

/* Both return NULL at the first mistake, with an error that names the file and the line. */
struct rule_file *rule_file_load(const char *path, GError **error);
struct rule_file *rule_file_parse(struct text_file *text, GError **error);
void rule_file_free(struct rule_file *file);

#endif
