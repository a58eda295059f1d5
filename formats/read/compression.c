/* SPDX-License-Identifier: GPL-2.0-or-later */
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
struct step {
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
    void (*run)(void *context, struct step *step);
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

static void gzip_run(void *context, struct step *step)
{
    z_stream *stream = context;
    stream->next_in = step->in;
    stream->avail_in = (uInt)step->in_len;
    stream->next_out = step->out;
    stream->avail_out = (uInt)step->out_len;
    int status = inflate(stream, Z_SYNC_FLUSH);
    step->in_len -= stream->avail_in;
    step->out_len -= stream->avail_out;
    if (status == Z_STREAM_END) {
        step->member_ended = true;
        inflateReset(stream);
    } else if (status != Z_OK && status != Z_BUF_ERROR) {
        step->problem = stream->msg ? stream->msg : zError(status);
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

static void zstd_run(void *context, struct step *step)
{
    ZSTD_inBuffer in = {step->in, step->in_len, 0};
    ZSTD_outBuffer out = {step->out, step->out_len, 0};
    size_t status = ZSTD_decompressStream(context, &out, &in);
    step->in_len = in.pos;
    step->out_len = out.pos;
    step->member_ended = status == 0;
    if (ZSTD_getErrorCode(status) == ZSTD_error_frameParameter_windowTooLarge) {
        step->problem = "its window is larger than the limit of 128 MiB";
    } else if (ZSTD_isError(status)) {
        step->problem = ZSTD_getErrorName(status);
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

static void lz4_run(void *context, struct step *step)
{
    size_t status = LZ4F_decompress(context, step->out, &step->out_len, step->in, &step->in_len, NULL);
    step->member_ended = status == 0;
    if (LZ4F_isError(status)) {
        step->problem = LZ4F_getErrorName(status);
    }
}

static void lz4_end(void *context)
{
    LZ4F_freeDecompressionContext(context);
}

static const struct codec gzip_codec = {"gzip", gzip_start, gzip_run, gzip_end};
static const struct codec zstd_codec = {"zstd", zstd_start, zstd_run, zstd_end};
static const struct codec lz4_codec = {"lz4", lz4_start, lz4_run, lz4_end};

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
    /* Measured against the file itself, so that layers cannot multiply the ratio. */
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
        struct step step = {packed->next, source_left(packed), to, room, false, NULL};
        unpacker->codec->run(unpacker->context, &step);
        packed->next += step.in_len;
        unpacker->unpacked_len += step.out_len;
        unpacker->between_members = step.member_ended;
        if (step.problem) {
            source_fail(packed, error, "cannot unpack the %s data: %s", name, step.problem);
        }
        if (step.problem || step.out_len > 0) {
            return step.out_len;
        }
        if (!step.member_ended && step.in_len == 0 && !source_read_more(packed)) {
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
    const uint32_t magic = source_left(packed) >= MAGIC_LEN ? magic_past_skippable_frames(packed) : 0;
    return magic == LZ4_MAGIC ? &lz4_codec : magic == ZSTD_MAGICNUMBER ? &zstd_codec : NULL;
}

struct source *compression_unpack(struct source *packed)
{
    static const struct source_kind kind = {unpacker_produce, unpacker_free, SOURCE_BUFFER_LEN};
    const struct codec *codec = codec_of(packed);
    if (!codec) {
        return NULL;
    }
    struct unpacker unpacker = {.packed = packed, .codec = codec, .context = codec->start()};
    return source_new_above(packed, &kind, g_memdup2(&unpacker, sizeof unpacker));
}
