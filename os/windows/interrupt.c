/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "os/interrupt.h"

#include <stdatomic.h>

#include "os/windows/win32.h"

static atomic_bool requested;

/* Returning FALSE lets Windows end the program. */
static BOOL WINAPI note_event(DWORD event)
{
    return (event == CTRL_C_EVENT || event == CTRL_BREAK_EVENT) && !atomic_exchange(&requested, true);
}

void interrupt_catch(void)
{
    SetConsoleCtrlHandler(note_event, TRUE);
}

bool interrupt_requested(void)
{
    return atomic_load_explicit(&requested, memory_order_relaxed);
}
