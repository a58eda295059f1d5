"""Runs tshark and sharkd with the plugin as built, and with none of this user's own settings."""

import atexit
import calendar
import contextlib
import functools
import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from decimal import Decimal
from pathlib import Path

import project

LAUNCHER = project.ROOT / "scripts" / "tshark-with-plugin"
PROTOCOLS = ("canmod", "mach", "thingset", "shv")
NESTED = project.CAPTURES / "nested" / "gateway-router-devices.pcapng"

HOME = Path(tempfile.mkdtemp(prefix="canpeel-wireshark-"))
atexit.register(shutil.rmtree, HOME)
shutil.copytree(project.ROOT / "plugin" / "profile", HOME / ".config" / "wireshark" / "profiles" / "canpeel")
ENVIRONMENT = {
    "PATH": os.environ["PATH"],
    "HOME": str(HOME),
    "LANG": "C.UTF-8",
    "CANPEEL_BUILD": str(project.BUILD),
    "WIRESHARK_ABORT_ON_DISSECTOR_BUG": "1",
    "WIRESHARK_ABORT_ON_TOO_MANY_ITEMS": "1",
}


def run(command, stdin=None, status=0, **settings):
    done = subprocess.run(list(map(str, command)), env=ENVIRONMENT | settings, input=stdin, capture_output=True,
                          encoding="utf-8", errors="replace", timeout=300)
    assert status in (None, done.returncode), f"exit status {done.returncode}: {done.stderr[-3000:]}"
    return done


def tshark(*arguments, **settings):
    """What tshark prints with the plugin. It must have nothing to complain of."""
    done = run([LAUNCHER, "-n", *arguments], **settings)
    assert done.stderr == ""
    return done.stdout


def tool(name, *arguments, status=0):
    """Runs tshark, capinfos, editcap or mergecap with the plugins, and returns the finished process."""
    return run([LAUNCHER, *arguments], status=status, CANPEEL_PROGRAM=name)


def stock_tshark(*arguments):
    """What tshark prints with no plugin at all; for root, with any that is installed turned off."""
    return run(["tshark", "-n", *_disable_installed_plugin(), *arguments], WIRESHARK_PLUGIN_DIR=str(HOME)).stdout


@functools.cache
def _disable_installed_plugin():
    loaded = run(["tshark", "-G", "plugins"], WIRESHARK_PLUGIN_DIR=str(HOME)).stdout
    return [f"--disable-protocol={name}" for name in (*PROTOCOLS, "canpeel")] if "canpeel" in loaded else []


@functools.cache
def version():
    return tuple(map(int, re.search(r"(\d+)\.(\d+)", run(["tshark", "--version"]).stdout).groups()))


def seconds(epoch):
    """Of frame.time_epoch, which the JSON of Wireshark 4.6 has as a date."""
    date = re.fullmatch(r"(.*T.*)(\.\d+)Z", epoch)
    return calendar.timegm(time.strptime(date[1], "%Y-%m-%dT%H:%M:%S")) + Decimal(date[2]) if date else Decimal(epoch)


def options(*settings):
    return [word for setting in settings for word in ("-o", setting)]


def fields(capture, names, *arguments, program=tshark, passes=2):
    """For each packet, a dictionary of the named fields, each with the list of its values."""
    selection = [word for name in ("frame.number", *names) for word in ("-e", name)]
    output = program(*["-2"] * (passes - 1), "-r", capture, "-T", "json", *selection, *arguments)
    packets = [packet["_source"]["layers"] for packet in json.loads(output)]
    return [{name: packet.get(name, []) for name in ("frame.number", *names)} for packet in packets]


def values(packets, name):
    """All values of one field, in order."""
    return [value for packet in packets for value in packet[name]]


def links(packets, name):
    """The pairs (from, to) of packet numbers that a field links."""
    return {(int(packet["frame.number"][0]), int(target)) for packet in packets for target in packet[name]}


def columns(capture, *arguments):
    """For each packet: source, destination, protocol and info."""
    layout = 'gui.column.format:"S","%s","D","%d","P","%p","I","%i"'
    lines = tshark("-2", "-r", capture, "-T", "tabs", "-o", layout, *arguments).splitlines()
    return [tuple(cell.strip() for cell in line.split("\t") if cell != "→") for line in lines]


def sharkd(requests):
    """The results of (method, parameters) requests, made in order in one sharkd."""
    lines = [json.dumps({"jsonrpc": "2.0", "id": number, "method": method, "params": parameters})
             for number, (method, parameters) in enumerate(requests, 1)]
    output = run([LAUNCHER, "-"], "\n".join(lines) + "\n", CANPEEL_PROGRAM="sharkd").stdout
    answers = [json.loads(line) for line in output.split("\n") if line.strip()]
    assert len(answers) == len(lines)
    assert [answer for answer in answers if "error" in answer] == []
    return [answer.get("result") for answer in answers]


@contextlib.contextmanager
def sharkd_dialogue(folder, preferences):
    """A function that makes one request of a running sharkd, with `folder` as its profile. Stderr is in `said`."""
    (folder / "preferences").write_text(preferences)
    settings = ENVIRONMENT | {"CANPEEL_PROGRAM": "sharkd", "WIRESHARK_CONFIG_DIR": str(folder)}
    with open(folder / "said", "w") as said, subprocess.Popen(
            [LAUNCHER, "-"], env=settings, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=said,
            encoding="utf-8") as process:
        def ask(method, **parameters):
            request = {"jsonrpc": "2.0", "id": 1, "method": method} | ({"params": parameters} if parameters else {})
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(next(line for line in process.stdout if line.strip()))["result"]
        yield ask
    assert process.returncode == 0


def captures():
    """Every capture of the project that Wireshark can read."""
    found = (path for path in project.CAPTURES.rglob("*") if path.suffix in (".log", ".pcap", ".pcapng"))
    return sorted(path for path in found if path.parent.name in (*PROTOCOLS, "nested"))
