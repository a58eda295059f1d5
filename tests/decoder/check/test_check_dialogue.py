"""`canpeel check` on reruns: dialogues, --expected, and the patterns of --ignore."""

import json
import random
import struct

import pytest

import wire
from check_support import SAVED_AS, THINGSET, message, polling, request, response, write_log
from project import canpeel

TESTER = 0xF0


def pack(value):
    """ChainPack. A dict with numbers as keys is an IMap, and bytes are packed already."""
    if isinstance(value, bytes):
        return value
    if isinstance(value, int):
        return bytes([0x40 + value])
    if isinstance(value, float):
        return b"\x83" + struct.pack("<d", value)
    if isinstance(value, str):
        return bytes([0x86, len(value)]) + value.encode()
    if isinstance(value, list):
        return b"\x88" + b"".join(map(pack, value)) + b"\xff"
    start = b"\x89" if any(isinstance(key, str) for key in value) else b"\x8a"
    return start + b"".join(pack(key) + pack(member) for key, member in value.items()) + b"\xff"


def shv_calls(calls, client=0x90, first_id=1):
    """The frames of (path, method, parameter, bodies of the answers), each message in one frame."""
    frames = []

    def send(src, dst, tags, body):
        whole = b"\x01\x8b" + pack({1: 1, **tags})[1:] + pack(body)
        data = bytes([dst, 0x80 | len(frames)]) + whole
        size = next(size for size in wire.FD_LENGTHS if size >= len(data))
        frames.append(f"{0x700 | src:03X}##1{data.ljust(size, bytes(1)).hex()}")
        frames.append(f"{0x600 | dst:03X}##1{src:02x}{data[1]:02x}")

    for number, (path, method, parameter, bodies) in enumerate(calls, first_id):
        tags = {8: number, 11: client % 50}
        send(client, 1, {**tags, 9: path, 10: method}, {} if parameter is None else {1: parameter})
        for body in bodies:
            send(1, client, tags, body)
    return frames


def shv_get(result, path="temp"):
    return shv_calls([(path, "get", None, [{2: result}])])


def thingset_get(value, endpoint="Bat"):
    return [request(endpoint), response(value)]


def log(path, frames):
    return write_log(path, [(n * 1000, frame) for n, frame in enumerate(frames)])


class Rig:
    def __init__(self, folder):
        self.folder = folder
        self.stored = folder / "good.log.expected.jsonl"

    def bless(self, frames, *flags):
        return canpeel("check", "--update", *THINGSET, *flags, log(self.folder / "good.log", frames))

    def rerun(self, frames, *flags, status):
        done = canpeel("check", "--expected", self.stored, *flags, log(self.folder / "new.log", frames), status=status)
        return done.stdout + done.stderr

    def lines(self):
        return [json.loads(line) for line in self.stored.read_text().splitlines()]


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def script(node):
    return [[request(f"A{n}", node), response(n * node, node)] for n in range(5)]


def interleaved(seed, *scripts):
    queues = [[frame for exchange in exchanges for frame in exchange] for exchanges in scripts]
    turns = [queue for queue in queues for _ in queue]
    random.Random(seed).shuffle(turns)
    return [queue.pop(0) for queue in turns]


def test_a_dialogue_holds_each_request_with_its_answer(rig):
    done = rig.bless(["123#01", *thingset_get(12.9), request("Load")], "--dialogue")
    asked = {"bus": "can0", "proto": "thingset", "kind": "request", "src": TESTER, "dst": 1, "src_bus": 0, "dst_bus": 0,
             "mode": "text", "method": "get"}
    assert rig.lines() == [
        {"canpeel": "Expected records", "version": 2, "dialogue": True, "options": {"thingset.mode": "on"}},
        {**asked, "endpoint": "Bat", "answer": {"status": 0x85, "status_name": "Content", "value": 12.9}},
        {**asked, "endpoint": "Load", "answer": None}]
    assert "2 requests, 1 with no answer" in done.stdout


def test_the_order_between_pairs_is_free_and_an_update_changes_nothing(rig):
    rig.bless(interleaved(0, script(1), script(2), script(3)), "--dialogue")
    for seed in range(1, 6):
        rig.rerun(interleaved(seed, script(1), script(2), script(3)), "--strict", status=0)
    assert "unchanged, a dialogue of 15" in rig.bless(interleaved(6, script(1), script(2), script(3))).stdout


