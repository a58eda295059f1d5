# SPDX-License-Identifier: GPL-2.0-or-later
"""Parquet as pyarrow, pandas and DuckDB read it, and DBC values against cantools."""

import math
import os
import re
import subprocess
from decimal import Decimal

import cantools
import duckdb
import pandas
import pyarrow.compute
import pyarrow.parquet
import pytest

from check_support import message, request, write_log
from project import CANPEEL, CAPTURES, ROOT, canpeel, records
from signal_support import MIXED, random_log, rows


def as_typed(row):
    return {"time": int(Decimal(row["time"]) * 10**9), "bus": row["bus"],
            "node": int(row["node"]) if row["node"] else None,
            "signal": row["signal"], "value": float(row["value"]) if row["value"] else None, "unit": row["unit"],
            "label": row["label"].removeprefix("'") or None, "suspect": row["suspect"] == "true", "file": row["file"]}


@pytest.fixture
def inputs(tmp_path):
    random_log(tmp_path / "a.log", 120_000)
    return ("--dbc", MIXED, tmp_path / "a.log", CAPTURES / "thingset/text-requests.log")


def test_parquet_holds_what_csv_does(tmp_path, inputs):
    path = tmp_path / "a.parquet"
    canpeel("signals", *inputs, "-w", path)
    wanted = [as_typed(row) for row in rows(*inputs)]
    assert pyarrow.parquet.ParquetFile(path).num_row_groups > 1
    table = pyarrow.parquet.read_table(path)
    assert table.set_column(0, "time", table["time"].cast("int64")).to_pylist() == wanted
    assert str(pandas.read_parquet(path)["time"].dtype) == "datetime64[ns, UTC]"
    found = duckdb.execute("select epoch_ns(time), * exclude (time) from read_parquet(?)", [str(path)]).fetchall()
    assert found == [tuple(row.values()) for row in wanted]


def test_a_wide_parquet_holds_what_csv_does(tmp_path, inputs):
    canpeel("signals", *inputs, "--every", "5ms", "-w", tmp_path / "a.parquet")
    table = pyarrow.parquet.read_table(tmp_path / "a.parquet")
    wanted = rows(*inputs, "--every", "5ms")
    assert table.column_names == list(wanted[0]) and len(table.column_names) > 15
    for name in table.column_names[1:]:
        kind = str if table[name].type == "string" else float
        assert table[name].to_pylist() == [kind(row[name]) if row[name] else None for row in wanted]


@pytest.mark.parametrize("flags", [(), ("--time-unit", "us"), ("--every", "1ms")])
def test_statistics_are_those_of_each_row_group(tmp_path, inputs, flags):
    canpeel("signals", *inputs, *flags, "-w", tmp_path / "a.parquet")
    file = pyarrow.parquet.ParquetFile(tmp_path / "a.parquet")
    assert file.num_row_groups > 1
    for group in range(file.num_row_groups):
        for index, column in enumerate(file.read_row_group(group).columns):
            stated = file.metadata.row_group(group).column(index).statistics
            assert stated.null_count == column.null_count
            assert {"min": stated.min, "max": stated.max} == pyarrow.compute.min_max(column).as_py()


def test_duckdb_skips_the_row_groups_outside_a_span(tmp_path):
    """The first row group is wiped, so only a query that skips it can succeed."""
    path = tmp_path / "a.parquet"
    random_log(tmp_path / "a.log", 120_000)
    canpeel("signals", "--dbc", MIXED, tmp_path / "a.log", "--time-unit", "us", "-w", path)
    last = pyarrow.parquet.read_table(path)["time"][-1].as_py()
    query = f"select count(*), min(value) from '{path}' where time >= timestamptz '{last}' - interval 1 second"
    wanted = duckdb.connect().execute(query).fetchall()
    with path.open("r+b") as file:
        file.write(b"PAR1" + bytes(1000))
    assert duckdb.connect().execute(query).fetchall() == wanted and wanted[0][0] > 1000
    with pytest.raises(duckdb.Error):
        duckdb.connect().execute(query.replace(">=", "<=")).fetchall()


def test_microseconds_are_the_same_times(tmp_path, inputs):
    for unit in ("ns", "us"):
        canpeel("signals", *inputs, "--time-unit", unit, "-w", tmp_path / f"{unit}.parquet")
    fine, coarse = (pyarrow.parquet.read_table(tmp_path / f"{unit}.parquet") for unit in ("ns", "us"))
    assert str(coarse["time"].type) == "timestamp[us, tz=UTC]" and coarse.cast(fine.schema) == fine


