/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The loss sweep: every single frame, every burst of 2 to 40, every duplicate, every start and every end.
 * Run it with --verbose for the counts that docs/evidence.md gives. */
#include <math.h>

#include "core/api/core.h"
#include "tests/support/canmod_sender.h"

enum {
    PAYLOADS = 160,
    WARM_UP_PAYLOADS = 40, /* bursts start after these, which show the tunnel's usual timing */
    LONGEST_BURST = 40,
    LONG_RUN_PAYLOADS = 50000,
#ifdef CANPEEL_SHORT_SWEEPS
    STRIDE = 23,
#else
    STRIDE = 1,
#endif
};

struct scenario {
    const char *name;
    uint16_t carrier_flags;
    int most_records;   /* in a payload */
    cp_time frame_time; /* on the primary bus */
    cp_time mean_idle;  /* between payloads */
    cp_time stamp_step; /* the adapter's timestamps are multiples of this */
};

struct pdu {
    struct cp_frame_copy frame;
    cp_time time;
    guint payload;
};

struct inner {
    struct cp_frame_copy frame;
    guint payload;
};

struct recording {
    const struct scenario *scenario;
    GRand *random;
    cp_time now;
    guint payloads;
    GArray *pdus;
    GArray *inners; /* an inner frame's ID is its index here */
};

struct outcome {
    const struct recording *recording;
    guint8 *decoded; /* times, for each inner frame */
    guint faults;
    guint true_records;
    guint true_suspects;
    guint false_records;
    guint false_suspects;
};

/* Frames go back to back, but for one in three, which waits for another node's frame to end. */
static void record_pdu(void *user, const struct cp_frame *frame)
{
    struct recording *recording = user;
    const struct scenario *scenario = recording->scenario;
    const bool waits = g_rand_int_range(recording->random, 0, 3) == 0;
    recording->now += (cp_time)((double)scenario->frame_time * (g_rand_double_range(recording->random, 0.9, 1.1) +
                                                                (waits ? g_rand_double(recording->random) : 0)));
    struct pdu pdu = {.time = recording->now - recording->now % scenario->stamp_step, .payload = recording->payloads};
    cp_frame_copy_set(&pdu.frame, frame);
    g_array_append_val(recording->pdus, pdu);
}

static struct recording record(const struct scenario *scenario, guint payloads)
{
    struct recording recording = {
        .scenario = scenario,
        .random = g_rand_new_with_seed(7),
        .pdus = g_array_new(FALSE, FALSE, sizeof(struct pdu)),
        .inners = g_array_new(FALSE, FALSE, sizeof(struct inner)),
    };
    struct canmod_sender sender = {.id = 0x010, .flags = scenario->carrier_flags, .sink = {record_pdu, &recording}};
    for (; recording.payloads < payloads; recording.payloads++) {
        for (int left = g_rand_int_range(recording.random, 0, scenario->most_records); left >= 0; left--) {
            uint8_t data[CP_CLASSIC_MAX_LEN];
            random_fill(recording.random, data, sizeof data);
            const struct cp_frame frame = {recording.inners->len, CP_FRAME_EXT, sizeof data, 0, data};
            struct inner inner = {.payload = recording.payloads};
            cp_frame_copy_set(&inner.frame, &frame);
            g_array_append_val(recording.inners, inner);
            canmod_sender_add(&sender, frame.id % 4, false, &frame);
        }
        canmod_sender_flush(&sender);
        recording.now += (cp_time)(-log(1 - g_rand_double(recording.random)) * (double)scenario->mean_idle);
    }
    g_rand_free(recording.random);
    return recording;
}

static void free_recording(struct recording *recording)
{
    g_array_unref(recording->pdus);
    g_array_unref(recording->inners);
}

