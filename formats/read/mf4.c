/* SPDX-License-Identifier: GPL-2.0-or-later */
/* MF4 (ASAM MDF 4) with raw CAN frames, as CANedge loggers write it and as other tools save it again. A finalised
 * file keeps each kind of frame in a stream of its own, and these are merged by time. */
#include <inttypes.h>

#include "core/util/bytes.h"
#include "core/util/error.h"
#include "formats/read/file_source.h"
#include "formats/read/frames.h"
#include "formats/read/mf4_layout.h"
#include "formats/read/reader.h"

#define MAX_SPOOLED_LEN (UINT64_C(4) << 30)

enum {
    IDENTIFICATION_LEN = 64,
    VERSION_AT = 28,
    FIRST_VERSION = 400,
    UNFINISHED_FLAGS_AT = 60,
    UNFINISHED_LAST_BLOCK = 0x04,
    UNFINISHED_OFFSETS = 0x40,

    LENGTH_LEN = 4, /* before each value of variable length */
    MAX_BYTES_CURSORS = 512,
};

struct mf4_frame {
    cp_time offset;       /* from the start of the file */
    const char *bus_name; /* or NULL for a channel */
    uint32_t channel;
    struct cp_frame frame; /* its data lasts until the next call */
};

/* Reads the data bytes of one group's frames, when its records do not hold them. If they lie among the records, this
 * is a second pass over the same stream, so it does not matter whether they come before or after their frame. */
struct bytes_cursor {
    struct source *source;
    const struct mf4_group *group; /* whose records they are; NULL if they have blocks of their own */
    uint64_t offset;
};

struct group_state {
    uint64_t record_count;
    struct bytes_cursor bytes;
};

struct records {
    struct mf4_file *file;
    const struct mf4_stream_layout *layout;
    struct source *source;
    struct group_state *states; /* in the order of the layout's groups */
    unsigned bytes_cursors;
    uint8_t data[CP_FD_MAX_LEN];
};

/* A record of CAN frames, whole and in the buffer. */
struct record {
    const struct mf4_group *group;
    struct group_state *state;
    const uint8_t *bytes;
};

static struct records *records_new(struct mf4_file *file, const struct mf4_stream_layout *layout)
{
    struct records records = {.file = file, .layout = layout, .source = mf4_stream_open(file, layout->data_address)};
    records.states = g_new0(struct group_state, layout->groups->len);
    return g_memdup2(&records, sizeof records);
}

static void records_free(struct records *records)
{
    for (size_t i = 0; i < records->layout->groups->len; i++) {
        source_free(records->states[i].bytes.source);
    }
    source_free(records->source);
    g_free(records->states);
    g_free(records);
}

static enum capture_step fail_cut(const struct source *source, GError **error)
{
    if (!source_pass_error(source, error)) {
        mf4_fail(mf4_stream_address(source), error, "the file is cut short in the middle of a record");
    }
    return CAPTURE_FAILED;
}

/* Steps past the next record's ID, and past its length if it has one. */
static enum capture_step start_record(struct source *source, const struct mf4_stream_layout *layout,
                                      const struct mf4_group **group, uint32_t *len, GError **error)
{
    size_t header_len = layout->record_id_len;
    if (!source_need(source, MAX(header_len, 1))) {
        if (source_left(source) > 0 || source->error) {
            return fail_cut(source, error);
        }
        return CAPTURE_END;
    }
    uint64_t id = 0;
    for (size_t i = header_len; i > 0; i--) {
        id = id << 8 | source->next[i - 1];
    }
    *group = mf4_layout_group(layout, id);
    if (!*group) {
        mf4_fail(mf4_stream_address(source), error, "a record has the unknown ID %" PRIu64, id);
        return CAPTURE_FAILED;
    }
    *len = (*group)->record_len;
    if ((*group)->variable_len) {
        if (!source_need(source, header_len + LENGTH_LEN)) {
            return fail_cut(source, error);
        }
        *len = cp_le32(source->next + header_len);
        header_len += LENGTH_LEN;
    }
    source->next += header_len;
    return CAPTURE_PACKET;
}

/* Steps past the length of the next value. */
static bool start_value(const struct records *records, struct bytes_cursor *cursor, uint32_t *len, GError **error)
{
    struct source *source = cursor->source;
    if (!cursor->group && source_need(source, LENGTH_LEN)) {
        *len = cp_le32(source->next);
        source->next += LENGTH_LEN;
        return true;
    }
    while (cursor->group) {
        const struct mf4_group *group = NULL;
        enum capture_step step = start_record(source, records->layout, &group, len, error);
        if (step == CAPTURE_FAILED) {
            return false;
        }
        if (step == CAPTURE_PACKET && group == cursor->group) {
            return true;
        }
        if (step == CAPTURE_END || !source_skip(source, *len)) {
            break;
        }
    }
    fail_cut(source, error);
    return false;
}

