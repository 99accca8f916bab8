import type { ColumnType } from './column-type.js';

/** A column of a statement's result. Plain data, so that it can travel in a ticket. */
export interface ResultColumn {
  name: string;
  type: ColumnType;
  /** Whether a FLOAT or DOUBLE is rounded to its type's scale, as TiDB shows one that it has computed. */
  isRounded?: boolean;
  /** Whether it is sent in the Arrow types that JDBC and Spark read rightly. */
  isPortable?: boolean;
  /** Whether the reader is the JDBC driver, which needs a portable TIMESTAMP of its own. */
  isForJdbc?: boolean;
  /** A date that Arrow cannot hold is an error, unless it is to be NULL, or the whole column is to be text. */
  zeroDates?: 'null' | 'text';
  /** The time zone in which a TIMESTAMP is printed as text; UTC if absent. */
  zoneName?: string;
  /** Where it comes from, if it is a table's column as stored. Without a catalog it is TiDB's. */
  origin?: { catalog?: string; database: string; table: string };
}
