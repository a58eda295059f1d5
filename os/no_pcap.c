/* SPDX-License-Identifier: GPL-2.0-or-later */
/* live.h for a build without libpcap: no capture ever opens. Every build for Windows is one, as Windows has no CAN
 * interfaces that libpcap could open, and Npcap may not be shipped. */
#include "os/live.h"

#ifdef G_OS_WIN32
#define WHERE "on Windows"
#else
#define WHERE "in this canpeel, which was built without libpcap"
#endif

struct live *live_open(const char *interface, G_GNUC_UNUSED const char *filter, GError **error)
{
    g_set_error(error, G_FILE_ERROR, G_FILE_ERROR_NOSYS,
                "%s: there is no live capture of an interface " WHERE "; pipe one in, as with: "
                "dumpcap -i INTERFACE -w - | canpeel decode -",
                interface);
    return NULL;
}

void live_close(G_GNUC_UNUSED struct live *live)
{
}

enum live_step live_next(G_GNUC_UNUSED struct live *live, G_GNUC_UNUSED struct live_packet *packet,
                         G_GNUC_UNUSED GError **error)
{
    g_assert_not_reached();
}

void live_wait(G_GNUC_UNUSED struct live *live, G_GNUC_UNUSED int ms)
{
}

uint64_t live_dropped(G_GNUC_UNUSED struct live *live)
{
    return 0;
}
