/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the description of an MF4 file: its data groups, their channel groups, and the channels and conversions of
 * those that hold CAN frames. */
#include "formats/read/mf4_layout.h"

#include <math.h>

#include "core/util/bytes.h"
#include "formats/read/date.h"
#include "formats/read/frames.h"
#include "formats/read/mf4_comment.h"

enum {
    HEADER_ADDRESS = 64,
    MAX_BLOCKS = 500000,
    MAX_GROUPS = 32768,
    MANY_GROUPS = 256,
    MAX_MEMBER_DEPTH = 8,
    MAX_CAN_RECORD_LEN = 4096,

    /* Links, and offsets within a block's data. Every list goes on at link 0. */
    LINK_NEXT = 0,
    HEADER_LINK_STREAMS = 0,
    HEADER_LINK_COMMENT = 5,
    HEADER_TIME_FLAGS_AT = 12,
    TIME_IS_LOCAL = 0x01,
    STREAM_LINK_GROUPS = 1,
    STREAM_LINK_DATA = 2,

    GROUP_LINK_CHANNELS = 1,
    GROUP_LINK_SOURCE = 3,
    GROUP_FLAGS_AT = 16,
    GROUP_DATA_LEN_AT = 24,
    GROUP_INVALIDATION_LEN_AT = 28,
    GROUP_HAS_VARIABLE_LEN = 1,

    CHANNEL_LINK_MEMBERS = 1,
    CHANNEL_LINK_NAME = 2,
    CHANNEL_LINK_SOURCE = 3,
    CHANNEL_LINK_CONVERSION = 4,
    CHANNEL_LINK_DATA = 5,
    CHANNEL_TYPE_AT = 0,
    CHANNEL_SYNC_TYPE_AT = 1,
    CHANNEL_DATA_TYPE_AT = 2,
    CHANNEL_BIT_OFFSET_AT = 3,
    CHANNEL_BYTE_OFFSET_AT = 4,
    CHANNEL_BIT_COUNT_AT = 8,
    CHANNEL_FLAGS_AT = 12,
    CHANNEL_INVALIDATION_BIT_AT = 16,
    CHANNEL_IS_ALWAYS_INVALID = 0x01,
    CHANNEL_HAS_INVALIDATION_BIT = 0x02,

    SOURCE_LINK_NAME = 0,
    SOURCE_LINK_PATH = 1,

    SYNC_TIME = 1,
    MAX_CONVERSION_VALUES = 1 << 20,
};

enum channel_type {
    CHANNEL_VARIABLE_LEN = 1,
    CHANNEL_MASTER = 2,
    CHANNEL_VIRTUAL_MASTER = 3,
    CHANNEL_VIRTUAL = 6,
};

/* The little-endian ones. */
enum data_type {
    DATA_UNSIGNED = 0,
    DATA_SIGNED = 2,
    DATA_FLOAT = 4,
};

/* One reading of the file's description. The counts are held against the limits above. */
struct walk {
    struct mf4_file *file;
    unsigned blocks;
    unsigned groups;
    size_t conversion_values;
    bool has_can_group;
    GError **error;
};

/* What a channel has from its place among those that it is a member of. */
struct nesting {
    unsigned depth;
    struct mf4_invalidation invalidation;
};

/* The channels of one group, as far as they have been read. */
struct channels {
    enum mf4_content content;
    bool is_of_other_network;
    uint32_t data_len; /* of a record, whose invalidation bytes follow */
    uint32_t invalidation_len;
    uint64_t source;
    struct mf4_invalidation frame_invalidation;
    struct mf4_block blocks[MF4_FIELD_COUNT]; /* an address of 0 means none */
    struct nesting nestings[MF4_FIELD_COUNT];
};

enum conversion_type {
    IDENTITY,
    LINEAR,
    RATIONAL,
    ALGEBRAIC,
    INTERPOLATED_TABLE,
    TABLE,
    RANGE_TABLE,
    VALUE_TO_TEXT,
    RANGE_TO_TEXT,
    BITS_TO_TEXT = 11,
};

