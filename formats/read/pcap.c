/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Packet captures: classic pcap, then pcapng.
 *
 *   https://datatracker.ietf.org/doc/draft-ietf-opsawg-pcap/
 *   https://datatracker.ietf.org/doc/draft-ietf-opsawg-pcapng/
 */
#include "core/wire/socketcan.h"
#include "formats/read/byte_order.h"
#include "formats/read/reader.h"
#include "formats/read/source.h"

/* The byte order of the ID word under link type 227. It should be big-endian, but old libpcap wrote the host's and
 * left no mark, so the CAN packets in the next 64 KiB vote on it. A packet votes if it is a possible frame in only one
 * order, and little-endian wins with more than four times the votes. It is missed in a file whose first 1,000 frames
 * are all possible in both orders. All zeros is an open question, with big-endian as the answer meanwhile. */
struct id_order {
    bool settled;
    bool little_endian;
    unsigned voters;
    unsigned only_little_endian;
    unsigned not_little_endian;
};

enum {
    LOOK_AHEAD = 64 << 10,
    ENOUGH_VOTERS = 1000,
    /* A few damaged frames must not turn a sound file round. */
    MAJORITY = 4,
};

/* Returns how many unread bytes may take part: from a pipe, only those that have come. The unread bytes may move. */
static size_t open_vote(struct id_order *order, struct source *source)
{
    order->only_little_endian = 0;
    order->not_little_endian = 0;
    if (!source->may_wait) {
        source_need(source, LOOK_AHEAD);
    }
    return MIN(source_left(source), LOOK_AHEAD);
}

static void vote(struct id_order *order, const uint8_t *packet, size_t len)
{
    bool little = cp_socketcan_is_possible(packet, len, true);
    bool big = cp_socketcan_is_possible(packet, len, false);
    order->voters++;
    order->only_little_endian += little && !big;
    order->not_little_endian += big && !little;
}

/* If no packet could tell the orders apart, the vote is held again later, until ENOUGH_VOTERS have been seen. */
static void close_vote(struct id_order *order)
{
    order->voters++;
    order->little_endian = order->only_little_endian > MAJORITY * order->not_little_endian;
    order->settled = order->only_little_endian + order->not_little_endian > 0 || order->voters >= ENOUGH_VOTERS;
}

/* Classic pcap: a header, then a record for each packet. */

enum {
    FILE_HEADER_LEN = 24,
    FILE_LINK_TYPE_AT = 20,

    RECORD_HEADER_LEN = 16,
    RECORD_FRACTION_AT = 4,
    RECORD_CAPTURED_LEN_AT = 8,
    RECORD_ORIGINAL_LEN_AT = 12,

    /* DLT_RAW, which old writers stored in place of its link type. */
    OLD_RAW_IP = 12,
    OLD_RAW_IP_OPENBSD = 14,
};

static const struct variant {
    uint32_t magic;
    uint32_t tick; /* nanoseconds */
    uint8_t decimals;
    uint8_t record_header_len;
} variants[] = {
    {0xA1B2C3D4, 1000, MICROSECOND_DECIMALS, RECORD_HEADER_LEN},
    {0xA1B23C4D, 1, NANOSECOND_DECIMALS, RECORD_HEADER_LEN},
    {0xA1B2CD34, 1000, MICROSECOND_DECIMALS, RECORD_HEADER_LEN + 8}, /* "modified", from patched tcpdumps */
};

struct pcap_reader {
    struct source *source;
    struct buses *buses;
    const struct cp_bus *bus;
    struct variant variant;
    bool little_endian;
    uint16_t link_type;
    struct id_order id_order;
    uint64_t packets;
};

static const struct variant *variant_of(const struct source *source)
{
    for (size_t i = 0; i < G_N_ELEMENTS(variants) && source_left(source) >= sizeof(uint32_t); i++) {
        if (cp_le32(source->next) == variants[i].magic || cp_be32(source->next) == variants[i].magic) {
            return &variants[i];
        }
    }
    return NULL;
}

static bool pcap_recognises(const struct source *source)
{
    return variant_of(source) != NULL;
}