static bool rewind_bytes(struct records *records, const struct record *record, GError **error)
{
    struct bytes_cursor *cursor = &record->state->bytes;
    uint64_t address = record->group->bytes_address;
    if (!cursor->source && ++records->bytes_cursors > MAX_BYTES_CURSORS) {
        mf4_fail(record->group->address, error,
                 "more groups of one data group keep their data bytes apart than the limit of %d", MAX_BYTES_CURSORS);
        return false;
    }
    source_free(cursor->source);
    *cursor = (struct bytes_cursor){0};
    for (size_t i = 0; i < records->layout->groups->len; i++) {
        const struct mf4_group *group = &g_array_index(records->layout->groups, struct mf4_group, i);
        if (group->address == address && group->variable_len) {
            cursor->group = group;
        }
    }
    cursor->source = mf4_stream_open(records->file, cursor->group ? records->layout->data_address : address);
    return true;
}

/* Copies up to 64 bytes of the value that the record points to. */
static bool fetch_bytes(struct records *records, const struct record *record, size_t *held, GError **error)
{
    struct bytes_cursor *cursor = &record->state->bytes;
    uint64_t wanted = cursor->offset;
    if (!records->file->offsets_are_unset) {
        wanted = mf4_field_bits(&record->group->fields[MF4_DATA_BYTES], record->bytes);
    }
    if ((!cursor->source || wanted < cursor->offset) && !rewind_bytes(records, record, error)) {
        return false;
    }
    while (cursor->offset <= wanted) {
        bool found = cursor->offset == wanted;
        uint32_t len = 0;
        if (!start_value(records, cursor, &len, error)) {
            return false;
        }
        *held = MIN(len, CP_FD_MAX_LEN);
        bool whole = source_need(cursor->source, *held);
        if (whole) {
            memcpy(records->data, cursor->source->next, *held);
        }
        if (!whole || !source_skip(cursor->source, len)) {
            fail_cut(cursor->source, error);
            return false;
        }
        cursor->offset += (uint64_t)LENGTH_LEN + len;
        if (found) {
            return true;
        }
    }
    return mf4_fail(mf4_stream_address(records->source), error, "a frame points into the middle of other data bytes");
}

/* Where values are taken in turn, one that is not wanted must be taken too. */
static bool pass_bytes(struct records *records, const struct record *record, GError **error)
{
    size_t held = 0;
    return !records->file->offsets_are_unset || record->group->fields[MF4_DATA_BYTES].storage != MF4_BYTES_ELSEWHERE ||
           fetch_bytes(records, record, &held, error);
}

static bool is_invalid(const struct record *record, enum mf4_field_name name)
{
    return G_UNLIKELY(record->group->may_be_invalid) &&
           mf4_is_invalid(&record->group->fields[name].invalidation, record->bytes);
}

static bool has_field(const struct record *record, enum mf4_field_name name)
{
    return record->group->fields[name].storage != MF4_ABSENT && !is_invalid(record, name);
}

/* A field that only adds detail may be invalid, and then counts as absent. */
static bool holds_frame(const struct record *record)
{
    const enum mf4_content content = record->group->content;
    if (mf4_is_invalid(&record->group->invalidation, record->bytes) || is_invalid(record, MF4_BUS)) {
        return false;
    }
    const bool lacks_length = (is_invalid(record, MF4_DLC) || is_invalid(record, MF4_DATA_LENGTH)) &&
                              !has_field(record, MF4_DLC) && !has_field(record, MF4_DATA_LENGTH);
    return (content != MF4_DATA_FRAMES && content != MF4_REMOTE_FRAMES) ||
           !(is_invalid(record, MF4_ID) || lacks_length);
}

static uint32_t converted_number_of(const struct record *record, const struct mf4_field *field)
{
    double value = mf4_field_value(field, record->bytes, record->state->record_count);
    if (value >= 0 && value < UINT32_MAX) {
        return (uint32_t)((uint64_t)(2 * value + 1) / 2); /* rounded */
    }
    return UINT32_MAX;
}

