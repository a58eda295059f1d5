/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Decides whether a file is a CAN log of ours, and gives its frames, or those of its unwrapped view, to libwiretap as
 * SocketCAN packets. */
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
#include "plugin/wiretap/unwrapped.h"

/* A first look at a file: whether it is ours to read, and what it holds. */
struct probe {
    enum certainty certainty;
    GError *error; /* why a file that is ours cannot be opened, or NULL */
    bool is_text;
    bool has_nanoseconds;
    bool has_others;       /* it holds other networks, or CAN XL */
    GPtrArray *interfaces; /* the names met */
    uint64_t frames;
    uint64_t bad_lines;
};

enum {
    PROBED_RECORDS = 1000,
    PROBED_BYTES = 1 << 20,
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
    enum capture_step step = CAPTURE_PACKET;
    while (step != CAPTURE_END && step != CAPTURE_FAILED) {
        if (!reads_all && !may_hold_others && probe->bad_lines == 0 && probe->frames >= PROBED_RECORDS) {
            break;
        }
        if (!reads_all && !may_hold_others && probe->bad_lines >= PROBED_RECORDS) {
            break;
        }
        struct cp_input input;
        GError *error = NULL;
        step = capture_next(capture, &input, &error);
        g_clear_error(&error);
        probe->frames += step == CAPTURE_PACKET;
        probe->bad_lines += step == CAPTURE_SKIPPED;
        probe->has_nanoseconds |= step == CAPTURE_PACKET && input.time_decimals > 6;
        if (may_hold_others && probe->has_others) {
            return NOT_OURS;
        }
    }
    const struct capture_traits traits = capture_traits(capture);
    const uint64_t doubts = MAX(traits.title_lines, traits.foreign_lines) + probe->bad_lines;
    probe->is_text = traits.is_text;
    if (!traits.is_text || (traits.has_header && traits.title_lines <= MAX_LINES_ABOVE_HEADER) ||
        (traits.title_lines == 0 && doubts <= probe->frames && (probe->frames > 0 || step == CAPTURE_END))) {
        return SURELY_OURS;
    }
    return 2 * doubts < probe->frames ? LIKELY_OURS : NOT_OURS;
}

/* Set while libwiretap looks for a reader of its own, for which ours stand aside. */
static bool is_asking_stock;

/* A stock reader of a binary log may show what we refuse, such as a 29-bit ID that lacks its flag. One of a text log is
 * not asked, as it would guess in silence: that of Wireshark 4.6 takes 7FF#1 for a frame with no data. */
static bool stock_shows_more(const char *path, uint64_t frames)
{
    int code = 0;
    char *cause = NULL;
    is_asking_stock = true;
    wtap *stock = wtap_open_offline(path, WTAP_TYPE_AUTO, &code, &cause, false);
    is_asking_stock = false;
    g_free(cause);
    if (stock == NULL) {
        return false;
    }
    uint64_t shown = 0;
    while (shown <= frames && skip_record(stock)) {
        shown++;
    }
    wtap_close(stock);
    return shown > frames;
}

/* Weighs and closes a capture. NULL stands for one that did not open, with the reason in probe->error. */
static void judge(struct probe *probe, struct capture *capture, bool reads_all)
{
    if (capture == NULL) {
        const bool is_ours = g_error_matches(probe->error, CAPTURE_ERROR, CAPTURE_BAD_LOG);
        probe->certainty = is_ours ? SURELY_OURS : NOT_OURS;
    } else if (capture_traits(capture).is_log) {
        probe->certainty = weigh(probe, capture, reads_all);
    }
    capture_close(capture);
}

/* `settings` supplies the passwords. With `reads_all` the whole file is read, so that no interface is missed. */
static struct probe probe_file(const char *path, const struct capture_hooks *settings, bool reads_all)
{
    struct probe probe = {.interfaces = g_ptr_array_new_with_free_func(g_free)};
    struct capture_hooks hooks = *settings;
    hooks.interface = list_interface;
    hooks.note = detect_others;
    hooks.user = &probe;
    judge(&probe, capture_open(path, &hooks, &probe.error), reads_all);
    if (probe.certainty != NOT_OURS && !probe.is_text && probe.bad_lines > 0 && stock_shows_more(path, probe.frames)) {
        probe.certainty = NOT_OURS;
    }
    return probe;
}

