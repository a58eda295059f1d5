"""What is ours is decoded with no option, or else one hint names the option."""

import random
import re

import pytest

from check_support import polling, write_log
from converting import as_log, log_text, write
from project import CAPTURES, canpeel, records
import wire


def sensor_payloads(count, length=8, channel=1, tunnel=0x010):
    data = random.Random(count)
    return wire.canmod(*([(channel, wire.Frame(0x190, data.randbytes(length)))] for _ in range(count)), tunnel=tunnel)


def hinted_options(path):
    return re.findall(r"-o (\w+\.\w+:[\w/,]*\w)", canpeel("decode", path).stderr)


def count_with_hints(path, **wanted):
    options = [word for option in hinted_options(path) for word in ("-o", option)]
    return sum(wanted.items() <= record.items() for record in records(*options, path))


def exchanges(router, host):
    """The host's requests, each with the router's acknowledgment and a device's answer."""
    frames = []
    for number in range(12):
        request, answer = (wire.Frame(can_id, bytes([0x40, number] * 4)) for can_id in (0x601, 0x581))
        acknowledgment = bytearray(wire.canmod_record(1, request))
        acknowledgment[1] |= 0x40
        frames += wire.canmod([(1, request)], tunnel=host) + wire.isotp(router, bytes(acknowledgment))
        frames += wire.canmod([(1, answer)], tunnel=router)
    return frames


@pytest.mark.parametrize("router", [0x010, 0x012])
def test_the_host_may_speak_first(tmp_path, router):
    path = write(tmp_path / "a.log", log_text(exchanges(router, router + 1)))
    assert records(path) == records("-o", f"canmod.tunnels:{router:#x}/{router + 1:#x}", path)
    assert {record["bus"] for record in records(path)} == {f"can0/{router:03X}:S1"}


def test_a_proven_router_vouches_for_its_hosts_short_requests(tmp_path):
    requests = wire.canmod(*[[(1, wire.Frame(0x080))]] * 5, tunnel=0x011)
    path = write(tmp_path / "a.log", log_text(sensor_payloads(10) + requests))
    assert sum(record.get("direction") == "to-router" for record in records(path)) == 5


@pytest.mark.parametrize("length, channel, tunnel", [(4, 1, 0x010), (5, 4, 0x012)])
def test_short_payloads_beside_other_traffic(tmp_path, length, channel, tunnel):
    path = write_log(tmp_path / "a.log", polling(10))
    path.write_text(path.read_text() + log_text(sensor_payloads(50, length, channel, tunnel), start=1000))
    assert count_with_hints(path, proto="canmod", kind="frame") == 50


def test_a_quiet_thingset_node_beside_a_proven_one(tmp_path):
    items = [(200_000 + 1000 * n, f"1E00{0x40 + n % 2:02X}06#18{0x20 + n:02X}") for n in range(40)]
    assert count_with_hints(write_log(tmp_path / "a.log", polling(10) + items), kind="item", src=6) == 40


def test_convert_unwraps_a_tunnel_that_proves_itself_late(tmp_path):
    heartbeat = wire.canmod([(1, wire.Frame(0x705, b"\5"))])
    path = write(tmp_path / "a.log", log_text(heartbeat + [wire.Frame(0x200, b"\xf0" * 8)] * 400_000 +
                                              sensor_payloads(9)))
    assert as_log(path).count(" 705#05") == 1
    assert count_with_hints(path, id=0x705) == 1


def test_foreign_traffic_gets_no_hint():
    assert hinted_options(CAPTURES / "mach/http-on-8001.pcap") == []


def test_a_changed_password_is_masked(tmp_path):
    def string(text):
        return b"\x86" + bytes([len(text)]) + text

    call = (b"\x01\x8b\x41\x41\x48\x45\x49" + string(b".broker") + b"\x4a" + string(b"changePassword") +
            b"\xff\x8a\x41\x88" + string(b"old-one") + string(b"new-one") + b"\xff\xff")
    path = write_log(tmp_path / "a.log", [(0, "701##1" + (b"\x02\x81" + call).ljust(64, b"\0").hex())])
    masked = canpeel("decode", "--json", "-o", "shv.mode:on", path).stdout
    assert "changePassword" in masked and "-one" not in masked and b"-one".hex() not in masked
    assert "new-one" in canpeel("decode", "--json", "-o", "shv.mode:on", "-o", "shv.show_secrets:true", path).stdout


def test_a_reports_last_piece_may_come_twice(tmp_path):
    pieces = ["1D000005#1F1831A21840FA42", "1D001105#4000001841FA4010", "1D002205#0000", "1D002205#0000"]
    path = write_log(tmp_path / "a.log", [(300 * number, piece) for number, piece in enumerate(pieces)])
    assert [record["kind"] for record in records("-o", "thingset.mode:on", path)] == ["report"]


def test_a_report_of_one_value(tmp_path):
    reports = [(100_000 * n + 300 * part, f"1D00{n % 4 * 4 + 2 * part:X}{part}05#{data}")
               for n in range(20) for part, data in enumerate(("1F664261742F7256", f"FA4148{n:02X}00"))]
    assert sum(record["kind"] == "report" for record in records(write_log(tmp_path / "a.log", reports))) == 20
