"""CAN inside TECMP and IEEE 1722: the decoder names it, and the command that it gives exports the frames."""

import shlex
import struct

import pytest

import shark
import wire
from converting import as_log, parse_log, write
from project import canpeel

FRAMES = [(1, wire.Frame(0x123, b"plain 1.")), (2, wire.Frame(0x124, b"plain 2.")),
          *((1, frame) for frame in wire.canmod(*([(1, wire.Frame(0x200, bytes([n]) * 8))] for n in range(8))))]


def tecmp(bus, frame, data_type=2):
    entry = struct.pack(">IQHHIB", bus, 0, len(frame.data) + 7, 0, frame.id, len(frame.data)) + frame.data + bytes(2)
    return wire.ethernet(struct.pack(">HHBBHHH", 1, 1, 3, 3, data_type, 0, 0) + entry, 0x99FE)


def ntscf(bus, frame, kind=1):
    padding = -len(frame.data) % 4
    message = struct.pack(">HBBQI", kind << 9 | (16 + len(frame.data) + padding) // 4, padding << 6, bus, 0, frame.id)
    message += frame.data + bytes(padding)
    return struct.pack(">BHBQ", 0x82, 0x8000 | len(message), 0, 1) + message


def avtp_in_vlan(bus, frame, kind=1):
    return wire.ethernet(struct.pack(">HH", 5, 0x22F0) + ntscf(bus, frame, kind), 0x8100)


def avtp_in_udp(bus, frame):
    return wire.ethernet(wire.udp(bytes(4) + ntscf(bus, frame), 50000, 17220))


def capture_of(path, wrap):
    return wire.write_packets(path, wire.ETHERNET, [wrap(*frame) for frame in FRAMES])


@pytest.mark.parametrize("wrap, name", [(tecmp, "TECMP"), (avtp_in_vlan, "IEEE 1722"), (avtp_in_udp, "IEEE 1722")])
def test_the_command_that_convert_gives_exports_the_frames(tmp_path, wrap, name):
    capture = capture_of(tmp_path / "it's a.pcapng", wrap)
    said = canpeel("convert", "-q", capture, "-w", tmp_path / "out.log", status=2).stderr
    assert f"{len(FRAMES)} packets of CAN inside {name}" in said and not (tmp_path / "out.log").exists()
    *arguments, output = shlex.split(said.split(": tshark ")[1])
    shark.tshark(*arguments, tmp_path / output)
    frames = parse_log(as_log(tmp_path / output))
    assert [(frame.id, frame.data) for frame in frames] == \
        [(0x123, b"plain 1."), (0x124, b"plain 2."), *((0x200, bytes([n]) * 8) for n in range(8))]
    assert frames[0].bus != frames[1].bus


@pytest.mark.parametrize("command", ["decode", "stats", "signals", "check --rules r"])
def test_every_command_says_what_the_capture_holds(tmp_path, command):
    write(tmp_path / "r", "no-faults\n")
    done = canpeel(*command.split(), capture_of(tmp_path / "a.pcapng", tecmp), cwd=tmp_path, status=None)
    assert "CAN inside TECMP" in done.stdout + done.stderr


def test_other_traffic_in_them_is_not_called_can(tmp_path):
    packets = [tecmp(*FRAMES[0], data_type=4), avtp_in_vlan(*FRAMES[0], kind=3)]
    assert "CAN inside" not in canpeel("decode", wire.write_packets(tmp_path / "a.pcapng", 1, packets)).stderr