static void *pcap_open_reader(struct source *source, struct buses *buses, GError **error)
{
    const struct variant *variant = variant_of(source);
    if (!variant || !source_need(source, FILE_HEADER_LEN)) {
        source_fail_cut(source, error, "its header");
        return NULL;
    }
    struct pcap_reader reader = {.source = source, .buses = buses, .variant = *variant};
    reader.little_endian = cp_le32(source->next) == variant->magic;
    /* The upper half of the link type's word is about frame check sequences, and is dropped. */
    reader.link_type = (uint16_t)ordered32(source->next + FILE_LINK_TYPE_AT, reader.little_endian);
    if (reader.link_type == OLD_RAW_IP || reader.link_type == OLD_RAW_IP_OPENBSD) {
        reader.link_type = CP_LINK_RAW_IP;
    }
    if (reader.link_type != CP_LINK_SOCKETCAN || !reader.little_endian) {
        reader.id_order = (struct id_order){.settled = true, .little_endian = reader.little_endian};
    }
    source->next += FILE_HEADER_LEN;
    return g_memdup2(&reader, sizeof reader);
}

static void vote_on_records(struct pcap_reader *reader)
{
    size_t len = open_vote(&reader->id_order, reader->source);
    struct cp_cursor ahead = {.bytes = reader->source->next, .len = len};
    const uint8_t *header;
    while ((header = cp_cursor_take(&ahead, reader->variant.record_header_len))) {
        uint32_t captured_len = ordered32(header + RECORD_CAPTURED_LEN_AT, reader->little_endian);
        const uint8_t *packet = cp_cursor_take(&ahead, captured_len);
        if (!packet) {
            break;
        }
        vote(&reader->id_order, packet, captured_len);
    }
    close_vote(&reader->id_order);
}

/* The slow path, for the first packets and for one that crosses the buffer's end: reads more, and checks it. */
G_GNUC_NO_INLINE static enum capture_step prepare_packet(struct pcap_reader *reader, GError **error)
{
    static const uint8_t zeros[RECORD_HEADER_LEN];
    struct source *source = reader->source;
    if (!source_need(source, reader->variant.record_header_len)) {
        return source_finish(source, error, "a packet");
    }
    if (source_starts_with(source, zeros, sizeof zeros)) {
        return source_fail(source, error, "zeros in place of a packet: the file was not written to its end");
    }
    uint32_t captured_len = ordered32(source->next + RECORD_CAPTURED_LEN_AT, reader->little_endian);
    if (captured_len > SOURCE_MAX_PIECE) {
        return source_fail(source, error, "a packet claims %u bytes, past the limit of %zu MiB", captured_len,
                           SOURCE_MAX_PIECE >> 20);
    }
    if (!source_need(source, (size_t)reader->variant.record_header_len + captured_len)) {
        return source_fail_cut(source, error, "a packet");
    }
    if (!reader->id_order.settled) {
        vote_on_records(reader);
    }
    if (!reader->bus) {
        reader->bus = buses_unnamed(reader->buses, 0);
    }
    if (!reader->bus) {
        return source_fail(source, error, BUSES_TOO_MANY);
    }
    return CAPTURE_PACKET;
}

static bool packet_is_ready(const struct pcap_reader *reader)
{
    size_t left = source_left(reader->source);
    if (left < reader->variant.record_header_len || !reader->bus || !reader->id_order.settled) {
        return false;
    }
    uint32_t captured_len = ordered32(reader->source->next + RECORD_CAPTURED_LEN_AT, reader->little_endian);
    return captured_len > 0 && captured_len <= left - reader->variant.record_header_len;
}

static enum capture_step pcap_next_packet(void *state, struct cp_input *input, GError **error)
{
    struct pcap_reader *reader = state;
    if (G_UNLIKELY(!packet_is_ready(reader))) {
        enum capture_step step = prepare_packet(reader, error);
        if (step != CAPTURE_PACKET) {
            return step;
        }
    }
    const uint8_t *header = reader->source->next;
    bool little_endian = reader->little_endian;
    uint32_t seconds = ordered32(header, little_endian);
    uint32_t fraction = ordered32(header + RECORD_FRACTION_AT, little_endian);
    uint32_t captured_len = ordered32(header + RECORD_CAPTURED_LEN_AT, little_endian);
    uint32_t original_len = ordered32(header + RECORD_ORIGINAL_LEN_AT, little_endian);

