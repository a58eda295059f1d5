# SPDX-License-Identifier: GPL-2.0-or-later
"""A converted log still knows its logger, and what its channels were called."""

import json

import pytest

from converting import bus_frames, convert
from log_files import Frame, canedge_comment, mf4_by_source
from project import CAPTURES, canpeel

ROUTED = CAPTURES / "canmod/classic-carrier.log"


def logger_file(path, *properties):
    path.write_bytes(mf4_by_source([Frame(0, 0x123, b"\1")], comment=canedge_comment(*properties)))
    return path


def loggers(*arguments):
    return json.loads(canpeel("stats", "--json", *arguments).stdout)["loggers"]


def selected(path, bus):
    return [line.split()[1] for line in bus_frames(path, "--bus", bus)]


def test_a_converted_mf4_keeps_its_logger(tmp_path):
    original = logger_file(tmp_path / "a.mf4", "0A1B2C3D", "Müller &amp; &lt;Co&gt;")
    convert(original, "-w", tmp_path / "b.mf4")
    for path in [original, tmp_path / "b.mf4"]:
        assert loggers(path) == [{"serial_number": "0A1B2C3D", "firmware": "01.08.01", "comment": "Müller & <Co>"}]
        assert "  logger      0A1B2C3D, firmware 01.08.01, comment: Müller & <Co>\n" in canpeel("stats", path).stdout
    assert loggers(ROUTED) == []


@pytest.mark.parametrize("options", [[], ["--merge"], ["--join"]])
def test_each_logger_is_kept_once(tmp_path, options):
    paths = [logger_file(tmp_path / f"{i}.mf4", serial, serial.lower()) for i, serial in enumerate("ABA")]
    convert(*paths, *options, "-w", tmp_path / "all.mf4")
    assert [(each["serial_number"], each["comment"]) for each in loggers(tmp_path / "all.mf4")] \
        == [("A", "a"), ("B", "b")]


def test_a_comment_stays_text(tmp_path):
    original = logger_file(tmp_path / "a.mf4", "A", "x\x1b[2J\ny")
    convert(original, "-w", tmp_path / "b.mf4")
    assert loggers(original)[0]["comment"] == "x\x1b[2J\ny"
    for path in [original, tmp_path / "b.mf4"]:
        assert "comment: x\\x1b[2J\\ny\n" in canpeel("stats", path).stdout


def test_a_damaged_comment_is_used_as_far_as_it_goes(tmp_path):
    assert loggers(logger_file(tmp_path / "a.mf4", "A", "<<"))[0]["serial_number"] == "A"


@pytest.mark.parametrize("formats", [["mf4"], ["blf"], ["mf4", "blf", "asc", "mf4"]])
def test_a_channel_is_selected_by_its_name_and_its_number(tmp_path, formats):
    path = ROUTED
    for step, form in enumerate(formats):
        convert(path, "-w", path := tmp_path / f"{step}.{form}")
    wanted = sorted(selected(ROUTED, "S2"))
    assert 0 < len(wanted) < len(bus_frames(path))
    for bus in ["S2", "can0/010:S2", "ch12"]:
        assert sorted(selected(path, bus)) == wanted
