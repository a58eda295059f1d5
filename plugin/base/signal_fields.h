/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A field for each signal: signals.NAME. Once registered, it stays for as long as Wireshark runs. */
#ifndef CANPEEL_PLUGIN_BASE_SIGNAL_FIELDS_H
#define CANPEEL_PLUGIN_BASE_SIGNAL_FIELDS_H

#include "plugin/base/compat.h"

#include "core/api/sample.h"

enum {
    MAX_FIELDS_FROM_TRAFFIC = 20000
};

struct signal_field {
    int id;
    enum cp_number_type type;
    char *definition; /* all that it was registered with */
};

/* Registers the signals that the options name, and replaces those whose type, unit or labels have changed. */
void signal_fields_update(const struct cp_options *options);

/* Registers it if it is new. NULL past the limit. */
const struct signal_field *signal_field_of(const struct cp_signal *signal);

#endif
