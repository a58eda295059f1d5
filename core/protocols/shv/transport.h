/* SPDX-License-Identifier: GPL-2.0-or-later */
/* SHV's transport: fragments, acknowledgments, repeats, aborts and remote frames. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_TRANSPORT_H
#define CANPEEL_CORE_PROTOCOLS_SHV_TRANSPORT_H

#include "core/protocols/shv/state.h"

/* Takes a frame whose ID fits. */
void cp_shv_take_frame(struct cp_shv_state *state, const struct cp_frame *can);

#endif
