/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Feeds a pipeline from a gateway at tcp://, udp:// or serial://, and opens that again when it is lost. */
#include <inttypes.h>

#include "core/wire/reception.h"
#include "decoder/common/messages.h"
#include "decoder/common/sources.h"
#include "os/receiver.h"

enum {
    DEFAULT_TCP_PORT = 8001,
    LONGEST_DATAGRAM = 1 << 16,
    STREAM_CHUNK = 8192, /* the records of one chunk are handed on together */
    RETRY_TIME = G_USEC_PER_SEC,
    LONGEST_DRAIN = G_USEC_PER_SEC, /* for what has come by the end of the run */
    /* So many bytes that have waited so long may have filled the system's buffer: a terminal's holds 4095. */
    LATE_BYTES = 4000,
    LATE_TIME = G_USEC_PER_SEC,
};

/* Each is also the name of the interface. */
static const char *const schemes[] = {[CP_MEDIUM_UDP] = "udp", [CP_MEDIUM_TCP] = "tcp", [CP_MEDIUM_SERIAL] = "serial"};

struct gateway {
    struct live_run run;
    const char *source;
    struct receiver *receiver;
    struct cp_reception reception;
    struct cp_input input;
    uint64_t losses; /* of the receiver's, those that the core has heard of */
    uint64_t outages;
    bool is_lost; /* and has sent nothing since */
    int64_t next_try;
    int64_t dry_at; /* when input last ran dry */
    uint64_t bytes_since_dry;
    bool was_late;
    uint8_t bytes[LONGEST_DATAGRAM];
};

/* Splits HOST, HOST:PORT, [IPV6] or [IPV6]:PORT in place. Leaves *port as it is if there is none. */
static bool split_address(char *text, const char **host, guint64 *port)
{
    char *rest = text + strcspn(text, ":/@[] ");
    *host = text;
    if (text[0] == '[' && strchr(text, ']') != NULL) {
        *host = text + 1;
        rest = strchr(text, ']');
        *rest++ = '\0';
    }
    if (*rest != ':') {
        return *rest == '\0';
    }
    *rest++ = '\0';
    return g_ascii_string_to_unsigned(rest, 10, 1, UINT16_MAX, port, NULL);
}

static struct receiver *open_source(const char *source, enum cp_medium *medium, GError **error)
{
    g_auto(GStrv) parts = g_strsplit(source, "://", 2);
    const char *host = "";
    guint64 port = 0;
    const char *advice = "a source is an interface, tcp://HOST[:PORT], udp://[ADDRESS]:PORT or serial://DEVICE";
    if (g_ascii_strcasecmp(parts[0], schemes[CP_MEDIUM_TCP]) == 0) {
        *medium = CP_MEDIUM_TCP;
        port = DEFAULT_TCP_PORT;
        if (split_address(parts[1], &host, &port) && *host != '\0') {
            return receiver_open_tcp(host, (uint16_t)port, error);
        }
        advice = "expected tcp://HOST[:PORT], with a port from 1 to 65535, and an IPv6 address in brackets";
    } else if (g_ascii_strcasecmp(parts[0], schemes[CP_MEDIUM_UDP]) == 0) {
        *medium = CP_MEDIUM_UDP;
        if (split_address(parts[1], &host, &port) && port != 0) {
            return receiver_open_udp(*host != '\0' ? host : NULL, (uint16_t)port, error);
        }
        advice = "expected udp://[ADDRESS]:PORT, with a port from 1 to 65535, and an IPv6 address in brackets";
    } else if (g_ascii_strcasecmp(parts[0], schemes[CP_MEDIUM_SERIAL]) == 0) {
        *medium = CP_MEDIUM_SERIAL;
        if (parts[1][0] != '\0') {
            return receiver_open_serial(parts[1], error);
        }
        advice = "expected serial://DEVICE, such as serial:///dev/ttyACM0 or serial://COM3";
    }
    receiver_fail(error, advice);
    return NULL;
}

static void feed_event(struct gateway *gateway, enum cp_reception_event event, size_t len)
{
    const struct receiver *receiver = gateway->receiver;
    struct cp_reception *reception = &gateway->reception;
    reception->event = event;
    reception->is_v6 = receiver->sender.is_v6;
    reception->ports[0] = receiver->sender.port;
    reception->ports[1] = receiver->host.port;
    memcpy(&reception->addresses[0], receiver->sender.address, RECEIVER_ADDRESS_SIZE);
    memcpy(&reception->addresses[1], receiver->host.address, RECEIVER_ADDRESS_SIZE);
    gateway->input.number++;
    gateway->input.time = MIN(g_get_real_time(), gateway->run.ended_at) * CP_MICROSECOND;
    gateway->input.link = (struct cp_link_packet){.type = CP_LINK_NONE,
                                                  .bytes = gateway->bytes,
                                                  .captured_len = (uint32_t)len,
                                                  .original_len = (uint32_t)len,
                                                  .reception = reception};
    feed(gateway->run.pipeline, &gateway->input);
    if (event != CP_RECEIVED_BYTES) {
        cp_core_note_gap(gateway->run.pipeline->core, gateway->input.bus);
    }
}

