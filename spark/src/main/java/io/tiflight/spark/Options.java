package io.tiflight.spark;

import java.io.Serializable;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.internal.SQLConf;

/** The options of a catalog, a read or a write, under TiSpark's names where it has them. */
final class Options implements Serializable {
  private static final long serialVersionUID = 1;

  private static final String SETTING = "tiflight.";
  private static final String DEFAULTS = "spark.tiflight.";
  private static final String TLS = "grpc+tls://";
  private static final List<String> OF_ONE_USE = List.of("pushdown", "replace", "deduplicate");
  private static final List<String> KNOWN =
      List.of(
          ("url tidb.user tidb.password tls.ca tls.cert tls.key keepalive database table columns query sessioninitstatement pushdown replace deduplicate")
              .split(" "));

  /**
   * These tell TiSpark where the cluster is or tune its commit, which is the gateway's business.
   */
  private static final Pattern IGNORED =
      Pattern.compile(
          "tidb\\.(addr|port)|(spark\\.tispark\\.)?pd\\.addresses|enableregionsplit|regionsplitnum|enableupdatetablestatistics|ttlmode|usetablelock|writeconcurrency|snapshotbatchgetsize");

  /** TiSpark's keys, after spark.tispark., that are settings of a connection. */
  private static final List<String> TISPARK_SETTINGS =
      List.of(
          ("stale_read isolation_read_engines show_rowid replica_read replica_read.label replica_read.address_whitelist replica_read.address_blacklist "
                  + "plan.allow_agg_pushdown plan.allow_index_read request.command.priority request.isolation.level")
              .split(" "));

  private final TreeMap<String, String> values = new TreeMap<>();

  private Options() {}

  /** Over the session's defaults as they are now. */
  static Options of(Map<String, String> given) {
    Options options = new Options();
    Map<String, String> session = sessionConfiguration();
    for (String key : TISPARK_SETTINGS)
      options.put(SETTING + key.replace("plan.", ""), session.get("spark.tispark." + key));
    options.put("tidb.user", session.get("spark.sql.tidb.user"));
    options.put("tidb.password", session.get("spark.sql.tidb.password"));
    under(session, DEFAULTS).forEach(options::put);
    given.forEach(options::put);
    return options;
  }

  /**
   * A format that is given no address takes that of the catalog, and its login, if there is just
   * one.
   */
  static Options ofFormat(Map<String, String> given) {
    Options options = of(given);
    Map<String, String> catalogs = under(sessionConfiguration(), "spark.sql.catalog.");
    List<String> ours =
        catalogs.keySet().stream()
            .filter(name -> TiflightCatalog.class.getName().equals(catalogs.get(name)))
            .collect(Collectors.toList());
    if (options.get("url") != null || ours.isEmpty()) return options;
    if (ours.size() > 1)
      throw new TiflightException("Give the option 'url': it could be that of any of " + ours);
    options = of(under(catalogs, ours.get(0) + "."));
    given.forEach(options::put);
    return options;
  }

  private static Map<String, String> sessionConfiguration() {
    Map<String, String> settings = SQLConf.get().settings();
    synchronized (settings) {
      return new HashMap<>(settings);
    }
  }

  private static Map<String, String> under(Map<String, String> all, String prefix) {
    return all.keySet().stream()
        .filter(key -> key.startsWith(prefix))
        .collect(Collectors.toMap(key -> key.substring(prefix.length()), all::get));
  }

  private void put(String given, String value) {
    String name = given.toLowerCase(Locale.ROOT);
    if (value == null || IGNORED.matcher(name).matches()) return;
    if (name.startsWith(SETTING))
      values.put(SETTING + name.substring(SETTING.length()).replaceAll("[._]", "-"), value);
    else if (KNOWN.contains(name)) values.put(name, value);
    else
      throw new TiflightException(
          "There is no option '" + given + "'. Try " + String.join(", ", KNOWN));
  }

  /** With those of a single read or write, among which Spark puts its own. */
  Options and(Map<String, String> given) {
    Options options = new Options();
    options.values.putAll(values);
    given.forEach(
        (name, value) -> {
          String folded = name.toLowerCase(Locale.ROOT);
          if (OF_ONE_USE.contains(folded) || folded.startsWith(SETTING)) options.put(name, value);
          else if (KNOWN.contains(folded) && !value.equals(get(folded)))
            throw new TiflightException(
                "Give the option '" + name + "' to the catalog, or use the format");
        });
    return options;
  }

  String get(String name) {
    return values.get(name);
  }

  boolean isOn(String name, boolean byDefault) {
    String value = values.getOrDefault(name, String.valueOf(byDefault));
    if (value.matches("(?i)true|on|1")) return true;
    if (value.matches("(?i)false|off|0")) return false;
    throw new TiflightException(
        "The option '" + name + "' takes true or false, not '" + value + "'");
  }

  int seconds(String name, int byDefault, int least) {
    String value = values.getOrDefault(name, String.valueOf(byDefault));
    if (value.matches("\\d{1,9}") && Integer.parseInt(value) >= least)
      return Integer.parseInt(value);
    throw new TiflightException(
        "The option '" + name + "' takes " + least + " or more seconds, not '" + value + "'");
  }

  List<String> gateways(List<String> preferred) {
    return gateways(preferred, List.of());
  }

  /** Our own gateways come between these. A login that is meant for TLS never goes without it. */
  List<String> gateways(List<String> preferred, List<String> spares) {
    List<String> own =
        List.of(values.getOrDefault("url", "grpc://127.0.0.1:31337").trim().split("\\s*,\\s*"));
    String scheme = own.stream().anyMatch(url -> url.startsWith(TLS)) ? TLS : "grpc";
    if (!own.stream().allMatch(url -> url.startsWith(scheme)) && scheme.equals(TLS))
      throw new TiflightException(
          "The option 'url' has gateways with TLS and without. Give one kind");
    return Stream.of(preferred, own, spares)
        .flatMap(List::stream)
        .filter(url -> own.contains(url) || url.startsWith(scheme))
        .distinct()
        .collect(Collectors.toList());
  }

  Map<String, String> headers() {
    Map<String, String> headers = new HashMap<>();
    under(values, SETTING).forEach((name, value) -> headers.put("tiflight-" + name, value));
    headers.put("tiflight-type-mapping", "portable");
    headers.put("tiflight-compression", "none");
    if (get("tidb.user") != null) {
      byte[] login =
          (get("tidb.user") + ":" + values.getOrDefault("tidb.password", ""))
              .getBytes(StandardCharsets.UTF_8);
      headers.put("authorization", "Basic " + Base64.getEncoder().encodeToString(login));
    }
    return headers;
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof Options && values.equals(((Options) other).values);
  }

  @Override
  public int hashCode() {
    return values.keySet().hashCode();
  }

  /** No values, since one may be a password. */
  @Override
  public String toString() {
    return "Options" + values.keySet();
  }
}
