/* SPDX-License-Identifier: GPL-2.0-or-later */
/* File > Export Objects, and tshark --export-objects: each SHV Blob and ThingSet byte string as a file. */
#ifndef CANPEEL_PLUGIN_TAPS_EXPORT_OBJECTS_H
#define CANPEEL_PLUGIN_TAPS_EXPORT_OBJECTS_H

#include "plugin/base/dissector.h"

/* Returns the tap, which takes a struct tapped. */
int export_objects_register(const struct dissector *dissector);

#endif
