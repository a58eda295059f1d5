/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Loss on the bus that carries a router's tunnel, as the ThingSet items inside it show it. */
#include <glib.h>

#include "core/api/core.h"
#include "tests/support/canmod_sender.h"
#include "tests/support/harness.h"
#include "tests/support/thingset_sender.h"

enum {
    PAYLOADS = 20000,     /* a shorter run may have no splice */
    ITEMS_IN_PAYLOAD = 3, /* which makes five carrier frames, so that a burst of five splices two payloads */
    FIRST_ITEM = 0x40,
    FRAME_US = 250, /* at 500 kbit/s */
    PAYLOAD_PERIOD_US = 10000,
    WARM_UP_PAYLOADS = 100,
};

struct scenario {
    const char *name;
    int busy_percent; /* the chance that another node wins the bus, again and again */
    int batch_us;     /* the step of the adapter's clock, or 0 */
};

struct rig {
    const struct scenario *scenario;
    struct harness *harness;
    GRand *random;
    struct canmod_sender router;
    int64_t now_us;
    int to_spare; /* frames before the next burst, or -1 */
    int to_lose;
};

static void capture(struct rig *rig, const struct cp_frame *frame)
{
    rig->now_us += FRAME_US + g_rand_int_range(rig->random, 0, 20);
    if (rig->to_spare > 0) {
        rig->to_spare -= frame->id == rig->router.id;
    } else if (rig->to_lose > 0) {
        rig->to_lose -= frame->id == rig->router.id;
        return;
    }
    const int step = rig->scenario->batch_us;
    rig->harness->time = (step > 0 ? rig->now_us / step * step : rig->now_us) * CP_MICROSECOND;
    harness_frame(rig->harness, frame);
}

static void arbitrate(void *user, const struct cp_frame *frame)
{
    static const uint8_t other[CP_CLASSIC_MAX_LEN] = {0xF0};
    struct rig *rig = user;
    while (g_rand_int_range(rig->random, 0, 100) < rig->scenario->busy_percent) {
        capture(rig, &(struct cp_frame){.id = 0x005, .len = sizeof other, .data = other});
    }
    capture(rig, frame);
}

static void tunnel(void *user, const struct cp_frame *frame)
{
    canmod_sender_add(&((struct rig *)user)->router, 0, false, frame);
}

/* All four bytes of a value are equal, so one that two payloads gave shows. */
static void send_payload(struct rig *rig, struct thingset_sender *device, unsigned number)
{
    for (int item = 0; item < ITEMS_IN_PAYLOAD; item++) {
        GByteArray *value = g_byte_array_new();
        cbor_put_head(value, CBOR_UNSIGNED, (1 + number % 100) * UINT64_C(0x01010101));
        thingset_item(device, FIRST_ITEM + item, value);
    }
    canmod_sender_flush(&rig->router);
    rig->now_us = MAX(rig->now_us, (int64_t)(number + 1) * PAYLOAD_PERIOD_US);
}

struct items {
    size_t sound;
    size_t sound_but_marked;
    size_t spliced;
    size_t spliced_and_marked;
};

static struct items play(const struct scenario *scenario, bool is_lossy)
{
    struct rig rig = {.scenario = scenario,
                      .harness = harness_new(CP_DELIVER_SETTLED, "thingset.mode:on"),
                      .random = g_rand_new_with_seed(1),
                      .router = {.id = 0x010, .sink = {arbitrate, &rig}}};
    struct thingset_sender device = {.sink = &(struct frame_sink){tunnel, &rig}, .address = 5};
    for (unsigned number = 0; number < PAYLOADS; number++) {
        if (is_lossy && number >= WARM_UP_PAYLOADS && number % 100 == 0) {
            rig.to_spare = g_rand_int_range(rig.random, 1, 5);
            rig.to_lose = g_rand_int_range(rig.random, 1, 7);
        }
        send_payload(&rig, &device, number);
    }
    harness_finish(rig.harness);
    struct items items = {0};
    for (size_t i = 0; i < rig.harness->records->len; i++) {
        if (g_strcmp0(harness_value(rig.harness, i, "kind"), "item") == 0) {
            const bool is_sound = g_ascii_strtoull(harness_value(rig.harness, i, "value"), NULL, 10) % 0x01010101 == 0;
            const bool is_marked = harness_value(rig.harness, i, "suspect") != NULL;
            *(is_sound ? &items.sound : &items.spliced) += 1;
            *(is_sound ? &items.sound_but_marked : &items.spliced_and_marked) += is_marked;
        }
    }
    g_test_message("%s: %zu of %zu sound items marked, and %zu of %zu spliced", scenario->name, items.sound_but_marked,
                   items.sound, items.spliced_and_marked, items.spliced);
    g_rand_free(rig.random);
    harness_free(rig.harness);
    return items;
}

static void test_scenario(const void *scenario)
{
    const struct items healthy = play(scenario, false);
    g_assert_cmpuint(healthy.sound, ==, (size_t)PAYLOADS * ITEMS_IN_PAYLOAD);
    g_assert_cmpuint(healthy.sound_but_marked * 1000, <, healthy.sound);

    const struct items lossy = play(scenario, true);
    g_assert_cmpuint(lossy.spliced, >, 0);
    g_assert_cmpuint(lossy.spliced_and_marked * 10, >=, lossy.spliced * 9);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        {"/nested-loss/quiet", 0, 0},
        {"/nested-loss/busy", 60, 0},
        {"/nested-loss/batched", 0, 1000},
        {"/nested-loss/busy-and-batched", 60, 1000},
    };
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(scenarios); i++) {
        g_test_add_data_func(scenarios[i].name, &scenarios[i], test_scenario);
    }
    return g_test_run();
}
