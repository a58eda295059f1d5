/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/decode/json_thread.h"

#include "os/program.h"

enum {
    PREFETCH_AHEAD = 8,
    CACHE_LINE = 64,
    PREFETCHED_BYTES = 6 * CACHE_LINE, /* a PDU has its result just before it, and its records behind */
};

struct batch {
    struct item {
        const struct cp_pdu *pdu;
        const struct cp_record *record; /* NULL for a plain frame's, which lasts only for the walk */
    } * items;
    size_t count;
    size_t capacity;
};

struct json_thread {
    struct record_json *json;
    struct output *output;
    GThread *thread;
    GAsyncQueue *to_write; /* of batches; the thread itself stands for the end */
    GAsyncQueue *written;
    struct batch *filling;
    struct batch *idle; /* NULL while the other batch is being written */
};

static void write_batch(struct record_json *json, struct output *output, struct batch batch)
{
    for (size_t i = 0; i < batch.count; i++) {
        /* The results are in the cache of another processor. */
        const struct item *ahead = &batch.items[MIN(i + PREFETCH_AHEAD, batch.count - 1)];
        for (intptr_t offset = -CACHE_LINE; offset < PREFETCHED_BYTES; offset += CACHE_LINE) {
            __builtin_prefetch((const void *)((intptr_t)ahead->pdu + offset));
        }
        __builtin_prefetch(ahead->record);

        const struct item item = batch.items[i];
        if (item.record != NULL) {
            record_json_write(json, item.pdu, item.record, &output->text);
        } else {
            const struct cp_record plain = cp_plain_record(item.pdu);
            record_json_write(json, item.pdu, &plain, &output->text);
        }
        output_spill(output);
    }
}

static void *run(void *user)
{
    struct json_thread *thread = user;
    for (struct batch *batch = NULL; (batch = g_async_queue_pop(thread->to_write)) != user;) {
        /* The originals share cache lines with what the other thread writes. */
        struct record_json json = *thread->json;
        struct output output = *thread->output;
        write_batch(&json, &output, *batch);
        *thread->json = json;
        *thread->output = output;
        g_async_queue_push(thread->written, batch);
    }
    return NULL;
}

struct json_thread *json_thread_new(struct record_json *json, struct output *output)
{
    if (program_processor_count() < 2) {
        return NULL;
    }
    struct json_thread *thread = g_new(struct json_thread, 1);
    *thread = (struct json_thread){
        .json = json,
        .output = output,
        .to_write = g_async_queue_new(),
        .written = g_async_queue_new(),
        .filling = g_new0(struct batch, 1),
        .idle = g_new0(struct batch, 1),
    };
    thread->thread = g_thread_try_new("json", run, thread, NULL);
    if (thread->thread == NULL) {
        g_clear_pointer(&thread, json_thread_free);
    }
    return thread;
}

void json_thread_free(struct json_thread *thread)
{
    json_thread_wait(thread);
    if (thread->thread != NULL) {
        g_async_queue_push(thread->to_write, thread);
        g_thread_join(thread->thread);
    }
    g_async_queue_unref(thread->to_write);
    g_async_queue_unref(thread->written);
    g_free(thread->filling->items);
    g_free(thread->filling);
    g_free(thread->idle->items);
    g_free(thread->idle);
    g_free(thread);
}

void json_thread_add(struct json_thread *thread, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct batch *batch = thread->filling;
    if (batch->count == batch->capacity) {
        batch->capacity = 2 * batch->capacity + 1;
        batch->items = g_renew(struct item, batch->items, batch->capacity);
    }
    const bool is_plain = record->proto == CP_PROTO_CAN && record->kind != CP_KIND_FAULT;
    batch->items[batch->count++] = (struct item){pdu, is_plain ? NULL : record};
}

void json_thread_start(struct json_thread *thread)
{
    if (thread->filling->count > 0) {
        g_async_queue_push(thread->to_write, thread->filling);
        thread->filling = g_steal_pointer(&thread->idle);
    }
}

void json_thread_wait(struct json_thread *thread)
{
    if (thread->idle == NULL) {
        thread->idle = g_async_queue_pop(thread->written);
        thread->idle->count = 0;
    }
}
