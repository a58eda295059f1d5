/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/splits.h"

#include <inttypes.h>

#include "decoder/common/recording.h"

enum {
    MAX_LISTED_SKIPS = 100 /* for each file; the rest are counted */
};

static const struct cp_bus *find_interface(void *user, const char *name, const char *former_name)
{
    struct splits *splits = user;
    const struct capture_hooks *hooks = &splits->hooks->capture;
    g_autofree char *new_name = splits->rename != NULL ? splits->rename(splits->rename_context, name) : NULL;
    const struct cp_bus *bus = hooks->interface(hooks->user, new_name != NULL ? new_name : name, former_name);
    if (bus != NULL && !g_ptr_array_find(splits->interfaces, bus, NULL)) {
        g_ptr_array_add(splits->interfaces, (void *)bus);
    }
    return bus;
}

static bool before_waiting(void *user)
{
    const struct capture_hooks *hooks = &((struct splits *)user)->hooks->capture;
    return hooks->before_waiting(hooks->user);
}

static void take_note(void *user, enum capture_note note, const struct cp_bus *bus, uint64_t count)
{
    const struct capture_hooks *hooks = &((struct splits *)user)->hooks->capture;
    hooks->note(hooks->user, note, bus, count);
}

static bool is_stopped(const struct splits *splits)
{
    return splits->hooks->is_stopped(splits->hooks->capture.user);
}

static void report_problem(const struct splits *splits, const char *cause)
{
    const char *path = splits->file.path;
    g_autofree char *message = g_strdup_printf("%s: %s", strcmp(path, "-") == 0 ? "standard input" : path, cause);
    splits->hooks->problem(splits->hooks->capture.user, message);
}

static void end_file(struct splits *splits, enum read_outcome outcome)
{
    if (splits->skips > MAX_LISTED_SKIPS) {
        g_autofree char *rest =
            g_strdup_printf("%" PRIu64 " more bad lines were skipped", splits->skips - MAX_LISTED_SKIPS);
        report_problem(splits, rest);
    }
    splits->file.outcome = outcome;
    splits->file.format_name = splits->capture != NULL ? capture_format_name(splits->capture) : NULL;
    splits->file.had_packets = splits->last_number > splits->packets_before;
    splits->packets_before = splits->last_number;
    splits->skips = 0;
    g_clear_pointer(&splits->capture, capture_close);
    splits->hooks->file_ended(splits->hooks->capture.user, &splits->file);
}

static void look_for_gap(const struct splits *splits, const char *path)
{
    const char *earlier = splits->file.path;
    uint32_t missing = 0;
    const enum split_order order = split_order_of(earlier, path, &missing);
    g_autofree char *remark =
        order == SPLITS_MISSING        ? g_strdup_printf("a gap: %u file%s missing between %s and %s", missing,
                                                  missing == 1 ? " is" : "s are", earlier, path)
        : order == SPLITS_OUT_OF_ORDER ? g_strdup_printf("a gap: by its number, %s does not follow %s", path, earlier)
                                       : NULL;
    if (order != SPLITS_FOLLOW || splits->file.outcome >= READ_CUT_SHORT) {
        splits->hooks->gap(splits->hooks->capture.user, splits->interfaces, remark);
    }
}

static void open_next_file(struct splits *splits)
{
    const char *path = splits->paths->pdata[splits->next_path];
    if (splits->next_path++ > 0) {
        look_for_gap(splits, path);
    } else {
        splits->interfaces = g_ptr_array_new();
        splits->capture_hooks = splits->hooks->capture;
        splits->capture_hooks.interface = find_interface;
        splits->capture_hooks.before_waiting = before_waiting;
        splits->capture_hooks.note = take_note;
        splits->capture_hooks.user = splits;
    }
    splits->file = (struct file_reading){.path = path};
    g_autoptr(GError) error = NULL;
    splits->capture = capture_open(path, &splits->capture_hooks, &error);
    if (splits->capture == NULL && is_stopped(splits)) {
        end_file(splits, READ_STOPPED);
    } else if (splits->capture == NULL) {
        report_problem(splits, error->message);
        end_file(splits, READ_FAILED);
    }
}

static void take_step(struct splits *splits, enum capture_step step)
{
    g_autoptr(GError) error = g_steal_pointer(&splits->error);
    /* A stop may close a pipe in the middle of a packet, which is no fault of the capture's. */
    if (is_stopped(splits)) {
        end_file(splits, READ_STOPPED);
    } else if (step == CAPTURE_FAILED) {
        report_problem(splits, error->message);
        end_file(splits, READ_CUT_SHORT);
    } else if (step == CAPTURE_END) {
        end_file(splits, splits->skips > 0 ? READ_SKIPPED_LINES : READ_COMPLETE);
    } else if (++splits->skips <= MAX_LISTED_SKIPS) {
        report_problem(splits, error->message);
    }
}

bool splits_go_on(struct splits *splits, enum capture_step step, struct cp_input *input)
{
    for (; step != CAPTURE_PACKET; step = capture_next(splits->capture, input, &splits->error)) {
        if (splits->capture != NULL) {
            take_step(splits, step);
        }
        while (splits->capture == NULL) {
            if (splits->next_path == splits->paths->len || is_stopped(splits)) {
                return false;
            }
            open_next_file(splits);
        }
    }
    return true;
}

void splits_clear(struct splits *splits)
{
    if (splits->capture != NULL) {
        end_file(splits, READ_STOPPED);
    }
    g_clear_pointer(&splits->interfaces, g_ptr_array_unref);
}
