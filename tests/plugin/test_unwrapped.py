"""The unwrapped view shows convert's frames and hides nothing; and what a file says of its frames is not lost."""

import collections
import struct

import pytest

import log_files
import project
import shark
import wire

VIEW = ("-X", "read_format:canpeel unwrapped")
TUNNELS = [path for path in shark.captures() if path.parent.name in ("canmod", "mach", "nested")]
HEARTBEAT = wire.Frame(0x701, b"\x05")


def converted(capture, folder, *arguments):
    project.canpeel("convert", capture, "-w", folder / "converted.pcapng", *arguments, status=None)
    return folder / "converted.pcapng"


def saved_view(capture, folder, *arguments):
    shark.tool("tshark", *VIEW, "-r", capture, "-w", folder / "view.pcapng", *arguments, status=None)
    return folder / "view.pcapng"


def frames_of(capture):
    """With their buses, times, flags and suspect marks."""
    off = shark.options(*(f"{name}.mode:off" for name in shark.PROTOCOLS))
    return project.records("--all", *off, capture)


@pytest.mark.parametrize("capture", TUNNELS, ids=lambda path: path.name)
def test_the_frames_equal_those_of_convert(tmp_path, capture):
    view = saved_view(capture, tmp_path)
    if not (expected := frames_of(converted(capture, tmp_path))):
        assert shark.fields(view, [], "-Y", "frame.len > 0") == []
    else:
        assert frames_of(view) == expected


def test_a_late_proof_unwraps_the_first_payload_too(tmp_path):
    first, *others = (wire.canmod([(1, wire.Frame(0x123, bytes([n] * 8)))]) for n in range(1, 7))
    capture = wire.write_frames(tmp_path / "in.pcapng", [*first, *[HEARTBEAT] * 4200, *sum(others, [])])
    frames = frames_of(saved_view(capture, tmp_path))
    assert frames[0]["bus"] == "can0/010:S1" and frames == frames_of(converted(capture, tmp_path))


@pytest.mark.parametrize("capture", [path for path in TUNNELS if path.parent.name == "nested"], ids=lambda p: p.name)
def test_a_filter_on_two_keys_selects_exactly_their_records(capture):
    records = [r for r in project.records(capture, status=None) if r["proto"] == "thingset" and r["kind"] != "fault"]
    bus, kind = collections.Counter((r["bus"], r["kind"]) for r in records).most_common(1)[0][0]
    expected = [(bus, kind, r["src"], r["data"]) for r in records if (r["bus"], r["kind"]) == (bus, kind)]
    names = ["thingset.bus", "thingset.kind", "thingset.src", "thingset.data"]
    packets = shark.fields(capture, names, *VIEW, "-Y", f'thingset.bus == "{bus}" && thingset.kind == "{kind}"')
    found = [(p["thingset.bus"][0], *p["thingset.kind"], *(int(src, 0) for src in p["thingset.src"]),
              "".join(p["thingset.data"]).replace(":", "")) for p in packets]
    assert found == expected and len(expected) < len(records)


def test_addresses_are_as_short_as_in_the_usual_view(tmp_path):
    def nodes(capture, *arguments):
        return {end for row in shark.columns(capture, *arguments) for end in row[:2] if end.startswith("0x")}
    capture = project.CAPTURES / "nested" / "same-addresses-on-each-channel.log"
    in_view = nodes(capture, *VIEW)
    assert in_view == nodes(converted(capture, tmp_path)) != set()
    assert all(name.split("@")[1].startswith("010:S") for name in in_view)


