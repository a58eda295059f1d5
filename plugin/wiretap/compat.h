/* SPDX-License-Identifier: GPL-2.0-or-later */
/* All that differs between the versions of libwiretap. The macros that are tested here come from the compile
 * probes in CMakeLists.txt. */
#ifndef CANPEEL_PLUGIN_WIRETAP_COMPAT_H
#define CANPEEL_PLUGIN_WIRETAP_COMPAT_H

#include <wireshark.h>

#include <wiretap/wtap.h>
#include <ws_version.h>

#define WIRESHARK_IS(major, minor) (WIRESHARK_VERSION_MAJOR == (major) && WIRESHARK_VERSION_MINOR == (minor))

/* 4.2 is taken to be like 4.0. Were it like 4.4, a callback's 0 or 1 would still read the same as a bool. */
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
