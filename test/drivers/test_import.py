"""Loads with load_method = import."""

import pyarrow as pa
import pytest
from adbc_driver_flightsql import dbapi


@pytest.mark.parametrize("autocommit", [False, True])
def test_a_table_is_made_and_replaced(connect, table, autocommit):
    writer, reader = connect(autocommit=autocommit), connect()
    writer.query("SET tiflight_load_method = 'import'")
    writer.query("SET tiflight_primary_key = 'id'")
    assert writer.ingest(table, pa.table({"id": [2, 1]}), "create") == 2
    if not autocommit:
        assert table.lower() not in map(str.lower, reader.column("SHOW TABLES"))
        writer.connection.commit()
    assert reader.column(f"SELECT id FROM {table}") == [1, 2]

    with pytest.raises(dbapi.Error, match="an import cannot append"):
        writer.ingest(table, pa.table({"id": [3]}), "append")
    with pytest.raises(dbapi.Error, match="1062"):
        writer.ingest(table, pa.table({"id": [3, 3]}), "replace")
    writer.ingest(table, pa.table({"id": [3]}), "replace")
    if not autocommit:
        assert reader.column(f"SELECT id FROM {table}") == [1, 2]
        writer.connection.commit()
    assert reader.column(f"SELECT id FROM {table}") == [3]
