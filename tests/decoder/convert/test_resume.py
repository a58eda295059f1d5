"""What --resume makes of its records: those of other versions, none at all, and what a kill leaves."""

import itertools
import os
import shutil

import pytest
from converting import DECLARED, convert, files_in, killed_at, log_text, plain_log, write
from project import CAPTURES, ROOT, canpeel
import wire

FRAMES = ("LOG", "--join", "--resume", "--out-dir", "frames", "--to", "log")
TABLES = ("signals", "-q", "LOG", "--dbc", "fan.dbc", "--out-dir", "tables", "--to", "csv")


@pytest.fixture(name="released")
def folder_of_the_first_layout(tmp_path, monkeypatch):
    """The fixture is frozen, as a release wrote it: if a test of it fails, mend the program."""
    folder = shutil.copytree(ROOT / "tests/fixtures/resume-version-1", tmp_path / "frozen")
    os.utime(folder / "fan.dbc", (0, 0))
    monkeypatch.chdir(folder)
    return folder


def visible(folder):
    return {name: (folder / name).read_text() for name in files_in(folder) if "/." not in "/" + name}


def test_frames_of_the_first_layout_still_resume(released):
    assert convert(*FRAMES) == "canpeel: 0 files converted, 2 skipped: 0 frames, 0 faults\n"
    output = released / "frames/00000001/00000001.log"
    whole = output.read_text()
    later = plain_log(released / "LOG/00000001/00000003.log").read_text()
    convert(*FRAMES)
    assert visible(released / "frames") == {"00000001/00000001.log": whole + later}


def test_the_first_layout_keeps_what_was_cleared_away(released):
    before = visible(released / "frames")
    (released / "LOG/00000001/00000001.log").unlink()
    convert(*FRAMES)
    assert "00000001.log is gone" in convert(*FRAMES, "--force", "--id", "7FF", status=2)
    assert visible(released / "frames") == before


@pytest.mark.parametrize("has_records", [True, False])
def test_tables_that_only_dates_vouch_for_are_counted_in_one_line(released, has_records):
    if not has_records:
        canpeel(*TABLES, "--force")
    before = visible(released / "tables")
    said = canpeel(*TABLES, "--resume").stderr
    assert said.count("\n") == 1 and "2 tables of signals" in said and "--resume --force" in said
    assert visible(released / "tables") == before

    dbc = released / "fan.dbc"
    dbc.write_text(dbc.read_text().replace("(2,0)", "(3,0)"))
    os.utime(dbc, (2**31 - 1, 2**31 - 1))
    assert "older than a DBC" in canpeel(*TABLES, "--resume", status=2).stderr
    os.utime(dbc, (0, 0))
    canpeel(*TABLES, "--resume", "--force")
    assert ",Fan.Speed,51," in visible(released / "tables")["00000001/00000001.csv"]
    assert canpeel(*TABLES, "--resume").stderr == ""


def test_a_record_of_a_later_version_is_left_alone(released):
    write(released / "frames/00000001/.00000001.log.made", "version 3\noutput of another kind\n")
    plain_log(released / "LOG/00000001/00000003.log")
    before = visible(released / "frames")
    for force in ((), ("--force",)):
        assert "later version" in convert(*FRAMES, *force, status=2)
    assert visible(released / "frames") == before


def test_a_cut_record_vouches_for_nothing(released):
    record = released / "frames/00000001/.00000001.log.made"
    text = record.read_text()
    for length in (0, text.index("input"), text.index("output"), len(text) - 3):
        record.write_text(text[:length])
        assert "record cannot be read" in convert(*FRAMES, status=2)
    assert "2 files converted" in convert(*FRAMES, "--force")


