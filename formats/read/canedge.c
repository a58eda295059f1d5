/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Undoes the compression (heatshrink) and the encryption (AES-256-GCM) of a CANedge logger's files. */
#include "formats/read/canedge.h"

#include <gcrypt.h>

#include "core/util/bytes.h"
#include "core/util/error.h"
#include "formats/read/file_source.h"
#include "formats/read/passwords.h"
#include "formats/read/source.h"

#define MAGIC "Generic File"

enum {
    VERSION_AT = 12,
    KIND_AT = 14,
    METHOD_AT = 15,
    DEVICE_AT = 16,
    KIND_ENCRYPTED = 0x11,
    KIND_COMPRESSED = 0x22,
    ONLY_METHOD = 1,

    LOOKAHEAD_AT = 20,
    WINDOW_AT = 24,
    COMPRESSED_HEADER_LEN = 28,

    NONCE_AT = 20,
    NONCE_LEN = 12,
    ITERATIONS_AT = 32,
    SALT_AT = 36,
    SALT_LEN = 16,
    ENCRYPTED_HEADER_LEN = 52,
    KEY_LEN = 32,
    TAG_LEN = 16,
    MAX_ITERATIONS = 1000000, /* loggers use 256 */
};

/* Heatshrink is the LZSS of small devices. It has no header, no end mark and no checksum. */
enum {
    MAX_WINDOW_LEN = 1 << 15,
    MAX_LOOKAHEAD_BITS = 8, /* so a file cannot unpack to more than about 100 times its size */
    MAX_COPY_LEN = 1 << MAX_LOOKAHEAD_BITS,
    LITERAL_BITS = 8,
    BATCH_LEN = 32 << 10,
};

struct unpacker {
    struct source *packed;
    unsigned window_bits;
    unsigned lookahead_bits;
    unsigned used_bits; /* of the next packed byte */
    size_t ready_len;   /* bytes after the window that are unpacked, and not yet handed on */
    uint8_t bytes[MAX_WINDOW_LEN + BATCH_LEN + MAX_COPY_LEN];
};

static bool heatshrink_can_unpack(uint32_t window_len, uint32_t lookahead_bits)
{
    return window_len >= 16 && window_len <= MAX_WINDOW_LEN && (window_len & (window_len - 1)) == 0 &&
           lookahead_bits >= 3 && lookahead_bits <= MAX_LOOKAHEAD_BITS;
}

/* Returns the unread bits from the top down: enough for any symbol, with zeros past the end of the file. */
static inline uint32_t peek_bits(struct source *packed, unsigned used_bits)
{
    if (source_need(packed, sizeof(uint32_t))) {
        return cp_be32(packed->next) << used_bits;
    }
    uint8_t last[sizeof(uint32_t)] = {0};
    memcpy(last, packed->next, source_left(packed));
    return cp_be32(last) << used_bits;
}

/* Unpacks a batch after the window, and returns its length. A symbol is a 1 and a literal byte, or a 0 and the distance
 * and length of a copy, which may overlap itself. */
static size_t unpack_batch(struct unpacker *unpacker)
{
    struct source *packed = unpacker->packed;
    const unsigned window_bits = unpacker->window_bits;
    const unsigned lookahead_bits = unpacker->lookahead_bits;
    unsigned used_bits = unpacker->used_bits;
    uint8_t *const start = unpacker->bytes + MAX_WINDOW_LEN;
    uint8_t *to = start;
    while (to < start + BATCH_LEN) {
        const uint32_t symbol = peek_bits(packed, used_bits);
        const bool is_literal = symbol >> 31;
        const unsigned end_bit = used_bits + 1 + (is_literal ? LITERAL_BITS : window_bits + lookahead_bits);
        if ((end_bit + 7) / 8 > source_left(packed)) {
            break;
        }
        packed->next += end_bit / 8;
        used_bits = end_bit % 8;
        if (is_literal) {
            *to++ = (uint8_t)(symbol >> (31 - LITERAL_BITS));
            continue;
        }
        const uint8_t *from = to - 1 - (symbol >> (31 - window_bits));
        const size_t len = 1 + (symbol << (1 + window_bits) >> (32 - lookahead_bits));
        for (size_t i = 0; i < len; i++) {
            to[i] = from[i];
        }
        to += len;
    }
    unpacker->used_bits = used_bits;
    return (size_t)(to - start);
}

