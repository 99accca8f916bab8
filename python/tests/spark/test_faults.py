"""A gateway dies or hangs in the middle of a call."""

import os
import select
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from threading import Thread

import pyspark
import pytest
from gateways import two_gateways
from pyspark import TaskContext

from tiflight import Client

pytestmark = pytest.mark.skipif(pyspark.__version__ < "4", reason="The same code meets these faults in either Spark")

# Only to end a test that has failed.
PATIENCE = 180


@pytest.fixture
def gateways():
    with two_gateways() as both:
        yield both


@pytest.fixture
def survivor(gateways):
    client = Client(gateways[1].url, database="test")
    client.query("CREATE TABLE target (id BIGINT PRIMARY KEY, pad LONGTEXT)")
    return client


def ids_in(client):
    return client.query("SELECT id FROM target ORDER BY id")["id"].to_pylist()


def pausing(address, after):
    """Passes rows on. A task's first attempt waits after so many, until the listener hangs up."""

    def pass_on(rows):
        attempt = TaskContext.get().attemptNumber()
        for count, row in enumerate(rows):
            if count == after and attempt == 0:
                with socket.create_connection(address) as held:
                    held.recv(1)
            yield row

    return pass_on


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "hung"])
def test_tasks_that_lose_their_gateway_midway_run_again_on_another(spark, gateways, survivor, fault):
    victim, other = gateways
    survivor.query("CREATE TABLE source (id BIGINT PRIMARY KEY)")
    survivor.query(f"INSERT INTO source VALUES {', '.join(f'({key})' for key in range(1000))}")
    options = {"database": "test", "keepalive": 15}
    # Both streams are far longer than all the buffers on their way.
    query = "SELECT id, REPEAT('x', 100000) AS pad FROM source"
    wide = spark.read.format("tidb").load(**options, url=f"{victim.url}, {other.url}", query=query)

    pool = ThreadPoolExecutor()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        read = wide.rdd.mapPartitions(pausing(listener.getsockname(), 1))
        reading = pool.submit(read.map(lambda row: (row.id, TaskContext.get().attemptNumber())).collect)
        rows = spark.sparkContext.range(200, numSlices=1).map(lambda key: (key, "x" * 100_000))
        rows = rows.mapPartitions(pausing(listener.getsockname(), 190))
        write = spark.createDataFrame(rows, "id long, pad string").write.format("tidb").mode("append")
        writing = pool.submit(write.save, **options, url=other.url, table="target")
        with listener.accept()[0], listener.accept()[0]:
            survivor.query("INSERT INTO source VALUES (-1)")
            os.kill(victim.pid, fault)

    if fault == signal.SIGSTOP:
        # Its port still takes connections.
        loading = pool.submit(spark.read.format("tidb").load, **options, url=victim.url, table="source")
        with pytest.raises(Exception, match=f"source: .*UNAVAILABLE at {victim.url}"):
            loading.result(PATIENCE)
    assert sorted(reading.result(PATIENCE)) == [(key, 1) for key in range(1000)]
    writing.result(PATIENCE)
    assert ids_in(survivor) == list(range(200))


@contextmanager
def killing_at(marker, gateway):
    """The URL of a relay to the gateway. It kills that in place of passing on the marker, in either direction."""
    kills = []

    class Relay(BaseRequestHandler):
        def handle(self):
            with suppress(ConnectionError), socket.create_connection(("127.0.0.1", gateway.port)) as upstream:
                ends = {self.request: upstream, upstream: self.request}
                seen = dict.fromkeys(ends, b"")
                while not kills and (data := (end := select.select(list(ends), [], [])[0][0]).recv(65536)):
                    seen[end] += data
                    if marker in seen[end]:
                        kills.append(os.kill(gateway.pid, signal.SIGKILL))
                    else:
                        ends[end].sendall(data)

    with ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        Thread(target=relay.serve_forever, daemon=True).start()
        try:
            yield f"grpc://127.0.0.1:{relay.server_address[1]}"
        finally:
            relay.shutdown()
    assert len(kills) == 1


def overwrite(spark, url):
    spark.range(0, 10, 1, 2).write.format("tidb").mode("overwrite").save(url=url, database="test", table="target")


def test_a_commit_whose_answer_is_lost_succeeds_through_another_gateway(spark, gateways, survivor):
    survivor.query("INSERT INTO target (id) VALUES (-1)")
    with killing_at(b"commitTs", gateways[0]) as url:
        overwrite(spark, url)
    assert ids_in(survivor) == list(range(10))


def test_a_commit_whose_uploads_die_with_its_gateway_writes_nothing(spark, gateways, survivor):
    survivor.query("INSERT INTO target (id) VALUES (-1)")
    with killing_at(b"CommitUploads", gateways[0]) as url, pytest.raises(Exception, match="rows or none.*test.target"):
        overwrite(spark, url)
    assert ids_in(survivor) == [-1]