static inline uint32_t number_of(const struct record *record, enum mf4_field_name name)
{
    const struct mf4_field *field = &record->group->fields[name];
    if (!has_field(record, name)) {
        return 0;
    }
    if (field->is_plain) {
        return (uint32_t)(cp_le64(record->bytes + field->byte_offset) >> field->bit_offset & field->mask);
    }
    return converted_number_of(record, field);
}

static cp_time time_of(const struct record *record)
{
    const cp_time most_seconds = CP_TIME_MAX / CP_SECOND;
    double seconds = mf4_field_value(&record->group->fields[MF4_TIME], record->bytes, record->state->record_count);
    if (!(seconds > (double)-most_seconds && seconds < (double)most_seconds)) {
        return seconds < 0 ? -CP_TIME_MAX : CP_TIME_MAX;
    }
    cp_time whole = (cp_time)seconds;
    cp_time half_nanoseconds = (cp_time)((seconds - (double)whole) * 2 * CP_SECOND);
    return whole * CP_SECOND + (half_nanoseconds + (seconds < 0 ? -1 : 1)) / 2;
}

static struct cp_frame error_report_of(const struct record *record)
{
    static const enum cp_can_error kinds[] = {CP_CAN_ERROR_OTHER, CP_CAN_ERROR_BIT, CP_CAN_ERROR_FORM,
                                              CP_CAN_ERROR_STUFF, CP_CAN_ERROR_CRC, CP_CAN_ERROR_ACK};
    if (record->group->content == MF4_OVERLOAD_FRAMES) {
        return cp_error_report_make(CP_CAN_ERROR_OVERLOAD);
    }
    uint32_t kind = number_of(record, MF4_ERROR_TYPE);
    return cp_error_report_make(kind < G_N_ELEMENTS(kinds) ? kinds[kind] : CP_CAN_ERROR_OTHER);
}

/* Returns NULL, or what is wrong. `held` bytes of data are at hand. */
static const char *set_length(const struct record *record, size_t held, struct cp_frame *frame)
{
    uint32_t dlc = number_of(record, MF4_DLC);
    bool fd = number_of(record, MF4_EDL) != 0;
    size_t len = held;
    if (has_field(record, MF4_DATA_LENGTH)) {
        len = number_of(record, MF4_DATA_LENGTH);
    } else if (has_field(record, MF4_DLC)) {
        len = fd ? cp_dlc_to_len(MIN(dlc, FRAME_MAX_DLC)) : MIN(dlc, CP_CLASSIC_MAX_LEN);
    }
    if (len > held) {
        return "a frame has fewer data bytes than its length says";
    }
    /* asammdf 8.1 saved CANedge logs with the DLC as the length, and no more bytes than that. */
    if (fd && len == dlc && len == held && !frame_is_fd_len(len)) {
        return "an FD frame has its DLC as its length, and has lost its other bytes";
    }
    frame->len = (uint8_t)len;
    if (fd || len > CP_CLASSIC_MAX_LEN) {
        frame_set_fd(frame, number_of(record, MF4_BRS) != 0, number_of(record, MF4_ESI) != 0);
    } else if (len == CP_CLASSIC_MAX_LEN && dlc > len) {
        frame_set_classic_dlc(frame, dlc);
    }
    return NULL;
}

static enum capture_step read_frame(struct records *records, const struct record *record, struct cp_frame *frame,
                                    GError **error)
{
    /* Some writers mark an extended ID in its top bit as well, or instead. */
    uint32_t id = number_of(record, MF4_ID);
    bool extended = number_of(record, MF4_IDE) != 0 || (id & CP_WIDE_ID_EXT) ||
                    (!has_field(record, MF4_IDE) && id > CP_STANDARD_ID_MAX);
    *frame = (struct cp_frame){.data = records->data, .flags = number_of(record, MF4_DIR) == 1 ? CP_FRAME_SENT : 0};
    const char *problem = frame_set_id(frame, id & ~CP_WIDE_ID_EXT, extended);

    if (record->group->content == MF4_REMOTE_FRAMES) {
        frame->flags |= CP_FRAME_RTR;
        frame_set_classic_dlc(frame, number_of(record, has_field(record, MF4_DLC) ? MF4_DLC : MF4_DATA_LENGTH));
    } else {
        const struct mf4_field *bytes = &record->group->fields[MF4_DATA_BYTES];
        size_t held = 0;
        if (is_invalid(record, MF4_DATA_BYTES)) {
            if (!pass_bytes(records, record, error)) {
                return CAPTURE_FAILED;
            }
        } else if (bytes->storage == MF4_BYTES) {
            held = MIN(bytes->bit_count / 8, CP_FD_MAX_LEN);
            frame->data = record->bytes + bytes->byte_offset;
        } else if (bytes->storage == MF4_BYTES_ELSEWHERE && !fetch_bytes(records, record, &held, error)) {
            return CAPTURE_FAILED;
        }
        if (!problem) {
            problem = set_length(record, held, frame);
        }
    }
    if (problem) {
        mf4_fail(mf4_stream_address(records->source), error, "%s", problem);
        return CAPTURE_SKIPPED;
    }
    return CAPTURE_PACKET;
}

