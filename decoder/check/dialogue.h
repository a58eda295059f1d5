/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A recording's dialogue: its requests, each with its final answer, and its faults, without all that differs between
 * two healthy runs of one test. Each is a line:
 *
 *   {"bus":"can0","proto":"shv","kind":"request","src":"dynamic-1","dst":1,"path":"temp","method":"get","answer":{...}}
 */
#ifndef CANPEEL_DECODER_CHECK_DIALOGUE_H
#define CANPEEL_DECODER_CHECK_DIALOGUE_H

#include "core/api/result.h"
#include "decoder/check/expected_file.h"
#include "decoder/check/verdict.h"

/* The order between pairs of nodes is free, so a dialogue is held whole, and sorted. */
enum {
    DIALOGUE_MAX_LINES = 200000,
    DIALOGUE_MAX_BYTES = 64 << 20,
};

struct dialogue;

/* `name` is the recording's, for messages. Both it and `header` must outlive the dialogue. */
struct dialogue *dialogue_new(const char *name, const struct expected_header *header);
void dialogue_free(struct dialogue *dialogue);

/* Takes every record. An answer counts for its request even if it is not selected. */
void dialogue_see(struct dialogue *dialogue, const struct cp_pdu *pdu, const struct cp_record *record,
                  bool is_selected);

/* For --fail-fast, before any record: has each line compared as soon as it is complete. `file` is as below. */
void dialogue_watch(struct dialogue *dialogue, struct text_file *file);
/* Whether one of those differs. dialogue_compare() then tells of that line alone. */
bool dialogue_differs(const struct dialogue *dialogue);

/* Call one of these two, once. */

/* Gives `write` each line of the file, with its newline. Fails if there is no request. */
bool dialogue_store(struct dialogue *dialogue, void (*write)(void *user, const struct cp_text *line), void *user,
                    GError **error);
/* `file` has been read up to its first record. The verdict is the caller's. */
struct verdict *dialogue_compare(struct dialogue *dialogue, struct text_file *file, unsigned shown);

/* "9 requests, 1 with no answer, 2 faults", for g_free(). */
char *dialogue_describe(const struct dialogue *dialogue);

/* Whether the record's JSON has a password that is not masked. */
bool record_shows_secret(const struct cp_record *record);

#endif
