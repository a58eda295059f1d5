/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Damages SHV traffic in every place, and holds the records against what was sent. --verbose prints the counts that
 * docs/evidence.md quotes. */
#include "core/protocols/shv/record.h"
#include "tests/support/harness.h"
#include "tests/support/shv_sender.h"

#ifdef CANPEEL_SHORT_SWEEPS
#define STRIDE 11 /* the plain build tries every place */
#else
#define STRIDE 1
#endif

enum {
    MAX_BURST = 40,
    SWEPT_FRAMES = 330,
    CONNECTIONS = 3,
    BLOCK_SIZE = 300,
    NO_MESSAGE = -1,
};

struct sent_frame {
    struct cp_frame_copy frame;
    cp_time time;
    int message; /* NO_MESSAGE for an acknowledgment */
};

struct sent_message {
    GBytes *bytes;
    uint8_t src;
    uint8_t dst;
    unsigned frames;
    unsigned frames_played; /* these two are of the latest playback */
    unsigned times_decoded;
};

struct recording {
    GArray *frames;
    GArray *messages;
    GRand *random;
    cp_time time;
};

static struct sent_frame *frame_at(const struct recording *recording, size_t index)
{
    return &g_array_index(recording->frames, struct sent_frame, index);
}

static struct sent_message *message_at(const struct recording *recording, size_t index)
{
    return &g_array_index(recording->messages, struct sent_message, index);
}

static void pass_time(struct recording *recording, int min_us, int max_us)
{
    recording->time += g_rand_int_range(recording->random, min_us, max_us) * CP_MICROSECOND;
}

static void record_message(void *user, const struct shv_sender *sender, const GByteArray *bytes)
{
    struct recording *recording = user;
    const struct sent_message message = {
        .bytes = g_bytes_new(bytes->data, bytes->len), .src = sender->src, .dst = sender->dst};
    g_array_append_val(recording->messages, message);
    pass_time(recording, 200, 2000);
}

/* The timing of a bus at 500 kbit/s and 2 Mbit/s, where one frame in ten waits for somebody else's. */
static void record_frame(void *user, const struct cp_frame *frame)
{
    struct recording *recording = user;
    const bool is_acknowledgment = frame->len == 2;
    const int wire_us = 80 + frame->len * 9 / 2;
    pass_time(recording, wire_us, wire_us + (is_acknowledgment ? 300 : 60));
    if (g_rand_int_range(recording->random, 0, 10) == 0) {
        pass_time(recording, 100, 370);
    }
    struct sent_frame sent = {.time = recording->time, .message = NO_MESSAGE};
    cp_frame_copy_set(&sent.frame, frame);
    if (!is_acknowledgment) {
        sent.message = (int)recording->messages->len - 1;
        message_at(recording, (size_t)sent.message)->frames++;
    }
    g_array_append_val(recording->frames, sent);
}

static void clear_message(void *message)
{
    g_bytes_unref(((struct sent_message *)message)->bytes);
}

/* Any run of this list's bytes is a list too, so a spliced one parses. */
static size_t send_samples(struct shv_connection *connection, GRand *random)
{
    GByteArray *signal = shv_rpc_new((struct shv_header){.path = "scope", .key = SHV_PARAMETER});
    pack_byte(signal, PACK_LIST);
    for (int i = 0; i < BLOCK_SIZE; i++) {
        pack_int(signal, g_rand_int_range(random, 0, 64));
    }
    pack_byte(signal, PACK_END);
    return shv_send_rpc(&connection->server, signal);
}

static size_t write_file(struct shv_connection *connection, GRand *random)
{
    return shv_write_block(connection, random, BLOCK_SIZE);
}

struct scenario {
    const char *name;
    enum shv_counting counting;
    int connections;
    size_t (*exchange)(struct shv_connection *connection, GRand *random);
};

static struct recording record(const struct scenario *scenario, size_t frames)
{
    const enum shv_counting counting = scenario->counting;
    struct recording recording = {.frames = g_array_new(false, false, sizeof(struct sent_frame)),
                                  .messages = g_array_new(false, false, sizeof(struct sent_message)),
                                  .random = g_rand_new_with_seed(counting + 1)};
    g_array_set_clear_func(recording.messages, clear_message);
    const struct frame_sink sink = {record_frame, &recording};
    struct shv_connection connections[CONNECTIONS];
    const int count = scenario->connections;
    for (int i = 0; i < count; i++) {
        connections[i] = shv_connection_from((struct shv_sender){.src = 0x10 + i,
                                                                 .dst = 1,
                                                                 .counter = 100,
                                                                 .counting = counting,
                                                                 .sink = &sink,
                                                                 .announce = record_message});
        shv_log_in(&connections[i]);
    }
    while (recording.frames->len < frames) {
        scenario->exchange(&connections[g_rand_int_range(recording.random, 0, count)], recording.random);
    }
    return recording;
}

