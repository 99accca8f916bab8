import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { inflateRawSync } from 'node:zlib';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { embeddedBackend } from '../support/backend.js';
import { createNotes, notes, openGateway, readBatches } from '../support/gateway.js';

let gateway;
beforeAll(async () => {
  gateway = await openGateway(await embeddedBackend());
  await createNotes(gateway.client, 'notes', notes(4), 2);
});
afterAll(() => gateway.close());

const ticketsOf = async (sql) => (await gateway.client.execute(sql)).tickets.map((ticket) => Buffer.from(ticket));

function inflated(bytes) {
  try {
    return inflateRawSync(bytes, { finishFlush: 2 });
  } catch {
    return Buffer.alloc(0);
  }
}

test.each([1, 1000])('a ticket does not show the constants of its plan, with %i of them', async (count) => {
  const list = Array.from({ length: count }, (_, at) => `'confidential ${at}'`);
  const [ticket] = await ticketsOf(`SELECT id FROM notes WHERE note IN (${list})`);
  const readings = [ticket, ...Array.from({ length: 100 }, (_, at) => inflated(ticket.subarray(at)))];
  expect(readings.filter((bytes) => bytes.includes('confidential') || bytes.includes(gateway.database))).toEqual([]);
});

test("one result's ranges cannot be put behind another's plan", async () => {
  const [[first], [second]] = await Promise.all([1, 2].map(() => ticketsOf('SELECT * FROM notes')));
  const rangesAt = 13 + first.readUInt32LE(9);
  const mixed = Buffer.concat([first.subarray(0, rangesAt), second.subarray(rangesAt)]);
  await expect(readBatches(gateway.client, [mixed])).rejects.toThrow(/ticket is not valid: it was altered/);
  expect(await readBatches(gateway.client, [first])).toHaveLength(1);
});

test("another build's ticket is refused as that", async () => {
  const [ticket] = await ticketsOf('SELECT * FROM notes');
  ticket[1] ^= 1;
  await expect(readBatches(gateway.client, [ticket])).rejects.toThrow(/another build.*Run the query again/);
});

test('a copy of the build is a peer, until any of its code changes', () => {
  const folder = mkdtempSync(join(tmpdir(), 'tiflight-build-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const name of ['dist', 'package.json']) cpSync(name, join(folder, name), { recursive: true });
  for (const name of ['node_modules', 'generated']) symlinkSync(resolve(name), join(folder, name));
  const script = `const { PeerProofs } = await import('./dist/server/fleet/peer-protocol.js');
    console.log(new PeerProofs(Buffer.alloc(32)).make('Identify', Buffer.alloc(0), 1))`;
  const proofIn = (cwd) => execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd }).toString();
  const own = proofIn('.');
  expect(proofIn(folder)).toBe(own);
  appendFileSync(join(folder, 'dist/spool/entry.js'), '// changed');
  expect(proofIn(folder)).not.toBe(own);
});
