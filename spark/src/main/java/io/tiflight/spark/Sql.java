package io.tiflight.spark;

import com.google.common.io.BaseEncoding;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Names and values as TiDB reads them under any sql_mode. */
final class Sql {
  private static final Pattern COLUMN =
      Pattern.compile("\\G\\s*(?:`((?:[^`]|``)+)`|([^`,\\s][^`,]*?))\\s*(,|\\z)");

  private Sql() {}

  static String name(String... parts) {
    return Arrays.stream(parts)
        .map(part -> "`" + part.replace("`", "``") + "`")
        .collect(Collectors.joining("."));
  }

  static String bytes(byte[] value) {
    return "x'" + BaseEncoding.base16().encode(value) + "'";
  }

  /** Null unless every character set has the text, and no mode gives any of it a meaning. */
  static String plainText(String text) {
    return text.matches("[ -\\[\\]-~]*") ? "'" + text.replace("'", "''") + "'" : null;
  }

  static List<String> namesIn(String list) {
    List<String> names = new ArrayList<>();
    for (Matcher match = COLUMN.matcher(list); match.find(); ) {
      names.add(match.group(1) == null ? match.group(2) : match.group(1).replace("``", "`"));
      if (match.group(3).isEmpty()) return names;
    }
    throw new TiflightException("'" + list + "' is not a list of names with commas between them");
  }
}
