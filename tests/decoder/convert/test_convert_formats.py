"""What convert writes is read back, frame for frame, by the tools that it is written for."""

import csv
import io
import json
import os
import re
import time
from decimal import Decimal

import can
import pytest
from converting import DECLARED, Seen, as_log, convert, flags, log_text, parse_log, run, write
from project import CAPTURES, canpeel, records
import shark
import wire

STEPS_BACK = "(1729999000.500000) can0 321#AA\n(1730000001.000001) can1 321#BB\n"
BUS_ERROR = 0x80
NESTED = CAPTURES / "nested" / "gateway-router-devices.pcapng"


@pytest.fixture(name="mixed", scope="module")
def every_kind_of_frame(tmp_path_factory):
    text = "".join((CAPTURES / "can" / name).read_text() for name in ("data-remote-fd.log", "error-reports.log"))
    return write(tmp_path_factory.mktemp("mixed") / "mixed.log", text + STEPS_BACK)


@pytest.fixture(name="utc")
def local_time_is_utc(monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def read_with_stock_tshark(path, home):
    """Its verdict on each packet's bus, time, ID, type and length, and the packet's bytes for the rest."""
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), "WIRESHARK_PLUGIN_DIR": str(home)}
    packets = json.loads(run("tshark", "-r", path, "-T", "json", "-x", "--no-duplicate-keys", env=environment))
    for layers in (packet["_source"]["layers"] for packet in packets):
        assert "_ws.malformed" not in layers and "canmod" not in layers
        frame, raw = layers["frame"], bytes.fromhex(layers["frame_raw"][0])
        fields = layers.get("canfd") or layers["can"]

        def is_set(*names, fields=fields):
            return any(fields.get(name) == "1" for name in names)

        is_error, length = is_set("can.flags.err"), int(fields["can.len"])
        yield Seen(
            shark.seconds(frame["frame.time_epoch"]),
            frame.get("frame.interface_id_tree", {}).get("frame.interface_name"),
            int.from_bytes(raw[:4], "big") & 0x1FFFFFFF if is_error else int(fields["can.id"], 0),
            flags(ext=is_set("can.flags.xtd"), fd="canfd.flags.brs" in fields, brs=is_set("canfd.flags.brs"),
                  esi=is_set("canfd.flags.esi"), rtr=is_set("can.flags.rtr"), error=is_error),
            length, b"" if is_set("can.flags.rtr") else raw[8:8 + length])


def from_python_can(message, bus):
    return Seen(
        round(Decimal(message.timestamp), 6), bus, message.arbitration_id,
        flags(ext=message.is_extended_id, fd=message.is_fd, brs=message.bitrate_switch,
              esi=message.error_state_indicator, error=message.is_error_frame,
              # It takes an FD frame with no data for a remote frame, which FD does not have.
              rtr=message.is_remote_frame and not message.is_fd),
        message.dlc, bytes(message.data))


def only_that_it_is_an_error(frame):
    return frame._replace(id=0, flags={"error"}, len=0, data=b"") if "error" in frame.flags else frame


def test_tshark_reads_pcapng(mixed, tmp_path):
    convert(mixed, "-w", tmp_path / "out.pcapng")
    assert list(read_with_stock_tshark(tmp_path / "out.pcapng", tmp_path)) == parse_log(mixed.read_text())


def test_tshark_reads_pcap_and_the_lost_bus_names_are_said(mixed, tmp_path):
    expected = parse_log(mixed.read_text())
    said = convert(mixed, "-w", tmp_path / "out.pcap")
    assert list(read_with_stock_tshark(tmp_path / "out.pcap", tmp_path)) == [f._replace(bus=None) for f in expected]
    assert f"{sum(frame.bus != 'can0' for frame in expected)} frames mixed with those of another bus" in said


