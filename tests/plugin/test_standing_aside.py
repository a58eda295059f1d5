"""In a Wireshark whose struct wtap it does not know, the file reader speaks only of logs, and says what helps."""

import gzip
import re
import subprocess

import pytest

import log_files
import project
import shark
from log_files import saved

ONE_OF_EACH = {kind: write(frames) for kind, _, frames, write in log_files.SAMPLES}
CAPTURES = {kind: ONE_OF_EACH[kind] for kind in ("pcap", "pcapng")}
LOGS = {kind: data for kind, data in ONE_OF_EACH.items() if kind not in CAPTURES}
LOGS["encrypted"] = log_files.mfe(LOGS["mf4"], "secret")
ADVICE = r"stands aside\. Open the output of: canpeel (convert FILE -w OUT\.pcapng)"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs a tool with a libwiretap that gives a precision which is nowhere in the struct."""
    library = tmp_path_factory.mktemp("preload") / "other_layout.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], check=True, text=True,
                   input="int wtap_file_tsprec(void *file) { return 9; }")
    return lambda name, *arguments, status=None: shark.run([shark.LAUNCHER, *arguments], status=status,
                                                           CANPEEL_PROGRAM=name, LD_PRELOAD=str(library))


@pytest.mark.parametrize("name", CAPTURES)
def test_a_pcap_opens_without_a_word(run, tmp_path, name):
    assert run("capinfos", "-c", saved(tmp_path, CAPTURES[name]), status=0).stderr == ""


@pytest.mark.parametrize("data", [b"", b"Dear reader,\n" * 100, bytes(range(255, 0, -1)) * 10], ids=len)
def test_no_advice_on_what_is_no_log(run, tmp_path, data):
    assert "canpeel" not in run("capinfos", saved(tmp_path, data)).stderr.replace(str(tmp_path), "")


@pytest.mark.parametrize("name", LOGS)
def test_every_log_gets_the_advice(run, tmp_path, name):
    assert re.search(ADVICE, run("capinfos", saved(tmp_path, LOGS[name])).stderr)


@pytest.mark.parametrize("write", [log_files.asc, log_files.mf4_finalised])
def test_so_does_a_long_compressed_log(run, tmp_path, write):
    data = write([log_files.Frame(n, 0x123, bytes(8)) for n in range(35000)])
    assert len(data) > 1 << 20
    assert re.search(ADVICE, run("capinfos", saved(tmp_path, gzip.compress(data, 1))).stderr)


def test_the_advice_is_the_error_and_it_helps(run, tmp_path):
    log = saved(tmp_path, LOGS["mf4"])
    refused = run("tshark", "--log-level=critical", "-r", log)
    assert refused.returncode != 0
    names = {"FILE": log, "OUT.pcapng": tmp_path / "out.pcapng"}
    project.canpeel(*(names.get(word, word) for word in re.search(ADVICE, refused.stderr)[1].split()))
    shown = run("tshark", "-r", names["OUT.pcapng"], "-T", "fields", "-e", "can.id", status=0)
    assert shown.stderr == ""
    assert [int(word, 0) for word in shown.stdout.split()] == [r["id"] for r in project.records("--all", log)] != []


def test_a_stock_reader_still_shows_its_log(run):
    shown = run("tshark", "-2", "-r", project.CAPTURES / "canmod/classic-carrier.log", status=0)
    assert "CANmod" in shown.stdout
    assert len(re.findall(ADVICE, shown.stderr)) == 1


def test_the_unwrapped_view_is_refused_with_the_advice(run):
    assert re.search(ADVICE, run("tshark", "-X", "read_format:canpeel unwrapped", "-r", shark.NESTED).stderr)
