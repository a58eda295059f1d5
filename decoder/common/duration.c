/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/duration.h"

#include <glib.h>
#include <string.h>

#include "formats/read/scan.h"

bool duration_parse(const char *text, cp_time *duration)
{
    static const struct {
        const char *name;
        cp_time size;
    } units[] = {
        {"", CP_SECOND},        {"s", CP_SECOND}, {"ms", CP_MILLISECOND},  {"us", CP_MICROSECOND},
        {"µs", CP_MICROSECOND}, {"ns", 1},        {"min", 60 * CP_SECOND}, {"h", 3600 * CP_SECOND},
    };
    /* The number is read as seconds, exactly: a double cannot hold an epoch time in nanoseconds. */
    g_autofree char *padded = g_strconcat(*text == '.' && g_ascii_isdigit(text[1]) ? "0" : "", text, NULL);
    const char *unit = padded;
    struct scanned_time number;
    if (!g_ascii_isdigit(*unit) || !scan_time_with_point(&unit, IN_SECONDS, &number)) {
        return false;
    }
    unit += *unit == '.' && strchr(padded, '.') == unit; /* as in 5.s */
    unit += strspn(unit, " ");
    for (size_t i = 0; i < G_N_ELEMENTS(units); i++) {
        const cp_time size = units[i].size;
        if (g_ascii_strcasecmp(unit, units[i].name) != 0) {
            continue;
        }
        if (size < CP_SECOND) {
            *duration = number.time / (CP_SECOND / size);
            return true;
        }
        if (number.time < CP_TIME_MAX / (size / CP_SECOND)) {
            *duration = number.time * (size / CP_SECOND);
            return true;
        }
    }
    return false;
}
