/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The input is a JSON value, and is also read as a ThingSet names file. */
#include "core/api/options.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/thingset_value.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    thingset_value_exercise(data, size, true);

    g_autoptr(GPtrArray) warnings = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GError) error = NULL;
    const struct cp_option *option = cp_option_find("thingset.names", NULL);
    void *names = option->parse((const char *)data, size, warnings, &error);
    g_assert_true((names != NULL) == (error == NULL));
    g_clear_pointer(&names, option->free);
    return 0;
}
