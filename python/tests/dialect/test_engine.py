import datetime as dt

import pytest
import sqlalchemy as sa

from tiflight.sqlalchemy.plain_insert import PlainInsert, parse_plain_insert
from tiflight.sqlalchemy.url import connect_arguments

STORED = (-1, "stored")
TWO = [{"id": 1, "label": "a"}, {"id": 2, "label": None}]


def test_reflects_keys_and_indexes(engine, client, table):
    client.query(
        f"""CREATE TABLE `a ``b` (id BIGINT PRIMARY KEY AUTO_RANDOM COMMENT 'it''s /*T! x */', parent BIGINT,
        name VARCHAR(9), UNIQUE KEY one (name), KEY two (parent, name),
        CONSTRAINT up FOREIGN KEY (parent) REFERENCES {table} (id) ON DELETE CASCADE)"""
    )
    found = sa.Table("a `b", sa.MetaData(), autoload_with=engine)
    assert found.primary_key.columns.keys() == ["id"]
    assert (found.c.id.autoincrement, found.c.id.comment) == (True, "it's /*T! x */")
    indexes = {index.name: (index.columns.keys(), bool(index.unique)) for index in found.indexes}
    assert indexes == {"one": (["name"], True), "two": (["parent", "name"], False)}
    assert [(key.column.table.name, key.ondelete) for key in found.foreign_keys] == [(table, "CASCADE")]


def test_a_bulk_insert_is_a_load_in_the_transaction(engine, reflected, rows):
    with engine.connect() as connection:
        assert connection.execute(reflected.insert(), TWO).rowcount == 2
        assert connection.scalar(sa.text("SELECT @@tiflight_last_rows_inserted")) == 2
        connection.rollback()
        assert connection.scalar(sa.select(sa.func.count()).select_from(reflected)) == 1
        connection.execute(reflected.insert(), TWO)
        with connection.begin_nested() as savepoint:
            connection.execute(reflected.delete())
            savepoint.rollback()
        assert rows() == [STORED]
        connection.commit()
    assert rows() == [STORED, (1, "a"), (2, None)]


def test_autocommit_ends_with_the_checkout(engine, reflected, rows):
    for options, row in [({"isolation_level": "AUTOCOMMIT"}, TWO[0]), ({}, TWO[1])]:
        with engine.connect().execution_options(**options) as connection:
            connection.execute(reflected.insert(), row)
    assert rows() == [STORED, (1, "a")]


def test_a_duplicate_is_an_integrity_error_whatever_loads_do(engine, reflected):
    merging = sa.create_engine(engine.url.update_query_dict({"tiflight_on_duplicate": "merge"}), poolclass=sa.NullPool)
    with pytest.raises(sa.exc.IntegrityError, match="Duplicate entry") as raised, merging.begin() as connection:
        connection.execute(reflected.insert(), [*TWO, {"id": -1, "label": "b"}])
    assert raised.value.orig.vendor_code == 1062


def test_a_bulk_insert_keeps_its_prefix(engine, reflected, rows):
    with engine.begin() as connection:
        connection.execute(reflected.insert().prefix_with("IGNORE"), [{"id": -1, "label": "new"}, TWO[0]])
    assert rows() == [STORED, (1, "a")]


def test_mixed_types_keep_their_values(engine, client):
    client.query("CREATE TABLE mixed (n BIGINT UNSIGNED, moment DATETIME)")
    moment = dt.datetime(2024, 1, 2, 3, 4, 5)
    with engine.begin() as connection:
        sql = "INSERT INTO mixed (n, moment) VALUES (?, ?)"
        connection.exec_driver_sql(sql, [(1, moment.date()), (2**64 - 1, moment)])
        read = connection.exec_driver_sql("SELECT * FROM mixed ORDER BY n").all()
        assert read == [(1, dt.datetime(2024, 1, 2)), (2**64 - 1, moment)]
        with pytest.raises(sa.exc.DataError, match="Cannot send a parameter"):
            connection.exec_driver_sql("SELECT ?", (object(),))


def test_a_gateway_out_of_reach_is_an_operational_error(dead_url):
    with pytest.raises(sa.exc.OperationalError):
        sa.create_engine(dead_url.replace("grpc", "tiflight")).connect()


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("INSERT INTO d.`a``.b` (x, `y, z`) VALUES (?, ?), (?, ?)", PlainInsert("d", "a`.b", ["x", "y, z"], 2)),
        ("INSERT IGNORE INTO t (x) VALUES (?)", None),
        ("INSERT INTO t (x, y) VALUES (?, now())", None),
        ("INSERT INTO t (x) VALUES (?) ON DUPLICATE KEY UPDATE x = (?)", None),
    ],
)
def test_only_plain_inserts_are_loads(sql, expected):
    assert parse_plain_insert(sql) == expected


def test_the_url_gives_login_tls_and_variables():
    arguments = connect_arguments(sa.make_url("tiflight://ann:p%40ss@[::1]/shop?tls=true&time_zone=UTC"))
    assert arguments["uri"] == "grpc+tls://[::1]:31337"
    assert (arguments["options"]["username"], arguments["options"]["password"]) == ("ann", "p@ss")
    assert arguments["session"] == {"time_zone": "UTC", "schema": "shop"}


@pytest.mark.parametrize("query", ["tls=maybe", "tls=false&tls_ca=ca.pem", "time_zone=UTC&time_zone=CET"])
def test_a_bad_url_is_explained(query):
    with pytest.raises(sa.exc.ArgumentError, match="The URL has"):
        sa.create_engine(f"tiflight://127.0.0.1/shop?{query}")
