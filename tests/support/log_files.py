"""Writes the same frames in every format that canpeel reads, apart from canpeel's own code.

Run as a program, it writes the seeds of the readers' fuzz targets into the folder given.
"""

import base64
import datetime
import gzip
import hashlib
import struct
import subprocess
import sys
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

START = 1700000000  # 2023-11-14 22:13:20 UTC
FD_LENGTHS = [*range(9), 12, 16, 20, 24, 32, 48, 64]


@dataclass(frozen=True)
class Frame:
    us: int
    id: int
    data: bytes = b""
    channel: int = 1
    ext: bool = False
    fd: bool = False
    brs: bool = False
    remote_len: int | None = None

    @property
    def rtr(self):
        return self.remote_len is not None

    @property
    def len(self):
        return self.remote_len if self.rtr else len(self.data)

    @property
    def dlc(self):
        return FD_LENGTHS.index(self.len)

    @property
    def id_text(self):
        return f"{self.id:08X}" if self.ext else f"{self.id:03X}"

    @property
    def spaced(self):
        return self.data.hex(" ").upper()

    @property
    def seconds(self):
        return f"{self.us // 10**6}.{self.us % 10**6:06}"

    @property
    def stamp(self):
        return f"({START + self.us // 10**6}.{self.us % 10**6:06})"

    def keys(self):
        return {"id": self.id, "ext": self.ext, "fd": self.fd, "brs": self.brs, "rtr": self.rtr, "len": self.len,
                "data": self.data.hex()}


FRAMES = [
    Frame(0, 0x123, b"\x01\xab"),
    Frame(250, 0x18FF0010, bytes(range(0xA0, 0xA8)), channel=2, ext=True),
    Frame(500, 0x7FF),
    Frame(750, 0x321, remote_len=4),
    Frame(1000, 0x42, bytes(range(12)), fd=True, brs=True),
    Frame(1001250, 0x42, bytes(range(64, 128)), channel=2, ext=True, fd=True),
    Frame(2000000, 0x10, b"\x0f\x10\xfe"),
]


def text(lines):
    return "".join(line + "\n" for line in lines).encode()


def candump_log(frames):
    def body(f):
        return f"R{f.len}" if f.rtr else (f"#{int(f.brs)}" if f.fd else "") + f.data.hex().upper()
    return text(f"{f.stamp} can{f.channel} {f.id_text}#{body(f)}" for f in frames)


def candump_screen(frames):
    return text(f" {f.stamp}  can{f.channel}  RX {'B' if f.brs else '-'} -  {f.id_text:>8}  "
                f"[{f.len:0{2 if f.fd else 1}}]  {'remote request' if f.rtr else f.spaced}" for f in frames)


def asc(frames):
    def event(f):
        name = f"{f.id:X}{'x' * f.ext}"
        if f.fd:
            flags = 0x1000 | 0x2000 * f.brs
            return (f"CANFD {f.channel} Rx {name} {int(f.brs)} 0 {f.dlc:x} {f.len} {f.spaced} "
                    f"9000 130 {flags:x} 0 0 0 0 0")
        return f"{f.channel}  {name:<15} Rx   {'r' if f.rtr else 'd'} {f.len} {f.spaced}".rstrip()
    return text(["date Tue Nov 14 10:13:20.000 pm 2023", "base hex  timestamps absolute", "no internal events logged",
                 *(f"{f.seconds:>11} {event(f)}" for f in frames)])


def trc(frames):
    def kind(f):
        return "RR" if f.rtr else "FB" if f.brs else "FD" if f.fd else "DT"
    return text([";$FILEVERSION=2.1", ";$STARTTIME=45244.925925925926", ";$COLUMNS=N,O,T,B,I,d,R,L,D", ";",
                 *(f"{n:7} {f.us / 1000:13.3f} {kind(f)} {f.channel} {f.id:0{8 if f.ext else 4}X} Rx - {f.dlc:<2} "
                   f"{f.spaced}".rstrip() for n, f in enumerate(frames, 1))])


def trc_1(frames):
    return text([";$FILEVERSION=1.3", ";$STARTTIME=45244.925925925926",
                 *(f"{n:6}) {f.us / 1000:13.3f} {f.channel}  Rx {f.id:0{8 if f.ext else 4}X} -  {f.len}  "
                   f"{'RTR' if f.rtr else f.spaced}".rstrip() for n, f in enumerate(frames, 1))])


