import { status } from '@grpc/grpc-js';
import { isServiceError, mysqlCodeOf } from '../../../client/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { effectOf } from '../../../session/routing/statement-effects.js';
import { readStatement } from '../../../session/statements/statement-text.js';
import { valueText } from '../../../session/variables/variables.js';
import { parseSwitch } from '../../../settings/setting.js';
import type { SetItem } from '../../../sql/ast/statement.js';
import { type ParseOptions, tokenize } from '../../../sql/syntax/lexer.js';
import { printable } from '../output/printable.js';

const REFUSALS = [status.PERMISSION_DENIED, status.UNIMPLEMENTED];

/**
 * Follows the database and the transaction by reading statements as the gateway does. Asking the gateway would be a
 * statement too: it would reset ROW_COUNT() and SHOW WARNINGS, and could swallow the error of a lost transaction.
 */
export class Prompt {
  private hasBegun = false;

  constructor(
    /** As USE named it: a database, a catalog, or both. */
    public place: string[],
    private autocommit: boolean,
  ) {}

  /** The star says that a write would wait for COMMIT. */
  get text(): string {
    return `${printable(this.place.join('.'))}${this.hasBegun || !this.autocommit ? '*' : ''}> `;
  }

  succeeded(sql: string, options: ParseOptions): void {
    const { statement, commits } = read(sql, options) ?? {};
    if (commits) this.hasBegun = false;
    switch (statement?.kind) {
      case 'use':
        this.place = statement.catalog ? [statement.catalog, statement.database] : [statement.database];
        break;
      case 'begin':
        this.hasBegun = true;
        break;
      case 'commit':
      case 'rollback':
        this.hasBegun = false;
        break;
      case 'set':
        for (const item of statement.items) this.assign(item);
    }
  }

  /** Unless they are refused outright, a COMMIT that fails still ends the transaction, and DDL commits it first. */
  failed(sql: string, options: ParseOptions, error: unknown): void {
    if (!isServiceError(error) || REFUSALS.includes(error.code) || mysqlCodeOf(error) === MysqlCode.Parse) return;
    const { statement, commits } = read(sql, options) ?? {};
    if (commits || statement?.kind === 'commit') this.hasBegun = false;
  }

  private assign(item: SetItem): void {
    if (item.kind !== 'system-variable' || item.scope !== 'session' || item.name !== 'autocommit') return;
    const isOn = parseSwitch(valueText(item.value) ?? 'ON') ?? this.autocommit;
    if (isOn && !this.autocommit) this.hasBegun = false;
    this.autocommit = isOn;
  }
}

/** Nothing for text that the gateway cannot read either. */
function read(text: string, given: ParseOptions) {
  try {
    const { sql, options, statement } = readStatement(text, given);
    return { statement, commits: effectOf(statement, tokenize(sql, options)) === 'definition' };
  } catch {
    return undefined;
  }
}
