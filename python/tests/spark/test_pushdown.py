"""Seeded queries over every type and collation must have one answer, pushed down or not."""

import os
import random
from collections import Counter

import pytest

SEED = int(os.environ.get("TIFLIGHT_TEST_SEED", "1"))
ROUNDS = int(os.environ.get("TIFLIGHT_TEST_ROUNDS", "1"))
TEXTS = ["''", "' '", "'a'", "'A'", "'a '", "'ab'", "'a%'", "'a_'", "'a!'", "'b'", "'B '", "'s'", "'订'"]
WESTERN = [*TEXTS, "'á'", "'ß'", "'ss'"]
COLLATIONS = [
    "utf8mb4_bin",
    "utf8mb4_general_ci",
    "utf8mb4_unicode_ci",
    "utf8mb4_0900_ai_ci",
    "utf8mb4_0900_bin",
    "utf8_general_ci",
]
MOMENTS = ["'1971-01-01 00:00:00'", "'2024-03-10 02:30:00'", "'2024-11-03 05:30:00.5'", "'2024-11-03 06:30:00.5'"]

# Each type's stored values. Spark compares them with those, and with the extra literals of its own type.
COLUMNS = {
    "TINYINT": ["-128", "0", "127"],
    "TINYINT UNSIGNED": ["0", "255"],
    "SMALLINT": ["-1", "32767"],
    "MEDIUMINT": ["-8388608", "5"],
    "INT": ["-2147483648", "0", "2147483647"],
    "INT UNSIGNED": ["0", "4294967295"],
    "BIGINT": ["-9223372036854775807", "1", "9223372036854775807"],
    "BIGINT UNSIGNED": ["0", "9223372036854775808", "18446744073709551615"],
    "FLOAT": ["0.1", "-1.5", "0"],
    "DOUBLE": ["0.1", "-0e0", "0", "1e300", "-1e-300"],
    "DOUBLE(8,2)": ["0.1", "1.25", "-3"],
    "DECIMAL(5,2)": ["999.99", "-0.01", "0", "1.5"],
    "DECIMAL(24,4)": ["99999999999999999999.9999", "-1", "0.0001"],
    "DECIMAL(38,0)": ["9" * 36, "-1"],
    "DECIMAL(50,1)": ["10", "9", "-1"],
    "DATE": ["'1000-01-01'", "'1582-10-10'", "'2024-02-29'", "'9999-12-31'"],
    "DATETIME(1)": [*MOMENTS, "'1000-01-01 00:00:00'"],
    "TIMESTAMP(1) NULL": MOMENTS,
    "TIME": ["'-01:00:00'", "'09:00:00'", "'100:00:00'"],
    "YEAR": ["0", "1901", "2024"],
    "BIT(1)": ["0", "1"],
    "BIT(9)": ["0", "511"],
    "BIT(64)": ["1", "18446744073709551615"],
    "ENUM('b', 'a', '1')": ["'b'", "'a'", "'1'"],
    "SET('b', 'a')": ["''", "'a'", "'b'", "'b,a'"],
    "JSON": ["'10'", "'9'", "'\"a\"'", "'null'"],
    "BINARY(2)": ["x''", "x'61'", "x'ff00'"],
    "VARBINARY(2)": ["x''", "x'00'", "x'61'", "x'6100'", "x'ff'"],
    "CHAR(3)": WESTERN,
    "CHAR(3) COLLATE utf8mb4_general_ci": WESTERN,
    "TEXT": [*WESTERN, "'😀'", "'ｚ'", "'it''s'", "'a\\\\'"],
    "VARCHAR(3) COLLATE gbk_chinese_ci": [*TEXTS, "'单'", "'啊'"],
    "VARCHAR(3) COLLATE gbk_bin": [*TEXTS, "'单'", "'啊'"],
    "VARCHAR(3) COLLATE latin1_bin": TEXTS[:-1],
    "VARCHAR(3) COLLATE ascii_bin": TEXTS[:-1],
    **{f"VARCHAR(3) COLLATE {collation}": WESTERN for collation in COLLATIONS},
    "VECTOR(2)": ["'[0,0]'", "'[-0,0]'", "'[1,2]'", "'[1,-2]'", "'[0.1,10]'"],
    "VECTOR": ["'[]'", "'[2]'", "'[1,2]'", "'[1,2,3]'"],
}
EXTRA = {
    "double": ["'NaN'", "'Infinity'", "'-0.0'", "0.104"],
    "float": ["'NaN'"],
    "smallint": ["24", "-1"],
    "string": ["'😀'", "'1'", "'é'"],
    "date": ["'0001-01-01'"],
    "timestamp": ["'1960-01-01'"],
}
NAMES = [f"c{at}" for at in range(len(COLUMNS))]


@pytest.fixture(scope="module")
def types(spark, client):
    """Spark's type of each column. Half of the columns that can have an index have one."""
    dice = random.Random(SEED)
    indexed = [
        name
        for name, kind in zip(NAMES, COLUMNS, strict=True)
        if not kind.startswith(("JSON", "TEXT", "VECTOR")) and dice.random() < 0.5
    ]
    elements = [*map(" ".join, zip(NAMES, COLUMNS, strict=True)), *(f"KEY ({name})" for name in indexed)]
    client.query(f"CREATE TABLE mixed (id INT PRIMARY KEY, {', '.join(elements)})")
    client.query("SPLIT TABLE mixed BY (40)")
    rows = (f"({key}, {', '.join(dice.choice([*values, 'NULL']) for values in COLUMNS.values())})" for key in range(90))
    client.query("SET time_zone = '+00:00'")
    client.query(f"INSERT INTO mixed VALUES {', '.join(rows)}")
    # Each of the connector's connections begins in a zone that has summer time.
    spark.conf.set("spark.tiflight.sessionInitStatement", "SET time_zone = 'America/New_York'")
    yield dict(spark.table("mixed").dtypes)
    spark.conf.unset("spark.tiflight.sessionInitStatement")