    input->number = ++reader->packets;
    input->time = seconds * CP_SECOND + (cp_time)fraction * reader->variant.tick;
    input->time_decimals = reader->variant.decimals;
    input->bus = reader->bus;
    input->is_frame = false;
    input->link = (struct cp_link_packet){
        .bytes = header + reader->variant.record_header_len,
        .captured_len = captured_len,
        .original_len = MAX(original_len, captured_len),
        .type = reader->link_type,
        .little_endian = reader->id_order.little_endian,
    };
    reader->source->next += reader->variant.record_header_len + captured_len;
    return CAPTURE_PACKET;
}

const struct format pcap_format = {
    .name = "pcap",
    .recognises = pcap_recognises,
    .open = pcap_open_reader,
    .next = pcap_next_packet,
    .close = g_free,
};

/* pcapng: sections of blocks, which describe interfaces and hold their packets. */

enum block_type {
    BLOCK_INTERFACE = 1,
    BLOCK_OBSOLETE_PACKET = 2,
    BLOCK_SIMPLE_PACKET = 3,
    BLOCK_STATISTICS = 5,
    BLOCK_ENHANCED_PACKET = 6,
    BLOCK_JOURNAL = 9,
    BLOCK_SYSDIG_EVENT = 0x204,
    BLOCK_SYSDIG_EVENT_V2 = 0x216,
    BLOCK_SYSDIG_EVENT_V2_LARGE = 0x221,
    BLOCK_CUSTOM = 0xBAD,
    BLOCK_CUSTOM_NO_COPY = 0x40000BAD,
    BLOCK_SECTION = 0x0A0D0D0A,
};

enum {
    /* A block is its type, its length, a body, and the length again. Other offsets are within the body. */
    BLOCK_LEN_AT = 4,
    BLOCK_BODY_AT = 8,
    BLOCK_TRAILER_LEN = 4,
    BLOCK_OVERHEAD = BLOCK_BODY_AT + BLOCK_TRAILER_LEN,

    SECTION_BYTE_ORDER_MAGIC = 0x1A2B3C4D,
    SECTION_VERSION_AT = 4,
    SECTION_FIXED_LEN = 16,

    INTERFACE_SNAP_LEN_AT = 4,
    INTERFACE_FIXED_LEN = 8,

    PACKET_TIME_AT = 4,
    PACKET_CAPTURED_LEN_AT = 12,
    PACKET_ORIGINAL_LEN_AT = 16,
    PACKET_FIXED_LEN = 20,
    SIMPLE_PACKET_FIXED_LEN = 4,
    STATISTICS_FIXED_LEN = 12,

    OPTION_HEADER_LEN = 4,
    OPTION_END = 0,
    OPTION_COMMENT = 1,
    OPTION_NAME = 2,
    OPTION_TIME_RESOLUTION = 9,
    OPTION_TIME_OFFSET = 14,
    OPTION_PACKET_FLAGS = 2,
    OPTION_PACKET_DROPS = 4,
    OPTION_END_TIME = 3,
    OPTION_RECEIVED = 4,
    OPTION_INTERFACE_DROPS = 5,
    OPTION_SYSTEM_DROPS = 7,
    RESOLUTION_IS_BINARY = 0x80,
    FLAGS_DIRECTION = 3,
    FLAGS_OUTBOUND = 2,
};

struct interface {
    char *name; /* or NULL */
    const struct cp_bus *bus;
    uint16_t link_type;
    uint32_t snap_len;
    uint8_t resolution; /* as the option has it */
    uint8_t decimals;
    uint32_t tick;           /* in nanoseconds */
    uint64_t plain_tick_end; /* ticks below this need only a multiplication; 0 if a tick is not whole nanoseconds */
    cp_time time_offset;
    uint64_t drops; /* noted so far */
    uint64_t packets;
};

struct pcapng_reader {
    struct source *source;
    struct buses *buses;
    bool little_endian;
    GArray *interfaces; /* of this section */
    struct id_order id_order;
    uint64_t packets;
    cp_time last_time;
};

struct block {
    uint32_t type;
    const uint8_t *body;
    uint32_t body_len;
};

static bool pcapng_recognises(const struct source *source)
{
    /* The magic could also be blank lines of a text. But the block's length follows it, and has a zero byte. */
    return source_starts_with(source, "\n\r\r\n", sizeof(uint32_t)) &&
           (source_left(source) < FORMAT_MAGIC_LEN || memchr(source->next, 0, FORMAT_MAGIC_LEN));
}

static void clear_interface(void *interface)
{
    g_free(((struct interface *)interface)->name);
}

