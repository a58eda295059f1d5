"""Every format gives the frames that were written, however the file was saved, packed or delivered."""

import json
import re
import select
import struct
import subprocess
import time
from decimal import Decimal

import can
import log_files
import project
import wire
import pytest
from log_files import FRAMES, START, Pcapng, compress

SAMPLES = {name: (frames, write(frames)) for _, name, frames, write in log_files.SAMPLES}
TEXT_SAMPLES = [name for name in SAMPLES if re.search(r"\.(log|txt|asc|trc|csv|crtd)$", name)]


@pytest.fixture
def read(tmp_path):
    """Decodes bytes from a file whose name tells nothing, and returns the records and the messages."""
    def run(data, status=0, piped=False):
        path = tmp_path / "capture"
        path.write_bytes(data)
        done = project.canpeel("decode", "--all", "--json", "-" if piped else path, status=status, text=False,
                               input=data if piped else None)
        return [json.loads(line, parse_float=Decimal) for line in done.stdout.splitlines()], done.stderr.decode()
    return run


def assert_frames(records, frames, start=START):
    assert [{key: record[key] for key in FRAMES[0].keys()} for record in records] == [f.keys() for f in frames]
    assert [record["time"] for record in records] == [start + Decimal(f.us) / 10**6 for f in frames]
    assert [record["frame"] for record in records] == list(range(1, len(frames) + 1))


@pytest.mark.parametrize("name", SAMPLES)
def test_sample(read, name, monkeypatch):
    monkeypatch.setenv("TZ", "XYZ-9")
    frames, data = SAMPLES[name]
    records, _ = read(data)
    assert_frames(records, frames, 0 if "canhacker" in name else START)
    prefix = "can" if re.search(r"\.(log|txt|pcapng)", name) and "busmaster" not in name else "ch"
    buses = ["if0" if re.search(r"\.pcap\b", name) or f.channel == 0 else f"{prefix}{f.channel}" for f in frames]
    assert [record["bus"] for record in records] == buses


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be-unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "lower-case": lambda text: text.lower().encode(),
    # An interface's name is data: Linux tells can1 from CAN1.
    "upper-case": lambda text: re.sub(r"CAN(\d)", r"can\1", text.upper()).encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", " \n\t\n\n")).encode(),
    "no-last-newline": lambda text: text.rstrip("\n").encode(),
    "titled": lambda text: ("Prüfstand 3, run 2\n\n" + text).encode("latin-1"),
}


@pytest.mark.parametrize("name", TEXT_SAMPLES)
def test_text_as_people_save_it(read, name):
    data = SAMPLES[name][1]
    clean, _ = read(data)
    for way, save in SAVED_AS.items():
        # Letter case is part of Base64.
        if "python-can" not in name or "case" not in way:
            assert read(save(data.decode()))[0] == clean, way


@pytest.mark.parametrize("separator", ";\t|")
@pytest.mark.parametrize("name", ["frames.csv", "css.csv", "python-can.csv", "clx000.txt"])
def test_csv_separators(read, name, separator):
    frames, data = SAMPLES[name]
    assert_frames(read(re.sub(rb'(?<!")[,;]', separator.encode(), data))[0], frames)


@pytest.mark.parametrize("tool", ["gzip", "zstd", "lz4"])
@pytest.mark.parametrize("name", ["little.pcapng", "frames.log", "packed.blf", "unfinalised.mf4", "packed.mf4"])
def test_members_one_after_another(read, tool, name):
    frames, data = SAMPLES[name]
    packed = compress(tool, data[:3]) + compress(tool, b"") + compress(tool, data[3:200]) + compress(tool, data[200:])
    assert_frames(read(packed + bytes(5))[0], frames)
    assert_frames(read(packed, piped=True)[0], frames)


@pytest.mark.parametrize("tool", ["gzip", "zstd", "lz4"])
def test_rubbish_after_compressed_data(read, tool):
    records, message = read(compress(tool, SAMPLES["frames.log"][1]) + b"this is no further member", status=2)
    assert_frames(records, FRAMES)
    assert f"cannot unpack the {tool} data" in message


