/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the members of struct wtap that a reader must set. Before 4.6 no installed header has the struct. It is made of
 * three runs of members that are alike in 4.0 and 4.4. 4.4 has one more pointer after the head (shb_iface_to_global)
 * and one after the middle (meta_events), and 4.2 may have either, both or neither. */
#ifndef CANPEEL_PLUGIN_WIRETAP_LAYOUT_H
#define CANPEEL_PLUGIN_WIRETAP_LAYOUT_H

#include "plugin/wiretap/compat.h"

#ifdef WTAP_HAS_MODULE_HEADER
#include <wiretap/file_wrappers.h>
#include <wiretap/wtap_module.h>
typedef struct wtap file_tail;
#else
/* The head stands for the whole. It is the same in every version, so it is trusted even where the tail is not found. */
#define wtap_head wtap
typedef struct wtap_tail file_tail;
WS_DLL_PUBLIC int64_t file_tell(FILE_T handle);
WS_DLL_PUBLIC read_result wtap_read_bytes(FILE_T handle, void *to, unsigned count, int *code, char **cause);
#endif

struct wtap_head {
    FILE_T fh;
    FILE_T random_fh;
    read_result ispipe;
    int file_type_subtype;
    unsigned snapshot_length;
    GArray *shb_hdrs;
};

struct wtap_middle {
    GArray *interface_data;
    unsigned next_interface_data;
    GArray *nrbs;
    GArray *dsbs;
};

struct wtap_tail {
    char *pathname;
    void *priv;
    void *wslua_data;
    read_result (*subtype_read)(wtap *file, RECORD_PARAMETERS, int *code, char **cause, int64_t *offset);
    read_result (*subtype_seek_read)(wtap *file, int64_t offset, RECORD_PARAMETERS, int *code, char **cause);
    void (*subtype_sequential_close)(wtap *file);
    void (*subtype_close)(wtap *file);
    int file_encap;
    int file_tsprec;
};

/* What libwiretap's own functions say of a file. */
struct wtap_answers {
    const GArray *interface_data;
    int encap;
    int tsprec;
};

/* Returns the offset of the tail in a struct wtap that no reader has taken yet, or 0 if it has none of the four
 * layouts. It writes nothing, and follows no pointer. */
size_t layout_find_tail(const void *file, const struct wtap_answers *answers);

/* Whether tail_of() may be used. The first file that is opened decides for the process. */
bool layout_is_known(wtap *file);

file_tail *tail_of(wtap *file);

#endif
