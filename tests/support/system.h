/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the tests need of the operating system, and the product does not. */
#ifndef CANPEEL_TESTS_SUPPORT_SYSTEM_H
#define CANPEEL_TESTS_SUPPORT_SYSTEM_H

#include <stdbool.h>
#include <stddef.h>

/* Makes standard input a new pipe, and returns its other end. */
int system_pipe_to_stdin(void);
/* False where a user cannot make symbolic links. */
bool system_link(const char *target, const char *path);
/* Opens a file as a virus scanner does, so that Windows lets nobody rename or delete it. Returns the descriptor. */
int system_hold(const char *path);
void system_limit_memory(size_t bytes);

#endif
