"""One table of spellings of BUS, on every place that takes one: see docs/command-line.md#buses."""

import json

import pytest

import shark
import wire
from project import canpeel

CAN0, CAN1 = "eth0/192.0.2.100:CAN0", "eth0/192.0.2.100:CAN1"
S1, S2 = CAN0 + "/010:S1", CAN0 + "/010:S2"
# Each bus has frames of one ID of its own.
FIRST_ID = 0x18FEF100
IDS = {bus: FIRST_ID + number for number, bus in enumerate([CAN0, CAN1, S1, S2])}

SPELLINGS = {S2.upper(): {S2}, "010:S2": {S2}, "s2": {S2}, "CAN0": {CAN0}, "S?": {S1, S2}, "*1": {CAN1, S1},
             "S2,CAN1": {S2, CAN1}, "S9": set(), "can0": set()}


@pytest.fixture(scope="module", name="folder")
def folder_fixture(tmp_path_factory):
    folder = tmp_path_factory.mktemp("buses")
    messages = []
    for number in range(6):
        frames = {bus: wire.Frame(can_id, bytes([number] * 8), ext=True) for bus, can_id in IDS.items()}
        messages += map(wire.mach_receive, [frames[CAN0], *wire.canmod([(1, frames[S1])], [(2, frames[S2])])])
        messages.append(wire.mach_receive(frames[CAN1], channel=1))
    wire.write_packets(folder / "in.pcapng", wire.ETHERNET, [wire.ethernet(wire.udp(each)) for each in messages])
    (folder / "all.dbc").write_text("".join(
        f'BO_ {can_id | 1 << 31} M{can_id}: 8 N\n SG_ S : 0|8@1+ (1,0) [0|0] "" N\n' for can_id in IDS.values()))
    return folder


def with_ids(ids):
    return {bus for bus, can_id in IDS.items() if can_id in ids}


def run(folder, *arguments):
    """The exit status, and the lines of JSON."""
    done = canpeel(*arguments, folder / "in.pcapng", status=None)
    return done.returncode, [json.loads(line) for line in done.stdout.splitlines()]


def by_selection(folder, spelling):
    status, records = run(folder, "decode", "--json", "--bus", spelling)
    return status, with_ids({record["id"] for record in records})


def by_rename(folder, spelling):
    status, records = run(folder, "convert", "-w", "-", "--to", "jsonl", "--rename", f"{spelling}=new")
    return status, with_ids({record["id"] for record in records if record["bus"].startswith("new")})


def by_dbc(folder, spelling):
    status, records = run(folder, "decode", "--json", "--dbc", f"{spelling}={folder / 'all.dbc'}")
    return status, {record["bus"] for record in records if record["proto"] == "signals"}


def by_bitrate(folder, spelling):
    def loaded(buses):
        return {name for bus in buses for name in [bus["bus"]] * ("bitrate" in bus) + [*loaded(bus.get("buses", []))]}

    status, [report] = run(folder, "stats", "--json", "--bitrate", f"{spelling}=500k")
    return status, loaded(report["buses"])


def by_rule(folder, rule):
    """`rule` gives a rule that passes only if it has met that bus."""
    (folder / "each.txt").write_text("".join(rule(bus) + "\n" for bus in IDS))
    _, [verdict] = run(folder, "check", "--json", "--rules", folder / "each.txt")
    return {bus for bus, check in zip(IDS, verdict["checks"]) if check["passed"]}


def by_preferences(folder, spelling):
    """The buses of signals.dbc, in which a comma begins the next file, and those of canpeel.decode_as."""
    files = ",".join(f"{bus}={folder / 'all.dbc'}" for bus in spelling.split(","))
    options = shark.options(f"signals.dbc:{files}", f"canpeel.decode_as:{spelling}=j1939")
    packets = shark.fields(folder / "in.pcapng", ["signals.name", "j1939.src_addr"], *options)
    return (with_ids({int(name[1:]) for name in shark.values(packets, "signals.name")}),
            with_ids({FIRST_ID + int(source) for source in shark.values(packets, "j1939.src_addr")}))


def and_inside(buses):
    return {bus for bus in IDS if bus.startswith(tuple(buses))}


@pytest.mark.parametrize("spelling, named", SPELLINGS.items(), ids=SPELLINGS)
def test_a_spelling_names_the_same_buses_everywhere(folder, spelling, named):
    status = 0 if named else 2
    assert by_selection(folder, spelling) == by_rename(folder, spelling) == (status, and_inside(named))
    assert by_bitrate(folder, spelling) == (status, named)
    assert by_dbc(folder, spelling) == (status, named)
    assert by_preferences(folder, spelling) == (named, named)

    in_rules = {CAN0} if spelling == "can0" else named
    assert by_rule(folder, lambda bus: f"require id={IDS[bus]} bus={spelling}") == and_inside(in_rules)
    assert by_rule(folder, lambda bus: f"max-load 100% bitrate 1M over 1s bus={spelling} bus={bus}") == in_rules


def test_dbc_needs_each_bus_of_a_list(folder):
    done = canpeel("decode", "--dbc", f"S2,S9={folder / 'all.dbc'}", folder / "in.pcapng", status=2)
    assert "--dbc: no bus is called S9;" in done.stderr and "called S2" not in done.stderr


def test_the_hint_at_an_unused_dbc_file_names_its_bus(folder):
    path = folder / "s2.dbc"
    path.write_text(f'BO_ {IDS[S2] | 1 << 31} Only: 8 N\n SG_ S : 0|8@1+ (1,0) [0|0] "" N\n')
    (folder / "can0.log").write_text("(1.0) can0 123#00\n(1.1) S2 18FEF103#00\n")
    done = canpeel("decode", "--dbc", f"can0,S2={path}", folder / "can0.log")
    assert "Only: S 0" in done.stdout
    assert [line.partition("no frame ")[2] for line in done.stderr.splitlines() if "no frame " in line] \
        == [f"matches a message of {path} on can0"]


@pytest.mark.parametrize("first", ["other.dbc", "one,two.dbc", "one,two=three.dbc"])
def test_dbc_takes_no_file_for_a_bus(folder, first):
    (folder / first).write_text(f'BO_ {IDS[CAN1] | 1 << 31} Other: 8 N\n SG_ S : 0|8@1+ (1,0) [0|0] "" N\n')
    assert by_dbc(folder, f"{folder / first},S2") == (0, {CAN1, S2})
