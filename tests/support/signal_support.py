# SPDX-License-Identifier: GPL-2.0-or-later
"""Shared by the tests of signals."""

import csv
import io
import json
import random

from check_support import write_log
from project import CAPTURES, ROOT, canpeel

DRIVE = CAPTURES / "signals" / "drive.log"
TRUCK = CAPTURES / "signals" / "truck.dbc"
MIXED = ROOT / "tests" / "fixtures" / "mixed.dbc"


def listed(*arguments, **options):
    return [json.loads(line) for line in canpeel("signals", "--json", *arguments, **options).stdout.splitlines()]


def rows(*arguments):
    return list(csv.DictReader(io.StringIO(canpeel("signals", "--to", "csv", *arguments).stdout)))


def random_log(path, count):
    """Frames for mixed.dbc, one a millisecond. Returns them as (ID, data)."""
    chance = random.Random(1)
    frames = [(chance.choice(["100", "00000201", "102"]), chance.randbytes(8)) for _ in range(count)]
    write_log(path, [(1000 * number, f"{name}#{data.hex()}") for number, (name, data) in enumerate(frames)])
    return [(int(name, 16), data) for name, data in frames]
