/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Decides whether a file is a CAN log of ours, and gives its frames to libwiretap as SocketCAN packets. */
#include "plugin/wiretap/reader.h"

#include <glib.h>
#include <wsutil/filesystem.h>
#include <wsutil/report_message.h>

#include "core/api/bus.h"
#include "core/util/time.h"
#include "core/wire/frame.h"
#include "core/wire/socketcan.h"
#include "formats/read/capture.h"
#include "formats/read/passwords.h"

/* A first look at a file: whether it is ours to read, and what it holds. */
struct probe {
    enum certainty certainty;
    GError *error; /* why a file that is ours cannot be opened, or NULL */
    bool has_nanoseconds;
    bool has_others;       /* it holds other networks, or CAN XL */
    GPtrArray *interfaces; /* the names met */
};

enum {
    PROBED_RECORDS = 1000,
    MAX_LINES_ABOVE_HEADER = 2, /* such as ASC's date. Below more, a header may be an example in a manual */
};

static const struct cp_bus *list_interface(void *user, const char *name, const char *former_name G_GNUC_UNUSED)
{
    static const struct cp_bus unused;
    g_ptr_array_add(((struct probe *)user)->interfaces, g_strdup(name));
    return &unused;
}

static void detect_others(void *user, enum capture_note note, const struct cp_bus *bus G_GNUC_UNUSED,
                          uint64_t count G_GNUC_UNUSED)
{
    ((struct probe *)user)->has_others |= note == NOTE_OTHER_NETWORK || note == NOTE_XL;
}

/* Whether a log is ours to read. A binary log surely is, and so is a text log with its format's header at the top, or
 * with no title and at least as many frames as doubtful lines. Other text is likely ours if it has over twice as many
 * frames as doubtful lines. A file that also holds other networks or CAN XL is left to the stock readers. This misses
 * a headerless log whose first lines are mostly damaged. */
static enum certainty weigh(struct probe *probe, struct capture *capture, bool reads_all)
{
    const bool may_hold_others = capture_traits(capture).may_hold_others;
    uint64_t frames = 0;
    uint64_t bad_lines = 0;
    enum capture_step step = CAPTURE_PACKET;
    while (step != CAPTURE_END && step != CAPTURE_FAILED) {
        if (!reads_all && !may_hold_others && frames + bad_lines >= PROBED_RECORDS) {
            break;
        }
        struct cp_input input;
        GError *error = NULL;
        step = capture_next(capture, &input, &error);
        g_clear_error(&error);
        frames += step == CAPTURE_PACKET;
        bad_lines += step == CAPTURE_SKIPPED;
        probe->has_nanoseconds |= step == CAPTURE_PACKET && input.time_decimals > 6;
        if (may_hold_others && probe->has_others) {
            return NOT_OURS;
        }
    }
    const struct capture_traits traits = capture_traits(capture);
    const uint64_t doubts = MAX(traits.title_lines, traits.foreign_lines) + bad_lines;
    if (!traits.is_text || (traits.has_header && traits.title_lines <= MAX_LINES_ABOVE_HEADER) ||
        (traits.title_lines == 0 && doubts <= frames && (frames > 0 || step == CAPTURE_END))) {
        return SURELY_OURS;
    }
    return 2 * doubts < frames ? LIKELY_OURS : NOT_OURS;
}

/* `settings` supplies the passwords. With `reads_all` the whole file is read, so that no interface is missed. */
static struct probe probe_file(const char *path, const struct capture_hooks *settings, bool reads_all)
{
    struct probe probe = {.interfaces = g_ptr_array_new_with_free_func(g_free)};
    struct capture_hooks hooks = *settings;
    hooks.interface = list_interface;
    hooks.note = detect_others;
    hooks.user = &probe;
    struct capture *capture = capture_open(path, &hooks, &probe.error);
    if (capture == NULL) {
        const bool is_ours = g_error_matches(probe.error, CAPTURE_ERROR, CAPTURE_BAD_LOG);
        probe.certainty = is_ours ? SURELY_OURS : NOT_OURS;
    } else if (capture_traits(capture).is_log) {
        probe.certainty = weigh(&probe, capture, reads_all);
    }
    capture_close(capture);
    return probe;
}

static void probe_clear(struct probe *probe)
{
    g_clear_error(&probe->error);
    g_ptr_array_unref(probe->interfaces);
}

