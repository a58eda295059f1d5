/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A survey reads the splits for their proofs, so that the next reading can commit each output as its split ends.
 *
 * Both start a little before the first split that is due, from that split's handover. They start at the first split of
 * all if the survey finds that this might not give what one joined run does. */
#include "decoder/batch/per_file.h"

#include "core/api/protocol.h"
#include "decoder/batch/handover.h"
#include "decoder/batch/record.h"
#include "decoder/batch/resume.h"
#include "formats/read/capture.h"
#include "os/interrupt.h"
#include "os/paths.h"

/* As long as a transmit waits for its echo. */
#define LEAST_LEAD_IN CP_SECOND

struct split {
    const struct job *job;
    struct handover old; /* its `previous` is NULL if there is none */
    bool is_due;         /* its output is missing, or not what the split and the options give */
    bool is_refused;     /* and may not be written, which has been said */
    bool may_replace;
    bool is_orphan; /* the split that it followed has been cleared away */
    char *gone;     /* a split that has been cleared away, and may have given names to the output; or NULL */
    bool is_concluded;
    enum ending ending;
    char *inputs; /* for the record of --resume */
    char *first_problem;
    cp_time earliest_time; /* if a reading dated its output too late; else CP_TIME_MAX */

    /* From the latest reading. */
    struct handover found;
    struct file_share share;
};

struct run {
    const struct batch_settings *settings;
    struct plan *plan;
    struct summary *summary;
    struct split *splits;
    guint count;
    GHashTable *stems; /* of the splits' names, which compressing leaves as they are */
    guint first_due;
    guint first_read;
    guint first_written; /* the splits before it are a lead-in */

    /* From the survey. */
    struct reread reread;
    uint32_t flags; /* of enum handover_flag */
    uint32_t tunnels;

    /* The reading. */
    struct pipeline *pipeline;
    bool is_survey;
    bool must_repeat; /* as an output was dated too late */
    bool has_failed;
    bool has_passed_refused;
    guint feeding; /* these two index `splits`; results may lag behind packets */
    guint writing;
    uint64_t not_frames; /* before the split being fed */
    uint64_t last_loose_packet;
    GHashTable *settled;
    struct conversion conversion;
    void *state; /* the converter's; NULL for a split whose results are passed over */
};

static bool has_handover(const struct split *split)
{
    return split->old.previous != NULL;
}

static bool is_pending(const struct split *split)
{
    return split->old.flags & HANDOVER_PENDING;
}

static uint32_t tunnels_at(const struct seam *seam)
{
    return seam->memory != NULL ? (uint32_t)g_variant_n_children(seam->memory) : 0;
}

static char *name_before(const struct run *run, const struct split *split)
{
    return split > run->splits ? g_path_get_basename(job_input(split[-1].job, 0)) : g_strdup("");
}

/* What is there from earlier runs. */

static void refuse(struct run *run, struct split *split, const char *message)
{
    summary_say(run->summary, "%s", message);
    split->is_refused = true;
    split->ending = INPUT_FAILED;
}

static void examine_output(struct run *run, struct split *split)
{
    const struct batch_settings *settings = run->settings;
    const char *output = split->job->output;
    g_autofree char *problem = NULL;
    const enum earlier_output earlier = resume_examine(split->job, settings, &problem);
    const bool is_done = earlier == EARLIER_DONE || earlier == EARLIER_UNVERIFIED;
    const bool has_loaded = handover_load(&split->old, output, settings->digest);
    split->is_due = earlier != EARLIER_DONE || !has_loaded || split->old.output_size != file_status(output, -1).size;
    if (is_done) {
        split->may_replace |= !split->is_due || is_pending(split);
    } else if (earlier == EARLIER_NONE || earlier == EARLIER_PARTIAL) {
        split->may_replace = true;
    } else if (earlier == EARLIER_IRREPLACEABLE || !settings->force) {
        refuse(run, split, problem);
    }
}

