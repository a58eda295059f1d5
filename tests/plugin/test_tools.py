"""Export Objects, the table of DBC files, the filters of response time rows, and the profile."""

import csv
import random
import re
import subprocess

import pytest

import project
import shark
import wire

IMAGE = random.Random(1).randbytes(500) + b"password\0\0\0"
ON = shark.options("shv.mode:on", "thingset.mode:on")


def string(text):
    return bytes([0x86, len(text)]) + text.encode()


def blob(data):
    return bytes([0x85, len(data)]) + data


def shv_requests(*calls):
    """The frames of (path, method, packed parameter), from node 0x10 to node 0x01."""
    frames = []
    for number, (path, method, parameter) in enumerate(calls, 1):
        whole = (b"\x01\x8b\x41\x41\x48" + bytes([0x40 + number]) + b"\x49" + string(path) + b"\x4a" + string(method)
                 + b"\xff\x8a\x41" + parameter + b"\xff")
        for start in range(0, len(whole), 62):
            data = bytes([0x01, (start + 62 >= len(whole)) << 7 | len(frames) % 128]) + whole[start:start + 62]
            size = next(size for size in wire.FD_LENGTHS if size >= len(data))
            frames.append(wire.Frame(0x610 if start else 0x710, data.ljust(size, b"\0"), fd=True))
    return frames


def thingset_exec(path, argument):
    return wire.thingset(0x01, 0x0A, bytes([0x02, 0x60 + len(path)]) + path.encode() + b"\x81" + argument)


def export(capture, protocol, *settings):
    """The exported files' contents, by name in order."""
    folder = capture.parent / f"objects-{len(list(capture.parent.iterdir()))}"
    shark.tshark("-2", "-q", "-r", capture, *ON, *shark.options(*settings), "--export-objects", f"{protocol},{folder}")
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def test_the_manuals_commands_join_an_image(tmp_path):
    calls = []
    for start in range(0, len(IMAGE), 40):
        calls += [("fw", "write", b"\x88\x40" + blob(IMAGE[start:start + 40]) + b"\xff"), ("log", "write", blob(b"x"))]
    wire.write_frames(tmp_path / "update.log", shv_requests(*calls))
    commands = re.search(r"```sh\n(.*?)```", (project.ROOT / "docs/wireshark-tools.md").read_text(), re.S)[1]
    script = f'tshark() {{ "{shark.LAUNCHER}" -o shv.mode:on "$@"; }}\n{commands}'
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=shark.ENVIRONMENT, check=True)
    assert (tmp_path / "image.bin").read_bytes() == IMAGE


def test_shv_chains_paths_and_secrets(tmp_path):
    login = b"\x89" + string("password") + blob(b"secret") + string("../key") + blob(b"public") + b"\xff"
    capture = wire.write_frames(tmp_path / "in.pcapng", shv_requests(
        ("../../a\\b", "write", b"\x8f\x02ab\x03cde\x00"), ("", "login", login), ("fw", "write", blob(b""))), "../can")
    found = export(capture, "shv")
    assert sorted(found.values()) == [b"abcde", b"public"]
    assert all(re.fullmatch(r"0x10-0x01-[\w-]+\.bin", name) for name in found)
    assert sorted(export(capture, "shv", "shv.show_secrets:true").values()) == [b"abcde", b"public", b"secret"]


def test_thingset_pieces_in_one_tunnel_packet_and_secrets(tmp_path):
    pieces = [IMAGE[start:start + 4] for start in range(0, 48, 4)]
    frames = [frame for piece in pieces for frame in thingset_exec("DFU/xWrite", b"\x44" + piece)]
    frames += thingset_exec("DFU/xWrite", b"\x5f\x42ab\x41c\xff")
    capture = wire.write_gateway(tmp_path / "in.pcapng", frames, thingset_exec("xAuth", b"\x46secret"))
    assert b"".join(export(capture, "thingset", "mach.mode:on").values()) == IMAGE[:48] + b"abc"
    assert b"secret" in export(capture, "thingset", "mach.mode:on", "thingset.show_secrets:true").values()


def write_dbc(path, message, factor=1):
    path.write_text(f'BO_ 256 {message}: 8 Node\n SG_ Speed : 0|8@1+ ({factor},0) [0|0] "" Node\n')
    return path


def dbc_row(bus, path):
    return f'uat:canpeel_dbc_files:"{bus}","{path}"'


@pytest.fixture(name="drive")
def drive_fixture(tmp_path):
    return wire.write_frames(tmp_path / "in.pcapng", [wire.Frame(0x100, bytes([7] * 8))])