def test_a_footer_that_was_spooled_is_whole(tmp_path):
    messages = range(0x100, 0x100 + 500)
    (tmp_path / "a.dbc").write_text("".join(f'BO_ {n} M{n}: 8 X\n SG_ S : 0|8@1+ (1,0) [0|0] "" X\n' for n in messages))
    write_log(tmp_path / "a.log", [(second * 10**6, f"{n:03X}#{second:02X}") for second in (0, 30) for n in messages])
    canpeel("signals", "--dbc", tmp_path / "a.dbc", "--every", "1ms", tmp_path / "a.log", "-w", tmp_path / "a.parquet")
    file = pyarrow.parquet.ParquetFile(tmp_path / "a.parquet")
    assert file.metadata.serialized_size > 400_000
    assert file.read(["M700.S"])[0].to_pylist() == [0] * 30_000 + [30]


def test_an_empty_parquet_opens(tmp_path):
    canpeel("signals", CAPTURES / "can/data-remote-fd.log", "-w", tmp_path / "a.parquet")
    assert pyarrow.parquet.read_table(tmp_path / "a.parquet").shape == (0, 8)
    assert duckdb.execute("select count(*) from read_parquet(?)", [str(tmp_path / "a.parquet")]).fetchall() == [(0,)]


def test_the_query_of_the_fleet_page(tmp_path, monkeypatch):
    """Runs the page's commands in order, and its query wherever it shows a result."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(CANPEEL.parent), prepend=os.pathsep)
    (tmp_path / "captures").symlink_to(CAPTURES)
    page = (ROOT / "docs/fleet.md").read_text(encoding="utf-8")
    [query] = re.findall(r"^```sql\n(.*?)^```", page, re.S | re.M)
    results = []
    for command, table in re.findall(r"^\$ (.*)|^(\| logger .*\n(?:\|.*\n)+)", page, re.M):
        if command:
            subprocess.run(["bash", "-c", command], check=True)
            continue
        header, _, *shown = (line.strip("| ").split(" | ") for line in table.splitlines())
        found = duckdb.connect().sql(query)
        assert (found.columns, [list(map(str, row)) for row in found.fetchall()]) == (header, shown)
        results.append(shown)
    assert len(results) == 2 and results[0] != results[1]


def test_the_wide_tables_of_a_folder_are_read_as_one(tmp_path):
    write_log(tmp_path / "in/1.log", [(0, "00000201#0700000000000000")])
    write_log(tmp_path / "in/2.log", [(0, "100#0200001000000000")])
    write_log(tmp_path / "in/3.log", [(n, frame) for n in range(8)
                                      for frame in (request("Name"), message(1, 0xF0, b':85 "ab"'))])
    canpeel("signals", "--dbc", MIXED, "-s", "Wide.Count,Mixed.State,Name", "--every", "1s", tmp_path / "in",
            "--out-dir", tmp_path, "--to", "parquet")
    assert pyarrow.parquet.read_schema(tmp_path / "1.parquet") == pyarrow.parquet.read_schema(tmp_path / "2.parquet")
    numbers = duckdb.sql(f"""select max("Wide.Count"), max("Mixed.State") from '{tmp_path}/*.parquet'""")
    assert numbers.fetchall() == [(7, 1)]
    strings = duckdb.sql(f"select max(Name) from read_parquet('{tmp_path}/*.parquet', union_by_name = true)")
    assert strings.fetchall() == [("ab",)]


def test_values_are_those_of_cantools(tmp_path):
    frames = random_log(tmp_path / "a.log", 3000)
    database = cantools.db.load_string('VERSION ""\nBU_: A B\n' + MIXED.read_text(encoding="utf-8"))
    compared = 0
    for (number, data), record in zip(frames, records("--dbc", MIXED, tmp_path / "a.log"), strict=True):
        if number == 258:
            continue  # The cantools of conda-forge is too old for extended multiplexing.
        try:
            theirs = database.get_message_by_name(record["name"]).decode(data, decode_choices=False)
        except cantools.db.message.DecodeError:
            continue  # It refuses a page that has no signal.
        compared += 1
        assert record["id"] == number and set(record["values"]) == set(theirs)
        for name, value in record["values"].items():
            assert math.isclose(value, theirs[name], rel_tol=1e-12) if math.isfinite(theirs[name]) else value is None
    assert compared > 1000
