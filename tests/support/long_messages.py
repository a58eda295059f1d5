# SPDX-License-Identifier: GPL-2.0-or-later
"""Generates lamp.log and boat.log of captures/signals: a made-up truck and a made-up boat, each behind a router.

    PYTHONPATH=tests/support python3 -m long_messages lamp > captures/signals/lamp.log
    PYTHONPATH=tests/support python3 -m long_messages boat > captures/signals/boat.log
"""

import struct
import sys

import wire

ENGINE, RECEIVER = 0x00, 0x1C
DM1, GNSS_POSITION = 65226, 129029
AMBER_LAMP, RED_LAMP = 1 << 2, 1 << 4


def trouble_code(spn, fmi):
    return struct.pack("<HBB", spn, fmi, 1)


def dm1(lamps, *codes):
    """One frame holds one trouble code; more need a broadcast."""
    payload = bytes([lamps, 0xFF]) + (b"".join(codes) or bytes(4))
    if len(payload) > 8:
        return wire.j1939_broadcast(ENGINE, DM1, payload)
    return [wire.Frame(0x18000000 | DM1 << 8 | ENGINE, payload.ljust(8, b"\xFF"), ext=True)]


def position(second):
    degrees = ((56_150_000 + 25 * second) * 10**10, (10_230_000 + 45 * second) * 10**10)
    payload = struct.pack("<BHIqqqBBBhhiB", second, 20515, (4000 + second) * 10_000, *degrees, 2_000_000, 0x10, 0xFC,
                          9, 90, 160, 3900, 0)
    return wire.fast_packet(0x0C000000 | GNSS_POSITION << 8 | RECEIVER, second, payload)


def behind_router(channel, messages, gap):
    """A message each second, with `gap` seconds between its frames."""
    lines = []
    for second, frames in enumerate(messages):
        for place, frame in enumerate(frames):
            for number, carrier in enumerate(wire.canmod([(channel, frame)])):
                time = 1772500000 + second + place * gap + number / 4000
                lines.append(f"({time:.6f}) can0 010#{carrier.data.hex().upper()}\n")
    return "".join(lines)


def lamp():
    """The coolant gets hot, and then the oil pressure falls too."""
    coolant, oil = trouble_code(110, 16), trouble_code(100, 1)
    stop = dm1(AMBER_LAMP | RED_LAMP, oil, coolant)
    return behind_router(1, [dm1(0), dm1(0), dm1(AMBER_LAMP, coolant), stop, stop], 0.05)


def boat():
    """Four positions, of which the third loses a frame."""
    messages = [position(second) for second in range(4)]
    del messages[2][3]
    return behind_router(2, messages, 0.001)


if __name__ == "__main__":
    print({"lamp": lamp, "boat": boat}[sys.argv[1]](), end="")
