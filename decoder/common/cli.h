/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The parsing of a command's flags, and of those that all commands share. */
#ifndef CANPEEL_DECODER_COMMON_CLI_H
#define CANPEEL_DECODER_COMMON_CLI_H

#include "core/api/options.h"
#include "core/util/time.h"
#include "decoder/common/inputs.h"
#include "decoder/common/messages.h"

/* A command's flags. Give strings as G_OPTION_ARG_FILENAME, which GLib passes on unchanged in any locale. */
struct cli_syntax {
    const char *command;
    const char *operands;
    const char *summary;
    const char *examples; /* and whatever else follows the flags in --help */
    const GOptionEntry *entries;
    const GOptionEntry *more_entries; /* or NULL */
    bool sets_more_options;           /* from files, and calls cli_report_options() itself */
};

struct cli_arguments {
    char **operands;            /* never NULL; ends in NULL */
    char **settings;            /* each -o KEY:VALUE, likewise */
    struct cp_options *options; /* the defaults with those settings */
    struct inputs inputs;
};

/* Parses argv, whose first word is the command, and the shared flags with it. --help prints and exits. On bad usage,
 * reports it and returns false. Call cli_arguments_clear() either way. */
bool cli_parse(const struct cli_syntax *syntax, char **argv, struct cli_arguments *arguments);
void cli_arguments_clear(struct cli_arguments *arguments);

/* Applies one KEY:VALUE. A relative file name is taken from `folder`, or from the current one if that is NULL. */
bool cli_set_option(struct cp_options *options, const char *setting, const char *folder, GError **error);
/* Says what there is to say of the options' files. Call it after the last setting, which may name their encoding. */
void cli_report_options(struct cp_options *options);

/* How options' files are found and read. `folder` is NULL for the current one. */
struct cp_file_reader cli_file_reader(const char *folder);

/* All the files that options have loaded. */
struct option_files {
    unsigned count;
    unsigned long crc;  /* of their names and bytes, in order */
    int64_t written_ns; /* of the newest */
};

struct option_files cli_option_files(void);

/* How many warnings the files that options name have given. */
unsigned cli_option_warning_count(void);

/* Each command takes argv from its own name on, and returns the exit status. */
int decode_main(char **argv);
int convert_main(char **argv);
int signals_main(char **argv);
int check_main(char **argv);
int stats_main(char **argv);

#endif