static void examine_predecessor(struct split *split, const char *present)
{
    const char *recorded = split->old.previous;
    if (strcmp(present, recorded) == 0) {
        return;
    }
    /* A late split that fills a gap has a higher number than the one that this followed. */
    const size_t len = strlen(recorded);
    const bool is_earlier = strlen(present) != len ? strlen(present) < len : strcmp(present, recorded) < 0;
    g_autofree char *path = path_beside(job_input(split->job, 0), recorded);
    split->is_orphan = is_earlier && (*present == '\0' || !file_name_exists(path));
    split->old.flags |= split->is_orphan ? 0 : HANDOVER_PENDING;
}

/* Whether making the output again would lose the end of a message, or names, that gone splits gave. */
static bool cannot_be_made_again(const struct split *split)
{
    return (split->old.flags & HANDOVER_NEEDS_HISTORY) || (split->is_orphan && split->old.start.unfinished != 0);
}

/* For a handover's `history`. */
static char *names_before(const struct run *run, const struct split *split)
{
    GString *names = g_string_new(NULL);
    for (const struct split *earlier = run->splits; earlier < split; earlier++) {
        g_string_append_printf(names, "%s/", path_last_step(job_input(earlier->job, 0)));
    }
    return g_string_free(names, FALSE);
}

static char *stem_of(const char *name)
{
    return g_strndup(name, capture_stem_len(name));
}

/* The first split of a handover's history that the run does not have, or NULL. */
static char *first_gone(const struct run *run, const struct handover *handover)
{
    g_auto(GStrv) names = g_strsplit(handover->history, "/", -1);
    for (char **name = names; *name != NULL && **name != '\0'; name++) {
        g_autofree char *stem = stem_of(*name);
        if (!g_hash_table_contains(run->stems, stem)) {
            return g_strdup(*name);
        }
    }
    return NULL;
}

static void refuse_for_lack_of(struct run *run, struct split *split, const char *gone)
{
    g_autofree char *message = g_strdup_printf("%s is out of date, but is kept, as it needs %s, which is gone; "
                                               "bring that back, or move this output away",
                                               split->job->output, gone);
    refuse(run, split, message);
}

/* The handover of any settings counts here, as other settings are the usual reason to make an output again. */
static void protect_if_irreplaceable(struct run *run, struct split *split, const char *present)
{
    const char *output = split->job->output;
    struct split earlier = *split;
    earlier.old = (struct handover){0};
    if (file_name_exists(output) && handover_load(&earlier.old, output, NULL)) {
        examine_predecessor(&earlier, present);
        split->gone = first_gone(run, &earlier.old);
        if (split->is_due && split->gone != NULL) {
            refuse_for_lack_of(run, split, split->gone);
        } else if (split->is_due && earlier.is_orphan && cannot_be_made_again(&earlier)) {
            refuse_for_lack_of(run, split, earlier.old.previous);
        }
    }
    handover_clear(&earlier.old);
}

static void examine(struct run *run, struct split *split)
{
    const char *output = split->job->output;
    g_autoptr(GError) error = NULL;
    split->is_due = true;
    split->may_replace = run->settings->force;
    split->earliest_time = CP_TIME_MAX;
    if (!plan_allows(run->plan, output, &error) || !plan_reserve(run->plan, output, split->job, &error)) {
        refuse(run, split, error->message);
    } else if (run->settings->resume) {
        examine_output(run, split);
    } else if (!run->settings->force && file_name_exists(output)) {
        g_autofree char *message = g_strdup_printf("%s exists; --force replaces it, --resume skips it", output);
        refuse(run, split, message);
    }
    g_autofree char *present = name_before(run, split);
    if (run->settings->resume && !split->is_refused && (split->is_due || *split->old.history != '\0')) {
        protect_if_irreplaceable(run, split, present);
    }
    if (!split->is_refused) {
        split->ending = split->is_due ? INPUT_INTERRUPTED : INPUT_DONE_BEFORE;
    }
    if (has_handover(split)) {
        examine_predecessor(split, present);
    }
}

