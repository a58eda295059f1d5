/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/backlog.h"

#include "core/kit/packet_list.h"
#include "core/protocols/mach/report.h"

enum {
    /* Nearly every backlog is part of one message. */
    USUAL_CAPACITY = CP_MACH_LONGEST_MESSAGE + CP_CLASSIC_MAX_LEN,
};

/* Bytes `start` to `end` need this packet. */
struct origin {
    uint64_t packet;
    uint32_t start;
    uint32_t end;
};

void cp_mach_backlog_empty(struct cp_mach_backlog *backlog)
{
    backlog->len = 0;
    if (backlog->origins != NULL) {
        g_array_set_size(backlog->origins, 0);
    }
}

void cp_mach_backlog_free(struct cp_mach_backlog *backlog)
{
    g_free(backlog->bytes);
    if (backlog->origins != NULL) {
        g_array_unref(backlog->origins);
    }
    *backlog = (struct cp_mach_backlog){0};
}

struct cp_mach_window cp_mach_window_open(struct cp_mach_backlog *backlog, const struct cp_message *chunk,
                                          struct cp_text *scratch)
{
    struct cp_mach_window window = {backlog, chunk, NULL, chunk->bytes, (size_t)backlog->len + chunk->len};
    if (backlog->len > 0) {
        scratch->len = 0;
        cp_text_add(scratch, backlog->bytes, backlog->len);
        cp_text_add(scratch, chunk->bytes, chunk->len);
        window.bytes = (const uint8_t *)scratch->chars;
    }
    return window;
}

static void list_packets(const struct cp_mach_window *window, size_t start, size_t end, struct cp_packet_list *list)
{
    const GArray *origins = window->backlog->origins;
    for (size_t i = 0; origins != NULL && i < origins->len; i++) {
        const struct origin *origin = &g_array_index(origins, struct origin, i);
        if (origin->start < end && origin->end > start) {
            cp_packet_list_add(list, (struct cp_packets){&origin->packet, 1});
        }
    }
    if (end > window->backlog->len) {
        cp_packet_list_add(list, window->chunk->packets);
    }
}

const struct cp_message *cp_mach_window_keep(struct cp_context *context, struct cp_mach_window *window, size_t *offset,
                                             size_t len)
{
    if (*offset >= window->backlog->len) {
        if (window->kept_chunk == NULL) {
            window->kept_chunk = cp_mach_keep(context, window->chunk);
        }
        *offset -= window->backlog->len;
        return window->kept_chunk;
    }
    struct cp_message *message =
        cp_mach_keep(context, &(struct cp_message){window->bytes + *offset, (uint32_t)len, CP_REASSEMBLED, {0}, false});
    if (context->lists_packets) {
        struct cp_packet_list list = {0};
        list_packets(window, *offset, *offset + len, &list);
        message->packets = cp_packet_list_copy(context, &list);
        cp_packet_list_free(&list);
    }
    *offset = 0;
    return message;
}

static void shift_origins(GArray *origins, size_t offset)
{
    guint kept = 0;
    for (size_t i = 0; i < origins->len; i++) {
        const struct origin origin = g_array_index(origins, struct origin, i);
        if (origin.end > offset) {
            g_array_index(origins, struct origin, kept++) =
                (struct origin){origin.packet, MAX(origin.start, offset) - offset, origin.end - offset};
        }
    }
    g_array_set_size(origins, kept);
}

static void update_origins(const struct cp_mach_window *window, size_t offset)
{
    struct cp_mach_backlog *backlog = window->backlog;
    const struct cp_packets packets = window->chunk->packets;
    if (backlog->origins == NULL) {
        backlog->origins = g_array_new(false, false, sizeof(struct origin));
    }
    for (size_t i = 0; i < packets.count; i++) {
        const struct origin origin = {packets.numbers[i], backlog->len, (uint32_t)window->len};
        g_array_append_vals(backlog->origins, &origin, 1);
    }
    shift_origins(backlog->origins, offset);
}

void cp_mach_window_close(const struct cp_mach_window *window, size_t offset)
{
    struct cp_mach_backlog *backlog = window->backlog;
    const size_t len = window->len - offset;
    if (len == 0) {
        cp_mach_backlog_empty(backlog);
        return;
    }
    if (backlog->origins != NULL || window->chunk->packets.count > 0) {
        update_origins(window, offset);
    }
    if (len > backlog->capacity) {
        backlog->capacity = (uint32_t)MAX(len, USUAL_CAPACITY);
        backlog->bytes = g_realloc(backlog->bytes, backlog->capacity);
    }
    memcpy(backlog->bytes, window->bytes + offset, len);
    backlog->len = (uint32_t)len;
}
