"""`canpeel check` against rules."""

import json

import pytest

from check_support import SAVED_AS, THINGSET, polling, request, response, write_log
from project import CAPTURES, canpeel

# Five exchanges of 2 ms, 10 ms apart; a slow one with an error; and plain frames up to 200 ms.
TRAFFIC = sorted(
    polling(5)
    + [(60_000, request("Load", node=2)), (90_000, response('"No way"', node=2, status="A4"))]
    + [(time, "123#01AB") for time in range(0, 200_001, 50_000)]
)


def run(tmp_path, rules, frames=TRAFFIC, status=None, capture=None):
    (tmp_path / "r.rules").write_bytes(rules if isinstance(rules, bytes) else rules.encode())
    flags = () if capture else THINGSET
    capture = capture or write_log(tmp_path / "a.log", frames)
    return canpeel("check", "-v", *flags, "--rules", tmp_path / "r.rules", capture, status=status)


@pytest.mark.parametrize("holds, fails", [
    ("all-answered within 30ms", "all-answered within 29.999ms"),
    ("max-response-time 30ms", "max-response-time 29ms"),
    ("max-response-time 2ms endpoint=Bat", "max-response-time 2ms dst=2"),
    ("all-answered endpoint=load", "all-answered endpoint=Laod"),
    ("require id=0x123", "require id=123"),
    ("require id=0x123 count 5", "require id=0x123 count 4"),
    ("require id=0x123 at-least 5", "require id=0x123 at-least 6"),
    ("require id=0x123 at-most 5", "require id=0x123 at-most 4"),
    ("require id=0x124 at-least 0 at-most 4", "require id=0x124 at-most 4"),
    ("require id=0x123 max-gap 50ms", "require id=0x123 max-gap 49ms"),
    ("forbid status>0xA4", "forbid status>=0xA4"),
    ("forbid value<0", "forbid value<=0"),
    ("require value=4.0", "require value=4.5"),
    ("require value = 'no way'", "require value='no'"),
    ("require data=01* ext=false", "require data=01* ext=true"),
    ("require endpoint=B?t suspect=false", "require endpoint=B?t suspect=true"),
    ("forbid kind=response request_frame!=*", "forbid kind=response request_frame=*"),
    ("forbid proto=thingset kind=request method!=get", "forbid proto!=thingset"),
    ("forbid response_time>30ms", "forbid response_time>=30ms"),
    ("require bus=can? frame=17", "require bus=can? frame=18"),
    ("require time>=1700000000.2", "require time>1700000000.2"),
])
def test_each_rule_can_pass_and_fail(tmp_path, holds, fails):
    run(tmp_path, holds, status=0)
    assert f"r.rules:2: {fails}: " in run(tmp_path, f"{holds}\n{fails}  # why\n", status=1).stdout


def test_no_faults(tmp_path):
    run(tmp_path, "no-faults", status=0)
    lossy = tmp_path / "lossy.log"
    lossy.write_bytes((CAPTURES / "canmod/single-loss.log").read_bytes())
    assert "sequence-gap" in run(tmp_path, "no-faults", capture=lossy, status=1).stdout
    run(tmp_path, "no-faults proto=shv", capture=lossy, status=0)
    run(tmp_path, "no-faults fault!=*-gap fault!=missing-start fault!=incomplete-message", capture=lossy, status=0)


def test_a_bus_is_named_by_its_channel_or_by_one_around_it(tmp_path):
    capture = tmp_path / "nested.pcapng"
    capture.write_bytes((CAPTURES / "canmod/router-behind-router.pcapng").read_bytes())
    run(tmp_path, "require bus=012:S1 error=dlc\nrequire bus=S2 error=dlc\nforbid bus=S3 error=dlc", capture=capture,
        status=0)


def test_all_echoed(tmp_path):
    capture = tmp_path / "echoes.pcap"
    capture.write_bytes((CAPTURES / "mach/udp-echoes.pcap").read_bytes())
    assert "never answered" in run(tmp_path, "all-echoed", capture=capture, status=1).stdout
    run(tmp_path, "all-echoed frame=1", capture=capture, status=0)


def test_an_unanswered_request_is_named(tmp_path):
    frames = polling(5)
    del frames[5]
    assert "frame 5: never answered" in run(tmp_path, "all-answered", frames, status=1).stdout


