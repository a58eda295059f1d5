/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Feeds a pipeline from a live source. */
#include "os/live.h"

#include <inttypes.h>

#include "decoder/common/messages.h"
#include "decoder/common/sources.h"

static enum read_outcome feed_live(struct pipeline *pipeline, struct live *live, const char *interface)
{
    struct cp_input input = {.time_decimals = 6, .bus = cp_core_interface(pipeline->core, interface)};
    /* What the kernel holds at Ctrl-C is still read. */
    int64_t stopped_at = INT64_MAX;
    for (;;) {
        if (stopped_at == INT64_MAX && is_stopped(pipeline)) {
            stopped_at = g_get_real_time();
            pipeline->stop_time = stopped_at * CP_MICROSECOND;
            live_settle(live);
        }
        g_autoptr(GError) error = NULL;
        struct live_packet packet;
        const enum live_step step = live_next(live, &packet, &error);
        if (step == LIVE_FAILED) {
            g_autofree char *cause = g_strdup_printf("after packet %" PRIu64 ": %s", input.number, error->message);
            report_problem(pipeline, interface, cause);
            return READ_CUT_SHORT;
        }
        if (stopped_at != INT64_MAX && (step == LIVE_IDLE || packet.time_us > stopped_at)) {
            return READ_STOPPED;
        }
        if (step == LIVE_IDLE) {
            go_idle(pipeline);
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
        feed(pipeline, &input);
    }
}

void read_live(struct pipeline *pipeline, const char *interface)
{
    struct file_reading reading = {.path = interface, .outcome = READ_FAILED};
    g_autoptr(GError) error = NULL;
    struct live *live = live_open(interface, pipeline->setup.inputs->capture_filter, &error);
    if (live == NULL) {
        report_error("%s", error->message);
    } else {
        report_error("listening on %s; Ctrl-C ends", interface);
        reading.outcome = feed_live(pipeline, live, interface);
        reading.had_packets = pipeline->has_packets;
        pipeline->notes[NOTE_DROPPED] += live_dropped(live);
        live_close(live);
    }
    add_file(pipeline, reading);
}
