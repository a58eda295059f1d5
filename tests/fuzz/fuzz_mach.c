/* SPDX-License-Identifier: GPL-2.0-or-later */
/* MACH conversations, in well-formed packets. The input is a byte of enum setup, then events of four bytes and a
 * payload: enum event, TCP flags or a snap length, a signed step of the sequence number, and the payload's length.
 * With SETUP_LIVE the payloads are a live source's, and the second byte is an enum cp_reception_event or else bytes. */
#include "core/api/core.h"
#include "core/util/bytes.h"
#include "core/wire/reception.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/exercise.h"
#include "tests/support/mach_sender.h"

enum setup {
    SETUP_MODE_ON = 1 << 0,
    SETUP_AT_ONCE = 1 << 1,
    SETUP_NO_PACKET_LISTS = 1 << 2,
    SETUP_DECODE_AS = 1 << 3,
    SETUP_LIVE = 1 << 4,
};

enum event {
    EVENT_FROM_GATEWAY = 1 << 0,
    EVENT_TRANSPORT_SHIFT = 1, /* two bits of enum transport */
    EVENT_PORTS_SHIFT = 3,     /* two bits */
    EVENT_PAUSE = 1 << 5,
    EVENT_SNAPLEN = 1 << 6,
    EVENT_FAR_STEP = 1 << 7,
};

enum transport {
    TCP,
    UDP,
    USB_SUBMISSION,
    USB_COMPLETION,
};

enum {
    EVENT_HEADER = 4,
    FAR_STEP = 1 << 24,
};

static struct cp_link_packet make_packet(struct mach_sender *sender, const uint8_t *header, const uint8_t *payload)
{
    static const uint16_t ports[][2] = {{50123, 8001}, {8001, 8001}, {50123, 9000}, {50124, 9000}};
    const enum mach_end from = header[0] & EVENT_FROM_GATEWAY;
    const enum transport transport = header[0] >> EVENT_TRANSPORT_SHIFT & 3;
    const uint32_t step = (uint32_t)(int8_t)header[2];
    memcpy(sender->ports, ports[header[0] >> EVENT_PORTS_SHIFT & 3], sizeof sender->ports);
    if (transport == TCP) {
        sender->seq[from] += (header[0] & EVENT_FAR_STEP) ? step * FAR_STEP : step;
        return mach_tcp(sender, from, header[1], payload, header[3]);
    }
    if (transport == UDP) {
        sender->ip_id[from] += step;
        return mach_udp(sender, from, payload, header[3]);
    }
    sender->usb_transfers[from] += step;
    return mach_usb(sender, from, transport == USB_COMPLETION, payload, header[3]);
}

static struct cp_link_packet receive(struct cp_reception *reception, const uint8_t *header, const uint8_t *payload)
{
    static const enum cp_medium media[] = {CP_MEDIUM_TCP, CP_MEDIUM_UDP, CP_MEDIUM_SERIAL, CP_MEDIUM_SERIAL};
    const enum cp_medium medium = media[header[0] >> EVENT_TRANSPORT_SHIFT & 3];
    *reception = (struct cp_reception){.medium = medium,
                                       .event = header[1] <= CP_RECEIVED_END ? header[1] : CP_RECEIVED_BYTES,
                                       .addresses = {{{header[2]}}},
                                       .ports = {medium}};
    const uint32_t len = reception->event == CP_RECEIVED_BYTES ? header[3] : 0;
    return (struct cp_link_packet){
        .type = CP_LINK_NONE, .bytes = payload, .captured_len = len, .original_len = len, .reception = reception};
}

static void feed_events(struct cp_core *core, struct cp_cursor *cursor, uint8_t setup)
{
    const enum cp_proto decode_as = (setup & SETUP_DECODE_AS) ? CP_PROTO_MACH : CP_PROTO_NONE;
    struct cp_reception reception;
    struct mach_sender *sender = mach_sender_new();
    struct cp_input input = {.bus = cp_core_interface(core, "eth0"), .decode_as = decode_as};
    const uint8_t *header = NULL;
    const uint8_t *payload = NULL;
    while ((header = cp_cursor_take(cursor, EVENT_HEADER)) && (payload = cp_cursor_take(cursor, header[3]))) {
        input.number++;
        input.time += (header[0] & EVENT_PAUSE) ? CP_SECOND : 0;
        input.link = (setup & SETUP_LIVE) ? receive(&reception, header, payload) : make_packet(sender, header, payload);
        if (header[0] & EVENT_SNAPLEN) {
            input.link.captured_len = MIN(input.link.captured_len, header[1] + 1U);
        }
        uint8_t *bytes = g_memdup2(input.link.bytes, input.link.captured_len);
        input.link.bytes = bytes != NULL ? bytes : payload;
        cp_core_feed(core, &input);
        g_free(bytes);
    }
    mach_sender_free(sender);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0) {
        return 0;
    }
    const uint8_t setup = data[0];
    struct cp_options *options = cp_options_new();
    options->mode[CP_PROTO_MACH] = (setup & SETUP_MODE_ON) ? CP_MODE_ON : CP_MODE_AUTO;
    struct cp_core *core = cp_core_new(&(struct cp_setup){
        .options = options,
        .delivery = (setup & SETUP_AT_ONCE) ? CP_DELIVER_AT_ONCE : CP_DELIVER_SETTLED,
        .lists_packets = !(setup & SETUP_NO_PACKET_LISTS),
        .deliver = exercise_result,
    });
    feed_events(core, &(struct cp_cursor){data, size, 1}, setup);
    cp_core_finish(core);

    g_strfreev(cp_core_hints(core));
    cp_core_free(core);
    cp_options_free(options);
    return 0;
}
