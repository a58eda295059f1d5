"""Whatever holds a frame is read, or else said."""

import struct

import pytest

import log_files
from converting import bus_frames, convert, write
from log_files import FD_LENGTHS, Frame, Mf4, Pcapng
from project import canpeel, records

ASC = "date Tue Nov 14 10:13:20.000 pm 2023\nbase hex  timestamps absolute\n"
CSV = "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2\n"
XL_TAIL = " 00000000" + " 0000000000000000" * 6
FD_FRAMES = [Frame(1000 * code, 0x42, bytes(range(length)), fd=True) for code, length in enumerate(FD_LENGTHS)]


def frames(path):
    return [line.split()[1] for line in bus_frames(path)]


def mf4_with_conversion(path, kind, values, field="DataLength", stored=lambda frame: frame.dlc):
    """As a CANedge does, it stores a code for the length."""
    file = Mf4()
    conversion = file.add(b"CC", [0] * 4, struct.pack(f"<BBHHH16x{len(values)}d", kind, 0, 0, 0, len(values), *values))
    members = file.channel("DataBytes", (14, 0, 512), kind=5, data_type=10)
    members = file.channel(field, Mf4.FIELDS[field], members, conversion=conversion)
    fields = {name: place for name, place in Mf4.FIELDS.items() if name != field}
    rows = b"".join(Mf4.record(f)[:12] + bytes([stored(f) << 1]) + Mf4.record(f)[13:] + f.data.ljust(64, b"\xcc")
                    for f in FD_FRAMES)
    path.write_bytes(file.finish(file.stream(file.frame_group("CAN_DataFrame", 0, 78, fields, members=members),
                                             file.add(b"DT", data=rows))))
    return path


@pytest.mark.parametrize("kind, values", [
    (4, [number for pair in enumerate(FD_LENGTHS) for number in pair]),
    (5, [number for pair in enumerate(FD_LENGTHS) for number in pair]),
    (6, [number for code, length in enumerate(FD_LENGTHS) for number in (code, code, length)] + [0]),
], ids=["interpolated", "table", "ranges"])
def test_mf4_lengths_go_through_their_table(tmp_path, kind, values):
    read = records("--all", mf4_with_conversion(tmp_path / "a.mf4", kind, values))
    assert [record["data"] for record in read] == [frame.data.hex() for frame in FD_FRAMES]


@pytest.mark.parametrize("kind, values", [(1, [1, 2]), (2, [0, 4, 2, 0, 0, 2])], ids=["linear", "rational"])
def test_mf4_conversions_apply_to_any_field(tmp_path, kind, values):
    path = mf4_with_conversion(tmp_path / "a.mf4", kind, values, "ID", stored=lambda frame: frame.len)
    assert {record["id"] for record in records("--all", path)} == {2 * 0x42 + 1}


def test_an_mf4_formula_is_refused(tmp_path):
    done = canpeel("decode", "--all", mf4_with_conversion(tmp_path / "a.mf4", 3, []), status=2)
    assert "conversion of type 3" in done.stderr and done.stdout == ""


@pytest.mark.parametrize("text, expected", [
    (ASC + "0.02 1  DD  Rx d 1 02  Length = 250000 BitCount = 129 ID = 419363863x\n", "18FEFC17#02"),
    (ASC + "0.03 1  EEC1  Rx d 1 03  Length = 250000 BitCount = 129 ID = 217056256x\n", "0CF00400#03"),
    (ASC + "0.002 CANFD 1 Rx 321  0 0 8  8  0 0 10 0 0 0 0 0\n", "321#R8"),
    (ASC + f"0.001 CANXL 1 Rx CBFF 120000 130 123  3 3 01 02 03 1a2b 00000000{XL_TAIL}\n", "123#010203"),
    (ASC + f"0.001 CANXL 1 Rx CBFF 120000 130 7FF  5 0 1a2b 00000010{XL_TAIL}\n", "7FF#R5"),
    ("(41.20) RX0 3A1 [1] 01\n(41.21) RX0 5 [1] FF\n(41.24) RX0 CF00400 [1] 10\n", "3A1#01 005#FF 0CF00400#10"),
    ("Time Stamp,ID,Extended,Bus,DLC,D1,D2,D3\n5002000,0d4,0,1,2,e1,7,0\n", "0D4#E107"),
])
def test_frames_in_rare_forms(tmp_path, text, expected):
    assert frames(write(tmp_path / "in", text)) == expected.split()


@pytest.mark.parametrize("date, time", [
    ("Tue, 04 Mar 2025 09:15:02 GMT", 1741079702.25), ("Tue Nov 14 22:13:20.7 2023", 1700000000.257),
])
def test_asc_dates(tmp_path, date, time):
    path = write(tmp_path / "in.asc", f"date {date}\nbase hex  timestamps absolute\n0.25 1 2B1 Rx d 0\n")
    assert [record["time"] for record in records("--all", path)] == [time]


def test_lz4_may_open_with_a_skippable_frame(tmp_path):
    (tmp_path / "in").write_bytes(struct.pack("<II", 0x184D2A50, 2) + b"hi" +
                                  log_files.compress("lz4", b"(1) can0 123#01\n"))
    assert frames(tmp_path / "in") == ["123#01"]


@pytest.mark.parametrize("rows", ['"1000,00000123,false,Rx,0,2,01,AA,"\n', "1.76E+15,1.00E+05,FALSE,Rx,0,2,1,AA\n"])
def test_rows_that_give_no_frame_are_an_error(tmp_path, rows):
    done = canpeel("decode", "--all", write(tmp_path / "in.csv", CSV + rows), status=2)
    assert "in.csv" in done.stderr and done.stdout == ""


def test_a_can_xl_frame_is_said(tmp_path):
    text = " (1.001)  can0  123   [2]  01 02\n (1.002)  can0  242 [0003] (00|80:03:00000001) 11 22 33\n"
    assert "CAN XL" in canpeel("decode", "--all", write(tmp_path / "in.txt", text)).stderr


def test_direction_survives_pcapng(tmp_path):
    convert(write(tmp_path / "in.log", "(1.001) can0 123#01 R\n(1.002) can0 7E0#02 T\n"), "-w", tmp_path / "a.pcapng")
    text = canpeel("convert", tmp_path / "a.pcapng", "-w", "-", "--to", "asc").stdout
    assert [word for word in text.split() if word in ("Rx", "Tx")] == ["Rx", "Tx"]


def test_dropped_frames_are_said_and_kept(tmp_path):
    line = "dropped 4711 CAN frames on 'can0' socket (total drops 4711)"
    source = write(tmp_path / "in.log", f"(1.0) can0 123#01\nDROPCOUNT: {line}\n(2.0) can0 123#02\n")
    convert(source, "-w", tmp_path / "a.pcapng")
    for path in (source, tmp_path / "a.pcapng"):
        assert "4711" in canpeel("decode", path).stderr.replace(",", "")
        assert '"dropped_frames":4711' in canpeel("stats", "--json", path).stdout.replace(" ", "")


def test_a_bus_name_is_no_command_to_a_ci_runner(tmp_path):
    writer = Pcapng()
    path = tmp_path / "in.pcapng"
    path.write_bytes(writer.section() + writer.interface("::error::x ##[error]y") +
                     writer.packet(0, 1, log_files.socketcan(Frame(0, 0x123))))
    for command in (["stats"], ["decode", "--all"]):
        text = canpeel(*command, path).stdout
        assert "error" in text and "##[" not in text
        assert not any(line.lstrip().startswith("::") for line in text.splitlines())
    assert records("--all", path)[0]["bus"] == "::error::x ##[error]y"
