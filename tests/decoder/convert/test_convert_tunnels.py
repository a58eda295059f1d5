"""Which frames convert writes, on which bus, and when."""

import json
import struct
from decimal import Decimal

import pytest
from converting import DECLARED, as_log, bus_frames, convert, files_in, log_text, parse_log, write
from project import CAPTURES, canpeel, records
import wire
from wire import Frame

GATEWAY_ON = ("-o", "mach.mode:on", "--rename", "CAN0=gw")
LONG_PAYLOAD = [(1, Frame(0x111, bytes(range(8)))), (2, Frame(0x222, bytes(range(8))))]


@pytest.fixture(name="routed")
def two_channels_and_a_plain_frame(tmp_path):
    frames = [Frame(0x700, b"\x05"), *wire.canmod([(1, Frame(0x111, b"\x01"))], [(2, Frame(0x222, b"\x02"))])]
    return write(tmp_path / "in.log", log_text(frames))


def received(frame, device_time=1000):
    return datagram(wire.mach_receive(frame, device_time=device_time), 8001, 50000, wire.GATEWAY, wire.HOST)


def transmitted(frame):
    message = struct.pack("<BBBHB", 0x20, 0, 0, frame.id, len(frame.data)) + frame.data
    return datagram(message, 50000, 8001, wire.HOST, wire.GATEWAY)


def datagram(payload, source_port, destination_port, source, destination):
    header = struct.pack(">HHHxx", source_port, destination_port, 8 + len(payload))
    return wire.ipv4(17, header + payload, source, destination)


def gateway_capture(folder, packets):
    raw_ip = 101
    return wire.write_packets(folder / "gateway.pcapng", raw_ip, packets)


def device_records(*arguments):
    return [{key: value for key, value in record.items() if key not in ("frame", "request_frame")}
            for record in records(*arguments) if record["proto"] in ("thingset", "shv")]


def without_bus_spelling(found):
    buses = list(dict.fromkeys(record["bus"] for record in found))
    return [{**record, "bus": buses.index(record["bus"])} for record in found]


@pytest.mark.parametrize("name", ["pcapng", "log", "asc", "csv"])
@pytest.mark.parametrize("source",
                         sorted(p.with_suffix("").with_suffix("") for p in (CAPTURES / "nested").glob("*.jsonl")),
                         ids=lambda path: path.name)
def test_nested_traffic_decodes_the_same_after_conversion(tmp_path, source, name):
    convert(source, "-w", tmp_path / f"out.{name}")
    before = device_records(source)
    assert before
    assert without_bus_spelling(device_records(tmp_path / f"out.{name}")) == without_bus_spelling(before)
    assert {record["proto"] for record in records(tmp_path / f"out.{name}")} <= {"thingset", "shv"}


def test_carriers_are_dropped_kept_or_left_as_they_are(routed):
    plain, first, second = "can0 700#05", "can0_010_S1 111#01", "can0_010_S2 222#02"
    carriers = ["can0 010#0400811101", "can0 010#0420822202"]
    assert bus_frames(routed, *DECLARED) == [plain, first, second]
    assert bus_frames(routed, *DECLARED, "--keep-carriers") == [plain, carriers[0], first, carriers[1], second]
    assert bus_frames(routed, *DECLARED, "--no-unwrap") == [plain, *carriers]


def test_thingset_and_shv_frames_pass_through():
    for source in (CAPTURES / "thingset" / "binary-requests.log", CAPTURES / "shv" / "get-set-signals.log"):
        assert records(source) and parse_log(as_log(source)) == parse_log(source.read_text())


@pytest.mark.parametrize("source", ["canmod/remote-and-errors.log", "mach/error-messages.pcap"])
def test_error_records_become_error_frames(tmp_path, source):
    def errors(*arguments):
        return [(record["bus"], record["error"]) for record in records(*arguments) if record["kind"] == "error"]

    options = (*DECLARED, "-o", "mach.mode:on")
    convert(CAPTURES / source, *options, "-w", tmp_path / "out.pcapng")
    on_socketcan = {"dlc": "other", "bus-off-recovery": "restarted", "tx-buffer-full": "tx-overflow"}
    before = errors(CAPTURES / source, *options)
    assert before and errors("--all", tmp_path / "out.pcapng") == [
        (bus, on_socketcan.get(error, error)) for bus, error in before]


