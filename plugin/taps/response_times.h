/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Statistics > Service Response Time, and -z NAME,srt: by method and endpoint and by node, or for a tunnel, by channel.
 */
#ifndef CANPEEL_PLUGIN_TAPS_RESPONSE_TIMES_H
#define CANPEEL_PLUGIN_TAPS_RESPONSE_TIMES_H

#include "plugin/base/dissector.h"

void response_times_register(const struct dissector *dissector);

#endif
