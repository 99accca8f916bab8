import { familyOf } from '../../model/column-type.js';
import type { RowChoice } from '../../sql/binder/dml/row-choice.js';
import type { WriteBuffer } from '../transaction/write-buffer.js';
import { chosenKeys, visitChosen } from './chosen-rows.js';
import type { RowBatches, Run } from './run.js';

/** Gives the number of rows deleted. */
export async function deleteRows(run: Run, choice: RowChoice, identities: RowBatches): Promise<number> {
  const { transaction, binding, isLast, signal } = run;
  const buffer = transaction.newBuffer(choice.table, binding, 'fail', 'delete');
  try {
    if (isKnownByIdentity(buffer, choice)) {
      for await (const { keys } of chosenKeys(buffer, choice, identities)) {
        for (const key of keys) buffer.delete([key]);
        if (buffer.isBehind) await buffer.catchUp(signal);
      }
    } else await visitChosen(run, buffer, choice, identities, (stored, record) => buffer.delete(stored.keysOf(record)));
    return (await transaction.apply(buffer, signal, isLast)).affected;
  } finally {
    await buffer.close();
  }
}

/** Without index entries to remove, a row is deleted unread if its key can be rebuilt exactly, as one of integers can. */
const isKnownByIdentity = ({ encoder }: WriteBuffer, { identity }: RowChoice): boolean =>
  !encoder.hasIndexes && identity.every(({ column }) => familyOf(column.type) === 'integer');
