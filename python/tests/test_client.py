from dataclasses import replace

import pyarrow as pa
import pytest

from tiflight import Client, Job, Part, TiflightError

STORED = (-1, "stored")


def batch(*rows):
    return [pa.RecordBatch.from_pylist([{"id": key, "label": label} for key, label in rows])]


def test_a_gateway_out_of_reach_is_passed_over(client, dead_url, table, rows):
    client = replace(client, url=f"{dead_url},{client.url}")
    _, [part] = client.plan("SELECT 7 AS n")
    assert [each.to_pylist() for each in client.read(Part(part.ticket, (dead_url,)))] == [[{"n": 7}]]
    job = Job(client, client.database, table, gateways=[dead_url])
    assert job.commit([job.upload(batch((1, "a")))]) == 1
    assert rows() == [STORED, (1, "a")]


def test_a_repeated_commit_writes_once(client, table, rows):
    job = Job(client, client.database, table, gateways=client.gateways())
    uploads = [job.upload(batch((turn, str(turn))), turn) for turn in range(2)]
    assert len({upload.split(".")[0] for upload in uploads}) == 2
    assert [job.commit(uploads), job.commit(uploads)] == [2, 2]
    assert rows() == [STORED, (0, "0"), (1, "1")]


def test_deduplicate_keeps_the_last_and_spares_stored_rows(client, table, rows):
    job = Job(client, client.database, table, deduplicate=True, gateways=client.gateways())
    job.commit([job.upload(batch((1, "a")), 0), job.upload(batch((1, "b")), 1)])
    job = Job(client, client.database, table, deduplicate=True)
    with pytest.raises(pa.ArrowException, match="1062"):
        job.commit([job.upload(batch((-1, "c")))])
    assert rows() == [STORED, (1, "b")]


def test_an_overwrite_without_rows_empties_the_table(client, table, rows):
    job = Job(client, client.database, table, overwrite=True)
    assert job.upload([]) is None
    assert job.commit([]) == 0
    assert rows() == []


def test_a_failed_upload_gives_the_cause(client, table):
    job = Job(client, client.database, table)
    with pytest.raises(pa.ArrowException, match="1406.*label"):
        job.upload(batch((1, "x" * 21)))


def test_a_large_batch_is_sent_in_pieces(client):
    client.query("CREATE TABLE large (id BIGINT PRIMARY KEY, label MEDIUMTEXT)")
    job = Job(client, client.database, "large")
    job.commit([job.upload(batch(*((key, str(key) * 1_000_000) for key in range(5))))])
    assert client.query("SELECT id FROM large WHERE label = REPEAT(id, 1000000)").num_rows == 5


def test_tls_is_never_dropped(dead_url):
    own = dead_url.replace("grpc", "grpc+tls")
    assert Client(own).candidates([dead_url]) == [own]
    with pytest.raises(TiflightError, match="TLS files"):
        Client(dead_url, tls_ca="ca.pem").query("SELECT 1")
