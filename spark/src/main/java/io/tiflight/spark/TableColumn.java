package io.tiflight.spark;

import com.fasterxml.jackson.databind.JsonNode;
import java.nio.charset.StandardCharsets;
import java.util.stream.Stream;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.spark.sql.connector.catalog.Column;
import org.apache.spark.sql.connector.catalog.ColumnDefaultValue;
import org.apache.spark.sql.connector.expressions.Expressions;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/** A column, and what decides how it may be compared and written. */
final class TableColumn {
  /** Spark takes a string for 20 bytes, which would have it broadcast a table of documents. */
  private static final int LONG_VALUE_BYTES = 1000;

  final String name;
  final DataType type;
  final String tidbType;

  /** Its zero dates read as NULL or as text, and so not as TiDB compares them. */
  final boolean hasAlteredDates;

  /** Empty for a view's or a query's. */
  final String collation;

  private final JsonNode facts;

  /** {@code facts} is the column's row of SHOW FULL COLUMNS, or a missing node. */
  TableColumn(Field field, JsonNode facts) {
    this.facts = facts;
    name = field.getName();
    type = Types.sparkTypeOf(field);
    tidbType = Types.tidbNameOf(field);
    hasAlteredDates = field.getMetadata().containsKey("TIFLIGHT:ZERO_DATES");
    collation = facts.path("Collation").asText("");
  }

  boolean isAsIn(JsonNode other) {
    return Stream.of("Type", "Collation")
        .allMatch(fact -> facts.path(fact).equals(other.path(fact)));
  }

  /** False for a view's or a query's. */
  boolean isOfTable() {
    return !facts.isMissingNode();
  }

  boolean isDate() {
    return tidbType.matches("DATE.*|TIMESTAMP");
  }

  boolean isGenerated() {
    return facts.path("Extra").asText("").matches("(VIRTUAL|STORED) GENERATED")
        || name.equals("_tidb_rowid");
  }

  /** Whether a table that Spark made in its place would lack something. */
  boolean hasRules() {
    return Stream.of("Key", "Extra").anyMatch(fact -> !facts.path(fact).asText("").isEmpty())
        || facts.hasNonNull("Default");
  }

  int guessedBytes() {
    return tidbType.matches(".*(TEXT|BLOB|JSON|VECTOR)") ? LONG_VALUE_BYTES : type.defaultSize();
  }

  Column toSpark() {
    String comment = facts.path("Comment").asText("");
    ColumnDefaultValue given =
        facts.hasNonNull("Default")
            ? new ColumnDefaultValue(
                defaultSql(facts.get("Default").asText()), Expressions.literal(null))
            : null;
    return Column.create(name, type, true, comment.isEmpty() ? null : comment, given, null);
  }

  /**
   * Spark itself fills in a column that an INSERT leaves out, with NULL unless it is told better.
   */
  private String defaultSql(String text) {
    if (text.startsWith("CURRENT_TIMESTAMP") && tidbType.equals("TIMESTAMP"))
      return "current_timestamp()";
    boolean isComputed =
        facts.path("Extra").asText("").contains("DEFAULT_GENERATED")
            || text.matches("(?s)\\d{4}-(00|\\d\\d-00).*|CURRENT_.*|nextval\\(.*");
    if (isComputed || tidbType.equals("BIT") || type.equals(DataTypes.BinaryType))
      return "raise_error('Give a value: only TiDB knows this default')";
    String utc = type.equals(DataTypes.TimestampType) ? text + "Z" : text;
    return "CAST(CAST("
        + Sql.bytes(utc.getBytes(StandardCharsets.UTF_8))
        + " AS STRING) AS "
        + type.sql()
        + ")";
  }
}
