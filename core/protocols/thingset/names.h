/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Names of data objects: learned for each node, from the names file, or fixed by the specification.
 *
 * A record may be shown long after it was made, so a learned name is never changed or freed. A new one is added beside
 * it, and each look-up says as of when it asks. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_NAMES_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_NAMES_H

#include <glib.h>

#include "core/kit/claim.h"
#include "core/util/text.h"

enum {
    CP_TS_MAX_OBJECT_ID = 0xFFFF,
    CP_TS_MAX_NAME_LEN = 255,
    CP_TS_MAX_LEARNED_BYTES = 8 << 20,
};

/* The endpoints that tell of other objects. */
enum {
    CP_TS_ROOT = 0,
    CP_TS_IDS = 0x16,
    CP_TS_PATHS = 0x17,
    CP_TS_METADATA = 0x19,
};

/* A name or a path. It comes from the traffic, so it may hold any bytes, and has no NUL after it. */
struct cp_ts_name {
    const char *chars;
    size_t len;
};

/* What follows the last slash of a path. */
struct cp_ts_name cp_ts_last_step(struct cp_ts_name path);

/* The parsed file of the option thingset.names, by ID. */
struct cp_ts_name_file {
    struct cp_ts_name *names[CP_TS_MAX_OBJECT_ID + 1]; /* each with its characters behind it */
};

/* The responses that a name was learned from, such as a list of IDs, one of names, and those that named the parent. */
struct cp_ts_sources {
    struct cp_ts_source {
        uint64_t packet;
        uint64_t serial;
    } all[16];
    size_t count;
};

/* A cp_source_fn for a struct cp_ts_sources. */
void cp_ts_sources_add(void *sources, uint64_t packet, uint64_t serial);

/* All names of one core. */
struct cp_ts_names;

/* The names that one record sees. */
struct cp_ts_scope {
    const struct cp_ts_names *names;
    uint64_t as_of;  /* a record's serial number */
    uint32_t device; /* whose learned names count; 0 for nobody's */
    bool is_legacy;
};

/* NULL if the ID has no name. Valid until the next name is learned. */
const struct cp_ts_name *cp_ts_name_of(const struct cp_ts_scope *scope, uint64_t id);
/* The same, but from learned names alone. */
const struct cp_ts_name *cp_ts_learned_name_of(const struct cp_ts_scope *scope, uint64_t id);

/* Visits the responses that the ID's name was learned from. */
void cp_ts_each_source_of(const struct cp_ts_scope *scope, uint64_t id, cp_source_fn *visit, void *user);

/* `file` may be NULL, and must outlive the names. */
struct cp_ts_names *cp_ts_names_new(const struct cp_ts_name_file *file);
void cp_ts_names_free(struct cp_ts_names *names);

/* Counts memory toward CP_TS_MAX_LEARNED_BYTES. False, with nothing counted, if there is no room. */
bool cp_ts_names_reserve(struct cp_ts_names *names, size_t size);
void cp_ts_names_unreserve(struct cp_ts_names *names, size_t size);

/* Gives the ID a name for the scope's device, from the scope's moment on. False if there is no room. */
bool cp_ts_names_add(struct cp_ts_names *names, const struct cp_ts_scope *scope, uint16_t id, struct cp_ts_name name,
                     const struct cp_ts_sources *sources);

/* Whether the path's last step has one of these prefixes. The specification marks subsets with a, e or m, and
 * functions with x. */
bool cp_ts_has_prefix(struct cp_ts_name path, const char *prefixes);

/* A subset's members are kept like names, as the bytes of the array that was fetched. The subset is given by its path,
 * or by its ID if `path` is NULL. The first returns NULL if none are known, and the second false if there is no room.
 */
const struct cp_ts_name *cp_ts_subset_members(const struct cp_ts_scope *scope, const struct cp_ts_name *path,
                                              uint16_t id);
bool cp_ts_subset_add(struct cp_ts_names *names, const struct cp_ts_scope *scope, const struct cp_ts_name *path,
                      uint16_t id, struct cp_ts_name members, const struct cp_ts_sources *sources);

/* The `parse` and `free` of the option thingset.names, for a struct cp_ts_name_file. An error names the line. */
void *cp_ts_name_file_parse(const char *content, size_t len, GPtrArray *warnings, GError **error);
void cp_ts_name_file_free(void *parsed);

#endif
