/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The core: packets in, results out. It does no I/O and has no global state; use each core from one thread. */
#ifndef CANPEEL_CORE_API_CORE_H
#define CANPEEL_CORE_API_CORE_H

#include "core/api/options.h"
#include "core/api/result.h"
#include "core/wire/can_in_ethernet.h"
#include "core/wire/input.h"

struct cp_core;

enum cp_delivery {
    /* For a file. Results come in order, each once no proof can change it, and last for the call. */
    CP_DELIVER_SETTLED,
    /* For a pipe or a live capture. Each result comes as its packet is fed, and lasts for the call. */
    CP_DELIVER_AT_ONCE,
    /* For Wireshark. Each result comes as its packet is fed, and lasts as long as the core. Later proofs reach back
     * to it just as far as for a file, so cp_pdu_owner() may have a new answer on the next pass. */
    CP_DELIVER_AND_KEEP,
};

enum {
    CP_BLOCK_SIZE = 64 << 10
};

/* For a caller that can feed the same packets to a second core. All zeros before the first.
 *
 * Foreign traffic is never proven, and would keep all results waiting. So the first core waits only for streams that
 * are new, and notes here each proof that comes too late for some results. If that sets `is_needed`, its results are to
 * be discarded. A second core that is given the same struct waits in full, and counts the late proofs from the start.
 */
struct cp_reread {
    bool is_needed;
    GArray *late_proofs; /* or NULL; the caller's to free */
};

struct cp_setup {
    const struct cp_options *options; /* must outlive the core */
    enum cp_delivery delivery;
    bool wants_plain_frames; /* deliver a frame even if no protocol made a claim on it */
    bool lists_packets;      /* fill in every struct cp_packets */
    /* Called at most once for each packet fed, and once more, with the last packet's number, if the end of the
     * capture brings something out. It must not call into the same core. */
    void (*deliver)(void *user, const struct cp_result *result);
    void *user;
    bool uses_device_time; /* time the frames behind a gateway by its clock: see cp_pdu.time */
    /* For CP_DELIVER_SETTLED, or NULL. It must outlive the core. */
    struct cp_reread *reread;
    /* For CP_DELIVER_AND_KEEP, or NULL: gives CP_BLOCK_SIZE bytes for results, which stay the caller's. Results fill
     * the blocks in order, and between packets the core touches only the latest. */
    void *(*take_block)(void *user);
};

/* What was fed, and what the core's limits cost. */
struct cp_totals {
    uint64_t packets;
    uint64_t frames;          /* classic and FD frames and error reports on the interfaces */
    uint64_t xl_frames;       /* CAN XL, which is passed over */
    uint64_t evicted_streams; /* unfinished messages forgotten for want of room, proven or not */
    /* Of the packets that are no CAN frame and that no protocol claims. */
    uint64_t can_in_ethernet[CP_CAN_IN_ETHERNET_COUNT];
};

struct cp_core *cp_core_new(const struct cp_setup *setup);
void cp_core_free(struct cp_core *core);

/* The bus of that name, made on first use; NULL past CP_MAX_INTERFACES. The name is cleaned and may be cut. */
const struct cp_bus *cp_core_interface(struct cp_core *core, const char *name);
/* Sets an interface's former_name, unless it has one. */
void cp_core_set_former_name(const struct cp_bus *interface, const char *name);
/* The interfaces so far, as an array of const struct cp_bus. */
const GPtrArray *cp_core_interfaces(const struct cp_core *core);
/* The interfaces, and the buses behind proven tunnels, in no order. For g_ptr_array_unref(). */
GPtrArray *cp_core_buses(const struct cp_core *core);
/* The bus of that name will be a router's on a logger's second connector, and the first has no router. */
void cp_core_note_lone_router(struct cp_core *core, const char *bus_name);

/* Nothing that `input` points to is needed after the call. */
void cp_core_feed(struct cp_core *core, const struct cp_input *input);

/* Any number of that interface's packets are missing here. No message goes on across the gap, and an answer to a
 * request from before it is suspect. */
void cp_core_note_gap(struct cp_core *core, const struct cp_bus *interface);

/* For CP_DELIVER_SETTLED, where a caller cannot wait for proofs as long as a file does: delivers what is held from
 * before that time. Returns the time of the first result that is still held, or CP_TIME_MAX. */
cp_time cp_core_deliver_before(struct cp_core *core, cp_time time);

/* The recorder ran until that time, which may be later than its last packet. Call it before cp_core_finish(). */
void cp_core_note_end(struct cp_core *core, cp_time end);

/* The capture has ended: reports the messages that had stalled by then, and delivers all that was held back. More may
 * be fed after it, as in a live Wireshark: a stalled message may then go on, and end a second time. */
void cp_core_finish(struct cp_core *core);

/* A core can take over in the middle of a recording, if it gets the memory of the core before it and then the last
 * second's packets. A memory has an entry for each tunnel that is proven or declared: protocol, bus and state. */
#define CP_MEMORY_TYPE "a(ysay)"

/* For g_variant_unref(). Clears *is_whole if something was learnt that it cannot hold. It never holds anything of a
 * protocol that has no `remember`. */
GVariant *cp_core_remember(struct cp_core *core, bool *is_whole);
/* Call it between packets. */
void cp_core_recall(struct cp_core *core, GVariant *memory);

/* Whether a hint tells of traffic that came near to a proof, which later packets may complete. */
bool cp_core_is_undecided(struct cp_core *core);

/* A digest of the unfinished messages, which is 0 if there are none. Two cores that agree on it finish the same. */
uint64_t cp_core_digest_unfinished(const struct cp_core *core, bool counts_stalled);

const struct cp_totals *cp_core_totals(const struct cp_core *core);

/* Lines that say what looked like one of the protocols but was left undecoded, and which option would have it decoded.
 * For g_strfreev(). */
char **cp_core_hints(struct cp_core *core);

#endif
