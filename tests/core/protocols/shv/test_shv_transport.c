/* SPDX-License-Identifier: GPL-2.0-or-later */
/* SHV's frames and its recognition. Node 0x10 talks to node 0x01. */
#include "core/api/fields.h"
#include "tests/support/harness.h"

#define ON "shv.mode:on"
/* A whole signal, and a longer one in three parts. */
#define SIGNAL "018B4A860161FF8AFF"
#define HEAD "018B4A860161FF8A418603"
#define MIDDLE "6162"
#define TAIL "63FF"
#define FILL_50 "6161616161616161616161616161616161616161616161616161616161616161616161616161616161616161616161616161"

/* Each record as FRAME:KIND, or a fault as FRAME:NAME. */
static void expect_records(const struct harness *harness, const char *expected)
{
    g_autoptr(GString) found = g_string_new("");
    for (size_t i = 0; i < harness->records->len; i++) {
        const char *fault = harness_value(harness, i, "fault");
        g_string_append_printf(found, "%s%s:%s", i > 0 ? " " : "", harness_value(harness, i, "frame"),
                               fault != NULL ? fault : harness_value(harness, i, "kind"));
    }
    g_assert_cmpstr(found->str, ==, expected);
}

static struct harness *decode(enum cp_delivery delivery, const char *settings, const char *frames)
{
    struct harness *harness = harness_new(delivery, settings);
    harness_frames(harness, frames);
    harness_finish(harness);
    return harness;
}

static void expect(const char *settings, const char *frames, const char *expected)
{
    static const enum cp_delivery deliveries[] = {CP_DELIVER_SETTLED, CP_DELIVER_AND_KEEP};
    for (size_t i = 0; i < G_N_ELEMENTS(deliveries); i++) {
        struct harness *harness = decode(deliveries[i], settings, frames);
        expect_records(harness, expected);
        harness_free(harness);
    }
}

static void test_reassembly(void)
{
    struct harness *harness =
        decode(CP_DELIVER_SETTLED, ON, "710##0017F" HEAD " 601##0107F 610##00100" MIDDLE " 610##00181" TAIL "0000");
    expect_records(harness, "4:message");
    harness_expect(harness, 0, "src=16 dst=1 value=\"abc\" fragments=1,3,4 data=018b4a860161ff8a418603616263ff");
    harness_free(harness);
}

static void test_padding(void)
{
    struct harness *harness = decode(CP_DELIVER_SETTLED, ON,
                                     "710##001800231000000000000 710##00181023100000000000000 "
                                     "710##0018200000000000000000000");
    expect_records(harness, "1:message 2:message 3:reset");
    harness_expect(harness, 0, "data=0231000000000000");
    harness_expect(harness, 1, "data=0231");
    harness_free(harness);
}

static void test_repeats(void)
{
    expect(ON, "710##00185" SIGNAL " 601##01085 710##10185" SIGNAL, "1:message");
    expect(ON, "710##00185" SIGNAL " 710##0018500", "1:message 2:reset");
    expect(ON, "710##00105" HEAD " 610##00186" MIDDLE TAIL " 610##00186" MIDDLE TAIL, "2:message");
    expect(ON, "710##0018500 710##001 710##0018500", "1:reset 2:terminate 3:reset");
}

static void test_loss(void)
{
    expect(ON, "610##00106" MIDDLE " 610##00187" TAIL " 710##00108" HEAD, "");
    expect(ON, "710##00105" HEAD " 710##0018600", "2:reset");
    expect(ON, "710##00105" HEAD " 601##01005 710##0018600", "3:incomplete-message 3:reset");
    expect(ON, "710##00105" HEAD " 601##01004 710##0018600", "3:reset");
    expect(ON, "710##00105" HEAD " 610##00106" MIDDLE " 710##0018700", "3:incomplete-message 3:reset");
    expect(ON, "710##00105" HEAD " 610##00107" MIDDLE " 610##00188" TAIL, "2:sequence-gap");
    expect(ON, "710##0018400 610##00106" MIDDLE " 610##00187" TAIL, "1:reset 2:missing-start");
}

/* The frames come `step_ms` apart. */
static void expect_paced(unsigned step_ms, const char *frames, const char *expected)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, ON);
    harness->step = step_ms * CP_MILLISECOND;
    harness_frames(harness, frames);
    harness_finish(harness);
    expect_records(harness, expected);
    harness_free(harness);
}

