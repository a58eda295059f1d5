/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A thread that writes one batch of records as JSON while the core decodes the next. See struct cp_batch_hooks. */
#ifndef CANPEEL_DECODER_DECODE_JSON_THREAD_H
#define CANPEEL_DECODER_DECODE_JSON_THREAD_H

#include "decoder/common/output.h"
#include "decoder/common/record_json.h"

struct json_thread;

/* NULL if there is only one processor, or no thread to be had. From json_thread_start() to json_thread_wait(), `json`
 * and `output` are the thread's. */
struct json_thread *json_thread_new(struct record_json *json, struct output *output);
void json_thread_free(struct json_thread *thread);

/* Adds a record of cp_result_walk() to the next batch. */
void json_thread_add(struct json_thread *thread, const struct cp_pdu *pdu, const struct cp_record *record);
void json_thread_start(struct json_thread *thread);
void json_thread_wait(struct json_thread *thread);

#endif