/* Gives CAPTURE_END for a record that is marked as invalid. */
static enum capture_step read_record(struct records *records, const struct record *record, struct mf4_frame *frame,
                                     GError **error)
{
    const struct mf4_group *group = record->group;
    if (G_UNLIKELY(group->may_be_invalid) && !holds_frame(record)) {
        buses_note(records->file->buses, NOTE_INVALID);
        return pass_bytes(records, record, error) ? CAPTURE_END : CAPTURE_FAILED;
    }
    frame->offset = time_of(record);
    frame->bus_name = group->bus_name;
    frame->channel = has_field(record, MF4_BUS) ? number_of(record, MF4_BUS) : group->channel;
    if (group->content == MF4_DATA_FRAMES || group->content == MF4_REMOTE_FRAMES) {
        return read_frame(records, record, &frame->frame, error);
    }
    frame->frame = error_report_of(record);
    return CAPTURE_PACKET;
}

static enum capture_step next_frame(struct records *records, struct mf4_frame *frame, GError **error)
{
    struct source *source = records->source;
    enum capture_step step = CAPTURE_END;
    while (step == CAPTURE_END) {
        const struct mf4_group *group = NULL;
        uint32_t len = 0;
        const enum capture_step found = start_record(source, records->layout, &group, &len, error);
        if (found != CAPTURE_PACKET) {
            return found;
        }
        if (group->content == MF4_OTHER) {
            if (group->is_of_other_network) {
                buses_note(records->file->buses, NOTE_OTHER_NETWORK);
            }
            if (!source_skip(source, len)) {
                return fail_cut(source, error);
            }
            continue;
        }
        if (!source_need(source, len)) {
            return fail_cut(source, error);
        }
        size_t index = (size_t)(group - &g_array_index(records->layout->groups, struct mf4_group, 0));
        const struct record record = {.group = group, .state = &records->states[index], .bytes = source->next};
        step = read_record(records, &record, frame, error);
        record.state->record_count++;
        source->next += len;
    }
    return step;
}

/* One of the streams that are merged, with its next frame. */
struct lane {
    struct records *records; /* NULL after the last frame */
    struct mf4_frame next;
    bool has_next;
};

struct mf4_reader {
    struct source *source;
    struct source *spooled; /* a copy of the source, if that cannot seek */
    struct mf4_file file;
    struct mf4_layout layout;
    struct lane *lanes;
    size_t lane_count;
    struct lane **heap; /* of the lanes that have not ended; see is_before() */
    size_t heap_len;
    GError *damage; /* the first error to end a lane, reported when the others have ended */
    uint64_t packets;
};

static bool recognises(const struct source *source)
{
    return source_starts_with(source, "MDF     ", FORMAT_MAGIC_LEN) ||
           source_starts_with(source, "UnFinMF ", FORMAT_MAGIC_LEN);
}

static void close_reader(void *state)
{
    struct mf4_reader *reader = state;
    for (size_t i = 0; i < reader->lane_count; i++) {
        g_clear_pointer(&reader->lanes[i].records, records_free);
    }
    g_free(reader->lanes);
    g_free(reader->heap);
    mf4_layout_clear(&reader->layout);
    source_free(reader->spooled);
    g_clear_error(&reader->damage);
    g_free(reader);
}

static bool open_file(struct mf4_reader *reader, GError **error)
{
    struct source *source = reader->source;
    if (!source_need(source, IDENTIFICATION_LEN)) {
        source_fail_cut(source, error, "its header");
        return false;
    }
    if (cp_le16(source->next + VERSION_AT) < FIRST_VERSION) {
        mf4_fail(VERSION_AT, error, "this is MDF version 3 or older: only version 4 can be read");
        return false;
    }
    unsigned unfinished = cp_le16(source->next + UNFINISHED_FLAGS_AT);
    reader->file.last_block_is_open = unfinished & UNFINISHED_LAST_BLOCK;
    reader->file.offsets_are_unset = unfinished & UNFINISHED_OFFSETS;
    reader->file.source = source;
    if (!file_source_can_seek(source, &reader->file.size)) {
        reader->file.source = reader->spooled = file_source_spool(source, MAX_SPOOLED_LEN, error);
        if (!reader->spooled) {
            return false;
        }
        file_source_can_seek(reader->spooled, &reader->file.size);
        /* If the source failed while it was copied, that error is reported in place of any that follows from it. */
        source_pass_error(source, &reader->damage);
    }
    if (mf4_layout_read(&reader->file, &reader->layout, reader->damage ? NULL : error)) {
        return true;
    }
    if (reader->damage) {
        g_propagate_error(error, g_steal_pointer(&reader->damage));
    }
    return false;
}

