/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sources that unpack gzip, zstd and lz4, and the limit on how far any data may unpack. */
#include "formats/read/compression.h"

#include <inttypes.h>
#include <lz4frame.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "core/util/bytes.h"
#include "core/util/error.h"

enum {
    /* Logs of real buses shrink by a factor of 3 to 50. */
    BOMB_RATIO = 500,
    BOMB_LEAST_LEN = 64 << 20,
    GZIP_WINDOW_BITS = 16 + MAX_WBITS,
    ZSTD_WINDOW_BITS = 27,
    MAGIC_LEN = 4,
};

#define LZ4_MAGIC UINT32_C(0x184D2204)

/* One call of a library. On return the lengths are those used. */
struct call {
    uint8_t *in;
    size_t in_len;
    uint8_t *out;
    size_t out_len;
    bool member_ended;
    const char *problem;
};

struct codec {
    const char *name;
    void *(*start)(void); /* NULL for want of memory */
    void (*run)(void *context, struct call *call);
    void (*end)(void *context);
};

static void *gzip_start(void)
{
    z_stream *stream = g_new0(z_stream, 1);
    if (inflateInit2(stream, GZIP_WINDOW_BITS) != Z_OK) {
        g_free(stream);
        return NULL;
    }
    return stream;
}

static void gzip_run(void *context, struct call *call)
{
    z_stream *stream = context;
    stream->next_in = call->in;
    stream->avail_in = (uInt)call->in_len;
    stream->next_out = call->out;
    stream->avail_out = (uInt)call->out_len;
    int status = inflate(stream, Z_SYNC_FLUSH);
    call->in_len -= stream->avail_in;
    call->out_len -= stream->avail_out;
    if (status == Z_STREAM_END) {
        call->member_ended = true;
        inflateReset(stream);
    } else if (status != Z_OK && status != Z_BUF_ERROR) {
        call->problem = stream->msg ? stream->msg : zError(status);
    }
}

static void gzip_end(void *context)
{
    inflateEnd(context);
    g_free(context);
}

static void *zstd_start(void)
{
    ZSTD_DCtx *context = ZSTD_createDCtx();
    if (context) {
        ZSTD_DCtx_setParameter(context, ZSTD_d_windowLogMax, ZSTD_WINDOW_BITS);
    }
    return context;
}

static void zstd_run(void *context, struct call *call)
{
    ZSTD_inBuffer in = {call->in, call->in_len, 0};
    ZSTD_outBuffer out = {call->out, call->out_len, 0};
    size_t status = ZSTD_decompressStream(context, &out, &in);
    call->in_len = in.pos;
    call->out_len = out.pos;
    call->member_ended = status == 0;
    if (ZSTD_getErrorCode(status) == ZSTD_error_frameParameter_windowTooLarge) {
        call->problem = "its window is larger than the limit of 128 MiB";
    } else if (ZSTD_isError(status)) {
        call->problem = ZSTD_getErrorName(status);
    }
}

static void zstd_end(void *context)
{
    ZSTD_freeDCtx(context);
}

static void *lz4_start(void)
{
    LZ4F_dctx *context = NULL;
    return LZ4F_isError(LZ4F_createDecompressionContext(&context, LZ4F_VERSION)) ? NULL : context;
}

static void lz4_run(void *context, struct call *call)
{
    size_t status = LZ4F_decompress(context, call->out, &call->out_len, call->in, &call->in_len, NULL);
    call->member_ended = status == 0;
    if (LZ4F_isError(status)) {
        call->problem = LZ4F_getErrorName(status);
    }
}

static void lz4_end(void *context)
{
    LZ4F_freeDecompressionContext(context);
}

static const struct codec gzip_codec = {.name = "gzip", .start = gzip_start, .run = gzip_run, .end = gzip_end};
static const struct codec zstd_codec = {.name = "zstd", .start = zstd_start, .run = zstd_run, .end = zstd_end};
static const struct codec lz4_codec = {.name = "lz4", .start = lz4_start, .run = lz4_run, .end = lz4_end};

struct unpacker {
    struct source *packed;
    const struct codec *codec;
    void *context;
    uint64_t unpacked_len;
    bool between_members;
};