static void *pcapng_open_reader(struct source *source, struct buses *buses, G_GNUC_UNUSED GError **error)
{
    struct pcapng_reader reader = {.source = source, .buses = buses};
    reader.interfaces = g_array_new(false, false, sizeof(struct interface));
    g_array_set_clear_func(reader.interfaces, clear_interface);
    return g_memdup2(&reader, sizeof reader);
}

static void pcapng_close_reader(void *state)
{
    struct pcapng_reader *reader = state;
    g_array_unref(reader->interfaces);
    g_free(reader);
}

static void set_resolution(struct interface *interface, uint8_t resolution)
{
    unsigned exponent = resolution & ~RESOLUTION_IS_BINARY;
    /* Three decimals for ten bits, rounded up. */
    unsigned decimals = (resolution & RESOLUTION_IS_BINARY) ? (3 * exponent + 9) / 10 : exponent;
    interface->resolution = resolution;
    interface->decimals = (uint8_t)MIN(decimals, NANOSECOND_DECIMALS);
    interface->plain_tick_end = 0;
    if (resolution <= NANOSECOND_DECIMALS) {
        interface->tick = 1;
        for (unsigned i = resolution; i < NANOSECOND_DECIMALS; i++) {
            interface->tick *= 10;
        }
        interface->plain_tick_end = CP_TIME_MAX / interface->tick;
    }
}

static cp_time time_of_binary_ticks(uint64_t ticks, unsigned exponent)
{
    const unsigned most_bits = 32; /* finer than a nanosecond, and safe to multiply */
    if (exponent > most_bits) {
        ticks = exponent - most_bits < 64 ? ticks >> (exponent - most_bits) : 0;
        exponent = most_bits;
    }
    uint64_t seconds = ticks >> exponent;
    uint64_t fraction = ticks - (seconds << exponent);
    return cp_time_from((int64_t)MIN(seconds, INT64_MAX), (uint32_t)((fraction * CP_SECOND) >> exponent));
}

static cp_time time_of_ticks(const struct interface *interface, uint64_t ticks)
{
    if (G_LIKELY(ticks < interface->plain_tick_end)) {
        return (cp_time)(ticks * interface->tick);
    }
    if (interface->resolution & RESOLUTION_IS_BINARY) {
        return time_of_binary_ticks(ticks, interface->resolution & ~RESOLUTION_IS_BINARY);
    }
    for (unsigned i = NANOSECOND_DECIMALS; i < interface->resolution; i++) {
        ticks /= 10;
    }
    return interface->resolution > NANOSECOND_DECIMALS ? (cp_time)ticks : CP_TIME_MAX;
}

struct option {
    unsigned code;
    unsigned len;
    const uint8_t *value;
};

static bool next_option(struct cp_cursor *options, bool little_endian, struct option *option)
{
    const uint8_t *header = cp_cursor_take(options, OPTION_HEADER_LEN);
    if (!header) {
        return false;
    }
    option->code = ordered16(header, little_endian);
    option->len = ordered16(header + 2, little_endian);
    option->value = cp_cursor_take(options, (option->len + 3) & ~3U);
    return option->value && option->code != OPTION_END;
}

static void read_interface_options(struct interface *interface, struct cp_cursor options, bool little_endian)
{
    for (struct option option; next_option(&options, little_endian, &option);) {
        if (option.code == OPTION_NAME && option.len > 0 && option.value[0] && !interface->name) {
            interface->name = g_strndup((const char *)option.value, MIN(option.len, 2 * CP_MAX_BUS_NAME));
        } else if (option.code == OPTION_TIME_RESOLUTION && option.len == 1) {
            set_resolution(interface, option.value[0]);
        } else if (option.code == OPTION_TIME_OFFSET && option.len == sizeof(uint64_t)) {
            interface->time_offset = cp_time_from((int64_t)ordered64(option.value, little_endian), 0);
        }
    }
}

static const char *add_interface(struct pcapng_reader *reader, const struct block *block)
{
    if (block->body_len < INTERFACE_FIXED_LEN) {
        return "an interface block is too short";
    }
    if (reader->interfaces->len >= CP_MAX_INTERFACES) {
        return BUSES_TOO_MANY;
    }
    struct interface interface = {
        .link_type = ordered16(block->body, reader->little_endian),
        .snap_len = ordered32(block->body + INTERFACE_SNAP_LEN_AT, reader->little_endian),
    };
    set_resolution(&interface, MICROSECOND_DECIMALS);
    read_interface_options(
        &interface, (struct cp_cursor){.bytes = block->body, .len = block->body_len, .offset = INTERFACE_FIXED_LEN},
        reader->little_endian);
    g_array_append_val(reader->interfaces, interface);
    return NULL;
}

