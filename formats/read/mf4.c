/* SPDX-License-Identifier: GPL-2.0-or-later */
/* MF4 (ASAM MDF 4) with raw CAN frames, as CANedge loggers write it and as other tools save it again. A finalised
 * file keeps each kind of frame in a stream of its own, and these are merged by time. */
#include <inttypes.h>

#include "core/util/bytes.h"
#include "core/util/error.h"
#include "formats/read/file_source.h"
#include "formats/read/format.h"
#include "formats/read/mf4_records.h"

#define MAX_SPOOLED_LEN (UINT64_C(4) << 30)

enum {
    IDENTIFICATION_LEN = 64,
    VERSION_AT = 28,
    FIRST_VERSION = 400,
    UNFINISHED_FLAGS_AT = 60,
    UNFINISHED_LAST_BLOCK = 0x04,
    UNFINISHED_OFFSETS = 0x40,
};

struct lane {
    struct mf4_records *records; /* NULL after the last frame */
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
    GError *damage; /* the first to end a lane, to be told when the others have ended */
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
        g_clear_pointer(&reader->lanes[i].records, mf4_records_free);
    }
    g_free(reader->lanes);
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
        /* If the copy is cut short, this is the cause of whatever follows from it. */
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
    reader->lane_count = streams->len;
    reader->lanes = g_new0(struct lane, streams->len);
    for (size_t i = 0; i < streams->len; i++) {
        reader->lanes[i].records = mf4_records_new(&reader->file, &g_array_index(streams, struct mf4_stream_layout, i));
    }
    return reader;
}

/* False if a record had to be skipped. */
static bool advance(struct mf4_reader *reader, struct lane *lane, GError **error)
{
    GError *problem = NULL;
    enum capture_step step = mf4_records_next(lane->records, &lane->next, &problem);
    lane->has_next = step == CAPTURE_PACKET;
    if (step == CAPTURE_SKIPPED) {
        g_propagate_error(error, problem);
        return false;
    }
    if (step != CAPTURE_PACKET) {
        g_clear_pointer(&lane->records, mf4_records_free);
        if (!reader->damage) {
            reader->damage = g_steal_pointer(&problem);
        }
        g_clear_error(&problem);
    }
    return true;
}

static enum capture_step next_packet(void *state, struct cp_input *input, GError **error)
{
    struct mf4_reader *reader = state;
    struct lane *earliest = NULL;
    for (size_t i = 0; i < reader->lane_count; i++) {
        struct lane *lane = &reader->lanes[i];
        if (lane->records && !lane->has_next && !advance(reader, lane, error)) {
            return CAPTURE_SKIPPED;
        }
        if (lane->has_next && (!earliest || lane->next.offset < earliest->next.offset)) {
            earliest = lane;
        }
    }
    if (!earliest) {
        if (!reader->damage) {
            return CAPTURE_END;
        }
        g_propagate_error(error, g_steal_pointer(&reader->damage));
        return CAPTURE_FAILED;
    }
    earliest->has_next = false;
    input->number = ++reader->packets;
    input->time = cp_time_clamp(reader->layout.start + earliest->next.offset);
    input->time_decimals = NANOSECOND_DECIMALS;
    input->is_frame = true;
    input->frame = earliest->next.frame;
    input->bus = buses_channel(reader->file.buses, earliest->next.channel);
    if (!input->bus) {
        cp_fail(error, "frame %" PRIu64 ": " BUSES_TOO_MANY, input->number);
        return CAPTURE_FAILED;
    }
    return CAPTURE_PACKET;
}

const struct format mf4_format = {"MF4", recognises, open_reader, next_packet, close_reader};
