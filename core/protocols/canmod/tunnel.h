/* SPDX-License-Identifier: GPL-2.0-or-later */
/* CANmod's state and records, shared by the files of this folder alone. */
#ifndef CANPEEL_CORE_PROTOCOLS_CANMOD_TUNNEL_H
#define CANPEEL_CORE_PROTOCOLS_CANMOD_TUNNEL_H

#include "core/api/options.h"
#include "core/kit/noise.h"
#include "core/kit/timing.h"
#include "core/protocols/canmod/payload.h"
#include "core/protocols/isotp/isotp.h"
#include "core/util/table.h"

enum {
    CANMOD_DEFAULT_FROM_ROUTER = 0x010,
    CANMOD_DEFAULT_TO_ROUTER = 0x011,
    CANMOD_LAST_DEFAULT_ID = 0x01F, /* further routers get the next pairs */
    CANMOD_MAX_DECLARED_TUNNELS = 256,
    CANMOD_RECENT_FRAMES = 16,
    CANMOD_MAX_WAITING_REQUESTS = 1024, /* on each channel */
    CANMOD_SHORTEST_DISTINCTIVE = 8,    /* bytes of a payload that counts towards the proof */
};

enum {
    CANMOD_OPTION_MODE,
    CANMOD_OPTION_TUNNELS, /* its IDs come in pairs, as struct canmod_pair */
    CANMOD_OPTION_COUNT
};

/* Wide IDs: see cp_frame_wide_id(). */
struct canmod_pair {
    uint32_t from_router;
    uint32_t to_router;
};

extern const struct cp_option canmod_options[CANMOD_OPTION_COUNT];

enum canmod_kind {
    CANMOD_KIND_FRAME,
    CANMOD_KIND_ERROR,
};

struct canmod_claim {
    struct cp_claim claim;
    bool has_direction; /* it is declared, or has had a valid payload */
    bool to_router;
};

struct canmod_record {
    struct cp_tunnel_record tunnelled;
    struct cp_canmod_entry entry;
    bool to_router;
};

/* One ID on one bus: a tunnel, or something that may turn out to be one.
 *
 * An odd ID carries the requests to the router on the ID below, if there is one. Until that is known it has two of
 * these, which both decode each frame: one as requests, and its `rival` as a router of its own. */
struct canmod_tunnel {
    /* Most frames on a bus have a dormant ID, and touch only these three members. */
    bool is_dormant; /* it and its rival are noisy, and wait for a distinctive start */
    uint64_t faults;
    struct canmod_tunnel *rival; /* owned; NULL unless it has had one */

    struct cp_transfer transfer;
    const struct cp_bus *bus;
    uint32_t id;            /* wide */
    struct cp_proof *proof; /* NULL if it is declared */

    /* The payload in progress. */
    uint8_t first_len; /* of its first frame */
    bool first_is_fd;
    struct cp_frame_copy last_frame; /* taken into a payload of several; its length is 0 after a single frame */
    bool is_canonical;               /* so far, it is split and padded just as a router would */
    uint32_t suspect_from;           /* the offset of its first unusual pause, or UINT32_MAX */

    /* Recognition. */
    uint8_t distinctive_run;
    struct cp_noise noise; /* since the last distinctive payload */
    bool has_matched_ack;  /* of a request on `requester` */
    uint32_t requester;
    uint64_t payloads; /* valid ones */
    uint64_t canonical_payloads;
    uint64_t payloads_with_data; /* canonical ones */
    uint64_t distinctive_payloads;
    /* Acknowledgments that matched no request, and those of them that were of a frame on the ID `host_id`. */
    uint64_t stray_acks;
    uint64_t host_acks;
    uint32_t host_id;

    bool has_rival; /* false again once the reading as requests has won */
    bool is_rival;
    bool is_ruled_out; /* its rival has won */
    bool to_router;
    uint32_t router_id; /* the S-to-P ID, which names the buses */
    const struct cp_bus *channels[CP_CANMOD_CHANNELS];

    struct cp_timing timing;
};

/* A tunnelled frame that may have been a request from a host on an unexpected ID. */
struct canmod_recent_frame {
    const struct cp_bus *bus;
    uint32_t tunnel_id;
    uint64_t hash;
    cp_time time;
};

struct canmod {
    struct cp_context *context;
    struct cp_table *tunnels;  /* by bus and wide ID */
    struct cp_table *requests; /* a cp_transmit_queue, by a channel's bus */
    const struct canmod_pair *declared;
    size_t declared_count;
    struct canmod_recent_frame recent[CANMOD_RECENT_FRAMES]; /* a ring, of IDs that may be a host's */
    size_t recent_count;
    GArray *recalled; /* memory.c: the tunnels of an earlier core; NULL if there are none */
};

static inline struct canmod_tunnel *canmod_find_tunnel(struct canmod *canmod, const struct cp_bus *bus, uint32_t id)
{
    const uint64_t key = cp_bus_key(bus, id);
    return cp_table_find(canmod->tunnels, &key);
}

/* recognition.c */
void canmod_weigh_payload(struct canmod *canmod, struct canmod_tunnel *tunnel, const struct cp_message *payload,
                          const struct cp_canmod_validity *validity);
void canmod_weigh_damage(struct canmod_tunnel *tunnel);
/* `tunnel` has acknowledged a request that came on the ID `requester`. */
void canmod_weigh_acknowledgment(struct canmod *canmod, struct canmod_tunnel *tunnel, uint32_t requester);
/* Whether the ID has had more valid payloads than faults. Takes NULL too. */
bool canmod_is_plausible(const struct canmod_tunnel *tunnel);

void canmod_hint(void *state, struct cp_text *text);

/* memory.c */
bool canmod_remember(void *state, GVariantBuilder *memory);
void canmod_recall(void *state, const char *bus, const void *bytes, size_t len);
/* Whether an earlier core had a tunnel on that ID of the current bus. */
bool canmod_is_recalled(const struct canmod *canmod, uint32_t id);
/* Gives a new tunnel the proof and the timing that it had there. */
void canmod_restore(struct canmod *canmod, struct canmod_tunnel *tunnel);

/* describe.c */
enum canmod_key {
    CANMOD_KEY_TUNNEL,
    CANMOD_KEY_DIRECTION,
    CANMOD_KEY_CHANNEL,
    CANMOD_KEY_ID,
    CANMOD_KEY_EXT,
    CANMOD_KEY_FD,
    CANMOD_KEY_BRS,
    CANMOD_KEY_RTR,
    CANMOD_KEY_TX,
    CANMOD_KEY_LEN,
    CANMOD_KEY_DATA,
    CANMOD_KEY_ERROR,
    CANMOD_KEY_ERROR_CODE,
    CANMOD_KEY_TRANSPORT_ID,
    CANMOD_KEY_TRANSPORT_DIRECTION,
    CANMOD_KEY_ISOTP,
    CANMOD_KEY_COUNT = CANMOD_KEY_ISOTP + CP_ISOTP_KEY_COUNT
};

extern const struct cp_key canmod_keys[CANMOD_KEY_COUNT];
void canmod_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink);
void canmod_summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text);
void canmod_describe_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink);
void canmod_summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text);
extern const char *const canmod_channel_names[CP_CANMOD_CHANNELS + 1];

#endif
