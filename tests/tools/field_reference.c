/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Prints docs/fields.md from the core's own tables. */
#include <glib.h>
#include <stdio.h>

#include "core/api/fields.h"
#include "core/api/options.h"
#include "core/api/protocol.h"

static const char *type_name(enum cp_type type)
{
    static const char *const names[] = {
        [CP_TYPE_UINT] = "number", [CP_TYPE_HEX] = "number",       [CP_TYPE_INT] = "number",
        [CP_TYPE_BOOL] = "flag",   [CP_TYPE_REAL] = "real number", [CP_TYPE_PACKET] = "packet number",
        [CP_TYPE_WORD] = "string", [CP_TYPE_DURATION] = "seconds", [CP_TYPE_STRING] = "string",
        [CP_TYPE_JSON] = "JSON",   [CP_TYPE_BYTES] = "bytes",
    };
    return names[type];
}

/* The first protocol that shows the fields of ISO-TP. They are the same in all. */
static const enum cp_proto ISOTP_LISTED_UNDER = CP_PROTO_CANMOD;

static void print_keys(const struct cp_key *keys, size_t count)
{
    puts("\n| key | type | meaning |\n|---|---|---|");
    for (const struct cp_key *key = keys; key < keys + count; key++) {
        if ((key->flags & CP_KEY_EXTRA) == 0) {
            printf("| `%s` | %s | %s |\n", key->name, type_name(key->type), key->meaning);
        }
    }
}

static void print_wireshark_fields(const struct cp_protocol *protocol)
{
    bool has_isotp_of_another = false;
    puts("\nIn Wireshark only:\n\n| field | type | meaning |\n|---|---|---|");
    for (const struct cp_key *key = protocol->keys; key < protocol->keys + protocol->key_count; key++) {
        if (g_str_has_prefix(key->name, "isotp.") && protocol != cp_protocols[ISOTP_LISTED_UNDER]) {
            has_isotp_of_another = true;
        } else if ((key->flags & CP_KEY_EXTRA) != 0) {
            printf("| `%s.%s` | %s | %s |\n", protocol->name, key->name, type_name(key->type), key->meaning);
        }
    }
    if (has_isotp_of_another) {
        printf("| `%s.isotp.*` | | As in %s |\n", protocol->name, cp_protocols[ISOTP_LISTED_UNDER]->name);
    }
}

static void print_protocol(const struct cp_protocol *protocol)
{
    printf("\n## %s\n\n%s. Kinds of record:", protocol->name, protocol->title);
    for (size_t i = 0; i < protocol->kind_count; i++) {
        printf(" `%s`,", protocol->kinds[i]);
    }
    puts(" `fault`.");
    print_keys(protocol->keys, protocol->key_count);
    if (protocol != cp_protocols[CP_PROTO_CAN]) {
        print_wireshark_fields(protocol);
    }
}

static bool has_fault(const struct cp_protocol *protocol, const struct cp_fault_type *fault)
{
    for (size_t i = 0; i < protocol->fault_count && !protocol->is_hidden; i++) {
        if (protocol->faults[i] == fault) {
            return true;
        }
    }
    return false;
}

static enum cp_proto first_with_fault(const struct cp_fault_type *fault)
{
    enum cp_proto proto = CP_PROTO_CAN;
    while (proto < CP_PROTO_COUNT && !has_fault(cp_protocols[proto], fault)) {
        proto++;
    }
    return proto;
}

static void print_fault(const struct cp_fault_type *fault)
{
    static const char *const severities[] = {
        [CP_SEVERITY_LOSS] = "loss",
        [CP_SEVERITY_PROTOCOL] = "protocol",
        [CP_SEVERITY_MALFORMED] = "malformed",
        [CP_SEVERITY_LIMIT] = "limit",
    };
    const char *separator = "";
    printf("| `%s` | ", fault->name);
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        if (has_fault(cp_protocols[proto], fault)) {
            printf("%s%s", separator, cp_protocols[proto]->name);
            separator = ", ";
        }
    }
    printf(" | %s | %s |\n", severities[fault->severity], fault->meaning);
}

/* A fault that several protocols share has one row. */
static void print_faults(void)
{
    puts("\n## Faults\n\n| fault | of | class | meaning |\n|---|---|---|---|");
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        for (size_t i = 0; i < cp_protocols[proto]->fault_count; i++) {
            if (first_with_fault(cp_protocols[proto]->faults[i]) == proto) {
                print_fault(cp_protocols[proto]->faults[i]);
            }
        }
    }
}

int main(void)
{
    puts("# Keys, fields, faults and options\n\n"
         "<!-- Written by: build/tests/field_reference > docs/fields.md -->\n\n"
         "Key `k` of protocol `p` is a key of the JSON record, and the display-filter field `p.k` in Wireshark.\n"
         "Plain `can` records exist in the decoder only: Wireshark's `can.*` fields are its own. A key that does not\n"
         "apply is absent. Later releases may add keys, and rename none. The links and notes that only Wireshark\n"
         "can show are in [wireshark.md](wireshark.md).\n\n"
         "## Every protocol\n\n"
         "A JSON record starts with `frame` (the packet that completed it), `time` (that packet's, in seconds since\n"
         "the epoch), `bus`, `proto` and `kind`. Bytes are lower-case hex.");
    print_keys(cp_common_keys, CP_COMMON_KEY_COUNT);
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        if (!cp_protocols[proto]->is_hidden) {
            print_protocol(cp_protocols[proto]);
        }
    }
    print_faults();
    puts("\n## Options\n\n`canpeel -o KEY:VALUE` and `tshark -o KEY:VALUE` take the same options.\n\n"
         "| key | default | meaning |\n|---|---|---|");
    const struct cp_option *option = NULL;
    for (size_t i = 0; (option = cp_option_at(i)) != NULL; i++) {
        printf("| `%s` | %s | %s |\n", option->key, *option->default_value != '\0' ? option->default_value : "none",
               option->help);
    }
    return 0;
}
