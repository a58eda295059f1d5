"""The recipes of docs/ci/ that use `canpeel check`."""

import shutil
from xml.etree import ElementTree

import pytest

import rig
from ci_recipes import ignored_keys, passes, recommended_rules, scripts
from project import CAPTURES, canpeel


@pytest.mark.parametrize("script", scripts("canpeel"), ids=["github", "gitlab"])
def test_recipe(tmp_path, script):
    def recording(seed, failure=None):
        return rig.record(tmp_path / f"{seed}.pcapng", "router", seed, failure)

    def failed_cases():
        return [case.get("name") for case in ElementTree.parse(tmp_path / "rig.xml").findall(".//testcase[failure]")]

    captures = shutil.copytree(CAPTURES / "nested", tmp_path / "captures")
    (tmp_path / "rig.rules").write_text(recommended_rules())
    canpeel("check", "--update", "--dialogue", "--ignore", ignored_keys(), recording(1))
    (tmp_path / "1.pcapng.expected.jsonl").rename(tmp_path / "dialogue.jsonl")

    assert passes(script, tmp_path, recording(2))
    assert sorted(path.name for path in tmp_path.glob("*.xml")) == ["captures.xml", "rig.xml"]
    assert failed_cases() == []
    assert not passes(script, tmp_path, recording(3, rig.Failure("heater", "slows", 3)))
    assert ["all-answered" in name for name in failed_cases()] == [True]
    assert not passes(script, tmp_path, recording(4, rig.Failure("battery", "wrong-answer", 3)))
    assert ["expected" in name for name in failed_cases()] == [True]
    shutil.copyfile(captures / "gateway-over-tcp.pcapng", captures / "gateway-router-devices.pcapng")
    assert not passes(script, tmp_path, recording(2))
