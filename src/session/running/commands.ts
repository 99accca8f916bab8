import { columnType, TypeCode } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { ResultColumn } from '../../model/result-column.js';
import type { Value } from '../../model/value.js';
import type { ConstantPlan } from '../../planner/plan.js';
import { tokenize } from '../../sql/syntax/lexer.js';
import type { Services } from '../services.js';
import { constantPlan, TEXT } from '../statements/constant-plan.js';
import type { StatementText } from '../statements/statement-text.js';
import type { RunningStatement } from './statement.js';
import type { RunningStatements } from './statements.js';

// SHOW TIFLIGHT PROCESSLIST and KILL TIFLIGHT <id>. To TiDB both are syntax errors, so neither can be taken for its own.

export type ProcessCommand = { kind: 'list' } | { kind: 'kill'; id: number };

const INTEGER = columnType(TypeCode.BigInt);

type Overseen = Pick<Services, 'user' | 'log'> & { statements: RunningStatements };

type Fact = ResultColumn & { of(statement: RunningStatement): Value };

const integer = (name: string, read: (statement: RunningStatement) => number): Fact => ({
  name,
  type: INTEGER,
  of: (statement) => BigInt(Math.floor(read(statement))),
});

const text = (name: string, read: (statement: RunningStatement) => string | undefined): Fact => ({
  name,
  type: TEXT,
  of(statement) {
    const value = read(statement);
    return value ? Buffer.from(value) : null;
  },
});

const FACTS = [
  integer('Id', ({ id }) => id),
  text('User', ({ origin }) => origin.user),
  text('Host', ({ origin }) => origin.peer),
  text('State', ({ state }) => state),
  text('Route', ({ state, progress }) => (state === 'executing' || state === 'loading' ? undefined : progress.route)),
  integer('Time_ms', ({ startedAt }) => performance.now() - startedAt),
  integer('Rows', ({ progress }) => progress.rows),
  integer('Bytes', ({ progress }) => progress.bytes),
  text('Trace_id', ({ origin }) => origin.traceId),
  text('Info', ({ origin }) => origin.text()),
];

const COLUMNS = FACTS.map(({ name, type }) => ({ name, type }));

export function processCommandOf({ sql, options, statement }: StatementText): ProcessCommand | undefined {
  if (statement.kind !== 'other' || !/tiflight/i.test(sql)) return undefined;
  const [verb, mark, ...rest] = tokenize(sql, options).filter(({ key, kind }) => key !== ';' && kind !== 'end');
  if (mark?.key !== 'TIFLIGHT' || (verb.key !== 'SHOW' && verb.key !== 'KILL')) return undefined;
  const last = rest.length === 1 ? rest[0] : undefined;
  if (verb.key === 'SHOW' && last?.key === 'PROCESSLIST') return { kind: 'list' };
  if (verb.key === 'KILL' && last?.kind === 'integer') return { kind: 'kill', id: Number(last.value) };
  const remedy = 'Write SHOW TIFLIGHT PROCESSLIST, or KILL TIFLIGHT and an Id from that list';
  throw new TiflightError('invalid', `Unknown ${verb.key} TIFLIGHT statement`, { remedy, mysqlCode: MysqlCode.Parse });
}

export const processColumns = ({ kind }: ProcessCommand): ResultColumn[] | undefined =>
  kind === 'list' ? COLUMNS : undefined;

export async function runProcessCommand(command: ProcessCommand, services: Overseen) {
  if (command.kind === 'list') {
    return { kind: 'rows', maxEndpoints: 1, plan: await list(services), regions: undefined } as const;
  }
  await kill(command.id, services);
  return { kind: 'done', affectedRows: 0 } as const;
}

async function list({ statements, user }: Overseen): Promise<ConstantPlan> {
  const seesAll = !user || (await user.hasRight('process'));
  const seen = statements.all.filter(({ origin }) => seesAll || origin.user === user.name);
  const rows = seen.map((statement) => FACTS.map(({ of }) => of(statement)));
  return constantPlan(COLUMNS, rows);
}

async function kill(id: number, { statements, user, log }: Overseen): Promise<void> {
  const statement = statements.all.find((running) => running.id === id);
  if (!statement) {
    const message = `Unknown statement ${id}: it has ended, or runs on another gateway. See SHOW TIFLIGHT PROCESSLIST`;
    throw new TiflightError('not-found', message, { mysqlCode: MysqlCode.NoSuchThread });
  }
  if (user && statement.origin.user !== user.name && !(await user.hasRight('super'))) {
    const message = `Statement ${id} is another user's. Killing it takes the SUPER or CONNECTION_ADMIN privilege`;
    throw new TiflightError('denied', message, { mysqlCode: MysqlCode.KillDenied });
  }
  log.info({ id, user: statement.origin.user, by: user?.name }, 'killed a statement');
  statement.kill(
    new TiflightError('cancelled', 'The statement was killed by KILL TIFLIGHT', {
      mysqlCode: MysqlCode.QueryInterrupted,
    }),
  );
}
