/* SPDX-License-Identifier: GPL-2.0-or-later */
/* check --update: writes a capture's expected file. */
#include <inttypes.h>

#include "core/util/error.h"
#include "decoder/check/capture_check.h"
#include "decoder/check/dialogue.h"
#include "decoder/check/ignored.h"
#include "decoder/common/messages.h"
#include "decoder/common/output.h"
#include "os/atomic_file.h"

struct update {
    uint64_t first_secret;     /* the packet of the first that is stored, or 0 */
    struct dialogue *dialogue; /* or NULL */
    struct capture_check *check;
    struct output output;
    struct text_file *old; /* for as long as its lines are the same as the new ones */
    uint64_t records;
    GError *error;
};

static bool next_old_line(struct update *update, struct text_line *line, bool *at_end)
{
    g_autoptr(GError) error = NULL;
    const bool found = update->old != NULL && text_file_next(update->old, line, &error);
    *at_end = update->old != NULL && !found && error == NULL;
    return found;
}

/* The line from `start` on has just been written, with its newline. */
static void finish_line(struct update *update, size_t start)
{
    const struct cp_text *text = &update->output.text;
    const size_t len = text->len - start - 1;
    struct text_line old;
    bool at_end = false;
    if (!next_old_line(update, &old, &at_end) || old.len != len || memcmp(old.chars, text->chars + start, len) != 0) {
        g_clear_pointer(&update->old, text_file_close);
    }
    if (len > TEXT_FILE_MAX_LINE) {
        cp_fail(&update->error, "%s: a record is longer than the limit of %d MiB", update->check->job->path,
                TEXT_FILE_MAX_LINE >> 20);
    }
    output_spill(&update->output);
}

/* Expected files are made to be committed and shared. */
static void warn_of_secret(struct update *update, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const char *const *ignored = expected_header_ignored(&update->check->header);
    if (update->first_secret == 0 && record_shows_secret(record) &&
        !(g_strv_contains(ignored, "value") && g_strv_contains(ignored, "data"))) {
        update->first_secret = pdu->result->position.packet;
        report_error("%s: warning: frame %" PRIu64 " has a password, which goes into %s; to keep it out, check a copy "
                     "made with convert --redact",
                     update->check->job->path, update->first_secret, update->check->job->expected_path);
    }
}

static void write_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct update *update = user;
    struct capture_check *check = update->check;
    if (update->error != NULL || !capture_check_format(check, pdu, record)) {
        return;
    }
    warn_of_secret(update, pdu, record);
    struct cp_text *text = &update->output.text;
    const size_t start = text->len;
    if (expected_header_ignored(&check->header)[0] == NULL) {
        cp_text_add(text, check->json.chars, check->json.len);
        cp_text_char(text, '\n');
    } else {
        const struct text_line line = {check->json.chars, check->json.len, 0};
        g_autofree struct flat_record *flat = ignored_parse(&check->header, &line, &update->error);
        if (flat == NULL) {
            return;
        }
        flat_record_write(flat, text);
    }
    update->records++;
    finish_line(update, start);
}

static void see_selected(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    dialogue_see(user, pdu, record, true);
}

static void see_unselected(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    dialogue_see(user, pdu, record, false);
}

static void write_dialogue_line(void *user, const struct cp_text *line)
{
    struct update *update = user;
    const size_t start = update->output.text.len;
    if (update->error == NULL) {
        cp_text_add(&update->output.text, line->chars, line->len);
        finish_line(update, start);
    }
}

static bool write_records(struct update *update, GError **error)
{
    if (update->dialogue == NULL) {
        return capture_check_decode(update->check, &(struct cp_visitor){.record = write_record, .user = update}, NULL,
                                    error);
    }
    return capture_check_decode(update->check, &(struct cp_visitor){.record = see_selected, .user = update->dialogue},
                                see_unselected, error) &&
           dialogue_store(update->dialogue, write_dialogue_line, update, error);
}

static bool write_lines(struct update *update, GError **error)
{
    expected_header_write(&update->check->header, &update->output.text);
    finish_line(update, 0);
    if (!write_records(update, error)) {
        return false;
    }
    if (update->error != NULL) {
        return cp_fail(error, "%s", update->error->message);
    }
    if (update->check->span.packets == 0) {
        return cp_fail(error, "%s: the capture is empty", update->check->job->path);
    }
    return output_flush(&update->output) ||
           atomic_file_fail(update->check->job->expected_path, update->output.error, error);
}

/* A file that would come out the same is left alone, with its time and its line ends. */
static bool write_file(struct update *update, bool *unchanged, GError **error)
{
    struct atomic_file *file = atomic_file_open(update->check->job->expected_path, ATOMIC_FILE_REPLACE, error);
    if (file == NULL) {
        return false;
    }
    update->output.fd = atomic_file_fd(file);
    const bool written = write_lines(update, error);
    struct text_line extra;
    next_old_line(update, &extra, unchanged);
    /* Windows replaces no file that is open. */
    g_clear_pointer(&update->old, text_file_close);
    g_clear_pointer(&update->check->expected, text_file_close);
    if (!written || *unchanged) {
        atomic_file_discard(file);
        return written;
    }
    return atomic_file_commit(file, error);
}

/* For g_free(). */
static char *describe_content(const struct update *update)
{
    if (update->dialogue != NULL) {
        g_autofree char *description = dialogue_describe(update->dialogue);
        return g_strconcat("a dialogue of ", description, NULL);
    }
    const bool needs_hint = update->records == 0 && !update->check->header.all;
    return g_strdup_printf("%" PRIu64 " record%s%s", update->records, cp_plural(update->records),
                           needs_hint ? "; --all would add the plain frames" : "");
}

void capture_check_update(struct capture_check *check, struct capture_verdicts *capture)
{
    const struct job *job = check->job;
    struct update update = {.check = check, .old = job->has_expected ? text_file_open(job->expected_path, NULL) : NULL};
    if (check->header.is_dialogue) {
        update.dialogue = dialogue_new(job->path, &check->header);
    }
    g_autoptr(GError) error = NULL;
    bool unchanged = false;
    if (write_file(&update, &unchanged, &error)) {
        struct verdict *verdict = verdict_new(EXPECTED_VERDICT, job->expected_path);
        const char *news = job->has_expected ? "updated" : "written";
        g_autofree char *content = describe_content(&update);
        verdict_conclude(verdict, OUTCOME_PASSED, "%s, %s", unchanged ? "unchanged" : news, content);
        g_ptr_array_add(capture->verdicts, verdict);
        capture_check_add_warnings(check, capture);
    } else {
        capture_verdicts_add_trouble(capture, error->message);
    }
    g_clear_pointer(&update.dialogue, dialogue_free);
    text_file_close(update.old);
    cp_text_free(&update.output.text);
    g_clear_error(&update.error);
}
