# SPDX-License-Identifier: GPL-2.0-or-later
"""Signals whose names come out alike stay apart."""

from check_support import request, response, write_log
from project import ROOT, canpeel
from signal_support import listed, rows

PLUS, MINUS = "U_.id-0x2B", "U_.id-0x2D"


def rails(folder):
    answers = [("U+", "50"), ("U-", "10"), ("U+", "52"), ("U-", "12")] * 4
    return write_log(folder / "a.log", [(1000 * number, frame) for number, (path, value) in enumerate(answers)
                                        for frame in (request(path, 5), response(value, 5))])


def test_paths_that_differ_in_a_sign_are_two_series(tmp_path):
    log = rails(tmp_path)
    assert [(row["signal"], row["min"], row["max"]) for row in listed("-s", "U_", log)] == [
        (PLUS, 50, 52), (MINUS, 10, 12)]
    assert {row["value"] for row in rows("-s", MINUS, log)} == {"10", "12"}
    assert f"the rows with that name are {PLUS}" in canpeel("signals", "--to", "csv", log).stderr


def test_a_rule_takes_a_full_name_and_doubts_a_shared_one(tmp_path):
    log, rules = rails(tmp_path), tmp_path / "a.rules"
    for name, limit, status, doubts in ((MINUS, 20, 0, False), (PLUS, 20, 1, False), ("U_", 20, 1, True),
                                        ("U_", 60, 0, True), ("U*", 60, 0, False)):
        rules.write_text(f"forbid signal={name} value>{limit}\n")
        said = canpeel("check", "--rules", rules, log, status=status)
        assert (f"name {PLUS} or {MINUS}" in said.stdout + said.stderr) == doubts, name


def test_a_report_of_values_is_named_by_the_fetched_subset(tmp_path):
    """The generated log fetches a subset by ID and by path, and then has four reports of it."""
    log = ROOT / "tests" / "fixtures" / "report-of-values.log"
    assert {row["signal"]: row["min"] for row in listed(log)} == {"Bat.rCurrent_A": -3, "Bat.rVoltage_V": 9.5}
    lines = log.read_text().splitlines(keepends=True)
    (tmp_path / "ids.log").write_text("".join(lines[:2] + lines[9:]))
    assert {row["signal"]: row["min"] for row in listed(tmp_path / "ids.log")}["id_0x40"] == 9.5


def test_a_subset_that_is_paired_by_its_length_alone_is_said(tmp_path):
    log = ROOT / "tests" / "fixtures" / "report-of-values.log"
    assert "reports of 0x07 are named after" in canpeel("signals", log).stderr
    (tmp_path / "names.json").write_text('{"7": "mLive_"}')
    sure = canpeel("signals", "-o", f"thingset.names:{tmp_path / 'names.json'}", log)
    assert "Bat.rCurrent_A" in sure.stdout and "named after" not in sure.stderr
    (tmp_path / "fetches.log").write_text("".join(log.read_text().splitlines(keepends=True)[:14]))
    assert "named after" not in canpeel("signals", tmp_path / "fetches.log").stderr
