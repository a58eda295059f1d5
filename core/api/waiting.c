/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/api/waiting.h"

#include "core/api/fields.h"
#include "core/api/protocol.h"
#include "core/util/hash.h"
#include "core/util/table.h"

/* What any answer may take, where nothing shows that it needs longer. */
#define USUAL_PATIENCE (100 * CP_MILLISECOND)
/* No request is overdue sooner. The first answers of a live capture say little about how slow a sound node can be. */
#define LEAST_OVERDUE CP_SECOND

enum {
    FIRST_CAPACITY = 16
};

/* An array in order of arrival. An answered entry stays in its place until its room is needed, so memory follows the
 * number of requests that wait, and not the length of the capture. */
struct cp_waiting {
    cp_give_up_fn *give_up;
    void *user;
    uint8_t *entries;
    size_t entry_size;
    size_t capacity;
    size_t first; /* all entries before it are done with */
    size_t end;
    size_t unanswered;
    struct cp_table *slowest;   /* by call_key(): the longest time that an answer took */
    struct cp_table *followers; /* by pair_key(): the serial number of the last request made while another waited */
    struct cp_table *answers;   /* by bus and protocol: struct cp_answer_times */
    struct cp_table *fragments; /* by pair_key() of the opposite direction: when an unfinished message last grew */
    cp_time next_look;          /* no request is overdue before this time */
    struct cp_text topic;
};

struct cp_waiting *cp_waiting_new(size_t entry_size, cp_give_up_fn *give_up, void *user)
{
    g_assert(entry_size >= sizeof(struct cp_waiting_request) && entry_size % _Alignof(struct cp_waiting_request) == 0);
    struct cp_waiting *waiting = g_new(struct cp_waiting, 1);
    *waiting = (struct cp_waiting){
        .give_up = give_up,
        .user = user,
        .entry_size = entry_size,
        .slowest = cp_table_new(1, sizeof(cp_time), CP_MAX_STREAMS, NULL, NULL),
        .followers = cp_table_new(1, sizeof(uint64_t), CP_MAX_STREAMS, NULL, NULL),
        .answers = cp_table_new(1, sizeof(struct cp_answer_times), CP_MAX_STREAMS, NULL, NULL),
        .fragments = cp_table_new(1, sizeof(cp_time), CP_MAX_STREAMS, NULL, NULL),
    };
    return waiting;
}

void cp_waiting_free(struct cp_waiting *waiting)
{
    if (waiting != NULL) {
        g_free(waiting->entries);
        cp_table_free(waiting->slowest);
        cp_table_free(waiting->followers);
        cp_table_free(waiting->answers);
        cp_table_free(waiting->fragments);
        cp_text_free(&waiting->topic);
        g_free(waiting);
    }
}

static struct cp_waiting_request *entry_at(const struct cp_waiting *waiting, size_t index)
{
    return (struct cp_waiting_request *)(waiting->entries + index * waiting->entry_size);
}

/* NULL if every request has its answer. */
static const struct cp_waiting_request *oldest_unanswered(struct cp_waiting *waiting)
{
    if (waiting->unanswered == 0) {
        return NULL;
    }
    while (entry_at(waiting, waiting->first)->is_done) {
        waiting->first++;
    }
    return entry_at(waiting, waiting->first);
}

static void give_up_on_oldest(struct cp_waiting *waiting)
{
    waiting->give_up(waiting->user, oldest_unanswered(waiting));
    waiting->first++;
    waiting->unanswered--;
}

/* Moves the unanswered entries to the front, and leaves at least half of the array free. */
static void make_room(struct cp_waiting *waiting)
{
    size_t kept = 0;
    for (size_t i = waiting->first; i < waiting->end; i++) {
        if (!entry_at(waiting, i)->is_done) {
            memmove(entry_at(waiting, kept++), entry_at(waiting, i), waiting->entry_size);
        }
    }
    waiting->first = 0;
    waiting->end = kept;
    if (2 * kept >= waiting->capacity) {
        waiting->capacity = MAX(2 * waiting->capacity, FIRST_CAPACITY);
        waiting->entries = g_realloc_n(waiting->entries, waiting->capacity, waiting->entry_size);
    }
}

static uint64_t pair_key(const struct cp_waiting_request *request)
{
    return cp_bus_key(request->bus,
                      (uint32_t)request->proto << 16 | (uint8_t)request->src << 8 | (uint8_t)request->dst);
}

/* One question to one node, whoever asks it. */
static uint64_t call_key(const struct cp_waiting_request *request)
{
    return cp_hash_word(request->topic,
                        cp_bus_key(request->bus, (uint32_t)request->proto << 16 | (uint8_t)request->dst));
}

