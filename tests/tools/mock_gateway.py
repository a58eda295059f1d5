#!/usr/bin/env python3
"""Plays a candump log as a MACH gateway would report it, on loopback only.

It prints the SOURCE to give to `canpeel -i`, and plays the log from its start to each listener in turn. The log's first
two interfaces are the gateway's channels. Its exit status is 1 if a listener sent it anything.

Besides frames, a log may have the lines "bytes HEX", which sends those bytes as they are, and "hang-up".
"""

# This is written from the maker's layouts and shares nothing with canpeel's parser, so that each checks the other.

import argparse
import os
import re
import select
import signal
import socket
import struct
import sys
import termios
import time
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

LOOPBACK = "127.0.0.1"
CHANNELS = 2
CLASSIC, FD, ERROR = 0x20, 0x21, 0x30
EXT, RTR, BRS, ESI = 0x01, 0x02, 0x04, 0x08
STUFF, FORM, ACK, BIT, CRC = range(5)
LARGEST_WRITE = 1400  # what an Ethernet packet holds
POLL_INTERVAL = 0.02
ENDINGS = signal.SIGINT, signal.SIGTERM, signal.SIGALRM

FRAME = re.compile(r"\((?P<seconds>\d+)\.(?P<fraction>\d+)\)\s+(?P<interface>\S+)\s+"
                   r"(?P<id>[0-7][0-9A-F]{2}|[0-3][0-9A-F]{7})#"
                   r"(?:R(?P<remote>[0-8]?)|(?P<classic>(?:[0-9A-F]{2}){0,8})|"
                   r"#(?P<flags>[0-9A-F])(?P<fd>(?:[0-9A-F]{2}){0,64}))(?:_[9A-F])?(?:\s+[RT])?", re.IGNORECASE)


class Message(NamedTuple):
    """The gateway's time goes between head and tail. With no head, the tail is sent alone."""

    time_us: int
    head: bytes
    tail: bytes


HANG_UP = Message(0, b"", b"")


def say(text: str) -> None:
    print(f"mock gateway: {text}", file=sys.stderr, flush=True)


def fail(text: str) -> NoReturn:
    say(text)
    sys.exit(2)


def error_code(can_id: int, data: bytes) -> int | None:
    """The gateway's code for a SocketCAN error frame. It has none for states such as bus-off."""
    kind, location = data.ljust(4, b"\0")[2:4] if can_id & 0x08 else (0, 0)
    codes = {STUFF: kind & 0x04, FORM: kind & 0x02, ACK: can_id & 0x20, BIT: kind & 0x19, CRC: location == 0x08}
    return next((code for code, applies in codes.items() if applies), None)


class LogReader:
    def __init__(self, name: str) -> None:
        self.name = name
        self.line_number = 0
        self.channels: dict[str, int] = {}
        self.first_us: int | None = None
        self.time_us = 0

    def messages(self, lines: list[bytes]) -> Iterator[Message]:
        for line in (line.decode("ascii", "replace").strip() for line in lines):
            self.line_number += 1
            if frame := FRAME.fullmatch(line):
                yield from self.frame(frame)
            elif re.fullmatch(r"bytes( *[0-9A-Fa-f]{2})+", line):
                yield Message(self.time_us, b"", bytes.fromhex(line.removeprefix("bytes")))
            elif line == "hang-up":
                yield HANG_UP
            elif line and not line.startswith("#"):
                fail(f"{self.name}:{self.line_number}: not a line of a candump log")

    def frame(self, frame: re.Match[str]) -> Iterator[Message]:
        channel = self.channels.setdefault(frame["interface"], len(self.channels))
        if channel >= CHANNELS:
            fail(f"{self.name}:{self.line_number}: a third interface, and a gateway has two channels")
        logged_us = int(frame["seconds"] + frame["fraction"].ljust(6, "0")[:6])
        if self.first_us is None:
            self.first_us = logged_us
        self.time_us = max(self.time_us, logged_us - self.first_us)

        can_id, data = int(frame["id"], 16), bytes.fromhex(frame["classic"] or frame["fd"] or "")
        if can_id & 0x20000000:
            if (code := error_code(can_id, data)) is None:
                say(f"{self.name}:{self.line_number}: left out, as a gateway has no code for this error")
            else:
                yield Message(self.time_us, bytes([ERROR, channel, code]), b"")
            return
        kind, flags, length = CLASSIC, EXT if len(frame["id"]) == 8 else 0, len(data)
        if frame["remote"] is not None:
            flags, length = flags | RTR, int(frame["remote"] or 0)
        elif frame["flags"]:
            logged_flags = int(frame["flags"], 16)
            kind, flags = FD, flags | (BRS if logged_flags & 1 else 0) | (ESI if logged_flags & 2 else 0)
        yield Message(self.time_us, bytes([kind, channel, flags]),
                      struct.pack("<IB" if flags & EXT else "<HB", can_id, length) + data)


