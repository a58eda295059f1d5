"""Requests whose responses are overdue, and the text of expert items."""

import project
import shark
import wire

ON = shark.options("thingset.mode:on")
PLAIN = [wire.Frame(0x123, b"\x01")]
ASK, ANSWER = wire.thingset(0x01, 0x0A, b"?Bat"), wire.thingset(0x0A, 0x01, b":85 1")


def write_log(folder, *events):
    """Each event is a time in seconds and a list of frames."""
    path = folder / "in.log"
    path.write_text("".join(f"({1700000000 + time:.6f}) can0 {frame.id:0{8 if frame.ext else 3}X}#{frame.data.hex()}\n"
                            for time, frames in events for frame in frames))
    return path


def overdue(capture):
    return shark.links(shark.fields(capture, ["thingset.overdue_request"], *ON, passes=1), "thingset.overdue_request")


def test_one_pass_finds_a_dead_node_on_a_plain_frame(tmp_path):
    capture = write_log(tmp_path, (0, ASK), (0.01, ANSWER), (2, ASK), (2.9, PLAIN), (3.1, PLAIN), (5, PLAIN))
    (line,) = shark.tshark("-r", capture, *ON, "-Y", "thingset.note.overdue && !thingset").splitlines()
    assert line.split()[0] == "5" and "[0x0A@can0: Overdue response to GET Bat in #3]" in line
    packets = shark.fields(capture, ["_ws.expert.message"], *ON)
    assert [packet["_ws.expert.message"] for packet in packets] == [
        [], [], ["0x0A@can0: No response to GET Bat"], [], ["0x0A@can0: Overdue response to GET Bat"], []]


def test_a_call_that_was_slow_gets_twice_as_long(tmp_path):
    assert overdue(write_log(tmp_path, (0, ASK), (1.5, PLAIN), (2, ANSWER), (10, ASK), (13, PLAIN), (13.5, ANSWER),
                             (20, ASK), (26, PLAIN), (28, PLAIN))) == {(2, 1), (9, 7)}


def test_a_response_is_not_overdue_while_its_fragments_come(tmp_path):
    answer = wire.thingset(0x0A, 0x01, b':85 "a long answer, of five frames"')
    assert overdue(write_log(tmp_path, (0, ASK), *((0.6 * n, [frame]) for n, frame in enumerate(answer, 1)),
                             (9, PLAIN))) == set()


def test_progress_keeps_a_call_waiting(tmp_path):
    """At a quarter of its speed, this capture has a call of over a second, whose progress messages come sooner."""
    lines = [line[1:].split(")") for line in (project.CAPTURES / "shv" / "errors-delay-abort.log").open()]
    start = float(lines[0][0])
    capture = tmp_path / "slow.log"
    capture.write_text("".join(f"({start + 4 * (float(time) - start):.6f}){rest}" for time, rest in lines))
    packets = shark.fields(capture, ["shv.response_time", "shv.overdue_request"], "-o", "shv.mode:on", passes=1)
    assert max(map(float, shark.values(packets, "shv.response_time"))) > 1.2
    assert shark.values(packets, "shv.overdue_request") == []


def test_errors_name_their_node_and_kind(tmp_path):
    capture = write_log(tmp_path, (0, ASK), (0.01, wire.thingset(0x0A, 0x01, b":A4")))
    assert shark.values(shark.fields(capture, ["_ws.expert.message"], *ON), "_ws.expert.message") == [
        "0x0A@can0: Not Found in answer to GET Bat"]
    packets = shark.fields(project.CAPTURES / "mach" / "error-messages.pcap", ["_ws.expert.message", "mach.error"],
                           "-Y", "mach.note.bus_error")
    assert packets
    for packet in packets:
        assert any(":CAN" in text and text.endswith(f": Bus error: {packet['mach.error'][0]}")
                   for text in packet["_ws.expert.message"])
