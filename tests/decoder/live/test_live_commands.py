"""-i, --for and a stop in each command."""

import json
import os
import resource
import signal
import socket
import subprocess
import time
import xml.etree.ElementTree as ElementTree
from contextlib import contextmanager

import pytest

from check_support import THINGSET, request, response
from gateway import PATIENCE, Gateway
from project import CANPEEL, canpeel, needs_posix, records

pytestmark = needs_posix("the signals and pipes")
COMMANDS = [["decode"], ["stats"], ["check"], ["convert", "-w", "out.log"], ["signals"]]
FAST = ("--fail-fast", "--rules", "rig.rules", "--junit", "report.xml")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def running(*arguments, **options):
    with subprocess.Popen([CANPEEL, *arguments], text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def lines(*frames, bus="can0"):
    return [f"({time.time():.6f}) {bus} {frame}" for frame in frames]


def feed(process, *frames):
    process.stdin.write("".join(f"{line}\n" for line in lines(*frames)))
    process.stdin.flush()


def deliver(gateway, process, *frames):
    """Returns when the process has read the frames, as it has seen the hang-up that follows them."""
    gateway.send(*lines(*frames), "hang-up")
    assert any("connection lost" in line for line in iter(process.stderr.readline, ""))


def outcomes():
    return [case[0].tag for case in ElementTree.parse("report.xml").iter("testcase")]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_flags_that_do_not_go_together(command, tmp_path):
    (tmp_path / "a.log").write_text("(1.0) can0 123#01\n")
    for flags, complaint in ((["-i", "lo", "a.log"], "not both"), (["--filter", "tcp", "a.log"], "needs -i"),
                             (["--for", "1s", "a.log"], "--for needs"), (["-i", "lo", "--for", "0"], "no length")):
        assert complaint in canpeel(*command, *flags, status=2).stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, None])
def test_a_stopped_pipe_gives_whole_outputs(number, tmp_path):
    (tmp_path / "rig.rules").write_text("require id=0x123\nforbid id=0x123\n")
    (tmp_path / "a.dbc").write_text('BO_ 291 M: 1 X\n SG_ S : 0|8@1+ (1,0) [0|0] "" X\n')

    count = 5000 if number else 100

    def run(*command):
        if number is None:
            reader, writer = os.pipe()
            with open(reader, "rb") as stdin, open(writer, "w", encoding="ascii") as pipe:
                print(*lines(*["123#01"] * count), sep="\n", file=pipe, flush=True)
                done = canpeel(*command, "-", "--for", "100ms", stdin=stdin, status=None)
            return done.returncode, done.stdout
        with running(*command, "-") as process:
            # More than a pipe holds, so the program is reading when the write returns.
            feed(process, *["123#01"] * count)
            process.send_signal(number)
            return process.wait(PATIENCE), process.stdout.read()

    assert run("convert", "-w", "out.mf4")[0] == 0 and len(records("--all", "out.mf4")) == count
    assert run("signals", "--dbc", "a.dbc", "-w", "out.parquet")[0] == 0
    assert (tmp_path / "out.parquet").read_bytes().endswith(b"PAR1")
    status, report = run("stats", "--json")
    assert status == 0 and json.loads(report)["packets"] == count
    assert run("check", *FAST[1:])[0] == 1 and outcomes() == ["system-out", "failure"]


def test_fail_fast_times_the_silence_of_a_live_pipe(tmp_path):
    (tmp_path / "rig.rules").write_text("require id=0x705 max-gap 100ms\n")
    with running("check", *FAST, "--for", "1h", "-") as process:
        feed(process, "705#05")
        assert process.wait(PATIENCE) == 1 and "a gap of" in process.stdout.read()


@pytest.mark.parametrize("rule, frames", [
    ("require id=0x705 max-gap 100ms", []),
    ("require id=0x705 max-gap 100ms", ["705#05"]),
    ("after id=0x100 expect id=0x101 within 100ms", ["100#01"]),
    ("all-answered within 100ms", [request(), response(), request()]),
])
def test_fail_fast_ends_in_silence(rule, frames, tmp_path):
    (tmp_path / "rig.rules").write_text(f"{rule}\nno-faults\n")
    with Gateway() as gateway:
        gateway.send(*lines(*frames))
        canpeel("check", *FAST, *THINGSET, "-i", gateway.source, status=1)
    assert outcomes() == ["failure", "skipped"]


def test_a_source_that_cannot_be_opened_is_in_the_report(tmp_path):
    (tmp_path / "rig.rules").write_text("no-faults\n")
    (tmp_path / "old.log").write_text("old")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        source = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert canpeel("check", *FAST, "-i", source, status=2).stderr.count("\n") == 1
        canpeel("convert", "-i", source, "-f", "-w", "old.log", status=2)
        assert canpeel("stats", "-i", source, status=2).stdout == ""
    assert outcomes() == ["error"] and "refused" in (tmp_path / "report.xml").read_text()
    assert (tmp_path / "old.log").read_text() == "old"


def test_all_echoed_does_not_pass_in_silence(tmp_path):
    (tmp_path / "rig.rules").write_text("all-echoed\n")
    with Gateway() as gateway, running("check", "--rules", "rig.rules", "-i", gateway.source) as process:
        deliver(gateway, process, "100#01")
        process.terminate()
        assert process.wait(PATIENCE) == 0 and "warning: a listener does not hear" in process.stdout.read()


def test_convert_writes_each_frame_to_a_pipe_as_it_comes():
    with Gateway() as gateway, running("convert", "-i", gateway.source, "-w", "-", "--to", "log") as process:
        for bus, frame in (("can0", "100#01"), ("can1", "200#02")):
            gateway.send(*lines(frame, bus=bus))
            assert frame in process.stdout.readline()
        process.terminate()
        assert process.wait(PATIENCE) == 0


def test_a_recording_outlives_the_loss_of_its_name(tmp_path):
    with Gateway() as gateway, running("convert", "-i", gateway.source, "-w", "run.log") as process:
        deliver(gateway, process, "100#01")
        (tmp_path / "run.log").write_text("another's")
        process.terminate()
        assert process.wait(PATIENCE) == 2
        [kept] = tmp_path.glob("run-*.log")
        assert f"is kept in {kept.name}" in process.stderr.read()
    assert "100#01" in kept.read_text() and (tmp_path / "run.log").read_text() == "another's"


def test_a_recording_outlives_a_full_disk(tmp_path):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))

    with Gateway() as gateway, running("convert", "-i", gateway.source, "-w", "run.pcapng",
                                       preexec_fn=limit_file_size) as process:
        gateway.send(*lines(*["100#01"] * 3000))
        assert process.wait(PATIENCE) == 2 and "is kept in run.pcapng" in process.stderr.read()
    assert canpeel("decode", "--all", "run.pcapng", status=None).stdout.count("\n") > 300


@pytest.mark.parametrize("arguments, complaint", [
    (["-i", "127.0.0.1:8001"], "needs tcp:// or udp:// in front"),
    (["-i", "serial://no-such-port", "-i", "serial://nor-this"], "only the last -i counts, serial://nor-this"),
    (["serial://no-such-port"], "goes after -i"),
])
def test_a_misplaced_source_is_refused(arguments, complaint):
    assert complaint in canpeel("decode", *arguments, status=2).stderr
