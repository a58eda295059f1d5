/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gathers a dialogue from records. The stored lines and the new ones are sorted alike, by bus and pair of nodes, and
 * then compared as expected records are. */
#include "decoder/check/dialogue.h"

#include <inttypes.h>

#include "core/api/waiting.h"
#include "core/util/error.h"
#include "core/util/json.h"
#include "decoder/check/comparison.h"
#include "decoder/check/ignored.h"
#include "decoder/common/messages.h"
#include "decoder/common/record_json.h"

enum {
    SHV_FIRST_DYNAMIC_ADDRESS = 0x80
};

/* What a dialogue holds of a record, after its bus, protocol and nodes. These lists are part of the file's version. */
static const char *const request_keys[] = {"src_bus",  "dst_bus", "legacy", "mode",  "node_id", "path",  "method",
                                           "endpoint", "index",   "name",   "value", "json",    "named", NULL};
static const char *const answer_keys[] = {"status", "status_name", "error_code", "error_name", "error_message",
                                          "value",  "json",        "named",      NULL};
static const char *const fault_keys[] = {"fault", "detail", NULL};

/* Lines that agree in these keep their order. */
static const char *const sort_keys[] = {"bus", "proto", "kind", "fault", "src_bus", "src", "dst_bus", "dst", NULL};

struct entry {
    char *json;
    uint64_t line; /* in the file, or 0 */
    char *sort_key;
    const struct entry *counterpart; /* the stored line in its place, if the dialogue is watched and has one */
};

struct entries {
    GPtrArray *all;
    size_t bytes;
    unsigned requests;
};

struct open_request {
    struct cp_waiting_request request;
    struct entry *entry; /* NULL if the request is not selected */
};

struct dialogue {
    const char *name;
    const struct expected_header *header;
    struct entries entries;
    struct cp_waiting *waiting;
    GHashTable *dynamic_addresses; /* by bus: a GByteArray of them, in order of their first request */
    unsigned answers;
    unsigned stray_answers;
    unsigned faults;
    uint64_t first_unsure; /* the packet of the first value that may be a password, or 0 */
    struct record_json writer;
    struct cp_text record; /* the one at hand, as `decode --json` prints it */
    struct cp_text line;
    GError *error;

    struct entries stored;
    struct text_file *watched_file;
    GHashTable *unmet; /* while it is watched; by sort key: a GQueue of the stored lines that are still to come */
    struct verdict *first_difference;
};

static void free_entry(void *element)
{
    struct entry *entry = element;
    g_free(entry->json);
    g_free(entry->sort_key);
    g_free(entry);
}

static struct text_line line_of(const struct entry *entry)
{
    return (struct text_line){.chars = entry->json, .len = strlen(entry->json), .number = entry->line};
}

static bool is_within_limits(const struct entries *entries, GError **error)
{
    return (entries->all->len <= DIALOGUE_MAX_LINES && entries->bytes <= DIALOGUE_MAX_BYTES) ||
           cp_fail(error, "the dialogue is longer than the limit of %d lines or %d MiB", DIALOGUE_MAX_LINES,
                   DIALOGUE_MAX_BYTES >> 20);
}

/* NULL if the line is no record, or one too many. */
static struct entry *add_entry(struct entries *entries, const struct expected_header *header,
                               const struct text_line *line, GError **error)
{
    g_autofree struct flat_record *record = flat_record_parse(line, expected_header_ignored(header), error);
    if (record == NULL) {
        return NULL;
    }
    GString *sort_key = g_string_new(NULL);
    for (const char *const *key = sort_keys; *key != NULL; key++) {
        const struct member *member = flat_record_get(record, *key);
        g_string_append(sort_key, member != NULL && member->role != MEMBER_IGNORED ? member->value : "");
        g_string_append_c(sort_key, '\n');
    }
    entries->bytes += line->len;
    entries->requests += flat_record_get(record, "method") != NULL || flat_record_get(record, "answer") != NULL;
    struct entry *entry = g_new(struct entry, 1);
    *entry = (struct entry){.json = g_strndup(line->chars, line->len),
                            .line = line->number,
                            .sort_key = g_utf8_validate(sort_key->str, -1, NULL) ? g_utf8_casefold(sort_key->str, -1)
                                                                                 : g_strdup(sort_key->str)};
    g_string_free(sort_key, TRUE);
    g_ptr_array_add(entries->all, entry);
    return is_within_limits(entries, error) ? entry : NULL;
}

