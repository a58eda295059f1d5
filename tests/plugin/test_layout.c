/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The file reader finds its members in each layout that Wireshark 4.2's struct wtap can have, and in no other. */
#include "plugin/wiretap/layout.h"

/* Addresses that would fault if they were followed. */
#define INTERFACES ((void *)0x10)
#define OTHER ((void *)0x20)

/* A struct wtap as wtap_open_offline() leaves it, with further members at four places. It is spelt out in full, so that
 * the compiler lays it out with no help from layout.h. */
#define NEW_FILE(after_head, after_middle, after_priv, before_encap, ...) \
    struct {                                                              \
        void *fh, *random_fh;                                             \
        gboolean ispipe;                                                  \
        int file_type_subtype;                                            \
        unsigned snapshot_length;                                         \
        void *shb_hdrs;                                                   \
        void *head_extra[after_head];                                     \
        void *interface_data;                                             \
        unsigned next_interface_data;                                     \
        void *nrbs, *dsbs;                                                \
        void *middle_extra[after_middle];                                 \
        void *pathname, *priv;                                            \
        void *priv_extra[after_priv];                                     \
        void *wslua_data, *callbacks[4];                                  \
        int encap_extra[before_encap];                                    \
        int file_encap, file_tsprec;                                      \
        void *add_new_ipv4, *add_new_ipv6, *add_new_secrets, *fast_seek;  \
    } file = {.fh = OTHER,                                                \
              .shb_hdrs = OTHER,                                          \
              .interface_data = INTERFACES,                               \
              .pathname = OTHER,                                          \
              .fast_seek = OTHER,                                         \
              .file_tsprec = WTAP_TSPREC_USEC,                            \
              __VA_ARGS__}

static const struct wtap_answers answers = {
    .interface_data = INTERFACES, .encap = WTAP_ENCAP_UNKNOWN, .tsprec = WTAP_TSPREC_USEC};

#define ASSERT_FOUND(...)                                                                           \
    do {                                                                                            \
        NEW_FILE(__VA_ARGS__);                                                                      \
        g_assert_true((char *)&file + layout_find_tail(&file, &answers) == (char *)&file.pathname); \
    } while (0)

#define ASSERT_REFUSED(...)                                         \
    do {                                                            \
        NEW_FILE(__VA_ARGS__);                                      \
        g_assert_cmpuint(layout_find_tail(&file, &answers), ==, 0); \
    } while (0)

static void test_four_layouts(void)
{
    ASSERT_FOUND(0, 0, 0, 0);
    ASSERT_FOUND(1, 0, 0, 0);
    ASSERT_FOUND(0, 1, 0, 0);
    ASSERT_FOUND(1, 1, 0, 0);
}

static void test_optional_members_in_use(void)
{
    ASSERT_FOUND(1, 0, 0, 0, .head_extra = {OTHER});
    ASSERT_FOUND(0, 1, 0, 0, .middle_extra = {OTHER});
    ASSERT_FOUND(1, 1, 0, 0, .head_extra = {OTHER}, .middle_extra = {OTHER});
}

static void test_other_layouts(void)
{
    ASSERT_REFUSED(1, 3, 0, 0); /* as in 4.6 */
    ASSERT_REFUSED(2, 0, 0, 0);
    ASSERT_REFUSED(0, 2, 0, 0);
    ASSERT_REFUSED(0, 0, 1, 0); /* both ends lie as if there were meta_events */
    ASSERT_REFUSED(1, 1, 1, 0);
    ASSERT_REFUSED(0, 0, 0, 1);
}

static void test_zeros_prove_nothing(void)
{
    NEW_FILE(0, 0, 1, 0);
    file.file_tsprec = 0;
    g_assert_cmpuint(layout_find_tail(&file, &(struct wtap_answers){.interface_data = INTERFACES}), ==, 0);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/layout/four-layouts", test_four_layouts);
    g_test_add_func("/layout/optional-members-in-use", test_optional_members_in_use);
    g_test_add_func("/layout/other-layouts", test_other_layouts);
    g_test_add_func("/layout/zeros-prove-nothing", test_zeros_prove_nothing);
    return g_test_run();
}
