/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "os/program.h"

#include <signal.h>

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
