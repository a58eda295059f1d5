/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pipeline_read(): the packets of a recording, from a logger's files one after the other, from several loggers merged
 * by time, or from a live interface. */
#include "decoder/common/sources.h"

#include <inttypes.h>

#include "decoder/common/lone_routers.h"
#include "decoder/common/messages.h"
#include "formats/read/capture.h"
#include "os/file.h"

enum {
    MAX_LISTED_SKIPS = 100, /* bad lines of each file; the rest are counted */
    MAX_LOGGERS_AT_ONCE = 256,
    /* In a merge, an interface that first speaks later than this is renamed only if another has its name by then. */
    PREVIEW_PACKETS = 100000,
};

/* The files of one logger, as one stream of packets. */
struct logger {
    struct pipeline *pipeline;
    const GPtrArray *paths;
    guint next_path;
    struct capture_hooks hooks;
    struct capture *capture; /* NULL between files */
    struct file_reading file;
    struct logger_device *device; /* of this file, if it names just one */
    unsigned device_count;
    uint64_t skips;
    uint64_t packets_before; /* in the files before this one */
    struct cp_input input;   /* the latest packet */
    uint64_t last_number;
    GPtrArray *interfaces;
    GError *error;

    /* Of a pipe that has run dry. */
    uint64_t dry_after;   /* that packet */
    int64_t dry_since_us; /* by the monotonic clock; 0 if the silence says nothing of the bus */

    /* In a merge no two loggers share a bus. Where both have an interface of one name, each gets its logger's name in
     * front, as in front/can0. */
    GHashTable *interface_owners; /* shared; by name: the logger, or NULL if several have it. NULL outside a merge */
    GPtrArray *cooked_names;      /* if4 for each index that the preview found in a cooked header */
    char *name;
    cp_time start;
};

void report_problem(struct pipeline *pipeline, const char *source, const char *cause)
{
    const struct pipeline_setup *setup = &pipeline->setup;
    pipeline->problems++;
    if (setup->reread != NULL) {
        if (pipeline->problems <= setup->reread->reported_problems) {
            return;
        }
        setup->reread->reported_problems++;
    }
    g_autofree char *message = source != NULL ? g_strdup_printf("%s: %s", input_name(source), cause) : g_strdup(cause);
    if (setup->problem != NULL) {
        setup->problem(setup->user, message);
    } else {
        report_error("%s", message);
    }
}

static void add_drops(struct pipeline *pipeline, const struct cp_bus *bus, uint64_t count)
{
    for (guint i = 0; i < pipeline->drops->len; i++) {
        struct bus_drops *drops = &g_array_index(pipeline->drops, struct bus_drops, i);
        if (drops->bus == bus) {
            drops->count += count;
            return;
        }
    }
    const struct bus_drops first = {.bus = bus, .count = count};
    g_array_append_val(pipeline->drops, first);
}

/* One logger. */

static bool is_sole_owner(struct logger *logger, const char *interface)
{
    if (!g_hash_table_contains(logger->interface_owners, interface)) {
        g_hash_table_insert(logger->interface_owners, g_strdup(interface), logger);
    }
    return g_hash_table_lookup(logger->interface_owners, interface) == logger;
}

/* The buses of an `any` capture are named by their indices, and start as its interface's name does. */
static bool shares_cooked_indices(struct logger *logger)
{
    bool shares = false;
    for (guint i = 0; i < logger->cooked_names->len && !shares; i++) {
        shares = !is_sole_owner(logger, logger->cooked_names->pdata[i]);
    }
    return shares;
}

static const struct cp_bus *find_interface(void *user, const char *name, const char *former_name)
{
    struct logger *logger = user;
    const bool is_shared =
        logger->interface_owners != NULL && (!is_sole_owner(logger, name) || shares_cooked_indices(logger));
    g_autofree char *own_name = is_shared ? g_strconcat(logger->name, "/", name, NULL) : g_strdup(name);
    const struct cp_bus *bus = cp_core_interface(logger->pipeline->core, own_name);
    if (bus == NULL) {
        return NULL;
    }
    if (former_name != NULL) {
        cp_core_set_former_name(bus, former_name);
    }
    g_hash_table_insert(logger->pipeline->interface_devices, (void *)bus, logger->device);
    if (!g_ptr_array_find(logger->interfaces, bus, NULL)) {
        g_ptr_array_add(logger->interfaces, (void *)bus);
    }
    return bus;
}

