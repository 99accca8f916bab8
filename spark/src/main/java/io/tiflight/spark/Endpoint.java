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

  /** The gateways of the whole scan, for when this endpoint's own are lost. */
  final String[] spares;

  final String[] statements;

  static Endpoint[] allOf(List<FlightEndpoint> endpoints) {
    String[] spares =
        endpoints.stream().flatMap(Endpoint::urlsOf).distinct().toArray(String[]::new);
    return endpoints.stream()
        .map(endpoint -> new Endpoint(endpoint, spares))
        .toArray(Endpoint[]::new);
  }

  private static Stream<String> urlsOf(FlightEndpoint endpoint) {
    return endpoint.getLocations().stream().map(location -> location.getUri().toString());
  }

  private Endpoint(FlightEndpoint endpoint, String[] spares) {
    ticket = endpoint.getTicket().getBytes();
    urls = urlsOf(endpoint).toArray(String[]::new);
    this.spares = spares;
    statements = null;
  }

  Endpoint(List<String> statements) {
    ticket = null;
    urls = new String[0];
    spares = urls;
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
