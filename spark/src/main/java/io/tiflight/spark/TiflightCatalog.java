package io.tiflight.spark;

import java.math.BigInteger;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.analysis.NoSuchFunctionException;
import org.apache.spark.sql.catalyst.analysis.NoSuchNamespaceException;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.catalyst.analysis.NonEmptyNamespaceException;
import org.apache.spark.sql.connector.catalog.FunctionCatalog;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.NamespaceChange;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.catalog.StagingTableCatalog;
import org.apache.spark.sql.connector.catalog.SupportsNamespaces;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.connector.catalog.functions.UnboundFunction;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * A TiDB cluster's databases and tables: {@code spark.sql.catalog.NAME}, with {@code
 * spark.sql.catalog.NAME.url}.
 */
@SuppressWarnings(
    "deprecation") // The forms that take a StructType are the ones that both Spark 3.5 and 4 call.
public final class TiflightCatalog
    implements StagingTableCatalog, SupportsNamespaces, FunctionCatalog {
  private static final int LOGICAL_BITS = 18;

  private String name;
  private Map<String, String> given;

  @Override
  public void initialize(String name, CaseInsensitiveStringMap options) {
    this.name = name;
    given = Map.copyOf(options);
  }

  @Override
  public String name() {
    return name;
  }

  /** Anew for each statement, since spark.conf.set may have changed them. */
  private Options options() {
    return Options.of(given);
  }

  private List<String> ask(String subject, String statement) {
    try (Connection connection = Connection.open(options(), subject)) {
      return connection.column(statement);
    }
  }

  @Override
  public String[][] listNamespaces() {
    return ask(name, "SHOW DATABASES").stream()
        .map(database -> new String[] {database})
        .toArray(String[][]::new);
  }

  @Override
  public String[][] listNamespaces(String[] namespace) throws NoSuchNamespaceException {
    if (namespace.length == 0) return listNamespaces();
    loadNamespaceMetadata(namespace);
    return new String[0][];
  }

  @Override
  public Map<String, String> loadNamespaceMetadata(String[] namespace)
      throws NoSuchNamespaceException {
    if (namespace.length == 1
        && ask(name, "SHOW DATABASES").stream().anyMatch(namespace[0]::equalsIgnoreCase))
      return new HashMap<>();
    throw new NoSuchNamespaceException(namespace);
  }

  @Override
  public void createNamespace(String[] namespace, Map<String, String> metadata) {
    if (namespace.length != 1)
      throw new TiflightException("A database's name has one part, and not " + Sql.name(namespace));
    ask(namespace[0], "CREATE DATABASE " + Sql.name(namespace));
  }

  @Override
  public void alterNamespace(String[] namespace, NamespaceChange... changes) {
    throw new UnsupportedOperationException("Alter the database in TiDB");
  }

  @Override
  public boolean dropNamespace(String[] namespace, boolean cascade)
      throws NoSuchNamespaceException, NonEmptyNamespaceException {
    if (listTables(namespace).length > 0 && !cascade)
      throw new NonEmptyNamespaceException(namespace);
    ask(namespace[0], "DROP DATABASE " + Sql.name(namespace));
    return true;
  }

  @Override
  public Identifier[] listTables(String[] namespace) throws NoSuchNamespaceException {
    loadNamespaceMetadata(namespace);
    return ask(namespace[0], "SHOW TABLES FROM " + Sql.name(namespace)).stream()
        .map(table -> Identifier.of(namespace, table))
        .toArray(Identifier[]::new);
  }

  @Override
  public Table loadTable(Identifier table) throws NoSuchTableException {
    return load(table, null);
  }

  @Override
  public Table loadTable(Identifier table, String version) throws NoSuchTableException {
    if (!version.matches("[1-9]\\d{0,18}"))
      throw new TiflightException("VERSION AS OF takes a TSO, and not '" + version + "'");
    return load(table, version);
  }

  @Override
  public Table loadTable(Identifier table, long microseconds) throws NoSuchTableException {
    return loadTable(
        table, BigInteger.valueOf(microseconds / 1000).shiftLeft(LOGICAL_BITS).toString());
  }

  private TiflightTable load(Identifier table, String asOf) throws NoSuchTableException {
    if (table.namespace().length != 1) throw new NoSuchTableException(table);
    try {
      return new TiflightTable(
          new Relation(options(), table.namespace()[0], table.name(), asOf), false);
    } catch (TiflightException error) {
      if (error.mysqlCode() != TiflightException.NO_TABLE
          && error.mysqlCode() != TiflightException.NO_DATABASE) throw error;
      throw new NoSuchTableException(table);
    }
  }

  @Override
  public Table createTable(
      Identifier table, StructType schema, Transform[] partitions, Map<String, String> properties) {
    return new TiflightTable(
        NewTable.create(options(), databaseOf(table, partitions), table.name(), schema, properties),
        false);
  }

  @Override
  public StagedTable stageCreate(
      Identifier table, StructType schema, Transform[] partitions, Map<String, String> properties) {
    return new NewTable(
        options(), databaseOf(table, partitions), table.name(), schema, properties, false);
  }

  @Override
  public StagedTable stageReplace(
      Identifier table, StructType schema, Transform[] partitions, Map<String, String> properties)
      throws NoSuchTableException {
    Relation old = load(table, null).relation;
    if (!old.columns.get(0).isOfTable())
      throw new TiflightException(old.name() + " is a view. Drop it in TiDB first");
    if (old.columns.stream().anyMatch(TableColumn::hasRules)
        && !old.options.isOn("tiflight.replace-definition", false)) {
      throw new TiflightException(
          old.name()
              + ": replacing it would drop its keys or defaults. Use INSERT OVERWRITE, or set tiflight.replace-definition");
    }
    return new NewTable(
        old.options, databaseOf(table, partitions), table.name(), schema, properties, true);
  }

  @Override
  public StagedTable stageCreateOrReplace(
      Identifier table, StructType schema, Transform[] partitions, Map<String, String> properties) {
    try {
      return stageReplace(table, schema, partitions, properties);
    } catch (NoSuchTableException missing) {
      return stageCreate(table, schema, partitions, properties);
    }
  }

  private static String databaseOf(Identifier table, Transform... partitions) {
    if (partitions.length > 0)
      throw new UnsupportedOperationException("Create a partitioned table in TiDB");
    if (table.namespace().length != 1)
      throw new TiflightException("Name the table as DATABASE.TABLE, or USE a database");
    return table.namespace()[0];
  }

  @Override
  public Table alterTable(Identifier table, TableChange... changes) {
    throw new UnsupportedOperationException("Alter the table in TiDB");
  }

  @Override
  public boolean dropTable(Identifier table) {
    if (!tableExists(table)) return false;
    ask(table.toString(), "DROP TABLE " + Sql.name(databaseOf(table), table.name()));
    return true;
  }

  @Override
  public void renameTable(Identifier from, Identifier to) {
    String database = to.namespace().length == 0 ? databaseOf(from) : databaseOf(to);
    ask(
        from.toString(),
        "RENAME TABLE "
            + Sql.name(databaseOf(from), from.name())
            + " TO "
            + Sql.name(database, to.name()));
  }

  @Override
  public Identifier[] listFunctions(String[] namespace) {
    return new Identifier[] {Identifier.of(namespace, TiVersion.NAME)};
  }

  @Override
  public UnboundFunction loadFunction(Identifier function) throws NoSuchFunctionException {
    if (!function.name().equalsIgnoreCase(TiVersion.NAME))
      throw new NoSuchFunctionException(function);
    return new TiVersion(options());
  }
}
