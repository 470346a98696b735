"""Reads the tables in each folder with pandas, polars and DuckDB, and prints what they agree on.

Where a folder also has a trace, the agents must be those of the trace.
"""

import json
import sys
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl


def read_alike(path, by_pandas, by_polars):
    frame = by_polars(path)
    by_duckdb = duckdb.sql(f"from '{path}'")
    assert by_duckdb.columns == frame.columns
    if path.suffix == ".parquet":
        assert by_duckdb.fetchall() == frame.rows()
    assert len(by_duckdb) == len(frame)
    other = by_pandas(path, dtype_backend="pyarrow")
    assert list(other.columns) == frame.columns
    if len(frame):
        assert pl.from_pandas(other).equals(frame)
    return frame


def describe(folder):
    read_alike(folder / "steps.csv", read_csv_exactly, pl.read_csv)
    agents = read_alike(folder / "agents.parquet", pd.read_parquet, pl.read_parquet)
    if (folder / "trace").exists():
        traced = sorted(
            (line["step"], agent["id"], *agent.get("point", (agent["x"], agent["y"])))
            for line in map(json.loads, (folder / "trace").read_text().splitlines())
            for agent in line["agents"]
        )
        names = [name for name in ["step", "id", "x", "y"] if name in agents.columns]
        assert agents.select(names).rows() == [row[: len(names)] for row in traced]
    return {
        "rows": len(agents),
        "last_step": agents["step"].max(),
        "columns": ", ".join(f"{name} {kind}" for name, kind in agents.schema.items()),
        "nulls": agents.null_count().row(0),
    }


def read_csv_exactly(path, **options):
    return pd.read_csv(path, float_precision="round_trip", **options)


print(json.dumps([describe(Path(name)) for name in sys.argv[1:]]))
