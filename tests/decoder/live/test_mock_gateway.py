"""The mock gateway itself, read by plain sockets: the tests of live sources are only as good as it is."""

import os
import socket
import subprocess
import sys
import termios
import time
import tty
from contextlib import contextmanager

import pytest

from gateway import MOCK_GATEWAY, PATIENCE, Gateway

# The first two frames after the one that starts the clock are the examples of the maker's application note.
LOG = """\
(100.000000) can0 123#R2
(191.601673) can0 1FF#05045006060814
(752.185335) can0 20000008#0000040000000000
(752.185336) can1 1ABCDEF0##3000102030405060708090A0B
"""
WIRE = bytes.fromhex("20 00 02 0000000000000000 2301 02"
                     "20 00 00 09bb750500000000 ff01 07 05045006060814"
                     "30 00 00 f78edf2600000000"
                     "21 01 0d f88edf2600000000 f0debc1a 0c 000102030405060708090a0b")


@pytest.fixture
def log(tmp_path):
    (tmp_path / "note.log").write_text(LOG)
    return tmp_path / "note.log"


@contextmanager
def listening(source):
    scheme, place = source.split("://")
    if scheme == "serial":
        with open(os.open(place, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as port:
            tty.setraw(port)
            settings = termios.tcgetattr(port)
            settings[4:6] = termios.B115200, termios.B115200
            termios.tcsetattr(port, termios.TCSANOW, settings)
            yield port
        return
    host, port = place.split(":")
    assert host == "127.0.0.1"
    with socket.socket(type=socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM) as end:
        end.settimeout(PATIENCE)
        (end.connect if scheme == "tcp" else end.bind)((host, int(port)))
        with end.makefile("rwb", buffering=0) as stream:
            yield stream


def read(stream, size):
    data, deadline = b"", time.monotonic() + PATIENCE
    while len(data) < size and time.monotonic() < deadline:
        data += stream.read(65536)
    return data


@pytest.mark.parametrize("over", ["tcp", "udp", "serial"])
def test_sends_the_bytes_of_the_application_note(log, over):
    with Gateway(log, "--speed", "inf", over=over) as gateway, listening(gateway.source) as stream:
        assert read(stream, len(WIRE)) == WIRE


@pytest.mark.parametrize("over", ["tcp", "serial"])
def test_plays_to_a_second_listener_and_stops_by_itself(log, over):
    with Gateway(log, "--speed", "inf", "--listeners", 2, over=over) as gateway:
        for _ in range(2):
            with listening(gateway.source) as stream:
                assert read(stream, len(WIRE)) == WIRE
            gateway.wait_for("disconnected")
        assert gateway.process.wait(PATIENCE) == 0


def test_stops_with_no_listener(log):
    with Gateway(log, "--for", 0.5) as gateway:
        assert gateway.process.wait(PATIENCE) == 0


def test_sends_no_frame_early_and_its_clock_goes_on_between_rounds(tmp_path):
    (tmp_path / "two.log").write_text("(5.0) a 001#\n(5.1) a 002#\n")
    with Gateway(tmp_path / "two.log", "--rounds", 2) as gateway:
        start = time.monotonic()
        with listening(gateway.source) as stream:
            data = read(stream, 4 * 14)
        assert time.monotonic() - start >= 0.3
    assert [int.from_bytes(data[at + 3:at + 11], "little") for at in range(0, 56, 14)] == [0, 100000, 200000, 300000]


def test_sends_on_cue():
    with Gateway() as gateway, listening(gateway.source) as stream:
        gateway.send(LOG.splitlines()[0])
        assert read(stream, 14) == WIRE[:14]
        gateway.send("bytes 20 00", "hang-up")
        assert stream.readall() == b"\x20\x00"


@pytest.mark.parametrize("over", ["tcp", "serial"])
def test_reports_what_it_is_sent(over):
    with pytest.raises(AssertionError, match="received 2 bytes"), Gateway(over=over) as gateway:
        with listening(gateway.source) as stream:
            stream.write(b"hi")
            gateway.wait_for("received 2 bytes: 68 69")
    assert gateway.process.returncode == 1


@pytest.mark.parametrize("text, complaint", [
    ("(1.0) a 001#\n(1.0) a 001#0\n", "bad.log:2: not a line of a candump log"),
    ("(1.0) a 001#\n(1.0) b 001#\n(1.0) c 001#\n", "bad.log:3: a third interface"),
    ("", "bad.log: no frames"),
])
def test_refuses_a_log_that_it_cannot_play(tmp_path, text, complaint):
    (tmp_path / "bad.log").write_text(text)
    done = subprocess.run([sys.executable, MOCK_GATEWAY, tmp_path / "bad.log"], capture_output=True, text=True,
                          timeout=PATIENCE)
    assert (done.returncode, done.stdout) == (2, "") and complaint in done.stderr
