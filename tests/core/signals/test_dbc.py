# SPDX-License-Identifier: GPL-2.0-or-later
"""DBC files: values against canmatrix, untidy files, and limits."""

import itertools
import math

import canmatrix.formats
import pytest

from check_support import SAVED_AS, write_log
from project import canpeel, records
from signal_support import MIXED, listed, random_log

HEAD = "BO_ 256 M: 8 A\n"


def signal(name, layout="0|8@1+"):
    return f' SG_ {name} : {layout} (1,0) [0|0] "" B\n'


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "run.log", [(0, "100#0102030405060708")])


def test_values_are_those_of_canmatrix(tmp_path):
    frames = random_log(tmp_path / "run.log", 600)
    matrix = canmatrix.formats.loadp_flat(str(MIXED), dbcImportEncoding="utf-8")
    ours = records("--dbc", MIXED, tmp_path / "run.log")
    assert len(ours) == len(frames)
    for (number, data), record in zip(frames, ours):
        theirs = next(frame for frame in matrix.frames if frame.arbitration_id.id == number).decode(data)
        assert set(record["values"]) == set(theirs)
        for name, value in record["values"].items():
            wanted = theirs[name].phys_value
            if isinstance(value, int):
                assert value == wanted
            else:
                assert math.isclose(value, wanted, rel_tol=1e-12) if math.isfinite(wanted) else value is None


def test_a_whole_value_is_exact_whenever_it_fits_64_bits(tmp_path):
    raws = [0, 1, 2**62, 2**63 - 1, 2**63, 2**63 + 1, 2**64 - 1]
    scalings = list(itertools.product("+-", [1, -1, 2, -2**63], [0, -1, 2**63 - 1, -2**63]))
    lines = [f' SG_ S{n} : 0|64@1{sign} ({factor},{offset}) [0|0] "" B\n'
             for n, (sign, factor, offset) in enumerate(scalings)]
    (tmp_path / "a.dbc").write_text(HEAD + "".join(lines))
    log = write_log(tmp_path / "run.log", [(0, "100#" + raw.to_bytes(8, "little").hex()) for raw in raws])
    for raw, record in zip(raws, records("--dbc", tmp_path / "a.dbc", log), strict=True):
        for value, (sign, factor, offset) in zip(record["values"].values(), scalings, strict=True):
            exact = (raw - 2**64 if sign == "-" and raw >= 2**63 else raw) * factor + offset
            if -2**63 <= exact < 2**64:
                assert isinstance(value, int) and value == exact
            else:
                assert isinstance(value, float) and math.isclose(value, exact)


