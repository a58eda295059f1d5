/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Traffic with frames lost, repeated, cut off and interleaved, against what was really sent. */
#include <math.h>

#include "core/api/core.h"
#include "tests/support/thingset_sender.h"

#ifdef CANPEEL_SHORT_SWEEPS
#define STRIDE 11 /* the plain build tries every place */
#else
#define STRIDE 1
#endif

enum {
    NO_MESSAGE = -1,
    WARM_UP = 250, /* frames before the first burst */
    BURST_PLACES = 80,
    LONGEST_BURST = 40,
    TRACE_FRAMES = WARM_UP + BURST_PLACES + LONGEST_BURST + 80,
};

struct sent_frame {
    struct cp_frame_copy copy;
    cp_time time;
    int message; /* NO_MESSAGE for flow control */
};

struct sent_message {
    GBytes *bytes;
    size_t frame_count;
    /* Of the current run. */
    size_t frames_fed;
    size_t decoded;
};

struct trace {
    GRand *random;
    GArray *frames;
    GArray *messages;
    cp_time time;
};

struct tally {
    unsigned runs;
    unsigned records;
    unsigned faults;
    unsigned true_but_suspect;
    unsigned spliced_and_marked;
    unsigned spliced_unmarked;
    unsigned mispaired;
    unsigned silent_runs; /* a message lost some of its frames, and nothing showed it */
};

struct run {
    struct trace *trace;
    const GArray *order; /* indexes of frames: what the capture holds */
    struct tally *tally;
    unsigned warnings;
};

typedef void scene_fn(struct thingset_sender *client, struct thingset_sender *device, GRand *random);

static void note_message(void *user, const GByteArray *bytes, size_t frame_count)
{
    struct trace *trace = user;
    const struct sent_message message = {.bytes = g_bytes_new(bytes->data, bytes->len), .frame_count = frame_count};
    g_array_append_val(trace->messages, message);
    trace->time += g_rand_int_range(trace->random, 1, 20) * CP_MILLISECOND;
}

/* The SDK leaves about 1.4 ms between frames. Other traffic delays each by a little, and now and then by more. */
static void note_frame(void *user, const struct cp_frame *frame)
{
    struct trace *trace = user;
    const bool is_flow_control = frame->id >> 24 == 0x18 && frame->data[0] >> 4 == 3;
    const double delay = -200 * log(1 - g_rand_double(trace->random));
    trace->time += (cp_time)((is_flow_control ? 300 : 1200) + delay) * CP_MICROSECOND;
    struct sent_frame sent = {.time = trace->time,
                              .message = is_flow_control ? NO_MESSAGE : (int)trace->messages->len - 1};
    cp_frame_copy_set(&sent.copy, frame);
    g_array_append_val(trace->frames, sent);
}

static void mixed_scene(struct thingset_sender *client, struct thingset_sender *device, GRand *random)
{
    thingset_exchange(client, device, random);
    thingset_report_values(device, random);
    if (g_rand_int_range(random, 0, 4) == 0) {
        thingset_publish_values(device, random);
    }
}

static GByteArray *with_cell_voltages(GByteArray *message, unsigned count, GRand *random)
{
    cbor_put_head(message, CBOR_ARRAY, count);
    for (unsigned i = 0; i < count; i++) {
        cbor_put_float(message, (float)g_rand_double_range(random, 3.2, 3.4));
    }
    return message;
}

/* The worst case: messages of one length and shape, so that a splice parses. */
static void polling_scene(struct thingset_sender *client, struct thingset_sender *device, GRand *random)
{
    thingset_send(client, device->address, thingset_message("\x01\x18\x50", 3));
    thingset_send(device, client->address, with_cell_voltages(thingset_message("\x85\xF6", 2), 8, random));
}

/* Long enough to lose a whole turn of the sequence number. */
static void long_report_scene(struct thingset_sender *client, struct thingset_sender *device, GRand *random)
{
    (void)client;
    thingset_report(device, with_cell_voltages(thingset_message("\x1F\x06", 2), 32, random));
}

static struct trace *trace_new(void)
{
    struct trace *trace = g_new0(struct trace, 1);
    trace->random = g_rand_new_with_seed(1);
    trace->frames = g_array_new(false, false, sizeof(struct sent_frame));
    trace->messages = g_array_new(false, false, sizeof(struct sent_message));
    return trace;
}

