package io.tiflight.spark;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.apache.arrow.flight.Action;
import org.apache.arrow.flight.CallOption;
import org.apache.arrow.flight.CallOptions;
import org.apache.arrow.flight.FlightCallHeaders;
import org.apache.arrow.flight.FlightClient;
import org.apache.arrow.flight.FlightEndpoint;
import org.apache.arrow.flight.FlightGrpcUtils;
import org.apache.arrow.flight.FlightInfo;
import org.apache.arrow.flight.FlightRuntimeException;
import org.apache.arrow.flight.FlightStream;
import org.apache.arrow.flight.HeaderCallOption;
import org.apache.arrow.flight.Result;
import org.apache.arrow.flight.Ticket;
import org.apache.arrow.flight.client.ClientCookieMiddleware;
import org.apache.arrow.flight.sql.FlightSqlClient;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.memory.RootAllocator;
import org.apache.arrow.vector.FieldVector;
import org.apache.arrow.vector.types.pojo.Schema;

/**
 * One connection to a gateway. Its failures begin with its subject, which is usually a table's
 * name.
 */
final class Connection implements AutoCloseable {
  private static final BufferAllocator MEMORY = new RootAllocator();
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final int PROBE_SECONDS = 20;
  private static final int CLOSE_SECONDS = 2;

  final FlightClient flight;
  final CallOption headers;
  private final FlightSqlClient sql;
  private final String url;
  private final String subject;
  private boolean hasSession;

  /** Sends nothing yet. */
  Connection(Options options, String url, String subject) {
    this.url = url;
    this.subject = subject;
    FlightCallHeaders all = new FlightCallHeaders();
    options.headers().forEach(all::insert);
    headers = new HeaderCallOption(all);
    flight =
        FlightGrpcUtils.createFlightClient(
            MEMORY, Channels.to(url, options), List.of(new ClientCookieMiddleware.Factory()));
    sql = new FlightSqlClient(flight);
  }

  static BufferAllocator newMemory() {
    return MEMORY.newChildAllocator("task", 0, Long.MAX_VALUE);
  }

  /** To the first gateway that answers, with the options' database and first statement. */
  static Connection open(Options options, String subject, List<String> preferred) {
    List<String> urls = options.gateways(preferred);
    for (int at = 0; ; at++) {
      Connection connection = new Connection(options, urls.get(at), subject);
      try {
        if (urls.size() > 1) connection.gateways();
        if (options.get("database") != null)
          connection.run("USE " + Sql.name(options.get("database")));
        if (options.get("sessioninitstatement") != null)
          connection.run(options.get("sessioninitstatement"));
        return connection;
      } catch (RuntimeException error) {
        connection.close();
        boolean isUnanswered =
            error instanceof TiflightException && ((TiflightException) error).isUnanswered();
        if (!isUnanswered || at == urls.size() - 1) throw error;
      }
    }
  }

  static Connection open(Options options, String subject) {
    return open(options, subject, List.of());
  }

  <T> T call(Supplier<T> work) {
    try {
      hasSession = true;
      return work.get();
    } catch (FlightRuntimeException error) {
      TiflightException failure = TiflightException.of(subject, url, error);
      hasSession = !failure.isUnanswered();
      throw failure;
    }
  }

  FlightInfo run(String statement) {
    return call(() -> sql.execute(statement, headers));
  }

  /** Does not run the statement. */
  Schema describe(String statement) {
    return call(() -> sql.getExecuteSchema(statement, headers).getSchema());
  }

  FlightStream read(Ticket ticket) {
    return call(() -> sql.getStream(ticket, headers));
  }

  /** All of a small result's first column, as text. */
  List<String> column(String query) {
    List<String> values = new ArrayList<>();
    for (FlightEndpoint endpoint : run(query).getEndpoints()) {
      FlightStream stream = read(endpoint.getTicket());
      try {
        while (call(stream::next)) {
          FieldVector vector = stream.getRoot().getVector(0);
          for (int row = 0; row < vector.getValueCount(); row++)
            values.add(String.valueOf(vector.getObject(row)));
        }
      } finally {
        closeQuietly(stream);
      }
    }
    return values;
  }

  /** One of tiflight's own actions, which take and give JSON. */
  JsonNode act(String type, Map<String, Object> body) {
    return act(type, body, new CallOption[] {headers});
  }

  private JsonNode act(String type, Map<String, Object> body, CallOption[] options) {
    Action action =
        new Action(type, JSON.valueToTree(body).toString().getBytes(StandardCharsets.UTF_8));
    List<Result> results = new ArrayList<>();
    call(
        () -> {
          flight.doAction(action, options).forEachRemaining(results::add);
          return results;
        });
    return results.isEmpty() ? JSON.nullNode() : parse(results.get(0).getBody());
  }

  static JsonNode parse(byte[] json) {
    try {
      return JSON.readTree(json);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  /** All that serve, as they name themselves. */
  List<String> gateways() {
    List<String> urls = new ArrayList<>();
    CallOption[] options = {headers, CallOptions.timeout(PROBE_SECONDS, TimeUnit.SECONDS)};
    act("ListGateways", Map.of(), options)
        .path("gateways")
        .forEach(gateway -> urls.add(gateway.asText()));
    Collections.sort(urls);
    return urls;
  }

  /** A failure to close must not hide the outcome of the work. */
  static void closeQuietly(AutoCloseable resource) {
    try {
      if (resource != null) resource.close();
    } catch (InterruptedException error) {
      Thread.currentThread().interrupt();
    } catch (Exception ignored) {
      // The gateway ends what is left when it has been idle.
    }
  }

  @Override
  public void close() {
    CallOption soon = CallOptions.timeout(CLOSE_SECONDS, TimeUnit.SECONDS);
    if (hasSession)
      closeQuietly(
          () ->
              flight
                  .doAction(new Action("CloseSession"), headers, soon)
                  .forEachRemaining(result -> {}));
    closeQuietly(flight);
  }
}