/* The frames read so far. Our readers only go forward, and Wireshark asks for packets in any order. They are kept in
 * memory, at less than Wireshark's own cost for a packet, so that an encrypted log leaves nothing on disk. */
struct stored_frame {
    cp_time time;
    uint32_t interface;
    struct cp_frame frame;
};

/* A zeroed store is empty. */
struct frame_store {
    GPtrArray *blocks;
    size_t used; /* of the last */
};

enum {
    BLOCK_LEN = 1 << 20
};

/* A frame's header in the store. The frame's data follows it. */
struct head {
    uint32_t time[2];
    uint32_t id;
    uint16_t interface;
    uint16_t flags;
    uint8_t len;
    uint8_t long_dlc;
};

/* Returns the frame's offset. */
static int64_t frame_store_add(struct frame_store *store, const struct stored_frame *stored)
{
    const struct cp_frame *frame = &stored->frame;
    struct head head = {
        .id = frame->id,
        .interface = (uint16_t)stored->interface,
        .flags = frame->flags,
        .len = frame->len,
        .long_dlc = frame->long_dlc,
    };
    memcpy(head.time, &stored->time, sizeof head.time);
    if (store->blocks == NULL || store->used + sizeof head + CP_FD_MAX_LEN > BLOCK_LEN) {
        if (store->blocks == NULL) {
            store->blocks = g_ptr_array_new_with_free_func(g_free);
        }
        g_ptr_array_add(store->blocks, g_malloc(BLOCK_LEN));
        store->used = 0;
    }
    const int64_t offset = (int64_t)(store->blocks->len - 1) * BLOCK_LEN + (int64_t)store->used;
    uint8_t *at = (uint8_t *)store->blocks->pdata[store->blocks->len - 1] + store->used;
    memcpy(at, &head, sizeof head);
    memcpy(at + sizeof head, frame->data, cp_frame_data_len(frame));
    store->used += sizeof head + cp_frame_data_len(frame);
    return offset;
}

/* The frame's data lasts as long as the store. */
static struct stored_frame frame_store_get(const struct frame_store *store, int64_t offset)
{
    g_assert(store->blocks != NULL && offset / BLOCK_LEN < store->blocks->len);
    const uint8_t *at = (const uint8_t *)store->blocks->pdata[offset / BLOCK_LEN] + offset % BLOCK_LEN;
    struct head head;
    memcpy(&head, at, sizeof head);
    struct stored_frame stored = {
        .interface = head.interface,
        .frame =
            {.id = head.id, .flags = head.flags, .len = head.len, .long_dlc = head.long_dlc, .data = at + sizeof head},
    };
    memcpy(&stored.time, head.time, sizeof head.time);
    return stored;
}

static void frame_store_clear(struct frame_store *store)
{
    g_clear_pointer(&store->blocks, g_ptr_array_unref);
}

enum {
    FRAMES_PER_PROGRESS = 256,
    PROGRESS_STEP = 16 << 10,
};

struct reader {
    wtap *file;
    struct capture_hooks hooks;
    struct capture *capture; /* NULL after the end */
    bool has_direction;
    GHashTable *interfaces; /* by name: a struct cp_bus, whose index is the interface's */
    struct frame_store store;
    uint64_t notes[NOTE_COUNT];
    char *problem; /* the first error in the file */
    uint64_t more_problems;
};

static const struct cp_bus *find_interface(void *user, const char *name, const char *former_name _U_)
{
    struct reader *reader = user;
    struct cp_bus *bus = g_hash_table_lookup(reader->interfaces, name);
    if (bus != NULL) {
        return bus;
    }
    bus = g_new0(struct cp_bus, 1);
    bus->index = g_hash_table_size(reader->interfaces);
    g_hash_table_insert(reader->interfaces, g_strdup(name), bus);

    const bool in_nanoseconds = reader->file->file_tsprec == WTAP_TSPREC_NSEC;
    wtap_block_t block = wtap_block_create(WTAP_BLOCK_IF_ID_AND_INFO);
    wtapng_if_descr_mandatory_t *description = wtap_block_get_mandatory_data(block);
    description->wtap_encap = WTAP_ENCAP_SOCKETCAN;
    description->time_units_per_second = in_nanoseconds ? CP_SECOND : CP_SECOND / CP_MICROSECOND;
    description->tsprecision = reader->file->file_tsprec;
    description->snap_len = WTAP_MAX_PACKET_SIZE_STANDARD;
    struct cp_text printable = {0};
    cp_text_printable(&printable, name, strlen(name));
    wtap_block_add_string_option(block, OPT_IDB_NAME, cp_text_string(&printable), printable.len);
    wtap_block_add_uint8_option(block, OPT_IDB_TSRESOL, in_nanoseconds ? 9 : 6);
    g_array_append_val(reader->file->interface_data, block);
    cp_text_free(&printable);
    return bus;
}

