/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Unwrapping: results in, each bus's plain frames out, as a recorder on that bus would have seen them. */
#ifndef CANPEEL_CORE_API_UNWRAP_H
#define CANPEEL_CORE_API_UNWRAP_H

#include "core/api/result.h"

/* An unwrapped capture holds the first of these. It has each frame that was on a bus once, but for the carriers. */
enum cp_unwrapped_kind {
    CP_UNWRAPPED_PLAIN,          /* a frame that carries no tunnel, or an error report */
    CP_UNWRAPPED_CARRIER,        /* a frame that holds a piece of a tunnel's payload */
    CP_UNWRAPPED_LOOPED_BACK,    /* the second copy of a frame that the recorder sent */
    CP_UNWRAPPED_TRANSMIT,       /* a gateway was asked to send it. Only its echo shows that it reached the bus */
    CP_UNWRAPPED_ACKNOWLEDGMENT, /* a router's copy of a frame that was given when it was requested */
};

/* It lasts for the call. */
struct cp_unwrapped {
    enum cp_unwrapped_kind kind;
    const struct cp_bus *bus;
    struct cp_frame frame; /* with CP_FRAME_SENT if the tunnel's host sent it */
    cp_time time;
    bool in_nanoseconds; /* the time counts in something finer than microseconds */
    bool has_device_time;
    bool is_suspect;
    /* NULL where the core decodes no frame: for a transmit, an acknowledgment, and an error in a tunnel. */
    const struct cp_pdu *pdu;
    const struct cp_claim *owner; /* of that PDU, or NULL */
    /* The innermost tunnel's record of the frame, and the PDU that has it. Both are NULL on an interface. */
    const struct cp_tunnel_record *record;
    const struct cp_pdu *carrier;
};

/* Set the first four members, and zero the rest. Use one for each core. */
struct cp_unwrapper {
    void (*frame)(void *user, const struct cp_unwrapped *frame);
    /* Gets every record that is no tunnelled frame, such as a fault, after the frame that completed it. */
    void (*record)(void *user, const struct cp_pdu *pdu, const struct cp_record *record);
    void *user;
    bool uses_device_time; /* where a gateway states one, in place of the capture's */

    uint64_t gateway_packets; /* that are no CAN frames, and belong to a tunnel */
    uint64_t cut_by_start;    /* payloads */
    int64_t open_payloads;
    struct cp_unwrapped frames[CP_MAX_TUNNEL_DEPTH + 2]; /* those being walked, by the depth of their bus */
};

/* Gives every frame of the result, a carrier before what it carries. The core must have `wants_plain_frames`. */
void cp_unwrap(struct cp_unwrapper *unwrapper, const struct cp_result *result);

/* Once the core has finished: the tunnels' payloads that the start or the end of the capture cut. */
uint64_t cp_unwrapper_cut_payloads(const struct cp_unwrapper *unwrapper);

#endif
