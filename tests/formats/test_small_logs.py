"""The clocks and spellings of CSS's CSV, CLX000, BusMaster, python-can's CSV, CRTD and CANHacker; and time zones."""

import json
from decimal import Decimal

import can
import pytest

import log_files
import project
import shark
from converting import bus_frames, write
from log_files import FRAMES, START


def times(tmp_path, text, *arguments):
    output = project.canpeel("decode", "--all", "--json", *arguments, write(tmp_path / "in", text)).stdout
    return [json.loads(line, parse_float=Decimal)["time"] for line in output.splitlines()]


def clx000(start, time_format, *stamps):
    return (f"# Logger type: CL1000\n# Time: {start}\n# Time format: {time_format}\nTimestamp;Type;ID;Data\n"
            + "".join(f"{stamp};0;1;\n" for stamp in stamps))


NEW_YEAR = 1735689600  # 2025


@pytest.mark.parametrize("separator", " :,/")
@pytest.mark.parametrize("time_format, stamp", [(1, "01,250"), (3, "00:00:01,250"), (6, "2025/01/01 00:00:01,250")])
def test_a_clx000_time_may_hold_the_separator_of_values(tmp_path, separator, time_format, stamp):
    settings = {"Logger type": "CL2000", "Time": "20250101T000000", "Value separator": f'"{separator}"',
                "Time format": time_format, "Time separator": '":"', "Time separator ms": '","',
                "Date separator": '"/"', "Time and date separator": '" "'}
    rows = [("Timestamp", "Type", "ID", "Data"), (stamp, "0", "2b1", "11aa"), (stamp, "1", "5", "")]
    lines = [f"# {key}: {value}" for key, value in settings.items()] + [separator.join(row) for row in rows]
    found = project.records("--all", write(tmp_path / "in", "\n".join(lines) + "\n"))
    assert [(frame["time"], frame["id"], frame["data"].lower()) for frame in found] == \
        [(NEW_YEAR + 1.25, 0x2B1, "11aa"), (NEW_YEAR + 1.25, 5, "")]


@pytest.mark.parametrize("time_format, before, after", [
    (0, "900", "100"), (1, "59900", "00100"), (2, "5959900", "0000100"), (3, "23:59:59.900", "00:00:00.100"),
    (4, "31T235959900", "01T000000100"), (5, "12/31 235959900", "01/01 000000100"),
    (6, "20241231T235959900", "20250101T000000100"),
])
def test_a_clx000_time_carries_into_the_new_year(tmp_path, time_format, before, after):
    assert times(tmp_path, clx000("20241231T235959", time_format, before, after)) == \
        [NEW_YEAR - Decimal("0.1"), NEW_YEAR + Decimal("0.1")]


def busmaster(mode, *lines, base="HEX", protocol="CAN"):
    return (f"***BUSMASTER Ver 3.2.2***\n***PROTOCOL {protocol}***\n***START DATE AND TIME 31:12:2024 23:59:59:0***\n"
            f"***{base}***\n***{mode} MODE***\n" + "".join(line + "\n" for line in lines))


@pytest.mark.parametrize("mode, first, second", [
    ("SYSTEM", "23:59:59:9000", "00:00:00:1000"), ("SYSTEM", "23:59:59:900", "0:0:0:100"),
    ("ABSOLUTE", "00:00:00:9000", "00:00:01:1000"), ("RELATIVE", "00:00:00:9000", "00:00:00:2000"),
])
def test_busmasters_modes(tmp_path, mode, first, second):
    assert times(tmp_path, busmaster(mode, f"{first} Rx 1 0x1 s 0", f"{second} Rx 1 0x1 s 0")) == \
        [NEW_YEAR - Decimal("0.1"), NEW_YEAR + Decimal("0.1")]


def test_each_recording_in_a_busmaster_log_has_its_own_header(tmp_path):
    path = write(tmp_path / "in.log", busmaster("SYSTEM", "23:59:59:0000 Rx 1 291 x 2 016 255", base="DEC")
                 + busmaster("SYSTEM", "23:59:59:0000 Rx 1 0x10 1 2 3", protocol="LIN")
                 + busmaster("SYSTEM", "23:59:59:0000 Tx 2 291 s 1 10"))
    assert bus_frames(path) == ["ch1 00000123#10FF", "ch2 291#10"]
    assert "1 event of LIN" in project.canpeel("decode", path).stderr


@pytest.mark.skipif(not (project.BUILD / "canpeel.so").exists() or project.SANITIZED, reason="needs tshark")
def test_busmaster_as_wiresharks_own_reader_has_it(tmp_path):
    path = tmp_path / "in.log"
    lines = log_files.busmaster(log_files.CLASSIC).decode().splitlines()
    path.write_text("\n".join([*lines[:2], "***NOTE: PLEASE DO NOT EDIT THIS DOCUMENT***",
                               "***[START LOGGING SESSION]***", *lines[2:5],
                               "***<Time><Tx/Rx><Channel><CAN ID><Type><DLC><DataBytes>***", *lines[5:], ""]))
    stock = shark.fields(path, ["can.id", "can.len"], program=shark.stock_tshark)
    assert [(int(p["can.id"][0], 0), int(p["can.len"][0])) for p in stock] == \
        [(record["id"], record["len"]) for record in project.records("--all", path)]


