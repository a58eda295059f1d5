"""`canpeel check --json`."""

import json

import pytest

from check_support import THINGSET, polling, response, write_log
from project import canpeel


def verdicts(*arguments, status):
    return [json.loads(line) for line in canpeel("check", "--json", *arguments, status=status).stdout.splitlines()]


def test_each_recording_has_its_checks_and_findings(tmp_path):
    frames = polling(3)
    good = write_log(tmp_path / "good.log", frames)
    frames[3] = (frames[3][0], response("", status="A3"))
    bad = write_log(tmp_path / "bad.log", frames)
    rules = tmp_path / "canpeel.rules"
    rules.write_text("all-answered\nforbid status>=0xA0\n")
    assert verdicts("--update", "--dialogue", *THINGSET, good, status=0)[0]["passed"]

    first, second = verdicts("--expected", f"{good}.expected.jsonl", good, bad, status=1)
    assert (first["file"], first["passed"], second["file"], second["passed"]) == (str(good), True, str(bad), False)
    assert [(check["rule"], check["passed"], len(check["findings"])) for check in second["checks"]] == [
        ("expected", False, 1), ("all-answered", True, 0), ("forbid status>=0xA0", False, 1)]
    asked, expected, got = second["checks"][0]["findings"][0].split("\n")
    assert "get Bat" in asked and '"status":133' in expected and '"status":163' in got


def test_trouble_is_a_check_that_did_not_pass(tmp_path):
    (recording,) = verdicts(tmp_path / "gone.log", status=2)
    (check,) = recording["checks"]
    assert not recording["passed"] and not check["passed"] and check["error"] and "gone.log" in check["findings"][0]


@pytest.mark.parametrize("flags, status", [((), 0), (("--strict",), 1)])
def test_a_rule_that_could_not_fail_agrees_with_the_exit_status(tmp_path, flags, status):
    (tmp_path / "a.log.rules").write_text("all-answered\n")
    (recording,) = verdicts(*flags, write_log(tmp_path / "a.log", [(0, "123#01")]), status=status)
    (check,) = recording["checks"]
    assert recording["passed"] == check["passed"] == (status == 0) and check["warning"] and check["findings"]
