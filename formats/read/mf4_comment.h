/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The properties in the XML comment of an MF4 file's header: which logger made it, and what its channels were called.
 */
#ifndef CANPEEL_FORMATS_READ_MF4_COMMENT_H
#define CANPEEL_FORMATS_READ_MF4_COMMENT_H

#include "formats/read/mf4_file.h"

/* Passes them to the file's `buses`. No frame depends on a comment, so a damaged one is used as far as it goes. */
void mf4_comment_read(const struct mf4_file *file, uint64_t address);

#endif
