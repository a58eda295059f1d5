/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A record as keys and values, as a line of text, and as a tree. JSON, CSV, `check` and Wireshark's fields all come
 * from here, which is why they agree. Nothing is formatted until one of these is called. */
#ifndef CANPEEL_CORE_API_FIELDS_H
#define CANPEEL_CORE_API_FIELDS_H

#include "core/api/result.h"
#include "core/util/text.h"

enum cp_type {
    CP_TYPE_UINT,     /* number */
    CP_TYPE_HEX,      /* number, best shown in hexadecimal */
    CP_TYPE_INT,      /* integer */
    CP_TYPE_BOOL,     /* number, 0 or 1 */
    CP_TYPE_REAL,     /* real; only for CP_KEY_EXTRA */
    CP_TYPE_PACKET,   /* number: that of a packet in the capture */
    CP_TYPE_DURATION, /* integer: nanoseconds, shown as seconds */
    CP_TYPE_WORD,     /* chars: printable ASCII of our own, which needs no escaping */
    CP_TYPE_STRING,   /* chars: from the capture, so any bytes at all; whoever shows them cleans them */
    CP_TYPE_JSON,     /* chars: valid, compact JSON with no raw control character */
    CP_TYPE_BYTES,    /* chars */
};

enum cp_key_flag {
    /* For Wireshark's tree alone, not a key of the JSON record. All keys of a transport are so. */
    CP_KEY_EXTRA = 1 << 0,
    /* Of the common keys: which records can have them. */
    CP_KEY_OF_FAULTS = 1 << 1,
    CP_KEY_NOT_OF_FAULTS = 1 << 2,
    /* What a key is to a program that knows no protocol. */
    CP_KEY_FROM_CAN_ID = 1 << 3,  /* read from the ID of the frame that completed the record */
    CP_KEY_TUNNELLED_ID = 1 << 4, /* the CAN ID of a tunnelled frame */
    CP_KEY_VALUE = 1 << 5,        /* the text of what cp_record_walk_value() visits */
    CP_KEY_DIRECTION = 1 << 6,    /* of a tunnel: the second of its words means toward the inner bus */
    CP_KEY_OF_ERRORS = 1 << 7,    /* only an error has it; if it has words, they name bus errors */
    CP_KEY_IN_CAPITALS = 1 << 8,  /* summaries spell its words so */
};

struct cp_value_name {
    uint32_t value;
    const char *name; /* NULL ends a list */
};

struct cp_key {
    const char *name; /* the JSON key, and the display-filter field after the protocol's name and a dot */
    size_t name_len;
    char json_head[40]; /* ,"name": in an array, so that it is copied without a call or a loop */
    const char *title;  /* the label in Wireshark's tree */
    enum cp_type type;
    unsigned bits; /* of a number: 8, 16, 32 or 64 */
    uint32_t most; /* the highest value of a number that never fills its bits; else 0 */
    const char *meaning;
    const struct cp_value_name *names; /* of a number's values, or NULL */
    const char *const *words;          /* all that a CP_TYPE_WORD can be, ending in NULL; or NULL */
    unsigned flags;
    unsigned kinds; /* a bit for each kind of record that can have the key; 0 for all */
};

/* CP_KEY("id", "Identifier", CP_TYPE_HEX, 32, .meaning = "CAN ID of the frame") */
#define CP_KEY(key_name, key_title, key_type, key_bits, ...)                                                           \
    {                                                                                                                  \
        .name = (key_name), .name_len = sizeof(key_name) - 1, .json_head = ",\"" key_name "\":", .title = (key_title), \
        .type = (key_type), .bits = (key_bits), __VA_ARGS__                                                            \
    }

struct cp_field {
    const struct cp_key *key;
    /* The key's type; but a CP_TYPE_STRING key may hold a CP_TYPE_UINT, _INT or _JSON, as a ThingSet endpoint does. */
    enum cp_type type;
    union {
        uint64_t number;
        int64_t integer;
        double real;
        const char *chars; /* valid during the call only */
    };
    size_t len; /* of chars */
    struct cp_span span;
};

/* Embed it first in a struct of your own. Free `scratch` when done. */
struct cp_sink {
    void (*put)(struct cp_sink *sink, const struct cp_field *field);
    bool wants_extras;      /* if false, no CP_KEY_EXTRA is put */
    bool wants_readable;    /* CP_KEY_VALUE is spelt for people, as in a summary */
    struct cp_text scratch; /* for the protocol to format a value in */
};

