# SPDX-License-Identifier: GPL-2.0-or-later
"""What `stats` and `decode` say of the messages of DBC files."""

import json

import long_messages
import wire
from project import CAPTURES, canpeel

SIGNALS = CAPTURES / "signals"


def test_the_sample_captures_are_what_their_generator_makes():
    assert (SIGNALS / "lamp.log").read_text() == long_messages.lamp()
    assert (SIGNALS / "boat.log").read_text() == long_messages.boat()


def test_each_id_has_the_names_of_its_messages(tmp_path):
    dbc = tmp_path / "more.dbc"
    dbc.write_text(f'BO_ {0x98FEE3FE} EC1: 28 Node\n SG_ Idle : 0|16@1+ (1,0) [0|0] "" Node\n'
                   'BA_ "ProtocolType" "J1939";\n')
    frames = [*wire.j1939_broadcast(0, 65226, bytes(10)), *wire.j1939_broadcast(0, 65251, bytes(28)),
              *wire.j1939_broadcast(1, 65260, bytes(17)), *long_messages.dm1(0), wire.Frame(0x123, bytes(8))]
    capture = wire.write_frames(tmp_path / "truck.pcapng", frames * 2)
    command = ["stats", "--ids", "--dbc", SIGNALS / "lamp.dbc", "--dbc", dbc, capture]
    assert {row["id"]: row["messages"] for row in json.loads(canpeel(*command, "--json").stdout)["ids"]} == {
        0x123: [], 0x18FECA00: ["DM1"], 0x1CECFF00: ["DM1", "EC1"], 0x1CEBFF00: ["DM1", "EC1"], 0x1CECFF01: [],
        0x1CEBFF01: []}
    text = canpeel(*command).stdout
    assert text.count("  DM1, EC1\n") == 2 and "no DBC file covers 3 of 6 IDs\n" in text
    assert "messages" not in json.loads(canpeel("stats", "--ids", "--json", capture).stdout)["ids"][0]


def test_broken_and_cut_messages_are_counted(tmp_path):
    first, whole, broken, last = map(long_messages.position, range(4))
    capture = wire.write_frames(tmp_path / "boat.pcapng", [*first[3:], *whole, *broken[:2], *broken[3:], *last[:3]])
    arguments = ["--dbc", SIGNALS / "boat.dbc", capture]
    counts = json.loads(canpeel("stats", "--json", *arguments).stdout)["buses"][0]["protocols"]["signals"]
    assert (counts["records"], sum(counts["faults"].values())) == (1, 1)
    assert (counts["cut_by_start"], counts["cut_by_end"]) == (1, 1)
    text = canpeel("decode", *arguments).stdout
    assert text.count("FAULT") == 1
    assert "1 message was cut by the start" in text and "1 message was cut by the end" in text
