// SHOW CREATE TABLE where there is no TiDB to ask. The text is that of TiDB's pkg/executor/show.go.
import type { Counters } from '../../catalog/counters.js';
import {
  PUBLIC,
  type StoredForeignKey,
  type StoredName,
  type StoredPartitioning,
  type StoredTable,
} from '../../catalog/stored-schema.js';
import type { TimeZone } from '../../codec/time-zone.js';
import { familyOf, hasFlag, isBinaryString, isNotNull, TypeFlag } from '../../model/column-type.js';
import { quoteName, sameName } from '../../model/names.js';
import { type Column, type Index, type Table, visibleColumns } from '../../model/table.js';
import { unsupported } from '../../sql/errors.js';
import { autoColumnOf, isAutoIncrement } from '../../write/rows/id-format.js';
import { storedForm } from '../../write/stored-form.js';
import { defaultText, fraction, shownText, typeText } from './show-columns.js';

const REFERENTIAL_ACTIONS = ['', 'RESTRICT', 'CASCADE', 'SET NULL', 'NO ACTION', 'SET DEFAULT'];
const VIEW_ALGORITHMS = ['UNDEFINED', 'MERGE', 'TEMPTABLE'];
const FULL_RANGE_BITS = 64;

type Word = string | false | 0 | null | undefined;

const words = (...parts: Word[]): string => parts.filter(Boolean).join(' ');
const literal = (text: string): string => shownText(text.replaceAll('\\', '\\\\'));
const nameList = (names: readonly StoredName[]): string => names.map(({ O }) => quoteName(O)).join(',');
/** In a comment that only TiDB reads. */
const feature = (name: string, text: string): string => `/*T![${name}] ${text} */`;

export function createStatement(table: Table, counters: Counters, zone: TimeZone): string {
  const stored = storedForm(table);
  if (stored.view) return createView(table, stored.view);
  if (stored.sequence) return createSequence(table, stored.sequence);
  const isPlaced = [stored, ...(stored.partition?.definitions ?? [])].some((it) => it.policy_ref_info);
  const hasMore =
    isPlaced || stored.ttl_info || stored.compression || stored.cache_table_status || stored.temp_table_type;
  if (hasMore || table.needsTidb || table.indexes.some(({ isVector }) => isVector)) {
    throw unsupported(`SHOW CREATE TABLE of '${table.name}', with its options`);
  }
  const { handle } = table;
  const checks = stored.constraint_info?.filter(({ state }) => state === PUBLIC) ?? [];
  const lines = [
    ...visibleColumns(table).map((column) => columnText(column, table, zone)),
    ...(handle.kind === 'integer'
      ? [`PRIMARY KEY (${quoteName(handle.column.name)}) ${feature('clustered_index', 'CLUSTERED')}`]
      : []),
    ...table.indexes.filter(({ isPublic }) => isPublic).map((index) => indexText(index, table)),
    ...(stored.fk_info ?? []).map((key) => foreignKeyText(key, table)),
    ...checks.map(({ constraint_name: name, expr_string: test, enforced }) =>
      words(`CONSTRAINT ${quoteName(name.O)} CHECK ((${test}))`, !enforced && '/*!80016 NOT ENFORCED */'),
    ),
  ];
  const partitions =
    table.partitioning && stored.partition ? partitionsText(table.partitioning.kind, stored.partition) : '';
  return `CREATE TABLE ${quoteName(table.name)} (\n  ${lines.join(',\n  ')}\n) ${optionsText(table, counters)}${partitions}`;
}

