"""SHV's values for scripts and for people: the key `json`, as Python's json reads it, and Doubles in summaries."""

import json
import math
import random
import struct
from datetime import datetime, timedelta, timezone
from decimal import Decimal

from project import canpeel

EPOCH = datetime(2018, 2, 2, tzinfo=timezone.utc)


def varint(number, signed=False):
    size = max(4, (abs(number).bit_length() + signed + 7) // 8)
    return bytes([0xF0 + size - 4]) + (abs(number) | (number < 0) << 8 * size - 1).to_bytes(size, "big")


def string(chars):
    return b"\x86" + varint(len(chars)) + chars


def double(number):
    return b"\x83" + struct.pack("<d", number)


def members(pairs):
    """An object as `read` gives it, which keeps a key that comes twice."""
    return {"pairs": pairs}


def random_text(rng):
    pieces = [(char.encode(), char) for char in "a\"\\/\0\t\n\x1b\x7f\u00e9\u2028\u202e\U0001F600"]
    pieces += [(b"\xff", "\ufffd"), (b"\xe2\x82", "\ufffd" * 2), (b"\xed\xa0\x80", "\ufffd" * 3)]
    chosen = rng.choices(pieces, k=rng.randrange(4))
    return string(b"".join(packed for packed, _ in chosen)), "".join(text for _, text in chosen)


def random_integer(rng):
    number = rng.choice([-1, 1]) * (2 ** rng.choice([0, 6, 53, 63, 64, 134]) - rng.randrange(2))
    if number >= 0 and rng.randrange(2):
        return b"\x81" + varint(number), number
    return b"\x82" + varint(number, True), number


def random_scalar(rng):
    real = rng.choice([struct.unpack("<d", rng.randbytes(8))[0], rng.randrange(99999) / 100, math.inf, math.nan, -0.0])
    mantissa, exponent = random_integer(rng)[1], rng.randrange(-12, 4)
    blob = rng.randbytes(rng.randrange(1, 4))
    ms, quarters = rng.randrange(-10**9, 10**9) * rng.choice([1, 1000]), rng.randrange(-48, 57)
    date = (EPOCH + timedelta(milliseconds=ms)).astimezone(timezone(timedelta(minutes=15 * quarters)))
    iso = date.isoformat(timespec="milliseconds" if ms % 1000 else "seconds").replace("+00:00", "Z")
    return rng.choice([
        (b"\x80", None), (b"\xfd", False), (b"\xfe", True), (b"\x8c\x01\xff", None), (b"\x8ea\\\0", "a\\"),
        random_integer(rng), random_text(rng),
        (double(real), Decimal(repr(real)) if math.isfinite(real) else None),
        (b"\x8c" + varint(mantissa, True) + varint(exponent, True), Decimal(f"{mantissa}e{exponent}")),
        (b"\x85" + varint(len(blob)) + blob, blob.hex()),
        (b"\x8f" + (varint(len(blob)) + blob) * 2 + b"\0", blob.hex() * 2),
        (b"\x8d" + varint((ms << 7 | quarters & 127) << 2 | 1, True), iso)])


def random_value(rng, depth=3):
    """ChainPack, and what it should read as."""
    meta = b"\x8b\x41\x88\x80\xff" + string(b"unit") + random_scalar(rng)[0] + b"\xff" if rng.randrange(5) == 0 else b""
    if depth == 0 or rng.randrange(2):
        packed, value = random_scalar(rng)
        return meta + packed, value
    items = [random_value(rng, depth - 1) for _ in range(rng.randrange(4))]
    head, random_key = rng.choice([(b"\x88", None), (b"\x89", random_text), (b"\x8a", random_integer)])
    if random_key is None:
        return meta + head + b"".join(packed for packed, _ in items) + b"\xff", [value for _, value in items]
    pairs = list(zip(rng.choices([random_key(rng), random_key(rng)], k=len(items)), items))
    return (meta + head + b"".join(key[0] + item[0] for key, item in pairs) + b"\xff",
            members([(str(key[1]), item[1]) for key, item in pairs]))


def write_calls(path, parameters, method=b"set"):
    lines = []
    for parameter in parameters:
        message = b"\x01\x8b\x48\x41\x4a" + string(method) + b"\xff\x8a\x41" + parameter + b"\xff"
        for at in range(0, len(message), 62):
            data = bytes([1, len(lines) % 128 | (at + 62 >= len(message)) << 7]) + message[at:at + 62]
            lines.append(f"({1772500000 + len(lines) / 1000:.6f}) can0 {'610' if at else '710'}##0{data.hex()}\n")
    path.write_text("".join(lines))
    return path


def read(capture, *arguments):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    lines = canpeel("decode", "--json", *arguments, capture).stdout.split("\n")[:-1]
    decoder = json.JSONDecoder(parse_float=Decimal, parse_constant=refuse, object_pairs_hook=members)
    return [dict(decoder.decode(line)["pairs"])["json"] for line in lines]


def test_json_is_the_value_that_was_sent_and_can_be_stored(tmp_path):
    rng = random.Random(1)
    values = [random_value(rng) for _ in range(1000)]
    values.append((b"\x88" * 63 + b"\xff" * 63, json.loads("[" * 63 + "]" * 63)))
    capture = write_calls(tmp_path / "values.log", [packed for packed, _ in values])
    for found, (packed, value) in zip(read(capture), values, strict=True):
        assert found == value, packed.hex()
    canpeel("check", "--update", capture)
    canpeel("check", capture)


def test_json_masks_what_value_masks(tmp_path):
    secret = b"\x8b\x41\x41\xff\x88" + string(b"sesame") + b"\xff"
    login = b"\x8b" + string(b"token") + secret + b"\xff\x8a\x41\x89" + string(b"password") + secret + b"\xff\xff"
    capture = write_calls(tmp_path / "login.log", [login], b"login")
    assert read(capture) == [members([("1", members([("password", "***")]))])]
    assert read(capture, "-o", "shv.show_secrets:true") == [members([("1", members([("password", ["sesame"])]))])]
    assert read(write_calls(tmp_path / "change.log", [secret], b"changePassword")) == ["***"]


def test_people_read_a_double_in_decimal(tmp_path):
    capture = write_calls(tmp_path / "hot.log", [b"\x88" + double(101.74) + double(-math.inf) + b"\x2a\xff"])
    rules = tmp_path / "rig.rules"
    rules.write_text("forbid method=set\n")
    assert "set [101.74,-inf,42u]" in canpeel("decode", capture).stdout
    assert "set [101.74,-inf,42u]" in canpeel("check", "--rules", rules, capture, status=1).stdout
    assert '"value":"[0x1.96f5c28f5c28fp+6,-inf,42u]"' in canpeel("decode", "--json", capture).stdout