static const char *start_section(struct pcapng_reader *reader, const struct block *block)
{
    if (block->body_len < SECTION_FIXED_LEN) {
        return "a section header is too short";
    }
    if (ordered16(block->body + SECTION_VERSION_AT, reader->little_endian) != 1) {
        return "a section has a version of pcapng other than 1";
    }
    g_array_set_size(reader->interfaces, 0);
    /* Sections come from files that were joined, each with a writer of its own. */
    reader->id_order = (struct id_order){.settled = !reader->little_endian};
    return NULL;
}

static bool is_packet(uint32_t type)
{
    return type == BLOCK_ENHANCED_PACKET || type == BLOCK_OBSOLETE_PACKET || type == BLOCK_SIMPLE_PACKET;
}

/* Wireshark gives these a frame number too. */
static bool is_numbered(uint32_t type)
{
    return type == BLOCK_JOURNAL || type == BLOCK_CUSTOM || type == BLOCK_CUSTOM_NO_COPY ||
           type == BLOCK_SYSDIG_EVENT || type == BLOCK_SYSDIG_EVENT_V2 || type == BLOCK_SYSDIG_EVENT_V2_LARGE;
}

/* Fills in the bytes and lengths of a packet block, and its interface; or returns what is wrong with it. */
static inline const char *locate_packet(const struct pcapng_reader *reader, const struct block *block,
                                        struct interface **interface, struct cp_link_packet *packet)
{
    bool little_endian = reader->little_endian;
    bool simple = block->type == BLOCK_SIMPLE_PACKET;
    uint32_t fixed_len = simple ? SIMPLE_PACKET_FIXED_LEN : PACKET_FIXED_LEN;
    if (block->body_len < fixed_len) {
        return "a packet block is too short";
    }
    uint32_t index = 0;
    if (block->type == BLOCK_ENHANCED_PACKET) {
        index = ordered32(block->body, little_endian);
    } else if (!simple) {
        index = ordered16(block->body, little_endian);
    }
    if (index >= reader->interfaces->len) {
        return "a packet is on an interface that the file has not described";
    }
    *interface = &g_array_index(reader->interfaces, struct interface, index);
    packet->bytes = block->body + fixed_len;
    if (simple) {
        uint32_t snap_len = (*interface)->snap_len;
        packet->original_len = ordered32(block->body, little_endian);
        packet->captured_len = snap_len > 0 ? MIN(snap_len, packet->original_len) : packet->original_len;
    } else {
        packet->captured_len = ordered32(block->body + PACKET_CAPTURED_LEN_AT, little_endian);
        packet->original_len = ordered32(block->body + PACKET_ORIGINAL_LEN_AT, little_endian);
        packet->original_len = MAX(packet->original_len, packet->captured_len);
    }
    if (packet->captured_len > block->body_len - fixed_len) {
        return "a packet is longer than its block";
    }
    return NULL;
}

static void vote_on_blocks(struct pcapng_reader *reader)
{
    size_t len = open_vote(&reader->id_order, reader->source);
    struct cp_cursor ahead = {.bytes = reader->source->next, .len = len};
    const uint8_t *header;
    while ((header = cp_cursor_take(&ahead, BLOCK_BODY_AT))) {
        const struct block block = {
            .type = ordered32(header, reader->little_endian),
            .body = header + BLOCK_BODY_AT,
            .body_len = ordered32(header + BLOCK_LEN_AT, reader->little_endian) - BLOCK_OVERHEAD,
        };
        if (block.type == BLOCK_SECTION || !cp_cursor_take(&ahead, (uint64_t)block.body_len + BLOCK_TRAILER_LEN)) {
            break;
        }
        struct interface *interface = NULL;
        struct cp_link_packet packet;
        if (is_packet(block.type) && !locate_packet(reader, &block, &interface, &packet) &&
            interface->link_type == CP_LINK_SOCKETCAN) {
            vote(&reader->id_order, packet.bytes, packet.captured_len);
        }
    }
    close_vote(&reader->id_order);
}