function columnText(column: Column, table: Table, zone: TimeZone): string {
  const { type, generated } = column;
  const stored = storedForm(table);
  const own = stored.cols?.find(({ id }) => id === column.id);
  const hasCharset =
    ['string', 'enum', 'set'].includes(familyOf(type)) && !isBinaryString(type) && type.charset !== 'binary';
  const usualCollation = type.charset === 'gbk' ? 'gbk_chinese_ci' : `${type.charset}_bin`;
  const { auto_random_bits: shardBits, auto_random_range_bits: rangeBits } = stored;
  const randomBits = rangeBits && rangeBits !== FULL_RANGE_BITS ? `${shardBits}, ${rangeBits}` : shardBits;
  return words(
    quoteName(column.name),
    typeText(type),
    hasCharset && type.charset !== stored.charset && `CHARACTER SET ${type.charset}`,
    hasCharset &&
      (type.collation !== stored.collate || type.collation !== usualCollation) &&
      `COLLATE ${type.collation}`,
    generated && `GENERATED ALWAYS AS (${generated.expression}) ${generated.isStored ? 'STORED' : 'VIRTUAL'}`,
    isNotNull(type) && 'NOT NULL',
    isAutoIncrement(column) ? 'AUTO_INCREMENT' : defaultClause(column, own?.default_is_expr === true, zone),
    hasFlag(type, TypeFlag.OnUpdateNow) && `ON UPDATE CURRENT_TIMESTAMP${fraction(type)}`,
    shardBits && column === autoColumnOf(table) && feature('auto_rand', `AUTO_RANDOM(${randomBits})`),
    own?.comment && `COMMENT ${literal(own.comment)}`,
  );
}

function defaultClause(column: Column, isExpression: boolean, zone: TimeZone): Word {
  const { type, insertDefault } = column;
  if (column.generated || hasFlag(type, TypeFlag.NoDefault)) return undefined;
  const text = defaultText(column, zone);
  if (text === null) return !isNotNull(type) && words(familyOf(type) === 'timestamp' && 'NULL', 'DEFAULT NULL');
  if (insertDefault.kind === 'bits' || (/^CURRENT_TIMESTAMP/.test(text) && insertDefault.kind === 'expression'))
    return `DEFAULT ${text}`;
  return `DEFAULT ${isExpression || insertDefault.kind === 'expression' ? `(${text})` : literal(text)}`;
}

function indexText(index: Index, table: Table): string {
  const parts = index.parts.map(({ column, prefixLength }) =>
    column.isHidden
      ? `(${column.generated?.expression})`
      : quoteName(column.name) + (prefixLength < 0 ? '' : `(${prefixLength})`),
  );
  const comment = storedForm(table).index_info?.find(({ id }) => id === index.id)?.comment;
  return words(
    index.isPrimary ? 'PRIMARY KEY' : words(index.isUnique && 'UNIQUE', 'KEY', quoteName(index.name)),
    `(${parts.join(',')})`,
    index.isInvisible && '/*!80000 INVISIBLE */',
    comment && `COMMENT ${literal(comment)}`,
    index.isPrimary && feature('clustered_index', table.handle.kind === 'rowid' ? 'NONCLUSTERED' : 'CLUSTERED'),
    index.isGlobal && feature('global_index', 'GLOBAL'),
  );
}

function foreignKeyText(key: StoredForeignKey, { database }: Table): string {
  const other =
    key.ref_schema?.O && !sameName(key.ref_schema.O, database.name) ? `${quoteName(key.ref_schema.O)}.` : '';
  return words(
    `CONSTRAINT ${quoteName(key.fk_name.O)} FOREIGN KEY (${nameList(key.cols)})`,
    `REFERENCES ${other}${quoteName(key.ref_table.O)} (${nameList(key.ref_cols)})`,
    key.on_delete && `ON DELETE ${REFERENTIAL_ACTIONS[key.on_delete]}`,
    key.on_update && `ON UPDATE ${REFERENTIAL_ACTIONS[key.on_update]}`,
    !key.version && '/* FOREIGN KEY INVALID */',
  );
}

