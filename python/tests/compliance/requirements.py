"""What SQLAlchemy's suite may assume. It asks the dialect itself about RETURNING, sequences and the like."""

from sqlalchemy.testing import exclusions
from sqlalchemy.testing.requirements import SuiteRequirements

PRESENT = """
    autocommit boolean_col_expressions comment_reflection comment_reflection_full_unicode computed_columns
    computed_columns_reflect_persisted computed_columns_stored computed_columns_virtual cross_schema_fk_reflection
    date_historic datetime_historic datetime_literals datetime_microseconds dbapi_lastrowid
    fk_constraint_option_reflection_ondelete_noaction fk_constraint_option_reflection_ondelete_restrict
    fk_constraint_option_reflection_onupdate_restrict float_or_double_precision_behaves_generically
    foreign_key_constraint_name_reflection foreign_key_constraint_option_reflection_ondelete
    foreign_key_constraint_option_reflection_onupdate foreign_keys_reflect_as_index index_ddl_if_exists
    indexes_check_column_order isolation_level json_type legacy_unconditional_json_extract mod_operator_as_percent_sign
    nvarchar_types percent_schema_names precision_numerics_enotation_small precision_numerics_many_significant_digits
    precision_numerics_retains_significant_digits reflect_table_options regexp_match regexp_replace savepoints
    schema_create_delete server_defaults skip_autocommit_rollback supports_bitwise_and supports_bitwise_or
    supports_bitwise_shift supports_bitwise_xor table_ddl_if_exists tuple_in unique_constraints_reflect_as_index
    unique_index_reflect_as_unique_constraints time_microseconds window_functions
"""

# By their reason.
ABSENT = {
    "TiDB has no such feature": """
        array_type constraint_comment_reflection create_table_as create_temp_table_as ctes_with_values
        datetime_interval identity_columns identity_columns_standard index_reflects_included_columns infinity_floats
        materialized_views materialized_views_reflect_pk reflect_tables_no_columns supports_distinct_on
        table_value_constructor temporary_views uuid_data_type
    """,
    "TiDB's FETCH FIRST takes no OFFSET, expression, PERCENT or TIES": """
        fetch_expression fetch_first fetch_no_order_by fetch_offset_with_options fetch_percent fetch_ties
    """,
    "As in MySQL, no type keeps a time zone": "datetime_timezone datetime_timezone_historic time_timezone",
    "As in MySQL, a plain TIMESTAMP has whole seconds": "timestamp_microseconds",
    "As in MySQL, a FLOAT has about seven digits": "precision_generic_float_type",
    "As in MySQL, LIMIT takes no expression": "sql_expression_limit_offset",
    "As in MySQL, a VARCHAR needs a length, which these tests omit": "unbounded_varchar column_collation_reflection",
    "As in MySQL, a primary key has no name of its own": "reflects_pk_names",
    "As in MySQL, a generated column is virtual by default": "computed_columns_default_persisted",
    "As in MySQL, ~ gives an unsigned number": "supports_bitwise_not",
    "As in MySQL, a key cannot have a column twice": "repeated_column_foreign_keys repeated_remote_col_foreign_keys",
    "As in MySQL, a range of dates takes an INTERVAL": "window_range_non_numeric",
    "These tests expect an order without ORDER BY": "window_range window_range_numeric",
    "TiDB takes no arithmetic as a default": "expression_server_defaults",
    "TiDB drops CHECK constraints by default": "check_constraint_reflection inline_check_constraint_reflection",
    "These tests write to a table with a foreign key, which needs TiDB": """
        ctes ctes_with_update_delete delete_from unicode_ddl update_from
    """,
    "CREATE TEMPORARY TABLE needs TiDB": """
        has_temp_table temp_table_comment_reflection temp_table_names temp_table_reflection temporary_tables
    """,
    "The embedded cluster makes only views that list their columns": """
        create_or_replace_view view_column_reflection view_reflection views
    """,
    "The embedded cluster makes few indexes on expressions, and MySQL's dialect reflects none": """
        indexes_with_expressions reflect_indexes_with_ascdesc_as_expression reflect_indexes_with_expressions
    """,
    "It needs a hook that only SQLAlchemy's own dialects have": "default_schema_name_switch",
    "JSON arrives as text, not as bytes": "json_deserializer_binary",
}


class Requirements(SuiteRequirements):
    """Gets a property for each name above."""

    def get_isolation_levels(self, config):
        return {"default": "REPEATABLE READ", "supported": ["AUTOCOMMIT", "READ COMMITTED", "REPEATABLE READ"]}

    def get_order_by_collation(self, config):
        return "utf8mb4_general_ci"


for name in PRESENT.split():
    setattr(Requirements, name, property(lambda _: exclusions.open()))
for reason, names in ABSENT.items():
    for name in names.split():
        setattr(Requirements, name, property(lambda _, reason=reason: exclusions.closed(reason)))
