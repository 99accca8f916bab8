import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName } from '../../../model/names.js';
import type { Connection } from '../connection.js';
import { mysqlCodeOf } from '../errors.js';

const OWN_TYPES = /^(mediumint|year|bit|enum|set|(var)?char|varbinary|(tiny|medium)?(text|blob))\b/;

const KINDS = {
  integer: /^(tiny|small|medium|big)?int/,
  number: /^(decimal|float|double)/,
  date: /^(date|timestamp)/,
  time: /^time/,
  year: /^year/,
  bit: /^bit/,
  binary: /^\w*(binary|blob)/,
  json: /^json/,
  vector: /^vector/,
};

/** How a column's values are spelt in text. */
export type Kind = keyof typeof KINDS | 'text';

export interface TargetColumn {
  name: string;
  kind: Kind;
  isNullable: boolean;
  isGenerated: boolean;
  isTimestamp?: boolean;
  /** It has no key, no default and a type that a load could have chosen. */
  isPlain?: boolean;
}

/** Nothing if there is no such table. */
export async function describeTable(connection: Connection, quotedName: string, signal: AbortSignal) {
  try {
    const rows = await connection.rows(`SHOW COLUMNS FROM ${quotedName}`, signal);
    return rows.map(
      ([name, type, nullable, key, given, extra]): TargetColumn => ({
        name: name ?? '',
        kind: (Object.keys(KINDS) as (keyof typeof KINDS)[]).find((kind) => KINDS[kind].test(type ?? '')) ?? 'text',
        isNullable: nullable === 'YES',
        isTimestamp: type?.startsWith('timestamp'),
        isPlain: !key && !given && !extra && !OWN_TYPES.test(type ?? ''),
        isGenerated: /(VIRTUAL|STORED) GENERATED/.test(extra ?? ''),
      }),
    );
  } catch (error) {
    if (mysqlCodeOf(error) === MysqlCode.NoSuchTable) return undefined;
    throw error;
  }
}

const looseName = (name: string): string => foldName(name.normalize('NFKC')).replace(/[\s_\ufeff-]/g, '');

/** `Order Date` names `order_date`, unless it could name two columns. */
export function findColumn(columns: readonly TargetColumn[], heading: string): TargetColumn | undefined {
  const exact = columns.find(({ name }) => foldName(name) === foldName(heading));
  if (exact) return exact;
  const alike = columns.filter(({ name }) => looseName(name) === looseName(heading));
  return alike.length === 1 ? alike[0] : undefined;
}
