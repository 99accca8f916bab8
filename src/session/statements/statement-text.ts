import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Statement } from '../../sql/ast/statement.js';
import { type ParseOptions, parseStatement } from '../../sql/parser.js';
import { tokenize } from '../../sql/syntax/lexer.js';
import { requoteNames } from '../../sql/syntax/quoted-names.js';

export interface StatementText {
  sql: string;
  options: ParseOptions;
  statement: Statement;
  /** Set if our parser failed. TiDB's may still accept the text. */
  syntaxError?: TiflightError;
  /** Why the text must not go to TiDB, which would misread its names: it knows no file catalog and no `--db-prefix`. */
  notForTidb?: string;
}

/**
 * A syntax error in these is final. If TiDB ran one unparsed, the gateway would lose track of the connection's state.
 */
const OWN_VERBS = ['BEGIN', 'START', 'COMMIT', 'ROLLBACK', 'USE'];

/** Text that the parser cannot read is left for TiDB, if it is one statement. */
export function readStatement(sql: string, options: ParseOptions): StatementText {
  try {
    return { sql, options, statement: parseStatement(sql, options) };
  } catch (error) {
    if (!(error instanceof TiflightError) || error.mysqlCode === MysqlCode.NetPacketTooLarge) throw error;
    const requoted = requoteNames(sql, options);
    if (requoted) return readStatement(requoted, options);
    const tokens = tokenize(sql, options);
    const isSeveral = tokens.some(({ key }, at) => key === ';' && tokens[at + 1].key !== ';' && at + 2 < tokens.length);
    if (isSeveral || tokens.length === 1 || OWN_VERBS.includes(tokens[0].key)) throw error;
    const parameterCount = tokens.filter(({ kind }) => kind === 'parameter').length;
    const span = { start: 0, end: sql.length };
    return { sql, options, statement: { kind: 'other', keywords: [], span, parameterCount }, syntaxError: error };
  }
}
