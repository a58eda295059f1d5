"""The manual tells the truth: its examples, its field reference, its links and the man page."""

import os
import re
import subprocess

import pytest
from project import BUILD, CANPEEL, ROOT, canpeel, tool

PAGES = [ROOT / "README.md", ROOT / "captures/README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = ("decode", "stats", "convert", "signals", "check")


def examples(page):
    """Each `$ command` of the console blocks, with the lines shown after it."""
    for block in re.findall(r"^```console\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M):
        yield from re.findall(r"^\$ ((?:.*(?:\\|\|)\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.M)


def pattern_of(shown):
    """A line of `...` stands for any lines, and `...` within a line for any text. Runs of blanks are all alike."""
    return "".join(r"(?:.*\n)*?" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
                   for line in tidy(shown).splitlines())


def tidy(text):
    return "".join(" ".join(line.split()) + "\n" for line in text.splitlines())


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_examples(page, tmp_path):
    programs = tmp_path / "bin"
    programs.mkdir()
    (programs / "canpeel").symlink_to(CANPEEL)
    (programs / "tshark").symlink_to(ROOT / "scripts/tshark-with-plugin")
    work = tmp_path / "work"
    work.mkdir()
    subprocess.run(["cp", "-r", ROOT / "captures", work], check=True)
    environment = {**os.environ, "PATH": f"{programs}:{os.environ['PATH']}", "HOME": str(tmp_path), "TZ": "UTC",
                   "CANPEEL_BUILD": str(BUILD), "LC_ALL": "C.UTF-8"}
    for command, shown in examples(page):
        if "tshark" in command and not (BUILD / "canpeel.so").exists():
            pytest.skip("the plugin is not built")
        done = subprocess.run(["bash", "-c", command], cwd=work, env=environment, encoding="utf-8", timeout=120,
                              stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        assert re.fullmatch(pattern_of(shown), tidy(done.stdout)), f"$ {command}\n{done.stdout[:3000]}"


def test_a_wrong_example_would_fail():
    assert re.fullmatch(pattern_of("a\n...\nd ... f\n"), "a\nb\nc\nd e f\n")
    assert not re.fullmatch(pattern_of("a\n...\nd\n"), "a\nb\nc\n")


def test_the_field_reference_is_current():
    generated = subprocess.run([tool("field_reference")], capture_output=True, check=True).stdout
    assert (ROOT / "docs/fields.md").read_bytes() == generated, "run: build/tests/field_reference > docs/fields.md"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def flags_of(command):
    lists = re.findall(r"^  -[a-z, -]*", canpeel(command, "--help").stdout, re.M)
    return set(re.findall(r"--[a-z-]+", " ".join(lists)))


def flags_in_man_page(heading):
    source = (ROOT / "packaging/canpeel.1.in").read_text().replace("\\-", "-")
    return set(re.findall(r"--[a-z-]+", re.search(rf"^\.S[SH] {heading}\n(.*?)^\.S[SH] ", source, re.S | re.M)[1]))


@pytest.mark.parametrize("command", COMMANDS)
def test_the_man_page_has_every_flag(command):
    assert flags_in_man_page(command) | flags_in_man_page("OPTIONS") == flags_of(command)


def complete(*words):
    script = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _canpeel; echo "${COMPREPLY[@]}"'
    return subprocess.run(["bash", "-c", script, ROOT / "packaging/canpeel.bash", CANPEEL, *words], text=True,
                          capture_output=True, check=True).stdout.split()


def test_completion():
    assert set(complete("")) == {*COMMANDS, "options", "--help", "--version"}
    for command in COMMANDS:
        assert set(complete(command, "--")) == flags_of(command)
    assert complete("convert", "--to", "=", "m") == ["mf4"]
    assert complete("signals", "--to", "=") == complete("signals", "--to", "")
    assert complete("decode", "-o", "mach") == ["mach.mode:", "mach.ports:"]


@pytest.mark.parametrize("command, flag", [("convert", "--to"), ("signals", "--to"), ("convert", "--proto")])
def test_completion_offers_what_a_refusal_lists(command, flag):
    refusal = subprocess.run([CANPEEL, command, flag, "x", "-w", "-", ROOT / "captures/canmod/classic-carrier.log"],
                             text=True, capture_output=True).stderr
    listed = re.search(r"(?:choose|one of) (.*)", refusal)[1]
    assert set(complete(command, flag, "")) == set(re.split(", | or ", listed))