/* The first split whose output may have to change, or the count. */
static guint find_first_due(const struct run *run)
{
    guint first = 0;
    while (first < run->count && !run->splits[first].is_due && !is_pending(&run->splits[first])) {
        first++;
    }
    for (guint i = 0; i < first && first < run->count; i++) {
        if (run->splits[i].old.flags & HANDOVER_HAS_ENDING) {
            return i;
        }
    }
    return first;
}

static guint find_lead_in(const struct run *run)
{
    const struct split *last = &run->splits[MAX(run->first_due, 1) - 1];
    if (run->first_due == 0 || (last->old.flags & (HANDOVER_NEEDS_HISTORY | HANDOVER_UNDECIDED))) {
        return 0;
    }
    const struct split *first = last;
    while (first > run->splits && !first->is_orphan &&
           last->old.end.place.last_time - first->old.start.place.last_time < LEAST_LEAD_IN) {
        first--;
    }
    return (guint)(first - run->splits);
}

/* Whether the output was made with the help of splits that are gone, and nothing has come between them and it. */
static bool rests_on_gone_splits(const struct run *run, const struct split *split)
{
    for (const struct split *earlier = split; !earlier->is_due; earlier--) {
        if (earlier->is_orphan) {
            return true;
        }
        if (earlier == run->splits || (earlier->old.flags & (HANDOVER_PENDING | HANDOVER_HAS_ENDING))) {
            break;
        }
    }
    return false;
}

static bool lacks_late_proof(const struct run *run, const struct split *split)
{
    return run->tunnels > split->old.tunnels || (run->flags & ~split->old.flags & HANDOVER_NEEDS_HISTORY);
}

/* One output. */

static void fail(struct run *run, struct split *split, const GError *error)
{
    g_assert(error != NULL);
    refuse(run, split, error->message);
    run->has_failed = true;
    pipeline_stop(run->pipeline);
}

static void take_settled(struct run *run, const struct seam *seam)
{
    for (gsize i = 0; seam->settled != NULL && i < g_variant_n_children(seam->settled); i++) {
        char *key = NULL;
        char *value = NULL;
        g_variant_get_child(seam->settled, i, "{ss}", &key, &value);
        g_hash_table_insert(run->settled, key, value);
    }
}

static void note_settled(const struct run *run, struct seam *seam)
{
    GVariantBuilder builder;
    g_variant_builder_init(&builder, G_VARIANT_TYPE("a{ss}"));
    GHashTableIter iter;
    g_hash_table_iter_init(&iter, run->settled);
    for (void *key = NULL, *value = NULL; g_hash_table_iter_next(&iter, &key, &value);) {
        g_variant_builder_add(&builder, "{ss}", key, value);
    }
    g_clear_pointer(&seam->settled, g_variant_unref);
    seam->settled = g_variant_ref_sink(g_variant_builder_end(&builder));
}

static void begin_output(struct run *run)
{
    struct split *split = &run->splits[run->writing];
    const bool is_kept = split->gone != NULL || (rests_on_gone_splits(run, split) &&
                                                 (!lacks_late_proof(run, split) || cannot_be_made_again(split)));
    if (run->writing < run->first_written || is_kept || split->is_refused || split->is_concluded || run->has_failed) {
        take_settled(run, split->is_concluded ? &split->found.end : &split->old.end);
        return;
    }
    if (split->is_orphan) {
        take_settled(run, &split->old.start);
    }
    note_settled(run, &split->found.start);
    split->share.settled = run->settled;
    struct conversion *conversion = &run->conversion;
    *conversion = (struct conversion){
        .files = {.settings = run->settings, .plan = run->plan, .job = split->job, .replaces = true},
        .earliest_time = split->earliest_time != CP_TIME_MAX ? &split->earliest_time : NULL,
        .share = &split->share,
    };
    conversion->file = out_files_add(&conversion->files, split->job->output);
    if (conversion->file == NULL) {
        fail(run, split, conversion->files.error);
        out_files_clear(&conversion->files);
        return;
    }
    tally_init(&conversion->tally);
    run->state = run->settings->converter->open(conversion);
    run->settings->converter->begin_recording(run->state, run->pipeline, split->job->recordings->pdata[0]);
}

