"""The clients of TiDB. Arguments: its host and port, a user and a database."""

import os
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote

import connectorx
import pymysql
from pyarrow import csv
from resident import Client, time_each

import data

ROWS_IN_AN_INSERT = 2000


class Mysql(Client):
    def __init__(self, scratch: str, host: str, port: str, user: str, database: str) -> None:
        password = os.environ.get("TIFLIGHT_TIDB_PASSWORD", "")
        self.url = f"mysql://{quote(user)}:{quote(password)}@{host}:{port}/{database}?prefer_socket=false"
        login = {"host": host, "port": int(port), "user": user, "password": password, "database": database}
        self.connection = pymysql.connect(**login, autocommit=True, local_infile=True)
        self.cursor = self.connection.cursor()
        # One transaction holds all of a load.
        self.cursor.execute("SET tidb_mem_quota_query = -1")
        self.csv_file = Path(scratch, "rows.csv")
        self.tuples: list[str] = []

    def read_by_connectorx(self, sql: str, key: str, partitions: int) -> None:
        parts = {"partition_on": key, "partition_num": partitions} if partitions > 1 else {}
        self.held = connectorx.read_sql(self.url, sql, return_type="arrow", **parts)

    def spell_rows(self, folder: str, rows: int) -> None:
        """As SQL and as CSV, beforehand, so that only TiDB's work is timed."""
        self.write_csv(folder, rows)
        table = data.first_rows(folder, "lineitem", rows)
        self.tuples = [self.connection.escape(tuple(row.values())) for row in table.to_pylist()]

    def insert_batches(self, table: str) -> None:
        self.cursor.execute("BEGIN OPTIMISTIC")
        for at in range(0, len(self.tuples), ROWS_IN_AN_INSERT):
            self.cursor.execute(f"INSERT INTO {table} VALUES {','.join(self.tuples[at : at + ROWS_IN_AN_INSERT])}")
        self.cursor.execute("COMMIT")

    def load_data(self, table: str) -> None:
        layout = "FIELDS TERMINATED BY ',' OPTIONALLY ENCLOSED BY '\"'"
        self.cursor.execute(f"LOAD DATA LOCAL INFILE %s INTO TABLE {table} {layout}", (str(self.csv_file),))

    def write_csv(self, folder: str, rows: int) -> None:
        csv.write_csv(data.first_rows(folder, "lineitem", rows), self.csv_file, csv.WriteOptions(include_header=False))

    def import_into(self, table: str) -> None:
        """TiDB reads the file itself, so it must run on this machine."""
        self.cursor.execute(f"IMPORT INTO {table} FROM %s", (str(self.csv_file),))

    def insert_in_bulk(self, table: str) -> None:
        """Bulk mode takes only a statement that commits by itself, so one statement has all the rows."""
        self.execute_in_bulk(f"INSERT INTO {table} VALUES {','.join(self.tuples)}")

    def execute(self, sql: str) -> None:
        self.cursor.execute(sql)

    def execute_in_bulk(self, sql: str) -> None:
        self.cursor.execute("SET tidb_dml_type = 'bulk'")
        self.cursor.execute(sql)
        self.cursor.execute("SELECT @@tidb_last_txn_info")
        if '"pipelined":true' not in self.cursor.fetchone()[0]:
            raise AssertionError("TiDB did not run the statement in bulk mode")
        self.cursor.execute("SET tidb_dml_type = 'standard'")

    def look_up(self, sql: str, keys: list[int]) -> dict[str, object]:
        """PyMySQL has no prepared statements but those of SQL."""
        self.cursor.execute("PREPARE point FROM %s", (sql,))

        def first_cell(key: int) -> object:
            self.cursor.execute("SET @key = %s", (key,))
            self.cursor.execute("EXECUTE point USING @key")
            return self.cursor.fetchone()[0]

        return time_each(keys, first_cell)


with tempfile.TemporaryDirectory(prefix="tiflight-bench-") as scratch:
    Mysql(scratch, *sys.argv[1:]).serve()
