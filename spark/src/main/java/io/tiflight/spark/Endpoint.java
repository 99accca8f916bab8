package io.tiflight.spark;

import java.net.URI;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.apache.arrow.flight.FlightEndpoint;
import org.apache.spark.sql.connector.read.InputPartition;

/**
 * A ticket that any gateway can serve, or the statements that make TiDB give the rows again at
 * their snapshot.
 */
final class Endpoint implements InputPartition {
  private static final long serialVersionUID = 1;

  final byte[] ticket;
  final String[] urls;
  final String[] statements;

  Endpoint(FlightEndpoint endpoint) {
    ticket = endpoint.getTicket().getBytes();
    urls =
        endpoint.getLocations().stream()
            .map(location -> location.getUri().toString())
            .toArray(String[]::new);
    statements = null;
  }

  Endpoint(List<String> statements) {
    ticket = null;
    urls = new String[0];
    this.statements = statements.toArray(new String[0]);
  }

  @Override
  public String[] preferredLocations() {
    return Stream.of(urls)
        .map(url -> URI.create(url).getHost())
        .filter(Objects::nonNull)
        .distinct()
        .toArray(String[]::new);
  }
}