static void free_recording(struct recording *recording)
{
    g_array_unref(recording->frames);
    g_array_unref(recording->messages);
    g_rand_free(recording->random);
}

/* What came of one playback. */
struct outcome {
    const struct recording *recording;
    const GArray *order; /* the index of each frame played */
    size_t lost;         /* messages with a frame missing */
    size_t faults;
    size_t follows_loss;
    size_t requests;
    size_t paired_answers;
    size_t unasked_answers;
    size_t true_records;
    size_t true_but_suspect;
    size_t spliced_with_fault;
    size_t spliced_and_suspect;
    size_t spliced_unmarked;
};

static void judge_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct outcome *outcome = user;
    if (record->proto != CP_PROTO_SHV || cp_record_as_fault(record) != NULL) {
        outcome->faults += record->proto == CP_PROTO_SHV;
        return;
    }
    const guint played = g_array_index(outcome->order, guint, pdu->result->position.packet - 1);
    const int index = frame_at(outcome->recording, played)->message;
    g_assert_cmpint(index, !=, NO_MESSAGE);
    struct sent_message *sent = message_at(outcome->recording, (size_t)index);
    g_assert_true(record->src == sent->src && record->dst == sent->dst);
    const struct cp_shv_message *message = cp_shv_as_message(record);
    const bool is_suspect = record->flags & CP_RECORD_SUSPECT;
    outcome->follows_loss += message != NULL && message->follows_loss;
    outcome->requests += (record->flags & CP_RECORD_REQUEST) != 0;
    outcome->paired_answers += (record->flags & CP_RECORD_ANSWER) && record->request != NULL;
    outcome->unasked_answers += (record->flags & CP_RECORD_ANSWER) && record->request == NULL;
    if (record->message->len == g_bytes_get_size(sent->bytes) &&
        memcmp(record->message->bytes, g_bytes_get_data(sent->bytes, NULL), record->message->len) == 0) {
        sent->times_decoded++;
        outcome->true_records++;
        outcome->true_but_suspect += is_suspect;
    } else if (record->next != NULL) {
        outcome->spliced_with_fault++;
    } else {
        outcome->spliced_and_suspect += is_suspect;
        outcome->spliced_unmarked += !is_suspect;
    }
}

static void judge_result(void *user, const struct cp_result *result)
{
    cp_result_walk(result, &(struct cp_visitor){.record = judge_record, .user = user});
}

static size_t spliced(const struct outcome *outcome)
{
    return outcome->spliced_with_fault + outcome->spliced_and_suspect + outcome->spliced_unmarked;
}

/* A reset alone proves nothing without its acknowledgment. */
static bool may_stay_unproven(const struct sent_message *message)
{
    return g_bytes_get_size(message->bytes) == 1;
}

/* Plays the frames in `order`, in auto mode, and checks that each message left whole is decoded once. */
static struct outcome play(const struct recording *recording, const GArray *order)
{
    for (size_t i = 0; i < recording->messages->len; i++) {
        message_at(recording, i)->frames_played = message_at(recording, i)->times_decoded = 0;
    }
    struct outcome outcome = {.recording = recording, .order = order};
    struct cp_options *options = cp_options_new();
    options->mode[CP_PROTO_CANMOD] = options->mode[CP_PROTO_MACH] = options->mode[CP_PROTO_THINGSET] = CP_MODE_OFF;
    struct cp_core *core =
        cp_core_new(&(struct cp_setup){.options = options, .deliver = judge_result, .user = &outcome});
    struct cp_input input = {.bus = cp_core_interface(core, "can0"), .is_frame = true};
    for (guint i = 0; i < order->len; i++) {
        const guint index = g_array_index(order, guint, i);
        const struct sent_frame *sent = frame_at(recording, index);
        if (sent->message != NO_MESSAGE && (i == 0 || g_array_index(order, guint, i - 1) != index)) {
            message_at(recording, (size_t)sent->message)->frames_played++;
        }
        input.number++;
        input.time = MAX(input.time, sent->time);
        input.frame = (struct cp_frame){
            .id = sent->frame.id, .flags = CP_FRAME_FD, .len = sent->frame.len, .data = sent->frame.data};
        cp_core_feed(core, &input);
    }
    cp_core_finish(core);
    cp_core_free(core);
    cp_options_free(options);
    for (size_t i = 0; i < recording->messages->len; i++) {
        const struct sent_message *message = message_at(recording, i);
        outcome.lost += message->frames_played < message->frames;
        g_assert_cmpuint(message->times_decoded, <=, 1);
        g_assert_true(message->times_decoded == 1 || message->frames_played < message->frames ||
                      may_stay_unproven(message));
    }
    return outcome;
}

