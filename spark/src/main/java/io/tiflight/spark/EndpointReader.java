package io.tiflight.spark;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import org.apache.arrow.flight.FlightEndpoint;
import org.apache.arrow.flight.FlightInfo;
import org.apache.arrow.flight.FlightStream;
import org.apache.arrow.flight.Ticket;
import org.apache.arrow.vector.VectorSchemaRoot;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;

/** Hands Spark the batches of one endpoint as they lie in Arrow's memory. */
final class EndpointReader implements PartitionReader<ColumnarBatch> {
  private final Factory factory;
  private final Endpoint endpoint;
  private Connection connection;
  private FlightStream stream;

  private EndpointReader(Factory factory, Endpoint endpoint) {
    this.factory = factory;
    this.endpoint = endpoint;
  }

  /** Gives the result of the last. */
  static FlightInfo runAll(Connection connection, List<String> statements) {
    FlightInfo info = null;
    for (String statement : statements) info = connection.run(statement);
    return info;
  }

  @Override
  public boolean next() {
    if (stream != null) return connection.call(stream::next);
    if (endpoint.ticket == null) {
      connection = Connection.open(factory.options, factory.subject);
      List<FlightEndpoint> endpoints =
          runAll(connection, List.of(endpoint.statements)).getEndpoints();
      if (endpoints.size() != 1)
        throw new TiflightException(
            factory.subject + ": its route has changed. Run the query again");
      stream = connection.read(endpoints.get(0).getTicket());
      return next();
    }
    // Only before the first row can another gateway take over, since it would start again. Later,
    // the task fails.
    List<String> urls =
        new ArrayList<>(factory.options.gateways(List.of(endpoint.urls), List.of(endpoint.spares)));
    Collections.rotate(urls, -TaskContext.get().attemptNumber());
    for (int at = 0; ; at++) {
      connection = new Connection(factory.options, urls.get(at), factory.subject);
      try {
        stream = connection.read(new Ticket(endpoint.ticket));
        return connection.call(stream::next);
      } catch (TiflightException error) {
        if (!error.isUnanswered() || at == urls.size() - 1) throw error;
        close();
      }
    }
  }

  @Override
  public ColumnarBatch get() {
    VectorSchemaRoot root = stream.getRoot();
    StructField[] fields = factory.schema.fields();
    ColumnVector[] columns = new ColumnVector[fields.length];
    Arrays.setAll(columns, at -> new ArrowColumn(fields[at].dataType(), root.getVector(at)));
    return new ColumnarBatch(columns, root.getRowCount());
  }

  @Override
  public void close() {
    FlightStream open = stream;
    if (open != null) Connection.closeQuietly(() -> open.cancel("No longer wanted", null));
    Connection.closeQuietly(open);
    Connection.closeQuietly(connection);
    stream = null;
    connection = null;
  }

  static final class Factory implements PartitionReaderFactory {
    private static final long serialVersionUID = 1;

    private final Options options;
    private final String subject;
    private final StructType schema;

    Factory(Options options, String subject, StructType schema) {
      this.options = options;
      this.subject = subject;
      this.schema = schema;
    }

    @Override
    public boolean supportColumnarReads(InputPartition partition) {
      return true;
    }

    @Override
    public PartitionReader<ColumnarBatch> createColumnarReader(InputPartition partition) {
      return new EndpointReader(this, (Endpoint) partition);
    }

    @Override
    public PartitionReader<InternalRow> createReader(InputPartition partition) {
      throw new UnsupportedOperationException("The scan is columnar");
    }
  }
}