/* A pipe may also stall while it carries an old capture. Its bus is silent only if the pipe is known to be live. */
static void time_silence(struct logger *logger)
{
    struct pipeline *pipeline = logger->pipeline;
    if (logger->dry_after != logger->last_number) {
        const bool is_present = ABS(g_get_real_time() - pipeline->last_time / CP_MICROSECOND) < G_USEC_PER_SEC;
        const bool is_live = pipeline->deadline_us != 0 || (pipeline->setup.times_silence && is_present);
        logger->dry_after = logger->last_number;
        logger->dry_since_us = is_live ? g_get_monotonic_time() : 0;
    }
    if (logger->dry_since_us != 0) {
        pipeline->stop_time = pipeline->last_time + (g_get_monotonic_time() - logger->dry_since_us) * CP_MICROSECOND;
    }
}

static bool before_waiting(void *user)
{
    struct logger *logger = user;
    time_silence(logger);
    go_idle(logger->pipeline);
    stop_at_deadline(logger->pipeline);
    return !is_stopped(logger->pipeline);
}

static void take_note(void *user, enum capture_note note, const struct cp_bus *bus, uint64_t count)
{
    struct pipeline *pipeline = ((struct logger *)user)->pipeline;
    pipeline->notes[note] += MIN(count, INT64_MAX - pipeline->notes[note]);
    if (note == NOTE_DROPPED && bus != NULL) {
        add_drops(pipeline, bus, count);
    }
}

static void take_stop_time(void *user, cp_time time)
{
    struct pipeline *pipeline = ((struct logger *)user)->pipeline;
    pipeline->stop_time = MAX(pipeline->stop_time, time);
}

static gboolean is_same_device(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct logger_device)) == 0;
}

static void take_device(void *user, const struct logger_device *device)
{
    struct logger *logger = user;
    GPtrArray *devices = logger->pipeline->devices;
    guint index = devices->len;
    if (!g_ptr_array_find_with_equal_func(devices, device, is_same_device, &index)) {
        g_ptr_array_add(devices, g_memdup2(device, sizeof *device));
    }
    const bool is_only_logger =
        ++logger->device_count == 1 ||
        (logger->device != NULL && strcmp(logger->device->serial_number, device->serial_number) == 0);
    logger->device = is_only_logger ? devices->pdata[index] : NULL;
}

static struct logger *logger_new(struct pipeline *pipeline, const GPtrArray *paths)
{
    struct logger *logger = g_new(struct logger, 1);
    *logger = (struct logger){
        .pipeline = pipeline,
        .paths = paths,
        .hooks = {.interface = find_interface,
                  .before_waiting = before_waiting,
                  .note = take_note,
                  .recorder_stopped = take_stop_time,
                  .device = take_device,
                  .user = logger,
                  .passwords = pipeline->setup.inputs->passwords,
                  .password_advice = "give the vendor's passwords.json with --password-file",
                  .zone = pipeline->setup.inputs->zone},
        .interfaces = g_ptr_array_new(),
        .cooked_names = g_ptr_array_new_with_free_func(g_free),
    };
    return logger;
}

static void move_to(struct logger *logger, struct pipeline_place place)
{
    logger->packets_before = logger->last_number = place.packets;
    if (place.packets > 0) {
        logger->pipeline->has_packets = true;
        logger->pipeline->first_time = place.first_time;
        logger->pipeline->last_time = place.last_time;
    }
}

static void end_file(struct logger *logger, enum read_outcome outcome)
{
    struct pipeline *pipeline = logger->pipeline;
    if (logger->skips > MAX_LISTED_SKIPS) {
        g_autofree char *rest =
            g_strdup_printf("%" PRIu64 " more bad lines were skipped", logger->skips - MAX_LISTED_SKIPS);
        report_problem(pipeline, logger->file.path, rest);
    }
    if (logger->capture != NULL) {
        const char *format = capture_format_name(logger->capture);
        const bool differs = pipeline->format_name != NULL && strcmp(pipeline->format_name, format) != 0;
        pipeline->format_name = differs ? "several formats" : format;
    }
    logger->file.outcome = outcome;
    logger->file.had_packets = logger->last_number > logger->packets_before;
    logger->file.last_packet = logger->packets_before = logger->last_number;
    logger->skips = 0;
    g_clear_pointer(&logger->capture, capture_close);
    add_file(pipeline, logger->file);
    if (pipeline->setup.file_ended != NULL) {
        struct pipeline_place place = {
            .packets = logger->last_number, .first_time = pipeline->first_time, .last_time = pipeline->last_time};
        pipeline->setup.file_ended(pipeline->setup.user, &place);
        move_to(logger, place);
    }
}