static void judge_record(void *user, const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_record *record)
{
    struct outcome *outcome = user;
    const GArray *inners = outcome->recording->inners;
    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    const bool is_suspect = record->flags & CP_RECORD_SUSPECT;
    if (tunnelled == NULL) {
        outcome->faults++;
    } else if (tunnelled->frame.id < inners->len &&
               cp_frame_copy_equal(&g_array_index(inners, struct inner, tunnelled->frame.id).frame,
                                   &tunnelled->frame)) {
        outcome->decoded[tunnelled->frame.id]++;
        outcome->true_records++;
        outcome->true_suspects += is_suspect;
    } else {
        outcome->false_records++;
        outcome->false_suspects += is_suspect;
    }
}

static void deliver(void *user, const struct cp_result *result)
{
    cp_result_walk(result, &(struct cp_visitor){.record = judge_record, .user = user});
}

static const struct pdu *carrier_at(const struct recording *recording, guint index)
{
    return &g_array_index(recording->pdus, struct pdu, index);
}

/* Decodes the carrier frames before `cut` and those from `resume` on, which overlap if `resume` is the smaller. It
 * asserts that each payload clear of the damage comes out once. */
static struct outcome decode(const struct recording *recording, guint cut, guint resume)
{
    struct outcome outcome = {.recording = recording, .decoded = g_malloc0(recording->inners->len)};
    struct cp_options *options = cp_options_new();
    options->mode[CP_PROTO_CANMOD] = CP_MODE_ON;
    struct cp_core *core =
        cp_core_new(&(struct cp_setup){options, CP_DELIVER_SETTLED, false, false, deliver, .user = &outcome});
    struct cp_input input = {.is_frame = true, .bus = cp_core_interface(core, "can0")};
    const guint count = recording->pdus->len;
    for (guint step = 0; step < cut + count - resume; step++) {
        const struct pdu *pdu = carrier_at(recording, step < cut ? step : step - cut + resume);
        input.number++;
        /* A frame that comes twice takes its time on the wire again. */
        input.time = pdu->time + (step >= cut && resume < cut ? recording->scenario->frame_time : 0);
        input.frame = (struct cp_frame){pdu->frame.id, pdu->frame.flags, pdu->frame.len, 0, pdu->frame.data};
        cp_core_feed(core, &input);
    }
    cp_core_finish(core);
    cp_core_free(core);
    cp_options_free(options);

    for (guint i = 0; i < recording->inners->len; i++) {
        const guint payload = g_array_index(recording->inners, struct inner, i).payload;
        if (cut == resume || payload < carrier_at(recording, MIN(cut, resume))->payload ||
            payload > carrier_at(recording, MAX(cut, resume) - 1)->payload) {
            g_assert_cmpuint(outcome.decoded[i], ==, 1);
        }
    }
    g_clear_pointer(&outcome.decoded, g_free);
    return outcome;
}

static bool is_inside_payload(const struct recording *recording, guint edge)
{
    return edge > 0 && edge < recording->pdus->len &&
           carrier_at(recording, edge - 1)->payload == carrier_at(recording, edge)->payload;
}

static void sweep_single_frames(const struct recording *recording)
{
    const guint count = recording->pdus->len;
    guint places = 0;
    guint taken_for_loss = 0;
    for (guint at = 0; at < count; at += STRIDE, places++) {
        const bool is_fragment = is_inside_payload(recording, at) || is_inside_payload(recording, at + 1);
        const struct outcome lost = decode(recording, at, at + 1);
        g_assert_cmpuint(lost.false_records, ==, 0);
        /* The capture's own first and last frames are an edge, not a loss. */
        g_assert_cmpuint(lost.faults, ==, is_fragment && at > 0 && at < count - 1);

        const struct outcome doubled = decode(recording, at + 1, at);
        g_assert_cmpuint(doubled.false_records, ==, 0);
        /* Only exact times, and a payload to learn from, tell the repeat of a first or last frame from loss. */
        const bool is_in_middle = is_inside_payload(recording, at) && is_inside_payload(recording, at + 1);
        const bool has_exact_times = recording->scenario->stamp_step == CP_MICROSECOND;
        const bool can_be_told =
            is_in_middle || (has_exact_times && carrier_at(recording, at)->payload >= WARM_UP_PAYLOADS);
        g_assert_cmpuint(doubled.faults, <=, is_fragment && !can_be_told);
        taken_for_loss += doubled.faults;

        const struct outcome late_start = decode(recording, 0, at);
        const struct outcome early_end = decode(recording, at, count);
        g_assert_cmpuint(late_start.false_records + late_start.faults + early_end.false_records + early_end.faults, ==,
                         0);
    }
    g_test_message("%u places each for a lost frame, a duplicate, a start and an end: no false record", places);
    g_test_message("%u duplicates were taken for loss", taken_for_loss);
}