def savvycan(frames):
    return text(["Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8",
                 *(f"{START * 10**6 + f.us},{f.id:08X},{str(f.ext).lower()},Rx,{f.channel},{f.len},"
                   f"{f.data.hex(',').upper()}" for f in frames)])


def css_csv(frames):
    return text(["TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;ESI;RTR;DataBytes",
                 *(f"{f.stamp[1:-1]};{f.channel};{f.id:X};{f.ext:d};{f.dlc};{f.len};0;{f.fd:d};{f.brs:d};0;{f.rtr:d};"
                   f"{f.data.hex().upper()}" for f in frames)])


def python_can_csv(frames):
    return text(["timestamp,arbitration_id,extended,remote,error,dlc,data",
                 *(f"{f.stamp[1:-1]},{f.id:#x},{f.ext:d},{f.rtr:d},0,{f.len},{base64.b64encode(f.data).decode()}"
                   for f in frames)])


def clock(f):
    return datetime.datetime.fromtimestamp(START + f.us // 10**6, datetime.timezone.utc)


def clx000(frames):
    return text(["# Logger type: CL2000", "# Time: 20231114T221320", '# Value separator: ";"', "# Time format: 4",
                 "Timestamp;Type;ID;Data",
                 *(f"{clock(f):%dT%H%M%S}{f.us // 1000 % 1000:03};{f.ext:d};{f.id:x};{f.data.hex()}" for f in frames)])


def busmaster(frames):
    return text(["***BUSMASTER Ver 3.2.2***", "***PROTOCOL CAN***", "***START DATE AND TIME 14:11:2023 22:13:20:0***",
                 "***HEX***", "***SYSTEM MODE***",
                 *(f"{clock(f):%H:%M:%S}:{f.us // 100 % 10000:04} Rx {f.channel} 0x{f.id:X} "
                   f"{'x' if f.ext else 's'}{'r' * f.rtr} {f.len} {f.spaced}" for f in frames)])


def crtd(frames):
    return text([f"{START}.000000 CXX a comment",
                 *(f"{f.stamp[1:-1]} {f.channel}R{29 if f.ext else 11} {f.id:X} {f.spaced}" for f in frames)])


def canhacker(frames):
    return text(["@ TEXT @ 3 @ 64 @ 0 @ 3 @ 1250 @ 00:00:01.250 @",
                 *(f"{f.us // 10**6 % 60:02},{f.us % 10**6:06}\t{f.channel}\t{4 | f.ext:08X}\t{f.id:03X}\t{f.len}\t"
                   f"{f.spaced:23}\t00000000\t12 34\t" for f in frames)])


def heatshrink(data, window_bits=8):
    """Greedy, with 4 bits of lookahead."""
    bits, at = "", 0
    while at < len(data):
        start = max(at - 2**window_bits, 0)
        found = next(((place, count) for count in range(min(16, len(data) - at), 1, -1)
                      if (place := data.rfind(data[at:at + count], start, at + count - 1)) >= 0), None)
        bits += f"0{at - found[0] - 1:0{window_bits}b}{found[1] - 1:04b}" if found else f"1{data[at]:08b}"
        at += found[1] if found else 1
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8, "big")


def mfc(data, window_bits=8, device=0x0A1B2C3D):
    header = b"Generic File" + struct.pack(">HBBIII", 0, 0x22, 1, device, 4, 2**window_bits)
    return header + heatshrink(data, window_bits)


def mfe(data, password, device=0x0A1B2C3D, iterations=256):
    nonce, salt = bytes(range(12)), bytes(range(16))
    header = b"Generic File" + struct.pack(">HBBI12sI16s", 0, 0x11, 1, device, nonce, iterations, salt)
    return header + AESGCM(hashlib.pbkdf2_hmac("sha256", password.encode(), salt, 256)).encrypt(nonce, data, header)


def socketcan(f, order=">"):
    word = f.id | f.ext << 31 | f.rtr << 30
    return struct.pack(order + "IBBxx", word, f.len, 4 * f.fd | f.brs) + f.data.ljust(64 if f.fd else 8, b"\0")


