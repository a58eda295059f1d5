/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/resync.h"

#include <glib.h>

enum {
    /* The last chain left is trusted after so many messages, so that later damage does not cost those before it. */
    TRUSTED_RUN = 3,
    /* The upper bytes of a device time are zero. */
    TIME_TOP_AT = CP_MACH_TIME_AT + CP_MACH_TIME_LEN - 1,
};

struct chain {
    size_t shared;  /* its first message since it last merged with another chain */
    size_t current; /* its latest header */
    size_t end;     /* of that message */
    struct cp_mach_slack slack;
    unsigned run;      /* whole messages from `shared` on */
    bool may_be_first; /* it started where the message that was cut can end */
    bool is_stuck;     /* for want of bytes */
};

struct race {
    const uint8_t *bytes;
    size_t len;
    enum cp_mach_direction direction;
    struct chain chains[CP_MACH_LONGEST_MESSAGE];
    size_t count;
};

static void move_chain(const struct race *race, struct chain *chain, size_t header, enum cp_mach_validity validity,
                       const struct cp_mach_message *message)
{
    chain->current = header;
    chain->end = header + message->size;
    chain->slack = cp_mach_slack_after(message, race->direction);
    chain->is_stuck = validity != CP_MACH_WHOLE;
    chain->run += validity == CP_MACH_WHOLE;
}

/* Data alone cannot reach far. A cut message that does shows the end of its header, with a length that leads here. */
static bool may_end_cut_message(const struct race *race, size_t at)
{
    const size_t spare = race->direction == CP_MACH_TO_GATEWAY;
    if (at <= CP_FD_MAX_LEN + spare) {
        return true;
    }
    for (size_t len_at = 0; len_at < CP_MACH_LONGEST_HEADER; len_at++) {
        const size_t end = len_at + 1 + race->bytes[len_at];
        if (end == at || end + spare == at) {
            return true;
        }
    }
    return false;
}

/* False if some offset cannot be judged yet. */
static bool start_chains(struct race *race)
{
    if (race->len < CP_MACH_LONGEST_MESSAGE) {
        return false;
    }
    for (size_t at = 0; at < CP_MACH_LONGEST_MESSAGE; at++) {
        if (!cp_mach_is_type(race->bytes[at])) {
            continue;
        }
        struct cp_mach_message message;
        const enum cp_mach_validity validity =
            cp_mach_parse(race->bytes + at, race->len - at, race->direction, &message);
        if (validity == CP_MACH_CUT_HEADER) {
            return false;
        }
        if (validity != CP_MACH_INVALID) {
            struct chain *chain = &race->chains[race->count++];
            *chain = (struct chain){.shared = at, .may_be_first = may_end_cut_message(race, at)};
            move_chain(race, chain, at, validity, &message);
        }
    }
    return true;
}

/* Stepping the hindmost chain first makes chains meet at the first message that they share. */
static struct chain *hindmost_chain(struct race *race)
{
    struct chain *hindmost = NULL;
    for (struct chain *chain = race->chains; chain < race->chains + race->count; chain++) {
        if (!chain->is_stuck && (hindmost == NULL || chain->current < hindmost->current)) {
            hindmost = chain;
        }
    }
    return hindmost;
}

static void drop_chain(struct race *race, struct chain *chain)
{
    *chain = race->chains[--race->count];
}

static void merge_chain(struct race *race, struct chain *chain)
{
    for (struct chain *other = race->chains; other < race->chains + race->count; other++) {
        if (other != chain && other->current == chain->current) {
            if (chain->may_be_first == other->may_be_first) {
                other->shared = other->current;
                other->run = other->end <= race->len;
            } else if (chain->may_be_first) {
                *other = *chain;
            }
            drop_chain(race, chain);
            return;
        }
    }
}

static void step_chain(struct race *race, struct chain *chain)
{
    struct cp_mach_message message;
    const enum cp_mach_validity validity = cp_mach_parse_next(race->bytes + chain->end, race->len - chain->end,
                                                              race->direction, chain->slack, false, &message);
    if (validity == CP_MACH_INVALID) {
        drop_chain(race, chain);
    } else if (validity == CP_MACH_CUT_HEADER) {
        chain->is_stuck = true;
    } else {
        move_chain(race, chain, chain->end + message.skipped, validity, &message);
        merge_chain(race, chain);
    }
}

enum cp_mach_resync cp_mach_resync(const uint8_t *bytes, size_t len, enum cp_mach_direction direction, size_t *boundary)
{
    struct race race;
    race.bytes = bytes;
    race.len = len;
    race.direction = direction;
    race.count = 0;
    if (!start_chains(&race)) {
        return CP_MACH_RESYNC_NEEDS_MORE;
    }
    struct chain *chain;
    while ((chain = hindmost_chain(&race)) != NULL && (race.count > 1 || chain->run < TRUSTED_RUN)) {
        step_chain(&race, chain);
    }
    if (race.count != 1) {
        return race.count == 0 ? CP_MACH_RESYNC_FAILED : CP_MACH_RESYNC_NEEDS_MORE;
    }
    *boundary = race.chains[0].shared;
    return CP_MACH_RESYNC_FOUND;
}

static bool starts_with_receives(const uint8_t *bytes, size_t len, unsigned count)
{
    struct cp_mach_slack slack = {0};
    size_t at = 0;
    for (unsigned i = 0; i < count; i++) {
        struct cp_mach_message message;
        if (at > len || !cp_mach_has_header(
                            cp_mach_parse_next(bytes + at, len - at, CP_MACH_FROM_GATEWAY, slack, false, &message))) {
            return false;
        }
        at += message.skipped + message.size;
        slack = cp_mach_slack_after(&message, CP_MACH_FROM_GATEWAY);
    }
    return true;
}

bool cp_mach_resembles_receives(const uint8_t *bytes, size_t len, unsigned count)
{
    if (len <= TIME_TOP_AT) {
        return false;
    }
    const size_t offsets = MIN(len - TIME_TOP_AT, CP_MACH_LONGEST_MESSAGE);
    const uint8_t *zero = memchr(bytes + TIME_TOP_AT, 0, offsets);
    for (size_t at = zero != NULL ? (size_t)(zero - bytes) - TIME_TOP_AT : offsets; at < offsets; at++) {
        if (bytes[at + TIME_TOP_AT] == 0 && cp_mach_is_type(bytes[at]) &&
            starts_with_receives(bytes + at, len - at, count)) {
            return true;
        }
    }
    return false;
}
