/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The sources at the bottom of a stack: a file, a pipe, or bytes in memory. */
#ifndef CANPEEL_FORMATS_READ_FILE_SOURCE_H
#define CANPEEL_FORMATS_READ_FILE_SOURCE_H

#include "formats/read/source.h"

/* "-" is standard input. `hooks` must outlive the source. */
struct source *file_source_open(const char *path, const struct capture_hooks *hooks, GError **error);
struct source *file_source_from_bytes(const uint8_t *bytes, size_t len);

/* Decrypted bytes, which it will g_free(). */
struct source *file_source_from_secret(uint8_t *bytes, size_t len);

/* Whether file_source_read_at() works on this source, as it does on a regular file and on memory. */
bool file_source_can_seek(const struct source *source, uint64_t *size);
/* How many bytes have been read, in any order, from the file at the bottom of a stack of sources. */
uint64_t file_source_bytes_read(const struct source *source);

/* Reads apart from the stream. Returns the count, which is less than `len` only at the end or with an error. */
size_t file_source_read_at(const struct source *source, uint64_t offset, uint8_t *to, size_t len, GError **error);

/* Copies all that is left of any source, up to `limit` bytes, to a nameless temporary file, which can seek. A secret
 * one goes to memory instead. */
struct source *file_source_spool(struct source *from, uint64_t limit, GError **error);

#endif
