/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The input is a rule file. Its rules are then held against a little traffic of each protocol. */
#include "decoder/check/rule_check.h"
#include "decoder/common/cli.h"
#include "decoder/common/pipeline.h"
#include "tests/fuzz/fuzz.h"

struct run {
    struct rule_checks *checks;
    struct capture_span span;
    bool fails_fast;
};

static void deliver(void *user, const struct cp_result *result)
{
    struct run *run = user;
    if (run->span.packets++ == 0) {
        run->span.start = result->time;
    }
    run->span.end = result->time;
    if (run->fails_fast) {
        rule_checks_advance(run->checks, result->time);
    }
    cp_result_walk(result, &(struct cp_visitor){
                               .pdu = rule_checks_see_pdu, .record = rule_checks_see_record, .user = run->checks});
}

/* The captures are too short for proofs. A file's own options are not applied, as they may name any file. */
static struct cp_options *traffic_options(void)
{
    static const char *const settings[] = {"thingset.mode:on", "shv.mode:on", "signals.dbc:captures/signals/lamp.dbc"};
    struct cp_options *options = cp_options_new();
    for (size_t i = 0; i < G_N_ELEMENTS(settings); i++) {
        g_assert_true(cli_set_option(options, settings[i], CANPEEL_SOURCE_DIR, NULL));
    }
    return options;
}

static void apply(const struct rule_file *file, const char *capture, bool fails_fast)
{
    struct run run = {.fails_fast = fails_fast};
    g_autoptr(GPtrArray) files = g_ptr_array_new();
    g_ptr_array_add(files, (void *)file);
    struct rule_checks *checks = rule_checks_new(files, &run.span, 2);
    run.checks = checks;
    if (fails_fast) {
        rule_checks_watch_deadlines(checks);
    }
    struct cp_options *options = traffic_options();
    const struct inputs inputs = {0};
    const struct pipeline_setup setup = {
        .core = {.options = options, .wants_plain_frames = true, .deliver = deliver, .user = &run},
        .inputs = &inputs,
    };
    struct recordings recordings;
    recordings_init(&recordings, &inputs);
    struct pipeline *pipeline = pipeline_new(&setup);
    pipeline_read(pipeline, recordings_add(&recordings, capture, true));
    recordings_clear(&recordings);
    g_autoptr(GPtrArray) verdicts = g_ptr_array_new_with_free_func((GDestroyNotify)verdict_free);
    rule_checks_finish(checks, fails_fast && rule_checks_have_offence(checks), verdicts);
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
    for (int fails_fast = 0; fails_fast <= 1 && file != NULL && file->rules->len > 0; fails_fast++) {
        apply(file, CANPEEL_SOURCE_DIR "/tests/fixtures/check-version-1/rig.log", fails_fast);
        apply(file, CANPEEL_SOURCE_DIR "/tests/fixtures/check-version-2/dialogue.log", fails_fast);
        apply(file, CANPEEL_SOURCE_DIR "/captures/signals/lamp.log", fails_fast);
    }
    rule_file_free(file);
    text_file_close(text);
    return 0;
}
