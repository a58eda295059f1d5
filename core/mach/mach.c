/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/mach/mach.h"

const struct cp_protocol cp_mach = {.name = "mach", .title = "MACH"};
