import pyarrow as pa
import pytest
from adbc_driver_flightsql import dbapi


@pytest.fixture
def writer(connect):
    """With the driver's default, which is autocommit off."""
    return connect(autocommit=False)


def notes(*pairs):
    return pa.table({"id": [id for id, _ in pairs], "note": [note for _, note in pairs]})


def create_notes(client, table):
    client.query(f"CREATE TABLE {table} (id BIGINT PRIMARY KEY, note VARCHAR(10), UNIQUE (note))")
    client.ingest(table, notes((1, "a"), (2, "b")), "append")


def texts(client, table):
    return client.column(f"SELECT note FROM {table} ORDER BY id")


@pytest.mark.parametrize(("end", "kept"), [("commit", True), ("rollback", False)])
def test_several_tables_end_together(writer, client, table, end, kept):
    other = f"{table}_2"
    create_notes(client, table)
    create_notes(client, other)
    writer.query(f"DELETE FROM {table}")
    writer.ingest(table, notes((1, "b"), (2, "a")), "append")
    writer.query(f"INSERT INTO {other} SELECT id + 2, CONCAT(note, '!') FROM {table}")
    before, after = [["a", "b"], ["a", "b"]], [["b", "a"], ["a", "b", "b!", "a!"]]
    assert [texts(writer, table), texts(writer, other)] == after
    assert [texts(client, table), texts(client, other)] == before
    getattr(writer.connection, end)()
    for reader in (writer, client):
        assert [texts(reader, table), texts(reader, other)] == (after if kept else before)


def test_failed_statement_leaves_the_transaction(writer, client, table):
    create_notes(client, table)
    writer.ingest(table, notes((3, "c")), "append")
    with pytest.raises(dbapi.Error, match="1062"):
        writer.ingest(table, notes((4, "d"), (5, "c")), "append")
    with writer.connection.cursor() as cursor, pytest.raises(dbapi.Error, match="1062"):
        cursor.executemany(f"UPDATE {table} SET note = ? WHERE id = ?", [("x", 1), ("x", 2)])
    writer.connection.commit()
    assert texts(client, table) == ["a", "b", "c"]


def test_each_call_runs_once_and_a_cursor_outlives_a_commit(writer, client, table):
    create_notes(client, table)
    sql = f"UPDATE {table} SET note = CONCAT(note, ?) WHERE id = 1"
    with writer.connection.cursor() as cursor:
        cursor.execute(sql, ("1",))
        assert cursor.rowcount == 1
        writer.connection.commit()
        cursor.execute(sql, ("?",))
        writer.connection.rollback()
        cursor.executemany(sql, [("2",), ("3",)])
        assert cursor.rowcount == 2
        cursor.executescript(sql.replace("?", "'4'"))
    writer.connection.commit()
    assert texts(client, table) == ["a1234", "b"]


def test_create_is_undone_by_rollback_and_by_closing(writer, client, table):
    for end in (writer.connection.rollback, writer.connection.close):
        writer.ingest(table, notes((1, "a")), "create")
        assert (texts(writer, table), texts(client, table)) == (["a"], [])
        end()
        with pytest.raises(dbapi.Error, match="1146"):
            texts(client, table)


def test_create_beside_other_writes(writer, client, table):
    create_notes(client, table)
    writer.query(f"DELETE FROM {table} WHERE id = 1")
    writer.ingest(f"{table}_2", notes((1, "a")), "create")
    writer.query(f"UPDATE {table}_2 SET note = 'z'")
    writer.connection.commit()
    assert (texts(client, table), texts(client, f"{table}_2")) == (["b"], ["z"])


@pytest.mark.parametrize(("end", "expected"), [("commit", ["y", "z"]), ("rollback", ["a", "b"])])
def test_replace_shows_at_commit(writer, client, table, end, expected):
    create_notes(client, table)
    create_notes(client, f"{table}_2")
    writer.ingest(table, notes((3, "w")), "append")
    writer.ingest(table, notes((1, "x")), "replace")
    writer.ingest(table, notes((1, "y")), "replace")
    writer.query(f"INSERT INTO {table} VALUES (2, 'z')")
    with pytest.raises(dbapi.NotSupportedError, match="cannot both replace"):
        writer.query(f"DELETE FROM {table}_2")
    assert (texts(writer, table), texts(client, table)) == (["y", "z"], ["a", "b"])
    getattr(writer.connection, end)()
    assert texts(client, table) == expected


def test_reads_repeat_by_default(writer, client, table):
    create_notes(client, table)
    client.query(f"DELETE FROM {table} WHERE id = 1")
    [snapshot] = writer.column("SELECT @@tiflight_snapshot_ts")
    assert client.column("SELECT @@tiflight_last_commit_ts")[0] < snapshot
    client.query(f"DELETE FROM {table}")
    assert client.column("SELECT @@tiflight_last_commit_ts")[0] > snapshot
    assert texts(writer, table) == ["b"]
    writer.connection.commit()
    assert texts(writer, table) == []


@pytest.mark.parametrize("mode", ["append", "replace"])
def test_nothing_commits_by_itself_after_a_failed_commit(writer, client, table, mode):
    create_notes(client, table)
    texts(writer, table)
    client.query(f"UPDATE {table} SET note = 'theirs' WHERE id = 1")
    writer.query(f"UPDATE {table} SET note = 'mine' WHERE id = 1")
    with pytest.raises(dbapi.Error, match="9007"):
        writer.connection.commit()
    for _ in range(2):
        with pytest.raises(dbapi.Error, match="open a new connection"):
            writer.ingest(table, notes((3, "c")), mode)
    assert texts(client, table) == ["theirs", "b"]


def test_on_duplicate_by_header(writer, client, table):
    create_notes(client, table)
    header = {"adbc.flight.sql.rpc.call_header.tiflight-on-duplicate": "replace"}
    with writer.connection.cursor(adbc_stmt_kwargs=header) as cursor:
        cursor.adbc_ingest(table, notes((1, "b")), mode="append")
    writer.connection.commit()
    assert texts(client, table) == ["b"]


def test_only_the_driver_can_turn_autocommit_on(writer, client, table):
    create_notes(client, table)
    writer.query(f"DELETE FROM {table} WHERE id = 1")
    with pytest.raises(dbapi.ProgrammingError, match="driver's own option"):
        writer.query("SET autocommit = 1")
    writer.connection.adbc_connection.set_autocommit(True)
    assert texts(client, table) == ["b"]
    writer.query(f"DELETE FROM {table}")
    assert texts(client, table) == []
