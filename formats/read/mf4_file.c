/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the blocks of an MF4 file, and follows lists of data blocks, which may be packed and transposed. */
#include "formats/read/mf4_file.h"

#include <inttypes.h>
#include <libdeflate.h>

#include "core/util/bytes.h"
#include "core/util/error.h"
#include "formats/read/compression.h"
#include "formats/read/file_source.h"
#include "formats/read/transpose.h"

enum {
    BLOCK_LEN_AT = 8,
    BLOCK_LINK_COUNT_AT = 16,
    LINK_LEN = 8,

    ZIP_TYPE_AT = 2,
    ZIP_COLUMNS_AT = 4,
    ZIP_UNPACKED_LEN_AT = 8,
    ZIP_PACKED_LEN_AT = 16,
    ZIP_PAYLOAD_AT = 24,
    /* Deflate, zstd and lz4 have two types each, of which the odd one is transposed. */
    ZIP_TRANSPOSED_DEFLATE = 1,
    ZIP_LAST_TYPE = 5,

    /* The standard has 4 MiB for a block. A file may have many streams, each in the middle of one. */
    HELD_PER_FILE_BYTE = 32,
    LEAST_HELD_LIMIT = 64 << 20,
    MOST_HELD_LIMIT = 1 << 30,
    STREAM_BUFFER_LEN = 32 << 10,
    SMALL_STREAM_BUFFER_LEN = 5 << 10,
    /* Counted for each block and link against the limit on unpacking, so that empty ones are not free. */
    BLOCK_COST = 1024,
    LINK_COST = 256,
};

struct stream {
    struct mf4_file *file;
    uint64_t next_block; /* outside any list: the first block, then each further list; or 0 */
    uint64_t next_link;  /* the address of a link in the list in hand */
    uint64_t links_left;
    uint64_t bytes_visited; /* blocks do not overlap, so more than the file's size means a loop */

    uint64_t block_address; /* of the payload, unless it is packed */
    uint64_t block_len;
    uint64_t block_done;
    bool end_is_unknown; /* the block may hold more than its length says */
    uint8_t *unpacked;
    uint32_t columns; /* of a transposed block, or 0 */

    /* For errors: where the last bytes came from, and how many came from just before there. */
    uint64_t address_reached;
    uint64_t plain_bytes_before;
};

bool mf4_fail(uint64_t address, GError **error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *cause = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    cp_fail(error, "offset %" PRIu64 ": %s", address, cause);
    g_free(cause);
    return false;
}

static bool fail_cut(const struct mf4_file *file, GError **error)
{
    return mf4_fail(file->size, error, "the file is cut short: a block goes on past its end");
}

bool mf4_read_exactly(const struct mf4_file *file, uint64_t address, uint8_t *to, size_t len, GError **error)
{
    GError *problem = NULL;
    if (file_source_read_at(file->source, address, to, len, &problem) == len) {
        return true;
    }
    if (!problem) {
        return fail_cut(file, error);
    }
    g_propagate_error(error, problem);
    return false;
}

bool mf4_read_block(const struct mf4_file *file, uint64_t address, const char *id, struct mf4_block *block,
                    GError **error)
{
    /* One read brings all that is kept of nearly any block. */
    uint8_t head[MF4_BLOCK_HEADER_LEN + 2 * MF4_KEPT_LINKS * LINK_LEN + MF4_KEPT_DATA] = {0};
    size_t head_len = address < file->size ? MIN(sizeof head, file->size - address) : 0;
    *block = (struct mf4_block){.address = address};
    if (!mf4_read_exactly(file, address, head, MAX(head_len, MF4_BLOCK_HEADER_LEN), error)) {
        return false;
    }
    memcpy(block->id, head + 2, 2);
    block->len = cp_le64(head + BLOCK_LEN_AT);
    block->link_count = cp_le64(head + BLOCK_LINK_COUNT_AT);
    if (head[0] != '#' || head[1] != '#' || !g_ascii_isupper(block->id[0]) || !g_ascii_isupper(block->id[1]) ||
        block->len < MF4_BLOCK_HEADER_LEN || block->len > INT64_MAX ||
        block->link_count > (block->len - MF4_BLOCK_HEADER_LEN) / LINK_LEN) {
        return mf4_fail(address, error, "a link leads to something that is not a block");
    }
    if (id && !mf4_block_is(block, id)) {
        return mf4_fail(address, error, "a link leads to a %s block in place of a %s block", block->id, id);
    }
    for (size_t i = 0; i < MIN(block->link_count, MF4_KEPT_LINKS); i++) {
        block->links[i] = cp_le64(head + MF4_BLOCK_HEADER_LEN + i * LINK_LEN);
    }
    uint64_t data_at = MF4_BLOCK_HEADER_LEN + block->link_count * LINK_LEN;
    size_t kept_data = MIN(block->len - data_at, MF4_KEPT_DATA);
    block->data_address = address + data_at;
    if (data_at + kept_data <= head_len) {
        memcpy(block->data, head + data_at, kept_data);
        return true;
    }
    /* What there is of a data block is of use even if the file ends in it. */
    bool is_data = mf4_block_is(block, "DT") || mf4_block_is(block, "SD");
    return is_data || mf4_read_exactly(file, block->data_address, block->data, kept_data, error);
}

