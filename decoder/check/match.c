/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/match.h"

#include "decoder/check/vocabulary.h"

#define TEXT_TYPES \
    (TYPE_BIT(CP_TYPE_WORD) | TYPE_BIT(CP_TYPE_STRING) | TYPE_BIT(CP_TYPE_JSON) | TYPE_BIT(CP_TYPE_BYTES))

/* What a list gives for every record of one protocol and kind. */
struct kind_test {
    bool is_known;
    uint32_t failed;  /* of the conditions on proto and kind */
    uint32_t absent;  /* conditions on a key that no such record has */
    uint32_t lacking; /* those of them that fail for it */
};

struct bus_test {
    bool is_known;
    uint32_t failed;
};

/* Takes the lowest condition out of a set that is not empty. */
static guint take_lowest(uint32_t *set)
{
    const guint index = g_bit_storage(*set & -*set) - 1;
    *set &= *set - 1;
    return index;
}

static void keep_field(struct cp_sink *sink, const struct cp_field *field)
{
    struct facts *facts = (struct facts *)sink;
    g_assert(facts->count < MAX_FIELDS);
    struct cp_field *kept = &facts->fields[facts->count++];
    *kept = *field;
    if (TYPE_BIT(field->type) & TEXT_TYPES) {
        kept->number = facts->chars.len;
        cp_text_add(&facts->chars, field->chars, field->len);
    }
}

void facts_init(struct facts *facts, const cp_time *start)
{
    *facts = (struct facts){.sink.put = keep_field, .start = start};
}

void facts_clear(struct facts *facts)
{
    cp_text_free(&facts->sink.scratch);
    cp_text_free(&facts->chars);
    cp_text_free(&facts->summary);
    cp_text_free(&facts->scratch);
}

const struct cp_field *facts_field(struct facts *facts, const struct cp_key *key)
{
    if (!facts->is_described) {
        facts->is_described = true;
        facts->count = facts->chars.len = 0;
        cp_record_describe(facts->pdu, facts->record, &facts->sink);
        const char *chars = cp_text_string(&facts->chars);
        for (struct cp_field *field = facts->fields; field < facts->fields + facts->count; field++) {
            if (TYPE_BIT(field->type) & TEXT_TYPES) {
                field->chars = chars + field->number;
            }
        }
    }
    for (size_t i = 0; i < facts->count; i++) {
        if (facts->fields[i].key == key) {
            return &facts->fields[i];
        }
    }
    return NULL;
}

void matcher_init(struct matcher *matcher, const struct condition_list *list)
{
    static const char *const outcome_keys[] = {"value", "label", "status",     "status_name", "failed", "data",
                                               "rpc",   "json",  "error_code", "error_name",  "named",  NULL};
    *matcher = (struct matcher){
        .list = list,
        .on_bus = conditions_on(list, "bus", ANY_COMPARISON),
        .on_position = conditions_on(list, "frame", ANY_COMPARISON) | conditions_on(list, "time", ANY_COMPARISON),
        .on_signal = conditions_on(list, "signal", ANY_COMPARISON),
        .on_failed = conditions_on(list, "failed", ANY_COMPARISON),
        .buses = g_array_new(FALSE, TRUE, sizeof(struct bus_test)),
    };
    for (guint i = 0; i < list->conditions->len; i++) {
        const struct condition *condition = condition_at(list, i);
        const bool is_equality = condition_is_equality(condition);
        matcher->on_fields |= (uint32_t)(condition->subject == SUBJECT_FIELD) << i;
        matcher->on_outcome |= (uint32_t)(!is_equality || g_strv_contains(outcome_keys, condition->key)) << i;
        /* Coverage needs every other condition's result beside a comparison, or a number that may be hexadecimal. */
        matcher->on_src |= (uint32_t)(strcmp(condition->key, "src") == 0 && is_equality && !condition->may_be_hex) << i;
    }
    matcher->on_fields &= ~matcher->on_signal;
}

void matcher_clear(struct matcher *matcher)
{
    for (size_t i = 0; i < G_N_ELEMENTS(matcher->kinds); i++) {
        g_free(matcher->kinds[i]);
    }
    g_array_unref(matcher->buses);
}

