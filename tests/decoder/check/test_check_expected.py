"""`canpeel check` against expected files."""

import json
import random
import re
import resource
import shutil
from pathlib import Path

import pytest

import project
from check_support import SAVED_AS, THINGSET, message, polling, request, response, write_log
from project import ROOT, canpeel, records


def expected_of(capture):
    return Path(f"{capture}.expected.jsonl")


def blessed(tmp_path, frames, *flags):
    capture = write_log(tmp_path / "a.log", frames)
    canpeel("check", "--update", *flags, capture)
    return capture


def differences(capture, *flags):
    """The count, and all that was printed."""
    output = canpeel("check", *flags, capture, status=1).stdout
    return int(re.search(r"(\d+) differences?\n", output)[1]), output


def edit_records(capture, change):
    header, *lines = expected_of(capture).read_text().splitlines()
    expected_of(capture).write_text("\n".join([header, *(json.dumps(change(json.loads(line))) for line in lines)]))


def heartbeats(count, jitter):
    generator = random.Random(4)
    return [(n * 10_000 + generator.randint(0, jitter), "123#01") for n in range(count)]


def test_update_writes_a_header_and_the_records(tmp_path):
    capture = blessed(tmp_path, polling(3), *THINGSET)
    header, *lines = map(json.loads, expected_of(capture).read_text().splitlines())
    assert header == {"canpeel": "Expected records", "version": 1, "options": {"thingset.mode": "on"}}
    assert lines == records(*THINGSET, capture) and len(lines) == 6
    assert "6 records" in canpeel("check", capture).stdout


def test_a_changed_value_shows_frame_key_and_both_values(tmp_path):
    frames = polling(50)
    capture = blessed(tmp_path, frames, *THINGSET)
    frames[21] = (frames[21][0], response("13.1"))
    count, output = differences(write_log(capture, frames))
    assert count == 1 and "frame 22 (line 23)" in output and "value: expected 10, got 13.1" in output


def test_a_change_of_letter_case_in_the_traffic_is_a_difference(tmp_path):
    capture = blessed(tmp_path, [(0, request("Bat"))], *THINGSET, "--ignore", "data")
    assert 'endpoint: expected "Bat", got "BAT"' in differences(write_log(capture, [(0, request("BAT"))]))[1]


def test_a_change_deep_in_a_long_value_is_in_view(tmp_path):
    capture = blessed(tmp_path, [(0, "123##0" + "00" * 64)], "--all")
    assert '0ab00"' in differences(write_log(capture, [(0, "123##0" + "00" * 62 + "AB00")]))[1]


@pytest.mark.parametrize("delay", [0, 700], ids=["same-times", "later-times"])
@pytest.mark.parametrize("inserted", [message(7, 8, b":85 1"), "7FF#00"], ids=["record", "foreign-frame"])
def test_one_inserted_packet_is_one_difference(tmp_path, inserted, delay):
    frames = polling(3000)
    capture = blessed(tmp_path, frames, *THINGSET)
    later = [(time + delay, frame) for time, frame in frames[101:]]
    assert differences(write_log(capture, frames[:101] + [(frames[100][0] + 5, inserted)] + later))[0] == 1


@pytest.mark.parametrize("jitter", [0, 900])
@pytest.mark.parametrize("delay", [0, 700])
def test_one_more_of_many_equal_records_is_one_difference(tmp_path, jitter, delay):
    frames = heartbeats(3000, jitter)
    capture = blessed(tmp_path, frames, "--all")
    later = [(time + delay, frame) for time, frame in frames[100:]]
    count, output = differences(write_log(capture, frames[:100] + [(995_000, "123#01")] + later))
    assert count == 1 and "frame 101: 1 unexpected record" in output


@pytest.mark.parametrize("length", [1, 40, 1000])
def test_a_run_of_records_is_one_difference(tmp_path, length):
    frames = [(n * 1000, f"123#{n % 7:02X}") for n in range(6000)]
    fewer = frames[:500] + frames[500 + length:]
    count, output = differences(write_log(blessed(tmp_path, frames, "--all"), fewer))
    assert count == 1 and f"frame 501 (line 502): {length} missing record" in output
    count, output = differences(write_log(blessed(tmp_path, fewer, "--all"), frames))
    assert count == 1 and f"frame 501: {length} unexpected record" in output


@pytest.mark.parametrize("seed", range(8))
def test_scattered_edits_are_counted_one_each(tmp_path, seed):
    generator = random.Random(seed)
    frames = [(n * 1000 + generator.randrange(500), f"12{n % 3}#{generator.randrange(3):02X}") for n in range(3000)]
    capture = blessed(tmp_path, frames, "--all")
    places = sorted(generator.sample(range(0, 3000, 12), 25), reverse=True)
    for place in places:
        time, frame = frames[place]
        edits = ([], [(time, frame + "FF")], [(time, frame), (time + 1, frame)], [(time + 3, frame)])
        frames[place:place + 1] = generator.choice(edits)
    assert differences(write_log(capture, frames))[0] == len(places)