@pytest.mark.parametrize("form", [*sorted(set(SAVED_AS) - {"upper", "lower"}), "windows-1252"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, form):
    random_log(tmp_path / "run.log", 60)
    save = SAVED_AS.get(form, lambda text: text.encode("cp1252"))
    (tmp_path / "saved.dbc").write_bytes(save(MIXED.read_text(encoding="utf-8")))
    assert listed("--dbc", tmp_path / "saved.dbc", tmp_path / "run.log") == listed("--dbc", MIXED, tmp_path / "run.log")


@pytest.mark.parametrize("slip", [signal("Bad", "0|0@1+"), signal("Bad", "0|65@1+"), " SG_ Bad : 0|8@1+ (1;0)\n",
                                  signal("Bad m1"), signal("Bad").replace("SG_", "SG")])
def test_a_slip_costs_only_its_statement(tmp_path, log, slip):
    (tmp_path / "a.dbc").write_text(HEAD + signal("Before") + slip + signal("After", "8|8@1+"))
    done = canpeel("decode", "--json", "--dbc", tmp_path / "a.dbc", log)
    assert '"values":{"Before":1,"After":2}' in done.stdout and "a.dbc: line 3: " in done.stderr


@pytest.mark.parametrize("end", ["\n", ";\n"])
@pytest.mark.parametrize("slip", ["BO 257 N: 8 A", "bo_ 257 N: 8 A", "B0_ 257 N: 8", "BO_ x N: A", "BO_ 257 N 8 A"])
def test_the_signals_of_a_bad_message_go_to_no_other(tmp_path, log, slip, end):
    (tmp_path / "a.dbc").write_text(HEAD + signal("Own").rstrip() + end + slip + "\n" + signal("Other", "8|8@1+"))
    done = canpeel("decode", "--json", "--dbc", tmp_path / "a.dbc", log)
    assert '"values":{"Own":1}' in done.stdout and done.stderr.count("a.dbc: line ") == 1 and "line 3: " in done.stderr


@pytest.mark.parametrize("make, complaint", [
    (lambda: HEAD + " " * (64 << 20), "64 MiB"),
    (lambda: "".join(f"BO_ {2**31 + n} M{n}: 8 A\n" for n in range(100_001)), "100000 messages"),
    (lambda: HEAD + signal("S M") + signal("V m0") + "SG_MUL_VAL_ 256 V S " + "1-1, " * 5000 + "2-2;\n", "4096"),
    (lambda: "just a text\n", "BO_"),
], ids=["size", "messages", "ranges", "no-message"])
def test_a_file_past_a_limit_is_refused(tmp_path, log, make, complaint):
    (tmp_path / "a.dbc").write_text(make())
    said = canpeel("signals", "--dbc", tmp_path / "a.dbc", log, status=2).stderr
    assert "a.dbc" in said and complaint in said


@pytest.mark.parametrize("line", ["BO_ x\n", 'CM_ \\"\n'])
def test_millions_of_bad_statements_end(tmp_path, log, line):
    (tmp_path / "a.dbc").write_text(HEAD + signal("Before") + line * 3_000_000)
    assert '"Before":1' in canpeel("decode", "--json", "--dbc", tmp_path / "a.dbc", log).stdout


def test_a_file_that_matches_nothing_is_reported(log):
    assert "no bus with traffic is called S9" in canpeel("signals", "--dbc", f"S9={MIXED}", log, status=2).stderr


def test_a_file_given_as_a_capture_is_told_apart(tmp_path, log):
    (tmp_path / "a.dbc").write_text('VERSION ""\n' + HEAD)
    assert "--dbc" in canpeel("signals", tmp_path / "a.dbc", log, status=2).stderr


def labelled(label, unit=""):
    return HEAD + signal("S").replace('""', f'"{unit}"') + f'VAL_ 256 S 1 "{label}";\n'


@pytest.mark.parametrize("name", ["Pump, rev 2.dbc", "Packs, 2026/a.dbc", "rev=2.dbc", "a=b,c=d/e, f.dbc"])
def test_a_path_that_names_a_file_is_that_file(tmp_path, log, name):
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(HEAD + signal("S"))
    other = tmp_path / "other.dbc"
    other.write_text("BO_ 257 N: 8 A\n")
    for flags in (["--dbc", path], ["--dbc", f"can0={path}", "--dbc", other], ["-o", f"signals.dbc:{other},{path}"]):
        assert records(*flags, log)[0]["values"] == {"S": 1}
    rules = tmp_path / "own.rules"
    rules.write_text(f"option signals.dbc:{name},other.dbc\nrequire signal=M.S value=1\n")
    canpeel("check", "--rules", rules, log)
    canpeel("check", "--update", "--dbc", path, "--dbc", other, log)
    assert "1 record" in canpeel("check", "-v", log).stdout


# In cp932 the last byte of this label is a backslash, which would escape the closing quote.
@pytest.mark.parametrize("encoding, label", [("gbk", "断开"), ("cp932", "可能"), ("windows-1252", "5 €")])
def test_an_encoding_is_named_before_or_after_its_file(tmp_path, log, encoding, label):
    (tmp_path / "a.dbc").write_bytes(labelled(label).encode(encoding))
    settings = [f"signals.dbc:{tmp_path / 'a.dbc'}", f"signals.encoding:{encoding}"]
    for first, second in (settings, reversed(settings)):
        done = canpeel("decode", "--json", "-o", first, "-o", second, log)
        assert f'"labels":{{"S":"{label}"}}' in done.stdout and "a.dbc" not in done.stderr


def test_the_default_encoding_is_reported_only_where_it_shows(tmp_path, log):
    path = tmp_path / "a.dbc"
    (tmp_path / "own.rules").write_text("require signal=M.S\n")
    for text, count in [(labelled("zu", "°C"), 1), (labelled("läuft"), 1), (labelled("zu") + 'CM_ "ä";\n', 0)]:
        path.write_bytes(text.encode("cp1252"))
        said = canpeel("check", "--strict", "--rules", tmp_path / "own.rules", "--dbc", path, log).stderr
        assert said.count("a.dbc") == said.count("signals.encoding") == count


@pytest.mark.parametrize("content, flags", [
    (b"\xef\xbb\xbf// \xe4\n" + labelled("断开").encode(), []),
    (b"// \xff\n" + labelled("断开").encode("gbk"), ["-o", "signals.encoding:gbk"]),
    (("// \ud800\n" + labelled("断开")).encode("utf-16", "surrogatepass"), []),
    (labelled("断开").encode(), ["-o", "signals.encoding:gbk"]),
], ids=["utf-8", "gbk", "utf-16", "utf-8-despite-the-option"])
def test_a_stray_byte_or_option_spoils_no_other_text(tmp_path, log, content, flags):
    (tmp_path / "a.dbc").write_bytes(content)
    assert records(*flags, "--dbc", tmp_path / "a.dbc", log)[0]["labels"] == {"S": "断开"}


def test_an_unknown_encoding_is_refused(log):
    assert "klingon" in canpeel("decode", "-o", "signals.encoding:klingon", log, status=2).stderr


def test_a_rule_file_may_name_the_encoding_after_the_file(tmp_path):
    (tmp_path / "a.dbc").write_bytes('BO_ 1 M: 1 X\n SG_ S : 0|8@1+ (1,0) [0|0] "度" X\n'.encode("gbk"))
    (tmp_path / "a.log").write_text("(1.0) can0 001#05\n")
    rules = tmp_path / "a.rules"
    rules.write_text("option signals.dbc:a.dbc\nrequire signal=M.S\n")
    assert "signals.encoding" in canpeel("check", "--strict", tmp_path / "a.log").stderr
    rules.write_text("option signals.dbc:a.dbc\noption signals.encoding:gbk\nrequire signal=M.S unit=度\n", "utf-8")
    assert canpeel("check", "--strict", tmp_path / "a.log").stderr == ""
