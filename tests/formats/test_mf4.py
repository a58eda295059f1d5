# SPDX-License-Identifier: GPL-2.0-or-later
"""The ways in which writers other than a CANedge lay out an MF4 file."""

import random

import pytest

from converting import bus_frames
from log_files import Frame, Mf4, mf4_by_source, mf4_finalised
from project import canpeel, records

FRAMES = [Frame(1000 * i, 0x100 + i, bytes([i]), channel=1 + i % 2, fd=True, brs=True) for i in range(6)]


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "a.mf4").write_bytes(data)
        return tmp_path / "a.mf4"
    return save


def ids(path, status=0):
    lines = canpeel("convert", path, "-w", "-", "--to", "log", status=status).stdout.splitlines()
    return [int(line.split()[2].split("#")[0], 16) for line in lines]


def remote_records(numbers):
    return b"".join(Mf4.record(Frame(1000 * number, number, remote_len=0)) for number in numbers)


def remote_stream(file, data=0, following=0):
    return file.stream(file.frame_group("CAN_RemoteFrame", 0, 14, Mf4.FIELDS), data, following)


@pytest.mark.parametrize("spare_links, spare_list", [(0, False), (3, False), (0, True), (3, True)])
@pytest.mark.parametrize("stated", [0, 1, 3])
def test_the_open_block_of_a_list_is_read_to_the_end(saved, spare_links, spare_list, stated):
    file = Mf4()
    blocks = file.add(b"DL", [file.add(b"DL", [0] * 3, bytes(16)) if spare_list else 0, 0, 0] + [0] * spare_links,
                      bytes(16))
    stream = remote_stream(file, blocks)
    file.link(blocks, 1, file.add(b"DT", data=remote_records(range(3))))
    file.link(blocks, 2, file.add(b"DT", data=remote_records(range(3, 3 + stated))))
    file.bytes += remote_records(range(3 + stated, 6))
    assert ids(saved(file.finish(stream, unfinished=0x15))) == list(range(6))


@pytest.mark.parametrize("is_stated, wanted, status", [(True, [0, 1, 2, 3], 0), (False, [0, 1, 3], 2)])
def test_an_open_block_does_not_run_into_another_stream(saved, is_stated, wanted, status):
    file = Mf4()
    lists = [file.add(b"DL", [0] * 4, bytes(16)) for _ in range(2)]
    streams = remote_stream(file, lists[0], remote_stream(file, lists[1]))
    file.link(lists[0], 1, file.add(b"DT", data=remote_records([0, 2] if is_stated else [0])))
    file.bytes += b"" if is_stated else remote_records([2])
    file.link(lists[1], 1, file.add(b"DT"))
    file.bytes += remote_records([1, 3])
    assert ids(saved(file.finish(streams, unfinished=0x15)), status) == wanted


def test_many_groups_are_merged_by_time(saved):
    numbers = list(range(2000))
    random.Random(1).shuffle(numbers)
    file = Mf4()
    streams = 0
    for first in range(700):
        streams = remote_stream(file, file.add(b"DT", data=remote_records(sorted(numbers[first::700]))), streams)
    assert ids(saved(file.finish(streams))) == sorted(numbers)


@pytest.mark.parametrize("bits", [1, 2])
def test_an_invalid_record_is_counted_and_is_no_frame(saved, bits):
    path = saved(mf4_by_source(FRAMES, invalid=lambda frame: bits * (frame.id in (0x100, 0x103))))
    assert ids(path) == [0x101, 0x102, 0x104, 0x105]
    assert "2 records that the file marks as invalid" in canpeel("decode", path).stderr


def test_nested_flags_count_unless_they_are_invalid(saved):
    path = saved(mf4_by_source(FRAMES[:2], invalid=lambda frame: 4 * (frame.id == 0x101)))
    assert bus_frames(path) == ["ch1 100##100", "ch2 101#01"]


@pytest.mark.parametrize("first, second, buses", [
    (("CAN 4", ""), ("Logger", "can_3"), ["ch4", "ch3"]),
    (("CAN1_DataFrame", "CAN1"), ("CAN_DataFrame", "CAN2"), ["ch1", "ch2"]),
    (("Body", "Body"), ("Body", "CAN_DataFrame"), ["ch1", "ch1"]),
    (("Body", ""), ("CAN1", "CAN1"), ["Body", "CAN1"]),
    (("Front", "CAN1"), ("Rear", "CAN1"), ["Front-CAN1", "Rear-CAN1"]),
])
def test_sources_tell_buses_apart(saved, first, second, buses):
    path = saved(mf4_by_source(FRAMES, sources={1: first, 2: second}.get))
    assert [record["bus"] for record in records("--all", path)] == buses * 3


@pytest.mark.parametrize("storage", ["packed", "zstd", "lz4"])
@pytest.mark.parametrize("change", [-1, 1])
def test_a_block_must_unpack_to_its_stated_length(saved, storage, change):
    data = bytearray(mf4_finalised(FRAMES, storage))
    data[data.rindex(b"##DZ") + 32] += change
    assert "cannot unpack a data block" in canpeel("decode", saved(data), status=2).stderr


@pytest.mark.parametrize("columns", [1, 14, 16, 17, 81, 1000, 40_000, 100_000])
def test_a_large_transposed_block_may_have_any_number_of_columns(saved, columns):
    numbers = [number % 0x800 for number in range(6001)]
    file = Mf4()
    block = file.packed(b"DT", remote_records(numbers), columns)
    group = file.frame_group("CAN_RemoteFrame", 0, 14, Mf4.FIELDS)
    assert ids(saved(file.finish(file.stream(group, block)))) == numbers
