package io.tiflight.spark;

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
            .contains(status.code());
    String place = isUnanswered ? " (" + status.code() + " at " + url + ")" : "";
    return new TiflightException(
        subject + ": " + status.description() + place, Integer.parseInt(code), isUnanswered);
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