static void test_unacknowledged_for_long(void)
{
    const char *resent = "710##00105" HEAD " 710##00105" HEAD " 710##00186" SIGNAL;
    expect_paced(1000, resent, "3:message");
    expect_paced(1001, resent, "3:timeout 3:message");
    expect_paced(2001, "710##00105" HEAD " 710##0018600", "2:timeout 2:reset");

    /* Aborts in a row are one wait, and a fault begins the next. */
    const char *given_up = "710##00105" HEAD " 710##00106" HEAD " 710##00107" HEAD " 710##00188" SIGNAL;
    expect_paced(600, given_up, "4:message");
    expect_paced(1500, given_up, "3:timeout 4:message");

    /* Neither the time before a message nor an earlier abort counts, once the receiver has answered. */
    expect_paced(1500, "710##00105" HEAD " 710##00186" SIGNAL " 601##01086 710##00107" HEAD " 710##00188" SIGNAL,
                 "2:message 5:message");

    /* The end of the capture, and not a next message. */
    expect_paced(900, "710##00105" HEAD " 710##00105" HEAD " 710##00105" HEAD, "");
    expect_paced(1001, "710##00105" HEAD " 710##00105" HEAD " 710##00105" HEAD, "3:timeout");
}

static void test_terminate(void)
{
    expect(ON, "710##00105" HEAD " 701##01005" HEAD " 601##010 610##00186" TAIL " 601##01086" TAIL " 701##010",
           "3:incomplete-message 3:terminate 6:terminate");
}

static void test_lost_message_is_marked(void)
{
    struct harness *harness =
        decode(CP_DELIVER_SETTLED, ON,
               "710##00190" SIGNAL " 710##001A0" SIGNAL " 601##010A1 710##001A2" SIGNAL " 601##010A3 710##001A3" SIGNAL
               " 710##001A4" SIGNAL " 710##001A5" SIGNAL " 710##001A7" SIGNAL);
    expect_records(harness, "1:message 2:message 4:message 6:message 7:message 8:message 9:message");
    g_assert_cmpuint(harness_count(harness, "follows_loss", "true"), ==, 2);
    harness_expect(harness, 2, "follows_loss=true");
    g_assert_cmpstr(harness_value(harness, 6, "summary"), ==, "[after a lost message] Signal a");
    harness_free(harness);
}

static void test_acknowledgment_betrays_a_splice(void)
{
    struct harness *harness = decode(CP_DELIVER_SETTLED, ON,
                                     "710##00105" HEAD " 601##01005 610##00106" MIDDLE " 601##01006 610##00187" TAIL
                                     " 710##00107" HEAD " 610##00108" MIDDLE " 601##01006 610##00189" TAIL);
    harness_expect(harness, 0, "frame=5 suspect=true");
    harness_expect(harness, 1, "frame=9 suspect");
    harness_free(harness);
}

static void test_remote_frames(void)
{
    struct harness *harness = decode(CP_DELIVER_SETTLED, ON, "680#R 7FF#R 601#R1 6FF#R2 602#R5 602#R6 602#R7");
    harness_expect(harness, 0, "kind=acquire src=128 dst");
    harness_expect(harness, 1, "kind=acquire src=255");
    harness_expect(harness, 2, "kind=announce src=1 accepting=true");
    harness_expect(harness, 3, "kind=announce accepting=false");
    harness_expect(harness, 4, "kind=discover scope=accepting");
    harness_expect(harness, 5, "scope=not-accepting");
    harness_expect(harness, 6, "scope=all");
    harness_free(harness);
}

static void test_never_shv(void)
{
    struct harness *harness = decode(CP_DELIVER_SETTLED, ON,
                                     "67F#R 77F#R 701#R1 781#R2 702#R7 601#R3 601#R4 601#R8 00000601#R1 5FF#R1 "
                                     "710#018000 710#01 710##0 00000710##0018000 510##0018000");
    g_assert_cmpuint(harness->plain_frames, ==, harness->packets);
    harness_free(harness);
}

static void test_evidence(void)
{
    expect("", "710##00185" SIGNAL "00", "1:message");
    expect("", "710##00185" SIGNAL "01", "");
    expect("", "710##01085" SIGNAL, "");
    expect("", "710##0018500", "");
    expect("", "710##0018500 601##01085", "1:reset");
    expect("", "710##0018500 601##01005", "");
    expect("", "710##0018500 602##01085", "");
    expect("", "710##0018500 610##0010655 601##01085", "");
    expect("", "7E0##00185" SIGNAL, "");
    expect("", "7E0##00185" SIGNAL " 601##0E085", "1:message");
    expect("", "710##00105" HEAD " 610##00186" MIDDLE TAIL, "2:message");
}