static void logger_free(void *item)
{
    struct logger *logger = item;
    if (logger->capture != NULL) {
        end_file(logger, READ_STOPPED);
    }
    g_ptr_array_unref(logger->interfaces);
    g_ptr_array_unref(logger->cooked_names);
    g_free(logger->name);
    g_free(logger);
}

static void note_gap(const struct logger *logger)
{
    for (guint i = 0; i < logger->interfaces->len; i++) {
        cp_core_note_gap(logger->pipeline->core, logger->interfaces->pdata[i]);
    }
}

/* Traffic may be missing between the file that has ended and the next. No message may be joined across that. */
static void look_for_gap(const struct logger *logger, const char *next)
{
    struct pipeline *pipeline = logger->pipeline;
    const char *earlier = logger->file.path;
    uint32_t missing = 0;
    const enum split_order order = split_order_of(earlier, next, &missing);
    if (order == SPLITS_FOLLOW && logger->file.outcome < READ_CUT_SHORT) {
        return;
    }
    note_gap(logger);
    if (order == SPLITS_MISSING) {
        g_ptr_array_add(pipeline->gaps, g_strdup_printf("a gap: %u %s missing between %s and %s", missing,
                                                        missing == 1 ? "file is" : "files are", earlier, next));
    } else if (order == SPLITS_OUT_OF_ORDER) {
        g_ptr_array_add(pipeline->gaps, g_strdup_printf("a gap: by its number, %s does not follow %s", next, earlier));
    }
}

static void open_next_file(struct logger *logger)
{
    const char *path = logger->paths->pdata[logger->next_path];
    if (logger->next_path++ > 0) {
        look_for_gap(logger, path);
    }
    logger->file = (struct file_reading){.path = path};
    logger->device = NULL;
    logger->device_count = 0;
    g_autoptr(GError) error = NULL;
    logger->capture = capture_open(path, &logger->hooks, &error);
    if (logger->capture == NULL && is_stopped(logger->pipeline)) {
        end_file(logger, READ_STOPPED);
    } else if (logger->capture == NULL) {
        report_problem(logger->pipeline, path, error->message);
        end_file(logger, READ_FAILED);
    }
}

static void take_step_without_packet(struct logger *logger, enum capture_step step)
{
    g_autoptr(GError) error = g_steal_pointer(&logger->error);
    /* A stop may close a pipe in the middle of a packet, which is no fault of the capture's. */
    if (is_stopped(logger->pipeline)) {
        end_file(logger, READ_STOPPED);
    } else if (step == CAPTURE_FAILED) {
        report_problem(logger->pipeline, logger->file.path, error->message);
        end_file(logger, READ_CUT_SHORT);
    } else if (step == CAPTURE_END) {
        end_file(logger, logger->skips > 0 ? READ_SKIPPED_LINES : READ_COMPLETE);
    } else if (++logger->skips <= MAX_LISTED_SKIPS) {
        report_problem(logger->pipeline, logger->file.path, error->message);
    }
}

/* Reads the next packet into logger->input, and numbers it on from the files before. False after the last file, or at a
 * stop. */
static inline bool logger_next(struct logger *logger)
{
    for (;;) {
        while (G_UNLIKELY(logger->capture == NULL)) {
            if (logger->next_path == logger->paths->len || is_stopped(logger->pipeline)) {
                return false;
            }
            open_next_file(logger);
        }
        const enum capture_step step = capture_next(logger->capture, &logger->input, &logger->error);
        if (G_LIKELY(step == CAPTURE_PACKET)) {
            logger->input.number += logger->packets_before;
            logger->last_number = logger->input.number;
            return true;
        }
        take_step_without_packet(logger, step);
    }
}

/* What a pipe held at Ctrl-C is still read. A writer that never pauses must not keep that going. */
static void drain_pipe(struct pipeline *pipeline, struct logger *logger)
{
    const int64_t deadline = g_get_monotonic_time() + G_USEC_PER_SEC / 2;
    while (!pipeline->is_stopped && g_get_monotonic_time() < deadline && logger_next(logger)) {
        feed(pipeline, &logger->input);
    }
}