static size_t heatshrink_produce(void *state, uint8_t *to, size_t room, GError **error)
{
    struct unpacker *unpacker = state;
    struct source *packed = unpacker->packed;
    if (unpacker->ready_len == 0) {
        unpacker->ready_len = unpack_batch(unpacker);
    }
    const size_t len = MIN(room, unpacker->ready_len);
    memcpy(to, unpacker->bytes + MAX_WINDOW_LEN, len);
    unpacker->ready_len -= len;
    memmove(unpacker->bytes, unpacker->bytes + len, MAX_WINDOW_LEN + unpacker->ready_len);
    /* Only zeros that fill the last byte may be left. */
    if (len == 0 && !source_pass_error(packed, error) &&
        (8 * source_left(packed) - unpacker->used_bits >= 8 || peek_bits(packed, unpacker->used_bits) != 0)) {
        packed->next = packed->end;
        source_fail_cut(packed, error, "its compressed data");
    }
    return len;
}

static void heatshrink_free(void *state)
{
    source_free(((struct unpacker *)state)->packed);
    g_free(state);
}

static struct source *heatshrink_unpack(struct source *packed, uint32_t window_len, uint32_t lookahead_bits)
{
    static const struct source_kind kind = {
        .produce = heatshrink_produce, .free = heatshrink_free, .buffer_len = SOURCE_BUFFER_LEN};
    struct unpacker *unpacker = g_new0(struct unpacker, 1);
    unpacker->packed = packed;
    unpacker->window_bits = g_bit_storage(window_len) - 1;
    unpacker->lookahead_bits = lookahead_bits;
    return source_new_above(packed, &kind, unpacker);
}

bool canedge_recognises(struct source *source)
{
    /* More bytes are waited for only if the first four fit, so that a short line from a pipe is not held up. */
    return source_starts_with(source, MAGIC, 4) && source_need(source, strlen(MAGIC)) &&
           source_starts_with(source, MAGIC, strlen(MAGIC));
}

static struct source *decompress(struct source *wrapped, GError **error)
{
    const uint32_t lookahead_bits = cp_be32(wrapped->next + LOOKAHEAD_AT);
    const uint32_t window = cp_be32(wrapped->next + WINDOW_AT);
    if (!heatshrink_can_unpack(window, lookahead_bits)) {
        source_fail(wrapped, error, "no logger compresses with a window of %u bytes and %u bits of lookahead", window,
                    lookahead_bits);
        return NULL;
    }
    wrapped->next += COMPRESSED_HEADER_LEN;
    return heatshrink_unpack(wrapped, window, lookahead_bits);
}

static void *start_gcrypt(G_GNUC_UNUSED void *unused)
{
    return (void *)gcry_check_version(NULL);
}

