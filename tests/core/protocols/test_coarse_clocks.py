"""An adapter that stamps its frames in batches makes no healthy message suspect, and hides no long loss."""

import random

import pytest

from check_support import write_log
from project import records
import wire

MESSAGES = 2500


def in_cansend_syntax(frames):
    return [f"{frame.id:0{8 if frame.ext else 3}X}#{frame.data.hex()}" for frame in frames]


def canmod_payload(_number, body):
    return in_cansend_syntax(wire.canmod([(1, wire.Frame(0x190, body[:8]))]))


def thingset_response(_number, body):
    return in_cansend_syntax(wire.thingset(5, 1, b"\x85\xf6\x48" + body[:8]))


def shv_signal(number, body):
    """Three frames, as the pause before the second is not timed. The counter starts one higher in each message."""
    message = b"\x01\x8b\x41\x41\x49\x86\x01a\xff\x8a\x41\x85\x78" + body + body + b"\xff"
    return [f"701##102{number % 128:02x}{message[:62].hex()}",
            f"601##102{(number + 1) % 128:02x}{message[62:124].hex()}",
            f"601##102{0x80 | (number + 2) % 128:02x}{message[124:].hex()}"]


def stamped(make_frames, step, period):
    """Frames 250 µs apart on the wire, which the host stamps as it reads each batch. Times are in µs."""
    chance = random.Random(step)
    stamp = 0
    for number in range(MESSAGES):
        start = (number + chance.random() / 2) * period
        for place, frame in enumerate(make_frames(number, chance.randbytes(60))):
            batch = int((start + 250 * place) // step + 1) * step
            stamp = max(stamp + chance.randrange(2, 9), batch + chance.randrange(50))
            yield stamp, frame


def decoded(tmp_path, frames):
    return records("-o", "shv.mode:on", write_log(tmp_path / "a.log", frames))


@pytest.mark.parametrize("step, period", [(1000, 5000), (4000, 23_000), (10_000, 5000), (15_625, 5000),
                                          (16_000, 110_000), (32_000, 5000), (50_000, 23_000)])
@pytest.mark.parametrize("make_frames", [canmod_payload, thingset_response, shv_signal])
def test_a_step_of_the_clock_is_not_suspect(tmp_path, make_frames, step, period):
    found = decoded(tmp_path, stamped(make_frames, step, period))
    assert len(found) == MESSAGES
    assert sum("suspect" in record or record["kind"] == "fault" for record in found) * 1000 < MESSAGES


@pytest.mark.parametrize("step", [1000, 50_000])
@pytest.mark.parametrize("make_frames", [canmod_payload, thingset_response, shv_signal])
def test_a_splice_over_several_steps_is_suspect(tmp_path, make_frames, step):
    frames = list(stamped(make_frames, step, period=5000))
    each = len(frames) // MESSAGES
    last_frame = 1001 * each - 1
    del frames[last_frame:last_frame + 128 * each]
    assert "suspect" in decoded(tmp_path, frames)[1000]