@pytest.mark.parametrize("before, after, number", [(1, 2, "2"), (2, 0, "2"), (0, 0, "1")])
def test_a_fault_shows_whatever_follows_it(tmp_path, before, after, number):
    broken = wire.canmod([(1, wire.Frame(0x123, bytes(8)))] * 3)
    del broken[1]
    capture = wire.write_frames(tmp_path / "in.pcapng", [*[HEARTBEAT] * before, *broken, *[HEARTBEAT] * after])
    declared = shark.options("canmod.tunnels:0x010/0x011")
    [fault] = [r for r in project.records(*declared, capture, status=None) if r["kind"] == "fault"]
    [packet] = shark.fields(capture, ["canmod.fault", "frame.comment"], *VIEW, *declared,
                            "-Y", 'canmod.fault && _ws.expert.severity >= "Warning"')
    assert packet["frame.number"] == [number] and packet["canmod.fault"] == [fault["fault"]]
    assert f"in packet {fault['frame']} of the file: {fault['detail']}" in packet["frame.comment"][0]


def test_a_suspect_frame_stays_suspect_in_both_programs(tmp_path):
    writer = log_files.Pcapng()
    comment = b"suspect: may be spliced from two tunnel payloads"
    item = wire.socketcan(wire.Frame(0x16004005, b"\x0C", ext=True))
    marked = writer.block(6, "5I", 0, 0, 2, 16, 16, tail=item + struct.pack("<HH", 1, len(comment)) + comment)
    capture = tmp_path / "in.pcapng"
    capture.write_bytes(writer.section() + writer.interface("can0") + writer.packet(0, 1, item) + marked +
                        writer.packet(0, 3, item))
    on = shark.options("thingset.mode:on")
    assert [r.get("suspect") for r in project.records(*on, converted(capture, tmp_path))] == [None, True, None]
    for view in ((), VIEW):
        assert shark.values(shark.fields(capture, [], *on, *view, "-Y", "thingset.suspect"), "frame.number") == ["2"]


def test_no_file_opens_unwrapped_unless_asked(tmp_path):
    doubtful = tmp_path / "manual.txt"
    doubtful.write_bytes(b"Some words on the matter.\n" * 8 + b"(1.000000) can0 123#00\n")
    assert "isn't a capture file" in shark.tool("capinfos", doubtful, status=None).stderr
    assert len(shark.fields(doubtful, [], *VIEW)) == 1


def test_a_note_is_a_comment_where_a_warning_could_be_a_dialog(tmp_path):
    log = tmp_path / "in.blf"
    log.write_bytes(log_files.blf_file(log_files.blf_object(91, bytes(8)) +
                                       log_files.blf_frame(log_files.Frame(1, 0x123))))
    [comment] = shark.values(shark.fields(log, ["frame.comment"]), "frame.comment")
    assert comment in project.canpeel("decode", log, status=None).stderr
    assert comment in shark.tool("tshark", "-r", log).stderr


def test_frames_that_only_the_stock_reader_accepts_still_show(tmp_path):
    log = tmp_path / "in.blf"
    log.write_bytes(log_files.blf([log_files.Frame(1, 0x123, b"\1"), log_files.Frame(2, 0x18FF0001, b"\2")]))
    assert len(shark.fields(log, [])) == 2


def test_each_tecmp_interface_is_a_bus(tmp_path):
    requests = [wire.thingset(0x01, 0x0A, text) for text in (b"?First/rValue", b"?Other/rValue")]
    entries = [struct.pack(">IQHHIB", interface, 0, len(frame.data) + 7, 0x0004, frame.id | 1 << 31, len(frame.data))
               + frame.data + bytes(2) for pair in zip(*requests) for interface, frame in zip((4, 0x10004), pair)]
    packet = wire.ethernet(struct.pack(">HHBBHHH", 1, 1, 3, 3, 2, 0, 0) + b"".join(entries), 0x99FE)
    capture = wire.write_packets(tmp_path / "in.pcapng", wire.ETHERNET, [packet])
    [found] = shark.fields(capture, ["thingset.endpoint", "thingset.bus"], "-o", "thingset.mode:on")
    assert found["thingset.endpoint"] == ["First/rValue", "Other/rValue"]
    assert found["thingset.bus"] == ["eth0#tecmp4", "eth0#tecmp65540"]
