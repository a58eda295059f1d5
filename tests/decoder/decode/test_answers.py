"""The key `failed`, which ThingSet and SHV share."""

from project import CAPTURES, records


def test_every_final_answer_says_whether_it_failed_and_no_other_record_does():
    seen = set()
    for capture in (path for name in ("thingset", "shv", "canmod") for path in (CAPTURES / name).glob("*.log")):
        for record in records(capture, status=None):
            expected = {"response": False, "error": True}.get(record.get("rpc"))
            if record["proto"] == "thingset" and record["kind"] == "response":
                expected = record["status"] >= 0xA0
            assert record.get("failed") is expected, (capture, record)
            seen.add((record["proto"], expected))
    assert seen >= {("thingset", True), ("thingset", False), ("shv", True), ("shv", False), ("canmod", None)}
