package io.tiflight.spark;

import org.apache.arrow.vector.BaseVariableWidthVector;
import org.apache.arrow.vector.BigIntVector;
import org.apache.arrow.vector.BitVector;
import org.apache.arrow.vector.DateDayVector;
import org.apache.arrow.vector.DecimalVector;
import org.apache.arrow.vector.DurationVector;
import org.apache.arrow.vector.FieldVector;
import org.apache.arrow.vector.Float4Vector;
import org.apache.arrow.vector.Float8Vector;
import org.apache.arrow.vector.IntVector;
import org.apache.arrow.vector.SmallIntVector;
import org.apache.arrow.vector.TimeStampVector;
import org.apache.arrow.vector.TinyIntVector;
import org.apache.arrow.vector.complex.ListVector;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.types.Decimal;

/** Copies one of a row's values, which is not null, into a vector. */
interface RowCopier {
  void copy(SpecializedGetters row, int position, int slot);

  /** Of a vector that {@link Types#arrowFieldOf} described. */
  static RowCopier into(FieldVector vector) {
    switch (vector.getMinorType()) {
      case BIT:
        return (row, at, slot) -> ((BitVector) vector).setSafe(slot, row.getBoolean(at) ? 1 : 0);
      case TINYINT:
        return (row, at, slot) -> ((TinyIntVector) vector).setSafe(slot, row.getByte(at));
      case SMALLINT:
        return (row, at, slot) -> ((SmallIntVector) vector).setSafe(slot, row.getShort(at));
      case INT:
        return (row, at, slot) -> ((IntVector) vector).setSafe(slot, row.getInt(at));
      case BIGINT:
        return (row, at, slot) -> ((BigIntVector) vector).setSafe(slot, row.getLong(at));
      case FLOAT4:
        return (row, at, slot) -> ((Float4Vector) vector).setSafe(slot, row.getFloat(at));
      case FLOAT8:
        return (row, at, slot) -> ((Float8Vector) vector).setSafe(slot, row.getDouble(at));
      case DATEDAY:
        return (row, at, slot) -> ((DateDayVector) vector).setSafe(slot, row.getInt(at));
      case DURATION:
        return (row, at, slot) -> ((DurationVector) vector).setSafe(slot, row.getLong(at));
      case TIMESTAMPMICRO:
      case TIMESTAMPMICROTZ:
        return (row, at, slot) -> ((TimeStampVector) vector).setSafe(slot, row.getLong(at));
      case VARCHAR:
        return (row, at, slot) ->
            ((BaseVariableWidthVector) vector).setSafe(slot, row.getUTF8String(at).getBytes());
      case VARBINARY:
        return (row, at, slot) ->
            ((BaseVariableWidthVector) vector).setSafe(slot, row.getBinary(at));
      case DECIMAL:
        return intoDecimals((DecimalVector) vector);
      case LIST:
        return intoLists((ListVector) vector);
      default:
        throw new IllegalArgumentException("No copier for " + vector.getField());
    }
  }

  private static RowCopier intoDecimals(DecimalVector vector) {
    return (row, at, slot) -> {
      Decimal value = row.getDecimal(at, vector.getPrecision(), vector.getScale());
      if (vector.getPrecision() <= Decimal.MAX_LONG_DIGITS() && value.scale() == vector.getScale())
        vector.setSafe(slot, value.toUnscaledLong());
      else vector.setSafe(slot, value.toJavaBigDecimal().setScale(vector.getScale()));
    };
  }

  private static RowCopier intoLists(ListVector vector) {
    RowCopier elements = into(vector.getDataVector());
    return (row, at, slot) -> {
      ArrayData array = row.getArray(at);
      int start = vector.startNewValue(slot);
      for (int item = 0; item < array.numElements(); item++) {
        if (!array.isNullAt(item)) elements.copy(array, item, start + item);
      }
      vector.endValue(slot, array.numElements());
    };
  }
}
