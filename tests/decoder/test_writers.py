"""A kill and a full disk, for each writer: the output is whole or absent, and an old one stays."""

import os
import resource
import subprocess

import pytest

import project
from project import CANPEEL, CAPTURES, canpeel

pytestmark = project.needs_posix("the signals and limits")
SIGNALS = ("signals", "--dbc", CAPTURES / "signals/truck.dbc")
WRITERS = [*((("convert",), form) for form in ("pcapng", "pcap", "log", "asc", "csv", "blf", "mf4", "jsonl")),
           (("convert", "--redact"), "pcapng"), (("convert", "--bus", "S1", "--wrap", "0x020/0x021"), "log"),
           (SIGNALS, "csv"), (SIGNALS, "parquet"), ((*SIGNALS, "--every", "10ms"), "csv"),
           ((*SIGNALS, "-s", "EEC1.*"), "svg")]
LOG = CAPTURES / "signals/drive.log"


@pytest.fixture(params=WRITERS, ids=lambda writer: f"{writer[0][0]}-{writer[1]}", name="command")
def command_fixture(request, tmp_path):
    """It ends in the output, which exists."""
    arguments, form = request.param
    output = tmp_path / "out" / f"old.{form}"
    output.parent.mkdir()
    output.write_text("old")
    yield [*arguments, "--force", "-w", output]
    assert output.read_text() == "old"
    assert [path for path in output.parent.iterdir() if path.suffix != ".part"] == [output]


def test_a_full_disk(command):
    done = canpeel(*command, LOG, status=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)))
    assert f"cannot write {command[-1]}: File too large" in done.stderr


def test_a_kill(command, tmp_path):
    os.mkfifo(tmp_path / "in.log")
    with subprocess.Popen([CANPEEL, *command, tmp_path / "in.log"], stderr=subprocess.DEVNULL) as process, \
            open(tmp_path / "in.log", "wb") as pipe:
        # A pipe holds only a small part of this, so most has been read when the write returns.
        pipe.write(LOG.read_bytes() * 20)
        pipe.flush()
        process.kill()
        assert process.wait(60) == -9
