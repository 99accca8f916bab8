// The client that runs each statement that its parent sends, and answers with the rows' count. Argument: the gateway.
import { FlightClient } from '../../dist/client/flight-client.js';

const client = new FlightClient(process.argv[2]);

async function countRows(sql) {
  let rows = 0;
  for (const ticket of (await client.execute(sql)).tickets) {
    for await (const { numRows } of client.read(ticket)) rows += numRows;
  }
  return rows;
}

process.on('disconnect', () => client.close());
process.on('message', (sql) =>
  countRows(sql).then(
    (rows) => process.send({ rows }),
    (error) => process.send({ error: error.message }),
  ),
);
