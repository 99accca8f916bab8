import { randomBytes } from 'node:crypto';
import { toHex } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Session } from '../../session/session.js';
import type { ParsedStatement } from '../../session/statements/result.js';
import { parseStatement } from '../../sql/parser.js';
import { LONG_SQL_LENGTH, PARSED_BYTES_PER_CHARACTER } from './statement-memory.js';

/** A connection's prepared statements. They are bound again at each run, so they follow DDL. */
export class PreparedStatements {
  /** Throws if there is no room for another. */
  beforeAdding = (): void => {};
  private readonly statements = new Map<string, { statement: ParsedStatement; release?(): void }>();
  private isClosed = false;

  constructor(private readonly session: Pick<Session, 'services' | 'rewritesNames'>) {}

  get size(): number {
    return this.statements.size;
  }

  add(statement: ParsedStatement): Uint8Array {
    this.beforeAdding();
    const handle = randomBytes(12);
    const isLong = statement.sql.length >= LONG_SQL_LENGTH && !this.isClosed;
    this.statements.set(toHex(handle), isLong ? this.keepLong(statement) : { statement });
    return handle;
  }

  get(handle: Uint8Array): ParsedStatement {
    const statement = this.statements.get(toHex(handle))?.statement;
    if (statement) return statement;
    const message =
      'Unknown prepared statement: it was closed, or belongs to another connection or gateway. Prepare it again';
    throw new TiflightError('not-found', message, { mysqlCode: MysqlCode.UnknownStmtHandler });
  }

  close(handle: Uint8Array): void {
    this.statements.get(toHex(handle))?.release?.();
    this.statements.delete(toHex(handle));
  }

  /** For a connection that has ended. */
  closeAll(): void {
    this.isClosed = true;
    for (const { release } of this.statements.values()) release?.();
    this.statements.clear();
  }

  private keepLong(statement: ParsedStatement) {
    const { services, rewritesNames } = this.session;
    const keepsTree = rewritesNames && !statement.syntaxError;
    const bytes = statement.sql.length * (keepsTree ? PARSED_BYTES_PER_CHARACTER : 2);
    const release = services.memory.prepared.keep(bytes, services.user?.name ?? '');
    return { statement: keepsTree || statement.syntaxError ? statement : withoutTree(statement), release };
  }
}

/** A tree is dozens of times the size of its text, so it is left to the collector, and parsed again if it has gone. */
function withoutTree({ statement: first, ...text }: ParsedStatement): ParsedStatement {
  let tree = new WeakRef(first);
  return {
    ...text,
    get statement() {
      const statement = tree.deref() ?? parseStatement(text.sql, text.options);
      tree = new WeakRef(statement);
      return statement;
    },
  };
}