def pcap(frames, order="<", nanoseconds=False, id_order=">"):
    out = struct.pack(order + "IHHiIII", 0xA1B23C4D if nanoseconds else 0xA1B2C3D4, 2, 4, 0, 0, 65535, 227)
    for f in frames:
        packet = socketcan(f, id_order)
        fraction = f.us % 10**6 * (1000 if nanoseconds else 1)
        out += struct.pack(order + "4I", START + f.us // 10**6, fraction, len(packet), len(packet)) + packet
    return out


def padded(data):
    return data + bytes(-len(data) % 4)


class Pcapng:
    """The blocks of one section."""

    def __init__(self, order="<"):
        self.order = order

    def block(self, kind, layout, *fields, tail=b""):
        body = struct.pack(self.order + layout, *fields) + padded(tail)
        length = struct.pack(self.order + "I", len(body) + 12)
        return struct.pack(self.order + "I", kind) + length + body + length

    def section(self):
        return self.block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1)

    def interface(self, name=None, resolution=None, offset=None):
        options = {2: name and name.encode(), 9: resolution and bytes([resolution]),
                   14: offset and struct.pack(self.order + "q", offset)}
        tail = b"".join(struct.pack(self.order + "HH", code, len(value)) + padded(value)
                        for code, value in options.items() if value)
        return self.block(1, "HHI", 227, 0, 0, tail=tail)

    def packet(self, interface, ticks, data):
        return self.block(6, "5I", interface, *divmod(ticks, 2**32), len(data), len(data), tail=data)


def pcapng(frames, order="<", id_order=">"):
    writer = Pcapng(order)
    return (writer.section() + writer.interface("can1") + writer.interface("can2") +
            b"".join(writer.packet(f.channel - 1, START * 10**6 + f.us, socketcan(f, id_order)) for f in frames))


def blf_object(kind, body, ticks=0, unit=2):
    return struct.pack("<4sHHIIIHHq", b"LOBJ", 32, 1, 32 + len(body), kind, unit, 0, 0, ticks) + padded(body)


def blf_frame(f):
    word = f.id | f.ext << 31
    if f.fd:
        body = struct.pack("<BBBxI4xI24x", f.channel, f.dlc, f.len, word, 0x1000 | 0x2000 * f.brs) + f.data
        return blf_object(101, body, f.us * 1000)
    return blf_object(1, struct.pack("<HBBI8s", f.channel, 0x80 * f.rtr, f.len, word, f.data), f.us * 1000)


def blf_file(objects, container_len=100, method=2):
    """The containers cut through the objects. With no method, there are none."""
    body = objects if method is None else b""
    for at in range(0, 0 if method is None else len(objects), container_len):
        piece = objects[at:at + container_len]
        payload = zlib.compress(piece) if method else piece
        body += struct.pack("<4sHHIIH6xI4x", b"LOBJ", 16, 1, 32 + len(payload), 10, method, len(piece))
        body += payload + bytes(len(payload) % 4)
    return struct.pack("<4sI8xQ16x8H88x", b"LOGG", 144, 144 + len(body), 2023, 11, 2, 14, 22, 13, 20, 0) + body


def blf(frames, **options):
    return blf_file(b"".join(map(blf_frame, frames)), **options)


