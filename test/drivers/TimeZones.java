import static java.sql.Connection.TRANSACTION_READ_COMMITTED;
import static java.sql.Connection.TRANSACTION_REPEATABLE_READ;

import java.sql.*;
import java.time.*;
import java.util.Calendar;
import java.util.List;
import java.util.StringJoiner;
import java.util.TimeZone;
import java.util.concurrent.Callable;

/** Reads and writes times. Prints each case, a tab and its outcomes. Arguments: URL, database, the JVM's zone. */
public class TimeZones {
  public static void main(String[] args) throws Exception {
    TimeZone.setDefault(TimeZone.getTimeZone(args[2]));
    try (var connection = DriverManager.getConnection(args[0]); var statement = connection.createStatement()) {
      statement.execute("USE " + args[1]);
      statement.execute("CREATE TABLE zoned (id INT PRIMARY KEY, wall DATETIME(6), instant TIMESTAMP(6) NULL, day DATE)");
      statement.execute("SET time_zone = '+09:00'");
      statement.execute("INSERT INTO zoned VALUES (1, '2024-06-01 12:00:00.250001', '2024-06-01 21:00:00.250001', '2024-06-01')");
      read(statement);
      write(connection, statement);
      statement.execute("SET tiflight_zero_dates = 'text', time_zone = '+00:00'");
      try (var rows = statement.executeQuery("SELECT wall, instant FROM zoned WHERE id = 1")) {
        rows.next();
        report("as text", () -> rows.getTimestamp(1), () -> rows.getTimestamp(2));
      }
      statement.execute("DROP TABLE zoned");
      var meta = connection.getMetaData();
      report("transactions", meta::supportsTransactions, meta::supportsSavepoints, meta::getDefaultTransactionIsolation,
          () -> meta.supportsTransactionIsolationLevel(TRANSACTION_READ_COMMITTED),
          () -> meta.supportsTransactionIsolationLevel(TRANSACTION_REPEATABLE_READ));
    }
  }

  private static void read(Statement statement) throws SQLException {
    try (var rows = statement.executeQuery("SELECT wall, instant, day FROM zoned")) {
      rows.next();
      for (var name : List.of("wall", "instant")) {
        report(name,
            () -> JDBCType.valueOf(rows.getMetaData().getColumnType(rows.findColumn(name))),
            () -> rows.getString(name),
            () -> rows.getObject(name, LocalDateTime.class),
            () -> rows.getObject(name, Instant.class),
            () -> rows.getObject(name, OffsetDateTime.class),
            () -> rows.getObject(name, ZonedDateTime.class),
            () -> rows.getObject(name),
            () -> rows.getObject(rows.findColumn(name)),
            () -> rows.getTimestamp(name));
      }
      report("day", () -> rows.getString("day"), () -> rows.getDate("day"), () -> rows.getObject("day", LocalDate.class));
    }
  }

  private static void write(Connection connection, Statement statement) throws SQLException {
    var noon = Timestamp.valueOf("2024-06-01 12:00:00.25");
    try (var insert = connection.prepareStatement("INSERT INTO zoned VALUES (2, ?, ?, ?)")) {
      insert.setTimestamp(1, noon);
      insert.setTimestamp(2, noon, Calendar.getInstance(TimeZone.getTimeZone("UTC")));
      insert.setDate(3, Date.valueOf("2024-06-01"));
      insert.executeUpdate();
    }
    try (var rows = statement.executeQuery("SELECT CAST(wall AS CHAR), day, instant FROM zoned WHERE id = 2")) {
      rows.next();
      report("parameters", () -> rows.getString(1), () -> rows.getString(2), () -> rows.getObject(3, Instant.class).equals(noon.toInstant()));
    }
  }

  private static void report(String name, Callable<?>... accessors) {
    var outcomes = new StringJoiner("|");
    for (var accessor : accessors) {
      try {
        outcomes.add(String.valueOf(accessor.call()));
      } catch (Exception error) {
        outcomes.add("error");
      }
    }
    System.out.println(name + "\t" + outcomes);
  }
}
