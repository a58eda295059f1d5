/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `canpeel -o KEY:VALUE` and Wireshark's preferences. Each protocol declares its own. */
#ifndef CANPEEL_CORE_API_OPTIONS_H
#define CANPEEL_CORE_API_OPTIONS_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

#include "core/api/channel.h"
#include "core/api/protocol_list.h"

enum cp_mode {
    CP_MODE_AUTO,
    CP_MODE_ON,
    CP_MODE_OFF,
};

enum {
    CP_MAX_OPTIONS_OF_PROTOCOL = 4,
    CP_MAX_FILES_OF_OPTION = 256,
};

enum cp_option_type {
    CP_OPTION_CHOICE,
    CP_OPTION_BOOL,
    CP_OPTION_TEXT,
    CP_OPTION_IDS,      /* text that gives a GArray of wide CAN IDs, which are the protocol's with no proof */
    CP_OPTION_PORTS,    /* UDP and TCP ports, as Wireshark writes ranges */
    CP_OPTION_FILE,     /* a file's name: `parse` gets its content */
    CP_OPTION_FILES,    /* [BUS=]FILE,... which gives a GArray of struct cp_option_file */
    CP_OPTION_ENCODING, /* iconv's name for the encoding of those of the protocol's files that are not Unicode */
};

struct cp_option_file {
    char *bus;   /* a selector, or NULL */
    int channel; /* of canN-NAME.dbc in a folder: N. Else CP_NO_CHANNEL */
    bool is_from_folder;
    char *path;
    void *parsed;
    GBytes *bytes; /* of a file that is not Unicode, to be parsed again if an encoding is named later; else NULL */
};

struct cp_option {
    const char *key; /* canmod.mode */
    enum cp_proto proto;
    enum cp_option_type type;
    const char *title;
    const char *help;
    const char *default_value;
    const char *const *choices; /* of CP_OPTION_CHOICE, ending in NULL */
    /* For the types that are not parsed here: turns a text that is not empty into the value, or returns NULL. */
    void *(*parse)(const char *text, size_t len, GPtrArray *warnings, GError **error);
    GDestroyNotify free;
    size_t max_file_len;
    const char *extension; /* of CP_OPTION_FILES: what the files of a folder end in, in lower case */
    /* Of CP_OPTION_FILES, whose `parse` gets UTF-8: whether text that users will see has more than ASCII in it. */
    bool (*shows_non_ascii)(const void *parsed);
};

extern const char *const cp_mode_names[];

/* A protocol's first option. `on` says what it then takes. */
#define CP_MODE_OPTION(name, id, on)                                                              \
    {                                                                                             \
        name ".mode", id, CP_OPTION_CHOICE, "Recognition",                                        \
            "auto: where the traffic proves it; on: " on "; off: never", .default_value = "auto", \
                                                                         .choices = cp_mode_names \
    }

/* Only read once it is set up, so cores in several threads may share it. */
struct cp_options {
    enum cp_mode mode[CP_PROTO_COUNT];
    /* By protocol, and by the option's place in its table. */
    struct cp_option_value {
        unsigned choice;
        void *parsed; /* NULL for an empty text */
    } values[CP_PROTO_COUNT][CP_MAX_OPTIONS_OF_PROTOCOL];
    GPtrArray *warnings; /* sentences on files that were taken, but not whole; the program shows and removes them */
    bool expects_unused_files; /* so a file that fits no traffic gets no hint */
};

/* Those of all protocols, one after the other. NULL past the last. */
const struct cp_option *cp_option_at(size_t index);

/* NULL, with an error that lists the keys, if there is no such option. */
const struct cp_option *cp_option_find(const char *key, GError **error);

/* Every option at its default. */
struct cp_options *cp_options_new(void);
void cp_options_free(struct cp_options *options);

/* How the files that an option names are read, as the core does no I/O. */
struct cp_file_reader {
    /* The bytes, for g_free(), or NULL. It may stop soon after `limit`. */
    char *(*read)(const char *path, size_t limit, size_t *len, GError **error);
    bool (*is_file)(const char *path);
    /* The names of the files in a folder, in order, for g_strfreev(). NULL if it is no folder, or with an error. The
     * function may be NULL. */
    char **(*list_folder)(const char *path, GError **error);
    const char *folder; /* for relative names, or NULL for the current one */
};

/* A bad value leaves the option as it was. The error names the file and the cause, and not the option. `reader` may be
 * NULL for an option that names no file. */
bool cp_options_set(struct cp_options *options, const struct cp_option *option, const char *value,
                    const struct cp_file_reader *reader, GError **error);

/* Adds one file to those of a CP_OPTION_FILES, and takes its name as it stands. `bus` is NULL for every bus. */
bool cp_options_add_file(struct cp_options *options, const struct cp_option *option, const char *bus, const char *name,
                         const struct cp_file_reader *reader, GError **error);

static inline bool cp_option_names_files(const struct cp_option *option)
{
    return option->type == CP_OPTION_FILE || option->type == CP_OPTION_FILES;
}

/* Takes the next [BUS=]FILE off a list, or returns false at its end. A comma or an equals sign may also be part of a
 * path, so the longest text that names a file is that file. *bus is NULL if none is given. Both are for g_free(). */
bool cp_option_next_file(const char **list, const struct cp_file_reader *reader, char **bus, char **name);

/* A sentence for each file whose text was read in the default encoding, and may be garbled. Ask once all options are
 * set. For g_ptr_array_unref(). */
GPtrArray *cp_options_encoding_notices(const struct cp_options *options);

/* What the protocol's option of that type gave, or NULL. */
const void *cp_options_parsed(const struct cp_options *options, enum cp_proto proto, enum cp_option_type type);

/* Whether an option has the protocol take some traffic with no proof. */
bool cp_options_declare_traffic(const struct cp_options *options, enum cp_proto proto);

/* For the value of a CP_OPTION_PORTS. */
static inline bool cp_ports_have(const uint8_t *ports, uint16_t port)
{
    return ports != NULL && (ports[port / 8] >> (port % 8) & 1);
}

/* Calls `add` with each item of a list with commas, until one fails. */
bool cp_option_each_item(const char *list, bool (*add)(void *value, char *item, GError **error), void *value,
                         GError **error);

#endif