class Mf4:
    """Blocks are added before those that link to them."""

    FIELDS = {"ID": (8, 3, 29), "IDE": (8, 0, 1), "BusChannel": (8, 1, 2), "DataLength": (12, 1, 7), "DLC": (13, 4, 4),
              "EDL": (13, 0, 1), "BRS": (13, 1, 1)}

    def __init__(self):
        self.bytes = bytearray(64 + 104)

    def add(self, kind, links=(), data=b""):
        self.bytes += bytes(-len(self.bytes) % 8)
        address = len(self.bytes)
        self.bytes += struct.pack(f"<4s4xQQ{len(links)}Q", b"##" + kind, 24 + 8 * len(links) + len(data), len(links),
                                  *links) + data
        return address

    def link(self, block, index, target):
        struct.pack_into("<Q", self.bytes, block + 24 + 8 * index, target)

    def linear(self, offset, factor):
        return self.add(b"CC", [0] * 4, struct.pack("<BBHHH16xdd", 1, 0, 0, 0, 2, offset, factor))

    def channel(self, name, place, following=0, kind=0, data_type=0, members=0, conversion=0, data=0,
                invalidation_bit=None):
        links = [following, members, self.add(b"TX", data=name.encode() + b"\0"), 0, conversion, data, 0, 0]
        return self.add(b"CN", links, struct.pack("<BBBBIIII52x", kind, 0, data_type, place[1], place[0], place[2],
                                                  0 if invalidation_bit is None else 2, invalidation_bit or 0))

    def group(self, record_id, length, channels=0, following=0, flags=0, invalidation_len=0):
        return self.add(b"CG", [following, channels, 0, 0, 0, 0],
                        struct.pack("<Q8xH6xII", record_id, flags, length, invalidation_len))

    def source(self, *name_and_path):
        texts = [self.add(b"TX", data=text.encode() + b"\0") for text in name_and_path]
        return self.add(b"SI", [*texts, 0], b"\2\2" + bytes(6))

    def frame_group(self, name, record_id, length, fields, following=0, members=0):
        for field, place in fields.items():
            members = self.channel(f"{name}.{field}", place, members)
        frame = self.channel(name, (8, 0, 8 * (length - 8)), data_type=10, members=members)
        time = self.channel("Timestamp", (0, 0, 64), frame, kind=2, data_type=4, conversion=self.linear(0, 1e-9))
        return self.group(record_id, length, time, following)

    def bytes_elsewhere(self, where):
        return self.channel("CAN_DataFrame.DataBytes", (14, 0, 64), kind=1, data_type=10, data=where)

    def stream(self, groups, data=0, following=0, id_len=0):
        return self.add(b"DG", [following, groups, data, 0], bytes([id_len]).ljust(8, b"\0"))

    def packed(self, kind, data, columns=0, tool=None):
        rows = len(data) // columns if columns else 0
        turned = b"".join(data[c:rows * columns:columns] for c in range(columns)) + data[rows * columns:]
        payload = compress(tool, turned) if tool else zlib.compress(turned)
        method = 2 * [None, "zstd", "lz4"].index(tool) + bool(columns)
        header = struct.pack("<2sBxIQQ", kind, method, columns, len(data), len(payload))
        return self.add(b"DZ", data=header + payload)

    def data(self, kind, data, storage, columns=0):
        if storage == "plain":
            return self.add(kind, data=data)
        pieces = [data[at:at + 50] for at in range(0, len(data), 50)]
        tool = None if storage == "packed" else storage
        blocks = [self.add(kind, data=p) if storage == "listed" else self.packed(kind, p, columns, tool)
                  for p in pieces]
        first = self.add(b"DL", [self.add(b"DL", [0, *blocks[1:]], bytes(16)), *blocks[:1]], bytes(16))
        return first if storage == "listed" else self.add(b"HL", [first], bytes(8))

    def finish(self, streams, unfinished=0, comment=0):
        self.bytes[:64] = struct.pack("<8s8s8s4xH30xH2x", b"UnFinMF " if unfinished else b"MDF     ", b"4.11    ",
                                      b"tests   ", 411, unfinished)
        self.bytes[64:168] = struct.pack("<4s4xQQQ32xQQ24x", b"##HD", 104, 6, streams, comment, START * 10**9)
        return bytes(self.bytes)

    @staticmethod
    def record(f):
        return struct.pack("<dIBB", f.us * 1000, f.id << 3 | f.channel << 1 | f.ext, f.len << 1,
                           f.dlc << 4 | f.brs << 1 | f.fd)


def mf4_unfinalised(frames, error_types=(), bytes_first=False):
    """As a CANedge leaves it: one open block, with the records of all groups mixed."""
    file = Mf4()
    errors = file.frame_group("CAN_ErrorFrame", 4, 9, {"BusChannel": (8, 0, 2), "ErrorType": (8, 2, 6)})
    remote = file.frame_group("CAN_RemoteFrame", 3, 14, Mf4.FIELDS, errors)
    values = file.group(2, 0, following=remote, flags=1)
    groups = file.frame_group("CAN_DataFrame", 1, 22, Mf4.FIELDS, values, file.bytes_elsewhere(values))
    stream = file.stream(groups, id_len=1)
    file.link(stream, 2, file.add(b"DT"))
    offset = 0
    for f in frames:
        if f.rtr:
            file.bytes += b"\3" + Mf4.record(f)
            continue
        pair = [b"\1" + Mf4.record(f) + struct.pack("<Q", offset), b"\2" + struct.pack("<I", f.len) + f.data]
        file.bytes += b"".join(reversed(pair) if bytes_first else pair)
        offset += 4 + f.len
    for error_type in error_types:
        file.bytes += struct.pack("<BdB", 4, 3e9, error_type << 2 | 1)
    return file.finish(stream, unfinished=0x25)


