"""Where things are, and how to run the decoder: shared by all Python tests."""

import json
import os
import resource
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("CANPEEL_BUILD", ROOT / "build")).resolve()
CANPEEL = BUILD / "canpeel"
CAPTURES = ROOT / "captures"
WINDOWS = (BUILD / "canpeel.exe").exists()
# Sanitizers reserve terabytes of address space, so `ulimit -v` and Valgrind cannot be used with them.
SANITIZED = os.environ.get("CANPEEL_SANITIZE", "OFF").upper() in ("ON", "1", "TRUE")


def needs_posix(what):
    return pytest.mark.skipif(WINDOWS, reason=f"needs {what} of POSIX")


def memory_limit(size):
    """A preexec_fn. Wine reserves as freely as the sanitizers do."""
    return None if SANITIZED or WINDOWS else lambda: resource.setrlimit(resource.RLIMIT_AS, (size, size))


def canpeel(*arguments, status=0, timeout=120, **options):
    """Runs the decoder, checks its exit status unless that is None, and returns the finished process."""
    if options.get("text", True):
        options.setdefault("encoding", "utf-8")
    done = subprocess.run([CANPEEL, *map(str, arguments)], capture_output=True, timeout=timeout, **options)
    assert status is None or done.returncode == status, f"exit status {done.returncode}: {done.stderr}"
    return done


def records(*arguments, **options):
    """What `canpeel decode --json` prints."""
    return [json.loads(line) for line in canpeel("decode", "--json", *arguments, **options).stdout.split("\n") if line]


def tool(name):
    """A program built from tests/tools/."""
    return BUILD / "tests" / name
