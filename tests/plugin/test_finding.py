"""Finding things: links, columns, expert information, statistics and the profile."""

import collections
import re
from xml.etree import ElementTree

import pytest

import project
import shark
import wire
from wire import Frame

THINGSET_ON = shark.options("thingset.mode:on")
CHAT, NOTE, WARNING, ERROR = (str(level << 20) for level in (2, 4, 6, 8))


def capture_of(name):
    return project.CAPTURES / name


@pytest.fixture(name="dialogue")
def dialogue_fixture(tmp_path):
    """Packets 1 to 4 are a request and its answer; then an error, no answer, no request, and a cut message."""
    return wire.write_frames(tmp_path / "dialogue.pcapng", [
        *wire.thingset(0x01, 0x0A, b"?Bat"),
        *wire.thingset(0x0A, 0x01, b':85 {"rV":12.9}'),
        *wire.thingset(0x01, 0x0B, b"?Nope"),
        *wire.thingset(0x0B, 0x01, b":A4"),
        *wire.thingset(0x01, 0x0C, b"?Bat"),
        *wire.thingset(0x0D, 0x01, b":84"),
        *wire.thingset(0x01, 0x0E, b"?Cut/byTheEnd")[:1],
    ])


def test_fragments_and_messages_link_both_ways(dialogue):
    names = ["thingset.fragment", "thingset.reassembled_in", "thingset.request_frame", "thingset.response_in"]
    packets = shark.fields(dialogue, [*names, "thingset.response_time"], *THINGSET_ON)
    assert [shark.links(packets, name) for name in names] == [
        {(4, 2), (4, 3), (4, 4)}, {(2, 4), (3, 4)}, {(4, 1), (6, 5)}, {(1, 4), (5, 6)}]
    assert shark.values(packets, "thingset.response_time") == ["0.003000000", "0.001000000"]


@pytest.mark.parametrize("name, forward, backward", [
    ("mach/udp-echoes.pcap", "mach.echo_in", "mach.request_frame"),
    ("canmod/both-directions.log", "canmod.echo_in", "canmod.request_frame"),
    ("shv/login-session.log", "shv.response_in", "shv.request_frame"),
    ("shv/login-session.log", "shv.acknowledged_in", "shv.acknowledges"),
])
def test_every_link_has_its_reverse(name, forward, backward):
    packets = shark.fields(capture_of(name), [forward, backward])
    assert shark.links(packets, forward) == {(to, start) for start, to in shark.links(packets, backward)} != set()


def test_tcp_segments_link_to_the_packet_that_completes_their_message():
    packets = shark.fields(capture_of("mach/tcp-split-coalesced.pcapng"), ["mach.fragment", "mach.reassembled_in"])
    needed = {(part, whole) for whole, part in shark.links(packets, "mach.fragment") if part != whole}
    assert shark.links(packets, "mach.reassembled_in") == needed != set()


def test_notes_mark_what_is_no_damage(dialogue):
    notes = {"error_status": "6", "unanswered": "7", "unasked": "8", "cut_by_end": "9"}
    packets = shark.fields(dialogue, [*(f"thingset.note.{note}" for note in notes), "_ws.expert.severity"],
                           *THINGSET_ON)
    for note, number in notes.items():
        noted = [packet for packet in packets if packet[f"thingset.note.{note}"]]
        assert shark.values(noted, "frame.number") == [number]
    assert shark.values(packets, "_ws.expert.severity") == [NOTE, NOTE, NOTE, CHAT]


@pytest.mark.parametrize("name, note", [
    ("shv/duplicates-and-resends.log", "shv.note.duplicate"),
    ("shv/abort-before-ack.log", "shv.note.aborted"),
    ("shv/errors-delay-abort.log", "shv.note.error_status"),
    ("shv/starts-mid-message.log", "shv.note.cut_by_start"),
    ("mach/error-messages.pcap", "mach.note.bus_error"),
])
def test_notes_on_sound_traffic_are_no_warnings(name, note):
    packets = shark.fields(capture_of(name), [note, "_ws.expert.severity"])
    assert shark.values(packets, note)
    assert set(shark.values(packets, "_ws.expert.severity")) <= {CHAT, NOTE}


