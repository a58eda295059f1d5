/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The input is an expected file. It is compared with its own lines, which must pass, and then with those lines less a
 * few, which must not. Each line is also stored and shown as a record of a capture would be. A dialogue
 * must fail on silence, and get the same verdict on a recording with and without --fail-fast. */
#include "decoder/check/comparison.h"
#include "decoder/check/dialogue.h"
#include "decoder/check/ignored.h"
#include "decoder/common/pipeline.h"
#include "tests/fuzz/fuzz.h"

enum {
    DROP_EVERY = 3
};

static void store_and_show(const struct expected_header *header, const struct text_line *line)
{
    g_autofree struct flat_record *record = ignored_parse(header, line, NULL);
    for (size_t i = 0; record != NULL && i < record->count; i++) {
        g_free(member_for_people(record, &record->members[i]));
    }
}

static void see_record(void *dialogue, const struct cp_pdu *pdu, const struct cp_record *record)
{
    dialogue_see(dialogue, pdu, record, true);
}

static void deliver(void *dialogue, const struct cp_result *result)
{
    cp_result_walk(result, &(struct cp_visitor){.record = see_record, .user = dialogue});
}

/* Gives the dialogue the recording that the seed of a dialogue was made from. */
static void see_recording(struct dialogue *dialogue)
{
    struct cp_options *options = cp_options_new();
    options->mode[CP_PROTO_THINGSET] = CP_MODE_ON;
    const struct inputs inputs = {0};
    struct recordings recordings;
    recordings_init(&recordings, &inputs);
    struct pipeline *pipeline = pipeline_new(&(struct pipeline_setup){
        .core = {.options = options, .deliver = deliver, .user = dialogue}, .inputs = &inputs});
    pipeline_read(pipeline,
                  recordings_add(&recordings, CANPEEL_SOURCE_DIR "/tests/fixtures/check-version-2/dialogue.log", true));
    pipeline_free(pipeline);
    recordings_clear(&recordings);
    cp_options_free(options);
}

enum dialogue_run {
    AGAINST_SILENCE,
    AGAINST_RECORDING,
    FAILING_FAST,
};

static bool dialogue_passes(const uint8_t *data, size_t size, enum dialogue_run run)
{
    struct text_file *file = text_file_from_bytes("expected", data, size);
    struct expected_header header;
    expected_header_init(&header);
    bool passes = false;
    if (expected_header_read(&header, file, false, NULL) && header.is_dialogue) {
        struct dialogue *dialogue = dialogue_new("recording", &header);
        if (run == FAILING_FAST) {
            dialogue_watch(dialogue, file);
        }
        if (run != AGAINST_SILENCE) {
            see_recording(dialogue);
        }
        struct verdict *verdict = dialogue_compare(dialogue, file, 4);
        passes = verdict->outcome == OUTCOME_PASSED;
        verdict_free(verdict);
        dialogue_free(dialogue);
    }
    expected_header_clear(&header);
    text_file_close(file);
    return passes;
}

static void compare_with_itself(const uint8_t *data, size_t size, bool drops_lines)
{
    g_autoptr(GError) error = NULL;
    struct text_file *expected = text_file_from_bytes("expected", data, size);
    struct text_file *actual = text_file_from_bytes("actual", data, size);
    struct expected_header header;
    expected_header_init(&header);
    if (expected_header_read(&header, expected, false, &error)) {
        struct cp_text written = {0};
        expected_header_write(&header, &written);
        cp_text_free(&written);

        struct record_comparison *comparison = comparison_new(expected, &header, 4);
        bool dropped = false;
        struct text_line line;
        text_file_next(actual, &line, NULL);
        while (text_file_next(actual, &line, NULL)) {
            if (drops_lines && line.number % DROP_EVERY == 0) {
                dropped = true;
                store_and_show(&header, &line);
            } else {
                comparison_see(comparison, line.chars, line.len);
            }
        }
        struct verdict *verdict = comparison_finish(comparison);
        g_assert_true((verdict->outcome == OUTCOME_PASSED) == !dropped);
        verdict_free(verdict);
        comparison_free(comparison);
    } else {
        g_assert_nonnull(error);
    }
    expected_header_clear(&header);
    text_file_close(actual);
    text_file_close(expected);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    compare_with_itself(data, size, false);
    compare_with_itself(data, size, true);
    g_assert_false(dialogue_passes(data, size, AGAINST_SILENCE));
    g_assert_true(dialogue_passes(data, size, AGAINST_RECORDING) == dialogue_passes(data, size, FAILING_FAST));
    return 0;
}
