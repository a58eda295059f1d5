/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Seeded MACH traffic through a damaged capture. Run it with --verbose for the counts that docs/evidence.md gives. */
#include "core/api/core.h"
#include "tests/support/mach_sender.h"

#ifdef CANPEEL_SHORT_SWEEPS
#define BURST_STRIDE 13 /* the plain build tries every length */
#else
#define BURST_STRIDE 1
#endif

enum {
    MESSAGES = 120,
    LONGEST_BURST = 40,
};

enum transport {
    UDP,
    TCP,
    USB,
};

struct message {
    struct cp_frame_copy frame;
    uint16_t flags;
    uint64_t time_us;
    enum mach_end from;
    unsigned channel;
    size_t start; /* in its stream */
    size_t end;
    size_t first_packet;
    size_t last_packet;
};

struct packet {
    struct cp_link_packet link;
    enum mach_end from;
    bool has_data;
};

struct traffic {
    enum transport transport;
    struct message messages[MESSAGES];
    GArray *packets;
    size_t lead_in; /* packets that open the connection, and that close it */
    size_t lead_out;
};

struct tally {
    unsigned captures;
    unsigned lossy;      /* captures that lack a packet with data */
    unsigned unreported; /* of those, with no fault */
    unsigned faults;
    unsigned invented;
    unsigned invented_suspect;
    unsigned repeated;
    unsigned whole; /* messages of which every byte was captured */
    unsigned missed;
};

struct run {
    const struct traffic *traffic;
    struct tally *tally;
    bool decoded[MESSAGES];
    size_t next[2]; /* by sender: messages must come in order */
};

static void make_message(GRand *random, struct message *message, size_t index, GByteArray *stream)
{
    static const uint16_t kinds[] = {0, 0, 0, CP_FRAME_RTR, CP_FRAME_FD, CP_FRAME_FD | CP_FRAME_BRS | CP_FRAME_ESI};
    uint32_t data[CP_FD_MAX_LEN / sizeof(uint32_t)];
    for (size_t i = 0; i < G_N_ELEMENTS(data); i++) {
        data[i] = g_rand_int(random);
    }
    struct cp_frame frame = {.id = index, .flags = kinds[g_rand_int(random) % G_N_ELEMENTS(kinds)]};
    frame.data = (const uint8_t *)data;
    frame.len = cp_dlc_to_len(g_rand_int(random) % ((frame.flags & CP_FRAME_FD) ? 16 : 9));
    if (g_rand_boolean(random)) {
        frame.flags |= CP_FRAME_EXT;
        frame.id |= g_rand_int(random) & CP_EXTENDED_ID_MAX & ~CP_STANDARD_ID_MAX;
    }
    cp_frame_copy_set(&message->frame, &frame);
    message->flags = frame.flags;
    message->channel = g_rand_boolean(random);
    message->start = stream->len;
    if (message->from == MACH_GATEWAY) {
        message->time_us = 5000000 + 250 * index;
        mach_put_receive(stream, message->channel, message->time_us, &frame);
    } else {
        mach_put_transmit(stream, message->channel, &frame);
    }
    message->end = stream->len;
    if (message->from == MACH_HOST && !(frame.flags & CP_FRAME_RTR) && g_rand_boolean(random)) {
        g_byte_array_append(stream, (const uint8_t *)&data[G_N_ELEMENTS(data) - 1], 1);
    }
}

static void keep_packet(struct traffic *traffic, struct cp_link_packet link, enum mach_end from, bool has_data)
{
    link.bytes = g_memdup2(link.bytes, link.captured_len);
    g_array_append_vals(traffic->packets, &(struct packet){link, from, has_data}, 1);
}

/* Returns the index of the packet with the data. */
static size_t send_bytes(struct traffic *traffic, struct mach_sender *sender, enum mach_end from, const uint8_t *bytes,
                         size_t len)
{
    const size_t index = traffic->packets->len;
    if (traffic->transport == UDP) {
        keep_packet(traffic, mach_udp(sender, from, bytes, len), from, true);
    } else if (traffic->transport == TCP) {
        keep_packet(traffic, mach_tcp(sender, from, CP_TCP_ACK, bytes, len), from, true);
    } else if (from == MACH_HOST) {
        keep_packet(traffic, mach_usb(sender, from, false, bytes, len), from, true);
        keep_packet(traffic, mach_usb(sender, from, true, bytes, len), from, false);
    } else {
        /* As Linux does, the host submits a read again as soon as it has completed. */
        keep_packet(traffic, mach_usb(sender, from, true, bytes, len), from, true);
        sender->usb_transfers[from]--;
        keep_packet(traffic, mach_usb(sender, from, false, NULL, 0), from, false);
        sender->usb_transfers[from]++;
    }
    return index;
}