static void read_logger(struct pipeline *pipeline, const GPtrArray *paths)
{
    struct logger *logger = logger_new(pipeline, paths);
    move_to(logger, pipeline->setup.start);
    if (pipeline->setup.inputs->duration > 0) {
        pipeline->deadline_us = g_get_monotonic_time() + pipeline->setup.inputs->duration / CP_MICROSECOND;
    }
    while (!is_stopped(pipeline) && logger_next(logger)) {
        feed(pipeline, &logger->input);
    }
    if (logger->capture != NULL && file_is_stream(logger->file.path, FILE_STDIN)) {
        drain_pipe(pipeline, logger);
    }
    logger_free(logger);
}

/* Several loggers, merged by time. */

static const struct cp_bus *preview_interface(void *user, const char *name, const char *former_name G_GNUC_UNUSED)
{
    static const struct cp_bus unused;
    struct logger *logger = user;
    if (!is_sole_owner(logger, name)) {
        g_hash_table_insert(logger->interface_owners, g_strdup(name), NULL);
    }
    return &unused;
}

static void preview_cooked_index(struct logger *logger)
{
    struct cp_cooked_header header;
    if (logger->input.is_frame || !cp_cooked_header_parse(&logger->input.link, &header) ||
        !header.has_interface_index || logger->cooked_names->len == CP_MAX_INTERFACES) {
        return;
    }
    g_autofree char *name = g_strdup_printf("if%u", header.interface_index);
    if (!g_ptr_array_find_with_equal_func(logger->cooked_names, name, g_str_equal, NULL)) {
        preview_interface(logger, name, NULL);
        g_ptr_array_add(logger->cooked_names, g_steal_pointer(&name));
    }
}

/* Finds when the logger starts, so that it need not be open before, and what its interfaces are called. */
static void preview(struct logger *logger)
{
    logger->start = -CP_TIME_MAX;
    const char *path = logger->paths->pdata[0];
    if (is_standard_stream(path) || file_is_stream(path, -1)) {
        return;
    }
    struct capture_hooks hooks = logger->hooks;
    hooks.interface = preview_interface;
    hooks.before_waiting = NULL;
    hooks.note = NULL;
    hooks.recorder_stopped = NULL;
    hooks.device = NULL;
    struct capture *capture = capture_open(path, &hooks, NULL);
    for (unsigned i = 0; capture != NULL && i < PREVIEW_PACKETS; i++) {
        g_autoptr(GError) error = NULL;
        const enum capture_step step = capture_next(capture, &logger->input, &error);
        if (step == CAPTURE_PACKET) {
            preview_cooked_index(logger);
        }
        if (step == CAPTURE_PACKET && logger->start == -CP_TIME_MAX) {
            logger->start = logger->input.time;
        } else if (step == CAPTURE_END || step == CAPTURE_FAILED) {
            break;
        }
    }
    capture_close(capture);
}

/* The steps of the first file's path from `first` on, `count` of them at most. */
static char *name_from_path(const struct logger *logger, guint first, guint count)
{
    g_autofree char *path = g_canonicalize_filename(logger->paths->pdata[0], NULL);
    g_auto(GStrv) steps = g_strsplit_set(path, "/" G_DIR_SEPARATOR_S, -1);
    GString *name = g_string_new(NULL);
    for (guint i = first; i < g_strv_length(steps) && i - first < count; i++) {
        const int len = (int)(steps[i + 1] == NULL ? capture_stem_len(steps[i]) : strlen(steps[i]));
        g_string_append_printf(name, "%s%.*s", i > first ? "-" : "", len, steps[i]);
    }
    return g_string_free(name, FALSE);
}

/* Names each logger by those steps of its path. Returns how many different names that gives. */
static guint name_all(const GPtrArray *loggers, guint first, guint count)
{
    g_autoptr(GHashTable) names = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; i < loggers->len; i++) {
        struct logger *logger = loggers->pdata[i];
        g_free(logger->name);
        logger->name = name_from_path(logger, first, count);
        g_hash_table_add(names, logger->name);
    }
    return g_hash_table_size(names);
}

/* Loggers are named by the first step in which their paths differ, and as many more as it takes. */
static void name_loggers(const GPtrArray *loggers)
{
    const guint most_steps = 64;
    guint first = 0;
    while (first < most_steps && name_all(loggers, first, 1) == 1) {
        first++;
    }
    for (guint count = 1; count < most_steps; count++) {
        if (name_all(loggers, first, count) == loggers->len) {
            return;
        }
    }
    for (guint i = 0; i < loggers->len; i++) {
        struct logger *logger = loggers->pdata[i];
        g_free(logger->name);
        logger->name = g_strdup_printf("%u", i + 1);
    }
}

