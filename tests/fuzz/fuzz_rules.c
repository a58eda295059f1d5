/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The input is a rule file. Its rules are then held against a little traffic of each protocol. */
#include "decoder/check/rule_check.h"
#include "decoder/common/pipeline.h"
#include "tests/fuzz/fuzz.h"

static void deliver(void *checks, const struct cp_result *result)
{
    cp_result_walk(result,
                   &(struct cp_visitor){.pdu = rule_checks_see_pdu, .record = rule_checks_see_record, .user = checks});
}

static void apply(const struct rule_file *file)
{
    struct capture_span span = {.packets = 1};
    g_autoptr(GPtrArray) files = g_ptr_array_new();
    g_ptr_array_add(files, (void *)file);
    struct rule_checks *checks = rule_checks_new(files, &span, 2);
    rule_checks_watch_deadlines(checks);
    struct cp_options *options = cp_options_new();
    const struct inputs inputs = {0};
    const struct pipeline_setup setup = {
        .core = {.options = options, .wants_plain_frames = true, .deliver = deliver, .user = checks},
        .inputs = &inputs,
    };
    struct recordings recordings;
    recordings_init(&recordings, &inputs);
    struct pipeline *pipeline = pipeline_new(&setup);
    pipeline_read(pipeline,
                  recordings_add(&recordings, CANPEEL_SOURCE_DIR "/tests/fixtures/check-version-1/rig.log", true));
    recordings_clear(&recordings);
    span.end = pipeline->last_time;
    rule_checks_advance(checks, span.end);
    g_autoptr(GPtrArray) verdicts = g_ptr_array_new_with_free_func((GDestroyNotify)verdict_free);
    rule_checks_finish(checks, false, verdicts);
    for (guint i = 0; i < verdicts->len; i++) {
        g_assert_true(g_utf8_validate(cp_text_string(&((struct verdict *)verdicts->pdata[i])->details), -1, NULL));
    }
    rule_checks_free(checks);
    pipeline_free(pipeline);
    cp_options_free(options);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    g_autoptr(GError) error = NULL;
    struct text_file *text = text_file_from_bytes("rules", data, size);
    struct rule_file *file = rule_file_parse(text, &error);
    g_assert_true((file == NULL) == (error != NULL));
    if (file != NULL && file->rules->len > 0) {
        apply(file);
    }
    rule_file_free(file);
    text_file_close(text);
    return 0;
}
