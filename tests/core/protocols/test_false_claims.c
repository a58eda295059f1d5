/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Traffic of other protocols, and noise, must give no record and no hint in auto mode. */
#include "core/api/core.h"
#include "core/api/fields.h"
#include "tests/support/traffic.h"

#ifdef CANPEEL_SHORT_SWEEPS
#define SCALE 20 /* the plain build runs them at full size */
#else
#define SCALE 1
#endif

enum {
    SHORT_CAPTURES = 200,
    SHORT_CAPTURE_FRAMES = 1000,
};

struct sweep {
    const char *name;
    traffic_fn *traffic;
    size_t frames;
};

struct run {
    struct cp_core *core;
    struct cp_input input;
    uint64_t plain_frames;
};

static void count_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    if (record->proto != CP_PROTO_CAN) {
        struct cp_text text = {0};
        cp_text_frame(&text, &pdu->frame);
        cp_text_str(&text, " gave ");
        cp_record_summarize(pdu, record, 200, &text);
        g_error("frame %" G_GUINT64_FORMAT ": %s", pdu->result->position.packet, cp_text_string(&text));
    }
    ((struct run *)user)->plain_frames++;
}

static void deliver(void *user, const struct cp_result *result)
{
    cp_result_walk(result, &(struct cp_visitor){.record = count_record, .user = user});
}

static void feed(void *user, const struct cp_frame *frame)
{
    struct run *run = user;
    run->input.number++;
    run->input.time += 200 * CP_MICROSECOND;
    run->input.frame = *frame;
    cp_core_feed(run->core, &run->input);
}

static void play(const struct sweep *sweep, size_t frames, guint32 seed)
{
    struct cp_options *options = cp_options_new();
    struct run run = {.input.is_frame = true};
    run.core = cp_core_new(&(struct cp_setup){options, CP_DELIVER_SETTLED, true, false, deliver, .user = &run});
    run.input.bus = cp_core_interface(run.core, "can0");
    GRand *random = g_rand_new_with_seed(seed);
    sweep->traffic(random, frames, &(struct frame_sink){feed, &run});
    cp_core_finish(run.core);
    g_assert_cmpuint(run.input.number, >=, frames);
    g_assert_cmpuint(run.plain_frames, ==, run.input.number);
    g_auto(GStrv) hints = cp_core_hints(run.core);
    g_assert_cmpstr(hints[0], ==, NULL);
    g_rand_free(random);
    cp_core_free(run.core);
    cp_options_free(options);
}

static void test_sweep(const void *data)
{
    const struct sweep *sweep = data;
    play(sweep, sweep->frames / SCALE, 1);
    /* Chance is more convincing in a short capture. */
    for (guint32 seed = 2; seed < 2 + SHORT_CAPTURES / SCALE; seed++) {
        play(sweep, SHORT_CAPTURE_FRAMES, seed);
    }
}

int main(int argc, char **argv)
{
    static const struct sweep sweeps[] = {
        {"/false-claims/random", random_traffic, 10000000},    {"/false-claims/j1939", j1939_traffic, 1000000},
        {"/false-claims/nmea2000", nmea2000_traffic, 1000000}, {"/false-claims/canopen", canopen_traffic, 1000000},
        {"/false-claims/uds", uds_traffic, 1000000},           {"/false-claims/mixed", foreign_traffic, 1000000},
    };
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(sweeps); i++) {
        g_test_add_data_func(sweeps[i].name, &sweeps[i], test_sweep);
    }
    return g_test_run();
}
