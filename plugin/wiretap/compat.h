/* SPDX-License-Identifier: GPL-2.0-or-later */
/* All that differs between the versions of libwiretap. The macros that are tested here come from the compile
 * probes in CMakeLists.txt. */
#ifndef CANPEEL_PLUGIN_WIRETAP_COMPAT_H
#define CANPEEL_PLUGIN_WIRETAP_COMPAT_H

#include <wireshark.h>

#include <wiretap/wtap.h>
#include <ws_version.h>

#define WIRESHARK_IS(major, minor) (WIRESHARK_VERSION_MAJOR == (major) && WIRESHARK_VERSION_MINOR == (minor))

#if WIRESHARK_IS(4, 0) || WIRESHARK_IS(4, 2)
typedef gboolean read_result;
#else
typedef bool read_result;
#endif

#ifdef WTAP_RECORD_HAS_DATA
#define RECORD_PARAMETERS wtap_rec *record
#define RECORD_BUFFER (&record->data)
#else
#define RECORD_PARAMETERS wtap_rec *record, Buffer *buffer
#define RECORD_BUFFER buffer
#endif

#ifdef WTAP_HAS_MODULE_HEADER
#include <wiretap/wtap_module.h>
#define LAYOUT_IS_KNOWN true
#else
/* No installed header has the struct, so this is its start as those two versions have it. */
#define LAYOUT_IS_KNOWN (WIRESHARK_IS(4, 0) || WIRESHARK_IS(4, 4))

struct wtap {
    void *fh;
    void *random_fh;
    read_result ispipe;
    int file_type_subtype;
    unsigned snapshot_length;
    GArray *shb_hdrs;
#if !WIRESHARK_IS(4, 0)
    GArray *shb_iface_to_global;
#endif
    GArray *interface_data;
    unsigned next_interface_data;
    GArray *nrbs;
    GArray *dsbs;
#if !WIRESHARK_IS(4, 0)
    GArray *meta_events;
#endif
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

WS_DLL_PUBLIC read_result wtap_read_bytes(FILE_T handle, void *to, unsigned count, int *code, char **cause);
#endif

/* Asks Wireshark for members at both ends of the struct, and sees whether they lie where we take them to. */
static inline bool layout_is_as_declared(wtap *file)
{
    wtapng_iface_descriptions_t *interfaces = wtap_file_get_idb_info(file);
    const bool holds = LAYOUT_IS_KNOWN && interfaces->interface_data == file->interface_data &&
                       wtap_file_encap(file) == file->file_encap && wtap_file_tsprec(file) == file->file_tsprec;
    g_free(interfaces);
    return holds;
}

/* Reads a record and drops it. Returns false at the end of the file, or at an error. */
static inline bool skip_record(wtap *file)
{
    wtap_rec record;
    int code = 0;
    char *cause = NULL;
    int64_t offset = 0;
#ifdef WTAP_RECORD_HAS_DATA
    wtap_rec_init(&record, 0);
    const bool was_read = wtap_read(file, &record, &code, &cause, &offset);
#else
    Buffer buffer;
    wtap_rec_init(&record);
    ws_buffer_init(&buffer, 0);
    const bool was_read = wtap_read(file, &record, &buffer, &code, &cause, &offset);
    ws_buffer_free(&buffer);
#endif
    wtap_rec_cleanup(&record);
    g_free(cause);
    return was_read;
}

static inline void begin_packet_record(wtap_rec *record)
{
#ifdef WTAP_HAS_RECORD_SETUP
    wtap_setup_packet_rec(record, WTAP_ENCAP_SOCKETCAN);
#else
    record->rec_type = REC_TYPE_PACKET;
    record->rec_header.packet_header.pkt_encap = WTAP_ENCAP_SOCKETCAN;
#endif
}

#endif
