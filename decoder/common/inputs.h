/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What every command is told of its inputs: which files there are, how they make recordings, and how those are read. */
#ifndef CANPEEL_DECODER_COMMON_INPUTS_H
#define CANPEEL_DECODER_COMMON_INPUTS_H

#include <string.h>

#include "decoder/common/selection.h"

/* Only read once it is set up, so all threads share it. All zeros takes each file whole and alone. */
struct inputs {
    gboolean join;
    gboolean merge;
    gboolean device_time;
    char *password_file;
    char *zone_name;
    char *interface;        /* to capture from, in place of files */
    char **interface_flags; /* every -i, so that a second one is not ignored */
    char *capture_filter;
    char *duration_text;
    cp_time duration; /* after which a live source or a pipe is left, by the host's clock; 0 for never */
    struct passwords *passwords;
    GTimeZone *zone;
    struct selection_flags selection_flags;
    struct selection *selection;
};

#define INPUT_FLAGS_IN_BRIEF                                          \
    "Options on the input, which 'canpeel decode --help' explains:\n" \
    "  -i, --interface, --filter, --for\n"                            \
    "  --join, --merge, --zone, --device-time, --password-file\n"     \
    "  --bus, --id, --proto, --node, --from, --until\n\n"

/* The flags, which are parsed into `inputs`. For g_free(). */
GOptionEntry *inputs_flags(struct inputs *inputs);

/* Call after parsing. Fails if there is no input, or flags do not go together. */
bool inputs_complete(struct inputs *inputs, char **operands, GError **error);
void inputs_clear(struct inputs *inputs);

/* Appends all that decides what is made of a set of files. */
void inputs_describe(const struct inputs *inputs, GString *text);

/* Standard input or output. */
static inline bool is_standard_stream(const char *path)
{
    return strcmp(path, "-") == 0;
}

/* An input's path, as messages show it. */
static inline const char *input_name(const char *path)
{
    return is_standard_stream(path) ? "standard input" : path;
}

bool is_folder(const char *operand);

/* What goes through one core: a file, a logger's run of split files, several of those merged by time, or a live
 * interface. */
struct recording {
    GPtrArray *paths;   /* all its files: at least one */
    GPtrArray *loggers; /* the same, in an array for each run of files; more than one only in a merge */
    bool is_live;       /* its one path names an interface */
};

static inline const char *recording_path(const struct recording *recording, guint index)
{
    return recording->paths->pdata[index];
}

/* For messages, and for g_free(): a.log, standard input, or a.log and 2 more files. */
char *recording_name(const struct recording *recording);

/* Whether it is live, or a file of it is a pipe or a device, which can be read only once, and as it comes. */
bool recording_has_pipe(const struct recording *recording);
/* Whether it can be read again, which standard input cannot even if it is a file. */
bool recording_can_repeat(const struct recording *recording);

/* Sorts a command's operands into recordings. */
struct recordings {
    GPtrArray *all; /* of struct recording */
    const struct inputs *inputs;
    bool joins_folders;   /* with --join, the files of all folders are one run, or one for each CANedge */
    GHashTable *runs;     /* by what their files have in common: each array of a recording's `loggers` */
    GHashTable *by_run;   /* by such an array: its recording */
    unsigned found;       /* files */
    unsigned passed_over; /* files in folders that are not named like captures */
};

void recordings_init(struct recordings *recordings, const struct inputs *inputs);
void recordings_clear(struct recordings *recordings);

/* Each member may be NULL. */
struct file_search {
    /* Takes a file in place of recordings_add(). `relative` is its path below the folder that was named, or NULL if the
     * file itself was. */
    void (*file)(void *user, const char *path, const char *relative);
    /* Says whether a file in a folder counts, whatever its name. */
    bool (*wants)(const char *path);
    /* Takes trouble in place of report_error(). */
    void (*problem)(void *user, const char *message);
    const char *leave_out; /* as in struct folder_walk */
    void *user;
};

/* Finds the captures that an operand stands for. Reports trouble, and then returns false. */
bool recordings_search(struct recordings *recordings, const char *operand, const struct file_search *search);

/* Adds the source of -i. */
struct recording *recordings_add_live(struct recordings *recordings);

/* `is_named` is false for a file that was found in a folder. Returns the recording that it is now part of. */
struct recording *recordings_add(struct recordings *recordings, const char *path, bool is_named);

/* For a command with no needs of its own: initialises `recordings`, and adds the live interface or all operands. */
bool recordings_find(struct recordings *recordings, const struct inputs *inputs, char **operands);

/* What the names of two files of a run say of the time between them. */
enum split_order {
    SPLITS_FOLLOW,
    SPLITS_OF_TWO_SESSIONS,
    SPLITS_MISSING, /* *missing of them */
    SPLITS_OUT_OF_ORDER,
};

enum split_order split_order_of(const char *earlier, const char *later, uint32_t *missing);

#endif
