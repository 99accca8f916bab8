package io.tiflight.spark;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.OptionalLong;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.arrow.flight.FlightInfo;
import org.apache.spark.sql.connector.expressions.Expressions;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.Batch;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.Statistics;
import org.apache.spark.sql.connector.read.SupportsReportStatistics;
import org.apache.spark.sql.connector.read.SupportsRuntimeV2Filtering;
import org.apache.spark.sql.types.StructType;

/** A partition for each endpoint of one SELECT. */
final class TiflightScan
    implements Scan, Batch, SupportsReportStatistics, SupportsRuntimeV2Filtering {
  private final Relation relation;
  private final Options options;
  private final Select select;
  private final boolean takesJoinKeys;
  private final Snapshot snapshot = Snapshot.current();

  /** For the one planning that follows, since other parts of the plan may share this scan. */
  private final ThreadLocal<List<String>> joinConditions = ThreadLocal.withInitial(List::of);

  TiflightScan(Relation relation, Options options, Select select, boolean takesJoinKeys) {
    this.relation = relation;
    this.options = options;
    this.select = select;
    this.takesJoinKeys = takesJoinKeys;
  }

  @Override
  public StructType readSchema() {
    return select.schema;
  }

  @Override
  public String description() {
    return select.sql(List.of());
  }

  @Override
  public Batch toBatch() {
    return this;
  }

  @Override
  public ColumnarSupportMode columnarSupportMode() {
    return ColumnarSupportMode.SUPPORTED;
  }

  @Override
  public Statistics estimateStatistics() {
    OptionalLong rows = select.rows();
    return new Statistics() {
      @Override
      public OptionalLong sizeInBytes() {
        return rows.isPresent() ? OptionalLong.of(rows.getAsLong() * select.rowBytes()) : rows;
      }

      @Override
      public OptionalLong numRows() {
        return rows;
      }
    };
  }

  @Override
  public NamedReference[] filterAttributes() {
    Translator translator = new Translator(relation);
    return Stream.of(select.schema.fieldNames())
        .filter(name -> takesJoinKeys && translator.keyOf(relation.column(name)) != null)
        .map(name -> Expressions.column(Sql.name(name)))
        .toArray(NamedReference[]::new);
  }

  @Override
  public void filter(Predicate[] predicates) {
    // One list, as several could together be too long for a statement.
    joinConditions.set(
        Stream.of(predicates)
            .sorted(Comparator.comparingInt(predicate -> predicate.children().length))
            .map(new Translator(relation)::condition)
            .filter(Objects::nonNull)
            .limit(1)
            .collect(Collectors.toList()));
  }

  @Override
  public InputPartition[] planInputPartitions() {
    String sql = select.sql(joinConditions.get());
    joinConditions.remove();
    try (Connection connection = Connection.open(options, relation.name())) {
      String timestamp =
          relation.asOf != null ? relation.asOf : snapshot.timestamp(options, connection);
      List<String> statements =
          new ArrayList<>(List.of("SET tidb_snapshot = '" + timestamp + "'", sql));
      if (relation.isReadInUtc) statements.add(0, Relation.UTC);
      FlightInfo info = EndpointReader.runAll(connection, statements);
      relation.checkUnchanged(connection);
      select.check(info.getSchemaOptional().orElseThrow());
      // An endpoint without an expiration time is TiDB's, and ends with this connection.
      if (info.getEndpoints().stream().anyMatch(endpoint -> endpoint.getExpirationTime().isEmpty()))
        return new InputPartition[] {new Endpoint(statements)};
      return Endpoint.allOf(info.getEndpoints());
    }
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return new EndpointReader.Factory(options, relation.name(), select.schema);
  }

  private List<Object> identity() {
    return Arrays.asList(description(), options, relation.asOf, snapshot);
  }

  /** Lets Spark reuse the rows of an equal scan of the same query. */
  @Override
  public boolean equals(Object other) {
    return other instanceof TiflightScan && identity().equals(((TiflightScan) other).identity());
  }

  @Override
  public int hashCode() {
    return identity().hashCode();
  }
}
