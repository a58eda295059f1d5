/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns a capture into inputs for the fuzz targets, as files in a folder.
 *
 *   fuzz_seed frames CAPTURE FOLDER        its CAN frames, as in tests/fuzz/frame_sequence.h, in modes auto and on
 *   fuzz_seed mach CAPTURE FOLDER          its MACH messages, as the events of tests/fuzz/fuzz_mach.c
 *   fuzz_seed shv CAPTURE FOLDER           each SHV message
 *   fuzz_seed thingset CAPTURE FOLDER      each ThingSet message, from each place where its value may start */
#include <stdio.h>

#include "core/api/protocol.h"
#include "decoder/common/pipeline.h"
#include "tests/fuzz/frame_sequence.h"

enum {
    SEED_LEN = 1500, /* short inputs run fast; a long capture gives several */
    MACH_OVER_UDP = 1 << 1,
    MACH_FROM_GATEWAY = 1 << 0,
    MACH_SETUP_LIVE = 1 << 4,
    TCP_PUSH_ACK = 0x18,
};

struct seeder {
    const char *what;
    const char *folder;
    GByteArray *sequence;
};

static void save(const struct seeder *seeder, const uint8_t *bytes, size_t len)
{
    char *name = g_compute_checksum_for_data(G_CHECKSUM_SHA1, bytes, len);
    char *path = g_build_filename(seeder->folder, name, NULL);
    GError *error = NULL;
    g_file_set_contents_full(path, (const char *)bytes, (gssize)len, G_FILE_SET_CONTENTS_NONE, 0666, &error);
    g_assert_no_error(error);
    g_free(path);
    g_free(name);
}

static void save_sequence(struct seeder *seeder)
{
    for (uint8_t mode_on = 0; mode_on <= 1 && seeder->sequence->len > 1; mode_on++) {
        seeder->sequence->data[0] = mode_on;
        save(seeder, seeder->sequence->data, seeder->sequence->len);
    }
    if (strcmp(seeder->what, "mach") == 0 && seeder->sequence->len > 1) {
        seeder->sequence->data[0] = MACH_SETUP_LIVE;
        save(seeder, seeder->sequence->data, seeder->sequence->len);
    }
    g_byte_array_set_size(seeder->sequence, 1);
}

static void append_mach_event(GByteArray *sequence, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const bool is_udp = pdu->result->position.packet / 4 % 2;
    const uint8_t event = (is_udp ? MACH_OVER_UDP : 0) | ((record->flags & CP_RECORD_TRANSMIT) ? 0 : MACH_FROM_GATEWAY);
    g_byte_array_append(sequence, (const uint8_t[]){event, TCP_PUSH_ACK, 0, record->span.len}, 4);
    g_byte_array_append(sequence, record->message->bytes + record->span.offset, record->span.len);
}

static void save_thingset_values(const struct seeder *seeder, const struct cp_message *message)
{
    const uint8_t *space = memchr(message->bytes, ' ', message->len);
    for (size_t start = 1; start < MIN(message->len, 4); start++) {
        save(seeder, message->bytes + start, message->len - start);
    }
    if (space != NULL) {
        save(seeder, space, message->len - (size_t)(space - message->bytes));
    }
}

static void take_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    struct seeder *seeder = user;
    if (strcmp(seeder->what, "frames") == 0 && pdu->type == CP_PDU_FRAME && pdu->outer == NULL) {
        frame_sequence_append(seeder->sequence, &pdu->frame);
    } else if (owner == NULL || strcmp(seeder->what, cp_protocols[owner->proto]->name) != 0) {
        return;
    } else if (owner->proto == CP_PROTO_MACH) {
        for (const struct cp_record *record = owner->records; record != NULL; record = record->next) {
            if (cp_record_as_tunnelled(record) != NULL) {
                append_mach_event(seeder->sequence, pdu, record);
            }
        }
    } else if (owner->message != NULL && owner->proto == CP_PROTO_THINGSET) {
        save_thingset_values(seeder, owner->message);
    } else if (owner->message != NULL) {
        save(seeder, owner->message->bytes, owner->message->len);
    }
    if (seeder->sequence->len > SEED_LEN) {
        save_sequence(seeder);
    }
}

static void deliver(void *seeder, const struct cp_result *result)
{
    cp_result_walk(result, &(struct cp_visitor){.pdu = take_pdu, .user = seeder});
}

int main(int argc, char **argv)
{
    if (argc != 4) {
        fputs("usage: fuzz_seed frames|mach|shv|thingset CAPTURE FOLDER\n", stderr);
        return 2;
    }
    struct seeder seeder = {argv[1], argv[3], g_byte_array_set_size(g_byte_array_new(), 1)};
    struct cp_options *options = cp_options_new();
    const struct inputs inputs = {0};
    const struct pipeline_setup setup = {
        .core = {.options = options, .wants_plain_frames = true, .deliver = deliver, .user = &seeder},
        .inputs = &inputs,
    };
    struct recordings recordings;
    recordings_init(&recordings, &inputs);
    struct pipeline *pipeline = pipeline_new(&setup);
    const enum read_outcome outcome = pipeline_read(pipeline, recordings_add(&recordings, argv[2], true));
    recordings_clear(&recordings);
    save_sequence(&seeder);
    pipeline_free(pipeline);
    cp_options_free(options);
    g_byte_array_unref(seeder.sequence);
    return outcome == READ_COMPLETE ? 0 : 2;
}
