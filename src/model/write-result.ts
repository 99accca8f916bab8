/** What MySQL's OK packet tells of an INSERT, REPLACE, UPDATE or DELETE. */
export interface WriteResult {
  affected: number;
  /** The rows that an UPDATE found, whether or not it changed them. */
  matched?: number | undefined;
  /** The first id that an INSERT generated, or else the last that it was given, as an unsigned number. */
  insertId?: bigint | undefined;
}

/** Of two runs of one statement. */
export const bothWrites = (first: WriteResult, second: WriteResult): WriteResult => ({
  affected: first.affected + second.affected,
  matched: second.matched === undefined ? first.matched : (first.matched ?? 0) + second.matched,
  insertId: first.insertId ?? second.insertId,
});