FAILURES = {
    "changed": (lambda steps, n: [[steps[n][0], response(99, 2)]], '"value":99'),
    "refused": (lambda steps, n: [[steps[n][0], response("", 2, "A3")]], '"failed":true'),
    "unanswered": (lambda steps, n: [steps[n][:1]], "got:      no answer"),
    "not-asked": (lambda steps, n: [], "1 missing record"),
    "asked-twice": (lambda steps, n: [steps[n]] * 2, "1 unexpected record"),
    "answered-twice": (lambda steps, n: [[*steps[n], response(77, 2)]], "stray-answer"),
    "fault": (lambda steps, n: [[*steps[n], message(2, TESTER, b"\x1f\xff")]], "bad-payload"),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_each_failure_at_each_step_is_one_finding(rig, failure):
    rig.bless(interleaved(0, script(1), script(2)), "--dialogue")
    replace, finding = FAILURES[failure]
    for n in range(5):
        steps = script(2)
        steps[n:n + 1] = replace(steps, n)
        output = rig.rerun(interleaved(n, script(1), steps), status=1)
        assert "1 difference\n" in output and finding in output


def test_requests_of_one_pair_keep_their_order(rig):
    rig.bless(interleaved(0, script(1)), "--dialogue")
    for n in range(4):
        steps = script(1)
        steps[n], steps[n + 1] = steps[n + 1], steps[n]
        rig.rerun(interleaved(0, steps), status=1)


def test_a_silent_recording_neither_passes_nor_is_stored(rig):
    rig.bless(thingset_get(1), "--dialogue")
    before = rig.stored.read_text()
    assert "1 missing record" in rig.rerun(["123#01"], status=1)
    assert "no ThingSet or SHV request" in rig.rerun(["123#01"], "--update", status=2)
    assert rig.stored.read_text() == before
    rig.stored.write_text(before.splitlines()[0])
    assert "has no request" in rig.rerun(["123#01"], status=2)


@pytest.mark.parametrize("tunnel", ["router", "gateway"])
def test_how_a_tunnel_batches_frames_is_no_difference(rig, tunnel):
    def record(name, size, value):
        frames = [frame for n in range(6) for frame in (*wire.thingset(TESTER, 1, b"?Bat/rVoltage_V"),
                                                        *wire.thingset(1, TESTER, b":85 %d" % (value + n)))]
        batches = [frames[at:at + size] for at in range(0, len(frames), size)]
        if tunnel == "gateway":
            return wire.write_gateway(rig.folder / name, *batches)
        payloads = [[(1, frame) for frame in batch] for batch in batches]
        return wire.write_frames(rig.folder / name, wire.canmod(*payloads))

    canpeel("check", "--update", "--dialogue", "--expected", rig.stored, "-o", wire.DECLARED_TUNNEL, record("a", 1, 10))
    assert [line["kind"] for line in rig.lines()[1:]] == ["request"] * 6
    canpeel("check", "--expected", rig.stored, record("b", 5, 10))
    canpeel("check", "--expected", rig.stored, record("c", 5, 11), status=1)


def session(nonce, password, progress, **options):
    return shv_calls([("", "hello", None, [{2: {"nonce": nonce}}]),
                      ("", "login", {"login": {"password": password}}, [{}]),
                      ("test", "run", None, [{4: 0.5}] * progress + [{2: 1}])], **options)


@pytest.mark.parametrize("flags", [(), ("-o", "shv.show_secrets:true")])
def test_shv_ids_nonces_hashes_progress_and_dynamic_addresses_may_vary(rig, flags):
    rig.bless(session("n1", "hash-one", 0), "--dialogue", *flags)
    assert "hash-one" not in rig.stored.read_text()
    rig.rerun(session("n2", "hash-two", 2, client=0xA7, first_id=30), status=0)
    rig.rerun(session("n1", "hash-one", 0, client=0x10), status=1)


def test_two_dynamic_addresses_stay_two(rig):
    call = [("temp", "get", None, [{2: 1}])]
    rig.bless(shv_calls(call, 0x90) + shv_calls(call, 0x81), "--dialogue")
    rig.rerun(shv_calls(call, 0x85) + shv_calls(call, 0xB0), status=0)
    rig.rerun(shv_calls(call * 2, 0x85), status=1)


@pytest.mark.parametrize("good, bad", [(5, b"\x05"), (b"\x80", float("nan")), ("61", b"\x85\x01a"), ({"1": 2}, {1: 2})],
                         ids=["uint", "nan", "blob", "imap"])
def test_an_shv_type_counts_though_json_lacks_it(rig, good, bad):
    rig.bless(shv_get([good]), "--dialogue")
    rig.rerun(shv_get([good]), status=0)
    rig.rerun(shv_get([bad]), status=1)


KINDS = pytest.mark.parametrize("kind", [("--dialogue",), ("--ignore", "data")], ids=["dialogue", "records"])


@KINDS
def test_a_finding_has_doubles_in_decimal(rig, kind):
    rig.bless(shv_get([101.74, b"\x05"]), *kind)
    output = rig.rerun(shv_get([-0.1, b"\x05"]), status=1)
    assert "[101.74,5u]" in output and "[-0.1,5u]" in output and "0x1." not in output


@KINDS
@pytest.mark.parametrize("when", ["stored", "given"])
@pytest.mark.parametrize("get", [shv_get, lambda value: thingset_get(json.dumps(value))], ids=["shv", "thingset"])
def test_an_ignored_member_may_hold_anything_but_must_be_there(rig, kind, when, get):
    ignore = ("--ignore", "value.*_W,value.b.1")
    stored, given = (ignore, ()) if when == "stored" else ((), ignore)
    rig.bless(get({"a": {"p_W": 1.5}, "b": [1, 2]}), *kind, *stored)
    assert rig.lines()[0]["version"] == (2 if stored or "--dialogue" in kind else 1)
    rig.rerun(get({"a": {"p_W": [3, '"}']}, "b": [1, 7]}), *given, status=0)
    for value in {"a": {}, "b": [1, 2]}, {"a": {"p_W": 1.5}, "b": [3, 2]}, {"a": {"p_W": 1.5}, "b": [1]}:
        rig.rerun(get(value), *given, status=1)


@KINDS
def test_an_ignored_member_is_found_past_shv_meta(rig, kind):
    def reading(level, last):
        return shv_get(b"\x8b" + pack({"u": ">"})[1:] + pack({1: level, 2: last}))

    rig.bless(reading(1, 9), *kind, "--ignore", "value.1")
    rig.rerun(reading(2, 9), status=0)
    rig.rerun(reading(1, 8), status=1)


@KINDS
@pytest.mark.parametrize("member", ["*_W", "64"])
def test_a_binary_member_is_ignored_by_its_name_or_its_id(rig, kind, member):
    def get(power, state):
        answer = bytes([0x85, 0xF6, 0xA2, 24, 64, power, 24, 65, state])
        return [message(TESTER, 1, b"\x01\x02"), message(1, TESTER, answer)]

    names = rig.folder / "names.json"
    names.write_text('{"64": "Bat/rPower_W", "65": "Bat/rState"}')
    rig.bless(get(1, 2), *kind, "-o", f"thingset.names:{names}", "--ignore", f"value.{member}")
    rig.stored.write_text("\n".join(json.dumps(line, sort_keys=True) for line in rig.lines()))
    rig.rerun(get(9, 2), status=0)
    rig.rerun(get(1, 3), status=1)
    rig.rerun(get(1, 3), "--ignore", "value", status=0)


@KINDS
@pytest.mark.parametrize("get", [shv_get, thingset_get], ids=["shv", "thingset"])
def test_the_answers_of_one_endpoint_are_ignored(rig, kind, get):
    rig.bless(get(1, "temp") + get(2, "mode"), *kind, "--ignore", "value@temp")
    rig.rerun(get(7, "temp") + get(2, "mode"), status=0)
    rig.rerun(get(1, "temp") + get(7, "mode"), status=1)


def test_an_ignored_endpoint_still_fails_on_an_error_or_another_request(rig):
    write = message(TESTER, 1, b'=Bat {"a":1}')
    rig.bless([write, response(1)], "--dialogue", "--ignore", "value@Bat")
    rig.rerun([write, response('"no"', status="A4")], status=1)
    rig.rerun([message(TESTER, 1, b'=Bat {"a":2}'), response(1)], status=1)


def test_version_1_compares_named_although_it_ignores_value(rig):
    def get(time):
        return [message(TESTER, 1, b"\x01\x00"), message(1, TESTER, bytes([0x85, 0xF6, 0xA1, 0x10, time]))]

    rig.bless(get(1), "--ignore", "data")
    rig.stored.write_text(rig.stored.read_text().replace('["data"]', '["data","value"]'))
    assert "named: expected" in rig.rerun(get(2), status=1)


def test_no_password_is_stored_or_shown_without_a_word(rig):
    def login(password, status):
        return [message(TESTER, 1, b'!Device/xAuth ["%s"]' % password), response("", status=status)]

    rig.bless(login(b"sesame", "84"), "--dialogue")
    assert "sesame" not in rig.stored.read_text() + rig.rerun(login(b"sesame2", "A1"), status=1)
    call_by_id = message(TESTER, 1, b"\x02\x18\x35\x81\x62pw")
    assert "frame 1 belongs to a call with no known name" in rig.bless([call_by_id]).stderr


def test_a_selection_takes_a_request_with_its_answer(rig):
    rig.bless(thingset_get(1), "--dialogue")
    frames = thingset_get(5, "Load") + thingset_get(1)
    rig.rerun(frames, status=1)
    rig.rerun(frames, "--from", "0.0005", "--until", "0.0025", status=0)


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_dialogue_may_be_saved_in_any_form(rig, form):
    def run(watts, state):
        return thingset_get(json.dumps({"p_W": watts, "State": state})) + session(str(watts), "x", 0) + shv_get(b"\x05")

    rig.bless(run(1, "On"), "--dialogue", "--ignore", "value.*_W")
    rig.stored.write_bytes(SAVED_AS[form](rig.stored.read_text()))
    rig.rerun(run(2, "On"), status=0)
    rig.rerun(run(2, "Off"), status=1)


def test_a_bad_line_of_a_dialogue_is_named(rig):
    rig.bless(thingset_get(1), "--dialogue")
    rig.stored.write_text(rig.stored.read_text() + '{"bus":\n')
    assert "line 3: not a record" in rig.rerun(thingset_get(1), status=2)


@pytest.mark.parametrize("blanks, lines, refused", [(1 << 20, 65, 66), (0, 200_010, 200_002)], ids=["bytes", "lines"])
def test_a_dialogue_past_its_limit_is_an_error(rig, blanks, lines, refused):
    rig.bless(thingset_get(1), "--dialogue")
    rig.stored.write_text(rig.stored.read_text() + ('{"answer":null' + " " * blanks + "}\n") * lines)
    assert f"line {refused}: the dialogue is longer than the limit" in rig.rerun(thingset_get(1), status=2)


def test_ignore_sees_only_the_start_of_a_very_long_key(rig):
    def get(value):
        answer = wire.thingset(1, TESTER, b":85 " + json.dumps({"k" * 255 + "end": value}).encode())
        return [request(), *(f"{frame.id:08X}#{frame.data.hex()}" for frame in answer)]

    rig.bless(get(1), "--dialogue")
    rig.rerun(get(2), "--ignore", "value.kk*", status=0)
    rig.rerun(get(2), "--ignore", "value.*end", status=1)


@KINDS
def test_expected_serves_standard_input(rig, kind):
    text = write_log(rig.folder / "a.log", polling(3)).read_text()
    canpeel("check", "--update", *kind, *THINGSET, "--expected", rig.stored, "-", input=text)
    canpeel("check", "--expected", rig.stored, "-", input=text)
    canpeel("check", "--expected", rig.stored, "-", input=text[:text.rindex("(")], status=1)


def test_mistakes_on_the_command_line_change_no_file(rig):
    good, other = (log(rig.folder / name, thingset_get(1)) for name in ("good.log", "other.log"))
    for arguments, complaint in [(("--dialogue", good), "goes with --update"),
                                 (("--update", "--dialogue", "--all", good), "--all does not apply"),
                                 (("--update", "--expected", rig.stored, good, other), "one recording"),
                                 (("--update", "--expected", other, good), "not the header"),
                                 (("--expected", rig.stored, good), rig.stored.name),
                                 (("--update", "--ignore", "value.", good), '"value."')]:
        assert complaint in canpeel("check", *THINGSET, *arguments, status=2).stderr
    assert not rig.stored.exists() and other.read_text() == good.read_text()
