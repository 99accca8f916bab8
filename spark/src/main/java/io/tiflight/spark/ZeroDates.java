package io.tiflight.spark;

import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.connector.expressions.Expression;

/**
 * TiDB can store, and compares, dates such as 0000-00-00 and 30 February. Spark has no such value,
 * and the gateway refuses to send one. So a statement that rests on a date also asks for it.
 */
final class ZeroDates {
  private static final String IS_REAL =
      "(MONTH(%1$s) > 0 AND DAY(%1$s) BETWEEN 1 AND CASE WHEN MONTH(%1$s) IN (4, 6, 9, 11) THEN 30"
          + " WHEN MONTH(%1$s) <> 2 THEN 31 WHEN YEAR(%1$s) %% 400 = 0 THEN 29"
          + " WHEN YEAR(%1$s) %% 4 = 0 AND YEAR(%1$s) %% 100 <> 0 THEN 29 ELSE 28 END)";

  private ZeroDates() {}

  /** The quoted names of the date columns that the expressions use. */
  static List<String> columnsIn(Translator translator, Stream<? extends Expression> expressions) {
    return expressions
        .flatMap(expression -> Stream.of(expression.references()))
        .map(translator::columnOf)
        .filter(Objects::nonNull)
        .filter(TableColumn::isDate)
        .map(column -> Sql.name(column.name))
        .distinct()
        .collect(Collectors.toList());
  }

  /** An aggregate that is NULL, or else a date that cannot be sent. */
  static String anyIn(String column) {
    return "MAX(IF(" + String.format(IS_REAL, column) + ", NULL, " + column + ")) AS " + column;
  }

  static String isNotIn(String column) {
    return "(" + column + " IS NULL OR " + String.format(IS_REAL, column) + ")";
  }
}
