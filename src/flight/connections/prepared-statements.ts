import { randomBytes } from 'node:crypto';
import { toHex } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { ParsedStatement } from '../../session/statements/result.js';

/** A connection's prepared statements. They are bound again at each run, so they follow DDL. */
export class PreparedStatements {
  /** Throws if there is no room for another. */
  beforeAdding = (): void => {};
  private readonly statements = new Map<string, ParsedStatement>();

  get size(): number {
    return this.statements.size;
  }

  add(statement: ParsedStatement): Uint8Array {
    this.beforeAdding();
    const handle = randomBytes(12);
    this.statements.set(toHex(handle), statement);
    return handle;
  }

  get(handle: Uint8Array): ParsedStatement {
    const statement = this.statements.get(toHex(handle));
    if (statement) return statement;
    const message =
      'Unknown prepared statement: it was closed, or belongs to another connection or gateway. Prepare it again';
    throw new TiflightError('not-found', message, { mysqlCode: MysqlCode.UnknownStmtHandler });
  }

  close(handle: Uint8Array): void {
    this.statements.delete(toHex(handle));
  }
}
