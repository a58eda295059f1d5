/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A preloaded ASan starts at the first malloc(). In editcap and its kin, that comes from a library's constructor, under
 * a lock of glibc's that ASan's start takes too; the program then hangs. This library is linked to run before them. */
#include <stdlib.h>

__attribute__((constructor)) static void start_asan(void)
{
    void *volatile block = malloc(1);
    free(block);
}