static void probe_clear(struct probe *probe)
{
    g_clear_error(&probe->error);
    g_ptr_array_unref(probe->interfaces);
}

enum certainty reader_judge_start(wtap *file)
{
    if (file->ispipe) {
        return NOT_OURS;
    }
    g_autofree uint8_t *start = g_malloc(PROBED_BYTES);
    int code = 0;
    g_autofree char *cause = NULL;
    /* A short file fails this read, but its bytes are delivered. */
    (void)wtap_read_bytes(file->fh, start, PROBED_BYTES, &code, &cause);
    const int64_t len = MIN(file_tell(file->fh), PROBED_BYTES);
    if (len <= 0) {
        return NOT_OURS;
    }
    struct probe probe = {.interfaces = g_ptr_array_new_with_free_func(g_free)};
    const struct capture_hooks hooks = {.interface = list_interface, .note = detect_others, .user = &probe};
    judge(&probe, capture_open_bytes(start, (size_t)len, &hooks, &probe.error), false);
    probe_clear(&probe);
    return probe.certainty;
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
    struct contents contents;
    /* Of the unwrapped view, whose frames are all stored when the file opens. */
    int64_t next_offset;
    int64_t file_size;
    bool has_ended;
};

static void add_interface(const struct reader *reader, const char *name)
{
    const bool in_nanoseconds = tail_of(reader->file)->file_tsprec == WTAP_TSPREC_NSEC;
    wtap_block_t block = wtap_block_create(WTAP_BLOCK_IF_ID_AND_INFO);
    wtapng_if_descr_mandatory_t *description = wtap_block_get_mandatory_data(block);
    description->wtap_encap = WTAP_ENCAP_SOCKETCAN;
    description->time_units_per_second = in_nanoseconds ? CP_SECOND : CP_SECOND / CP_MICROSECOND;
    description->tsprecision = tail_of(reader->file)->file_tsprec;
    description->snap_len = WTAP_MAX_PACKET_SIZE_STANDARD;
    struct cp_text printable = {0};
    cp_text_printable(&printable, name, strlen(name));
    wtap_block_add_string_option(block, OPT_IDB_NAME, cp_text_string(&printable), printable.len);
    wtap_block_add_uint8_option(block, OPT_IDB_TSRESOL, in_nanoseconds ? 9 : 6);
    wtapng_iface_descriptions_t *interfaces = wtap_file_get_idb_info(reader->file);
    g_array_append_val(interfaces->interface_data, block);
    g_free(interfaces);
    cp_text_free(&printable);
}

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
    add_interface(reader, name);
    return bus;
}

static void count_note(void *user, enum capture_note note, const struct cp_bus *bus _U_, uint64_t count)
{
    ((struct reader *)user)->contents.notes[note] += count;
}

static void fill_record(const struct reader *reader, const struct stored_frame *stored, wtap_rec *record,
                        Buffer *buffer)
{
    uint8_t bytes[CP_SOCKETCAN_FD_LEN];
    const uint32_t len = stored->is_empty ? 0 : (uint32_t)cp_socketcan_write(&stored->frame, bytes);
    const cp_time fraction = (stored->time % CP_SECOND + CP_SECOND) % CP_SECOND;
    begin_packet_record(record);
    record->presence_flags = WTAP_HAS_TS | WTAP_HAS_INTERFACE_ID;
    record->ts = (nstime_t){.secs = (time_t)((stored->time - fraction) / CP_SECOND), .nsecs = (int)fraction};
    record->tsprec = tail_of(reader->file)->file_tsprec;
    record->rec_header.packet_header.caplen = record->rec_header.packet_header.len = len;
    record->rec_header.packet_header.interface_id = stored->interface;
    record->block = wtap_block_create(WTAP_BLOCK_PACKET);
    if (stored->frame.flags & CP_FRAME_SENT) {
        wtap_block_add_uint32_option(record->block, OPT_PKT_FLAGS, PACK_FLAGS_DIRECTION_OUTBOUND);
    } else if (reader->has_direction) {
        wtap_block_add_uint32_option(record->block, OPT_PKT_FLAGS, PACK_FLAGS_DIRECTION_INBOUND);
    }
    if (stored->frame.flags & CP_FRAME_SUSPECT) {
        wtap_block_add_string_option(record->block, OPT_COMMENT, CP_SUSPECT_COMMENT, strlen(CP_SUSPECT_COMMENT));
    }
    ws_buffer_clean(buffer);
    ws_buffer_append(buffer, bytes, len);
}

