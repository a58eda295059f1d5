/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/wiretap/survey.h"

#include "core/api/bus.h"

enum {
    FIRST_STEPS = 1000,
    MAX_LINES_ABOVE_HEADER = 2, /* such as ASC's date. Below more, a header may be an example in a manual */
};

struct surveyor {
    struct survey survey;
    bool has_others;
};

static const struct cp_bus *note_interface(void *user, const char *name, const char *former_name G_GNUC_UNUSED)
{
    static const struct cp_bus unused;
    g_ptr_array_add(((struct surveyor *)user)->survey.interfaces, g_strdup(name));
    return &unused;
}

static void note_others(void *user, enum capture_note note, const struct cp_bus *bus G_GNUC_UNUSED,
                        uint64_t count G_GNUC_UNUSED)
{
    ((struct surveyor *)user)->has_others |= note == NOTE_OTHER_NETWORK || note == NOTE_XL;
}

static enum certainty weigh(struct surveyor *surveyor, struct capture *capture, bool reads_all)
{
    const bool may_hold_others = capture_traits(capture).may_hold_others;
    uint64_t frames = 0;
    uint64_t bad_lines = 0;
    enum capture_step step = CAPTURE_PACKET;
    while (step != CAPTURE_END && step != CAPTURE_FAILED &&
           (reads_all || may_hold_others || frames + bad_lines < FIRST_STEPS)) {
        struct cp_input input;
        GError *error = NULL;
        step = capture_next(capture, &input, &error);
        g_clear_error(&error);
        frames += step == CAPTURE_PACKET;
        bad_lines += step == CAPTURE_SKIPPED;
        surveyor->survey.has_nanoseconds |= step == CAPTURE_PACKET && input.time_decimals > 6;
        if (may_hold_others && surveyor->has_others) {
            return NOT_OURS;
        }
    }
    const struct capture_traits traits = capture_traits(capture);
    const uint64_t doubts = MAX(traits.title_lines, traits.foreign_lines) + bad_lines;
    if (!traits.is_text || (traits.has_header && traits.title_lines <= MAX_LINES_ABOVE_HEADER) ||
        (traits.title_lines == 0 && doubts <= frames && (frames > 0 || step == CAPTURE_END))) {
        return SURELY_OURS;
    }
    return 2 * doubts < frames ? LIKELY_OURS : NOT_OURS;
}

struct survey survey_file(const char *path, const struct capture_hooks *settings, bool reads_all)
{
    struct surveyor surveyor = {.survey.interfaces = g_ptr_array_new_with_free_func(g_free)};
    struct capture_hooks hooks = *settings;
    hooks.interface = note_interface;
    hooks.note = note_others;
    hooks.user = &surveyor;
    struct capture *capture = capture_open(path, &hooks, &surveyor.survey.error);
    if (capture == NULL) {
        const bool is_ours = g_error_matches(surveyor.survey.error, CAPTURE_ERROR, CAPTURE_BAD_LOG);
        surveyor.survey.certainty = is_ours ? SURELY_OURS : NOT_OURS;
    } else if (capture_traits(capture).is_log) {
        surveyor.survey.certainty = weigh(&surveyor, capture, reads_all);
    }
    capture_close(capture);
    return surveyor.survey;
}

void survey_clear(struct survey *survey)
{
    g_clear_error(&survey->error);
    g_ptr_array_unref(survey->interfaces);
}