def test_records_past_either_end(tmp_path):
    capture = blessed(tmp_path, polling(5), *THINGSET)
    assert "4 missing records" in differences(write_log(capture, polling(3)))[1]
    assert "6 unexpected records" in differences(write_log(capture, polling(8)))[1]
    assert "10 missing records" in differences(write_log(capture, []))[1]


def test_captures_with_nothing_in_common_end_quickly(tmp_path):
    capture = blessed(tmp_path, [(n * 1000, f"123#{n:08X}") for n in range(30_000)], "--all")
    _, output = differences(write_log(capture, [(n * 1000, f"321#{n:08X}") for n in range(30_000)]))
    assert "at least 1000 differences" in output and len(output.splitlines()) < 50


def test_ignore_leaves_out_what_varies(tmp_path):
    capture = blessed(tmp_path, polling(20), *THINGSET)
    frames = polling(20, period=11_000, delay=2_500)
    write_log(capture, [pair for frame in frames for pair in ((frame[0], "7FF#"), frame)])
    assert "see --ignore" in differences(capture)[1]
    canpeel("check", "--ignore", "time", capture, status=1)
    canpeel("check", "--ignore", "time", "--ignore", "frame", capture)
    assert '"tmie"' in canpeel("check", "--ignore", "tmie", capture, status=2).stderr

    canpeel("check", "--update", "--ignore", "time,frame", capture)
    assert '"time":' not in expected_of(capture).read_text()
    canpeel("check", write_log(capture, polling(20)))


@pytest.mark.parametrize("key", ["dst_bus", "data", "response_time", "time"])
def test_a_key_that_the_file_lacks_is_no_failure(tmp_path, key):
    capture = blessed(tmp_path, polling(3), *THINGSET)
    assert f'"{key}"' in expected_of(capture).read_text()
    edit_records(capture, lambda record: {name: value for name, value in record.items() if name != key})
    canpeel("check", capture)


def test_a_pairing_that_appears_moves_or_goes_is_a_failure(tmp_path):
    for change, message_part in (
        (lambda record: {k: v for k, v in record.items() if k != "request_frame"}, "expected no such key, got 1"),
        (lambda record: {**record, "request_frame": 9} if "status" in record else record, "expected 9, got 1"),
        (lambda record: {"request_frame": 9, **record}, "expected 9, got no such key"),
    ):
        capture = blessed(tmp_path, polling(1), *THINGSET)
        edit_records(capture, change)
        assert f"request_frame: {message_part}" in differences(capture)[1]


def test_a_reworded_fault_is_no_failure(tmp_path):
    capture = blessed(tmp_path, [(0, response("{"))], *THINGSET)
    assert '"detail"' in expected_of(capture).read_text()
    edit_records(capture, lambda record: {**record, "detail": "other words"} if "detail" in record else record)
    canpeel("check", capture)


def test_a_file_rewritten_by_another_json_tool(tmp_path):
    capture = blessed(tmp_path, [(0, request()), (20, response('{"a":[1.50,"é\\n"]}'))], *THINGSET)
    edit_records(capture, lambda record: dict(sorted(record.items())))
    canpeel("check", capture)


def test_values_that_json_libraries_refuse(tmp_path):
    def frames(last):
        return [(0, response(f'{{"\\u0000":1,"a":1e999,"a":1844674407370955161{last}}}'))]

    capture = blessed(tmp_path, frames(5), *THINGSET, "--ignore", "data,time")
    canpeel("check", capture)
    assert differences(write_log(capture, frames(4)))[0] == 1


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_file_as_people_save_it(tmp_path, form):
    frames = polling(3) + [(40_000, request("Größe")), (41_000, response('"Süß 🔋\\n"'))]
    capture = blessed(tmp_path, frames, *THINGSET, "--all")
    expected_of(capture).write_bytes(SAVED_AS[form](expected_of(capture).read_text(encoding="utf-8")))
    canpeel("check", capture)
    frames[1] = (frames[1][0], response(99))
    assert differences(write_log(capture, frames))[0] == 1


