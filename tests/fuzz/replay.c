/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Runs a fuzz target on the files named, with no need of clang. */
#include <glib.h>

#include "tests/fuzz/fuzz.h"

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        char *bytes = NULL;
        gsize len = 0;
        GError *error = NULL;
        g_file_get_contents(argv[i], &bytes, &len, &error);
        g_assert_no_error(error);
        LLVMFuzzerTestOneInput((const uint8_t *)bytes, len);
        g_free(bytes);
    }
    return argc > 1 ? 0 : 2;
}