static void drop_unpacked(struct stream *stream)
{
    if (stream->unpacked) {
        g_assert(stream->file->unpacked_bytes_held >= stream->block_len);
        stream->file->unpacked_bytes_held -= stream->block_len;
        g_clear_pointer(&stream->unpacked, g_free);
    }
    stream->block_len = stream->block_done = 0;
}

/* Whether `packed` gives exactly the block's bytes. zstd and lz4 are told apart by their own headers. */
static bool unpack(struct stream *stream, unsigned type, const uint8_t *packed, size_t packed_len)
{
    if (type <= ZIP_TRANSPOSED_DEFLATE) {
        struct libdeflate_decompressor *inflater = libdeflate_alloc_decompressor();
        const bool is_inflated =
            inflater != NULL && libdeflate_zlib_decompress(inflater, packed, packed_len, stream->unpacked,
                                                           stream->block_len, NULL) == LIBDEFLATE_SUCCESS;
        libdeflate_free_decompressor(inflater);
        return is_inflated;
    }
    struct source *bytes = file_source_from_bytes(packed, packed_len);
    source_need(bytes, FORMAT_MAGIC_LEN);
    struct source *source = compression_unpack(bytes);
    if (source == NULL) {
        source_free(bytes);
        return false;
    }
    size_t done = 0;
    while (done < stream->block_len && source_need(source, 1)) {
        done += source_take(source, stream->unpacked + done, stream->block_len - done);
    }
    const bool is_whole = done == stream->block_len && !source_need(source, 1) && source->error == NULL;
    source_free(source);
    return is_whole;
}

static bool start_packed_block(struct stream *stream, const struct mf4_block *block, GError **error)
{
    struct mf4_file *file = stream->file;
    const unsigned type = block->data[ZIP_TYPE_AT];
    const uint64_t len = cp_le64(block->data + ZIP_UNPACKED_LEN_AT);
    const uint64_t limit = CLAMP(file->size * HELD_PER_FILE_BYTE, LEAST_HELD_LIMIT, MOST_HELD_LIMIT);
    if (type > ZIP_LAST_TYPE) {
        return mf4_fail(block->address, error, "a data block is packed by the unknown method %u", type);
    }
    if (len > limit - file->unpacked_bytes_held) {
        return mf4_fail(block->address, error,
                        "a data block unpacks to %" PRIu64 " bytes, past the limit of %" PRIu64 " MiB at one time", len,
                        limit >> 20);
    }
    /* No method doubles its input. */
    const size_t packed_len = MIN(cp_le64(block->data + ZIP_PACKED_LEN_AT), MIN(block->len, 2 * len + BLOCK_COST));
    uint8_t *packed = g_try_malloc(packed_len + 1);
    stream->unpacked = packed != NULL ? g_try_malloc(len + 1) : NULL;
    if (!stream->unpacked) {
        g_free(packed);
        return mf4_fail(block->address, error, "no memory to unpack a data block");
    }
    file->unpacked_bytes_held += len;
    file->bytes_streamed += len;
    stream->block_address = block->address;
    stream->block_len = len;
    stream->columns = type % 2 == 1 ? cp_le32(block->data + ZIP_COLUMNS_AT) : 0;
    const bool is_unpacked =
        mf4_read_exactly(file, block->data_address + ZIP_PAYLOAD_AT, packed, packed_len, error) &&
        (unpack(stream, type, packed, packed_len) || mf4_fail(block->address, error, "cannot unpack a data block"));
    g_free(packed);
    return is_unpacked;
}

static bool visit(struct stream *stream, uint64_t address, struct mf4_block *block, GError **error)
{
    struct mf4_file *file = stream->file;
    if (!mf4_read_block(file, address, NULL, block, error)) {
        return false;
    }
    file->last_known_block = MAX(file->last_known_block, address);
    file->bytes_streamed += BLOCK_COST;
    stream->bytes_visited += MIN(block->len, file->size - address);
    if (stream->bytes_visited > file->size) {
        return mf4_fail(address, error, "the data blocks are linked in a loop");
    }
    return true;
}

/* Follows the lists to the next data block, past any spare links. False at the end, or with an error. */
static bool find_block(struct stream *stream, struct mf4_block *block, GError **error)
{
    struct mf4_file *file = stream->file;
    while (!compression_is_bomb(file->size, file->bytes_streamed, error)) {
        if (stream->links_left > 0) {
            uint8_t link[LINK_LEN];
            if (!mf4_read_exactly(file, stream->next_link, link, sizeof link, error)) {
                return false;
            }
            file->bytes_streamed += LINK_COST;
            stream->next_link += LINK_LEN;
            stream->links_left--;
            if (cp_le64(link) != 0) {
                return visit(stream, cp_le64(link), block, error);
            }
            continue;
        }
        if (stream->next_block == 0 || !visit(stream, stream->next_block, block, error)) {
            return false;
        }
        if (!mf4_block_is(block, "HL") && !mf4_block_is(block, "DL")) {
            stream->next_block = 0;
            return true;
        }
        stream->next_block = block->links[0];
        stream->next_link = block->address + MF4_BLOCK_HEADER_LEN + LINK_LEN;
        stream->links_left = mf4_block_is(block, "DL") && block->link_count > 0 ? block->link_count - 1 : 0;
    }
    return false;
}