static void test_full_first_frame_is_evidence(void)
{
    expect("", "710##00105018B4A860161FF8A4186407F" FILL_50 " 710##001", "2:incomplete-message 2:terminate");
    expect("", "710##00105018B49867F61616161616161" FILL_50 " 710##001", "");
    expect("", "710##00105018B49867F61616161616161" FILL_50 " 601##01005 710##001", "3:incomplete-message 3:terminate");
}

static void test_late_acknowledgment_proves_nothing(void)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, "");
    harness->step = 3 * CP_SECOND;
    harness_frames(harness, "710##0018500 601##01085 711##0018500");
    harness->step = CP_SECOND;
    harness_frames(harness, "711##0018500 601##01185");
    harness_finish(harness);
    expect_records(harness, "3:reset");
    harness_free(harness);
}

static void test_proof_reaches_back(void)
{
    const char *frames =
        "601#R1 705##005 610##00184" TAIL " 710##001 710##0018500 710##001860231 710##00187" SIGNAL " 602#R1 711##001";
    expect("", frames, "1:announce 4:terminate 5:reset 6:message 7:message 8:announce");
    struct harness *harness = decode(CP_DELIVER_AT_ONCE, "", frames);
    expect_records(harness, "7:message 8:announce");
    harness_free(harness);
}

static void test_buses_do_not_mix(void)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, "");
    harness_frames(harness, "710##00184" SIGNAL " 710##00105" HEAD);
    harness->bus = cp_core_interface(harness->core, "can1");
    harness_frames(harness, "610##00186" MIDDLE TAIL " 601#R1 710##001");
    harness_finish(harness);
    expect_records(harness, "1:message");
    harness_free(harness);
}

static void expect_hint(const char *frames, const char *expected)
{
    struct harness *harness = decode(CP_DELIVER_SETTLED, "", frames);
    struct cp_text text = {0};
    harness_hints(harness, &text);
    const char *hints = cp_text_string(&text);
    if (expected != NULL) {
        g_assert_nonnull(strstr(hints, expected));
    } else {
        g_assert_null(strstr(hints, "SHV"));
    }
    cp_text_free(&text);
    harness_free(harness);
}

static void test_hints(void)
{
    expect_hint("710##0018500 710##0018500 710##0018500", "nodes 0x01 and 0x10 look like SHV");
    expect_hint("601#R1 602#R1", "shv.mode:on");
    expect_hint("710#0185018B4141FF8A", "FD flag");
    expect_hint("710##0018500 710##0018500 710##0018500 601##01085 601#R1 602#R1", NULL);
    expect_hint("705##005 705##005 705##005 701#R1 701#R1 7E0##0028500", NULL);
}

static void label_frame(void *user, const struct cp_result *result)
{
    const struct cp_claim *claim = cp_pdu_owner(result->pdus);
    cp_claim_summarize(result->pdus, claim, user);
    if (claim->refers_to != NULL) {
        cp_text_str(user, " of ");
        cp_text_uint(user, claim->refers_to->packet);
    }
    cp_text_char(user, '\n');
}

static void test_labels_and_links(void)
{
    static const struct {
        uint32_t id;
        const char *hex;
        const char *label;
    } frames[] = {
        {0x610, "0183" TAIL, "Rest of an earlier message, counter 3"},
        {0x710, "0104" HEAD, "First frame, counter 4"},
        {0x710, "0105" HEAD, "First frame, counter 5, aborts the previous message"},
        {0x710, "0105" HEAD, "Resent first frame, counter 5 of 3"},
        {0x701, "1005", "Acknowledgment, counter 5 of 3"},
        {0x610, "0106" MIDDLE, "Following frame, counter 6"},
        {0x610, "0106" MIDDLE, "Duplicate frame, counter 6 of 6"},
        {0x610, "0187" TAIL, "Last frame, counter 7"},
        {0x710, "018800", "Single frame, counter 8"},
        {0x601, "1088", "Acknowledgment, counter 8 of 9"},
        {0x601, "1009", "Acknowledgment of an unseen frame, counter 9"},
        {0x610, "018A" TAIL, "Rest of a damaged message, counter 10"},
    };
    struct cp_options *options = cp_options_new();
    struct cp_text label = {0};
    struct cp_core *core = cp_core_new(
        &(struct cp_setup){.options = options, .delivery = CP_DELIVER_AT_ONCE, .deliver = label_frame, .user = &label});
    struct cp_input input = {.bus = cp_core_interface(core, "can0"), .decode_as = CP_PROTO_SHV, .is_frame = true};
    for (size_t i = 0; i < G_N_ELEMENTS(frames); i++) {
        g_autoptr(GByteArray) data = harness_bytes(frames[i].hex);
        input.number++;
        input.frame = (struct cp_frame){.id = frames[i].id, .flags = CP_FRAME_FD, .len = data->len, .data = data->data};
        label.len = 0;
        cp_core_feed(core, &input);
        g_autofree char *line = g_strconcat(frames[i].label, "\n", NULL);
        g_assert_cmpstr(cp_text_string(&label), ==, line);
    }
    cp_core_free(core);
    cp_options_free(options);
    cp_text_free(&label);
}