static const struct cp_bus *bus_of(const struct pcapng_reader *reader, const struct interface *interface)
{
    if (interface->name) {
        return buses_named(reader->buses, interface->name, strlen(interface->name));
    }
    return buses_unnamed(reader->buses, (uint32_t)(interface - (const struct interface *)reader->interfaces->data));
}

static void read_packet_options(const struct pcapng_reader *reader, struct interface *interface,
                                struct cp_cursor options, struct cp_link_packet *packet)
{
    for (struct option option; next_option(&options, reader->little_endian, &option);) {
        if (option.code == OPTION_PACKET_FLAGS && option.len == sizeof(uint32_t)) {
            packet->is_outbound = (ordered32(option.value, reader->little_endian) & FLAGS_DIRECTION) == FLAGS_OUTBOUND;
        } else if (option.code == OPTION_COMMENT && option.len >= strlen(CP_SUSPECT_COMMENT)) {
            packet->is_suspect |= memcmp(option.value, CP_SUSPECT_COMMENT, strlen(CP_SUSPECT_COMMENT)) == 0;
        } else if (option.code == OPTION_PACKET_DROPS && option.len == sizeof(uint64_t)) {
            const uint64_t drops = ordered64(option.value, reader->little_endian);
            interface->drops += drops;
            buses_note_dropped(reader->buses, interface->bus, drops);
        }
    }
}

/* A statistics block counts drops from the start of the capture, so those that packets have reported are taken off. */
/* A time is stored as two words, the high one first in either byte order. */
static cp_time time_at(const struct pcapng_reader *reader, const struct interface *interface, const uint8_t *words)
{
    const uint64_t ticks = (uint64_t)ordered32(words, reader->little_endian) << 32 |
                           ordered32(words + sizeof(uint32_t), reader->little_endian);
    return cp_time_clamp(time_of_ticks(interface, ticks) + interface->time_offset);
}

static void read_statistics(const struct pcapng_reader *reader, const struct block *block)
{
    const uint32_t index = ordered32(block->body, reader->little_endian);
    if (index >= reader->interfaces->len) {
        return;
    }
    struct interface *interface = &g_array_index(reader->interfaces, struct interface, index);
    struct cp_cursor options = {.bytes = block->body, .len = block->body_len, .offset = STATISTICS_FIXED_LEN};
    cp_time end = time_at(reader, interface, block->body + sizeof index);
    uint64_t received = 0;
    uint64_t drops = 0;
    for (struct option option; next_option(&options, reader->little_endian, &option);) {
        if (option.len != sizeof(uint64_t) || cp_le64(option.value) == UINT64_MAX) {
            continue;
        }
        if (option.code == OPTION_END_TIME) {
            end = time_at(reader, interface, option.value);
        } else if (option.code == OPTION_RECEIVED) {
            received = ordered64(option.value, reader->little_endian);
        } else if (option.code == OPTION_INTERFACE_DROPS || option.code == OPTION_SYSTEM_DROPS) {
            drops += ordered64(option.value, reader->little_endian);
        }
    }
    if (drops > interface->drops) {
        buses_note_dropped(reader->buses, bus_of(reader, interface), drops - interface->drops);
        interface->drops = drops;
    }
    /* An excerpt that Wireshark saved keeps the whole recording's statistics, which count more packets than it has. */
    if (received <= interface->packets + drops && end > reader->last_time) {
        buses_note_stop(reader->buses, end);
    }
}

