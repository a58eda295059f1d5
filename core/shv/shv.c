/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/shv/shv.h"

const struct cp_protocol cp_shv = {.name = "shv", .title = "SHV"};
