import subprocess
import sys
import time
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest
from adbc_driver_flightsql import dbapi

TEXTS = ["", None, "short", "longer than the twelve bytes of a view", "键 🙂", "short"]
TEXT_FORMS = {
    "string": pa.array(TEXTS, pa.string()),
    "large_string": pa.array(TEXTS, pa.large_string()),
    "string_view": pa.array(TEXTS, pa.string_view()),
    "dictionary": pa.array(TEXTS).dictionary_encode(),
}
NOTES = pa.schema({"id": pa.int64(), "note": pa.string()})

STALLED_LOAD = """
import sys
import pyarrow as pa
from adbc_driver_flightsql import dbapi

def batches():
    for first in range(0, 5000, 1000):
        yield pa.record_batch({"id": range(first, first + 1000)})
    print("sent", flush=True)
    sys.stdin.read()

_, url, database, table, mode = sys.argv
source = pa.RecordBatchReader.from_batches(pa.schema({"id": pa.int64()}), batches())
dbapi.connect(url, autocommit=True).cursor().adbc_ingest(table, source, mode=mode, db_schema_name=database)
"""


def notes(first, count, note="note"):
    return pa.record_batch([range(first, first + count), [note] * count], schema=NOTES)


def create_notes(client, table):
    client.query(f"CREATE TABLE {table} (id BIGINT PRIMARY KEY, note VARCHAR(100), KEY by_note (note))")


def exists(client, table):
    try:
        client.query(f"SELECT id FROM {table}")
    except dbapi.ProgrammingError as error:
        if "1146" not in str(error):
            raise
        return False
    return True


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def assert_only_rows(client, table, ids):
    """An abandoned load that went on to commit would be done before this larger one."""
    client.ingest(table, notes(100_000, 10_000), "append")
    assert client.column(f"SELECT id FROM {table}") == [*ids, *range(100_000, 110_000)]


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_four_modes(client, table, form):
    data = pa.table({"note": TEXT_FORMS[form]})
    select = f"SELECT note FROM {table}"
    with pytest.raises(dbapi.ProgrammingError, match="1146"):
        client.ingest(table, data, "append")

    assert client.ingest(table, data, "create") == len(TEXTS)
    assert client.column(select) == TEXTS
    with pytest.raises(dbapi.ProgrammingError, match="1050"):
        client.ingest(table, data, "create")

    client.ingest(table, data, "append")
    client.ingest(table, data.slice(3), "create_append")
    assert client.column(select) == TEXTS + TEXTS + TEXTS[3:]

    client.ingest(table, data.rename_columns(["other"]), "replace")
    assert client.query(f"SELECT * FROM {table}").to_pydict() == {"other": TEXTS}


@pytest.mark.parametrize("mode", ["create_append", "replace"])
def test_creates_missing_table(client, table, mode):
    client.ingest(table, notes(0, 3), mode)
    assert client.column(f"SELECT id FROM {table}") == [0, 1, 2]


def test_dictionary_replaced_midstream(client, table):
    batches = [pa.record_batch({"note": pa.array(words).dictionary_encode()}) for words in (["a", "b"], ["c", "a"])]
    client.ingest(table, pa.Table.from_batches(batches), "create")
    assert client.column(f"SELECT note FROM {table}") == ["a", "b", "c", "a"]


