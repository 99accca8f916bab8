package io.tiflight.spark;

import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.catalog.functions.BoundFunction;
import org.apache.spark.sql.connector.catalog.functions.ScalarFunction;
import org.apache.spark.sql.connector.catalog.functions.UnboundFunction;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** {@code ti_version()}, which is the gateway's. */
final class TiVersion implements UnboundFunction, ScalarFunction<UTF8String> {
  private static final long serialVersionUID = 1;

  static final String NAME = "ti_version";

  final String version;

  TiVersion(Options options) {
    try (Connection connection = Connection.open(options, NAME)) {
      version = connection.column("SELECT TI_VERSION()").get(0);
    }
  }

  @Override
  public String name() {
    return NAME;
  }

  @Override
  public String description() {
    return "The version and the build of the tiflight gateway";
  }

  @Override
  public BoundFunction bind(StructType arguments) {
    return this;
  }

  @Override
  public DataType[] inputTypes() {
    return new DataType[0];
  }

  @Override
  public DataType resultType() {
    return DataTypes.StringType;
  }

  @Override
  public UTF8String produceResult(InternalRow arguments) {
    return UTF8String.fromString(version);
  }
}
