"""The recipes of docs/ci/ that use tshark."""

import shlex

from ci_recipes import GOOD, LOSSY, WITHOUT_THINGSET, passes, scripts
from project import ROOT


def test_recipes(tmp_path):
    github, gitlab = scripts("tshark")
    assert github == gitlab
    script = f'tshark() {{ {shlex.quote(str(ROOT / "scripts/tshark-with-plugin"))} "$@"; }}\n{github}'
    assert passes(script, tmp_path, GOOD)
    assert not passes(script, tmp_path, LOSSY)
    assert "ThingSet" in (tmp_path / "faults.txt").read_text()
    assert not passes(script, tmp_path, WITHOUT_THINGSET)
    assert (tmp_path / "faults.txt").read_text() == ""