def test_common_types_come_back(client, table):
    columns = {
        "i8": (pa.int8(), [-128, 127]),
        "i64": (pa.int64(), [-(2**63), 2**63 - 1]),
        "u64": (pa.uint64(), [0, 2**64 - 1]),
        "f32": (pa.float32(), [0.1, -3e38]),
        "f64": (pa.float64(), [0.1, 1.7e308]),
        "flag": (pa.bool_(), [True, False]),
        "money": (pa.decimal128(38, 10), [Decimal(f"-{'9' * 28}.{'9' * 10}"), Decimal("0.0000000001")]),
        "bytes": (pa.binary(), [b"", b"\x00\xff"]),
        "large_bytes": (pa.large_binary(), [b"", b"\x80"]),
        "viewed_bytes": (pa.binary_view(), [b"\xfe", b"\xff" * 20]),
        "day": (pa.date32(), [date(1, 1, 1), date(9999, 12, 31)]),
        "wall": (pa.timestamp("us"), [datetime(1969, 12, 31, 23, 59, 59, 999999), datetime(2024, 3, 10, 2, 30)]),
        "instant": (pa.timestamp("ms", "Asia/Tokyo"), [datetime(year, 1, 2, tzinfo=UTC) for year in (1970, 2038)]),
    }
    data = pa.table({name: pa.array([*values, None], kind) for name, (kind, values) in columns.items()})
    client.ingest(table, data, "create")
    assert client.query(f"SELECT * FROM {table}").to_pydict() == data.to_pydict()


def test_duplicate_key_fails_the_load(client, table):
    create_notes(client, table)
    client.ingest(table, notes(4000, 1), "append")
    with pytest.raises(dbapi.Error, match="1062.*4000"):
        client.ingest(table, notes(0, 5000), "append")
    with pytest.raises(dbapi.Error, match="1062.*'7'"):
        client.ingest(table, pa.Table.from_batches([notes(0, 10), notes(7, 1)]), "append")
    assert client.column(f"SELECT id FROM {table}") == [4000]


def test_unfit_value_is_named(client, table):
    create_notes(client, table)
    with pytest.raises(dbapi.ProgrammingError, match="1406.*row 11.*'note'"):
        client.ingest(table, pa.Table.from_batches([notes(0, 10), notes(10, 1, "x" * 101)]), "append")
    assert client.column(f"SELECT id FROM {table}") == []


def failing_source(once=lambda: True):
    def batches():
        yield notes(0, 1000)
        yield notes(1000, 1000)
        assert eventually(once)
        raise OSError("the source broke")

    return pa.RecordBatchReader.from_batches(NOTES, batches())


@pytest.mark.parametrize("mode", ["append", "replace"])
def test_failing_source_leaves_no_row(connect, client, table, mode):
    create_notes(client, table)
    client.ingest(table, notes(-1, 1), "append")
    loader = connect()
    with pytest.raises(dbapi.Error, match="the source broke"):
        loader.ingest(table, failing_source(), mode)
    loader.connection.close()
    assert_only_rows(client, table, [-1])


def test_failing_source_leaves_no_table(connect, client, table):
    watcher = connect()
    with pytest.raises(dbapi.Error, match="the source broke"):
        client.ingest(table, failing_source(once=lambda: exists(watcher, table)), "create")
    assert eventually(lambda: not exists(client, table))


def kill_midway(url, database, table, mode, once=lambda: True):
    command = [sys.executable, "-c", STALLED_LOAD, url, database, table, mode]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as loader:
        try:
            assert loader.stdout.readline() == "sent\n"
            assert eventually(once)
        finally:
            loader.kill()


def test_killed_client_leaves_no_row(client, url, database, table):
    create_notes(client, table)
    kill_midway(url, database, table, "append")
    assert_only_rows(client, table, [])


def test_killed_client_leaves_no_table(client, url, database, table):
    kill_midway(url, database, table, "create", once=lambda: exists(client, table))
    assert eventually(lambda: not exists(client, table))


@pytest.mark.parametrize(("suffix", "message"), [("_missing", "1146"), ("", "1406")], ids=["table", "value"])
def test_early_refusal_of_a_big_upload(client, table, suffix, message):
    create_notes(client, table)
    megabyte = notes(0, 1000, "x" * 1000)
    batches = iter([megabyte] * 2000)
    with pytest.raises(dbapi.ProgrammingError, match=message):
        client.ingest(table + suffix, pa.RecordBatchReader.from_batches(NOTES, batches), "append")
    assert next(batches, None) is not None, "the whole upload was sent before it was refused"
