/** What became of the rows of a load's data. Each row is in exactly one of the three. */
export interface RowCounts {
  inserted: number;
  /** They took the place of a stored row that had other values. */
  changed: number;
  /** They had no effect: they equal the stored row, were left out, or gave way to a later row with their key. */
  unchanged: number;
}

export interface Loaded {
  /** The one number that Flight SQL gives the client: the rows of the data, less those that were left out. */
  rows: number;
  /** Nothing if they are not known exactly. */
  counts: RowCounts | undefined;
}

export const NOTHING_LOADED: Loaded = { rows: 0, counts: { inserted: 0, changed: 0, unchanged: 0 } };

export const countsOf = (given: number, inserted: number, changed = 0): RowCounts => ({
  inserted,
  changed,
  unchanged: given - inserted - changed,
});

export function sumOf({ rows, counts: a }: Loaded, { rows: more, counts: b }: Loaded): Loaded {
  return {
    rows: rows + more,
    counts: a &&
      b && { inserted: a.inserted + b.inserted, changed: a.changed + b.changed, unchanged: a.unchanged + b.unchanged },
  };
}