enum {
    FIRST_REFERENCE_LINK = 4,
    VALUE_COUNT_AT = 6,
    VALUES_AT = 24,
    LINEAR_VALUES = 2,
    RATIONAL_VALUES = 6,
    MAX_VALUES = 1024,
};

/* In place of a text, a table may refer to a further conversion, which gives a number. */
static bool check_texts(const struct mf4_file *file, const struct mf4_block *block, GError **error)
{
    for (uint64_t i = FIRST_REFERENCE_LINK; i < MIN(block->link_count, MAX_VALUES); i++) {
        uint8_t link[sizeof(uint64_t)];
        struct mf4_block target = {0};
        if (!mf4_read_exactly(file, block->address + MF4_BLOCK_HEADER_LEN + i * sizeof link, link, sizeof link,
                              error) ||
            (cp_le64(link) != 0 && !mf4_read_block(file, cp_le64(link), NULL, &target, error))) {
            return false;
        }
        if (mf4_block_is(&target, "CC") && target.data[0] != IDENTITY) {
            return mf4_fail(block->address, error,
                            "a field of the CAN frames has nested conversions, which cannot be applied");
        }
    }
    return true;
}

static bool has_fitting_count(unsigned type, size_t count)
{
    switch (type) {
    case LINEAR:
        return count >= LINEAR_VALUES;
    case RATIONAL:
        return count >= RATIONAL_VALUES;
    case INTERPOLATED_TABLE:
    case TABLE:
        return count > 0 && count % 2 == 0;
    case RANGE_TABLE:
        return count % 3 == 1;
    default:
        return false;
    }
}

/* Reads the conversion block at `address`, and refuses one that cannot be applied. */
static bool read_conversion_block(const struct mf4_file *file, uint64_t address, struct mf4_conversion *conversion,
                                  GError **error)
{
    struct mf4_block block;
    if (!mf4_read_block(file, address, "CC", &block, error)) {
        return false;
    }
    const uint8_t type = block.data[0];
    conversion->gives_text = type == VALUE_TO_TEXT || type == RANGE_TO_TEXT || type == BITS_TO_TEXT;
    if (type == IDENTITY || conversion->gives_text) {
        return type == IDENTITY || type == BITS_TO_TEXT || check_texts(file, &block, error);
    }
    const size_t count = cp_le16(block.data + VALUE_COUNT_AT);
    if (!has_fitting_count(type, count) || count > MAX_VALUES) {
        return mf4_fail(
            address, error,
            "a field of the CAN frames has a conversion of type %u with %zu values, which cannot be applied", type,
            count);
    }
    conversion->values = g_new(double, count);
    if (!mf4_read_exactly(file, block.data_address + VALUES_AT, (uint8_t *)conversion->values, count * sizeof(double),
                          error)) {
        return false;
    }
    for (double *value = conversion->values; value < conversion->values + count; value++) {
        const uint64_t bits = cp_le64((const uint8_t *)value);
        memcpy(value, &bits, sizeof bits);
    }
    conversion->type = type;
    conversion->count = count;
    return true;
}

/* Pairs of a raw value and a real one, in rising order. Halfway between two, a plain table takes the lower. */
static double look_up(const struct mf4_conversion *conversion, double raw)
{
    const double *above = conversion->values;
    const double *last = above + conversion->count - 2;
    while (above < last && above[0] < raw) {
        above += 2;
    }
    if (above == conversion->values || raw >= above[0]) {
        return above[1];
    }
    const double *below = above - 2;
    const double share = (raw - below[0]) / (above[0] - below[0]);
    if (conversion->type == TABLE) {
        return share <= 0.5 ? below[1] : above[1];
    }
    return below[1] + share * (above[1] - below[1]);
}

/* Triples of a least, a greatest and a real value, then the value for all others. */
static double look_up_range(const struct mf4_conversion *conversion, double raw)
{
    const double *range = conversion->values;
    const double *otherwise = range + conversion->count - 1;
    while (range < otherwise && (raw < range[0] || raw > range[1])) {
        range += 3;
    }
    return range < otherwise ? range[2] : *otherwise;
}

