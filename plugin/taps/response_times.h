/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Statistics > Service Response Time, and -z NAME,srt: by method and endpoint and by node, or for a tunnel, by channel.
 *
 * Wireshark makes a row's filter of the form FIELD==INDEX. So a row keeps its index throughout a capture, and its
 * requests and responses have that index in a hidden field. */
#ifndef CANPEEL_PLUGIN_TAPS_RESPONSE_TIMES_H
#define CANPEEL_PLUGIN_TAPS_RESPONSE_TIMES_H

#include "plugin/base/dissector.h"

void response_times_register(const struct dissector *dissector);

/* Adds the indexes of the record's rows, if anybody looks at them. */
void response_times_add_fields(proto_tree *tree, tvbuff_t *tvb, const struct cp_record *record);

#endif
