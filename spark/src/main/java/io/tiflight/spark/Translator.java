package io.tiflight.spark;

import java.nio.charset.StandardCharsets;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.format.DateTimeFormatter;
import java.time.temporal.ChronoUnit;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.apache.spark.sql.connector.expressions.Expression;
import org.apache.spark.sql.connector.expressions.Literal;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.NullOrdering;
import org.apache.spark.sql.connector.expressions.SortDirection;
import org.apache.spark.sql.connector.expressions.SortOrder;
import org.apache.spark.sql.connector.expressions.aggregate.AggregateFunc;
import org.apache.spark.sql.connector.expressions.aggregate.Avg;
import org.apache.spark.sql.connector.expressions.aggregate.Count;
import org.apache.spark.sql.connector.expressions.aggregate.CountStar;
import org.apache.spark.sql.connector.expressions.aggregate.Max;
import org.apache.spark.sql.connector.expressions.aggregate.Min;
import org.apache.spark.sql.connector.expressions.aggregate.Sum;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * Turns Spark's expressions into SQL that gives exactly Spark's answer. Each method gives null
 * where there is no such SQL, and Spark then does that work.
 */
final class Translator {
  private static final Set<String> COMPARISONS = Set.of("=", "<>", "<=>", "<", "<=", ">", ">=");
  private static final Map<String, String> PATTERNS =
      Map.of("STARTS_WITH", "%s%%", "ENDS_WITH", "%%%s", "CONTAINS", "%%%s%%");
  private static final DateTimeFormatter MOMENT =
      DateTimeFormatter.ofPattern("uuuu-MM-dd HH:mm:ss.SSSSSS", Locale.ROOT);

  // Within the gateway's limits on a statement.
  private static final int MOST_DEPTH = 40;
  private static final int MOST_VALUES = 20_000;
  static final int MOST_CHARACTERS = 200_000;

  private final Relation relation;

  Translator(Relation relation) {
    this.relation = relation;
  }

  TableColumn columnOf(Expression expression) {
    if (!(expression instanceof NamedReference)) return null;
    String[] path = ((NamedReference) expression).fieldNames();
    return path.length == 1 ? relation.column(path[0]) : null;
  }

  /** What compares and sorts as the column does in Spark. */
  String keyOf(TableColumn column) {
    if (column == null || column.hasAlteredDates) return null;
    String name = Sql.name(column.name);
    String type = column.tidbType;
    if (isText(column)) {
      // Spark compares the bytes of UTF-8, where a collation would ignore case or trailing spaces.
      boolean isStoredSo = column.collation.matches("(utf8|utf8mb4|ascii|latin1)_.*");
      return "CAST(" + (isStoredSo ? name : "CONVERT(" + name + " USING utf8mb4)") + " AS BINARY)";
    }
    // TiDB would take 24 for the year 2024.
    if (type.equals("YEAR") || type.equals("BIT")) return "(" + name + " + 0)";
    if (type.equals("TIMESTAMP") && !relation.isReadInUtc) return null;
    // JSON, TIME and wide decimals are strings to Spark. TiDB compares a FLOAT as a DOUBLE.
    return column.type.equals(DataTypes.StringType) || type.equals("FLOAT") || type.equals("VECTOR")
        ? null
        : name;
  }

  private static boolean isText(TableColumn column) {
    return column.type.equals(DataTypes.StringType)
        && column.tidbType.matches(".*(CHAR|TEXT)|ENUM|SET");
  }

  String condition(Predicate predicate) {
    String sql = condition(predicate, 0);
    return sql != null && sql.length() <= MOST_CHARACTERS ? sql : null;
  }