void mf4_survey_data(struct mf4_file *file, uint64_t address)
{
    struct stream stream = {.file = file, .next_block = address};
    struct mf4_block block;
    while (file->last_block_is_open && find_block(&stream, &block, NULL)) {
    }
}

/* Whether the block in hand is the stream's last, and no other block starts where its length says that it ends. */
static bool is_open(const struct stream *stream, uint64_t end)
{
    struct stream ahead = *stream;
    struct mf4_block block;
    g_autoptr(GError) damage = NULL;
    return stream->file->last_block_is_open && !find_block(&ahead, &block, &damage) && damage == NULL &&
           !mf4_read_block(stream->file, (end + LINK_LEN - 1) / LINK_LEN * LINK_LEN, NULL, &block, NULL) &&
           !mf4_read_block(stream->file, end, NULL, &block, NULL);
}

/* False at the end, or with an error. */
static bool next_block(struct stream *stream, GError **error)
{
    const struct mf4_file *file = stream->file;
    struct mf4_block block;
    if (stream->end_is_unknown) {
        return mf4_fail(stream->block_address + stream->block_len, error,
                        "the file is unfinalised, and does not say where this data block ends");
    }
    drop_unpacked(stream);
    if (!find_block(stream, &block, error)) {
        return false;
    }
    if (mf4_block_is(&block, "DZ")) {
        return start_packed_block(stream, &block, error);
    }
    if (!mf4_block_is(&block, "DT") && !mf4_block_is(&block, "SD")) {
        return mf4_fail(block.address, error, "the data is in a %s block, which cannot be read", block.id);
    }
    uint64_t end = block.address + block.len;
    if (is_open(stream, end)) {
        stream->end_is_unknown = block.address < file->last_known_block;
        if (!stream->end_is_unknown) {
            end = MAX(file->size, block.data_address);
        }
    }
    stream->block_address = block.data_address;
    stream->block_len = end - block.data_address;
    return true;
}

/* Returns how many of `len` bytes it copied. A transposed block has the first byte of every record, then the second,
 * and so on; then what is left over. It gives whole records if it can, and else a part of one. */
static size_t copy_unpacked(const struct stream *stream, uint8_t *to, size_t len)
{
    const size_t columns = stream->columns;
    const size_t rows = columns > 0 ? stream->block_len / columns : 0;
    if (stream->block_done >= rows * columns) {
        memcpy(to, stream->unpacked + stream->block_done, len);
        return len;
    }
    const size_t row = stream->block_done / columns;
    const size_t column = stream->block_done % columns;
    const size_t width = MIN(len, columns - column);
    const size_t count = width == columns ? len / columns : 1;
    transpose(to, stream->unpacked + column * rows + row, rows, width, count);
    return width * count;
}

static size_t stream_produce(void *state, uint8_t *to, size_t room, GError **error)
{
    struct stream *stream = state;
    struct mf4_file *file = stream->file;
    for (;;) {
        if (compression_is_bomb(file->size, file->bytes_streamed, error)) {
            return 0;
        }
        if (stream->block_done < stream->block_len) {
            break;
        }
        if (!next_block(stream, error)) {
            return 0;
        }
    }
    size_t len = MIN(room, stream->block_len - stream->block_done);
    if (stream->unpacked) {
        len = copy_unpacked(stream, to, len);
    } else {
        len = file_source_read_at(file->source, stream->block_address + stream->block_done, to, len, error);
        file->bytes_streamed += len;
        if (len == 0 && !*error) {
            fail_cut(file, error);
        }
    }
    stream->block_done += len;
    stream->plain_bytes_before = stream->unpacked ? 0 : stream->block_done;
    stream->address_reached = stream->block_address + stream->plain_bytes_before;
    return len;
}

static void stream_free(void *state)
{
    drop_unpacked(state);
    g_free(state);
}

struct source *mf4_stream_open(struct mf4_file *file, uint64_t address)
{
    static const struct source_kind kind = {
        .produce = stream_produce, .free = stream_free, .buffer_len = STREAM_BUFFER_LEN};
    static const struct source_kind small_kind = {
        .produce = stream_produce, .free = stream_free, .buffer_len = SMALL_STREAM_BUFFER_LEN};
    struct stream stream = {.file = file, .next_block = address, .address_reached = address};
    return source_new(file->has_many_groups ? &small_kind : &kind, g_memdup2(&stream, sizeof stream));
}

uint64_t mf4_stream_address(const struct source *stream)
{
    const struct stream *state = stream->state;
    return state->address_reached - MIN(source_left(stream), state->plain_bytes_before);
}
