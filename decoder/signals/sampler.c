/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/signals/sampler.h"

#include "core/util/error.h"
#include "decoder/common/messages.h"
#include "decoder/signals/loggers.h"
#include "decoder/signals/view.h"

struct sampler {
    struct cp_sample_sink sink;
    struct view_context context;
    const struct view *view;
    void *state; /* the view's */
    struct series_table series;
    struct pipeline *pipeline;
    const struct cp_record *record;
    const struct recording *earlier; /* the last that had packets, or NULL */
    cp_time earlier_start;
    cp_time earlier_end;
    bool has_warned_of_overlap;
    bool has_several_loggers; /* one after the other; in a merge, the buses tell them apart */
    guint file;               /* then: the recording's file that the latest result is from */
};

static const struct signals_settings *own_settings(const struct batch_settings *settings)
{
    return (const struct signals_settings *)settings;
}

G_GNUC_NO_INLINE static void refuse_series(const struct view_context *context)
{
    if (!view_has_failed(context)) {
        cp_fail(&context->conversion->files.error,
                "%s: more series than the limit of %d; narrow them with --bus or --id",
                recording_path(context->recording, 0), MAX_SERIES);
    }
}

/* A value that is not available makes no series, so a signal that never has another is in no list, table or plot. */
static void take_void(struct sampler *sampler, const struct cp_sample *sample)
{
    view_count(&sampler->context, TALLY_NOT_AVAILABLE, 1);
    if (sampler->view->take_void == NULL) {
        return;
    }
    sampler->series.only_finds = true;
    struct series *series = series_of(&sampler->series, sampler->record, sample->signal);
    sampler->series.only_finds = false;
    if (series != NULL && series->view != NULL) {
        sampler->view->take_void(sampler->state, series);
    }
}

static void take_sample(struct cp_sample_sink *sink, const struct cp_sample *sample)
{
    struct sampler *sampler = (struct sampler *)sink;
    if (G_UNLIKELY(sample->is_void)) {
        take_void(sampler, sample);
        return;
    }
    struct series *series = series_of(&sampler->series, sampler->record, sample->signal);
    if (G_UNLIKELY(series == NULL)) {
        refuse_series(&sampler->context);
    } else if (series->place >= 0) {
        if (G_UNLIKELY(sampler->context.is_suspect)) {
            view_count(&sampler->context, TALLY_SUSPECT_SAMPLES, 1);
        }
        sampler->view->take(sampler->state, series, sample);
    }
}

static inline void take_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct sampler *sampler = user;
    if ((record->flags & CP_RECORD_TUNNELLED) || !pipeline_selects_record(sampler->pipeline, pdu, record)) {
        return;
    }
    sampler->context.time = pdu->time;
    if (record->kind == CP_KIND_FAULT) {
        tally_fault(&sampler->context.conversion->tally, cp_record_as_fault(record)->type->name);
        if (sampler->view->take_fault != NULL) {
            sampler->view->take_fault(sampler->state);
        }
        return;
    }
    sampler->record = record;
    sampler->context.is_suspect = record->flags & CP_RECORD_SUSPECT;
    cp_record_samples(record, &sampler->sink);
}

static void enter_file(struct sampler *sampler, guint file)
{
    sampler->file = file;
    sampler->context.logger = logger_of_file(recording_path(sampler->context.recording, file));
}

/* A result may come long after its packet was read, so its number says which file that was in. */
static void follow_files(struct sampler *sampler, uint64_t packet)
{
    const GArray *ended = sampler->pipeline->files;
    while (sampler->file < MIN(ended->len, sampler->context.recording->paths->len - 1) &&
           packet > g_array_index(ended, struct file_reading, sampler->file).last_packet) {
        enter_file(sampler, sampler->file + 1);
    }
}

static void take_result(void *state, const struct cp_result *result)
{
    struct sampler *sampler = state;
    if (G_UNLIKELY(sampler->has_several_loggers)) {
        follow_files(sampler, result->position.packet);
    }
    sampler->context.time_decimals = result->time_decimals;
    cp_result_walk(result, &(struct cp_visitor){.record = take_record, .user = sampler, .skips_plain_frames = true});
    view_spill(&sampler->context);
}

static void *open_sampler(struct conversion *conversion)
{
    const struct signals_settings *settings = own_settings(conversion->files.settings);
    struct sampler *sampler = g_new0(struct sampler, 1);
    series_table_init(&sampler->series, settings->wanted);
    sampler->series.settled = conversion->share != NULL ? conversion->share->settled : NULL;
    sampler->sink = (struct cp_sample_sink){.put = take_sample, .wants_void = true};
    sampler->context =
        (struct view_context){settings, conversion, &conversion->file->output.text, .series = sampler->series.all};
    const struct job *job = conversion->files.job;
    sampler->has_several_loggers = !settings->batch.inputs->merge && job_has_several_loggers(job);
    if (settings->batch.per_file) {
        sampler->context.logger = logger_of_output(job, settings->batch.out_dir);
    } else if (sampler->has_several_loggers) {
        sampler->context.logger = logger_of_file(job_input(job, 0));
    }
    sampler->view = settings->view;
    sampler->state = sampler->view->open(&sampler->context);
    return sampler;
}

