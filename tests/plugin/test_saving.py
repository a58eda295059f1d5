"""What was shown reads the same from a file saved of it."""

import random

import pytest

import project
import shark

KEYS = {
    "thingset": ["kind", "bus", "method", "endpoint", "status", "name", "value", "response_time", "fault"],
    "shv": ["kind", "bus", "rpc", "path", "method", "value", "response_time", "fault"],
    "canmod": ["kind", "bus", "id", "response_time", "fault"],
    "mach": ["kind", "bus", "id", "response_time", "fault"],
}
NAMES = ["frame.time_epoch", *(f"{protocol}.{key}" for protocol, keys in KEYS.items() for key in keys)]


def without_number(packet):
    return {name: packet[name] for name in NAMES}


def assert_saved_alike(tmp_path, capture, packet):
    shark.tshark("-2", "-r", capture, "-Y", f"frame.number == {packet['frame.number'][0]}", "-w", tmp_path / "part")
    assert without_number(packet) in map(without_number, shark.fields(tmp_path / "part", NAMES)), packet


@pytest.mark.parametrize("name", [
    "thingset/text-requests.log", "thingset/binary-requests.log", "thingset/names.log", "thingset/long-messages.log",
    "thingset/lost-frames.log", "shv/get-set-signals.log", "shv/login-session.log", "shv/errors-delay-abort.log",
    "canmod/both-directions.log", "mach/udp-echoes.pcap", "nested/gateway-router-devices.pcapng",
])
def test_an_excerpt_of_one_packet(tmp_path, name):
    capture = project.CAPTURES / name
    packets = shark.fields(capture, NAMES, "-Y", " || ".join(f"{protocol}.kind" for protocol in KEYS))
    for packet in random.Random(name).sample(packets, 3):
        assert_saved_alike(tmp_path, capture, packet)


def test_a_segment_from_the_middle_of_a_tcp_stream(tmp_path):
    capture = project.CAPTURES / "mach/tcp-split-coalesced.pcapng"
    [packet] = shark.fields(capture, NAMES, "-Y", "frame.number == 15 && mach.kind")
    assert_saved_alike(tmp_path, capture, packet)


def test_exported_pdus_keep_their_channels_apart(tmp_path):
    shark.tshark("-2", "-r", shark.NESTED, "-U", "Tunnelled CAN", "-w", tmp_path / "out.pcapng")

    def messages(capture):
        return [(record["proto"], record["kind"], record.get("value")) for record in project.records(capture)
                if record["proto"] in ("thingset", "shv")]
    assert messages(tmp_path / "out.pcapng") == messages(shark.NESTED) != []
    assert shark.fields(tmp_path / "out.pcapng", [], "-Y", "thingset.fault || shv.fault") == []
    assert shark.fields(tmp_path / "out.pcapng", [], "-Y", "shv.kind") != []
