/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/handover.h"

#include <zlib.h>

#include "decoder/batch/record.h"
#include "os/atomic_file.h"
#include "os/file.h"

#define HIDDEN_HANDOVER "joined"

/* The file is a GVariant of this type, and then its CRC-32. */
#define SEAM_TYPE "(txxt" CP_MEMORY_TYPE "a{ss})"
#define HANDOVER_TYPE "(usayaytuu" SEAM_TYPE SEAM_TYPE ")"

enum {
    VERSION = 2,
    MAX_SIZE = 256 << 20,
};

static void seam_clear(struct seam *seam)
{
    g_clear_pointer(&seam->memory, g_variant_unref);
    g_clear_pointer(&seam->settled, g_variant_unref);
}

void seam_copy(struct seam *to, const struct seam *from)
{
    seam_clear(to);
    *to = *from;
    to->memory = from->memory != NULL ? g_variant_ref(from->memory) : NULL;
    to->settled = from->settled != NULL ? g_variant_ref(from->settled) : NULL;
}

void handover_clear(struct handover *handover)
{
    g_free(handover->previous);
    g_free(handover->history);
    seam_clear(&handover->start);
    seam_clear(&handover->end);
    *handover = (struct handover){0};
}

static GVariant *or_empty(GVariant *array, const char *type)
{
    return array != NULL ? array : g_variant_new_array(g_variant_type_element(G_VARIANT_TYPE(type)), NULL, 0);
}

static GVariant *pack_seam(const struct seam *seam)
{
    return g_variant_new("(txxt**)", seam->place.packets, seam->place.first_time, seam->place.last_time,
                         seam->unfinished, or_empty(seam->memory, CP_MEMORY_TYPE), or_empty(seam->settled, "a{ss}"));
}

static void unpack_seam(GVariant *packed, struct seam *seam)
{
    g_variant_get(packed, "(txxt**)", &seam->place.packets, &seam->place.first_time, &seam->place.last_time,
                  &seam->unfinished, &seam->memory, &seam->settled);
    seam->place.first_time = cp_time_clamp(seam->place.first_time);
    seam->place.last_time = cp_time_clamp(seam->place.last_time);
}

/* NULL if it is missing or damaged. */
static GVariant *read_checked(const char *path)
{
    size_t len = 0;
    uint32_t crc = 0;
    char *bytes = g_file_test(path, G_FILE_TEST_IS_REGULAR) ? file_read_whole(path, MAX_SIZE, &len, NULL) : NULL;
    if (bytes != NULL && len > sizeof crc && len <= MAX_SIZE) {
        len -= sizeof crc;
        memcpy(&crc, bytes + len, sizeof crc);
        if (crc == crc32(0, (const Bytef *)bytes, (uInt)len)) {
            return g_variant_ref_sink(
                g_variant_new_from_data(G_VARIANT_TYPE(HANDOVER_TYPE), bytes, len, FALSE, g_free, bytes));
        }
    }
    g_free(bytes);
    return NULL;
}

bool handover_load(struct handover *handover, const char *output, const char *settings_digest)
{
    g_autofree char *path = hidden_path(output, HIDDEN_HANDOVER);
    g_autoptr(GVariant) packed = read_checked(path);
    if (packed == NULL) {
        return false;
    }
    uint32_t version = 0;
    const char *digest = NULL;
    g_autoptr(GVariant) start = NULL;
    g_autoptr(GVariant) end = NULL;
    g_variant_get(packed, "(u&s^ay^aytuu**)", &version, &digest, &handover->previous, &handover->history,
                  &handover->output_size, &handover->flags, &handover->tunnels, &start, &end);
    if (version != VERSION || (settings_digest != NULL && strcmp(digest, settings_digest) != 0)) {
        handover_clear(handover);
        return false;
    }
    unpack_seam(start, &handover->start);
    unpack_seam(end, &handover->end);
    return true;
}

bool handover_save(const struct handover *handover, const char *output, const char *settings_digest, GError **error)
{
    g_autoptr(GVariant) packed = g_variant_ref_sink(g_variant_new(
        "(us^ay^aytuu**)", VERSION, settings_digest, handover->previous, handover->history, handover->output_size,
        handover->flags, handover->tunnels, pack_seam(&handover->start), pack_seam(&handover->end)));
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    g_byte_array_append(bytes, g_variant_get_data(packed), (guint)g_variant_get_size(packed));
    const uint32_t crc = (uint32_t)crc32(0, bytes->data, bytes->len);
    g_byte_array_append(bytes, (const uint8_t *)&crc, sizeof crc);
    g_autofree char *path = hidden_path(output, HIDDEN_HANDOVER);
    /* Replacing a file waits for the disk, and a session that is read in full changes few of these. */
    g_autoptr(GVariant) earlier = read_checked(path);
    if (earlier != NULL && g_variant_get_size(earlier) + sizeof crc == bytes->len &&
        memcmp(g_variant_get_data(earlier), bytes->data, g_variant_get_size(earlier)) == 0) {
        return true;
    }
    return atomic_file_save(path, bytes->data, bytes->len, ATOMIC_FILE_REPLACE, error);
}
