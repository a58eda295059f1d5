"""An SHV node that hangs for a while fails the run, although it is back before the recording ends."""

import pytest

from project import canpeel

FIRST_OF_A_LONG_SET = "710##00105018B48414A8603736574FF8A418603"
GET = "710##00186018B48424A8603676574FF8AFF"
ANSWER = "701##01090018B4842FF8AFF"


@pytest.mark.parametrize("resends, status", [(2, 0), (25, 1)])
def test_a_request_that_is_given_up(tmp_path, resends, status):
    frames = [FIRST_OF_A_LONG_SET] * resends + [GET, ANSWER]
    capture, rules = tmp_path / "run.log", tmp_path / "rig.rules"
    capture.write_text("".join(f"({1772500000 + n * 0.2:.6f}) can0 {frame}\n" for n, frame in enumerate(frames)))
    rules.write_text("no-faults\nall-answered within 500ms\n")
    said = canpeel("check", "--strict", "--rules", rules, capture, status=status).stdout
    assert ("No first frame was acknowledged for 5000 ms" in said) == (status == 1)
