"""Shared by the tests of `canpeel convert`: frames as tuples, and small inputs."""

import shutil
import signal
import subprocess
from decimal import Decimal
from typing import NamedTuple

from project import CANPEEL, WINDOWS, canpeel
import wire

DECLARED = ("-o", wire.DECLARED_TUNNEL)
ERROR_FLAG = 0x20000000


class Seen(NamedTuple):
    """A frame on a bus. `flags` is a set of ext, fd, brs, esi, rtr and error."""

    time: Decimal
    bus: str
    id: int
    flags: frozenset
    len: int
    data: bytes


def flags(**given):
    return frozenset(name for name, is_set in given.items() if is_set)


def parse_log_line(line):
    time, bus, frame = line.split()
    name, rest = frame.split("_")[0].split("#", 1)
    word = int(name, 16)
    is_fd, is_remote, is_error = rest.startswith("#"), rest.startswith("R"), word & ERROR_FLAG
    fd_bits = int(rest[1], 16) if is_fd else 0
    data = b"" if is_remote else bytes.fromhex(rest[2:] if is_fd else rest)
    return Seen(
        Decimal(time.strip("()")), bus, word & ~ERROR_FLAG,
        flags(ext=len(name) == 8 and not is_error, fd=is_fd, brs=fd_bits & 1, esi=fd_bits & 2, rtr=is_remote,
              error=is_error),
        int(rest[1:] or 0) if is_remote else len(data), data)


def parse_log(text):
    return [parse_log_line(line) for line in text.splitlines()]


def convert(*arguments, **options):
    """Returns what it said on standard error."""
    return canpeel("convert", *arguments, **options).stderr


def as_log(*arguments, **options):
    return canpeel("convert", *arguments, "-w", "-", "--to", "log", **options).stdout


def bus_frames(*arguments):
    """Such as "can0 123#11", with no time."""
    return [line.split(" ", 1)[1] for line in as_log(*arguments).splitlines()]


def log_text(frames, bus="can0", start=0):
    """A classic wire.Frame every millisecond."""
    return "".join(f"({1700000000 + number / 1000:.6f}) {bus} {frame.id:03X}#{frame.data.hex().upper()}\n"
                   for number, frame in enumerate(frames, start))


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def plain_log(path, count=3, can_id=0x123):
    return write(path, log_text(wire.Frame(can_id, number.to_bytes(4, "big")) for number in range(count)))


def files_in(folder):
    """Hidden ones too."""
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir())


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True, timeout=120,
                          **options).stdout


def killed_at(call, count, *arguments, **options):
    """Runs the decoder, and kills it as it is about to link, unlink or rename a file for the count-th time. Returns
    whether it came to that, which it cannot without strace."""
    if WINDOWS or not shutil.which("strace"):
        return False
    calls = f"/^{call}(at2?)?$"
    command = ["strace", "-e", f"trace={calls}", "-e", f"inject={calls}:signal=KILL:when={count}", CANPEEL, *arguments]
    done = subprocess.run([*command, "-j1"], check=False, capture_output=True, timeout=120, **options)
    return done.returncode == -signal.SIGKILL
