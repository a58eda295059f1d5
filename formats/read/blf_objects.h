/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The objects of a Vector BLF file, as one stream with the containers taken away. */
#ifndef CANPEEL_FORMATS_READ_BLF_OBJECTS_H
#define CANPEEL_FORMATS_READ_BLF_OBJECTS_H

#include "formats/read/source.h"

struct blf_object {
    uint32_t header_len;
    uint32_t len; /* with the header */
    uint32_t type;
};

/* `file` is past its header, and must outlive the result. `stated_len` is the file's, as its header has it. */
struct source *blf_objects_open(struct source *file, uint64_t stated_len);

/* Steps over padding to the start of the next object, in the file or in that stream, and gives CAPTURE_PACKET. */
enum capture_step blf_objects_find(struct source *source, struct blf_object *object, GError **error);

#endif