static int compare_entries(const void *a, const void *b)
{
    return strcmp((*(struct entry *const *)a)->sort_key, (*(struct entry *const *)b)->sort_key);
}

/* Such a request keeps the answer null. */
static void leave_unanswered(G_GNUC_UNUSED void *user, G_GNUC_UNUSED const struct cp_waiting_request *request)
{
}

struct dialogue *dialogue_new(const char *name, const struct expected_header *header)
{
    struct dialogue *dialogue = g_new(struct dialogue, 1);
    *dialogue = (struct dialogue){
        .name = name,
        .header = header,
        .entries = {.all = g_ptr_array_new_with_free_func(free_entry)},
        .stored = {.all = g_ptr_array_new_with_free_func(free_entry)},
        .waiting = cp_waiting_new(sizeof(struct open_request), leave_unanswered, NULL),
        .dynamic_addresses = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_byte_array_unref),
    };
    return dialogue;
}

void dialogue_free(struct dialogue *dialogue)
{
    g_ptr_array_unref(dialogue->entries.all);
    g_clear_pointer(&dialogue->unmet, g_hash_table_unref);
    g_ptr_array_unref(dialogue->stored.all);
    g_clear_pointer(&dialogue->first_difference, verdict_free);
    cp_waiting_free(dialogue->waiting);
    g_hash_table_unref(dialogue->dynamic_addresses);
    record_json_clear(&dialogue->writer);
    cp_text_free(&dialogue->record);
    cp_text_free(&dialogue->line);
    g_clear_error(&dialogue->error);
    g_free(dialogue);
}

static struct cp_json record_at_hand(const struct dialogue *dialogue)
{
    const uint8_t *chars = (const uint8_t *)dialogue->record.chars;
    return (struct cp_json){.at = chars, .end = chars + dialogue->record.len - strlen("\n")};
}

struct secret_search {
    struct cp_secret_sink sink;
    bool found;
};

static void note_secret(struct cp_secret_sink *sink, struct cp_span span, G_GNUC_UNUSED uint8_t filler)
{
    ((struct secret_search *)sink)->found |= span.len > 0;
}

static struct secret_search search_secrets(const struct cp_record *record)
{
    struct secret_search search = {.sink = {.put = note_secret}};
    cp_record_each_secret(record, &search.sink);
    return search;
}

bool record_shows_secret(const struct cp_record *record)
{
    const struct secret_search search = search_secrets(record);
    return search.found && search.sink.is_shown;
}

/* A password is masked: the answer shows whether it was the right one. */
static void put_keys(struct dialogue *dialogue, const struct cp_record *record, const char *const *keys)
{
    const struct cp_json object = record_at_hand(dialogue);
    const bool is_secret = record_shows_secret(record);
    /* The value of an SHV error repeats its code and message, unless it has a third member. */
    const bool is_repeated = cp_json_member(object, "error_code").at != NULL &&
                             cp_json_member(cp_json_member(object, "json"), "3").at == NULL;
    for (; *keys != NULL; keys++) {
        const struct cp_json value = cp_json_member(object, *keys);
        if (value.at == NULL || (is_repeated && key_holds_value(*keys))) {
            continue;
        }
        if (is_secret && key_holds_value(*keys)) {
            cp_json_put_string(&dialogue->line, *keys, "***");
        } else {
            cp_text_add(cp_json_put_key(&dialogue->line, *keys), value.at, (size_t)(value.end - value.at));
        }
    }
}