static void sweep_bursts(const struct recording *recording)
{
    guint bursts = 0;
    guint traceless = 0;
    guint spliced = 0;
    struct outcome sum = {0};
    for (guint at = 0; at + LONGEST_BURST + 1 < recording->pdus->len; at += STRIDE) {
        /* Captures with several records to a payload are longer, so each place takes a share of the lengths. */
        const guint share = recording->scenario->most_records > 1 ? 4 : 1;
        for (guint len = 2 + at % share; len <= LONGEST_BURST && carrier_at(recording, at)->payload >= WARM_UP_PAYLOADS;
             len += share) {
            const struct outcome outcome = decode(recording, at, at + len);
            const bool cuts_a_payload = is_inside_payload(recording, at) || is_inside_payload(recording, at + len);
            /* Only a splice, which needs a cut payload on both sides, can hide the damage. */
            const bool may_splice = is_inside_payload(recording, at) && is_inside_payload(recording, at + len);
            g_assert_true(may_splice || (outcome.faults == cuts_a_payload && outcome.false_records == 0));
            bursts++;
            traceless += !cuts_a_payload;
            spliced += outcome.false_records > 0;
            sum.false_records += outcome.false_records;
            sum.false_suspects += outcome.false_suspects;
        }
    }
    g_test_message("%u bursts: %u took whole payloads only, %u gave %u false records, of which %u are suspect", bursts,
                   traceless, spliced, sum.false_records, sum.false_suspects);
    if (STRIDE == 1) {
        g_assert_cmpuint(sum.false_suspects * 10, >=, sum.false_records * 9);
    }
}

static void test_scenario(const void *scenario)
{
    struct recording recording = record(scenario, PAYLOADS);
    sweep_single_frames(&recording);
    sweep_bursts(&recording);
    free_recording(&recording);

    recording = record(scenario, LONG_RUN_PAYLOADS / STRIDE);
    const struct outcome whole = decode(&recording, 0, 0);
    g_test_message("with no loss, %u of %u records are suspect", whole.true_suspects, whole.true_records);
    g_assert_cmpuint(whole.true_suspects * 1000, <, whole.true_records);
    g_assert_cmpuint(whole.faults + whole.false_records, ==, 0);
    free_recording(&recording);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        {"/canmod-loss/classic-one-record", 0, 1, 250 * CP_MICROSECOND, 5 * CP_MILLISECOND, CP_MICROSECOND},
        {"/canmod-loss/classic-busy-bus", 0, 1, 250 * CP_MICROSECOND, CP_MILLISECOND, CP_MICROSECOND},
        {"/canmod-loss/classic-millisecond-stamps", 0, 1, 250 * CP_MICROSECOND, 5 * CP_MILLISECOND, CP_MILLISECOND},
        {"/canmod-loss/classic-six-records", 0, 6, 250 * CP_MICROSECOND, 5 * CP_MILLISECOND, CP_MICROSECOND},
        {"/canmod-loss/fd-twelve-records", CP_FRAME_FD, 12, 330 * CP_MICROSECOND, 5 * CP_MILLISECOND, CP_MICROSECOND},
    };
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(scenarios); i++) {
        g_test_add_data_func(scenarios[i].name, &scenarios[i], test_scenario);
    }
    return g_test_run();
}
