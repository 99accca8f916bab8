import { equalBytes } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { SpoolEntry } from '../../spool/entry.js';
import type { Sorted } from './sorted-streams.js';

/** Two rows of a statement have one key. */
export class RepeatedKeyError extends TiflightError {
  constructor(readonly key: Uint8Array) {
    super('exists', 'Duplicate entry in the input', { mysqlCode: MysqlCode.DupEntry });
  }
}

/** What the entries come from. A merge is one statement whose rows have no order, as only each key's last counts. */
export type Span = 'statement' | 'merge' | 'statements';

const isNew = ({ op }: SpoolEntry): boolean => op === 'insert' || op === 'put';

/**
 * One entry for each key, from entries in key order and then in the order of writing. A delete and then an insert is an
 * overwrite, and an insert and then a delete is nothing. Within one statement that last is a duplicate instead: a
 * statement deletes only rows that were there before it. Locks must come last, and count only for a key with no other entry.
 */
export async function* netEntries(entries: Sorted<SpoolEntry>, span: Span): Sorted<SpoolEntry> {
  let first: SpoolEntry | undefined;
  let last: SpoolEntry | undefined;
  let net: SpoolEntry[] = [];
  const flush = (): void => {
    if (!first || !last) return;
    if (first === last) net.push(last);
    else if (!isNew(first)) net.push(last.op === 'delete' ? last : { ...last, op: 'overwrite' });
    else if (last.op !== 'delete') net.push({ ...last, op: first.op });
  };
  for await (const batch of entries) {
    for (const entry of batch) {
      if (!last || !equalBytes(last.key, entry.key)) {
        flush();
        first = entry;
      } else if (entry.op === 'lock') continue;
      else if (span === 'merge' && entry.op === 'delete') {
        first = entry;
        continue;
      } else if (last.op !== 'delete' && (span !== 'statements' || isNew(entry))) throw new RepeatedKeyError(entry.key);
      last = entry;
    }
    if (net.length > 0) yield net;
    net = [];
  }
  flush();
  if (net.length > 0) yield net;
}
