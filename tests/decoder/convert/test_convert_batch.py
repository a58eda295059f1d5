"""Folders, threads, and that nothing is lost or left half done, whatever goes wrong."""

import os
import pty
import re
import resource
import select
import signal
import subprocess

import pytest
from converting import as_log, convert, files_in, plain_log, run, write
import project
from project import BUILD, CANPEEL, CAPTURES, ROOT

TO_LOG = ("--to", "log")


@pytest.fixture(name="logs")
def folder_of_logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for can_id, name in enumerate(["a.log", "day 2/b.LOG", "day 2/night/c.log"]):
        plain_log(tmp_path / "logs" / name, can_id=can_id)
    return tmp_path / "logs"


def contents(folder):
    return {name: (folder / name).read_bytes() for name in files_in(folder) if not name.endswith(".made")}


def identities(folder):
    return {name: (folder / name).stat().st_ino for name in files_in(folder) if not name.startswith(".")}


def limit_file_size(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@project.needs_posix("the links")
def test_a_folder_is_mirrored_and_summed_up(logs, tmp_path):
    write(logs / "notes.md", "no capture")
    write(logs / "._a.log", "no capture")
    (logs / "day 2" / "loop").symlink_to(logs)
    (logs / "alias").symlink_to(logs / "day 2")
    said = convert("logs", "--out-dir", "out")
    assert files_in(tmp_path / "out") == ["a.pcapng", "day 2/b.pcapng", "day 2/night/c.pcapng"]
    assert as_log("out/day 2/b.pcapng") == (logs / "day 2" / "b.LOG").read_text()
    assert said.endswith("3 files converted: 9 frames, 0 faults\n") and "1 file in the folders passed over" in said
    assert convert("logs", "--out-dir", "quiet", "-q") == ""


def test_several_folders_keep_their_names(tmp_path):
    for session in ("00000001", "00000002"):
        plain_log(tmp_path / session / "00000001.log")
    convert("00000001", "00000002/", "--out-dir", "out", cwd=tmp_path)
    assert files_in(tmp_path / "out") == ["00000001/00000001.pcapng", "00000002/00000001.pcapng"]


def test_several_inputs_go_into_one_file_in_order(logs):
    first, second = logs / "day 2" / "b.LOG", logs / "a.log"
    assert as_log(first, second) == first.read_text() + second.read_text()


def test_threads_change_nothing(tmp_path):
    for threads in (1, 8):
        convert(CAPTURES, "--out-dir", tmp_path / str(threads), "-j", threads)
    assert len(files_in(tmp_path / "1")) > 50 and contents(tmp_path / "1") == contents(tmp_path / "8")


@project.needs_posix("the links")
def test_an_empty_folder_and_a_dangling_link_are_trouble(logs, tmp_path):
    (tmp_path / "empty").mkdir()
    assert "no file in this folder" in convert("empty", "--out-dir", "out", status=2)
    (logs / "gone.log").symlink_to("nowhere")
    assert "gone.log: No such file" in convert("logs", "--out-dir", "out", status=2)
    assert len(files_in(tmp_path / "out")) == 3


def test_broken_files_in_the_middle_do_not_stop_the_batch(logs, tmp_path):
    (logs / "b-garbage.log").write_bytes(bytes(range(256)) * 4)
    said = convert("logs", "missing.log", "--out-dir", "out", *TO_LOG, "-j", 1, status=2)
    assert "b-garbage.log: " in said and "missing.log: " in said and "3 files converted, 2 failed" in said
    assert contents(tmp_path / "out") == {
        name.lower(): data for name, data in contents(logs).items() if "garbage" not in name}


@pytest.mark.parametrize("split", [(), ("--split",)])
def test_a_cut_input_is_converted_up_to_the_cut_and_resume_does_not_hide_it(logs, tmp_path, split):
    convert("logs/a.log", "-w", "whole.pcap")
    whole = (tmp_path / "whole.pcap").read_bytes()
    (tmp_path / "cut.pcap").write_bytes(whole[:-5])
    command = ("cut.pcap", "--out-dir", "out", "--rename", "if0=can0", *TO_LOG, *split)
    output = tmp_path / "out" / ("cut-can0.log" if split else "cut.log")
    lines = (logs / "a.log").read_text().splitlines(keepends=True)

    assert "(1 damaged)" in convert(*command, status=2)
    assert output.read_text() == "".join(lines[:-1])
    assert re.search(r"damaged input \(cut.pcap: offset", convert(*command, "--resume", status=2))

    (tmp_path / "cut.pcap").write_bytes(whole)
    convert(*command, "--resume", "--force")
    assert output.read_text() == "".join(lines)
    assert "1 skipped" in convert(*command, "--resume")


def test_a_bad_line_is_reported_once_and_costs_only_itself(tmp_path):
    source = write(tmp_path / "in.log", "(9.000000) can0 123#01\n(9.100000) can0 123#0G\n(1.000000) can0 123#03\n")
    assert convert(source, "-w", tmp_path / "out.asc", status=2).count("in.log: line 2") == 1
    assert as_log(tmp_path / "out.asc") == "(9.000000) ch1 123#01\n(1.000000) ch1 123#03\n"


@pytest.mark.parametrize("flag", ["--force", "--resume"])
def test_an_input_is_never_overwritten(logs, tmp_path, flag):
    before = contents(logs)
    (tmp_path / "soft.log").symlink_to(logs / "a.log")
    os.link(logs / "a.log", tmp_path / "hard.log")
    for output in (("-w", "logs/a.log"), ("-w", "soft.log"), ("-w", "hard.log"), ("--out-dir", "logs", *TO_LOG)):
        assert "never overwritten" in convert("logs/a.log", *output, flag, status=2)
    assert contents(logs) == before


@project.needs_posix("the redirection")
def test_nor_is_another_job_s_input_or_one_behind_a_standard_stream(logs, tmp_path):
    plain_log(logs / "a-can0.log")
    before = contents(logs)
    assert "never overwritten" in convert("logs/a.log", "logs/a-can0.log", "-w", "logs/a.log", "--split", "-f",
                                          status=2)
    with open(logs / "a.log", "rb") as source:
        assert "never overwritten" in convert("-", "-w", "logs/a.log", "--force", stdin=source, status=2)
    with open(logs / "a.log", "ab") as output:
        assert subprocess.run([CANPEEL, "convert", "logs/a.log", "-w", "-"], stdout=output, check=False).returncode == 2
    assert contents(logs) == before and files_in(tmp_path) == sorted(f"logs/{name}" for name in before)


def test_an_output_is_replaced_only_with_force(logs, tmp_path):
    output = write(tmp_path / "out.log", "precious")
    output.chmod(0o600)
    assert "out.log exists" in convert("logs/a.log", "-w", output, status=2)
    convert("missing.log", "-w", output, "--force", status=2)
    assert output.read_text() == "precious"
    convert("logs/a.log", "-w", output, "--force")
    assert output.read_text() == (logs / "a.log").read_text()
    assert output.stat().st_mode & 0o777 == 0o600 or project.WINDOWS


def test_two_inputs_for_one_output_are_an_error(logs, tmp_path):
    plain_log(logs / "a.txt", can_id=0x7FF)
    assert "a.txt: not converted" in convert("logs", "--out-dir", "out", *TO_LOG, "--force", status=2)
    assert (tmp_path / "out" / "a.log").read_text() == (logs / "a.log").read_text()
    assert "a.txt: not converted" in convert("logs", "--out-dir", "out", *TO_LOG, "--resume", status=2)


@pytest.mark.parametrize("out_dir", ["logs/out", "logs"])
def test_an_output_folder_among_the_inputs_does_not_feed_on_itself(logs, out_dir):
    convert("logs", "--out-dir", out_dir)
    before = contents(logs)
    assert "0 files converted, 3 skipped" in convert("logs", "--out-dir", out_dir, "--resume")
    assert contents(logs) == before


def test_resume_does_only_what_is_missing_or_with_force_out_of_date(logs, tmp_path):
    out = tmp_path / "out"
    convert("logs", "--out-dir", out)
    whole = contents(out)
    (out / "a.pcapng").unlink()
    kept = identities(out)
    assert "1 file converted, 2 skipped" in convert("logs", "--out-dir", out, "--resume")
    assert contents(out) == whole and kept.items() <= identities(out).items()

    plain_log(logs / "a.log", count=5)
    os.utime(logs / "a.log", (0, 0))
    assert "a.pcapng is out of date" in convert("logs", "--out-dir", out, "--resume", status=2)
    assert contents(out) == whole
    assert "1 file converted, 2 skipped: 5 frames" in convert("logs", "--out-dir", out, "--resume", "--force")


def test_resume_completes_a_split(tmp_path):
    source, out = tmp_path / "in.log", tmp_path / "out"
    source.write_text((CAPTURES / "canmod" / "classic-carrier.log").read_text())
    command = (source, "--split", "--out-dir", out)
    convert(*command)
    whole = contents(out)
    assert len(whole) > 1
    for name in whole:
        (out / name).unlink()
        kept = identities(out)
        assert "1 file converted" in convert(*command, "--resume")
        assert whole.items() <= contents(out).items() and kept.items() <= identities(out).items()
    os.utime(source)
    assert "1 skipped" in convert(*command, "--resume")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
@project.needs_posix("the signals")
def test_a_kill_leaves_no_half_file_and_resume_finishes_the_batch(logs, tmp_path, number):
    text = plain_log(tmp_path / "long.log", count=70000).read_text()
    os.mkfifo("slow.log")
    old = write(tmp_path / "out" / "slow.log", "old")
    command = [CANPEEL, "convert", "logs/a.log", "slow.log", "logs/day 2/b.LOG", "--out-dir", "out", *TO_LOG, "-j1"]
    with subprocess.Popen([*command, "--force"], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) \
            as process, open("slow.log", "w", encoding="ascii") as pipe:
        # A pipe holds only a small part of this, so most has been converted when the write returns.
        pipe.write(text)
        pipe.flush()
        process.send_signal(number)
        assert process.wait(60) == (-number if number == signal.SIGKILL else 2)
    assert [name for name in files_in(tmp_path / "out") if not name.endswith(".part")] == ["a.log", "slow.log"]
    assert old.read_text() == "old"

    old.unlink()
    os.replace("long.log", "slow.log")
    assert "2 files converted, 1 skipped" in convert(*command[2:], "--resume")
    assert old.read_text() == text


@pytest.mark.parametrize("count", [200, 20000], ids=["at the end", "on the way"])
@project.needs_posix("the limit on file size")
def test_a_full_disk_leaves_no_half_file(logs, tmp_path, count):
    plain_log(logs / "big.log", count=count)
    said = convert("logs", "--out-dir", "out", status=2, preexec_fn=limit_file_size(4096))
    assert "cannot write out/big.pcapng: File too large" in said and "3 files converted, 1 failed" in said
    assert files_in(tmp_path / "out") == ["a.pcapng", "day 2/b.pcapng", "day 2/night/c.pcapng"]

    old = write(tmp_path / "old.pcapng", "old")
    convert("logs/big.log", "-w", old, "--force", status=2, preexec_fn=limit_file_size(4096))
    assert old.read_text() == "old"


@project.needs_posix("the limit on file size")
def test_no_file_of_a_split_appears_unless_all_fit(logs, tmp_path):
    big = plain_log(logs / "big.log", count=200)
    big.write_text("(1.000000) small 123#\n" + big.read_text())
    convert(big, "--split", "--out-dir", "out", status=2, preexec_fn=limit_file_size(4096))
    assert files_in(tmp_path / "out") == []


def test_a_failed_write_to_standard_output_is_an_error_and_a_closed_pipe_is_quiet(logs):
    command = [CANPEEL, "convert", logs / "a.log", "-w", "-"]
    with open("/dev/full", "wb") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 2 and "standard output: No space left on device" in done.stderr

    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (-signal.SIGPIPE, "") or (project.WINDOWS and done.returncode == 2)


def test_a_named_pipe_is_written_to_and_not_replaced(logs, tmp_path):
    os.mkfifo("pipe.log")
    reader = os.open("pipe.log", os.O_RDONLY | os.O_NONBLOCK)
    convert("logs/a.log", "-w", "pipe.log", "--force")
    assert os.read(reader, 4096) == (logs / "a.log").read_bytes() and (tmp_path / "pipe.log").is_fifo()
    os.close(reader)


@project.needs_posix("the signals")
def test_between_pipes_each_frame_comes_out_as_it_goes_in():
    line = b"(1700000000.000000) can0 123#11\n"
    with subprocess.Popen([CANPEEL, "convert", "-", "-w", "-", *TO_LOG], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          bufsize=0) as process:
        process.stdin.write(line)
        assert select.select([process.stdout], [], [], 60)[0] and process.stdout.readline() == line
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0


@pytest.mark.usefixtures("logs")
@project.needs_posix("the terminals")
def test_a_terminal_gets_progress_and_no_binary():
    def on_terminal(*arguments):
        master, slave = pty.openpty()
        subprocess.run([CANPEEL, "convert", "logs", *arguments], stdout=slave, stderr=slave, check=False, timeout=60)
        shown = os.read(master, 4096).decode()
        os.close(master)
        os.close(slave)
        return shown

    assert re.match(r"\r\d/3 files, \d+ packets.*\r +\rcanpeel: 3 files converted", on_terminal("--out-dir", "out"))
    assert "not for a terminal" in on_terminal("-w", "-")


def test_the_documented_gnu_parallel_recipe(logs, tmp_path):
    manual = (ROOT / "docs" / "fleet.md").read_text(encoding="utf-8")
    recipe = re.search(r"## More than one machine.*?```sh\n(.*?)```", manual, re.DOTALL).group(1)
    plain_log(logs / "it's; $HOME" / "-d.log")
    # A colon stands for this machine, with no ssh.
    write(tmp_path / "hosts", "2/:\n")
    environment = {"PATH": f"{BUILD}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    run("bash", "-e", "-o", "pipefail", "-c", recipe, env=environment)
    convert("logs", "--out-dir", "expected")
    assert contents(tmp_path / "out" / "logs") == contents(tmp_path / "expected") != {}

    before = identities(tmp_path / "out")
    run("bash", "-e", "-o", "pipefail", "-c", recipe, env=environment)
    assert identities(tmp_path / "out") == before