static void take_bytes(struct gateway *gateway, size_t len)
{
    if (gateway->is_lost) {
        gateway->is_lost = false;
        report_error("%s: the gateway is back", gateway->source);
    }
    if (gateway->receiver->losses != gateway->losses) {
        if (gateway->losses == 0) {
            report_error("%s: the system is dropping input, as it is not read fast enough", gateway->source);
        }
        gateway->losses = gateway->receiver->losses;
        feed_event(gateway, CP_RECEIVED_GAP, 0);
    }
    /* A stream that is not read holds its sender back, and what a gateway then drops leaves no trace. */
    gateway->bytes_since_dry += len;
    if (!gateway->was_late && gateway->bytes_since_dry >= LATE_BYTES &&
        g_get_monotonic_time() - gateway->dry_at > LATE_TIME) {
        gateway->was_late = true;
        g_ptr_array_add(gateway->run.pipeline->gaps,
                        g_strdup("reading fell over a second behind: some times are late, and frames may be missing"));
    }
    if (len > 0) {
        feed_event(gateway, CP_RECEIVED_BYTES, len);
    }
}

static void take_loss(struct gateway *gateway, const GError *error)
{
    gateway->next_try = g_get_monotonic_time() + RETRY_TIME / 4;
    if (gateway->is_lost) {
        return;
    }
    gateway->is_lost = true;
    gateway->outages++;
    report_error("%s: connection lost: %s; trying again", gateway->source, error->message);
    if (gateway->input.number > 0) {
        feed_event(gateway, CP_RECEIVED_END, 0);
    }
}

static void wait_for_input(struct gateway *gateway)
{
    struct receiver *receiver = gateway->receiver;
    gateway->dry_at = g_get_monotonic_time();
    gateway->bytes_since_dry = 0;
    live_run_idle(&gateway->run, g_get_real_time());
    if (!receiver->is_open && gateway->dry_at >= gateway->next_try) {
        gateway->next_try = gateway->dry_at + RETRY_TIME;
        receiver->reopen(receiver);
    }
    receiver->wait(receiver, LIVE_TICK_MS);
}

static void listen_to(struct gateway *gateway)
{
    struct live_run *run = &gateway->run;
    gateway->dry_at = g_get_monotonic_time();
    for (;;) {
        const bool has_ended = live_run_has_ended(run);
        if (has_ended && (run->pipeline->is_stopped || g_get_real_time() - run->ended_at > LONGEST_DRAIN)) {
            return;
        }
        g_autoptr(GError) error = NULL;
        size_t len = gateway->reception.medium == CP_MEDIUM_UDP ? LONGEST_DATAGRAM : STREAM_CHUNK;
        const enum receiver_step step = gateway->receiver->read(gateway->receiver, gateway->bytes, &len, &error);
        if (step == RECEIVER_BYTES) {
            take_bytes(gateway, len);
            live_run_busy(run, g_get_real_time());
        } else if (has_ended) {
            return;
        } else if (step == RECEIVER_LOST) {
            take_loss(gateway, error);
        } else {
            wait_for_input(gateway);
        }
    }
}

enum read_outcome read_gateway(struct pipeline *pipeline, const char *source)
{
    if (pipeline->setup.inputs->capture_filter != NULL) {
        report_problem(pipeline, source,
                       "a capture filter needs an interface; --bus and --id select a gateway's frames");
        return READ_FAILED;
    }
    g_autoptr(GError) error = NULL;
    struct gateway gateway = {.source = source};
    gateway.receiver = open_source(source, &gateway.reception.medium, &error);
    if (gateway.receiver == NULL) {
        report_problem(pipeline, source, error->message);
        return READ_FAILED;
    }
    const enum cp_medium medium = gateway.reception.medium;
    gateway.input = (struct cp_input){.time_decimals = 6, .bus = cp_core_interface(pipeline->core, schemes[medium])};
    gateway.run = live_run_start(pipeline, source);
    listen_to(&gateway);
    /* A datagram holds at least one frame. */
    pipeline->notes[medium == CP_MEDIUM_UDP ? NOTE_DROPPED : NOTE_OVERRUN] += gateway.receiver->close(gateway.receiver);
    if (gateway.outages > 0) {
        g_ptr_array_add(pipeline->gaps, g_strdup_printf("%" PRIu64 " gap%s, while the gateway could not be heard",
                                                        gateway.outages, cp_plural(gateway.outages)));
    }
    return READ_STOPPED;
}
