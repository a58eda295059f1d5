"""Working with the rest of Wireshark: stock dissectors, Decode As, and other ways in which frames arrive."""

import struct
import subprocess

import can
import pytest

import project
import shark
import wire
from wire import Frame

TUNNEL = shark.options(wire.DECLARED_TUNNEL)
ENGINE_SPEED = Frame(0x0CF00400, bytes.fromhex("ff7d7d401f00f07d"), ext=True)
HEARTBEAT = Frame(0x705, b"\x05")
GET_ROOT = wire.thingset(0x01, 0x0A, b"?")[0]


def test_can_filters_match_tunnelled_frames(tmp_path):
    inner = [Frame(0x123, b"\x01"), ENGINE_SPEED, Frame(0x456, bytes(12), fd=True)]
    capture = wire.write_gateway(tmp_path / "in.pcapng", *([frame] for frame in inner))
    packets = shark.fields(capture, ["can.id", "can.len", "can.flags.xtd"], "-Y", "can")
    assert [int(shown, 0) for shown in shark.values(packets, "can.id")] == [frame.id for frame in inner]
    assert shark.values(packets, "can.len") == ["1", "8", "12"]
    found = shark.fields(capture, [], "-Y", "(can.id == 0x0CF00400 && can.flags.xtd == 1) || canfd.flags.brs == 0")
    assert shark.values(found, "frame.number") == ["2", "3"]


def test_j1939_in_a_tunnel_that_is_recognised_late():
    names = ["j1939.pgn", "thingset.kind", "canmod.channel"]
    packets = shark.fields(shark.NESTED, names, "-d", "can.subdissector=j1939")
    records = project.records(shark.NESTED)
    assert len(shark.values(packets, "j1939.pgn")) == sum(record.get("channel") == "S3" for record in records) > 0
    assert len(shark.values(packets, "thingset.kind")) == sum(record["proto"] == "thingset" for record in records)


def test_canopen_gets_the_inner_frames_and_not_the_tunnels_own(tmp_path):
    capture = wire.write_frames(tmp_path / "in.pcapng", wire.canmod(*[[(2, HEARTBEAT)]] * 3))
    packets = shark.fields(capture, ["canopen.node_id"], *TUNNEL, "-d", "can.subdissector=canopen", passes=1)
    assert [[int(node, 0) for node in packet["canopen.node_id"]] for packet in packets] == [[5]] * 3
    assert shark.columns(capture, *TUNNEL, "-d", "can.subdissector=canopen")[0][:3] == ("010:S2", "can0", "CANopen")


def test_decode_as_for_all_frames_leaves_a_recognised_tunnel_alone():
    capture = project.CAPTURES / "canmod" / "classic-carrier.log"
    packets = shark.fields(capture, ["frame.protocols", "canmod.id"], "-d", "can.subdissector=canopen")
    assert len(shark.values(packets, "canmod.id")) == len(project.records(capture))
    assert all(layers.split(":canmod")[0].endswith("canpeel") for layers in shark.values(packets, "frame.protocols"))


@pytest.mark.parametrize("binding", [["-d", "can.subdissector=iso15765"], ["-o", "iso15765.can.ids:2024-2025"]])
def test_uds_on_interleaved_ids_and_channels(tmp_path, binding):
    streams = [(1, 0x7E8, b"FIRST-ECU-ON-S1-0"), (1, 0x7E9, b"OTHER-ECU-ON-S1-1"), (2, 0x7E8, b"FIRST-ECU-ON-S2-2")]
    segments = [[(channel, frame) for frame in wire.isotp(can_id, b"\x62\x01\x00" + text)]
                for channel, can_id, text in streams]
    capture = wire.write_frames(tmp_path / "in.pcapng", wire.canmod(*zip(*segments)))
    arguments = [*TUNNEL, *binding, "-d", "iso15765.subdissector=uds"]
    record = "uds.rdbi.data_record" if shark.version() < (4, 2) else "uds.data_record"
    packets = shark.fields(capture, [record, "canpeel.reassembled_in"], *arguments, "-Y", "iso15765")
    assert [bytes.fromhex(shown.replace(":", "")) for shown in shark.values(packets, record)] == \
        [text for _, _, text in streams]
    assert shark.values(packets, "canpeel.reassembled_in") == packets[-1]["frame.number"] * 6


