/* SPDX-License-Identifier: GPL-2.0-or-later */
/* All that differs between Wireshark 4.0, 4.2, 4.4 and 4.6. The EPAN_ macros come from the compile probes in
 * CMakeLists.txt. Include this before any header of Wireshark's. */
#ifndef CANPEEL_PLUGIN_BASE_COMPAT_H
#define CANPEEL_PLUGIN_BASE_COMPAT_H

#include <wireshark.h>

#include <epan/packet.h>

#include <epan/conversation_filter.h>
#include <epan/epan.h>
#include <epan/stats_tree.h>
#include <wiretap/wtap.h>
#include <ws_version.h>
#include <wsutil/str_util.h>

#ifdef EPAN_HAS_PLUGIN_DESCRIBE
#include <wsutil/plugins.h>
#endif

#ifdef EPAN_HEURISTIC_IS_BOOL
typedef bool heuristic_result;
#else
typedef gboolean heuristic_result;
#endif

#ifdef EPAN_PREFERENCE_IS_BOOL
typedef bool preference_flag;
#else
typedef gboolean preference_flag;
#endif

#ifndef EPAN_HAS_TRY_WITH_DATA
#define dissector_try_uint_with_data dissector_try_uint_new
#define dissector_try_payload_with_data dissector_try_payload_new
#endif

#ifndef STATS_TREE_MENU_SEPARATOR
#define STATS_TREE_MENU_SEPARATOR "/"
#endif

/* can_info.fd was a flag, and is now a frame type with these values. */
enum {
    CAN_INFO_CLASSIC,
    CAN_INFO_FD,
    CAN_INFO_XL,
};

#ifdef EPAN_FILTER_IS_BOOL
typedef bool filter_validity;
#else
typedef gboolean filter_validity;
#endif

#ifdef EPAN_FILTER_HAS_USER_DATA
#define FILTER_PARAMETERS packet_info *pinfo, void *user_data _U_
#define add_conversation_filter(name, title, is_valid, build) \
    register_conversation_filter(name, title, is_valid, build, NULL)
#else
#define FILTER_PARAMETERS packet_info *pinfo
#define add_conversation_filter register_conversation_filter
#endif

#ifdef EPAN_FOLLOW_COUNTS_STREAMS
#define add_follower(proto, tap, by_packet, by_index, by_address, port, handler, count) \
    register_follow_stream(proto, tap, by_packet, by_index, by_address, port, handler, count, NULL)
#else
#define add_follower(proto, tap, by_packet, by_index, by_address, port, handler, count) \
    ((void)(count), register_follow_stream(proto, tap, by_packet, by_index, by_address, port, handler))
#endif

#define EPAN_STARTS_DISPLAYED (WIRESHARK_VERSION_MAJOR > 4 || WIRESHARK_VERSION_MINOR >= 4)

static inline void depend_on_packet(packet_info *pinfo, uint32_t number)
{
#ifdef EPAN_DEPENDS_BY_FRAME
    mark_frame_as_depended_upon(pinfo->fd, number);
#else
    mark_frame_as_depended_upon(pinfo, number);
#endif
}

/* The section of a pcapng file within which the packet's interface number counts. */
static inline unsigned packet_section(const packet_info *pinfo _U_)
{
#ifdef EPAN_INTERFACE_HAS_SECTION
    return (pinfo->rec->presence_flags & WTAP_HAS_SECTION_NUMBER) ? pinfo->rec->section_number : 0;
#else
    return 0;
#endif
}

/* The arguments of epan_get_interface_name() and epan_get_interface_description(). */
#ifdef EPAN_INTERFACE_HAS_SECTION
#define INTERFACE_OF(pinfo, id) (pinfo)->epan, (id), packet_section(pinfo)
#else
#define INTERFACE_OF(pinfo, id) (pinfo)->epan, (id)
#endif

#endif
