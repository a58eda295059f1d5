/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gateways that the program listens to itself. The user has named them, so they need no proof. */
#include "core/kit/packet_list.h"
#include "core/protocols/mach/stream.h"
#include "core/protocols/mach/transports.h"
#include "core/wire/reception.h"

enum {
    MAX_GATEWAYS = 1024,
    GATEWAY_END = 0,
};

struct gateway {
    struct cp_mach_conversation conversation;
    struct cp_mach_stream stream;
    bool is_connected;
};

static void release(void *user G_GNUC_UNUSED, void *entry, bool evicted G_GNUC_UNUSED)
{
    cp_mach_stream_clear(&((struct gateway *)entry)->stream);
}

void cp_mach_live_init(struct cp_mach_live *live, struct cp_mach_shared *shared)
{
    live->shared = shared;
    live->gateways = cp_table_new(CP_MACH_END_KEY_WORDS, sizeof(struct gateway), MAX_GATEWAYS, release, NULL);
}

void cp_mach_live_clear(struct cp_mach_live *live)
{
    cp_table_free(live->gateways);
}

static struct gateway *gateway_of(struct cp_mach_live *live, const struct cp_reception *reception)
{
    static const enum cp_mach_transport transports[] = {
        [CP_MEDIUM_UDP] = CP_MACH_UDP,
        [CP_MEDIUM_TCP] = CP_MACH_TCP,
        [CP_MEDIUM_SERIAL] = CP_MACH_SERIAL,
    };
    const struct cp_mach_ends ends = {.addresses = {reception->addresses[0], reception->addresses[1]},
                                      .ports = {reception->ports[0], reception->ports[1]},
                                      .gateway = GATEWAY_END,
                                      .transport = transports[reception->medium],
                                      .is_v6 = reception->is_v6};
    uint64_t key[CP_MACH_END_KEY_WORDS];
    cp_mach_end_key(&ends, GATEWAY_END, key);
    struct gateway *gateway = cp_table_find(live->gateways, key);
    if (gateway == NULL) {
        gateway = cp_table_add(live->gateways, key);
    }
    gateway->conversation.ends = ends;
    gateway->conversation.bus = live->shared->context->bus;
    return gateway;
}

static void read_bytes(struct cp_mach_reading *reading, const struct cp_link_packet *packet)
{
    struct cp_context *context = reading->report.shared->context;
    struct cp_mach_stream *stream = reading->stream;
    struct cp_message chunk = {.bytes = packet->bytes, .len = packet->captured_len};
    if (context->lists_packets) {
        chunk.packets = cp_current_packets(context);
    }
    cp_mach_read(reading, &chunk);
    /* In a capture, a stream that never shows a boundary is some other device's. Here it is worth a fault. */
    if (stream->has_failed && !stream->has_begun) {
        stream->has_begun = true;
        cp_mach_report_fault(&reading->report, &cp_mach_fault_bad_header,
                             "The stream's first bytes hold no message of a gateway", 0, 0);
    }
}

void cp_mach_live_take(struct cp_mach_live *live, const struct cp_link_packet *packet)
{
    const struct cp_reception *reception = packet->reception;
    struct gateway *gateway = gateway_of(live, reception);
    struct cp_mach_reading reading = {.report = cp_mach_report_on(live->shared, &gateway->conversation, GATEWAY_END,
                                                                  CP_SPAN(0, packet->captured_len)),
                                      .stream = &gateway->stream};
    if (reception->event == CP_RECEIVED_GAP) {
        cp_mach_read_gap(&reading, CP_MACH_GAP_UNKNOWN_SIZE, 0);
    } else if (reception->event == CP_RECEIVED_END) {
        cp_mach_read_close(&reading);
    } else if (reception->medium == CP_MEDIUM_UDP) {
        const struct cp_payload payload = {
            .bytes = packet->bytes, .len = packet->captured_len, .captured = packet->captured_len};
        cp_mach_read_datagram(&reading.report,
                              &(struct cp_mach_packet){.transport.payload = payload, .link_bytes = packet->bytes});
        return;
    } else {
        /* A connection starts with a message, but a serial port is opened anywhere in one. */
        if (!gateway->is_connected && reception->medium == CP_MEDIUM_TCP) {
            cp_mach_stream_start(&gateway->stream);
        }
        gateway->is_connected = true;
        read_bytes(&reading, packet);
    }
    cp_mach_reading_end(&reading);
    if (reception->event == CP_RECEIVED_END) {
        gateway->is_connected = false;
        cp_mach_stream_clear(&gateway->stream);
    }
}

static void finish_gateway(void *user, void *entry)
{
    struct gateway *gateway = entry;
    struct cp_mach_reading reading = {.report = cp_mach_report_other_stream(user, &gateway->conversation, GATEWAY_END),
                                      .stream = &gateway->stream};
    cp_mach_read_capture_end(&reading);
    cp_mach_reading_end(&reading);
}

void cp_mach_live_finish(struct cp_mach_live *live)
{
    cp_table_each(live->gateways, finish_gateway, live->shared);
}
