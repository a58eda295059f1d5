/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Named values, whichever protocol carried them. A sample has its record's time, bus and suspect flag. */
#ifndef CANPEEL_CORE_API_SAMPLE_H
#define CANPEEL_CORE_API_SAMPLE_H

#include "core/api/fields.h"

/* What cp_full_name() adds to a name, before the ID. No other step of a name has a hyphen. */
#define CP_ID_STEP ".id-0x"

enum {
    CP_MAX_SIGNAL_NAME = 512, /* a longer one ends in a hash of the whole */
    CP_FULL_NAME_SIZE = CP_MAX_SIGNAL_NAME + sizeof CP_ID_STEP + 16,
};

enum cp_number_type {
    CP_NUMBER_NONE,
    CP_NUMBER_INT,
    CP_NUMBER_UINT,
    CP_NUMBER_REAL,
};

struct cp_number {
    enum cp_number_type type;
    union {
        int64_t integer;
        uint64_t whole;
        double real;
    };
};

static inline double cp_number_real(struct cp_number number)
{
    if (number.type == CP_NUMBER_REAL) {
        return number.real;
    }
    if (number.type == CP_NUMBER_INT) {
        return (double)number.integer;
    }
    return (double)number.whole;
}

/* As JSON has it: null for none, an infinity or NaN. */
void cp_text_number(struct cp_text *text, struct cp_number number);

struct cp_signal {
    const char *name;         /* steps of ASCII letters, digits and _, with dots between them */
    const char *unit;         /* printable, and perhaps empty */
    uint64_t id;              /* tells signals of one name apart: the CAN ID, or see cp_name_add_step() */
    enum cp_number_type type; /* one that holds all its values, or else CP_NUMBER_REAL */
    bool is_lasting;          /* it has this address for as long as the options last */
    /* Returns a text of the signal's value table and sets its value, or returns NULL past the last. The pointer is NULL
     * if the labels come from the traffic. */
    const char *(*label_at)(const struct cp_signal *signal, size_t index, struct cp_number *value);
};

/* Two signals clash if one node on one bus gives both, with one name and different IDs. Each is then known by its
 * full name, such as Status.Voltage.id-0x101, which this writes to `full` and returns. */
const char *cp_full_name(const char *name, uint64_t id, char full[CP_FULL_NAME_SIZE]);

/* What it points to is valid during the call only. */
struct cp_sample {
    const struct cp_signal *signal;
    struct cp_number value; /* none for a string */
    const char *label;      /* printable; or NULL */
    struct cp_span span;    /* as its record's */
    bool is_void;           /* not a finite number, or J1939's "not available" */
};

/* For people: 12.1 V, 3 (Reverse), n/a, or a string. */
void cp_text_sample(struct cp_text *text, const struct cp_sample *sample);

/* Embed it first in a struct of your own, and call cp_sample_sink_clear() when done. */
struct cp_sample_sink {
    void (*put)(struct cp_sample_sink *sink, const struct cp_sample *sample);
    /* May be NULL. A protocol whose values are costly to make asks first, and puts no sample that is not wanted. */
    bool (*wants_signal)(struct cp_sample_sink *sink, const struct cp_signal *signal);
    bool wants_void;       /* if false, no such sample is put */
    bool wants_names_only; /* a number's value may be left out */
    /* For the protocol. */
    struct cp_text name;
    struct cp_text unit;
    struct cp_text label;
    struct cp_text scratch;
};

void cp_sample_sink_clear(struct cp_sample_sink *sink);

/* Puts each sample of the record. Their node is record->src. */
void cp_record_samples(const struct cp_record *record, struct cp_sample_sink *sink);

/* A sample as keys, for rules. */
enum cp_sample_key {
    CP_SAMPLE_SIGNAL,
    CP_SAMPLE_NODE,
    CP_SAMPLE_VALUE,
    CP_SAMPLE_UNIT,
    CP_SAMPLE_LABEL,
    CP_SAMPLE_KEY_COUNT
};

extern const struct cp_key cp_sample_keys[CP_SAMPLE_KEY_COUNT];

/* Puts those keys, and CP_KEY_SUSPECT. */
void cp_sample_describe(const struct cp_record *record, const struct cp_sample *sample, struct cp_sink *sink);

/* For protocols: these build a name from any bytes. The first two return the bytes that came out as underscores, as
 * an ID: 0x2B for "U+". cp_name_join_ids() makes a signal's ID from those of its steps. */
uint64_t cp_name_add_step(struct cp_text *name, const char *chars, size_t len);
/* A step for each part between slashes. */
uint64_t cp_name_add_path(struct cp_text *name, const char *path, size_t len);
void cp_name_add_index(struct cp_text *name, uint64_t index);
uint64_t cp_name_join_ids(uint64_t first, uint64_t second);
/* Returns the finished name, cut to CP_MAX_SIGNAL_NAME. */
const char *cp_name_finish(struct cp_text *name);

typedef void cp_signal_fn(void *user, const struct cp_signal *signal);

struct cp_options;

/* Calls `visit` with each signal that the options' files name. */
void cp_each_named_signal(const struct cp_options *options, cp_signal_fn *visit, void *user);

#endif
