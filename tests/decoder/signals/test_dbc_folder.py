"""A fleet's DBC files: a folder of them, the channels in their names, and buses that only some inputs have."""

import json

import pytest

from converting import write
from project import canpeel

PLAIN = "123#6400010203040506"
ROUTED = "010##1000B0401234C04010203040506CCCCCC"  # the same ID, on S1


def folder(tmp_path, **files):
    for message, name in files.items():
        write(tmp_path / "a,b" / name, f'BO_ 291 {message}: 8 Unit\n SG_ V : 0|8@1+ (1,0) [0|0] "" Unit\n')
    return tmp_path / "a,b"


def log(path, *runs):
    frames = [f"{bus} {frame}" for bus, frame, count in runs for _ in range(count)]
    return write(path, "".join(f"({1000 + n / 1000:.6f}) {frame}\n" for n, frame in enumerate(frames)))


def series(*arguments):
    done = canpeel("signals", "--json", *arguments)
    assert done.stderr == ""
    return {(row["signal"], row["bus"]) for row in map(json.loads, done.stdout.splitlines())}


def test_a_file_holds_on_the_channel_in_its_name(tmp_path):
    dbc = folder(tmp_path, All="candle-1.dbc", One="CAN1-a.DBC", Pump="can11-a.dbc", Absent="can9-a.dbc",
                 Text="can2-a.txt", Below="old/can2-a.dbc")
    capture = log(tmp_path / "a.log", ("ch1", PLAIN, 1), ("ch2", PLAIN, 1), ("ch1", ROUTED, 9))
    assert series("--dbc", dbc, capture) == {("One.V", "ch1"), ("All.V", "ch2"), ("Pump.V", "ch1/010:S1")}


def test_a_router_on_either_connector_has_channel_11(tmp_path):
    dbc = folder(tmp_path, Pump="can11-a.dbc")
    second = log(tmp_path / "second.log", ("ch1", PLAIN, 1), ("ch2", ROUTED, 9))
    first = log(tmp_path / "first.log", ("ch1", ROUTED, 9), ("ch2", PLAIN, 1))
    canpeel("convert", second, "-w", tmp_path / "plain.pcapng")
    assert series("--dbc", dbc, second) == series("--dbc", dbc, tmp_path / "plain.pcapng") == {("Pump.V", "ch2/010:S1")}
    assert series("--dbc", dbc, "--merge", first, second) == \
        {("Pump.V", "first/ch1/010:S1"), ("Pump.V", "second/ch2/010:S1")}
    assert series("--dbc", folder(tmp_path, Fan="can21-a.dbc"), second) == {("Fan.V", "ch2/010:S1")}


def test_a_router_on_the_first_connector_keeps_its_files_however_late_it_speaks(tmp_path):
    capture = log(tmp_path / "a.log", ("ch2", ROUTED, 9000), ("ch1", ROUTED, 9))
    assert series("--dbc", folder(tmp_path, Pump="can11-a.dbc"), capture) == {("Pump.V", "ch1/010:S1")}


def test_a_folder_with_no_dbc_file_is_refused(tmp_path):
    capture = log(tmp_path / "a.log", ("ch1", PLAIN, 1))
    assert "has no .dbc file" in canpeel("decode", "--dbc", folder(tmp_path, A="a.txt"), capture, status=2).stderr


@pytest.mark.parametrize("command", ["decode", "stats", "signals", "convert -w - --to jsonl", "check --rules r"])
def test_a_bus_that_no_input_has_is_an_error(tmp_path, command):
    dbc = folder(tmp_path, A="a.dbc") / "a.dbc"
    write(tmp_path / "r", "no-faults\n")
    inputs = [log(tmp_path / "a.log", ("can0", PLAIN, 1)), log(tmp_path / "b.log", ("can0", ROUTED, 4))]
    canpeel(*command.split(), "--dbc", f"S1={dbc}", *inputs, cwd=tmp_path)
    done = canpeel(*command.split(), "--dbc", f"S2={dbc}", *inputs, cwd=tmp_path, status=2)
    assert "--dbc: no bus is called S2" in done.stderr


def test_a_mixed_fleet_is_quiet_before_and_after_an_upload(tmp_path):
    dbc = folder(tmp_path, A="a.dbc") / "a.dbc"
    log(tmp_path / "in" / "a.log", ("can1", PLAIN, 1))
    for upload in ("b.log", "c.log"):
        log(tmp_path / "in" / upload, ("can0", "7FF#00", 1))
        assert canpeel("signals", "-q", "--resume", "--dbc", f"can1={dbc}", "--dbc", dbc, tmp_path / "in",
                       "--out-dir", tmp_path / "out", "--to", "csv").stderr == ""


def test_a_channel_that_spoke_only_before_its_routers_proof_is_there(tmp_path):
    capture = log(tmp_path / "a.log", ("ch2", ROUTED, 1), ("ch2", ROUTED.replace("0B04", "0B24"), 9))
    dbc = folder(tmp_path, Pump="can11-a.dbc")
    assert series("--dbc", f"S1={dbc}", capture) == {("Pump.V", "ch2/010:S1")}
