/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Opens a capture: takes off its compression and encryption, finds its format, and starts that format's reader. */
#include "formats/read/capture.h"

#include <inttypes.h>

#include "core/util/error.h"
#include "core/util/text.h"
#include "formats/read/canedge.h"
#include "formats/read/compression.h"
#include "formats/read/file_source.h"
#include "formats/read/reader.h"
#include "formats/read/text_log.h"

#define KNOWN_FORMATS                                                                                                 \
    "pcap, pcapng, MF4 (also MFC, MFE and MFM), Vector BLF, and the text logs of candump, Vector (ASC), PEAK (TRC), " \
    "SavvyCAN, CSS Electronics (CSV, CLX000), python-can (CSV), BusMaster, CANHacker and OVMS (CRTD), "               \
    "each also compressed with gzip, zstd or lz4"

enum {
    MAX_COMPRESSION_LAYERS = 3 /* an MFM that is gzipped */
};

static const struct format *const formats[] = {&pcap_format, &pcapng_format, &blf_format, &mf4_format};

/* Files that users are likely to give by mistake, and the advice for each. */
static const struct {
    const char *magic;
    const char *advice;
} unreadable_formats[] = {
    {"PK\x03\x04", "a zip archive or a workbook: unpack it first"},
    {"7z\xbc\xaf", "a 7z archive: unpack it first"},
    {"\xfd"
     "7zXZ",
     "compressed with xz: pipe it through xz -dc"},
    {"VERSION \"", "a DBC file: give it with --dbc"},
    {"BZh9", "compressed with bzip2: pipe it through bzip2 -dc"},
    {"\x02\x21\x4c\x18", "compressed in lz4's legacy format: pipe it through lz4 -dc"},
};

struct capture {
    struct capture_hooks hooks;
    struct source *source;
    struct buses *buses;
    bool is_canedge_file;
    const char *format_name;
    const struct format *format; /* NULL for a text */
    void *reader;
    enum capture_step (*next)(void *reader, struct cp_input *input, GError **error);
    void (*close)(void *reader);
};

static enum capture_step no_more(G_GNUC_UNUSED void *reader, G_GNUC_UNUSED struct cp_input *input,
                                 G_GNUC_UNUSED GError **error)
{
    return CAPTURE_END;
}

static bool unpack(struct capture *capture, GError **error)
{
    for (unsigned layers = 0; layers <= MAX_COMPRESSION_LAYERS; layers++) {
        source_need(capture->source, FORMAT_MAGIC_LEN);
        struct source *unpacked = NULL;
        if (canedge_recognises(capture->source)) {
            capture->is_canedge_file = true;
            unpacked = canedge_unwrap(capture->source, &capture->hooks, error);
            if (!unpacked) {
                return false;
            }
        } else {
            unpacked = compression_unpack(capture->source);
            if (!unpacked) {
                return true;
            }
        }
        capture->source = unpacked;
    }
    return cp_fail(error, "compressed more than %d times over, which is past the limit", MAX_COMPRESSION_LAYERS);
}

static const char *advice_on(struct source *source)
{
    for (size_t i = 0; i < G_N_ELEMENTS(unreadable_formats); i++) {
        if (source_starts_with(source, unreadable_formats[i].magic, strlen(unreadable_formats[i].magic))) {
            return unreadable_formats[i].advice;
        }
    }
    return NULL;
}

static bool open_reader(struct capture *capture, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++) {
        if (formats[i]->recognises(capture->source)) {
            capture->format = formats[i];
            capture->format_name = formats[i]->name;
            capture->next = formats[i]->next;
            capture->close = formats[i]->close;
            capture->reader = formats[i]->open(capture->source, capture->buses, error);
            return capture->reader != NULL;
        }
    }
    const char *advice = advice_on(capture->source);
    if (advice) {
        g_set_error(error, CAPTURE_ERROR, CAPTURE_UNKNOWN_FORMAT, "the file is %s. Known formats are " KNOWN_FORMATS,
                    advice);
        return false;
    }
    struct text_log *log = text_log_open(capture->source, capture->buses, error);
    if (!log) {
        if (!*error) {
            g_set_error(error, CAPTURE_ERROR, CAPTURE_UNKNOWN_FORMAT,
                        "unknown format. Known formats are " KNOWN_FORMATS);
        }
        return false;
    }
    capture->format_name = text_log_format_name(log);
    capture->next = text_log_next;
    capture->close = text_log_close;
    capture->reader = log;
    return true;
}

