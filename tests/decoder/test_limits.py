"""Floods of CAN traffic in bounded memory, and no leak. Files, MACH and values have their limits in their own tests."""

import subprocess

import pytest
import project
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
