import datetime as dt
from decimal import Decimal

import pandas as pd
import pytest


@pytest.mark.parametrize("method", [None, "multi"])
def test_pandas_replaces_a_table_with_22_mb(engine, table, method):
    frame = pd.DataFrame({"id": range(11_000), "text": [f"{n:010}" * 200 for n in range(11_000)]})
    assert frame.to_sql(table, engine, if_exists="replace", index=False, method=method) == 11_000
    pd.testing.assert_frame_equal(pd.read_sql_table(table, engine).sort_values("id", ignore_index=True), frame)


def test_pandas_keeps_types_and_nulls(engine):
    frame = pd.DataFrame(
        {
            "a `%?": [0.1, None],
            "flag": [True, False],
            "at": pd.to_datetime(["2024-02-29 01:02:03.678901", None]).as_unit("us"),
            "clock": [dt.time(1, 2, 3, 678901), None],
            "instant": pd.to_datetime(["2024-02-29 01:02:03.678901", None], utc=True).as_unit("us"),
        }
    )
    frame.to_sql("typed", engine)
    read = pd.read_sql_table("typed", engine).sort_values("index", ignore_index=True).drop(columns="index")
    pd.testing.assert_frame_equal(read, frame.astype({"flag": "int64"}))


@pytest.mark.parametrize("backend", ["sqlalchemy", "pyarrow"])
def test_dlt_reads_a_table(engine, client, backend, monkeypatch, tmp_path):
    monkeypatch.setenv("RUNTIME__DLTHUB_TELEMETRY", "false")
    monkeypatch.setenv("DLT_DATA_DIR", str(tmp_path))
    from dlt.sources.sql_database import sql_table

    name = f"dlt_{backend}"
    client.query(f"CREATE TABLE {name} (id INT PRIMARY KEY, price DECIMAL(6,2), day DATE)")
    client.query(f"INSERT INTO {name} VALUES (1, 2.50, '2024-02-29'), (2, NULL, NULL), (3, 0, NULL)")
    source = sql_table(engine.url.render_as_string(), table=name, backend=backend, chunk_size=2)
    items = list(source)
    assert (items if backend == "sqlalchemy" else [row for item in items for row in item.to_pylist()]) == [
        {"id": 1, "price": Decimal("2.50"), "day": dt.date(2024, 2, 29)},
        {"id": 2, "price": None, "day": None},
        {"id": 3, "price": Decimal(0), "day": None},
    ]
    assert source.compute_table_schema()["columns"]["id"]["primary_key"]
