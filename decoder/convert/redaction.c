/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/redaction.h"

#include <inttypes.h>

#include "core/api/fields.h"
#include "core/api/protocol.h"

enum {
    RING_LEN = 1 << 17,
    /* A frame is judged halfway through the ring, while its carriers are still there to be changed. */
    JUDGED_AFTER = RING_LEN / 2,
};

/* Frames are numbered from 1, so 0 is none. */
struct entry {
    struct mapped_bus *bus;
    struct timed_frame timed;
    uint64_t packet;
    uint64_t transfer;
    uint64_t previous;     /* the fragment before it in its message */
    uint64_t carrier;      /* the last fragment of the tunnel's message that held it */
    uint32_t offset;       /* of its part in its own message */
    uint32_t outer_offset; /* of its data in the tunnel's */
    uint8_t header_len;
    bool is_read;  /* it is part of a whole message, which was searched */
    bool may_leak; /* if it is not read */
    uint8_t data[CP_FD_MAX_LEN];
    uint8_t original[CP_FD_MAX_LEN];
};

struct redaction {
    struct cp_secret_sink sink;
    mapped_frame_fn *release;
    void *user;
    struct entry *ring;
    uint64_t last;
    uint64_t judged;
    uint64_t latest[CP_MAX_TUNNEL_DEPTH + 2]; /* the PDU being walked, by the depth of its bus */
    uint64_t message_end;                     /* the last fragment of the message being searched */
    GHashTable *open;                         /* by the serial number of a transfer: its latest entry */
    GHashTable *changes;                      /* by a frame's ID and original data: the data as changed */
    bool has_overwritten;
    uint64_t secrets;
    uint64_t doubts;
    uint64_t first_doubt; /* its packet */
};

static struct entry *entry_of(const struct redaction *redaction, uint64_t number)
{
    return number != 0 && redaction->last - number < RING_LEN ? &redaction->ring[number % RING_LEN] : NULL;
}

static void doubt(struct redaction *redaction, uint64_t packet)
{
    if (redaction->doubts++ == 0 || packet < redaction->first_doubt) {
        redaction->first_doubt = packet;
    }
}

static void overwrite_message(struct redaction *redaction, uint64_t last, struct cp_span span, const uint8_t *bytes);

static void overwrite_frame(struct redaction *redaction, struct entry *entry, struct cp_span span, const uint8_t *bytes)
{
    memcpy(entry->data + span.offset, bytes, span.len);
    if (entry->carrier != 0) {
        overwrite_message(redaction, entry->carrier, CP_SPAN(entry->outer_offset + span.offset, span.len), bytes);
    }
}

static GBytes *key_of(const struct entry *entry)
{
    uint8_t key[sizeof(uint32_t) + CP_FD_MAX_LEN];
    const uint32_t id = cp_frame_wide_id(&entry->timed.frame);
    memcpy(key, &id, sizeof id);
    memcpy(key + sizeof id, entry->original, cp_frame_data_len(&entry->timed.frame));
    return g_bytes_new(key, sizeof id + cp_frame_data_len(&entry->timed.frame));
}

static void overwrite_message(struct redaction *redaction, uint64_t last, struct cp_span span, const uint8_t *bytes)
{
    uint32_t end = span.offset + span.len;
    for (struct entry *entry = entry_of(redaction, last); entry != NULL && end > span.offset;
         entry = entry_of(redaction, entry->previous)) {
        const uint32_t start = MAX(entry->offset, span.offset);
        if (start < end && entry->header_len + end - entry->offset <= entry->timed.frame.len) {
            overwrite_frame(redaction, entry, CP_SPAN(entry->header_len + start - entry->offset, end - start),
                            bytes + start - span.offset);
            g_hash_table_replace(redaction->changes, key_of(entry), g_memdup2(entry->data, sizeof entry->data));
            end = start;
        }
    }
    redaction->sink.is_unsure |= end > span.offset;
}

