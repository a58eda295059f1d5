# SPDX-License-Identifier: GPL-2.0-or-later
"""Generates captures/signals/drive.log: half a minute of a made-up vehicle behind a router.

    PYTHONPATH=tests/support python3 -m drive > captures/signals/drive.log
"""

import json
import math

import wire


def speed_at(time):
    return max(0.0, 62 * math.sin(math.pi * (time - 3) / 25)) if 3 < time < 28 else 0.0


def truck(time):
    speed = speed_at(time)
    gear = min(int(speed / 18) + 1, 4) if speed else 0
    rpm = 650 + (speed * 62 / gear if gear else 0)
    engine = bytes([0xFF, 0xFF, 125 + int(speed)]) + int(rpm * 8).to_bytes(2, "little") + b"\xFF" * 3
    wheels = bytes([gear]) + int(speed * 256).to_bytes(2, "little") + b"\xFF" * 5
    return [(3, wire.Frame(0x0CF00400, engine, ext=True)), (3, wire.Frame(0x18FF1000, wheels, ext=True))]


def battery(time):
    current = round(-2 - 4 * (speed_at(time + 0.5) - speed_at(time)) - speed_at(time) / 3, 1)
    values = {"rVoltage_V": round(53.4 - time / 60 + current / 18, 2), "rCurrent_A": current}
    answer = b":85 " + json.dumps(values, separators=(",", ":")).encode()
    return [(1, frame) for frame in wire.thingset(0x01, 0x05, b"?Bat") + wire.thingset(0x05, 0x01, answer)]


def log():
    lines = []
    for tick in range(120):
        time = tick / 4
        records = truck(time) + (battery(time) if tick % 2 == 0 else [])
        for number, frame in enumerate(wire.canmod(*([record] for record in records))):
            lines.append(f"({1772500000 + time + number / 4000:.6f}) can0 010#{frame.data.hex().upper()}\n")
    return "".join(lines)


if __name__ == "__main__":
    print(log(), end="")
