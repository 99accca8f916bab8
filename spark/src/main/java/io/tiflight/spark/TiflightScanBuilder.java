package io.tiflight.spark;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.connector.expressions.SortOrder;
import org.apache.spark.sql.connector.expressions.aggregate.Aggregation;
import org.apache.spark.sql.connector.expressions.aggregate.Count;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.SupportsPushDownAggregates;
import org.apache.spark.sql.connector.read.SupportsPushDownLimit;
import org.apache.spark.sql.connector.read.SupportsPushDownRequiredColumns;
import org.apache.spark.sql.connector.read.SupportsPushDownTopN;
import org.apache.spark.sql.connector.read.SupportsPushDownV2Filters;
import org.apache.spark.sql.types.StructType;

/** Gathers what Spark pushes down into one SELECT. */
final class TiflightScanBuilder
    implements SupportsPushDownRequiredColumns,
        SupportsPushDownV2Filters,
        SupportsPushDownAggregates,
        SupportsPushDownLimit,
        SupportsPushDownTopN {
  /** A limit makes one stream of the regions, which is worth it only for few rows. */
  private static final int MOST_LIMIT = 1_000_000;

  private final Relation relation;
  private final Options options;
  private final Translator translator;
  private final boolean pushes;
  private final Select select;
  private final List<Predicate> pushed = new ArrayList<>();
  private boolean hasInexactAverage;

  TiflightScanBuilder(Relation relation, Options options) {
    this.relation = relation;
    this.options = options;
    translator = new Translator(relation);
    pushes = options.isOn("pushdown", true) && !relation.isQuery();
    select = new Select(relation);
  }

  @Override
  public void pruneColumns(StructType required) {
    if (!relation.isQuery() && select.groups == null) select.project(required);
  }

  @Override
  public Predicate[] pushPredicates(Predicate[] predicates) {
    List<Predicate> left = new ArrayList<>();
    for (Predicate predicate : predicates) {
      boolean hasRoom =
          select.conditions.stream().mapToInt(String::length).sum() < Translator.MOST_CHARACTERS;
      String condition = pushes && hasRoom ? translator.condition(predicate) : null;
      (condition == null ? left : pushed).add(predicate);
      if (condition != null) select.conditions.add(condition);
    }
    select.dates.addAll(ZeroDates.columnsIn(translator, pushed.stream()));
    return left.toArray(new Predicate[0]);
  }

  @Override
  public Predicate[] pushedPredicates() {
    return pushed.toArray(new Predicate[0]);
  }

  /**
   * Never in part: Spark would cast each partial sum of decimals to the column's own type, which it
   * may not fit.
   */
  @Override
  public boolean supportCompletePushDown(Aggregation aggregation) {
    // Spark asks again, with each average as a sum and a count.
    hasInexactAverage |=
        Stream.of(aggregation.aggregateExpressions()).anyMatch(translator::isInexactInSpark);
    return pushes
        && !hasInexactAverage
        && options.isOn("tiflight.allow-agg-pushdown", true)
        && !outputsOf(aggregation).contains(null);
  }

  @Override
  public boolean pushAggregation(Aggregation aggregation) {
    if (!supportCompletePushDown(aggregation)) return false;
    select.aggregate(outputsOf(aggregation), aggregation.groupByExpressions().length);
    // A least or greatest date is in the result already.
    select.dates.addAll(
        ZeroDates.columnsIn(
            translator,
            Stream.of(aggregation.aggregateExpressions()).filter(Count.class::isInstance)));
    return true;
  }

  private List<Translator.Output> outputsOf(Aggregation aggregation) {
    return Stream.concat(
            Stream.of(aggregation.groupByExpressions()).map(translator::grouped),
            Stream.of(aggregation.aggregateExpressions()).map(translator::aggregate))
        .collect(Collectors.toList());
  }

  @Override
  public boolean pushLimit(int limit) {
    if (!pushes || limit > MOST_LIMIT) return false;
    select.limit = limit;
    return true;
  }

  @Override
  public boolean pushTopN(SortOrder[] orders, int limit) {
    String order =
        select.groups == null ? Translator.joined(List.of(orders), translator::ordering) : null;
    if (order == null || !pushLimit(limit)) return false;
    select.order = order;
    return true;
  }

  @Override
  public boolean isPartiallyPushed() {
    return true;
  }

  @Override
  public Scan build() {
    return new TiflightScan(
        relation, options, select, pushes && select.groups == null && select.limit < 0);
  }
}