static bool save(const struct run *run, const struct split *split, const struct handover *handover, GError **error)
{
    return handover_save(handover, split->job->output, run->settings->digest, error);
}

/* Whatever a kill leaves, the next run must know that the outputs after a split that has changed may be wrong. */
static bool mark_later_pending(const struct run *run, const struct split *split, GError **error)
{
    if (!split->is_due && !is_pending(split)) {
        return true;
    }
    for (guint i = run->writing + 1; i < run->count; i++) {
        struct split *later = &run->splits[i];
        if (!later->is_due && !is_pending(later)) {
            later->old.flags |= HANDOVER_PENDING;
            if (!save(run, later, &later->old, error)) {
                return false;
            }
        }
    }
    return true;
}

static uint32_t flags_of(const struct run *run, const struct split *split)
{
    /* A split that was refused may be mended, or put back as it was, and the later outputs must then follow. */
    return run->flags | (tunnels_at(&split->found.end) < run->tunnels ? HANDOVER_UNDECIDED : 0) |
           (run->has_passed_refused ? HANDOVER_PENDING : 0);
}

static bool commit(struct run *run, struct split *split, bool is_unchanged, GError **error)
{
    const struct job *job = split->job;
    const bool is_whole = split->ending == INPUT_CONVERTED;
    struct handover pending = split->found;
    pending.flags |= HANDOVER_PENDING;
    if (!save(run, split, &pending, error)) {
        return false;
    }
    if (split->inputs == NULL) {
        split->inputs = resume_describe_inputs(job, run->settings);
    }
    g_autoptr(GPtrArray) paths = out_files_paths(&run->conversion.files);
    unsigned kept = 0;
    if (!resume_mark_pending(job, split->inputs, paths, error) ||
        !(is_whole || resume_mark_damaged(job, split->first_problem, error)) ||
        !(is_unchanged || out_files_commit(&run->conversion.files, &kept, error))) {
        return false;
    }
    return (!is_whole || resume_mark_whole(job, run->settings, split->inputs, paths, error)) &&
           save(run, split, &split->found, error);
}

static bool conclude(struct run *run, struct split *split, GError **error)
{
    const struct out_file *file = run->conversion.file;
    struct handover *found = &split->found;
    const bool is_unchanged = out_file_is_unchanged(file);
    if (!is_unchanged && !split->may_replace && file_name_exists(file->path)) {
        g_autofree char *message = g_strdup_printf(
            "%s differs, and has no record of --per-file; --resume --force converts it again", file->path);
        refuse(run, split, message);
        return true;
    }
    g_free(found->previous);
    found->previous = split->is_orphan ? g_strdup(split->old.previous) : name_before(run, split);
    found->output_size = file_status_of(file->output.fd).size;
    found->tunnels = run->tunnels;
    found->flags = flags_of(run, split);
    g_free(found->history);
    found->history = found->flags & HANDOVER_NEEDS_HISTORY ? names_before(run, split) : g_strdup("");
    if (run->settings->writes_faults && run->last_loose_packet == found->end.place.packets &&
        run->splits[run->count - 1].found.end.place.packets == run->last_loose_packet && run->feeding == run->count) {
        found->flags |= HANDOVER_HAS_ENDING;
    }
    split->is_concluded = true;
    if (!mark_later_pending(run, split, error)) {
        return false;
    }
    if (is_unchanged && !split->is_due) {
        split->ending = INPUT_DONE_BEFORE;
        return save(run, split, found, error);
    }
    split->ending = split->first_problem != NULL ? INPUT_DAMAGED : INPUT_CONVERTED;
    if (!commit(run, split, is_unchanged, error)) {
        return false;
    }
    summary_add(run->summary, split->job, &run->conversion.tally);
    return true;
}

