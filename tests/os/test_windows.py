"""What fails in silence on Windows. Runs on the zip, under wine, in a folder with a space and an umlaut."""

import os
import shutil
import subprocess
import zipfile

import pytest

import log_files
import project
from project import CAPTURES

pytestmark = pytest.mark.skipif(not project.WINDOWS, reason="needs the build of scripts/test-windows")
LOG = CAPTURES / "canmod" / "classic-carrier.log"


@pytest.fixture(scope="module", name="program")
def program_fixture(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zip") / "Prüf stand"
    zipfile.ZipFile(project.BUILD / "canpeel-windows.zip").extractall(folder)
    return folder / "canpeel" / "canpeel.exe"


@pytest.fixture(name="run")
def run_fixture(program, tmp_path, monkeypatch):
    monkeypatch.delenv("WINEPATH", raising=False)
    for name in ("Läufe/Tag 1/a.log", "Läufe/Tag 1/b.LOG", "Läufe/Tag 2/日本/c.log"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(LOG, tmp_path / name)

    def run(*arguments, status=0, **options):
        done = subprocess.run(["wine", program, *arguments], cwd=tmp_path, capture_output=True, timeout=120, **options)
        assert done.returncode == status, done.stderr.decode()
        return done
    return run


def test_each_dll_has_its_licence(program):
    licences = " ".join(path.name for path in (program.parent / "licences").iterdir())
    assert all(name in licences for name in ("canpeel", "glib", "pcre2", "iconv", "intl", "zstd", "lz4", "gcrypt",
                                             "gpg-error", "libz", "libdeflate", "vc14"))


def test_a_tree_of_logs_is_converted_and_checked(run, tmp_path):
    assert b"3 files converted" in run("convert", "Läufe", "--out-dir", "Aus gabe\\neu", "--to", "mf4").stderr
    assert (tmp_path / "Aus gabe/neu/Tag 2/日本/c.mf4").stat().st_size > 0
    assert b"3 skipped" in run("convert", "Läufe", "--out-dir", "Aus gabe\\neu", "--to", "mf4", "--resume").stderr
    run("check", "--update", "Läufe\\")
    assert "日本" in (said := run("check", "Läufe").stdout.decode()) and said.endswith("3 passed\n")
    assert (tmp_path / "Läufe/Tag 1/a.log.expected.jsonl").read_bytes() == \
        LOG.with_name(LOG.name + ".expected.jsonl").read_bytes()


def test_expected_files_from_linux_pass(run):
    assert b" passed" in run("check", "Z:" + str(CAPTURES).replace("/", "\\")).stdout


def test_a_stored_path_has_slashes(run, tmp_path):
    shutil.copy(CAPTURES / "thingset" / "names.json", tmp_path / "Läufe" / "Tag 2")
    for _ in range(2):
        run("check", "--update", "-o", "thingset.names:Läufe\\Tag 2\\names.json", "--all", "Läufe\\Tag 1\\a.log")
    assert '"../Tag 2/names.json"' in (tmp_path / "Läufe/Tag 1/a.log.expected.jsonl").read_text()


@pytest.mark.parametrize("pattern, count", [("Läufe\\Tag 1\\*.log", 2), ("L*/Tag ?/*/c.*", 1), ("Läufe\\*", 3)])
def test_wildcards_are_expanded(run, pattern, count):
    assert run("stats", "--json", "--bus", "*S1", pattern).stdout.count(b"\n") == count


def test_a_pattern_that_matches_nothing_is_an_error(run):
    assert b"*.mf4" in run("stats", "Läufe\\*.mf4", status=2).stderr


def test_pipes_are_binary(run):
    frames = [log_files.Frame(0, 0x10A, b"\r\n\x1a\n\r\x00")]
    written = run("convert", "-", "-w", "-", "--to", "pcap", input=log_files.mf4_unfinalised(frames)).stdout
    assert run("convert", "-", "-w", "-", "--to", "log", input=written).stdout.endswith(b" 10A#0D0A1A0A0D00\n")


def test_an_output_is_replaced_only_on_demand_and_an_input_never(run, tmp_path):
    (tmp_path / "out.log").write_text("old")
    run("convert", "Läufe\\Tag 1\\a.log", "-w", "out.log", status=2)
    assert (tmp_path / "out.log").read_text() == "old"
    run("convert", "Läufe\\Tag 1\\a.log", "-w", "out.log", "--force")
    assert (tmp_path / "out.log").read_text().startswith("(")
    assert b"never overwritten" in run("convert", "out.log", "-w", ".\\OUT.LOG", "--force", status=2).stderr
    assert not list(tmp_path.glob(".canpeel-*"))


def test_a_redirected_file_is_known_as_that_file(program, run, tmp_path):
    def in_cmd(arguments):
        (tmp_path / "run.bat").write_text(f"@canpeel {arguments}\r\n")
        return subprocess.run(["wine", "cmd", "/c", "run.bat"], cwd=tmp_path, capture_output=True, timeout=120,
                              env=os.environ | {"WINEPATH": str(program.parent)})

    shutil.copy(LOG, tmp_path / "a.log")
    assert in_cmd("decode --json - <a.log").stdout == run("decode", "--json", "a.log").stdout
    assert b"never overwritten" in in_cmd("convert - -w a.log --force <a.log").stderr
    assert b"never overwritten" in in_cmd("convert a.log -w - >>a.log").stderr
    assert (tmp_path / "a.log").read_bytes() == LOG.read_bytes()


def test_live_capture_says_what_to_do(run):
    assert b"no live capture of an interface on Windows" in run("decode", "-i", "can0", status=2).stderr


def test_the_program_is_an_extcap(run):
    assert b"interface {value=canpeel}" in run("--extcap-interfaces").stdout
