/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A password file, and an encrypted log that is opened with one. */
#include "formats/read/capture.h"
#include "formats/read/passwords.h"
#include "tests/fuzz/fuzz.h"

static const struct cp_bus *any_bus(G_GNUC_UNUSED void *user, G_GNUC_UNUSED const char *name,
                                    G_GNUC_UNUSED const char *former_name)
{
    return NULL;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char usual[] = "{\"default\": \"secret\"}";
    passwords_free(passwords_parse((const char *)data, size, NULL));

    struct passwords *passwords = passwords_parse(usual, strlen(usual), NULL);
    capture_close(
        capture_open_bytes(data, size, &(struct capture_hooks){.interface = any_bus, .passwords = passwords}, NULL));
    passwords_free(passwords);
    return 0;
}
