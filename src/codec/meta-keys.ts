import { ByteWriter } from './byte-writer.js';

// TiDB keeps its schema under `m`, as named strings and as hashes of named fields (pkg/meta/meta.go, and
// pkg/structure/type.go for the encoding).

const STRING = 0x73n;
const HASH = 0x68n;

const startKey = (name: string, kind: bigint): ByteWriter =>
  new ByteWriter().byte(0x6d).comparableBytes(Buffer.from(name)).comparableUint(kind);

const fieldKey = (hash: string, field: string): Uint8Array =>
  startKey(hash, HASH).comparableBytes(Buffer.from(field)).finish();

export const schemaVersionKey = (): Uint8Array => startKey('SchemaVersionKey', STRING).finish();
export const schemaDiffKey = (version: number): Uint8Array => startKey(`Diff:${version}`, STRING).finish();
export const nextGlobalIdKey = (): Uint8Array => startKey('NextGlobalID', STRING).finish();

/** Every database's definition lies under this prefix. */
export const databasesPrefix = (): Uint8Array => startKey('DBs', HASH).finish();
export const databaseKey = (databaseId: number): Uint8Array => fieldKey('DBs', `DB:${databaseId}`);

/** A database's tables, counters and sequences lie under this prefix. */
export const databaseContentPrefix = (databaseId: number): Uint8Array => startKey(`DB:${databaseId}`, HASH).finish();

/** Only its tables' definitions lie under this one: the field's first group of 8 bytes begins with the word. */
export const tablesPrefix = (databaseId: number): Uint8Array =>
  startKey(`DB:${databaseId}`, HASH).bytes(Buffer.from('Table:')).finish();

export const tableKey = (databaseId: number, tableId: number): Uint8Array =>
  fieldKey(`DB:${databaseId}`, `Table:${tableId}`);

/** TID serves row ids and AUTO_INCREMENT, IID a table with AUTO_ID_CACHE=1, TARID AUTO_RANDOM, and SID a sequence. */
export type CounterKind = 'TID' | 'IID' | 'TARID' | 'SID';

export const counterKey = (databaseId: number, tableId: number, kind: CounterKind): Uint8Array =>
  fieldKey(`DB:${databaseId}`, `${kind}:${tableId}`);
