package io.tiflight.spark;

import com.google.protobuf.Any;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.ExecutionException;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.arrow.flight.FlightClient;
import org.apache.arrow.flight.FlightDescriptor;
import org.apache.arrow.flight.PutResult;
import org.apache.arrow.flight.SyncPutListener;
import org.apache.arrow.flight.sql.impl.FlightSql.CommandStatementIngest;
import org.apache.arrow.flight.sql.impl.FlightSql.CommandStatementIngest.TableDefinitionOptions;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.vector.BaseVariableWidthVector;
import org.apache.arrow.vector.VectorSchemaRoot;
import org.apache.arrow.vector.complex.ListVector;
import org.apache.arrow.vector.types.pojo.Schema;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.write.DataWriter;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.types.StructType;

/**
 * One attempt of a task. Its rows wait in a gateway, and count only if the driver names them in the
 * commit.
 */
final class UploadWriter implements DataWriter<InternalRow> {
  private static final int MESSAGE_BYTES = 2 << 20;

  private final Factory job;
  private final int turn;
  private final BufferAllocator memory = Connection.newMemory();
  private final SyncPutListener results = new SyncPutListener();
  private final VectorSchemaRoot root;
  private final RowCopier[] copiers;
  private final BaseVariableWidthVector[] varying;

  /** Of the values that have a fixed width. A vector of floats is taken for one of a thousand. */
  private final int rowBytes;

  private Connection connection;
  private FlightClient.ClientStreamListener upload;
  private int rows;

  private UploadWriter(Factory job, int turn) {
    this.job = job;
    this.turn = turn;
    root = VectorSchemaRoot.create(job.arrowSchema(), memory);
    copiers = root.getFieldVectors().stream().map(RowCopier::into).toArray(RowCopier[]::new);
    varying =
        root.getFieldVectors().stream()
            .filter(BaseVariableWidthVector.class::isInstance)
            .toArray(BaseVariableWidthVector[]::new);
    rowBytes =
        root.getFieldVectors().stream()
            .mapToInt(vector -> vector instanceof ListVector ? 4000 : 16)
            .sum();
    root.allocateNew();
  }

  @Override
  public void write(InternalRow row) {
    for (int at = 0; at < copiers.length; at++) {
      if (!row.isNullAt(job.positions[at])) copiers[at].copy(row, job.positions[at], rows);
    }
    long bytes = (long) ++rows * rowBytes;
    for (BaseVariableWidthVector vector : varying)
      bytes += vector.getEndOffset(Math.max(vector.getLastSet(), 0));
    if (bytes >= MESSAGE_BYTES) send();
  }

  private void send() {
    if (upload == null) begin();
    root.setRowCount(rows);
    connection.call(
        () -> {
          upload.putNext();
          // Arrow goes on taking rows for a call that has failed.
          if (results.isCancelled()) upload.getResult();
          return null;
        });
    root.allocateNew();
    rows = 0;
  }

  private void begin() {
    List<String> gateways = new ArrayList<>(List.of(job.gateways));
    Collections.rotate(gateways, -turn);
    connection = Connection.open(job.options, job.subject(), gateways);
    TableDefinitionOptions append =
        TableDefinitionOptions.newBuilder()
            .setIfNotExist(TableDefinitionOptions.TableNotExistOption.TABLE_NOT_EXIST_OPTION_FAIL)
            .setIfExists(TableDefinitionOptions.TableExistsOption.TABLE_EXISTS_OPTION_APPEND)
            .build();
    CommandStatementIngest command =
        CommandStatementIngest.newBuilder()
            .setSchema(job.database)
            .setTable(job.table)
            .setTableDefinitionOptions(append)
            .putOptions("upload", "true")
            .putOptions("on_duplicate", job.onDuplicate())
            .putOptions("deduplicate", String.valueOf(job.options.isOn("deduplicate", false)))
            .build();
    FlightDescriptor descriptor = FlightDescriptor.command(Any.pack(command).toByteArray());
    upload =
        connection.call(
            () -> connection.flight.startPut(descriptor, root, results, connection.headers));
  }

  @Override
  public WriterCommitMessage commit() throws IOException {
    if (rows > 0) send();
    if (upload == null) return new Uploaded("");
    upload.completed();
    connection.call(
        () -> {
          upload.getResult();
          return null;
        });
    try (PutResult result = results.read()) {
      byte[] json = new byte[(int) result.getApplicationMetadata().readableBytes()];
      result.getApplicationMetadata().getBytes(0, json);
      return new Uploaded(Connection.parse(json).get("upload").asText());
    } catch (InterruptedException | ExecutionException error) {
      throw new IOException(job.subject() + ": the gateway did not confirm the upload", error);
    }
  }

  @Override
  public void abort() {
    if (upload != null)
      Connection.closeQuietly(() -> upload.error(new IOException("The task has failed")));
  }

  @Override
  public void close() {
    Stream.<AutoCloseable>of(results, connection, root, memory).forEach(Connection::closeQuietly);
  }

  static final class Uploaded implements WriterCommitMessage {
    private static final long serialVersionUID = 1;

    /** Empty if the task had no rows. */
    private final String id;

    Uploaded(String id) {
      this.id = id;
    }

    /**
     * The driver reads it by this and not by a cast: after ADD JAR it may have this class from
     * another loader.
     */
    @Override
    public String toString() {
      return id;
    }
  }

  static final class Factory implements DataWriterFactory {
    private static final long serialVersionUID = 1;

    private final Options options;
    private final String database;
    private final String table;
    private final StructType schema;

    /** Of the fields that are sent. A generated column takes no values. */
    private final int[] positions;

    private final String[] gateways;

    Factory(Relation target, Options options, StructType schema, List<String> gateways) {
      this.options = options;
      this.schema = schema;
      this.gateways = gateways.toArray(new String[0]);
      database = target.database;
      table = target.table;
      positions =
          IntStream.range(0, schema.length())
              .filter(
                  at ->
                      Optional.ofNullable(target.column(schema.fields()[at].name()))
                          .filter(TableColumn::isGenerated)
                          .isEmpty())
              .toArray();
      arrowSchema();
      // The job's own rule would override the setting, and so insert rows that were meant as
      // updates.
      String setting = options.get("tiflight.on-duplicate");
      if (setting != null && !setting.equalsIgnoreCase(onDuplicate())) {
        throw new TiflightException(
            "A write from Spark cannot take tiflight.on-duplicate = "
                + setting
                + ". Use the option 'replace', or write to a table of your own and UPDATE from that");
      }
    }

    private String subject() {
      return database + "." + table;
    }

    private String onDuplicate() {
      return options.isOn("replace", false) ? "replace" : "fail";
    }

    /** Throws if TiDB has no type for a field. */
    private Schema arrowSchema() {
      return new Schema(
          IntStream.of(positions)
              .mapToObj(at -> schema.fields()[at])
              .map(field -> Types.arrowFieldOf(field.name(), field.dataType()))
              .collect(Collectors.toList()));
    }

    /** Neighbouring partitions, and the attempts of one, go to different gateways. */
    @Override
    public DataWriter<InternalRow> createWriter(int partition, long task) {
      return new UploadWriter(this, partition + TaskContext.get().attemptNumber());
    }
  }
}
