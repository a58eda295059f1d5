/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/support/system.h"

#include <glib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "os/file.h"

int system_pipe_to_stdin(void)
{
    int ends[2];
    g_assert_no_errno(pipe(ends));
    g_assert_no_errno(dup2(ends[0], STDIN_FILENO));
    close(ends[0]);
    return ends[1];
}

bool system_link(const char *target, const char *path)
{
    g_assert_no_errno(symlink(target, path));
    return true;
}

int system_hold(const char *path)
{
    return file_open(path);
}

void system_limit_memory(size_t bytes)
{
    g_assert_no_errno(setrlimit(RLIMIT_AS, &(struct rlimit){bytes, bytes}));
}