def test_tshark_sees_each_inner_bus_as_an_interface(tmp_path):
    convert(NESTED, "-w", tmp_path / "out.pcapng")
    frames = list(read_with_stock_tshark(tmp_path / "out.pcapng", tmp_path))
    inner = [(record["bus"], record["id"], record["data"]) for record in records(NESTED)
             if (record["proto"], record["kind"]) == ("canmod", "frame") and "request_frame" not in record]
    assert len({bus for bus, _, _ in inner}) > 1
    assert [(frame.bus, frame.id, frame.data.hex()) for frame in frames if ":S" in frame.bus] == inner


def test_can_utils_read_the_log(mixed, tmp_path):
    convert(mixed, "-w", tmp_path / "out.log")
    written = (tmp_path / "out.log").read_text()
    # python-can takes an error frame for data unless it has the class of bus errors.
    assert written == re.sub(r" (2\w{7})#", lambda found: f" {int(found[1], 16) | BUS_ERROR:08X}#", mixed.read_text())
    lines = run("log2long", input=written).splitlines()
    expected = parse_log(written)
    assert len(lines) == len(expected)
    for line, frame in zip(lines, expected):
        stamp, bus, name, length, *rest = line.split()
        assert (Decimal(stamp[1:-1]), bus, int(name, 16) & 0x1FFFFFFF) == (frame.time, frame.bus, frame.id)
        assert length == (f"[{frame.len:02}]" if "fd" in frame.flags else f"[{frame.len}]")
        assert rest[0] == "remote" if "rtr" in frame.flags else bytes.fromhex("".join(rest[:frame.len])) == frame.data


def test_python_can_reads_the_log(mixed, tmp_path):
    convert(mixed, "-w", tmp_path / "out.log")
    with can.CanutilsLogReader(tmp_path / "out.log") as reader:
        frames = [from_python_can(message, message.channel) for message in reader]
    assert [only_that_it_is_an_error(frame)._replace(bus=None) for frame in frames] == [
        only_that_it_is_an_error(frame)._replace(bus=None) for frame in parse_log(mixed.read_text())]


def test_asc2log_reads_asc_with_its_times_and_channels(tmp_path):
    frames = wire.canmod([(3, wire.Frame(0x103, b"\1\2"))],
                         [(1, wire.Frame(0x101, b"\3"))]) + [wire.Frame(0x100, b"\4")]
    text = log_text(frames) + "(1700000000.500001) can0 1ABCDEF0##1" + "5A" * 12 + "\n"
    source = write(tmp_path / "in.log", text)
    convert(source, *DECLARED, "-w", tmp_path / "out.asc")
    read = parse_log("\n".join(" ".join(line.split()[:3])
                               for line in run("asc2log", "-I", tmp_path / "out.asc").splitlines()))
    expected = parse_log(as_log(source, *DECLARED))
    assert [frame.bus for frame in read] == ["can12", "can10", "can0", "can0"]
    assert [(frame.time - read[0].time, *frame[2:]) for frame in read] == [
        (frame.time - expected[0].time, *frame[2:]) for frame in expected]


def test_a_log_names_buses_as_linux_could_and_alike_in_every_file():
    done = canpeel("convert", NESTED, "-w", "-", "--to", "log")
    frames = parse_log(done.stdout)
    names = dict(re.findall(r"interface (\S+) is (\S+)", done.stderr))
    assert set(names) == {frame.bus for frame in frames} and len(set(names.values())) == len(names) > 1
    assert all(re.fullmatch(r"[\w.-]{1,15}", name, re.ASCII) for name in names)
    assert len(run("log2asc", *names, input=done.stdout).splitlines()) == len(frames) + len(["date", "base", "no"])
    last = frames[-1].bus
    assert {frame.bus for frame in parse_log(as_log(NESTED, "--bus", names[last]))} >= {last}