static void overwrite_secret(struct cp_secret_sink *sink, struct cp_span span, uint8_t filler)
{
    struct redaction *redaction = (struct redaction *)sink;
    /* The table of changed frames is bounded. No capture of real logins fills it. */
    if (g_hash_table_size(redaction->changes) > RING_LEN) {
        g_hash_table_remove_all(redaction->changes);
        sink->is_unsure = true;
    }
    if (span.len > 0) {
        g_autofree char *bytes = g_strnfill(span.len, (char)filler);
        overwrite_message(redaction, redaction->message_end, span, (const uint8_t *)bytes);
        redaction->has_overwritten = true;
    }
}

/* A frame outside any whole message may be a copy of one that was changed: a repeat, a transmit beside its echo, or
 * part of a failed attempt. */
static void judge(struct redaction *redaction, struct entry *entry)
{
    /* The entry will soon leave the ring, so its transfer cannot be followed any further. */
    if (g_hash_table_lookup(redaction->open, &entry->transfer) == entry) {
        g_hash_table_remove(redaction->open, &entry->transfer);
    }
    if (entry->is_read) {
        return;
    }
    g_autoptr(GBytes) key = g_hash_table_size(redaction->changes) > 0 ? key_of(entry) : NULL;
    const uint8_t *changed = key != NULL ? g_hash_table_lookup(redaction->changes, key) : NULL;
    if (changed != NULL) {
        g_autofree uint8_t *copy = g_memdup2(changed, CP_FD_MAX_LEN);
        overwrite_frame(redaction, entry, CP_SPAN(0, cp_frame_data_len(&entry->timed.frame)), copy);
    }
    if (entry->may_leak) {
        doubt(redaction, entry->packet);
    }
}

static void release(const struct redaction *redaction, const struct entry *entry)
{
    if (entry->bus != NULL) {
        redaction->release(redaction->user, entry->bus, &entry->timed);
    }
}

static struct entry *add(struct redaction *redaction, const struct cp_pdu *pdu, struct mapped_bus *bus,
                         const struct timed_frame *timed)
{
    if (redaction->last - redaction->judged == JUDGED_AFTER) {
        judge(redaction, entry_of(redaction, ++redaction->judged));
    }
    struct entry *entry = &redaction->ring[++redaction->last % RING_LEN];
    release(redaction, entry);
    *entry = (struct entry){.bus = bus, .timed = *timed, .packet = pdu->result->position.packet};
    memcpy(entry->original, timed->frame.data, cp_frame_data_len(&timed->frame));
    entry->timed.frame.data = memcpy(entry->data, entry->original, sizeof entry->data);
    return entry;
}

/* The entry of the PDU being walked, or 0 for a gateway's packet, which is never written. */
static uint64_t number_of(const struct redaction *redaction, const struct cp_pdu *pdu)
{
    return pdu->type == CP_PDU_FRAME ? redaction->latest[pdu->bus->depth] : 0;
}

static void link_to_carrier(const struct redaction *redaction, struct entry *entry, const struct cp_unwrapped *frame)
{
    const struct cp_message *outer = frame->record->record.message;
    if (outer != NULL && cp_frame_is_data(&frame->frame) && frame->frame.len > 0) {
        entry->carrier = number_of(redaction, frame->carrier);
        entry->outer_offset = (uint32_t)(frame->frame.data - outer->bytes);
    }
}

static void follow_transfer(struct redaction *redaction, struct entry *entry, const struct cp_claim *owner)
{
    const struct entry *previous = g_hash_table_lookup(redaction->open, &owner->transfer);
    entry->transfer = owner->transfer;
    entry->header_len = owner->header_len;
    if (previous != NULL) {
        entry->previous = redaction->last - (uint64_t)(entry - previous + RING_LEN) % RING_LEN;
        entry->offset = previous->offset + previous->timed.frame.len - previous->header_len;
    } else if (owner->role != CP_ROLE_FIRST) {
        entry->offset = UINT32_MAX / 2; /* its start is lost to us, so no byte can be placed in it */
    }
    g_hash_table_replace(redaction->open, &entry->transfer, entry);
}

