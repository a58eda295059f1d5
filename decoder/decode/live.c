/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/decode/live.h"

#include "decoder/common/messages.h"
#include "os/live.h"

static bool feed_packets(struct live *live, struct pipeline *pipeline, const struct pipeline_hooks *hooks,
                         const char *interface)
{
    struct cp_input input = {.time_decimals = 6, .bus = cp_core_interface(pipeline->core, interface)};
    /* What the kernel holds at Ctrl-C is still read. */
    for (int64_t end = INT64_MAX;;) {
        if (end == INT64_MAX && pipeline_is_stopped(pipeline)) {
            end = g_get_real_time();
            live_settle(live);
        }
        g_autoptr(GError) error = NULL;
        struct live_packet packet;
        const enum live_step step = live_next(live, &packet, &error);
        if (step == LIVE_FAILED) {
            hooks->idle(hooks->user);
            report_error("%s: after packet %" G_GUINT64_FORMAT ": %s", interface, input.number, error->message);
            return false;
        }
        if (end != INT64_MAX && (step == LIVE_IDLE || packet.time_us > end)) {
            return true;
        }
        if (step == LIVE_IDLE) {
            hooks->idle(hooks->user);
            live_wait(live);
            continue;
        }
        input.number++;
        input.time = packet.time_us * CP_MICROSECOND;
        input.link = (struct cp_link_packet){
            .type = packet.link_type,
            .bytes = packet.bytes,
            .captured_len = packet.captured_len,
            .original_len = packet.original_len,
            .little_endian = G_BYTE_ORDER == G_LITTLE_ENDIAN && packet.link_type != CP_LINK_SOCKETCAN,
        };
        pipeline_feed(pipeline, &input);
    }
}

bool live_capture(struct pipeline *pipeline, const struct pipeline_hooks *hooks, const char *interface,
                  const char *filter)
{
    g_autoptr(GError) error = NULL;
    struct live *live = live_open(interface, filter, &error);
    if (live == NULL) {
        report_error("%s", error->message);
        return false;
    }
    report_error("listening on %s; Ctrl-C ends", interface);
    const bool ok = feed_packets(live, pipeline, hooks, interface);
    pipeline_note(pipeline, NOTE_DROPPED, live_dropped(live));
    live_close(live);
    return ok;
}
