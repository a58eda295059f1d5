# SPDX-License-Identifier: GPL-2.0-or-later
"""Each signal is a field."""

import shark
from check_support import request, response, write_log
from signal_support import DRIVE, MIXED, TRUCK, rows


def test_fields_are_the_decoders_samples():
    samples = rows("--dbc", f"S3={TRUCK}", DRIVE)
    names = sorted({row["signal"] for row in samples})
    settings = shark.options(f"signals.dbc:S3={TRUCK}", "signals.fields:Bat.rVoltage_V,Bat.rCurrent_A")
    packets = shark.fields(DRIVE, [f"signals.{name}" for name in names], *settings)
    assert len(names) == 6
    for name in names:
        wanted = [float(row["value"]) for row in samples if row["signal"] == name]
        assert [float(value) for value in shark.values(packets, f"signals.{name}")] == wanted


def test_a_label_can_be_filtered_on_and_lines_have_units():
    text = shark.tshark("-2", "-r", DRIVE, "-o", f"signals.dbc:{TRUCK}", "-Y", 'signals.Drive.Gear == "Fourth"', "-V")
    assert "Drive.Gear: 4 (Fourth)" in text and " km/h\n" in text and "(Third)" not in text


def test_names_from_the_traffic_and_a_new_file_need_no_restart(tmp_path):
    (tmp_path / "new.dbc").write_text(TRUCK.read_text().replace("(1,0) [0|4]", "(0.5,0) [0|4]"))
    answers = shark.sharkd([
        ("setconf", {"name": "signals.dbc", "value": str(TRUCK)}),
        ("load", {"file": str(DRIVE)}),
        ("frames", {"filter": "signals.Bat.rVoltage_V > 0"}),
        ("setconf", {"name": "signals.dbc", "value": str(tmp_path / "new.dbc")}),
        ("load", {"file": str(DRIVE)}),
        ("frames", {"filter": "signals.Drive.Gear == 1.5"}),
    ])
    thirds = [row for row in rows("--dbc", TRUCK, DRIVE) if row["label"] == "Third"]
    assert (len(answers[2]), len(answers[5])) == (60, len(thirds))


def test_an_object_may_be_called_like_a_field_of_ours(tmp_path):
    log = write_log(tmp_path / "a.log", [pair for n in range(8) for pair in ((n, request("name")), (n, response(n)))])
    packets = shark.fields(log, ["signals.name_"], "-o", "signals.fields:name")
    assert shark.values(packets, "signals.name_") == [str(n) for n in range(8)]


def test_a_frame_with_signals_still_reaches_stock_dissectors(tmp_path):
    log = write_log(tmp_path / "a.log", [(0, "00000201#FFFFFFFFFFFFFFFF")])
    packets = shark.fields(log, ["signals.Wide.Count", "j1939.pgn"], "-o", f"signals.dbc:{MIXED}",
                           "-d", "can.subdissector=j1939")
    assert packets[0]["signals.Wide.Count"] == [str(2**64 - 1)] and packets[0]["j1939.pgn"] == ["0"]