static void count_note(void *user, enum capture_note note, const struct cp_bus *bus _U_, uint64_t count)
{
    ((struct reader *)user)->notes[note] += count;
}

static void fill_record(const struct reader *reader, const struct stored_frame *stored, wtap_rec *record,
                        Buffer *buffer)
{
    uint8_t bytes[CP_SOCKETCAN_FD_LEN];
    const uint32_t len = (uint32_t)cp_socketcan_write(&stored->frame, bytes);
    const cp_time fraction = (stored->time % CP_SECOND + CP_SECOND) % CP_SECOND;
    begin_packet_record(record);
    record->presence_flags = WTAP_HAS_TS | WTAP_HAS_INTERFACE_ID;
    record->ts = (nstime_t){.secs = (time_t)((stored->time - fraction) / CP_SECOND), .nsecs = (int)fraction};
    record->tsprec = reader->file->file_tsprec;
    record->rec_header.packet_header.caplen = record->rec_header.packet_header.len = len;
    record->rec_header.packet_header.interface_id = stored->interface;
    record->block = wtap_block_create(WTAP_BLOCK_PACKET);
    if (stored->frame.flags & CP_FRAME_SENT) {
        wtap_block_add_uint32_option(record->block, OPT_PKT_FLAGS, PACK_FLAGS_DIRECTION_OUTBOUND);
    } else if (reader->has_direction) {
        wtap_block_add_uint32_option(record->block, OPT_PKT_FLAGS, PACK_FLAGS_DIRECTION_INBOUND);
    }
    ws_buffer_clean(buffer);
    ws_buffer_append(buffer, bytes, len);
}

/* The progress bar goes by how far Wireshark's own handle on the file has come. */
static void show_progress(const struct reader *reader)
{
    int code = 0;
    char *cause = NULL;
    while ((uint64_t)wtap_read_so_far(reader->file) + PROGRESS_STEP < capture_progress(reader->capture)) {
        if (!wtap_read_bytes(reader->file->fh, NULL, PROGRESS_STEP, &code, &cause)) {
            break;
        }
    }
    g_free(cause);
}

static void end_reading(struct reader *reader, int *code, char **cause)
{
    g_clear_pointer(&reader->capture, capture_close);
    for (enum capture_note note = 0; note < NOTE_COUNT; note++) {
        if (reader->notes[note] > 0) {
            char *sentence = capture_note_sentence(note, reader->notes[note]);
            report_warning("%s: %s", reader->file->pathname, sentence);
            g_free(sentence);
        }
    }
    if (reader->problem != NULL) {
        *code = WTAP_ERR_BAD_FILE;
        if (reader->more_problems == 0) {
            *cause = g_strdup_printf("canpeel: %s", reader->problem);
        } else {
            *cause = g_strdup_printf("canpeel: %s; and %" G_GUINT64_FORMAT " more", reader->problem,
                                     (guint64)reader->more_problems);
        }
    }
}

/* A bad line costs only itself, so the error waits for the end. */
static read_result read_next(wtap *file, RECORD_PARAMETERS, int *code, char **cause, int64_t *offset)
{
    struct reader *reader = file->priv;
    *code = 0;
    while (reader->capture != NULL) {
        struct cp_input input;
        GError *error = NULL;
        const enum capture_step step = capture_next(reader->capture, &input, &error);
        if (step == CAPTURE_PACKET) {
            const struct stored_frame stored = {
                .time = input.time, .interface = input.bus->index, .frame = input.frame};
            fill_record(reader, &stored, record, RECORD_BUFFER);
            if (file->random_fh == NULL) {
                /* A single pass never asks for a frame again. */
                *offset = (int64_t)input.number;
                return true;
            }
            *offset = frame_store_add(&reader->store, &stored);
            if (input.number % FRAMES_PER_PROGRESS == 0) {
                show_progress(reader);
            }
            return true;
        }
        if (error != NULL && reader->problem == NULL) {
            reader->problem = g_strdup(error->message);
        } else if (error != NULL) {
            reader->more_problems++;
        }
        g_clear_error(&error);
        if (step != CAPTURE_SKIPPED) {
            end_reading(reader, code, cause);
        }
    }
    return false;
}

