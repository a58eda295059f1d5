"""The recipes of docs/ci.md that use `canpeel check`."""

import shutil

import pytest

from ci_recipes import GOOD, LOSSY, passes, scripts
from project import CAPTURES


@pytest.mark.parametrize("script", scripts("canpeel"), ids=["github", "gitlab"])
def test_recipe(tmp_path, script):
    captures = shutil.copytree(CAPTURES / "nested", tmp_path / "captures")
    (tmp_path / "rig.rules").write_text("no-faults\nall-answered\n")
    assert passes(script, tmp_path, GOOD)
    assert sorted(path.name for path in tmp_path.glob("*.xml")) == ["captures.xml", "rig.xml"]
    assert not passes(script, tmp_path, LOSSY)
    shutil.copyfile(captures / "gateway-over-tcp.pcapng", captures / GOOD.name)
    assert not passes(script, tmp_path, GOOD)
