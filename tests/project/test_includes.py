"""scripts/check-includes refuses what the design forbids."""

import subprocess

import pytest

from project import ROOT


def check(root, files):
    for name, headers in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("".join(f'#include "{header}"\n' for header in headers))
    return subprocess.run([ROOT / "scripts/check-includes", root], capture_output=True, text=True, check=False)


@pytest.mark.parametrize("source, allowed, refused", [
    ("core/engine/a.c", "core/kit/claim.h", "core/protocols/shv/rpc.h"),
    ("core/protocols/shv/a.c", "core/protocols/isotp/isotp.h", "core/protocols/mach/stream.h"),
    ("formats/read/a.c", "os/file.h", "core/api/core.h"),
    ("decoder/stats/a.c", "decoder/common/cli.h", "decoder/check/plan.h"),
    ("plugin/packet-shv.c", "core/protocols/shv/rpc.h", "core/protocols/mach/stream.h"),
])
def test_direction(tmp_path, source, allowed, refused):
    assert check(tmp_path, {source: [allowed]}).returncode == 0
    done = check(tmp_path, {source: [refused]})
    assert (done.returncode, done.stderr) == (1, f"{source} may not include {refused}\n")


def test_a_circle(tmp_path):
    done = check(tmp_path, {"os/a.c": ["os/a.h", "os/b.h"], "os/b.h": ["os/a.h"]})
    assert done.returncode == 1 and "circle" in done.stderr
