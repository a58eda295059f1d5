"""A file past a reader's limit gets a clear refusal, in bounded memory, after the frames before it."""

import json
import struct
import subprocess

import log_files
import project
import pytest
from log_files import FRAMES, Mf4, Pcapng, compress, saved

MEMORY = 128 << 20
MEMORY_LIMIT = project.memory_limit(MEMORY)
GIGABYTES = 0xF0000000
ONE = FRAMES[:1]


def decode(path, status=2, **options):
    done = project.canpeel("decode", "--all", "--json", path, status=status, timeout=100, preexec_fn=MEMORY_LIMIT,
                           **options)
    return len(done.stdout.splitlines()), done.stderr


def repeated(tool, start, piece):
    """A gigabyte of one piece, made cheaply by repeating a member."""
    return compress(tool, start) + compress(tool, piece * ((16 << 20) // len(piece))) * 64


def blf_with_huge_object(kind):
    return log_files.blf_file(log_files.blf_frame(ONE[0]) + struct.pack("<4sHHII", b"LOBJ", 32, 1, GIGABYTES, kind))


def blf_bomb():
    return blf_with_huge_object(65) + log_files.blf_file(bytes(16 << 20), 16 << 20)[144:] * 64


def mf4_with_data(make_data):
    file = Mf4()
    return file.finish(file.stream(file.frame_group("CAN_RemoteFrame", 0, 14, Mf4.FIELDS), make_data(file)))


def huge_block(file):
    return file.add(b"DZ", data=struct.pack("<2s6xQQ", b"DT", GIGABYTES, 0))


def looping_list(file):
    block = file.add(b"DL", [0], bytes(16))
    file.link(block, 0, block)
    return block


def looping_groups():
    file = Mf4()
    stream = file.stream(0)
    file.link(stream, 0, stream)
    return file.finish(stream)


def nested_fields(levels):
    file = Mf4()
    members = 0
    for _ in range(levels):
        members = file.channel("Flags", (13, 0, 2), members=members)
    group = file.frame_group("CAN_RemoteFrame", 0, 14, Mf4.FIELDS, members=members)
    return file.finish(file.stream(group, file.add(b"DT", data=Mf4.record(FRAMES[3]))))


def many_groups(count, make_members):
    """One record of each group. They share their channels, which keeps the file small."""
    file = Mf4()
    first = file.frame_group("CAN_DataFrame", 0, 22, Mf4.FIELDS, members=make_members(file))
    [channels] = struct.unpack_from("<Q", file.bytes, first + 32)
    groups = first
    for record_id in range(1, count):
        groups = file.group(record_id, 22, channels, groups)
    records = b"".join(struct.pack("<H", record_id) + Mf4.record(ONE[0]) + bytes(8) for record_id in range(count))
    return file.finish(file.stream(groups, file.add(b"DT", data=records), id_len=2))


def groups_without_frames(count):
    file = Mf4()
    groups = 0
    for record_id in range(count):
        groups = file.group(record_id, 1, following=groups)
    return file.finish(file.stream(groups, id_len=2))


def bytes_apart(file):
    return file.bytes_elsewhere(file.add(b"SD", data=struct.pack("<I", ONE[0].len) + ONE[0].data))


def field_with_long_table(file):
    table = file.add(b"CC", [0] * 4, struct.pack("<BBHHH16x1024d", 5, 0, 0, 0, 1024, *range(1024)))
    return file.channel("CAN_DataFrame.Dir", (12, 0, 1), bytes_apart(file), conversion=table)


# What makes the file, the frames before the refusal, and its words.
CASES = {
    "pcap-length": (lambda: log_files.pcap(ONE) + struct.pack("<4I", 1, 0, GIGABYTES, GIGABYTES), 1, "limit of 8 MiB"),
    "pcap-zeros": (lambda: repeated("zstd", log_files.pcap(ONE), b"\0"), 1, "zeros in place of a packet"),
    "pcapng-length": (lambda: log_files.pcapng(ONE) + struct.pack("<3I", 6, GIGABYTES, 0), 1, "limit of 8 MiB"),
    "pcapng-interfaces": (lambda: log_files.pcapng(ONE) + Pcapng().interface() * 10**6, 1, "limit of 4096"),
    "log-interfaces": (lambda: log_files.text(f"(1) c{n} 7FF#" for n in range(10**5)), 4096, "limit of 4096"),
    "endless-line": (lambda: repeated("gzip", log_files.candump_log(ONE), b"1"), 1, "line 2: longer than the limit"),
    "endless-title": (lambda: repeated("lz4", b"", b"a title\n"), 0, "unknown format"),
    "gzip-bomb": (lambda: repeated("gzip", log_files.candump_log(ONE), b"#" * 99999 + b"\n"), 1, "500 times its size"),
    "zstd-bomb": (lambda: repeated("zstd", log_files.pcapng(ONE), Pcapng().block(5, "4096x")), 1, "500 times its size"),
    "zstd-window": (lambda: b"\x28\xb5\x2f\xfd\x00\xa8" + bytes(20), 0, "limit of 128 MiB"),
    "layers": (lambda: compress("lz4", compress("gzip", compress("zstd", compress("lz4", log_files.pcap(ONE))))), 0,
               "3 times over"),
    "blf-length": (lambda: blf_with_huge_object(1), 1, "past the limit of 4096"),
    "blf-bomb": (blf_bomb, 1, "500 times its size"),
    "mf4-length": (lambda: mf4_with_data(huge_block), 0, "limit of 64 MiB"),
    "mf4-data-loop": (lambda: mf4_with_data(looping_list), 0, "linked in a loop"),
    "mf4-group-loop": (looping_groups, 0, "loops"),
    "mf4-groups": (lambda: groups_without_frames(32769), 0, "limit of 32768"),
    "mf4-bytes-apart": (lambda: many_groups(513, bytes_apart), 512, "limit of 512"),
    "mf4-conversions": (lambda: many_groups(1024, field_with_long_table), 0, "limit of 1048576 values"),
    "mf4-nesting": (lambda: nested_fields(9), 0, "limit of 8"),
    "mf4-bomb": (lambda: repeated("zstd", log_files.mf4_unfinalised(ONE), b"\0"), 1, "500 times its size"),
}


@pytest.mark.parametrize("name", CASES)
def test_refusal(tmp_path, name):
    make, frames, words = CASES[name]
    count, message = decode(saved(tmp_path, make()))
    assert words in message
    assert count == frames


def test_mf4_fields_nested_up_to_the_limit(tmp_path):
    assert decode(saved(tmp_path, nested_fields(8)), status=0) == (1, "")


def logger_tree(serial):
    return f'<tree name="Logger {serial}"><e name="serial number">{serial}</e></tree>'.encode()


# What makes the inside of a comment, and how many loggers are read from it.
COMMENTS = {
    "loggers": (lambda: b"".join(map(logger_tree, range(5000))), 4096),
    "long": (lambda: logger_tree(1) + b" " * MEMORY + logger_tree(2), 1),
    "deep": (lambda: logger_tree(1) + b"<a>" * (2 << 20) + logger_tree(2), 1),
    "attributes": (lambda: logger_tree(1) + b"<a" + b' b=""' * 800_000 + b"/>", 1),
}


@pytest.mark.parametrize("name", COMMENTS)
def test_an_mf4_comment_past_its_limit_costs_no_frame(tmp_path, name):
    make, loggers = COMMENTS[name]
    path = saved(tmp_path, log_files.mf4_by_source(ONE, comment=b"<HDcomment>" + make() + b"</HDcomment>"))
    assert decode(path, status=0)[0] == 1
    report = json.loads(project.canpeel("stats", "--json", path, preexec_fn=MEMORY_LIMIT).stdout)
    assert len(report["loggers"]) == loggers


def test_a_device_that_never_ends():
    assert "unknown format" in decode("/dev/zero")[1]


@project.needs_posix("the limit on memory")
def test_piped_mf4_larger_than_memory(tmp_path):
    """Between two frames lie data bytes that nothing points to, more than the decoder may hold."""
    whole = log_files.mf4_unfinalised(ONE)
    path = tmp_path / "large.mf4"
    with path.open("wb") as file:
        file.write(whole + b"\2" + struct.pack("<I", MEMORY))
        file.seek(MEMORY, 1)
        file.write(b"\3" + Mf4.record(FRAMES[3]))
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as cat:
        assert decode("-", status=0, stdin=cat.stdout, env={"TMPDIR": str(tmp_path)})[0] == 2
    assert list(tmp_path.iterdir()) == [path]
