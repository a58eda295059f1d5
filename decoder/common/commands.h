/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each command takes argv from its own name on, and returns the exit status. */
#ifndef CANPEEL_DECODER_COMMON_COMMANDS_H
#define CANPEEL_DECODER_COMMON_COMMANDS_H

int decode_main(char **argv);
int convert_main(char **argv);
int signals_main(char **argv);
int check_main(char **argv);
int stats_main(char **argv);

#endif
