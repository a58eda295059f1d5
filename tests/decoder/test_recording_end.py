# SPDX-License-Identifier: GPL-2.0-or-later
"""What the end of a recording excuses, when that end is, and times by a gateway's clock: alike in every command."""

import json
import signal
import struct
import subprocess

import pytest

import project
import wire
from check_support import START, THINGSET, polling, request, response, write_log
from project import canpeel, records

SECOND = 1_000_000
FIRST_FRAME = "180001F0#1020214465766963"
WAIT = "1800F001#310000"


def faults(*arguments):
    return [record["fault"] for record in records(*THINGSET, *arguments) if record["kind"] == "fault"]


def verdict(tmp_path, rule, *arguments):
    (tmp_path / "given.txt").write_text(rule + "\n")
    return canpeel("check", *THINGSET, "--rules", tmp_path / "given.txt", *arguments, status=None).returncode


def thingset_stats(*arguments):
    report = json.loads(canpeel("stats", "--json", *THINGSET, *arguments).stdout)
    return report["buses"][0]["protocols"]["thingset"]


def write_pcapng(path, packets, link_type=wire.SOCKETCAN, stopped=None, received=None):
    """`packets` holds pairs of microseconds and bytes. `stopped` and `received` go into the interface's statistics."""
    def stamp(time):
        return struct.pack("<II", *divmod(START + time, 2**32))

    wire.write_packets(path, link_type, [])
    blocks = [wire._block(6, bytes(4) + stamp(time) + struct.pack("<II", len(data), len(data)) + data)
              for time, data in packets]
    if stopped is not None:
        options = struct.pack("<HH", 3, 8) + stamp(stopped) + struct.pack("<HHQ", 4, 8, received or len(packets))
        blocks.append(wire._block(5, bytes(4) + stamp(stopped) + options + bytes(4)))
    path.write_bytes(path.read_bytes() + b"".join(blocks))
    return path


def as_packets(frames):
    parts = ((time, *frame.replace("##0", "#").split("#")) for time, frame in frames)
    return [(time, wire.socketcan(wire.Frame(int(id, 16), bytes.fromhex(data), True, True)))
            for time, id, data in parts]


@pytest.mark.parametrize("silence, count", [(2 * SECOND, 0), (2 * SECOND + 1000, 1)])
def test_a_stalled_message_is_a_fault(tmp_path, silence, count):
    log = write_log(tmp_path / "a.log", [*polling(2), (SECOND, FIRST_FRAME), (SECOND + silence, "123#00")])
    assert faults(log) == ["timeout"] * count
    assert canpeel("decode", *THINGSET, log).stdout.count("0xF0 > 0x01  FAULT timeout") == count
    assert verdict(tmp_path, "no-faults", log) == count
    assert thingset_stats(log)["cut_by_end"] == 1 - count
    assert ("1 timeout" in canpeel("convert", *THINGSET, log, "-w", tmp_path / "out.log").stderr) == bool(count)


def test_a_receiver_that_says_wait_keeps_a_message_alive(tmp_path):
    waits = [(n * SECOND, WAIT) for n in range(1, 6)]
    assert faults(write_log(tmp_path / "a.log", [(0, FIRST_FRAME), *waits, (6 * SECOND, "123#00")])) == []


def test_a_logger_that_stops_first_has_not_stalled(tmp_path):
    short = write_log(tmp_path / "short.log", [*polling(2), (SECOND, FIRST_FRAME)])
    long = write_log(tmp_path / "long.log", [(0, "123#00"), (9 * SECOND, "123#00")])
    assert faults("--merge", short, long) == []


@pytest.mark.parametrize("stopped, received, is_seen", [(SECOND + 1000, None, False), (9 * SECOND, None, True),
                                                        (9 * SECOND, 500, False)], ids=["at-once", "later", "excerpt"])
def test_a_recording_ends_when_its_recorder_stopped(tmp_path, stopped, received, is_seen):
    def ending_in(frame):
        packets = as_packets([*polling(3), (SECOND, frame)])
        return write_pcapng(tmp_path / "a.pcapng", packets, stopped=stopped, received=received)

    assert len(faults(ending_in(FIRST_FRAME))) == is_seen
    hang = ending_in(request())
    assert verdict(tmp_path, "all-answered within 50ms", hang) == is_seen
    assert verdict(tmp_path, "require kind=request max-gap 2s", hang) == is_seen
    assert thingset_stats(hang)["unanswered"] == is_seen


@pytest.mark.parametrize("last, unanswered", [
    ([(5 * SECOND, request("Test"))], 0),  # It was that slow before.
    ([(5 * SECOND, request("New"))], 0),  # Nothing is known of it.
    ([(5 * SECOND, request("Bat"))], 1),  # It was quick before.
    ([(5 * SECOND, request("Test")), (5 * SECOND + 500_000, request("Test"))], 1),  # The first was given up.
])
def test_a_slow_call_excuses_only_its_like(tmp_path, last, unanswered):
    slow = [(SECOND, request("Test")), (4 * SECOND, response())]
    log = write_log(tmp_path / "a.log", [*polling(2), *slow, *last, (6 * SECOND, "123#00")])
    assert verdict(tmp_path, "all-answered", log) == unanswered
    counts = thingset_stats(log)
    assert (counts["unanswered"], counts["waiting_at_end"]) == (unanswered, len(last) - unanswered)


def test_a_gateways_clock_times_its_frames(tmp_path):
    def datagram(device_time):
        [asked], [answered] = wire.thingset(0xF0, 1, b"?Bat"), wire.thingset(1, 0xF0, b":85 1")
        frames = wire.mach_receive(asked, 0, device_time) + wire.mach_receive(answered, 0, device_time + 30_000)
        return wire.ethernet(wire.udp(frames))

    # The host's delay varies, and the channel restarts before the last datagram.
    packets = [(0, datagram(7 * SECOND)), (503_000, datagram(7_500_000)), (SECOND, datagram(1000))]
    capture = write_pcapng(tmp_path / "a.pcapng", packets, wire.ETHERNET)
    both = ("-o", "mach.mode:on", capture)
    answers = [record for record in records(*THINGSET, "--device-time", *both) if record["kind"] == "response"]
    assert [(round(record["time"] - START / SECOND, 6), record["response_time"]) for record in answers] == \
        [(0, 0.03), (0.5, 0.03), (1, 0.03)]
    assert [verdict(tmp_path, "max-response-time 20ms", *flags, *both) for flags in ([], ["--device-time"])] == [0, 1]
    assert "30.0 ms" in canpeel("stats", *THINGSET, "--device-time", *both).stdout
    table = canpeel("signals", *THINGSET, "--device-time", "-w", "-", *both).stdout
    assert f"{START // SECOND}.500000," in table


@project.needs_posix("signals")
def test_ctrl_c_on_a_pipe_gives_a_verdict(tmp_path):
    (tmp_path / "given.txt").write_text("forbid status>=0xA0\n")
    log = write_log(tmp_path / "a.log", [(0, request()), (1000, response(status="A4")), *[(2000, "123#00")] * 20000])
    command = [project.CANPEEL, "check", *THINGSET, "--junit", tmp_path / "r.xml",
               "--rules", tmp_path / "given.txt", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        # More than a pipe holds, so the write returns only when canpeel is reading.
        process.stdin.write(log.read_bytes())
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1 and b"FAIL" in process.stdout.read()
    assert "<failure" in (tmp_path / "r.xml").read_text()
