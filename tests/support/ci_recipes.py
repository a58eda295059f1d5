"""Reads docs/ci.md, and runs the checking commands of the recipes in docs/ci/."""

import os
import re
import shutil
import subprocess

from project import BUILD, CAPTURES, ROOT

GOOD = CAPTURES / "nested/gateway-router-devices.pcapng"
LOSSY = CAPTURES / "thingset/lost-frames.log"
WITHOUT_THINGSET = CAPTURES / "canmod/two-routers.pcapng"


def manual():
    return (ROOT / "docs/ci.md").read_text(encoding="utf-8")


def recommended_rules():
    """The rule file that the walk-through shows."""
    return re.search(r"^\$ cat rig\.rules\n(.*?)^(?:\$ |```)", manual(), re.DOTALL | re.MULTILINE)[1]


def ignored_keys():
    """What the walk-through leaves out of its dialogue."""
    return re.search(r"--dialogue --ignore '(.*?)'", manual())[1]


def scripts(program):
    """One shell script for each recipe that checks with that program."""
    recipes = [path.read_text(encoding="utf-8") for path in (ROOT / "docs/ci").glob("*.yml")]
    commands = (re.findall(r"^ +(?:- )?((?:canpeel|tshark|cat|test) .*)", recipe, re.MULTILINE) for recipe in recipes)
    found = ["\n".join(lines) for lines in commands if lines[0].startswith(program)]
    assert len(found) == 2
    return found


def passes(script, folder, recording):
    """Runs it as both services do, stopping at the first failure."""
    shutil.copyfile(recording, folder / "rig.pcapng")
    environment = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"}
    return subprocess.run(["sh", "-ec", script], cwd=folder, env=environment, timeout=120).returncode == 0
