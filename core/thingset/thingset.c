/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/thingset/thingset.h"

const struct cp_protocol cp_thingset = {.name = "thingset", .title = "ThingSet"};
