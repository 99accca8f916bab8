import pytest
import sqlalchemy as sa

import tiflight.sqlalchemy  # noqa: F401


@pytest.fixture(scope="session")
def engine(url, database):
    engine = sa.create_engine(f"{url.replace('grpc', 'tiflight')}/{database}")
    yield engine
    engine.dispose()


@pytest.fixture
def reflected(engine, table):
    return sa.Table(table, sa.MetaData(), autoload_with=engine)
