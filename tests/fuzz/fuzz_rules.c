/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The input is a rule file. Its rules are then held against a little traffic of each protocol. */
#include "decoder/check/judge.h"
#include "decoder/common/pipeline.h"
#include "tests/fuzz/fuzz.h"

static void judge_record(void *judges, const struct cp_carrier *carrier, const struct cp_record *record)
{
    for (guint i = 0; i < ((GPtrArray *)judges)->len; i++) {
        judge_see(((GPtrArray *)judges)->pdata[i], carrier, record);
    }
}

static void deliver(void *judges, const struct cp_result *result)
{
    cp_result_walk(result, &(struct cp_visitor){.record = judge_record, .user = judges});
}

static void apply(const struct rule_file *file)
{
    g_autoptr(GPtrArray) judges = g_ptr_array_new_with_free_func((GDestroyNotify)judge_free);
    for (guint i = 0; i < file->rules->len; i++) {
        g_ptr_array_add(judges, judge_new(file, file->rules->pdata[i], 2));
    }
    struct cp_options *options = cp_options_new();
    const struct cp_setup setup = {.options = options, .wants_plain_frames = true, .deliver = deliver, .user = judges};
    struct pipeline *pipeline = pipeline_new(&setup, NULL);
    pipeline_read(pipeline, CANPEEL_SOURCE_DIR "/tests/fixtures/check-version-1/rig.log");
    pipeline_finish(pipeline);
    const struct capture_span span = {1, pipeline_first_time(pipeline), pipeline_last_time(pipeline)};
    for (guint i = 0; i < judges->len; i++) {
        struct verdict *verdict = judge_finish(judges->pdata[i], &span);
        g_assert_true(g_utf8_validate(cp_text_string(&verdict->details), -1, NULL));
        verdict_free(verdict);
    }
    pipeline_free(pipeline);
    cp_options_free(options);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    g_autoptr(GError) error = NULL;
    struct text_file *text = text_file_from_bytes("rules", data, size, &error);
    struct rule_file *file = text ? rule_file_parse(text, &error) : NULL;
    g_assert_true((file == NULL) == (error != NULL));
    if (file != NULL && file->rules->len > 0) {
        apply(file);
    }
    rule_file_free(file);
    text_file_close(text);
    return 0;
}
