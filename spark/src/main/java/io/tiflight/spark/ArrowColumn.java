package io.tiflight.spark;

import org.apache.arrow.vector.BaseFixedWidthVector;
import org.apache.arrow.vector.DecimalVector;
import org.apache.arrow.vector.FieldVector;
import org.apache.arrow.vector.complex.ListVector;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarArray;
import org.apache.spark.sql.vectorized.ColumnarMap;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * A view of one batch's vector. Spark has the like for its own release of Arrow, and not for our
 * shaded one.
 */
final class ArrowColumn extends ColumnVector {
  private static final int DECIMAL_BYTES = 16;

  private final FieldVector vector;
  private final int nulls;
  private final long validity;
  private final long offsets;
  private final long values;
  private final ArrowColumn elements;

  ArrowColumn(DataType type, FieldVector vector) {
    super(type);
    this.vector = vector;
    boolean isList = vector instanceof ListVector;
    nulls = vector.getNullCount();
    validity = vector.getValidityBufferAddress();
    offsets = vector instanceof BaseFixedWidthVector ? 0 : vector.getOffsetBufferAddress();
    values = isList ? 0 : vector.getDataBufferAddress();
    elements =
        isList
            ? new ArrowColumn(
                ((ArrayType) type).elementType(), ((ListVector) vector).getDataVector())
            : null;
  }

  private static boolean bitAt(long bitmap, int row) {
    return (Platform.getByte(null, bitmap + (row >> 3)) >> (row & 7) & 1) == 1;
  }

  private int offsetAt(int row) {
    return Platform.getInt(null, offsets + 4L * row);
  }

  /** The stream owns the memory. */
  @Override
  public void close() {}

  @Override
  public boolean hasNull() {
    return nulls > 0;
  }

  @Override
  public int numNulls() {
    return nulls;
  }

  @Override
  public boolean isNullAt(int row) {
    return nulls > 0 && !bitAt(validity, row);
  }

  @Override
  public boolean getBoolean(int row) {
    return bitAt(values, row);
  }

  @Override
  public byte getByte(int row) {
    return Platform.getByte(null, values + row);
  }

  @Override
  public short getShort(int row) {
    return Platform.getShort(null, values + 2L * row);
  }

  @Override
  public int getInt(int row) {
    return Platform.getInt(null, values + 4L * row);
  }

  @Override
  public long getLong(int row) {
    return Platform.getLong(null, values + 8L * row);
  }

  @Override
  public float getFloat(int row) {
    return Platform.getFloat(null, values + 4L * row);
  }

  @Override
  public double getDouble(int row) {
    return Platform.getDouble(null, values + 8L * row);
  }

  @Override
  public Decimal getDecimal(int row, int precision, int scale) {
    if (isNullAt(row)) return null;
    if (precision > Decimal.MAX_LONG_DIGITS())
      return Decimal.apply(((DecimalVector) vector).getObject(row), precision, scale);
    return Decimal.createUnsafe(
        Platform.getLong(null, values + (long) DECIMAL_BYTES * row), precision, scale);
  }

  @Override
  public UTF8String getUTF8String(int row) {
    return isNullAt(row)
        ? null
        : UTF8String.fromAddress(null, values + offsetAt(row), offsetAt(row + 1) - offsetAt(row));
  }

  @Override
  public byte[] getBinary(int row) {
    return isNullAt(row) ? null : getUTF8String(row).getBytes();
  }

  @Override
  public ColumnarArray getArray(int row) {
    return isNullAt(row)
        ? null
        : new ColumnarArray(elements, offsetAt(row), offsetAt(row + 1) - offsetAt(row));
  }

  @Override
  public ColumnarMap getMap(int row) {
    throw new UnsupportedOperationException("TiDB has no maps");
  }

  @Override
  public ColumnVector getChild(int position) {
    throw new UnsupportedOperationException("TiDB has no structs");
  }
}