class Link:
    """One end of a transport. Its methods raise OSError once the listener has gone."""

    source: str
    descriptor: int
    bytes_received = 0

    def await_listener(self) -> None:
        raise NotImplementedError

    def hang_up(self) -> None:
        raise NotImplementedError

    def receive(self) -> None:
        data = os.read(self.descriptor, 65536)
        if not data:
            raise ConnectionResetError
        self.bytes_received += len(data)
        say(f"received {len(data)} bytes: {data[:32].hex(' ')}")

    def wait(self, seconds: float | None, other: int | None = None) -> bool:
        """Listens for that long at most. Returns whether the other descriptor can be read."""
        ready = select.select([self.descriptor] + ([] if other is None else [other]), [], [], seconds)[0]
        if self.descriptor in ready:
            self.receive()
        return other in ready

    def send(self, data: bytes) -> None:
        while data:
            readable, writable, _ = select.select([self.descriptor], [self.descriptor], [])
            if readable:
                self.receive()
            if writable:
                data = data[os.write(self.descriptor, data):]


class Tcp(Link):
    def __init__(self, port: int) -> None:
        self.server = socket.create_server((LOOPBACK, port))
        self.source = f"tcp://{LOOPBACK}:{self.server.getsockname()[1]}"

    def await_listener(self) -> None:
        self.connection = self.server.accept()[0]
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.descriptor = self.connection.fileno()

    def hang_up(self) -> None:
        self.connection.close()


class Udp(Link):
    def __init__(self, port: int) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind((LOOPBACK, 0))
        # Binding shows that the port is free, so that no program which already listens there is sent to.
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind((LOOPBACK, port))
            port = probe.getsockname()[1]
        self.socket.connect((LOOPBACK, port))
        self.descriptor = self.socket.fileno()
        self.source = f"udp://{LOOPBACK}:{port}"

    def await_listener(self) -> None:
        """An empty datagram means nothing to a listener, and is refused while there is none."""
        while True:
            try:
                self.socket.send(b"")
                self.wait(POLL_INTERVAL)
                return
            except ConnectionError:
                time.sleep(POLL_INTERVAL)

    def hang_up(self) -> None:
        pass


class Serial(Link):
    """The pty is left as the system makes it, with echo and line editing, as a real port would be."""

    def __init__(self) -> None:
        self.descriptor, port = os.openpty()
        self.source = f"serial://{os.ttyname(port)}"
        os.close(port)
        os.set_blocking(self.descriptor, False)

    def await_listener(self) -> None:
        hang_ups = select.poll()
        hang_ups.register(self.descriptor, select.POLLHUP)
        while hang_ups.poll(0) or termios.tcgetattr(self.descriptor)[4] != termios.B115200:
            time.sleep(POLL_INTERVAL)
        # A listener may yet flush the port that it has just set up.
        time.sleep(10 * POLL_INTERVAL)

    def hang_up(self) -> None:
        """A pty cannot be plugged in again, so this ends the run."""
        hang_ups = select.poll()
        hang_ups.register(self.descriptor, select.POLLHUP)
        if not hang_ups.poll(0):
            time.sleep(10 * POLL_INTERVAL)  # Closing discards what the listener has not read.
            raise KeyboardInterrupt