def test_signal_pdu_bound_to_one_channel(tmp_path):
    frames = wire.canmod([(1, Frame(0x123, b"\x11"))], [(2, Frame(0x123, b"\x2a"))])
    capture = wire.write_frames(tmp_path / "in.pcapng", frames)
    bus_id = int(shark.values(shark.fields(capture, ["canmod.bus_id"], *TUNNEL), "canmod.bus_id")[1], 16)
    tables = shark.options(
        'uat:Signal_PDU_identifiers:"1","Gearbox"',
        'uat:Signal_PDU_signal_list:"1","1","0","Gear","gear","uint","TRUE","8","8","1","0","FALSE","-1","FALSE",'
        '"FALSE","FALSE","FALSE"',
        f'uat:Signal_PDU_Binding_CAN:"123","{bus_id:x}","1"',
    )
    first, second = shark.tshark("-r", capture, "-V", *TUNNEL, *tables).split("\nFrame 2:")
    assert "Gear: 42" in second
    assert "Gear" not in first


def test_a_frame_that_a_stock_dissector_cannot_read_hides_no_other(tmp_path):
    capture = wire.write_gateway(tmp_path / "in.pcapng", [Frame(0x585, b"\x43"), HEARTBEAT])
    [packet] = shark.fields(capture, ["_ws.malformed", "mach.id", "canopen.nmt_guard.state"], "-o", "mach.mode:on",
                            "-d", "can.subdissector=canopen")
    assert packet["_ws.malformed"] and len(packet["mach.id"]) == 2 and packet["canopen.nmt_guard.state"]


def test_a_tunnel_on_an_id_that_a_stock_heuristic_takes(tmp_path):
    capture = wire.write_frames(tmp_path / "in.pcapng", wire.canmod([(1, HEARTBEAT)], tunnel=0))
    [packet] = shark.fields(capture, ["canmod.id", "autosar-nm"], "-o", "canmod.tunnels:0x000/0x001")
    assert packet["canmod.id"] and not packet["autosar-nm"]


@pytest.mark.parametrize("protocol, frames", [
    ("canmod", wire.canmod([(1, HEARTBEAT)])),
    ("thingset", [GET_ROOT]),
    ("shv", [Frame(0x701, bytes.fromhex("028000"), fd=True)]),
])
def test_decode_as_needs_no_proof(tmp_path, protocol, frames):
    capture = wire.write_frames(tmp_path / "in.pcapng", frames)
    kind = f"{protocol}.kind"
    assert shark.values(shark.fields(capture, [kind]), kind) == []
    assert len(shark.values(shark.fields(capture, [kind], "-d", f"can.subdissector={protocol}"), kind)) == 1


def test_decode_as_mach_on_udp(tmp_path):
    capture = wire.write_gateway(tmp_path / "in.pcapng", [HEARTBEAT], port=4321)
    assert shark.values(shark.fields(capture, ["mach.id"]), "mach.id") == []
    assert shark.values(shark.fields(capture, ["mach.len"], "-d", "udp.port==4321,mach"), "mach.len") == ["1"]


def test_decode_as_mach_on_tcp_covers_late_segments(tmp_path):
    messages = [wire.mach_receive(Frame(can_id, bytes(2))) for can_id in (1, 2, 3, 4)]
    segments = [wire.tcp(message, 1000 + place * len(message), 4321) for place, message in enumerate(messages)]
    capture = wire.write_packets(tmp_path / "in.pcapng", wire.ETHERNET,
                                 [wire.ethernet(segments[place]) for place in (0, 1, 3, 2)])
    packets = shark.fields(capture, ["mach.id"], "-d", "tcp.port==4321,mach")
    assert [int(shown, 16) for shown in shark.values(packets, "mach.id")] == [1, 2, 3, 4]


