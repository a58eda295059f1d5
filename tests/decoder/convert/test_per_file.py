"""--join --per-file: after any uploads, the outputs together hold what one joined run gives."""

import json
import random
import shutil
import struct

import pytest

from converting import files_in, write
from project import canpeel
import rig
import wire

DBC = """BO_ 291 Pump: 8 Unit
 SG_ Speed : 0|16@1+ (1,0) [0|0] "rpm" Unit
BO_ 292 Pump: 8 Unit
 SG_ Speed : 0|16@1+ (1,0) [0|0] "rpm" Unit
BO_ 1914 Cabin: 48 Unit
 SG_ Heat : 0|16@1+ (1,0) [0|0] "" Unit
BA_ "TransportProtocolType" BO_ 1914 "ISOTP";
"""


def line(time, frame, bus="can0"):
    return f"({1770000000 + time:.6f}) {bus} {frame.id:03X}#{frame.data.hex().upper()}\n"


def pump(time, value, can_id=0x123, pause=0.0002, tunnel=0x010):
    """The two carrier frames of one value."""
    frame = wire.Frame(can_id, struct.pack("<H", value) + bytes(range(1, 7)))
    carriers = wire.canmod([(1, frame)], tunnel=tunnel)
    return [line(time + number * pause, carrier) for number, carrier in enumerate(carriers)]


def pumping(start, seconds, **options):
    return [each for tick in range(start * 10, (start + seconds) * 10) for each in pump(tick / 10, tick, **options)]


def plain(time, bus="can0"):
    return [line(time, wire.Frame(0x555, b"\xFF"), bus)]


def cut(lines, *places):
    return [lines[start:end] for start, end in zip((0, *places), (*places, None))]


class Server:
    def __init__(self, folder, splits, command="convert", form="log", *flags):
        self.folder, self.splits = folder, splits
        self.flags = [command, "--join", "--to", form, "--dbc", write(folder / "rig.dbc", DBC), *flags]
        self.has_header = form.endswith("csv")

    def path(self, number, folder="LOG"):
        return self.folder / folder / f"{number + 1:08}.log"

    def run(self, *flags, **options):
        return canpeel(*self.flags, "--per-file", "--resume", self.folder / "LOG", "--out-dir", self.folder / "out",
                       *flags, **options).stderr

    def upload(self, *numbers, **options):
        for number in numbers:
            write(self.path(number), "".join(self.splits[number]))
        return self.run(**options)

    def outputs(self):
        return sorted((self.folder / "out").glob("0*"))

    def stamps(self):
        return [(path.stat().st_ino, path.stat().st_mtime_ns) for path in self.outputs()]

    def rows(self):
        """Less the column that names the logger."""
        return [row.removesuffix(",LOG") for path in self.outputs()
                for row in path.read_text().splitlines()[self.has_header:]]

    def joined(self, count=None):
        shutil.rmtree(self.folder / "card", ignore_errors=True)
        for number, split in enumerate(self.splits[:count]):
            write(self.path(number, "card"), "".join(split))
        return canpeel(*self.flags, self.folder / "card", "-w", "-").stdout.splitlines()[self.has_header:]

    def upload_in_order(self):
        for number in range(len(self.splits)):
            self.upload(number)
            assert self.rows() == self.joined(number + 1), f"after split {number + 1}"


@pytest.mark.parametrize("command, form", [("convert", "log"), ("convert", "jsonl"), ("signals", "csv")])
def test_each_upload_writes_only_its_own_output(tmp_path, command, form):
    server = Server(tmp_path, cut(pumping(0, 10), 41, 81, 121, 161), command, form)
    stamps = []
    for number in range(5):
        assert "1 file converted" in server.upload(number)
        stamps.append(server.stamps()[-1])
    assert server.stamps() == stamps
    assert len(server.rows()) >= 100 and server.rows() == server.joined()


def test_an_upload_does_not_read_old_splits(tmp_path):
    """Only a reading tells of a gap in the numbers."""
    server = Server(tmp_path, cut(pumping(0, 12), 40, 80, 120, 160, 200))
    assert "a gap" in server.upload(0, 2, 3, 4)
    assert "a gap" not in server.upload(5)


def test_a_tunnel_that_has_gone_quiet_stays_proven(tmp_path):
    quiet = [plain(second) + plain(second + 1.5) for second in (2, 4, 6)]
    server = Server(tmp_path, [pumping(0, 2, tunnel=0x300), *quiet, pump(8, 7, tunnel=0x300)])
    server.upload_in_order()
    assert "123#0700" in server.rows()[-1]