static void *find_or_add(struct cp_table *table, uint64_t key)
{
    void *entry = cp_table_find(table, &key);
    return entry != NULL ? entry : cp_table_add(table, &key);
}

static uint64_t hash_topic(struct cp_waiting *waiting, const struct cp_record *record)
{
    waiting->topic.len = 0;
    cp_record_topic(record, &waiting->topic);
    return cp_hash_bytes(0, waiting->topic.chars, waiting->topic.len);
}

static void note_call(struct cp_waiting *waiting, struct cp_waiting_request *request, const struct cp_record *record)
{
    request->topic = hash_topic(waiting, record);
    if (waiting->unanswered > 1) {
        *(uint64_t *)find_or_add(waiting->followers, pair_key(request)) = record->serial;
    }
}

void *cp_waiting_add(struct cp_waiting *waiting, const struct cp_pdu *pdu, const struct cp_record *record)
{
    if (waiting->unanswered == 0) {
        waiting->first = waiting->end = 0;
    } else if (waiting->unanswered == CP_MAX_WAITING) {
        give_up_on_oldest(waiting);
    }
    if (waiting->end == waiting->capacity) {
        make_room(waiting);
    }
    waiting->unanswered++;
    waiting->next_look = MIN(waiting->next_look, cp_time_clamp(pdu->time) + LEAST_OVERDUE);
    struct cp_waiting_request *request = entry_at(waiting, waiting->end++);
    *request = (struct cp_waiting_request){
        .ref = {.serial = record->serial, .packet = pdu->result->position.packet, .time = pdu->time},
        .bus = record->bus,
        .last_heard = pdu->time,
        .src = record->src,
        .dst = record->dst,
        .proto = record->proto,
    };
    if (waiting->entry_size > sizeof *request) {
        memset(request + 1, 0, waiting->entry_size - sizeof *request);
    }
    if (record->flags & CP_RECORD_REQUEST) {
        note_call(waiting, request, record);
    }
    return request;
}

/* Packet numbers rise along the array. Serial numbers need not, within one packet: a tunnel's records are all numbered
 * before those of the frames inside. */