def mf4_finalised(frames, storage="plain"):
    """A stream for each kind of frame, and the data bytes in blocks of their own."""
    file = Mf4()
    records = values = b""
    for f in frames:
        if not f.rtr:
            records += Mf4.record(f) + struct.pack("<Q", len(values))
            values += struct.pack("<I", f.len) + f.data
    remote_records = b"".join(Mf4.record(f) for f in frames if f.rtr)
    remote_group = file.frame_group("CAN_RemoteFrame", 0, 14, Mf4.FIELDS)
    remote = file.stream(remote_group, file.data(b"DT", remote_records, storage))
    data_bytes = file.bytes_elsewhere(file.data(b"SD", values, storage))
    group = file.frame_group("CAN_DataFrame", 0, 22, Mf4.FIELDS, members=data_bytes)
    return file.finish(file.stream(group, file.data(b"DT", records, storage, columns=22), remote))


def mf4_by_channel(frames):
    """A group for each channel, which states its number as a constant, with the data bytes in the records."""
    file = Mf4()
    streams = 0
    fields = {name: place for name, place in Mf4.FIELDS.items() if name != "BusChannel"}
    for channel in sorted({f.channel for f in frames}):
        members = file.channel("BusChannel", (0, 0, 0), kind=6, conversion=file.linear(channel, 0))
        members = file.channel("DataBytes", (14, 0, 512), members, kind=5, data_type=10)
        records = b"".join(Mf4.record(f) + f.data.ljust(64, b"\xcc") for f in frames if f.channel == channel)
        streams = file.stream(file.frame_group("CAN_DataFrame", 0, 78, fields, members=members),
                              file.add(b"DT", data=records), streams)
    return file.finish(streams)


def mf4_by_source(frames, sources=lambda channel: ("Logger", f"CAN{channel}"), invalid=lambda frame: 0, comment=b""):
    """A group for each channel, which only its source names, with the flags nested in a field of their own. `invalid`
    gives a record's invalidation bits: 1 for the frame, 2 for its ID and 4 for those flags."""
    file = Mf4()
    streams = 0
    for channel in sorted({f.channel for f in frames}):
        flags = file.channel("EDL", Mf4.FIELDS["EDL"], file.channel("CAN_DataFrame.Flags.BRS", Mf4.FIELDS["BRS"]))
        members = file.channel("Flags", (13, 0, 2), members=flags, invalidation_bit=10)
        members = file.channel("DataBytes", (14, 0, 512), members, data_type=10,
                               members=file.channel("Dir", (14, 0, 1)))
        for name in ["ID", "IDE", "DataLength"]:
            members = file.channel(name, Mf4.FIELDS[name], members, invalidation_bit=9 if name == "ID" else None)
        frame = file.channel("CAN_DataFrame", (8, 0, 560), data_type=10, members=members, invalidation_bit=8)
        time = file.channel("t", (0, 0, 64), frame, kind=2, data_type=4, conversion=file.linear(0, 1e-9))
        group = file.group(0, 78, time, invalidation_len=2)
        file.link(group, 3, file.source(*sources(channel)))
        records = b"".join(Mf4.record(f) + f.data.ljust(64, b"\xcc") + bytes([0xFF, invalid(f)])
                           for f in frames if f.channel == channel)
        streams = file.stream(group, file.add(b"DT", data=records), streams)
    return file.finish(streams, comment=file.add(b"MD", data=comment + b"\0"))


def canedge_comment(serial="0A1B2C3D", comment="Truck 7"):
    return (f'<HDcomment><TX/><common_properties><tree name="Device Information">'
            f'<e name="firmware version" ro="true">01.08.01</e><e name="serial number" ro="true">{serial}</e></tree>'
            f'<tree name="File Information"><e name="comment" ro="true">{comment:>30}</e></tree>'
            f'<e name="channel 9">spare</e></common_properties></HDcomment>').encode()


