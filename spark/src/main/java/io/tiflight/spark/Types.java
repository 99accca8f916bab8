package io.tiflight.spark;

import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.arrow.vector.types.DateUnit;
import org.apache.arrow.vector.types.FloatingPointPrecision;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.arrow.vector.types.pojo.FieldType;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DayTimeIntervalType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructField;

/** Between the gateway's portable Arrow types, Spark's and TiDB's. */
final class Types {
  private static final Map<Integer, DataType> INTEGERS =
      Map.of(
          8,
          DataTypes.ByteType,
          16,
          DataTypes.ShortType,
          32,
          DataTypes.IntegerType,
          64,
          DataTypes.LongType);
  private static final Map<DataType, String> TIDB_TYPES =
      Map.ofEntries(
          Map.entry(DataTypes.BooleanType, "BIT(1)"),
          Map.entry(DataTypes.ByteType, "TINYINT"),
          Map.entry(DataTypes.ShortType, "SMALLINT"),
          Map.entry(DataTypes.IntegerType, "INT"),
          Map.entry(DataTypes.LongType, "BIGINT"),
          Map.entry(DataTypes.FloatType, "FLOAT"),
          Map.entry(DataTypes.DoubleType, "DOUBLE"),
          Map.entry(DataTypes.StringType, "LONGTEXT"),
          Map.entry(DataTypes.BinaryType, "LONGBLOB"),
          Map.entry(DataTypes.DateType, "DATE"),
          Map.entry(DataTypes.TimestampType, "TIMESTAMP(6)"),
          Map.entry(DataTypes.TimestampNTZType, "DATETIME(6)"));
  private static final String DECLARED_TEXT = "__CHAR_VARCHAR_TYPE_STRING";

  private Types() {}

  /** Such as VARCHAR or INT. */
  static String tidbNameOf(Field field) {
    return field
        .getMetadata()
        .getOrDefault("ARROW:FLIGHT:SQL:TYPE_NAME", "")
        .toUpperCase(Locale.ROOT)
        .replace(" UNSIGNED", "");
  }

  static DataType sparkTypeOf(Field field) {
    ArrowType type = field.getType();
    switch (type.getTypeID()) {
      case Bool:
        return DataTypes.BooleanType;
      case Int:
        return INTEGERS.get(((ArrowType.Int) type).getBitWidth());
      case FloatingPoint:
        return ((ArrowType.FloatingPoint) type).getPrecision() == FloatingPointPrecision.DOUBLE
            ? DataTypes.DoubleType
            : DataTypes.FloatType;
      case Decimal:
        return DataTypes.createDecimalType(
            ((ArrowType.Decimal) type).getPrecision(), ((ArrowType.Decimal) type).getScale());
      case Utf8:
        return DataTypes.StringType;
      case Binary:
        return DataTypes.BinaryType;
      case Date:
        return DataTypes.DateType;
      case Timestamp:
        // A portable TIMESTAMP holds UTC without saying so.
        return tidbNameOf(field).equals("TIMESTAMP")
            ? DataTypes.TimestampType
            : DataTypes.TimestampNTZType;
      case List:
        return DataTypes.createArrayType(sparkTypeOf(field.getChildren().get(0)));
      default:
        throw new TiflightException(
            "Spark cannot read the column '" + field.getName() + "' of type " + type);
    }
  }

  static Field arrowFieldOf(String name, DataType type) {
    List<Field> children =
        type instanceof ArrayType
            ? List.of(arrowFieldOf(name, ((ArrayType) type).elementType()))
            : List.of();
    return new Field(name, FieldType.nullable(arrowTypeOf(name, type)), children);
  }

  private static ArrowType arrowTypeOf(String name, DataType type) {
    org.apache.arrow.vector.types.TimeUnit unit =
        org.apache.arrow.vector.types.TimeUnit.MICROSECOND;
    if (INTEGERS.containsValue(type)) return new ArrowType.Int(8 * type.defaultSize(), true);
    if (type instanceof DecimalType)
      return new ArrowType.Decimal(
          ((DecimalType) type).precision(), ((DecimalType) type).scale(), 128);
    if (type instanceof StringType || type.equals(DataTypes.NullType))
      return ArrowType.Utf8.INSTANCE;
    if (type instanceof ArrayType) return ArrowType.List.INSTANCE;
    if (type instanceof DayTimeIntervalType) return new ArrowType.Duration(unit);
    if (type.equals(DataTypes.BooleanType)) return ArrowType.Bool.INSTANCE;
    if (type.equals(DataTypes.FloatType))
      return new ArrowType.FloatingPoint(FloatingPointPrecision.SINGLE);
    if (type.equals(DataTypes.DoubleType))
      return new ArrowType.FloatingPoint(FloatingPointPrecision.DOUBLE);
    if (type.equals(DataTypes.BinaryType)) return ArrowType.Binary.INSTANCE;
    if (type.equals(DataTypes.DateType)) return new ArrowType.Date(DateUnit.DAY);
    if (type.equals(DataTypes.TimestampType)) return new ArrowType.Timestamp(unit, "UTC");
    if (type.equals(DataTypes.TimestampNTZType)) return new ArrowType.Timestamp(unit, null);
    throw unwritable(name, type);
  }

  /** For CREATE TABLE. */
  static String tidbTypeOf(StructField field, boolean isKey) {
    DataType type = field.dataType();
    String declared =
        field.metadata().contains(DECLARED_TEXT)
            ? field.metadata().getString(DECLARED_TEXT)
            : type.simpleString();
    if (declared.matches("(?i)((var)?char|decimal)\\([\\d,]+\\)")) return declared;
    if (isKey && type.equals(DataTypes.StringType)) return "VARCHAR(255)";
    if (declared.equals("array<float>")) return "VECTOR";
    if (TIDB_TYPES.containsKey(type)) return TIDB_TYPES.get(type);
    throw unwritable(field.name(), type);
  }

  private static TiflightException unwritable(String name, DataType type) {
    return new TiflightException(
        "TiDB has no type for the "
            + type.simpleString()
            + " of '"
            + name
            + "'. Cast it, or use to_json");
  }
}
