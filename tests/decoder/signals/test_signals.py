# SPDX-License-Identifier: GPL-2.0-or-later
"""canpeel signals, and rules on samples."""

import re
from xml.etree import ElementTree

import pytest

import drive
from check_support import message, polling, request, response, write_log
from converting import files_in
from project import CAPTURES, canpeel
from signal_support import DRIVE, MIXED, TRUCK, listed, random_log, rows

SVG = "{http://www.w3.org/2000/svg}"


def state_log(path, states, interface="can0"):
    return write_log(path, [(time, f"100#020000{state}000000000") for time, state in states], interface)


def test_the_sample_capture_is_what_its_generator_makes():
    assert DRIVE.read_text() == drive.log()


def test_the_list_has_all_three_sources():
    series = {row["signal"]: row for row in listed("--dbc", f"S3={TRUCK}", DRIVE, CAPTURES / "shv/get-set-signals.log")}
    assert series["EEC1.EngineSpeed"] | {"max": 0} == {
        "signal": "EEC1.EngineSpeed", "bus": "can0/010:S3", "node": 0, "unit": "rpm", "count": 120, "min": 650,
        "max": 0, "last": 650}
    assert (series["Bat.rVoltage_V"]["node"], series["Bat.rVoltage_V"]["count"]) == (5, 60)
    assert series["Drive.Gear"]["label"] == "Neutral"
    assert series["hall.heater.setpoint"]["max"] == 23.75


def test_no_secret_is_a_sample():
    for capture in ("login-session.log", "show-secrets.log"):
        table = rows("-o", "shv.show_secrets:true", CAPTURES / "shv" / capture)
        assert not [row for row in table if re.search("password|token", row["signal"])]


def test_with_nothing_to_name_it_says_what_to_give():
    assert "--dbc FILE" in canpeel("signals", CAPTURES / "can/data-remote-fd.log").stderr


def test_a_misspelt_name_leaves_no_file(tmp_path):
    said = canpeel("signals", "-s", "Bat.*,rVoltge_V", DRIVE, "-w", tmp_path / "a.csv", status=2).stderr
    assert "no signal is called rVoltge_V; the nearest are Bat.rVoltage_V" in said and files_in(tmp_path) == []


def test_integers_keep_every_digit_and_text_stays_text(tmp_path):
    log = write_log(tmp_path / "a.log", [(0, "00000201#FFFFFFFFFFFFFFFF"), (1, "00000201#FEFFFFFFFFFFFFFF"),
                                         (2, "100#0200001000000000")])
    assert [(row["min"], row["max"]) for row in listed("--dbc", MIXED, "-s", "Wide.*", log)] == [(2**64 - 2, 2**64 - 1)]
    table = rows("--dbc", MIXED, "-s", "*.Count,*.State", log)
    assert [(row["value"], row["label"]) for row in table] == [
        (str(2**64 - 1), ""), (str(2**64 - 2), ""), ("1", "'=On, <b>")]
    said = canpeel("signals", "--dbc", MIXED, log, "-w", tmp_path / "a.parquet").stderr
    assert "2 integers above 2^53 rounded" in said


def test_a_row_of_the_wide_table_holds_the_latest_values(tmp_path):
    state_log(tmp_path / "a.log", [(50_000, 1), (100_000, 2), (100_001, 3), (420_000, 4)])
    write_log(tmp_path / "b.log", [(250_000, "00000201#0700000000000000")])
    table = rows("--dbc", MIXED, "-s", "*.State,*.Count", "--every", "100ms", "--merge", tmp_path)
    assert [(row["time"][-3:], row["Mixed.State"], row["Wide.Count"]) for row in table] == [
        ("0.1", "2", ""), ("0.2", "3", ""), ("0.3", "3", "7"), ("0.4", "3", "7"), ("0.5", "4", "7")]


def test_a_long_wide_table_equals_the_samples(tmp_path):
    random_log(tmp_path / "a.log", 30_000)
    arguments = ("--dbc", MIXED, "-s", "Wide.Count", tmp_path / "a.log")
    wide = {row["time"]: row["Wide.Count"] for row in rows("--every", "1ms", *arguments)}
    samples = rows(*arguments)
    assert len(samples) > 9000 and all(wide[row["time"][:-3]] == row["value"] for row in samples)


def test_a_jump_of_the_clock_gets_no_rows(tmp_path):
    log = state_log(tmp_path / "a.log", [(0, 1), (10**14, 2), (0, 3)])
    done = canpeel("signals", "--dbc", MIXED, "-s", "*.State", "--every", "1ms", log)
    assert len(done.stdout.splitlines()) == 4 and "jumps 2 times" in done.stderr


def test_columns_are_told_apart_only_where_needed(tmp_path):
    frames = [(n * 1000 + step, frame) for n in range(9) for step, frame in enumerate(
        [request("A", 1), response(n, 1), request("A", 2), response(n, 2), request("B", 1), response(n, 1)])]
    assert list(rows("--every", "1s", write_log(tmp_path / "a.log", frames))[0]) == ["time", "A@0x01", "A@0x02", "B"]
    same = CAPTURES / "nested/same-addresses-on-each-channel.log"
    assert list(rows("--every", "1s", "-s", "Bat.rVoltage_V", same)[0])[1:] == [
        "Bat.rVoltage_V@can0/010:S1", "Bat.rVoltage_V@can0/010:S2"]