/* It begins and ends with a message on each stream, so that any loss between them is inside the capture. */
static void trace_add(struct trace *trace, scene_fn *scene, size_t frame_count, uint8_t address, bool is_fd)
{
    const struct frame_sink sink = {note_frame, trace};
    struct thingset_sender client = {.sink = &sink, .announce = note_message, .address = 1, .is_fd = is_fd};
    struct thingset_sender device = client;
    device.address = address;
    const size_t end = trace->frames->len + frame_count;
    for (int edge = 0; edge < 2; edge++) {
        thingset_send(&client, address, thingset_message("?t_s", 4));
        thingset_send(&device, client.address, thingset_message(":85 1", 5));
        thingset_report(&device, thingset_message("\x1F\x06\xA0", 3));
        while (trace->frames->len < end) {
            scene(&client, &device, trace->random);
        }
    }
}

static struct sent_message *message_at(const struct trace *trace, size_t index)
{
    return &g_array_index(trace->messages, struct sent_message, index);
}

static void trace_free(struct trace *trace)
{
    for (guint i = 0; i < trace->messages->len; i++) {
        g_bytes_unref(message_at(trace, i)->bytes);
    }
    g_array_unref(trace->messages);
    g_array_unref(trace->frames);
    g_rand_free(trace->random);
    g_free(trace);
}

static const struct sent_frame *frame_of_packet(const struct run *run, uint64_t packet)
{
    return &g_array_index(run->trace->frames, struct sent_frame, g_array_index(run->order, guint, packet - 1));
}

static void judge_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct run *run = user;
    const bool is_suspect = record->flags & CP_RECORD_SUSPECT;
    run->warnings += record->kind == CP_KIND_FAULT || is_suspect;
    if (record->kind == CP_KIND_FAULT) {
        run->tally->faults++;
        return;
    }
    const int index = frame_of_packet(run, pdu->result->position.packet)->message;
    g_assert_cmpint(index, !=, NO_MESSAGE);
    struct sent_message *message = message_at(run->trace, index);
    const uint8_t *bytes = record->message != NULL ? record->message->bytes : pdu->frame.data;
    run->tally->records++;
    if (record->span.len == g_bytes_get_size(message->bytes) &&
        memcmp(bytes, g_bytes_get_data(message->bytes, NULL), record->span.len) == 0) {
        message->decoded++;
        run->tally->true_but_suspect += is_suspect;
    } else {
        run->tally->spliced_and_marked += is_suspect;
        run->tally->spliced_unmarked += !is_suspect;
    }
    if (record->request != NULL && !is_suspect) {
        run->tally->mispaired += frame_of_packet(run, record->request->packet)->message != index - 1;
    }
}

static void deliver(void *user, const struct cp_result *result)
{
    cp_result_walk(result, &(struct cp_visitor){.record = judge_record, .user = user});
}

/* Decodes the frames in `order`, in auto mode, and frees it. Fails unless each message left whole comes out. */
static void decode(struct trace *trace, GArray *order, struct tally *tally)
{
    struct run run = {trace, order, tally, 0};
    struct cp_options *options = cp_options_new();
    struct cp_core *core =
        cp_core_new(&(struct cp_setup){options, CP_DELIVER_SETTLED, false, false, deliver, .user = &run});
    struct cp_input input = {.is_frame = true, .bus = cp_core_interface(core, "can0")};
    for (input.number = 1; input.number <= order->len; input.number++) {
        const struct sent_frame *sent = frame_of_packet(&run, input.number);
        input.time = sent->time;
        input.frame = (struct cp_frame){sent->copy.id, sent->copy.flags, sent->copy.len, 0, sent->copy.data};
        if (sent->message != NO_MESSAGE) {
            message_at(trace, sent->message)->frames_fed++;
        }
        cp_core_feed(core, &input);
    }
    cp_core_finish(core);

    bool is_damaged = false;
    for (guint i = 0; i < trace->messages->len; i++) {
        struct sent_message *message = message_at(trace, i);
        g_assert_true(message->frames_fed < message->frame_count || message->decoded > 0);
        g_assert_cmpuint(message->decoded, <=, message->frame_count == 1 ? message->frames_fed : 1);
        is_damaged |= message->frames_fed > 0 && message->frames_fed < message->frame_count;
        message->frames_fed = message->decoded = 0;
    }
    tally->runs++;
    tally->silent_runs += is_damaged && run.warnings == 0;
    cp_core_free(core);
    cp_options_free(options);
    g_array_unref(order);
}

static GArray *with_range(GArray *order, guint from, guint to)
{
    order = order != NULL ? order : g_array_new(false, false, sizeof(guint));
    for (guint i = from; i < to; i++) {
        g_array_append_val(order, i);
    }
    return order;
}

