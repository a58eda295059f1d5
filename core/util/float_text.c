/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Prints a float in the fewest digits that read back the same. A float stands for all reals between the midpoints to
 * its neighbours. Both midpoints are scaled to integers, exactly, and digits are dropped for as long as an integer is
 * left between them. */
#include "core/util/float_text.h"

#include <float.h>

enum {
    MOST_FIVES_IN_WORD = 13,
    MOST_FIVES_FOR_FLOAT = 15, /* with the bits of a float's significand, these fit in 64 bits */
    FLOAT_SCALED_BITS = FLT_MANT_DIG + 3,
    BIG_WORDS = 32, /* the extreme doubles need about 830 bits */
    MAX_DIGITS = 20,
    /* Outside these powers of ten, a number is written with an exponent. */
    LOWEST_PLAIN = -4,
    HIGHEST_PLAIN = 15,
};

static const uint64_t powers_of_five[MOST_FIVES_FOR_FLOAT + 1] = {
    1,      5,       25,      125,      625,       3125,       15625,      78125,
    390625, 1953125, 9765625, 48828125, 244140625, 1220703125, 6103515625, 30517578125,
};

struct scaled {
    uint64_t whole;
    bool has_fraction;
};

struct big {
    uint32_t words[BIG_WORDS]; /* lowest first */
    size_t count;
    bool has_fraction;
};

struct decimal {
    uint64_t digits;
    int exponent;
};

static void big_multiply(struct big *big, uint32_t factor)
{
    uint64_t carry = 0;
    for (size_t i = 0; i < big->count; i++) {
        carry += (uint64_t)big->words[i] * factor;
        big->words[i] = (uint32_t)carry;
        carry >>= 32;
    }
    if (carry != 0) {
        big->words[big->count++] = (uint32_t)carry;
    }
}

static void big_divide(struct big *big, uint32_t divisor)
{
    uint64_t rest = 0;
    for (size_t i = big->count; i-- > 0;) {
        rest = rest << 32 | big->words[i];
        big->words[i] = (uint32_t)(rest / divisor);
        rest %= divisor;
    }
    big->has_fraction |= rest != 0;
    big->count -= big->count > 2 && big->words[big->count - 1] == 0;
}

static struct scaled scale_slowly(uint64_t number, int twos, int fives)
{
    const int most_twos = 31;
    struct big big = {.words = {(uint32_t)number, (uint32_t)(number >> 32)}, .count = 2};
    for (int left = fives; left > 0; left -= MOST_FIVES_IN_WORD) {
        big_multiply(&big, (uint32_t)powers_of_five[MIN(left, MOST_FIVES_IN_WORD)]);
    }
    for (int left = twos; left > 0; left -= most_twos) {
        big_multiply(&big, UINT32_C(1) << MIN(left, most_twos));
    }
    for (int left = -fives; left > 0; left -= MOST_FIVES_IN_WORD) {
        big_divide(&big, (uint32_t)powers_of_five[MIN(left, MOST_FIVES_IN_WORD)]);
    }
    for (int left = -twos; left > 0; left -= most_twos) {
        big_divide(&big, UINT32_C(1) << MIN(left, most_twos));
    }
    return (struct scaled){.whole = (uint64_t)big.words[1] << 32 | big.words[0], .has_fraction = big.has_fraction};
}

/* number × 2^twos × 5^fives. Floats of everyday size need one multiplication and a shift. */
static inline struct scaled scale(uint64_t number, int twos, int fives)
{
    if (number >> FLOAT_SCALED_BITS != 0 || fives < 0 || fives > MOST_FIVES_FOR_FLOAT || twos > 0) {
        return scale_slowly(number, twos, fives);
    }
    const uint64_t product = number * powers_of_five[fives];
    return (struct scaled){.whole = product >> -twos, .has_fraction = (product & ((UINT64_C(1) << -twos) - 1)) != 0};
}

static int floor_log10_of_power_of_two(int exponent)
{
    const int log10_of_two = 78913; /* in units of 2^-18 */
    const int one = 1 << 18;
    return (exponent * log10_of_two - (exponent < 0 ? one - 1 : 0)) / one;
}

/* The shortest decimal for significand × 2^exponent, and of several such the nearest. */
static struct decimal shortest(uint64_t significand, int exponent, bool lower_neighbour_is_nearer)
{
    int tens = floor_log10_of_power_of_two(exponent) - 1;
    const int twos = exponent - 2 - tens;
    const struct scaled below = scale(4 * significand - (lower_neighbour_is_nearer ? 1 : 2), twos, -tens);
    const struct scaled above = scale(4 * significand + 2, twos, -tens);
    const struct scaled twice = scale(8 * significand, twos, -tens);

