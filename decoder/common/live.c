/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The clock of any live source, and the feeding of a pipeline from an interface. */
#include "os/live.h"

#include <inttypes.h>

#include "decoder/common/messages.h"
#include "decoder/common/sources.h"

struct live_run live_run_start(struct pipeline *pipeline, const char *source)
{
    if (!pipeline->setup.is_quiet) {
        report_error("listening on %s; Ctrl-C ends", source);
    }
    pipeline->start_time = g_get_real_time() * CP_MICROSECOND;
    const cp_time duration = pipeline->setup.inputs->duration;
    return (struct live_run){.pipeline = pipeline,
                             .deadline = duration > 0 ? g_get_monotonic_time() + duration / CP_MICROSECOND : INT64_MAX,
                             .ended_at = INT64_MAX};
}

bool live_run_has_ended(struct live_run *run)
{
    if (run->ended_at == INT64_MAX && (is_stopped(run->pipeline) || g_get_monotonic_time() >= run->deadline)) {
        run->ended_at = g_get_real_time();
        run->pipeline->stop_time = run->ended_at * CP_MICROSECOND;
    }
    return run->ended_at != INT64_MAX;
}

void live_run_idle(struct live_run *run, int64_t now)
{
    if (run->ended_at == INT64_MAX) {
        run->pipeline->stop_time = now * CP_MICROSECOND;
        run->next_idle = g_get_monotonic_time() + LIVE_TICK_MS * G_TIME_SPAN_MILLISECOND;
        go_idle(run->pipeline);
    }
}

void live_run_busy(struct live_run *run, int64_t now)
{
    if (g_get_monotonic_time() >= run->next_idle) {
        live_run_idle(run, now);
    }
}

static enum read_outcome feed_live(struct pipeline *pipeline, struct live *live, const char *interface)
{
    struct cp_input input = {.time_decimals = 6, .bus = cp_core_interface(pipeline->core, interface)};
    struct live_run run = live_run_start(pipeline, interface);
    bool has_ended = false;
    for (;;) {
        /* What the kernel holds at the end is still read. */
        if (!has_ended && live_run_has_ended(&run)) {
            has_ended = true;
            g_usleep(LIVE_DELAY_US);
        }
        const int64_t now = g_get_real_time();
        g_autoptr(GError) error = NULL;
        struct live_packet packet;
        const enum live_step step = live_next(live, &packet, &error);
        if (step == LIVE_FAILED) {
            g_autofree char *cause = g_strdup_printf("after packet %" PRIu64 ": %s", input.number, error->message);
            report_problem(pipeline, interface, cause);
            return READ_CUT_SHORT;
        }
        if (has_ended && (step == LIVE_IDLE || packet.time_us > run.ended_at)) {
            return READ_STOPPED;
        }
        if (step == LIVE_IDLE) {
            live_run_idle(&run, now - LIVE_DELAY_US);
            live_wait(live, LIVE_TICK_MS);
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
        live_run_busy(&run, packet.time_us);
    }
}

static enum read_outcome read_interface(struct pipeline *pipeline, const char *interface)
{
    g_autoptr(GError) error = NULL;
    struct live *live = live_open(interface, pipeline->setup.inputs->capture_filter, &error);
    if (live == NULL) {
        const bool is_like_address = g_ascii_isdigit(interface[0]) && strchr(interface, '.') != NULL;
        g_autofree char *cause = g_strconcat(
            error->message, is_like_address ? "; a gateway's address needs tcp:// or udp:// in front" : "", NULL);
        report_problem(pipeline, NULL, cause);
        return READ_FAILED;
    }
    const enum read_outcome outcome = feed_live(pipeline, live, interface);
    pipeline->notes[NOTE_DROPPED] += live_dropped(live);
    live_close(live);
    return outcome;
}

void read_live(struct pipeline *pipeline, const char *source)
{
    const bool is_gateway = strstr(source, "://") != NULL;
    const enum read_outcome outcome = is_gateway ? read_gateway(pipeline, source) : read_interface(pipeline, source);
    add_file(pipeline, (struct file_reading){.path = source, .outcome = outcome, .had_packets = pipeline->has_packets});
}
