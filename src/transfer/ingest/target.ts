import type { Connection } from '../../client/connection.js';
import { mysqlCodeOf } from '../../client/errors.js';
import { kindOf, type TargetColumn } from '../../files/target.js';
import { MysqlCode } from '../../model/mysql-codes.js';

const OWN_TYPES = /^(mediumint|year|bit|enum|set|(var)?char|varbinary|(tiny|medium)?(text|blob))\b/;

export interface StoredColumn extends TargetColumn {
  /** As in a CREATE TABLE. */
  definition: string;
  isPrimary: boolean;
  /** It has no key, no default and a type that a load could have chosen. */
  isPlain: boolean;
  /** A NULL there may ask for a generated id. SHOW COLUMNS does not mark AUTO_RANDOM. */
  mayBeAutomatic: boolean;
}

/** Nothing if there is no such table. */
export async function describeTable(server: Connection, quotedName: string, signal: AbortSignal) {
  const rows = await server.rows(`SHOW FULL COLUMNS FROM ${quotedName}`, signal).catch((error) => {
    if (mysqlCodeOf(error) !== MysqlCode.NoSuchTable) throw error;
  });
  return rows?.map((row): StoredColumn => {
    const [name, type, collation, nullable, key, given, extra] = row.map((cell) => cell ?? '');
    return {
      name,
      kind: kindOf(type),
      definition: collation ? `${type} COLLATE ${collation}` : type,
      isNullable: nullable === 'YES',
      isTimestamp: type.startsWith('timestamp'),
      isPrimary: key === 'PRI',
      isPlain: !key && !given && !extra && !OWN_TYPES.test(type),
      isGenerated: /(VIRTUAL|STORED) GENERATED/.test(extra),
      mayBeAutomatic: extra.includes('auto_increment') || (key === 'PRI' && type.startsWith('bigint')),
    };
  });
}
