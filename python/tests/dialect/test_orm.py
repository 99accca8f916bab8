import pytest
import sqlalchemy as sa
from sqlalchemy import orm


class Base(orm.DeclarativeBase):
    pass


class User(Base):
    __tablename__ = "orm_users"
    id: orm.Mapped[int] = orm.mapped_column(primary_key=True)
    name: orm.Mapped[str] = orm.mapped_column(sa.String(20))
    added = orm.mapped_column(sa.DateTime, server_default=sa.func.now())


@pytest.fixture
def session(engine):
    Base.metadata.create_all(engine)
    with orm.Session(engine, expire_on_commit=False) as session:
        yield session
    Base.metadata.drop_all(engine)


@pytest.fixture
def users(session):
    users = [User(name="ann"), User(name="bob")]
    session.add_all(users)
    session.commit()
    return users


def test_added_objects_get_their_generated_keys(session, users):
    assert dict(session.execute(sa.select(User.id, User.name)).all()) == {user.id: user.name for user in users}


def test_each_result_keeps_its_own_id(session):
    results = [session.execute(sa.text(f"/* why */ insert orm_users SET name = '{name}'")) for name in "ab"]
    assert [result.lastrowid for result in results] == session.scalars(sa.select(User.id).order_by(User.name)).all()


def test_a_row_that_already_has_the_new_value_is_not_stale(session, users, client):
    client.query("UPDATE orm_users SET name = 'same'")
    for user in users:
        user.name = "same"
    session.commit()
    assert session.execute(sa.update(User).values(name="same")).rowcount == 2


@pytest.mark.parametrize("count", [1, 2])
def test_an_update_of_a_deleted_row_is_noticed(session, users, client, count):
    client.query("DELETE FROM orm_users WHERE name = 'ann'")
    for user in users[:count]:
        user.name = "lost"
    with pytest.raises(orm.exc.StaleDataError):
        session.commit()