def test_a_name_file_counts_by_its_content(tmp_path):
    names = shutil.copy(ROOT / "tests/fixtures/check-version-1/names.json", tmp_path)
    command = (plain_log(tmp_path / "a.log"), "-o", f"thingset.names:{names}", "--resume", "-w", tmp_path / "a.jsonl")
    convert(*command)
    os.utime(names)
    assert "1 skipped" in convert(*command)
    with open(names, "a", encoding="ascii") as file:
        file.write("\n")
    assert "out of date" in convert(*command, status=2)


def test_a_folder_of_dbc_files_counts_by_their_names_and_content(released):
    text = (released / "fan.dbc").read_text()
    command = ("signals", "LOG", "--dbc", "dbc", "--resume", "--out-dir", "out")
    dbc = write(released / "dbc/can1-fan.dbc", text)
    canpeel(*command)
    for change in (lambda: dbc.write_text(text.replace("rpm", "rps")), lambda: dbc.rename("dbc/fan.dbc"),
                   lambda: write(released / "dbc/can2-fan.dbc", text)):
        assert "2 skipped" in canpeel(*command).stderr
        change()
        assert "out of date" in canpeel(*command, status=2).stderr
        canpeel(*command, "--force")


@pytest.mark.parametrize("split", [(), ("--split",)])
def test_an_output_with_no_record_is_not_taken_as_redacted(tmp_path, split):
    command = (CAPTURES / "shv/login-session.log", "--to", "log", *split, "--out-dir")
    convert(*command, tmp_path / "out")
    convert(*command, tmp_path / "fresh", "--redact")
    assert visible(tmp_path / "out") != visible(tmp_path / "fresh")
    assert "no record shows" in convert(*command, tmp_path / "out", "--redact", "--resume", status=2)
    convert(*command, tmp_path / "out", "--redact", "--resume", "--force")
    assert visible(tmp_path / "out") == visible(tmp_path / "fresh")
    assert "1 skipped" in convert(*command, tmp_path / "out", "--redact", "--resume")


def test_joining_and_parting_leave_each_frame_once(released):
    joined = visible(released / "frames")
    parted = [flag for flag in FRAMES if flag != "--join"]
    assert "also holds" in convert(*parted, status=2)
    assert visible(released / "frames") == joined
    convert(*parted, "--force")
    assert visible(released / "frames") == visible(released / "LOG")
    convert(*FRAMES)
    assert visible(released / "frames") == joined


def test_one_file_for_all_sessions_keeps_a_session_that_was_cleared_away(tmp_path):
    for session in (1, 2, 3):
        plain_log(tmp_path / f"LOG/0000000{session}/00000001.log", can_id=session)
    command = (tmp_path / "LOG", "--resume", "--force", "-w", tmp_path / "all.log")
    convert(*command)
    whole = (tmp_path / "all.log").read_text()
    for session in (1, 2):
        shutil.rmtree(tmp_path / f"LOG/0000000{session}")
        convert(*command)
        assert (tmp_path / "all.log").read_text() == whole


@pytest.mark.parametrize("call", ["link", "unlink"])
def test_a_kill_at_any_step_of_a_commit_is_made_good(released, call):
    """The killed run has other options, and a late upload that renames the output."""
    plain_log(released / "LOG/00000001/00000000.log")
    convert("LOG", "--join", "--out-dir", "fresh", "--to", "log")
    shutil.move("frames", "start")
    for count in itertools.count(1):
        shutil.rmtree("frames", ignore_errors=True)
        shutil.copytree("start", "frames")
        if not killed_at(call, count, "convert", *FRAMES, "--force", "--rename", "can0=other"):
            break
        convert(*FRAMES, "--force")
        assert visible(released / "frames") == visible(released / "fresh"), count
    if count == 1:
        pytest.skip("needs strace")


