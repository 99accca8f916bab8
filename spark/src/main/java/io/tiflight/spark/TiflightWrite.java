package io.tiflight.spark;

import com.google.common.util.concurrent.Uninterruptibles;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.connector.write.BatchWrite;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.PhysicalWriteInfo;
import org.apache.spark.sql.connector.write.SupportsTruncate;
import org.apache.spark.sql.connector.write.Write;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.types.StructType;

/** Commits one upload of each partition, in one transaction. */
final class TiflightWrite implements SupportsTruncate, BatchWrite {
  private static final int[] PAUSE_SECONDS = {0, 1, 4};

  private final Relation target;
  private final Options options;
  private final StructType schema;

  /** The gateways keep the outcome under this name, so the commit can be repeated. */
  private final String job = UUID.randomUUID().toString();

  private List<String> gateways = List.of();
  private boolean overwrites;

  TiflightWrite(Relation target, Options options, StructType schema) {
    this.target = target;
    this.options = options;
    this.schema = schema;
  }

  @Override
  public WriteBuilder truncate() {
    overwrites = true;
    return this;
  }

  @Override
  public Write build() {
    return new Write() {
      @Override
      public BatchWrite toBatch() {
        return TiflightWrite.this;
      }

      @Override
      public String description() {
        return (overwrites ? "overwrite " : "append to ") + target.name();
      }
    };
  }

  @Override
  public DataWriterFactory createBatchWriterFactory(PhysicalWriteInfo info) {
    try (Connection connection = Connection.open(options, target.name())) {
      gateways = connection.gateways();
    }
    return new UploadWriter.Factory(target, options, schema, gateways);
  }

  /**
   * Any number of a partition's attempts may finish, since only the one that Spark names counts.
   */
  @Override
  public boolean useCommitCoordinator() {
    return false;
  }

  @Override
  public void commit(WriterCommitMessage[] messages) {
    Map<String, Object> body =
        Map.of(
            "job",
            job,
            "uploads",
            uploadsIn(messages),
            "database",
            target.database,
            "table",
            target.table,
            "overwrite",
            overwrites);
    TiflightException failure = null;
    for (int pause : PAUSE_SECONDS) {
      Uninterruptibles.sleepUninterruptibly(pause, TimeUnit.SECONDS);
      for (String url : options.gateways(List.of(), gateways)) {
        try (Connection connection = new Connection(options, url, target.name())) {
          connection.act("CommitUploads", body);
          return;
        } catch (TiflightException error) {
          if (!error.isUnanswered()) throw failure == null ? error : unknownOutcome(error);
          failure = error;
        }
      }
    }
    throw unknownOutcome(failure);
  }

  private static TiflightException unknownOutcome(TiflightException last) {
    return new TiflightException(
        "A commit got no answer, so the table has all of the job's rows or none. "
            + last.getMessage());
  }

  @Override
  public void abort(WriterCommitMessage[] messages) {
    // Uploads also expire.
    Connection.closeQuietly(
        () -> {
          try (Connection connection = Connection.open(options, target.name(), gateways)) {
            connection.act("DiscardUploads", Map.of("uploads", uploadsIn(messages)));
          }
        });
  }

  /**
   * Spark lists the messages in the order of their partitions, which decides between rows of one
   * key.
   */
  private static List<String> uploadsIn(WriterCommitMessage[] messages) {
    return Stream.of(messages)
        .filter(Objects::nonNull)
        .map(Object::toString)
        .filter(id -> !id.isEmpty())
        .collect(Collectors.toList());
  }
}
