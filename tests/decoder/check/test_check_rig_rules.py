"""The rules for a test rig: every, after, forbid-before, each, max-load and to-the-end."""

import collections
import json
import struct

import pytest

from check_support import SAVED_AS, THINGSET, message, polling, request, response, write_log
from converting import write
from project import CAPTURES, canpeel

# Five exchanges of 2 ms, 10 ms apart; a slow one with an error; two heartbeats, of which one starts late.
TRAFFIC = sorted(
    polling(5)
    + [(60_000, request("Load", node=2)), (90_000, response('"No way"', node=2, status="A4"))]
    + [(time, "123#01AB") for time in range(0, 200_001, 50_000)]
    + [(time, "124#02") for time in range(100_001, 200_001, 40_000)]
)


def check(tmp_path, rule, status, frames=TRAFFIC, flags=("--strict",)):
    rules = write(tmp_path / "r.rules", rule)
    done = canpeel("check", "-v", *THINGSET, *flags, "--rules", rules, write_log(tmp_path / "a.log", frames),
                   status=status)
    return done.stderr if status == 2 else done.stdout


@pytest.mark.parametrize("holds, fails", [
    ("every request.endpoint=Bat expect failed=false", "every kind=response expect failed=false"),
    ("every src=1 expect value>=0 value<=4", "every src=1 expect value>=0 value<4"),
    ("every src=1 expect value<9", "every kind=request expect value<9"),
    ("every signal=Bat expect value<=4", "every signal=Bat expect value>0"),
    ("every signal=Bat frame<4 expect value=false", "every signal=Bat frame<4 expect value=true"),
    ("after kind=request expect kind=response within 30ms", "after kind=request expect kind=response within 29ms"),
    ("after endpoint=Bat expect signal=Bat value=4 within 42ms",
     "after endpoint=Bat expect signal=Bat value=5 within 1ms"),
    ("after signal=Bat expect id=0x123 within 48ms", "after signal=Bat expect id=0x123 within 47ms"),
    ("after id=0x123 expect id=0x123 within 50ms", "after id=0x123 expect id=0x123 within 49ms"),
    ("forbid id=0x124 before src=2", "forbid id=0x123 before src=2"),
    ("forbid src=2 before kind=response src=2", "forbid src=2 before kind=claim"),
    ("forbid signal=Bat value>2 before signal=Bat value=2", "forbid signal=Bat value>2 before signal=Bat value=4"),
    ("require kind=frame each id max-gap 50ms", "require kind=frame each id max-gap 49ms"),
    ("require kind=response each src at-most 5", "require kind=response each src at-least 2"),
    ("require signal=Bat each node count 5", "require signal=Bat each node max-gap 100ms"),
    ("require kind=frame each bus count 8", "require kind=frame each src"),
    ("require src=1,2 count 6", "forbid endpoint=Motor,Load"),
    ("forbid kind=request endpoint!=Bat,Load", "require endpoint='Bat,Load'"),
    ("forbid proto=shv,mach", "forbid kind=claim,response"),
    ("require kind=response time>=90ms count 1", "require kind=response time>0.09s"),
    ("require data=01:AB", "require data=01:AC"),
    ("require response_time=0.030000", "require response_time=0.030001"),
])
def test_each_rule_can_pass_and_fail(tmp_path, holds, fails):
    check(tmp_path, holds, 0)
    check(tmp_path, fails, 1, flags=())


@pytest.mark.parametrize("rule", [
    "every endpoint=Motor expect src=1",
    "every signal=Motor expect value>0",
    "after endpoint=Motor expect kind=response within 1s",
    "require endpoint=Motor each src at-least 0 max-gap 1s",
    "max-load 40% bitrate 500k over 100ms bus=can1",
])
def test_a_rule_that_selects_nothing_fails(tmp_path, rule):
    check(tmp_path, rule, 1, flags=())


@pytest.mark.parametrize("rule", [
    "after id=0x124 expect kind=claim within 1s",
    "forbid endpoint=Motor before kind=claim",
    "max-load 40% bitrate 500k over 1s",
])
def test_a_rule_that_could_not_judge_warns(tmp_path, rule):
    assert "warning" in check(tmp_path, rule, 0, flags=())
    check(tmp_path, rule, 1)


@pytest.mark.parametrize("rule, finding", [
    ("require request.endpoint=Load status=0x85", "instead, frame 14: can0 thingset 0x02 > 0xF0 "),
    ("require signal=Bat value=7", "instead, frame 3: can0 node 0x01 Bat is 0"),
    ("after endpoint=Load expect kind=response failed=false within 50ms", "instead, after 30.0 ms, frame 14"),
    ("after endpoint=Load expect kind=response within 5ms", "the next match came after 30.0 ms, in frame 14"),
    ("after endpoint=Load expect signal=Bta within 5ms", "no such signal appears; the nearest"),
    ("require kind=frame each id max-gap 45ms", "can0 ID 0x123: a gap of 50.0 ms"),
    ("require kind=response each src count 5", "can0 node 0x02: 1 such record"),
])
def test_a_finding_leads_to_the_cause(tmp_path, rule, finding):
    assert finding in check(tmp_path, rule, 1)


def test_a_finding_shows_no_password(tmp_path):
    said = check(tmp_path, "require method=get", 1, [(0, message(1, 2, b'!xAuth ["hunter2"]'))])
    assert "xAuth" in said and "hunter2" not in said


