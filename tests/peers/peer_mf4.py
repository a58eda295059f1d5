# SPDX-License-Identifier: GPL-2.0-or-later
"""MF4 as asammdf reads it."""

from xml.etree import ElementTree

import asammdf
import pytest

from project import CAPTURES, canpeel, records
from signal_support import random_log


def test_asammdf_reads_every_frame(tmp_path):
    log = tmp_path / "in.log"
    random_log(log, 20_000)
    canpeel("convert", log, "-w", tmp_path / "out.mf4")
    wanted = [record for record in records("--all", log) if not record["rtr"]]
    with asammdf.MDF(tmp_path / "out.mf4") as mdf:
        frames = mdf.get("CAN_DataFrame")
        start = mdf.header.start_time.timestamp()
    columns = [frames.samples[f"CAN_DataFrame.{name}"] for name in ("ID", "IDE", "EDL", "DataLength", "DataBytes")]
    assert [(can_id, bool(ext), bool(fd), bytes(data[:length]).hex()) for can_id, ext, fd, length,
            data in zip(*columns)] \
        == [(record["id"], record["ext"], record["fd"], record["data"]) for record in wanted]
    assert list(frames.timestamps + start) == pytest.approx([record["time"] for record in wanted], abs=1e-6)


def test_asammdf_decodes_it_as_bus_logging(tmp_path):
    log, dbc = CAPTURES / "signals/drive.log", tmp_path / "truck.dbc"
    # This asammdf matches a J1939 message by its source address too.
    dbc.write_text((CAPTURES / "signals/truck.dbc").read_text().replace(str(0x8CF004FE), str(0x8CF00400)))
    canpeel("convert", log, "-w", tmp_path / "out.mf4")
    with asammdf.MDF(tmp_path / "out.mf4") as mdf:
        speeds = mdf.extract_bus_logging({"CAN": [(dbc, 13)]}).get("EngineSpeed").samples
    rows = canpeel("signals", "--dbc", dbc, "-s", "EEC1.EngineSpeed", "-w", "-", "--to", "csv", log).stdout.splitlines()
    assert list(speeds) == [float(row.split(",")[4]) for row in rows[1:]] != []


def test_asammdf_finds_the_names_in_the_header(tmp_path):
    canpeel("convert", CAPTURES / "canmod/classic-carrier.log", "--rename", "S2=<a&b>", "-w", tmp_path / "out.mf4")
    with asammdf.MDF(tmp_path / "out.mf4") as mdf:
        names = {e.get("name"): e.text for e in ElementTree.fromstring(mdf.header.comment).iter("e")}
    assert names["channel 12"] == "<a&b>"
