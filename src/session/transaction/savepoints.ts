import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { foldName, quoteName } from '../../model/names.js';
import type { Savepoint as SavepointStatement, StatementBody } from '../../sql/ast/statement.js';
import type { Savepoint } from '../../write/transaction/transaction.js';

export type SavepointStep = Pick<SavepointStatement, 'kind' | 'name'>;

/** A limit is needed because each savepoint keeps the spools that existed when it was set. */
const MAX_SAVEPOINTS = 10_000;
const VERBS = {
  savepoint: 'SAVEPOINT',
  'rollback-to-savepoint': 'ROLLBACK TO SAVEPOINT',
  'release-savepoint': 'RELEASE SAVEPOINT',
};

export const isSavepoint = (statement: StatementBody): statement is SavepointStatement => statement.kind in VERBS;

const textOf = ({ kind, name }: SavepointStep): string => `${VERBS[kind]} ${quoteName(name)}`;

export const unknownSavepoint = (name: string): TiflightError =>
  new TiflightError('not-found', `SAVEPOINT ${name} does not exist`, { mysqlCode: MysqlCode.SpDoesNotExist });

/** One transaction's savepoints, the oldest first. They are kept here even while it runs on TiDB. */
export class Savepoints {
  private readonly marks: { name: string; states: Savepoint[] }[] = [];

  /** `parts` are all that a rollback to a savepoint takes back. */
  constructor(private readonly parts: readonly { savepoint(): Savepoint }[]) {}

  /** The SQL that sets them again on TiDB. A transaction moves there only before it has written, so nothing is lost. */
  get statements(): string[] {
    return this.marks.map(({ name }) => textOf({ kind: 'savepoint', name }));
  }

  async run(step: SavepointStep, runOnTidb?: (sql: string) => Promise<unknown>): Promise<void> {
    const { marks } = this;
    const name = foldName(step.name);
    const at = marks.findLastIndex((mark) => mark.name === name);
    if (at < 0 && step.kind !== 'savepoint') throw unknownSavepoint(step.name);
    if (at < 0 && marks.length >= MAX_SAVEPOINTS) {
      const message = `The transaction has ${MAX_SAVEPOINTS} savepoints. Release those that are no longer needed`;
      throw new TiflightError('exhausted', message);
    }
    await runOnTidb?.(textOf(step));
    if (step.kind === 'savepoint') {
      marks.push({ name, states: this.parts.map((part) => part.savepoint()) });
      if (at >= 0) await this.release(at, 1);
    } else if (step.kind === 'release-savepoint') {
      await this.release(at);
    } else {
      await this.release(at + 1);
      for (const state of marks[at].states) await state.restore();
    }
  }

  async release(first = 0, count = this.marks.length): Promise<void> {
    await Promise.all(this.marks.splice(first, count).flatMap(({ states }) => states.map((state) => state.release())));
  }
}