static void send_up_to(struct traffic *traffic, struct mach_sender *sender, enum mach_end from,
                       const GByteArray *stream, size_t *sent, size_t end)
{
    const size_t index = send_bytes(traffic, sender, from, stream->data + *sent, end - *sent);
    for (struct message *message = traffic->messages; message < traffic->messages + MESSAGES; message++) {
        if (message->from == from && message->start < end && message->end > *sent) {
            if (message->start >= *sent) {
                message->first_packet = index;
            }
            message->last_packet = index;
        }
    }
    *sent = end;
}

static void open_connection(struct traffic *traffic, struct mach_sender *sender)
{
    if (traffic->transport == TCP) {
        keep_packet(traffic, mach_tcp(sender, MACH_HOST, CP_TCP_SYN, NULL, 0), MACH_HOST, false);
        keep_packet(traffic, mach_tcp(sender, MACH_GATEWAY, CP_TCP_SYN | CP_TCP_ACK, NULL, 0), MACH_GATEWAY, false);
        traffic->lead_out = 2;
    }
    for (size_t i = 0; traffic->transport == USB && i < MACH_USB_REQUESTS; i++) {
        keep_packet(traffic, mach_usb(sender, MACH_GATEWAY, false, NULL, 0), MACH_GATEWAY, false);
        sender->usb_transfers[MACH_GATEWAY]++;
    }
    traffic->lead_in = traffic->packets->len;
}

static struct traffic *make_traffic(enum transport transport, bool cuts_messages, guint32 seed)
{
    struct traffic *traffic = g_new0(struct traffic, 1);
    traffic->transport = transport;
    traffic->packets = g_array_new(false, false, sizeof(struct packet));
    GRand *random = g_rand_new_with_seed(seed);
    struct mach_sender *sender = mach_sender_new();
    sender->seq[MACH_GATEWAY] = UINT32_MAX - 1000;
    GByteArray *streams[2] = {g_byte_array_new(), g_byte_array_new()};
    size_t sent[2] = {0, 0};
    open_connection(traffic, sender);
    for (size_t i = 0; i < MESSAGES; i++) {
        const enum mach_end from = i < 2 ? (enum mach_end)i : g_rand_int(random) % 4 != 0;
        traffic->messages[i].from = from;
        make_message(random, &traffic->messages[i], i, streams[from]);
        /* A USB stream has no SYN: it needs one transfer that is not cut. */
        if (i < 2 || g_rand_int(random) % 3 != 0) {
            const size_t waiting = streams[from]->len - sent[from];
            const size_t len = cuts_messages && i >= 2 ? 1 + g_rand_int(random) % waiting : waiting;
            send_up_to(traffic, sender, from, streams[from], &sent[from], sent[from] + len);
        }
    }
    for (enum mach_end from = MACH_HOST; from <= MACH_GATEWAY; from++) {
        if (sent[from] < streams[from]->len) {
            send_up_to(traffic, sender, from, streams[from], &sent[from], streams[from]->len);
        }
        g_byte_array_unref(streams[from]);
    }
    for (enum mach_end from = MACH_HOST; transport == TCP && from <= MACH_GATEWAY; from++) {
        keep_packet(traffic, mach_tcp(sender, from, CP_TCP_FIN | CP_TCP_ACK, NULL, 0), from, false);
    }
    mach_sender_free(sender);
    g_rand_free(random);
    return traffic;
}

static const struct packet *packet_at(const struct traffic *traffic, size_t index)
{
    return &g_array_index(traffic->packets, struct packet, index);
}

static void free_traffic(struct traffic *traffic)
{
    for (size_t i = 0; i < traffic->packets->len; i++) {
        g_free((void *)packet_at(traffic, i)->link.bytes);
    }
    g_array_unref(traffic->packets);
    g_free(traffic);
}

static bool was_sent(const struct message *message, const struct cp_tunnel_record *tunnelled)
{
    const struct cp_record *record = &tunnelled->record;
    return cp_frame_copy_equal(&message->frame, &tunnelled->frame) && message->flags == tunnelled->frame.flags &&
           message->time_us == tunnelled->device_time_us &&
           (message->from == MACH_HOST) == ((record->flags & CP_RECORD_TRANSMIT) != 0) &&
           record->bus->name[record->bus->name_len - 1] == (char)('0' + message->channel);
}

