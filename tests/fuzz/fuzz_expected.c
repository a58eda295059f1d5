/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The input is an expected file. It is compared with its own lines, which must pass, and then with those lines less a
 * few, which must not. */
#include "decoder/check/comparison.h"
#include "tests/fuzz/fuzz.h"

enum {
    DROP_EVERY = 3
};

static void compare_with_itself(const uint8_t *data, size_t size, bool drops_lines)
{
    g_autoptr(GError) error = NULL;
    struct text_file *expected = text_file_from_bytes("expected", data, size);
    struct text_file *actual = text_file_from_bytes("actual", data, size);
    struct expected_header header;
    expected_header_init(&header);
    if (expected_header_read(&header, expected, false, &error)) {
        struct cp_text written = {0};
        expected_header_write(&header, &written);
        cp_text_free(&written);

        struct record_comparison *comparison = comparison_new(expected, &header, 4);
        bool dropped = false;
        struct text_line line;
        text_file_next(actual, &line, NULL);
        while (text_file_next(actual, &line, NULL)) {
            if (drops_lines && line.number % DROP_EVERY == 0) {
                dropped = true;
            } else {
                comparison_see(comparison, line.chars, line.len);
            }
        }
        struct verdict *verdict = comparison_finish(comparison);
        g_assert_true((verdict->outcome == OUTCOME_PASSED) == !dropped);
        verdict_free(verdict);
        comparison_free(comparison);
    } else {
        g_assert_nonnull(error);
    }
    expected_header_clear(&header);
    text_file_close(actual);
    text_file_close(expected);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    compare_with_itself(data, size, false);
    compare_with_itself(data, size, true);
    return 0;
}
