"""What goes to others: BLF and MF4, a capture wrapped for replay, and one without its secrets."""

import random

import can
import cbor2
import pytest

import log_files
import project
import wire
from converting import DECLARED, as_log, convert, parse_log, write
from project import CAPTURES, canpeel, records


def random_frames(seed, count):
    rng = random.Random(seed)
    frames = []
    for number in range(count):
        ext, fd = rng.random() < 0.5, rng.random() < 0.5
        is_remote = not fd and rng.random() < 0.2
        length = rng.choice(log_files.FD_LENGTHS if fd else range(9))
        frames.append(log_files.Frame(number * 1001, rng.getrandbits(29 if ext else 11),
                                      b"" if is_remote else rng.randbytes(length), rng.randint(1, 4), ext, fd,
                                      fd and rng.random() < 0.5, length if is_remote else None))
    return frames


def random_log(path, count, bus="ch"):
    path.write_bytes(log_files.candump_log(random_frames(count, count)).replace(b" can", f" {bus}".encode()))
    return path


@pytest.mark.parametrize("count", [1, 12000])
@pytest.mark.parametrize("ending", ["blf", "mf4"])
def test_blf_and_mf4_read_back(tmp_path, ending, count):
    log = random_log(tmp_path / "in.log", count)
    with log.open("a") as file:
        file.write("(1700000100.000000) ch1 20000088#0000040000000000\n"
                   "(1700000101.000000) ch2 123#1122334455667788_C\n")
    convert(log, "-w", tmp_path / f"out.{ending}")
    keys = ("time", "bus", "kind", "id", "ext", "fd", "brs", "rtr", "len", "data", "error")
    assert [[r.get(key) for key in keys] for r in records("--all", tmp_path / f"out.{ending}")] == \
        [[r.get(key) for key in keys] for r in records("--all", log)]
    assert "needs an output that is a file" in convert(log, "-w", "-", "--to", ending, status=2)


def test_python_can_reads_our_blf(tmp_path):
    convert(random_log(tmp_path / "in.log", 5000), "-w", tmp_path / "out.blf")
    reader = can.BLFReader(tmp_path / "out.blf")
    # Each of the four channels has an object with its name.
    assert (reader.object_count, reader.file_size) == (5000 + 4, (tmp_path / "out.blf").stat().st_size)
    assert [(round((m.timestamp - reader.start_timestamp) * 1e6), m.channel + 1, m.arbitration_id, m.is_extended_id,
             m.is_fd, m.bitrate_switch, m.is_remote_frame, m.dlc, bytes(m.data)) for m in reader] == \
        [(f.us, f.channel, f.id, f.ext, f.fd, f.brs, f.rtr, f.len, f.data) for f in random_frames(5000, 5000)]


@pytest.mark.parametrize("ending", ["blf", "mf4"])
def test_times_that_step_back_and_no_frames_at_all(tmp_path, ending):
    log = write(tmp_path / "in.log", "(1700000005.000000) ch1 001#\n(1700000001.500000) ch1 002#\n")
    convert(log, "-w", tmp_path / f"out.{ending}")
    assert as_log(tmp_path / f"out.{ending}") == log.read_text()
    convert(log, "--id", "7FF", "-w", tmp_path / f"none.{ending}")
    assert as_log(tmp_path / f"none.{ending}") == ""


@pytest.mark.parametrize("ids, carriers", [("0x010/0x011", []), ("0x010/0x011", ["--classic-carriers"]),
                                           ("18FF0010/18FF0011", [])])
def test_wrapped_frames_unwrap_to_the_same(tmp_path, ids, carriers):
    log = random_log(tmp_path / "in.log", 3000, "S")
    convert("--wrap", ids, *carriers, log, "-w", tmp_path / "replay.log")
    assert {(seen.bus, seen.id, "fd" in seen.flags) for seen in parse_log((tmp_path / "replay.log").read_text())} == \
        {("can0", int(ids.split("/")[1], 16), not carriers)}
    back = parse_log(as_log("-o", f"canmod.tunnels:{ids}", *(f"--rename=S{n}=S{n}" for n in range(1, 5)),
                            tmp_path / "replay.log"))
    assert back == parse_log(log.read_text())


def test_wrapping_is_as_the_documents_have_it(tmp_path):
    frames = [(2, wire.Frame(0x123, bytes(range(8)))), (4, wire.Frame(0x18FEF100, b"\1", ext=True))]
    log = write(tmp_path / "in.log", "(1.000000) S2 123#0001020304050607\n(2.000000) S4 18FEF100#01\n")
    assert [seen.data for seen in parse_log(as_log("--wrap", "010/011", "--classic-carriers", log))] == \
        [carrier.data for carrier in wire.canmod(*([frame] for frame in frames))]


def test_a_bus_that_is_no_channel_is_not_wrapped_in_silence(tmp_path):
    log = write(tmp_path / "in.log", "(1.000000) can0 123#11\n")
    assert "--rename can0=S1" in convert("--wrap", "010/011", log, "-w", tmp_path / "out.log", status=2)
    assert not (tmp_path / "out.log").exists()
    assert as_log("--wrap", "010/011", "--rename", "can0=S3", log).endswith("can0 011##10440812311\n")


