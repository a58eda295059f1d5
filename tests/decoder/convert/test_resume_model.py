"""The promise of --resume, against seeded histories of a fleet's folder: after status 0, the outputs hold what a fresh
run would give, plus what came from inputs that have been cleared away, each row once.

CANPEEL_RESUME_SEEDS=100 tries that many histories for each command and mode."""

import os
import random
import re
import shutil
from collections import Counter

import pytest
from converting import DECLARED, files_in, killed_at, log_text, write
from project import canpeel
import wire

SEEDS = int(os.environ.get("CANPEEL_RESUME_SEEDS", 2))
STEPS = 10
SESSIONS = ("00000001", "00000002")
SPLITS = 6
FRAMES_IN_SPLIT = 6

MODES = {"plain": (), "join": ("--join",), "per-file": ("--join", "--per-file")}
COMMANDS = {"convert": ("--to", "log"), "signals": ("--to", "csv", "--dbc", "fan.dbc")}
OPTIONS = {
    "convert": [(), ("--id", "123"), ("--split",), ("--redact",), ("--split", "--keep-carriers")],
    "signals": [(), ("-s", "Fan.Speed"), ("--id", "123")],
}
DBC = """VERSION ""
BU_: Unit
BO_ 291 Fan: 8 Unit
 SG_ Speed : 0|16@1+ ({},0) [0|0] "rpm" Unit
BO_ 292 Pump: 8 Unit
 SG_ Flow : 0|16@1+ (1,0) [0|0] "" Unit
"""


def split_text(number, edition):
    """A split starts with the end of a router's payload, and ends with the start of the next."""
    def payload(count):
        return wire.canmod([(1, wire.Frame(0x123, bytes([count]) * 8))])

    plain = [wire.Frame(can_id, bytes([number, edition] * 4)) for can_id in (0x123, 0x124)]
    frames = [payload(number)[1], *plain, *payload(100 + number), payload(number + 1)[0]]
    assert len(frames) == FRAMES_IN_SPLIT
    return log_text(frames, start=number * FRAMES_IN_SPLIT)


def outputs_in(folder):
    return {name: (folder / name).read_text() for name in files_in(folder) if "/." not in name}


def rows_of(outputs):
    """Each row with its session."""
    return Counter((name.split("/")[0], line) for name, text in outputs.items() for line in text.splitlines()
                   if not line.startswith("time,"))


def origins(row):
    """The splits that a row may need: its own, and for a payload that is cut at either end of that, the neighbour."""
    session, line = row
    number, place = divmod(int(re.search(r"1700000000\.(\d{3})", line)[1]), FRAMES_IN_SPLIT)
    if " 010#" in line:
        return {(session, number)}
    return {(session, number), (session, number - (place == 0) + (place == FRAMES_IN_SPLIT - 1))}