function optionsText(table: Table, { TID, IID, TARID }: Counters): string {
  const stored = storedForm(table);
  const next = (count = 0n) => count !== 0n && BigInt.asUintN(64, count + 1n);
  const nextId =
    table.columns.some(isAutoIncrement) && next(stored.auto_id_cache === 1 && stored.version >= 5 ? IID : TID);
  const preSplit = stored.pre_split_regions && `PRE_SPLIT_REGIONS=${stored.pre_split_regions}`;
  return words(
    `ENGINE=InnoDB DEFAULT CHARSET=${stored.charset}`,
    stored.collate !== 'binary' && `COLLATE=${stored.collate}`,
    nextId !== false && `AUTO_INCREMENT=${nextId}`,
    stored.auto_id_cache && feature('auto_id_cache', `AUTO_ID_CACHE=${stored.auto_id_cache}`),
    next(TARID) !== false && feature('auto_rand_base', `AUTO_RANDOM_BASE=${next(TARID)}`),
    stored.ShardRowIDBits && words(`/*T! SHARD_ROW_ID_BITS=${stored.ShardRowIDBits}`, preSplit, '*/'),
    stored.auto_random_bits && preSplit && `/*T! ${preSplit} */`,
    stored.comment && `COMMENT=${literal(stored.comment)}`,
  );
}

function partitionsText(kind: string, { expr, columns, definitions }: StoredPartitioning): string {
  const isCounted = kind === 'hash' || kind === 'key';
  const key = columns?.length ? `${isCounted ? '' : 'COLUMNS'}(${nameList(columns)})` : `(${expr})`;
  const head = `\nPARTITION BY ${kind.toUpperCase()} ${key}`;
  if (isCounted && definitions.every(({ name, comment }, at) => name.O === `p${at}` && !comment)) {
    return `${head} PARTITIONS ${definitions.length}`;
  }
  const parts = definitions.map(({ name, less_than: limits, in_values: lists, comment }) => {
    const values = (lists ?? []).map((list) => (list.length > 1 ? `(${list})` : list[0])).join(',');
    return words(
      `PARTITION ${quoteName(name.O)}`,
      kind === 'range' && `VALUES LESS THAN (${limits})`,
      kind === 'list' && (/^(default)?$/i.test(values) ? 'DEFAULT' : `VALUES IN (${values})`),
      comment && `COMMENT ${literal(comment)}`,
    );
  });
  return `${head}\n(${parts.join(',\n ')})`;
}

function createView(table: Table, view: NonNullable<StoredTable['view']>): string {
  const { Username = '', Hostname = '', AuthUsername, AuthHostname } = view.view_definer ?? {};
  const definer = AuthUsername && AuthHostname ? [AuthUsername, AuthHostname] : [Username, Hostname];
  return words(
    `CREATE ALGORITHM=${VIEW_ALGORITHMS[view.view_algorithm ?? 0]} DEFINER=${definer.map(quoteName).join('@')}`,
    `SQL SECURITY ${table.view?.security.toUpperCase()} VIEW ${quoteName(table.name)}`,
    `(${table.columns.map(({ name }) => quoteName(name)).join(', ')}) AS ${view.view_select}`,
  );
}

function createSequence(table: Table, sequence: NonNullable<StoredTable['sequence']>): string {
  // From the text, since JSON.parse rounds them.
  const numberOf = (field: string) => new RegExp(`"sequence_${field}":(-?\\d+)`).exec(table.storedJson)?.[1];
  return words(
    `CREATE SEQUENCE ${quoteName(table.name)} start with ${numberOf('start')}`,
    `minvalue ${numberOf('min_value')} maxvalue ${numberOf('max_value')} increment by ${numberOf('increment')}`,
    sequence.sequence_cache ? `cache ${numberOf('cache_value')}` : 'nocache',
    sequence.sequence_cycle ? 'cycle' : 'nocycle',
    'ENGINE=InnoDB',
    sequence.sequence_comment && `COMMENT=${literal(sequence.sequence_comment)}`,
  );
}