def test_the_dbc_table_adds_to_the_preference(drive, tmp_path):
    listed = tmp_path / "listed.dbc"
    listed.write_text(write_dbc(listed, "Listed").read_text().replace("256", "257"))
    capture = wire.write_frames(drive, [wire.Frame(0x100, bytes([7] * 8)), wire.Frame(0x101, bytes([9] * 8))])
    settings = shark.options(dbc_row("can1", write_dbc(tmp_path / "other.dbc", "Other")),
                             dbc_row("", tmp_path / "missing.dbc"),
                             dbc_row("can0", write_dbc(tmp_path / "a=b, c.dbc", "Own")), f"signals.dbc:{listed}")
    names = [f"-esignals.{message}.Speed" for message in ("Own", "Listed", "Other")]
    done = shark.tool("tshark", "-r", capture, *settings, "-Tfields", *names)
    assert done.stdout == "7\t\t\n\t9\t\n"
    assert done.stderr.count("row 2 is ignored") == 1 and "missing.dbc" in done.stderr


def test_only_a_change_of_the_table_replaces_a_field(drive, tmp_path):
    def speeds(condition):
        ask("load", file=str(drive))
        return len(ask("frames", filter=f"signals.Drive.Speed == {condition}"))

    dbc = write_dbc(tmp_path / "car.dbc", "Drive")
    (tmp_path / "canpeel_dbc_files").write_text(f'"","{dbc}"\n')
    columns = 'gui.column.format: "Speed", "%Cus:signals.Drive.Speed:0:R"\n'
    with shark.sharkd_dialogue(tmp_path, columns) as ask:
        assert speeds(7) == 1
        dbc.write_text(dbc.read_text() + 'VAL_ 256 Speed 1 "Slow";\n')
        ask("load", file=str(drive))
        assert "7" in ask("frames")[0]["c"][0]
    # Unlike the GUI, sharkd keeps its compiled columns when fields change, so this session has no custom column.
    with shark.sharkd_dialogue(tmp_path, "") as ask:
        assert speeds(7) == 1
        write_dbc(dbc, "Drive", 0.5)
        ask("setconf", name="uat:canpeel_dbc_files", value=f'"can9","{dbc}"')
        assert speeds(3.5) == 1


def test_a_response_time_row_leads_to_its_packets(tmp_path):
    exchanges = [(0x0C, b"?Mute", None), (0x0A, b"?Bat", b":85 1"), (0x0B, b"?Solar", b":85 2"),
                 (0x0B, b"?Bat", b":85 3")]
    frames = []
    for node, request, response in exchanges:
        frames += wire.thingset(0x01, node, request) + (wire.thingset(node, 0x01, response) if response else [])
    capture = wire.write_frames(tmp_path / "in.pcapng", frames)
    with shark.sharkd_dialogue(tmp_path, "thingset.mode: on\n") as ask:
        ask("load", file=str(capture))
        ask("frame", frame=5, proto=True)
        tables = ask("tap", tap0="srt:thingset")["taps"][0]["tables"]
        found = {row["n"]: [packet["num"] for packet in ask("frames", filter=f"{table['f']}=={row['idx']}")]
                 for table in tables for row in table["r"]}
    assert found == {"GET Bat": [2, 3, 6, 7], "GET Solar": [4, 5], "0x0A@can0": [2, 3], "0x0B@can0": [4, 5, 6, 7]}
    solar = next(row["idx"] for row in tables[0]["r"] if row["n"] == "GET Solar")
    packets = shark.fields(capture, [], *ON, "-Y", f"thingset.srt.request == {solar}")
    assert shark.values(packets, "frame.number") == ["4", "5"]


def test_a_rows_colour_is_that_of_its_protocol():
    lines = shark.tshark("-2", "-C", "canpeel", "--color", "-r", shark.NESTED, "-Tfields", "-e_ws.col.Protocol",
                         "-eframe.coloring_rule.name").splitlines()
    rows = {(protocol, rule.split()[0]) for protocol, rule in (line.split("\t") for line in lines) if rule}
    assert {row for row in rows if row[1] in ("ThingSet", "SHV")} == {("ThingSet", "ThingSet"), ("SHV", "SHV")}


def test_a_plain_frame_has_its_bus_and_id(drive):
    assert re.search(r" can0 +100 ", shark.tshark("-C", "canpeel", "-r", drive))


def test_the_graphs_have_nine_columns_and_valid_filters():
    graphs = list(csv.reader((project.ROOT / "plugin/profile/io_graphs").read_text().splitlines()[1:]))
    assert {len(graph) for graph in graphs} == {9}
    conditions = [f"({text})" for graph in graphs for text in (graph[2], graph[6]) if text]
    assert shark.tshark("-r", shark.NESTED, "-Y", " || ".join(conditions))