static void put_node(struct dialogue *dialogue, const struct cp_record *record, const char *key, int address)
{
    if (record->proto != CP_PROTO_SHV || address < SHV_FIRST_DYNAMIC_ADDRESS) {
        cp_json_put_uint(&dialogue->line, key, (uint64_t)address);
        return;
    }
    GByteArray *known = g_hash_table_lookup(dialogue->dynamic_addresses, record->bus);
    if (known == NULL) {
        known = g_byte_array_new();
        g_hash_table_insert(dialogue->dynamic_addresses, (void *)record->bus, known);
    }
    guint index = 0;
    while (index < known->len && known->data[index] != address) {
        index++;
    }
    if (index == known->len && (record->flags & CP_RECORD_REQUEST)) {
        g_byte_array_append(known, &(uint8_t){(uint8_t)address}, 1);
    }
    cp_text_str(cp_json_put_key(&dialogue->line, key), "\"dynamic");
    if (index < known->len) {
        cp_text_char(&dialogue->line, '-');
        cp_text_uint(&dialogue->line, index + 1);
    }
    cp_text_char(&dialogue->line, '"');
}

/* The frame is for findings, and is not stored. */
static void open_line(struct dialogue *dialogue, const struct cp_record *record, const char *kind)
{
    cp_json_open_object(&dialogue->line, NULL);
    put_keys(dialogue, record, (const char *const[]){"frame", "bus", "proto", NULL});
    cp_json_put_string(&dialogue->line, "kind", kind);
    if (record->kind != CP_KIND_FAULT) {
        put_node(dialogue, record, "src", record->src);
        put_node(dialogue, record, "dst", record->dst);
    }
}

static void put_answer(struct dialogue *dialogue, const struct cp_record *record)
{
    cp_json_open_object(&dialogue->line, "answer");
    if (record->flags & CP_RECORD_FAILURE) {
        cp_json_put_bool(&dialogue->line, "failed", true);
    }
    put_keys(dialogue, record, answer_keys);
    cp_text_char(&dialogue->line, '}');
}

static void judge_line(struct dialogue *dialogue, const struct entry *entry)
{
    if (dialogue->unmet == NULL || dialogue->first_difference != NULL) {
        return;
    }
    const struct text_line line = line_of(entry);
    const struct text_line stored = entry->counterpart != NULL ? line_of(entry->counterpart) : line;
    struct record_comparison *comparison = comparison_new(dialogue->watched_file, dialogue->header, 2);
    comparison_expect_lines(comparison, &stored, entry->counterpart != NULL);
    comparison_see(comparison, line.chars, line.len);
    if (comparison_differs(comparison)) {
        dialogue->first_difference = comparison_finish(comparison);
    }
    comparison_free(comparison);
}

static struct entry *close_line(struct dialogue *dialogue, bool awaits_answer)
{
    cp_text_char(&dialogue->line, '}');
    const struct text_line line = {.chars = dialogue->line.chars, .len = dialogue->line.len};
    struct entry *entry = add_entry(&dialogue->entries, dialogue->header, &line, &dialogue->error);
    if (entry != NULL && dialogue->unmet != NULL) {
        GQueue *unmet = g_hash_table_lookup(dialogue->unmet, entry->sort_key);
        entry->counterpart = unmet != NULL ? g_queue_pop_head(unmet) : NULL;
        if (!awaits_answer || entry->counterpart == NULL) {
            judge_line(dialogue, entry);
        }
    }
    return entry;
}

#define NO_ANSWER ",\"answer\":null"

static void add_answer(struct dialogue *dialogue, struct entry *request, const struct cp_record *record)
{
    const size_t old_len = strlen(request->json);
    cp_text_add(&dialogue->line, request->json, old_len - strlen(NO_ANSWER "}"));
    put_answer(dialogue, record);
    cp_text_char(&dialogue->line, '}');
    g_free(request->json);
    request->json = g_strdup(cp_text_string(&dialogue->line));
    dialogue->answers++;
    dialogue->entries.bytes += dialogue->line.len - old_len;
    is_within_limits(&dialogue->entries, &dialogue->error);
    judge_line(dialogue, request);
}

