/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The memory of the session's results. All but a few blocks of it are kept compressed, and each is restored at its own
 * address when it is needed, so the pointers in a result stay true.
 *
 * A pointer from an earlier dissection must pass through result_store_restore() or result_store_restore_pdu(). It is
 * then good until the next result_store_trim(). */
#ifndef CANPEEL_PLUGIN_BASE_RESULT_STORE_H
#define CANPEEL_PLUGIN_BASE_RESULT_STORE_H

#include "core/api/core.h"

/* For cp_setup.take_block. */
void *result_store_take_block(void *user);

/* Call it as each result is delivered. */
void result_store_add(const struct cp_result *result);

/* Both return their argument, which may be NULL or lie in another core's memory. */
const struct cp_result *result_store_restore(const struct cp_result *result);
const struct cp_pdu *result_store_restore_pdu(const struct cp_pdu *pdu);

void result_store_trim(void);

/* For a long search: result_store_trim_to() compresses the blocks that were restored since result_store_mark(), once
 * there are more of them than normally stay in memory. */
unsigned result_store_mark(void);
void result_store_trim_to(unsigned mark);

void result_store_clear(void);

#endif
