import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { viewOf } from '../../src/codec/bytes.js';
import { columnType, TypeCode } from '../../src/model/column-type.js';
import { TiflightError } from '../../src/model/errors.js';
import { DEFAULT_SPOOL_SETTINGS } from '../../src/spool/settings.js';
import { SpoolSpace } from '../../src/spool/space.js';
import { columnRef } from '../../src/sql/bound/expr.js';
import { bindSql } from '../support/evaluate-sql.js';
import { COLUMNS } from './columns.js';
import { chunkOf, collect, compute, inputOf, jobOf, NEVER, rowsOf, startPool } from './support.js';

const { pool, folder, seen, close } = startPool({ memoryBytes: 32 * 2 ** 20 });
afterAll(close);

const PAGE_ROWS = 32_768;
const WAIT = { timeout: 30_000 };
const { big, raw, dec65 } = COLUMNS;
const COPY = jobOf(inputOf([big]), [big]);
const SORT = jobOf({ kind: 'sort', input: inputOf([big]), keys: [{ expr: big, descending: true }] }, [big]);

/** The numbers from 0, for ever unless `pages` says otherwise. `before` is told of each page that is asked for. */
function counting(pages = Number.POSITIVE_INFINITY, before = (_page) => {}) {
  const input = {
    pages: 0,
    isClosed: false,
    async *open(_index, signal) {
      input.signal = signal;
      try {
        for (; input.pages < pages; input.pages++) {
          await before(input.pages);
          const words = new Uint32Array(2 + 2 * PAGE_ROWS);
          words[0] = PAGE_ROWS;
          for (let row = 0; row < PAGE_ROWS; row++) words[2 + 2 * row] = input.pages * PAGE_ROWS + row;
          yield [new Uint8Array(words.buffer)];
        }
      } finally {
        input.isClosed = true;
      }
    },
  };
  return input;
}

/** Checks that the numbers come one `step` apart, and gives the one that would be next. */
async function follow(pages, first, step) {
  let next = first;
  for await (const chunks of pages) {
    for (const view of chunks.map(viewOf)) {
      for (let at = 8; at < view.byteLength; at += 8, next += step) {
        if (view.getUint32(at, true) !== next) throw new Error(`${next} is missing`);
      }
    }
  }
  return next;
}

const stillWorks = async () => expect(await compute(pool, SORT, [big], [[1n], [2n]])).toEqual([[2n], [1n]]);
const filesIn = (directory) => readdirSync(directory).flatMap((name) => readdirSync(join(directory, name)));

test('no worker starts before the first job, and the next job has the same one', async () => {
  expect(seen.started).toEqual([]);
  await stillWorks();
  await stillWorks();
  expect(seen.started).toHaveLength(1);
});

test('a sort of more than the memory spills into a private folder', async () => {
  let spilled = 0;
  const input = counting(128, () => {
    spilled = Math.max(spilled, filesIn(folder).length);
  });
  expect(await follow(pool.run(SORT, input.open, NEVER), 128 * PAGE_ROWS - 1, -1)).toBe(-1);
  expect(spilled).toBeGreaterThan(0);
  expect(statSync(join(folder, readdirSync(folder)[0])).mode & 0o077).toBe(0);
});

const other = columnRef(1000, big.type);
const total = { id: 1001, name: 'count', args: [], type: big.type };
const JOIN = {
  kind: 'join',
  type: 'inner',
  left: inputOf([big]),
  right: { ...inputOf([other]), index: 1 },
  conditions: [bindSql('big = other', {}, { big, other })],
};
const WINDOW = {
  kind: 'window',
  input: inputOf([big]),
  partitionBy: [],
  orderBy: [{ expr: big, descending: true }],
  functions: [{ id: other.id, name: 'row_number', args: [], type: other.type }],
};

describe.each([
  ['a join', JOIN, 'other = big'],
  ['a window', WINDOW, `other + big = ${64 * PAGE_ROWS}`],
])('%s of more than the memory', (_, input, isRight) => {
  const right = { kind: 'filter', input, conditions: [bindSql(isRight, {}, { big, other })] };
  const outputs = [columnRef(total.id, total.type)];
  const job = jobOf({ kind: 'aggregate', input: right, groups: [], aggregates: [total] }, outputs);
  const countRight = (on) =>
    collect(
      outputs,
      on.run(job, (...args) => counting(64).open(...args), NEVER),
    );

  test('gives every row', async () => {
    expect(await countRight(pool)).toEqual([[BigInt(64 * PAGE_ROWS)]]);
  });

  test('fails alone if it may not spill', async () => {
    const own = startPool({ memoryBytes: 2 ** 25, diskBytes: 2 ** 20 });
    onTestFinished(own.close);
    await expect(countRight(own.pool)).rejects.toMatchObject({ kind: 'exhausted', mysqlCode: 8175 });
    expect(await compute(own.pool, COPY, [big], [[1n]])).toEqual([[1n]]);
    expect(own.seen.started).toHaveLength(1);
  });
});

