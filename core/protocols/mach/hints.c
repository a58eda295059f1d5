/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/hints.h"

/* Of each kind, the unproven conversation with the most messages. */
struct near_misses {
    const struct cp_mach_conversation *on_gateway_port;
    const struct cp_mach_conversation *on_other_port;
    const struct cp_mach_conversation *on_usb;
};

static void consider(void *user, void *entry)
{
    struct near_misses *misses = user;
    const struct cp_mach_conversation *conversation = entry;
    /* Other services use the gateway's port too, and some of their text reads as a message. */
    const bool may_be_ours =
        conversation->on_gateway_port ? conversation->run.count > 1 : conversation->unproven_messages > 0;
    if (!cp_proof_left_records_out(conversation->proof) || !(may_be_ours || conversation->proof->came_late)) {
        return;
    }
    const struct cp_mach_conversation **best = &misses->on_other_port;
    if (conversation->on_gateway_port) {
        best = &misses->on_gateway_port;
    } else if (conversation->ends.transport == CP_MACH_USB) {
        best = &misses->on_usb;
    }
    if (*best == NULL || conversation->unproven_messages > (*best)->unproven_messages) {
        *best = conversation;
    }
}

static void text_lookalike(struct cp_text *text, const struct cp_mach_conversation *conversation)
{
    cp_mach_text_end(text, &conversation->ends, conversation->ends.gateway);
    cp_text_str(text, " may be a MACH gateway (");
    cp_text_uint(text, conversation->unproven_messages);
    cp_text_str(text, conversation->unproven_messages == 1 ? " message fits" : " messages fit");
    cp_text_str(text, "): try -o ");
}

void cp_mach_hint(struct cp_table *const *tables, size_t count, struct cp_text *text)
{
    struct near_misses misses = {0};
    for (size_t i = 0; i < count; i++) {
        cp_table_each(tables[i], consider, &misses);
    }
    if (misses.on_other_port != NULL) {
        const struct cp_mach_ends *ends = &misses.on_other_port->ends;
        text_lookalike(text, misses.on_other_port);
        cp_text_str(text, "mach.ports:");
        cp_text_uint(text, ends->ports[ends->gateway]);
        cp_text_char(text, '\n');
    }
    if (misses.on_usb != NULL) {
        text_lookalike(text, misses.on_usb);
        cp_text_str(text, "mach.mode:on\n");
    }
    if (misses.on_gateway_port != NULL) {
        cp_text_str(text, "Traffic between ");
        cp_mach_text_end(text, &misses.on_gateway_port->ends, 0);
        cp_text_str(text, " and ");
        cp_mach_text_end(text, &misses.on_gateway_port->ends, 1);
        cp_text_str(text,
                    misses.on_gateway_port->proof->came_late
                        ? " came too long before its proof of a MACH gateway: try -o mach.mode:on\n"
                        : " is on a MACH gateway port, but does not read as a gateway's: -o mach.mode:on shows why\n");
    }
}