def test_csv_as_python_can_writes_it(tmp_path):
    with can.CSVWriter(tmp_path / "in.csv") as writer:
        for number, f in enumerate(FRAMES):
            writer.on_message_received(can.Message(timestamp=number * 2.5e-5, arbitration_id=f.id, is_extended_id=f.ext,
                                                   is_remote_frame=f.rtr, dlc=f.len, data=f.data, is_fd=f.fd))
    records = project.records("--all", tmp_path / "in.csv")
    assert [(r["id"], r["len"], r["data"]) for r in records] == [(f.id, f.len, f.data.hex()) for f in FRAMES]
    assert [r["time"] for r in records] == pytest.approx([n * 2.5e-5 for n in range(len(FRAMES))], abs=2e-9)


def test_canhackers_seconds_start_again(tmp_path):
    rows = "".join(f"{stamp}\t1\t00000004\t001\t0\t\t00000000\t\r"
                   for stamp in ("59,900", "00,100", "50,000", "10,000"))
    assert times(tmp_path, "@ TEXT @ 3 @\r" + rows) == [Decimal("59.9"), Decimal("60.1"), 110, 130]


def test_canhackers_flags(tmp_path):
    rows = "".join(f"01,000\t1\t{flags}\t001\t2\t{data}\t00000000\t\r" for flags, data in (
        ("0004", "11 22"), ("0006", ""), ("0006", "00 00"), ("0010", "11 22"), ("0031", "11 22"), ("0100", "11 22")))
    path = write(tmp_path / "in", "@ TEXT @ 3 @\r" + rows + "------\t1\tdoor 2 open for 3 s\r")
    assert [({key for key in ("ext", "rtr", "fd", "brs") if record[key]}, record["len"], record["data"])
            for record in project.records("--all", path)] == [
        (set(), 2, "1122"), ({"rtr"}, 2, ""), ({"rtr"}, 2, ""), ({"fd"}, 2, "1122"), ({"ext", "fd", "brs"}, 2, "1122")]
    assert "1 event of LIN" in project.canpeel("decode", path).stderr


CSS = "TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;DataBytes\n1.5;1;1;0;1;1;0;0;0;11\n"


@pytest.mark.parametrize("good, bad, cause", [
    (CSS, "2.5;1;1;0;2;2;0;0;0;102", "pairs of hex digits"),
    (CSS, "2.5;1;1;0;2;2;0;0;0;02", "does not fit"),
    (CSS, "1,7E+09;1;1;0;1;1;0;0;0;11", "plain number"),
    (CSS, "2.5;1;800;0;1;1;0;0;0;11", "above 7FF"),
    (log_files.python_can_csv(FRAMES[:1]).decode(), "2.5,0x1,0,0,0,3,AQI=", "Base64"),
    (clx000("20241231T235959", 4, "31T235959900"), "1T235959900;0;1;", "time format"),
    (clx000("20241231T235959", 4, "31T235959900"), "31T235959900;2;1;", "type"),
    (busmaster("SYSTEM", "23:59:59:9000 Rx 1 0x1 s 0"), "23:59:59:9000 Rx 1 0x1 s 2 01", "fewer data bytes"),
    ("1.5 1R11 1 11\n", "2.5 1R11 1 1 2 3 4 5 6 7 8 9", "up to 8 bytes"),
    ("***BUSMASTER Ver 3***\n9:15:02:2505 Rx 1 0x1 s 1 11\n", "9:15:03:0000 Rx 1 0x1 s 1 11 22", "more data bytes"),
    ("1.5 1R11 1 11\n", "2.5 1X11 1 11", "type"),
    (log_files.canhacker(FRAMES[:1]).decode(), "01,000\t1\t4\t001\t2\t11\t00000000\t", "does not fit"),
])
def test_a_bad_line_is_named_and_costs_only_itself(tmp_path, good, bad, cause):
    path = write(tmp_path / "in", good + bad + "\n" + good.splitlines()[-1] + "\n")
    done = project.canpeel("decode", "--all", path, status=2)
    assert done.stdout.count("\n") == 2 and f"line {good.count(chr(10)) + 1}: " in done.stderr and cause in done.stderr


def test_a_css_file_of_lin_is_refused(tmp_path):
    path = write(tmp_path / "in", "TimestampEpoch;BusChannel;ID;DataLength;Dir;DataBytes\n1.5;1;1;1;0;11\n")
    assert "LIN" in project.canpeel("decode", path, status=2).stderr


@pytest.mark.parametrize("zone, hours", [("W. Europe Standard Time" if project.WINDOWS else "Europe/Berlin", 1),
                                         ("-05:00", -5), ("UTC+2", 2), ("utc", 0)])
@pytest.mark.parametrize("writer, is_local", [
    (log_files.asc, True), (log_files.blf, True), (log_files.trc, True), (log_files.busmaster, True),
    (log_files.clx000, True), (log_files.candump_log, False), (log_files.mf4_unfinalised, False),
    (log_files.css_csv, False),
])
def test_a_zone_moves_only_local_times(tmp_path, writer, is_local, zone, hours):
    (tmp_path / "in").write_bytes(writer(FRAMES[:1]))
    assert project.records("--all", f"--zone={zone}", tmp_path / "in")[0]["time"] == START - 3600 * hours * is_local


def test_our_own_asc_is_in_utc_whatever_the_zone(tmp_path):
    (tmp_path / "in.log").write_bytes(log_files.candump_log(FRAMES[:1]))
    project.canpeel("convert", tmp_path / "in.log", "-w", tmp_path / "out.asc")
    assert project.records("--all", "--zone", "+09:00", tmp_path / "out.asc")[0]["time"] == START
    assert "no time zone" in project.canpeel("decode", "--zone", "Mars/Base", tmp_path / "out.asc", status=2).stderr