bool compression_is_bomb(uint64_t packed_len, uint64_t unpacked_len, GError **error)
{
    if (unpacked_len <= BOMB_LEAST_LEN || unpacked_len / BOMB_RATIO <= packed_len) {
        return false;
    }
    cp_fail(error, "the data unpacks to more than %d times its size, which is past the limit", BOMB_RATIO);
    return true;
}

/* Steps over the zeros with which some writers fill their last block. */
static bool has_another_member(struct source *packed)
{
    while (source_need(packed, 1) && *packed->next == 0) {
        packed->next++;
    }
    return source_left(packed) > 0;
}

static size_t unpacker_produce(void *state, uint8_t *to, size_t room, GError **error)
{
    struct unpacker *unpacker = state;
    struct source *packed = unpacker->packed;
    const char *name = unpacker->codec->name;
    if (!unpacker->context) {
        source_fail(packed, error, "no memory to unpack %s data", name);
        return 0;
    }
    /* The ratio is measured against the file itself, so that layers cannot multiply it. */
    if (compression_is_bomb(source_file_offset(packed), unpacker->unpacked_len, error)) {
        g_prefix_error(error, "offset %" PRIu64 ": ", source_file_offset(packed));
        return 0;
    }
    for (;;) {
        if (unpacker->between_members && !has_another_member(packed)) {
            source_pass_error(packed, error);
            return 0;
        }
        /* The library may still hold output, so it is asked before any more input is waited for. */
        struct call call = {.in = packed->next, .in_len = source_left(packed), .out = to, .out_len = room};
        unpacker->codec->run(unpacker->context, &call);
        packed->next += call.in_len;
        unpacker->unpacked_len += call.out_len;
        unpacker->between_members = call.member_ended;
        if (call.problem) {
            source_fail(packed, error, "cannot unpack the %s data: %s", name, call.problem);
        }
        if (call.problem || call.out_len > 0) {
            return call.out_len;
        }
        if (!call.member_ended && call.in_len == 0 && !source_read_more(packed)) {
            source_fail_cut(packed, error, "its compressed data");
            return 0;
        }
    }
}

static void unpacker_free(void *state)
{
    struct unpacker *unpacker = state;
    if (unpacker->context) {
        unpacker->codec->end(unpacker->context);
    }
    source_free(unpacker->packed);
    g_free(unpacker);
}

/* zstd and lz4 have the same skippable frames, so what follows them tells the format. */
static uint32_t magic_past_skippable_frames(struct source *packed)
{
    for (size_t at = 0; at <= SOURCE_MAX_PIECE && source_need(packed, at + MAGIC_LEN);) {
        const uint32_t magic = cp_le32(packed->next + at);
        if ((magic & ZSTD_MAGIC_SKIPPABLE_MASK) != ZSTD_MAGIC_SKIPPABLE_START) {
            return magic;
        }
        if (!source_need(packed, at + 2 * MAGIC_LEN)) {
            break;
        }
        at += 2 * MAGIC_LEN + MIN(cp_le32(packed->next + at + MAGIC_LEN), SOURCE_MAX_PIECE);
    }
    return ZSTD_MAGICNUMBER;
}

static const struct codec *codec_of(struct source *packed)
{
    if (source_starts_with(packed, "\x1f\x8b", 2)) {
        return &gzip_codec;
    }
    if (source_left(packed) < MAGIC_LEN) {
        return NULL;
    }
    const uint32_t magic = magic_past_skippable_frames(packed);
    if (magic == LZ4_MAGIC) {
        return &lz4_codec;
    }
    return magic == ZSTD_MAGICNUMBER ? &zstd_codec : NULL;
}

struct source *compression_unpack(struct source *packed)
{
    static const struct source_kind kind = {
        .produce = unpacker_produce, .free = unpacker_free, .buffer_len = SOURCE_BUFFER_LEN};
    const struct codec *codec = codec_of(packed);
    if (!codec) {
        return NULL;
    }
    struct unpacker unpacker = {.packed = packed, .codec = codec, .context = codec->start()};
    return source_new_above(packed, &kind, g_memdup2(&unpacker, sizeof unpacker));
}