static void report(const char *sweep, const struct tally *tally)
{
    g_test_message("%s: %u runs, %u records; spliced: %u marked, %u not; %u true but suspect; %u mispaired; %u silent",
                   sweep, tally->runs, tally->records, tally->spliced_and_marked, tally->spliced_unmarked,
                   tally->true_but_suspect, tally->mispaired, tally->silent_runs);
}

static void sweep_frames(struct trace *trace)
{
    const guint count = trace->frames->len;
    struct tally lost = {0};
    struct tally repeated = {0};
    struct tally cut = {0};
    for (guint place = 0; place < count; place += STRIDE) {
        decode(trace, with_range(with_range(NULL, 0, place), place + 1, count), &lost);
        decode(trace, with_range(with_range(NULL, 0, place + 1), place, count), &repeated);
        decode(trace, with_range(NULL, MIN(place, count - 3), count), &cut);
        decode(trace, with_range(NULL, 0, MAX(place, 3)), &cut);
    }
    report("single losses", &lost);
    g_assert_cmpuint(lost.spliced_and_marked + lost.spliced_unmarked + lost.mispaired + lost.silent_runs, ==, 0);
    g_assert_cmpuint(repeated.spliced_and_marked + repeated.spliced_unmarked + repeated.mispaired + repeated.faults, ==,
                     0);
    g_assert_cmpuint(cut.spliced_and_marked + cut.spliced_unmarked + cut.mispaired + cut.faults, ==, 0);
}

static void sweep_bursts(struct trace *trace)
{
    struct tally tally = {0};
    for (guint place = WARM_UP; place < WARM_UP + BURST_PLACES; place += STRIDE) {
        for (guint len = 2; len <= LONGEST_BURST; len++) {
            decode(trace, with_range(with_range(NULL, 0, place), place + len, trace->frames->len), &tally);
        }
    }
    report("bursts", &tally);
    g_assert_cmpuint(tally.spliced_unmarked * 9, <=, tally.spliced_and_marked);
    g_assert_cmpuint(tally.silent_runs, ==, 0);
}

struct scene {
    const char *name;
    scene_fn *play;
    bool is_fd;
};

static void test_scene(const void *data)
{
    const struct scene *scene = data;
    struct trace *trace = trace_new();
    trace_add(trace, scene->play, TRACE_FRAMES, 5, scene->is_fd);
    sweep_frames(trace);
    sweep_bursts(trace);
    trace_free(trace);
}

static void test_undamaged(void)
{
    struct trace *trace = trace_new();
    struct tally tally = {0};
    trace_add(trace, mixed_scene, 200000 / STRIDE, 5, false);
    decode(trace, with_range(NULL, 0, trace->frames->len), &tally);
    report("undamaged", &tally);
    g_assert_cmpuint(tally.records, ==, trace->messages->len);
    g_assert_cmpuint(tally.faults + tally.mispaired, ==, 0);
    g_assert_cmpuint(tally.true_but_suspect * 1000, <, tally.records);
    trace_free(trace);
}

static int by_time(const void *a, const void *b, void *frames)
{
    const cp_time first = g_array_index((GArray *)frames, struct sent_frame, *(const guint *)a).time;
    const cp_time second = g_array_index((GArray *)frames, struct sent_frame, *(const guint *)b).time;
    return (first > second) - (first < second);
}

static void test_interleaved(void)
{
    struct trace *trace = trace_new();
    struct tally tally = {0};
    for (uint8_t address = 2; address < 10; address++) {
        trace->time = 0;
        trace_add(trace, mixed_scene, 3000, address, false);
    }
    GArray *order = with_range(NULL, 0, trace->frames->len);
    g_array_sort_with_data(order, by_time, trace->frames);
    decode(trace, order, &tally);
    g_assert_cmpuint(tally.records, ==, trace->messages->len);
    g_assert_cmpuint(tally.faults + tally.mispaired + tally.spliced_and_marked + tally.spliced_unmarked, ==, 0);
    trace_free(trace);
}

int main(int argc, char **argv)
{
    static const struct scene scenes[] = {
        {"/thingset/loss/mixed", mixed_scene, false},
        {"/thingset/loss/polling", polling_scene, false},
        {"/thingset/loss/long-reports", long_report_scene, false},
        {"/thingset/loss/long-reports-fd", long_report_scene, true},
    };
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(scenes); i++) {
        g_test_add_data_func(scenes[i].name, &scenes[i], test_scene);
    }
    g_test_add_func("/thingset/loss/undamaged", test_undamaged);
    g_test_add_func("/thingset/loss/interleaved", test_interleaved);
    return g_test_run();
}
