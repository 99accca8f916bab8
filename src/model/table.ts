import type { ColumnType } from './column-type.js';
import type { FileTable } from './file-table.js';

export interface Database {
  id: number;
  name: string;
  charset: string;
  collation: string;
  /** As in `Table`, for all its tables. */
  needsTidb?: string;
}

export interface Column {
  id: number;
  name: string;
  type: ColumnType;
  /** False while DDL is adding, changing or dropping it. */
  isPublic: boolean;
  /** The column behind an expression index. */
  isHidden: boolean;
  generated: { expression: string; isStored: boolean } | undefined;
  /** What an insert that omits the column stores. */
  insertDefault: ColumnDefault;
  /** What a row stored before the column was added reads as. */
  originDefault: ColumnDefault;
}

export type ColumnDefault =
  | { kind: 'null' }
  /** Text to cast to the column's type. A TIMESTAMP is in UTC. */
  | { kind: 'text'; text: string }
  | { kind: 'bits'; bits: bigint }
  /** SQL that has to be evaluated, `CURRENT_TIMESTAMP` included. */
  | { kind: 'expression'; sql: string }
  /** A TIMESTAMP written by an early TiDB in its host's zone, which is not recorded with it. */
  | { kind: 'local-timestamp'; text: string };

export interface IndexPart {
  column: Column;
  /** -1 for the whole value. */
  prefixLength: number;
}

export interface Index {
  id: number;
  name: string;
  parts: readonly IndexPart[];
  isPublic: boolean;
  isUnique: boolean;
  isPrimary: boolean;
  isInvisible: boolean;
  isGlobal: boolean;
  isMultiValued: boolean;
  isVector: boolean;
}

/** What follows `_r` in a record key. */
export type Handle =
  { kind: 'integer'; column: Column } | { kind: 'common'; index: Index; version: number } | { kind: 'rowid' };

export interface Partition {
  id: number;
  name: string;
  /** Bounds and listed values, as SQL text. */
  lessThan: readonly string[];
  inValues: readonly (readonly string[])[];
}

export interface Partitioning {
  kind: 'range' | 'hash' | 'list' | 'key';
  /** SQL text; empty where `columns` is used. */
  expression: string;
  columns: readonly string[];
  partitions: readonly Partition[];
  isChanging: boolean;
}

interface View {
  /** SQL text. */
  select: string;
  /** Whose privileges its query runs under. */
  security: 'definer' | 'invoker';
  /** An early TiDB's, which finds its columns in the query's by name and not by position. */
  picksByName: boolean;
}

export interface Table {
  id: number;
  name: string;
  database: Database;
  kind: 'table' | 'view' | 'sequence' | 'temporary';
  /** Every column in table order, hidden and unfinished ones too: see `visibleColumns`. */
  columns: readonly Column[];
  /** Every index, a clustered primary key and unfinished ones too. */
  indexes: readonly Index[];
  handle: Handle;
  partitioning: Partitioning | undefined;
  view?: View;
  /** Of a table in a file catalog, with a field for each column. */
  files?: FileTable;
  /** A temporary table that a load has made. The gateway has all its rows, and the cluster knows nothing of it. */
  isSpooled?: boolean;
  /** With a TiFlash replica: the physical ids for which it is available. */
  tiflashIds?: number[] | undefined;
  /** Why it can be listed and described, but neither read nor written directly, as a clause. */
  needsTidb?: string;
  /** The definition as TiDB stored it, for the facts that only writers need. */
  storedJson: string;
}

export function visibleColumns(table: Table): Column[] {
  return table.columns.filter((column) => column.isPublic && !column.isHidden);
}

/** The ids under which the table's rows are keyed. */
export function physicalIds(table: Table): number[] {
  return table.partitioning ? table.partitioning.partitions.map((partition) => partition.id) : [table.id];
}

export function isVirtual(column: Column): boolean {
  return column.generated !== undefined && !column.generated.isStored;
}
