"""Passes, reloads and preferences; saving and exporting."""

import random
import subprocess

import pytest

import project
import shark
import wire
from wire import Frame

FRAME_FIELDS = ["can.id", "can.len", "data.data"]


def load(capture):
    return "load", {"file": str(capture)}


def trees(numbers):
    return [("frame", {"frame": number, "proto": True, "columns": True, "bytes": True}) for number in numbers]


def visit(capture, numbers):
    """With columns, sharkd 4.4 finds no stream for our addresses, and then prints an uninitialised stream number."""
    return [packet | {"followers": None} for packet in shark.sharkd([load(capture), *trees(numbers)])[1:]]


def packet_count(capture):
    return int(subprocess.check_output(["capinfos", "-Trc", capture]).split()[-1])


@pytest.mark.parametrize("name", ["nested/gateway-router-devices.pcapng", "nested/gateway-over-tcp.pcapng",
                                  "mach/tcp-retransmit-reorder.pcap", "canmod/burst-loss.log",
                                  "thingset/lost-frames.log", "shv/duplicates-and-resends.log"])
def test_random_order_gives_the_same_trees(name):
    capture = project.CAPTURES / name
    numbers = list(range(1, packet_count(capture) + 1))
    shuffled = random.Random(name).sample(numbers, len(numbers)) + numbers[::-3]
    in_order = dict(zip(numbers, visit(capture, numbers)))
    assert any(item.get("f") in shark.PROTOCOLS for item in in_order[len(numbers) // 2]["tree"]) or "tcp" in name
    for number, tree in zip(shuffled, visit(capture, shuffled)):
        assert tree == in_order[number], f"packet {number}"


@pytest.mark.parametrize("kind", ["nested", "thingset", "shv"])
def test_results_read_the_same_after_they_were_compressed(tmp_path, kind):
    """The long capture begins as the short one does, and fills far more blocks than stay in memory."""
    short, long = tmp_path / "short.pcap", tmp_path / "long.pcap"
    long.write_bytes(subprocess.check_output([project.tool("make_capture"), kind, "40000"]))
    shark.tool("editcap", "-F", "pcap", "-r", long, short, "1-2000")
    numbers = range(1, 600)
    far = random.Random(kind).sample(range(2000, 40000), len(numbers))
    mixed = visit(long, [number for pair in zip(numbers, far) for number in pair])
    assert mixed[::2] == visit(short, numbers)
    assert mixed[1::2] == visit(long, far[::-1])[::-1]
    assert all(any(item.get("f") in shark.PROTOCOLS for item in packet["tree"]) for packet in mixed[1::2])


def test_another_file_or_a_reload_leaves_no_state(tmp_path):
    """The second file would be taken for the rest of the first one's message, on a proven tunnel."""
    first = project.CAPTURES / "canmod" / "classic-carrier.log"
    frames = wire.canmod([(1, Frame(0x123, bytes(8)))])
    second = wire.write_frames(tmp_path / "in.pcapng", frames[1:] + frames, "if0")
    fresh = shark.sharkd([load(second), *trees([1, 2, 3])])[1:]
    answers = shark.sharkd([load(first), *trees([4]), load(second), *trees([1, 2, 3]), load(first), *trees([4])])
    assert answers[3:6] == fresh
    assert answers[7] == answers[1]


def test_a_changed_preference_holds_from_the_next_reading(tmp_path):
    capture = wire.write_frames(tmp_path / "in.pcapng", wire.canmod([(1, Frame(0x123, b"\x01"))]))
    requests = []
    for name, value in (("canmod.tunnels", "0x010/0x011"), ("canmod.tunnels", "0x020/0x021"),
                        ("canmod.tunnels", "0x010/0x011"), ("canmod.mode", "off")):
        requests += [("setconf", {"name": name, "value": value}), load(capture), *trees([1])]
    shown = [any(item.get("f") == "canmod" for item in answer["tree"]) for answer in shark.sharkd(requests)[2::3]]
    assert shown == [True, False, True, False]


@pytest.mark.parametrize("setting, cause", [("canmod.tunnels:0x010-0x011", "0x010-0x011"),
                                            ("thingset.names:/no/such.json", "/no/such.json: No such file"),
                                            ("thingset.names:/dev/zero", "not a regular file")])
def test_a_bad_preference_is_reported_once(setting, cause):
    done = shark.run([shark.LAUNCHER, "-r", shark.NESTED, "-c", "1", "-o", setting, "-o", "shv.mode:on"])
    assert done.stderr.count(setting.split(":")[0]) == 1 and cause in done.stderr


@pytest.mark.parametrize("name, stream", [("gateway-router-devices.pcapng", ["UDP", "udp.stream eq 0"]),
                                          ("gateway-over-tcp.pcapng", ["TCP", "tcp.stream eq 0"])])
def test_a_selected_packet_still_knows_its_stream(name, stream):
    """The GUI dissects the selected packet like this, with a tree and no columns."""
    capture = project.CAPTURES / "nested" / name
    selections = [("frame", {"frame": number, "proto": True}) for number in range(1, packet_count(capture) + 1)]
    for packet in shark.sharkd([load(capture), *selections])[1:]:
        assert stream in packet["fol"]


@pytest.mark.parametrize("name, protocol, key", [("nested/gateway-router-devices.pcapng", "thingset", "response"),
                                                 ("nested/gateway-router-devices.pcapng", "shv", "message"),
                                                 ("nested/same-addresses-on-each-channel.log", "thingset", "response")])
def test_saving_displayed_packets_keeps_what_they_depend_on(tmp_path, name, protocol, key):
    capture = project.CAPTURES / name
    records = [record for record in project.records(capture) if (record["proto"], record["kind"]) == (protocol, key)]
    longest = max(records, key=lambda record: len(record.get("data", "")))
    wanted = f"frame.number == {longest['frame']}"
    if shark.version() >= (4, 4) and not keeps_stock_dependencies(tmp_path):
        pytest.skip("this tshark saves no dependencies, not even those of IP fragments")
    shark.tshark("-2", "-r", capture, "-Y", wanted, "-w", tmp_path / "out.pcapng")
    assert 1 < packet_count(tmp_path / "out.pcapng") < packet_count(capture) / 2
    saved = shark.values(shark.fields(tmp_path / "out.pcapng", [f"{protocol}.data"]), f"{protocol}.data")
    assert longest["data"] in [data.replace(":", "") for data in saved]


def keeps_stock_dependencies(folder):
    capture = project.CAPTURES / "mach" / "vlan-ipv6-fragments.pcapng"
    shown = shark.stock_tshark("-2", "-r", capture, "-Y", "ip.fragments").count("\n")
    shark.stock_tshark("-2", "-r", capture, "-Y", "ip.fragments", "-w", folder / "stock.pcapng")
    return packet_count(folder / "stock.pcapng") > shown


def test_export_pdus_writes_plain_can(tmp_path):
    exported = tmp_path / "out.pcapng"
    shark.tshark("-2", "-r", shark.NESTED, "-U", "Tunnelled CAN", "-w", exported)
    packets = shark.fields(exported, FRAME_FIELDS, program=shark.stock_tshark)
    frames = [(int(packet["can.id"][0], 0), int(packet["can.len"][0]), "".join(packet["data.data"]).replace(":", ""))
              for packet in packets if packet["can.len"] != ["0"] and packet["data.data"]]
    inner = [record for record in project.records(shark.NESTED) if record["proto"] == "canmod"]
    assert len(packets) == len(inner)
    assert [frame for frame in frames if any(bytes.fromhex(frame[2]))] == \
        [(record["id"], record["len"], record["data"]) for record in inner if any(bytes.fromhex(record["data"]))]


def test_export_pdus_counts_a_transmit_and_its_echo_once(tmp_path):
    capture = project.CAPTURES / "mach" / "udp-echoes.pcap"
    shark.tshark("-2", "-r", capture, "-U", "Tunnelled CAN", "-w", tmp_path / "out.pcapng")
    on_bus = [record for record in project.records(capture) if record["direction"] == "from-gateway"]
    assert packet_count(tmp_path / "out.pcapng") == len(on_bus)
