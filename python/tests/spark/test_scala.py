"""One run of spark-shell, since it is slow to start: Scala, TLS both ways, a login, and tasks that run twice."""

import json
import os
import re
import subprocess
from base64 import b64encode
from importlib.resources import files
from pathlib import Path

import pytest
from gateways import MAIN, two_gateways

PASSWORD = "correct-horse"


def certificate(folder, name):
    """Self-signed, so it is its own authority."""
    pem, key = folder / f"{name}.pem", folder / f"{name}.key"
    request = f"req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split(), "-out", pem, "-keyout", key], check=True, capture_output=True)
    return pem, key


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("scala")


@pytest.fixture(scope="module")
def output(folder):
    """What the shell prints. It leaves its logs in the folder."""
    pem, key = certificate(folder, "own")
    hashed = subprocess.check_output(["node", MAIN, "hash-password"], input=PASSWORD, text=True).strip()
    users = {"ana": {"password": hashed, "grants": [{"privileges": ["all"], "database": "test"}]}}
    (folder / "users.json").write_text(json.dumps(users))
    (folder / "log4j2.properties").write_text(
        "rootLogger.level = info\nrootLogger.appenderRef.log.ref = log\n"
        "logger.own.name = io.tiflight\nlogger.own.level = trace\n"
        f"appender.log.type = File\nappender.log.name = log\nappender.log.fileName = {folder / 'log'}\n"
    )
    (folder / "events").mkdir()
    flags = ["--users-file", folder / "users.json", "--tls-ca", pem, "--tls-cert", pem, "--tls-key", key]
    with two_gateways(*flags) as (gateway, _):
        options = {"url": gateway.url, "tidb.user": "ana", "tidb.password": PASSWORD}
        options |= {"tls.ca": pem, "tls.cert": pem, "tls.key": key}
        settings = {
            "spark.master": "local[2,2]",
            "spark.driver.host": "127.0.0.1",
            "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
            "spark.jars": files("tiflight.spark") / "tiflight-spark.jar",
            "spark.ui.enabled": "false",
            # The event log is what Spark's UI shows.
            "spark.eventLog.enabled": "true",
            "spark.eventLog.compress": "false",
            "spark.eventLog.dir": folder / "events",
            "spark.sql.catalogImplementation": "in-memory",
            "spark.sql.catalog.tidb_catalog": "io.tiflight.spark.TiflightCatalog",
            **{f"spark.sql.catalog.tidb_catalog.{name}": value for name, value in options.items()},
        }
        (folder / "spark-defaults.conf").write_text("".join(f"{name} {value}\n" for name, value in settings.items()))
        variables = {"SPARK_CONF_DIR": folder, "PASSWORD": PASSWORD, "STRANGER": certificate(folder, "stranger")[0]}
        shell = subprocess.run(
            [Path(os.environ["SPARK_HOME"]) / "bin" / "spark-shell"],
            input=Path(__file__).with_name("job.scala").read_text(),
            env=os.environ | variables,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
    return shell.stdout


def shown(output, name):
    found = re.search(f"^@{name} (.*)", output, re.MULTILINE)
    assert found, output
    return found[1]


def test_tasks_that_upload_twice_count_once(output):
    assert shown(output, "rows") == "(1,1)(2,1)(3,1)(4,1)"


def test_a_refusal_says_why(output):
    assert re.match("1045 test.items: .*Access denied", shown(output, "password"))
    assert re.match(r"1044 mysql.tidb: .*denied", shown(output, "grant"))
    assert re.match("0 test.items: .*certif", shown(output, "authority"))


def test_the_password_is_in_no_plan_error_log_or_event(output, folder):
    events = "".join(path.read_text() for path in (folder / "events").rglob("[!.]*") if path.is_file())
    for text in (output, (folder / "log").read_text(), events):
        assert "test.items" in text
        for secret in (PASSWORD, b64encode(f"ana:{PASSWORD}".encode()).decode()):
            assert [line[:300] for line in text.splitlines() if secret in line] == []
