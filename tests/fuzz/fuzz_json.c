/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The input is a JSON value, and is also read as a ThingSet names file. */
#include "core/api/options.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/thingset_value.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    thingset_value_exercise(data, size, true);

    struct cp_options *options = cp_options_new();
    GError *error = NULL;
    const bool is_read =
        cp_options_set(options, cp_option_find("thingset.names", NULL), (const char *)data, size, &error);
    g_assert_true(is_read == (error == NULL));
    g_clear_error(&error);
    cp_options_free(options);
    return 0;
}
