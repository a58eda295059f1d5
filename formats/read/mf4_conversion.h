/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From the raw value of an MF4 channel to the one that it stands for. */
#ifndef CANPEEL_FORMATS_READ_MF4_CONVERSION_H
#define CANPEEL_FORMATS_READ_MF4_CONVERSION_H

#include "formats/read/mf4_file.h"

/* All zeros changes nothing. */
struct mf4_conversion {
    uint8_t type;
    bool gives_text; /* it only names the raw values, and changes nothing */
    size_t count;
    double *values; /* for g_free() */
};

/* Reads the conversion block at `address`, and refuses one that cannot be applied. */
bool mf4_conversion_read(const struct mf4_file *file, uint64_t address, struct mf4_conversion *conversion,
                         GError **error);
double mf4_conversion_apply(const struct mf4_conversion *conversion, double raw);

#endif
