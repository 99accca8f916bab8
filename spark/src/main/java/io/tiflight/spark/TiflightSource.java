package io.tiflight.spark;

import java.util.Map;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.sources.DataSourceRegister;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** The format {@code tiflight}, for {@code spark.read} and {@code df.write}. */
public class TiflightSource implements TableProvider, DataSourceRegister {
  /** Spark asks one instance for the schema and then for the table. */
  private Relation described;

  @Override
  public String shortName() {
    return "tiflight";
  }

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap given) {
    described = describe(given);
    return described.schema();
  }

  @Override
  public Table getTable(StructType schema, Transform[] partitions, Map<String, String> given) {
    Relation relation = described != null ? described : describe(given);
    described = null;
    return new TiflightTable(relation, true);
  }

  private static Relation describe(Map<String, String> given) {
    Options options = Options.ofFormat(given);
    if (options.get("query") != null) {
      if (options.get("table") == null && options.get("columns") == null)
        return new Relation(options, null, null, null);
      throw new TiflightException("The option 'query' cannot go with 'table' or 'columns'");
    }
    if (options.get("database") == null || options.get("table") == null)
      throw new TiflightException(
          "Give the options 'database' and 'table'. A read may have 'query' instead");
    return new Relation(options, options.get("database"), options.get("table"), null);
  }

  /** The same under TiSpark's name. */
  public static final class Tidb extends TiflightSource {
    @Override
    public String shortName() {
      return "tidb";
    }
  }
}