    /* A midpoint reads back as the neighbour whose significand is even. */
    const bool is_odd = significand & 1;
    uint64_t low = below.whole + (below.has_fraction || is_odd);
    uint64_t high = above.whole - (!above.has_fraction && is_odd);
    uint64_t unit = 1;
    while ((low + 9) / 10 <= high / 10) {
        low = (low + 9) / 10;
        high /= 10;
        unit *= 10;
        tens++;
    }
    if (low == high) {
        return (struct decimal){.digits = low, .exponent = tens};
    }
    uint64_t digits = twice.whole / (2 * unit);
    const uint64_t rest = twice.whole % (2 * unit);
    digits += rest > unit || (rest == unit && (twice.has_fraction || (digits & 1)));
    return (struct decimal){.digits = CLAMP(digits, low, high), .exponent = tens};
}

static char *put_chars(char *out, const char *chars, int count)
{
    for (int i = 0; i < count; i++) {
        *out++ = chars[i];
    }
    return out;
}

static void put_decimal(struct cp_text *text, struct decimal decimal)
{
    static const char zeros[] = "000000000000000";
    char buffer[MAX_DIGITS];
    char *digits = buffer + sizeof buffer;
    do {
        *--digits = (char)('0' + decimal.digits % 10);
        decimal.digits /= 10;
    } while (decimal.digits != 0);
    const int count = (int)(buffer + sizeof buffer - digits);
    const int power = count + decimal.exponent - 1;
    const bool is_plain = power >= LOWEST_PLAIN && power <= HIGHEST_PLAIN;
    const int whole = is_plain ? power + 1 : 1;

    char *const start = cp_text_reserve(text, MAX_DIGITS + sizeof zeros);
    char *out = start;
    if (whole <= 0) {
        out = put_chars(out, "0.", 2);
        out = put_chars(out, zeros, -whole);
        out = put_chars(out, digits, count);
    } else if (whole < count) {
        out = put_chars(out, digits, whole);
        *out++ = '.';
        out = put_chars(out, digits + whole, count - whole);
    } else {
        out = put_chars(out, digits, count);
        out = put_chars(out, zeros, whole - count);
        if (is_plain) {
            out = put_chars(out, ".0", 2);
        }
    }
    text->len += (size_t)(out - start);
    if (!is_plain) {
        cp_text_str(text, power < 0 ? "e-" : "e+");
        cp_text_uint_padded(text, (uint64_t)ABS(power), 2);
    }
}

/* `bits` is an IEEE 754 number of `width` bits. The other two arguments are its format's, as float.h gives them. */
static inline void put_binary(struct cp_text *text, uint64_t bits, int width, int precision, int min_exponent)
{
    const uint64_t sign = UINT64_C(1) << (width - 1);
    const uint64_t hidden_bit = UINT64_C(1) << (precision - 1);
    const uint64_t fraction = bits & (hidden_bit - 1);
    const int biased = (int)((bits & ~sign) >> (precision - 1));
    if (bits & sign) {
        cp_text_char(text, '-');
    }
    if (biased != 0) {
        const int exponent = biased - 1 + min_exponent - precision;
        put_decimal(text, shortest(hidden_bit | fraction, exponent, fraction == 0 && biased > 1));
    } else if (fraction != 0) {
        put_decimal(text, shortest(fraction, min_exponent - precision, false));
    } else {
        cp_text_str(text, "0.0");
    }
}

void cp_text_float(struct cp_text *text, float number)
{
    uint32_t bits = 0;
    memcpy(&bits, &number, sizeof bits);
    put_binary(text, bits, 32, FLT_MANT_DIG, FLT_MIN_EXP);
}

/* Measured values mostly have few decimals. Up to 15 digits that read back the same are also the fewest that do. */
static bool put_short_double(struct cp_text *text, double number)
{
    const double million = 1e6;
    const double magnitude = ABS(number);
    if (!(magnitude >= 1 / million && magnitude < 1e9)) {
        return false;
    }
    struct decimal decimal = {.digits = ((uint64_t)(2 * magnitude * million) + 1) / 2, .exponent = -6};
    if ((double)decimal.digits / million != magnitude) {
        return false;
    }
    for (; decimal.digits % 10 == 0; decimal.digits /= 10) {
        decimal.exponent++;
    }
    if (number < 0) {
        cp_text_char(text, '-');
    }
    put_decimal(text, decimal);
    return true;
}

void cp_text_double(struct cp_text *text, double number)
{
    if (put_short_double(text, number)) {
        return;
    }
    uint64_t bits = 0;
    memcpy(&bits, &number, sizeof bits);
    put_binary(text, bits, 64, DBL_MANT_DIG, DBL_MIN_EXP);
}