static double convert(const struct mf4_conversion *conversion, double raw)
{
    const double *p = conversion->values;
    switch (conversion->type) {
    case IDENTITY:
        return raw;
    case LINEAR:
        return raw * p[1] + p[0];
    case RATIONAL: {
        const double divisor = (p[3] * raw + p[4]) * raw + p[5];
        if (divisor == 0) {
            return NAN;
        }
        return ((p[0] * raw + p[1]) * raw + p[2]) / divisor;
    }
    case RANGE_TABLE:
        return look_up_range(conversion, raw);
    default:
        return look_up(conversion, raw);
    }
}

static bool visit(struct walk *walk, uint64_t address, const char *id, struct mf4_block *block)
{
    if (++walk->blocks > MAX_BLOCKS) {
        mf4_fail(address, walk->error, "the file's description loops, or is past the limit of %d blocks", MAX_BLOCKS);
        return false;
    }
    bool is_group = g_strcmp0(id, "DG") == 0 || g_strcmp0(id, "CG") == 0;
    if (is_group && ++walk->groups > MAX_GROUPS) {
        mf4_fail(address, walk->error, "the list of groups loops, or is past the limit of %d", MAX_GROUPS);
        return false;
    }
    walk->file->last_known_block = MAX(walk->file->last_known_block, address);
    return mf4_read_block(walk->file, address, id, block, walk->error);
}

static enum mf4_content content_named(const char *name)
{
    static const char *const names[] = {
        [MF4_DATA_FRAMES] = "CAN_DataFrame",
        [MF4_REMOTE_FRAMES] = "CAN_RemoteFrame",
        [MF4_ERROR_FRAMES] = "CAN_ErrorFrame",
        [MF4_OVERLOAD_FRAMES] = "CAN_OverloadFrame",
    };
    for (size_t content = MF4_DATA_FRAMES; content < G_N_ELEMENTS(names); content++) {
        if (strstr(name, names[content])) {
            return (enum mf4_content)content;
        }
    }
    return MF4_OTHER;
}

static bool is_frame_of_other_network(const char *name)
{
    return g_str_has_prefix(name, "LIN_Frame") || g_str_has_prefix(name, "FLX_Frame") ||
           g_str_has_prefix(name, "ETH_Frame");
}

/* A member is CAN_DataFrame.ID, or only ID below CAN_DataFrame. Of two with one name, the deeper gives way. */
static void match_member(struct channels *channels, const struct mf4_block *channel, const char *name,
                         struct nesting nesting)
{
    static const char *const names[MF4_FIELD_COUNT] = {
        [MF4_BUS] = "BusChannel",
        [MF4_ID] = "ID",
        [MF4_IDE] = "IDE",
        [MF4_DLC] = "DLC",
        [MF4_DATA_LENGTH] = "DataLength",
        [MF4_DATA_BYTES] = "DataBytes",
        [MF4_DIR] = "Dir",
        [MF4_EDL] = "EDL",
        [MF4_BRS] = "BRS",
        [MF4_ESI] = "ESI",
        [MF4_ERROR_TYPE] = "ErrorType",
    };
    const char *dot = strrchr(name, '.');
    for (size_t field = MF4_BUS; field < MF4_FIELD_COUNT; field++) {
        if (g_ascii_strcasecmp(dot ? dot + 1 : name, names[field]) == 0 &&
            (channels->blocks[field].address == 0 || nesting.depth <= channels->nestings[field].depth)) {
            channels->blocks[field] = *channel;
            channels->nestings[field] = nesting;
        }
    }
}

static bool read_text(struct walk *walk, uint64_t address, struct mf4_block *text)
{
    *text = (struct mf4_block){0};
    return address == 0 || visit(walk, address, NULL, text);
}

/* Leaves `invalidation` as it is if the channel states none. Some writers set the flag in a group that has no
 * invalidation bytes, where it means nothing. */
