"""File > Open: Wireshark and its tools read every log as the decoder does, and nothing else."""

import dataclasses
import re
import struct
from decimal import Decimal

import pytest

import log_files
import project
import shark
from log_files import FRAMES, saved

LOGS = {name: write(frames) for _, name, frames, write in log_files.SAMPLES if ".pcap" not in name}
FIELDS = ["frame.time_epoch", "frame.interface_name", "can.id", "can.len", "can.flags.xtd", "canfd.flags.brs"]
TRUE = (["1"], ["True"])


def through_tshark(path, passes=2):
    return [(Decimal(p["frame.time_epoch"][0]), p["frame.interface_name"][0], int(p["can.id"][0], 0),
             int(p["can.len"][0]), p["can.flags.xtd"] in TRUE, bool(p["canfd.flags.brs"]), p["canfd.flags.brs"] in TRUE)
            for p in shark.fields(path, FIELDS, passes=passes)]


def through_decoder(*paths):
    return [(Decimal(repr(r["time"])), r["bus"], r["id"], r["len"], r["ext"], r["fd"], r["brs"])
            for r in project.records("--all", *paths)]


def file_type(path):
    return shark.tool("capinfos", "-t", "-T", "-r", path).stdout.split()[-1]


@pytest.mark.parametrize("name", LOGS)
def test_the_same_frames_buses_and_times(tmp_path, name):
    path = saved(tmp_path, LOGS[name])
    assert through_tshark(path) == through_decoder(path) != []


def test_one_pass_reads_the_same(tmp_path):
    path = saved(tmp_path, LOGS["unfinalised.mf4"])
    assert through_tshark(path, passes=1) == through_tshark(path)


def test_direction_and_error_frames_are_kept(tmp_path):
    path = saved(tmp_path, b"base hex timestamps absolute\n0.1 1 123 Tx d 1 11\n0.2 1 124 Rx d 0\n0.3 1 ErrorFrame\n")
    for condition, numbers in (("frame.packet_flags_direction == 2", ["1"]), ("can.flags.err == 1", ["3"])):
        assert shark.values(shark.fields(path, [], "-Y", condition), "frame.number") == numbers


def test_the_other_tools_keep_an_interface_that_comes_late(tmp_path):
    frames = [log_files.Frame(n, 0x123, b"\x01") for n in range(3000)] + [log_files.Frame(5000, 0x124, channel=7)]
    log = saved(tmp_path, log_files.asc(frames), "late.asc")
    other = saved(tmp_path, log_files.candump_log([dataclasses.replace(FRAMES[0], us=9000)]), "other.log")
    assert re.search(r"Number of packets: +3,?001", shark.tool("capinfos", "-M", log).stdout)
    shark.tool("editcap", log, tmp_path / "edited.pcapng")
    shark.tool("mergecap", "-w", tmp_path / "merged.pcapng", log, other)
    shark.tshark("-r", log, "-w", tmp_path / "written.pcapng")
    assert through_decoder(tmp_path / "edited.pcapng") == through_decoder(log)
    assert through_decoder(tmp_path / "written.pcapng") == through_decoder(log)
    assert through_decoder(tmp_path / "merged.pcapng") == through_decoder(log) + through_decoder(other)


@pytest.mark.parametrize("data", [
    b"", b"Dear colleague,\n", b"a,b,c\n1,2,3\n",
    b"How to read a log\n" + b"Some words on the matter.\n" * 20 + b"(1.000000) can0 123#00\n" + b"More words.\n" * 20,
])
def test_other_text_is_not_taken(tmp_path, data):
    path = saved(tmp_path, data)
    done = shark.tool("capinfos", "-t", path, status=None)
    assert "(canpeel)" not in done.stdout and (not data or "isn't a capture file" in done.stderr)


def test_a_log_under_a_title_is_taken(tmp_path):
    assert file_type(saved(tmp_path, b"Test drive\nMonday\n" + LOGS["frames.log"])) == "canpeel"


def test_pcap_and_pcapng_are_left_to_wireshark(tmp_path):
    assert file_type(saved(tmp_path, log_files.pcap(FRAMES))) == "pcap"
    assert file_type(saved(tmp_path, log_files.compress("gzip", log_files.pcapng(FRAMES)))) == "pcapng"


def test_a_blf_with_other_networks_is_left_to_wireshark(tmp_path):
    can = b"".join(map(log_files.blf_frame, FRAMES[:3])) * 500
    ethernet = log_files.blf_object(71, struct.pack("<6sH6sHHHHH8x", b"\2" * 6, 1, b"\4" * 6, 0, 0x88B5, 0, 0, 48)
                                    + bytes(48))
    assert file_type(saved(tmp_path, log_files.blf_file(can, container_len=1 << 17))) == "canpeel"
    mixed = saved(tmp_path, log_files.blf_file(can + ethernet, container_len=1 << 17))
    assert file_type(mixed) == "blf"
    assert len(shark.fields(mixed, [], "-Y", "eth")) == 1


@pytest.mark.parametrize("name, lost", [("frames.log", 4), ("stored.blf", 9), ("frames.log.gz", 30)])
def test_a_cut_file_shows_what_came_before(tmp_path, name, lost):
    path = saved(tmp_path, LOGS[name][:-lost])
    before = project.canpeel("decode", "--all", path, status=None).stdout.count("\n")
    done = shark.tool("tshark", "-r", path, status=14 if shark.version() >= (4, 6) else 2)
    assert done.stdout.count("\n") == before > 0
    assert "appears to be damaged or corrupt" in done.stderr and "cut short" in done.stderr


def test_a_bad_line_costs_only_itself(tmp_path):
    path = saved(tmp_path, LOGS["frames.log"].replace(b"7FF#", b"7FF#1"))
    done = shark.tool("tshark", "-r", path, status=14 if shark.version() >= (4, 6) else 2)
    assert done.stdout.count("\n") == len(FRAMES) - 1 and "line 3" in done.stderr


def test_an_encrypted_log_opens_with_its_password(tmp_path):
    path = saved(tmp_path, log_files.mfe(LOGS["window-256.mfc"], "secret"))
    passwords = saved(tmp_path, b'{"default": "secret"}', "passwords.json")
    assert "canpeel_passwords.json" in shark.tool("tshark", "-r", path, status=None).stderr
    assert shark.tshark("-r", path, CANPEEL_PASSWORD_FILE=str(passwords)).count("\n") == len(FRAMES)