  private String condition(Expression expression, int depth) {
    if (!(expression instanceof Predicate) || depth > MOST_DEPTH) return null;
    String name = ((Predicate) expression).name();
    Expression[] operands = expression.children();
    if (name.startsWith("ALWAYS_")) return name.substring("ALWAYS_".length());
    if (name.equals("NOT")) return format("(NOT %s)", condition(operands[0], depth + 1));
    if (name.equals("AND") || name.equals("OR"))
      return format(
          "(%s %s %s)", condition(operands[0], depth + 1), name, condition(operands[1], depth + 1));
    TableColumn column = operands.length == 0 ? null : columnOf(operands[0]);
    if (column == null || column.hasAlteredDates) return null;
    if (name.equals("IS_NULL") || name.equals("IS_NOT_NULL"))
      return format("(%s %s)", Sql.name(column.name), name.replace('_', ' '));
    if (PATTERNS.containsKey(name)) return match(column, PATTERNS.get(name), operands[1]);
    List<Expression> values = List.of(operands).subList(1, operands.length);
    if (name.equals("IN"))
      return values.isEmpty()
          ? "FALSE"
          : values.size() > MOST_VALUES ? null : comparison(column, name, values);
    return COMPARISONS.contains(name) ? comparison(column, name, values) : null;
  }

  private String comparison(TableColumn column, String operator, List<Expression> values) {
    boolean isList = operator.equals("IN");
    String form = isList ? "(%s IN (%s))" : "(%s " + operator + " %s)";
    String exact =
        format(form, keyOf(column), joined(values, value -> operand(column, value, isList)));
    if (!isCollated(column) || !(isList || operator.equals("="))) return exact;
    // Equal bytes are equal in any collation, and that comparison can use an index.
    String texts =
        joined(values, value -> textOf(value) == null ? null : Sql.plainText(textOf(value)));
    String collated = format(form, Sql.name(column.name), texts);
    if (collated == null) return exact;
    boolean isEnough =
        column.tidbType.equals("CHAR")
            && isBytewise(column)
            && values.stream().noneMatch(value -> textOf(value).endsWith(" "));
    return isEnough ? collated : format("(%s AND %s)", collated, exact);
  }

  private static boolean isCollated(TableColumn column) {
    return !column.collation.isEmpty() && column.tidbType.matches(".*(CHAR|TEXT)");
  }

  /** But for trailing spaces, which a CHAR never has. */
  private static boolean isBytewise(TableColumn column) {
    return isCollated(column) && column.collation.equals("utf8mb4_bin");
  }

  private String match(TableColumn column, String form, Expression part) {
    if (!isText(column) || textOf(part) == null) return null;
    String pattern = String.format(form, textOf(part).replaceAll("[!%_]", "!$0"));
    String plain = Sql.plainText(pattern);
    if (plain != null && isBytewise(column))
      return format("(%s LIKE %s ESCAPE '!')", Sql.name(column.name), plain);
    return format(
        "(%s LIKE %s ESCAPE '!')",
        keyOf(column), Sql.bytes(pattern.getBytes(StandardCharsets.UTF_8)));
  }

  private static String textOf(Expression expression) {
    if (!(expression instanceof Literal)
        || !((Literal<?>) expression).dataType().equals(DataTypes.StringType)) return null;
    Object value = ((Literal<?>) expression).value();
    // Spark lets a string hold any bytes.
    return value instanceof UTF8String && UTF8String.fromString(value.toString()).equals(value)
        ? value.toString()
        : null;
  }

  private String operand(TableColumn column, Expression expression, boolean isListed) {
    TableColumn other = columnOf(expression);
    if (other != null) return other.type.equals(column.type) ? keyOf(other) : null;
    if (!(expression instanceof Literal)
        || !((Literal<?>) expression).dataType().equals(column.type)) return null;
    Object value = ((Literal<?>) expression).value();
    if (value == null) return "NULL";
    if (value instanceof UTF8String) return Sql.bytes(((UTF8String) value).getBytes());
    if (value instanceof byte[]) return Sql.bytes((byte[]) value);
    if (value instanceof Boolean) return (Boolean) value ? "1" : "0";
    if (value instanceof Decimal) return ((Decimal) value).toJavaBigDecimal().toPlainString();
    if (value instanceof Double) {
      double number = (Double) value;
      // Whether -0.0 is in a list with 0.0 depends in Spark on the list's length.
      if (!Double.isFinite(number) || (isListed && number == 0)) return null;
      return value.toString().contains("E") ? value.toString() : value + "E0";
    }
    if (!(value instanceof Number) || value instanceof Float) return null;
    return column.isDate() ? moment(column, ((Number) value).longValue()) : value.toString();
  }