def test_every_fault_is_expert_information_even_with_no_tree():
    capture = capture_of("canmod/odd-senders-and-bad-payloads.log")
    arguments = shark.options("canmod.mode:on")
    faults = [record for record in project.records(*arguments, capture) if record["kind"] == "fault"]
    report = shark.tshark("-r", capture, *arguments, "-q", "-z", "expert,warn")
    errors = sum(fault["fault"] == "bad-record" for fault in faults)
    assert sum(map(int, re.findall(r"^(?:Errors|Warns) \((\d+)\)", report, re.M))) == len(faults)
    assert int(re.search(r"^Errors \((\d+)\)", report, re.M)[1]) >= errors > 0
    assert all(fault["detail"] in report for fault in faults)


def test_columns_read_as_a_conversation(dialogue):
    rows = shark.columns(dialogue, *THINGSET_ON)
    assert rows[0] == ("0x01@can0", "0x0A@can0", "ThingSet", "GET Bat")
    assert rows[3][:3] == ("0x0A@can0", "0x01@can0", "ThingSet")
    assert '{"rV":12.9}' in rows[3][3]


def test_columns_put_a_message_before_plain_frames(tmp_path):
    frames = [*[Frame(0x123, bytes(8))] * 200, *wire.thingset(0x01, 0x0A, b"?Bat")]
    capture = wire.write_gateway(tmp_path / "in.pcapng", frames, frames[:1])
    crowded, plain = shark.columns(capture, *THINGSET_ON, "-o", "mach.mode:on")
    assert crowded[:3] == ("0x01@192.0.2.100:CAN0", "0x0A@192.0.2.100:CAN0", "ThingSet")
    assert crowded[3].startswith("CAN0: GET Bat [no response before the capture ends] | ")
    assert crowded[3].endswith("(+198 more)") and len(crowded[3]) < 160
    assert plain[:3] == ("192.0.2.100:CAN0", "192.0.2.1", "MACH")


def test_text_from_the_capture_stays_text(tmp_path):
    capture = wire.write_frames(tmp_path / "in.pcapng", wire.thingset(1, 2, b"\x01\x6c\x1b[2J%s%n\xff\x00\r\n"),
                                "a\x1b]0;")
    # Wireshark's own frame layer prints the interface's name raw, so it is left out.
    for form in (["-V"], ["-P"], ["-T", "fields", "-e", "thingset.endpoint", "-e", "thingset.bus"]):
        output = shark.tshark("-r", capture, *THINGSET_ON, *form)
        ours = re.sub(r"(?ms)^Frame \d.*?^ThingSet", "", output)
        assert "[2J%s%n" in ours and not re.search("[\x00-\x08\x0b-\x1f]", ours)


def test_fields_highlight_their_bytes(tmp_path):
    inner = wire.thingset(0x01, 0x0A, b"?Bat")[0]
    capture = wire.write_frames(tmp_path / "in.pcapng", wire.canmod([(2, inner)]))
    pdml = shark.tshark("-r", capture, *THINGSET_ON, "-o", wire.DECLARED_TUNNEL, "-T", "pdml", "-Y", "thingset")
    shown = {field.get("name"): field.get("value") for field in ElementTree.fromstring(pdml).iter("field")}
    assert shown["canmod.tunnel"] == "00000010"
    assert shown["canmod.data"] == inner.data.hex()
    assert shown["thingset.endpoint"] == b"Bat".hex()
    assert shown["thingset.src"] == shown["canmod.id"] and shown["canmod.id"].endswith("000a01")


def test_a_value_is_a_tree(tmp_path):
    capture = wire.write_frames(tmp_path / "in.pcapng", wire.thingset(0x0A, 0x01, b':85 {"a":[1,{"b":true}],"c":"d"}'))
    members = shark.values(shark.fields(capture, ["thingset.member"], *THINGSET_ON), "thingset.member")
    assert [member.split(":")[0] for member in members] == ["a", "[0]", "[1]", "b", "c"]
    assert members[1] == "[0]: 1"


@pytest.mark.parametrize("protocol, name, which",
                         [("thingset", "items.log", "kind"), ("shv", "get-set-signals.log", "rpc")])
