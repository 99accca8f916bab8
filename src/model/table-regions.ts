/** The answer to the action DescribeRegions, as JSON. */
export interface TableRegions {
  /** The database's default. */
  collation: string;
  /** Those that are stored, and so not the virtual ones. */
  columns: StoredColumnFacts[];
  /** SHOW CREATE TABLE leaves a backslash in an ENUM or a SET single. Its text of each such column, and the right one. */
  corrections: [shown: string, right: string][];
  /** A digest of the cluster's id and the columns' definitions. Versions compare only within one epoch. */
  epoch: string;
  /** In key order. A view or a sequence has none. */
  regions: RegionVersion[];
  /** Of a sequence that has been used: the last value that it has reserved. */
  sequenceValue?: string | undefined;
}

export interface StoredColumnFacts {
  name: string;
  /** As SHOW COLUMNS gives it. */
  type: string;
  isGenerated?: true | undefined;
}

/** The part of a region that holds a table's rows, between two keys in hexadecimal. */
export interface RegionVersion {
  start: string;
  end: string;
  /** While it stays the same, so do the rows. Null if that cannot be said, as while a transaction has locks there. */
  version: string | null;
}

/** A call header, `START-END` in hexadecimal, that confines a table scan to those keys. */
export const KEY_RANGE_HEADER = 'x-tiflight-key-range';