def saved(folder, data, name="capture"):
    path = folder / name
    path.write_bytes(data)
    return path


def compress(tool, data, *options):
    if tool == "gzip":
        return gzip.compress(data, mtime=0)
    return subprocess.run([tool, "-q", "-c", *options], input=data, capture_output=True, check=True).stdout


def without(frames, attribute):
    return [frame for frame in frames if not getattr(frame, attribute)]


CLASSIC = [replace(frame, us=frame.us * 4) for frame in without(FRAMES, "fd")]
ONE_BUS = [replace(frame, channel=0, brs=False) for frame in FRAMES]

# The fuzz target, the file's name, the frames that the format can hold, and the writer.
SAMPLES = [
    ("pcap", "little.pcap", FRAMES, pcap),
    ("pcap", "big-ns.pcap", FRAMES, lambda f: pcap(f, ">", nanoseconds=True)),
    ("pcap", "old-libpcap.pcap", FRAMES, lambda f: pcap(f, id_order="<")),
    ("pcapng", "little.pcapng", FRAMES, pcapng),
    ("pcapng", "big.pcapng", FRAMES, lambda f: pcapng(f, ">")),
    ("pcapng", "old-libpcap.pcapng", FRAMES, lambda f: pcapng(f, id_order="<")),
    ("candump", "frames.log", FRAMES, candump_log),
    ("candump", "screen.txt", FRAMES, candump_screen),
    ("asc", "frames.asc", FRAMES, asc),
    ("trc", "version-2.trc", FRAMES, trc),
    ("trc", "version-1.trc", without(FRAMES, "fd"), trc_1),
    ("csv", "frames.csv", without(without(FRAMES, "rtr"), "brs"), savvycan),
    ("csv", "css.csv", FRAMES, css_csv),
    ("csv", "python-can.csv", ONE_BUS, python_can_csv),
    ("small_logs", "clx000.txt", [replace(frame, channel=0) for frame in without(CLASSIC, "rtr")], clx000),
    ("small_logs", "busmaster.log", CLASSIC, busmaster),
    ("small_logs", "frames.crtd", without(CLASSIC, "rtr"), crtd),
    ("small_logs", "canhacker.trc", without(CLASSIC, "rtr"), canhacker),
    ("canedge", "window-256.mfc", FRAMES, lambda f: mfc(mf4_unfinalised(f))),
    ("canedge", "window-1024.mfc", FRAMES, lambda f: mfc(mf4_unfinalised(f), 10)),
    ("blf", "packed.blf", FRAMES, blf),
    ("blf", "stored.blf", FRAMES, lambda f: blf(f, method=0, container_len=103)),
    ("blf", "no-containers.blf", FRAMES, lambda f: blf(f, method=None)),
    ("mf4", "unfinalised.mf4", FRAMES, mf4_unfinalised),
    ("mf4", "bytes-first.mf4", FRAMES, lambda f: mf4_unfinalised(f, bytes_first=True)),
    ("mf4", "finalised.mf4", FRAMES, mf4_finalised),
    ("mf4", "listed.mf4", FRAMES, lambda f: mf4_finalised(f, "listed")),
    ("mf4", "packed.mf4", FRAMES, lambda f: mf4_finalised(f, "packed")),
    ("mf4", "zstd.mf4", FRAMES, lambda f: mf4_finalised(f, "zstd")),
    ("mf4", "lz4.mf4", FRAMES, lambda f: mf4_finalised(f, "lz4")),
    ("mf4", "by-source.mf4", without(FRAMES, "rtr"), lambda f: mf4_by_source(f, comment=canedge_comment())),
    ("mf4", "by-channel.mf4", without(FRAMES, "rtr"), mf4_by_channel),
    ("compression", "frames.log.gz", FRAMES, lambda f: compress("gzip", candump_log(f))),
    ("compression", "frames.pcap.zst", FRAMES, lambda f: compress("zstd", pcap(f))),
    ("compression", "frames.asc.lz4", FRAMES, lambda f: compress("lz4", asc(f), "-B4")),
    ("compression", "utf-16.log.gz", FRAMES, lambda f: compress("gzip", candump_log(f).decode().encode("utf-16"))),
]


if __name__ == "__main__":
    for target, name, sample_frames, write in SAMPLES:
        path = Path(sys.argv[1], target, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(write(sample_frames))
