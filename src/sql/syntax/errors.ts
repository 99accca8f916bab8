import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';

const NEAR_LENGTH = 40;

/** Lines and columns count from 1, and a column counts characters. */
export function describePosition(text: string, offset: number): string {
  let line = 1;
  let column = 1;
  for (const character of text.slice(0, offset)) {
    if (character === '\n') line++;
    column = character === '\n' ? 1 : column + 1;
  }
  const [near] = text.slice(offset, offset + NEAR_LENGTH).split(/[\r\n]/);
  return `line ${line}, column ${column}, ${near ? `near "${near}"` : 'at the end of the text'}`;
}

export function syntaxError(
  text: string,
  offset: number,
  problem: string,
  mysqlCode: number = MysqlCode.Parse,
): TiflightError {
  return new TiflightError('invalid', `Syntax error at ${describePosition(text, offset)}: ${problem}`, { mysqlCode });
}