class Player:
    def __init__(self, link: Link, arguments: argparse.Namespace, log: list[Message]) -> None:
        self.link = link
        self.arguments = arguments
        self.log = log
        self.pipe_reader = LogReader("standard input")
        self.unfinished_line = b""
        self.frames_sent = 0

    def piped(self) -> Iterator[Message | None]:
        """Standard input's messages as they come, with None before each wait for more."""
        while True:
            yield None
            while not self.link.wait(None, sys.stdin.fileno()):
                pass
            data = os.read(sys.stdin.fileno(), 65536)
            *lines, self.unfinished_line = (self.unfinished_line + (data or b"\n")).split(b"\n")
            yield from self.pipe_reader.messages(lines)
            if not data:
                return

    def repeated(self) -> Iterator[Message]:
        # The pause between two rounds is the log's mean one.
        length_us = max(message.time_us for message in self.log)
        round_us = length_us + (length_us // max(len(self.log) - 1, 1) or 100_000)
        rounds = 0
        while rounds != self.arguments.rounds:
            for time_us, head, tail in self.log:
                yield Message(time_us + rounds * round_us, head, tail)
            rounds += 1

    def play(self) -> None:
        """Messages that are due together share a write. Returns if the log says to hang up."""
        start = time.monotonic()
        due: list[Message] = []
        size = 0
        for message in self.repeated() if self.log else self.piped():
            if message is None or not (message.head or message.tail):
                self.flush(due)
                if message:
                    return
                continue
            moment = start + message.time_us / 1e6 / self.arguments.speed if self.log else 0
            length = len(message.head) + 8 + len(message.tail)
            if moment > time.monotonic() or size + length > LARGEST_WRITE:
                self.flush(due)
                while (pause := moment - time.monotonic()) > 0:
                    self.link.wait(pause)
            size = size + length if due else length
            due.append(message)
        self.flush(due)
        say("played")
        while not self.arguments.hang_up:
            self.link.wait(None)

    def flush(self, due: list[Message]) -> None:
        now_us = time.monotonic_ns() // 1000 if self.arguments.host_clock else 0
        self.link.send(b"".join(head + struct.pack("<Q", now_us or time_us) + tail if head else tail
                                for time_us, head, tail in due))
        self.frames_sent += sum(1 for message in due if message.head)
        due.clear()

    def serve(self) -> None:
        listeners = 0
        while listeners != self.arguments.listeners:
            self.link.await_listener()
            listeners += 1
            say("connected")
            try:
                self.play()
            except OSError:
                pass
            self.link.hang_up()
            say("disconnected")


def positive(text: str) -> float:
    if not float(text) > 0:
        raise ValueError
    return float(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("log", help="a candump log, or - to send each line of standard input as it comes")
    add("--over", choices=["tcp", "udp", "serial"], default="tcp", help="serial is a pty (default: tcp)")
    add("--port", type=int, default=0, help="the TCP port to serve, or the UDP port to send to (default: a free one)")
    add("--speed", type=positive, default=1, help="play this many times as fast; inf for no pauses")
    add("--rounds", type=int, default=1, metavar="N", help="play the log N times over")
    add("--loop", dest="rounds", action="store_const", const=-1, help="play the log over and over")
    add("--hang-up", action="store_true", help="hang up at the log's end, and do not stay connected in silence")
    add("--host-clock", action="store_true", help="stamp messages with the monotonic clock as they are sent")
    add("--listeners", type=int, metavar="N", help="stop when N listeners have come and gone")
    add("--for", dest="lifetime", type=positive, default=600, metavar="SECONDS", help="stop then (default: 600)")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    log: list[Message] = []
    link: Link
    try:
        if arguments.log != "-":
            with open(arguments.log, "rb") as file:
                log = list(LogReader(arguments.log).messages(file.readlines()))
            if not log:
                fail(f"{arguments.log}: no frames")
        link = Serial() if arguments.over == "serial" else {"tcp": Tcp, "udp": Udp}[arguments.over](arguments.port)
        for ending in ENDINGS:
            signal.signal(ending, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, arguments.lifetime)
    except (OSError, OverflowError) as error:
        fail(str(error))

    player = Player(link, arguments, log)
    try:
        print(link.source, flush=True)
        player.serve()
    except KeyboardInterrupt:
        pass
    signal.pthread_sigmask(signal.SIG_BLOCK, ENDINGS)
    say(f"sent {player.frames_sent} frames, received {link.bytes_received} bytes")
    return 1 if link.bytes_received else 0


if __name__ == "__main__":
    sys.exit(main())