@pytest.mark.usefixtures("utc")
def test_python_can_reads_asc_also_where_time_steps_back_before_the_first_frame(mixed, tmp_path):
    said = convert(mixed, "-w", tmp_path / "out.asc", env={**os.environ, "TZ": "JST-9"})
    with can.ASCReader(tmp_path / "out.asc", relative_timestamp=False) as reader:
        frames = [from_python_can(message, f"can{message.channel}") for message in reader]
    assert list(map(only_that_it_is_an_error, frames)) == list(
        map(only_that_it_is_an_error, parse_log(mixed.read_text())))
    assert "channel 2 is can1" in said and "// channel 2: can1" in (tmp_path / "out.asc").read_text()
    assert "negative" not in said


def test_asc_in_a_pipe_keeps_such_times_as_negative_and_says_so():
    text = "(1700000005.000000) can0 123#01\n(1700000001.500000) can0 123#02\n"
    done = canpeel("convert", "-", "-w", "-", "--to", "asc", input=text)
    assert " -3.500000 " in done.stdout and "1 time before the first frame's" in done.stderr


def test_asc_channels_follow_from_the_names_or_from_rename(tmp_path):
    frames = wire.canmod([(3, wire.Frame(0x103))], [(1, wire.Frame(0x101))]) + [wire.Frame(0x100)]
    source = write(tmp_path / "in.log", log_text(frames, "can1"))

    def channels(*arguments):
        text = canpeel("convert", source, *DECLARED, "-w", "-", "--to", "asc", *arguments).stdout
        return {message.arbitration_id: message.channel + 1 for message in can.ASCReader(io.StringIO(text))}

    assert channels() == {0x103: 23, 0x101: 21, 0x100: 2}
    assert channels("--rename", "S1=2", "--rename", "S3=ch7") == {0x103: 7, 0x101: 2, 0x100: 50}


@pytest.mark.parametrize("extension", ["pcapng", "csv"])
def test_canpeel_reads_back_all_that_it_wrote(mixed, tmp_path, extension):
    convert(mixed, "-w", tmp_path / f"out.{extension}")
    assert as_log(tmp_path / f"out.{extension}") == as_log(mixed)


def test_asc_keeps_the_kinds_of_error_that_it_can_name(tmp_path):
    source = CAPTURES / "can" / "error-reports.log"
    assert "error frames written without details" in convert(source, "-w", tmp_path / "out.asc")
    named = {"bit", "form", "stuff", "crc", "ack", "overload", None}
    before, after = ([record.get("error") for record in records("--all", path)]
                     for path in (source, tmp_path / "out.asc"))
    assert named < set(before) and after == [error if error in named else "other" for error in before]


@pytest.mark.parametrize("name, is_kept", [("pcapng", True), ("pcap", True), ("asc", False), ("log", False),
                                           ("csv", False)])
def test_nanoseconds_are_kept_or_their_loss_is_said(tmp_path, name, is_kept):
    said = convert(write(tmp_path / "in.log", "(1700000000.123456789) can0 123#01\n"), "-w", tmp_path / f"out.{name}")
    line = canpeel("decode", "--json", "--all", tmp_path / f"out.{name}").stdout
    assert json.loads(line, parse_float=str)["time"] == "1700000000.123456" + ("789" if is_kept else "")
    assert ("1 time cut to whole microseconds" in said) != is_kept


def test_pcapng_keeps_nanoseconds_that_follow_microseconds(tmp_path):
    inputs = [write(tmp_path / f"{len(stamp)}.log", f"({stamp}) can0 123#01\n")
              for stamp in ("1.000001", "2.000000002")]
    convert(*inputs, "-w", tmp_path / "out.pcapng")
    assert [(r["time"], r["bus"]) for r in records("--all", tmp_path / "out.pcapng")] == [
        (1.000001, "can0"), (2.000000002, "can0")]


