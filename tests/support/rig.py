"""A simulated test rig: a script talks to a ThingSet battery and an SHV heater, and either of them can be made to fail.

A seed sets all that differs between two healthy runs. Times are seconds from the recorder's start.
`rig.py SEED` prints a healthy run as a candump log; seeds 1 and 2 are in captures/rig/.
"""

import itertools
import math
import random
import struct
import sys
from typing import NamedTuple

import wire

REPORT_PERIOD = 0.1
FRAME_TIME = 0.0003
BOOT_TIME = 0.01
SLOW_ANSWER = 0.06
SCRIPT_TIMEOUT = 0.2
RECORDER_RUNS_ON = 0.5
BATCH_TIME = 0.09
WRONG = 99.5


class Failure(NamedTuple):
    """A node fails just before the request of `step`. The step after the last is the time when the script is over."""
    node: str
    kind: str
    step: int
    member: str = ""  # which member is wrong, in an answer that is a map


class Remote(wire.Frame):
    """A remote frame. Only the length of its data counts."""


class Sent(NamedTuple):
    time: float
    channel: int
    by_script: bool
    frame: wire.Frame


def cbor(value):
    if value is None:
        return b"\xF6"
    if isinstance(value, float):
        return b"\xFA" + struct.pack(">f", value)
    if isinstance(value, str):
        return bytes([0x60 + len(value)]) + value.encode()
    if isinstance(value, list):
        return bytes([0x80 + len(value)]) + b"".join(map(cbor, value))
    return bytes([0xA0 + len(value)]) + b"".join(cbor(key) + cbor(member) for key, member in value.items())


def chainpack(value):
    if isinstance(value, float):
        return b"\x83" + struct.pack("<d", value)
    if isinstance(value, int):
        return bytes([0x40 + value]) if value < 64 else b"\x82" + struct.pack(">H", 0x8000 | value)
    if isinstance(value, str):
        return bytes([0x86, len(value)]) + value.encode()
    if isinstance(value, list):
        return b"\x88" + b"".join(map(chainpack, value)) + b"\xFF"
    return chainpack_map(0x8A if 1 in value else 0x89, value)


def chainpack_map(kind, pairs):
    """Pairs whose value is None are left out."""
    body = b"".join(chainpack(key) + chainpack(value) for key, value in pairs.items() if value is not None)
    return bytes([kind]) + body + b"\xFF"


def rpc(tags, body):
    return b"\x01" + chainpack_map(0x8B, {1: 1, **tags}) + chainpack_map(0x8A, body)


class Node:
    """A device and the script's talk with it. A subclass gives the protocol and the script."""

    def __init__(self, seed, failure=None):
        self.random = random.Random(f"{self.name} {seed}")
        self.failure = failure if failure and failure.node == self.name else Failure(self.name, "", -1)
        self.failed_at = self.dead_from = math.inf
        self.messages = []
        self.sent = []
        self.busy_until = {}

    def reading(self):
        return round(self.random.uniform(*self.readings), 2)

    def run_script(self):
        """Returns when the script ended. It gives up at the first request that gets no answer."""
        self.boot(self.random.uniform(0, 0.01))
        time = self.connect(self.random.uniform(0.02, 0.04))
        for step, (request, answer) in enumerate([*self.script(), (None, None)]):
            time += self.random.uniform(0.02, 0.06)
            kind = self.failure.kind if step == self.failure.step else ""
            if kind:
                self.failed_at = time
            if kind == "dies":
                self.dead_from = time
            if kind == "resets":
                self.boot(time + BOOT_TIME)
            if kind in ("resets", "resets-silently"):
                self.messages.append((time, self.restart_counters))
                time += 2 * BOOT_TIME
            if request is None:
                return time
            self.say(time, True, self.request(*request))
            if kind in ("dies", "hangs"):
                return time + SCRIPT_TIMEOUT
            time += self.random.uniform(0.005, 0.015) + (SLOW_ANSWER if kind == "slows" else 0)
            if kind in ("wrong-answer", "nan-answer"):
                wrong = WRONG if kind == "wrong-answer" else math.nan
                answer = {**answer, self.failure.member: wrong} if self.failure.member else wrong
            self.say(time, False, self.refusal() if kind == "refuses" else self.answer(answer))
            if kind == "dies-answering":
                # Only the answer's first frame gets out.
                self.dead_from = time + FRAME_TIME / 2
                return time + SCRIPT_TIMEOUT

    def say(self, time, by_script, payload):
        self.messages.append((time, lambda start: self.transmit(start, by_script, payload)))

    def run_until(self, end):
        """Adds the reports, and returns all frames. Messages become frames in time order, as their counters run on."""
        kind = self.failure.kind
        if kind == "dies-at-the-end":
            self.dead_from = end - REPORT_PERIOD
        wrong = {"wrong-report": WRONG, "nan-report": math.nan, "drifts": self.readings[1] + 1.0}.get(kind)
        time = self.first_report + self.random.uniform(0, REPORT_PERIOD)
        while time < end - 0.01:
            value = self.reading()
            if wrong and time >= self.failed_at:
                value, wrong = wrong, None
            self.messages.append((time, lambda start, value=value: self.report(start, value)))
            time += REPORT_PERIOD + self.random.uniform(-0.005, 0.005)
        for time, action in sorted(self.messages, key=lambda message: message[0]):
            action(time)
        return self.sent

    def put(self, time, by_script, frame):
        """Returns whether the frame was sent: a dead node sends none."""
        if by_script or time < self.dead_from:
            self.sent.append(Sent(time, self.channel, by_script, frame))
        return by_script or time < self.dead_from

    def put_message(self, time, by_script, frames, go_ahead=None, stream="messages"):
        """The sender waits for `go_ahead` after the first frame, and sends one message of a stream at a time."""
        time = max(time, self.busy_until.get((by_script, stream), 0))
        turns = [(by_script, frame) for frame in frames]
        if go_ahead:
            turns.insert(1, (not by_script, go_ahead))
        for sender, frame in turns:
            if not self.put(time, sender, frame):
                break
            time += FRAME_TIME
        self.busy_until[by_script, stream] = time


