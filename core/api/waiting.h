/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one table of requests, and of a tunnel's transmits, that wait for their answers. A protocol pairs an answer with
 * its request; what is left unanswered, and whether that means anything, is decided here for every program. */
#ifndef CANPEEL_CORE_API_WAITING_H
#define CANPEEL_CORE_API_WAITING_H

#include "core/api/result.h"

enum {
    CP_MAX_WAITING = 1 << 16,
    CP_NO_LIMIT = -1,
};

/* Whether the record ends the wait of its `request`. A progress message refers to its request too, and does not. */
static inline bool cp_record_ends_wait(const struct cp_record *record)
{
    return record->request != NULL && (record->flags & (CP_RECORD_ANSWER | CP_RECORD_TUNNELLED));
}

/* The head of an entry. A caller may keep more, in a struct that starts with this one. */
struct cp_waiting_request {
    struct cp_ref ref;
    const struct cp_bus *bus;
    uint64_t topic;     /* a hash of cp_record_topic(); 0 for a transmit */
    cp_time last_heard; /* the time of the request, or of its latest progress message */
    int16_t src;
    int16_t dst;
    uint8_t proto;
    bool is_done; /* answered, or overdue */
};

typedef void cp_give_up_fn(void *user, const struct cp_waiting_request *request);

struct cp_waiting;

/* `give_up` is called, oldest first, for each request that has no answer when cp_waiting_expire() finds it too old,
 * when CP_MAX_WAITING later ones wait, or at cp_waiting_finish(). It must not change the table. */
struct cp_waiting *cp_waiting_new(size_t entry_size, cp_give_up_fn *give_up, void *user);
void cp_waiting_free(struct cp_waiting *waiting);

/* Starts the wait of a request or a transmit. Call it in the order of the records. The rest of the entry is zeroed.
 * Entries move: this one and the next function's last until the next cp_waiting_add(). */
void *cp_waiting_add(struct cp_waiting *waiting, const struct cp_pdu *pdu, const struct cp_record *record);

/* Ends the wait that `record` ends, and returns its entry; or NULL if there is none. A progress message keeps its
 * request waiting. */
void *cp_waiting_answer(struct cp_waiting *waiting, const struct cp_pdu *pdu, const struct cp_record *record);

/* NULL unless that request waits. */
struct cp_waiting_request *cp_waiting_find(const struct cp_waiting *waiting, const struct cp_ref *ref);

/* Gives up on the requests that were made before that time. */
void cp_waiting_expire(struct cp_waiting *waiting, cp_time before);
void cp_waiting_finish(struct cp_waiting *waiting);

/* The times that answers took. All zeros is none. */
struct cp_answer_times {
    uint64_t count;
    cp_time shortest;
    cp_time longest;
    uint64_t longest_frame;
    double sum; /* an integer could overflow */
};

void cp_answer_times_add(struct cp_answer_times *times, cp_time time, uint64_t frame);
cp_time cp_answer_times_mean(const struct cp_answer_times *times);

/* Whether the answer to a request of that time could still have come when the capture ended. */
static inline bool cp_is_cut_by_end(cp_time asked, cp_time end, cp_time patience)
{
    return end - asked < patience;
}

/* For `give_up`, at cp_waiting_finish(): whether the request's answer could still have come when the capture ended.
 * `limit` is the longest that an answer may take, or CP_NO_LIMIT to judge by the `answers` that came. */
bool cp_waiting_is_cut_by_end(const struct cp_waiting *waiting, const struct cp_waiting_request *request, cp_time end,
                              cp_time limit, const struct cp_answer_times *answers);

/* The rest is for a program that must judge while the capture runs. */

/* Stands in for cp_waiting_answer(), and also learns from an answer that comes after its request was given up. */
void cp_waiting_learn_reply(struct cp_waiting *waiting, const struct cp_pdu *pdu, const struct cp_record *record);

/* Call it with every claim: a long answer keeps its request waiting while its fragments come. */
void cp_waiting_see_fragment(struct cp_waiting *waiting, const struct cp_pdu *pdu, const struct cp_claim *claim);

/* cp_waiting_is_cut_by_end() with no limit, by the answers that cp_waiting_learn_reply() saw on the request's bus. */
bool cp_waiting_may_be_answered(const struct cp_waiting *waiting, const struct cp_waiting_request *request,
                                cp_time now);

/* Gives up on the requests that are overdue: those that would count as unanswered if the capture ended now, and of
 * which nothing has been heard for a second. It is cheap enough to call for every packet. */
void cp_waiting_expire_overdue(struct cp_waiting *waiting, cp_time now);

#endif
