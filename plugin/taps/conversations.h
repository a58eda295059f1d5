/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Pairs of nodes: the conversation filter, and the tables of conversations and endpoints. */
#ifndef CANPEEL_PLUGIN_TAPS_CONVERSATIONS_H
#define CANPEEL_PLUGIN_TAPS_CONVERSATIONS_H

#include "plugin/base/dissector.h"

void conversations_register(const struct dissector *dissector);

#endif
