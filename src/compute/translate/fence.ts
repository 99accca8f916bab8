// DuckDB pushes a filter below a projection or a GROUP BY by copying a column's expression wherever the filter names it.
// Down a chain of such steps that takes exponential time, as it would in our own planner (see `staysSmallIn`).

/** The longest that a column's SQL may get, with all the expressions beneath it written out. */
const MAX_INLINED_CHARACTERS = 1000;
/** Generated SQL has no text of the user's, so these are all names of columns. */
const COLUMN_NAMES = /\b[cp]\d+\b/g;

export class Fences {
  private readonly inlinedLengths = new Map<string, number>();

  /** The SELECT that defines these columns, with an `OFFSET 0`, which no filter passes, if one of them is too long. */
  around(select: string, columns: readonly { name: string; sql: string }[]): string {
    const lengths = columns.map(({ sql }) => this.inlinedLength(sql));
    const isFenced = lengths.some((length) => length > MAX_INLINED_CHARACTERS);
    for (const [at, { name }] of columns.entries()) this.inlinedLengths.set(name, isFenced ? 0 : lengths[at]);
    return isFenced ? `${select} OFFSET 0` : select;
  }

  /** For a column of a union, which stands for one in each branch. */
  merge(name: string, sources: readonly string[]): void {
    this.inlinedLengths.set(name, Math.max(...sources.map((source) => this.inlinedLength(source))));
  }

  private inlinedLength(sql: string): number {
    const names = sql.match(COLUMN_NAMES) ?? [];
    return names.reduce((length, name) => length + (this.inlinedLengths.get(name) ?? 0), sql.length);
  }
}
