/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What every command is told of its inputs: how files make recordings, how they are read, and what of them counts. */
#ifndef CANPEEL_DECODER_COMMON_INPUTS_H
#define CANPEEL_DECODER_COMMON_INPUTS_H

#include "decoder/common/recording.h"
#include "decoder/common/selection.h"

/* Only read once it is set up, so all threads share it. All zeros takes each file whole and alone. */
struct inputs {
    gboolean join;
    gboolean merge;
    char *password_file;
    char *zone_name;
    struct passwords *passwords;
    GTimeZone *zone;
    struct selection_flags selection_flags;
    struct selection *selection;
};

#define INPUT_FLAGS_IN_BRIEF                                          \
    "Options on the input, which 'canpeel decode --help' explains:\n" \
    "  --join, --merge, --zone, --password-file\n"                    \
    "  --bus, --id, --proto, --node, --from, --until\n\n"

/* The flags, which are parsed into `inputs`. For g_free(). */
GOptionEntry *inputs_flags(struct inputs *inputs);

/* Call after parsing. */
bool inputs_complete(struct inputs *inputs, GError **error);
void inputs_clear(struct inputs *inputs);

/* Appends all that decides what is made of a set of files. */
void inputs_describe(const struct inputs *inputs, GString *text);

struct file_search {
    /* `relative` is the path below the folder that was named, or NULL if the file itself was. */
    void (*file)(void *user, const char *path, const char *relative);
    void *user;
    const char *leave_out; /* as in struct folder_walk */
    unsigned found;
    unsigned passed_over; /* files that are not named like captures */
};

bool is_folder(const char *operand);

/* Finds the captures that an operand stands for. Reports trouble, and then returns false. */
bool inputs_search(const char *operand, struct file_search *search);

/* The same for all operands, into recordings that are for recordings_clear(). */
bool inputs_find(const struct inputs *inputs, char **operands, struct recordings *recordings);

#endif