G_GNUC_NO_INLINE static const struct kind_test *learn_kind(struct matcher *matcher, struct facts *facts)
{
    const struct cp_record *record = facts->record;
    if (matcher->kinds[record->proto] == NULL) {
        matcher->kinds[record->proto] = g_new0(struct kind_test, CP_KIND_FAULT + 1);
    }
    struct kind_test *test = &matcher->kinds[record->proto][record->kind];
    test->is_known = true;
    for (guint i = 0; i < matcher->list->conditions->len; i++) {
        const struct condition *condition = condition_at(matcher->list, i);
        if (condition->subject == SUBJECT_PROTO || condition->subject == SUBJECT_KIND) {
            const char *word =
                condition->subject == SUBJECT_PROTO ? cp_protocols[record->proto]->name : cp_record_kind(record);
            test->failed |= (uint32_t)!condition_holds_for_word(condition, word, &facts->scratch) << i;
        } else if (condition->subject == SUBJECT_FIELD && !matcher->list->is_on_samples &&
                   !vocabulary_kind_has_key(record->proto, record->kind, condition->keys[record->proto])) {
            test->absent |= UINT32_C(1) << i;
            test->lacking |= (uint32_t)!condition_holds(condition, NULL, &facts->scratch) << i;
        }
    }
    return test;
}

static const struct kind_test *test_kind(struct matcher *matcher, struct facts *facts)
{
    const struct kind_test *tests = matcher->kinds[facts->record->proto];
    if (tests != NULL && tests[facts->record->kind].is_known) {
        return &tests[facts->record->kind];
    }
    return learn_kind(matcher, facts);
}

bool matcher_takes_kind(struct matcher *matcher, struct facts *facts)
{
    const struct kind_test *test = test_kind(matcher, facts);
    return (test->failed | test->lacking) == 0;
}

static uint32_t test_bus(struct matcher *matcher, const struct cp_bus *bus)
{
    if (bus->index >= matcher->buses->len) {
        g_array_set_size(matcher->buses, bus->index + 1);
    }
    struct bus_test *test = &g_array_index(matcher->buses, struct bus_test, bus->index);
    for (uint32_t set = test->is_known ? 0 : matcher->on_bus; set != 0;) {
        const guint i = take_lowest(&set);
        const struct condition *condition = condition_at(matcher->list, i);
        const bool is_named = cp_bus_is_selected(bus, condition->value, CP_SELECT_INSIDE | CP_SELECT_ANY_CASE);
        test->failed |= (uint32_t)(is_named == (condition->comparison == IS_UNEQUAL)) << i;
    }
    test->is_known = true;
    return test->failed;
}

static bool position_holds(const struct condition *condition, struct facts *facts)
{
    struct cp_field field = {.type = CP_TYPE_PACKET, .number = facts_frame(facts)};
    if (condition->is_from_start) {
        field = (struct cp_field){.type = CP_TYPE_DURATION, .integer = facts_time(facts) - *facts->start};
    } else if (condition->subject == SUBJECT_TIME) {
        /* The time is compared as it is printed, so that one copied from a record is equal to it. */
        facts->scratch.len = 0;
        cp_text_seconds(&facts->scratch, facts_time(facts), facts->pdu->result->time_decimals);
        field = (struct cp_field){.type = CP_TYPE_REAL, .real = g_ascii_strtod(cp_text_string(&facts->scratch), NULL)};
    }
    return condition_holds(condition, &field, &facts->scratch);
}

/* `field` is NULL where the key is absent. */
static void test_field(const struct matcher *matcher, guint index, const struct cp_field *field, struct facts *facts,
                       struct match *match)
{
    const struct condition *condition = condition_at(matcher->list, index);
    const uint32_t bit = UINT32_C(1) << index;
    const bool holds = condition_holds(condition, field, &facts->scratch);
    match->failed |= holds ? 0 : bit;
    if (field != NULL && !condition_is_equality(condition)) {
        const enum field_content content = holds ? FIELD_IS_NUMBER : field_content(field, &facts->scratch);
        match->met_number |= content == FIELD_IS_NUMBER ? bit : 0;
        /* In a request, null is a parameter and no reading. */
        match->met_void |= content == FIELD_IS_VOID && !(facts->record->flags & CP_RECORD_REQUEST) ? bit : 0;
    }
    if (field != NULL && condition->may_be_hex && field->type == CP_TYPE_HEX) {
        match->holds_as_hex |= condition_holds_as_hex(condition, field->number) ? bit : 0;
    }
}

static void test_number(const struct matcher *matcher, uint32_t set, uint64_t number, struct facts *facts,
                        struct match *match)
{
    while (set != 0) {
        test_field(matcher, take_lowest(&set), &(struct cp_field){.type = CP_TYPE_UINT, .number = number}, facts,
                   match);
    }
}

