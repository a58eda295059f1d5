"""Reading a capture: typing what is shown, explanations in Info, dialogues and graphs."""

import re

import pytest

import project
import shark
import wire

THINGSET_ON = shark.options("thingset.mode:on")


def matches(capture, condition, *arguments):
    return [int(number) for number in shark.values(shark.fields(capture, [], "-Y", condition, *arguments),
                                                   "frame.number")]


def test_a_dissector_for_each_channel():
    on_s3 = matches(shark.NESTED, 'canmod.channel == "S3"')
    assert matches(shark.NESTED, "j1939", "-o", "canpeel.decode_as:S3=j1939,S4=canopen") == on_s3 != []
    assert set(matches(shark.NESTED, "j1939", "-o", "canpeel.decode_as:S4=j1939")).isdisjoint(
        set(on_s3) - set(matches(shark.NESTED, 'canmod.channel == "S4"')))


@pytest.mark.parametrize("value, cause", [("S3=j1393", "is not one of"), ("j1939", "BUS=DISSECTOR"),
                                          ("S3=j1939,S4", '"S4" is not BUS=DISSECTOR')])
def test_a_wrong_choice_of_dissector_is_named(value, cause):
    assert cause in shark.tool("tshark", "-r", shark.NESTED, "-o", f"canpeel.decode_as:{value}", status=None).stderr


@pytest.mark.parametrize("shown, released", [
    ('thingset.method == "GET"', 'thingset.method == "get"'),
    ("thingset.method_enum == GET", 'thingset.method == "get"'),
    ("thingset.kind_enum == response", 'thingset.kind == "response"'),
    ('thingset.node == "0x05@010:S1"', 'thingset.node matches "^0x05@.+/010:S1$"'),
])
def test_what_is_shown_can_be_typed(shown, released):
    assert matches(shark.NESTED, shown) == matches(shark.NESTED, released) != []


def test_a_misspelt_word_is_refused():
    done = shark.tool("tshark", "-r", shark.NESTED, "-Y", "thingset.method_enum == GTE", status=None)
    assert done.returncode != 0 and "GTE" in done.stderr


def test_silence_is_explained(tmp_path):
    answer = wire.thingset(0x0A, 0x01, b':85 "a long answer, of four frames"')
    capture = wire.write_frames(tmp_path / "in.pcapng", [
        *wire.thingset(0x01, 0x0A, b"?Bat"), answer[0], *answer[2:],
        *wire.thingset(0x01, 0x0B, b"?Bat"), *wire.thingset(0x01, 0x0B, b"?Sol")])
    infos = [row[3] for row in shark.columns(capture, *THINGSET_ON)]
    assert infos[0] == "GET Bat [no response: sequence-gap in #3]"
    assert infos[-2] == f"GET Bat [no response; next request in #{len(infos)}]"


def test_a_stalled_message_is_marked_on_its_own_last_packet(tmp_path):
    message = wire.thingset(0x01, 0x0A, b"?A/long/path/of/four/frames")
    capture = wire.write_frames(tmp_path / "in.pcapng", message[:2] + message)
    assert matches(capture, "thingset.note.stalled", *THINGSET_ON) == [2]
    assert "stalled" in shark.columns(capture, *THINGSET_ON)[1][3]


def end_after(folder, frames, seconds, link_type, packet):
    """A capture of those frames, and of one more packet on another interface, that many seconds after the first."""
    first = wire.write_frames(folder / "first.pcapng", frames)
    last = wire.write_packets(folder / "last.pcapng", link_type, [packet], "other")
    shark.tool("editcap", "-t", seconds, last, folder / "late.pcapng")
    shark.tool("mergecap", "-w", folder / "in.pcapng", first, folder / "late.pcapng")
    return folder / "in.pcapng"


THINGSET_START = wire.thingset(0x01, 0x0A, b"?A/long/path/of/four/frames")[0]
SHV_START = wire.Frame(0x701, bytes([0x10, 0x02, 0x01]) + b"\x8b" * 61, fd=True)
OTHER_FRAME = (wire.SOCKETCAN, wire.socketcan(wire.Frame(0x123, b"\x01")))
ETHERNET, USER_LINK = 1, 147


@pytest.mark.parametrize("protocol, frames, last", [
    ("thingset", [THINGSET_START], OTHER_FRAME),
    ("thingset", wire.canmod([(1, THINGSET_START)]), (ETHERNET, wire.ethernet(bytes(46), 0x88B5))),
    ("shv", [SHV_START], (USER_LINK, b"no link type of ours"))])
