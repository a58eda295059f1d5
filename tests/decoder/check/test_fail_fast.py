"""`canpeel check --fail-fast` on files."""

import json

import pytest

from check_support import THINGSET, polling, request, response, write_log
from project import CAPTURES, canpeel

SECOND = 10**6


def checks(*arguments, status=1):
    done = canpeel("check", "--json", "--fail-fast", *arguments, status=status)
    return [check for line in done.stdout.splitlines() for check in json.loads(line)["checks"]]


def test_what_passes_still_passes():
    assert canpeel("check", "--fail-fast", CAPTURES).stdout == canpeel("check", CAPTURES).stdout


@pytest.mark.parametrize("rule, start", [
    ("forbid id=0x100", ["100#01"]),
    ("require id=0x100 count 1", ["100#01", "100#01"]),
    ("require id=0x100 max-gap 1s", ["100#01"]),
    ("after id=0x100 expect id=0x101 within 1s", ["100#01"]),
    ("all-answered within 1s", [request(), response(), request()]),
    ("max-load 10% bitrate 125k over 100ms", ["100#0102030405060708"] * 200),
])
def test_the_first_offence_leaves_the_rest_undecided(rule, start, tmp_path):
    frames = [*enumerate(start), *((n * SECOND, "200#02") for n in range(1, 9)), (9 * SECOND, "300#03")]
    write_log(tmp_path / "a.log", frames)
    write_log(tmp_path / "b.log", frames)
    (tmp_path / "canpeel.rules").write_text(f"{rule}\nforbid id=0x300\nrequire id=0x300\n")
    broken, *others = checks(*THINGSET, tmp_path)
    assert not broken["passed"] and "undecided" not in broken
    assert [(check["passed"], check["undecided"]) for check in others] == [(False, True)] * 3
    shown = canpeel("check", "-v", "--fail-fast", *THINGSET, tmp_path, status=1).stdout
    assert "ok  " not in shown and shown.endswith("0 passed, 1 failed, 1 skipped\n")


@pytest.mark.parametrize("kind", [[], ["--dialogue"]])
def test_expected_records_and_dialogues(kind, tmp_path):
    good = polling(20)
    log = write_log(tmp_path / "a.log", good)
    canpeel("check", "--update", *kind, *THINGSET, log)
    (tmp_path / "a.rules").write_text("forbid id=0x300\n")
    assert all(check["passed"] for check in checks(log, status=0))

    write_log(log, [*good[:5], (good[5][0], response(99)), *good[6:], (SECOND, "300#03")])
    expected, rule = checks(log)
    assert len(expected["findings"]) == 1 and "99" in expected["findings"][0] and rule["undecided"]

    write_log(log, [*good, (SECOND, request(node=2)), (SECOND, "300#03")])
    expected, rule = checks(log)
    assert "unexpected" in expected["findings"][0] and rule["undecided"]

    write_log(log, [*good[:6], (good[6][0], "300#03"), *good[6:]])
    expected, rule = checks(log)
    assert expected["undecided"] and not rule["passed"] and "undecided" not in rule
