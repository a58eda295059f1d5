"""What makes the decoder fast changes nothing: each shortcut is held against the way without it."""

import subprocess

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


@pytest.fixture(params=KINDS, name="capture")
def capture_fixture(request, tmp_path):
    path = tmp_path / "in.pcap"
    path.write_bytes(subprocess.check_output([project.tool("make_capture"), request.param, "70000"]))
    return path


@project.needs_posix("the tools")
def test_giving_up_on_foreign_streams(capture):
    direct, piped = from_file_and_from_input(capture, "stats", "--json", "--ids")
    assert direct.stdout.partition('"format"')[2] == piped.stdout.partition('"format"')[2] != ""
