"""tcp://, udp:// and serial://: what arrives, what is lost, and what cannot be opened. All on loopback or a pty."""

import json
import os
import queue
import random
import re
import signal
import socket
import struct
import subprocess
import sys
import termios
import threading
from pathlib import Path

import pytest
from gateway import PATIENCE, Gateway
from project import CANPEEL, WINDOWS, canpeel, memory_limit, needs_posix

needs_linux = pytest.mark.skipif(WINDOWS or sys.platform != "linux", reason="needs Linux's count of drops")


def message(data, can_id=0x123):
    return struct.pack("<BBBQHB", 0x20, 0, 0, 5_000_000, can_id, len(data)) + data


class Listener:
    """`canpeel decode --json` on a source that it has opened."""

    def __init__(self, source, *options):
        self.process = subprocess.Popen([CANPEEL, "decode", "--json", "-i", source, *options], text=True,
                                        stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                                        preexec_fn=memory_limit(200 << 20))
        self.out, self.err, self.said = queue.Queue(), queue.Queue(), []
        for pipe, lines in (self.process.stdout, self.out), (self.process.stderr, self.err):
            threading.Thread(target=self.copy, args=(pipe, lines), daemon=True).start()

    @staticmethod
    def copy(pipe, lines):
        for line in pipe:
            lines.put(line)
        lines.put(None)

    def hear(self, words):
        while not self.said or words not in self.said[-1]:
            self.said.append(self.err.get(timeout=PATIENCE))
            assert self.said[-1], self.said

    def records_until(self, data):
        found = []
        while not found or found[-1].get("data") != data:
            found.append(json.loads(self.out.get(timeout=PATIENCE)))
        return found

    def stop(self):
        """Returns the records that were not yet taken."""
        self.process.send_signal(signal.SIGINT)
        assert self.process.wait(PATIENCE) == 0
        self.said += iter(self.err.get, None)
        return [json.loads(line) for line in iter(self.out.get, None)]

    def __enter__(self):
        try:
            self.hear("listening on")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


def bound(kind, host="127.0.0.1"):
    try:
        end = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, kind)
        end.bind((host, 0))
    except OSError:
        pytest.skip(f"needs {host}")
    end.settimeout(PATIENCE)
    return end


def free_udp_port():
    with bound(socket.SOCK_DGRAM) as end:
        return end.getsockname()[1]


def brief(records):
    return [record.get("fault") or record["data"] for record in records]


@pytest.mark.parametrize("over, bus", [("tcp", "tcp/127.0.0.1:CAN"), ("udp", "udp/127.0.0.1:CAN"),
                                       pytest.param("serial", "serial/CAN", marks=needs_posix("a pty"))])
def test_every_byte_value_arrives_on_its_bus(over, bus):
    frames = [(index % 2, bytes(range(64 * index, 64 * index + 64)).hex()) for index in range(4)]
    with Gateway(over=over) as gateway, Listener(gateway.source) as listener:
        gateway.send(*(f"(1.0) can{channel} 123##1{data}" for channel, data in frames))
        found = listener.records_until(frames[-1][1]) + listener.stop()
    assert [(record["bus"], record["data"]) for record in found] == [(f"{bus}{n}", data) for n, data in frames]
    assert len(listener.said) == 1


def test_tcp_over_ipv6():
    with bound(socket.SOCK_STREAM, "::1") as server:
        server.listen()
        with Listener(f"tcp://[::1]:{server.getsockname()[1]}") as listener, server.accept()[0] as line:
            line.sendall(message(b"\1"))
            assert [record["bus"] for record in listener.records_until("01")] == ["tcp/[::1]:CAN0"]


def test_udp_on_all_addresses_tells_gateways_apart_and_goes_on_after_a_bad_datagram():
    port = free_udp_port()
    with bound(socket.SOCK_DGRAM) as v4, bound(socket.SOCK_DGRAM, "::1") as v6, Listener(f"udp://:{port}") as listener:
        for datagram in b"", b"hello", message(b"\1\2")[:-1], message(b"\1"):
            v4.sendto(datagram, ("127.0.0.1", port))
        found = listener.records_until("01")
        v6.sendto(message(b"\2"), ("::1", port))
        found += listener.records_until("02")
    assert brief(found) == ["bad-header", "truncated", "01", "02"]
    assert [record["bus"] for record in found[2:]] == ["udp/127.0.0.1:CAN0", "udp/[::1]:CAN0"]


