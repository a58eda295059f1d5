"""What a packet of many frames shows first: in its row, and in its tree."""

from xml.etree import ElementTree

import pytest

import shark
import wire
from wire import Frame

ON = shark.options("thingset.mode:on", "mach.mode:on")
LONG_ANSWER = b':85 "' + b"x" * 130 + b'"'
PLAIN = Frame(0x123, b"\x01")


def ask(*nodes):
    return [frame for node in nodes for frame in wire.thingset(1, node, b"?Bat")]


def answer(payload, *nodes):
    return [frame for node in nodes for frame in wire.thingset(node, 1, payload)]


@pytest.fixture(name="capture")
def capture_fixture(tmp_path):
    long_answer = answer(LONG_ANSWER, 2)
    return wire.write_gateway(
        tmp_path / "in.pcapng",
        ask(2), [*long_answer[:9], PLAIN, *long_answer[9:]],
        ask(3, 4, 5, 6), answer(b":85 1", 3, 4, 5) + answer(b":A4", 6),
        ask(3, 4, 5, 6, 7), answer(b":A4", 3, 4, 5, 6) + answer(b":85 1", 7),
        ask(8), ask(9), answer(b":85 9", 9) + answer(b":85 8", 8),
        long_answer[:1])


def trees(capture, *arguments):
    return list(ElementTree.fromstring(shark.tshark("-2", "-r", capture, "-T", "pdml", *arguments)))


def lines(item):
    return [child.get("showname", child.get("show")) for child in item if child.get("hide") is None]


def below_udp(packet):
    shown = [item for item in packet.iter() if item in list(packet) or item.get("name") == "canpeel.message_count"]
    shown = [item for item in shown if item.get("showname") and item.get("hide") is None]
    return shown[[item.get("name") for item in shown].index("udp") + 1:]


def test_fragments_fold_and_the_answer_comes_early(capture):
    packets = trees(capture, *ON)
    fold, _, _, message, hint = below_udp(packets[1])
    assert fold.get("showname") == "MACH CAN gateway, 19 fragments, 1 plain frame"
    assert [line.split(":")[0] for line in lines(message)[:5]] == [
        "Transport", "Kind", "Value", "Request in", "Response time"]
    assert "canpeel unwrapped" in hint.get("showname")
    assert [item.get("name") for item in below_udp(packets[3])[:-1]] == ["mach", "thingset"] * 4
    for alone in (packets[0], packets[9]):
        assert [item.get("name") for item in below_udp(alone)] == ["mach", "can", "thingset"]


def test_folding_keeps_every_field_in_order():
    folded, flat = (trees(shark.NESTED, "-o", f"canpeel.fold:{choice}") for choice in ("true", "false"))
    assert sum(map(len, folded)) < sum(map(len, flat))
    for one, other in zip(folded, flat, strict=True):
        named = [[(field.get("name"), field.get("show")) for field in packet.iter("field") if "." in field.get("name")]
                 for packet in (one, other)]
        assert named[0] == named[1]


def test_info_leads_with_errors_and_slow_answers(capture):
    rows = shark.columns(capture, *ON)
    assert "frame" not in rows[1][3] and rows[1][3].endswith("(+1 more)")
    assert rows[3][0].startswith("0x06@") and "Not Found" in rows[3][3].split(" | ")[0]
    assert rows[5][3].count("Not Found") == 3 and rows[5][3].endswith("(+1 error, +1 more)")
    assert rows[8][0].startswith("0x08@") and "(2.0 ms)" in rows[8][3].split(" | ")[0]
    assert rows[9][3].startswith("CAN0: First frame")


def test_the_fields_of_a_row_agree_with_its_columns():
    layout = ('gui.column.format:"P","%p","p","%Cus:canpeel.row.protocol","S","%s","D","%d","b","%Cus:canpeel.row.bus",'
              '"t","%Cus:canpeel.row.response_time","I","%i"')
    arguments = ["-2", "-r", shark.NESTED, "-o", "canpeel.decode_as:S3=j1939"]
    output = shark.tshark(*arguments, "-T", "tabs", "-o", layout)
    rows = [[cell.strip() for cell in line.split("\t") if cell != "→"] for line in output.splitlines()]
    for protocol, field, source, destination, bus, time, info in rows:
        assert protocol == field and bus != "" and (bus in source or bus in destination or "First frame" in info)
        if protocol in ("ThingSet", "SHV") and "s)" in info.split(" | ")[0][-2:]:
            assert time != ""
    # A filter, like a colouring rule, runs with no columns.
    found = shark.tshark(*arguments, "-Y", 'canpeel.row.protocol == "J1939" || canpeel.row.response_time > 0.005',
                         "-T", "fields", "-e", "frame.number").split()
    assert found == [str(number) for number, row in enumerate(rows, 1)
                     if row[0] == "J1939" or float(row[5] or 0) > 0.005] != []


def test_a_plain_frame_has_a_bus(tmp_path):
    capture = wire.write_frames(tmp_path / "in.pcapng", [PLAIN], "body")
    assert shark.values(shark.fields(capture, ["canpeel.row.bus"]), "canpeel.row.bus") == ["body"]


def test_a_double_reads_in_decimal_and_keeps_its_value(tmp_path):
    message = bytes.fromhex("1081 01 8B4841FF 8A42 88 830000000000803540 41 FF FF")
    capture = wire.write_frames(tmp_path / "in.pcapng", [Frame(0x701, message.ljust(24, b"\0"), fd=True)])
    value = trees(capture, "-o", "shv.mode:on")[0].find(".//field[@name='shv.value']")
    assert (value.get("showname"), value.get("show")) == ("Value: [21.5,1]", "[0x1.58p+4,1]")
