/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counts the bits of a frame by sending it, bit stuffing and CRC included, down a wire that only counts. */
#include "core/wire/wire_bits.h"

enum {
    BASE_ID_BITS = 11,
    ID_EXTENSION_BITS = 18,
    DLC_BITS = 4,
    /* CRC delimiter, ACK slot and delimiter, end of frame and intermission: never stuffed. */
    TRAILER_BITS = 13,

    CRC15_BITS = 15,
    CRC15_POLYNOMIAL = 0x4599,
    CRC15_MASK = (1 << CRC15_BITS) - 1,

    /* Stuff count, CRC and fixed stuff bits. The CRC's value does not matter to the length. */
    FD_CRC17_FIELD_BITS = 4 + 17 + 6,
    FD_CRC21_FIELD_BITS = 4 + 21 + 7,
    FD_CRC17_MAX_LEN = 16,

    LONGEST_RUN = 5,
    IDLE_STATE = LONGEST_RUN, /* one recessive bit */
};

struct bit_string {
    uint64_t bits;
    unsigned count;
};

/* A stuff bit is counted when the bit after it comes, since CAN FD sends none after its last data bit. */
struct wire {
    unsigned state; /* LONGEST_RUN * last bit + run - 1 */
    unsigned length;
};

static void append(struct bit_string *string, uint32_t value, unsigned count)
{
    string->bits = string->bits << count | (value & ((UINT32_C(1) << count) - 1));
    string->count += count;
}

static unsigned last_bit(const struct wire *wire)
{
    return wire->state / LONGEST_RUN;
}

static bool owes_stuff_bit(const struct wire *wire)
{
    return wire->state % LONGEST_RUN == LONGEST_RUN - 1;
}

static void send_bit(struct wire *wire, unsigned bit)
{
    if (owes_stuff_bit(wire)) {
        const unsigned stuff_bit = !last_bit(wire);
        wire->state = stuff_bit * LONGEST_RUN;
        wire->length++;
    }
    if (last_bit(wire) == bit) {
        wire->state++;
    } else {
        wire->state = bit * LONGEST_RUN;
    }
    wire->length++;
}

static void send_byte(const struct cp_wire_tables *tables, struct wire *wire, uint8_t byte)
{
    const struct cp_stuff_step step = tables->stuffing[wire->state][byte];
    wire->state = step.state;
    wire->length += 8U + step.stuff_bits;
}

static void send_bits(const struct cp_wire_tables *tables, struct wire *wire, struct bit_string string)
{
    for (; string.count >= 8; string.count -= 8) {
        send_byte(tables, wire, (uint8_t)(string.bits >> (string.count - 8)));
    }
    while (string.count > 0) {
        send_bit(wire, string.bits >> --string.count & 1);
    }
}

static uint16_t crc15_add(const struct cp_wire_tables *tables, uint16_t crc, uint8_t byte)
{
    return (crc << 8 ^ tables->crc15[(uint8_t)(crc >> (CRC15_BITS - 8)) ^ byte]) & CRC15_MASK;
}

void cp_wire_tables_init(struct cp_wire_tables *tables)
{
    for (unsigned byte = 0; byte <= UINT8_MAX; byte++) {
        for (unsigned state = 0; state < CP_STUFF_STATES; state++) {
            struct wire wire = {.state = state};
            for (unsigned bit = 8; bit-- > 0;) {
                send_bit(&wire, byte >> bit & 1);
            }
            tables->stuffing[state][byte] =
                (struct cp_stuff_step){.state = (uint8_t)wire.state, .stuff_bits = (uint8_t)(wire.length - 8)};
        }
        unsigned crc = byte << (CRC15_BITS - 8);
        for (unsigned bit = 0; bit < 8; bit++) {
            crc = (crc << 1 ^ (crc >> (CRC15_BITS - 1) ? CRC15_POLYNOMIAL : 0)) & CRC15_MASK;
        }
        tables->crc15[byte] = (uint16_t)crc;
    }
}

/* From the start of frame to the ID's last bit. */
static struct bit_string identifier(const struct cp_frame *frame)
{
    struct bit_string string = {.bits = 0, .count = 1}; /* SOF */
    if (frame->flags & CP_FRAME_EXT) {
        append(&string, frame->id >> ID_EXTENSION_BITS, BASE_ID_BITS);
        append(&string, 1, 1); /* SRR */
        append(&string, 1, 1); /* IDE */
        append(&string, frame->id, ID_EXTENSION_BITS);
    } else {
        append(&string, frame->id, BASE_ID_BITS);
    }
    return string;
}

static struct cp_wire_bits classic_bits(const struct cp_wire_tables *tables, const struct cp_frame *frame)
{
    struct bit_string header = identifier(frame);
    append(&header, (frame->flags & CP_FRAME_RTR) != 0, 1);
    append(&header, 0, 2); /* IDE and r0, or r1 and r0 */
    append(&header, frame->long_dlc ? frame->long_dlc : frame->len, DLC_BITS);

    struct wire wire = {.state = IDLE_STATE};
    send_bits(tables, &wire, header);
    /* This CRC starts from 0, so the zeros that fill the header's first byte leave it alone. */
    uint16_t crc = 0;
    for (unsigned bytes = (header.count + 7) / 8; bytes-- > 0;) {
        crc = crc15_add(tables, crc, (uint8_t)(header.bits >> (8 * bytes)));
    }
    for (size_t i = 0; i < cp_frame_data_len(frame); i++) {
        send_byte(tables, &wire, frame->data[i]);
        crc = crc15_add(tables, crc, frame->data[i]);
    }
    send_bits(tables, &wire, (struct bit_string){.bits = crc, .count = CRC15_BITS});
    return (struct cp_wire_bits){.total = wire.length + owes_stuff_bit(&wire) + TRAILER_BITS};
}

static struct cp_wire_bits fd_bits(const struct cp_wire_tables *tables, const struct cp_frame *frame)
{
    const bool switches_rate = (frame->flags & CP_FRAME_BRS) != 0;
    struct bit_string header = identifier(frame);
    append(&header, 0, (frame->flags & CP_FRAME_EXT) ? 1 : 2); /* RRS, and a standard frame's IDE */
    append(&header, 1, 1);                                     /* FDF */
    append(&header, 0, 1);                                     /* res */
    append(&header, switches_rate, 1);
    struct wire wire = {.state = IDLE_STATE};
    send_bits(tables, &wire, header);
    const unsigned arbitration_bits = wire.length;

    const uint8_t dlc = cp_len_to_dlc(frame->len);
    const size_t padded_len = cp_dlc_to_len(dlc);
    send_bit(&wire, (frame->flags & CP_FRAME_ESI) != 0);
    send_bits(tables, &wire, (struct bit_string){.bits = dlc, .count = DLC_BITS});
    for (size_t i = 0; i < padded_len; i++) {
        send_byte(tables, &wire, i < frame->len ? frame->data[i] : 0);
    }
    wire.length += padded_len <= FD_CRC17_MAX_LEN ? FD_CRC17_FIELD_BITS : FD_CRC21_FIELD_BITS;

    /* The rate changes inside BRS and inside the CRC delimiter, which together make one fast and one slow bit. */
    return (struct cp_wire_bits){
        .total = wire.length + TRAILER_BITS,
        .fast = switches_rate ? wire.length - arbitration_bits + 1 : 0,
    };
}

struct cp_wire_bits cp_wire_bits(const struct cp_wire_tables *tables, const struct cp_frame *frame)
{
    if (frame->flags & CP_FRAME_FD) {
        return fd_bits(tables, frame);
    }
    return classic_bits(tables, frame);
}
