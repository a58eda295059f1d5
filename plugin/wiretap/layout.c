/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/wiretap/layout.h"

/* The address of the interfaces is unique, so it shows where the middle lies. In the tail, a name followed by no
 * private data can hold at only one of two neighbouring places, and a precision that is not 0 confirms the tail's
 * length. The longest layout reads two pointers past the tail of the shortest, where the struct has four more. */
size_t layout_find_tail(const void *file, const struct wtap_answers *answers)
{
    if (answers->interface_data == NULL || answers->tsprec == 0) {
        return 0;
    }
    for (size_t after_head = 0; after_head <= 1; after_head++) {
        for (size_t after_middle = 0; after_middle <= 1; after_middle++) {
            const size_t middle_offset = sizeof(struct wtap_head) + after_head * sizeof(void *);
            const size_t offset = middle_offset + sizeof(struct wtap_middle) + after_middle * sizeof(void *);
            struct wtap_middle middle;
            struct wtap_tail tail;
            memcpy(&middle, (const char *)file + middle_offset, sizeof middle);
            memcpy(&tail, (const char *)file + offset, sizeof tail);
            if (middle.interface_data == answers->interface_data && tail.pathname != NULL && tail.priv == NULL &&
                tail.file_encap == answers->encap && tail.file_tsprec == answers->tsprec) {
                return offset;
            }
        }
    }
    return 0;
}

static size_t tail_offset; /* stays 0 where the whole struct is published */

static bool examine(wtap *file)
{
    wtapng_iface_descriptions_t *interfaces = wtap_file_get_idb_info(file);
    const struct wtap_answers answers = {
        .interface_data = interfaces->interface_data, .encap = wtap_file_encap(file), .tsprec = wtap_file_tsprec(file)};
    g_free(interfaces);
#ifdef WTAP_HAS_MODULE_HEADER
    /* The header may be of another patch release than the library. */
    return file->interface_data == answers.interface_data && file->file_encap == answers.encap &&
           file->file_tsprec == answers.tsprec;
#else
    /* No check shows the callbacks' types, so the versions between releases are refused. */
    if (WIRESHARK_IS(4, 0) || WIRESHARK_IS(4, 2) || WIRESHARK_IS(4, 4)) {
        tail_offset = layout_find_tail(file, &answers);
    }
    return tail_offset != 0;
#endif
}

bool layout_is_known(wtap *file)
{
    static bool was_examined;
    static bool is_known;
    if (!was_examined) {
        was_examined = true;
        is_known = examine(file);
    }
    return is_known;
}

file_tail *tail_of(wtap *file)
{
    return (file_tail *)((char *)file + tail_offset);
}
