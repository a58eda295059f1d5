/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The input is a DBC file. Each of its messages then decodes the input's own first bytes. */
#include "core/signals/dbc.h"
#include "core/util/encoding.h"
#include "tests/fuzz/fuzz.h"

static void check_sample(struct cp_sample_sink *sink, const struct cp_sample *sample)
{
    const char *name = sample->signal->name;
    g_assert_cmpuint(strspn(name, G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS "_."), ==, strlen(name));
    sink->label.len = 0;
    cp_text_sample(&sink->label, sample);
    g_assert_true(g_utf8_validate(cp_text_string(&sink->label), -1, NULL));
    for (size_t i = 0; sample->signal->label_at(sample->signal, i, &(struct cp_number){0}) != NULL; i++) {
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    g_autoptr(GPtrArray) warnings = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GError) error = NULL;
    size_t len = 0;
    g_autofree char *text = cp_encoding_convert(data, size, "windows-1252", &len, NULL);
    struct cp_dbc *dbc = cp_dbc_parse(text, len, warnings, &error);
    g_assert_true((dbc != NULL) == (error == NULL));
    struct cp_sample_sink sink = {.put = check_sample, .wants_void = true};
    for (guint i = 0; dbc != NULL && i < dbc->messages->len; i++) {
        cp_dbc_samples(dbc->messages->pdata[i], data, MIN(size, 3), &sink);
        cp_dbc_samples(dbc->messages->pdata[i], data, size, &sink);
    }
    cp_sample_sink_clear(&sink);
    g_clear_pointer(&dbc, cp_dbc_free);
    return 0;
}
