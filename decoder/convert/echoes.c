/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/echoes.h"

#include "core/api/waiting.h"

/* Safely longer than the second in which an echo is paired with its transmit. */
#define ECHO_PATIENCE (2 * CP_SECOND)

enum {
    /* Past this, the oldest transmit counts as never echoed. */
    MAX_HELD_FRAMES = 1 << 15
};

struct held_frame {
    struct mapped_bus *bus; /* NULL for a transmit whose echo stands for it */
    bool awaits_echo;
    struct timed_frame timed;
    uint8_t data[CP_FD_MAX_LEN];
};

struct transmit {
    struct cp_waiting_request request;
    uint64_t number; /* among the held frames */
};

struct echoes {
    struct cp_waiting *transmits;
    uint64_t unechoed;
    mapped_frame_fn *release;
    void *user;
    struct held_frame *ring; /* NULL without a `release` */
    uint64_t first;          /* the numbers of the held frames run from this one up to `end` */
    uint64_t end;
};

static struct held_frame *held_at(const struct echoes *echoes, uint64_t number)
{
    return &echoes->ring[number % MAX_HELD_FRAMES];
}

static void release_settled(struct echoes *echoes)
{
    for (; echoes->first < echoes->end && !held_at(echoes, echoes->first)->awaits_echo; echoes->first++) {
        const struct held_frame *oldest = held_at(echoes, echoes->first);
        if (oldest->bus != NULL) {
            echoes->release(echoes->user, oldest->bus, &oldest->timed);
        }
    }
}

static void settle(struct echoes *echoes, uint64_t number, bool was_echoed)
{
    if (number < echoes->first) {
        return; /* it went out when the ring was full */
    }
    held_at(echoes, number)->awaits_echo = false;
    if (was_echoed) {
        held_at(echoes, number)->bus = NULL;
    }
    release_settled(echoes);
}

static void give_up(void *user, const struct cp_waiting_request *request)
{
    struct echoes *echoes = user;
    if (echoes->ring != NULL) {
        settle(echoes, ((const struct transmit *)request)->number, false);
    } else {
        echoes->unechoed++;
    }
}

struct echoes *echoes_new(mapped_frame_fn *release, void *user)
{
    struct echoes *echoes = g_new(struct echoes, 1);
    *echoes = (struct echoes){
        .transmits = cp_waiting_new(sizeof(struct transmit), give_up, echoes),
        .release = release,
        .user = user,
        .ring = release != NULL ? g_new(struct held_frame, MAX_HELD_FRAMES) : NULL,
    };
    return echoes;
}

uint64_t echoes_finish(struct echoes *echoes)
{
    cp_waiting_finish(echoes->transmits);
    g_assert(echoes->first == echoes->end);
    const uint64_t unechoed = echoes->unechoed;
    cp_waiting_free(echoes->transmits);
    g_free(echoes->ring);
    g_free(echoes);
    return unechoed;
}

static void hold(struct echoes *echoes, struct mapped_bus *bus, const struct timed_frame *timed, bool awaits_echo)
{
    if (echoes->end - echoes->first == MAX_HELD_FRAMES) {
        settle(echoes, echoes->first, false);
    }
    struct held_frame *held = held_at(echoes, echoes->end++);
    *held = (struct held_frame){.bus = bus, .awaits_echo = awaits_echo, .timed = *timed};
    held->timed.frame.data = memcpy(held->data, timed->frame.data, cp_frame_data_len(&timed->frame));
    release_settled(echoes);
}

void echoes_hold(struct echoes *echoes, struct mapped_bus *bus, const struct timed_frame *timed)
{
    hold(echoes, bus, timed, false);
}

void echoes_add_transmit(struct echoes *echoes, const struct cp_unwrapped *transmit, struct mapped_bus *bus,
                         const struct timed_frame *timed)
{
    cp_waiting_expire(echoes->transmits, transmit->carrier->result->time - ECHO_PATIENCE);
    struct transmit *entry = cp_waiting_add(echoes->transmits, transmit->carrier, &transmit->record->record);
    if (echoes->ring != NULL) {
        entry->number = echoes->end;
        hold(echoes, bus, timed, true);
    }
}

void echoes_see(struct echoes *echoes, const struct cp_unwrapped *frame)
{
    const struct transmit *echoed = cp_waiting_answer(echoes->transmits, frame->carrier, &frame->record->record);
    if (echoes->ring == NULL) {
        return;
    }
    if (echoed != NULL) {
        settle(echoes, echoed->number, true);
    }
    cp_waiting_expire(echoes->transmits, frame->carrier->result->time - ECHO_PATIENCE);
}
