/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Compares doubles and integers of up to 64 bits and a sign with each other, with no rounding. No type of C holds them
 * all on every processor. */
#ifndef CANPEEL_CORE_UTIL_EXACT_H
#define CANPEEL_CORE_UTIL_EXACT_H

#include <math.h>
#include <stdint.h>

struct cp_exact {
    double nearest;
    int rest; /* what an integer lost when it was rounded to `nearest` */
};

static inline struct cp_exact cp_exact_real(double real)
{
    return (struct cp_exact){.nearest = real};
}

/* The whole part, in two's complement. Beyond 64 bits and a sign it is 0. */
static inline uint64_t cp_exact_bits(struct cp_exact number)
{
    const uint64_t magnitude = fabs(number.nearest) < 0x1p64 ? (uint64_t)fabs(number.nearest) : 0;
    return (number.nearest < 0 ? -magnitude : magnitude) + (uint64_t)number.rest;
}

static inline struct cp_exact cp_exact_uint(uint64_t whole)
{
    const double nearest = (double)whole;
    return (struct cp_exact){.nearest = nearest, .rest = (int)(whole - cp_exact_bits(cp_exact_real(nearest)))};
}

static inline struct cp_exact cp_exact_negated(struct cp_exact number)
{
    return (struct cp_exact){.nearest = -number.nearest, .rest = -number.rest};
}

static inline struct cp_exact cp_exact_int(int64_t integer)
{
    return integer < 0 ? cp_exact_negated(cp_exact_uint(-(uint64_t)integer)) : cp_exact_uint((uint64_t)integer);
}

/* Negative if `a` is less, positive if it is greater, and otherwise 0, which includes NaN. */
static inline int cp_exact_compare(struct cp_exact a, struct cp_exact b)
{
    if (a.nearest == b.nearest) {
        return a.rest - b.rest;
    }
    return (a.nearest > b.nearest) - (a.nearest < b.nearest);
}

#endif
