"""What makes the decoder fast changes nothing: each shortcut is held against the way without it."""

import subprocess
from pathlib import Path

import pytest

import project
import wire
from project import canpeel

KINDS = ["canmod", "canmod-packed", "mach", "thingset", "shv", "nested", "foreign"]


def slow_tunnel(path, pause):
    """A tunnel whose first payload comes `pause` frames before the others, with a bad line on either side."""
    payloads = (wire.canmod([(1, wire.Frame(0x123, bytes([n] * 8)))]) for n in range(1, 7))
    first, *others = ([f"can0 010#{frame.data.hex()}" for frame in frames] for frames in payloads)
    lines = [*first, "can0 12#X", *["can0 7FF#FF"] * pause, *sum(others, []), "can0 34#Y"]
    path.write_text("".join(f"({1700000000 + number / 1000:.6f}) {line}\n" for number, line in enumerate(lines)))
    return path


def from_file_and_from_input(path, *arguments, status=0):
    """Standard input cannot be read again, so there every result waits for as long as a proof reaches."""
    with path.open("rb") as file:
        piped = canpeel(*arguments, "-", stdin=file, status=status)
    return canpeel(*arguments, path, status=status), piped


@pytest.mark.parametrize("pause", [100, 4080, 4100, 30000])
def test_a_slow_proof_reaches_back_all_the_same(tmp_path, pause):
    log = slow_tunnel(tmp_path / "slow.log", pause)
    direct, piped = from_file_and_from_input(log, "stats", "--json", status=2)
    assert direct.stdout.partition('"format"')[2] == piped.stdout.partition('"format"')[2] != ""
    converted = canpeel("convert", log, "-w", tmp_path / "out.log", status=2)
    assert (tmp_path / "out.log").read_text().count(" 123#") == 6
    assert [done.stderr.count(": line ") for done in (direct, converted)] == [2, 2]


def test_a_late_tunnel_dates_its_output(tmp_path):
    log = slow_tunnel(tmp_path / "late.log", 60000)
    canpeel("convert", log, "--bus", "S1", "-w", tmp_path / "out.asc", status=2)
    assert [record["time"] for record in project.records("--all", tmp_path / "out.asc")][:2] == \
        [record["time"] for record in project.records("-o", "canmod.mode:on", log, status=2)][:2]


def bytes_read():
    """By this process, and by the children that it has waited for."""
    return int(Path("/proc/self/io").read_text().split()[1])


@project.needs_posix("the count of reads")
@pytest.mark.parametrize("command", [["stats"], ["convert", "-w", "-"], ["convert", "-w", "out.asc"], ["signals"],
                                     ["convert", "--join", "--per-file", "--out-dir", "out"]], ids=" ".join)
def test_many_late_proofs_cost_one_more_reading(tmp_path, command):
    """Each of 20 tunnels starts at once, and is proven 3,000 frames after the one before, past a proof's reach."""
    def payloads(tunnel, numbers):
        frames = wire.canmod(*([(1, wire.Frame(0x123, bytes([n] * 8)))] for n in numbers), tunnel=tunnel)
        return [f"can0 {frame.id:03X}#{frame.data.hex()}" for frame in frames]

    tunnels = range(0x100, 0x128, 2)
    lines = [line for tunnel in tunnels for line in payloads(tunnel, [1])] + ["can0 7FF#FF"] * 50000
    for tunnel in tunnels:
        lines += ["can0 7FF#FF"] * 3000 + payloads(tunnel, range(2, 7))
    log = tmp_path / "late.log"
    log.write_text("".join(f"({1700000000 + number / 1000:.6f}) {line}\n" for number, line in enumerate(lines)))
    before = bytes_read()
    done = canpeel(*command, log, text=False, cwd=tmp_path)
    count = bytes_read() - before - len(done.stdout)
    if "--per-file" in command:  # it takes the checksums of the input and the output too
        count -= log.stat().st_size + (tmp_path / "out" / "late.pcapng").stat().st_size
    assert round(count / log.stat().st_size) == 2
    assert command[0] != "convert" or b"(120 from tunnels)" in done.stderr
    assert command[0] != "stats" or done.stdout.count(b":S1") == 20


@pytest.fixture(params=KINDS, name="capture")
def capture_fixture(request, tmp_path):
    path = tmp_path / "in.pcap"
    path.write_bytes(subprocess.check_output([project.tool("make_capture"), request.param, "70000"]))
    return path


@project.needs_posix("the tools")
def test_giving_up_on_foreign_streams(capture):
    direct, piped = from_file_and_from_input(capture, "stats", "--json", "--ids")
    assert direct.stdout.partition('"format"')[2] == piped.stdout.partition('"format"')[2] != ""
