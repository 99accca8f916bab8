"""What SQLAlchemy's suite may assume, where that differs from its defaults."""

from sqlalchemy.testing import exclusions
from sqlalchemy.testing.requirements import SuiteRequirements

PRESENT = """
    autocommit boolean_col_expressions comment_reflection cross_schema_fk_reflection reflect_table_options date_historic
    datetime_historic foreign_key_constraint_name_reflection foreign_keys_reflect_as_index json_type
    legacy_unconditional_json_extract mod_operator_as_percent_sign precision_numerics_enotation_small
    precision_numerics_many_significant_digits precision_numerics_retains_significant_digits savepoints
    table_ddl_if_exists tuple_in unique_constraints_reflect_as_index
    unique_index_reflect_as_unique_constraints window_functions
"""

ABSENT = {
    "precision_generic_float_type": "As in MySQL, a FLOAT has about seven digits",
    "unicode_ddl": "These tests write to a table with a foreign key, which needs TiDB",
    "ctes": "These tests write to a table with a foreign key, which needs TiDB",
    "sql_expression_limit_offset": "As in MySQL, LIMIT takes no expression",
    "autoincrement_insert": "Flight SQL returns no generated id, and the embedded cluster has no TiDB to pin to",
    "datetime_microseconds": "As in MySQL, a DATETIME without a precision has whole seconds",
    "time_microseconds": "As in MySQL, a TIME without a precision has whole seconds",
    "unbounded_varchar": "As in MySQL, a VARCHAR needs a length",
    "temporary_tables": "CREATE TEMPORARY TABLE needs TiDB",
    "temp_table_reflection": "CREATE TEMPORARY TABLE needs TiDB",
    "view_reflection": "The embedded cluster makes only views that list their columns",
    "view_column_reflection": "The embedded cluster makes only views that list their columns",
}


class Requirements(SuiteRequirements):
    """Gets a property for each name above."""


for name in PRESENT.split():
    setattr(Requirements, name, property(lambda _: exclusions.open()))
for name, reason in ABSENT.items():
    setattr(Requirements, name, property(lambda _, reason=reason: exclusions.closed(reason)))
