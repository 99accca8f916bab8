import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { ResultColumn } from '../../model/result-column.js';
import { tokenize } from '../../sql/syntax/lexer.js';
import type { StatementContext } from '../statement-context.js';
import { DONE, type StatementResult } from '../statements/result.js';
import type { StatementText } from '../statements/statement-text.js';
import { kill } from './kill.js';
import { LISTINGS, type Listing } from './listings.js';
import type { Overseen } from './overseen.js';

// SHOW TIFLIGHT … and KILL TIFLIGHT <id>. To TiDB both are syntax errors, so neither can be taken for its own.

export type ProcessCommand = { kind: 'list'; listing: Listing } | { kind: 'kill'; id: number };

export function processCommandOf({ sql, options, statement }: StatementText): ProcessCommand | undefined {
  if (statement.kind !== 'other' || !/tiflight/i.test(sql)) return undefined;
  const [verb, mark, ...rest] = tokenize(sql, options).filter(({ key, kind }) => key !== ';' && kind !== 'end');
  if (mark?.key !== 'TIFLIGHT' || (verb.key !== 'SHOW' && verb.key !== 'KILL')) return undefined;
  const listing = LISTINGS.get(rest.map(({ key }) => key).join(' '));
  if (verb.key === 'SHOW' && listing) return { kind: 'list', listing };
  const last = rest.length === 1 ? rest[0] : undefined;
  if (verb.key === 'KILL' && last?.kind === 'integer') return { kind: 'kill', id: Number(last.value) };
  const remedy = `Write SHOW TIFLIGHT ${[...LISTINGS.keys()].join(' | ')}, or KILL TIFLIGHT and an Id from such a list`;
  throw new TiflightError('invalid', `Unknown ${verb.key} TIFLIGHT statement`, { remedy, mysqlCode: MysqlCode.Parse });
}

export const processColumns = (command: ProcessCommand): ResultColumn[] | undefined =>
  command.kind === 'list' ? command.listing.columns : undefined;

export async function runProcessCommand(
  command: ProcessCommand,
  overseen: Overseen,
  context: StatementContext,
  address: string,
): Promise<StatementResult> {
  if (command.kind === 'list') {
    return { kind: 'rows', maxEndpoints: 1, plan: await command.listing.list(overseen), regions: undefined };
  }
  await kill(command.id, overseen, context, address);
  return DONE;
}
