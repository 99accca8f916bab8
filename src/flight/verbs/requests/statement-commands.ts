import { flightsql } from '#proto';
import type { ParsedStatement } from '../../../session/statements/result.js';
import type { Connection } from '../../connections/connections.js';
import { admitStatement } from '../../connections/statement-memory.js';
import type { ServerCall } from '../../transport/calls.js';
import { type Command, decode, notServed } from '../../transport/messages.js';

/** The statement that a query or update command stands for. Either kind may carry any statement: Python sends all as queries. */
export async function statementOf(
  { name, body }: Command,
  { session, prepared }: Connection,
  call: ServerCall,
): Promise<ParsedStatement> {
  if (name === 'CommandStatementQuery' || name === 'CommandStatementUpdate') {
    const command = decode(flightsql[name], body);
    session.transactions.checkFlightId(command.transactionId);
    await admitStatement(session, command.query, call);
    return session.parse(command.query, call.signal);
  }
  if (name === 'CommandPreparedStatementQuery' || name === 'CommandPreparedStatementUpdate') {
    const statement = prepared.get(decode(flightsql[name], body).preparedStatementHandle);
    await admitStatement(session, statement.sql, call);
    return statement;
  }
  throw notServed(name);
}