/* The name decides a tie, so that the order of the operands does not. */
static bool is_before(const struct logger *a, cp_time a_time, const struct logger *b, cp_time b_time)
{
    return a_time != b_time ? a_time < b_time : strcmp(a->name, b->name) < 0;
}

static int earlier_start_first(const void *first, const void *second)
{
    const struct logger *a = *(struct logger *const *)first;
    const struct logger *b = *(struct logger *const *)second;
    return is_before(a, a->start, b, b->start) ? -1 : 1;
}

static struct logger *earliest_of(const GPtrArray *loggers)
{
    struct logger *earliest = NULL;
    for (guint i = 0; i < loggers->len; i++) {
        struct logger *logger = loggers->pdata[i];
        if (earliest == NULL || is_before(logger, logger->input.time, earliest, earliest->input.time)) {
            earliest = logger;
        }
    }
    return earliest;
}

static void leave_out(const struct logger *logger)
{
    g_autofree char *cause =
        g_strdup_printf("left out, as more than the limit of %d recordings overlap", MAX_LOGGERS_AT_ONCE);
    for (guint i = 0; i < logger->paths->len; i++) {
        report_problem(logger->pipeline, logger->paths->pdata[i], cause);
        add_file(logger->pipeline, (struct file_reading){.path = logger->paths->pdata[i], .outcome = READ_FAILED});
    }
}

/* `loggers` are in the order of their starts. */
static void feed_by_time(struct pipeline *pipeline, const GPtrArray *loggers)
{
    g_autoptr(GPtrArray) open = g_ptr_array_new(); /* those that have a packet ready */
    guint started = 0;
    uint64_t packets = 0;
    while (!is_stopped(pipeline)) {
        struct logger *earliest = earliest_of(open);
        struct logger *waiting = started < loggers->len ? loggers->pdata[started] : NULL;
        if (waiting != NULL && (earliest == NULL || waiting->start <= earliest->input.time)) {
            started++;
            if (open->len == MAX_LOGGERS_AT_ONCE) {
                leave_out(waiting);
            } else if (logger_next(waiting)) {
                g_ptr_array_add(open, waiting);
            }
        } else if (earliest != NULL) {
            earliest->input.number = ++packets;
            feed(pipeline, &earliest->input);
            if (!logger_next(earliest)) {
                g_ptr_array_remove_fast(open, earliest);
                /* A message that this logger's end cut has not stalled, however long the others go on. */
                if (open->len > 0 || started < loggers->len) {
                    note_gap(earliest);
                }
            }
        } else {
            return;
        }
    }
}

static void read_merged(struct pipeline *pipeline, const struct recording *recording)
{
    g_autoptr(GHashTable) interface_owners = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GPtrArray) loggers = g_ptr_array_new_with_free_func(logger_free);
    for (guint i = 0; i < recording->loggers->len; i++) {
        struct logger *logger = logger_new(pipeline, recording->loggers->pdata[i]);
        logger->interface_owners = interface_owners;
        g_ptr_array_add(loggers, logger);
        preview(logger);
    }
    name_loggers(loggers);
    g_ptr_array_sort(loggers, earlier_start_first);
    feed_by_time(pipeline, loggers);
}

enum read_outcome pipeline_read(struct pipeline *pipeline, const struct recording *recording)
{
    g_assert(pipeline->setup.reread == NULL || recording_can_repeat(recording));
    find_lone_routers(pipeline, recording);
    if (recording->is_live) {
        read_live(pipeline, recording_path(recording, 0));
    } else if (recording->loggers->len > 1) {
        read_merged(pipeline, recording);
    } else {
        read_logger(pipeline, recording->paths);
    }
    if (is_stopped(pipeline)) {
        pipeline->outcome = MAX(pipeline->outcome, READ_STOPPED);
    }
    cp_core_note_end(pipeline->core, pipeline_end(pipeline));
    cp_core_finish(pipeline->core);
    report_progress(pipeline, cp_core_totals(pipeline->core)->packets % PROGRESS_PACKETS);
    if (pipeline->setup.inputs->selection != NULL) {
        selection_see_buses(pipeline->setup.inputs->selection, pipeline->core);
    }
    return pipeline->outcome;
}