@pytest.mark.parametrize("write", [log_files.candump_log, log_files.asc, log_files.trc, log_files.pcap,
                                   log_files.pcapng, log_files.blf, log_files.mf4_unfinalised,
                                   lambda frames: log_files.mf4_finalised(frames, "packed"),
                                   lambda frames: compress("zstd", log_files.asc(frames).replace(b"\n", b"\r\n"))])
def test_longer_than_a_buffer(read, write):
    frames = [log_files.Frame(n * 125, n % 0x800, bytes([n % 251]) * 64, fd=True) for n in range(1800)]
    assert_frames(read(write(frames))[0], frames)


@pytest.mark.parametrize("ending", ["asc", "blf", "log"])
def test_written_by_python_can(read, tmp_path, ending, monkeypatch):
    path = tmp_path / f"written.{ending}"
    monkeypatch.setenv("TZ", "UTC")
    time.tzset()
    # Its candump log drops the length of a remote frame.
    frames = log_files.without(FRAMES, "rtr") if ending == "log" else FRAMES
    with can.Logger(path) as logger:
        for f in frames:
            logger(can.Message(START + f.us / 1e6, f.id, f.ext, f.rtr, channel=f.channel, dlc=f.len, data=f.data,
                               is_fd=f.fd, bitrate_switch=f.brs))
        logger(can.Message(START + 3.0, is_error_frame=True, channel=1))
    *records, error = read(path.read_bytes())[0]
    for record in records:
        record["time"] = round(record["time"], 6)
    assert_frames(records, frames)
    assert error["kind"] == "error"


@pytest.mark.parametrize("options", [[], ["-f"]])
def test_written_by_log2asc(read, options):
    written = subprocess.run(["log2asc", *options, "can1", "can2"], input=SAMPLES["frames.log"][1], capture_output=True,
                             check=True, env={"TZ": "UTC", "PATH": "/usr/bin:/usr/local/bin"}).stdout
    assert_frames(read(written)[0], FRAMES)


def test_error_frames_keep_their_kind(read):
    def errors(data):
        return [record["error"] for record in read(data)[0]]

    assert errors(log_files.asc([]) + log_files.text([
        "1.0 1 ErrorFrame", "1.0 1 ErrorFrame ECC: 01011010", "1.0 1 ErrorFrame Flags = 0xe CodeExt = 0x2102",
        "1.0 CANFD 1 Tx ErrorFrame Not Acknowledge error, dominant error flag fffe c7", "1.0 1 OverloadFrame",
    ])) == ["other", "form", "crc", "ack", "overload"]
    assert errors(log_files.blf_file(b"".join([
        log_files.blf_object(2, struct.pack("<HH4x", 1, 0)),
        log_files.blf_object(3, struct.pack("<HH4x", 1, 0)),
        log_files.blf_object(73, struct.pack("<HHIB11xH10x", 1, 0, 1, 0x8A, 0)),
        log_files.blf_object(73, struct.pack("<HHIB11xH10x", 1, 0, 2, 0, 7 << 6)),
        log_files.blf_object(104, struct.pack("<B3xHH36x", 1, 2, 4 << 6)),
    ]))) == ["other", "overload", "stuff", "ack", "crc"]
    assert errors(log_files.mf4_unfinalised([], range(6))) == ["other", "bit", "form", "stuff", "crc", "ack"]


def test_blf_objects(read):
    def message(flags):
        return struct.pack("<HBBI8s", 3, flags, 1, 0x123, b"\x11")

    records, problem = read(log_files.blf_file(b"".join([
        log_files.blf_object(1, message(0), ticks=-60 * 10**9),
        log_files.blf_object(65, bytes(301)),
        log_files.blf_object(1, message(2)),  # only a request to send
        log_files.blf_object(1, b"\1\0"),
        log_files.blf_object(86, message(1) + bytes(8), ticks=150, unit=1),
        log_files.blf_object(101, struct.pack("<BBBxI4xI24x", 3, 9, 12, 0x123, 0x1000) + b"\xff" * 8),
    ])), status=2)
    assert [(r["time"] - START, r["bus"], r["data"]) for r in records] == [
        (-60, "ch3", "11"), (Decimal("0.0015"), "ch3", "11"), (0, "ch3", "ff" * 8 + "00" * 4)]
    assert "a CAN object is too short" in problem