def test_a_message_that_stalls_until_the_end_is_a_fault(tmp_path, protocol, frames, last):
    capture = end_after(tmp_path, frames, 3, *last)
    start, end = str(len(frames)), str(len(frames) + 1)
    expected = {"fault": [end], "fault.timeout": [end], "dropped_in": [start], "note.stalled": [start],
                "note.cut_by_end": []}
    settings = {f"{protocol}.mode": "on", "canmod.tunnels": "0x010/0x011"}
    packets = shark.fields(capture, [f"{protocol}.{name}" for name in expected],
                           *shark.options(*map(":".join, settings.items())))
    for name, numbers in expected.items():
        assert [packet["frame.number"][0] for packet in packets if packet[f"{protocol}.{name}"]] == numbers, name
    assert shark.values(packets, f"{protocol}.dropped_in") == [end]

    # Each filter is a further pass, which must not repeat the fault.
    faults = ("frames", {"filter": f'{protocol}.fault == "timeout"'})
    answers = shark.sharkd([*(("setconf", {"name": name, "value": value}) for name, value in settings.items()),
                            ("load", {"file": str(capture)}), faults, faults])
    for rows in answers[-2:]:
        assert [(str(row["num"]), row["c"][-1].count("[Fault: timeout]")) for row in rows] == [(end, 1)]


def test_a_message_that_the_end_cuts_is_no_fault(tmp_path):
    capture = end_after(tmp_path, [THINGSET_START], 0.5, USER_LINK, b"no link type of ours")
    assert matches(capture, "thingset.fault || thingset.note.stalled", *THINGSET_ON) == []
    assert matches(capture, "thingset.note.cut_by_end", *THINGSET_ON) == [1]


def test_a_fetch_is_labelled_with_the_names_asked_for(tmp_path):
    capture = wire.write_frames(tmp_path / "in.pcapng", [
        *wire.thingset(0x01, 0x0A, b'?Bat ["rVoltage_V","rCurrent_A"]'), *wire.thingset(0x0A, 0x01, b":85 [12.9,-3]")])
    members = shark.fields(capture, ["thingset.member"], *THINGSET_ON)[-1]["thingset.member"]
    assert members == ["rVoltage_V: 12.9", "rCurrent_A: -3"]


def test_the_keys_of_dir_have_names():
    members = shark.values(shark.fields(project.CAPTURES / "shv" / "login-session.log", ["shv.member"], "-Y",
                                        'shv.method == "dir" && shv.rpc == "response"'), "shv.member")
    assert '1 (name): "dir"' in members


@pytest.fixture(name="two_pairs")
def two_pairs_fixture(tmp_path):
    """A gateway's packet that holds two requests, and one that holds both answers."""
    return wire.write_gateway(tmp_path / "in.pcapng",
                              wire.thingset(0x01, 0x0A, b"?Bat") + wire.thingset(0x01, 0x0B, b"?Solar"),
                              wire.thingset(0x0B, 0x01, b":85 2") + wire.thingset(0x0A, 0x01, b":85 1"))


def report(capture, statistic):
    return shark.tshark("-2", "-q", "-r", capture, *THINGSET_ON, "-o", "mach.mode:on", "-z", statistic)


def test_following_a_pair_of_nodes(two_pairs):
    lines = report(two_pairs, "follow,thingset,ascii,1").splitlines()
    said = [line for line in lines if "GET" in line]
    assert len(said) == 2 and all("Solar" in line for line in said)


def test_an_arrow_for_each_message(two_pairs):
    graph = report(two_pairs, "flow,thingset,standard")
    assert len(re.findall(r"-->|<--", graph)) == 4 and all(node in graph for node in ("0x01@", "0x0A@", "0x0B@"))


def test_response_times_by_node(two_pairs):
    assert len(re.findall(r"0x0[AB]@\S+ +1 +0\.001000", report(two_pairs, "thingset,srt"))) == 2


def profile_lines(name):
    return (project.ROOT / "plugin" / "profile" / name).read_text()


@pytest.mark.parametrize("condition", re.findall(r'^"TRUE","[^"]+","([^"]+)"', profile_lines("dfilter_buttons"), re.M)
                         + re.findall(r"%Cus:([^:]+):", profile_lines("preferences")))
def test_each_button_and_column_finds_something(condition):
    samples = [shark.NESTED, *(project.CAPTURES / name for name in (
        "thingset/lost-frames.log", "shv/errors-delay-abort.log", "thingset/text-requests.log"))]
    assert any(matches(capture, condition) for capture in samples)


def assert_fields_equal_columns(capture, *arguments):
    names = [f"-e_ws.col.{title}" for title in ("Source", "Destination", "Protocol", "Info")]
    lines = shark.tshark("-2", "-r", capture, "-T", "fields", *names, *arguments).splitlines()
    assert [tuple(line.split("\t")) for line in lines] == shark.columns(capture, *arguments) != []


@pytest.mark.parametrize("name", ["nested/gateway-router-devices.pcapng", "canmod/both-directions.log",
                                  "mach/udp-echoes.pcap"])
def test_the_fields_of_columns_are_what_the_columns_show(name):
    assert_fields_equal_columns(project.CAPTURES / name, "-Y", "mach || canmod")


def test_the_fields_of_columns_show_a_dbc_message_on_a_plain_bus(tmp_path):
    capture = tmp_path / "plain.pcapng"
    project.canpeel("convert", project.CAPTURES / "signals/drive.log", "-w", capture)
    dbc = shark.options(f"signals.dbc:{project.CAPTURES / 'signals/truck.dbc'}")
    assert_fields_equal_columns(capture, *dbc, "-Y", "signals.kind")