static void add_range(GArray *order, guint from, guint to)
{
    for (guint i = from; i < to; i++) {
        g_array_append_val(order, i);
    }
}

/* Plays the frames from `start` to `stop`, then those from `resume` to the end. */
static struct outcome play_ranges(const struct recording *recording, guint start, guint stop, guint resume)
{
    g_autoptr(GArray) order = g_array_new(false, false, sizeof(guint));
    add_range(order, start, stop);
    add_range(order, resume, recording->frames->len);
    return play(recording, order);
}

static void expect_no_damage(struct outcome outcome)
{
    g_assert_cmpuint(outcome.faults, ==, 0);
    g_assert_cmpuint(outcome.follows_loss, ==, 0);
    g_assert_cmpuint(spliced(&outcome), ==, 0);
}

struct tally {
    size_t losses; /* playbacks that lost a message */
    size_t with_fault;
    size_t with_mark;
    size_t with_lone_call; /* only a request or an answer that lacks the other */
    size_t unseen;
    struct outcome sum;
};

/* Nothing can show a loss that runs to the end of the capture, so the last frames are spared. */
static struct tally sweep(const struct recording *recording, guint min_burst, guint max_burst, guint spared)
{
    struct tally tally = {0};
    for (guint burst = min_burst; burst <= max_burst; burst++) {
        for (guint start = 1; start + burst + spared <= recording->frames->len; start += STRIDE) {
            const struct outcome outcome = play_ranges(recording, 0, start, start + burst);
            tally.sum.spliced_with_fault += outcome.spliced_with_fault;
            tally.sum.spliced_and_suspect += outcome.spliced_and_suspect;
            tally.sum.spliced_unmarked += outcome.spliced_unmarked;
            if (outcome.lost == 0) {
                expect_no_damage(outcome);
                continue;
            }
            tally.losses++;
            if (outcome.faults > 0) {
                tally.with_fault++;
            } else if (outcome.follows_loss + outcome.spliced_and_suspect > 0) {
                tally.with_mark++;
            } else if (outcome.unasked_answers > 0 || outcome.paired_answers < outcome.requests) {
                tally.with_lone_call++;
            } else {
                tally.unseen++;
            }
        }
    }
    g_test_message("bursts of %u to %u: %zu losses, %zu with a fault, %zu marked, %zu with a lone call, %zu unseen; "
                   "spliced: %zu with a fault, %zu suspect, %zu unmarked",
                   min_burst, max_burst, tally.losses, tally.with_fault, tally.with_mark, tally.with_lone_call,
                   tally.unseen, tally.sum.spliced_with_fault, tally.sum.spliced_and_suspect,
                   tally.sum.spliced_unmarked);
    return tally;
}

/* These hold for a whole sweep, not for every sample of it. */
static void check_rates(const struct scenario *scenario, const struct tally *single, const struct tally *bursts)
{
    g_assert_cmpuint(single->unseen * 50, <=, single->losses);
    g_assert_cmpuint(bursts->unseen * 20, <=, bursts->losses);
    if (scenario->counting == SHV_COUNTER_REWINDS && scenario->exchange == send_samples) {
        g_assert_cmpuint(spliced(&bursts->sum), >, 0);
        g_assert_cmpuint(bursts->sum.spliced_unmarked * 10, <=, spliced(&bursts->sum));
    }
}

