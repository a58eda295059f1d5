/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the commands share: exit statuses, messages, and the parsing of flags. */
#ifndef CANPEEL_DECODER_COMMON_CLI_H
#define CANPEEL_DECODER_COMMON_CLI_H

#include "core/api/options.h"
#include "core/util/time.h"

enum {
    EXIT_OK = 0,
    EXIT_CHECK_FAILED = 1,
    EXIT_TROUBLE = 2,
};

/* One line on standard error, after "canpeel: ", made printable. Safe from any thread. */
void report_error(const char *format, ...) G_GNUC_PRINTF(1, 2);
/* The same, with a pointer to `canpeel COMMAND --help`. Returns EXIT_TROUBLE. */
int report_usage(const char *command, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* A command's flags. Give strings as G_OPTION_ARG_FILENAME, which GLib passes on unchanged in any locale. */
struct cli_syntax {
    const char *command;
    const char *operands;
    const char *summary;
    const char *examples; /* and whatever else follows the flags in --help */
    const GOptionEntry *entries;
};

struct cli_arguments {
    char **operands;            /* never NULL; ends in NULL */
    char **settings;            /* each -o KEY:VALUE, likewise */
    struct cp_options *options; /* the defaults with those settings */
};

/* Parses argv, whose first word is the command, and -o with it. --help prints and exits. On bad usage, reports it and
 * returns false. Call cli_arguments_clear() either way. */
bool cli_parse(const struct cli_syntax *syntax, char **argv, struct cli_arguments *arguments);
void cli_arguments_clear(struct cli_arguments *arguments);

/* Applies one KEY:VALUE. A relative file name is taken from `folder`, or from the current one if that is NULL. */
bool cli_apply_setting(struct cp_options *options, const char *setting, const char *folder, GError **error);

/* How many warnings the files that options name have given. */
unsigned cli_option_warning_count(void);

/* Seconds, or a number with ns, us, ms, s, min or h: 1.5, 250ms. Never negative. */
bool cli_parse_duration(const char *text, cp_time *duration);

/* Says that a selector picked no bus of any input. */
void report_no_such_bus(const char *flag, const char *selector);

#endif
