/* SPDX-License-Identifier: GPL-2.0-or-later */
/* MACH records and claims as keys and as text: the parts of struct cp_protocol with the same names. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_DESCRIBE_H
#define CANPEEL_CORE_PROTOCOLS_MACH_DESCRIBE_H

#include "core/api/fields.h"

enum cp_mach_key {
    CP_MACH_KEY_TYPE,
    CP_MACH_KEY_DIRECTION,
    CP_MACH_KEY_CHANNEL,
    CP_MACH_KEY_ID,
    CP_MACH_KEY_EXT,
    CP_MACH_KEY_FD,
    CP_MACH_KEY_BRS,
    CP_MACH_KEY_ESI,
    CP_MACH_KEY_RTR,
    CP_MACH_KEY_LEN,
    CP_MACH_KEY_DATA,
    CP_MACH_KEY_DEVICE_TIME,
    CP_MACH_KEY_ERROR,
    CP_MACH_KEY_GATEWAY,
    CP_MACH_KEY_HOST,
    CP_MACH_KEY_TRANSPORT_DIRECTION,
    CP_MACH_KEY_PAYLOAD_LEN,
    CP_MACH_KEY_COUNT
};

extern const struct cp_key cp_mach_keys[CP_MACH_KEY_COUNT];

void cp_mach_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink);
void cp_mach_summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text);
void cp_mach_topic(const struct cp_record *record, struct cp_text *text);
void cp_mach_describe_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink);
void cp_mach_summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text);

#endif