class Fleet:
    def __init__(self, folder, command, mode, seed):
        self.folder, self.command, self.mode = folder, command, mode
        self.random = random.Random(f"{command} {mode} {seed}")
        self.options = ()
        self.editions = Counter()
        self.present = set()
        self.cleared = set()
        self.rows = Counter()  # after the last success
        self.may_need_force = False
        self.edit_dbc()
        for session in SESSIONS:
            self.put((session, self.random.randint(1, 3)))

    def path(self, split):
        return self.folder / "LOG" / split[0] / f"{split[1]:08}.log"

    def put(self, split):
        write(self.path(split), split_text(split[1], self.editions[split]))
        self.present.add(split)

    def unsent(self, is_late):
        newest = dict(sorted(self.present | self.cleared))
        return [(session, number) for session in SESSIONS for number in range(1, SPLITS + 1)
                if (session, number) not in self.present | self.cleared
                and (number < newest[session] if is_late else 0 < number - newest[session] <= 2)]

    def some(self, choices):
        """One of them, or none if there is none."""
        return self.random.sample(sorted(choices), min(len(choices), 1))

    def upload(self):
        for split in self.some(self.unsent(is_late=False)):
            self.put(split)

    def upload_late(self):
        for split in self.some(self.unsent(is_late=True)):
            self.put(split)
            os.utime(self.path(split), (0, 0))

    def upload_again(self):
        for split in self.some(self.present):
            self.editions[split] += 1
            self.path(split).unlink()
            self.put(split)
            self.may_need_force = True

    def clear_away(self):
        oldest = set(dict(sorted(self.present, reverse=True)).items())
        for split in self.some(self.random.choice([oldest, oldest, self.present]) if len(self.present) > 1 else []):
            self.path(split).unlink()
            self.present.remove(split)
            self.cleared.add(split)

    def edit_dbc(self):
        os.utime(write(self.folder / "fan.dbc", DBC.format(self.random.randint(1, 9))), (0, 0))
        self.may_need_force |= self.command == "signals"

    def change_options(self):
        self.options = self.random.choice([options for options in OPTIONS[self.command]
                                           if self.mode != "per-file" or not {"--split", "--redact"} & set(options)])
        self.may_need_force = True

    def harm_output(self):
        """Only an output that can be made again: what is cut from any other is lost whatever canpeel does."""
        outputs = outputs_in(self.folder / "out")
        for name in self.some([name for name in outputs if not any(name.startswith(s) for s, _ in self.cleared)]):
            path, text = self.folder / "out" / name, outputs[name]
            path.unlink()
            harmed = self.random.choice([None, "", text[:len(text) // 2], text.replace("17", "18"), text + text])
            if harmed is not None:
                path.write_text(harmed)

    def kill(self):
        """A run dies while it commits, at times one with other options."""
        options = self.options
        if self.random.random() < 0.3 and not self.cleared:
            self.change_options()
        force = ("--force",) * self.may_need_force
        killed_at(self.random.choice(["link", "unlink", "rename"]), self.random.randint(1, 5),
                  *self.arguments("out"), "--resume", *force, cwd=self.folder)
        self.options = options

    def arguments(self, out_dir):
        return (self.command, "-q", "LOG", "--out-dir", out_dir, *DECLARED, *COMMANDS[self.command], *MODES[self.mode],
                *self.options)

    def run(self, *flags, out_dir="out", status=None):
        return canpeel(*self.arguments(out_dir), *flags, cwd=self.folder, status=status)

    def assert_nothing_cleared_is_lost(self):
        rows = rows_of(outputs_in(self.folder / "out"))
        assert not [row for row in self.rows if origins(row) & self.cleared and row not in rows], "rows were lost"

    def resume(self):
        """Does what the messages advise, until the status is 0."""
        done = self.run("--resume")
        if done.returncode != 0 and "--force" in done.stderr:
            assert self.may_need_force, done.stderr
            done = self.run("--resume", "--force")
        self.assert_nothing_cleared_is_lost()
        if done.returncode != 0:
            assert done.returncode == 2 and self.cleared and "is gone" in done.stderr, done.stderr
            while self.cleared:
                self.put(self.cleared.pop())
            self.run("--resume", "--force", status=0)

    def check(self):
        shutil.rmtree(self.folder / "fresh", ignore_errors=True)
        self.run(out_dir="fresh", status=0)
        outputs, fresh = outputs_in(self.folder / "out"), outputs_in(self.folder / "fresh")
        for session in set(SESSIONS) - {session for session, _ in self.cleared}:
            assert {name: text for name, text in outputs.items() if name.startswith(session)} == \
                {name: text for name, text in fresh.items() if name.startswith(session)}, "not as a fresh run"
        rows = rows_of(outputs)
        kept = Counter(row for row in self.rows if origins(row) & self.cleared)
        assert rows == rows_of(fresh) | kept, "not the fresh rows and the cleared ones, each once"
        self.rows = rows

    def assert_settled(self):
        def stamps():
            return {name: (self.folder / "out" / name).stat().st_ctime_ns for name in files_in(self.folder / "out")}

        before = stamps()
        self.run("--resume", status=0)
        assert stamps() == before, "a run with nothing to do wrote something"

    def live(self):
        events = [self.upload] * 3 + [self.upload_late, self.upload_again, self.clear_away, self.clear_away,
                                      self.edit_dbc, self.change_options, self.harm_output]
        for step in range(STEPS):
            happened = self.random.choices(events, k=self.random.randint(1, 2)) if step else []
            # Harm comes after clearing, so that it can spare what cannot be made again.
            happened.sort(key=lambda event: event == self.harm_output)
            for event in happened + [self.kill] * (self.random.random() < 0.3):
                event()
                print(step, event.__name__, self.options, "present", sorted(self.present), "cleared", self.cleared)
            self.resume()
            self.check()
            self.may_need_force = bool(self.cleared) and self.may_need_force
        self.assert_settled()


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("command", COMMANDS)
def test_after_status_0_the_outputs_are_those_of_a_fresh_run(tmp_path, command, mode, seed):
    Fleet(tmp_path, command, mode, seed).live()