static bool read_invalidation(struct walk *walk, const struct channels *channels, const struct mf4_block *channel,
                              struct mf4_invalidation *invalidation)
{
    const unsigned flags = channel->data[CHANNEL_FLAGS_AT];
    const uint32_t bit = cp_le32(channel->data + CHANNEL_INVALIDATION_BIT_AT);
    invalidation->always |= (flags & CHANNEL_IS_ALWAYS_INVALID) != 0;
    if (!(flags & CHANNEL_HAS_INVALIDATION_BIT) || channels->invalidation_len == 0) {
        return true;
    }
    if (bit / 8 >= channels->invalidation_len) {
        return mf4_fail(channel->address, walk->error, "an invalidation bit lies outside the records of CAN frames");
    }
    invalidation->byte_offset = channels->data_len + bit / 8;
    invalidation->mask = (uint8_t)(1 << bit % 8);
    return true;
}

/* Takes a channel of a frame, and its members at any depth. */
static bool read_member(struct walk *walk, const struct mf4_block *channel, const char *name, struct nesting nesting,
                        struct channels *channels)
{
    if (nesting.depth > MAX_MEMBER_DEPTH) {
        return mf4_fail(channel->address, walk->error,
                        "the fields of the CAN frames are nested deeper than the limit of %d", MAX_MEMBER_DEPTH);
    }
    if (!read_invalidation(walk, channels, channel, &nesting.invalidation)) {
        return false;
    }
    if (g_str_has_suffix(name, "Frame") && nesting.depth == 0) {
        channels->frame_invalidation = nesting.invalidation;
    }
    match_member(channels, channel, name, nesting);
    if (channels->blocks[MF4_DATA_BYTES].address == channel->address) {
        return true; /* its members are signals, which may have any name */
    }
    nesting.depth++;
    struct mf4_block member;
    struct mf4_block text;
    for (uint64_t address = channel->links[CHANNEL_LINK_MEMBERS]; address != 0; address = member.links[LINK_NEXT]) {
        if (!visit(walk, address, NULL, &member)) {
            return false;
        }
        if (!mf4_block_is(&member, "CN")) {
            return true; /* the description of an array */
        }
        if (!read_text(walk, member.links[CHANNEL_LINK_NAME], &text) ||
            !read_member(walk, &member, (const char *)text.data, nesting, channels)) {
            return false;
        }
    }
    return true;
}

static bool read_channels(struct walk *walk, uint64_t address, struct channels *channels)
{
    struct mf4_block channel;
    struct mf4_block name;
    for (; address != 0; address = channel.links[LINK_NEXT]) {
        if (!visit(walk, address, "CN", &channel) || !read_text(walk, channel.links[CHANNEL_LINK_NAME], &name)) {
            return false;
        }
        unsigned type = channel.data[CHANNEL_TYPE_AT];
        enum mf4_content content = content_named((const char *)name.data);
        channels->is_of_other_network |= is_frame_of_other_network((const char *)name.data);
        if (type == CHANNEL_MASTER || type == CHANNEL_VIRTUAL_MASTER) {
            channels->blocks[MF4_TIME] = channel;
        } else if (content != MF4_OTHER) {
            channels->content = content;
            if (channels->source == 0) {
                channels->source = channel.links[CHANNEL_LINK_SOURCE];
            }
            if (!read_member(walk, &channel, (const char *)name.data, (struct nesting){0}, channels)) {
                return false;
            }
        }
    }
    return true;
}

/* Names the group's bus by the name and the path of its source, leaving out one that only says what frames it has. */
static bool read_source(struct walk *walk, uint64_t address, struct mf4_group *group)
{
    struct mf4_block source = {0};
    struct mf4_block texts[2];
    if ((address != 0 && !visit(walk, address, "SI", &source)) ||
        !read_text(walk, source.links[SOURCE_LINK_NAME], &texts[0]) ||
        !read_text(walk, source.links[SOURCE_LINK_PATH], &texts[1])) {
        return false;
    }
    const char *parts[G_N_ELEMENTS(texts) + 1] = {NULL};
    size_t count = 0;
    for (size_t i = 0; i < G_N_ELEMENTS(texts); i++) {
        char *text = (char *)texts[i].data;
        char *kind = strstr(text, "CAN_");
        if (kind != NULL && content_named(kind) != MF4_OTHER) {
            *(kind > text ? kind - 1 : kind) = '\0';
        }
        if (*text != '\0' && g_strcmp0(parts[0], text) != 0) {
            parts[count++] = text;
        }
    }
    group->bus_name = count > 0 ? g_strjoinv("-", (char **)parts) : NULL;
    return true;
}