static void judge_record(void *user, const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_record *record)
{
    struct run *run = user;
    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if (tunnelled == NULL) {
        run->tally->faults++;
        return;
    }
    const size_t index = tunnelled->frame.id & CP_STANDARD_ID_MAX;
    if (index >= MESSAGES || !was_sent(&run->traffic->messages[index], tunnelled)) {
        run->tally->invented++;
        run->tally->invented_suspect += (record->flags & CP_RECORD_SUSPECT) != 0;
        return;
    }
    size_t *next = &run->next[run->traffic->messages[index].from];
    run->tally->repeated += index < *next;
    *next = index + 1;
    run->decoded[index] = true;
}

static void judge_result(void *user, const struct cp_result *result)
{
    cp_result_walk(result, &(struct cp_visitor){.record = judge_record, .user = user});
}

static void count_missed(const struct run *run, const bool *captured)
{
    for (size_t i = 0; i < MESSAGES; i++) {
        const struct message *message = &run->traffic->messages[i];
        bool is_whole = true;
        for (size_t index = message->first_packet; index <= message->last_packet; index++) {
            const struct packet *packet = packet_at(run->traffic, index);
            is_whole &= captured[index] || !packet->has_data || packet->from != message->from;
        }
        run->tally->whole += is_whole;
        run->tally->missed += is_whole && !run->decoded[i];
    }
}

/* Decodes the packets with those indexes, in that order. */
static void decode(const struct traffic *traffic, const GArray *indexes, struct tally *tally)
{
    struct run run = {.traffic = traffic, .tally = tally};
    struct cp_options *options = cp_options_new();
    options->mode[CP_PROTO_MACH] = CP_MODE_ON;
    options->mode[CP_PROTO_CANMOD] = options->mode[CP_PROTO_THINGSET] = options->mode[CP_PROTO_SHV] = CP_MODE_OFF;
    struct cp_core *core = cp_core_new(&(struct cp_setup){.options = options, .deliver = judge_result, .user = &run});
    const struct cp_bus *bus = cp_core_interface(core, "eth0");
    const unsigned faults_before = tally->faults;
    bool *captured = g_new0(bool, traffic->packets->len);
    for (size_t i = 0; i < indexes->len; i++) {
        const size_t index = g_array_index(indexes, size_t, i);
        captured[index] = true;
        cp_core_feed(core, &(struct cp_input){.number = i + 1,
                                              .time = (cp_time)index * CP_MILLISECOND,
                                              .bus = bus,
                                              .link = packet_at(traffic, index)->link});
    }
    cp_core_finish(core);
    count_missed(&run, captured);
    bool is_lossy = false;
    for (size_t index = 0; index < traffic->packets->len; index++) {
        is_lossy |= !captured[index] && packet_at(traffic, index)->has_data;
    }
    tally->captures++;
    tally->lossy += is_lossy;
    tally->unreported += is_lossy && tally->faults == faults_before;
    g_free(captured);
    cp_core_free(core);
    cp_options_free(options);
}

/* The packets before `end`, then those from `resume` on. */
static GArray *splice(const struct traffic *traffic, size_t end, size_t resume)
{
    GArray *indexes = g_array_new(false, false, sizeof(size_t));
    for (size_t index = 0; index < end; index++) {
        g_array_append_val(indexes, index);
    }
    for (size_t index = resume; index < traffic->packets->len; index++) {
        g_array_append_val(indexes, index);
    }
    return indexes;
}

static void decode_spliced(const struct traffic *traffic, size_t end, size_t resume, struct tally *tally)
{
    GArray *indexes = splice(traffic, end, resume);
    decode(traffic, indexes, tally);
    g_array_unref(indexes);
}

static void show(const char *damage, const struct tally *tally)
{
    g_test_message("%s: %u captures, %u with loss, %u of those with no fault; %u false frames, %u of those suspect; "
                   "%u repeated; %u of %u whole messages missed",
                   damage, tally->captures, tally->lossy, tally->unreported, tally->invented, tally->invented_suspect,
                   tally->repeated, tally->missed, tally->whole);
}

struct style {
    const char *path;
    enum transport transport;
    bool cuts_messages;
};

static void check_loss(const struct style *style, const char *damage, const struct tally *tally)
{
    show(damage, tally);
    g_assert_cmpuint(tally->lossy, >, 0);
    g_assert_cmpuint(tally->repeated, ==, 0);
    if (style->transport == USB && style->cuts_messages) {
        g_assert_cmpuint(tally->invented - tally->invented_suspect, <, tally->lossy / 20);
    } else {
        g_assert_cmpuint(tally->invented, ==, 0);
    }
    if (style->transport == TCP) {
        g_assert_cmpuint(tally->unreported, ==, 0);
    }
    /* Finding a sure boundary again costs a few messages each way. */
    g_assert_cmpuint(tally->missed, <=, style->cuts_messages ? 6 * tally->lossy : 0);
}

