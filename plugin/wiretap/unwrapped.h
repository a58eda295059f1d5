/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The unwrapped view: the frames that `canpeel convert` would write for a file. */
#ifndef CANPEEL_PLUGIN_WIRETAP_UNWRAPPED_H
#define CANPEEL_PLUGIN_WIRETAP_UNWRAPPED_H

#include "formats/read/reading.h"
#include "plugin/wiretap/store.h"

/* What reading a file gave. A zeroed one is empty. */
struct contents {
    struct frame_store store;
    uint64_t notes[NOTE_COUNT];
    char *problem; /* the first error in the file */
    uint64_t more_problems;
};

/* Takes the error, if there is one. */
void contents_add_problem(struct contents *contents, GError **error);
void contents_clear(struct contents *contents);

struct unwrapped_buses {
    GPtrArray *names; /* by the `interface` of a stored frame; the caller's array, which gets copies */
    bool has_nanoseconds;
};

/* Reads the whole file, as a proof near its end can change what its first frames are. `settings` supplies the
 * passwords. Returns false if the file cannot be opened. */
bool unwrap_file(const char *path, const struct capture_hooks *settings, struct contents *contents,
                 struct unwrapped_buses *buses, GError **error);

#endif
