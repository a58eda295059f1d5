/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns a capture into inputs for the fuzz targets, as files in a folder.
 *
 *   fuzz_seed frames CAPTURE FOLDER        its CAN frames, as in tests/fuzz/frame_sequence.h, in modes auto and on
 *   fuzz_seed PROTOCOL CAPTURE FOLDER      each of that protocol's messages, from its second byte on */
#include <stdio.h>

#include "core/protocol.h"
#include "decoder/common/pipeline.h"
#include "tests/fuzz/frame_sequence.h"

enum {
    SEED_LEN = 1500 /* short inputs run fast; a long capture gives several */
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
    g_byte_array_set_size(seeder->sequence, 1);
}

static void take_carrier(void *user, const struct cp_carrier *carrier, const struct cp_claim *owner)
{
    struct seeder *seeder = user;
    if (strcmp(seeder->what, "frames") == 0 && carrier->type == CP_CARRIER_FRAME && carrier->outer == NULL) {
        frame_sequence_append(seeder->sequence, &carrier->frame);
        if (seeder->sequence->len > SEED_LEN) {
            save_sequence(seeder);
        }
    } else if (owner != NULL && owner->message != NULL && owner->message->len > 1 &&
               strcmp(seeder->what, cp_protocols[owner->proto]->name) == 0) {
        save(seeder, owner->message->bytes + 1, owner->message->len - 1);
    }
}

static void deliver(void *seeder, const struct cp_result *result)
{
    cp_result_walk(result, &(struct cp_visitor){.carrier = take_carrier, .user = seeder});
}

int main(int argc, char **argv)
{
    if (argc != 4) {
        fputs("usage: fuzz_seed frames|PROTOCOL CAPTURE FOLDER\n", stderr);
        return 2;
    }
    struct seeder seeder = {argv[1], argv[3], g_byte_array_set_size(g_byte_array_new(), 1)};
    struct cp_options *options = cp_options_new();
    struct pipeline *pipeline =
        pipeline_new(&(struct cp_setup){options, CP_DELIVER_SETTLED, true, false, deliver, &seeder}, NULL);
    const enum pipeline_outcome outcome = pipeline_read(pipeline, argv[2]);
    pipeline_finish(pipeline);
    save_sequence(&seeder);
    pipeline_free(pipeline);
    cp_options_free(options);
    g_byte_array_unref(seeder.sequence);
    return outcome == PIPELINE_COMPLETE ? 0 : 2;
}