def test_no_message_of_any_layer_is_joined_across_a_lost_connection():
    def payload(byte):
        """A router's record of one frame, in two carrier frames."""
        return message(b"\x10\x0b\x04\x02\x00" + byte * 3, 0x10), message(b"\x21" + byte * 5, 0x10)

    with bound(socket.SOCK_STREAM) as server:
        server.listen()
        source = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with Listener(source, "-o", "canmod.tunnels:0x010/0x011") as listener:
            with server.accept()[0] as line:
                line.sendall(b"".join(payload(b"\x11") + payload(b"\xaa"))[:-2])
            server.accept()[0].close()
            with server.accept()[0] as line:
                line.sendall(payload(b"\xbb")[1] + b"".join(payload(b"\x22")))
                found = listener.records_until("22" * 8) + listener.stop()
                assert line.recv(1) == b""
    assert brief(r for r in found if r["bus"] == "tcp/127.0.0.1:CAN0/010:S1") == ["11" * 8, "22" * 8]
    assert "truncated" in brief(found)
    assert [sum(words in line for line in listener.said) for words in ("connection lost", "is back")] == [1, 1]


def test_foreign_bytes_give_a_fault_and_the_stream_is_found_again():
    with bound(socket.SOCK_STREAM) as server:
        server.listen()
        with Listener(f"tcp://127.0.0.1:{server.getsockname()[1]}") as listener, server.accept()[0] as line:
            line.sendall(random.Random(1).randbytes(4 << 20) + message(b"\1") * 1000 + message(b"\2"))
            found = brief(listener.records_until("02"))
    assert found[0] == "bad-header" and set(found) == {"bad-header", "01", "02"}


@needs_posix("a pty")
def test_serial_port_that_is_foreign_then_taken_then_unplugged_and_plugged_in(tmp_path):
    device = tmp_path / "ttyACM0"

    def plug_in():
        ours, theirs = os.openpty()
        device.unlink(missing_ok=True)
        device.symlink_to(os.ttyname(theirs))
        return open(ours, "r+b", buffering=0), open(theirs, "rb")

    line, port = plug_in()
    with Listener(f"serial://{device}") as listener:
        with line, port:
            line.write(b"$GPGGA,123519,4807.038,N\r\n" * 40)
            assert brief([json.loads(listener.out.get(timeout=PATIENCE))]) == ["bad-header"]
            assert "in use" in canpeel("decode", "-i", f"serial://{device}", status=2).stderr
            device.unlink()
        listener.hear("the device is gone")
        line, port = plug_in()
        with line, port:
            for _ in range(PATIENCE * 100):
                if not termios.tcgetattr(port)[3] & termios.ECHO:
                    line.write(message(b"\1"))
                if not listener.out.empty():
                    break
                threading.Event().wait(0.01)
            assert listener.records_until("01")[-1]["bus"] == "serial/CAN0"


@needs_linux
def test_a_slow_reader_is_told_of_each_datagram_that_was_dropped():
    granted = 2 * min(int(Path("/proc/sys/net/core/rmem_max").read_text()), 32 << 20)
    datagram = message(b"\1") + bytes(8000)
    count = granted // len(datagram) + 100
    address = "127.0.0.1", free_udp_port()
    with bound(socket.SOCK_DGRAM) as sender, Listener("udp://%s:%d" % address) as listener:
        def overflow():
            listener.process.send_signal(signal.SIGSTOP)
            os.waitpid(listener.process.pid, os.WUNTRACED)
            for _ in range(count):
                sender.sendto(datagram, address)
            listener.process.send_signal(signal.SIGCONT)

        overflow()
        found = [record for _ in range(50) for record in listener.records_until("01")]
        sender.sendto(message(b"\2"), address)
        found = brief(found + listener.records_until("02"))
        assert found[-2:] == ["stream-gap", "02"]
        overflow()  # No datagram follows these drops to tell of them.
        found += brief(listener.stop())
    dropped = re.search(r"(\d+) frames dropped", "".join(listener.said))
    assert found.count("01") + int(dropped[1]) == 2 * count


def test_a_source_that_cannot_be_opened_gets_one_line():
    with bound(socket.SOCK_STREAM) as deaf, bound(socket.SOCK_DGRAM) as taken:
        causes = {
            f"tcp://127.0.0.1:{deaf.getsockname()[1]}": "Connection refused",
            f"udp://127.0.0.1:{taken.getsockname()[1]}": "Address already in use",
            "tcp://a..b": "the name cannot be resolved",
            "serial://unplugged": "No such file",
            "serial://NUL" if WINDOWS else "serial:///dev/null": "not a serial port",
            "serial://": "expected serial://DEVICE",
            "http://127.0.0.1": "a source is",
            **dict.fromkeys(["tcp://", "tcp://:8001", "tcp://::1", "tcp://[::1", "tcp://127.0.0.1:65536"], "expected"),
            **dict.fromkeys(["udp://", "udp://127.0.0.1", "udp://127.0.0.1:0"], "expected udp://[ADDRESS]:PORT"),
        }
        for source, cause in causes.items():
            said = canpeel("decode", "-i", source, status=2).stderr
            assert f"{source}: {cause}" in said and said.count("\n") == 1
