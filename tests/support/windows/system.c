/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/support/system.h"

#include <fcntl.h>
#include <io.h>

#include "os/windows/win32.h"

int system_pipe_to_stdin(void)
{
    int ends[2];
    g_assert_no_errno(_pipe(ends, 1 << 16, _O_BINARY));
    g_assert_no_errno(_dup2(ends[0], 0));
    _close(ends[0]);
    return ends[1];
}

bool system_link(G_GNUC_UNUSED const char *target, G_GNUC_UNUSED const char *path)
{
    return false;
}

int system_hold(const char *path)
{
    g_autofree wchar_t *wide = win32_path(path);
    return win32_descriptor(CreateFileW(wide, GENERIC_READ, FILE_SHARE_READ, NULL, OPEN_EXISTING, 0, NULL));
}

void system_limit_memory(size_t bytes)
{
    JOBOBJECT_EXTENDED_LIMIT_INFORMATION limits = {.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_PROCESS_MEMORY,
                                                   .ProcessMemoryLimit = bytes};
    HANDLE job = CreateJobObjectW(NULL, NULL);
    g_assert_true(SetInformationJobObject(job, JobObjectExtendedLimitInformation, &limits, sizeof limits));
    g_assert_true(AssignProcessToJobObject(job, GetCurrentProcess()));
}
