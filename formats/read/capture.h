/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a capture of any known format, told by its content. */
#ifndef CANPEEL_FORMATS_READ_CAPTURE_H
#define CANPEEL_FORMATS_READ_CAPTURE_H

#include "formats/read/reading.h"

struct capture;

/* "-" is standard input. An unknown format is refused with the list of known ones, as CAPTURE_UNKNOWN_FORMAT. */
struct capture *capture_open(const char *path, const struct capture_hooks *hooks, GError **error);
/* The same on bytes in memory, which must outlive the capture. */
struct capture *capture_open_bytes(const uint8_t *bytes, size_t len, const struct capture_hooks *hooks, GError **error);
void capture_close(struct capture *capture);

/* Fills in all of `input` but decode_as. What it points to lasts until the next call. Packets are numbered as
 * Wireshark numbers them; in a log, each frame or error report is a packet. */
enum capture_step capture_next(struct capture *capture, struct cp_input *input, GError **error);

/* Such as "3 CAN XL frames were passed over", for g_free(). */
char *capture_note_sentence(enum capture_note note, uint64_t count);

/* Such as "pcapng" or "Vector ASC". */
const char *capture_format_name(const struct capture *capture);

struct capture_traits capture_traits(const struct capture *capture);

/* Roughly how many of the file's bytes have been read. */
uint64_t capture_progress(const struct capture *capture);

/* Whether a file's name is one that captures usually have. This only picks files out of a folder. */
bool capture_has_usual_name(const char *path);
/* Those endings, each with its dot, and then NULL. */
extern const char *const capture_endings[];

/* The length of a file's name without such an ending and that of its compression: 1 for a.log.gz. */
size_t capture_stem_len(const char *name);

#endif
