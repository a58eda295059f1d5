/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The passwords of CANedge loggers, from the vendor's passwords.json: {"default": "...", "0A1B2C3D": "..."}. */
#ifndef CANPEEL_FORMATS_READ_PASSWORDS_H
#define CANPEEL_FORMATS_READ_PASSWORDS_H

#include <glib.h>
#include <stdint.h>

struct passwords;

/* An error names the file, and never holds a password. */
struct passwords *passwords_load(const char *path, GError **error);
struct passwords *passwords_parse(const char *bytes, size_t len, GError **error);
void passwords_free(struct passwords *passwords);
/* The device's own, or else the default; NULL if there is neither. */
const char *passwords_for(const struct passwords *passwords, uint32_t device);

#endif