/* 2 for a name that holds CAN2, CAN_2 or CAN 2; or -1. */
static int channel_in_name(const char *name)
{
    g_autofree char *upper = g_ascii_strup(name, -1);
    for (const char *at = strstr(upper, "CAN"); at != NULL; at = strstr(at + 1, "CAN")) {
        const char *digits = at + strlen("CAN");
        digits += *digits == '_' || *digits == ' ';
        if (g_ascii_isdigit(*digits)) {
            return (int)MIN(g_ascii_strtoull(digits, NULL, 10), UINT16_MAX);
        }
    }
    return -1;
}

/* Sources become channels if each states a number of its own, or if there is only one. Otherwise they keep their
 * names, so that no two buses become one. */
static void number_sources(const GArray *streams)
{
    g_autoptr(GPtrArray) named = g_ptr_array_new();
    g_autoptr(GHashTable) names = g_hash_table_new(g_str_hash, g_str_equal);
    g_autoptr(GHashTable) channels = g_hash_table_new(NULL, NULL);
    for (guint i = 0; i < streams->len; i++) {
        const GArray *groups = g_array_index(streams, struct mf4_stream_layout, i).groups;
        for (guint j = 0; j < groups->len; j++) {
            struct mf4_group *group = &g_array_index(groups, struct mf4_group, j);
            if (group->bus_name != NULL) {
                g_ptr_array_add(named, group);
                g_hash_table_add(names, group->bus_name);
                g_hash_table_add(channels, GINT_TO_POINTER(channel_in_name(group->bus_name)));
            }
        }
    }
    const guint count = g_hash_table_size(names);
    if (count > 1 && (g_hash_table_size(channels) < count || g_hash_table_contains(channels, GINT_TO_POINTER(-1)))) {
        return;
    }
    for (guint i = 0; i < named->len; i++) {
        struct mf4_group *group = named->pdata[i];
        const int channel = channel_in_name(group->bus_name);
        group->channel = channel >= 0 ? (uint32_t)channel : 1;
        g_clear_pointer(&group->bus_name, g_free);
    }
}

/* MF4_ABSENT if it is stored in a way that is not known here. */
static enum mf4_storage storage_of(const struct mf4_block *channel, const struct mf4_field *field, bool is_bytes)
{
    unsigned type = channel->data[CHANNEL_TYPE_AT];
    if (is_bytes && type != CHANNEL_VARIABLE_LEN) {
        return type == CHANNEL_VIRTUAL ? MF4_ABSENT : MF4_BYTES;
    }
    if (type == CHANNEL_VIRTUAL || type == CHANNEL_VIRTUAL_MASTER) {
        return MF4_RECORD_INDEX;
    }
    if (field->bit_count == 0 || (uint64_t)field->bit_offset + field->bit_count > 64) {
        return MF4_ABSENT;
    }
    if (is_bytes) {
        return MF4_BYTES_ELSEWHERE;
    }
    switch (channel->data[CHANNEL_DATA_TYPE_AT]) {
    case DATA_UNSIGNED:
        return MF4_UNSIGNED;
    case DATA_SIGNED:
        return MF4_SIGNED;
    case DATA_FLOAT:
        return field->bit_count == 32 || field->bit_count == 64 ? MF4_FLOAT : MF4_ABSENT;
    default:
        return MF4_ABSENT;
    }
}

