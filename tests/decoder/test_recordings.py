"""Recordings of many files and many loggers, the same in every command; and the table of IDs."""

import json
import os
import struct
import subprocess

import pytest

import project
import wire
from converting import DECLARED, as_log, log_text, parse_log, write
from project import canpeel, records


def tunnel(count, first=0):
    """Two carriers for each frame."""
    return wire.canmod(*([(1, wire.Frame(0x123, n.to_bytes(8, "big")))] for n in range(first, first + count)))


def session(folder, frames, size):
    for number, start in enumerate(range(0, len(frames), size), 1):
        write(folder / f"{number:08}.log", log_text(frames[start:start + size], start=start))
    return folder


def numbers(found):
    return [int(record["data"], 16) for record in found if record["kind"] == "frame"]


def test_splits_are_one_recording_in_every_command(tmp_path):
    folder = session(tmp_path / "AABBCCDD" / "00000001", tunnel(30), 7)
    assert numbers(records("--join", folder)) == list(range(30))
    assert len(as_log("--join", folder).splitlines()) == 30
    assert json.loads(canpeel("stats", "--join", "--json", folder).stdout)["files"] == 9
    canpeel("check", "--join", "--rules", write(tmp_path / "r.rules", "no-faults\nrequire id=0x123 count 30\n"), folder)


def test_a_missing_split_is_reported_and_nothing_is_joined_across_it(tmp_path):
    folder = session(tmp_path / "AABBCCDD" / "00000001", tunnel(30), 7)
    for name in ("00000004.log", "00000005.log"):
        (folder / name).unlink()
    done = canpeel("decode", "--json", "--join", folder)
    assert "missing" in done.stderr
    assert numbers(map(json.loads, done.stdout.splitlines())) == [*range(10), *range(18, 30)]


def test_a_bad_file_is_named_and_the_rest_is_done(tmp_path):
    folder = session(tmp_path / "AABBCCDD" / "00000001", tunnel(30), 20)
    write(folder / "00000002.log", "not a log\n")
    done = canpeel("decode", "--json", "--join", folder, status=2)
    assert "00000002.log" in done.stderr
    assert numbers(map(json.loads, done.stdout.splitlines())) == [*range(10), *range(20, 30)]


def test_merged_loggers_keep_their_own_state(tmp_path):
    logs = [write(tmp_path / f"{name}.log", log_text(tunnel(20, first))) for name, first in (("a", 0), ("b", 100))]
    merged = parse_log(as_log("--merge", *logs))
    assert [seen.time for seen in merged] == sorted(seen.time for seen in merged)
    assert sorted(int(seen.data.hex(), 16) for seen in merged) == [*range(20), *range(100, 120)]
    assert len({seen.bus for seen in merged}) == 2


@pytest.mark.skipif(project.SANITIZED, reason="a sanitizer keeps what is freed")
@pytest.mark.parametrize("way", ["--join", "--merge"])
def test_memory_does_not_grow_with_the_files(tmp_path, way):
    def peak(count):
        folder = session(tmp_path / str(count) / "00000001", tunnel(count * 10), 20)
        with subprocess.Popen([project.CANPEEL, "stats", "--json", *DECLARED, way, folder],
                              stdout=subprocess.PIPE) as p:
            assert json.loads(p.stdout.read())["packets"] == count * 20
            return os.wait4(p.pid, 0)[2].ru_maxrss
    assert peak(1000) < peak(10) + 4096


def test_the_table_of_ids(tmp_path):
    log = write(tmp_path / "in.log", "(1.0) can0 100#11\n(1.1) can0 100#1122\n(1.1) can1 100#\n(1.4) can0 100#11\n"
                                     "(1.5) can0 1800020A#023F42\n(3.5) can0 00000100#\n")
    report = json.loads(canpeel("stats", "--ids", "--json", "-o", "thingset.mode:on", log).stdout)
    assert [(row["bus"], row["id"], row["ext"], row["count"]) for row in report["ids"]] == [
        ("can0", 0x100, False, 3), ("can0", 0x100, True, 1), ("can0", 0x1800020A, True, 1), ("can1", 0x100, False, 1)]
    assert [report["ids"][0][key] for key in ("period", "longest_gap", "min_len", "max_len")] == [0.2, 0.3, 1, 2]
    assert [(row["node"], row["last_time"]) for row in report["senders"]] == [(0x0A, 1.5)]
    table = [line.split() for line in canpeel("stats", "--ids", "-o", "thingset.mode:on", log).stdout.splitlines()]
    assert "can0 100 3 200.0 ms 300.0 ms 1-2".split() in table
    assert "can0 ThingSet 0x0A 1 frame 5 2.00 s".split() in table


def test_a_merge_renames_only_the_buses_that_share_a_name(tmp_path):
    logs = [write(tmp_path / f"{name}.log", f"(1.000000) can0 123#\n(2.000000) {own} 123#\n")
            for name, own in (("front", "can1"), ("rear", "can2"))]
    assert {frame["bus"] for frame in records("--all", "--merge", *logs)} == {"front/can0", "rear/can0", "can1", "can2"}


def test_a_merge_keeps_equal_indices_of_cooked_headers_apart(tmp_path):
    packet = struct.pack(">HxxIHBB8x", 0x000C, 4, 280, 0, 0) + wire.socketcan(wire.Frame(0x123, b"1"), "<")
    captures = [wire.write_packets(tmp_path / f"{name}.pcapng", wire.COOKED_V2, [packet], name) for name in "ab"]
    assert [frame["bus"] for frame in records("--all", "--merge", *captures)] == ["a/if4", "b/if4"]


def test_a_date_with_no_zone_is_in_the_given_one(tmp_path):
    log = write(tmp_path / "a.log", "".join(f"({1704067200 + hour * 3600}.000000) can0 123#0{hour}\n"
                                            for hour in range(9)))
    for zone, end, hours in (("UTC", "", [4, 5]), ("+02:00", "", [2, 3]), ("+02:00", "Z", [4, 5])):
        span = ("--from", f"2024-01-01T04:00:00{end}", "--until", f"2024-01-01T05:00:00{end}")
        assert numbers(records("--all", "--zone", zone, *span, log)) == hours