static void begin_recording(void *state, struct pipeline *pipeline, const struct recording *recording)
{
    struct sampler *sampler = state;
    series_table_change_core(&sampler->series);
    sampler->pipeline = pipeline;
    sampler->context.recording = recording;
    if (sampler->has_several_loggers) {
        enter_file(sampler, 0);
    }
}

static bool joins_loggers(const struct sampler *sampler)
{
    return sampler->has_several_loggers && sampler->context.settings->batch.inputs->join;
}

static void end_recording(void *state)
{
    struct sampler *sampler = state;
    const struct pipeline *pipeline = sampler->pipeline;
    if (!pipeline->has_packets) {
        return;
    }
    if (sampler->earlier == NULL) {
        sampler->context.start = pipeline->first_time;
    } else if (sampler->view->writes_at_end && !sampler->has_warned_of_overlap && !joins_loggers(sampler) &&
               pipeline->first_time < sampler->earlier_end && pipeline->last_time > sampler->earlier_start) {
        sampler->has_warned_of_overlap = true;
        tally_warn(&sampler->context.conversion->tally,
                   "%s and %s overlap in time, and buses of one name are taken as one; --merge keeps them apart",
                   recording_path(sampler->earlier, 0), recording_path(sampler->context.recording, 0));
    }
    sampler->earlier = sampler->context.recording;
    sampler->earlier_start = pipeline->first_time;
    sampler->earlier_end = pipeline->last_time;
}

static void explain_no_signal(void)
{
    report_error("no named values were found: give a DBC file with --dbc FILE, or with --dbc BUS=FILE for one bus; "
                 "`canpeel stats` lists the buses. ThingSet and SHV need none");
}

static void warn_of_clashes(const struct sampler *sampler)
{
    for (guint i = 0; i < sampler->series.all->len; i++) {
        const struct series *series = sampler->series.all->pdata[i];
        if (series->has_clash) {
            char full[CP_FULL_NAME_SIZE];
            tally_warn(&sampler->context.conversion->tally,
                       "several signals are called %s on %s: the rows with that name are %s, and the others have "
                       "their full names",
                       series->signal, series->bus, cp_full_name(series->signal, series->id, full));
        }
    }
}

/* A list and a plot have no row in which to name the logger. */
static void warn_of_joined_loggers(const struct sampler *sampler)
{
    struct conversion *conversion = sampler->context.conversion;
    const char *first = logger_of_file(job_input(conversion->files.job, 0));
    if (joins_loggers(sampler) && (sampler->view == &list_view || sampler->view == &plot_view)) {
        tally_warn(&conversion->tally,
                   "%s is joined with other loggers, and buses of one name are taken as one; --merge keeps them apart",
                   first);
    }
}

/* A reader of a folder's tables takes the columns from the first, so a signal that was not sent has its column too. */
static void share_columns(struct sampler *sampler)
{
    const GArray *names = sampler->context.settings->shared_columns;
    struct conversion *conversion = sampler->context.conversion;
    for (guint i = 0; names != NULL && i < names->len; i++) {
        const struct wanted_name *wanted = &g_array_index(names, struct wanted_name, i);
        const unsigned count = series_ensure(&sampler->series, wanted);
        if (count > 1) {
            tally_warn(&conversion->tally,
                       "%s has %u columns for %s, which other tables may lack; --bus, --node or a full name picks one",
                       conversion->files.job->output, count, wanted->name);
        }
    }
}

static void finish(void *state)
{
    struct sampler *sampler = state;
    const struct signals_settings *settings = sampler->context.settings;
    /* A misspelt name must not leave a file that looks complete. */
    g_autofree char *complaint = settings->batch.write_path != NULL ? wanted_complaint(settings->wanted) : NULL;
    if (complaint != NULL) {
        if (!wanted_has_any_signal(settings->wanted)) {
            explain_no_signal();
        }
        cp_fail(&sampler->context.conversion->files.error, "%s", complaint);
        return;
    }
    /* Rows that were written as they came cannot be renamed. */
    if (sampler->view == &csv_view || sampler->view == &parquet_view) {
        warn_of_clashes(sampler);
    } else {
        share_columns(sampler);
        series_name_all(sampler->series.all, sampler->context.logger != NULL);
    }
    warn_of_joined_loggers(sampler);
    sampler->view->finish(sampler->state);
}

static void close_sampler(void *state)
{
    struct sampler *sampler = state;
    sampler->view->close(sampler->state);
    series_table_clear(&sampler->series);
    cp_sample_sink_clear(&sampler->sink);
    g_free(sampler);
}

static bool has_met_names(const struct batch_settings *settings)
{
    struct wanted *wanted = own_settings(settings)->wanted;
    g_autofree char *complaint = wanted_complaint(wanted);
    if (!wanted_has_any_signal(wanted)) {
        explain_no_signal();
    }
    if (complaint != NULL) {
        report_error("%s", complaint);
    }
    return complaint == NULL;
}

const struct converter sampling_converter = {
    .open = open_sampler,
    .begin_recording = begin_recording,
    .take = take_result,
    .end_recording = end_recording,
    .finish = finish,
    .close = close_sampler,
    .has_met_names = has_met_names,
};