def test_a_request_cut_by_the_end_is_no_failure(tmp_path):
    frames = polling(5)[:-1]
    assert "1 too near" in run(tmp_path, "all-answered", frames + [(43_000, "123#")], status=0).stdout
    run(tmp_path, "all-answered", frames + [(45_000, "123#")], status=1)
    run(tmp_path, "all-answered within 6ms", frames + [(45_000, "123#")], status=0)


def test_a_dead_device_fails_every_rule_on_answers(tmp_path):
    for rule in ("all-answered", "max-response-time 50ms"):
        run(tmp_path, rule, polling(50)[::2], status=1)


def test_a_gap_at_either_edge_counts(tmp_path):
    assert "to the capture's end" in run(tmp_path, "require endpoint=Bat max-gap 20ms", status=1).stdout
    assert "from the capture's start" in run(tmp_path, "require frame>15 max-gap 100ms", status=1).stdout


def test_an_empty_capture_passes_no_rule(tmp_path):
    assert "the capture is empty" in run(tmp_path, "no-faults", [], status=1).stdout


@pytest.mark.parametrize("rule, complaint", [
    ("no-fualts", 'unknown rule "no-fualts"'),
    ("forbid knid=error", 'key "knid"'),
    ("forbid kind=eror", 'kind is never "eror"'),
    ("forbid proto=thingst", 'proto is never "thingst"'),
    ("forbid proto=shv kind=report", 'kind is never "report"'),
    ("forbid proto=shv status=1", 'key "status"'),
    ("forbid proto=shv proto=mach", "no record can meet"),
    ("forbid error=busoff", "bus-off"),
    ("forbid fault=time-out", "timeout"),
    ("no-faults src=1", 'no key "src"'),
    ("forbid id=7FF", "id is a number"),
    ("forbid id=010", "id is a number"),
    ("forbid ext=yes", "ext=true"),
    ("forbid data=0x01", "data is bytes"),
    ("forbid path>abc", "compare numbers"),
    ("forbid path= method=get", "expected a value"),
    ("forbid path=a, method=get", "expected a value"),
    ("forbid value=>1", "expected a value"),
    ("forbid path=“a”", "straight quotes"),
    ("forbid path=„a“", "straight quotes"),
    ("forbid path=`a`", "straight quotes"),
    ("forbid path=a\u200Bb", "invisible character"),
    ("forbid path='a", "not closed"),
    ("forbid", "needs a condition"),
    ("forbid id=1 count 2", "expected KEY=VALUE"),
    ("require id=1 max_gap 1s", "max-gap TIME"),
    ("require id=1 count 1 at-least 2", "set already"),
    ("require id=1 at-least 0", "could never fail"),
    ("require id=1 at-least 3 at-most 2", "at-most is below"),
    ("require id=1 count many", "whole number"),
    ("max-response-time 50", "with its unit"),
    ("option thingset.mood:on", "thingset.mood"),
    ("option thingset.mode:yes please", "thingset.mode"),
    ("version 2", "of version 2"),
    ("forbid path=" + "x" * 5000, "longer than the limit"),
    ("forbid" + " len>0" * 33, "limit of 32 conditions"),
], ids=lambda text: text[:30])
def test_a_mistake_is_an_error_with_its_line(tmp_path, rule, complaint):
    stderr = run(tmp_path, f"# rules\r\n\r\nno-faults\r\n{rule}\r\n", status=2).stderr
    assert "r.rules: line 4: " in stderr and complaint in stderr


def test_more_rules_than_the_limit(tmp_path):
    run(tmp_path, "require endpoint=Bat\n" * 1000, status=0)
    assert "line 1001: more than the limit of 1000" in run(tmp_path, "require endpoint=Bat\n" * 1001, status=2).stderr


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_file_as_people_save_it(tmp_path, form):
    rules = "version 1\n# für the rig\noption shv.mode:off\nrequire endpoint=Bat count 5\nforbid status=0xA4\n"
    stdout = run(tmp_path, SAVED_AS[form](rules), status=1).stdout
    assert ": 5 such records" in stdout and ": 1 such record" in stdout


def test_every_word_in_the_captures_can_be_named(tmp_path):
    keys = ("kind", "fault", "error", "direction", "mode", "method", "rpc", "scope", "channel", "location")
    lines = (line for path in CAPTURES.rglob("*.expected.jsonl") for line in path.read_bytes().splitlines()[1:])
    rules = {f"forbid proto={record['proto']} {key}='{record[key]}' frame=0"
             for record in map(json.loads, lines) for key in keys if key in record}
    assert len(rules) > 50
    run(tmp_path, "\n".join(rules), status=0)
