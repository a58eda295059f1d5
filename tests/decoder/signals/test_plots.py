# SPDX-License-Identifier: GPL-2.0-or-later
"""Values that are not available, and the panels, cuts and title of a plot."""

import re
import struct
from xml.etree import ElementTree

import pytest

from check_support import request, response, write_log
from project import canpeel
from signal_support import listed, rows

SVG = "{http://www.w3.org/2000/svg}"
START = 1770000000
DAY = 86400
NO_FIX = 0x7FFFFFFF
POSITION = ('Latitude : 0|32@1- (1E-007,0) [0|0] "deg"', 'Longitude : 32|32@1- (1E-007,0) [0|0] "deg"')


def boat(folder, frames, signals=POSITION):
    """The arguments that name a J1939 file and a log of (seconds, bytes)."""
    (folder / "a.dbc").write_text(
        'VERSION ""\nBU_: Unit\nBO_ 2314732030 Position: 8 Unit\n' + "".join(f" SG_ {line} Unit\n" for line in signals)
        + 'BA_DEF_ "ProtocolType" STRING ;\nBA_ "ProtocolType" "J1939";\n')
    (folder / "a.log").write_text("".join(f"({time:.6f}) can0 09F80114#{data.hex()}\n" for time, data in frames))
    return "--dbc", folder / "a.dbc", folder / "a.log"


def trip(start, count=200, interval=1):
    return [(start + n * interval, struct.pack("<ii", 551234567 + 10 * n, 124000000 + n)) for n in range(count)]


def plot(*arguments):
    """The texts of a plot, and the x of each point of each unbroken line."""
    drawing = ElementTree.fromstring(canpeel("signals", "--to", "svg", *arguments).stdout)
    lines = [[float(x) for x in re.findall(r"(?:^|[LH])([\d.]+)", line)] for path in drawing.iter(SVG + "path")
             if path.get("stroke-width") == "1.4" for line in path.get("d").split("M")[1:]]
    return [text.text for text in drawing.iter(SVG + "text")], lines


@pytest.mark.parametrize("bits", [16, 24, 32, 64])
@pytest.mark.parametrize("sign", "+-")
def test_the_two_greatest_numbers_are_no_values_unless_in_range(tmp_path, bits, sign):
    greatest = 2 ** (bits - (sign == "-")) - 1
    frames = [(START + n, (greatest - n).to_bytes(8, "little")) for n in range(3)]
    signals = [f'{name} : 0|{bits}@1{sign} (1,0) [0|{top}] ""' for name, top in (("Free", 0), ("Counter", greatest))]
    assert {row["signal"]: (row["count"], row["max"]) for row in listed(*boat(tmp_path, frames, signals))} == {
        "Position.Free": (1, greatest - 2), "Position.Counter": (3, greatest)}


def test_minus_one_and_a_full_byte_are_values(tmp_path):
    signals = ('A : 0|16@1- (1,0) [0|0] ""', 'B : 16|8@1+ (1,0) [0|0] ""')
    assert [row["last"] for row in listed(*boat(tmp_path, [(START, b"\xff" * 8)], signals))] == [-1, 255]


def test_a_lost_fix_ends_the_value_and_a_signal_with_none_has_no_column(tmp_path):
    values = [NO_FIX, 10**7, NO_FIX, NO_FIX, 2 * 10**7, NO_FIX - 1]
    arguments = boat(tmp_path, [(START + n, struct.pack("<ii", value, NO_FIX)) for n, value in enumerate(values)])
    table = rows("--every", "1s", *arguments)
    assert list(table[0]) == ["time", "Position.Latitude"]
    assert [row["Position.Latitude"] for row in table] == ["1.0", "", "", "2.0", ""]
    texts, lines = plot(*arguments)
    assert "Position.Longitude" not in texts
    assert len(lines) == 2 and lines[1][0] - lines[0][-1] > 400


def test_a_null_of_thingset_ends_the_value(tmp_path):
    values = ["7"] * 8 + ["null", "8"]
    frames = [pair for n, value in enumerate(values) for pair in ((n * 10**6, request()), (n * 10**6, response(value)))]
    table = rows("--every", "1s", write_log(tmp_path / "a.log", frames))
    assert [row["Bat"] for row in table[-3:]] == ["7", "", "8"]


def test_latitude_and_longitude_get_a_panel_each(tmp_path):
    texts, _ = plot(*boat(tmp_path, trip(START)))
    assert texts.count("deg") == 2 and "55.12350" in texts


def test_a_moored_boat_shows_its_position(tmp_path):
    assert {"55.1234567", "12.4"} <= set(plot(*boat(tmp_path, trip(START, 1)))[0])


@pytest.mark.parametrize("first, second", [(START, START + 7 * DAY), (20, START), (START, START - 100)])
def test_each_side_of_a_cut_gets_half_of_the_axis(tmp_path, first, second):
    texts, (left, right) = plot("-s", "*.Latitude", *boat(tmp_path, trip(first) + trip(second)))
    assert left[-1] - left[0] > 400 and right[-1] - right[0] > 400 and right[0] - left[-1] > 10
    assert "2026-02-02" in texts


@pytest.mark.parametrize("count", [5, 12, 40])
def test_a_slow_signal_is_not_cut(tmp_path, count):
    arguments = boat(tmp_path, trip(START, count, 600))
    assert len(plot("-s", "*.Latitude", *arguments)[1]) == 1
    assert "cuts" not in canpeel("signals", "--to", "svg", *arguments).stderr


@pytest.mark.parametrize("step", [DAY, -DAY])
@pytest.mark.parametrize("sessions", [10, 11])
def test_too_many_parts_get_a_warning(tmp_path, step, sessions):
    frames = [frame for n in range(sessions) for frame in trip(START + n * step, 20)]
    said = canpeel("signals", "--to", "svg", *boat(tmp_path, frames)).stderr
    assert ("room for 9 cuts" in said) == (sessions > 10)


def test_the_title_stays_text_and_counts_for_resume(tmp_path):
    arguments = boat(tmp_path, trip(START, 5))
    assert plot("--title", "<b> & ]]>", *arguments)[0][0] == "<b> & ]]>"
    assert "is for a plot" in canpeel("signals", "--title", "a", *arguments, status=2).stderr
    batch = ("signals", *arguments, "--out-dir", tmp_path / "out", "--to", "svg", "--resume", "--title")
    canpeel(*batch, "One")
    assert "1 skipped" in canpeel(*batch, "One").stderr
    assert "made with other options" in canpeel(*batch, "Two", status=2).stderr


def test_a_null_of_shv_ends_the_value(tmp_path):
    """The frames are `chng` signals of the node `temp`, each with its acknowledgement."""
    change = "018B414149860474656D704A860463686E67FF8A41"
    values = ["47FF", "80FF", "48FF"]  # 7, null and 8
    (tmp_path / "a.log").write_text("".join(
        f"({START + n}.000000) can0 710##101{0x81 + n:02X}{change}{value:0<18}\n"
        f"({START + n}.000300) can0 601##110{0x81 + n:02X}\n" for n, value in enumerate(values)))
    assert [row["temp"] for row in rows("--every", "1s", tmp_path / "a.log")] == ["7", "", "8"]
