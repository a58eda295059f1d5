/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Windows has no CAN interfaces that libpcap could open, and Npcap may not be shipped. So no capture ever opens. */
#include "os/live.h"

struct live *live_open(const char *interface, G_GNUC_UNUSED const char *filter, GError **error)
{
    g_set_error(error, G_FILE_ERROR, G_FILE_ERROR_NOSYS,
                "%s: there is no live capture of an interface on Windows; pipe one in, as with: "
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
