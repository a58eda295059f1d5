/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Whether any record at all could meet a rule's conditions, going by the protocols' tables of keys. */
#ifndef CANPEEL_DECODER_CHECK_FEASIBILITY_H
#define CANPEEL_DECODER_CHECK_FEASIBILITY_H

#include "decoder/check/condition.h"

/* The set of protocols that have such a record, or with `faults_only` such a fault. It errs towards yes. */
unsigned feasible_protos(const GArray *conditions, bool faults_only);

/* The same for conditions on samples: SAMPLES, or 0. */
unsigned feasible_samples(const GArray *conditions);

#endif
