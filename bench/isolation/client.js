import { flight, flightsql } from '#proto';
import { FlightClient } from '../../dist/client/flight-client.js';
import { pack, SERVICE_PATH } from '../../dist/flight/transport/messages.js';

export const USERS = ['ana', 'bob'];
export const PASSWORD = 'isolation benchmark';

export async function connect(address, user) {
  const client = new FlightClient(address);
  await client.logIn(user, PASSWORD);
  return client;
}

export async function countRows(batches) {
  let rows = 0;
  for await (const batch of batches) rows += batch.numRows;
  return rows;
}

/** Runs a statement to its end, and gives the number of rows in its result. */
export async function rowsOf(client, sql) {
  let rows = 0;
  for (const ticket of (await client.execute(sql)).tickets) rows += await countRows(client.read(ticket));
  return rows;
}

/** Reads a result's first batch, and leaves the rest unread. */
export async function openCursor(client, sql) {
  const { tickets } = await client.execute(sql);
  await client.read(tickets[0]).next();
}

/** ADBC prepares every statement, and keeps it for as long as its cursor. */
export function prepare({ client, headers }, query) {
  const request = flightsql.ActionCreatePreparedStatementRequest.encode({ query }).finish();
  const body = pack('ActionCreatePreparedStatementRequest', request);
  const action = flight.Action.encode({ type: 'CreatePreparedStatement', body }).finish();
  return client.makeServerStreamRequest(`${SERVICE_PATH}DoAction`, Buffer.from, Buffer.from, action, headers).toArray();
}
