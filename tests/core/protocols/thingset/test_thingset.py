"""ThingSet through the decoder: values against Python's own CBOR and JSON, the names file, and floods of streams."""

import decimal
import json
import math
import random
import struct

import cbor2
import pytest

import project

ON = ("-o", "thingset.mode:on")
FD_LENGTHS = (*range(9), 12, 16, 20, 24, 32, 48, 64)
CHARACTERS = 'az_/ "\\\n\t\x00\x1b\x7f\x9bä€\u2028\u202e😀'


def frames_of(message):
    """ISO-TP on CAN FD."""
    if len(message) < 8:
        return [bytes([len(message)]) + message]
    if len(message) <= 62:
        return [bytes([0, len(message)]) + message]
    head = struct.pack(">H", 0x1000 | len(message)) if len(message) < 4096 else struct.pack(">HI", 0x1000, len(message))
    starts = range(64 - len(head), len(message), 63)
    rest = [bytes([0x20 | number % 16]) + message[start:start + 63] for number, start in enumerate(starts, 1)]
    return [head + message[:64 - len(head)], *rest]


def decode_responses(folder, messages):
    frames = [frame for message in messages for frame in frames_of(message)]
    padded = [frame.ljust(min(n for n in FD_LENGTHS if n >= len(frame)), b"\xcc") for frame in frames]
    log = folder / "values.log"
    log.write_text("".join(f"(1700000000.000000) can0 18000105##1{frame.hex()}\n" for frame in padded))
    responses = [record for record in project.records(*ON, log) if record["kind"] == "response"]
    assert [record["data"] for record in responses] == [message.hex() for message in messages]
    return responses


def random_text(rng):
    return "".join(rng.choices(CHARACTERS, k=rng.randrange(12)))


def random_integer(rng):
    return rng.choice((1, -1)) * rng.getrandbits(rng.choice((3, 5, 8, 16, 32, 64)))


def random_value(rng, is_cbor, depth=0):
    def members():
        return [random_value(rng, is_cbor, depth + 1) for _ in range(rng.randrange(5))]

    def key():
        return random_integer(rng) if is_cbor and rng.random() < 0.5 else random_text(rng)

    makers = [
        lambda: rng.choice((None, True, False)),
        lambda: random_integer(rng),
        lambda: random_text(rng),
        lambda: rng.uniform(-1, 1) * 10.0 ** rng.randrange(-300, 300),
        lambda: round(rng.uniform(-100, 100), 2),
    ]
    if is_cbor:
        makers += [
            lambda: rng.randbytes(rng.randrange(30)),
            lambda: struct.unpack(">f", rng.randbytes(4))[0],
            lambda: struct.unpack(">e", rng.randbytes(2))[0],
            lambda: decimal.Decimal(f"{random_integer(rng)}e{rng.randrange(-30, 30)}"),
            lambda: cbor2.CBORTag(4711, random_integer(rng)),
        ]
    if depth < 4:
        makers += [members, lambda: {key(): member for member in members()}] * 2
    return rng.choice(makers)()


def is_json_of(printed, value):
    """Whether `printed` is what the manual says that a value from cbor2 becomes."""
    if isinstance(value, dict):
        return list(printed) == list(map(str, value)) and all(map(is_json_of, printed.values(), value.values()))
    if isinstance(value, list):
        return len(printed) == len(value) and all(map(is_json_of, printed, value))
    if isinstance(value, cbor2.CBORTag):
        return is_json_of(printed, value.value)
    if isinstance(value, bytes):
        return printed == value.hex()
    if isinstance(value, decimal.Decimal):
        return float(printed) == float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return printed is None
    if isinstance(value, float) and printed != value:
        return struct.unpack(">f", struct.pack(">f", printed))[0] == value
    return type(printed) is type(value) and printed == value


def test_cbor_against_cbor2(tmp_path):
    rng = random.Random(1)
    # The canonical form has floats of 16 and 32 bits; the other has only doubles.
    items = [cbor2.dumps(random_value(rng, True), canonical=number % 2 == 0) for number in range(1500)]
    for item, record in zip(items, decode_responses(tmp_path, [b"\x85\xf6" + item for item in items])):
        assert is_json_of(record["value"], cbor2.loads(item)), item.hex()


def test_cbor_cut_anywhere_has_no_value(tmp_path):
    rng = random.Random(2)
    items = [cbor2.dumps([random_value(rng, True, 3)]) for _ in range(40)]
    cuts = [b"\x85\xf6" + item[:end] for item in items for end in range(1, len(item))]
    assert not any("value" in record for record in decode_responses(tmp_path, cuts))


