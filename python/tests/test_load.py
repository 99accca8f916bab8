import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

STORED = (-1, "stored")
SOURCES = {
    "pandas": lambda table: table.to_pandas(),
    "polars": pl.from_arrow,
    "table": lambda table: table,
    "batch": lambda table: table.to_batches()[0],
    "reader": lambda table: table.to_reader(),
    "frames": lambda table: (pl.from_arrow(batch) for batch in table.to_batches(10_000)),
    "views": lambda table: table.set_column(1, "text", table["text"].cast(pa.string_view())),
    "dictionary": lambda table: table.set_column(1, "text", table["text"].dictionary_encode()),
}


def labelled(*rows):
    return pa.table({"id": [key for key, _ in rows], "label": [label for _, label in rows]})


@pytest.mark.parametrize("source", SOURCES)
def test_loads_more_than_a_message_holds(client, source):
    data = pa.table({"id": range(2_200), "text": [f"{n:010}" * 1000 for n in range(2_200)]})
    assert client.load(f"large_{source}", SOURCES[source](data), mode="create") == 2_200
    assert client.query(f"SELECT * FROM large_{source}").sort_by("id").to_pydict() == data.to_pydict()


@pytest.mark.parametrize(
    ("on_duplicate", "count", "expected"),
    [
        ("replace", 2, [(-1, "new"), (1, "a")]),
        ("ignore", 1, [STORED, (1, "a")]),
        ("merge", 2, [(-1, "new"), (1, "a")]),
        ("update", 1, [(-1, "new")]),
    ],
)
def test_duplicate_keys(client, table, rows, on_duplicate, count, expected):
    assert client.load(table, labelled((-1, "new"), (1, "a")), on_duplicate=on_duplicate) == count
    assert rows() == expected


def test_a_duplicate_fails_by_default(client, table, rows):
    with pytest.raises(pa.ArrowException, match="Duplicate entry"):
        client.load(table, labelled((1, "a"), (-1, "new")))
    assert rows() == [STORED]


def broken(error):
    yield labelled((1, "a"))
    raise error


@pytest.mark.parametrize("mode", ["append", "create_append", "replace"])
@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_a_source_that_raises_writes_nothing(client, table, rows, mode, error):
    with pytest.raises(error, match="broken"):
        client.load(table, broken(error("broken")), mode=mode)
    assert rows() == [STORED]


def test_a_source_that_raises_leaves_no_new_table(client):
    with pytest.raises(RuntimeError, match="broken"):
        client.load("never", broken(RuntimeError("broken")), mode="create")
    assert client.query("SHOW TABLES LIKE 'never'").num_rows == 0


def test_replaces_with_no_rows(client, table, rows):
    assert client.load(table, labelled((1, "a")).slice(0, 0), mode="replace") == 0
    assert rows() == []


def test_a_named_index_is_a_column(client, table, rows):
    client.load(table, pd.DataFrame({"id": [5], "label": ["a"]}).set_index("id"))
    assert rows() == [STORED, (5, "a")]


@pytest.mark.parametrize(
    ("data", "mode", "message"),
    [
        ("orders.csv", "append", "Cannot load a str"),
        ([], "append", "columns are unknown"),
        ([labelled((1, "a")), labelled((2.5, "b"))], "append", "columns changed"),
        (labelled((1, "a")), "upsert", "no mode 'upsert'"),
    ],
)
def test_bad_input_is_explained(client, table, rows, data, mode, message):
    with pytest.raises((TypeError, ValueError), match=message):
        client.load(table, data, mode=mode)
    assert rows() == [STORED]
