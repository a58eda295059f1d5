/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/duration.h"

#include <glib.h>
#include <string.h>

/* Reads digits with an optional point as billionths, exactly: a double cannot hold an epoch time in nanoseconds. */
static const char *parse_decimal(const char *text, uint64_t *whole, uint64_t *billionths)
{
    const char *start = text;
    for (*whole = 0; g_ascii_isdigit(*text) && *whole <= (uint64_t)CP_TIME_MAX / 10; text++) {
        *whole = *whole * 10 + (uint64_t)(*text - '0');
    }
    bool has_digits = text > start;
    *billionths = 0;
    if (*text == '.') {
        for (uint64_t scale = CP_SECOND / 10; g_ascii_isdigit(*++text); scale /= 10) {
            *billionths += scale * (uint64_t)(*text - '0');
            has_digits = true;
        }
    }
    return has_digits ? text : NULL;
}

bool duration_parse(const char *text, cp_time *duration)
{
    static const struct {
        const char *name;
        uint64_t size;
    } units[] = {
        {"", CP_SECOND},        {"s", CP_SECOND}, {"ms", CP_MILLISECOND},  {"us", CP_MICROSECOND},
        {"µs", CP_MICROSECOND}, {"ns", 1},        {"min", 60 * CP_SECOND}, {"h", 3600 * CP_SECOND},
    };
    uint64_t whole = 0;
    uint64_t billionths = 0;
    const char *unit = parse_decimal(text, &whole, &billionths);
    for (size_t i = 0; unit != NULL && i < G_N_ELEMENTS(units); i++) {
        const uint64_t size = units[i].size;
        if (g_ascii_strcasecmp(unit + strspn(unit, " "), units[i].name) == 0 && whole < (uint64_t)CP_TIME_MAX / size) {
            const uint64_t fraction =
                size >= CP_SECOND ? billionths * (size / CP_SECOND) : billionths * size / CP_SECOND;
            *duration = (cp_time)(whole * size + fraction);
            return true;
        }
    }
    return false;
}