static void add_comments(wtap_block_t block, const char *lines)
{
    for (const char *end = NULL; lines != NULL && (end = strchr(lines, '\n')) != NULL; lines = end + 1) {
        wtap_block_add_string_option(block, OPT_COMMENT, lines, (size_t)(end - lines));
    }
}

/* Returns the offset of the next frame. */
static int64_t fill_record_from_store(const struct reader *reader, int64_t offset, wtap_rec *record, Buffer *buffer)
{
    int64_t next = 0;
    const struct stored_frame stored = frame_store_get(&reader->contents.store, offset, &next);
    fill_record(reader, &stored, record, buffer);
    add_comments(record->block, frame_store_comments(&reader->contents.store, offset));
    return next;
}

/* The progress bar goes by how far Wireshark's own handle on the file has come. */
static void show_progress(const struct reader *reader, uint64_t bytes_read)
{
    int code = 0;
    char *cause = NULL;
    while ((uint64_t)wtap_read_so_far(reader->file) + PROGRESS_STEP < bytes_read) {
        if (!wtap_read_bytes(reader->file->fh, NULL, PROGRESS_STEP, &code, &cause)) {
            break;
        }
    }
    g_free(cause);
}

/* The Open dialog's preview reads a file just as Wireshark does to show it, so a warning would raise a dialog at a mere
 * click. Notes are comments on the last frame instead, or on the file if it has no frame. Only a single pass, which
 * cannot go back to that frame and is never a preview, gets warnings. */
static void tell_notes(struct reader *reader)
{
    struct contents *contents = &reader->contents;
    for (enum capture_note note = 0; note < NOTE_COUNT; note++) {
        if (contents->notes[note] == 0) {
            continue;
        }
        g_autofree char *sentence = capture_note_sentence(note, contents->notes[note]);
        g_autofree char *line = g_strconcat(sentence, "\n", NULL);
        if (contents->store.end > 0) {
            frame_store_comment(&contents->store, line);
        } else if (reader->file->random_fh == NULL) {
            report_warning("%s: %s", tail_of(reader->file)->pathname, sentence);
        } else {
            add_comments(g_array_index(reader->file->shb_hdrs, wtap_block_t, 0), line);
        }
    }
}

static void tell_problems(const struct contents *contents, int *code, char **cause)
{
    if (contents->problem == NULL) {
        return;
    }
    *code = WTAP_ERR_BAD_FILE;
    if (contents->more_problems == 0) {
        *cause = g_strdup_printf("canpeel: %s", contents->problem);
    } else {
        *cause = g_strdup_printf("canpeel: %s; and %" G_GUINT64_FORMAT " more", contents->problem,
                                 (guint64)contents->more_problems);
    }
}

/* A bad line costs only itself, so the error waits for the end. */
static read_result read_next(wtap *file, RECORD_PARAMETERS, int *code, char **cause, int64_t *offset)
{
    struct reader *reader = tail_of(file)->priv;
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
            *offset = frame_store_add(&reader->contents.store, &stored);
            if (input.number % FRAMES_PER_PROGRESS == 0) {
                show_progress(reader, capture_progress(reader->capture));
            }
            return true;
        }
        contents_add_problem(&reader->contents, &error);
        if (step != CAPTURE_SKIPPED) {
            g_clear_pointer(&reader->capture, capture_close);
            tell_notes(reader);
            tell_problems(&reader->contents, code, cause);
        }
    }
    return false;
}

static read_result read_next_unwrapped(wtap *file, RECORD_PARAMETERS, int *code, char **cause, int64_t *offset)
{
    struct reader *reader = tail_of(file)->priv;
    const int64_t end = reader->contents.store.end;
    *code = 0;
    if (reader->next_offset == end) {
        if (!reader->has_ended) {
            tell_problems(&reader->contents, code, cause);
        }
        reader->has_ended = true;
        return false;
    }
    *offset = reader->next_offset;
    reader->next_offset = fill_record_from_store(reader, *offset, record, RECORD_BUFFER);
    if (file->random_fh != NULL && *offset / PROGRESS_STEP != reader->next_offset / PROGRESS_STEP) {
        show_progress(reader, (uint64_t)((double)*offset / (double)end * (double)reader->file_size));
    }
    return true;
}