SHOW = ("-o", "shv.show_secrets:true")
SECRET = "expert123"


def shape(*arguments):
    """All that is decoded, but for the bytes."""
    return [{key: value for key, value in record.items() if key not in ("data", "frame", "request_frame", "bus")}
            for record in records(*arguments) if record["proto"] in ("thingset", "shv")]


@pytest.mark.parametrize("flags", [[], ["--keep-carriers"], ["--no-unwrap"]])
@pytest.mark.parametrize("name", ["nested/same-addresses-on-each-channel.log", "shv/login-session.log",
                                  "shv/duplicates-and-resends.log", "shv/show-secrets.log"])
def test_only_the_secrets_change(tmp_path, name, flags):
    out = tmp_path / "out.pcapng"
    said = convert("--redact", *flags, CAPTURES / name, "-w", out)
    convert(*flags, CAPTURES / name, "-w", tmp_path / "plain.pcapng")
    before, after = (tmp_path / "plain.pcapng").read_bytes(), out.read_bytes()
    assert len(before) == len(after) and {new for old, new in zip(before, after) if old != new} <= {ord("*")}
    assert (before != after) == ("in 0 messages" not in said)
    for old, new in zip(shape(*SHOW, tmp_path / "plain.pcapng"), shape(*SHOW, out), strict=True):
        values = {key: new[key] for key in ("value", "json") if key in new}
        assert old == new or (old | values == new and all("***" in str(value) for value in values.values()))
        assert SECRET not in str(new) and ('"password":"' not in str(new) or '"password":"*' in new["value"])


def tunnelled(frames, depth):
    for _ in range(depth):
        frames = wire.canmod(*([(1, frame)] for frame in frames))
    return frames


@pytest.mark.parametrize("depth", [0, 1, 2])
@pytest.mark.parametrize("request_bytes, value", [
    (b'!xAuth "%s"' % SECRET.encode(), "*" * 9), (b'!Device/xAuth ["%s",4711]' % SECRET.encode(), ["*" * 9, 1111]),
    (b"\x02" + cbor2.dumps("xAuth") + cbor2.dumps([SECRET, 4711]), ["*" * 9, 0]),
])
def test_xauth_in_every_layer(tmp_path, request_bytes, value, depth):
    options = (*DECLARED, "-o", "thingset.mode:on", "-o", "canmod.mode:on")
    frames = wire.thingset(1, 2, request_bytes) + wire.thingset(1, 2, b"?Bat/rVoltage_V")
    capture = wire.write_frames(tmp_path / "in.pcapng", tunnelled(frames, depth))
    said = convert("--redact", "--no-unwrap", *options, capture, "-w", tmp_path / "out.pcapng")
    found = shape(*options, tmp_path / "out.pcapng")
    assert "in 1 message" in said and "sure" not in said
    assert found[0]["value"] == value and found[1:] == shape(*options, capture)[1:] != []


@pytest.mark.parametrize("frames", [
    wire.thingset(1, 2, b'!xAuth "%s"' % SECRET.encode())[:-1],
    wire.thingset(1, 2, b"\x02\x18\x20" + cbor2.dumps([SECRET])),
], ids=["broken", "unknown-name"])
def test_what_is_not_sure_is_said_even_when_quiet(tmp_path, frames):
    capture = wire.write_frames(tmp_path / "in.pcapng", frames)
    assert "cannot be sure" in convert("-q", "--redact", "-o", "thingset.mode:on", capture, "-w", tmp_path / "out.log")


def test_a_login_far_into_a_long_capture(tmp_path):
    filler = [wire.Frame(0x123, bytes(8))] * 140000
    capture = wire.write_frames(tmp_path / "in.pcapng", filler + wire.thingset(1, 2, b'!xAuth "expert123"') + filler)
    convert("--redact", "-o", "thingset.mode:on", capture, "-w", tmp_path / "out.pcapng")
    assert (tmp_path / "out.pcapng").stat().st_size > 280000 * 16
    assert [r["value"] for r in records("-o", "thingset.mode:on", tmp_path / "out.pcapng")] == ["*" * 9]


def test_people_do_not_see_xauth_and_check_warns_before_storing_it(tmp_path):
    def capture(password):
        return wire.write_frames(tmp_path / "in.pcapng", wire.thingset(1, 2, b'!xAuth "%s"' % password.encode()))
    on = ("-o", "thingset.mode:on")
    assert "EXEC xAuth ***" in canpeel("decode", *on, capture(SECRET)).stdout
    assert SECRET in canpeel("decode", *on, "-o", "thingset.show_secrets:true", capture(SECRET)).stdout
    assert project.records(*on, capture(SECRET))[0]["value"] == SECRET
    assert "has a password" in canpeel("check", "--update", *on, capture(SECRET)).stderr
    findings = canpeel("check", capture("other4567"), status=1).stdout
    assert "value: " in findings and not any(word in findings for word in (SECRET, "other4567", SECRET.encode().hex()))