def test_a_proof_that_gathers_over_many_splits_reaches_the_first(tmp_path):
    server = Server(tmp_path, [plain(0) + plain(1.5), *(pump(2 * n, n) + plain(2 * n + 1.5) for n in range(1, 7))])
    server.upload(0)
    untouched = server.stamps()
    server.upload_in_order()
    assert sum("123#" in row for row in server.rows()) == 6
    assert server.stamps()[:1] == untouched


def test_timing_that_was_learnt_long_ago_marks_a_suspect(tmp_path):
    splits = [pumping(0, 6), plain(6) + plain(8), plain(9) + plain(11), pump(12, 1, pause=0.05)]
    server = Server(tmp_path, splits, "signals", "csv")
    server.upload_in_order()
    assert server.rows()[-1].endswith("true")


def test_a_message_that_spans_many_splits(tmp_path):
    frames = [line(0.8 * number, frame) for number, frame in enumerate(wire.isotp(0x77A, bytes([21]) + bytes(47)))]
    server = Server(tmp_path, cut(frames, 1, 2, 3, 4, 5, 6), "signals", "csv")
    for number in range(7):
        server.upload(number, status=None)
    assert [row.split(",")[3:5] for row in server.rows()] == [["Cabin.Heat", "21"]]


def test_a_stalled_message_is_reported_once(tmp_path):
    stalled = pumping(0, 1) + pump(1, 9)[:1] + plain(4)
    server = Server(tmp_path, [stalled, plain(5) + plain(7), plain(8) + plain(10), pumping(11, 1)], "convert", "jsonl")
    server.upload_in_order()
    assert sum(json.loads(row)["kind"] == "fault" for row in server.rows()) == 1


def test_signals_of_one_name_stay_apart(tmp_path):
    server = Server(tmp_path, [pumping(0, 2), *(pumping(n, 2, can_id=0x124) for n in (2, 4, 6))], "signals", "csv")
    server.upload_in_order()
    assert len({row.split(",")[3] for row in server.rows()}) == 2


def test_colliding_buses_keep_their_channels(tmp_path):
    later = [plain(n, "vcan0") + plain(n + 1.5, "vcan0") for n in (2, 4, 6)]
    server = Server(tmp_path, [plain(0), *later], "convert", "asc")
    for number in range(4):
        server.upload(number)
    assert [row.split()[1] for row in server.rows() if " 555 " in row] == ["1"] + ["50"] * 6


def test_an_offset_counts_from_the_first_split(tmp_path):
    server = Server(tmp_path, cut(pumping(0, 10), 41, 81, 121, 161), "convert", "log", "--until", "8.5s")
    server.upload_in_order()
    assert len(server.rows()) == 85


def test_each_output_is_dated_by_its_earliest_frame(tmp_path):
    server = Server(tmp_path, [plain(0), plain(9) + plain(3), plain(19) + plain(13)], "convert", "blf")
    assert "before the first" not in server.upload(0, 1, 2)
    times = [[row.split()[0] for row in canpeel("convert", path, "-w", "-", "--to", "log").stdout.splitlines()]
             for path in server.outputs()]
    assert times == [[row.split()[0] for row in split] for split in server.splits]