static read_result read_again(wtap *file, int64_t offset, RECORD_PARAMETERS, int *code _U_, char **cause _U_)
{
    fill_record_from_store(tail_of(file)->priv, offset, record, RECORD_BUFFER);
    return true;
}

/* Wireshark itself frees the reader. */
static void close_reader(wtap *file)
{
    struct reader *reader = tail_of(file)->priv;
    capture_close(reader->capture);
    g_hash_table_destroy(reader->interfaces);
    contents_clear(&reader->contents);
}

static struct reader *attach_reader(wtap *file, bool has_nanoseconds)
{
    struct reader *reader = g_new0(struct reader, 1);
    reader->file = file;
    reader->interfaces = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    tail_of(file)->priv = reader;
    tail_of(file)->subtype_seek_read = read_again;
    tail_of(file)->subtype_close = close_reader;
    tail_of(file)->file_encap = WTAP_ENCAP_SOCKETCAN;
    tail_of(file)->file_tsprec = has_nanoseconds ? WTAP_TSPREC_NSEC : WTAP_TSPREC_USEC;
    return reader;
}

static bool take_file(wtap *file, const struct capture_hooks *settings, struct probe *probe)
{
    struct reader *reader = attach_reader(file, probe->has_nanoseconds);
    tail_of(file)->subtype_read = read_next;
    reader->hooks = *settings;
    reader->hooks.interface = find_interface;
    reader->hooks.note = count_note;
    reader->hooks.user = reader;
    for (guint i = 0; i < probe->interfaces->len; i++) {
        find_interface(reader, probe->interfaces->pdata[i], NULL);
    }
    if (probe->interfaces->len == 0) {
        find_interface(reader, "if0", NULL);
    }
    reader->capture = capture_open(tail_of(file)->pathname, &reader->hooks, &probe->error);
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

/* We open the file a second time, which a pipe does not allow. */
static bool is_pipe(wtap *file)
{
    return file->ispipe || strcmp(tail_of(file)->pathname, "-") == 0;
}

wtap_open_return_val reader_refuse(const char *why, int *code, char **cause)
{
    *code = WTAP_ERR_UNSUPPORTED;
    *cause = g_strdup_printf("canpeel: %s", why);
    return WTAP_OPEN_ERROR;
}

wtap_open_return_val reader_open_unwrapped(wtap *file, int file_type, int *code, char **cause)
{
    if (is_pipe(file)) {
        return reader_refuse("the unwrapped view needs a file. For a pipe, use: canpeel convert - -w - --to pcapng",
                             code, cause);
    }
    g_autofree char *advice = NULL;
    struct passwords *passwords = load_passwords(&advice);
    const struct capture_hooks settings = {.passwords = passwords, .password_advice = advice};
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GError) error = NULL;
    struct unwrapped_buses buses = {.names = names};
    struct contents contents = {0};
    const bool ok = unwrap_file(tail_of(file)->pathname, &settings, &contents, &buses, &error);
    passwords_free(passwords);
    if (!ok) {
        return reader_refuse(error->message, code, cause);
    }
    struct reader *reader = attach_reader(file, buses.has_nanoseconds);
    tail_of(file)->subtype_read = read_next_unwrapped;
    file->file_type_subtype = file_type;
    reader->contents = contents;
    int ignored = 0;
    reader->file_size = wtap_file_size(file, &ignored);
    for (guint i = 0; i < names->len; i++) {
        add_interface(reader, names->pdata[i]);
    }
    if (names->len == 0) {
        add_interface(reader, "if0");
    }
    tell_notes(reader);
    return WTAP_OPEN_MINE;
}

wtap_open_return_val reader_open(wtap *file, int file_type, enum certainty least, int *code, char **cause)
{
    if (is_pipe(file) || is_asking_stock) {
        return WTAP_OPEN_NOT_MINE;
    }
    char *advice = NULL;
    struct passwords *passwords = load_passwords(&advice);
    const struct capture_hooks settings = {.passwords = passwords, .password_advice = advice};
    /* Programs that write another file need every interface before the first packet. */
    const char *program = g_get_prgname();
    const bool is_merging = program != NULL && strstr(program, "mergecap") != NULL;
    struct probe probe = probe_file(tail_of(file)->pathname, &settings, is_merging);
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
