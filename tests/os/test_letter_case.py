"""Names that differ only in letter case: one file on Windows and macOS, and two on Linux."""

import shutil

import pytest

import project
from project import CAPTURES, canpeel

LOG = CAPTURES / "canmod" / "classic-carrier.log"
SIGNALS = ("signals", "--dbc", CAPTURES / "signals" / "truck.dbc")


@pytest.fixture(name="ignores_case")
def ignores_case_fixture(tmp_path, monkeypatch):
    """Also makes logs/day/a.log, in the current folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "logs/day").mkdir(parents=True)
    shutil.copy(LOG, "logs/day/a.log")
    return project.WINDOWS or (tmp_path / "LOGS").exists()


@pytest.fixture(name="folder")
def folder_fixture(tmp_path, ignores_case):
    if not ignores_case:
        pytest.skip("needs a disk that ignores case")
    return tmp_path


def outputs(folder):
    return sorted(path.name.lower() for path in (folder / "out").rglob("[!.]*.*"))


@pytest.mark.parametrize("command", [("convert",), SIGNALS])
def test_two_outputs_are_rivals_only_where_case_is_ignored(tmp_path, ignores_case, command):
    for name in ("ä.log", "Ä.txt"):
        shutil.copy(CAPTURES / "signals" / "drive.log", name)
    done = canpeel(*command, "ä.log", "Ä.txt", "--out-dir", "out", "--force", status=2 if ignores_case else 0)
    assert ("already the output" in done.stderr) == ignores_case
    assert len(outputs(tmp_path)) == (1 if ignores_case else 2)


@pytest.mark.parametrize("command", [("convert", "--to", "log", "--force", "-w"),
                                     (*SIGNALS, "--to", "csv", "--force", "-w"), ("check", "--junit")])
def test_an_input_is_not_overwritten(folder, command):
    assert "A.LOG" in canpeel(*command, "logs/DAY/A.LOG", "logs/day/a.log", status=2).stderr
    assert (folder / "logs/day/a.log").read_bytes() == LOG.read_bytes()


@pytest.mark.parametrize("old, new", [("logs/day/a.log", "logs/day/A.log"), ("logs/day", "logs/DAY")])
@pytest.mark.parametrize("options", [(), ("--merge",)])
def test_resume_knows_an_output_under_another_spelling(folder, old, new, options):
    command = ("convert", "logs", "--out-dir", "out", "--resume", *options)
    canpeel(*command)
    (folder / old).rename("moved")
    (folder / "moved").rename(new)
    assert "1 skipped" in canpeel(*command).stderr
    with open(next(folder.glob("logs/*/*.log")), "a") as log:
        log.write("(1900000000.000000) can0 123#11\n")
    canpeel(*command, "--force")
    assert outputs(folder) == ["a.pcapng"]


def test_resume_takes_no_earlier_output_for_an_input(folder):
    canpeel("convert", "logs", "--out-dir", "logs", "--resume")
    (folder / "logs/day/a.pcapng").rename("moved")
    (folder / "moved").rename("logs/day/A.pcapng")
    assert "1 skipped" in canpeel("convert", "logs", "--out-dir", "logs", "--resume").stderr


def test_check_takes_each_file_once(folder):
    (folder / "logs/day/A.rules").write_text("no-faults\n")
    canpeel("check", "--update", "logs/day/A.log")
    done = canpeel("check", "logs")
    assert done.stdout.endswith("\n1 passed\n") and "not used" not in done.stderr
