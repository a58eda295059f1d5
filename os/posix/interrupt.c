/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "os/interrupt.h"

#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>

static atomic_bool requested;

static void note_signal(int signal_number)
{
    (void)signal_number;
    atomic_store_explicit(&requested, true, memory_order_relaxed);
}

void interrupt_catch(void)
{
    /* No SA_RESTART: a read that waits has to return. */
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESETHAND};
    sigemptyset(&action.sa_mask);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

bool interrupt_requested(void)
{
    return atomic_load_explicit(&requested, memory_order_relaxed);
}
