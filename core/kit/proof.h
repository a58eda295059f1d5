/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Recognition by proof: a protocol keeps one proof for each thing that it recognises separately. */
#ifndef CANPEEL_CORE_KIT_PROOF_H
#define CANPEEL_CORE_KIT_PROOF_H

#include "core/kit/context.h"

struct cp_proof *cp_proof_new(struct cp_context *context);
/* For a proof that the protocol has done with. Results that point at it stay valid. Takes NULL too. */
void cp_proof_release(struct cp_context *context, struct cp_proof *proof);

/* True for NULL, which stands for no proof needed. */
static inline bool cp_proof_holds(const struct cp_proof *proof)
{
    return proof == NULL || proof->reason != NULL;
}

/* Whether records that need the proof were left as plain traffic, which is worth a hint. */
static inline bool cp_proof_left_records_out(const struct cp_proof *proof)
{
    return proof != NULL && (proof->reason == NULL || proof->came_late);
}

/* Notes the packets of `message`, or with NULL those of the current PDU, as evidence: Wireshark keeps them when
 * it saves only some packets. Does nothing once the proof holds. */
void cp_proof_add_evidence(struct cp_context *context, struct cp_proof *proof, const struct cp_message *message);
/* The same for packets noted earlier, such as another proof's evidence. */
void cp_proof_add_packets(struct cp_context *context, struct cp_proof *proof, struct cp_packets packets);
/* The evidence so far has come to nothing. */
void cp_proof_forget_evidence(struct cp_proof *proof);

/* Makes the proof hold from this packet on, and back as far as it reaches. The current PDU counts as evidence.
 * `reason` is static, and completes "recognised by ...". Does nothing if the proof holds already. */
void cp_prove(struct cp_context *context, struct cp_proof *proof, const char *reason);

#endif