@pytest.mark.parametrize("change, complaint", [
    (lambda text: text.replace('"version":1', '"version":3'), "line 1: the file is of version 3"),
    (lambda text: text.split("\n", 1)[1], "line 1: expected the header"),
    (lambda text: "", "the file is empty"),
    (lambda text: text[:-20], "line 5: not a record"),
    (lambda text: text.replace("\n", "\n<<<<<<< HEAD\n", 1), "line 2: not a record"),
    (lambda text: text.replace("thingset.mode", "thingset.mood"), "thingset.mood"),
    (lambda text: text + "x" * (17 << 20), "line 6: longer than the limit"),
], ids=["newer", "no-header", "empty", "cut", "conflict", "option", "endless"])
def test_a_bad_file_is_trouble(tmp_path, change, complaint):
    capture = blessed(tmp_path, polling(2), *THINGSET)
    expected_of(capture).write_text(change(expected_of(capture).read_text()))
    stderr = canpeel("check", capture, status=2).stderr
    assert complaint in stderr and "a.log.expected.jsonl" in stderr


def test_update_keeps_stored_options_and_an_unchanged_file(tmp_path):
    capture = blessed(tmp_path, polling(2), *THINGSET, "--all", "--ignore", "time")
    header = expected_of(capture).read_text().split("\n")[0]
    inode = expected_of(capture).stat().st_ino
    assert "unchanged" in canpeel("check", "--update", capture).stdout
    assert expected_of(capture).stat().st_ino == inode
    assert "updated, 2 records" in canpeel("check", "--update", write_log(capture, polling(1))).stdout
    assert expected_of(capture).read_text().split("\n")[0] == header


def test_a_names_file_moves_with_the_folder(tmp_path):
    write_log(tmp_path / "old/logs/a.log", [(0, message(0xF0, 1, b"\x01\x18\x40"))])
    (tmp_path / "old/names.json").write_text('{"0x40": "rVoltage_V"}')
    canpeel("check", "--update", *THINGSET, "-o", "thingset.names:old/names.json", "old", cwd=tmp_path)
    (tmp_path / "old").rename(tmp_path / "new")
    text = expected_of(tmp_path / "new/logs/a.log").read_text()
    assert '"../names.json"' in text and "rVoltage_V" in text
    canpeel("check", tmp_path / "new")


@pytest.mark.parametrize("damage", ["bad-line", "unknown-format", "empty", "newer-version",
                                    pytest.param("full-disk", marks=project.needs_posix("the limit on file size"))])
def test_a_failed_update_leaves_the_file_as_it_was(tmp_path, damage):
    capture = blessed(tmp_path, polling(2), *THINGSET)
    text = write_log(capture, polling(500)).read_text()
    capture.write_text({"bad-line": text + "(1.0) can0 12#X\n", "unknown-format": "?\n", "empty": ""}.get(damage, text))
    if damage == "newer-version":
        expected_of(capture).write_text('{"canpeel":"Expected records","version":3}\n')
    before = expected_of(capture).read_bytes()

    def limit_file_size():
        if damage == "full-disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    canpeel("check", "--update", capture, status=2, preexec_fn=limit_file_size)
    assert expected_of(capture).read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.log", "a.log.expected.jsonl"]


def test_files_of_version_1_still_pass(tmp_path):
    """The fixtures are frozen: if this fails, mend the program."""
    folder = shutil.copytree(ROOT / "tests/fixtures/check-version-1", tmp_path / "frozen")
    assert re.search(r"\(\d+ records, 10 rules\)", canpeel("check", folder).stdout)


def test_files_of_version_2_still_pass(tmp_path):
    """A dialogue, and expected records with patterns. They are frozen too."""
    folder = shutil.copytree(ROOT / "tests/fixtures/check-version-2", tmp_path / "frozen")
    output = canpeel("check", folder).stdout
    assert re.search(r"\(\d+ requests, 1 with no answer, 1 stray answer, 1 fault\)", output) and "2 passed" in output


@pytest.mark.parametrize("value, status, complaint", [
    ("[" * 200 + "]" * 200, 1, "1 difference"), ("[" * 300 + "]" * 300, 2, "line 2: not a record"),
    ("[1,,2]", 2, "line 2: not a record"), ('"' + "a" * (2 << 20) + '"', 1, "1 difference"),
    ('"' + "a" * (16 << 20) + '"', 2, "line 2: longer than the limit of 16 MiB"),
    ("1" + "".join(f',"key{n}":1' for n in range(128)), 2, "more than the limit of 128 keys"),
], ids=["deep", "too-deep", "not-json", "long", "too-long", "too-many-keys"])
def test_an_expected_value_is_compared_up_to_the_limits(tmp_path, value, status, complaint):
    capture = blessed(tmp_path, [(0, "123#01")], "--all")
    expected_of(capture).write_text(expected_of(capture).read_text().replace('"data":"01"', f'"data":{value}'))
    done = canpeel("check", capture, status=status)
    assert complaint in done.stdout + done.stderr