def test_numbers_can_be_plotted(protocol, name, which):
    capture = project.CAPTURES / protocol / name
    texts = [str(record.get("value")) for record in project.records(capture) if record.get(which) in ("item", "signal")]
    highest = max(float(text) for text in texts if re.fullmatch(r"-?[\d.]+", text))
    # With no quotes, which sharkd 4.0 does not unescape, and with the field, which only the GUI adds by itself.
    condition = f"({protocol}.{which} == item || {protocol}.{which} == signal) && {protocol}.number"
    _, graph = shark.sharkd([("load", {"file": str(capture)}),
                             ("iograph", {"graph0": f"max:{protocol}.number", "filter0": condition,
                                          "interval": 600000})])
    assert graph["iograph"][0]["items"] == [pytest.approx(highest)]


def tree_counts(report):
    """A stats tree as counts by path."""
    counts, path = {}, []
    for indent, name, count in re.findall(r"^( *)(\S.*?) +(\d+) {5,}", report, re.M):
        path[len(indent):] = [""] * (len(indent) - len(path)) + [name]
        counts[tuple(filter(None, path))] = int(count)
    return counts


def test_traffic_statistics_agree_with_the_decoder():
    records = project.records(shark.NESTED)
    counts = tree_counts(shark.tshark("-2", "-q", "-r", shark.NESTED, "-z", "canpeel,tree"))
    frames = collections.Counter((record["bus"], f"{record['id']:0{8 if record['ext'] else 3}X}")
                                 for record in records if record["kind"] == "frame" and "request_frame" not in record)
    assert {path[1:]: count for path, count in counts.items()
            if path[0].startswith("Frames") and len(path) == 3} == frames
    nodes = collections.Counter((record["bus"], f"SHV node 0x{record['src']:02X}")
                                for record in records if record["proto"] == "shv")
    assert nodes and all(counts["Records by bus and node", *node] == count for node, count in nodes.items())


def test_fault_statistics_agree_with_the_decoder():
    capture = capture_of("thingset/lost-frames.log")
    faults = collections.Counter(record["fault"] for record in project.records(capture) if "fault" in record)
    counts = tree_counts(shark.tshark("-2", "-q", "-r", capture, "-z", "thingset,tree"))
    assert {path[1]: count for path, count in counts.items()
            if path[0].startswith("Faults") and len(path) == 2} == faults


def test_response_times_and_conversations(dialogue):
    report = shark.tshark("-2", "-q", "-r", dialogue, *THINGSET_ON, "-z", "thingset,srt", "-z", "conv,thingset",
                          "-z", "endpoints,thingset")
    assert re.search(r"GET Bat +1 +0\.003000", report) and re.search(r"GET Nope +1 +0\.001000", report)
    assert re.search(r"0x01@can0 +<-> 0x0A@can0 +3 .* 1 .* 4 ", report)
    assert re.search(r"^0x01@can0 +9 ", report, re.M)


def test_conversation_and_node_filters(dialogue):
    for condition, numbers in (('thingset.conversation == "0x01-0x0A@can0"', "1234"),
                               ('thingset.node == "0x0B@can0"', "56")):
        assert shark.values(shark.fields(dialogue, [], *THINGSET_ON, "-Y", condition), "frame.number") == list(numbers)


def test_the_profile_colours_packets(dialogue):
    packets = shark.fields(dialogue, ["frame.coloring_rule.name"], "-C", "canpeel", "--color", *THINGSET_ON)
    assert shark.values(packets, "frame.coloring_rule.name")[2:7] == [
        "ThingSet transport", "ThingSet message", "ThingSet message", "Error response", "Unanswered or suspect"]


def test_the_profile_has_columns_and_valid_filters(dialogue):
    line = shark.tshark("-2", "-C", "canpeel", "-r", dialogue, *THINGSET_ON).split("\n")[3]
    assert "0.003000000" in line and re.search(r" can0 +1800010A ", line)
    profile = project.ROOT / "plugin" / "profile"
    filters = re.findall(r'^"TRUE","[^"]*","([^"]*)"', (profile / "dfilter_buttons").read_text(), re.M)
    filters += re.findall(r"^@[^@]*@([^@]*)@", (profile / "colorfilters").read_text(), re.M)
    assert len(filters) > 10
    assert shark.tshark("-r", dialogue, *THINGSET_ON, "-Y", " || ".join(f"({text})" for text in filters))


def test_mach_highlights_only_the_udp_payload():
    pdml = shark.tshark("-r", project.CAPTURES / "mach" / "udp-echoes.pcap", "-Y", "frame.number == 3", "-T", "pdml")
    assert re.search(r'<proto name="mach" .* size="17" pos="42"', pdml)
