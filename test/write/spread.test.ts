import { status } from '@grpc/grpc-js';
import { expect, onTestFinished, test, vi } from 'vitest';
import { kvrpcpb } from '#proto';
import { toHex } from '../../src/codec/bytes.js';
import { physicalIdIn } from '../../src/codec/table-keys.js';
import { gate } from '../kv/support.js';
import { notes } from '../support/gateway.js';
import { senderOf, useFleet } from './fleet.js';
import { useCluster } from './harness.js';

const world = useCluster();
const fleet = useFleet(world, ['a', 'b', 'c'], { retryBudgetMs: 500, longestPauseMs: 2 });

const KEYED = '(id INT PRIMARY KEY, note VARCHAR(40), UNIQUE (note))';
const texts = (rows) => rows.map((row) => row.join('|')).sort();
/** Every upload has keys in every range. */
const dealt = (rows, count) => Array.from({ length: count }, (_, hand) => rows.filter((_, at) => at % count === hand));
const uploadAll = (table, parts, options) =>
  Promise.all(parts.map((rows, at) => [fleet.a, fleet.b][at % 2].upload(table, rows, options)));

/** Gives the keys of the table's rows and indexes that each gateway has prewritten from now on. */
function watchPrewrites() {
  const calls = world.embedded.faults.served('prewrite');
  return () => {
    const sent = calls.flatMap((call) =>
      call.request.mutations.map(({ op, key }) => ({ by: senderOf(call), op, key })),
    );
    const written = sent.filter(({ op, key }) => op !== kvrpcpb.Op.Lock && physicalIdIn(key) > 0);
    return Object.fromEntries(
      [...new Set(written.map(({ by }) => by))].map((name) => [name, written.filter(({ by }) => by === name)]),
    );
  };
}

test.each([
  ['a key and an index', KEYED],
  ['partitions and row ids', '(id INT, note VARCHAR(40), KEY (id)) PARTITION BY HASH (id) PARTITIONS 4'],
])('gateways share an append to a table with %s, and prewrite each key once', async (_, definition) => {
  await world.ddl(`CREATE TABLE t ${definition}`);
  const uploads = await uploadAll('t', [...dealt(notes(450), 3), []]);
  const prewrites = watchPrewrites();
  expect(await fleet.commit('t', uploads)).toMatchObject({ rows: 450 });
  expect(await world.checkedRows('t')).toEqual(texts(notes(450)));
  const shares = Object.values(prewrites());
  expect(shares.map(({ length }) => length > 240 && length < 360)).toEqual([true, true, true]);
  expect([shares.flat().length, new Set(shares.flat().map(({ key }) => toHex(key))).size]).toEqual([900, 900]);
  expect(fleet.spooledBytes()).toBe(0);
});

test('an overwrite deletes what is stored in every range, unless it fails', async () => {
  await world.ddl(`CREATE TABLE t ${KEYED}`);
  await fleet.commit('t', await uploadAll('t', [notes(300)]));
  const fresh = notes(150, 0, 200).map(([id]) => [id, `note ${id - 100}`]);
  const spoilt = await uploadAll('t', [fresh, [[250, 'again']]]);
  expect((await fleet.commit('t', spoilt, { overwrite: true })).details).toMatch(/1062.*'250'.*rows 51 and 151/);
  await fleet.a.action('DiscardUploads', { uploads: spoilt });
  expect(await world.checkedRows('t')).toEqual(texts(notes(300)));
  const prewrites = watchPrewrites();
  expect(await fleet.commit('t', await uploadAll('t', dealt(fresh, 2)), { overwrite: true })).toMatchObject({
    rows: 150,
  });
  expect(Object.keys(prewrites())).toHaveLength(3);
  expect(await world.checkedRows('t')).toEqual(texts(fresh));
});

