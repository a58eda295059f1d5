"""Foreign traffic, crowded packets, cut packets and damaged ones. Any dissector bug aborts tshark."""

import random
import struct
import subprocess

import pytest

import project
import shark
import wire
from wire import Frame

ALL_ON = shark.options(*(f"{protocol}.mode:on" for protocol in shark.PROTOCOLS))


def foreign_frames():
    """J1939 with its transport, CANopen, diagnostics, and noise."""
    chance = random.Random(1)
    for step in range(150):
        yield Frame(0x0CF00400, chance.randbytes(8), ext=True)
        yield Frame(0x1CEBFF00 | chance.randrange(4), bytes([step % 7 + 1]) + chance.randbytes(7), ext=True)
        yield Frame(0x700 + chance.randrange(1, 9), b"\x05")
        yield Frame(0x605, b"\x40\x18\x10\x01" + bytes(4))
        yield from wire.isotp(0x18DA10F1, b"\x22\xf1\x90", ext=True)
        yield from wire.isotp(0x7E8, b"\x62\xf1\x90" + chance.randbytes(17))
        yield Frame(chance.randrange(0x800), chance.randbytes(chance.randrange(9)))
        yield Frame(chance.randrange(0x800), chance.randbytes(chance.choice(wire.FD_LENGTHS)), fd=True)


@pytest.mark.parametrize("arguments", [["-V", "-P", "-x"], ["-2", "-V", "-P", "-d", "can.subdissector=j1939"],
                                       ["-2", "-V", "-P", "-d", "can.subdissector=iso15765"]])
def test_foreign_frames_look_the_same_without_the_plugin(tmp_path, arguments):
    capture = wire.write_frames(tmp_path / "in.pcapng", foreign_frames())
    ours, stock = (program("-r", capture, *arguments) for program in (shark.tshark, shark.stock_tshark))
    assert ours.split("\n") == stock.split("\n")


@pytest.mark.parametrize("name", ["mach/http-on-8001.pcap", "can/socketcan-pcap.pcap"])
def test_other_traffic_looks_the_same_without_the_plugin(name):
    arguments = ["-2", "-V", "-P", "-r", project.CAPTURES / name, "-z", "io,phs", "-z", "expert"]
    assert shark.tshark(*arguments).split("\n") == shark.stock_tshark(*arguments).split("\n")


def test_following_a_gateways_stream_is_unchanged():
    arguments = ["-r", project.CAPTURES / "mach" / "tcp-split-coalesced.pcapng", "-z", "follow,tcp,raw,0"]
    assert shark.tshark(*arguments).split("Follow:")[1] == shark.stock_tshark(*arguments).split("Follow:")[1]


def test_a_payload_of_over_a_thousand_frames(tmp_path):
    inner = [(1 + number % 4, Frame(0x100 + number)) for number in range(1365)]
    capture = wire.write_frames(tmp_path / "in.pcapng", wire.canmod(inner))
    arguments = ["-o", wire.DECLARED_TUNNEL, "-d", "can.subdissector=canopen", "-Y", "canmod.id"]
    [packet] = shark.fields(capture, ["canmod.id", "canopen.cob_id"], *arguments)
    assert len(packet["canmod.id"]) == len(packet["canopen.cob_id"]) == len(inner)


def test_a_datagram_of_three_thousand_messages(tmp_path):
    frames = [frame for _ in range(1500) for frame in wire.thingset(1, 2, b"?a") + wire.thingset(2, 1, b":84")]
    capture = wire.write_gateway(tmp_path / "in.pcapng", frames)
    [packet] = shark.fields(capture, ["thingset.kind", "thingset.response_in"], *ALL_ON)
    assert (len(packet["thingset.kind"]), len(packet["thingset.response_in"])) == (3000, 1500)
    assert len(shark.columns(capture, *ALL_ON)[0][3]) < 160


def test_a_tree_that_would_pass_wiresharks_limit_says_so(tmp_path):
    capture = wire.write_gateway(tmp_path / "in.pcapng", [Frame(0x123)] * 1000)
    [packet] = shark.fields(capture, ["mach.id", "mach.note.not_shown"], *ALL_ON, "-o", "gui.max_tree_items:10000")
    assert packet["mach.note.not_shown"] and 100 < len(packet["mach.id"]) < 1000


