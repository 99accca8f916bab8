// Which tables can be written directly, and for the others why only TiDB can write them.

import type { Schema } from '../catalog/catalog.js';
import type { Release } from '../catalog/release.js';
import { PUBLIC, type StoredTable } from '../catalog/stored-schema.js';
import { readNamedValues } from '../catalog/system-tables.js';
import { whyNotEncodable } from '../codec/row/encodable.js';
import { familyOf, hasFlag, isNotNull, TypeFlag } from '../model/column-type.js';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import { foldName, isSystemSchema, quoteName } from '../model/names.js';
import { type Column, isVirtual, type Table } from '../model/table.js';
import type { WriteLimits } from '../settings/write-limits.js';
import { childOf } from './foreign-keys.js';
import { whyClusterNeedsTidb, whyIdsNeedTidb } from './release.js';
import { computedDefault } from './rows/computed-defaults.js';
import { isAutoIncrement } from './rows/id-format.js';
import { canCheckRows } from './rows/row-checks.js';
import { storedForm } from './stored-form.js';

/** `replace` is of rows, not of the table. A merge is an `update`. */
export type WriteKind = 'insert' | 'replace' | 'update' | 'delete';

interface Refusal {
  reason: string;
  remedy: string;
}

interface Obstacle extends Refusal {
  appliesTo(table: Table, stored: StoredTable): unknown;
}

const USE_TIDB = 'Write through TiDB instead.';

/** Obstacles to any direct write, and also to replacing the table. */
const NOT_A_PLAIN_TABLE: readonly Obstacle[] = [
  { appliesTo: ({ kind }) => kind === 'view', reason: 'it is a view', remedy: 'Name a table.' },
  { appliesTo: ({ kind }) => kind === 'sequence', reason: 'it is a sequence', remedy: 'Name a table.' },
  {
    appliesTo: ({ kind }) => kind === 'temporary',
    reason: 'it is a temporary table, whose rows never reach TiKV',
    remedy: USE_TIDB,
  },
  {
    appliesTo: (_, stored) => stored.cache_table_status,
    reason: "it is a cached table, and TiDB's cache would miss the rows",
    remedy: 'Run ALTER TABLE ... NOCACHE first.',
  },
  { appliesTo: (_, stored) => stored.Lock, reason: 'it has a table lock', remedy: 'Release the lock first.' },
  { appliesTo: isChanging, reason: 'DDL on it is in progress', remedy: 'Try again when that has finished.' },
];

const NOT_ENCODABLE: readonly Obstacle[] = [
  {
    appliesTo: (_, stored) => stored.fk_info?.length,
    reason: 'it has a foreign key, which only TiDB checks',
    remedy: USE_TIDB,
  },
  {
    appliesTo: ({ indexes }) => indexes.some(({ isMultiValued }) => isMultiValued),
    reason: 'it has a multi-valued index, which only TiDB evaluates',
    remedy: USE_TIDB,
  },
  {
    appliesTo: ({ columns }) => columns.some(({ isHidden }) => isHidden),
    reason: 'it has an expression index, which only TiDB evaluates',
    remedy: USE_TIDB,
  },
  {
    appliesTo: (table) => table.columns.some((column) => column.generated && isValueNeeded(table, column)),
    reason: 'it has a generated column, which only TiDB evaluates',
    remedy: USE_TIDB,
  },
];

/** Obstacles to writing new values. A DELETE can still be direct. */
const NO_NEW_VALUES: readonly Obstacle[] = [
  {
    appliesTo: (_, stored) => stored.constraint_info?.some(({ enforced }) => enforced),
    reason: 'it has a CHECK constraint, which only TiDB evaluates',
    remedy: USE_TIDB,
  },
  {
    appliesTo: (table) => !canCheckRows(table),
    reason: 'it has a virtual column that only TiDB can evaluate',
    remedy: USE_TIDB,
  },
  {
    appliesTo: ({ columns }) => columns.some((it) => isAutoIncrement(it) && familyOf(it.type) !== 'integer'),
    reason: 'its AUTO_INCREMENT column is not an integer',
    remedy: USE_TIDB,
  },
];

/** A virtual column that nothing is built on leaves no trace in TiKV. */
function isValueNeeded(table: Table, column: Column): boolean {
  return (
    !isVirtual(column) ||
    isNotNull(column.type) ||
    table.indexes.some(({ parts }) => parts.some((part) => part.column.id === column.id)) ||
    isInPartitionKey(table, column)
  );
}

export function isInPartitionKey({ partitioning }: Table, { name }: Column): boolean {
  const texts = partitioning ? [...partitioning.columns.map(quoteName), partitioning.expression] : [];
  return texts.some((sql) => foldName(sql).includes(quoteName(foldName(name))));
}

