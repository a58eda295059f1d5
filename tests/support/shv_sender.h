/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sends SHV as its libraries do. traffic.h has the whole bus that is made from this. */
#ifndef CANPEEL_TESTS_SUPPORT_SHV_SENDER_H
#define CANPEEL_TESTS_SUPPORT_SHV_SENDER_H

#include "tests/support/chainpack_writer.h"
#include "tests/support/traffic.h"

enum shv_counting {
    SHV_COUNTER_RUNS_ON, /* pyshv and shvc */
    SHV_COUNTER_REWINDS, /* libshvrpc-rs: a first frame follows the previous first frame */
};

/* One direction of a connection. */
struct shv_sender {
    uint8_t src;
    uint8_t dst;
    uint8_t counter; /* of the next first frame */
    enum shv_counting counting;
    const struct frame_sink *sink;
    /* If set, is told of each message before its frames are put. It gets the sink's `user`. */
    void (*announce)(void *user, const struct shv_sender *sender, const GByteArray *message);
};

/* Puts the first frame, the receiver's acknowledgment, and the other frames. Returns how many that were. */
size_t shv_send(struct shv_sender *sender, const GByteArray *message);

enum shv_body_key {
    SHV_NO_VALUE,
    SHV_PARAMETER,
    SHV_RESULT,
    SHV_ERROR,
    SHV_DELAY,
    SHV_ABORT,
};

/* Members that are 0 or NULL are left out. */
struct shv_header {
    int64_t request_id;
    const char *path;
    const char *method;
    int64_t caller_id;
    enum shv_body_key key;
};

/* An RPC message up to its value. Pack that, if there is a key, then pass it to shv_send_rpc(). */
GByteArray *shv_rpc_new(struct shv_header header);
/* Closes, sends and frees the message. */
size_t shv_send_rpc(struct shv_sender *sender, GByteArray *message);

struct shv_connection {
    struct shv_sender client;
    struct shv_sender server;
    int64_t request_id; /* the last one used */
};

/* Both ends are set up as `client` is, with the addresses swapped for the server. */
struct shv_connection shv_connection_from(struct shv_sender client);

/* These return the number of frames. */
size_t shv_log_in(struct shv_connection *connection);
/* One exchange of a working system: mostly signals and reads, now and then a write, an error or a listing. */
size_t shv_exchange(struct shv_connection *connection, GRand *random);
/* A block of a file written, and its answer. Equal sizes make the messages that are hardest to tell apart. */
size_t shv_write_block(struct shv_connection *connection, GRand *random, size_t size);

#endif