/* For an output that stays, as the splits before it are gone. */
static bool keep(struct run *run, struct split *split, GError **error)
{
    g_autofree char *present = name_before(run, split);
    const bool follows_another = !split->is_orphan && strcmp(present, split->old.previous) != 0;
    if (split->gone != NULL && !split->is_orphan && is_pending(split) &&
        split->found.start.unfinished != split->old.start.unfinished) {
        refuse_for_lack_of(run, split, split->gone);
        return true;
    }
    if (lacks_late_proof(run, split) || follows_another ||
        ((split->old.flags & HANDOVER_HAS_ENDING) && split->share.has_next)) {
        summary_say(run->summary,
                    "%s may lack what a later upload has shown, but stays, as it needs splits that are gone; without "
                    "--resume, --force converts it again",
                    split->job->output);
    }
    struct handover updated = split->old;
    updated.previous = follows_another ? present : updated.previous;
    updated.tunnels = run->tunnels;
    updated.flags = flags_of(run, split) | (split->old.flags & HANDOVER_NEEDS_HISTORY);
    return (!follows_another && updated.flags == split->old.flags && updated.tunnels == split->old.tunnels) ||
           save(run, split, &updated, error);
}

static void finish_output(struct run *run, struct split *split)
{
    const struct file_reading *file =
        &g_array_index(run->pipeline->files, struct file_reading, run->writing - run->first_read);
    struct conversion *conversion = &run->conversion;
    run->settings->converter->end_recording(run->state);
    run->settings->converter->finish(run->state);
    out_files_flush(&conversion->files);
    note_settled(run, &split->found.end);
    if (conversion->tally.losses[LOSS_BEFORE_ORIGIN] > 0 && split->earliest_time == CP_TIME_MAX) {
        split->earliest_time = conversion->tally.earliest_time;
        run->must_repeat = true;
    }
    if (file->outcome != READ_COMPLETE && !file->had_packets) {
        split->is_refused = true;
        split->ending = INPUT_FAILED;
    } else if (conversion->files.error != NULL ||
               (!run->must_repeat && !conclude(run, split, &conversion->files.error))) {
        fail(run, split, conversion->files.error);
    }
}

static void end_output(struct run *run)
{
    struct split *split = &run->splits[run->writing];
    const bool is_whole = run->writing < run->feeding && !interrupt_requested() && !run->has_failed;
    g_autoptr(GError) error = NULL;
    if (run->state != NULL) {
        if (is_whole) {
            finish_output(run, split);
        } else {
            split->share.drops = split->share.drops != NULL ? split->share.drops : pipeline_take_drops(run->pipeline);
            run->settings->converter->end_recording(run->state);
        }
        g_clear_pointer(&run->state, run->settings->converter->close);
        out_files_clear(&run->conversion.files);
        tally_clear(&run->conversion.tally);
    } else if (is_whole && !run->must_repeat && run->writing >= run->first_written && !split->is_refused &&
               !split->is_concluded && !keep(run, split, &error)) {
        fail(run, split, error);
    }
}

/* One reading. */

static void next_output(struct run *run)
{
    end_output(run);
    run->has_passed_refused |= run->splits[run->writing].is_refused;
    if (++run->writing < run->count) {
        begin_output(run);
    }
}

static void take_result(void *user, const struct cp_result *result)
{
    struct run *run = user;
    while (G_UNLIKELY(run->writing < run->feeding) && run->writing + 1 < run->count &&
           result->position.packet > run->splits[run->writing].found.end.place.packets) {
        next_output(run);
    }
    if (G_UNLIKELY(result->pdus->type == CP_PDU_NONE)) {
        run->last_loose_packet = result->position.packet;
    }
    if (run->state != NULL) {
        run->settings->converter->take(run->state, result);
    }
}

static void survey_claim(void *user, const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_claim *claim)
{
    /* A DBC file's messages and plain frames need nothing from further back than the lead-in. */
    if (cp_protocols[claim->proto]->remember == NULL && claim->proto != CP_PROTO_SIGNALS &&
        claim->proto != CP_PROTO_CAN) {
        ((struct run *)user)->flags |= HANDOVER_NEEDS_HISTORY;
    }
}

