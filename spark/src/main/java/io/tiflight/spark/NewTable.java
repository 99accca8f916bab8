package io.tiflight.spark;

import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/**
 * A table that is filled under another name, so that a failed job leaves none, and an old one as it
 * was.
 */
final class NewTable extends TiflightTable implements StagedTable {
  private final String finalName;
  private final boolean replaces;

  NewTable(
      Options options,
      String database,
      String name,
      StructType schema,
      Map<String, String> properties,
      boolean replaces) {
    super(create(options, database, hiddenName("staging"), schema, properties), false);
    finalName = name;
    this.replaces = replaces;
  }

  /** As a gateway names its own, so that its sweep removes those of a driver that died. */
  private static String hiddenName(String role) {
    return "_tiflight_"
        + role
        + "_"
        + Instant.now().toEpochMilli()
        + "_"
        + UUID.randomUUID().toString().substring(24);
  }

  static Relation create(
      Options options,
      String database,
      String name,
      StructType schema,
      Map<String, String> properties) {
    List<String> keys =
        properties.containsKey("primary_key")
            ? Sql.namesIn(properties.get("primary_key"))
            : List.of();
    List<String> elements = new ArrayList<>();
    for (StructField field : schema.fields()) {
      boolean isKey = keys.stream().anyMatch(field.name()::equalsIgnoreCase);
      String comment =
          field.getComment().isDefined()
              ? " COMMENT '"
                  + field.getComment().get().replace("\\", "\\\\").replace("'", "''")
                  + "'"
              : "";
      elements.add(
          Sql.name(field.name())
              + " "
              + Types.tidbTypeOf(field, isKey)
              + (field.nullable() && !isKey ? " NULL" : " NOT NULL")
              + comment);
    }
    if (!keys.isEmpty()) elements.add("PRIMARY KEY (" + Translator.joined(keys, Sql::name) + ")");
    try (Connection connection = Connection.open(options, database)) {
      connection.run("SET sql_mode = 'STRICT_ALL_TABLES'");
      connection.run(
          "CREATE TABLE "
              + Sql.name(database, name)
              + " ("
              + String.join(", ", elements)
              + ") CHARSET utf8mb4");
    }
    return new Relation(options, database, name, null);
  }

  @Override
  public String name() {
    return relation.database + "." + finalName;
  }

  @Override
  public void commitStagedChanges() {
    String target = Sql.name(relation.database, finalName);
    String old = Sql.name(relation.database, hiddenName("replaced"));
    change(
        "RENAME TABLE "
            + (replaces ? target + " TO " + old + ", " : "")
            + relation.quotedName()
            + " TO "
            + target);
    if (replaces) Connection.closeQuietly(() -> change("DROP TABLE " + old));
  }

  @Override
  public void abortStagedChanges() {
    change("DROP TABLE IF EXISTS " + relation.quotedName());
  }
}
