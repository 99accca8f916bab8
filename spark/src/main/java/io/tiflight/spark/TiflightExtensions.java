package io.tiflight.spark;

import java.util.Map;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.FunctionIdentifier;
import org.apache.spark.sql.catalyst.expressions.ExpressionInfo;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.DataTypes;
import scala.Tuple3;
import scala.runtime.AbstractFunction1;
import scala.runtime.BoxedUnit;

/**
 * In place of TiSpark's {@code spark.sql.extensions}. It only makes {@code ti_version()} known
 * outside the catalog.
 */
public final class TiflightExtensions extends AbstractFunction1<SparkSessionExtensions, BoxedUnit> {
  @Override
  @SuppressWarnings({
    "rawtypes",
    "unchecked"
  }) // The arguments are a Seq, which is another class in Scala 2.13.
  public BoxedUnit apply(SparkSessionExtensions extensions) {
    AbstractFunction1<Object, Object> call =
        new AbstractFunction1<>() {
          @Override
          public Object apply(Object arguments) {
            return Literal.create(
                new TiVersion(Options.ofFormat(Map.of())).version, DataTypes.StringType);
          }
        };
    ExpressionInfo info = new ExpressionInfo(TiVersion.class.getName(), TiVersion.NAME);
    extensions.injectFunction(new Tuple3(new FunctionIdentifier(TiVersion.NAME), info, call));
    return BoxedUnit.UNIT;
  }
}
