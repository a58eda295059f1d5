/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The C library is the judge: a text must read back the same, and no shorter or nearer one may do so. */
#include <float.h>
#include <glib.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/util/float_text.h"

enum {
    TEXT_SIZE = 64
};

/* MinGW puts its own strtod() in place of the C library's, and that rounds some numbers just below a power of two up to
 * it. GLib's calls the C library's. */
static double read_back(const char *text, bool is_float)
{
    return is_float ? strtof(text, NULL) : g_ascii_strtod(text, NULL);
}

/* Copies the significant digits, and returns their count. */
static int significant_digits(const char *text, char digits[TEXT_SIZE])
{
    int count = 0;
    for (text += strspn(text, "-0."); *text != '\0' && *text != 'e'; text++) {
        if (*text != '.') {
            digits[count++] = *text;
        }
    }
    while (count > 0 && digits[count - 1] == '0') {
        count--;
    }
    digits[count] = '\0';
    return count;
}

static const char *write_number(struct cp_text *text, double number, bool is_float)
{
    text->len = 0;
    if (is_float) {
        cp_text_float(text, (float)number);
    } else {
        cp_text_double(text, number);
    }
    return cp_text_string(text);
}

static void check(struct cp_text *text, double number, bool is_float)
{
    if (!isfinite(number) || number == 0) {
        return;
    }
    const char *written = write_number(text, number, is_float);
    char written_digits[TEXT_SIZE];
    const int digits = significant_digits(written, written_digits);
    char rounded[TEXT_SIZE];
    g_assert_cmpfloat(read_back(written, is_float), ==, number);
    if (digits > 1) {
        snprintf(rounded, sizeof rounded, "%.*e", digits - 2, number);
        g_assert_cmpfloat(read_back(rounded, is_float), !=, number);
    }
    snprintf(rounded, sizeof rounded, "%.*e", digits - 1, number);
    if (read_back(rounded, is_float) == number) {
        char rounded_digits[TEXT_SIZE];
        significant_digits(rounded, rounded_digits);
        g_assert_cmpstr(written_digits, ==, rounded_digits);
    }
}

static void test_spelling(void)
{
    static const struct {
        double number;
        bool is_float;
        const char *text;
    } cases[] = {
        {12.9, true, "12.9"},
        {40, true, "40.0"},
        {0, true, "0.0"},
        {-0.0, false, "-0.0"},
        {0.0001, true, "0.0001"},
        {0.00001, true, "1e-05"},
        {-1234567, true, "-1234567.0"},
        {1e15, false, "1000000000000000.0"},
        {1.5e16, false, "1.5e+16"},
        {1e23, false, "1e+23"},
        {0.1 + 0.2, false, "0.30000000000000004"},
        {FLT_MAX, true, "3.4028235e+38"},
        {FLT_TRUE_MIN, true, "1e-45"},
        {DBL_MAX, false, "1.7976931348623157e+308"},
        {DBL_TRUE_MIN, false, "5e-324"},
    };
    struct cp_text text = {0};
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_assert_cmpstr(write_number(&text, cases[i].number, cases[i].is_float), ==, cases[i].text);
    }
    cp_text_free(&text);
}

static void test_powers_of_two(void)
{
    struct cp_text text = {0};
    for (int exponent = DBL_MIN_EXP - DBL_MANT_DIG; exponent < DBL_MAX_EXP; exponent++) {
        const double power = ldexp(1, exponent);
        const float single = ldexpf(1, exponent);
        check(&text, nextafter(power, 0), false);
        check(&text, power, false);
        check(&text, nextafter(power, INFINITY), false);
        check(&text, nextafterf(single, 0), true);
        check(&text, single, true);
        check(&text, nextafterf(single, INFINITY), true);
    }
    cp_text_free(&text);
}

static void test_random(void)
{
    GRand *random = g_rand_new_with_seed(1);
    struct cp_text text = {0};
    for (int i = 0; i < (g_test_thorough() ? 5000000 : 40000); i++) {
        const uint32_t bits[] = {g_rand_int(random), g_rand_int(random)};
        const double measured = g_rand_int_range(random, -1000000, 1000000) / pow(10, i % 8);
        float single = 0;
        double twice = 0;
        memcpy(&single, bits, sizeof single);
        memcpy(&twice, bits, sizeof twice);
        check(&text, single, true);
        check(&text, twice, false);
        check(&text, (float)measured, true);
        check(&text, measured, false);
    }
    cp_text_free(&text);
    g_rand_free(random);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/float-text/spelling", test_spelling);
    g_test_add_func("/float-text/powers-of-two", test_powers_of_two);
    g_test_add_func("/float-text/random", test_random);
    return g_test_run();
}