@pytest.mark.parametrize("command, form", [("convert", "jsonl"), ("signals", "csv")])
def test_thingset_and_shv_are_named_from_the_first_split(tmp_path, command, form):
    lines = rig.log(1, rig.run(1)[0]).splitlines(keepends=True)
    server = Server(tmp_path, cut(lines, *(len(lines) * n // 5 for n in range(1, 5))), command, form)
    server.upload_in_order()
    assert len(server.rows()) > 20


def test_clearing_splits_away_takes_no_name_from_an_output(tmp_path):
    lines = rig.log(1, rig.run(1)[0]).splitlines(keepends=True)
    server = Server(tmp_path, cut(lines, *(len(lines) * n // 4 for n in range(1, 4))), "signals", "csv")
    server.upload(0, 1, 2)
    stamps = server.stamps()
    server.path(0).unlink()
    server.upload(3)
    assert server.stamps()[:3] == stamps


@pytest.mark.parametrize("command, form", [("convert", "jsonl"), ("signals", "csv")])
@pytest.mark.parametrize("event", ["late split", "second split is late", "other options", "uploaded again", "upload"])
def test_no_later_output_loses_the_names_of_a_cleared_split(tmp_path, event, command, form):
    lines = rig.log(1, rig.run(1)[0]).splitlines(keepends=True)
    server = Server(tmp_path, cut(lines, *(len(lines) * n // 6 for n in range(1, 6))), command, form)
    late = {"late split": 2, "second split is late": 1, "upload": 5}.get(event)
    server.upload(*(number for number in range(6) if number != late), status=None)
    before = {path: path.read_text() for path in server.outputs()}
    server.path(0).unlink()
    if event == "other options":
        server.flags += ["--until", "1000s"]
    elif event == "uploaded again":
        write(server.path(3), "".join(server.splits[3][:-1]))
    else:
        server.upload(late, status=None)
    said = server.run("--force", status=None)
    assert {path: path.read_text() for path in before} == before
    assert late or "00000001.log, which is gone" in said
    for number, split in enumerate(server.splits):
        write(server.path(number), "".join(split))
    server.run("--force")
    assert server.rows() == server.joined()


@pytest.mark.parametrize("seed", range(4))
def test_uploads_in_any_order(tmp_path, seed):
    rng = random.Random(seed)
    lines = pumping(0, 12)
    splits = cut(lines, *sorted(rng.choices(range(len(lines)), k=6)))
    server = Server(tmp_path, splits, "convert", ("log", "jsonl")[seed % 2])
    for number in rng.sample(range(7), 7):
        server.upload(number, status=None)
    server.run()
    assert server.rows() == server.joined()


@pytest.mark.parametrize("form", ["log", "jsonl"])
def test_only_the_newest_split_need_stay(tmp_path, form):
    server = Server(tmp_path, cut(pumping(0, 10), 41, 81, 121, 161), "convert", form)
    for number in range(5):
        server.upload(number)
        server.path(number - 1).unlink(missing_ok=True)
    assert server.rows() == server.joined()


def test_a_late_proof_reaches_an_output_whose_earlier_splits_are_gone(tmp_path):
    server = Server(tmp_path, [plain(0), pump(2, 1), pumping(3, 2)])
    server.upload(0, 1)
    server.path(0).unlink()
    server.upload(2)
    assert server.rows() == server.joined()


def test_a_late_split_leaves_the_outputs_that_it_does_not_change(tmp_path):
    server = Server(tmp_path, cut(pumping(0, 10), 40, 81, 121, 161))
    server.upload(0, 2, 3, 4)
    before = server.stamps()
    server.upload(1)
    assert [stamp in before for stamp in server.stamps()] == [True, False, False, True, True]
    assert server.rows() == server.joined()


def test_a_damaged_split_fails_alone_until_it_is_mended(tmp_path):
    server = Server(tmp_path, cut(pumping(0, 6), 41, 81))
    write(server.path(1), "".join(server.splits[1][:9]) + "(17700\n")
    assert "00000002.log: line 10" in server.upload(0, 2, status=2)
    assert "damaged input" in server.upload(1, status=2)
    server.run("--force")
    assert server.rows() == server.joined()


def test_a_split_that_comes_back_completes_the_next(tmp_path):
    server = Server(tmp_path, cut(pumping(0, 6), 41, 81))
    server.upload(0, 1)
    server.path(1).unlink()
    server.upload(2)
    server.upload(1)
    assert server.rows() == server.joined()


def test_a_split_that_is_put_back_as_it_was(tmp_path):
    server = Server(tmp_path, cut(pumping(0, 6), 41, 81))
    server.upload(0, 1)
    write(server.path(1), "".join(server.splits[1][:-1]))
    assert "has changed" in server.upload(2, status=2)
    server.upload(1)
    assert server.rows() == server.joined()


def test_a_lost_handover_is_made_again(tmp_path):
    server = Server(tmp_path, cut(pumping(0, 8), 41, 81, 121))
    server.upload(0, 1, 2)
    stamps = server.stamps()
    (tmp_path / "out/.00000003.log.joined").write_bytes(b"garbage")
    server.upload(3)
    assert server.stamps()[:3] == stamps and server.rows() == server.joined()


def test_a_joined_output_gives_way_only_to_force(tmp_path):
    server = Server(tmp_path, cut(pumping(0, 4), 41))
    for number, split in enumerate(server.splits):
        write(server.path(number), "".join(split))
    canpeel(*server.flags, tmp_path / "LOG", "--out-dir", tmp_path / "out")
    whole = server.outputs()[0].read_text()
    assert "--force" in server.run(status=2)
    assert server.outputs()[0].read_text() == whole
    server.run("--force")
    assert server.rows() == server.joined()


@pytest.mark.parametrize("arguments", [
    "convert --out-dir out", "convert --join -w out.log", "convert --join --out-dir out --split",
    "convert --join --out-dir out --merge", "convert --join --out-dir out --redact",
    "convert --join --out-dir out --keep-unechoed", "convert --join --out-dir LOG", "signals --join",
    "signals --join --out-dir out --every 1s", "signals --join --out-dir out --to svg"])
def test_flags_that_cannot_go_with_it(tmp_path, arguments):
    write(tmp_path / "LOG/00000001.log", "".join(plain(0)))
    said = canpeel(*arguments.split(), "--per-file", "LOG", cwd=tmp_path, status=2).stderr
    assert "--per-file" in said.splitlines()[0]
    assert files_in(tmp_path) == ["LOG/00000001.log"]
