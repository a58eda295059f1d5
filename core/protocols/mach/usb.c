/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gateways on a USB COM port: a byte stream each way for each device, with no sequence numbers. */
#include "core/wire/usb.h"
#include "core/kit/packet_list.h"
#include "core/protocols/mach/stream.h"
#include "core/protocols/mach/transports.h"

enum {
    MAX_DEVICES = 1024,
    DEVICE_END = 0,
    /* Linux's CDC driver has 16 each way. */
    TRACKED_REQUESTS = 32,
};

/* A host uses its few requests over and over, so each is submitted and completed in turn. Where one of the two comes
 * twice in a row, the capture lacks the other, or holds this one twice. */
struct request {
    uint64_t id;
    uint64_t packet; /* this and the rest are of its latest event */
    cp_time time;
    uint32_t len;
    uint8_t endpoint;
    bool is_completion;
};

struct pipe {
    struct cp_mach_stream stream;
    struct cp_mach_timing timing;
    struct request requests[TRACKED_REQUESTS];
    size_t request_count;
    uint32_t paired_endpoints; /* those on which a request was seen submitted and then completed */
    bool shows_both_events;
};

struct device {
    struct cp_mach_conversation conversation;
    struct pipe pipes[2]; /* by the end that sends */
    uint32_t cdc_endpoints;
    bool is_described;
};

static struct cp_mach_reading read_other_stream(struct cp_mach_usb *usb, struct device *device, unsigned sender)
{
    return (struct cp_mach_reading){.report = cp_mach_report_other_stream(usb->shared, &device->conversation, sender),
                                    .stream = &device->pipes[sender].stream};
}

static void release(void *user, void *entry, bool evicted)
{
    struct cp_mach_usb *usb = user;
    struct device *device = entry;
    for (unsigned sender = 0; sender < 2; sender++) {
        struct cp_mach_reading reading = read_other_stream(usb, device, sender);
        if (evicted) {
            cp_mach_stream_evict(&reading, false);
        }
        cp_mach_stream_clear(reading.stream);
    }
    cp_mach_conversation_close(usb->shared, &device->conversation);
}

void cp_mach_usb_init(struct cp_mach_usb *usb, struct cp_mach_shared *shared)
{
    usb->shared = shared;
    usb->devices = cp_table_new(1, sizeof(struct device), MAX_DEVICES, release, usb);
}

void cp_mach_usb_clear(struct cp_mach_usb *usb)
{
    cp_table_free(usb->devices);
}

static struct device *device_of(struct cp_mach_usb *usb, const struct cp_usb_event *event)
{
    const uint64_t key = cp_bus_key(usb->shared->context->bus, (uint32_t)event->bus << 16 | event->device);
    struct device *device = cp_table_find(usb->devices, &key);
    if (device == NULL) {
        const struct cp_mach_ends ends = {.addresses = {{{event->bus, 0}}},
                                          .ports = {event->device},
                                          .gateway = DEVICE_END,
                                          .transport = CP_MACH_USB};
        device = cp_table_add(usb->devices, &key);
        cp_mach_conversation_open(usb->shared, &device->conversation, &ends);
    }
    return device;
}

static void take_descriptors(struct cp_mach_usb *usb, const struct cp_usb_event *event)
{
    uint32_t endpoints = 0;
    if (cp_usb_is_device_descriptor(event)) {
        /* Another device may have taken the address. */
        device_of(usb, event)->is_described = false;
    } else if (cp_usb_find_cdc_endpoints(event, &endpoints)) {
        struct device *device = device_of(usb, event);
        if (!device->is_described) {
            device->cdc_endpoints = 0;
        }
        device->cdc_endpoints |= endpoints;
        device->is_described = true;
    }
}

/* Stores the event, and returns the previous one of its request, which is all zeros if there was none. */
static struct request track_request(struct pipe *pipe, const struct cp_context *context,
                                    const struct cp_usb_event *event)
{
    struct request *request = pipe->requests;
    while (request < pipe->requests + TRACKED_REQUESTS && request->id != event->request) {
        request++;
    }
    if (request == pipe->requests + TRACKED_REQUESTS) {
        request = &pipe->requests[pipe->request_count++ % TRACKED_REQUESTS];
        *request = (struct request){0};
    }
    const struct request previous = *request;
    *request = (struct request){.id = event->request,
                                .packet = context->packet,
                                .time = context->time,
                                .len = event->payload.len,
                                .endpoint = event->endpoint,
                                .is_completion = event->is_completion};
    pipe->shows_both_events |= previous.id != 0 && previous.is_completion != event->is_completion;
    if (previous.id != 0 && !previous.is_completion && event->is_completion) {
        pipe->paired_endpoints |= cp_usb_endpoint_bit(event->endpoint);
    }
    return previous;
}

/* An endpoint completes requests in order, so any that are older than one just completed have completed unseen. */
static bool forget_overtaken(struct pipe *pipe, const struct request *submission)
{
    bool found = false;
    for (struct request *request = pipe->requests; request < pipe->requests + TRACKED_REQUESTS; request++) {
        if (request->id != 0 && !request->is_completion && request->endpoint == submission->endpoint &&
            request->packet < submission->packet) {
            request->id = 0;
            found = true;
        }
    }
    return found;
}