static void *open_reader(struct source *source, struct buses *buses, GError **error)
{
    struct mf4_reader *reader = g_new0(struct mf4_reader, 1);
    reader->source = source;
    reader->file.buses = buses;
    if (!open_file(reader, error)) {
        close_reader(reader);
        return NULL;
    }
    GArray *streams = reader->layout.streams;
    reader->lane_count = reader->heap_len = streams->len;
    reader->heap = g_new(struct lane *, streams->len);
    reader->lanes = g_new0(struct lane, streams->len);
    for (size_t i = 0; i < streams->len; i++) {
        reader->lanes[i].records = records_new(&reader->file, &g_array_index(streams, struct mf4_stream_layout, i));
        reader->heap[i] = &reader->lanes[i];
    }
    return reader;
}

/* Reads the lane's next frame. False if a record had to be skipped. */
static bool advance(struct mf4_reader *reader, struct lane *lane, GError **error)
{
    GError *problem = NULL;
    enum capture_step step = next_frame(lane->records, &lane->next, &problem);
    lane->has_next = step == CAPTURE_PACKET;
    if (step == CAPTURE_SKIPPED) {
        g_propagate_error(error, problem);
        return false;
    }
    if (step != CAPTURE_PACKET) {
        g_clear_pointer(&lane->records, records_free);
        if (!reader->damage) {
            reader->damage = g_steal_pointer(&problem);
        }
        g_clear_error(&problem);
    }
    return true;
}

/* A lane whose next frame is yet to be read comes first. The order of the file decides a tie. */
static bool is_before(const struct lane *a, const struct lane *b)
{
    if (a->has_next != b->has_next) {
        return b->has_next;
    }
    return a->has_next && a->next.offset != b->next.offset ? a->next.offset < b->next.offset : a < b;
}

/* Moves the heap's first lane down to its place. */
static void sink_first(struct lane **heap, size_t len)
{
    struct lane *lane = heap[0];
    size_t at = 0;
    for (size_t child = 1; child < len; child = 2 * at + 1) {
        child += child + 1 < len && is_before(heap[child + 1], heap[child]);
        if (is_before(lane, heap[child])) {
            break;
        }
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = lane;
}

static enum capture_step next_packet(void *state, struct cp_input *input, GError **error)
{
    struct mf4_reader *reader = state;
    struct lane **heap = reader->heap;
    while (reader->heap_len > 0 && !heap[0]->has_next) {
        if (!advance(reader, heap[0], error)) {
            return CAPTURE_SKIPPED;
        }
        if (!heap[0]->records) {
            heap[0] = heap[--reader->heap_len];
        }
        sink_first(heap, reader->heap_len);
    }
    if (reader->heap_len == 0) {
        if (!reader->damage) {
            return CAPTURE_END;
        }
        g_propagate_error(error, g_steal_pointer(&reader->damage));
        return CAPTURE_FAILED;
    }
    struct lane *earliest = heap[0];
    const char *bus_name = earliest->next.bus_name;
    earliest->has_next = false;
    input->number = ++reader->packets;
    input->time = cp_time_clamp(reader->layout.start + earliest->next.offset);
    input->time_decimals = NANOSECOND_DECIMALS;
    input->is_frame = true;
    input->frame = earliest->next.frame;
    input->bus = bus_name != NULL ? buses_named(reader->file.buses, bus_name, strlen(bus_name))
                                  : buses_channel(reader->file.buses, earliest->next.channel);
    if (!input->bus) {
        cp_fail(error, "frame %" PRIu64 ": " BUSES_TOO_MANY, input->number);
        return CAPTURE_FAILED;
    }
    return CAPTURE_PACKET;
}

const struct format mf4_format = {
    .name = "MF4",
    .recognises = recognises,
    .open = open_reader,
    .next = next_packet,
    .close = close_reader,
};
