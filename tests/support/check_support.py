"""Small candump logs for the tests of `check` and `stats`."""

START = 1_700_000_000_000_000
THINGSET = ("-o", "thingset.mode:on")


def write_log(path, frames, interface="can0"):
    """`frames` holds pairs of microseconds from the start and a frame in cansend's syntax."""
    lines = (f"({(START + time) // 10**6}.{(START + time) % 10**6:06}) {interface} {frame}\n" for time, frame in frames)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(lines))
    return path


def message(src, dst, payload):
    """A ThingSet message in one CAN FD frame."""
    body = bytes([len(payload)]) + payload if len(payload) < 8 else bytes([0, len(payload)]) + payload
    size = next(size for size in (*range(9), 12, 16, 20, 24, 32, 48, 64) if size >= len(body))
    return f"1800{dst:02X}{src:02X}##0{body.ljust(size, bytes(1)).hex()}"


def request(endpoint="Bat", node=1):
    return message(0xF0, node, b"?" + endpoint.encode())


def response(value="12.9", node=1, status="85"):
    return message(node, 0xF0, f":{status} {value}".encode())


def polling(count, period=10_000, delay=2_000):
    """Requests and their responses, whose values count up."""
    return [pair for n in range(count) for pair in ((n * period, request()), (n * period + delay, response(n)))]


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "upper": lambda text: text.upper().encode(),
    "lower": lambda text: text.lower().encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", " \n\n\t\n  ")).encode(),
    "no-last-newline": lambda text: text.rstrip("\n").encode(),
}
