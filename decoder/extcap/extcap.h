/* SPDX-License-Identifier: GPL-2.0-or-later */
/* canpeel as an interface in Wireshark's list: the protocol of extcap(4), over `convert -i`. */
#ifndef CANPEEL_DECODER_EXTCAP_EXTCAP_H
#define CANPEEL_DECODER_EXTCAP_EXTCAP_H

#include <stdbool.h>

/* Whether the program's first argument is one that Wireshark begins with. */
bool extcap_is_call(const char *first_argument);
/* Takes the whole argv, and returns the exit status. */
int extcap_main(char **argv);

#endif