@pytest.mark.parametrize("name, length, note", [("canmod/fd-carrier.pcap", 20, "canpeel.note.cut_by_snaplen"),
                                                ("mach/udp-frame-kinds.pcapng", 70, "mach.note.cut_by_snaplen"),
                                                ("mach/tcp-split-coalesced.pcapng", 80, "mach.note.cut_by_snaplen")])
def test_a_snap_length_is_named_and_is_no_malformation(tmp_path, name, length, note):
    subprocess.run(["editcap", "-s", str(length), project.CAPTURES / name, tmp_path / "cut.pcapng"], check=True)
    packets = shark.fields(tmp_path / "cut.pcapng", [note, "_ws.malformed"], "-o", f"{name.split('/')[0]}.mode:on")
    assert shark.values(packets, note)
    assert shark.values(packets, "_ws.malformed") == []


def mutate(source, target, seed):
    """Changes bytes, and drops and repeats packets, in a pcapng file that editcap wrote."""
    chance, data, offset, blocks = random.Random(seed), source.read_bytes(), 0, []
    while offset < len(data):
        kind, size = struct.unpack_from("=II", data, offset)
        block = bytearray(data[offset:offset + size])
        offset += size
        is_packet = kind == 6
        if is_packet and chance.random() < 0.2:
            captured = struct.unpack_from("=I", block, 20)[0]
            place = 28 + captured - 1 - int(captured * chance.random() ** 2)
            block[place] = chance.choice([0, 0xFF, block[place] ^ 1 << chance.randrange(8), chance.randrange(256)])
        blocks += [block] * (chance.choices([0, 1, 2], [1, 60, 1])[0] if is_packet else 1)
    target.write_bytes(b"".join(blocks))
    return target


@pytest.fixture(name="everything", scope="module")
def everything_fixture(tmp_path_factory):
    folder = tmp_path_factory.mktemp("merged")
    # mergecap 4.0 cannot take a candump log as it is.
    parts = [folder / f"{number}.pcapng" for number in range(len(shark.captures()))]
    for capture, part in zip(shark.captures(), parts):
        if capture.suffix == ".log":
            project.canpeel("convert", "--no-unwrap", capture, "-w", part)
        else:
            part.symlink_to(capture)
    subprocess.run(["mergecap", "-a", "-I", "none", "-w", folder / "all.pcapng", *parts], check=True)
    return folder / "all.pcapng"


@pytest.mark.parametrize("seed, arguments", enumerate([
    ["-2"],
    ["-2", *ALL_ON, "-o", "shv.show_secrets:true"],
    ALL_ON,
    ["-2", "-d", "can.subdissector=iso15765", "-d", "iso15765.subdissector=uds"],
]))
def test_mutated_captures(tmp_path, everything, seed, arguments):
    capture = mutate(everything, tmp_path / "mutated.pcapng", seed)
    statistics = ["canpeel,tree", "thingset,srt", "shv,srt", "mach,srt", "conv,shv", "endpoints,thingset", "expert"]
    output = shark.tshark("-r", capture, "-V", "-P", *arguments, *(f"-z{name}" for name in statistics))
    assert "Dissector bug" not in output
    assert all(f"{name} " in output for name in ("CANmod", "MACH", "ThingSet", "SHV", "Fault"))


def test_mutated_captures_under_a_stock_dissector(tmp_path, everything):
    """Wireshark's own J1939 fails an assertion on any empty frame, with or without the plugin."""
    capture = mutate(everything, tmp_path / "mutated.pcapng", 4)
    output = shark.run(["env", "-u", "WIRESHARK_ABORT_ON_DISSECTOR_BUG", shark.LAUNCHER, "-n", "-r", capture, "-V",
                        "-d", "can.subdissector=j1939"]).stdout
    assert "SAE J1939" in output and "CANmod" in output
    mentions_of_each = 3 if "Group: Dissector bug" in output else 1  # 4.4 also names its expert group so
    assert output.count("Dissector bug") == mentions_of_each * output.count("Dissector bug, protocol J1939")