struct cp_waiting_request *cp_waiting_find(const struct cp_waiting *waiting, const struct cp_ref *ref)
{
    size_t low = waiting->first;
    for (size_t high = waiting->end; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (entry_at(waiting, middle)->ref.packet < ref->packet) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    for (; low < waiting->end && entry_at(waiting, low)->ref.packet == ref->packet; low++) {
        if (entry_at(waiting, low)->ref.serial == ref->serial && !entry_at(waiting, low)->is_done) {
            return entry_at(waiting, low);
        }
    }
    return NULL;
}

static void note_answer_time(struct cp_waiting *waiting, const struct cp_waiting_request *request, cp_time time)
{
    cp_time *slowest = find_or_add(waiting->slowest, call_key(request));
    *slowest = MAX(*slowest, time);
}

void *cp_waiting_answer(struct cp_waiting *waiting, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct cp_waiting_request *request = record->request != NULL ? cp_waiting_find(waiting, record->request) : NULL;
    if (request == NULL) {
        return NULL;
    }
    if (!cp_record_ends_wait(record)) {
        request->last_heard = MAX(request->last_heard, pdu->time);
        return NULL;
    }
    request->is_done = true;
    waiting->unanswered--;
    if (record->flags & CP_RECORD_ANSWER) {
        note_answer_time(waiting, request, pdu->time - request->ref.time);
    }
    return request;
}

void cp_waiting_expire(struct cp_waiting *waiting, cp_time before)
{
    while (waiting->unanswered > 0 && oldest_unanswered(waiting)->ref.time < before) {
        give_up_on_oldest(waiting);
    }
}

void cp_waiting_finish(struct cp_waiting *waiting)
{
    cp_waiting_expire(waiting, INT64_MAX);
}

void cp_answer_times_add(struct cp_answer_times *times, cp_time time, uint64_t frame)
{
    if (times->count == 0 || time < times->shortest) {
        times->shortest = time;
    }
    if (times->count == 0 || time > times->longest) {
        times->longest = time;
        times->longest_frame = frame;
    }
    times->sum += (double)time;
    times->count++;
}

cp_time cp_answer_times_mean(const struct cp_answer_times *times)
{
    const double mean = times->sum / (double)times->count;
    return mean >= (double)times->longest ? times->longest : (cp_time)mean;
}

/* With no limit given, an answer may take twice as long as the slowest that came. But one slow call must not excuse a
 * node that has died. So a request gets that long only if the same call to the same node was that slow, or if that call
 * was never answered and the request is the last between its two nodes. Any other gets the usual patience at most. */
bool cp_waiting_is_cut_by_end(const struct cp_waiting *waiting, const struct cp_waiting_request *request, cp_time end,
                              cp_time limit, const struct cp_answer_times *answers)
{
    const uint64_t pair = pair_key(request);
    const uint64_t *follower = cp_table_find(waiting->followers, &pair);
    const bool is_followed = follower != NULL && *follower > request->ref.serial;
    if (is_followed && cp_protocols[request->proto]->asks_one_at_a_time) {
        return false;
    }
    if (limit != CP_NO_LIMIT) {
        return cp_is_cut_by_end(request->ref.time, end, limit);
    }
    cp_time patience = answers->longest > 0 ? 2 * cp_time_clamp(answers->longest) : USUAL_PATIENCE;
    const uint64_t call = call_key(request);
    const cp_time *slowest = cp_table_find(waiting->slowest, &call);
    if (slowest != NULL) {
        patience = MIN(patience, MAX(2 * cp_time_clamp(*slowest), USUAL_PATIENCE));
    } else if (is_followed) {
        patience = MIN(patience, USUAL_PATIENCE);
    }
    if (request->last_heard > request->ref.time) {
        return cp_is_cut_by_end(request->last_heard, end, MAX(patience, LEAST_OVERDUE));
    }
    return cp_is_cut_by_end(request->ref.time, end, patience);
}

void cp_waiting_learn_reply(struct cp_waiting *waiting, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const bool was_waiting = cp_waiting_answer(waiting, pdu, record) != NULL;
    if (record->request == NULL || !(record->flags & CP_RECORD_ANSWER)) {
        return;
    }
    const cp_time time = pdu->time - record->request->time;
    cp_answer_times_add(find_or_add(waiting->answers, cp_bus_key(record->bus, record->proto)), time,
                        pdu->result->position.packet);
    if (!was_waiting) {
        const struct cp_waiting_request request = {
            .bus = record->bus, .topic = hash_topic(waiting, record), .dst = record->src, .proto = record->proto};
        note_answer_time(waiting, &request, time);
    }
}

void cp_waiting_see_fragment(struct cp_waiting *waiting, const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    if (waiting->unanswered == 0 || claim->role < CP_ROLE_FIRST || claim->role > CP_ROLE_LAST ||
        claim->dst == CP_NO_NODE) {
        return;
    }
    const struct cp_waiting_request asked = {
        .bus = pdu->bus, .src = claim->dst, .dst = claim->src, .proto = claim->proto};
    *(cp_time *)find_or_add(waiting->fragments, pair_key(&asked)) = claim->role == CP_ROLE_LAST ? 0 : pdu->time;
}

bool cp_waiting_may_be_answered(const struct cp_waiting *waiting, const struct cp_waiting_request *request, cp_time now)
{
    static const struct cp_answer_times none;
    const uint64_t key = cp_bus_key(request->bus, request->proto);
    const struct cp_answer_times *answers = cp_table_find(waiting->answers, &key);
    return cp_waiting_is_cut_by_end(waiting, request, now, CP_NO_LIMIT, answers != NULL ? answers : &none);
}

static bool is_overdue(const struct cp_waiting *waiting, const struct cp_waiting_request *request, cp_time now)
{
    const uint64_t pair = pair_key(request);
    const cp_time *fragment = cp_table_find(waiting->fragments, &pair);
    const cp_time last_heard = MAX(request->last_heard, fragment != NULL ? *fragment : 0);
    return now - last_heard >= LEAST_OVERDUE && !cp_waiting_may_be_answered(waiting, request, now);
}

void cp_waiting_expire_overdue(struct cp_waiting *waiting, cp_time now)
{
    if (now < waiting->next_look || oldest_unanswered(waiting) == NULL) {
        return;
    }
    waiting->next_look = INT64_MAX;
    size_t done = 0;
    for (size_t i = waiting->first; i < waiting->end; i++) {
        struct cp_waiting_request *request = entry_at(waiting, i);
        if (request->is_done) {
            done++;
        } else if (now - request->ref.time < LEAST_OVERDUE) {
            waiting->next_look = MIN(waiting->next_look, cp_time_clamp(request->ref.time) + LEAST_OVERDUE);
            break;
        } else if (is_overdue(waiting, request, now)) {
            waiting->give_up(waiting->user, request);
            request->is_done = true;
            waiting->unanswered--;
        } else {
            waiting->next_look = cp_time_clamp(now) + USUAL_PATIENCE;
        }
    }
    /* Entries that are done with pile up behind a slow call, and every look would pass them again. */
    if (done > waiting->unanswered) {
        make_room(waiting);
    }
}
