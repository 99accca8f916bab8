import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { StatementContext } from '../statement-context.js';
import { type Overseen, openTransactions } from './overseen.js';

interface Victim {
  kind: 'statement' | 'transaction' | 'tickets';
  user: string;
  end(): void | Promise<void>;
}

const killed = () =>
  new TiflightError('cancelled', 'The statement was killed by KILL TIFLIGHT', {
    mysqlCode: MysqlCode.QueryInterrupted,
  });

/** Ends the statement, the transaction or the GC hold with that id. `address` is the killer's. */
export async function kill(id: number, overseen: Overseen, context: StatementContext, address: string): Promise<void> {
  const { user, audit } = overseen;
  const victim = queryOrWrite(id, overseen) ?? transaction(id, overseen, context);
  if (!victim) {
    const message = `Unknown statement or transaction ${id}: it has ended, or is on another gateway. See SHOW TIFLIGHT PROCESSLIST`;
    throw new TiflightError('not-found', message, { mysqlCode: MysqlCode.NoSuchThread });
  }
  if (user && victim.user !== user.name && !(await user.hasRight('super'))) {
    const message = `Id ${id} is another user's. Killing it takes the SUPER or CONNECTION_ADMIN privilege`;
    throw new TiflightError('denied', message, { mysqlCode: MysqlCode.KillDenied });
  }
  audit.info({ user: user?.name ?? '', address, id, kind: victim.kind, owner: victim.user }, 'kill');
  await victim.end();
}

function queryOrWrite(id: number, { statements, snapshots }: Overseen): Victim | undefined {
  const statement = statements.all.find((running) => running.id === id);
  const owners = snapshots.all.filter((other) => other.id === id);
  const user = statement?.origin.user ?? owners.at(0)?.user;
  if (user === undefined) return undefined;
  const end = () => {
    statement?.kill(killed());
    for (const { ts } of owners) snapshots.release(ts, user);
  };
  return { kind: statement ? 'statement' : 'tickets', user, end };
}

function transaction(id: number, overseen: Overseen, context: StatementContext): Victim | undefined {
  const open = openTransactions(overseen).find((other) => other.id === id);
  if (!open) return undefined;
  const { user, transactions, snapshotTs } = open;
  const end = async () => {
    // It may have ended while the right was checked, and the connection's later statements are not meant.
    if (transactions.summary?.id !== id) return;
    // A write in progress would make the rollback wait for as long as its client likes.
    for (const statement of overseen.statements.all) {
      const { origin, state, progress } = statement;
      const isAtWork = (state === 'executing' || state === 'loading') && progress !== context.progress;
      if (origin.transactions === transactions && isAtWork) statement.kill(killed());
    }
    await transactions.kill(id);
    if (snapshotTs !== undefined) overseen.snapshots.release(snapshotTs, user);
  };
  return { kind: 'transaction', user, end };
}
