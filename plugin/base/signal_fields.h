/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A field for each signal, signals.NAME, and one for each series where several share a name. A field's name stays for
 * as long as Wireshark runs. */
#ifndef CANPEEL_PLUGIN_BASE_SIGNAL_FIELDS_H
#define CANPEEL_PLUGIN_BASE_SIGNAL_FIELDS_H

#include "plugin/base/compat.h"

#include "core/api/sample.h"

struct signal_field {
    int id;
    enum cp_number_type type; /* CP_NUMBER_NONE for a field of text */
};

/* Either field is NULL past its limit. */
struct series_fields {
    const struct signal_field *shared; /* by all series of this name */
    const struct signal_field *own;    /* also NULL if the series has no namesakes and nobody has asked for the field */
    bool has_namesakes;                /* another node or bus has given a sample of this name so far */
    bool has_clash;                    /* see cp_full_name() */
    bool has_full_name; /* the signal's full name is a field too: there is a clash, or somebody has asked for it */
};

/* Call it once the protocol's own fields are registered. */
void signal_fields_register(void);

/* Registers the signals that the options name, and brings the units and labels of known ones up to date.
 *
 * Columns, colouring rules and tap filters are compiled against a field's ID and type, and compiled again only after
 * a preference has changed. Only then is `may_replace` safe: it lets a new field take the place of a changed one. */
void signal_fields_update(const struct cp_options *options, bool may_replace);

/* The shared field of a signal's numbers. Registers it if it is new; NULL past the limit. */
const struct signal_field *signal_field_of(const struct cp_signal *signal);

/* The fields of a sample that is not void, under its signal's name or full name. Registers those that are new. */
struct series_fields signal_fields_of(const struct cp_record *record, const struct cp_sample *sample, const char *name);

/* Forgets the capture's series. Their fields stay. */
void signal_fields_end_capture(void);

#endif