static bool has_only_faults(const struct cp_claim *claim)
{
    const struct cp_record *record = claim->records;
    while (record != NULL && record->kind == CP_KIND_FAULT) {
        record = record->next;
    }
    return record == NULL && claim->records != NULL;
}

static void follow_claim(struct redaction *redaction, struct entry *entry, const struct cp_claim *owner)
{
    const struct cp_protocol *protocol = cp_protocols[owner->proto];
    const bool is_fragment =
        owner->role == CP_ROLE_FIRST || owner->role == CP_ROLE_MIDDLE || owner->role == CP_ROLE_LAST;
    const bool has_message_bytes = is_fragment || owner->role == CP_ROLE_WHOLE || owner->role == CP_ROLE_BEFORE_START ||
                                   owner->role == CP_ROLE_SKIPPED;
    if (protocol->is_tunnel) {
        entry->may_leak = has_message_bytes && entry->bus != NULL;
    } else {
        entry->may_leak = has_message_bytes && protocol->each_secret != NULL && owner->dst != CP_NO_NODE;
    }
    if (is_fragment) {
        follow_transfer(redaction, entry, owner);
    } else if (owner->role == CP_ROLE_WHOLE) {
        entry->header_len = owner->header_len;
    }
    const bool is_read = (owner->role == CP_ROLE_LAST || owner->role == CP_ROLE_WHOLE) && !has_only_faults(owner);
    for (; is_read && entry != NULL; entry = entry_of(redaction, entry->previous)) {
        entry->is_read = true;
    }
}

void redaction_add(struct redaction *redaction, const struct cp_unwrapped *frame, struct mapped_bus *bus,
                   const struct timed_frame *timed)
{
    struct entry *entry = add(redaction, frame->pdu != NULL ? frame->pdu : frame->carrier, bus, timed);
    if (frame->record != NULL) {
        link_to_carrier(redaction, entry, frame);
    }
    if (frame->pdu != NULL) {
        redaction->latest[frame->bus->depth] = redaction->last;
    }
    if (frame->owner != NULL) {
        follow_claim(redaction, entry, frame->owner);
    }
}

void redaction_see(struct redaction *redaction, const struct cp_pdu *pdu, const struct cp_record *record)
{
    redaction->message_end = number_of(redaction, pdu);
    redaction->has_overwritten = redaction->sink.is_unsure = false;
    cp_record_each_secret(record, &redaction->sink);
    redaction->secrets += redaction->has_overwritten;
    if (redaction->sink.is_unsure) {
        doubt(redaction, pdu->result->position.packet);
    }
}

struct redaction *redaction_new(mapped_frame_fn *release_frame, void *user)
{
    struct redaction *redaction = g_new(struct redaction, 1);
    *redaction = (struct redaction){
        .sink.put = overwrite_secret,
        .release = release_frame,
        .user = user,
        .ring = g_new0(struct entry, RING_LEN),
        .open = g_hash_table_new(g_int64_hash, g_int64_equal),
        .changes = g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, g_free),
    };
    return redaction;
}

void redaction_finish(struct redaction *redaction, const char *file, struct tally *tally)
{
    while (redaction->judged < redaction->last) {
        judge(redaction, entry_of(redaction, ++redaction->judged));
    }
    for (uint64_t number = redaction->last - MIN(redaction->last, RING_LEN) + 1; number <= redaction->last; number++) {
        release(redaction, entry_of(redaction, number));
    }
    tally_note(tally, "--redact hides only the passwords and tokens of SHV and ThingSet, not positions or a VIN");
    tally_note(tally, "%s: secrets overwritten in %" PRIu64 " message%s", file, redaction->secrets,
               cp_plural(redaction->secrets));
    if (redaction->doubts > 0) {
        tally_warn(tally,
                   "%s: --redact cannot be sure of %" PRIu64 " frame%s, the first at %" PRIu64
                   ": a secret may be left in a broken message, or in a call or an answer whose name is unknown",
                   file, redaction->doubts, cp_plural(redaction->doubts), redaction->first_doubt);
    }
    g_hash_table_unref(redaction->open);
    g_hash_table_unref(redaction->changes);
    g_free(redaction->ring);
    g_free(redaction);
}
