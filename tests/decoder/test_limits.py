"""Floods of CAN traffic in bounded memory, and no leak. Files, MACH and values have their limits in their own tests."""

import subprocess

import pytest
import project
import wire
from project import CANPEEL, CAPTURES, SANITIZED, canpeel, tool

pytestmark = pytest.mark.skipif(SANITIZED, reason="the sanitizers need their own address space")

MILLION = 1_000_000
MEMORY_LIMIT = project.memory_limit(160 << 20)


def run_bounded(*arguments, status=0):
    done = subprocess.run([CANPEEL, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                          text=True, timeout=120, preexec_fn=MEMORY_LIMIT)
    assert done.returncode == status, done.stderr
    return done.stderr


def write_log(path, frames):
    path.write_text("".join(f"(1.000000) {frame}\n" for frame in frames))
    return path


@pytest.fixture(scope="module")
def unfinished(tmp_path_factory):
    """A million IDs that each open a message of 4095 bytes. They fit ThingSet's channels too."""
    frames = (f"can0 {0x18000000 + number:08X}#1FFF010203040506" for number in range(MILLION))
    return write_log(tmp_path_factory.mktemp("limits") / "unfinished.log", frames)


@pytest.mark.parametrize("command", [
    ["decode", "--all", "--fragments"], ["decode", "-o", "thingset.mode:on"], ["convert", "-w", "-"],
], ids=" ".join)
def test_a_million_unfinished_ids(unfinished, command):
    assert "unfinished messages were evicted" in run_bounded(*command, unfinished)


def test_stats_of_a_million_unfinished_ids(unfinished):
    assert "unfinished messages were evicted" in canpeel("stats", unfinished, preexec_fn=MEMORY_LIMIT).stdout


def test_a_million_interfaces(tmp_path):
    log = write_log(tmp_path / "buses.log", (f"bus{number} 010#1FFF010203040506" for number in range(MILLION)))
    problem = run_bounded("decode", "-o", "canmod.mode:on", log, status=2)
    assert "buses.log: line 4097" in problem


def routers(path, count):
    """Every ID proves itself a router, with a frame on each of four channels."""
    payload = "0010" + "".join(f"{channel << 5:02X}812355" for channel in range(4)) + "CCCC"
    return write_log(path, (f"can0 {number // 4 * 2:08X}##0{payload}" for number in range(count * 4)))


def test_a_bus_from_before_its_proof_counts_as_proven(tmp_path):
    records = project.records(routers(tmp_path / "routers.log", 8192 // 4))
    assert {record["kind"] for record in records} == {"frame"}
    assert len({record["bus"] for record in records}) == 8192


def test_more_tunnels_than_buses(tmp_path):
    log = routers(tmp_path / "routers.log", 50_000)
    run_bounded("decode", log)
    run_bounded("convert", "-w", "-", log)
    assert "too-many-buses" in canpeel("stats", log, preexec_fn=MEMORY_LIMIT).stdout


@pytest.mark.parametrize("dbc, first_frame", [
    ("lamp.dbc", lambda number: f"can{number >> 16} {0x1CEC0000 + (number & 0xFFFF):08X}#10F906FFFFCAFE00"),
    ("boat.dbc", lambda number: f"can{number >> 8} {0x0DF80500 + (number & 0xFF):08X}#00DF010203040506"),
], ids=["J1939", "fast packets"])
def test_unfinished_long_messages(tmp_path, dbc, first_frame):
    log = write_log(tmp_path / "long.log", map(first_frame, range(100_000)))
    assert "unfinished messages were evicted" in run_bounded("decode", "--dbc", CAPTURES / "signals" / dbc, log)


def test_more_requests_than_can_wait(tmp_path):
    """The oldest count as unanswered. The rest are too near the end to tell."""
    frames = (f"can{number >> 13} {0x18008000 | (number >> 7 & 63) << 8 | number & 127:08X}#03011840"
              for number in range(65536 + 10))
    log = write_log(tmp_path / "requests.log", frames)
    (tmp_path / "requests.rules").write_text("option thingset.mode:on\nall-answered within 1s\n")
    assert "; 65536 too near" in canpeel("check", log, status=1, preexec_fn=MEMORY_LIMIT).stdout


def test_more_ids_than_rows(tmp_path):
    log = write_log(tmp_path / "ids.log", (f"can0 {0x100000 + number:08X}#FF" for number in range(262144 + 10)))
    report = canpeel("stats", "--ids", log, preexec_fn=MEMORY_LIMIT).stdout
    assert f"{0x100000 + 262143:08X}" in report and f"{0x100000 + 262144:08X}" not in report
    assert "10 frames are of IDs past the limit" in report


@pytest.mark.parametrize("flags, limit", [([], 200000), (["--every", "1s"], 16383)], ids=["list", "wide table"])
def test_more_series_than_the_limit(tmp_path, flags, limit):
    signals = "".join(f' SG_ S{bit} : {bit}|1@1+ (1,0) [0|0] "" N\n' for bit in range(64))
    (tmp_path / "bits.dbc").write_text(f"BO_ 1 Bits: 8 N\n{signals}")
    log = write_log(tmp_path / "buses.log", (f"can{number} 001#FF00000000000000" for number in range(limit // 64 + 1)))
    assert str(limit) in run_bounded("signals", "--dbc", tmp_path / "bits.dbc", *flags, log, status=2)


@pytest.mark.parametrize("between", [65000, 66000])
def test_a_secret_that_is_spread_too_far_to_redact_gets_a_warning(tmp_path, between):
    *start, last = (f"can0 {frame.id:08X}#{frame.data.hex()}" for frame in wire.thingset(1, 5, b'!xAuth "open sesame"'))
    log = write_log(tmp_path / "in.log", [*start, *["can0 123#00"] * between, last])
    done = canpeel("convert", "--redact", "-o", "thingset.mode:on", log, "-w", "-", "--to", "log",
                   preexec_fn=MEMORY_LIMIT)
    assert (b"open".hex().upper() in done.stdout) == ("cannot be sure" in done.stderr) == (between > 65536)


def test_more_overlapping_recordings_than_a_merge_takes(tmp_path):
    for number in range(257):
        (tmp_path / f"{number}.log").write_text("(1.000000) can0 123#00\n(2.000000) can0 123#00\n")
    done = canpeel("decode", "--all", "--merge", tmp_path, status=2, preexec_fn=MEMORY_LIMIT)
    assert done.stderr.count("more than the limit of 256 recordings overlap") == 1
    assert len(done.stdout.splitlines()) == 2 * 256


@project.needs_posix("the tools")
def test_noise(tmp_path):
    with (tmp_path / "noise.pcap").open("wb") as file:
        subprocess.run([tool("make_capture"), "random", str(MILLION)], stdout=file, check=True)
    assert "1000000 frames of plain CAN" in run_bounded("decode", tmp_path / "noise.pcap")


@pytest.mark.parametrize("command", [["decode", "--fragments"], ["stats"], ["convert", "-w", "-"]], ids=" ".join)
def test_no_leak_under_valgrind(command):
    captures = [file for file in sorted(CAPTURES.glob("*/*")) if file.suffix in (".log", ".pcap", ".pcapng")]
    done = subprocess.run(["valgrind", "-q", "--leak-check=full", "--errors-for-leak-kinds=definite,indirect",
                           "--error-exitcode=99", CANPEEL, *command, *captures], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert done.stdout
