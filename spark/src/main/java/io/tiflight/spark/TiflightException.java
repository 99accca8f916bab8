package io.tiflight.spark;

import java.io.IOException;
import java.util.Set;
import org.apache.arrow.flight.CallStatus;
import org.apache.arrow.flight.FlightRuntimeException;
import org.apache.arrow.flight.FlightStatusCode;

/** A failure of a gateway, or a mistake in the options. */
public final class TiflightException extends RuntimeException {
  private static final long serialVersionUID = 1;

  static final int NO_DATABASE = 1049;
  static final int NO_TABLE = 1146;

  private final int mysqlCode;
  private final boolean isUnanswered;

  TiflightException(String message) {
    this(message, 0, false);
  }

  private TiflightException(String message, int mysqlCode, boolean isUnanswered) {
    super(message);
    this.mysqlCode = mysqlCode;
    this.isUnanswered = isUnanswered;
  }

  /** Arrow's own exception cannot be sent to the driver, so it is not kept as the cause. */
  static TiflightException of(String subject, String url, FlightRuntimeException error) {
    CallStatus status = error.status();
    String code =
        status.metadata() == null || !status.metadata().containsKey("x-mysql-code")
            ? "0"
            : status.metadata().get("x-mysql-code");
    boolean isUnanswered =
        Set.of(FlightStatusCode.UNAVAILABLE, FlightStatusCode.CANCELLED, FlightStatusCode.TIMED_OUT)
                .contains(status.code())
            // gRPC has other codes for some breaks of a socket.
            || status.cause() instanceof IOException;
    String place = isUnanswered ? " (" + status.code() + " at " + url + ")" : "";
    return new TiflightException(
        subject + ": " + problemOf(status) + place, Integer.parseInt(code), isUnanswered);
  }

  /** gRPC describes a refused socket and an untrusted certificate alike, as "io exception". */
  private static String problemOf(CallStatus status) {
    Throwable cause = status.cause();
    return cause == null || cause.getMessage() == null
        ? status.description()
        : status.description().lines().findFirst().orElse("") + ": " + cause.getMessage();
  }

  /** TiDB's number for the error, or 0. */
  public int mysqlCode() {
    return mysqlCode;
  }

  /** Whether another gateway may do better. */
  boolean isUnanswered() {
    return isUnanswered;
  }
}
