package io.tiflight.spark;

import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.OptionalLong;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.arrow.vector.types.pojo.Schema;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/** The statement of a scan, and the columns that Spark expects of it. */
final class Select {
  final List<String> conditions = new ArrayList<>();

  /** Columns that the result rests on, and that must not hold {@link ZeroDates}. */
  final Set<String> dates = new LinkedHashSet<>();

  StructType schema;

  /** Null unless it aggregates. */
  List<String> groups;

  String order;
  int limit = -1;

  private final Relation relation;
  private List<String> outputs;

  Select(Relation relation) {
    this.relation = relation;
    project(relation.schema());
  }

  void project(StructType required) {
    schema = required;
    outputs = Stream.of(required.fieldNames()).map(Sql::name).collect(Collectors.toList());
  }

  /** The first {@code keys} items are those that it groups by. */
  void aggregate(List<Translator.Output> items, int keys) {
    schema = new StructType();
    for (Translator.Output item : items) schema = schema.add("c" + schema.length(), item.type);
    outputs = items.stream().map(item -> item.sql).collect(Collectors.toList());
    groups = outputs.subList(0, keys);
  }

  String sql(List<String> moreConditions) {
    if (relation.isQuery()) return relation.options.get("query");
    String where =
        Stream.concat(conditions.stream(), moreConditions.stream())
            .collect(Collectors.joining(" AND "));
    // Spark does not see what follows its own columns.
    List<String> items = new ArrayList<>(outputs);
    for (String date : dates)
      if (!outputs.contains(date)) items.add(groups == null ? date : ZeroDates.anyIn(date));
    return "SELECT "
        + (items.isEmpty() ? "1" : String.join(", ", items))
        + " FROM "
        + relation.quotedName()
        + (where.isEmpty() ? "" : " WHERE " + where)
        + (groups == null || groups.isEmpty() ? "" : " GROUP BY " + String.join(", ", groups))
        + (order == null ? "" : " ORDER BY " + order)
        + (limit < 0 ? "" : " LIMIT " + limit);
  }

  /** At most. Empty if nothing is known. */
  OptionalLong rows() {
    if (groups != null && groups.isEmpty()) return OptionalLong.of(1);
    return LongStream.of(relation.rows, limit).filter(count -> count > 0).min();
  }

  int rowBytes() {
    return Long.BYTES
        + Stream.of(schema.fields())
            .mapToInt(
                field ->
                    groups == null
                        ? relation.column(field.name()).guessedBytes()
                        : field.dataType().defaultSize())
            .sum();
  }

  /** The table may have been altered since Spark learnt its columns. */
  void check(Schema found) {
    for (int at = 0; at < schema.length(); at++) {
      DataType expected = schema.fields()[at].dataType();
      DataType type =
          at < found.getFields().size()
              ? Types.sparkTypeOf(found.getFields().get(at))
              : DataTypes.NullType;
      boolean isTextAsBytes =
          groups != null
              && expected.equals(DataTypes.StringType)
              && type.equals(DataTypes.BinaryType);
      if (type.equals(expected) || isTextAsBytes) continue;
      throw new TiflightException(
          String.format(
              "%s: %s is %s, but Spark expects %s. Load it again",
              relation.name(), outputs.get(at), type.simpleString(), expected.simpleString()));
    }
  }
}
