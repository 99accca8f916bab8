"""Needs a gateway that asks for certificates and logins. TIFLIGHT_TEST_PKI is the folder of the certificates."""

import os
from pathlib import Path

import pytest
import sqlalchemy as sa

import tiflight.sqlalchemy  # noqa: F401

PASSWORD = "p@ss/w:rd é"


@pytest.fixture
def connect(url):
    folder = Path(os.environ["TIFLIGHT_TEST_PKI"])

    def connect(user="ana", password=PASSWORD, **changes):
        files = {"tls_ca": "ca.pem", "tls_cert": "client.pem", "tls_key": "client.key", **changes}
        query = {name: str(folder / file) for name, file in files.items() if file}
        target = sa.make_url(url).set("tiflight", user, password, database="test", query=query)
        return sa.create_engine(target.render_as_string(hide_password=False), poolclass=sa.NullPool).connect()

    return connect


def test_each_user_has_their_own_privileges(connect):
    with connect() as ana, connect("bob") as bob:
        ana.exec_driver_sql("CREATE TABLE guarded (id INT)")
        ana.exec_driver_sql("INSERT INTO guarded (id) VALUES (?)", [(1,), (2,)])
        ana.commit()
        with pytest.raises(sa.exc.DBAPIError) as raised:
            bob.exec_driver_sql("INSERT INTO guarded (id) VALUES (?)", [(3,), (4,)])
        assert (raised.value.orig.vendor_code, raised.value.connection_invalidated) == (1142, False)
        assert bob.exec_driver_sql("SELECT id FROM guarded ORDER BY id").all() == [(1,), (2,)]


@pytest.mark.parametrize("login", [{"password": "swordfish"}, {"user": None, "password": None}])
def test_a_refused_login_is_an_operational_error_without_the_password(connect, login):
    with pytest.raises(sa.exc.OperationalError, match="UNAUTHENTICATED") as raised:
        connect(**login)
    assert "swordfish" not in str(raised.value)


@pytest.mark.parametrize(
    "files",
    [
        {"tls_ca": "other.pem"},
        {"tls_cert": None, "tls_key": None},
        {"tls_ca": None, "tls_cert": None, "tls_key": None},
    ],
)
def test_neither_side_goes_without_the_right_certificate(connect, files):
    with pytest.raises(sa.exc.OperationalError):
        connect(**files)


def test_a_missing_file_is_explained(connect):
    with pytest.raises(sa.exc.ArgumentError, match=r"tls_ca=.*absent\.pem"):
        connect(tls_ca="absent.pem")
