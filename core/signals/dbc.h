/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The messages and signals of a DBC file, and the step from a message's bytes to its samples. Nothing here changes once
 * the file is read, so threads may share it. */
#ifndef CANPEEL_CORE_SIGNALS_DBC_H
#define CANPEEL_CORE_SIGNALS_DBC_H

#include "core/api/sample.h"

enum {
    CP_DBC_MAX_FILE_LEN = 64 << 20,
    CP_DBC_MAX_MESSAGES = 100000,
    CP_DBC_MAX_SIGNALS = 500000,
    CP_DBC_MAX_SIGNALS_OF_MESSAGE = 20000,
    CP_DBC_MAX_RANGES = 4096, /* of one multiplexed signal */
    CP_DBC_MAX_MUX_DEPTH = 32,
    CP_DBC_MAX_WARNINGS = 100,
};

struct cp_dbc_range {
    uint64_t first;
    uint64_t last;
};

struct cp_dbc_label {
    uint64_t raw; /* in two's complement */
    bool is_negative;
    const char *text;
};

/* The value is raw * factor + offset. */
enum cp_dbc_scaling {
    CP_DBC_WHOLE,   /* in integers */
    CP_DBC_DECIMAL, /* in integers, and then divided by a power of ten: 3 * 0.1 gives 0.3 */
    CP_DBC_REAL,
    CP_DBC_FLOAT, /* the raw bits are a float or a double */
};

struct cp_dbc_signal {
    struct cp_signal signal;
    const char *name; /* the end of signal.name, without the message's name */
    uint32_t first_byte;
    uint32_t end_byte; /* after the last that it touches */
    uint8_t shift;     /* of its lowest bit within that bit's byte */
    uint8_t bits;
    bool is_big_endian;
    bool is_signed;
    bool may_be_unavailable; /* it is of J1939, and has whole bytes */
    bool has_non_ascii_label;
    enum cp_dbc_scaling scaling;
    int64_t whole_factor; /* of CP_DBC_WHOLE and CP_DBC_DECIMAL */
    int64_t whole_offset;
    double divisor;
    double factor;
    double offset;
    double min;
    double max;
    const struct cp_dbc_signal *multiplexer; /* or NULL */
    const GArray *ranges;                    /* of struct cp_dbc_range: the multiplexer's values that select it */
    const GArray *labels;                    /* of struct cp_dbc_label, in rising order; or NULL */
};

/* How a message travels. */
enum cp_transport {
    CP_TRANSPORT_NONE, /* in one frame */
    CP_TRANSPORT_ISOTP,
    CP_TRANSPORT_FAST_PACKET,
    CP_TRANSPORT_J1939,
    CP_TRANSPORT_UNKNOWN,
};

struct cp_dbc_message {
    const char *name;
    uint32_t id;                 /* wide */
    enum cp_transport transport; /* by its attribute */
    bool is_j1939;               /* by the file's word */
    bool is_long;                /* declared with more bytes than a classic frame has */
    bool is_fd;
    const struct cp_dbc_message *same_pgn; /* an earlier extended message, or NULL */
    GArray *signals;                       /* of struct cp_dbc_signal */
};

struct cp_dbc {
    GPtrArray *messages;
    GHashTable *by_id;  /* the last message with that wide ID */
    GHashTable *by_pgn; /* the last extended message with that PGN */
    bool has_j1939;
    GStringChunk *strings;
    GPtrArray *arrays; /* the ranges and labels */
};

/* The next three are for struct cp_option, and `parsed` is a struct cp_dbc. The text is UTF-8. A statement that cannot
 * be used costs only itself, and gets a warning that names its line. */
void *cp_dbc_parse(const char *content, size_t len, GPtrArray *warnings, GError **error);
/* Whether a unit or a label has more than ASCII in it. */
bool cp_dbc_shows_non_ascii(const void *parsed);
void cp_dbc_free(void *parsed);

/* Puts each signal whose bits the bytes hold, and whose multiplexers select it. Each sample's `signal` is the start of
 * a struct cp_dbc_signal. */
void cp_dbc_samples(const struct cp_dbc_message *message, const uint8_t *bytes, size_t len,
                    struct cp_sample_sink *sink);

/* raw * whole_factor + whole_offset, for a raw value whose sign is extended. It is a CP_NUMBER_UINT if it can be, or
 * else a CP_NUMBER_INT, and is rounded to a real only if it fits neither. */
struct cp_number cp_dbc_scale_whole(const struct cp_dbc_signal *signal, uint64_t raw);

/* A cp_signal.label_at. */
const char *cp_dbc_label_at(const struct cp_signal *signal, size_t index, struct cp_number *value);

/* Whether the PGN is of the format PDU1, whose low byte is a destination in an ID. */
static inline bool cp_j1939_has_destination(uint32_t pgn)
{
    return (pgn >> 8 & 0xFF) < 240;
}

static inline uint32_t cp_j1939_pgn(uint32_t id)
{
    const uint32_t pgn = id >> 8 & 0x3FFFF;
    return cp_j1939_has_destination(pgn) ? pgn & ~UINT32_C(0xFF) : pgn;
}

#endif
