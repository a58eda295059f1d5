/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/support/thingset_harness.h"

GByteArray *thingset_bytes(const char *written)
{
    GByteArray *bytes = g_byte_array_new();
    char **parts = g_strsplit(written, "'", -1);
    for (size_t i = 0; parts[i] != NULL; i++) {
        GByteArray *part = i % 2 == 0 ? harness_bytes(parts[i]) : thingset_message(parts[i], strlen(parts[i]));
        g_byte_array_append(bytes, part->data, part->len);
        g_byte_array_unref(part);
    }
    g_strfreev(parts);
    return bytes;
}

static void feed(void *harness, const struct cp_frame *frame)
{
    harness_frame(harness, frame);
}

void thingset_harness_send(struct harness *harness, uint8_t route, uint8_t src, uint8_t dst, GByteArray *message)
{
    const struct frame_sink sink = {feed, harness};
    thingset_send(&(struct thingset_sender){.sink = &sink, .address = src, .route = route}, dst, message);
}

void thingset_harness_exchange(struct harness *harness, const char *request, const char *response)
{
    if (request != NULL) {
        thingset_harness_send(harness, 0, 1, 5, thingset_bytes(request));
    }
    if (response != NULL) {
        thingset_harness_send(harness, 0, 5, 1, thingset_bytes(response));
    }
}