def test_the_end_excuses_no_request(tmp_path):
    check(tmp_path, "all-answered", 0, polling(5)[:-1])
    check(tmp_path, "all-answered to-the-end", 0, polling(5))
    check(tmp_path, "all-answered to-the-end within 1s", 1, polling(5)[:-1])


def test_the_load_is_that_of_the_busiest_window(tmp_path):
    """A frame of ID 0x555 and no data has 48 bits with its stuff bit: 100 of them fill 48% of 100 ms at 100 kbit/s."""
    frames = [(0, "555#"), *((500_000 + 1000 * n, "555#") for n in range(100)), (9_000_000, "555#")]
    check(tmp_path, "max-load 48.1% bitrate 100k over 100ms", 0, frames)
    assert "frame 101: can0 is 48.0% busy" in check(tmp_path, "max-load 47.9% bitrate 100k over 100ms", 1, frames)


def test_a_void_value_passes_no_range(tmp_path):
    write(tmp_path / "a.dbc", 'BO_ 256 M: 4 N\n SG_ V : 0|32@1- (1,0) [0|0] "V" N\n\nSIG_VALTYPE_ 256 V : 1;\n')
    for last, status in (("50", 0), ("nan", 1), ("inf", 1)):
        frames = [(n, "100#" + struct.pack("<f", float(value)).hex()) for n, value in enumerate(("50", last))]
        check(tmp_path, "option signals.dbc:a.dbc\nevery signal=M.V expect value>44", status, frames, flags=())
        check(tmp_path, "option signals.dbc:a.dbc\nforbid signal=M.V value<44", status, frames)
    frames = polling(2) + [(50_000, request()), (52_000, response("null"))]
    assert "from frame 6 on" in check(tmp_path, "forbid kind=response value>58", 1, frames)
    check(tmp_path, "every kind=response expect value<=58", 1, frames, flags=())
    assert "Bat is n/a" in check(tmp_path, "every signal=Bat expect value<=58", 1, frames, flags=())


def test_past_a_limit_no_rule_passes_in_silence(tmp_path):
    frames = [(n, f"{0x1000000 + n:08X}#") for n in range(4097)]
    check(tmp_path, "require kind=frame each id count 1", 0, frames[:-1])
    assert "limit of 4096" in check(tmp_path, "require kind=frame each id count 1", 1, frames)
    rule = "after ext=true expect id=0x123 within 5ms"
    assert "4097 of 4097" in check(tmp_path, rule, 0, frames + [(5000, "123#")])
    assert "4096 of 4097" in check(tmp_path, rule, 1, frames + [(5001, "123#")])


@pytest.mark.parametrize("rule, complaint", [
    ("evrey src=1 expect dst=2", "the nearest is every"),
    ("every src=1 expcet dst=2", "the nearest is expect"),
    ("every src=1 expect faild=false", "the nearest is failed"),
    ("forbid kind=report,itme", "the nearest is item"),
    ("require src=1 each nod", "the nearest is node"),
    ("all-answered to-the-edn", "the nearest is to-the-end"),
    ("every src=1", 'needs "expect"'),
    ("every expect src=1", "needs a condition"),
    ("forbid src=1 before", "needs a condition after it"),
    ("after src=1 expect src=2", 'needs "within"'),
    ("after src=1 expect src=2 src=3 within 1s", "nothing can meet"),
    ("every src=1 expect signal=Bat", "name the signal before expect"),
    ("require signal=Bat each id", "no id"),
    ("max-load 40 bitrate 500k over 1s", "such as 40%"),
    ("max-load 40% bitrate 500 over 1s", "bit rate"),
    ("max-load 40% over 1s", 'needs "bitrate"'),
    ("max-load 40% bitrate 500k over 0s", "1ms or more"),
    ("max-load 40% bitrate 500k over 1s id=1", "only bus"),
    ("forbid kind=reset time>2", "write 2s"),
])
def test_a_mistake_is_an_error_with_its_line(tmp_path, rule, complaint):
    said = check(tmp_path, f"no-faults\n{rule}", 2)
    assert "r.rules: line 2: " in said and complaint in said


def test_rules_in_capitals_mean_the_same(tmp_path):
    rules = "after kind=request expect kind=response within 30ms\nmax-load 40% bitrate 1m over 100ms\nrequire time>1ms"
    check(tmp_path, SAVED_AS["upper"](rules).decode(), 0)


def condition_for(key, value):
    if key in ("src", "failed") or (isinstance(value, bool) and key not in ("value", "json", "named")):
        return f"{key}={json.dumps(value)}"
    return f"{key}=*"


@pytest.mark.parametrize("folder", ["thingset", "shv", "canmod", "mach"])
def test_rules_see_the_keys_that_decode_prints(tmp_path, folder):
    """Rules turn a record away by its kind's table of keys, and read `src` and `failed` without describing it."""
    captures = [path for path in (CAPTURES / folder).iterdir() if path.suffix in (".log", ".pcap", ".pcapng")]
    assert captures
    for capture in captures:
        records = [json.loads(line) for line in canpeel("decode", "--json", "--all", capture).stdout.splitlines()]
        counts = collections.Counter(condition_for(*member) for record in records for member in record.items())
        copy = tmp_path / capture.name
        copy.write_bytes(capture.read_bytes())
        rules = "".join(f"require {condition} count {count}\n" for condition, count in counts.items()
                        if not condition.endswith("=false"))
        if records:
            canpeel("check", "--rules", write(tmp_path / "r.rules", rules), copy, status=0)
