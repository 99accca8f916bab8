import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { parseSwitch } from '../../settings/setting.js';
import type { SetItem } from '../../sql/ast/statement.js';
import type { StatementContext } from '../statement-context.js';
import { ISOLATION_LEVELS, type Isolation } from '../transaction/state.js';
import type { Transactions } from '../transaction/transactions.js';
import { valueText, wrongValue } from './variables.js';

/** TiDB runs the two levels that it lacks as REPEATABLE READ. */
export const defaultIsolation = (globals: ReadonlyMap<string, string>): Isolation =>
  globals.get('transaction_isolation') === 'READ-COMMITTED' ? 'READ-COMMITTED' : 'REPEATABLE-READ';

type Step = (context: StatementContext) => unknown;

/** The variables that are the state of a connection's transactions. */
export class TransactionVariables {
  constructor(private readonly transactions: Transactions) {}

  read(name: string, snapshotTs: bigint, globals: ReadonlyMap<string, string>): string | bigint | undefined {
    const { autocommit, lastCommitTs, chosenIsolation } = this.transactions;
    switch (name) {
      case 'autocommit':
        return BigInt(autocommit);
      case 'tx_isolation':
      case 'transaction_isolation':
        return chosenIsolation.always ?? defaultIsolation(globals);
      case 'tidb_current_ts':
        return this.transactions.isOpen ? snapshotTs : 0n;
      case 'tiflight_snapshot_ts':
        return snapshotTs;
      case 'tiflight_last_commit_ts':
        return lastCommitTs ?? 0n;
      default:
        return undefined;
    }
  }

  /** Checks a SET's assignments to these variables. Returns the other items, and a function that assigns. */
  prepare(items: readonly SetItem[]): { others: SetItem[]; apply(context: StatementContext): Promise<void> } {
    const steps = items.map((item) =>
      item.kind === 'system-variable' && item.scope === 'session'
        ? this.stepOf(item.name, () => valueText(item.value))
        : undefined,
    );
    return {
      others: items.filter((_, at) => !steps[at]),
      async apply(context) {
        for (const step of steps) await step?.(context);
      },
    };
  }

  private stepOf(name: string, textOf: () => string | undefined): Step | undefined {
    const { transactions } = this;
    if (name === 'autocommit') {
      const text = textOf() ?? 'ON';
      const isOn = parseSwitch(text);
      if (isOn === undefined) throw wrongValue(name, text, 'ON or OFF');
      return (context) => transactions.setAutocommit(isOn, context);
    }
    if (!['tx_isolation', 'transaction_isolation', 'tx_isolation_one_shot'].includes(name)) return undefined;
    const text = textOf();
    const level = ISOLATION_LEVELS.find((known) => known === text?.toUpperCase());
    if (text !== undefined && !level) throw wrongValue(name, text, ISOLATION_LEVELS.join(' or '));
    const isOnce = name.endsWith('one_shot');
    if (isOnce && transactions.isolation && transactions.isolation !== level) throw inTransaction();
    return () => Object.assign(transactions.chosenIsolation, { [isOnce ? 'once' : 'always']: level });
  }
}

export const inTransaction = (): TiflightError =>
  new TiflightError('invalid', "Transaction characteristics can't be changed while a transaction is in progress", {
    mysqlCode: MysqlCode.CantChangeTxCharacteristics,
  });