def queries_of(dice, types, name):
    def literal(column):
        kind = types[column]
        text = dice.choice([*[*COLUMNS.values()][NAMES.index(column)], *EXTRA.get(kind, [])]).replace("it''s", "it\\'s")
        if kind == "array<float>":
            text = f"array({text[2:-2]})"
        return f"CAST({text[:-1]}Z' AS timestamp)" if kind == "timestamp" and ":" in text else f"CAST({text} AS {kind})"

    def term(column):
        twins = [other for other in NAMES if types[other] == types[column]]
        forms = [
            f"{column} {dice.choice(['=', '<>', '<=>'])} {literal(column)}",
            f"{column} {dice.choice(['<', '<=', '>', '>='])} {literal(column)}",
            f"{column} IN ({', '.join(literal(column) for _ in range(dice.choice([2, 12])))})",
            f"{column} {dice.choice(['=', '<'])} {dice.choice(twins)}",
        ]
        if types[column] == "string":
            forms += [f"{dice.choice(['startswith', 'endswith', 'contains'])}({column}, {literal(column)})"] * 2
        return dice.choice(["", "", "NOT "]) + f"({dice.choice(forms)})"

    other = dice.choice(NAMES)
    conditions = [
        term(name),
        term(name),
        term(name),
        f"{term(name)} {dice.choice(['AND', 'OR'])} ({term(other)} OR {other} IS NULL)",
    ]
    yield "WHERE", " UNION ALL ".join(f"SELECT {at}, id FROM TABLE WHERE {it}" for at, it in enumerate(conditions))
    order = f"{name} {dice.choice(['ASC', 'DESC'])} NULLS {dice.choice(['FIRST', 'LAST'])}, id"
    yield "ORDER BY", f"SELECT id, {name} FROM TABLE ORDER BY {order} LIMIT 40"
    if types[name] in ("double", "float"):
        return
    functions = ["MIN({})", "MAX({})", "COUNT({})", "COUNT(DISTINCT {})"]
    if types[name].endswith("int") or types[name].startswith("decimal"):
        functions += ["try_sum({})", "try_sum(DISTINCT {})"] * (types[name] != "bigint")
    items = ", ".join(function.format(name) for function in dice.sample(functions, 3))
    yield (
        "GROUP BY",
        f"SELECT {name}, COUNT(*), {items} FROM TABLE GROUP BY {name}"
        if dice.random() < 0.5
        else f"SELECT c1, {items} FROM TABLE GROUP BY c1",
    )


def test_pushed_answers_are_sparks_own(spark, database, types):
    dice, pushed, wrong = random.Random(SEED), Counter(), []

    spark.sparkContext.setJobGroup("pushdown", "")
    for name in NAMES * ROUNDS:
        for clause, sql in queries_of(dice, types, name):
            ours, theirs = (
                spark.sql(sql.replace("TABLE", f"{catalog}.{database}.mixed"))
                for catalog in ("tidb_catalog", "unpushed")
            )
            if sorted(map(repr, ours.collect())) != sorted(map(repr, theirs.collect())):
                wrong.append(sql)
            pushed[clause] += f" {clause} " in ours._jdf.queryExecution().executedPlan().toString()
            assert f" {clause} " not in theirs._jdf.queryExecution().executedPlan().toString()
    assert wrong == []
    # A second attempt would hide a read that fails now and then.
    tracker = spark.sparkContext.statusTracker()
    stages = [stage for job in tracker.getJobIdsForGroup("pushdown") for stage in tracker.getJobInfo(job).stageIds]
    assert {info.numFailedTasks for info in map(tracker.getStageInfo, stages) if info} == {0}
    assert min(pushed.values()) >= 20 * ROUNDS, pushed


def test_sums_that_could_overflow_stay_in_spark(ask, plan, database, types):
    for name, is_pushed in [("c4", True), ("c6", False), ("c12", True), ("c13", False), ("c9", False)]:
        sql = f"SELECT try_sum({name}) FROM tidb_catalog.{database}.mixed WHERE id < 60"
        assert ("SUM(`" in plan(sql.replace("try_", ""))) == is_pushed
        assert name == "c9" or ask(sql) == ask(sql.replace("tidb_catalog", "unpushed"))
    averages = f"SELECT SUM(c4), AVG(c2), SUM(c12), AVG(c12) FROM tidb_catalog.{database}.mixed"
    assert ask(averages) == ask(averages.replace("tidb_catalog", "unpushed"))
    assert "SELECT CAST(SUM(`c4`)" in plan(averages)
    assert "SELECT `c4` FROM" in plan("SELECT c4 FROM mixed")
    assert "`mixed` LIMIT 3" in plan("SELECT c4 FROM mixed LIMIT 3")


def test_averages_that_spark_takes_in_doubles_stay_in_spark(ask, plan, client, database):
    # Each exact average of `price` lies halfway between two results, and some of the doubles just below that.
    client.query("CREATE TABLE halves (kind INT, price DECIMAL(11,2))")
    rows = (f"({kind}, {0 if at else kind / 100})" for kind in range(1, 60, 2) for at in range(160))
    client.query(f"INSERT INTO halves VALUES {', '.join(rows)}")
    sql = f"SELECT kind, AVG(price) FROM tidb_catalog.{database}.halves GROUP BY kind"
    assert sorted(ask(sql)) == sorted(ask(sql.replace("tidb_catalog", "unpushed")))
    # Millions of rows would be needed to show that such a sum passes 2^53.
    assert "SELECT `kind` FROM" in plan("SELECT AVG(kind) FROM halves")
