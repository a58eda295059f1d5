/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A ring of transmits. Usually only a few wait, and a report is compared with each. When more do, they are put in a
 * hash index by content. There, equal transmits form a list of their own, and only the oldest of them is in a bucket,
 * so a host that repeats one frame does not make a bucket long. */
#include "core/kit/transmit_queue.h"

#include "core/kit/claim.h"
#include "core/util/hash.h"

enum {
    FIRST_CAPACITY = 8,
    MAX_SCANNED = 8,
    TYPE_FLAGS = CP_FRAME_EXT | CP_FRAME_RTR | CP_FRAME_FD,
};

struct cp_transmit {
    const struct cp_bus *bus; /* NULL once it no longer waits */
    struct cp_transmit *next_equal;
    struct cp_transmit *last_equal;     /* valid in the oldest of equal transmits */
    struct cp_transmit *next_in_bucket; /* likewise */
    struct cp_ref ref;
    cp_time sent_at; /* by the steady clock of its bus */
    uint32_t hash;
    uint32_t sender;
    struct cp_frame_copy frame;
};

static uint32_t hash_of(const struct cp_bus *bus, const struct cp_frame *frame)
{
    const uint64_t type_and_len = (uint64_t)(frame->flags & TYPE_FLAGS) << 8 | frame->len;
    const uint64_t header = cp_hash_word(cp_hash_word(0, cp_bus_key(bus, frame->id)), type_and_len);
    return (uint32_t)(cp_hash_bytes(header, frame->data, cp_frame_data_len(frame)) >> 32);
}

static struct cp_transmit **bucket_of(const struct cp_transmit_queue *queue, uint32_t hash)
{
    return &queue->buckets[(uint64_t)hash * queue->capacity >> 32];
}

/* Counts from the oldest. */
static struct cp_transmit *slot_at(const struct cp_transmit_queue *queue, uint32_t index)
{
    return &queue->ring[(queue->oldest + index) & (queue->capacity - 1)];
}

/* The link to the oldest transmit that equals the frame, or else the NULL link that ends its bucket. */
static struct cp_transmit **find_link(const struct cp_transmit_queue *queue, const struct cp_bus *bus,
                                      const struct cp_frame *frame, uint32_t hash)
{
    struct cp_transmit **link = bucket_of(queue, hash);
    for (; *link != NULL; link = &(*link)->next_in_bucket) {
        if ((*link)->hash == hash && (*link)->bus == bus && cp_frame_copy_equal(&(*link)->frame, frame)) {
            break;
        }
    }
    return link;
}

static unsigned padded_len(unsigned len)
{
    return cp_dlc_to_len(cp_len_to_dlc(len));
}

static void add_to_index(struct cp_transmit_queue *queue, struct cp_transmit *transmit)
{
    const struct cp_frame_copy *copy = &transmit->frame;
    const struct cp_frame frame = {.id = copy->id, .flags = copy->flags, .len = copy->len, .data = copy->data};
    if (padded_len(frame.len) != frame.len) {
        queue->padded_lengths |= UINT64_C(1) << frame.len;
    }
    transmit->hash = hash_of(transmit->bus, &frame);
    struct cp_transmit **link = find_link(queue, transmit->bus, &frame, transmit->hash);
    transmit->next_equal = NULL;
    transmit->next_in_bucket = NULL;
    if (*link == NULL) {
        *link = transmit;
    } else {
        (*link)->last_equal->next_equal = transmit;
    }
    (*link)->last_equal = transmit;
}

/* Ends the wait of the oldest of some equal transmits in the index. The next of them replaces it in the bucket. */
static void end_wait(struct cp_transmit_queue *queue, struct cp_transmit *transmit)
{
    struct cp_transmit **link = bucket_of(queue, transmit->hash);
    while (*link != transmit) {
        link = &(*link)->next_in_bucket;
    }
    struct cp_transmit *next = transmit->next_equal;
    if (next == NULL) {
        *link = transmit->next_in_bucket;
    } else {
        next->last_equal = transmit->last_equal;
        next->next_in_bucket = transmit->next_in_bucket;
        *link = next;
    }
    transmit->bus = NULL;
}

static void drop_oldest(struct cp_transmit_queue *queue)
{
    struct cp_transmit *oldest = slot_at(queue, 0);
    if (queue->indexed > 0) {
        if (oldest->bus != NULL) {
            end_wait(queue, oldest);
        }
        queue->indexed--;
    }
    queue->oldest++;
    queue->count--;
}

static bool has_timed_out(const struct cp_transmit *transmit, cp_time now)
{
    return now - transmit->sent_at > CP_TRANSMIT_TIMEOUT;
}

/* Frees the slots at the old end of the ring. Each interface has its own clock, so `now` speaks only for `bus`. */
static inline void drop_finished(struct cp_transmit_queue *queue, const struct cp_bus *bus, cp_time now)
{
    while (queue->count > 0) {
        const struct cp_transmit *oldest = slot_at(queue, 0);
        if (oldest->bus != NULL && !(oldest->bus == bus && has_timed_out(oldest, now))) {
            return;
        }
        drop_oldest(queue);
    }
    queue->padded_lengths = 0;
}

