/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The core's table of options as Wireshark's preferences. */
#ifndef CANPEEL_PLUGIN_FEED_PREFERENCES_H
#define CANPEEL_PLUGIN_FEED_PREFERENCES_H

#include "plugin/base/dissector.h"

/* Call it after dissector_register(). */
void preferences_register(void);

/* The options as they stand, with the files of the DBC table, for cp_options_free(). One with a bad value has its
 * default, and the user is told so once. A protocol that is disabled in Wireshark is `off`. It also brings the signals'
 * fields up to date. */
struct cp_options *preferences_read(void);

/* The value of a stock dissector's preference, or 0 if this Wireshark has no such preference. */
bool stock_preference_flag(const char *protocol, const char *name);
int stock_preference_choice(const char *protocol, const char *name);

#endif
