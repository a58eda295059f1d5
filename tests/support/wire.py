"""Builds small captures, from the protocols' documents and independently of the core."""

import struct
from typing import NamedTuple

FD_LENGTHS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64)
ETHERNET, SOCKETCAN, COOKED_V2 = 1, 227, 276
HOST, GATEWAY = bytes([192, 0, 2, 1]), bytes([192, 0, 2, 100])
DECLARED_TUNNEL = "canmod.tunnels:0x010/0x011"


class Frame(NamedTuple):
    id: int
    data: bytes = b""
    ext: bool = False
    fd: bool = False


def socketcan(frame, order=">"):
    header = struct.pack(order + "IBBxx", frame.id | frame.ext << 31, len(frame.data), 0x04 if frame.fd else 0)
    return header + frame.data.ljust(64 if frame.fd else 8, b"\0")


def _block(kind, body):
    body += b"\0" * (-len(body) % 4)
    return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)


def write_packets(path, link_type, packets, name="eth0"):
    """A pcapng file with one interface, and a packet every millisecond."""
    label = name.encode()
    blocks = [
        _block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)),
        _block(1, struct.pack("<HxxIHH", link_type, 0, 2, len(label)) + label),
    ]
    for number, packet in enumerate(packets):
        time = 1_700_000_000_000_000 + number * 1000
        blocks.append(_block(6, struct.pack("<5I", 0, time >> 32, time % 2**32, len(packet), len(packet)) + packet))
    path.write_bytes(b"".join(blocks))
    return path


def write_frames(path, frames, name="can0"):
    return write_packets(path, SOCKETCAN, map(socketcan, frames), name)


def isotp(can_id, payload, ext=False):
    """A payload as classic ISO-TP frames, with no padding."""
    if len(payload) <= 7:
        return [Frame(can_id, bytes([len(payload)]) + payload, ext)]
    frames = [Frame(can_id, struct.pack(">H", 0x1000 | len(payload)) + payload[:6], ext)]
    for number, start in enumerate(range(6, len(payload), 7), 1):
        frames.append(Frame(can_id, bytes([0x20 | number % 16]) + payload[start:start + 7], ext))
    return frames


def j1939_broadcast(source, pgn, payload):
    """The announcement and the data frames of a broadcast by J1939's transport."""
    pieces = [payload[start:start + 7].ljust(7, b"\xFF") for start in range(0, len(payload), 7)]
    announcement = struct.pack("<BHBB", 0x20, len(payload), len(pieces), 0xFF) + pgn.to_bytes(3, "little")
    data = [Frame(0x1CEBFF00 | source, bytes([number]) + piece, ext=True) for number, piece in enumerate(pieces, 1)]
    return [Frame(0x1CECFF00 | source, announcement, ext=True), *data]


def fast_packet(can_id, counter, payload):
    """The frames of an NMEA 2000 fast packet."""
    stream = bytes([len(payload)]) + payload
    return [Frame(can_id, bytes([counter % 8 << 5 | number]) + stream[start:start + 7].ljust(7, b"\xFF"), ext=True)
            for number, start in enumerate(range(0, len(stream), 7))]


def canmod_record(channel, frame):
    """`channel` is 1 for S1."""
    dlc = FD_LENGTHS.index(len(frame.data))
    first = (channel - 1) << 5 | frame.ext << 4 | frame.fd << 3 | dlc >> 1
    size = 4 if frame.ext else 2
    return bytes([first]) + (frame.id | (dlc & 1) << (8 * size - 1)).to_bytes(size, "big") + frame.data


def canmod(*payloads, tunnel=0x010):
    """The carrier frames for payloads, each a list of (channel, frame)."""
    packed = (b"".join(canmod_record(*record) for record in payload) for payload in payloads)
    return [frame for payload in packed for frame in isotp(tunnel, payload)]


def mach_receive(frame, channel=0, device_time=1000):
    header = struct.pack("<BBBQ", 0x21 if frame.fd else 0x20, channel, frame.ext, device_time)
    return header + frame.id.to_bytes(4 if frame.ext else 2, "little") + bytes([len(frame.data)]) + frame.data


def ipv4(protocol, payload, source=GATEWAY, destination=HOST):
    return struct.pack(">BxHHHBBxx4s4s", 0x45, 20 + len(payload), 1, 0, 64, protocol, source, destination) + payload


def udp(payload, source_port=8001, destination_port=50000, **addresses):
    return ipv4(17, struct.pack(">HHHxx", source_port, destination_port, 8 + len(payload)) + payload, **addresses)


def tcp(payload, sequence, source_port=8001, destination_port=50000):
    return ipv4(6, struct.pack(">HHIIBBHxxxx", source_port, destination_port, sequence, 1, 0x50, 0x18, 8192) + payload)


def ethernet(payload, ethertype=0x0800):
    return bytes.fromhex("020000000001 020000000002") + struct.pack(">H", ethertype) + payload


def write_gateway(path, *datagrams, port=8001):
    """What a gateway sends over UDP. Each datagram is a list of frames."""
    packets = [ethernet(udp(b"".join(map(mach_receive, frames)), port)) for frames in datagrams]
    return write_packets(path, ETHERNET, packets)


def thingset(source, destination, payload):
    """A request or response."""
    return isotp(0x18000000 | destination << 8 | source, payload, ext=True)
