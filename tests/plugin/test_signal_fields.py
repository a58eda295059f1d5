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


def test_a_column_outlives_edits_of_its_dbc_file(tmp_path):
    """Like the GUI, sharkd does not compile its columns again at a reload."""
    def write_dbc(name="Speed", sign="+", factor=1, unit="", labels=""):
        dbc.write_text(f'BO_ 256 Drive: 8 Node\n SG_ {name} : 0|8@1{sign} ({factor},0) [0|0] "{unit}" Node\n'
                       + (f"VAL_ 256 {name} {labels};\n" if labels else ""))

    def column_after(**edit):
        write_dbc(**edit)
        ask("load", file=str(log))
        return [packet["c"][0] for packet in ask("frames")]

    dbc = tmp_path / "car.dbc"
    log = write_log(tmp_path / "a.log", [(0, "100#0200000000000000"), (1, "100#FF00000000000000")])
    write_dbc(unit="kmh")
    preferences = f'signals.dbc: {dbc}\ngui.column.format: "Speed", "%Cus:signals.Drive.Speed:0:R"\n'
    with shark.sharkd_dialogue(tmp_path, preferences) as ask:
        ask("status")
        assert column_after(unit="km/h") == ["2 km/h", "255 km/h"]
        assert column_after() == ["2", "255"]
        assert column_after(name="Pace") == ["", ""]
        assert "Slow" in column_after(labels='2 "Slow"')[0]
        assert "Crawl" in column_after(labels='2 "Crawl"')[0]
        assert column_after(unit="km/h") == ["2", "255"]
        assert column_after(sign="-") == ["2", "-1"]
        assert "changed the type" not in (tmp_path / "said").read_text()

        # The field stays an integer. It never holds a wrong value, and the tree has the right one.
        assert column_after(factor=0.5) == ["1", ""]
        assert "Drive.Speed: 127.5" in str(ask("frame", frame=2, proto=True))
        assert (tmp_path / "said").read_text().count("changed the type of 1 signal, such as signals.Drive.Speed") == 1
        assert column_after(factor=2) == ["4", "510"]


def test_an_object_may_be_called_like_a_field_of_ours(tmp_path):
    log = write_log(tmp_path / "a.log", [pair for n in range(8) for pair in ((n, request("name")), (n, response(n)))])
    packets = shark.fields(log, ["signals.name_"], "-o", "signals.fields:name")
    assert shark.values(packets, "signals.name_") == [str(n) for n in range(8)]


def test_a_frame_with_signals_still_reaches_stock_dissectors(tmp_path):
    log = write_log(tmp_path / "a.log", [(0, "00000201#FFFFFFFFFFFFFFFF")])
    packets = shark.fields(log, ["signals.Wide.Count", "j1939.pgn"], "-o", f"signals.dbc:{MIXED}",
                           "-d", "can.subdissector=j1939")
    assert packets[0]["signals.Wide.Count"] == [str(2**64 - 1)] and packets[0]["j1939.pgn"] == ["0"]
