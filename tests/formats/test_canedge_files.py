"""CANedge's compressed and encrypted files, made here with Python's own code and OpenSSL."""

import json
import os

import pytest

import log_files
import project
from converting import bus_frames
from log_files import FRAMES, mfc, mfe

MF4 = log_files.mf4_unfinalised(FRAMES)
PASSWORD = "pässword"


@pytest.fixture(name="read")
def read_fixture(tmp_path):
    """Decodes bytes with a password file, and with no folder for temporary files."""
    def run(data, passwords=None, status=0, encoding="utf-8"):
        (tmp_path / "in").write_bytes(data)
        text = passwords if isinstance(passwords, str) else json.dumps(passwords or {"default": PASSWORD})
        (tmp_path / "passwords.json").write_text(text, encoding=encoding)
        nowhere = {"TEMP" if project.WINDOWS else "TMPDIR": str(tmp_path / "none")}
        done = project.canpeel("decode", "--all", "--password-file", tmp_path / "passwords.json", tmp_path / "in",
                               status=status, env=os.environ | nowhere)
        assert "ssword\"" not in done.stderr and PASSWORD not in done.stderr
        return done
    return run


@pytest.mark.parametrize("data", [mfe(MF4, PASSWORD), mfe(mfc(MF4), PASSWORD),
                                  log_files.compress("gzip", mfe(mfc(MF4), PASSWORD))], ids=["mfe", "mfm", "mfm.gz"])
def test_the_frames_with_no_temporary_file(read, data):
    assert read(data).stdout == read(MF4).stdout != ""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_devices_own_password_comes_first(read, encoding):
    passwords = json.dumps({"default": "other", "0a1b2c3d": PASSWORD}, ensure_ascii=False, indent=1)
    assert read(mfe(MF4, PASSWORD), passwords, encoding=encoding).stdout == read(MF4).stdout


def test_no_changed_byte_and_no_cut_goes_unseen(read):
    whole = mfe(MF4, PASSWORD)
    for at in (17, 25, 40, 60, len(whole) // 2, len(whole) - 1):
        for data in (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1:], whole[:at]):
            done = read(data, status=2)
            assert done.stdout == "" and "cut short" in done.stderr


@pytest.mark.parametrize("passwords, cause", [
    ({"default": "wrong"}, "password for logger 0A1B2C3D is wrong"),
    ({"11111111": PASSWORD}, "neither logger 0A1B2C3D"),
    (f'{{\n"default": "{PASSWORD}",\n}}', "passwords.json: line 3"),
    ({"default": 1234}, "line 1"),
])
def test_trouble_with_the_password_is_named(read, passwords, cause):
    done = read(mfe(MF4, PASSWORD), passwords, status=2)
    assert done.stdout == "" and cause in done.stderr


def test_endless_iterations_are_refused(read):
    assert "limit" in read(mfe(MF4, PASSWORD, iterations=2**31), status=2).stderr


def test_a_cut_compressed_file_gives_what_came_before(tmp_path):
    (tmp_path / "whole").write_bytes(mfc(MF4))
    (tmp_path / "cut").write_bytes(mfc(MF4)[:-9])
    whole = bus_frames(tmp_path / "whole")
    cut = project.canpeel(
        "convert", tmp_path / "cut", "-w", "-", "--to", "log", status=2).stdout.splitlines()
    assert [line.split(" ", 1)[1] for line in cut] == whole[:len(cut)] and len(cut) >= len(whole) - 2


def test_a_compressed_file_may_be_longer_than_any_window(tmp_path):
    log = log_files.mf4_unfinalised([log_files.Frame(1000 * n, n, bytes([n % 7]) * 64, fd=True) for n in range(800)])
    (tmp_path / "plain").write_bytes(log)
    (tmp_path / "packed").write_bytes(mfc(log, window_bits=15))
    assert len(log) > 2 << 15 and bus_frames(tmp_path / "packed") == bus_frames(tmp_path / "plain") != []
