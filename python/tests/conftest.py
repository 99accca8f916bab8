"""test/full/spark.test.ts starts two gateways on one cluster, and names them in the environment."""

import os
import re
import socket
from uuid import uuid4

import pytest

from tiflight import Client


@pytest.fixture(scope="session")
def url():
    return os.environ["TIFLIGHT_TEST_URL"]


@pytest.fixture(scope="session")
def database(url):
    name = f"tiflight_test_{uuid4().hex[:8]}"
    Client(url).query(f"CREATE DATABASE {name}")
    yield name
    Client(url).query(f"DROP DATABASE {name}")


@pytest.fixture(scope="session")
def client(url, database):
    return Client(url, database=database)


@pytest.fixture
def table(request, client):
    """A table that no other test uses, with one row."""
    name = re.sub(r"\W", "_", request.node.name[-60:])
    client.query(f"CREATE TABLE {name} (id BIGINT PRIMARY KEY, label VARCHAR(20), UNIQUE KEY (label))")
    client.query(f"INSERT INTO {name} VALUES (-1, 'stored')")
    return name


@pytest.fixture
def rows(client, table):
    return lambda: [tuple(row.values()) for row in client.query(f"SELECT * FROM {table} ORDER BY id").to_pylist()]


@pytest.fixture
def dead_url():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        yield f"grpc://127.0.0.1:{unheard.getsockname()[1]}"