def test_a_time_before_1970_is_said_where_it_cannot_be_kept(tmp_path):
    source = write(tmp_path / "in.csv", "Time Stamp,ID,Extended,Bus,LEN,D1\n-5,00000123,false,0,1,11\n")
    for name, expected in (("pcapng", 0.999995), ("pcap", 0.999995), ("log", 0.999995), ("csv", -0.000005)):
        said = convert(source, "-w", tmp_path / f"out.{name}")
        assert [record["time"] for record in records("--all", tmp_path / f"out.{name}")] == [expected]
        assert ("1970" in said) == (expected > 0)


@pytest.mark.parametrize("name", ["pcapng", "pcap", "log", "asc", "csv"])
def test_no_frames_make_a_valid_file(mixed, tmp_path, name):
    assert "no bus is called nowhere" in convert(mixed, "--bus", "nowhere", "-w", tmp_path / f"out.{name}", status=2)
    assert records("--all", tmp_path / f"out.{name}") == []


@pytest.mark.parametrize("arguments", [(), ("--all",)])
def test_json_lines_are_those_of_decode(tmp_path, arguments):
    source = CAPTURES / "canmod" / "both-directions.log"
    convert(source, *arguments, "-w", tmp_path / "out.jsonl")
    assert (tmp_path / "out.jsonl").read_text() == canpeel("decode", "--json", *arguments, source).stdout != ""


def test_the_table_of_records_has_every_key_and_value(tmp_path):
    convert(CAPTURES, "--all", "-w", tmp_path / "out.records.csv")
    convert(CAPTURES, "--all", "-w", tmp_path / "out.jsonl")
    with open(tmp_path / "out.records.csv", encoding="utf-8", newline="") as table:
        rows = list(csv.DictReader(table))
    lines = (tmp_path / "out.jsonl").read_text(encoding="utf-8").split("\n")[:-1]
    assert len(rows) == len(lines) and {row["proto"] for row in rows} == {"can", "canmod", "mach", "thingset", "shv"}
    for row, record in zip(rows, map(json.loads, lines)):
        assert {key for key, cell in row.items() if cell} == {key for key, value in record.items() if value != ""}
        for key, value in record.items():
            is_json = key == "json" or (record["proto"] == "thingset" and key in ("value", "named"))
            if is_json or not isinstance(value, str):
                assert json.loads(row[key]) == value
            elif value.isprintable():
                assert row[key].removeprefix("'") == value


@pytest.mark.parametrize("name", ["=cmd|' /C calc'!A0", "+1", "-1+1", "@SUM(1,2)", '=A1&"x";=B1'])
def test_csv_has_no_formulas(tmp_path, name):
    source = wire.write_frames(tmp_path / "in.pcapng", [wire.Frame(0x123)], name)
    for form, column in (("csv", "Bus Name"), ("records-csv", "bus")):
        text = canpeel("convert", source, "--all", "-w", "-", "--to", form).stdout
        assert [row[column] for row in csv.DictReader(io.StringIO(text))] == ["'" + name]


@pytest.mark.parametrize("arguments, message", [
    (("-w", "out.trc"), "cannot write a .trc file"),
    (("-w", "out.log.gz"), "does not compress"),
    (("-w", "out.log", "--to", "trc"), "choose pcapng, pcap"),
    ((), "either -w FILE or --out-dir DIR"),
    (("-w", "out.log", "--out-dir", "out"), "either -w FILE or --out-dir DIR"),
    (("-w", "."), "use --out-dir"),
    (("-w", "-", "--split"), "need an output that is a file"),
    (("-", "--out-dir", "out"), "standard input has no name"),
    (("-w", "out.jsonl", "--keep-carriers"), "do not go with a format of records"),
    (("-w", "out.log", "--rename", "can0"), "is not BUS=NAME"),
    (("-w", "out.log", "-j", "0"), "-j takes a number"),
])
def test_bad_usage_writes_nothing(mixed, tmp_path, arguments, message):
    assert message in convert(mixed, *arguments, status=2, cwd=tmp_path)
    assert not os.listdir(tmp_path)