static void test_loss(const void *data)
{
    const struct style *style = data;
    struct traffic *traffic = make_traffic(style->transport, style->cuts_messages, 1);
    struct tally singles = {0};
    struct tally bursts = {0};
    for (size_t len = 1; len <= LONGEST_BURST; len += BURST_STRIDE) {
        for (size_t at = traffic->lead_in; at + len + traffic->lead_out <= traffic->packets->len; at++) {
            decode_spliced(traffic, at, at + len, len == 1 ? &singles : &bursts);
        }
    }
    check_loss(style, "single packets", &singles);
    check_loss(style, "bursts", &bursts);
    if (style->transport == USB) {
        g_assert_cmpuint(singles.unreported, <, singles.lossy / 5);
    }
    free_traffic(traffic);
}

static void test_edges_and_duplicates(const void *data)
{
    const struct style *style = data;
    struct traffic *traffic = make_traffic(style->transport, style->cuts_messages, 1);
    const size_t count = traffic->packets->len;
    struct tally starts = {0};
    struct tally ends = {0};
    struct tally duplicates = {0};
    for (size_t at = 0; at < count; at++) {
        decode_spliced(traffic, 0, at, &starts);
        decode_spliced(traffic, at, count, &ends);
        decode_spliced(traffic, at + 1, at, &duplicates);
    }
    show("late starts", &starts);
    show("early ends", &ends);
    show("duplicates", &duplicates);
    g_assert_cmpuint(starts.invented + starts.repeated + starts.faults, ==, 0);
    g_assert_cmpuint(starts.missed, <=, style->cuts_messages ? 6 * starts.captures : 0);
    g_assert_cmpuint(ends.invented + ends.repeated + ends.faults + ends.missed, ==, 0);
    g_assert_cmpuint(duplicates.invented + duplicates.faults + duplicates.missed, ==, 0);
    /* Without sequence numbers, the first packet each way has nothing to be compared with. */
    g_assert_cmpuint(duplicates.repeated, <=, style->transport == TCP ? 0 : 2);
    free_traffic(traffic);
}

/* Repeats some segments later on, and delays others past segments that go the same way. */
static void disorder(const struct traffic *traffic, GArray *indexes, GRand *random)
{
    size_t *order = (size_t *)(void *)indexes->data;
    for (size_t i = traffic->lead_in; i + 1 < indexes->len; i++) {
        if (g_rand_boolean(random) && packet_at(traffic, order[i])->from == packet_at(traffic, order[i + 1])->from) {
            const size_t delayed = order[i];
            order[i] = order[i + 1];
            order[i + 1] = delayed;
        }
    }
    for (int i = 0; i < 20; i++) {
        const guint original = g_rand_int_range(random, (gint32)traffic->lead_in, (gint32)indexes->len);
        const size_t index = g_array_index(indexes, size_t, original);
        g_array_insert_val(indexes, g_rand_int_range(random, (gint32)original, (gint32)indexes->len), index);
    }
}

static void test_undamaged(const void *data)
{
    const struct style *style = data;
    GRand *random = g_rand_new_with_seed(2);
    struct tally tally = {0};
    for (guint32 seed = 0; seed < 200; seed++) {
        struct traffic *traffic = make_traffic(style->transport, style->cuts_messages, seed);
        GArray *indexes = splice(traffic, 0, 0);
        if (style->transport == TCP) {
            disorder(traffic, indexes, random);
        }
        decode(traffic, indexes, &tally);
        g_array_unref(indexes);
        free_traffic(traffic);
    }
    show("no loss", &tally);
    g_assert_cmpuint(tally.whole, ==, 200 * MESSAGES);
    g_assert_cmpuint(tally.invented + tally.repeated + tally.faults + tally.missed, ==, 0);
    g_rand_free(random);
}

static void add_test(const struct style *style, const char *name, GTestDataFunc test)
{
    char *path = g_strconcat("/mach/sweep/", style->path, "/", name, NULL);
    g_test_add_data_func(path, style, test);
    g_free(path);
}

int main(int argc, char **argv)
{
    static const struct style styles[] = {
        {"udp", UDP, false},       {"tcp-whole", TCP, false}, {"tcp-cut", TCP, true},
        {"usb-whole", USB, false}, {"usb-cut", USB, true},
    };
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(styles); i++) {
        add_test(&styles[i], "undamaged", test_undamaged);
        add_test(&styles[i], "loss", test_loss);
        add_test(&styles[i], "edges-and-duplicates", test_edges_and_duplicates);
    }
    return g_test_run();
}
