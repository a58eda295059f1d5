/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/support/mach_rig.h"

struct mach_rig mach_rig_new(const char *settings)
{
    return (struct mach_rig){.harness = harness_new(CP_DELIVER_SETTLED, settings), .sender = mach_sender_new()};
}

void mach_rig_free(struct mach_rig *rig)
{
    harness_free(rig->harness);
    mach_sender_free(rig->sender);
}

void mach_rig_feed(struct mach_rig *rig, struct cp_link_packet packet)
{
    struct harness *harness = rig->harness;
    if (rig->snaplen != 0) {
        packet.captured_len = MIN(packet.captured_len, rig->snaplen);
    }
    /* An exact copy that is freed at once lets ASan see any read past it, or after the call. */
    uint8_t *bytes = g_memdup2(packet.bytes, packet.captured_len);
    packet.bytes = bytes;
    cp_core_feed(harness->core, &(struct cp_input){.number = ++harness->packets,
                                                   .time = harness->time,
                                                   .bus = harness->bus,
                                                   .decode_as = rig->decode_as,
                                                   .link = packet});
    harness->time += harness->step;
    g_free(bytes);
}

void mach_rig_udp(struct mach_rig *rig, enum mach_end from, const char *hex)
{
    GByteArray *payload = harness_bytes(hex);
    mach_rig_feed(rig, mach_udp(rig->sender, from, payload->data, payload->len));
    g_byte_array_unref(payload);
}

void mach_rig_tcp(struct mach_rig *rig, enum mach_end from, unsigned flags, const char *hex)
{
    GByteArray *payload = harness_bytes(hex);
    mach_rig_feed(rig, mach_tcp(rig->sender, from, flags, payload->data, payload->len));
    g_byte_array_unref(payload);
}

void mach_rig_connect(struct mach_rig *rig)
{
    mach_rig_tcp(rig, MACH_HOST, CP_TCP_SYN, "");
    mach_rig_tcp(rig, MACH_GATEWAY, CP_TCP_SYN | CP_TCP_ACK, "");
}

void mach_rig_usb(struct mach_rig *rig, enum mach_end from, const char *hex)
{
    GByteArray *payload = harness_bytes(hex);
    mach_rig_feed(rig, mach_usb(rig->sender, from, false, payload->data, payload->len));
    mach_rig_feed(rig, mach_usb(rig->sender, from, true, payload->data, payload->len));
    g_byte_array_unref(payload);
}

static void list_record(const struct harness *harness, size_t index, GString *list)
{
    const char *id = harness_value(harness, index, "id");
    const char *fault = harness_value(harness, index, "fault");
    const char *request = harness_value(harness, index, "request_frame");
    g_string_append_printf(list, "%s%s:", index > 0 ? " " : "", harness_value(harness, index, "frame"));
    if (id == NULL) {
        g_string_append(list, fault != NULL ? fault : harness_value(harness, index, "error"));
        return;
    }
    const bool is_transmit = strcmp(harness_value(harness, index, "direction"), "to-gateway") == 0;
    g_string_append_printf(list, "%c%x", is_transmit ? '>' : '<', (unsigned)g_ascii_strtoull(id, NULL, 10));
    if (request != NULL) {
        g_string_append_printf(list, "=%s", request);
    }
}

void mach_rig_expect(struct mach_rig *rig, const char *expected)
{
    harness_finish(rig->harness);
    GString *list = g_string_new("");
    for (size_t i = 0; i < rig->harness->records->len; i++) {
        list_record(rig->harness, i, list);
    }
    g_assert_cmpstr(list->str, ==, expected);
    g_string_free(list, true);
}

void mach_rig_end(struct mach_rig *rig, const char *expected)
{
    mach_rig_expect(rig, expected);
    mach_rig_free(rig);
}