static void refuse_claim(void *user, const struct cp_result *result)
{
    g_assert_null(cp_pdu_owner(result->pdus));
    ++*(size_t *)user;
}

/* Far harder than a random bus: every frame is FD, on one of SHV's IDs, and of a length that evidence has. */
static void test_random_frames_prove_nothing(void)
{
    static const uint8_t lengths[] = {1, 2, 3, 8, 12, 32, 64, 64};
    const size_t count = g_test_thorough() ? 100000000 : 1000000;
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    uint8_t noise[1 << 12];
    size_t delivered = 0;
    struct cp_options *options = cp_options_new();
    options->mode[CP_PROTO_CANMOD] = options->mode[CP_PROTO_THINGSET] = CP_MODE_OFF;
    struct cp_core *core = cp_core_new(&(struct cp_setup){
        .options = options, .wants_plain_frames = true, .deliver = refuse_claim, .user = &delivered});
    struct cp_input input = {.bus = cp_core_interface(core, "can0"), .is_frame = true};
    for (size_t used = sizeof noise; input.number < count; used += input.frame.len) {
        if (used + CP_FD_MAX_LEN > sizeof noise) {
            for (used = 0; used < sizeof noise; used += sizeof(guint32)) {
                memcpy(noise + used, &(guint32){g_rand_int(random)}, sizeof(guint32));
            }
            used = 0;
        }
        const guint32 bits = g_rand_int(random);
        input.number++;
        input.time += 200 * CP_MICROSECOND;
        input.frame = (struct cp_frame){.id = 0x600 + bits % 0x200,
                                        .flags = CP_FRAME_FD,
                                        .len = lengths[bits / 0x200 % G_N_ELEMENTS(lengths)],
                                        .data = noise + used};
        cp_core_feed(core, &input);
    }
    cp_core_finish(core);
    g_assert_cmpuint(delivered, ==, count);
    cp_core_free(core);
    cp_options_free(options);
}

/* Wireshark finishes the core whenever a display filter is applied to a live capture. */
static void test_stalled_message_goes_on_after_a_finish(void)
{
    struct harness *harness = harness_new(CP_DELIVER_AND_KEEP, "shv.mode:on");
    harness_frames(harness, "701##01002018B41414841 610##00102 601##010034A860161FF8A");
    harness->time += 3 * CP_SECOND;
    harness_frames(harness, "123#00");
    cp_core_finish(harness->core);
    harness_frames(harness, "123#00");
    cp_core_finish(harness->core);
    harness_frames(harness, "601##01084FF");
    harness_finish(harness);
    g_assert_cmpuint(harness_count(harness, "fault", "timeout"), ==, 1);
    g_assert_cmpuint(harness_count(harness, "method", "a"), ==, 1);
    harness_free(harness);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/shv/reassembly", test_reassembly);
    g_test_add_func("/shv/padding", test_padding);
    g_test_add_func("/shv/repeats", test_repeats);
    g_test_add_func("/shv/loss", test_loss);
    g_test_add_func("/shv/unacknowledged-for-long", test_unacknowledged_for_long);
    g_test_add_func("/shv/stalled-message-goes-on-after-a-finish", test_stalled_message_goes_on_after_a_finish);
    g_test_add_func("/shv/terminate", test_terminate);
    g_test_add_func("/shv/lost-message-is-marked", test_lost_message_is_marked);
    g_test_add_func("/shv/acknowledgment-betrays-a-splice", test_acknowledgment_betrays_a_splice);
    g_test_add_func("/shv/remote-frames", test_remote_frames);
    g_test_add_func("/shv/never-shv", test_never_shv);
    g_test_add_func("/shv/evidence", test_evidence);
    g_test_add_func("/shv/full-first-frame-is-evidence", test_full_first_frame_is_evidence);
    g_test_add_func("/shv/late-acknowledgment-proves-nothing", test_late_acknowledgment_proves_nothing);
    g_test_add_func("/shv/proof-reaches-back", test_proof_reaches_back);
    g_test_add_func("/shv/buses-do-not-mix", test_buses_do_not_mix);
    g_test_add_func("/shv/hints", test_hints);
    g_test_add_func("/shv/labels-and-links", test_labels_and_links);
    g_test_add_func("/shv/random-frames-prove-nothing", test_random_frames_prove_nothing);
    return g_test_run();
}
