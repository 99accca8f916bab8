package io.tiflight.spark;

import com.fasterxml.jackson.databind.JsonNode;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.arrow.vector.types.pojo.Schema;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** A table, a view or a query, as the gateway described it. */
final class Relation {
  static final String UTC = "SET time_zone = '+00:00'";

  final Options options;

  /** Null for a query. */
  final String database;

  /** Null for a query. */
  final String table;

  /** The TSO that it is fixed at, or null. */
  final String asOf;

  final List<TableColumn> columns = new ArrayList<>();

  /** By TiDB's statistics. 0 if that is unknown. */
  long rows;

  /** A view's own expressions must have the connection's time zone. */
  boolean isReadInUtc;

  Relation(Options options, String database, String table, String asOf) {
    this.options = options;
    this.database = database;
    this.table = table;
    this.asOf = asOf;
    try (Connection connection = Connection.open(options, name())) {
      if (asOf != null) connection.run("SET tidb_snapshot = '" + asOf + "'");
      describe(connection);
    }
  }

  private void describe(Connection connection) {
    String chosen = options.get("columns");
    String outputs =
        chosen == null
            ? "*"
            : Sql.namesIn(chosen).stream().map(Sql::name).collect(Collectors.joining(", "));
    Schema schema =
        connection.describe(
            isQuery() ? options.get("query") : "SELECT " + outputs + " FROM " + quotedName());
    if (schema.getFields().isEmpty())
      throw new TiflightException("The option 'query' takes a statement that gives rows");
    JsonNode facts =
        isQuery()
            ? Connection.parse(new byte[0])
            : connection.act("DescribeTable", Map.of("database", database, "table", table));
    Map<String, JsonNode> byName = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    facts.path("columns").forEach(column -> byName.put(column.get("Field").asText(), column));
    for (Field field : schema.getFields())
      columns.add(new TableColumn(field, byName.getOrDefault(field.getName(), facts.path(""))));
    rows = facts.path("rows").asLong();
    isReadInUtc =
        !byName.isEmpty()
            && columns.stream().anyMatch(column -> column.type.equals(DataTypes.TimestampType));
  }

  /**
   * What was pushed down rests on the columns' types and collations, also of those that the result
   * lacks.
   */
  void checkUnchanged(Connection connection) {
    if (isQuery()) return;
    for (JsonNode now :
        connection
            .act("DescribeTable", Map.of("database", database, "table", table))
            .path("columns")) {
      TableColumn known = column(now.get("Field").asText());
      if (known != null && !known.isAsIn(now))
        throw new TiflightException(
            name() + ": the column '" + known.name + "' has changed. Load it again");
    }
  }

  boolean isQuery() {
    return table == null;
  }

  String name() {
    return isQuery() ? "query" : database + "." + table;
  }

  String quotedName() {
    return Sql.name(database, table);
  }

  /** Null if there is none. */
  TableColumn column(String name) {
    return columns.stream()
        .filter(column -> column.name.equalsIgnoreCase(name))
        .findFirst()
        .orElse(null);
  }

  StructType schema() {
    return new StructType(
        columns.stream()
            .map(column -> DataTypes.createStructField(column.name, column.type, true))
            .toArray(StructField[]::new));
  }

  List<Object> identity() {
    return Arrays.asList(options, database, table, asOf, schema());
  }
}