function isChanging(table: Table, stored: StoredTable): boolean {
  const parts = [stored, stored.cols, stored.index_info, stored.constraint_info, stored.fk_info].flat();
  return Boolean(
    parts.some((part) => part && part.state !== PUBLIC) ||
      stored.cols?.some((column) => column.change_state_info) ||
      stored.index_info?.some((index) => index.backfill_state) ||
      stored.exchange_partition_info ||
      // A table that is being partitioned has these before it has partitions of its own.
      stored.partition?.ddl_state ||
      stored.partition?.ddl_action ||
      table.partitioning?.isChanging ||
      table.columns.some(({ type }) => hasFlag(type, TypeFlag.BecomingNotNull)),
  );
}

export const fullName = (table: Table): string => `${table.database.name}.${table.name}`;

function obstacleAmong(obstacles: readonly Obstacle[], table: Table): Refusal | undefined {
  if (table.needsTidb) return { reason: table.needsTidb, remedy: USE_TIDB };
  const stored = storedForm(table);
  return obstacles.find(({ appliesTo }) => appliesTo(table, stored));
}

const obstacleTo = (kind: WriteKind, table: Table): Refusal | undefined =>
  obstacleAmong([...NOT_A_PLAIN_TABLE, ...NOT_ENCODABLE, ...(kind === 'delete' ? [] : NO_NEW_VALUES)], table);

function idObstacleTo(kind: WriteKind, table: Table, release: Release): Refusal | undefined {
  const reason = kind === 'delete' ? undefined : whyIdsNeedTidb(release, table);
  return reason ? { reason, remedy: USE_TIDB } : undefined;
}

function refuse(verb: string, table: Table, obstacle: Refusal | undefined): void {
  if (!obstacle) return;
  throw new TiflightError('needs-tidb', `Cannot ${verb} '${fullName(table)}': ${obstacle.reason}`, {
    remedy: obstacle.remedy,
  });
}

const referencedBy = (child: Table): string =>
  `a foreign key of '${fullName(child)}' refers to it, which only TiDB checks`;

/**
 * Why such a write cannot be direct, as a clause such as "it is a view", or nothing if it can. `defaulted` are the
 * columns whose defaults it would store. Without `limits`, a newer release is left for the write itself to refuse.
 */
export async function whyTidbIsNeeded(
  schema: Schema,
  table: Table,
  kind: WriteKind,
  defaulted: readonly Column[] = [],
  limits: Pick<WriteLimits, 'allowsNewerTidb'> = { allowsNewerTidb: true },
): Promise<string | undefined> {
  const reason =
    obstacleTo(kind, table)?.reason ??
    whyNotEncodable(table, schema.newCollations) ??
    idObstacleTo(kind, table, schema.release)?.reason ??
    whyClusterNeedsTidb(schema.release, await readNamedValues(schema, 'global_variables'), limits);
  if (reason) return reason;
  const column = defaulted.find(needsTidbForDefault);
  if (column) return `only TiDB can evaluate the default of column '${column.name}'`;
  const child = kind === 'insert' ? undefined : await childOf(schema, table);
  return child && referencedBy(child);
}

function needsTidbForDefault(column: Column): boolean {
  const { kind } = column.insertDefault;
  return kind === 'local-timestamp' || (kind === 'expression' && !computedDefault(column));
}

export function refuseSystemDatabase(name: string): void {
  if (!isSystemSchema(name)) return;
  throw new TiflightError('denied', `Cannot write to '${name}': it holds TiDB's system tables. Name another database.`);
}

/** Throws unless tiflight can leave exactly the bytes in the table that TiDB would. */
export function refuseUnwritable(table: Table, kind: WriteKind = 'insert', release?: Release): void {
  refuse('write directly to', table, obstacleTo(kind, table) ?? (release && idObstacleTo(kind, table, release)));
}

export async function refuseIrreplaceable(schema: Schema, table: Table): Promise<void> {
  refuse('replace', table, obstacleAmong(NOT_A_PLAIN_TABLE, table));
  const child = await childOf(schema, table);
  if (!child) return;
  const message = `Cannot replace '${fullName(table)}': a foreign key of '${fullName(child)}' refers to it. Drop that key first.`;
  throw new TiflightError('unsupported', message, { mysqlCode: MysqlCode.ForeignKeyCannotDropParent });
}

/** For a write that deletes or rewrites stored rows. */
export async function refuseReferenced(schema: Schema, table: Table): Promise<void> {
  const child = await childOf(schema, table);
  if (!child) return;
  throw new TiflightError('needs-tidb', `Cannot change rows of '${fullName(table)}' directly: ${referencedBy(child)}`, {
    remedy: 'Write through TiDB instead.',
  });
}

export const hasTiflashReplica = (table: Table): boolean => Boolean(storedForm(table).tiflash_replica);