@pytest.mark.parametrize("switch", [["--disable-protocol", "thingset"], ["--disable-heuristic", "canpeel_can"],
                                    ["--disable-protocol", "canpeel"]])
def test_what_is_disabled_stays_off(tmp_path, switch):
    capture = tmp_path / "in.pcapng"
    project.canpeel("convert", project.CAPTURES / "thingset" / "text-requests.log", "-w", capture)
    assert shark.tshark("-2", "-r", capture, *switch) == shark.stock_tshark("-2", "-r", capture)


def test_mach_inside_gre(tmp_path):
    inner = wire.udp(wire.mach_receive(HEARTBEAT))
    outer = wire.ipv4(47, b"\0\0\x08\0" + inner, bytes([198, 51, 100, 1]), bytes([198, 51, 100, 2]))
    capture = wire.write_packets(tmp_path / "in.pcapng", wire.ETHERNET, [wire.ethernet(outer)])
    packets = shark.fields(capture, ["mach.bus"], "-o", "mach.mode:on")
    assert shark.values(packets, "mach.bus") == ["eth0/192.0.2.100:CAN0"]


def test_several_frames_in_one_tecmp_packet(tmp_path):
    frames = wire.thingset(0x01, 0x0A, b"?Device/rLongerThanOneFrame")
    entries = [struct.pack(">IQHHIB", 1, 0, len(frame.data) + 7, 0x0004, frame.id | 1 << 31, len(frame.data))
               + frame.data + bytes(2) for frame in frames]
    header = struct.pack(">HHBBHHH", 1, 1, 3, 3, 2, 0, 0)
    packets = [wire.ethernet(header + b"".join(part), 0x99FE) for part in (entries[:2], entries[2:])]
    capture = wire.write_packets(tmp_path / "in.pcapng", wire.ETHERNET, packets)
    found = shark.fields(capture, ["thingset.endpoint", "thingset.reassembled_in"], "-o", "thingset.mode:on")
    assert [packet["thingset.endpoint"] for packet in found] == [[], ["Device/rLongerThanOneFrame"]]
    assert found[0]["thingset.reassembled_in"] == ["2", "2"]


def test_cooked_v2_interfaces_do_not_mix(tmp_path):
    requests = [wire.thingset(0x01, 0x0A, text) for text in (b"?First/rValue", b"?Other/rValue")]
    packets = [struct.pack(">HxxIHBB8x", 0x000C, index, 280, 0, 0) + wire.socketcan(frame, "<")
               for pair in zip(*requests) for index, frame in zip((4, 5), pair)]
    capture = wire.write_packets(tmp_path / "in.pcapng", wire.COOKED_V2, packets, "any")
    found = shark.fields(capture, ["thingset.endpoint", "thingset.bus"], "-o", "thingset.mode:on")
    assert shark.values(found, "thingset.endpoint") == ["First/rValue", "Other/rValue"]
    assert shark.values(found, "thingset.bus") == \
        [record["bus"] for record in project.records("-o", "thingset.mode:on", capture)]


@pytest.mark.parametrize("name", ["binary-requests.log", "can-fd.log"])
def test_candump_pcap_and_blf_decode_alike(tmp_path, name):
    log = project.CAPTURES / "thingset" / name
    with can.BLFWriter(tmp_path / "in.blf") as writer:
        for message in can.CanutilsLogReader(log):
            writer.on_message_received(message)
    subprocess.run(["editcap", "-F", "pcap", log, tmp_path / "in.pcap"], check=True)
    names = ["thingset.kind", "thingset.value", "thingset.request_frame"]
    from_log = shark.fields(log, names)
    assert shark.values(from_log, "thingset.value")
    assert shark.fields(tmp_path / "in.pcap", names) == from_log
    assert shark.fields(tmp_path / "in.blf", names) == from_log