def test_a_message_begun_in_a_split_that_is_gone_outlasts_other_options(tmp_path):
    frames = wire.canmod(*[[(1, wire.Frame(0x123, bytes([count]) * 8))] for count in range(3)])
    for number in (1, 2, 3):
        write(tmp_path / f"LOG/0000000{number}.log", log_text(frames[max(2 * number - 3, 0):2 * number - 1]))
    command = (tmp_path / "LOG", *DECLARED, "--join", "--per-file", "--resume", "--force", "--to", "log", "--out-dir",
               tmp_path / "out")
    convert(*command)
    before = visible(tmp_path / "out")
    assert "123#0000000000000000" in before["00000002.log"]
    (tmp_path / "LOG/00000001.log").unlink()
    assert "00000001.log, which is gone" in convert(*command, "--id", "123", status=2)
    assert visible(tmp_path / "out") == before
    (tmp_path / "out/00000002.log").unlink()
    convert(*command, "--id", "123")


def lines_in(folder):
    return sorted(line for text in visible(folder).values() for line in text.splitlines())


@pytest.mark.parametrize("join", [(), ("--join",)])
def test_a_merged_output_is_found_in_the_folder_of_any_session(tmp_path, join):
    def upload(session):
        return plain_log(tmp_path / f"LOG/0000000{session}/00000001.log", can_id=session)

    command = (tmp_path / "LOG", *join, "--resume", "--to", "log", "--out-dir", tmp_path / "out")
    for session in (3, 2, 1):
        upload(session)
        convert(*command, "--merge")
        assert lines_in(tmp_path / "out") == lines_in(tmp_path / "LOG")
    whole = lines_in(tmp_path / "out")
    shutil.rmtree(tmp_path / "LOG/00000001")
    assert "2 skipped" in convert(*command, "--merge")
    assert "is gone" in convert(*command, "--force", status=2)
    upload(4)
    assert "is gone" in convert(*command, "--merge", "--force", status=2)
    assert lines_in(tmp_path / "out") == whole
    upload(1)
    for merge in (("--merge",), (), ("--merge",)):
        convert(*command, *merge, "--force")
        assert lines_in(tmp_path / "out") == lines_in(tmp_path / "LOG")


@pytest.mark.parametrize("mode", [(), ("--join", "--per-file")])
@pytest.mark.parametrize("naming", ["signals --dbc can7=fan.dbc", "convert --bus can7", "convert --rename can7=x",
                                    "signals --dbc fan.dbc -s Fan.Speed"])
def test_a_name_is_an_error_until_an_input_has_it(tmp_path, naming, mode):
    def run(number, frame, status):
        if frame:
            write(tmp_path / f"LOG/0000000{number}.log", f"(170000000{number}.000000) {frame}#0011223344556677\n")
        return canpeel(*naming.split(), "-q", "LOG", *mode, "--resume", "--out-dir", "out", cwd=tmp_path,
                       status=status).stderr

    write(tmp_path / "fan.dbc", 'BO_ 291 Fan: 8 Unit\n SG_ Speed : 0|16@1+ (1,0) [0|0] "rpm" Unit\n')
    for number, frame in ((1, "can0 555"), (1, None), (2, "can0 555")):
        assert ("Fan.Speed" if "-s" in naming else "can7") in run(number, frame, 2)
    for number, frame in ((3, "can7 123"), (3, None), (6, "can0 555"), (9, "can0 555")):
        run(number, frame, 0)


@pytest.mark.parametrize("split", [(), ("--split",)])
def test_redact_names_what_stays_unredacted(tmp_path, split):
    command = (tmp_path / "LOG", "-q", "--resume", *split, "--to", "log", "--out-dir", tmp_path / "out")
    for name, flags in (("open", ()), ("safe", ("--redact", "--id", "123")), ("new", ("--redact",))):
        shutil.rmtree(tmp_path / "LOG", ignore_errors=True)
        plain_log(tmp_path / f"LOG/{name}/{name}.log", can_id=0x123)
        said = convert(*command, *flags)
    assert said.count("\n") == 1 and "open/open" in said and "redacted" in said
    for path in (tmp_path / "out/open").glob("open*"):
        path.unlink()
    assert convert(*command, "--redact") == ""