class Battery(Node):
    name, channel, address, client, readings = "battery", 0, 0x05, 0x01, (50, 54)
    first_report = 0.02
    report_number = 0

    def script(self):
        get, execute, fetch, update = 0x01, 0x02, 0x05, 0x07
        return [((get, "Bat"), {"rVoltage_V": self.reading(), "sCapacity_Ah": 100.0}),
                ((fetch, "Load", None), ["sLimit_A", "xOn"]),
                ((update, "Load", {"sLimit_A": 12.5}), None),
                ((get, "Load/sLimit_A"), 12.5),
                ((execute, "xSave"), None),
                ((get, "Bat/rVoltage_V"), self.reading())]

    def request(self, code, *items):
        return bytes([code]) + b"".join(map(cbor, items))

    def answer(self, value):
        return (b"\x84" if value is None else b"\x85") + cbor(None) + (b"" if value is None else cbor(value))

    def refusal(self):
        return b"\xA3" + cbor(None) + cbor("Locked")

    def boot(self, time):
        self.put(time, False, wire.Frame(0x130000FE | self.random.randrange(256) << 16 | self.address << 8, ext=True))
        eui64 = bytes.fromhex("0200000000000005")
        self.put(time + 0.005, False, wire.Frame(0x1300FF00 | self.address, eui64, ext=True))

    def connect(self, time):
        return time

    def restart_counters(self, _time):
        self.report_number = 0

    def transmit(self, time, by_script, payload):
        source, destination = (self.client, self.address) if by_script else (self.address, self.client)
        frames = wire.thingset(source, destination, payload)
        flow_control = wire.Frame(0x18000000 | source << 8 | destination, b"\x30\0\0", ext=True)
        self.put_message(time, by_script, frames, flow_control if len(frames) > 1 else None)

    def report(self, time, value):
        payload = b"\x1F" + cbor("Bat") + cbor({"rVoltage_V": value})
        first, middle, last = (wire.Frame(0x1D000000 | self.report_number << 14 | part << 12 | part << 8 | self.address,
                                          payload[8 * part:8 * part + 8], ext=True) for part in range(3))
        self.put_message(time, False, [first, middle, last], stream="reports")
        self.report_number = (self.report_number + 1) % 4


class Heater(Node):
    name, channel, address, readings = "heater", 1, 0x20, (18, 24)

    def __init__(self, seed, failure=None):
        super().__init__(seed, failure)
        self.client = self.random.randrange(0x80, 0x100)
        self.request_id = self.random.randrange(1, 5000)
        self.counters = {by_script: self.random.randrange(128) for by_script in (False, True)}

    def script(self):
        login = {"login": {"type": "SHA1", "user": "rig", "password": self.random.randbytes(20).hex()}}
        return [((None, "hello", None), {"nonce": self.random.randbytes(5).hex()}),
                ((None, "login", login), None),
                (("heater", "ls", None), ["setpoint", "temp", "hysteresis", "serialNumber", "firmwareVersion"]),
                (("heater/setpoint", "set", 21.5), None),
                (("heater/setpoint", "get", None), 21.5),
                (("heater/temp", "get", None), self.reading())]

    def request(self, path, method, parameter):
        self.request_id += self.random.randrange(1, 4)
        return rpc({8: self.request_id, 9: path, 10: method}, {1: parameter})

    def answer(self, value):
        return rpc({8: self.request_id}, {2: value})

    def refusal(self):
        return rpc({8: self.request_id}, {3: {1: 8, 2: "Locked"}})

    def boot(self, time):
        self.put(time, False, Remote(0x600 | self.address, bytes(1)))

    def connect(self, time):
        for attempt in range(8):
            self.put(time + attempt * 0.002, True, Remote(0x780 | self.client))
        self.say(time + 0.02, True, b"\0")
        self.first_report = time + 0.03
        return time + 0.02

    def restart_counters(self, _time):
        self.counters[False] = self.random.randrange(128)

    def transmit(self, time, by_script, payload):
        source, destination = (self.client, self.address) if by_script else (self.address, self.client)
        frames = []
        for start in range(0, len(payload), 62):
            self.counters[by_script] = (self.counters[by_script] + 1) % 128
            last = start + 62 >= len(payload)
            data = bytes([destination, last << 7 | self.counters[by_script]]) + payload[start:start + 62]
            size = next(size for size in wire.FD_LENGTHS if size >= len(data))
            frames.append(wire.Frame((0x600 if start else 0x700) | source, data.ljust(size, b"\0"), fd=True))
        acknowledgment = wire.Frame(0x600 | destination, bytes([source, frames[0].data[1]]), fd=True)
        self.put_message(time, by_script, frames, acknowledgment)

    def report(self, time, value):
        self.transmit(time, False, rpc({9: "heater/temp", 10: "chng"}, {1: value}))