def plot(*arguments):
    return ElementTree.fromstring(canpeel("signals", "--to", "svg", *arguments).stdout)


def test_a_plot_keeps_one_peak_among_many_samples(tmp_path):
    frames = [(n * 1000, f"00000201#{200 if n == 77_777 else 100:02X}00000000000000") for n in range(200_000)]
    drawing = plot("--dbc", MIXED, write_log(tmp_path / "a.log", frames))
    line = max((path.get("d") for path in drawing.iter(SVG + "path")), key=len)
    heights = [float(y) for y in re.findall(r"[ML][\d.]+ ([\d.]+)", line)]
    assert len(heights) < 9000 and len(set(heights)) == 2 and heights.count(min(heights)) == 1


def test_a_plot_shows_states_by_label_and_marks_faults(tmp_path):
    frames = [(0, "100#0200000000000000"), (5, "100#0200001000000000"), *polling(8), (90_000, "1800F001#2100")]
    texts = [text.text for text in plot("--dbc", MIXED, write_log(tmp_path / "&a;.log", frames)).iter(SVG + "text")]
    assert {"Off", "=On, <b>", "Mixed.State", "Bat", "1 fault"} <= set(texts)


@pytest.mark.parametrize("values", [["1e308", "-1e308"], ["5e-324", "0"], ["1e15", "1000000000000000.1"], ["7", "7"]])
def test_any_range_has_an_axis(tmp_path, values):
    frames = [pair for n in range(8) for pair in ((n, request()), (n, response(values[n % 2])))]
    done = canpeel("signals", "--to", "svg", write_log(tmp_path / "a.log", frames))
    assert "Bat" in done.stdout and not re.search("nan|inf", done.stdout)


def test_folders_are_done_as_by_convert(tmp_path):
    for name in ("in/a/1.log", "in/b/1.log"):
        state_log(tmp_path / name, [(0, 1)])
    arguments = ("signals", "--dbc", MIXED, tmp_path / "in", "--out-dir", tmp_path / "out", "--to", "parquet")
    assert "2 files converted: 6 samples" in canpeel(*arguments, "--resume").stderr
    assert "2 skipped" in canpeel(*arguments, "--resume").stderr
    written = (tmp_path / "out/a/1.parquet").read_bytes()
    assert written[:4] == written[-4:] == b"PAR1"


def test_the_time_unit_counts_for_resume(tmp_path):
    arguments = ("signals", DRIVE, "--out-dir", tmp_path, "--to", "parquet", "--resume", "--force")
    canpeel(*arguments)
    assert "1 skipped" in canpeel(*arguments, "--time-unit", "ns").stderr
    assert "1 file converted" in canpeel(*arguments, "--time-unit", "us").stderr
    assert "is for Parquet" in canpeel("signals", DRIVE, "--to", "csv", "--time-unit", "us", status=2).stderr


@pytest.mark.parametrize("rule, status, said", [
    ("forbid signal=Bat.rVoltage_V value<44", 0, "0 such samples"),
    ("forbid signal=Bat.rVoltage_V value<52", 1, "can0/010:S1 node 0x05 Bat.rVoltage_V is 51."),
    ("forbid signal=Bat.rVoltge_V value<44", 1, "the nearest are Bat.rVoltage_V"),
    ("require signal=Bat.rVoltge_V at-least 0 at-most 5", 1, "no such signal"),
    ("forbid signal=Bat.rVoltage_V node=6 value<44", 1, "never with that bus, node, unit or time"),
    ("forbid signal=Bat.rVoltage_V unit=mV value<44000", 1, "never with that bus, node, unit or time"),
    ("forbid signal=Bat.* unit=mV", 0, "0 such samples"),
    ("forbid signal=Drive.Gear label=Nuetral", 1, "no label nuetral"),
    ("forbid signal=Drive.Gear label=Neutral frame>900 frame<1000", 0, "0 such samples"),
    ("require signal=EEC1.EngineSpeed bus=S3 max-gap 300ms", 0, "120 such samples"),
    ("require signal=Bat.rVoltage_V max-gap 300ms", 1, "a gap of 500"),
    ("forbid signal=Bat.rVoltage_V kind=item", 2, 'no sample has a key "kind"'),
    ("all-answered signal=Bat.rVoltage_V", 2, "only require and forbid"),
])
def test_rules(tmp_path, rule, status, said):
    (tmp_path / "run.log").write_bytes(DRIVE.read_bytes())
    (tmp_path / "truck.dbc").write_bytes(TRUCK.read_bytes())
    (tmp_path / "run.rules").write_text(f"option signals.dbc:S3=truck.dbc\n{rule}\n")
    done = canpeel("check", "-v", "--strict", tmp_path / "run.log", status=status)
    assert said in done.stdout + done.stderr


def test_a_string_has_a_label_and_no_value(tmp_path):
    frames = [pair for n in range(8) for pair in ((n, request("Name")), (n, message(1, 0xF0, b':85 "=a"')))]
    log = write_log(tmp_path / "a.log", frames)
    assert {(row["value"], row["label"]) for row in rows(log)} == {("", "'=a")}
    (tmp_path / "a.rules").write_text("forbid signal=Name value>1\n")
    assert "is a string" in canpeel("check", log, status=1).stdout
