"""`canpeel stats`."""

import json
from collections import Counter

import pytest

from check_support import THINGSET, polling, request, response, write_log
from project import CAPTURES, canpeel, records


def stats(*arguments, **options):
    return json.loads(canpeel("stats", "--json", *arguments, **options).stdout)


def all_buses(parent):
    return [found for bus in parent["buses"] for found in (bus, *all_buses(bus))]


def thingset_stats(tmp_path, frames):
    return stats(*THINGSET, write_log(tmp_path / "a.log", frames))["buses"][0]["protocols"]["thingset"]


@pytest.mark.parametrize("folder", ["can", "canmod", "mach", "nested", "shv", "thingset"])
def test_counts_agree_with_decode(folder):
    captures = [path for path in sorted((CAPTURES / folder).iterdir()) if path.suffix in (".log", ".pcap", ".pcapng")]
    reports = canpeel("stats", "--json", *captures).stdout.splitlines()
    assert len(reports) == len(captures) > 0
    for capture, report in zip(captures, reports):
        counted = Counter()
        for bus in all_buses(json.loads(report)):
            counted.update({("error", bus["bus"], name): count for name, count in bus["errors"].items()})
            for name, proto in bus["protocols"].items():
                counted.update({(name, what): count for what, count in {**proto["kinds"], **proto["faults"]}.items()})
        decoded = records("--all", capture)
        expected = Counter((r["proto"], r.get("fault", r["kind"])) for r in decoded if r["proto"] != "can")
        expected.update(("error", r["bus"], r["error"]) for r in decoded if r["kind"] == "error")
        assert counted == expected, capture


def test_the_tree_of_buses_and_the_proofs():
    capture = CAPTURES / "nested/gateway-router-devices.pcapng"
    buses = all_buses(stats(capture))
    assert all(child["bus"].startswith(bus["bus"] + "/") for bus in buses for child in bus["buses"])
    depths = {name: bus["bus"].count("/") for bus in buses for name in bus["protocols"]}
    assert depths == {"mach": 0, "canmod": 1, "thingset": 2, "shv": 2}
    text = canpeel("stats", capture).stdout
    for bus in buses:
        assert f"{bus['bus']}\n" in text
        assert all(f"by {proto['recognised_by'][0]['reason']}" in text for proto in bus["protocols"].values())
    assert "declaration" in canpeel("stats", "-o", "canmod.tunnels:0x010/0x011",
                                    CAPTURES / "canmod/spec-examples.log").stdout


def test_requests_nodes_and_response_times(tmp_path):
    frames = [(0, response(node=9)), (0, request()), (1000, response()), (10_000, request()), (13_000, response()),
              (20_000, request("Load", 2)), (25_000, response(node=2, status="A4")),
              (30_000, request(node=3)), (90_000, request(node=4)), (91_000, "123#")]
    proto = thingset_stats(tmp_path, frames)
    keys = ("requests", "unanswered", "waiting_at_end", "error_answers", "unrequested_answers")
    assert [proto[key] for key in keys] == [5, 1, 1, 1, 1]
    assert proto["response_time"] == {"count": 3, "min": 0.001, "mean": 0.003, "max": 0.005, "max_frame": 7}
    assert [(topic["topic"], topic["count"], topic["mean"]) for topic in proto["topics"]] == [
        ("GET Load", 1, 0.005), ("GET Bat", 2, 0.002)]
    assert proto["nodes"][-1] == {"address": 0xF0, "sent": 5, "received": 4}


def test_topics_are_bounded(tmp_path):
    proto = thingset_stats(tmp_path, [(n, frame) for n in range(4100) for frame in (request(f"n{n}"), response())])
    assert (len(proto["topics"]), proto["unlisted_answers"], proto["response_time"]["count"]) == (4096, 4, 4100)


def test_messages_cut_by_the_edges(tmp_path):
    first, last = "#100A3F4142434445", "#2146474849"
    slow = [(10, "18000105" + first), (10, "18000106" + first)]
    quick = [(20, "18000107" + part) for _ in range(3000) for part in (first, last)]
    proto = thingset_stats(tmp_path, [(0, "18000104" + last), *slow, *quick, (30, "18000105" + last)])
    assert (proto["cut_by_start"], proto["cut_by_end"], proto["records"], proto["faults"]) == (1, 1, 3001, {})


def test_bus_load(tmp_path):
    """The frames take 53, 126 and 136 bits, 106 of the last at the data rate."""
    frames = [(0, "000#"), (500, "7FF#FFFFFFFFFFFFFFFF"), (700, "20000040#0000000000000000"),
              (1000, "042##10001020304050607")]
    capture = write_log(tmp_path / "a.log", frames)
    assert "load_percent" not in stats(capture)["buses"][0]
    bus = stats("--bitrate", "500k/2M", capture)["buses"][0]
    assert (bus["frames"], bus["error_frames"], bus["bits"], bus["fast_bits"]) == (3, 1, 315, 106)
    assert bus["load_percent"] == pytest.approx(100 * (209 / 500e3 + 106 / 2e6) / 1e-3)
    text = canpeel("stats", "--bitrate", "1000000", capture).stdout
    assert "31.50%" in text and "RATE/DATA_RATE" in text


def test_a_rate_for_each_bus():
    done = canpeel("stats", "--json", "--bitrate", "S2=250k", "--bitrate", "can0=1M", "--bitrate", "83.3k",
                   "--bitrate", "can7=1M", CAPTURES / "canmod/classic-carrier.log", status=2)
    rates = {bus["bus"]: bus["bitrate"] for bus in all_buses(json.loads(done.stdout))}
    assert (rates["can0"], rates["can0/010:S1"], rates["can0/010:S2"]) == (1_000_000, 83_300, 250_000)
    assert done.stderr.startswith("canpeel: --bitrate: no bus is called can7")


@pytest.mark.parametrize("rate", ["500", "fast", "500k/", "=500k", "500kk", "-1M", "1e12"])
def test_a_bad_rate_is_refused(rate):
    assert rate in canpeel("stats", f"--bitrate={rate}", CAPTURES / "can/error-reports.log", status=2).stderr


def test_hints_when_nothing_is_recognised():
    capture = CAPTURES / "canmod/spec-examples.log"
    text = canpeel("stats", capture).stdout
    assert "recognised  plain CAN" in text and "canmod.tunnels" in text
    assert any("canmod.tunnels" in hint for hint in stats(capture)["hints"])


def test_a_pipe_gives_what_the_file_gives():
    capture = CAPTURES / "nested/same-addresses-on-each-channel.log"
    assert stats("-", input=capture.read_text())["buses"] == stats(capture)["buses"]


def test_a_bad_file_does_not_stop_the_others(tmp_path):
    cut = tmp_path / "cut.pcap"
    cut.write_bytes((CAPTURES / "canmod/fd-carrier.pcap").read_bytes()[:-5])
    good = write_log(tmp_path / "good.log", polling(1))
    done = canpeel("stats", "--json", cut, tmp_path / "missing", good, write_log(tmp_path / "empty.log", []), status=2)
    reports = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(report["complete"], report["packets"] > 0) for report in reports] == [
        (False, True), (True, True), (True, False)]
    assert "cut.pcap" in done.stderr and "missing" in done.stderr
