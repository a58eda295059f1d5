"""The fields of `tshark -2` are the decoder's records, on every capture of the project."""

import collections
import functools
import json
import math

import pytest

import project
import shark

# All other captures need no option.
OPTIONS = {
    "spec-examples.log": ["canmod.tunnels:0x010/0x011"],
    "odd-senders-and-bad-payloads.log": ["canmod.mode:on"],
    "two-gateways-other-ports.pcap": ["mach.ports:9001,9100-9102"],
    "usb-com-port.pcapng": ["mach.mode:on"],
    "names.log": [f"thingset.names:{project.CAPTURES / 'thingset' / 'names.json'}"],
    "show-secrets.log": ["shv.show_secrets:true"],
}
WIRESHARKS_OWN_KEYS = ("frame", "time", "proto")


@functools.cache
def decoded(capture):
    return project.records(*shark.options(*OPTIONS.get(capture.name, [])), capture)


@functools.cache
def field_names():
    """Of all captures, so that a field which one of them should not have is noticed."""
    records = [record for capture in shark.captures() for record in decoded(capture)]
    return sorted({f"{record['proto']}.{key}" for record in records for key in record
                   if key not in WIRESHARKS_OWN_KEYS})


def is_same(value, shown):
    if isinstance(value, bool):
        return shown in (str(value), str(int(value)), json.dumps(value))
    if isinstance(value, str) and shown in (value, ":".join(value[i:i + 2] for i in range(0, len(value), 2))):
        return True
    try:
        parsed = int(shown, 16) if shown.startswith("0x") else json.loads(shown)
    except ValueError:
        return False
    return math.isclose(value, parsed, abs_tol=1e-12) if isinstance(value, float) else value == parsed


def expected_fields(capture):
    """By packet number and field, the values in order."""
    expected = collections.defaultdict(list)
    for record in decoded(capture):
        for key, value in record.items():
            if key not in WIRESHARKS_OWN_KEYS and (key, value) != ("data", ""):
                expected[record["frame"], f"{record['proto']}.{key}"].append(value)
    return expected


@pytest.mark.parametrize("capture", shark.captures(), ids=lambda path: f"{path.parent.name}/{path.name}")
def test_fields_are_the_decoders_records(capture):
    expected = expected_fields(capture)
    assert expected or capture.name == "http-on-8001.pcap"
    packets = shark.fields(capture, field_names(), *shark.options(*OPTIONS.get(capture.name, [])))
    for number, packet in enumerate(packets, 1):
        for name in field_names():
            wanted = expected.pop((number, name), [])
            assert len(wanted) == len(packet[name]) and all(map(is_same, wanted, packet[name])), \
                f"packet {number}: {name} is {packet[name]}, not {wanted}"
    assert not expected


def test_the_short_comparison_for_other_systems(tmp_path):
    (tmp_path / "tshark").symlink_to(shark.LAUNCHER)
    path = f"{tmp_path}:{project.BUILD}:{shark.ENVIRONMENT['PATH']}"
    command = [project.ROOT / "scripts/compare-programs", shark.NESTED]
    assert shark.run(command, PATH=path).stdout == ""
    (tmp_path / ".config/wireshark").mkdir(parents=True)
    (tmp_path / ".config/wireshark/preferences").write_text("shv.mode: off\n")
    assert "shv.kind differs" in shark.run(command, status=1, PATH=path, HOME=str(tmp_path)).stdout
