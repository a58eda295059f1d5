"""The README's commands work. Each is run as an ordinary user in a scratch checkout, or listed with the reason why not.

The console blocks, which show their output, are run by test_docs.py.
"""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from project import BUILD, CANPEEL, CAPTURES, ROOT, SANITIZED

NOT_RUN = {
    "scripts/test": "it is what runs this test",
    "scripts/build-packages": "it builds everything again; scripts/test-packages runs it",
    "sudo apt install ./build/packages/*.deb": "it changes the system; test_packages.py unpacks the packages",
    "cmake -S . -B build": "it made the build under test",
    "cmake --build build": "it made the build under test",
    "scripts/build-windows": "it builds everything again, with a cross-compiler",
    "scripts/test-arm": "it builds everything again, with a cross-compiler",
    "brew install cmake pkgconf glib libpcap libdeflate zstd lz4 libgcrypt": "it is for macOS",
    "canpeel decode --json": "it names what was timed, and has no input",
}

# What the output of a command must hold. Any other command must only succeed and print something.
SHOWS = {
    "scripts/demo": r"(?s)tshark-with-plugin.*ThingSet.*canpeel decode.*canpeel stats.*Drive\.Gear.*Next:",
    "scripts/install-plugin": r"Restart Wireshark",
    "canpeel stats capture.pcapng": r"slowest",
    "canpeel signals --dbc truck.dbc drive.log": r"Drive\.Gear",
    "canpeel check --strict captures/": r"\n\d+ passed\n$",
    """tshark -2 -r capture.pcapng -Y 'shv.method == "login"'""": r"SHV .* login",
}

# The files that the README's examples name.
EXAMPLE_FILES = {
    "capture.pcapng": "nested/gateway-router-devices.pcapng",
    "logs/router.log": "canmod/classic-carrier.log",
    "truck.dbc": "signals/truck.dbc",
    "drive.log": "signals/drive.log",
}

HAS_PLUGIN = (BUILD / "canpeel.so").exists() and not SANITIZED
needs_plugin = pytest.mark.skipif(not HAS_PLUGIN, reason="needs a plugin that tshark can load as it is")


def commands_in(markdown):
    """Each line of the sh blocks, and each code span that names a script or has arguments, in the page's order."""
    for language, block, span in re.findall(r"^```(\w*)\n(.*?)^```|`([^`]+)`", markdown, re.S | re.M):
        if language not in ("", "sh", "console") or (block and not language):
            raise ValueError(f"a block that no test runs: {block}")
        if language == "sh":
            yield from (re.sub(r" +#.*", "", line) for line in block.splitlines())
        elif span.startswith("scripts/") or len(span.split()) > 1:
            yield " ".join(span.split())


COMMANDS = list(dict.fromkeys(commands_in((ROOT / "README.md").read_text(encoding="utf-8"))))


class Checkout:
    """A copy of the scripts and captures around the build under test, with a home folder of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.home = folder / "home"
        for name in ("scripts", "captures", "plugin/profile"):
            shutil.copytree(ROOT / name, folder / name)
        for name in ("build", "home", "logs"):
            (folder / name).mkdir()
        for name, capture in EXAMPLE_FILES.items():
            shutil.copy(CAPTURES / capture, folder / name)
        for file in (CANPEEL, BUILD / "CMakeCache.txt", *BUILD.glob("canpeel*.so")):
            shutil.copy(file, folder / "build")
        if HAS_PLUGIN:
            shutil.copytree(BUILD / "wireshark-plugins", folder / "build/wireshark-plugins", symlinks=True)
        # scripts/demo is to use the build that is there, and install nothing.
        for name in ("scripts/install-dependencies", "build/cmake"):
            (folder / name).write_text("#!/bin/sh\n")
            (folder / name).chmod(0o755)
        subprocess.run(["chmod", "-R", "a+rwX", folder], check=True)

    def run(self, command, status=0):
        # Never as root, for whom scripts/install-plugin writes to the system's folders.
        user = {"user": 65534, "group": 65534, "extra_groups": []} if os.geteuid() == 0 else {}
        environment = {name: value for name, value in os.environ.items() if name.endswith("SAN_OPTIONS")}
        environment.update(HOME=str(self.home), PATH=f"{self.folder}/build:{os.environ['PATH']}", LC_ALL="C.UTF-8")
        done = subprocess.run(["bash", "-c", command], cwd=self.folder, env=environment, encoding="utf-8", timeout=120,
                              stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **user)
        assert done.returncode == status, f"$ {command}\n{done.stdout[-3000:]}"
        return done.stdout


@pytest.fixture
def checkout():
    # pytest's own temporary folders are closed to other users.
    with tempfile.TemporaryDirectory() as folder:
        yield Checkout(Path(folder))


@pytest.mark.parametrize("command", [command for command in COMMANDS if command not in NOT_RUN])
def test_command(command, checkout):
    if not command.startswith("canpeel") and not HAS_PLUGIN:
        pytest.skip(needs_plugin.kwargs["reason"])
    if command.startswith("tshark"):
        checkout.run("scripts/install-plugin")
    output = checkout.run(command)
    assert re.search(SHOWS.get(command, r"\S"), output), output


def test_the_lists_name_only_commands_of_the_readme():
    assert {*NOT_RUN, *SHOWS} <= set(COMMANDS)


def test_a_new_command_would_be_found():
    page = "Run `scripts/new` or `make\nall` on `a.log`.\n```sh\nnew -x  # why\n```\n```console\n$ shown\n```\n"
    assert list(commands_in(page)) == ["scripts/new", "make all", "new -x"]


@needs_plugin
def test_uninstall_keeps_only_what_the_user_changed(checkout):
    checkout.run("scripts/install-plugin")
    assert "extcap.canpeel.source" in checkout.run("tshark -G defaultprefs")
    changed = checkout.home / ".config/wireshark/profiles/canpeel/colorfilters"
    changed.write_text("# mine\n")
    checkout.run("scripts/install-plugin --uninstall")
    assert [path for path in checkout.home.rglob("*") if path.is_file()] == [changed]


@needs_plugin
@pytest.mark.parametrize("library", ["canpeel.so", "canpeel-wiretap.so"])
def test_install_fails_if_a_library_does_not_load(library, checkout):
    (checkout.folder / "build" / library).write_text("not a library")
    assert re.search(rf"does not load \S*/{library}:", checkout.run("scripts/install-plugin", status=2))
