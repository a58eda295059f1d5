/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What Wireshark looks for in a plugin. */
#define WS_BUILD_DLL
#include <ws_symbol_export.h>
#include <ws_version.h>

#include "plugin/packet-canpeel.h"

WS_DLL_PUBLIC_DEF const char plugin_version[] = CANPEEL_VERSION;
WS_DLL_PUBLIC_DEF const int plugin_want_major = WIRESHARK_VERSION_MAJOR;
WS_DLL_PUBLIC_DEF const int plugin_want_minor = WIRESHARK_VERSION_MINOR;

WS_DLL_PUBLIC void plugin_register(void);

void plugin_register(void)
{
    static const proto_plugin plugin = {
        .register_protoinfo = proto_register_canpeel,
        .register_handoff = proto_reg_handoff_canpeel,
    };
    proto_register_plugin(&plugin);
}

#ifdef EPAN_HAS_PLUGIN_DESCRIBE
WS_DLL_PUBLIC uint32_t plugin_describe(void);

uint32_t plugin_describe(void)
{
    return WS_PLUGIN_DESC_DISSECTOR;
}
#endif