static read_result read_again(wtap *file, int64_t offset, RECORD_PARAMETERS, int *code _U_, char **cause _U_)
{
    const struct reader *reader = file->priv;
    const struct stored_frame stored = frame_store_get(&reader->store, offset);
    fill_record(reader, &stored, record, RECORD_BUFFER);
    return true;
}

/* Wireshark itself frees file->priv. */
static void close_reader(wtap *file)
{
    struct reader *reader = file->priv;
    capture_close(reader->capture);
    g_hash_table_destroy(reader->interfaces);
    frame_store_clear(&reader->store);
    g_free(reader->problem);
}

static bool take_file(wtap *file, const struct capture_hooks *settings, struct probe *probe)
{
    struct reader *reader = g_new0(struct reader, 1);
    reader->file = file;
    reader->hooks = *settings;
    reader->hooks.interface = find_interface;
    reader->hooks.note = count_note;
    reader->hooks.user = reader;
    reader->interfaces = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    file->priv = reader;
    file->subtype_read = read_next;
    file->subtype_seek_read = read_again;
    file->subtype_close = close_reader;
    file->file_encap = WTAP_ENCAP_SOCKETCAN;
    file->file_tsprec = probe->has_nanoseconds ? WTAP_TSPREC_NSEC : WTAP_TSPREC_USEC;
    for (guint i = 0; i < probe->interfaces->len; i++) {
        find_interface(reader, probe->interfaces->pdata[i], NULL);
    }
    if (probe->interfaces->len == 0) {
        find_interface(reader, "if0", NULL);
    }
    reader->capture = capture_open(file->pathname, &reader->hooks, &probe->error);
    reader->has_direction = reader->capture != NULL && capture_traits(reader->capture).has_direction;
    return reader->capture != NULL;
}

/* Preferences belong to libwireshark, which the tools that use only libwiretap do not load. */
static struct passwords *load_passwords(char **advice)
{
    const char *named = g_getenv("CANPEEL_PASSWORD_FILE");
    char *path = g_strdup(named);
    if (path == NULL) {
        path = get_persconffile_path("canpeel_passwords.json", false);
    }
    GError *error = NULL;
    struct passwords *passwords = passwords_load(path, &error);
    if (error != NULL && (named != NULL || file_exists(path))) {
        *advice = g_strdup(error->message);
    } else {
        *advice = g_strdup_printf("save the vendor's passwords.json as %s, or name it in CANPEEL_PASSWORD_FILE", path);
    }
    g_clear_error(&error);
    g_free(path);
    return passwords;
}

wtap_open_return_val reader_open(wtap *file, int file_type, enum certainty least, int *code, char **cause)
{
    /* We open the file a second time, which a pipe does not allow. */
    if (file->ispipe || strcmp(file->pathname, "-") == 0) {
        return WTAP_OPEN_NOT_MINE;
    }
    char *advice = NULL;
    struct passwords *passwords = load_passwords(&advice);
    const struct capture_hooks settings = {.passwords = passwords, .password_advice = advice};
    /* Programs that write another file need every interface before the first packet. */
    const char *program = g_get_prgname();
    const bool is_merging = program != NULL && strstr(program, "mergecap") != NULL;
    struct probe probe = probe_file(file->pathname, &settings, is_merging);
    wtap_open_return_val outcome = WTAP_OPEN_NOT_MINE;
    if (probe.certainty >= least && probe.error == NULL && take_file(file, &settings, &probe)) {
        file->file_type_subtype = file_type;
        outcome = WTAP_OPEN_MINE;
    } else if (probe.certainty >= least) {
        *code = WTAP_ERR_BAD_FILE;
        *cause = g_strdup_printf("canpeel: %s", probe.error->message);
        outcome = WTAP_OPEN_ERROR;
    }
    probe_clear(&probe);
    passwords_free(passwords);
    g_free(advice);
    return outcome;
}
