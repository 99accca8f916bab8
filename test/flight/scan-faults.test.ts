import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { embeddedBackend } from '../support/backend.js';
import { createNotes, notes, openGateway, readBatches, rowsOf } from '../support/gateway.js';

const ROWS = notes(20_000, 100);
let gateway;
let client;
let embedded;

beforeAll(async () => {
  gateway = await openGateway(await embeddedBackend(), { settings: { cache: false } });
  ({ client, embedded } = gateway);
  await createNotes(client, 'notes', ROWS, 2);
  await createNotes(client, 'large', notes(40_000, 2000));
});
afterEach(() => embedded.faults.clear());
afterAll(() => gateway.close());

/** The key of a row a little way into what the request has yet to read. */
function keyAhead({ request }) {
  const [first] = embedded.data.scan(request.ranges[0]);
  const key = Buffer.from(first?.key ?? request.ranges[0].start);
  key[key.length - 2] += 2;
  return key;
}

/** Waits until the gateway has stopped asking for pages, and gives the bytes that it was sent. */
async function bytesWhenStill(served) {
  for (let seen = -1; seen !== served.bytes; await sleep(400)) seen = served.bytes;
  return served.bytes;
}

function countServedBytes() {
  const served = { bytes: 0 };
  const add = (_, response) => {
    served.bytes += response.data?.length ?? 0;
  };
  embedded.faults.after('coprocessor', add, { times: Infinity });
  return served;
}

describe('DoGet', () => {
  const changes = {
    split: (call) => embedded.regions.split(keyAhead(call)),
    merge: (call) => embedded.regions.merge(call.request.ranges[0].start),
    'leader change': (call) => embedded.regions.moveLeader(call.request.ranges[0].start),
  };

  it.each(
    Object.keys(changes).flatMap((change) => [
      [change, 'its first page', 0],
      [change, 'a later page', 2],
    ]),
  )('survives a %s before %s', async (change, _, skip) => {
    const { tickets } = await client.execute('SELECT * FROM notes');
    const fault = embedded.faults.before('coprocessor', changes[change], { skip });
    const parts = [];
    for (const ticket of tickets) parts.push(rowsOf(await readBatches(client, [ticket])));
    expect(fault.hits).toBe(1);
    expect(parts.flat()).toEqual(ROWS);
  });

  it('ends in an error when a later page fails', async () => {
    const { tickets } = await client.execute('SELECT * FROM large');
    embedded.faults.respond('coprocessor', { otherError: 'the disk is broken' }, { skip: 2 });
    let rows = 0;
    const reading = async () => {
      for await (const batch of client.read(tickets[0])) rows += batch.numRows;
    };
    await expect(reading()).rejects.toThrow(/the disk is broken/);
    expect(rows).toBeGreaterThan(0);
  });

  it('reads no further than a stalled client, and stops when it cancels', async () => {
    const { tickets } = await client.execute('SELECT * FROM large');
    const served = countServedBytes();
    const batches = client.read(tickets[0]);
    await batches.next();
    const whileStalled = await bytesWhenStill(served);
    // The table has 80 MB. Most of what was read waits in the client, which takes 16 messages ahead.
    expect(whileStalled).toBeLessThan(40e6);
    await batches.return();
    expect(await bytesWhenStill(served)).toBeLessThan(whileStalled + 5e6);
  });
});

describe('a ticket', () => {
  it('holds back GC from its issue', async () => {
    const fresh = await openGateway(await embeddedBackend());
    await createNotes(fresh.client, 'notes', notes(10));
    const { tickets } = await fresh.client.execute('SELECT * FROM notes');
    const afterIssue = fresh.embedded.data.timestamp();
    await fresh.client.execute('TRUNCATE TABLE notes');
    expect(fresh.embedded.gc.advance()).toBeLessThan(afterIssue);
    expect(rowsOf(await readBatches(fresh.client, tickets))).toEqual(notes(10));
    await fresh.close();
  });

  it('is refused once it has expired', async () => {
    const brief = await openGateway(await embeddedBackend(), { gcMaxWaitSeconds: 2 });
    await createNotes(brief.client, 'notes', notes(10));
    const { tickets } = await brief.client.execute('SELECT * FROM notes');
    await sleep(2100);
    await expect(readBatches(brief.client, tickets)).rejects.toThrow(/ticket has expired.*Run the query again/);
    await brief.close();
  });
});
