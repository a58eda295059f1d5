/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes the signals' values out of a message's bytes. This runs for each frame. */
#include "core/signals/dbc.h"

#include <math.h>

#include "core/util/bytes.h"

enum {
    WORD = sizeof(uint64_t),
    J1939_LAST_VALID_BYTE = 0xFA,
};

/* A signal touches up to nine bytes. `bytes` has a word of room on either side. */
static inline uint64_t raw_bits(const struct cp_dbc_signal *signal, const uint8_t *bytes)
{
    const bool is_big = signal->is_big_endian;
    uint64_t raw = is_big ? cp_be64(bytes + signal->end_byte - WORD) : cp_le64(bytes + signal->first_byte);
    raw >>= signal->shift;
    if (G_UNLIKELY(signal->end_byte - signal->first_byte > WORD)) {
        raw |= (uint64_t)bytes[is_big ? signal->first_byte : signal->end_byte - 1] << (64 - signal->shift);
    }
    return raw & (UINT64_MAX >> (64 - signal->bits));
}

static bool is_selected(const struct cp_dbc_signal *signal, const uint8_t *bytes, size_t len)
{
    for (; signal->multiplexer != NULL; signal = signal->multiplexer) {
        if (signal->multiplexer->end_byte > len) {
            return false;
        }
        const uint64_t page = raw_bits(signal->multiplexer, bytes);
        const struct cp_dbc_range *range = (const struct cp_dbc_range *)signal->ranges->data;
        const struct cp_dbc_range *end = range + signal->ranges->len;
        while (range < end && (page < range->first || page > range->last)) {
            range++;
        }
        if (range == end) {
            return false;
        }
    }
    return true;
}

/* Searches by halves. Of labels with the same raw value, the last counts. */
static const char *find_label(const GArray *labels, uint64_t raw, bool is_negative)
{
    const struct cp_dbc_label *all = (const struct cp_dbc_label *)labels->data;
    size_t below = 0;
    for (size_t above = labels->len; below < above;) {
        const size_t middle = below + (above - below) / 2;
        if (all[middle].is_negative != is_negative ? all[middle].is_negative : all[middle].raw <= raw) {
            below = middle + 1;
        } else {
            above = middle;
        }
    }
    if (below == 0 || all[below - 1].raw != raw || all[below - 1].is_negative != is_negative) {
        return NULL;
    }
    return all[below - 1].text;
}

static void read_float(const struct cp_dbc_signal *signal, uint64_t raw, struct cp_sample *sample)
{
    float single = 0;
    double real = 0;
    memcpy(&single, &(uint32_t){(uint32_t)raw}, sizeof single);
    memcpy(&real, &raw, sizeof real);
    if (signal->bits == 32) {
        real = single;
    }
    sample->value = (struct cp_number){.type = CP_NUMBER_REAL, .real = real * signal->factor + signal->offset};
    if (signal->labels != NULL && fabs(real) < (double)INT64_MAX && real == trunc(real)) {
        sample->label = find_label(signal->labels, (uint64_t)(int64_t)real, real < 0);
    }
}

static inline double raw_as_real(const struct cp_dbc_signal *signal, uint64_t raw)
{
    return signal->is_signed ? (double)(int64_t)raw : (double)raw;
}

/* Where the result fits 64 bits, the wrapping arithmetic gives it whatever the signs. */
static inline uint64_t scale_wrapping(const struct cp_dbc_signal *signal, uint64_t raw)
{
    return raw * (uint64_t)signal->whole_factor + (uint64_t)signal->whole_offset;
}

struct cp_number cp_dbc_scale_whole(const struct cp_dbc_signal *signal, uint64_t raw)
{
    /* A result that has wrapped is wrong by at least 2^64. The estimate of one that fits is wrong by some thousands. */
    const double tolerance = 0x1p32;
    const double estimate = raw_as_real(signal, raw) * (double)signal->whole_factor + (double)signal->whole_offset;
    const uint64_t scaled = scale_wrapping(signal, raw);
    if (fabs(estimate - (double)scaled) < tolerance) {
        return (struct cp_number){.type = CP_NUMBER_UINT, .whole = scaled};
    }
    if (fabs(estimate - (double)(int64_t)scaled) < tolerance) {
        return (struct cp_number){.type = CP_NUMBER_INT, .whole = scaled};
    }
    return (struct cp_number){.type = CP_NUMBER_REAL, .real = estimate};
}

