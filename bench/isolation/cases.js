// Inputs that ask much of a gateway. Each names its tables, and is run by the user `ana`.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Int32, makeData, RecordBatch, Utf8, vectorFromArray } from 'apache-arrow';
import { mapInParallel } from '../../dist/util/semaphore.js';
import { countRows, openCursor, prepare, rowsOf } from './client.js';

const MIB = 2 ** 20;
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));

/** Rows of a key from `first` on, and a text. */
function batchOf(rows, text, first = 0) {
  const id = makeData({ type: new Int32(), data: Int32Array.from(times(rows, (at) => first + at)) });
  return new RecordBatch({ id, s: vectorFromArray(times(rows, text), new Utf8()).data[0] });
}

export const load = (client, table, batches) =>
  client.ingest({ table, mode: 'append', schema: batches[0].schema, batches });

/** All have the columns `id` and `s`. */
export const TABLES = {
  blank: () => [],
  words: () => [batchOf(60_000, (at) => `the quick brown fox ${at} jumps over the lazy dog, `.repeat(6))],
  cells: () => times(4, (at) => batchOf(10, () => 'x'.repeat(MIB), 10 * at)),
};

const query = (table, rows, sql) => ({
  tables: [table],
  run: async ({ client }) => assert.equal(await rowsOf(client, sql()), rows),
});

/** A load that is spooled in full and then dropped, so that the store's speed does not count. */
async function loadAndRollBack(client, batches) {
  await client.update('BEGIN');
  await load(client, 'blank', batches);
  await client.update('ROLLBACK');
}

export const CASES = {
  'chained-ctes': query('blank', 0, () => {
    const step = (at) => `c${at + 1} AS (SELECT CASE WHEN s = 'a' THEN 'b' ELSE s END s FROM c${at})`;
    return `WITH c0 AS (SELECT s FROM blank), ${times(25, step)} SELECT s FROM c25`;
  }),
  'many-sums': query(
    'words',
    1,
    () => `SELECT ${times(1000, (at) => `SUM(CASE WHEN id = ${at} THEN 1 ELSE 0 END)`)} FROM words WHERE id < 100`,
  ),
  'join-chain': query('words', 10, () => {
    const joins = times(60, (at) => `JOIN words t${at + 1} ON t${at + 1}.id = t${at}.id`);
    return `SELECT t60.id FROM words t0 ${joins.join(' ')} WHERE t0.id < 10`;
  }),
  'json-contains': query('blank', 1, () => {
    const list = JSON.stringify(times(6000, (at) => at));
    return `SELECT JSON_CONTAINS('${list}', '${list}')`;
  }),
  'regexp-replace': query('words', 60_000, () => "SELECT REGEXP_REPLACE(s, '[aeiou]+', '-') FROM words"),
  rpad: query('words', 1000, () => "SELECT RPAD(s, 1000000, 'x') FROM words WHERE id < 1000"),
  'long-insert': {
    tables: ['blank'],
    async run({ client }) {
      await client.update('BEGIN');
      await client.update(`INSERT INTO blank VALUES ${times(MIB, (at) => `(${1e6 + at},'a')`)}`);
      await client.update('ROLLBACK');
    },
  },
  'open-cursors': {
    tables: ['words'],
    async run({ connect }) {
      const sql = `SELECT s, s AS b, s AS c, s AS d FROM words WHERE id IN (${times(122_000, (at) => (at < 30_000 ? 2 * at : 1e7 + 2 * at))})`;
      for (let count = 0; count < 13; count++) {
        const client = await connect('ana');
        await prepare(client, sql);
        await openCursor(client, sql);
      }
    },
  },
  // As ADBC does, it opens all streams and then drains them in order. They share a ticket, to keep the table small,
  // and open a few at a time, since the embedded store answers no ping while it makes such pages.
  'wide-cells': {
    tables: ['cells'],
    async run({ client }) {
      const { tickets } = await client.execute('SELECT * FROM cells');
      const streams = times(24, () => client.read(tickets[0]));
      const firsts = await mapInParallel(streams, 4, (stream) => stream.next());
      for (const [at, stream] of streams.entries()) {
        assert.equal(firsts[at].value.numRows + (await countRows(stream)), 40);
      }
    },
  },
  'large-batches': {
    tables: ['blank'],
    async run({ connect }) {
      const batches = times(2, (at) => batchOf(1500, () => 'x'.repeat(10_000), 1500 * at));
      await Promise.all(times(20, async () => loadAndRollBack(await connect('ana'), batches)));
    },
  },
  // What is timed is the other user's query.
  'slow-joins': {
    tables: ['words'],
    async before({ client }) {
      const sql = 'SELECT COUNT(*) FROM words a JOIN words b ON a.id + b.id < 0 JOIN words c ON b.id + c.id > a.id';
      times(8, () => rowsOf(client, sql).catch(() => {}));
      await sleep(1000);
    },
    run: async ({ connect }) => assert.equal(await rowsOf(await connect('bob'), 'SELECT COUNT(*) FROM words'), 1),
  },
  // A query that waits for the only worker sends the unread result to disk, where it needs more than the quota.
  'unread-result': {
    tables: ['words', 'blank'],
    flags: ['--compute-workers', 1, '--spool-disk-mib', 64, '--spool-memory-mib', 4],
    async before({ client }) {
      await openCursor(client, 'SELECT s, s AS b, s AS c, s AS d FROM words ORDER BY s');
      await rowsOf(client, 'SELECT COUNT(*) FROM words');
    },
    async run({ connect }) {
      await loadAndRollBack(await connect('bob'), [batchOf(3000, () => 'x'.repeat(10_000))]);
    },
  },
};
