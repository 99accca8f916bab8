import { flightsql } from '#proto';
import type { ParsedStatement } from '../../../session/statements/result.js';
import type { Connection } from '../../connections/connections.js';
import { type Command, decode, notServed } from '../../transport/messages.js';

/** The statement that a query or update command stands for. Either kind may carry any statement: Python sends all as queries. */
export async function statementOf(
  { name, body }: Command,
  { session, prepared }: Connection,
  signal: AbortSignal,
): Promise<ParsedStatement> {
  if (name === 'CommandStatementQuery' || name === 'CommandStatementUpdate') {
    const command = decode(flightsql[name], body);
    session.transactions.checkFlightId(command.transactionId);
    return session.parse(command.query, signal);
  }
  if (name === 'CommandPreparedStatementQuery' || name === 'CommandPreparedStatementUpdate') {
    return prepared.get(decode(flightsql[name], body).preparedStatementHandle);
  }
  throw notServed(name);
}
