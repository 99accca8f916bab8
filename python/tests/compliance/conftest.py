"""Runs SQLAlchemy's suite, which needs --dburi and a database test_schema."""

import re

import pytest

import tiflight.sqlalchemy  # noqa: F401

pytest.register_assert_rewrite("sqlalchemy.testing.assertions")

from sqlalchemy.testing.plugin.pytestplugin import *  # noqa: E402, F403

# Tests that no requirement turns off, by a pattern for "Class.test".
EXCLUDED = {
    r"ComponentReflectionTest\.test_get_multi_indexes": "TiDB names a foreign key's index fk_1, not after its column",
    r"ComponentReflectionTest\.test_get_view_names": "The embedded cluster makes only views that list their columns",
    r"HasTableTest\..*": "Its set-up makes a view without a list of columns, which the embedded cluster cannot",
    r".*TableDDLTest\.test_(add|drop)_table_comment": "The embedded cluster cannot alter a comment",
    r"TableViaSelectTest\.test_without_metadata": "The embedded cluster makes no table or view from a bare SELECT",
    r"JoinTest\..*": "Its set-up writes to a table with a foreign key, which needs TiDB",
    r"JSONTest\.test_(index|path)_typed_\w+\[_decimal1\]": "JSON keeps a number of 23 digits as a double",
    r"ServerSideCursorsTest\.test_(aliases_and_ss|conn_option|ss_cursor_status|stmt_enabled_conn_option_disabled)": (
        "It recognises the streaming cursors of SQLAlchemy's own drivers only"
    ),
}


def reason_to_exclude(item):
    name = f"{item.cls.__name__.split('_')[0]}.{item.name}"
    return next((reason for pattern, reason in EXCLUDED.items() if re.fullmatch(rf"{pattern}(\[.*)?", name)), None)


def pytest_collection_finish(session):
    for item in session.items:
        if item.cls.__name__.startswith(("CompositeKeyReflectionTest", "QuotedNameArgumentTest")):
            # Their tables stay empty, and a DELETE from one with a foreign key needs TiDB.
            item.cls.run_deletes = None
        if reason := reason_to_exclude(item):
            item.add_marker(pytest.mark.skip(reason=reason))