def random_json(rng):
    text = json.dumps(random_value(rng, False), ensure_ascii=rng.random() < 0.5, indent=rng.choice((None, 1, "\t")))
    return text.encode()


def test_json_against_python(tmp_path):
    rng = random.Random(3)
    texts = [random_json(rng) for _ in range(1500)]
    for text, record in zip(texts, decode_responses(tmp_path, [b":85 " + text for text in texts])):
        assert record["value"] == json.loads(text)


def is_valid_json(text):
    try:
        json.loads(text.decode(errors="replace"))
    except ValueError:
        return False
    return True


def test_damaged_json_is_judged_as_python_does(tmp_path):
    rng = random.Random(4)
    texts = []
    for _ in range(3000):
        text = bytearray(json.dumps([random_value(rng, False, 3)]).encode())
        place = rng.randrange(1, len(text))
        text[place:place + rng.randrange(2)] = rng.choice(b'{}[],:"\\ -+.0e1tu\x01\xff').to_bytes(1, "big")
        texts.append(bytes(text))
    verdicts = ["value" in record for record in decode_responses(tmp_path, [b":85 " + text for text in texts])]
    assert verdicts == list(map(is_valid_json, texts))
    assert 100 < sum(verdicts) < 2900


NAMES = """{
  "_Metadata": {"Bat": {"_": {"id": 2}, "rTemp_°C": {"id": 64, "title": {"en": "Temperature"}}}},
  "Load": {"rState": {"id": 97}, "rNoId": {"unit": "V"}, "rOdd": {"id": "98"}},
  "0x4a": "Bat/rCurrent_A",
  "16": "Clock",
  "comment": "not a name"
}
"""
NAMED_IDS = {2: "Bat", 64: "Bat/rTemp_°C", 97: "Load/rState", 98: None, 0x4A: "Bat/rCurrent_A", 16: "Clock"}


def names_options(folder, content):
    (folder / "names.json").write_bytes(content)
    (folder / "items.log").write_text("".join(f"(1.0) can0 1E{item:04X}05#01\n" for item in NAMED_IDS))
    return (*ON, "-o", f"thingset.names:{folder / 'names.json'}", folder / "items.log")


@pytest.mark.parametrize("content", [
    NAMES.encode(),
    NAMES.encode("utf-8-sig"),
    NAMES.encode("utf-16"),
    NAMES.encode("utf-16-be"),
    NAMES.replace("\n", "\r\n").encode(),
    NAMES.replace("\n", "\n\n").encode(),
    ("\n \n" + NAMES.rstrip()).encode(),
    NAMES.replace("0x4a", "0X4A").replace('"id"', '"ID"').replace("_Metadata", "_METADATA").encode(),
    json.dumps(json.loads(NAMES)).encode(),
], ids=["plain", "bom", "utf-16", "utf-16-be", "crlf", "blank-lines", "no-last-newline", "letter-case", "escaped"])
def test_names_file(tmp_path, content):
    assert {r["item_id"]: r.get("name") for r in project.records(*names_options(tmp_path, content))} == NAMED_IDS


@pytest.mark.parametrize("content, message", [
    (b'{\n"1": "a",\n}', "line 3: the JSON does not parse: a key in double quotes"),
    (b'{\r"1": "a"', "line 2: the JSON does not parse: it is cut short"),
    (b'\n["a"]', "line 2: a JSON object should start here"),
    (b'{}\n{}', "line 2: the JSON does not parse: there is more text"),
    (b'{\n"0x10000": "a"}', "line 2: the ID is above 65535"),
    (b'{"1": "' + b"a" * 256 + b'"}', "limit of 255 bytes"),
    (b'{"a":' * 100000, "limit of 32 levels"),
    (NAMES.encode("latin-1"), "line 2"),
], ids=["comma", "cut", "array", "two", "high-id", "long-name", "deep", "latin-1"])
def test_bad_names_file(tmp_path, content, message):
    stderr = project.canpeel("decode", *names_options(tmp_path, content), status=2).stderr
    assert "names.json" in stderr and message in stderr


def test_a_million_ids_that_never_finish(tmp_path):
    count = 50000 if project.SANITIZED else 1000000
    ids = (0x18000000 | n // 254 // 254 << 16 | n // 254 % 254 << 8 | n % 254 for n in range(count))
    log = tmp_path / "flood.log"
    log.write_text("".join(f"(1.0) can0 {can_id:08X}#1FFF0702A11842FA\n" for can_id in ids))
    done = project.canpeel("stats", "--json", *ON, log, preexec_fn=project.memory_limit(192 << 20))
    assert f'"evicted":{count - 8192}' in done.stdout.replace(" ", "")
