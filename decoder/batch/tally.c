/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/tally.h"

struct fault_count {
    const char *name;
    uint64_t count;
};

void tally_init(struct tally *tally)
{
    *tally = (struct tally){
        .faults = g_array_new(FALSE, FALSE, sizeof(struct fault_count)),
        .notes = g_ptr_array_new_with_free_func(g_free),
        .warnings = g_ptr_array_new_with_free_func(g_free),
        .earliest_time = CP_TIME_MAX,
    };
}

void tally_clear(struct tally *tally)
{
    g_array_unref(tally->faults);
    g_ptr_array_unref(tally->notes);
    g_ptr_array_unref(tally->warnings);
}

void tally_fault(struct tally *tally, const char *name)
{
    tally->counts[TALLY_FAULTS]++;
    for (guint i = 0; i < tally->faults->len; i++) {
        struct fault_count *fault = &g_array_index(tally->faults, struct fault_count, i);
        if (strcmp(fault->name, name) == 0) {
            fault->count++;
            return;
        }
    }
    const struct fault_count first = {name, 1};
    g_array_append_val(tally->faults, first);
}

void tally_add_counted(struct cp_text *text, uint64_t count, const char *noun)
{
    cp_text_uint(text, count);
    cp_text_char(text, ' ');
    cp_text_str(text, noun);
    cp_text_str(text, count == 1 ? "" : "s");
}

void tally_describe_faults(const struct tally *tally, struct cp_text *text)
{
    tally_add_counted(text, tally->counts[TALLY_FAULTS], "fault");
    for (guint i = 0; i < tally->faults->len; i++) {
        const struct fault_count *fault = &g_array_index(tally->faults, struct fault_count, i);
        cp_text_str(text, i == 0 ? ": " : ", ");
        cp_text_uint(text, fault->count);
        cp_text_char(text, ' ');
        cp_text_str(text, fault->name);
    }
}