/* The larger ring starts with an empty index. */
static void grow(struct cp_transmit_queue *queue)
{
    struct cp_transmit_queue old = *queue;
    const uint32_t capacity = MAX(2 * old.capacity, FIRST_CAPACITY);
    *queue = (struct cp_transmit_queue){.ring = g_new(struct cp_transmit, capacity),
                                        .buckets = g_new0(struct cp_transmit *, capacity),
                                        .capacity = capacity,
                                        .count = old.count};
    for (uint32_t i = 0; i < old.count; i++) {
        queue->ring[i] = *slot_at(&old, i);
    }
    cp_transmit_queue_free(&old);
}

void cp_transmit_queue_add(struct cp_transmit_queue *queue, uint32_t limit, const struct cp_context *context,
                           const struct cp_tunnel_record *record, uint32_t sender)
{
    if (queue->count == queue->capacity) {
        drop_finished(queue, record->record.bus, context->now);
    }
    if (queue->count == limit) {
        drop_oldest(queue);
    } else if (queue->count == queue->capacity) {
        grow(queue);
    }
    struct cp_transmit *transmit = slot_at(queue, queue->count++);
    transmit->bus = record->record.bus;
    transmit->ref = cp_ref_here(context, record->record.serial);
    transmit->sent_at = context->now;
    transmit->sender = sender;
    cp_frame_copy_set(&transmit->frame, &record->frame);
}

/* The oldest indexed transmit that equals the frame and has not timed out, or NULL. */
static struct cp_transmit *find_equal(struct cp_transmit_queue *queue, const struct cp_bus *bus,
                                      const struct cp_frame *frame, cp_time now)
{
    struct cp_transmit *transmit = *find_link(queue, bus, frame, hash_of(bus, frame));
    while (transmit != NULL && has_timed_out(transmit, now)) {
        end_wait(queue, transmit);
        transmit = transmit->next_equal;
    }
    return transmit;
}

/* The same, also among the shorter transmits that padding would bring to the frame's length. */
static struct cp_transmit *find_match(struct cp_transmit_queue *queue, const struct cp_bus *bus,
                                      const struct cp_frame *frame, cp_time now)
{
    struct cp_transmit *oldest = find_equal(queue, bus, frame, now);
    if (queue->padded_lengths == 0 || frame->len <= CP_CLASSIC_MAX_LEN) {
        return oldest;
    }
    struct cp_frame shorter = *frame;
    for (shorter.len--; padded_len(shorter.len) == frame->len; shorter.len--) {
        if (queue->padded_lengths >> shorter.len & 1) {
            struct cp_transmit *transmit = find_equal(queue, bus, &shorter, now);
            if (transmit != NULL && (oldest == NULL || transmit->ref.serial < oldest->ref.serial)) {
                oldest = transmit;
            }
        }
    }
    return oldest;
}

/* Ends the wait of the oldest match in the index, and returns it. Not inlined, so that the usual case stays short. */
G_GNUC_NO_INLINE static struct cp_transmit *take_indexed(struct cp_transmit_queue *queue, const struct cp_bus *bus,
                                                         const struct cp_frame *frame, cp_time now)
{
    for (; queue->indexed < queue->count; queue->indexed++) {
        struct cp_transmit *transmit = slot_at(queue, queue->indexed);
        if (transmit->bus != NULL) {
            add_to_index(queue, transmit);
        }
    }
    struct cp_transmit *transmit = find_match(queue, bus, frame, now);
    if (transmit != NULL) {
        end_wait(queue, transmit);
    }
    return transmit;
}

static bool matches(const struct cp_frame_copy *sent, const struct cp_frame *frame)
{
    return sent->id == frame->id && ((sent->flags ^ frame->flags) & TYPE_FLAGS) == 0 &&
           (frame->len == sent->len || frame->len == padded_len(sent->len)) &&
           ((frame->flags & CP_FRAME_RTR) || memcmp(sent->data, frame->data, sent->len) == 0);
}

/* The same as take_indexed(), for a short queue with nothing in its index. */
static struct cp_transmit *take_by_scan(struct cp_transmit_queue *queue, const struct cp_bus *bus,
                                        const struct cp_frame *frame, cp_time now)
{
    for (uint32_t i = 0; i < queue->count; i++) {
        struct cp_transmit *transmit = slot_at(queue, i);
        if (transmit->bus == bus && matches(&transmit->frame, frame) && !has_timed_out(transmit, now)) {
            transmit->bus = NULL;
            return transmit;
        }
    }
    return NULL;
}

bool cp_transmit_queue_pair(struct cp_transmit_queue *queue, struct cp_context *context,
                            struct cp_tunnel_record *report, uint32_t *sender)
{
    const struct cp_bus *bus = report->record.bus;
    drop_finished(queue, bus, context->now);
    const struct cp_transmit *transmit;
    if (queue->indexed == 0 && queue->count <= MAX_SCANNED) {
        transmit = take_by_scan(queue, bus, &report->frame, context->now);
    } else {
        transmit = take_indexed(queue, bus, &report->frame, context->now);
    }
    if (transmit == NULL) {
        return false;
    }
    report->record.request = cp_copy(context, &transmit->ref, sizeof transmit->ref);
    if (sender != NULL) {
        *sender = transmit->sender;
    }
    return true;
}

void cp_transmit_queue_free(struct cp_transmit_queue *queue)
{
    g_free(queue->ring);
    g_free(queue->buckets);
    *queue = (struct cp_transmit_queue){0};
}