test('a duplicate in any share is error 1062, with its values and rows', async () => {
  await world.ddl(`CREATE TABLE t ${KEYED}`);
  await fleet.commit('t', await uploadAll('t', [[[900, 'stored']]]));
  const [bulk] = await uploadAll('t', [notes(200)]);
  for (const [row, message] of [
    [[199, 'x'], "'199' for key 't.PRIMARY': rows 200 and 201"],
    [[500, 'note 0'], "'note 0' for key 't.note': rows 1 and 201"],
    [[500, 'note 99'], "'note 99' for key 't.note': rows 100 and 201"],
    [[900, 'x'], "'900' for key 't.PRIMARY': row 201 repeats a stored row"],
    [[500, 'stored'], "'stored' for key 't.note': row 201 repeats a stored row"],
  ]) {
    const last = await fleet.c.upload('t', [row]);
    const { code, details } = await fleet.commit('t', [bulk, last]);
    expect([code, details]).toEqual([
      status.ALREADY_EXISTS,
      expect.stringContaining(`1062: Duplicate entry ${message}`),
    ]);
    expect(world.embedded.data.locks()).toEqual([]);
    await fleet.a.action('DiscardUploads', { uploads: [last] });
  }
  await fleet.a.action('DiscardUploads', { uploads: [bulk] });
  expect([await world.checkedRows('t'), fleet.spooledBytes()]).toEqual([['900|stored'], 0]);
});

test('the primary commits only after the last share has been acknowledged', async () => {
  await world.ddl(`CREATE TABLE t ${KEYED}`);
  const { faults, data } = world.embedded;
  const uploads = await uploadAll('t', [notes(200)]);
  const held = gate();
  faults.before('prewrite', () => held.opened, { when: (call) => senderOf(call) === 'c' });
  const locksAtCommit = [];
  faults.before('commit', () => locksAtCommit.push(data.locks().length), {
    when: ({ request }) => physicalIdIn(request.keys[0]) > 0,
  });
  const committed = fleet.commit('t', uploads);
  await vi.waitUntil(() => data.locks().length > 200, 20_000);
  await fleet.a.action('ListGateways');
  held.open();
  // With the primary and the receipt.
  expect([(await committed).rows, locksAtCommit]).toEqual([200, [402]]);
});

test('an append that loses a race starts again in all shares', async () => {
  await world.ddl(`CREATE TABLE t ${KEYED}`);
  const { faults, data } = world.embedded;
  const uploads = await uploadAll('t', [notes(200)]);
  const when = (call) => senderOf(call) === 'c';
  const race = faults.before('prewrite', ({ request }) => data.commit([{ key: request.mutations[0].key }]), { when });
  expect([(await fleet.commit('t', uploads)).rows, race.hits]).toEqual([200, 1]);
  expect(await world.checkedRows('t')).toEqual(texts(notes(200)));
});

test('other modes, small jobs and uploads that peers cannot reach stay on one gateway', async () => {
  await world.ddl(`CREATE TABLE t ${KEYED}`);
  const prewrites = watchPrewrites();
  await fleet.commit('t', await uploadAll('t', [notes(10)]));
  await fleet.commit('t', await uploadAll('t', [notes(150)], { on_duplicate: 'ignore' }));
  await fleet.commit('t', await uploadAll('t', [notes(150, 0, 150)], { deduplicate: 'true' }));
  const unknown = await fleet.start('unknown');
  onTestFinished(unknown.close);
  await unknown.gateway.addPeers([fleet.a.address, fleet.b.address]);
  await unknown.commit('t', [await unknown.upload('t', notes(150, 0, 300))]);
  expect(Object.keys(prewrites())).toEqual(['a', 'unknown']);
  expect(await world.checkedRows('t')).toEqual(texts(notes(450)));
});

test('a gateway that dies with its keys locked fails the job, and the coordinator clears its range', async () => {
  await world.ddl(`CREATE TABLE t ${KEYED}`);
  const uploads = await uploadAll('t', [notes(200)]);
  const kill = (_, { regionError }) => regionError ?? fleet.cutOff('c');
  world.embedded.faults.after('prewrite', kill, { when: (call) => senderOf(call) === 'c', times: Infinity });
  const { code, details } = await fleet.commit('t', uploads);
  expect([code, details]).toEqual([status.ABORTED, expect.stringMatching(/had a share.*Nothing was written/)]);
  expect([world.embedded.data.locks(), await world.checkedRows('t')]).toEqual([[], []]);
});
