# SPDX-License-Identifier: GPL-2.0-or-later
"""J1939's transport and fast packets under loss, past their limit, and against Wireshark's ISOBUS dissector."""

import itertools
import random
import shutil
import struct
import subprocess

import pytest

import wire
from check_support import write_log
from project import canpeel, records

PGN, FAST_PGN = 0xFECA, 0x1F805
SOURCE, TESTER = 0x00, 0xF9
DBC = f"""BO_ {0x98000000 | PGN << 8} Long: 8 X
 SG_ First : 0|8@1+ (1,0) [0|255] "" X
BO_ {0x8C000000 | FAST_PGN << 8} Fast: 43 X
 SG_ First : 0|8@1+ (1,0) [0|255] "" X
BA_ "ProtocolType" "J1939";
"""


def frame(pgn, source, data):
    return f"{0x1C000000 | pgn << 8 | source:08X}#{data.ljust(8, bytes([0xFF])).hex()}"


def control(source, destination, head):
    return frame(0xEC00 | destination, source, head.ljust(5, b"\xff") + PGN.to_bytes(3, "little"))


def packets(payload, destination, source=SOURCE):
    return [frame(0xEB00 | destination, source, bytes([start // 7 + 1]) + payload[start:start + 7])
            for start in range(0, len(payload), 7)]


def broadcast(payload, _counter):
    data = packets(payload, 0xFF)
    return [control(SOURCE, 0xFF, struct.pack("<BHB", 0x20, len(payload), len(data))), *data]


def connection(payload, _counter):
    data = packets(payload, TESTER)
    frames = [control(SOURCE, TESTER, struct.pack("<BHBB", 0x10, len(payload), len(data), 3))]
    for start in range(0, len(data), 3):
        granted = data[start:start + 3]
        frames += [control(TESTER, SOURCE, bytes([0x11, len(granted), start + 1])), *granted]
    return [*frames, control(TESTER, SOURCE, struct.pack("<BHB", 0x13, len(payload), len(data)))]


def fast_packet(payload, counter):
    stream = bytes([len(payload)]) + payload
    return [frame(FAST_PGN, SOURCE, bytes([counter % 8 << 5 | start // 7]) + stream[start:start + 7])
            for start in range(0, len(stream), 7)]


def fast_packet_with_one_counter(payload, _counter):
    return fast_packet(payload, 0)


@pytest.fixture(name="dbc")
def dbc_fixture(tmp_path):
    (tmp_path / "a.dbc").write_text(DBC)
    return "--dbc", tmp_path / "a.dbc"


def sweep(folder, dbc, sender, period):
    """Loses each burst of 1 to 12 frames that starts in the second of six messages, which come `period` µs apart.
    Returns the number of bursts, of those with a false message, and of those that cut a message without a sign."""
    rng = random.Random(1)
    payloads = [rng.randbytes(33) for _ in range(6)]
    frames = [(number, number * period + 10_000 * index, text)
              for number, payload in enumerate(payloads) for index, text in enumerate(sender(payload, number))]
    size = len(frames) // len(payloads)
    bursts = list(itertools.product(range(size, 2 * size), range(1, 13)))
    left = {}
    for start, length in bursts:
        left[f"{start}-{length}.log"] = kept = frames[:start] + frames[start + length:]
        write_log(folder / f"{start}-{length}.log", [(time, text) for _, time, text in kept])
    found = {name: [] for name in left}
    for record in records(*dbc, folder):
        found[record["file"].replace("\\", "/").rpartition("/")[2]].append(record)
    false = silent = 0
    for name, kept in left.items():
        messages = [bytes.fromhex(record["data"]) for record in found[name] if record["kind"] == "message"]
        counts = [sum(number == own for number, _, _ in kept) for own in range(len(payloads))]
        # A message that lost nothing is decoded, whatever came before it.
        assert all(payload in messages for payload, count in zip(payloads, counts) if count == size), name
        is_false = not set(messages) <= set(payloads)
        is_cut = any(payloads[number] not in messages for number, _, text in kept if not text.startswith("1CEC"))
        false += is_false
        silent += is_cut and not is_false and not any(
            "fault" in record or "suspect" in record for record in found[name])
    return len(bursts), false, silent


# docs/evidence.md has these counts.
@pytest.mark.parametrize("sender, period, counts", [
    (broadcast, 1_000_000, (72, 0, 0)), (broadcast, 100_000, (72, 8, 0)),
    (connection, 2_000_000, (108, 0, 0)), (connection, 100_000, (108, 8, 0)),
    (fast_packet, 100_000, (60, 0, 0)),
    (fast_packet_with_one_counter, 1_000_000, (60, 0, 0)), (fast_packet_with_one_counter, 100_000, (60, 8, 0)),
])
def test_bursts_of_loss(tmp_path, dbc, sender, period, counts):
    assert sweep(tmp_path / "logs", dbc, sender, period) == counts


def test_open_messages_past_the_limit_are_evicted_with_a_fault(tmp_path, dbc):
    pairs = itertools.islice(itertools.product(range(254), repeat=2), 17_000)
    starts = [(0, control(source, destination, struct.pack("<BHBB", 0x10, 14, 2, 2))) for source, destination in pairs]
    log = write_log(tmp_path / "a.log", [*starts, *((0, text) for text in broadcast(bytes(range(20)), 0))])
    found = records(*dbc, log)
    assert {record["fault"] for record in found[:-1]} == {"evicted"} and len(found) > 17_000 - 16_384
    assert found[-1]["data"] == bytes(range(20)).hex()
    assert "evicted" in canpeel("stats", *dbc, log).stdout


@pytest.mark.skipif(shutil.which("tshark") is None, reason="needs tshark")
def test_against_wiresharks_isobus_dissector(tmp_path, dbc):
    rng = random.Random(2)
    payloads = [rng.randbytes(size) for size in (9, 13, 14, 15, 33, 100, 1000, 1785)]
    texts = [text for payload in payloads for text in connection(payload, 0)]
    capture = wire.write_frames(tmp_path / "a.pcapng", [wire.Frame(int(text[:8], 16), bytes.fromhex(text[9:]), True)
                                                        for text in texts])
    theirs = subprocess.run(["tshark", "-r", capture, "-d", "can.subdissector=isobus", "-Y", "isobus.reassembled.data",
                             "-T", "fields", "-e", "frame.number", "-e", "isobus.reassembled.data"],
                            capture_output=True, text=True, check=True).stdout.splitlines()
    ours = records(*dbc, capture)
    assert len(theirs) == len(ours) == len(payloads)
    for line, record in zip(theirs, ours):
        # Wireshark puts the PGN in front.
        assert line.split() == [str(record["frame"]), PGN.to_bytes(3, "little").hex() + record["data"]]
