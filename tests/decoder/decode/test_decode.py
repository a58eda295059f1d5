"""canpeel decode as a user runs it."""

import json
import os
import pty
import signal
import socket
import struct
import subprocess

import pytest
import project
from project import CANPEEL, CAPTURES, canpeel, records

TUNNEL = CAPTURES / "canmod/classic-carrier.log"
NESTED = CAPTURES / "nested/gateway-router-devices.pcapng"
EXAMPLES = CAPTURES / "canmod/spec-examples.log"


@project.needs_posix("the redirection")
def test_a_proof_reaches_back_in_a_file_and_not_in_a_pipe():
    whole = records(TUNNEL)
    piped = records("-", input=TUNNEL.read_text())
    assert 0 < len(piped) < len(whole)
    assert piped == whole[-len(piped):]
    with TUNNEL.open() as redirected:
        assert records("-", stdin=redirected) == whole


def test_all_adds_the_frames_that_nobody_claims():
    capture = CAPTURES / "canmod/both-directions.log"
    everything = records("--all", capture)
    assert [record for record in everything if record["proto"] != "can"] == records(capture)
    assert any(record["proto"] == "can" for record in everything)
    assert [record["frame"] for record in everything] == sorted(record["frame"] for record in everything)


def test_nothing_recognised_names_the_option_that_helps():
    done = canpeel("decode", EXAMPLES)
    assert done.stdout == ""
    assert "5 CAN frames" in done.stderr
    advice = done.stderr.split("try -o ")[1].split()[0]
    assert len(records("-o", advice, EXAMPLES)) == 5


@pytest.mark.parametrize("flags, wanted", [
    (["--proto", "shv"], lambda r: r["proto"] == "shv"),
    (["--proto", "ThingSet,mach"], lambda r: r["proto"] in ("thingset", "mach")),
    (["--bus", "S2"], lambda r: r["bus"].endswith(":S2")),
    (["--bus", "*:S1", "--bus", "010:S3"], lambda r: r["bus"].endswith((":S1", ":S3"))),
    (["--node", "0x10"], lambda r: 16 in (r.get("src"), r.get("dst"))),
    (["--id", "600-7FF", "--proto", "canmod"], lambda r: r["proto"] == "canmod" and 0x600 <= r["id"] <= 0x7FF),
])
def test_narrowing(flags, wanted):
    everything = records(NESTED)
    narrowed = records(*flags, NESTED)
    assert narrowed == [record for record in everything if wanted(record)]
    assert 0 < len(narrowed) < len(everything)


@pytest.mark.parametrize("start, end", [
    ("1", "3000ms"), ("1700000001", "1700000003.0"), ("2023-11-14T22:13:21Z", "2023-11-14 22:13:23"),
])
def test_time_ranges(tmp_path, start, end):
    log = tmp_path / "times.log"
    log.write_text("".join(f"({1700000000 + second}.000000) can0 123#0{second}\n" for second in range(5)))
    assert [r["data"] for r in records("--all", "--from", start, "--until", end, log)] == ["01", "02", "03"]


def test_fragments_go_through_every_tunnel():
    flags = ["--fragments", "-o", "canmod.mode:on", EXAMPLES]
    assert records(*flags)[0]["fragments"] == [1, 2, 3, 4]
    assert "[packets 1-4]" in canpeel("decode", *flags).stdout
    nested = records("--fragments", NESTED)
    pairs = [(outer, inner) for outer, inner in zip(nested, nested[1:]) if inner["proto"] in ("thingset", "shv")]
    assert any(len(outer["fragments"]) > 1 for outer, _ in pairs)
    assert all(set(outer["fragments"]) <= set(inner["fragments"]) for outer, inner in pairs)


def test_unanswered_and_unasked_show_in_the_text_alone(tmp_path):
    log = tmp_path / "lonely.log"
    log.write_text("(1.0) can0 18000105#0385F601\n(2.0) can0 18000501#020102\n(9.0) can0 18000701#020102\n")
    text = canpeel("decode", "-o", "thingset.mode:on", log).stdout
    assert "no request seen" in text
    assert "no response to the request in frame 2 within 5 s" in text
    assert "no response to the request in frame 3 before the capture ended" in text
    assert [r["kind"] for r in records("-o", "thingset.mode:on", log)] == ["response", "request", "request"]


def test_several_files_are_decoded_apart_and_a_bad_one_stops_nothing(tmp_path):
    done = canpeel("decode", "--json", TUNNEL, tmp_path / "absent.log", NESTED, status=2)
    found = [json.loads(line) for line in done.stdout.splitlines()]
    assert found == [{**r, "file": str(path)} for path in (TUNNEL, NESTED) for r in records(path)]
    assert "absent.log: " in done.stderr and "No such file" in done.stderr


def test_a_cut_file_is_decoded_up_to_the_cut(tmp_path):
    capture = CAPTURES / "canmod/fd-carrier.pcap"
    cut = tmp_path / "cut.pcap"
    cut.write_bytes(capture.read_bytes()[:5000])
    done = canpeel("decode", "--json", cut, status=2)
    found = [json.loads(line) for line in done.stdout.splitlines()]
    assert found and found == records(capture)[:len(found)]
    assert "cut.pcap: offset " in done.stderr


