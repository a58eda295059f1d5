/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The channel number of a bus, by which logs and DBC files name it. It follows from the name alone, so that the buses
 * of a converted capture keep their numbers. */
#ifndef CANPEEL_CORE_API_CHANNEL_H
#define CANPEEL_CORE_API_CHANNEL_H

#include "core/api/bus.h"

enum {
    CP_NO_CHANNEL = -1,
    CP_CHANNELS_BEHIND_A_BUS = 10,
};

/* The channel of a bus called 3 or ch3, or CP_NO_CHANNEL. */
int cp_stated_channel(const char *name);

/* 1 for can0 and ch1, 12 for can0/010:S2; or CP_NO_CHANNEL. An interface ch0 counts as `channel_for_zero`. */
int cp_channel_of(const char *name, int channel_for_zero);

/* Of the bus's name and its former name, the one that tells its channel. */
const char *cp_bus_numbering_name(const struct cp_bus *bus);

/* The logger's connector whose routers have that channel: 1 for 11 to 18, 2 for 21 to 28. 0 if it is no router's. */
int cp_router_connector(int channel);

#endif
