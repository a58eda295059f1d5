/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Expected files: a header line, then the records as `decode --json` prints them.
 *
 *   {"canpeel":"Expected records","version":1,"options":{"thingset.names":"names.json"},"all":true,"ignore":["time"]}
 *
 * Version 2 adds dialogues (dialogue.h) and patterns in "ignore" (ignored.h). A file that needs neither is written as
 * version 1, which earlier releases read. */
#ifndef CANPEEL_DECODER_CHECK_EXPECTED_FILE_H
#define CANPEEL_DECODER_CHECK_EXPECTED_FILE_H

#include "core/api/options.h"
#include "core/util/text.h"
#include "formats/read/lines.h"

enum {
    EXPECTED_FILE_VERSION = 2
};

struct expected_header {
    GPtrArray *settings; /* KEY:VALUE, each key once; a file name is relative to the expected file */
    GPtrArray *ignored;  /* keys in lower case, and patterns; then NULL */
    bool all;            /* plain frames are records too */
    bool is_dialogue;
    bool has_patterns;   /* among `ignored` */
    bool compares_named; /* although `value` is ignored, as version 1 has it */
    bool lost_case;      /* the file's letter case was changed after it was written */
};

void expected_header_init(struct expected_header *header);
void expected_header_clear(struct expected_header *header);

/* Replaces any value that the option had. */
void expected_header_set(struct expected_header *header, const char *key, const char *value);
/* A value from the command line with each file's name passed through `change`, as the header has them relative to its
 * own folder. Both results are for g_free(). */
char *map_option_files(const struct cp_option *option, const char *value,
                       char *(*change)(const char *context, const char *name), const char *context);
void expected_header_ignore(struct expected_header *header, const char *key);

/* What a pattern for --ignore starts with. */
#define MEMBER_PREFIX "value."
#define ANSWER_PREFIX "value@"

static inline bool ignore_has_prefix(const char *name, const char *prefix)
{
    return g_ascii_strncasecmp(name, prefix, strlen(prefix)) == 0 && name[strlen(prefix)] != '\0';
}

static inline bool ignore_is_pattern(const char *name)
{
    return ignore_has_prefix(name, MEMBER_PREFIX) || ignore_has_prefix(name, ANSWER_PREFIX);
}

static inline const char *const *expected_header_ignored(const struct expected_header *header)
{
    return (const char *const *)header->ignored->pdata;
}

/* Reads the file's first line into the header. A file with no line at all passes only if it `may_be_empty`. */
bool expected_header_read(struct expected_header *header, struct text_file *file, bool may_be_empty, GError **error);
/* Appends the line and its newline. */
void expected_header_write(const struct expected_header *header, struct cp_text *text);

#endif
