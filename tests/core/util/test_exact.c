/* SPDX-License-Identifier: GPL-2.0-or-later */
#include <glib.h>

#include "core/util/exact.h"

static void test_order(void)
{
    const struct cp_exact rising[] = {
        cp_exact_real(-INFINITY),
        cp_exact_real(-0x1p64),
        cp_exact_negated(cp_exact_uint(UINT64_MAX)),
        cp_exact_negated(cp_exact_uint((UINT64_C(1) << 63) + 1)),
        cp_exact_int(INT64_MIN),
        cp_exact_int(INT64_MIN + 1),
        cp_exact_int(-1),
        cp_exact_real(-0.5),
        cp_exact_uint(0),
        cp_exact_real(0x1p53),
        cp_exact_int((INT64_C(1) << 53) + 1),
        cp_exact_real(0x1p53 + 2),
        cp_exact_int(INT64_MAX),
        cp_exact_real(0x1p63),
        cp_exact_uint(UINT64_MAX - 1),
        cp_exact_uint(UINT64_MAX),
        cp_exact_real(0x1p64),
        cp_exact_real(INFINITY),
    };
    for (size_t a = 0; a < G_N_ELEMENTS(rising); a++) {
        for (size_t b = 0; b < G_N_ELEMENTS(rising); b++) {
            g_assert_cmpint(cp_exact_compare(rising[a], rising[b]) < 0, ==, a < b);
            g_assert_cmpint(cp_exact_compare(rising[a], rising[b]) > 0, ==, a > b);
        }
    }
    g_assert_cmpint(cp_exact_compare(cp_exact_int(INT64_MIN), cp_exact_real(-0x1p63)), ==, 0);
    g_assert_cmpint(cp_exact_compare(cp_exact_uint(0), cp_exact_real(-0.0)), ==, 0);
}

static void test_bits(void)
{
    g_assert_cmpuint(cp_exact_bits(cp_exact_uint(UINT64_MAX)), ==, UINT64_MAX);
    g_assert_cmpint((int64_t)cp_exact_bits(cp_exact_int(INT64_MIN + 1)), ==, INT64_MIN + 1);
    g_assert_cmpint((int64_t)cp_exact_bits(cp_exact_real(-2.5)), ==, -2);
    g_assert_cmpuint(cp_exact_bits(cp_exact_real(INFINITY)), ==, 0);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/exact/order", test_order);
    g_test_add_func("/exact/bits", test_bits);
    return g_test_run();
}
