"""canpeel as an extcap: under the real tshark, and at the end of a pipe that the test holds."""

import contextlib
import os
import select
import shutil
import signal
import socket
import subprocess

import pytest
import shark
from gateway import PATIENCE, Gateway
from project import BUILD, CANPEEL, CAPTURES, canpeel, needs_posix

pytestmark = needs_posix("the named pipes")
needs_plugin = pytest.mark.skipif(not (BUILD / "canpeel.so").exists(), reason="the plugin is not built")
DRIVE = CAPTURES / "signals/drive.log"
SECTION_BLOCK = bytes.fromhex("0a0d0d0a")
MARK = bytes.fromhex("c1e0d0e0d0")
MARKED_FRAME = f"(9.0) can0 123#{MARK.hex()}"


@pytest.fixture
def tshark(tmp_path):
    (tmp_path / "extcap").mkdir()
    (tmp_path / "extcap/canpeel").symlink_to(CANPEEL)

    def capture(*arguments, status=0, **dialog):
        settings = shark.options(*(f"extcap.canpeel.{name}:{value}" for name, value in dialog.items()))
        return shark.run([shark.LAUNCHER, "-n", "-i", "canpeel", *settings, *arguments], status=status,
                         WIRESHARK_EXTCAP_DIR=str(tmp_path / "extcap"))
    return capture


def columns(*names):
    return ["-T", "fields", *(word for name in names for word in ("-e", name))]


@needs_plugin
def test_the_plugin_decodes_each_inner_frame_on_its_bus(tshark):
    with Gateway(DRIVE, "--speed", "inf") as gateway:
        done = tshark("-c", 712, "-o", f"signals.dbc:{CAPTURES / 'signals/truck.dbc'}",
                      *columns("frame.interface_name", "frame.protocols", "_ws.col.Info"),
                      source=gateway.source.removeprefix("tcp://"), options="mach.mode:auto canmod.tunnels:0x010/0x011")
    rows = [line.split("\t") for line in done.stdout.splitlines()]
    assert sum(bus.endswith("127.0.0.1:CAN0/010:S1") and "thingset" in stack for bus, stack, _ in rows) == 472
    assert sum(bus.endswith("127.0.0.1:CAN0/010:S3") for bus, _, _ in rows) == 240
    assert any("EngineSpeed" in info for _, _, info in rows)
    assert "extcap" not in done.stderr


@needs_plugin
def test_the_gateways_clock_can_be_chosen(tshark):
    with Gateway() as gateway:
        gateway.send("(1.0) can0 123#01", "(101.0) can1 123#02")
        done = tshark("-c", 2, *columns("frame.time_relative"), source=gateway.source, devicetime="true")
    assert list(map(float, done.stdout.split())) == [0, 100]


@needs_plugin
def test_a_capture_of_a_silent_bus_starts_and_stops(tshark):
    with Gateway() as gateway:
        done = tshark("-a", "duration:0.1", source=gateway.source)
    assert "0 packets captured" in done.stderr and "extcap" not in done.stderr


@needs_plugin
def test_a_failed_start_ends_tshark_and_says_why(tshark):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = tshark(source=f"tcp://127.0.0.1:{unused.getsockname()[1]}", status=None)
    assert "refused" in done.stderr


class Capture:
    """The extcap as Wireshark starts it, and the reading end of its pipe."""

    def __init__(self, process, pipe):
        self.process, self.pipe, self.got = process, pipe, b""

    def read(self):
        assert select.select([self.pipe], [], [], PATIENCE)[0]
        more = self.pipe.read(65536)
        self.got += more
        return more

    def wait_for(self, wanted):
        while wanted not in self.got:
            assert self.read(), self.process.stderr.read()

    def outcome(self):
        return self.process.wait(PATIENCE), self.process.stderr.read()


@contextlib.contextmanager
def capture(folder, *arguments, launcher=()):
    os.mkfifo(folder / "fifo")
    command = [*launcher, CANPEEL, "--capture", "--extcap-interface", "canpeel", "--fifo", folder / "fifo", *arguments]
    with open(os.open(folder / "fifo", os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe, \
            subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield Capture(process, pipe)
        finally:
            process.kill()


@pytest.mark.parametrize("is_busy", [False, True])
@pytest.mark.parametrize("stop", ["close", signal.SIGTERM, signal.SIGINT])
def test_each_way_of_stopping_is_clean(stop, is_busy, tmp_path):
    playing = [DRIVE, "--speed", "inf", "--loop"] if is_busy else []
    with Gateway(*playing) as gateway, capture(tmp_path, "--source", gateway.source) as running:
        running.wait_for(b"010:S1" if is_busy else SECTION_BLOCK)
        if stop == "close":
            running.pipe.close()
        else:
            running.process.send_signal(stop)
            while running.read():
                pass
            canpeel("stats", "-", input=running.got, text=False)
        status, said = running.outcome()
        # A gateway that makes no pauses can outrun the reader, which rightly says so.
        assert status == 0 and all(is_busy and "fell over a second behind" in line for line in said.splitlines()), said


def test_a_loss_in_a_tunnel_is_told_as_the_packets_cannot_show_it(tmp_path):
    lines = DRIVE.read_text().splitlines()[:200]
    del lines[next(n for n in range(100, 200) if "010#21" in lines[n])]
    with Gateway() as gateway, capture(tmp_path, "--source", gateway.source) as running:
        gateway.send(*lines, MARKED_FRAME)
        running.wait_for(MARK)
        running.process.terminate()
        status, said = running.outcome()
    assert status == 0 and "1 fault in tunnels" in said


@pytest.mark.parametrize("arguments, cause", [
    ([], "no source is set"),
    (["--source", "tcp://a..b"], "a..b"),
    (["--source", "nosuchcan0", "--options", "-o canmod.mode:on -o mach.mode:now and then"], '"now and then"'),
    (["--source", "nosuchcan0", "--options", "nonsense"], "KEY:VALUE"),
])
def test_a_failed_start_opens_and_closes_the_pipe(arguments, cause, tmp_path):
    with capture(tmp_path, *arguments) as running:
        while running.read():
            pass
        status, said = running.outcome()
    assert status == 2 and cause in said


@pytest.mark.skipif(not shutil.which("setpriv"), reason="needs setpriv")
def test_without_the_right_to_capture_one_line_says_how_to_grant_it(tmp_path):
    launcher = ["setpriv", "--bounding-set=-net_raw", "--inh-caps=-net_raw"] if os.geteuid() == 0 else []
    with capture(tmp_path, "--source", "nosuchcan0", launcher=launcher) as running:
        status, said = running.outcome()
    assert status == 2 and said.count("\n") == 1 and f"sudo setcap cap_net_raw=ep '{CANPEEL.resolve()}'" in said


def test_a_filter_that_is_being_typed_gets_no_objection():
    assert canpeel("--extcap-capture-filter", "udp", "--extcap-interface", "canpeel").stdout == ""