  private static String moment(TableColumn column, long count) {
    boolean isDate = column.type.equals(DataTypes.DateType);
    LocalDateTime moment =
        LocalDate.EPOCH.atStartOfDay().plus(count, isDate ? ChronoUnit.DAYS : ChronoUnit.MICROS);
    boolean isInstant = column.type.equals(DataTypes.TimestampType);
    if (moment.getYear() < (isInstant ? 1971 : 1000)
        || moment.getYear() > (isInstant ? 2037 : 9999)) return null;
    return isDate
        ? "DATE '" + moment.toLocalDate() + "'"
        : "TIMESTAMP '" + MOMENT.format(moment) + "'";
  }

  String ordering(SortOrder order) {
    TableColumn column = columnOf(order.expression());
    String key = keyOf(column);
    if (key == null) return null;
    boolean isAscending = order.direction() == SortDirection.ASCENDING;
    String sorted = isAscending ? key : key + " DESC";
    // TiDB takes NULL for the least value.
    if (isAscending == (order.nullOrdering() == NullOrdering.NULLS_FIRST)) return sorted;
    return Sql.name(column.name) + (isAscending ? " IS NULL, " : " IS NOT NULL, ") + sorted;
  }

  /**
   * A key that can stand in the result for the column's own value. Of 0.0 and -0.0, either might.
   */
  Output grouped(Expression expression) {
    TableColumn column = columnOf(expression);
    if (keyOf(column) == null || column.tidbType.matches("YEAR|BIT|DOUBLE")) return null;
    return new Output(keyOf(column), column.type);
  }

  Output aggregate(AggregateFunc function) {
    if (function instanceof CountStar) return new Output("COUNT(*)", DataTypes.LongType);
    if (function.children().length != 1) return null;
    TableColumn column = columnOf(function.children()[0]);
    Output key = grouped(function.children()[0]);
    if (function instanceof Count
        && !((Count) function).isDistinct()
        && column != null
        && !column.hasAlteredDates)
      return new Output("COUNT(" + Sql.name(column.name) + ")", DataTypes.LongType);
    if (key == null) return null;
    if (function instanceof Count)
      return new Output("COUNT(DISTINCT " + key.sql + ")", DataTypes.LongType);
    if (function instanceof Min || function instanceof Max)
      return new Output((function instanceof Min ? "MIN(" : "MAX(") + key.sql + ")", key.type);
    if (!(function instanceof Sum)) return null;
    // An overflow wraps, fails or gives NULL, by a mode that Spark does not pass on. These sums
    // have no room for one.
    DecimalType decimal = column.type instanceof DecimalType ? (DecimalType) column.type : null;
    boolean isSafe =
        column.tidbType.equals("DECIMAL")
            ? decimal.precision() <= 28
            : column.tidbType.matches("(TINY|SMALL|MEDIUM)?INT");
    if (!isSafe) return null;
    DecimalType total = DataTypes.createDecimalType(38, decimal == null ? 0 : decimal.scale());
    return new Output(
        "CAST(SUM("
            + (((Sum) function).isDistinct() ? "DISTINCT " : "")
            + key.sql
            + ") AS "
            + total.sql()
            + ")",
        total);
  }

  /**
   * Spark averages integers, and decimals of up to 11 digits, as doubles. An exact sum and count
   * can give other last digits, unless the values are small integers.
   */
  boolean isInexactInSpark(AggregateFunc function) {
    TableColumn column = function instanceof Avg ? columnOf(((Avg) function).column()) : null;
    if (column == null) return false;
    return column.type instanceof DecimalType
        ? ((DecimalType) column.type).precision() <= 11
        : !column.tidbType.matches("(TINY|SMALL)INT");
  }

  /** An item of a select list. */
  static final class Output {
    final String sql;
    final DataType type;

    Output(String sql, DataType type) {
      this.sql = sql;
      this.type = type;
    }
  }

  static <T> String joined(List<T> items, Function<T, String> sqlOf) {
    List<String> parts = items.stream().map(sqlOf).collect(Collectors.toList());
    return parts.contains(null) ? null : String.join(", ", parts);
  }

  private static String format(String form, String... parts) {
    return Arrays.asList(parts).contains(null) ? null : String.format(form, (Object[]) parts);
  }
}