void dialogue_see(struct dialogue *dialogue, const struct cp_pdu *pdu, const struct cp_record *record, bool is_selected)
{
    const bool is_fault = record->kind == CP_KIND_FAULT;
    if (dialogue->error != NULL || !(is_fault || (record->flags & (CP_RECORD_REQUEST | CP_RECORD_ANSWER)))) {
        return;
    }
    struct open_request *asked = NULL;
    const struct open_request *answered = cp_waiting_answer(dialogue->waiting, pdu, record);
    if (record->flags & CP_RECORD_REQUEST) {
        asked = cp_waiting_add(dialogue->waiting, pdu, record);
    }
    if (answered != NULL ? answered->entry == NULL : !is_selected) {
        return;
    }
    if (dialogue->first_unsure == 0 && !is_fault && search_secrets(record).sink.is_unsure) {
        dialogue->first_unsure = pdu->result->position.packet;
    }
    dialogue->record.len = dialogue->line.len = 0;
    record_json_write(&dialogue->writer, pdu, record, &dialogue->record);
    if (answered != NULL) {
        add_answer(dialogue, answered->entry, record);
    } else if (asked != NULL) {
        open_line(dialogue, record, "request");
        put_keys(dialogue, record, request_keys);
        cp_text_str(&dialogue->line, NO_ANSWER);
        asked->entry = close_line(dialogue, true);
    } else if (is_fault) {
        open_line(dialogue, record, "fault");
        put_keys(dialogue, record, fault_keys);
        close_line(dialogue, false);
        dialogue->faults++;
    } else {
        open_line(dialogue, record, "stray-answer");
        put_answer(dialogue, record);
        close_line(dialogue, false);
        dialogue->stray_answers++;
    }
}

static unsigned count_requests(const struct dialogue *dialogue)
{
    return dialogue->entries.all->len - dialogue->faults - dialogue->stray_answers;
}

char *dialogue_describe(const struct dialogue *dialogue)
{
    const unsigned requests = count_requests(dialogue);
    GString *text = g_string_new(NULL);
    g_string_printf(text, "%u request%s", requests, cp_plural(requests));
    if (dialogue->answers < requests) {
        g_string_append_printf(text, ", %u with no answer", requests - dialogue->answers);
    }
    if (dialogue->stray_answers > 0) {
        g_string_append_printf(text, ", %u stray answer%s", dialogue->stray_answers,
                               cp_plural(dialogue->stray_answers));
    }
    if (dialogue->faults > 0) {
        g_string_append_printf(text, ", %u fault%s", dialogue->faults, cp_plural(dialogue->faults));
    }
    return g_string_free(text, FALSE);
}

static bool finish(struct dialogue *dialogue, GError **error)
{
    g_ptr_array_sort(dialogue->entries.all, compare_entries);
    return dialogue->error == NULL || cp_fail(error, "%s: %s", dialogue->name, dialogue->error->message);
}

bool dialogue_store(struct dialogue *dialogue, void (*write)(void *user, const struct cp_text *line), void *user,
                    GError **error)
{
    if (!finish(dialogue, error)) {
        return false;
    }
    if (count_requests(dialogue) == 0) {
        return cp_fail(error, "%s: no ThingSet or SHV request, and so no dialogue", dialogue->name);
    }
    if (dialogue->first_unsure != 0 && !g_strv_contains(expected_header_ignored(dialogue->header), "value")) {
        report_error("%s: warning: frame %" PRIu64 " belongs to a call with no known name, so a password in it would "
                     "be stored",
                     dialogue->name, dialogue->first_unsure);
    }
    for (guint i = 0; i < dialogue->entries.all->len; i++) {
        const struct text_line line = line_of(dialogue->entries.all->pdata[i]);
        g_autofree struct flat_record *record = ignored_parse(dialogue->header, &line, error);
        if (record == NULL) {
            return false;
        }
        for (size_t m = 0; m < record->count; m++) {
            if (record->members[m].role != MEMBER_CONTENT) {
                record->members[m].role = MEMBER_IGNORED; /* the frame, and a fault's detail */
            }
        }
        dialogue->line.len = 0;
        flat_record_write(record, &dialogue->line);
        write(user, &dialogue->line);
    }
    return true;
}

