/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a program does first and last, so that its arguments and standard streams behave alike on every system. */
#ifndef CANPEEL_OS_PROGRAM_H
#define CANPEEL_OS_PROGRAM_H

/* Returns the arguments: as they are, or on Windows in UTF-8. They last to the end. */
char **program_start(char **argv);
/* Windows' shells leave * and ? to the program. Takes `operands`, and returns them with each pattern replaced by the
 * paths that it matches, if there are any. */
char **program_expand_operands(char **operands);

/* How many processors the program may run on. */
unsigned program_processor_count(void);

/* Each system has its own names for time zones. */
extern const char program_example_zone[];

#endif
