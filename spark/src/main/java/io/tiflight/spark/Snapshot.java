package io.tiflight.spark;

import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import org.apache.spark.sql.catalyst.QueryPlanningTracker;

/** The one snapshot of a query's tables. It is taken when the first of them is read. */
final class Snapshot {
  /**
   * Spark has no name for a query while it optimises it. The tracker of that work stands for it.
   */
  private static final Map<QueryPlanningTracker, Snapshot> BY_QUERY = new WeakHashMap<>();

  private final Map<List<String>, String> byCluster = new HashMap<>();

  private Snapshot() {}

  /** Of the query that this thread is optimising. */
  static Snapshot current() {
    if (QueryPlanningTracker.get().isEmpty()) return new Snapshot();
    synchronized (BY_QUERY) {
      return BY_QUERY.computeIfAbsent(QueryPlanningTracker.get().get(), tracker -> new Snapshot());
    }
  }

  /** A TSO. Tables whose options ask for a moment in the past have one of their own. */
  synchronized String timestamp(Options options, Connection connection) {
    List<String> key =
        Arrays.asList(
            options.get("url"),
            options.get("tiflight.stale-read"),
            options.get("sessioninitstatement"));
    return byCluster.computeIfAbsent(
        key, any -> connection.column("SELECT @@tiflight_snapshot_ts").get(0));
  }
}
