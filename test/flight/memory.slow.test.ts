import { setImmediate } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { PreparedStatements } from '../../src/flight/connections/prepared-statements.js';
import { readStatement } from '../../src/session/statements/statement-text.js';
import { DEFAULT_SPOOL_SETTINGS } from '../../src/spool/settings.js';
import { SpoolSpace } from '../../src/spool/space.js';
import { allowCollections, collectGarbage } from '../../src/util/collect-garbage.js';
import { MemoryBudget } from '../../src/util/memory-budget.js';
import { embeddedBackend } from '../support/backend.js';
import { createNotes, loadNotes, notes, openGateway, rowsOf, selectRows } from '../support/gateway.js';

const WAIT = { timeout: 30_000 };
const list = (count) => Array.from({ length: count }, (_, at) => 2 * at).join();

// Its leases never lapse, so a deadlock would show.
const memory = new MemoryBudget(16 << 20, { leaseMs: 1e9, resultPatienceMs: 100 });
const spool = { ...DEFAULT_SPOOL_SETTINGS };
const space = SpoolSpace.of(spool);
const wide = notes(96, 250_000).map(([id, note]) => [id, id % 11 === 3 ? null : note]);
let gateway;
let client;

beforeAll(async () => {
  gateway = await openGateway(await embeddedBackend(), { memory, spool, serverLimits: { sqlTokens: 50_000 } });
  client = gateway.client;
  await client.execute('CREATE TABLE wide (id INT PRIMARY KEY, note LONGTEXT)');
  await loadNotes(client, 'wide', wide);
});
afterAll(() => gateway.close());

const expectAllFreed = () => vi.waitFor(() => expect([memory.usedBytes, space.resultsDiskUsed]).toEqual([0, 0]), WAIT);

function connect() {
  const other = new FlightClient(gateway.address);
  onTestFinished(() => other.close());
  return other;
}

async function open(ticket) {
  const stream = connect().read(ticket);
  return { stream, first: (await stream.next()).value };
}

test('scans of wide rows wait for memory, and lose no row in whatever order they are drained', async () => {
  const { tickets } = await client.execute('SELECT * FROM wide');
  const taken = await memory.largePages.lease(1, undefined);
  const opening = Promise.all([0, 1, 2].map(() => open(tickets[0])));
  await vi.waitFor(() => expect(memory.largePages.isWanted).toBe(true), WAIT);
  taken.release();
  for (const { stream, first } of (await opening).reverse()) {
    const batches = [first];
    for await (const batch of stream) batches.push(batch);
    expect(rowsOf(batches)).toEqual(wide);
  }
  await expectAllFreed();
});

test('an unread page goes to disk when its memory is wanted, and a cancel frees it', async () => {
  const { stream } = await open((await client.execute('SELECT *, note AS again FROM wide')).tickets[0]);
  await vi.waitFor(async () => {
    (await memory.largePages.lease(1, undefined)).release();
    expect(space.resultsDiskUsed).toBeGreaterThan(0);
  }, WAIT);
  expect(space.diskUsed).toBe(0);
  await stream.return();
  await expectAllFreed();
});

test("a load's large batch waits for memory, and a small one does not", async () => {
  await createNotes(client, 'loaded', []);
  const taken = await memory.uploads.lease(16 << 20, undefined);
  const rows = notes(100, 30_000);
  const load = loadNotes(client, 'loaded', rows);
  await vi.waitFor(() => expect(memory.uploads.isWanted).toBe(true), WAIT);
  const other = connect();
  await other.execute(`USE ${gateway.database}`);
  expect(await loadNotes(other, 'loaded', notes(1, 0, 100))).toBe(1);
  taken.release();
  expect(await load).toBe(100);
  expect(await selectRows(client, 'SELECT * FROM loaded WHERE id < 100')).toEqual(rows);
  await expectAllFreed();
});

test('a long statement waits for memory, and a short one does not', async () => {
  const taken = await memory.statements.lease(1, undefined);
  const long = selectRows(client, `SELECT id FROM wide WHERE id IN (${list(20_000)})`);
  await vi.waitFor(() => expect(memory.statements.isWanted).toBe(true), WAIT);
  expect(await selectRows(connect(), 'SELECT 1')).toEqual([[1n]]);
  taken.release();
  expect(await long).toHaveLength(48);
  await expectAllFreed();
});

test('a statement with too many tokens is refused, and a long string is one token', async () => {
  await expect(client.execute(`SELECT 1 IN (${list(25_000)})`)).rejects.toThrow('--max-sql-tokens');
  expect(await selectRows(client, `SELECT LENGTH('${'1,'.repeat(99_000)}')`)).toEqual([[198_000n]]);
});

test('open results with large plans are refused past their share, though not further streams of one', async () => {
  const sql = `SELECT *, note AS again FROM wide WHERE id IN (${list(20_000)})`;
  const [[first], [second]] = [(await client.execute(sql)).tickets, (await client.execute(sql)).tickets];
  const opened = [await open(first), await open(first)];
  await expect(open(second)).rejects.toThrow('--memory-mib');
  for (const { stream } of opened) await stream.return();
  await expectAllFreed();
  await (await open(second)).stream.return();
});

test('long prepared statements count by their text until they are closed', () => {
  const services = { memory: new MemoryBudget(16 << 20) };
  const prepared = new PreparedStatements({ services, rewritesNames: false });
  const parsed = readStatement(`SELECT '${'x'.repeat(400_000)}'`, {});
  const handles = [prepared.add(parsed), prepared.add(parsed)];
  expect(() => prepared.add(parsed)).toThrow('--memory-mib');
  expect({ ...prepared.get(handles[0]) }).toEqual(parsed);
  prepared.close(handles[0]);
  prepared.add(parsed);
  prepared.closeAll();
  expect(services.memory.usedBytes).toBe(0);
});

test("a long prepared statement's tree is collected, and comes back the same", async () => {
  const prepared = new PreparedStatements({ services: { memory: new MemoryBudget() }, rewritesNames: false });
  const parse = () => readStatement(`SELECT "a" || ? IN (${list(5000)})`, { ansiQuotes: true, pipesAsConcat: true });
  const kept = prepared.get(prepared.add(parse()));
  const tree = new WeakRef(kept.statement);
  await setImmediate();
  allowCollections();
  collectGarbage('all');
  expect(tree.deref()).toBeUndefined();
  expect(kept.statement).toEqual(parse().statement);
});