static bool read_conversion(struct walk *walk, const struct mf4_block *channel, struct mf4_field *field,
                            enum mf4_field_name name)
{
    const uint64_t address = channel->links[CHANNEL_LINK_CONVERSION];
    struct mf4_block block;
    if (address == 0) {
        return true;
    }
    if (!visit(walk, address, "CC", &block) ||
        !read_conversion_block(walk->file, address, &field->conversion, walk->error)) {
        return false;
    }
    walk->conversion_values += field->conversion.count + block.link_count;
    if (walk->conversion_values > MAX_CONVERSION_VALUES) {
        return mf4_fail(address, walk->error, "the conversions are past the limit of %d values", MAX_CONVERSION_VALUES);
    }
    const bool is_quantity = name == MF4_TIME || name == MF4_DATA_LENGTH;
    if ((is_quantity && field->conversion.gives_text) || (name == MF4_DATA_BYTES && field->conversion.count > 0)) {
        return mf4_fail(address, walk->error,
                        "the time, length or data of the CAN frames has a conversion that does not suit it");
    }
    return true;
}

/* A DLC whose conversion gives the length is both fields in one. */
static void split_converted_dlc(struct mf4_field *fields)
{
    struct mf4_field *dlc = &fields[MF4_DLC];
    if (dlc->storage != MF4_UNSIGNED || convert(&dlc->conversion, FRAME_MAX_DLC) != CP_FD_MAX_LEN) {
        return;
    }
    if (fields[MF4_DATA_LENGTH].storage == MF4_ABSENT) {
        fields[MF4_DATA_LENGTH] = *dlc;
    } else {
        g_free(dlc->conversion.values);
    }
    dlc->conversion = (struct mf4_conversion){0};
}

static bool read_field(struct walk *walk, const struct mf4_block *channel, struct mf4_group *group,
                       enum mf4_field_name name)
{
    struct mf4_field *field = &group->fields[name];
    *field = (struct mf4_field){
        .byte_offset = cp_le32(channel->data + CHANNEL_BYTE_OFFSET_AT),
        .bit_offset = channel->data[CHANNEL_BIT_OFFSET_AT],
        .bit_count = cp_le32(channel->data + CHANNEL_BIT_COUNT_AT),
    };
    field->storage = storage_of(channel, field, name == MF4_DATA_BYTES);
    if (field->storage == MF4_ABSENT) {
        return mf4_fail(channel->address, walk->error, "a field of the CAN frames has a type that cannot be read");
    }
    uint64_t end = field->byte_offset + ((uint64_t)field->bit_offset + field->bit_count + 7) / 8;
    if (field->storage != MF4_RECORD_INDEX && end > group->record_len) {
        return mf4_fail(channel->address, walk->error, "a field of the CAN frames lies outside their records");
    }
    if (field->storage == MF4_BYTES_ELSEWHERE) {
        group->bytes_address = channel->links[CHANNEL_LINK_DATA];
        mf4_survey_data(walk->file, group->bytes_address);
    }
    if (!read_conversion(walk, channel, field, name)) {
        return false;
    }
    field->mask = field->bit_count < 64 ? (UINT64_C(1) << field->bit_count) - 1 : UINT64_MAX;
    field->has_whole_word = (uint64_t)field->byte_offset + sizeof(uint64_t) <= group->record_len;
    field->is_plain = field->storage == MF4_UNSIGNED && field->conversion.count == 0 && field->has_whole_word &&
                      field->mask <= UINT32_MAX;
    return true;
}

