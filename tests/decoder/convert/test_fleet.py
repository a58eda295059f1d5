"""A logger's folders: late uploads, several routers, and buses that keep their names and numbers."""

import os

import pytest

from converting import as_log, convert, files_in, log_text, plain_log, write
from project import canpeel, records
import wire


def router(tunnel, channels=(1, 2, 3)):
    """Five frames on each channel, whose ID is the tunnel's and the channel's number."""
    return wire.canmod(*([(channel, wire.Frame(tunnel << 4 | channel, bytes([number] * 8)))]
                         for number in range(5) for channel in channels), tunnel=tunnel)


@pytest.mark.parametrize("late", ["00000001.log", "00000003.log"])
def test_resume_joins_a_late_upload_whatever_its_time(tmp_path, late):
    session, out = tmp_path / "LOG" / "00000001", tmp_path / "out"
    command = (tmp_path / "LOG", "--join", "--resume", "--out-dir", out, "--to", "log")
    plain_log(session / "00000002.log")
    convert(*command)
    os.utime(plain_log(session / late), (0, 0))
    convert(*command)
    outputs = [name for name in files_in(out) if name.endswith(".log")]
    assert [len((out / name).read_text().splitlines()) for name in outputs] == [6]
    assert "0 files converted" in convert(*command)


def test_resume_knows_the_settings(tmp_path):
    command = (plain_log(tmp_path / "a.log"), "--resume", "--out-dir", tmp_path / "out")
    convert(*command)
    assert "out of date" in convert(*command, "--rename", "can0=engine", status=2)


def test_a_bus_has_one_channel_number_in_every_file(tmp_path):
    for name, tunnels in (("a", (0x010, 0x012)), ("b", (0x012, 0x010)), ("c", (0x012,))):
        source = write(tmp_path / f"{name}.log", log_text([frame for tunnel in tunnels for frame in router(tunnel)]))
        rows = [line.split(",") for line in canpeel("convert", source, "-w", "-", "--to",
                                                    "csv").stdout.splitlines()[1:]]
        assert {(int(row[1], 16), int(row[4])) for row in rows} == {
            (tunnel << 4 | channel, {0x010: 10, 0x012: 14}[tunnel] +
             channel) for tunnel in tunnels for channel in (1, 2, 3)}


@pytest.mark.parametrize("form", ["pcapng", "log", "asc", "csv", None])
@pytest.mark.parametrize("selector, count", [("S1", 5), ("010:S1", 5), ("can0/010:S1", 5), ("s1,S3", 10)])
def test_a_selector_means_the_same_everywhere(tmp_path, form, selector, count):
    path = write(tmp_path / "a.log", log_text(router(0x010)))
    if form:
        convert(path, "-w", tmp_path / f"b.{form}")
        path = tmp_path / f"b.{form}"
    assert len(records("--all", "--bus", selector, path)) == count
    assert len(as_log(path, "--bus", selector).splitlines()) == count
    canpeel("check", "--rules", write(tmp_path / "r.rules", f"require bus={selector} count {count}"), path)


def test_a_selector_must_match_in_some_file_of_a_batch(tmp_path):
    write(tmp_path / "in" / "a.log", log_text(router(0x010)))
    plain_log(tmp_path / "in" / "b.log")
    convert(tmp_path / "in", "--bus", "S2", "--out-dir", tmp_path / "some")
    assert "engine" in convert(tmp_path / "in", "--bus", "engine", "--out-dir", tmp_path / "none", status=2)
    assert "engine" in canpeel("decode", "--bus", "engine", tmp_path / "in" / "a.log", status=2).stderr


@pytest.mark.parametrize("threads", [1, 4])
def test_colliding_buses_are_numbered_by_their_own_file_alone(tmp_path, threads):
    files = {"a": ["can0"], "b": ["vcan0"], "c": ["can0", "vcan0"], "d": ["slcan0", "can0"]}
    for name, buses in files.items():
        write(tmp_path / "in" / f"{name}.log", "".join(f"(1.000000) {bus} 123#\n" for bus in buses))
    said = convert("-q", "-j", threads, tmp_path / "in", "--out-dir", tmp_path / "out", "--to", "csv")
    assert said.count("came first") == 2
    for name, buses in files.items():
        rows = (tmp_path / "out" / f"{name}.csv").read_text().splitlines()[1:]
        assert [row.split(",")[4] for row in rows] == ["1", "50"][:len(buses)]


def test_redact_says_what_it_leaves_readable(tmp_path):
    line = "(1.000000) can0 7E8#1014490201575657\n"
    done = canpeel("convert", "--redact", write(tmp_path / "vin.log", line), "-w", "-", "--to", "log")
    assert done.stdout == line
    assert "not positions or a VIN" in done.stderr and "not positions or a VIN" in canpeel("convert", "--help").stdout


def test_a_log_with_no_tunnel_is_no_failure(tmp_path):
    log = write(tmp_path / "a.log", "(1.000000) can0 123#11\n(2.000000) can0 124#22\n")
    assert convert(log, "-w", tmp_path / "a.pcapng") == "canpeel: 1 file converted: 2 frames, 0 faults\n"
    assert "only with --all or --dbc" in convert(log, "-w", tmp_path / "a.jsonl")
    assert convert("-q", log, "-w", tmp_path / "b.jsonl") == ""
    assert "2 frames of plain CAN" in canpeel("decode", log).stderr
