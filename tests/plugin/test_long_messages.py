# SPDX-License-Identifier: GPL-2.0-or-later
"""The long messages of a DBC file have links, faults and folds in Wireshark, as those of any other transport."""

import re

import pytest
import shark
import wire
from project import CAPTURES, ROOT, records

SIGNALS = CAPTURES / "signals"
BOAT, LAMP = SIGNALS / "boat.log", SIGNALS / "lamp.log"
DBC = f"""\
BO_ {0x98FECAFE} Broadcast: 20 Node
 SG_ Last : 152|8@1+ (1,0) [0|0] "" Node
BO_ {0x8DF805FE} Fast: 27 Node
 SG_ Last : 208|8@1+ (1,0) [0|0] "" Node
BO_ {0x7E8} Answer: 27 Node
 SG_ Last : 208|8@1+ (1,0) [0|0] "" Node
BA_ "ProtocolType" "J1939";
BA_ "TransportProtocolType" BO_ {0x8DF805FE} "NMEATP";
BA_ "TransportProtocolType" BO_ {0x7E8} "ISOTP";
"""
# Each has four frames.
MESSAGES = {
    "Broadcast": wire.j1939_broadcast(0x21, 65226, bytes(range(20))),
    "Fast": wire.fast_packet(0x0DF80521, 0, bytes(range(27))),
    "Answer": wire.isotp(0x7E8, bytes(range(27))),
}


@pytest.fixture(name="dbc")
def dbc_option(tmp_path):
    (tmp_path / "long.dbc").write_text(DBC)
    return shark.options(f"signals.dbc:{tmp_path / 'long.dbc'}")


@pytest.mark.parametrize("name", MESSAGES)
def test_a_whole_and_a_broken_message(name, dbc, tmp_path):
    frames = MESSAGES[name]
    capture = wire.write_frames(tmp_path / "long.pcapng", [*frames, *frames[:2], frames[3], frames[0]])
    names = ["signals.reassembled_in", "signals.dropped_in", "signals.fragment", "signals.fault", "signals.transport",
             "signals.note.cut_by_end", f"signals.{name}.Last", "_ws.expert.message"]
    packets = shark.fields(capture, names, *dbc)

    def having(field):
        return [number for number, packet in enumerate(packets, 1) if packet[field]]

    assert shark.links(packets, "signals.reassembled_in") == {(1, 4), (2, 4), (3, 4)}
    assert shark.links(packets, "signals.fragment") == {(4, 1), (4, 2), (4, 3), (4, 4)}
    assert shark.links(packets, "signals.dropped_in") == {(5, 7), (6, 7)}
    assert having("signals.transport") == list(range(1, 9))
    assert having(f"signals.{name}.Last") == [4]
    assert having("signals.fault") == [7]
    assert packets[6]["signals.fault"][0] in packets[6]["_ws.expert.message"][0]
    assert having("signals.note.cut_by_end") == [8]


def test_only_a_known_message_that_falls_silent_has_stalled(dbc, tmp_path):
    unknown, known = wire.j1939_broadcast(0x22, 65260, bytes(20)), MESSAGES["Broadcast"]
    aborted = [wire.Frame(can_id, bytes.fromhex(data), ext=True) for can_id, data in (
        (0x1CEC0321, "10140003FFCAFE00"), (0x1CEB0321, "0100000000000000"), (0x1CEC2103, "FF02FFFFFFCAFE00"))]
    capture = wire.write_frames(tmp_path / "stalls.pcapng", [*known[:2], *known, *unknown[:2], *unknown, *aborted])
    packets = shark.fields(capture, ["signals.fault"], *dbc, "-Y", "signals.note.stalled || signals.fault")
    assert [(packet["frame.number"], packet["signals.fault"]) for packet in packets] == [
        (["2"], []), (["3"], ["incomplete-message"]), (["15"], ["aborted"])]


def test_a_chosen_stock_dissector_still_gets_the_fragments(dbc, tmp_path):
    capture = wire.write_frames(tmp_path / "long.pcapng", MESSAGES["Broadcast"])
    for path, setting, count in ((capture, dbc, 4), (LAMP, ["-o", f"signals.dbc:{SIGNALS / 'lamp.dbc'}"], 9)):
        packets = shark.fields(path, ["j1939.pgn", "signals.name"], *setting, "-d", "can.subdissector,j1939")
        assert len(shark.values(packets, "j1939.pgn")) == count
        assert shark.values(packets, "signals.name")


@pytest.mark.parametrize("view", [[], ["-X", "read_format:canpeel unwrapped"]], ids=["tunnel", "unwrapped"])
def test_the_profile_finds_a_fault_behind_a_router(view):
    [faults] = re.findall(r'"Faults","(.*?)"', (ROOT / "plugin/profile/dfilter_buttons").read_text())
    [row] = shark.columns(BOAT, *view, "-o", f"signals.dbc:{SIGNALS / 'boat.dbc'}", "-Y", faults)
    assert row[2] == "Signals" and "[Fault: " in row[3]


def test_an_excerpt_keeps_the_fragments(tmp_path):
    excerpt, dbc = tmp_path / "excerpt.pcapng", SIGNALS / "boat.dbc"
    shark.tshark("-2", "-r", BOAT, "-o", f"signals.dbc:{dbc}", "-Y", "signals.Position.Latitude > 56.15006", "-w",
                 excerpt)
    [message] = [record for record in records("--dbc", dbc, excerpt) if record.get("name") == "Position"]
    assert message["values"]["Latitude"] == pytest.approx(56.150075, abs=1e-9)


def test_fragments_are_folded_and_the_message_leads_info(dbc, tmp_path):
    capture = wire.write_gateway(tmp_path / "gateway.pcapng", MESSAGES["Fast"])
    arguments = [*dbc, "-o", "mach.mode:on"]
    top = [line for line in shark.tshark("-2", "-V", "-r", capture, *arguments).splitlines() if line[:1].strip()]
    assert [line for line in top if "fragment" in line] == [next(line for line in top if ", 3 fragments" in line)]
    assert [line for line in top if line.startswith("CAN signals")] == ["CAN signals, Fast: Last 26"]
    assert shark.columns(capture, *arguments)[0][3].startswith("CAN0: Fast: Last 26")
