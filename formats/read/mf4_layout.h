/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where an MF4 file keeps its CAN frames, by the channel names of ASAM's standard for bus logging. */
#ifndef CANPEEL_FORMATS_READ_MF4_LAYOUT_H
#define CANPEEL_FORMATS_READ_MF4_LAYOUT_H

#include "formats/read/mf4_file.h"

enum mf4_content {
    MF4_OTHER,
    MF4_DATA_FRAMES,
    MF4_REMOTE_FRAMES,
    MF4_ERROR_FRAMES,
    MF4_OVERLOAD_FRAMES,
};

enum mf4_field_name {
    MF4_TIME,
    MF4_BUS,
    MF4_ID,
    MF4_IDE,
    MF4_DLC,
    MF4_DATA_LENGTH,
    MF4_DATA_BYTES,
    MF4_DIR,
    MF4_EDL,
    MF4_BRS,
    MF4_ESI,
    MF4_ERROR_TYPE,
    MF4_FIELD_COUNT
};

enum mf4_storage {
    MF4_ABSENT,
    MF4_UNSIGNED,
    MF4_SIGNED,
    MF4_FLOAT,
    MF4_RECORD_INDEX, /* with a factor of 0, this is how a group states a constant */
    MF4_BYTES,
    MF4_BYTES_ELSEWHERE, /* the record holds an offset into a series of lengths, each followed by that many bytes */
};

/* From the raw value of a channel to the one that it stands for. All zeros changes nothing. */
struct mf4_conversion {
    uint8_t type;
    bool gives_text; /* it only names the raw values, and changes nothing */
    size_t count;
    double *values; /* for g_free() */
};

/* What marks a channel's value in a record as invalid. All zeros for one that never is. */
struct mf4_invalidation {
    bool always;
    uint8_t mask;
    uint32_t byte_offset; /* within the record */
};

/* One value in a record. It lies within its group's records. */
struct mf4_field {
    enum mf4_storage storage;
    uint32_t byte_offset;
    uint8_t bit_offset;
    uint32_t bit_count;
    uint64_t mask; /* of that many low bits */
    struct mf4_conversion conversion;
    struct mf4_invalidation invalidation;
    bool has_whole_word; /* eight bytes from its first are within the record */
    bool is_plain;       /* it has a whole word, is unsigned, fits 32 bits and has no conversion */
};

/* The records of one kind: a channel group. */
struct mf4_group {
    uint64_t address;
    uint64_t record_id;
    uint32_t record_len;
    bool variable_len; /* each record is a length and that many bytes */
    enum mf4_content content;
    bool is_of_other_network;
    struct mf4_field *fields;             /* MF4_FIELD_COUNT of them, unless the content is MF4_OTHER */
    uint64_t bytes_address;               /* for MF4_BYTES_ELSEWHERE: data blocks, or a group in the same stream */
    bool may_be_invalid;                  /* the frame or any of its fields */
    struct mf4_invalidation invalidation; /* of the frame as a whole */
    /* The bus of frames with no MF4_BUS: a name, or if that is NULL a channel. */
    char *bus_name;
    uint32_t channel;
};

/* One stream of records: a data group. */
struct mf4_stream_layout {
    uint64_t data_address;
    uint8_t record_id_len;
    GArray *groups; /* of struct mf4_group, by record ID */
};

struct mf4_layout {
    cp_time start;
    GArray *streams; /* of struct mf4_stream_layout: those that have data and a group of CAN frames */
};

/* Clear the layout whatever the outcome. */
bool mf4_layout_read(struct mf4_file *file, struct mf4_layout *layout, GError **error);
void mf4_layout_clear(struct mf4_layout *layout);

/* NULL if there is none. */
const struct mf4_group *mf4_layout_group(const struct mf4_stream_layout *stream, uint64_t record_id);

static inline bool mf4_is_invalid(const struct mf4_invalidation *invalidation, const uint8_t *record)
{
    return invalidation->always || (record[invalidation->byte_offset] & invalidation->mask) != 0;
}

/* The field's bits in a record, and the number that they stand for. An absent field is 0. */
uint64_t mf4_field_bits(const struct mf4_field *field, const uint8_t *record);
double mf4_field_value(const struct mf4_field *field, const uint8_t *record, uint64_t record_index);

#endif