def test_a_request_and_its_acknowledgment_are_one_sent_frame(tmp_path):
    record = bytes.fromhex("0400c12355")
    source = write(tmp_path / "in.log", log_text([Frame(0x011, record), Frame(0x010, record)]))
    assert as_log(source, *DECLARED) == "(1700000000.000000) can0_010_S1 123#55\n"
    assert ",Tx," in canpeel("convert", source, *DECLARED, "-w", "-", "--to", "csv").stdout


def test_a_transmit_counts_by_its_echo_and_one_with_none_is_said(tmp_path):
    lost, echoed, other = Frame(0x101, b"\x01"), Frame(0x102, b"\x02"), Frame(0x103, b"\x03")
    source = gateway_capture(tmp_path, [transmitted(lost), transmitted(echoed), received(other), received(echoed)])
    assert bus_frames(source, *GATEWAY_ON) == ["gw 103#03", "gw 102#02"]
    assert "1 transmit with no echo left out" in convert(source, *GATEWAY_ON, "-w", tmp_path / "out.log")
    assert bus_frames(source, *GATEWAY_ON, "--keep-unechoed") == ["gw 101#01", "gw 103#03", "gw 102#02"]


def test_frames_stay_in_order_behind_more_unechoed_transmits_than_can_be_held(tmp_path):
    frames = [Frame(0x100, number.to_bytes(4, "big")) for number in range(40000)]
    messages = [transmitted(frame)[28:] for frame in frames]
    packets = [datagram(b"".join(messages[start:start + 100]), 50000, 8001, wire.HOST, wire.GATEWAY)
               for start in range(0, len(messages), 100)]
    written = bus_frames(gateway_capture(tmp_path, packets), *GATEWAY_ON, "--keep-unechoed")
    assert written == [f"gw 100#{frame.data.hex().upper()}" for frame in frames]


def test_device_time_reaches_the_frames_of_a_router_behind_the_gateway(tmp_path):
    (carrier,) = wire.canmod([(1, Frame(0x111))])
    source = gateway_capture(tmp_path, [received(Frame(0x123), 5_000_001), received(carrier, 2)])
    written = parse_log(as_log(source, *GATEWAY_ON, *DECLARED, "--device-time"))
    assert [(frame.time, frame.bus) for frame in written] == [
        (Decimal("5.000001"), "gw"), (Decimal("0.000002"), "gw_010_S1")]


def test_what_cannot_be_written_as_asked_is_said(routed, tmp_path):
    gateway = gateway_capture(tmp_path, [received(Frame(0x123)), datagram(b"other", 53, 53, wire.HOST, wire.HOST)])
    said = convert(routed, gateway, *GATEWAY_ON, "--device-time", "--keep-carriers", "-w", tmp_path / "out.pcapng")
    assert "3 frames with no device time" in said
    assert "1 gateway packet left out" in said and "1 packet left out: no CAN frame" in said


def test_a_looped_back_copy_is_no_second_frame(tmp_path):
    outgoing, looped_back = 4, 1
    packets = [struct.pack(">HxxIHBB8x", 0x000C, 3, 280, kind, 0) + wire.socketcan(Frame(0x123, b"\x01"), "<")
               for kind in (outgoing, looped_back)]
    source = wire.write_packets(tmp_path / "any.pcapng", wire.COOKED_V2, packets, "any")
    assert "1 frame captured twice" in convert(source, "-w", tmp_path / "out.log")
    assert [frame.id for frame in parse_log((tmp_path / "out.log").read_text())] == [0x123]


def test_faults_are_counted_by_name_and_are_no_failure(tmp_path):
    source = CAPTURES / "canmod" / "single-loss.log"
    faults = [record["fault"] for record in records(source) if record["kind"] == "fault"]
    said = convert(source, "-w", tmp_path / "out.pcapng")
    assert faults and f"single-loss.log: {len(faults)} faults" in said
    assert all(f"{faults.count(name)} {name}" in said for name in faults)


