/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses bit rates, finds the rate of a bus, and works out its load. */
#include "decoder/common/bitrate.h"

#include <string.h>

#include "core/util/error.h"

/* In bits a second. The lower limit catches a 500 that was meant as 500k. */
#define LOWEST_RATE 1e3
#define HIGHEST_RATE 1e8

/* Reads a rate such as 500000, 83.3k or 2M, and steps past it. */
static bool take_rate(const char **text, uint32_t *rate)
{
    if (!g_ascii_isdigit(**text)) {
        return false;
    }
    char *end = NULL;
    double value = g_ascii_strtod(*text, &end);
    if (g_ascii_tolower(*end) == 'k') {
        value *= 1e3;
        end++;
    } else if (g_ascii_tolower(*end) == 'm') {
        value *= 1e6;
        end++;
    }
    if (value < LOWEST_RATE || value > HIGHEST_RATE) {
        return false;
    }
    *rate = (uint32_t)(2 * value + 1) / 2; /* rounded */
    *text = end;
    return true;
}

bool bitrate_parse(const char *text, struct bitrate *rate)
{
    const char *equals = strrchr(text, '=');
    const char *next = equals ? equals + 1 : text;
    if (equals == text || !take_rate(&next, &rate->nominal)) {
        return false;
    }
    if (*next == '/') {
        next++;
        if (!take_rate(&next, &rate->data)) {
            return false;
        }
    }
    if (*next != '\0') {
        return false;
    }
    if (equals != NULL) {
        rate->bus = g_strndup(text, equals - text);
    }
    return true;
}

static void clear_bitrate(void *rate)
{
    g_free(((struct bitrate *)rate)->bus);
}

GArray *bitrates_parse(char **texts, GError **error)
{
    GArray *rates = g_array_new(FALSE, FALSE, sizeof(struct bitrate));
    g_array_set_clear_func(rates, clear_bitrate);
    for (; texts != NULL && *texts != NULL; texts++) {
        struct bitrate rate = {0};
        if (!bitrate_parse(*texts, &rate)) {
            cp_fail(error, "--bitrate %s: expected [BUS=]RATE[/DATA_RATE] from 1k to 100M, such as 500k or S2=1M/4M",
                    *texts);
            g_array_unref(rates);
            return NULL;
        }
        g_array_append_val(rates, rate);
    }
    return rates;
}

const struct bitrate *bitrates_find(GArray *rates, const struct cp_bus *bus)
{
    struct bitrate *general = NULL;
    struct bitrate *named = NULL;
    for (guint i = 0; i < rates->len; i++) {
        struct bitrate *rate = &g_array_index(rates, struct bitrate, i);
        if (rate->bus == NULL) {
            general = rate;
        } else if (cp_bus_is_selected(bus, rate->bus, 0)) { /* a tunnel's channels have rates of their own */
            named = rate;
            rate->used = true;
        }
    }
    return named ? named : general;
}

double bitrate_load(const struct bitrate *rate, uint64_t bits, uint64_t fast_bits, cp_time duration)
{
    g_assert(duration > 0);
    const uint32_t data_rate = rate->data != 0 ? rate->data : rate->nominal;
    const double busy_seconds = (double)(bits - fast_bits) / rate->nominal + (double)fast_bits / data_rate;
    return 100 * busy_seconds * (double)CP_SECOND / (double)duration;
}
