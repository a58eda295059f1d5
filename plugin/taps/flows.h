/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Statistics > Flow Graph, and -z flow,NAME: an arrow for each message, between its own nodes. */
#ifndef CANPEEL_PLUGIN_TAPS_FLOWS_H
#define CANPEEL_PLUGIN_TAPS_FLOWS_H

#include "plugin/base/dissection.h"

void flows_register(const struct dissector *dissector);

#endif
