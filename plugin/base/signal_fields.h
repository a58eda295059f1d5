/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A field for each signal: signals.NAME. The name stays for as long as Wireshark runs. */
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
};

/* Registers the signals that the options name, and brings the units and labels of known ones up to date.
 *
 * Columns, colouring rules and tap filters are compiled against a field's ID and type, and compiled again only after
 * a preference has changed. Only then is `may_replace` safe: it lets a new field take the place of a changed one. */
void signal_fields_update(const struct cp_options *options, bool may_replace);

/* Registers it if it is new. NULL past the limit. */
const struct signal_field *signal_field_of(const struct cp_signal *signal);

#endif