@pytest.mark.parametrize("arguments, cause", [
    ([], "name a capture"),
    (["--bogus", TUNNEL], "--bogus"),
    (["-o", "canmod.mode:maybe", TUNNEL], "auto, on, off"),
    (["-o", "canmod.speed:1", TUNNEL], "canmod.tunnels"),
    (["-o", "canmod.tunnels:0x810/0x011", TUNNEL], "0x810"),
    (["-o", "canmod.tunnels:0x010", TUNNEL], "pair"),
    (["-o", "mach.ports:70000", TUNNEL], "70000"),
    (["-o", "thingset.names:absent.json", TUNNEL], "absent.json"),
    (["-o", "thingset.names:/dev/zero", TUNNEL], "limit"),
    (["--node", "256", TUNNEL], "256"),
    (["--from", "noon", TUNNEL], "noon"),
    (["-f", "udp", TUNNEL], "-i"),
    (["-i", "no-such-device"], "no-such-device"),
])
def test_bad_usage(arguments, cause):
    done = canpeel("decode", *arguments, status=2)
    assert cause in done.stderr
    assert done.stdout == ""


def on_a_terminal(**environment):
    leader, follower = pty.openpty()
    inherited = {key: value for key, value in os.environ.items() if key != "NO_COLOR"}
    subprocess.run([CANPEEL, "decode", "-o", "canmod.mode:on", EXAMPLES], stdout=follower, check=True,
                   env={**inherited, "TERM": "xterm", **environment})
    output = os.read(leader, 65536)
    os.close(leader)
    os.close(follower)
    assert b"7F1" in output
    return output


@project.needs_posix("the terminals")
def test_colour_only_on_a_terminal():
    assert b"\x1b[" in on_a_terminal()
    assert b"\x1b" not in on_a_terminal(NO_COLOR="1")
    assert "\x1b" not in canpeel("decode", TUNNEL).stdout


def test_names_cannot_drive_the_terminal(tmp_path):
    done = canpeel("decode", tmp_path / "a\x1b[2Jb", TUNNEL, status=2)
    assert "\x1b" not in done.stdout + done.stderr
    assert "a\\x1b[2Jb" in done.stderr


@pytest.mark.parametrize("arguments", [["decode", TUNNEL], ["decode", "--help"], ["stats", TUNNEL], ["--version"]])
def test_a_failed_write_is_an_error(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run([CANPEEL, *arguments], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert "No space left" in done.stderr


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN])
def test_a_closed_pipe_ends_it_quietly(handler):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([CANPEEL, "decode", TUNNEL], stdout=writer, stderr=subprocess.PIPE, timeout=60,
                          preexec_fn=lambda: signal.signal(signal.SIGPIPE, handler))
    os.close(writer)
    assert done.stderr == b""
    assert done.returncode != 0


@pytest.fixture
def start():
    started = []

    def start_decoder(*arguments):
        started.append(subprocess.Popen([CANPEEL, "decode", "--json", *arguments], text=True, stdin=subprocess.PIPE,
                                        stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        return started[-1]

    def give_up(*_):
        pytest.fail("the record never came")

    previous = signal.signal(signal.SIGALRM, give_up)
    signal.alarm(120)
    yield start_decoder
    signal.alarm(0)
    signal.signal(signal.SIGALRM, previous)
    for process in (process for process in started if not process.stdin.closed):
        process.kill()
        process.communicate()


def test_a_pipe_prints_each_record_as_it_arrives(start):
    process = start("-o", "canmod.mode:on", "-")
    for byte in ("01", "02"):
        process.stdin.write(f"(1.000000) can0 010#040087F1{byte}\n")
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["data"] == byte
    if project.WINDOWS:
        process.communicate()
    else:
        process.send_signal(signal.SIGINT)
    assert process.wait() == 0


@project.needs_posix("the live capture")
def test_live_capture_on_loopback(start):
    with socket.socket(type=socket.SOCK_DGRAM) as gateway, socket.socket(type=socket.SOCK_DGRAM) as host:
        gateway.bind(("127.0.0.1", 0))
        host.bind(("127.0.0.1", 0))
        port = gateway.getsockname()[1]
        process = start("-i", "lo", "-f", f"udp port {port}", "-o", f"mach.ports:{port}")
        greeting = process.stderr.readline()
        if "needs root" in greeting:
            pytest.skip("capturing needs root or CAP_NET_RAW")
        assert "listening on lo" in greeting
        for number in range(3):
            gateway.sendto(struct.pack("<BBBQHBB", 0x20, 0, 0, 1000 + number, 0x123, 1, number), host.getsockname())
            record = json.loads(process.stdout.readline())
            assert (record["bus"], record["id"], record["data"]) == ("lo/127.0.0.1:CAN0", 0x123, f"0{number}")
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
        assert process.stdout.read() == ""