test('a sort may not spill more than the quota', async () => {
  const own = startPool({ memoryBytes: 2 ** 25, diskBytes: 2 ** 20 });
  onTestFinished(own.close);
  await expect(follow(own.pool.run(SORT, counting(128).open, NEVER), 128 * PAGE_ROWS - 1, -1)).rejects.toMatchObject({
    kind: 'exhausted',
    message: expect.stringContaining('--spool-disk-mib'),
  });
});

test('a query that cannot spill enough fails alone', async () => {
  const rows = [[Buffer.alloc(40 * 2 ** 20)], [Buffer.alloc(1)]];
  const job = jobOf({ kind: 'sort', input: inputOf([raw]), keys: [{ expr: raw, descending: false }] }, [raw]);
  const message = expect.stringMatching(/32 MiB of memory.*--compute-memory-mib/);
  await expect(compute(pool, job, [raw], rows)).rejects.toMatchObject({ kind: 'exhausted', message });
  await stillWorks();
});

test('a LIMIT stops its input, and does not mind an error beyond its rows', async () => {
  const input = counting(9, (page) => {
    if (page > 0) throw new Error('too far');
  });
  const job = jobOf({ kind: 'limit', input: inputOf([big]), count: 2n, offset: 1n }, [big]);
  expect(await collect([big], pool.run(job, input.open, NEVER))).toEqual([[1n], [2n]]);
  expect(input).toMatchObject({ isClosed: true, signal: { aborted: true } });
});

test("an input's error is the query's, and costs no worker", async () => {
  const error = new TiflightError('conflict', 'GC has passed the snapshot');
  const workers = seen.started.length;
  const input = counting(9, (page) => page === 2 && Promise.reject(error));
  await expect(collect([big], pool.run(SORT, input.open, NEVER))).rejects.toBe(error);
  await stillWorks();
  expect(seen.started).toHaveLength(workers);
});

test('a value that needs the exact mode is an error once rows have been given', async () => {
  const page = (unscaled) => [chunkOf([dec65], Array(2048).fill([{ unscaled, scale: 30 }]))];
  const small = page(1n);
  let hasRows = false;
  async function* open() {
    while (!hasRows) yield small;
    yield page(10n ** 60n);
  }
  const read = async () => {
    for await (const _ of pool.run(jobOf(inputOf([dec65]), [dec65]), open, NEVER)) hasRows = true;
  };
  await expect(read()).rejects.toMatchObject({
    kind: 'needs-tidb',
    message: expect.stringMatching(/too wide.*first rows/),
  });
});

test('the input is read only a little ahead of the client', async () => {
  const input = counting();
  let rows = 0;
  for await (const chunks of pool.run(COPY, input.open, NEVER)) {
    for (const chunk of chunks) rows += rowsOf([big], chunk).length;
    expect(input.pages - rows / PAGE_ROWS).toBeLessThan(64);
    if (rows > 40 * PAGE_ROWS) break;
  }
  await vi.waitFor(() => expect(input.isClosed).toBe(true), WAIT);
});

test('a client that stops reading gives up its worker to the next, and loses no rows', async () => {
  const stalled = pool.run(COPY, counting(100).open, NEVER);
  const first = await follow([(await stalled.next()).value], 0, 1);
  await stillWorks();
  expect(await follow(stalled, first, 1)).toBe(100 * PAGE_ROWS);
});

test("one user's queries do not keep another's from a worker", async () => {
  const own = startPool({ workers: 2 });
  onTestFinished(own.close);
  const stuck = [0, 1, 2].map(() => counting(9, () => new Promise(() => {})));
  for (const { open } of stuck) collect([big], own.pool.run(SORT, open, NEVER, 'ana')).catch(() => {});
  await vi.waitFor(() => expect(stuck[0].signal && stuck[1].signal).toBeDefined(), WAIT);
  expect(await follow(own.pool.run(COPY, counting(1).open, NEVER, 'bob'), 0, 1)).toBe(PAGE_ROWS);
  expect(stuck[2].signal).toBeUndefined();
});