static void test_loss(const void *data)
{
    const struct scenario *scenario = data;
    struct recording recording = record(scenario, SWEPT_FRAMES);
    const struct tally single = sweep(&recording, 1, 1, MAX_BURST);
    g_assert_cmpuint(spliced(&single.sum), ==, 0);
    const struct tally bursts = sweep(&recording, 2, MAX_BURST, MAX_BURST);
    if (scenario->counting == SHV_COUNTER_RUNS_ON) {
        g_assert_cmpuint(spliced(&bursts.sum), ==, 0);
    }
    if (STRIDE == 1) {
        check_rates(scenario, &single, &bursts);
    }
    free_recording(&recording);
}

static void test_duplicates_and_edges(const void *data)
{
    const struct scenario *scenario = data;
    struct recording recording = record(scenario, SWEPT_FRAMES);
    const guint count = recording.frames->len;
    for (guint i = 0; i < count; i++) {
        expect_no_damage(play_ranges(&recording, 0, i + 1, i));
        expect_no_damage(play_ranges(&recording, i, count, count));
        expect_no_damage(play_ranges(&recording, 0, i, count));
    }
    free_recording(&recording);
}

static void test_true_records_are_trusted(const void *data)
{
    const struct scenario *scenario = data;
    struct recording recording = record(scenario, 100000);
    const struct outcome outcome = play_ranges(&recording, 0, 0, 0);
    expect_no_damage(outcome);
    g_assert_cmpuint(outcome.true_records, ==, recording.messages->len);
    g_assert_cmpuint(outcome.paired_answers, ==, outcome.requests);
    g_assert_cmpuint(outcome.true_but_suspect * 1000, <, outcome.true_records);
    g_test_message("%zu of %zu true records suspect", outcome.true_but_suspect, outcome.true_records);
    free_recording(&recording);
}

/* Each direction keeps its order, and nothing else does. An acknowledgment stays with the frame before it. */
static GArray *interleave(const struct recording *recording)
{
    GQueue queues[2 * CONNECTIONS] = {0};
    GQueue *queue = queues;
    for (guint i = 0; i < recording->frames->len; i++) {
        if (frame_at(recording, i)->message != NO_MESSAGE) {
            const struct sent_message *message = message_at(recording, (size_t)frame_at(recording, i)->message);
            queue = &queues[MAX(message->src, message->dst) % CONNECTIONS * 2 + (message->src > message->dst)];
        }
        g_queue_push_tail(queue, GUINT_TO_POINTER(i));
    }
    GArray *order = g_array_new(false, false, sizeof(guint));
    while (order->len < recording->frames->len) {
        queue = &queues[g_rand_int_range(recording->random, 0, G_N_ELEMENTS(queues))];
        if (!g_queue_is_empty(queue)) {
            const guint index = GPOINTER_TO_UINT(g_queue_pop_head(queue));
            g_array_append_val(order, index);
        }
    }
    return order;
}

static void test_interleaving(void)
{
    struct recording recording = record(&(struct scenario){NULL, SHV_COUNTER_REWINDS, CONNECTIONS, shv_exchange}, 2000);
    for (int round = 0; round < 50; round++) {
        g_autoptr(GArray) order = interleave(&recording);
        const struct outcome outcome = play(&recording, order);
        expect_no_damage(outcome);
        g_assert_cmpuint(outcome.true_records, ==, recording.messages->len);
    }
    free_recording(&recording);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        {"mixed", SHV_COUNTER_RUNS_ON, CONNECTIONS, shv_exchange},
        {"mixed-rewinding", SHV_COUNTER_REWINDS, CONNECTIONS, shv_exchange},
        {"file-rewinding", SHV_COUNTER_REWINDS, 1, write_file},
        {"samples", SHV_COUNTER_RUNS_ON, 1, send_samples},
        {"samples-rewinding", SHV_COUNTER_REWINDS, 1, send_samples},
    };
    static const struct {
        const char *name;
        GTestDataFunc run;
    } tests[] = {{"loss", test_loss},
                 {"duplicates-and-edges", test_duplicates_and_edges},
                 {"true-records-are-trusted", test_true_records_are_trusted}};
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(tests) * G_N_ELEMENTS(scenarios); i++) {
        const struct scenario *scenario = &scenarios[i % G_N_ELEMENTS(scenarios)];
        g_autofree char *path = g_strdup_printf("/shv/%s/%s", tests[i / G_N_ELEMENTS(scenarios)].name, scenario->name);
        g_test_add_data_func(path, scenario, tests[i / G_N_ELEMENTS(scenarios)].run);
    }
    g_test_add_func("/shv/interleaving", test_interleaving);
    return g_test_run();
}