NODES = (Battery, Heater)


def run(seed, failure=None):
    """The frames of one run in time order, and when the recorder stopped."""
    nodes = [node(seed, failure) for node in NODES]
    end = max(node.run_script() for node in nodes) + RECORDER_RUNS_ON
    return sorted((sent for node in nodes for sent in node.run_until(end)), key=lambda sent: sent.time), end


def plain(frames, _random):
    """Both nodes are on the recorder's bus."""
    for sent in frames:
        flags = 1 << 30 if isinstance(sent.frame, Remote) else 0
        yield sent.time, wire.socketcan(sent.frame._replace(id=sent.frame.id | flags))


def router(frames, _random):
    """The nodes are on S1 and S2 of a CANmod.router, and the script sends through it."""
    time = 0
    for sent in frames:
        record = wire.canmod_record(sent.channel + 1, sent.frame)
        if isinstance(sent.frame, Remote):
            record = bytes([record[0], record[1] | 0x20, record[2]])
        for carrier in wire.isotp(0x011 if sent.by_script else 0x010, record):
            time = max(time + FRAME_TIME / 2, sent.time)
            yield time, wire.socketcan(carrier)


def gateway(frames, rng):
    """A MACH gateway listens to each node on a channel with a clock of its own, and sends what it heard in batches."""
    clocks = [rng.uniform(1, 100) for _ in NODES]
    for batch, members in itertools.groupby(frames, key=lambda sent: sent.time // BATCH_TIME):
        datagram = b""
        for sent in members:
            message = wire.mach_receive(sent.frame, sent.channel, round((clocks[sent.channel] + sent.time) * 1e6))
            datagram += message[:2] + b"\x02" + message[3:14] if isinstance(sent.frame, Remote) else message
        yield (batch + 1) * BATCH_TIME + rng.uniform(0, 0.002), wire.ethernet(wire.udp(datagram))


WIRINGS = {"plain": (plain, wire.SOCKETCAN, b"can0"), "router": (router, wire.SOCKETCAN, b"can0"),
           "gateway": (gateway, wire.ETHERNET, b"eth0")}


def microseconds(seed, time):
    """Since the epoch. Runs are a day apart."""
    return (1_772_400_000 + seed * 86_400) * 10**6 + round(time * 1e6)


def write_pcapng(path, wiring, seed, frames, end):
    """The file ends as dumpcap's do, with interface statistics that say when the recorder stopped."""
    def stamp(time):
        return struct.pack("<II", *divmod(microseconds(seed, time), 2**32))

    wrap, link_type, interface = WIRINGS[wiring]
    packets = [(time, packet) for time, packet in wrap(frames, random.Random(seed)) if time <= end]
    blocks = [(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)),
              (1, struct.pack("<HxxIHH", link_type, 0, 2, len(interface)) + interface),
              *((6, bytes(4) + stamp(time) + struct.pack("<II", len(packet), len(packet)) + packet)
                for time, packet in packets),
              (5, bytes(4) + stamp(end) + struct.pack("<HH", 3, 8) + stamp(end) + bytes(4))]
    path.write_bytes(b"".join(wire._block(*block) for block in blocks))
    return path


def record(path, wiring, seed, failure=None):
    return write_pcapng(path, wiring, seed, *run(seed, failure))


def log(seed, frames):
    """A run on a plain bus, as `candump -L` prints it."""
    lines = []
    for time, _, _, frame in frames:
        data = f"R{len(frame.data) or ''}" if isinstance(frame, Remote) else "#0" * frame.fd + frame.data.hex().upper()
        seconds, fraction = divmod(microseconds(seed, time), 10**6)
        lines.append(f"({seconds}.{fraction:06}) can0 {frame.id:0{8 if frame.ext else 3}X}#{data}\n")
    return "".join(lines)


if __name__ == "__main__":
    chosen = int(sys.argv[1])
    print(log(chosen, run(chosen)[0]), end="")
