/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A program's start, its arguments and its interrupts, on POSIX systems. */
#include "os/program.h"

#include <glib.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>

#include "os/interrupt.h"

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

static atomic_bool is_interrupted;

static void on_signal(int signal_number)
{
    (void)signal_number;
    atomic_store_explicit(&is_interrupted, true, memory_order_relaxed);
}

void interrupt_catch(void)
{
    /* No SA_RESTART: a read that waits has to return. */
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESETHAND};
    sigemptyset(&action.sa_mask);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

bool interrupt_requested(void)
{
    return atomic_load_explicit(&is_interrupted, memory_order_relaxed);
}