/* Keys that any protocol's record may have. The programs put CP_KEY_KIND and CP_KEY_BUS themselves. */
enum cp_common_key {
    CP_KEY_KIND,
    CP_KEY_BUS,
    CP_KEY_REQUEST_FRAME,
    CP_KEY_RESPONSE_TIME,
    CP_KEY_SUSPECT,
    CP_KEY_FAULT,
    CP_KEY_DETAIL,
    CP_KEY_CARRIER_ID,
    CP_KEY_FAILED,
    CP_COMMON_KEY_COUNT
};

extern const struct cp_key cp_common_keys[CP_COMMON_KEY_COUNT];

static inline void cp_put_number(struct cp_sink *sink, const struct cp_key *key, uint64_t number, struct cp_span span)
{
    sink->put(sink, &(struct cp_field){.key = key, .type = key->type, .number = number, .span = span});
}

static inline void cp_put_chars(struct cp_sink *sink, const struct cp_key *key, const void *chars, size_t len,
                                struct cp_span span)
{
    sink->put(sink, &(struct cp_field){.key = key, .type = key->type, .chars = chars, .len = len, .span = span});
}

static inline void cp_put_string(struct cp_sink *sink, const struct cp_key *key, const char *string,
                                 struct cp_span span)
{
    cp_put_chars(sink, key, string, strlen(string), span);
}

/* Puts what is in the sink's scratch text, and empties it. */
static inline void cp_put_scratch(struct cp_sink *sink, const struct cp_key *key, struct cp_span span)
{
    cp_put_chars(sink, key, cp_text_string(&sink->scratch), sink->scratch.len, span);
    sink->scratch.len = 0;
}

/* Appends the field's value as printable text, with numbers as JSON has them. */
void cp_field_text(const struct cp_field *field, struct cp_text *text);

/* One node of a value's tree. Its strings are valid during the call only, and may hold any bytes. */
struct cp_value_node {
    const char *label; /* its key in a map, with the key's name if one is known; or NULL */
    size_t label_len;
    const char *type; /* such as "Float", "Map" */
    const char *text; /* a scalar as the protocol writes it; NULL for a container */
    size_t text_len;
    const uint8_t *bytes; /* the content of a Blob or byte string, with its chunks joined; none if it is masked */
    size_t bytes_len;
    bool is_number;
    double number;
    struct cp_span span; /* from its key on; a container's length comes with `leave` */
};

/* `enter` is called for every node, and `leave` after the members of a container. */
struct cp_value_visitor {
    void (*enter)(struct cp_value_visitor *visitor, const struct cp_value_node *node);
    void (*leave)(struct cp_value_visitor *visitor, uint32_t end_offset);
};

/* Embed it first in a struct of your own. */
struct cp_secret_sink {
    /* Bytes of the record's message. With each of them set to `filler`, the message still parses. */
    void (*put)(struct cp_secret_sink *sink, struct cp_span span, uint8_t filler);
    bool is_unsure; /* set if the record may hold a secret that was not put */
    bool is_shown;  /* set if cp_record_describe() does not mask what was put */
};

const char *cp_record_kind(const struct cp_record *record);

/* Puts every key of the record but frame, time, bus, proto and kind. */
void cp_record_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink);

/* Appends one printable line of about `limit` bytes at most, with no protocol, bus or node address:
 * GET Bat, or test/device:get → 42 (3.1 ms). */
void cp_record_summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text);

/* Appends what a request asks for, or what a paired answer was asked, as printable text that groups response times:
 * GET Bat, or test/device:get. Appends nothing for other records. */
void cp_record_topic(const struct cp_record *record, struct cp_text *text);

/* Visits the record's value, if it has one. Spans are as the record's. */
void cp_record_walk_value(const struct cp_record *record, struct cp_value_visitor *visitor);

/* Visits the earlier records that taught the names which this one shows. */
void cp_record_each_source(const struct cp_record *record, cp_source_fn *visit, void *user);

/* Finds the record's passwords and tokens, whatever the options say of showing them. */
void cp_record_each_secret(const struct cp_record *record, struct cp_secret_sink *sink);

/* Appends the fault's sentence, with its numbers and cause in place of {}, {x} and {s}. */
void cp_fault_detail(const struct cp_fault_record *fault, struct cp_text *text);

/* Puts the transport's keys, all CP_KEY_EXTRA. Spans refer to the frame's data, or to the link packet. A field from
 * the CAN ID has none. */
void cp_claim_describe(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink);

/* Appends the PDU's label: First frame of 26 bytes, or Flow control: continue. */
void cp_claim_summarize(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text);

/* For a PDU's observer: the DBC file's name for the message that the frame is, or is a piece of. It lasts as long as
 * the options. NULL for a frame of J1939's transport whose message no file knows. */
const char *cp_claim_message_name(const struct cp_claim *claim);

#endif
