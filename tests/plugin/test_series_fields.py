# SPDX-License-Identifier: GPL-2.0-or-later
"""Each series has a field with exactly its samples, under a name that can be saved."""

import collections
import json
import re
from xml.etree import ElementTree

import pytest
import shark
import twins
from check_support import request, response, write_log
from project import CAPTURES, canpeel
from signal_support import DRIVE, TRUCK, rows

TWINS = CAPTURES / "signals" / "twins.log"
PACK = CAPTURES / "signals" / "pack.dbc"
S1 = "signals.Pack.Voltage.bus-can0_010_S1"
S2 = "signals.Pack.Voltage.bus-can0_010_S2"


def settings_of(capture):
    if capture == DRIVE:
        return shark.options(f"signals.dbc:S3={TRUCK}")
    expected = capture.with_name(capture.name + ".expected.jsonl")
    stored = json.loads(expected.read_text().partition("\n")[0]).get("options", {}) if expected.exists() else {}
    return shark.options(*(f"{key}:{capture.parent / value if key in ('thingset.names', 'signals.dbc') else value}"
                           for key, value in stored.items()))


def own_field(row):
    """As the manual spells it."""
    node = f".node-0x{int(row['node']):02X}" if row["node"] else ""
    text = "" if row["value"] else ".as-text"
    return f"signals.{row['signal']}.bus-{re.sub('[^A-Za-z0-9]', '_', row['bus'])}{node}{text}"


def visible_items(capture, *arguments):
    """For each field of a signal that the tree shows, its values."""
    shown = collections.defaultdict(list)
    tree = shark.tshark("-2", "-r", capture, "-T", "pdml", *arguments)
    for item in ElementTree.fromstring(tree).iter("field"):
        name = item.get("name")
        if name.startswith("signals.") and item.get("hide") is None:
            shown[name].append(item.get("show"))
    return shown


def numbers_in(column):
    """Wireshark 4.0 shows no unit after a double."""
    return column.replace(" V", "").split()


def polls(path, answers):
    """`answers` holds pairs of a node and its value of U_V."""
    return write_log(path, [(1000 * number, frame) for number, (node, value) in enumerate(answers)
                            for frame in (request("U_V", node), response(value, node))])


def series_of(capture):
    """For each series of `canpeel signals`, by the name of its field, its values."""
    series = collections.defaultdict(list)
    for row in rows(*settings_of(capture), capture):
        series[own_field(row)].append(float(row["value"]) if row["value"] else row["label"])
    return series


SERIES = {path: series for path in sorted(CAPTURES.glob("*/*"))
          if path.suffix in (".log", ".pcap", ".pcapng") and (series := series_of(path))}


