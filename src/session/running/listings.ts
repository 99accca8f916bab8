import { physicalMs } from '../../kv/timestamp.js';
import { columnType, TypeCode } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { ResultColumn } from '../../model/result-column.js';
import type { Value } from '../../model/value.js';
import type { ConstantPlan } from '../../planner/plan.js';
import type { ShownSetting } from '../../settings/shown.js';
import { constantPlan, TEXT } from '../statements/constant-plan.js';
import { type GcHold, gcHolds } from './gc-holds.js';
import { type Overseen, openTransactions } from './overseen.js';
import type { RunningStatement } from './statement.js';

/** The result of one SHOW TIFLIGHT statement. */
export interface Listing {
  columns: ResultColumn[];
  list(overseen: Overseen): Promise<ConstantPlan>;
}

type Fact<Item> = ResultColumn & { of(item: Item): Value };

/** Whether the user may see what belongs to `owner`, or to nobody. */
type Sees = (owner: string | undefined) => boolean;

const INTEGER = columnType(TypeCode.BigInt);

const integer = <Item>(name: string, read: (item: Item) => number | bigint | undefined): Fact<Item> => ({
  name,
  type: INTEGER,
  of(item) {
    const value = read(item);
    return typeof value === 'number' ? BigInt(Math.floor(value)) : (value ?? null);
  },
});

const text = <Item>(name: string, read: (item: Item) => string | undefined): Fact<Item> => ({
  name,
  type: TEXT,
  of(item) {
    const value = read(item);
    return value ? Buffer.from(value) : null;
  },
});

function listing<Item>(itemsOf: (overseen: Overseen, sees: Sees) => readonly Item[], facts: Fact<Item>[]): Listing {
  const columns = facts.map(({ name, type }) => ({ name, type }));
  return {
    columns,
    async list(overseen) {
      const { user } = overseen;
      const seesAll = !user || (await user.hasRight('process'));
      const items = itemsOf(overseen, (owner) => seesAll || owner === user.name);
      const rows = items.map((item) => facts.map(({ of }) => of(item)));
      return constantPlan(columns, rows);
    },
  };
}

const statements = listing<RunningStatement>(
  ({ statements }, sees) => statements.all.filter(({ origin }) => sees(origin.user)),
  [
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
  ],
);

const transactions = listing<ReturnType<typeof openTransactions>[number]>(
  (overseen, sees) => openTransactions(overseen).filter(({ user }) => sees(user)),
  [
    integer('Id', ({ id }) => id),
    text('User', ({ user }) => user),
    text('Host', ({ peer }) => peer),
    text('State', ({ state }) => state),
    integer('Time_ms', ({ ageMs }) => ageMs),
    integer('Idle_ms', ({ idleMs }) => idleMs),
    integer('Snapshot_ts', ({ snapshotTs }) => snapshotTs),
    integer('Locks_rows', ({ locksRows }) => Number(locksRows)),
  ],
);

const holds = listing<GcHold>(
  (overseen, sees) => gcHolds(overseen).filter(({ user }) => sees(user)),
  [
    integer('Id', ({ id }) => id),
    text('User', ({ user }) => user),
    text('Host', ({ peer }) => peer),
    text('Kind', ({ kind }) => kind),
    integer('Snapshot_ts', ({ ts }) => ts),
    integer('Age_ms', ({ ts }) => Math.max(0, Date.now() - physicalMs(ts))),
    integer('Expires_ms', ({ untilMs }) => untilMs && Math.max(0, untilMs - Date.now())),
  ],
);

const settings = listing<ShownSetting>(
  ({ shownSettings }, sees) => {
    if (sees(undefined)) return shownSettings;
    throw new TiflightError('denied', "Seeing the gateway's settings takes the PROCESS privilege", {
      mysqlCode: MysqlCode.SpecificAccessDenied,
    });
  },
  [text('Name', ({ name }) => name), text('Value', ({ value }) => value), text('Source', ({ source }) => source)],
);

/** By the words after SHOW TIFLIGHT. */
export const LISTINGS: ReadonlyMap<string, Listing> = new Map([
  ['PROCESSLIST', statements],
  ['TRANSACTIONS', transactions],
  ['GC HOLDS', holds],
  ['SETTINGS', settings],
]);
