import { onTestFinished } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { embeddedBackend } from '../support/backend.js';
import { openGateway, selectRows } from '../support/gateway.js';

/** A gateway that ends with the test. `plain` is a second connection, which goes without the cache. */
export async function openWorld(options = {}, backend = undefined) {
  const world = await openGateway(backend ?? (await embeddedBackend()), options);
  const others = [];
  const connect = async (...statements) => {
    const client = new FlightClient(world.address);
    others.push(client);
    for (const sql of [`USE ${world.database}`, ...statements]) await client.execute(sql);
    return client;
  };
  onTestFinished(async () => {
    for (const client of others) client.close();
    await world.close();
  });
  return { ...world, connect, plain: await connect('SET tiflight_cache = OFF') };
}

/** Rows from 0 up to `count`, with the columns that `columns` makes of `n`. */
export function numbersSql(count, columns = 'n') {
  const digit =
    '(SELECT 0 d UNION ALL SELECT 1 UNION ALL SELECT 2 UNION ALL SELECT 3 UNION ALL SELECT 4 UNION ALL SELECT 5 UNION ALL SELECT 6 UNION ALL SELECT 7 UNION ALL SELECT 8 UNION ALL SELECT 9)';
  const places = [...String(count - 1)].map((_, at) => at);
  const sum = places.map((at) => `${10 ** at} * d${at}.d`).join(' + ');
  return `SELECT ${columns} FROM (SELECT ${sum} n FROM ${places.map((at) => `${digit} d${at}`).join(', ')}) t WHERE n < ${count}`;
}

/** Runs a query, and gives what became of its regions as "hits/fills/bypasses", or nothing if it was pushed down. */
export async function outcomeOf(client, sql) {
  const rows = await selectRows(client, `EXPLAIN ANALYZE ${sql}`);
  const details = rows
    .filter(([step]) => step.trim() === 'cache')
    .map(([, , detail]) => detail.match(/\d+/g).join('/'));
  return details.length > 0 ? details.join(' ') : undefined;
}

export const rowTexts = async (client, sql) =>
  (await selectRows(client, sql)).map((row) => row.map((value) => (value === null ? 'NULL' : `'${value}'`)).join());

export const sortedRows = async (client, sql) => (await rowTexts(client, sql)).sort();
