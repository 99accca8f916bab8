import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { unsupported } from '../../sql/errors.js';

export const DEFAULT_SQL_MODE =
  'ONLY_FULL_GROUP_BY,STRICT_TRANS_TABLES,NO_ZERO_IN_DATE,NO_ZERO_DATE,ERROR_FOR_DIVISION_BY_ZERO,NO_AUTO_CREATE_USER,NO_ENGINE_SUBSTITUTION';

const QUOTING = ['PIPES_AS_CONCAT', 'ANSI_QUOTES', 'IGNORE_SPACE'];
const COMBINATIONS = new Map([
  ['ANSI', ['REAL_AS_FLOAT', ...QUOTING, 'ONLY_FULL_GROUP_BY']],
  ['TRADITIONAL', [...DEFAULT_SQL_MODE.split(',').slice(1), 'STRICT_ALL_TABLES']],
  ...['DB2', 'MAXDB', 'MSSQL', 'ORACLE', 'POSTGRESQL'].map((name): [string, string[]] => [name, QUOTING]),
  ...['MYSQL323', 'MYSQL40'].map((name): [string, string[]] => [name, ['HIGH_NOT_PRECEDENCE']]),
]);

/** These change what a query means in ways that tiflight does not follow. */
const UNFOLLOWED = ['HIGH_NOT_PRECEDENCE', 'REAL_AS_FLOAT'];
const KNOWN = new Set([
  ...[...COMBINATIONS].flat(2),
  ...['ALLOW_INVALID_DATES', 'NO_AUTO_VALUE_ON_ZERO', 'NO_BACKSLASH_ESCAPES', 'NO_UNSIGNED_SUBTRACTION', 'NOT_USED'],
  ...['NO_DIR_IN_CREATE', 'NO_FIELD_OPTIONS', 'NO_KEY_OPTIONS', 'NO_TABLE_OPTIONS', 'PAD_CHAR_TO_FULL_LENGTH'],
]);

/** The modes in upper case, with combinations spelt out. */
export function parseSqlMode(text: string): Set<string> {
  const written = text
    .toUpperCase()
    .split(',')
    .map((mode) => mode.trim())
    .filter(Boolean);
  const unknown = written.find((mode) => !KNOWN.has(mode));
  if (unknown === undefined) return new Set(written.flatMap((mode) => [mode, ...(COMBINATIONS.get(mode) ?? [])]));
  throw new TiflightError('invalid', `Variable 'sql_mode' can't be set to the value of '${unknown}'`, {
    mysqlCode: MysqlCode.WrongValueForVar,
  });
}

export function refuseUnfollowedModes(modes: ReadonlySet<string>): void {
  const mode = UNFOLLOWED.find((name) => modes.has(name));
  if (mode) throw unsupported(`queries under the sql_mode ${mode}`);
}
