/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sends ThingSet as its Zephyr SDK does. It shares no code with the parser that it tests. */
#ifndef CANPEEL_TESTS_SUPPORT_THINGSET_SENDER_H
#define CANPEEL_TESTS_SUPPORT_THINGSET_SENDER_H

#include "tests/support/traffic.h"

enum cbor_major {
    CBOR_UNSIGNED,
    CBOR_NEGATIVE,
    CBOR_BYTES,
    CBOR_TEXT,
    CBOR_ARRAY,
    CBOR_MAP,
    CBOR_TAG,
};

void cbor_put_head(GByteArray *out, enum cbor_major major, uint64_t argument);
void cbor_put_int(GByteArray *out, int64_t number);
void cbor_put_float(GByteArray *out, float number);
void cbor_put_text(GByteArray *out, const char *text);

/* A message that starts with these bytes. */
GByteArray *thingset_message(const void *start, size_t len);

/* Announces one message and the frames that carry it, before they are put. Flow control is not among them. */
typedef void thingset_announce_fn(void *user, const GByteArray *message, size_t frame_count);

struct thingset_sender {
    const struct frame_sink *sink;
    thingset_announce_fn *announce; /* or NULL; it gets the sink's `user` */
    uint8_t address;
    uint8_t route;
    bool is_fd;
    uint8_t reports;
    size_t frames; /* put so far, with the flow control that they drew */
};

/* A discovery, and the claim that follows it. */
void thingset_join(struct thingset_sender *sender);

/* These three free the message. */
void thingset_send(struct thingset_sender *sender, uint8_t dst, GByteArray *message);
void thingset_report(struct thingset_sender *sender, GByteArray *message);
void thingset_item(struct thingset_sender *sender, uint16_t id, GByteArray *value);

/* A client's request of a battery system and the answer to it: mostly reads, now and then a write or an error. */
void thingset_exchange(struct thingset_sender *client, struct thingset_sender *device, GRand *random);
/* A device's live values in one report, mostly binary. */
void thingset_report_values(struct thingset_sender *device, GRand *random);
/* The same values, as an item each. */
void thingset_publish_values(struct thingset_sender *device, GRand *random);

#endif
