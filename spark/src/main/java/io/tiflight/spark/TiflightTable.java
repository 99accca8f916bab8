package io.tiflight.spark;

import java.util.LinkedHashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.connector.catalog.Column;
import org.apache.spark.sql.connector.catalog.SupportsDeleteV2;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** What Spark can do with a table. */
class TiflightTable implements SupportsRead, SupportsWrite, SupportsDeleteV2 {
  final Relation relation;

  /** A format's write names its columns, so TiDB's own defaults and casts can apply. */
  private final boolean takesAnySchema;

  TiflightTable(Relation relation, boolean takesAnySchema) {
    this.relation = relation;
    this.takesAnySchema = takesAnySchema;
  }

  @Override
  public String name() {
    return relation.name();
  }

  @Override
  @SuppressWarnings("deprecation")
  public StructType schema() {
    return relation.schema();
  }

  @Override
  public Column[] columns() {
    return relation.columns.stream().map(TableColumn::toSpark).toArray(Column[]::new);
  }

  @Override
  public Set<TableCapability> capabilities() {
    Set<TableCapability> all =
        new LinkedHashSet<>(
            List.of(
                TableCapability.BATCH_READ, TableCapability.BATCH_WRITE, TableCapability.TRUNCATE));
    if (takesAnySchema) all.add(TableCapability.ACCEPT_ANY_SCHEMA);
    return all;
  }

  @Override
  public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
    Options own = relation.options.and(options);
    // A setting such as zero-dates changes what may be pushed.
    boolean isSame = own.headers().equals(relation.options.headers());
    return new TiflightScanBuilder(
        isSame ? relation : new Relation(own, relation.database, relation.table, relation.asOf),
        own);
  }

  @Override
  public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    if (relation.isQuery())
      throw new TiflightException(
          "A write takes the options 'database' and 'table', and no 'query'");
    return new TiflightWrite(relation, relation.options.and(info.options()), info.schema());
  }

  @Override
  public boolean canDeleteWhere(Predicate[] predicates) {
    return Stream.of(predicates)
        .map(new Translator(relation)::condition)
        .allMatch(Objects::nonNull);
  }

  @Override
  public void deleteWhere(Predicate[] predicates) {
    Translator translator = new Translator(relation);
    String where =
        Stream.of(predicates)
            .map(translator::condition)
            .map(Objects::requireNonNull)
            .collect(Collectors.joining(" AND "));
    String rows = " FROM " + relation.quotedName() + (where.isEmpty() ? "" : " WHERE " + where);
    List<String> dates = ZeroDates.columnsIn(translator, Stream.of(predicates));
    change("DELETE" + (dates.isEmpty() ? rows : withoutZeroDates(rows, dates)));
  }

  /** Fails as a read would if the rows have a zero date, and spares one that is stored later. */
  private String withoutZeroDates(String rows, List<String> dates) {
    String areReal = dates.stream().map(ZeroDates::isNotIn).collect(Collectors.joining(" AND "));
    try (Connection connection = Connection.open(relation.options, name())) {
      connection.run(Relation.UTC);
      connection.column(
          "SELECT " + String.join(", ", dates) + rows + " AND NOT (" + areReal + ") LIMIT 1");
    }
    return rows + " AND " + areReal;
  }

  @Override
  public boolean truncateTable() {
    change("TRUNCATE TABLE " + relation.quotedName());
    return true;
  }

  /** Sent once: if its answer is lost, it may or may not have run. */
  void change(String statement) {
    try (Connection connection = Connection.open(relation.options, name())) {
      connection.run(Relation.UTC + ", autocommit = 1");
      connection.run(statement);
    }
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof TiflightTable
        && relation.identity().equals(((TiflightTable) other).relation.identity());
  }

  @Override
  public int hashCode() {
    return name().hashCode();
  }

  @Override
  public String toString() {
    return name();
  }
}