def test_pcapng_blocks(read):
    packet = log_files.socketcan(FRAMES[0])
    little, big = Pcapng("<"), Pcapng(">")
    records, problem = read(b"".join([
        little.section(), little.interface(resolution=0x80 | 10, offset=START), little.interface("fine", resolution=12),
        little.packet(0, 1536, packet),
        little.block(3, "I", len(packet), tail=packet),
        little.block(5, "3I", 0, 0, 0),
        little.block(0xBAD, "I", 32473),
        little.block(2, "HH4I", 1, 0, 0, 7000, len(packet), len(packet), tail=packet),
        little.packet(2, 0, packet),
        big.section(), big.interface("other", resolution=3), big.packet(0, 2500, packet),
    ]), status=2)
    assert [(r["frame"], r["bus"], r["time"], r["id"]) for r in records] == [
        (1, "if0", START + Decimal("1.5"), 0x123), (2, "if0", START + Decimal("1.5"), 0x123),
        (4, "fine", Decimal("7e-9"), 0x123), (6, "other", Decimal("2.5"), 0x123)]
    assert "an interface that the file has not described" in problem


def test_one_odd_id_does_not_turn_a_file_round(read):
    odd = log_files.Frame(0, 0x18FF0080)  # extended, but not marked so; reversed, it would be sound
    assert [record["id"] for record in read(log_files.pcap([odd, *FRAMES]))[0][-len(FRAMES):]] == [f.id for f in FRAMES]


def test_a_cut_names_the_file_and_the_offset(read):
    records, problem = read(SAMPLES["little.pcap"][1][:24 + 2 * 32 + 20], status=2)
    assert_frames(records, FRAMES[:2])
    assert "capture: offset 88: the file is cut short" in problem


def test_a_bad_line_is_skipped_and_shows_in_the_exit_status(read):
    lines = SAMPLES["frames.log"][1].splitlines(keepends=True)
    records, problem = read(b"".join([*lines[:2], b"(1700000000.0) can1 123#1\n", *lines[2:]]), status=2)
    assert_frames(records, FRAMES)
    assert "capture: line 3: " in problem


def test_an_empty_file_is_a_capture_of_nothing(read):
    assert read(b"")[0] == []


def test_an_unknown_format_is_refused_with_the_known_ones(read):
    _, problem = read(bytes(range(256)) * 4, status=2)
    assert all(name in problem for name in ["pcapng", "candump", "ASC", "BLF", "TRC", "CSV", "MF4", "zstd"])


def test_mf4_of_signals_only(read):
    file = log_files.Mf4()
    _, problem = read(file.finish(file.stream(file.group(0, 1, file.channel("Speed", (0, 0, 8))))), status=2)
    assert "no raw CAN frames" in problem


@pytest.mark.parametrize("write", [log_files.pcap, log_files.pcapng, log_files.candump_log, log_files.asc,
                                   log_files.blf,
                                   lambda frames: log_files.candump_log(frames).replace(b"\n", b"\r"),
                                   lambda frames: compress("zstd", log_files.pcap(frames))])
def test_a_pipe_gives_each_packet_as_it_comes(write):
    with subprocess.Popen([project.CANPEEL, "decode", "--all", "--json", "-"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, bufsize=0) as decoder:
        decoder.stdin.write(write(FRAMES[:1]))
        assert select.select([decoder.stdout], [], [], 60)[0], "no record while the pipe is open"
        assert json.loads(decoder.stdout.readline())["id"] == FRAMES[0].id


def test_fd_frames_need_no_flag_if_they_fill_their_packets(tmp_path):
    sizes = [(8, 8), (12, 12), (48, 48), (64, 64), (13, 13), (12, 8), (12, 16)]
    packets = [struct.pack(">IB3x", 0x123, stated) + bytes(held) for stated, held in sizes]
    found = project.records("--all", wire.write_packets(tmp_path / "in.pcapng", 227, packets))
    assert [(frame["len"], frame["fd"]) for frame in found[:4]] == [(8, False), (12, True), (48, True), (64, True)]
    assert [record["kind"] for record in found[4:]] == ["fault"] * 3
