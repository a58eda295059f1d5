# SPDX-License-Identifier: GPL-2.0-or-later
"""Generates captures/signals/twins.log: a 12 V and a 48 V battery of one make, on two channels of a router.

    PYTHONPATH=tests/support python3 -m twins > captures/signals/twins.log
"""

import struct

import wire


def pack(cells, charge):
    """The message of pack.dbc, when the battery is that full, from 0 to 1."""
    is_full = charge >= 1
    voltage = cells * (3.0 + 0.4 * min(charge, 1))
    return wire.Frame(0x100, struct.pack("<HB", round(voltage * 100), 2 if is_full else 1))


def log():
    lines = []
    for tick in range(40):
        for frame in wire.canmod([(1, pack(4, tick / 20)), (2, pack(16, tick / 36))]):
            time = 1772500000 + tick / 2 + len(lines) % 2 / 4000
            lines.append(f"({time:.6f}) can0 010#{frame.data.hex().upper()}\n")
    return "".join(lines)


if __name__ == "__main__":
    print(log(), end="")
