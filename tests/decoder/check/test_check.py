"""`canpeel check`: finding the files, exit statuses, JUnit, and the project's own captures."""

import xml.etree.ElementTree as ElementTree

from check_support import THINGSET, message, polling, write_log
import project
from project import CAPTURES, canpeel

FRAMES = [(0, "123#01"), (1000, "124#02")]


def test_the_projects_captures_pass():
    count = sum(path.suffix in (".log", ".pcap", ".pcapng") for path in CAPTURES.rglob("*"))
    done = canpeel("check", CAPTURES)
    assert done.stdout.endswith(f"\n{count} passed\n") and count >= 60 and done.stderr == ""
    assert len({path.name.split(".")[0] + path.parent.name for ending in ("*.expected.jsonl", "*.rules")
                for path in CAPTURES.rglob(ending) if path.name != "canpeel.rules"}) == count


def test_nothing_to_check_is_never_a_pass(tmp_path):
    canpeel("check", status=2)
    assert "no capture found" in canpeel("check", tmp_path, status=2).stderr
    assert "No such file" in canpeel("check", tmp_path / "a.log", status=2).stderr
    write_log(tmp_path / "a.log", FRAMES)
    assert "no expected file and no rule" in canpeel("check", tmp_path, status=2).stderr
    (tmp_path / "canpeel.rules").write_text("# none yet\noption shv.mode:off\n")
    assert "no expected file and no rule" in canpeel("check", tmp_path, status=2).stderr
    assert "--rules" in canpeel("check", tmp_path / "canpeel.rules", status=2).stderr


def test_files_whose_capture_is_gone(tmp_path):
    for name in ("a.log", "b.log", "c.log"):
        write_log(tmp_path / name, FRAMES)
    canpeel("check", "--update", "--all", tmp_path / "a.log", tmp_path / "b.log")
    (tmp_path / "c.log.rules").write_text("no-faults")
    canpeel("check", tmp_path)
    (tmp_path / "b.log").unlink()
    (tmp_path / "c.log").unlink()
    done = canpeel("check", tmp_path, status=2)
    assert "b.log.expected.jsonl: its capture is gone" in done.stderr
    assert "c.log.rules: its capture is gone" in done.stderr and "1 passed, 2 with an error" in done.stdout


def test_rules_beside_above_and_by_flag_all_apply(tmp_path):
    (tmp_path / "canpeel.rules").write_text("forbid id=0x123")
    capture = write_log(tmp_path / "repo/rig/a.log", FRAMES)
    (tmp_path / "repo/.git").mkdir()
    for name in ("canpeel.rules", "rig/canpeel.rules", "rig/a.rules", "rig/a.log.rules", "given", "rig/stray.rules"):
        (tmp_path / "repo" / name).write_text("require id=0x123")
    assert "(5 rules)" in canpeel("check", "--rules", tmp_path / "repo/given", capture).stdout
    assert "(4 rules)" in canpeel("check", "--rules", "a.rules", "a.log", cwd=capture.parent).stdout
    assert "stray.rules: not used" in canpeel("check", capture.parent).stderr
    (tmp_path / "repo/.git").rmdir()
    canpeel("check", capture, status=1)


def test_a_glob_and_an_unusual_name(tmp_path):
    canpeel("check", "--update", "--all", write_log(tmp_path / "run 1", FRAMES))
    assert canpeel("check", tmp_path).stdout.endswith("\n1 passed\n")
    assert canpeel("check", *tmp_path.iterdir()).stdout.endswith("\n1 passed\n")


def test_a_pipe_with_options_from_the_rules(tmp_path):
    (tmp_path / "r").write_text("option canmod.tunnels:0x010/0x011\nrequire proto=canmod count 5")
    log = (CAPTURES / "canmod/spec-examples.log").read_text()
    canpeel("check", "--rules", tmp_path / "r", "-", input=log)
    canpeel("check", "--rules", tmp_path / "r", "-o", "canmod.mode:off", "-", input=log, status=1)
    canpeel("check", "--update", "-", input=log, status=2, cwd=tmp_path)


def test_junit_has_every_outcome_and_trouble_outranks_failure(tmp_path):
    folder = tmp_path / "logs"
    for name in ("good.log", "changed.log", "broken.log"):
        write_log(folder / name, polling(2))
    canpeel("check", "--update", *THINGSET, folder)
    (folder / "canpeel.rules").write_text("forbid value>5")
    write_log(folder / "changed.log", polling(3))
    canpeel("check", folder, status=1)
    with open(folder / "broken.log", "a") as log:
        log.write("(1700000001.0) can0 12#X\n")
    canpeel("check", "--junit", tmp_path / "out.xml", folder, status=2)

    root = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert [root.get(key) for key in ("tests", "failures", "errors")] == ["5", "1", "1"]
    assert [suite.get("name").rsplit("/")[-1] for suite in root] == ["broken.log", "changed.log", "good.log"]
    assert "line 5" in root.find(".//error").text and "2 unexpected records" in root.find(".//failure").text
    assert root[2][1].get("name") == "forbid value>5"


@project.needs_posix("the file names")
def test_hostile_text_stays_text(tmp_path):
    name = "<a>&\"\x1b\udcff\uffff.log"
    capture = write_log(tmp_path / name, [(0, message(2, 1, b"?]]><x>&\x1b[2J\x00\xff\xef\xbf\xbe"))])
    (tmp_path / "canpeel.rules").write_text("forbid proto=thingset")
    done = canpeel("check", *THINGSET, "--junit", tmp_path / "out.xml", capture, status=1)
    assert "\x1b" not in done.stdout and "]]><x>&" in done.stdout
    assert "]]><x>&" in ElementTree.parse(tmp_path / "out.xml").find(".//failure").text


def test_junit_never_replaces_a_capture_and_its_failure_shows(tmp_path):
    capture = write_log(tmp_path / "a.log", FRAMES)
    canpeel("check", "--update", "--all", capture)
    before = capture.read_bytes()
    assert "not XML" in canpeel("check", "--junit", capture, capture, status=2).stderr
    assert capture.read_bytes() == before
    assert "out.xml" in canpeel("check", "--junit", tmp_path / "missing/out.xml", capture, status=2).stderr
    for _ in range(2):
        canpeel("check", "--junit", tmp_path / "out.xml", capture)