static bool describe_frames(struct walk *walk, const struct channels *channels, struct mf4_group *group)
{
    bool needs_id = channels->content == MF4_DATA_FRAMES || channels->content == MF4_REMOTE_FRAMES;
    if (channels->content == MF4_OTHER || group->variable_len) {
        return true;
    }
    /* Decoded signals are often named after the frames that they came from. Their group has neither an ID nor data
     * bytes, and is passed over. */
    if (needs_id && channels->blocks[MF4_ID].address == 0) {
        if (channels->blocks[MF4_DATA_BYTES].address != 0) {
            return mf4_fail(group->address, walk->error, "a group of CAN frames has no ID");
        }
        return true;
    }
    if (channels->blocks[MF4_TIME].address == 0 || channels->blocks[MF4_TIME].data[CHANNEL_SYNC_TYPE_AT] > SYNC_TIME) {
        return mf4_fail(group->address, walk->error, "a group of CAN frames has no time");
    }
    if (group->record_len == 0 || group->record_len > MAX_CAN_RECORD_LEN) {
        return mf4_fail(group->address, walk->error, "the records of CAN frames have %u bytes: the limit is 1 to %d",
                        group->record_len, MAX_CAN_RECORD_LEN);
    }
    group->content = channels->content;
    group->fields = g_new0(struct mf4_field, MF4_FIELD_COUNT);
    group->invalidation = channels->frame_invalidation;
    group->may_be_invalid = channels->invalidation_len > 0 || group->invalidation.always;
    for (size_t name = 0; name < MF4_FIELD_COUNT; name++) {
        bool unused = name == MF4_DATA_BYTES && group->content != MF4_DATA_FRAMES;
        if (channels->blocks[name].address != 0 && !unused &&
            !read_field(walk, &channels->blocks[name], group, (enum mf4_field_name)name)) {
            return false;
        }
        group->fields[name].invalidation = channels->nestings[name].invalidation;
        group->may_be_invalid |= group->fields[name].invalidation.always;
    }
    split_converted_dlc(group->fields);
    return channels->blocks[MF4_BUS].address != 0 || read_source(walk, channels->source, group);
}

static void clear_group(void *group)
{
    struct mf4_field *fields = ((struct mf4_group *)group)->fields;
    for (size_t name = 0; fields && name < MF4_FIELD_COUNT; name++) {
        g_free(fields[name].conversion.values);
    }
    g_free(fields);
    g_free(((struct mf4_group *)group)->bus_name);
}

static int compare_groups(const void *a, const void *b)
{
    uint64_t first = ((const struct mf4_group *)a)->record_id;
    uint64_t second = ((const struct mf4_group *)b)->record_id;
    return (first > second) - (first < second);
}

static bool read_groups(struct walk *walk, uint64_t address, GArray *groups, bool *has_can_group)
{
    struct mf4_block block;
    for (; address != 0; address = block.links[LINK_NEXT]) {
        if (!visit(walk, address, "CG", &block)) {
            return false;
        }
        struct channels channels = {
            .data_len = cp_le32(block.data + GROUP_DATA_LEN_AT),
            .invalidation_len = cp_le32(block.data + GROUP_INVALIDATION_LEN_AT),
            .source = block.links[GROUP_LINK_SOURCE],
        };
        if (!read_channels(walk, block.links[GROUP_LINK_CHANNELS], &channels)) {
            return false;
        }
        uint64_t len = (uint64_t)channels.data_len + channels.invalidation_len;
        struct mf4_group group = {
            .address = address,
            .record_id = cp_le64(block.data),
            .record_len = (uint32_t)MIN(len, UINT32_MAX),
            .variable_len = block.data[GROUP_FLAGS_AT] & GROUP_HAS_VARIABLE_LEN,
            .is_of_other_network = channels.is_of_other_network,
            .channel = 1,
        };
        bool described = describe_frames(walk, &channels, &group);
        g_array_append_val(groups, group);
        if (!described) {
            return false;
        }
        *has_can_group |= group.content != MF4_OTHER;
    }
    g_array_sort(groups, compare_groups);
    return true;
}

static void clear_stream(void *stream)
{
    g_array_unref(((struct mf4_stream_layout *)stream)->groups);
}

static bool read_stream(struct walk *walk, const struct mf4_block *block, GArray *streams)
{
    struct mf4_stream_layout stream = {
        .data_address = block->links[STREAM_LINK_DATA],
        .record_id_len = block->data[0],
        .groups = g_array_new(false, false, sizeof(struct mf4_group)),
    };
    g_array_set_clear_func(stream.groups, clear_group);
    g_array_append_val(streams, stream);
    mf4_survey_data(walk->file, stream.data_address);

    bool has_can_group = false;
    if (!read_groups(walk, block->links[STREAM_LINK_GROUPS], stream.groups, &has_can_group)) {
        return false;
    }
    walk->has_can_group |= has_can_group;
    if (!has_can_group || stream.data_address == 0) {
        g_array_set_size(streams, streams->len - 1);
        return true;
    }
    if (stream.record_id_len > sizeof(uint64_t) || (stream.record_id_len == 0 && stream.groups->len > 1)) {
        return mf4_fail(block->address, walk->error, "a data group has record IDs of %u bytes", stream.record_id_len);
    }
    return true;
}

