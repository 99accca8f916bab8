import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { tableFromIPC } from 'apache-arrow';
import { readParquet } from 'parquet-wasm';
import { afterEach, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { exportFile } from '../../src/cli/client/export.js';
import { progressLine } from '../../src/cli/client/progress.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { startGateway } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { createNotes, notes, rowsOf } from '../support/gateway.js';
import { replaceStreams, until, useGateway } from './client-support.js';

// The faults count calls to the store, which cached rows do not make.
const world = useGateway({ settings: { cache: false } });
const NOTES = notes(120);
const faults = () => world.gateway.embedded.faults;
const textOf = (name) => readFileSync(world.path(name), 'utf8');
const save = (source, name, flags = {}) => exportFile({ ...world.flags, source, output: world.path(name), ...flags });

function tableOf(name) {
  const bytes = readFileSync(world.path(name));
  return tableFromIPC(name.endsWith('.parquet') ? readParquet(bytes).intoIPCStream() : bytes);
}

beforeAll(() => createNotes(world.gateway.client, 'notes', NOTES, 6));
afterEach(() => faults().clear());

it.each(['a.parquet', 'a.arrow', 'a.arrows'])('writes every region to %s, and the columns of no rows', async (name) => {
  await save('notes', name);
  expect(rowsOf(tableOf(name).batches).sort(([a], [b]) => a - b)).toEqual(NOTES);
  await save('SELECT * FROM notes WHERE id < 0', name, { force: true });
  expect([tableOf(name).numRows, tableOf(name).schema.names]).toEqual([0, ['id', 'note']]);
});

it.each(['a.parquet', 'a.arrow'])('numbers columns of one name in %s', async (name) => {
  await save('SELECT id AS a, note AS a FROM notes WHERE id = 1', name);
  expect([tableOf(name).schema.names, rowsOf(tableOf(name).batches)]).toEqual([['a', 'a_2'], [NOTES[1]]]);
});

it('reads regions in parallel, at one snapshot', async () => {
  await createNotes(world.gateway.client, 't', NOTES, 6);
  let release = () => {};
  const gate = new Promise((resolve) => {
    release = resolve;
  });
  const held = faults().before('coprocessor', () => gate, { times: 4 });
  const saving = save('t', 'a.arrow');
  await until(() => expect(held.hits).toBe(4));
  await world.run('DELETE FROM t');
  release();
  await saving;
  expect(tableOf('a.arrow').numRows).toBe(NOTES.length);
});

it('reads endpoints at the gateways that they name, or else at its own', async () => {
  const options = { pd: [world.gateway.embedded.pdAddress], host: '127.0.0.1', port: 0, log: SILENT_LOG };
  const secret = randomBytes(32);
  const [own, other] = await Promise.all([1, 2].map(() => startGateway({ ...options, secret })));
  onTestFinished(() => own.close());
  await own.addPeers([own, other].map(({ port }) => `127.0.0.1:${port}`));
  const flags = { url: `grpc://127.0.0.1:${own.port}`, force: true };
  const read = vi.spyOn(FlightClient.prototype, 'read');
  const reach = vi.spyOn(FlightClient.prototype, 'isReachable');
  onTestFinished(() => void vi.restoreAllMocks());
  // Only the client's own connection has a cookie.
  const ownReads = () => read.mock.contexts.filter(({ headers }) => headers.get('cookie').length > 0).length;
  await save('notes', 'a.arrow', flags).finally(() => other.close());
  expect([tableOf('a.arrow').numRows, new Set(read.mock.contexts).size]).toEqual([NOTES.length, 2]);
  read.mockClear();
  // As behind a forwarded port.
  reach.mockResolvedValue(false);
  await save('notes', 'a.arrow', flags);
  expect([tableOf('a.arrow').numRows, ownReads()]).toEqual([NOTES.length, 6]);
});

it("keeps a query's order", async () => {
  await save('SELECT id FROM notes ORDER BY id DESC', 'a.csv');
  expect(textOf('a.csv')).toBe(
    `id\n${NOTES.map(([id]) => `${id}\n`)
      .reverse()
      .join('')}`,
  );
});

it('guards formulas in CSV unless told not to, and never a number', async () => {
  const query = `SELECT '=1+1' AS '@a', '-2' AS b, -2 AS c, ' +x,y' AS d, 'a"=' AS e, '' AS f, NULL AS g`;
  await save(query, 'a.csv', { 'guard-formulas': false });
  expect(textOf('a.csv')).toBe(`@a,b,c,d,e,f,g\n=1+1,-2,-2," +x,y","a""=","",\n`);
  await save(query, 'b.csv');
  expect(textOf('b.csv')).toBe(`"'@a",b,c,d,e,f,g\n"'=1+1",-2,-2,"' +x,y","a""=","",\n`);
});

it.each(['a.parquet', 'a.arrow', 'a.csv'])('leaves no %s if the last region fails', async (name) => {
  faults().respond('coprocessor', { otherError: 'the disk is broken' }, { skip: 5 });
  await expect(save('notes', name)).rejects.toThrow('the disk is broken');
  expect(readdirSync(world.folder)).toEqual([]);
});

it('overwrites a file only when asked, and only with a whole one', async () => {
  world.write('a.csv', 'old');
  await expect(save('notes', 'a.csv')).rejects.toThrow('exists. Pass --force');
  faults().respond('coprocessor', { otherError: 'broken' }, { skip: 5 });
  await expect(save('notes', 'a.csv', { force: true })).rejects.toThrow('broken');
  expect(textOf('a.csv')).toBe('old');
  await save('SELECT 1 AS a', 'a.csv', { force: true });
  expect([readdirSync(world.folder), textOf('a.csv')]).toEqual([['a.csv'], 'a\n1\n']);
});

it('spares a file that appears meanwhile', async () => {
  faults().before('coprocessor', () => world.write('a.csv', 'theirs'));
  await expect(save('notes', 'a.csv')).rejects.toThrow('exists');
  expect([readdirSync(world.folder), textOf('a.csv')]).toEqual([['a.csv'], 'theirs']);
});

it.each([
  ['DELETE FROM notes', 'a.csv', 'takes a query or the name of a table'],
  ['missing', 'a.csv', '1146'],
  ['notes', 'a.xlsx', 'Pass --format'],
  ['notes', 'none/a.csv', 'Cannot write in the folder'],
])('refuses %s to %s', async (source, name, message) => {
  await expect(save(source, name)).rejects.toThrow(message);
  expect(readdirSync(world.folder)).toEqual([]);
});

it('shows a bar with the rate and the time left on a terminal', async () => {
  expect(progressLine(50_000, 0.25, 25)).toBe('[######------------------] 25%  50,000 rows  2,000 rows/s  1:15 left');
  const { printed } = replaceStreams(true);
  const showsBar = () => expect(printed.stderr).toMatch(/\] 83% {2}100 rows .*\/s {2}\d+:\d\d left/);
  const wait = faults().before('coprocessor', () => until(showsBar));
  await save('notes', 'a.csv');
  expect(wait.hits).toBe(1);
  expect(printed).toEqual({
    stdout: '',
    stderr: expect.stringMatching(/Wrote 120 rows as of \d+ to .*a.csv in [\d.]+ s\n$/),
  });
});

it('is quiet in a pipe', async () => {
  const { printed } = replaceStreams();
  await save('notes', 'a.csv');
  expect(printed).toEqual({ stdout: '', stderr: '' });
});

it('ends with status 1 and no file at Ctrl-C', async () => {
  const stall = faults().hang('coprocessor', { skip: 5 });
  const { child, ended } = world.spawn(['export', 'notes', '-o', 'a.parquet']);
  await until(() => expect(stall.hits).toBe(1));
  expect(readdirSync(world.folder)).toEqual([expect.stringMatching(/^\..*partial$/)]);
  child.kill('SIGINT');
  expect(await ended).toEqual({ code: 1, stdout: '', stderr: 'tiflight: Cancelled\n' });
  expect(readdirSync(world.folder)).toEqual([]);
});