@pytest.mark.parametrize("capture", SERIES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_each_series_has_a_field_with_exactly_its_samples(capture):
    """No preference names the fields, so this is also how a saved column or filter finds them."""
    assert {TWINS, DRIVE, shark.NESTED} <= SERIES.keys()
    settings, wanted = settings_of(capture), SERIES[capture]
    packets = shark.fields(capture, wanted, *settings)
    for name, samples in wanted.items():
        values = shark.values(packets, name)
        if name.endswith(".as-text"):
            assert values == samples, name
        else:
            assert list(map(float, values)) == pytest.approx(samples, rel=1e-14, abs=0), name


def test_the_capture_of_twins_is_its_generators():
    assert TWINS.read_text() == twins.log()


def test_the_tree_offers_twins_apart_before_and_after_unwrapping(tmp_path):
    canpeel("convert", "-w", tmp_path / "unwrapped.pcapng", TWINS)
    for capture in (TWINS, tmp_path / "unwrapped.pcapng"):
        shown = visible_items(capture, "-o", f"signals.dbc:{PACK}")
        assert "signals.Pack.Voltage" not in shown
        assert (len(shown[S1]), shown[S1][0], shown[S1][-1]) == (40, "12", "13.6")
        assert (len(shown[S2]), shown[S2][0], shown[S2][-1]) == (40, "48", "54.4")


def test_the_tree_offers_the_short_name_of_a_lone_series():
    assert len(visible_items(DRIVE)["signals.Bat.rVoltage_V"]) == 60


def test_a_graph_of_each_twin_and_the_shared_field():
    columns = ",".join(f"MAX({name}){name}" for name in (S1, S2))
    table = shark.tshark("-2", "-q", "-r", TWINS, "-o", f"signals.dbc:{PACK}", "-z",
                         f"io,stat,0,{columns},COUNT(signals.Pack.Voltage)signals.Pack.Voltage")
    assert re.search(r"\| *13\.60* *\| *54\.40* *\| *80 *\|", table), table


def test_saved_columns_and_filters_find_a_series(tmp_path):
    state = "signals.Pack.State.bus-can0_010_S2"
    lines = shark.tshark("-2", "-r", TWINS, "-o", f"signals.dbc:{PACK}", "-Y", f'{state} == "Full"',
                         "-o", f'gui.column.format:"S2","%Cus:{S2}:0:R"')
    assert numbers_in(lines) == ["54.4"] * 4
    log = polls(tmp_path / "a.log", [(1, 12), (2, 48)] * 4)
    lines = shark.tshark("-2", "-r", log, "-o", 'gui.column.format:"U","%Cus:signals.U_V.bus-can0.node-0x02:0:R"')
    assert numbers_in(lines) == ["48"] * 4


def test_a_column_of_a_series_outlives_an_edit_of_its_dbc_file(tmp_path):
    dbc = tmp_path / "pack.dbc"
    dbc.write_text(PACK.read_text())
    column = 'gui.column.format: "S2", "%Cus:signals.Pack.State.bus-can0_010_S2:0:R"'
    with shark.sharkd_dialogue(tmp_path, f"signals.dbc: {dbc}\n{column}\n") as ask:
        ask("status")
        for label in ("Charging", "Bulk"):
            dbc.write_text(PACK.read_text().replace("Charging", label))
            ask("load", file=str(TWINS))
            assert label in ask("frames")[1]["c"][0]


def test_a_series_field_takes_the_type_of_a_new_dbc_file(tmp_path):
    (tmp_path / "new.dbc").write_text(PACK.read_text().replace("(1,0)", "(0.25,0)"))
    answers = shark.sharkd([
        ("setconf", {"name": "signals.dbc", "value": str(PACK)}),
        ("load", {"file": str(TWINS)}),
        ("frames", {"filter": "signals.Pack.State.bus-can0_010_S1 == 2"}),
        ("setconf", {"name": "signals.dbc", "value": str(tmp_path / "new.dbc")}),
        ("load", {"file": str(TWINS)}),
        ("frames", {"filter": "signals.Pack.State.bus-can0_010_S1 == 0.5"}),
    ])
    assert (len(answers[2]), len(answers[5])) == (20, 20)


def test_buses_that_are_spelled_alike_stay_apart(tmp_path):
    log = tmp_path / "a.log"
    log.write_text("(1.000000) can-a 100#B00401\n(2.000000) can_a 100#C01201\n")
    shown = visible_items(log, "-o", f"signals.dbc:{PACK}")
    assert (shown["signals.Pack.Voltage.bus-can_a"], shown["signals.Pack.Voltage.bus-can_a_"]) == (["12"], ["48"])


def test_numbers_and_texts_of_a_name_like_a_field_of_ours(tmp_path):
    frames = [(n, frame) for n in range(8) for frame in (request("id"), response('"a"' if n % 2 else n))]
    packets = shark.fields(write_log(tmp_path / "a.log", frames), ["signals.id_", "signals.id.as-text"])
    assert shark.values(packets, "signals.id_") == ["0", "2", "4", "6"]
    assert shark.values(packets, "signals.id.as-text") == ["a"] * 4


def test_not_available_is_a_line_and_no_number(tmp_path):
    log = write_log(tmp_path / "a.log", [(0, "0CF00400#FFFF7D401FFFFFFF"), (1, "0CF00400#FFFF7DFFFFFFFFFF"),
                                         (2, "0CF00401#FFFF7D803EFFFFFF")])
    shared, own = "signals.EEC1.EngineSpeed", "signals.EEC1.EngineSpeed.bus-can0.node-0x00"
    packets = shark.fields(log, [shared, own], "-o", f"signals.dbc:{TRUCK}")
    assert (shark.values(packets, shared), shark.values(packets, own)) == (["1000", "2000"], ["1000"])
    assert "EEC1.EngineSpeed: n/a\n" in shark.tshark("-r", log, "-V", "-o", f"signals.dbc:{TRUCK}")


def test_an_infinity_is_only_in_the_shared_field(tmp_path):
    dbc = tmp_path / "a.dbc"
    dbc.write_text('BO_ 256 M: 4 N\n SG_ F : 0|32@1- (1,0) [0|0] "" N\nSIG_VALTYPE_ 256 F : 1;\n')
    log = write_log(tmp_path / "a.log", [(0, "100#0000803F"), (1, "100#0000807F")])
    names = ["signals.M.F", "signals.M.F.bus-can0"]
    packets = shark.fields(log, names, "-o", f"signals.dbc:{dbc}")
    assert [[*map(float, shark.values(packets, name))] for name in names] == [[1, float("inf")], [1]]


def test_a_misspelled_name_is_reported():
    done = shark.tool("tshark", "-r", DRIVE, "-T", "fields", "-e", "signals.Bat.rVoltage_V", "-e", "signals.Bat.rVolts")
    assert re.findall(r"has no field (\S+)", done.stderr) == ["signals.Bat.rVolts"]
    done = shark.tool("tshark", "-r", DRIVE, "-T", "fields", "-e", "signals.Bat.bus-", status=None)
    assert done.returncode in (1, 2) and "signals.Bat.bus-" in done.stderr


def test_signals_of_one_name_have_a_field_each(tmp_path):
    log = write_log(tmp_path / "a.log", [(0, "101#30"), (1000, "202#07"), (2000, "101#31")])
    for number in (257, 514):
        (tmp_path / f"{number}.dbc").write_text(
            f'VERSION ""\nBU_:\nBO_ {number} Status: 1 X\n SG_ U : 0|8@1+ (1,0) [0|0] "" X\n')
    settings = shark.options(f"signals.dbc:{tmp_path / '257.dbc'},{tmp_path / '514.dbc'}")
    fields = ["-e", "signals.Status.U.id-0x101", "-e", "signals.Status.U.id-0x202", "-e", "signals.Status.U"]
    assert shark.tshark("-r", log, *settings, "-T", "fields", *fields).splitlines() == [
        "48\t\t48", "\t7\t7", "49\t\t49"]