/* Decrypts what lies between the header and the tag, in place. */
static gcry_error_t decrypt_bytes(uint8_t *file, size_t len, const char *password)
{
    static GOnce once = G_ONCE_INIT;
    g_once(&once, start_gcrypt, NULL);

    uint8_t key[KEY_LEN];
    gcry_cipher_hd_t cipher = NULL;
    gcry_error_t code = gcry_kdf_derive(password, strlen(password), GCRY_KDF_PBKDF2, GCRY_MD_SHA256, file + SALT_AT,
                                        SALT_LEN, cp_be32(file + ITERATIONS_AT), sizeof key, key);
    if (code == 0) {
        code = gcry_cipher_open(&cipher, GCRY_CIPHER_AES256, GCRY_CIPHER_MODE_GCM, 0);
    }
    if (code == 0) {
        code = gcry_cipher_setkey(cipher, key, sizeof key);
    }
    if (code == 0) {
        code = gcry_cipher_setiv(cipher, file + NONCE_AT, NONCE_LEN);
    }
    if (code == 0) {
        code = gcry_cipher_authenticate(cipher, file, ENCRYPTED_HEADER_LEN);
    }
    if (code == 0) {
        code = gcry_cipher_decrypt(cipher, file + ENCRYPTED_HEADER_LEN, len - ENCRYPTED_HEADER_LEN - TAG_LEN, NULL, 0);
    }
    if (code == 0) {
        code = gcry_cipher_checktag(cipher, file + len - TAG_LEN, TAG_LEN);
    }
    gcry_cipher_close(cipher);
    return code;
}

/* The tag comes last, and nothing may be decoded before it is known to be right: so the whole file is held. */
static struct source *decrypt(struct source *wrapped, const struct capture_hooks *hooks, GError **error)
{
    const uint32_t device = cp_be32(wrapped->next + DEVICE_AT);
    if (hooks->passwords == NULL) {
        cp_fail(error, "encrypted by logger %08X, and needs a password: %s", device,
                hooks->password_advice != NULL ? hooks->password_advice : "none was given");
        return NULL;
    }
    const char *password = passwords_for(hooks->passwords, device);
    if (password == NULL) {
        cp_fail(error, "encrypted, and the password file has neither logger %08X nor \"default\"", device);
        return NULL;
    }
    if (!source_need(wrapped, ENCRYPTED_HEADER_LEN + TAG_LEN)) {
        source_fail_cut(wrapped, error, "its header");
        return NULL;
    }
    const uint32_t iterations = cp_be32(wrapped->next + ITERATIONS_AT);
    if (iterations == 0 || iterations > MAX_ITERATIONS) {
        source_fail(wrapped, error, "its key takes %u iterations, and the limit is 1 to %d", iterations,
                    MAX_ITERATIONS);
        return NULL;
    }
    size_t len = 0;
    uint8_t *file = source_take_all(wrapped, &len, error);
    if (file == NULL) {
        return NULL;
    }
    gcry_error_t code = GPG_ERR_EOF;
    if (wrapped->error == NULL) {
        code = decrypt_bytes(file, len, password);
    }
    if (code == 0) {
        source_free(wrapped);
        len -= ENCRYPTED_HEADER_LEN + TAG_LEN;
        return file_source_from_secret(memmove(file, file + ENCRYPTED_HEADER_LEN, len), len);
    }
    if (gcry_err_code(code) == GPG_ERR_CHECKSUM) {
        cp_fail(error, "the password for logger %08X is wrong, or the file is damaged or cut short", device);
    } else if (!source_pass_error(wrapped, error)) {
        cp_fail(error, "cannot decrypt: %s", gcry_strerror(code));
    }
    g_free(file);
    return NULL;
}

struct source *canedge_unwrap(struct source *wrapped, const struct capture_hooks *hooks, GError **error)
{
    if (!source_need(wrapped, COMPRESSED_HEADER_LEN)) {
        source_fail_cut(wrapped, error, "its header");
        return NULL;
    }
    const uint8_t *header = wrapped->next;
    if (cp_be16(header + VERSION_AT) != 0 || header[METHOD_AT] != ONLY_METHOD ||
        (header[KIND_AT] != KIND_COMPRESSED && header[KIND_AT] != KIND_ENCRYPTED)) {
        source_fail(wrapped, error, "a CANedge file of an unknown kind: version %u, kind 0x%02X, method %u",
                    cp_be16(header + VERSION_AT), header[KIND_AT], header[METHOD_AT]);
        return NULL;
    }
    if (header[KIND_AT] == KIND_COMPRESSED) {
        return decompress(wrapped, error);
    }
    return decrypt(wrapped, hooks, error);
}
