/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A DBC file as it is written, before its references are resolved. */
#ifndef CANPEEL_CORE_SIGNALS_DRAFT_H
#define CANPEEL_CORE_SIGNALS_DRAFT_H

#include "core/signals/dbc.h"

/* A number as it is written: digits * 10^exponent, if `is_exact`. */
struct cp_dbc_number {
    double real;
    uint64_t digits;
    int exponent;
    bool is_negative;
    bool is_exact;
};

/* The magnitude of the number times 10^decimals, if that is whole and fits. */
bool cp_dbc_number_scaled(const struct cp_dbc_number *number, int decimals, uint64_t *magnitude);

enum cp_dbc_attribute {
    CP_DBC_PROTOCOL_TYPE,
    CP_DBC_FRAME_FORMAT,
    CP_DBC_TRANSPORT,
    CP_DBC_LONG_MESSAGE_NAME,
    CP_DBC_LONG_SIGNAL_NAME,
    CP_DBC_ATTRIBUTE_COUNT
};

/* What other statements say of the file, of a message's ID, or of a signal's name there. */
struct cp_dbc_properties {
    const char *attributes[CP_DBC_ATTRIBUTE_COUNT]; /* an enumeration's number has a # before it */
    const GArray *labels;
    bool has_non_ascii_label;
    const GArray *ranges;
    const char *multiplexer;
    unsigned float_bits; /* 0 for an integer */
};

struct cp_dbc_signal_draft {
    const char *name;
    const char *unit;
    size_t line;
    uint64_t start;
    uint64_t bits;
    uint64_t page; /* if it is multiplexed */
    bool is_multiplexed;
    bool is_multiplexer;
    bool is_big_endian;
    bool is_signed;
    struct cp_dbc_number factor;
    struct cp_dbc_number offset;
    double min;
    double max;
};

struct cp_dbc_message_draft {
    const char *name;
    size_t line;
    uint64_t id;
    uint64_t len;
    guint first_signal;
    guint signal_count;
};

struct cp_dbc_draft {
    struct cp_dbc *dbc; /* which owns the strings and the arrays of the properties */
    GArray *messages;
    GArray *signals;
    GHashTable *properties; /* by "ID" or "ID NAME" */
    struct cp_dbc_properties file;
    struct cp_dbc_properties defaults;
    GPtrArray *enumerations[CP_DBC_ATTRIBUTE_COUNT]; /* or NULL */
    GPtrArray *warnings;
    size_t warning_count;
};

/* Reads all statements of a text in UTF-8. False past a limit, or with no message. Clear the draft either way. */
bool cp_dbc_draft_read(struct cp_dbc_draft *draft, struct cp_dbc *dbc, const char *content, size_t len,
                       GPtrArray *warnings, GError **error);
void cp_dbc_draft_clear(struct cp_dbc_draft *draft);

/* `signal` is NULL for the message's own. Never NULL. */
const struct cp_dbc_properties *cp_dbc_draft_properties(const struct cp_dbc_draft *draft, uint64_t id,
                                                        const char *signal);

void cp_dbc_warn(struct cp_dbc_draft *draft, size_t line, const char *format, ...) G_GNUC_PRINTF(3, 4);

#endif