static enum capture_step read_packet(struct pcapng_reader *reader, struct block *block, struct cp_input *input,
                                     GError **error)
{
    struct interface *interface = NULL;
    input->number = ++reader->packets;
    const char *problem = locate_packet(reader, block, &interface, &input->link);
    if (G_UNLIKELY(problem)) {
        source_fail(reader->source, error, "%s", problem);
        return CAPTURE_SKIPPED;
    }
    bool is_socketcan = interface->link_type == CP_LINK_SOCKETCAN;
    if (G_UNLIKELY(is_socketcan && !reader->id_order.settled)) {
        /* The vote reads ahead, which may move the buffer. */
        ptrdiff_t packet_at = input->link.bytes - block->body;
        vote_on_blocks(reader);
        block->body = reader->source->next + BLOCK_BODY_AT;
        input->link.bytes = block->body + packet_at;
    }
    if (G_UNLIKELY(!interface->bus)) {
        interface->bus = bus_of(reader, interface);
        if (!interface->bus) {
            return source_fail(reader->source, error, BUSES_TOO_MANY);
        }
    }
    if (block->type != BLOCK_SIMPLE_PACKET) {
        reader->last_time = time_at(reader, interface, block->body + PACKET_TIME_AT);
    }
    interface->packets++;
    input->time = reader->last_time;
    input->time_decimals = interface->decimals;
    input->bus = interface->bus;
    input->is_frame = false;
    input->link.type = interface->link_type;
    input->link.little_endian = is_socketcan ? reader->id_order.little_endian : reader->little_endian;
    input->link.is_outbound = false;
    input->link.is_suspect = false;
    input->link.reception = NULL;
    const size_t options_at = PACKET_FIXED_LEN + ((input->link.captured_len + 3) & ~(size_t)3);
    if (options_at < block->body_len && block->type != BLOCK_SIMPLE_PACKET) {
        read_packet_options(reader, interface,
                            (struct cp_cursor){.bytes = block->body, .len = block->body_len, .offset = options_at},
                            &input->link);
    }
    return CAPTURE_PACKET;
}

/* Brings the whole of the next block into the buffer, without stepping past it. */
static enum capture_step peek_block(struct pcapng_reader *reader, struct block *block, GError **error)
{
    struct source *source = reader->source;
    if (!source_need(source, BLOCK_OVERHEAD)) {
        return source_finish(source, error, "a block");
    }
    if (G_UNLIKELY(cp_le32(source->next) == BLOCK_SECTION)) {
        reader->little_endian = cp_le32(source->next + BLOCK_BODY_AT) == SECTION_BYTE_ORDER_MAGIC;
        if (ordered32(source->next + BLOCK_BODY_AT, reader->little_endian) != SECTION_BYTE_ORDER_MAGIC) {
            return source_fail(source, error, "a section header has no byte-order mark");
        }
    }
    uint32_t stated_len = ordered32(source->next + BLOCK_LEN_AT, reader->little_endian);
    if (stated_len < BLOCK_OVERHEAD) {
        return source_fail(source, error, "a block has the impossible length %u", stated_len);
    }
    if (stated_len > SOURCE_MAX_PIECE) {
        return source_fail(source, error, "a block claims %u bytes, past the limit of %zu MiB", stated_len,
                           SOURCE_MAX_PIECE >> 20);
    }
    /* Some writers leave the padding out of the length, and Wireshark lets them. */
    uint32_t len = (stated_len + 3) & ~3U;
    if (!source_need(source, len)) {
        return source_fail_cut(source, error, "a block");
    }
    uint32_t repeated_len = ordered32(source->next + len - BLOCK_TRAILER_LEN, reader->little_endian);
    if (repeated_len != len && repeated_len != stated_len) {
        return source_fail(source, error, "a block starts with the length %u and ends with %u", stated_len,
                           repeated_len);
    }
    *block = (struct block){
        .type = ordered32(source->next, reader->little_endian),
        .body = source->next + BLOCK_BODY_AT,
        .body_len = len - BLOCK_OVERHEAD,
    };
    return CAPTURE_PACKET;
}

static enum capture_step pcapng_next_packet(void *state, struct cp_input *input, GError **error)
{
    struct pcapng_reader *reader = state;
    for (;;) {
        struct block block = {0};
        enum capture_step step = peek_block(reader, &block, error);
        if (step != CAPTURE_PACKET) {
            return step;
        }
        if (is_packet(block.type)) {
            step = read_packet(reader, &block, input, error);
            reader->source->next += block.body_len + BLOCK_OVERHEAD;
            return step;
        }
        const char *problem = NULL;
        if (block.type == BLOCK_SECTION) {
            problem = start_section(reader, &block);
        } else if (block.type == BLOCK_INTERFACE) {
            problem = add_interface(reader, &block);
        } else if (block.type == BLOCK_STATISTICS && block.body_len >= STATISTICS_FIXED_LEN) {
            read_statistics(reader, &block);
        }
        if (problem) {
            return source_fail(reader->source, error, "%s", problem);
        }
        reader->packets += is_numbered(block.type);
        reader->source->next += block.body_len + BLOCK_OVERHEAD;
    }
}

const struct format pcapng_format = {
    .name = "pcapng",
    .recognises = pcapng_recognises,
    .open = pcapng_open_reader,
    .next = pcapng_next_packet,
    .close = pcapng_close_reader,
};