test("an unread result takes nothing of the loads' disk quota, and only half of the results'", async () => {
  const spool = { ...DEFAULT_SPOOL_SETTINGS, diskBytes: 8 << 20 };
  const own = startPool({ spool });
  onTestFinished(own.close);
  const stalled = own.pool.run(COPY, counting(100).open, NEVER, 'ana');
  await stalled.next();
  await follow(own.pool.run(COPY, counting(1).open, NEVER, 'bob'), 0, 1);
  const space = SpoolSpace.of(spool);
  expect(space.diskUsed).toBe(0);
  expect(space.resultsDiskUsed).toBeGreaterThan(0);
  expect(space.resultsDiskUsed).toBeLessThanOrEqual(4 << 20);
  await expect(stalled.next()).rejects.toThrow('--spool-disk-mib');
  expect(space.resultsDiskUsed).toBe(0);
});

test('cancelling ends a query that waits for its input, and one that waits for its turn', async () => {
  const controller = new AbortController();
  const stuck = counting(9, (page) => {
    if (page < 2) return undefined;
    controller.abort();
    return new Promise(() => {});
  });
  const queued = counting();
  const runs = [stuck, queued].map(({ open }) => collect([big], pool.run(SORT, open, controller.signal)));
  await Promise.all(runs.map((run) => expect(run).rejects.toMatchObject({ kind: 'cancelled' })));
  expect([stuck.signal.aborted, queued.signal]).toEqual([true, undefined]);
  await stillWorks();
});

test('a worker that dies fails its query, leaves no folder, and is replaced', async () => {
  await stillWorks();
  const input = counting(undefined, (page) => page === 2 && process.kill(seen.started.at(-1), 'SIGKILL'));
  await expect(collect([big], pool.run(SORT, input.open, NEVER))).rejects.toMatchObject({ kind: 'unavailable' });
  await vi.waitFor(() => expect(readdirSync(folder)).toEqual([]), WAIT);
  await stillWorks();
});

test('a worker that cannot start fails its query, and leaves no folder', async () => {
  const own = startPool();
  onTestFinished(own.close);
  const { execPath } = process;
  process.execPath = join(own.folder, 'missing');
  try {
    await expect(compute(own.pool, COPY, [big], [[1n]])).rejects.toThrow(/Cannot start a process.*ENOENT/);
  } finally {
    process.execPath = execPath;
  }
  expect(readdirSync(own.folder)).toEqual([]);
  expect(await compute(own.pool, COPY, [big], [[1n]])).toEqual([[1n]]);
});

test('closing the pool ends its queries and removes their folders', async () => {
  const own = startPool();
  onTestFinished(own.close);
  const input = counting(undefined, (page) => page === 2 && void own.pool.close());
  await expect(collect([big], own.pool.run(SORT, input.open, NEVER))).rejects.toThrow(/shutting down/);
  await own.pool.close();
  expect(readdirSync(own.folder)).toEqual([]);
});

test('a worker removes its folder when the gateway is killed', async () => {
  const own = startPool();
  onTestFinished(own.close);
  const count = { id: 1, name: 'count', args: [], type: columnType(TypeCode.BigInt) };
  const job = jobOf({ kind: 'aggregate', input: { kind: 'one-row' }, groups: [], aggregates: [count] }, [
    columnRef(1, count.type),
  ]);
  const script = `
    import { ComputePool } from '${new URL('../../dist/compute/pool.js', import.meta.url)}';
    const spool = { memoryBytes: 2 ** 20, diskBytes: 2 ** 20, directory: process.argv[1] };
    const pool = new ComputePool({ memoryBytes: 2 ** 26, workers: 1, spool, log: { debug() {} } });
    for await (const _ of pool.run(${JSON.stringify(job)})) console.log('answered');`;
  const gateway = spawn(process.execPath, ['--input-type=module', '-e', script, own.folder]);
  onTestFinished(() => void gateway.kill('SIGKILL'));
  await once(gateway.stdout, 'data');
  expect(readdirSync(own.folder)).toHaveLength(1);
  gateway.kill('SIGKILL');
  await vi.waitFor(() => expect(readdirSync(own.folder)).toEqual([]), WAIT);
});