bool mf4_layout_read(struct mf4_file *file, struct mf4_layout *layout, GError **error)
{
    struct walk walk = {.file = file, .error = error};
    struct mf4_block block;
    layout->streams = g_array_new(false, false, sizeof(struct mf4_stream_layout));
    g_array_set_clear_func(layout->streams, clear_stream);
    if (!visit(&walk, HEADER_ADDRESS, "HD", &block)) {
        return false;
    }
    mf4_comment_read(file, block.links[HEADER_LINK_COMMENT]);
    const bool is_local = block.data[HEADER_TIME_FLAGS_AT] & TIME_IS_LOCAL;
    const struct scanned_time start = {.time = (cp_time)MIN(cp_le64(block.data), CP_TIME_MAX)};
    layout->start = date_to_utc(is_local ? buses_zone(file->buses) : NULL, start).time;
    for (uint64_t address = block.links[HEADER_LINK_STREAMS]; address != 0; address = block.links[LINK_NEXT]) {
        if (!visit(&walk, address, "DG", &block) || !read_stream(&walk, &block, layout->streams)) {
            return false;
        }
    }
    if (!walk.has_can_group) {
        return mf4_fail(HEADER_ADDRESS, error, "this MF4 file has no raw CAN frames (no CAN_DataFrame channel)");
    }
    file->has_many_groups = walk.groups > MANY_GROUPS;
    number_sources(layout->streams);
    return true;
}

void mf4_layout_clear(struct mf4_layout *layout)
{
    g_clear_pointer(&layout->streams, g_array_unref);
}

const struct mf4_group *mf4_layout_group(const struct mf4_stream_layout *stream, uint64_t record_id)
{
    const struct mf4_group *groups = (const struct mf4_group *)(const void *)stream->groups->data;
    if (stream->record_id_len == 0) {
        return groups;
    }
    /* IDs mostly count from 1. */
    if (record_id - 1 < stream->groups->len && groups[record_id - 1].record_id == record_id) {
        return &groups[record_id - 1];
    }
    struct mf4_group key = {.record_id = record_id};
    return bsearch(&key, groups, stream->groups->len, sizeof key, compare_groups);
}

uint64_t mf4_field_bits(const struct mf4_field *field, const uint8_t *record)
{
    uint64_t bits = 0;
    if (field->has_whole_word) {
        bits = cp_le64(record + field->byte_offset);
    } else {
        for (size_t i = (field->bit_offset + field->bit_count + 7) / 8; i > 0; i--) {
            bits = bits << 8 | record[field->byte_offset + i - 1];
        }
    }
    return bits >> field->bit_offset & field->mask;
}

static double raw_value(const struct mf4_field *field, uint64_t bits)
{
    if (field->storage == MF4_SIGNED) {
        uint64_t sign = UINT64_C(1) << (field->bit_count - 1);
        return (double)(int64_t)((bits ^ sign) - sign);
    }
    if (field->storage != MF4_FLOAT) {
        return (double)bits;
    }
    if (field->bit_count == 32) {
        const uint32_t narrow_bits = (uint32_t)bits;
        float narrow;
        memcpy(&narrow, &narrow_bits, sizeof narrow);
        return narrow;
    }
    double wide;
    memcpy(&wide, &bits, sizeof wide);
    return wide;
}

double mf4_field_value(const struct mf4_field *field, const uint8_t *record, uint64_t record_index)
{
    if (field->storage == MF4_ABSENT) {
        return 0;
    }
    uint64_t bits = field->storage == MF4_RECORD_INDEX ? record_index : mf4_field_bits(field, record);
    return convert(&field->conversion, raw_value(field, bits));
}
