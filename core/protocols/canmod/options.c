/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/canmod/options.h"

#include "core/util/error.h"
#include "core/wire/frame.h"

enum {
    EXTENDED_DIGITS = 8
};

static bool add_id(GArray *ids, char *text, GError **error)
{
    g_strstrip(text);
    const char *digits = g_ascii_strncasecmp(text, "0x", 2) == 0 ? text + 2 : text;
    const bool is_extended = strlen(digits) == EXTENDED_DIGITS;
    guint64 id = 0;
    if (!g_ascii_string_to_unsigned(digits, 16, 0, is_extended ? CP_EXTENDED_ID_MAX : CP_STANDARD_ID_MAX, &id, NULL)) {
        return cp_fail(error, "\"%s\" is not a CAN ID: up to 0x7FF, or eight digits up to 0x1FFFFFFF", text);
    }
    const uint32_t wide_id = (uint32_t)id | (is_extended ? CP_WIDE_ID_EXT : 0);
    g_array_append_val(ids, wide_id);
    return true;
}

static bool add_pair(void *ids, char *item, GError **error)
{
    char *slash = strchr(item, '/');
    if (slash == NULL) {
        return cp_fail(error, "\"%s\" is not a pair of IDs such as 0x010/0x011", item);
    }
    if (((GArray *)ids)->len == 2 * CANMOD_MAX_DECLARED_TUNNELS) {
        return cp_fail(error, "more than %d tunnels", CANMOD_MAX_DECLARED_TUNNELS);
    }
    *slash = '\0';
    return add_id(ids, item, error) && add_id(ids, slash + 1, error);
}

static void *parse_tunnels(const char *text, size_t len G_GNUC_UNUSED, GPtrArray *warnings G_GNUC_UNUSED,
                           GError **error)
{
    g_autoptr(GArray) ids = g_array_new(FALSE, FALSE, sizeof(uint32_t));
    return cp_option_each_item(text, add_pair, ids, error) ? g_steal_pointer(&ids) : NULL;
}

const struct cp_option canmod_options[CANMOD_OPTION_COUNT] = {
    [CANMOD_OPTION_MODE] = CP_MODE_OPTION("canmod", CP_PROTO_CANMOD, "also on 0x010/0x011 if no tunnel is declared"),
    [CANMOD_OPTION_TUNNELS] = {"canmod.tunnels", CP_PROTO_CANMOD, CP_OPTION_IDS, "Tunnels",
                               "Routers that need no proof, as S-to-P/P-to-S pairs of hexadecimal IDs, such as "
                               "0x010/0x011,0x18FF0010/0x18FF0011; eight digits mean an extended ID",
                               "", .parse = parse_tunnels, .free = (GDestroyNotify)g_array_unref},
};