static void test_record(const struct matcher *matcher, const struct kind_test *kind, struct facts *facts,
                        struct match *match)
{
    const struct cp_record *record = facts->record;
    uint32_t untested = matcher->on_fields & ~kind->absent;
    match->failed = kind->lacking;
    if (record->src != CP_NO_NODE && (untested & matcher->on_src)) {
        test_number(matcher, untested & matcher->on_src, (uint64_t)record->src, facts, match);
        untested &= ~matcher->on_src;
        if (match->failed & matcher->on_src) {
            return;
        }
    }
    if ((record->flags & CP_RECORD_ANSWER) && (untested & matcher->on_failed)) {
        test_number(matcher, untested & matcher->on_failed, (record->flags & CP_RECORD_FAILURE) != 0, facts, match);
        untested &= ~matcher->on_failed;
    }
    while (untested != 0) {
        const guint i = take_lowest(&untested);
        test_field(matcher, i, facts_field(facts, condition_at(matcher->list, i)->keys[record->proto]), facts, match);
    }
}

struct sample_test {
    struct cp_sink sink;
    const struct matcher *matcher;
    struct facts *facts;
    uint32_t untested;
    struct match match;
};

static void test_sample_field(struct cp_sink *sink, const struct cp_field *field)
{
    struct sample_test *test = (struct sample_test *)sink;
    for (uint32_t set = test->untested; set != 0;) {
        const guint i = take_lowest(&set);
        if (condition_at(test->matcher->list, i)->keys[CP_PROTO_COUNT] == field->key) {
            test_field(test->matcher, i, field, test->facts, &test->match);
            test->untested &= ~(UINT32_C(1) << i);
        }
    }
}

static struct match test_sample(const struct matcher *matcher, struct facts *facts)
{
    struct sample_test test = {
        .sink.put = test_sample_field, .matcher = matcher, .facts = facts, .untested = matcher->on_fields};
    if (facts->sample->is_void) {
        test.match.met_void = conditions_on(matcher->list, cp_sample_keys[CP_SAMPLE_VALUE].name, ANY_COMPARISON);
        test.match.failed = test.match.met_void;
        test.untested &= ~test.match.met_void;
    }
    if (test.untested != 0) {
        cp_sample_describe(facts->record, facts->sample, &test.sink);
    }
    while (test.untested != 0) {
        test_field(matcher, take_lowest(&test.untested), NULL, facts, &test.match);
    }
    return test.match;
}

bool matcher_takes_signal(const struct matcher *matcher, const struct cp_signal *signal, struct cp_text *scratch)
{
    for (uint32_t set = matcher->on_signal; set != 0;) {
        if (!condition_holds_for_signal(condition_at(matcher->list, take_lowest(&set)), signal, scratch)) {
            return false;
        }
    }
    return true;
}

struct match matcher_test(struct matcher *matcher, struct facts *facts)
{
    if (matcher->on_signal != 0 && !matcher_takes_signal(matcher, facts->sample->signal, &facts->scratch)) {
        return (struct match){.failed = matcher->on_signal};
    }
    struct match match = {0};
    const struct kind_test *kind = test_kind(matcher, facts);
    match.failed = kind->failed;
    if (matcher->on_bus != 0) {
        match.failed |= test_bus(matcher, facts->record->bus);
    }
    for (uint32_t set = matcher->on_position; set != 0;) {
        const guint i = take_lowest(&set);
        match.failed |= (uint32_t)!position_holds(condition_at(matcher->list, i), facts) << i;
    }
    if (match.failed != 0 || matcher->on_fields == 0) {
        return match;
    }
    if (matcher->list->is_on_samples) {
        return test_sample(matcher, facts);
    }
    test_record(matcher, kind, facts, &match);
    return match;
}

/* The right thing with a wrong value is nearest. Then comes another thing from the right node, then one from another
 * node, whose other keys were not tested. */
int matcher_distance(const struct matcher *matcher, struct match match)
{
    if (match.failed & ~matcher->on_fields) {
        return NEAR_MISS_NONE;
    }
    int distance = (match.failed & matcher->on_src) ? MAX_CONDITIONS * MAX_CONDITIONS : 0;
    for (uint32_t set = match.failed; set != 0;) {
        distance += (matcher->on_outcome >> take_lowest(&set) & 1) ? 1 : MAX_CONDITIONS;
    }
    return distance;
}
