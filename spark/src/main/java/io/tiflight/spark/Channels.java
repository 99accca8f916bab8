package io.tiflight.spark;

import io.grpc.ManagedChannel;
import io.grpc.netty.NettyChannelBuilder;
import io.netty.util.internal.logging.InternalLoggerFactory;
import io.netty.util.internal.logging.JdkLoggerFactory;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.logging.Level;
import java.util.logging.Logger;
import org.apache.arrow.flight.Location;
import org.apache.arrow.flight.grpc.NettyClientBuilder;

/** The transport to a gateway: its TLS, and the pings that tell a hung gateway from a slow call. */
final class Channels {
  /** gRPC pings no more often than this. A gateway sets no limit of its own. */
  private static final int LEAST_PING_SECONDS = 10;

  /** Held, since Java forgets the level of a logger that nothing refers to. */
  private static final Logger FRAMES = Logger.getLogger(NettyChannelBuilder.class.getPackageName());

  static {
    // At Spark's level DEBUG, gRPC would log each call's headers, with the login. Netty is shaded,
    // so Spark's own is left as it is.
    InternalLoggerFactory.setDefaultFactory(JdkLoggerFactory.INSTANCE);
    FRAMES.setLevel(Level.INFO);
  }

  private Channels() {}

  static ManagedChannel to(String url, Options options) {
    int silence = options.seconds("keepalive", 30, LEAST_PING_SECONDS + 5);
    int ping = Math.max(silence / 3, LEAST_PING_SECONDS);
    return builderFor(options, url)
        .build()
        .keepAliveTime(ping, TimeUnit.SECONDS)
        .keepAliveTimeout(silence - ping, TimeUnit.SECONDS)
        // A hung gateway's port still connects, and gRPC counts no call until it has been greeted.
        .keepAliveWithoutCalls(true)
        .build();
  }

  private static NettyClientBuilder builderFor(Options options, String url) {
    // The message leaves the URL out, since a wrong one may hold a password.
    if (!url.matches("grpc(\\+tcp|\\+tls)?://([\\w.-]+|\\[[\\da-fA-F:.]+]):\\d+/?"))
      throw new TiflightException(
          "The option 'url' takes grpc://HOST:PORT or grpc+tls://HOST:PORT");
    NettyClientBuilder builder = new NettyClientBuilder().location(new Location(URI.create(url)));
    boolean hasFiles = options.get("tls.ca") != null || options.get("tls.cert") != null;
    if (hasFiles && !url.startsWith("grpc+tls"))
      throw new TiflightException(
          "TLS files are given, but '" + url + "' does not begin with grpc+tls://");
    if (options.get("tls.ca") != null) builder.trustedCertificates(fileOf(options.get("tls.ca")));
    if (options.get("tls.cert") != null)
      builder.clientCertificate(
          fileOf(options.get("tls.cert")),
          fileOf(Objects.requireNonNullElse(options.get("tls.key"), options.get("tls.cert"))));
    return builder;
  }

  private static InputStream fileOf(String path) {
    try {
      return new ByteArrayInputStream(Files.readAllBytes(Path.of(path)));
    } catch (IOException error) {
      throw new UncheckedIOException("Cannot read the TLS file " + path, error);
    }
  }
}