/* Whether the capture has dropped an event with data. The evidence is a request that is submitted or completed twice in
 * a row, or a read that completes before an older one. This misses a loss of both events of a request, and any loss in
 * a capture that holds only one kind of event. */
static bool shows_loss(struct pipe *pipe, const struct cp_usb_event *event, const struct request *previous)
{
    const bool is_in = event->endpoint & CP_USB_IN;
    if (previous->is_completion == event->is_completion) {
        /* A read has its data in the completion, a write in the submission. Data is lost if that event is missing. */
        return event->is_completion != is_in;
    }
    return is_in && event->payload.len > 0 && forget_overtaken(pipe, previous);
}

/* Whether a write completes whose submission, with its data, the capture has dropped. Writes complete in order, so
 * after one whose two events were both seen, none can be left from before the capture's start. Until then a loss is
 * missed. */
static bool is_unseen_write(const struct pipe *pipe, const struct cp_usb_event *event, const struct request *previous)
{
    return previous->id == 0 && event->request != 0 && event->is_completion && !(event->endpoint & CP_USB_IN) &&
           (pipe->paired_endpoints & cp_usb_endpoint_bit(event->endpoint));
}

/* An event is a copy if the last one of its request was of the same kind, time and length. This misses a copy that was
 * stamped anew. */
static bool is_second_copy(const struct cp_context *context, const struct cp_usb_event *event,
                           const struct request *previous)
{
    return previous->is_completion == event->is_completion && previous->time == context->time &&
           previous->len == event->payload.len;
}

static void read_transfer(struct cp_mach_reading *reading, const struct cp_usb_event *event)
{
    const struct cp_payload *payload = &event->payload;
    if (payload->captured > 0) {
        const struct cp_message chunk = {.bytes = payload->bytes,
                                         .len = payload->captured,
                                         .origin = (int32_t)reading->report.payload.offset,
                                         .packets = cp_current_packets(reading->report.shared->context)};
        cp_mach_read(reading, &chunk);
    }
    if (payload->captured < payload->len) {
        cp_mach_read_gap(reading, event->cut_by_snaplen ? CP_MACH_GAP_SNAPLEN : CP_MACH_GAP_LOST,
                         payload->len - payload->captured);
    }
}

static void take_bulk(struct cp_mach_usb *usb, struct device *device, const struct cp_link_packet *packet,
                      const struct cp_usb_event *event)
{
    const bool is_in = event->endpoint & CP_USB_IN;
    const unsigned sender = is_in ? DEVICE_END : !DEVICE_END;
    struct pipe *pipe = &device->pipes[sender];
    const struct cp_span span = CP_SPAN(event->payload.bytes - packet->bytes, event->payload.captured);
    struct cp_mach_reading reading = {.report = cp_mach_report_on(usb->shared, &device->conversation, sender, span),
                                      .stream = &pipe->stream,
                                      .timing = &pipe->timing};
    const struct request previous = track_request(pipe, usb->shared->context, event);
    const bool is_tracked = pipe->shows_both_events && previous.id != 0;
    if (is_tracked && is_second_copy(usb->shared->context, event, &previous)) {
        if (event->payload.len > 0) {
            cp_mach_report_repeat(&reading.report, previous.packet, previous.time);
        }
        return;
    }
    bool has_loss;
    if (is_tracked) {
        has_loss = shows_loss(pipe, event, &previous);
    } else {
        has_loss = is_unseen_write(pipe, event, &previous);
    }
    if (has_loss) {
        cp_mach_read_gap(&reading, CP_MACH_GAP_UNKNOWN_SIZE, 0);
        /* A capture that drops events drops those of both directions. */
        device->pipes[!sender].timing.saw_loss_beside = true;
    }
    read_transfer(&reading, event);
    cp_mach_reading_end(&reading);
}

void cp_mach_usb_take(struct cp_mach_usb *usb, const struct cp_link_packet *packet)
{
    struct cp_usb_event event;
    if (!cp_usb_parse(packet, &event)) {
        return;
    }
    if (event.transfer_type != CP_USB_BULK) {
        take_descriptors(usb, &event);
        return;
    }
    struct device *device = device_of(usb, &event);
    if (device->is_described && !(device->cdc_endpoints & cp_usb_endpoint_bit(event.endpoint))) {
        return;
    }
    const bool was_established = device->conversation.is_established;
    cp_mach_obey_decode_as(usb->shared, &device->conversation);
    take_bulk(usb, device, packet, &event);
    if (!was_established && device->conversation.is_established) {
        cp_table_keep(usb->devices, device);
    }
}

static void finish_device(void *user, void *entry)
{
    for (unsigned sender = 0; sender < 2; sender++) {
        struct cp_mach_reading reading = read_other_stream(user, entry, sender);
        cp_mach_read_capture_end(&reading);
        cp_mach_reading_end(&reading);
    }
}

void cp_mach_usb_finish(struct cp_mach_usb *usb)
{
    cp_table_each(usb->devices, finish_device, usb);
}