static inline struct cp_number scale(const struct cp_dbc_signal *signal, uint64_t raw)
{
    const uint64_t scaled = scale_wrapping(signal, raw);
    if (signal->scaling == CP_DBC_DECIMAL) {
        return (struct cp_number){.type = CP_NUMBER_REAL, .real = (double)(int64_t)scaled / signal->divisor};
    }
    if (signal->signal.type != CP_NUMBER_REAL) {
        return (struct cp_number){.type = signal->signal.type, .whole = scaled};
    }
    if (signal->scaling == CP_DBC_WHOLE) {
        return cp_dbc_scale_whole(signal, raw);
    }
    return (struct cp_number){.type = CP_NUMBER_REAL,
                              .real = raw_as_real(signal, raw) * signal->factor + signal->offset};
}

/* J1939 keeps the top bytes above 0xFA for "error" and "not available", and NMEA 2000 a field's two greatest numbers.
 * A counter may use them all, so the file's range has the last word. Many files give none, as [0|0]: then only the
 * two greatest numbers count, and not in a single byte, where they are too likely to be meant. */
static inline bool is_unavailable(const struct cp_dbc_signal *signal, uint64_t raw, struct cp_number value)
{
    const unsigned bits = signal->bits;
    /* A signed field's top byte is taken from below its sign bit. */
    if (G_LIKELY((raw << signal->is_signed) >> (bits - 8) <= J1939_LAST_VALID_BYTE)) {
        return false;
    }
    const double real = cp_number_real(value);
    if (!signal->is_signed && bits <= 32 && signal->max != 0 && real > signal->max) {
        return true;
    }
    const uint64_t greatest = UINT64_MAX >> (64 - bits + signal->is_signed);
    const bool is_in_range = signal->min < signal->max && real >= signal->min && real <= signal->max;
    return raw >= greatest - 1 && ((bits >= 16 && bits <= 32) || bits == 64) && !is_in_range;
}

static inline void read_integer(const struct cp_dbc_signal *signal, uint64_t raw, struct cp_sample *sample)
{
    const bool is_negative = signal->is_signed && raw >> (signal->bits - 1) != 0;
    raw |= is_negative ? UINT64_MAX << (signal->bits - 1) : 0;
    sample->value = scale(signal, raw);
    sample->label = signal->labels != NULL ? find_label(signal->labels, raw, is_negative) : NULL;
    sample->is_void = signal->may_be_unavailable && !is_negative && is_unavailable(signal, raw, sample->value);
}

const char *cp_dbc_label_at(const struct cp_signal *signal, size_t index, struct cp_number *value)
{
    const struct cp_dbc_signal *own = (const struct cp_dbc_signal *)signal;
    if (own->labels == NULL || index >= own->labels->len) {
        return NULL;
    }
    const struct cp_dbc_label *label = &g_array_index(own->labels, struct cp_dbc_label, index);
    *value = scale(own, label->raw);
    return label->text;
}

void cp_dbc_samples(const struct cp_dbc_message *message, const uint8_t *bytes, size_t len, struct cp_sample_sink *sink)
{
    sink->scratch.len = 0;
    uint8_t *padded = (uint8_t *)cp_text_reserve(&sink->scratch, len + 2 * WORD) + WORD;
    memset(padded - WORD, 0, WORD);
    memset(padded + len, 0, WORD);
    memcpy(padded, bytes, len);
    const struct cp_dbc_signal *first = (const struct cp_dbc_signal *)message->signals->data;
    for (guint i = 0; i < message->signals->len; i++) {
        const struct cp_dbc_signal *signal = &first[i];
        if (signal->end_byte > len || (signal->multiplexer != NULL && !is_selected(signal, padded, len))) {
            continue;
        }
        struct cp_sample sample = {.signal = &signal->signal,
                                   .span = CP_SPAN(signal->first_byte, signal->end_byte - signal->first_byte)};
        if (signal->scaling == CP_DBC_FLOAT) {
            read_float(signal, raw_bits(signal, padded), &sample);
        } else {
            read_integer(signal, raw_bits(signal, padded), &sample);
        }
        if (signal->scaling == CP_DBC_FLOAT || signal->scaling == CP_DBC_REAL) {
            sample.is_void |= !isfinite(sample.value.real);
        }
        if (!sample.is_void || sink->wants_void) {
            sink->put(sink, &sample);
        }
    }
}