static bool read_stored(struct entries *stored, const struct expected_header *header, struct text_file *file,
                        GError **error)
{
    GError *problem = NULL;
    for (struct text_line line; text_file_next(file, &line, &problem);) {
        /* The comparison parses it too, but no longer at its place in the file. */
        g_autofree struct flat_record *record = ignored_parse(header, &line, error);
        if (record == NULL || add_entry(stored, header, &line, error) == NULL) {
            return text_file_blame(file, error);
        }
    }
    if (problem != NULL) {
        g_propagate_error(error, problem);
        return false;
    }
    g_ptr_array_sort(stored->all, compare_entries);
    return stored->requests > 0 || cp_fail(error, "%s: the dialogue has no request", text_file_name(file));
}

static struct verdict *compare_sorted(const struct dialogue *dialogue, const struct entries *stored,
                                      struct text_file *file, unsigned shown)
{
    struct text_line *lines = g_new(struct text_line, stored->all->len);
    for (guint i = 0; i < stored->all->len; i++) {
        lines[i] = line_of(stored->all->pdata[i]);
    }
    struct record_comparison *comparison = comparison_new(file, dialogue->header, shown);
    comparison_expect_lines(comparison, lines, stored->all->len);
    for (guint i = 0; i < dialogue->entries.all->len; i++) {
        const struct text_line line = line_of(dialogue->entries.all->pdata[i]);
        comparison_see(comparison, line.chars, line.len);
    }
    struct verdict *verdict = comparison_finish(comparison);
    comparison_free(comparison);
    g_free(lines);
    if (verdict->outcome == OUTCOME_PASSED) {
        g_autofree char *description = dialogue_describe(dialogue);
        verdict_conclude(verdict, OUTCOME_PASSED, "%s", description);
    }
    return verdict;
}

static struct verdict *trouble_verdict(const GError *error)
{
    struct verdict *verdict = verdict_new(EXPECTED_VERDICT, NULL);
    verdict_conclude(verdict, OUTCOME_TROUBLE, "%s", error->message);
    return verdict;
}

void dialogue_watch(struct dialogue *dialogue, struct text_file *file)
{
    g_autoptr(GError) error = NULL;
    if (!read_stored(&dialogue->stored, dialogue->header, file, &error)) {
        dialogue->first_difference = trouble_verdict(error);
        return;
    }
    dialogue->watched_file = file;
    dialogue->unmet = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, (GDestroyNotify)g_queue_free);
    for (guint i = 0; i < dialogue->stored.all->len; i++) {
        struct entry *entry = dialogue->stored.all->pdata[i];
        if (!g_hash_table_contains(dialogue->unmet, entry->sort_key)) {
            g_hash_table_insert(dialogue->unmet, entry->sort_key, g_queue_new());
        }
        g_queue_push_tail(g_hash_table_lookup(dialogue->unmet, entry->sort_key), entry);
    }
}

bool dialogue_differs(const struct dialogue *dialogue)
{
    return dialogue->first_difference != NULL || dialogue->error != NULL;
}

struct verdict *dialogue_compare(struct dialogue *dialogue, struct text_file *file, unsigned shown)
{
    if (dialogue->first_difference != NULL) {
        return g_steal_pointer(&dialogue->first_difference);
    }
    g_autoptr(GError) error = NULL;
    if (!finish(dialogue, &error) ||
        (dialogue->unmet == NULL && !read_stored(&dialogue->stored, dialogue->header, file, &error))) {
        return trouble_verdict(error);
    }
    return compare_sorted(dialogue, &dialogue->stored, file, shown);
}