static struct capture *start(struct capture *capture, GError **error)
{
    GError *problem = NULL;
    capture->buses = buses_new(&capture->hooks);
    if (unpack(capture, &problem) && open_reader(capture, &problem)) {
        return capture;
    }
    if (g_error_matches(problem, CAPTURE_ERROR, SOURCE_STOPPED)) {
        g_error_free(problem);
        capture->format_name = "empty file";
        capture->next = no_more;
        return capture;
    }
    if (problem != NULL && (capture->format == &mf4_format || capture->is_canedge_file)) {
        problem->domain = CAPTURE_ERROR;
        problem->code = CAPTURE_BAD_LOG;
    }
    g_propagate_error(error, problem);
    capture_close(capture);
    return NULL;
}

struct capture *capture_open(const char *path, const struct capture_hooks *hooks, GError **error)
{
    struct capture *capture = g_new0(struct capture, 1);
    capture->hooks = *hooks;
    capture->source = file_source_open(path, &capture->hooks, error);
    if (!capture->source) {
        g_free(capture);
        return NULL;
    }
    return start(capture, error);
}

struct capture *capture_open_bytes(const uint8_t *bytes, size_t len, const struct capture_hooks *hooks, GError **error)
{
    struct capture *capture = g_new0(struct capture, 1);
    capture->hooks = *hooks;
    capture->source = file_source_from_bytes(bytes, len);
    return start(capture, error);
}

void capture_close(struct capture *capture)
{
    if (!capture) {
        return;
    }
    if (capture->reader) {
        capture->close(capture->reader);
    }
    buses_free(capture->buses);
    source_free(capture->source);
    g_free(capture);
}

enum capture_step capture_next(struct capture *capture, struct cp_input *input, GError **error)
{
    enum capture_step step = capture->next(capture->reader, input, error);
    if (G_LIKELY(step == CAPTURE_PACKET) || step == CAPTURE_SKIPPED) {
        return step;
    }
    capture->next = no_more;
    if (g_error_matches(capture->source->error, CAPTURE_ERROR, SOURCE_STOPPED)) {
        g_clear_error(error);
        return CAPTURE_END;
    }
    return step;
}

char *capture_note_sentence(enum capture_note note, uint64_t count)
{
    static const struct {
        const char *noun;
        const char *rest;
    } sentences[NOTE_COUNT] = {
        [NOTE_DROPPED] = {"frame", "dropped while it was recorded"},
        [NOTE_OVERRUN] = {"overrun", "of the recorder, which lost frames"},
        [NOTE_XL] = {"CAN XL frame", "passed over"},
        [NOTE_OTHER_NETWORK] = {"event", "of LIN, FlexRay, Ethernet or MOST passed over"},
        [NOTE_REASSEMBLED] = {"J1939 message", "that the recorder put together from several frames passed over"},
        [NOTE_UNKNOWN_EVENT] = {"event", "of an unknown type passed over"},
        [NOTE_BAD_DATE] = {"date", "that cannot be read: times count from 1970"},
        [NOTE_INVALID] = {"record", "that the file marks as invalid passed over"},
    };
    return g_strdup_printf("%" PRIu64 " %s%s %s", count, sentences[note].noun, cp_plural(count), sentences[note].rest);
}

const char *capture_format_name(const struct capture *capture)
{
    return capture->format_name;
}

struct capture_traits capture_traits(const struct capture *capture)
{
    const struct format *format = capture->format;
    if (format == NULL && capture->reader != NULL) {
        return text_log_traits(capture->reader);
    }
    return (struct capture_traits){
        .is_log = format == &blf_format || format == &mf4_format,
        .has_direction = true,
        .may_hold_others = format == &blf_format,
    };
}

uint64_t capture_progress(const struct capture *capture)
{
    return file_source_bytes_read(capture->source);
}

/* The length of `name` without one of `endings`, if it has one after at least one other character. */
static size_t without_ending(const char *name, size_t len, const char *const *endings)
{
    for (; *endings; endings++) {
        size_t ending_len = strlen(*endings);
        if (len > ending_len && g_ascii_strncasecmp(name + len - ending_len, *endings, ending_len) == 0) {
            return len - ending_len;
        }
    }
    return len;
}

static size_t without_compression(const char *name)
{
    static const char *const endings[] = {".gz", ".zst", ".zstd", ".lz4", NULL};
    return without_ending(name, strlen(name), endings);
}

const char *const capture_endings[] = {".pcap", ".pcapng", ".cap", ".log", ".candump", ".txt", ".asc", ".blf", ".trc",
                                       ".csv",  ".crtd",   ".mf4", ".mdf", ".mfc",     ".mfe", ".mfm", NULL};

size_t capture_stem_len(const char *name)
{
    return without_ending(name, without_compression(name), capture_endings);
}

bool capture_has_usual_name(const char *path)
{
    return capture_stem_len(path) < without_compression(path);
}