static void survey_result(void *user, const struct cp_result *result)
{
    cp_result_walk(result, &(struct cp_visitor){.claim = survey_claim, .user = user, .skips_plain_frames = true});
}

static void take_problem(void *user, const char *message)
{
    struct run *run = user;
    struct split *split = &run->splits[run->feeding];
    if (!run->is_survey) {
        summary_say(run->summary, "%s", message);
        split->first_problem = split->first_problem != NULL ? split->first_problem : g_strdup(message);
    }
}

static void take_progress(void *user, uint64_t packets)
{
    summary_advance(((struct run *)user)->summary, packets);
}

static void recall(const struct run *run, const struct seam *seam)
{
    if (seam->memory != NULL) {
        cp_core_recall(run->pipeline->core, seam->memory);
    }
}

/* What an earlier run, which read more of the splits before it, knew at the start of this one; or NULL. */
static const struct seam *better_start(const struct run *run, const struct split *split)
{
    if (split->is_orphan) {
        return &split->old.start;
    }
    const bool follows_lead_in = run->first_written > 0 && split <= run->splits + run->first_written;
    return follows_lead_in || (split > run->splits && rests_on_gone_splits(run, split - 1)) ? &split[-1].old.end : NULL;
}

static void end_split(void *user, struct pipeline_place *place)
{
    struct run *run = user;
    struct cp_core *core = run->pipeline->core;
    struct split *split = &run->splits[run->feeding++];
    struct seam *end = &split->found.end;
    bool is_whole = true;
    g_clear_pointer(&end->memory, g_variant_unref);
    end->memory = cp_core_remember(core, &is_whole);
    end->unfinished = cp_core_digest_unfinished(core, run->settings->writes_faults);
    end->place = *place;
    run->flags |= is_whole ? 0 : HANDOVER_NEEDS_HISTORY;

    g_clear_pointer(&split->share.drops, g_array_unref);
    split->share.drops = pipeline_take_drops(run->pipeline);
    split->share.not_frames = pipeline_not_frames(run->pipeline) - run->not_frames;
    split->share.has_next = run->feeding < run->count;
    run->not_frames += split->share.not_frames;
    if (split->share.has_next) {
        const struct seam *start = better_start(run, split + 1);
        seam_copy(&split[1].found.start, start != NULL ? start : end);
        if (start != NULL) {
            recall(run, start);
            *place = start->place.packets >= place->packets ? start->place : *place;
        }
    }
}

static void begin_reading(struct run *run)
{
    struct split *first = &run->splits[run->first_read];
    const struct seam *start = better_start(run, first);
    seam_copy(&first->found.start, start != NULL ? start : &(struct seam){0});
    const struct pipeline_setup setup = {
        .core = {.options = run->settings->options,
                 .delivery = CP_DELIVER_SETTLED,
                 .wants_plain_frames = run->settings->wants_plain_frames && !run->is_survey,
                 .deliver = run->is_survey ? survey_result : take_result,
                 .user = run},
        .inputs = run->settings->inputs,
        .reread = &run->reread,
        .start = first->found.start.place,
        .problem = take_problem,
        .progress = take_progress,
        .file_ended = end_split,
        .user = run,
    };
    run->pipeline = pipeline_new(&setup);
    run->feeding = run->writing = run->first_read;
    run->not_frames = 0;
    run->last_loose_packet = UINT64_MAX;
    /* A tunnel is recalled before its first frame, or not at all. */
    for (const struct split *split = run->splits + run->count; split-- > first;) {
        if (better_start(run, split) != NULL) {
            recall(run, better_start(run, split));
        }
    }
}

static void read_splits(struct run *run)
{
    g_autoptr(GPtrArray) paths = g_ptr_array_new();
    g_autoptr(GPtrArray) loggers = g_ptr_array_new();
    for (guint i = run->first_read; i < run->count; i++) {
        g_ptr_array_add(paths, (void *)job_input(run->splits[i].job, 0));
    }
    g_ptr_array_add(loggers, paths);
    pipeline_read(run->pipeline, &(struct recording){.paths = paths, .loggers = loggers});
}