def test_a_suspect_frame_is_counted_and_marked(tmp_path):
    frames = wire.canmod(*[LONG_PAYLOAD] * 100)
    pause = len(frames) - 1
    source = write(tmp_path / "in.log", log_text(frames[:pause]) + log_text(frames[pause:], start=pause + 200))
    suspects = sum(record.get("suspect", False) for record in records(source, *DECLARED))
    assert suspects == 1 and "1 suspect frame written" in convert(source, *DECLARED, "-w", tmp_path / "out.pcapng")
    assert (tmp_path / "out.pcapng").read_bytes().count(b"suspect") == suspects


def test_buses_are_selected_and_renamed(routed):
    assert bus_frames(routed, *DECLARED, "--bus", "S2", "--rename", "S2=engine") == ["engine 222#02"]
    assert bus_frames(routed, *DECLARED, "--bus", "*:S?", "--rename", "can0=car") == [
        "car_010_S1 111#01", "car_010_S2 222#02"]
    done = canpeel("convert", routed, *DECLARED, "--bus", "S1", "--rename", "S1=body", "-w", "-", "--to", "jsonl")
    assert json.loads(done.stdout)["bus"] == "body"


def test_buses_with_one_name_are_merged_and_that_is_said(routed):
    done = canpeel("convert", routed, *DECLARED, "--rename", "S1=x", "--rename", "S2=x", "-w", "-", "--to", "log")
    assert [frame.bus for frame in parse_log(done.stdout)] == ["can0", "x", "x"] and "is merged" in done.stderr


def test_split_writes_a_file_for_each_bus(routed, tmp_path):
    convert(routed, *DECLARED, "--split", "--out-dir", tmp_path / "out", "--to", "log")
    assert {name: [frame.id for frame in parse_log((tmp_path / "out" / name).read_text())]
            for name in files_in(tmp_path / "out")} == {
        "in-can0.log": [0x700], "in-can0_010_S1.log": [0x111], "in-can0_010_S2.log": [0x222]}


def test_bus_names_make_safe_and_distinct_file_names(tmp_path):
    names = ["../../up", "/etc/x", "a/b", "a_b", "A_B", "$(x)*", "y" * 100, "z" + "y" * 100]
    source = write(tmp_path / "in.log", "".join(log_text([Frame(number)], name) for number, name in enumerate(names)))
    convert(source, "--split", "--out-dir", tmp_path / "a" / "b")
    written = list((tmp_path / "a" / "b").iterdir())
    assert len(files_in(tmp_path)) - 1 == len({path.name.lower() for path in written}) == len(names)
    assert sorted(record["bus"] for record in records("--all", *written)) == sorted(names)


def test_split_refuses_more_buses_than_its_limit(tmp_path):
    source = write(tmp_path / "in.log", "".join(log_text([Frame(1)], f"can{number}") for number in range(257)))
    assert "at most 256 files" in convert(source, "--split", "--out-dir", tmp_path / "out", status=2)
    assert files_in(tmp_path / "out") == []


def test_join_mends_a_payload_that_a_file_boundary_cuts(tmp_path):
    frames = wire.canmod(LONG_PAYLOAD)
    for session in ("1", "2"):
        write(tmp_path / "in" / session / "log9.log", log_text(frames[:2]))
        write(tmp_path / "in" / session / "log10.log", log_text(frames[2:], start=2))
    whole = as_log(write(tmp_path / "whole.log", log_text(frames)), *DECLARED)
    assert len(parse_log(whole)) == len(LONG_PAYLOAD)

    apart = canpeel("convert", tmp_path / "in" / "1", *DECLARED, "-w", "-", "--to", "log")
    assert apart.stdout == "" and "2 tunnel payloads cut" in apart.stderr
    assert as_log(tmp_path / "in" / "1", *DECLARED, "--join") == whole

    said = convert(tmp_path / "in", *DECLARED, "--join", "--out-dir", tmp_path / "out", "--to", "log")
    assert files_in(tmp_path / "out") == ["1/log9.log", "2/log9.log"] and "cut" not in said
    assert (tmp_path / "out" / "2" / "log9.log").read_text() == whole


def test_proofs_reach_back_from_a_pipe_into_a_file(tmp_path):
    source = CAPTURES / "canmod" / "classic-carrier.log"
    convert("-", "-w", tmp_path / "out.log", input=source.read_text())
    assert (tmp_path / "out.log").read_text() == as_log(source)
