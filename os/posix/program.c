/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "os/program.h"

#include <signal.h>

#include <glib.h>
#include <sched.h>

const char program_example_zone[] = "Europe/Berlin";

char **program_start(char **argv)
{
    /* A write past the limit on file sizes then fails like any other, and is reported. */
    signal(SIGXFSZ, SIG_IGN);
    return argv;
}

char **program_expand_operands(char **operands)
{
    return operands;
}

unsigned program_processor_count(void)
{
#ifdef CPU_COUNT
    /* Older versions of GLib ignore the affinity. */
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
        return (unsigned)CPU_COUNT(&allowed);
    }
#endif
    return g_get_num_processors();
}