/* Returns whether the splits that were left out can have no bearing on the rest, nor the rest on them. */
static bool survey(struct run *run, guint first_read)
{
    run->first_read = first_read;
    run->first_written = first_read > 0 ? run->first_due : 0;
    run->flags = 0;
    run->is_survey = true;
    reread_clear(&run->reread);
    run->reread = (struct reread){0};
    begin_reading(run);
    read_splits(run);
    run->flags |= cp_core_is_undecided(run->pipeline->core) ? HANDOVER_UNDECIDED : 0;
    run->tunnels = tunnels_at(&run->splits[run->count - 1].found.end);
    run->reread.reported_problems = 0;
    run->is_survey = false;
    g_clear_pointer(&run->pipeline, pipeline_free);
    if (first_read == 0) {
        return true;
    }
    const struct split *last = &run->splits[run->first_due - 1];
    return run->flags == 0 && run->tunnels == tunnels_at(&last->old.end) && run->tunnels == last->old.tunnels &&
           last->found.end.unfinished == last->old.end.unfinished;
}

static void write_outputs(struct run *run)
{
    run->must_repeat = false;
    run->has_passed_refused = false;
    run->settled = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    begin_reading(run);
    begin_output(run);
    read_splits(run);
    while (run->writing < run->count) {
        next_output(run);
    }
    g_auto(GStrv) remarks = pipeline_remarks(run->pipeline, REMARK_ANY);
    for (char **remark = remarks; *remark != NULL && !run->must_repeat; remark++) {
        summary_say(run->summary, "%s%s: %s", job_input(run->splits[run->first_read].job, 0),
                    run->first_read + 1 < run->count ? " and the files after it" : "", *remark);
    }
    g_clear_pointer(&run->pipeline, pipeline_free);
    g_hash_table_unref(run->settled);
}

static void convert(struct run *run)
{
    bool has_work = false;
    bool follows_refused = false;
    for (struct split *split = run->splits + run->first_due; split < run->splits + run->count; split++) {
        follows_refused |= split->is_refused;
        has_work |= split->is_due ? !split->is_refused : is_pending(split) && !follows_refused;
        if (split->is_due && !split->is_refused) {
            split->inputs = resume_describe_inputs(split->job, run->settings);
        }
    }
    if (!has_work) {
        return;
    }
    if (!survey(run, find_lead_in(run))) {
        survey(run, 0);
    }
    do {
        write_outputs(run);
    } while (run->must_repeat && !run->has_failed && !interrupt_requested());
}

void per_file_run(const struct batch_settings *settings, struct plan *plan, const struct job *job,
                  struct summary *summary)
{
    if (!recording_can_repeat(job->recordings->pdata[0])) {
        summary_say(summary, "%s: --per-file needs inputs that are files, as it reads them twice", job_input(job, 0));
        summary_count_inputs(summary, INPUT_FAILED, job->inputs->len);
        return;
    }
    struct run run = {.settings = settings,
                      .plan = plan,
                      .summary = summary,
                      .splits = g_new0(struct split, job->parts->len),
                      .count = job->parts->len,
                      .stems = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL)};
    for (guint i = 0; i < run.count; i++) {
        g_hash_table_add(run.stems, stem_of(path_last_step(job_input(job, i))));
    }
    for (guint i = 0; i < run.count; i++) {
        run.splits[i].job = job->parts->pdata[i];
        examine(&run, &run.splits[i]);
    }
    run.first_due = find_first_due(&run);
    convert(&run);
    for (struct split *split = run.splits; split < run.splits + run.count; split++) {
        summary_count_inputs(summary,
                             run.has_failed && split->ending == INPUT_INTERRUPTED ? INPUT_FAILED : split->ending, 1);
        handover_clear(&split->old);
        handover_clear(&split->found);
        g_clear_pointer(&split->share.drops, g_array_unref);
        g_free(split->gone);
        g_free(split->inputs);
        g_free(split->first_problem);
    }
    reread_clear(&run.reread);
    g_hash_table_unref(run.stems);
    g_free(run.splits);
}
