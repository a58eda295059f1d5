/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Classic pcap: https://datatracker.ietf.org/doc/draft-ietf-opsawg-pcap/ */
#include "formats/read/byte_order.h"
#include "formats/read/format.h"
#include "formats/read/id_order.h"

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

static bool recognises(const struct source *source)
{
    return variant_of(source) != NULL;
}

static void *open_reader(struct source *source, struct buses *buses, GError **error)
{
    const struct variant *variant = variant_of(source);
    if (!variant || !source_need(source, FILE_HEADER_LEN)) {
        source_fail_cut(source, error, "its header");
        return NULL;
    }
    struct pcap_reader reader = {.source = source, .buses = buses, .variant = *variant};
    reader.little_endian = cp_le32(source->next) == variant->magic;
    /* The upper half tells of frame check sequences. */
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

static void vote_on_id_order(struct pcap_reader *reader)
{
    size_t len = id_order_open_vote(&reader->id_order, reader->source);
    struct cp_cursor ahead = {reader->source->next, len, 0};
    const uint8_t *header;
    while ((header = cp_cursor_take(&ahead, reader->variant.record_header_len))) {
        uint32_t captured_len = ordered32(header + RECORD_CAPTURED_LEN_AT, reader->little_endian);
        const uint8_t *packet = cp_cursor_take(&ahead, captured_len);
        if (!packet) {
            break;
        }
        id_order_vote(&reader->id_order, packet, captured_len);
    }
    id_order_close_vote(&reader->id_order);
}

/* All that the first packets need, and the one at the buffer's end. */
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
        vote_on_id_order(reader);
    }
    if (!reader->bus) {
        reader->bus = buses_unnamed(reader->buses, 0);
    }
    return reader->bus ? CAPTURE_PACKET : source_fail(source, error, BUSES_TOO_MANY);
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

static enum capture_step next_packet(void *state, struct cp_input *input, GError **error)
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
    input->link = (struct cp_link_packet){header + reader->variant.record_header_len,
                                          captured_len,
                                          MAX(original_len, captured_len),
                                          reader->link_type,
                                          reader->id_order.little_endian,
                                          false};
    reader->source->next += reader->variant.record_header_len + captured_len;
    return CAPTURE_PACKET;
}

const struct format pcap_format = {"pcap", recognises, open_reader, next_packet, g_free};
