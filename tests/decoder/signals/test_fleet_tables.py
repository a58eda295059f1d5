# SPDX-License-Identifier: GPL-2.0-or-later
"""The tables of several loggers: whose a row is, and which columns each file has."""

import pytest

from check_support import request, response, write_log
from project import ROOT, canpeel
from signal_support import MIXED, rows

SAMPLE = ["time", "bus", "node", "signal", "value", "unit", "label", "suspect"]


def counts(path, count, start=0):
    return write_log(path, [(start + 500_000 * step, f"00000201#{count:02X}00000000000000") for step in range(3)])


@pytest.mark.parametrize("folder", ["{}/00000001", "{}", "{}/logs"])
def test_a_joined_table_names_each_row_s_logger(tmp_path, folder):
    for count, device in ((1, "AAAA0001"), (2, "BBBB0002")):
        counts(tmp_path / folder.format(device) / "00000001.log", count)
        counts(tmp_path / folder.format(device) / "00000002.log", count, 1_500_000)
    arguments = ("--dbc", MIXED, "-s", "Wide.Count", "--join", tmp_path)
    names = [device if "0" in folder else str(tmp_path / folder.format(device)) for device in ("AAAA0001", "BBBB0002")]
    wanted = [("1", names[0])] * 6 + [("2", names[1])] * 6
    assert [(row["value"], row["logger"]) for row in rows(*arguments)] == wanted
    assert [(row["Wide.Count"], row["logger"]) for row in rows("--every", "500ms", *arguments)] == wanted
    assert "is joined with other loggers" in canpeel("signals", "-q", *arguments).stderr


def test_one_logger_s_sessions_need_no_such_column(tmp_path):
    counts(tmp_path / "AAAA0001/00000001/00000001.log", 1)
    counts(tmp_path / "AAAA0001/00000002/00000001.log", 2, 1_500_000)
    assert list(rows("--dbc", MIXED, "--join", tmp_path)[0]) == SAMPLE
    assert list(rows("--dbc", MIXED, tmp_path)[0]) == [*SAMPLE, "file"]


def test_one_canedge_s_names_do_not_hold_for_the_next(tmp_path):
    """The log's first nine lines fetch the names of what the rest reports."""
    lines = (ROOT / "tests/fixtures/report-of-values.log").read_text().splitlines(keepends=True)
    for device, part in (("AAAA0001", lines), ("BBBB0002", lines[:2] + lines[9:])):
        (tmp_path / device / "00000001").mkdir(parents=True)
        (tmp_path / device / "00000001/00000001.log").write_text("".join(part))
    assert {(row["logger"], row["signal"]) for row in rows("--join", tmp_path) if row["value"] == "9.5"} == {
        ("AAAA0001", "Bat.rVoltage_V"), ("BBBB0002", "id_0x40")}


def test_no_value_is_held_into_the_next_logger_s_rows(tmp_path):
    counts(tmp_path / "a/1.log", 1)
    write_log(tmp_path / "b/1.log", [(1_500_000, "100#0200001000000000")])
    table = rows("--dbc", MIXED, "-s", "*.Count,*.State", "--every", "500ms", "--join", tmp_path)
    assert [(row["Wide.Count"], row["Mixed.State"]) for row in table] == [("1", "")] * 3 + [("", "1")]


def headers(folder, names):
    said = canpeel("signals", "-q", "--dbc", MIXED, "-s", names, "--every", "1s", folder / "in", "--to", "csv",
                   "--out-dir", folder / "out", "--force").stderr
    return [path.read_text().splitlines()[0] for path in sorted(folder.glob("out/*.csv"))], said


@pytest.mark.parametrize("names, header", [
    ("wide.count,Bat,mixed.state", "time,Wide.Count,Bat,Mixed.State"),
    ("Bat,*.Count,Mixed.State,Wide.Count,Bat", "time,Bat,Wide.Count,Mixed.State"),
    ("Mixed.State.id-0x100,Bat", "time,Mixed.State.id-0x100,Bat"),
])
def test_a_named_signal_has_its_column_in_every_file(tmp_path, names, header):
    counts(tmp_path / "in/1.log", 1)
    write_log(tmp_path / "in/2.log", [(0, "100#0200001000000000")])
    write_log(tmp_path / "in/3.log", [(n, frame) for n in range(8) for frame in (request("Bat", 1), response(n, 1))])
    assert headers(tmp_path, names)[0] == [header] * 3


def test_a_name_with_two_columns_is_said(tmp_path):
    write_log(tmp_path / "in/1.log", [(n, frame) for n in range(8) for node in (1, 2)
                                      for frame in (request("Bat", node), response(n, node))])
    found, said = headers(tmp_path, "Bat")
    assert found == ["time,Bat@0x01,Bat@0x02"] and "1.csv has 2 columns for Bat" in said


@pytest.mark.parametrize("folder, name", [("AAAA0001/00000001", "AAAA0001"), ("van/00000001", "van"), (".", "in"),
                                          ("van", "van")])
def test_a_table_for_each_file_names_its_logger_however_the_input_is_spelt(tmp_path, folder, name):
    counts(tmp_path / "in" / folder / "00000001.log", 1)
    for operand in ("in", tmp_path / "in"):
        canpeel("signals", "--dbc", MIXED, "--join", "--per-file", "--force", operand, "--out-dir", "out/",
                cwd=tmp_path)
        lines = (tmp_path / "out" / folder / "00000001.csv").read_text().splitlines()
        assert [line.split(",")[len(SAMPLE):] for line in lines] == [["logger"], [name], [name], [name]]
