"""A check that could not have failed does not pass without a word."""

import pytest

from check_support import THINGSET, polling, request, response, write_log
from converting import log_text, write
from project import canpeel
import wire

TRAFFIC = polling(3) + [(50_000, request()), (52_000, response('{"a":1,"b":23.11,"c":"Idle"}')), (60_000, "705#05")]


def check(tmp_path, rule, *flags, frames=TRAFFIC, status=0):
    rules = write(tmp_path / "r.rules", rule)
    return canpeel("check", *THINGSET, *flags, "--rules", rules, write_log(tmp_path / "a.log", frames),
                   status=status).stdout


@pytest.mark.parametrize("idle, sound", [
    ("no-faults bus=can1", "no-faults bus=can0"),
    ("forbid proto=can id=705", "forbid proto=can id=0x706"),
    ("forbid id=0x180001F0", "forbid id=0x180009F0"),
    ("forbid src=5 src=6", "forbid src>=5 src<=6"),
    ("forbid proto=can len>64", "forbid proto=can len>63"),
    ("forbid proto=can id>0x1FFFFFFF", "forbid proto=can id>=0x1FFFFFFF"),
    ("forbid kind=request kind=response", "forbid kind=report"),
    ("forbid kind=request status>=0xA0", "forbid kind=response status>=0xA0"),
    ("forbid frame=8 value<0", "forbid kind=response value<0"),
])
def test_an_idle_rule_warns_and_fails_when_strict(tmp_path, idle, sound):
    assert "warning" not in check(tmp_path, sound, "--strict")
    assert "warning" in check(tmp_path, idle)
    assert "r.rules:1" in check(tmp_path, idle, "--strict", status=1)


def test_an_id_is_never_read_as_a_power_of_ten(tmp_path):
    check(tmp_path, "forbid proto=can id=7E8", frames=[(0, "7E8#01")], status=1)


def test_a_gap_is_given_by_its_times(tmp_path):
    said = check(tmp_path, "require id=0x701 max-gap 1s", status=1,
                 frames=[(0, "701#05"), (300_000, "701#05"), (5_800_000, "701#05")])
    assert "5.5" in said and "0.3" in said


def test_a_tunnel_too_damaged_to_be_recognised(tmp_path):
    frames = []
    for number in range(30):
        payload = wire.canmod([(1, wire.Frame(0x190, bytes([number] * 8)))] * 2)
        frames += payload[:1] + payload[2:] if number % 3 == 0 else payload
    command = ("--rules", write(tmp_path / "r.rules", "no-faults"), write(tmp_path / "a.log", log_text(frames)))
    done = canpeel("check", "--strict", *command, status=1)
    assert "canmod" in done.stdout


@pytest.mark.parametrize("old, new, status", [
    ('"a":1,"b":23.11', '"b":23.11,"a":1', 0), ('"a":1,"b":23.11', '"b":1,"a":23.11', 1),
    ("23.11", "2311e-2", 0), ("23.11", "2312e-2", 1), ('"c":"Idle"', '"c":"IDLE"', 1),
])
def test_values_are_compared_by_their_meaning(tmp_path, old, new, status):
    capture = write_log(tmp_path / "a.log", TRAFFIC)
    canpeel("check", "--update", "--ignore", "data", *THINGSET, capture)
    expected = tmp_path / "a.log.expected.jsonl"
    assert old in expected.read_text()
    expected.write_text(expected.read_text().replace(old, new))
    canpeel("check", capture, status=status)


def test_a_names_file_that_names_nothing(tmp_path):
    names = write(tmp_path / "reversed.json", '{"Bat/rVoltage_V": 64}')
    assert "reversed.json" in canpeel("decode", "-o", f"thingset.names:{names}",
                                      write_log(tmp_path / "a.log", TRAFFIC)).stderr
