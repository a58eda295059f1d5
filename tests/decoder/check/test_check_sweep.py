"""With the rules and the dialogue of docs/ci.md, every healthy run of a rig passes and every failed one fails."""

import json
import re
from pathlib import Path

import pytest

import rig
from ci_recipes import ignored_keys, manual, recommended_rules
from project import CAPTURES, canpeel
from rig import Failure

STEPS = 6
AFTER_THE_SCRIPT = STEPS
HEARTBEAT = {"battery": "require kind=report", "heater": "require rpc=signal"}
BOOT = {"battery": "require kind=claim", "heater": "require kind=announce"}
RANGE = {"battery": "every signal=Bat.rVoltage_V", "heater": "every signal=heater.temp"}
# The answers that hold a reading, by node, step and member. The dialogue ignores those, and a rule holds them in range.
READINGS = {("battery", 0, "rVoltage_V"), ("battery", 5, ""), ("heater", 5, "")}
LONG_ANSWERS = {"battery": (0, 1), "heater": (2,)}

# By the first column of the manual's table.
UNSEEN = {
    "a wrong reading that is still in range": [Failure(node, "drifts", 2) for node in RANGE],
    "a wrong value in an ignored member that no rule tests": [
        Failure("heater", kind, 0, "nonce") for kind in ("wrong-answer", "nan-answer")],
    "a hang after the last request, while reports go on": [Failure(node, "hangs", AFTER_THE_SCRIPT) for node in RANGE],
    "a death just before the recording ends": [Failure(node, "dies-at-the-end", AFTER_THE_SCRIPT) for node in RANGE],
    "a quick reset with no claim, announcement or lost setting": [
        Failure(node, "resets-silently", 2) for node in RANGE],
}


def failures(node):
    """Each failure at each step, with how the checks begin that must name it."""
    name = node.name
    answers = [answer for _, answer in node(0).script()]
    assert len(answers) == STEPS
    for step in range(STEPS + 1):
        yield Failure(name, "dies", step), [HEARTBEAT[name]] + ["all-answered|no-faults|expected"] * (step < STEPS)
        yield Failure(name, "resets", step), [BOOT[name]]
        yield Failure(name, "wrong-report", step), [RANGE[name]]
        yield Failure(name, "nan-report", step), [RANGE[name]]
    for step, answer in enumerate(answers):
        yield Failure(name, "hangs", step), ["all-answered", "expected"]
        yield Failure(name, "slows", step), ["all-answered"]
        yield Failure(name, "refuses", step), ["forbid failed", "expected"]
        for member in answer if isinstance(answer, dict) else [""]:
            if member != "nonce":
                reason = RANGE[name] if (name, step, member) in READINGS else "expected"
                yield Failure(name, "wrong-answer", step, member), [reason]
                yield Failure(name, "nan-answer", step, member), [reason]
    for step in LONG_ANSWERS[name]:
        yield Failure(name, "dies-answering", step), ["all-answered", "expected"]


class Job:
    """The manual's job for one wiring, with the dialogue of one healthy run."""

    def __init__(self, folder, wiring):
        self.folder, self.wiring = folder, wiring
        self.flags = ["--device-time"] if wiring == "gateway" else []
        (folder / "recommended").write_text(recommended_rules())
        first = rig.record(folder / "first.pcapng", wiring, seed=0)
        canpeel("check", "--update", "--dialogue", "--ignore", ignored_keys(), *self.flags, first)

    def verdicts(self, runs, status):
        """Checks all runs, each a seed and a failure, in one process. Returns the failed checks of each."""
        folder = self.folder / "runs"
        folder.mkdir()
        for number, run in enumerate(runs):
            rig.record(folder / f"{number}.pcapng", self.wiring, *run)
        done = canpeel("check", "--strict", "--json", "--expected", self.folder / "first.pcapng.expected.jsonl",
                       "--rules", self.folder / "recommended", *self.flags, folder, status=None)
        found = {}
        for verdict in map(json.loads, done.stdout.splitlines()):
            failed = {check["rule"]: check["findings"] for check in verdict["checks"] if not check["passed"]}
            assert verdict["passed"] == (not failed), verdict
            found[runs[int(Path(verdict["file"]).stem)]] = failed
        assert (done.returncode, len(found)) == (status, len(runs)), (done.stderr, [*filter(None, found.values())][:3])
        return found


@pytest.fixture(params=rig.WIRINGS)
def job(request, tmp_path):
    return Job(tmp_path, request.param)


def test_every_healthy_run_is_green(job):
    assert not any(job.verdicts([(seed, None) for seed in range(1, 51)], status=0).values())


def test_every_failed_run_is_red_for_its_own_reason(job):
    reasons = dict(pair for node in rig.NODES for pair in failures(node))
    verdicts = job.verdicts(list(enumerate(reasons, 100)), status=1)
    missed = [(seed, failure, reason, list(failed)) for (seed, failure), failed in verdicts.items()
              for reason in reasons[failure] if not any(re.match(reason, rule) and failed[rule] for rule in failed)]
    assert missed == []


def test_failures_that_no_recording_shows(job):
    runs = list(enumerate((failure for examples in UNSEEN.values() for failure in examples), 100))
    assert all(rig.run(seed, failure) != rig.run(seed) for seed, failure in runs if failure.kind != "hangs")
    assert not any(job.verdicts(runs, status=0).values())


def test_the_manual_lists_the_failures_that_no_recording_shows():
    section = manual().split("## What a recording cannot show")[1].split("\n## ")[0]
    assert re.findall(r"^\| (a .*?) \|", section, re.M) == list(UNSEEN)


def test_only_the_recorders_end_time_shows_that_all_fell_silent(tmp_path):
    (tmp_path / "recommended").write_text(recommended_rules())
    frames, end = rig.run(1)
    frames = [sent for sent in frames if sent.time < end - rig.RECORDER_RUNS_ON]
    (tmp_path / "run.log").write_text(rig.log(1, frames))
    rig.write_pcapng(tmp_path / "run.pcapng", "plain", 1, frames, end)
    canpeel("check", "--strict", "--rules", "recommended", "run.log", cwd=tmp_path)
    assert "max-gap" in canpeel("check", "--rules", "recommended", "run.pcapng", cwd=tmp_path, status=1).stdout


def test_a_batching_gateway_needs_the_device_time(tmp_path):
    job = Job(tmp_path, "gateway")
    job.flags = []
    slow = [(seed, Failure("battery", "slows", 2)) for seed in range(30)]
    verdicts = job.verdicts(slow + [(seed, None) for seed in range(30)], status=1)
    assert any(failure and not failed for (_, failure), failed in verdicts.items())
    assert any(failed and not failure for (_, failure), failed in verdicts.items())


@pytest.mark.parametrize("seed, name", [(1, "first.log"), (2, "rerun.log")])
def test_the_manuals_recordings_come_from_the_rig(seed, name):
    assert (CAPTURES / "rig" / name).read_text() == rig.log(seed, rig.run(seed)[0])
