import { describe, expect, test } from 'vitest';
import { kvrpcpb } from '#proto';
import { toUint64 } from '../../src/codec/long.js';
import { TIKV } from '../../src/kv/protocol.js';
import { runTransaction } from '../../src/kv/small-transaction.js';
import { physicalMs } from '../../src/kv/timestamp.js';
import { useCluster } from '../write/harness.js';
import { useStatements } from '../write/statements.js';
import { ALL_ROWS, collect, eventually, key, put, setUp } from './support.js';

const LOCK_CALLS = ['checkTxnStatus', 'resolveLock', 'pessimisticRollback'];
const SHARED_LOCK = 7;
const FUTURE_LOCK = 23;

const holder = (startTs, primary, lockType, lockTtl) => ({
  key: key(1),
  primaryLock: key(primary),
  lockVersion: toUint64(startTs),
  lockForUpdateTs: toUint64(startTs),
  lockTtl: toUint64(lockTtl),
  lockType,
});
/** As TiKV 8.5.7's `SharedLocks::into_lock_info` makes it: a key, a type and the holders, and no more. */
const wrapper = (...sharedLockInfos) => ({ key: key(1), lockType: SHARED_LOCK, sharedLockInfos });
const ofRows = { when: ({ request }) => request.mutations[0].op !== kvrpcpb.Op.Lock };
const longAgo = (embedded, ms = 100_000n) => embedded.data.timestamp() - (ms << 18n);
const timestampsIn = (calls) => calls.map(({ request }) => (request.startVersion ?? request.lockTs).toBigInt());

describe('a shared lock', () => {
  test('is resolved holder by holder, and the write goes on', async () => {
    const { embedded, faults, write, stored } = await setUp();
    const [first, second] = [longAgo(embedded), longAgo(embedded)];
    const locked = wrapper(
      holder(first, 8, kvrpcpb.Op.PessimisticLock, 3000),
      holder(second, 9, kvrpcpb.Op.Lock, 3000),
    );
    faults.respond('prewrite', { errors: [{ locked }] }, ofRows);
    const [asked, resolved, dropped] = LOCK_CALLS.map((rpc) => faults.served(rpc));
    await write([put(1)]);
    expect(stored()).toEqual(['new']);
    expect([asked, resolved.slice(0, -1), dropped].map(timestampsIn)).toEqual([[first, second], [second], [first]]);
  });

  test('is left alone while its holder lives', async () => {
    const { embedded, faults, write, lock, stored } = await setUp();
    const startTs = embedded.data.timestamp();
    const theirs = await lock([9]);
    faults.respond('prewrite', { errors: [{ locked: wrapper(holder(theirs.startTs, 9, 2, 60_000)) }] }, ofRows);
    await expect(write([put(1)], { startTs })).rejects.toMatchObject({ mysqlCode: 9007 });
    expect([stored(), embedded.data.locks().length]).toEqual([[], 1]);
  });

  test('is swept holder by holder, past locks that are unknown', async () => {
    const { embedded, faults, cluster } = await setUp();
    const startTs = longAgo(embedded);
    const locks = [holder(startTs - 1n, 7, FUTURE_LOCK, 1), wrapper(holder(startTs, 9, kvrpcpb.Op.Lock, 3000))];
    faults.respond('scanLock', { locks });
    expect((await cluster.sweepLocks({ ranges: [ALL_ROWS] })).fates).toEqual(new Map([[startTs, 'rolled-back']]));
  });
});

describe.each([
  ['of an unknown type', holder(5n, 9, FUTURE_LOCK, 1)],
  ['that is shared by nobody', wrapper()],
  ['that is shared with an unknown type', wrapper(holder(5n, 9, FUTURE_LOCK, 1))],
  ['without a timestamp', holder(0n, 9, kvrpcpb.Op.Put, 1)],
  ['without a primary', { ...holder(5n, 9, kvrpcpb.Op.Put, 1), primaryLock: undefined }],
])('a lock %s', (_, locked) => {
  test('leaves reads and writes to TiDB, and is not touched', async () => {
    const { embedded, faults, latest, pages, write, stored } = await setUp();
    const refusal = { kind: 'needs-tidb', message: expect.stringContaining('does not know') };
    faults.respond('get', { error: { locked } });
    faults.respond('coprocessor', { locked });
    await expect(latest().get(key(1))).rejects.toMatchObject(refusal);
    await expect(collect(pages())).rejects.toMatchObject(refusal);
    expect(LOCK_CALLS.map((rpc) => faults.count(rpc))).toEqual([0, 0, 0]);
    faults.respond('prewrite', { errors: [{ locked }] }, ofRows);
    await expect(write([put(1)])).rejects.toMatchObject(refusal);
    expect([stored(), embedded.data.locks()]).toEqual([[], []]);
  });
});

test.each([
  ['resolveLock', { keys: [key(1)] }, 'timestamp'],
  ['resolveLock', { keys: [key(1)], startVersion: toUint64(0) }, 'timestamp'],
  ['commit', { keys: [key(1)], commitVersion: toUint64(5) }, 'timestamp'],
  ['batchRollback', { keys: [key(1)] }, 'timestamp'],
  ['pessimisticRollback', { keys: [key(1)] }, 'timestamp'],
  ['checkSecondaryLocks', { keys: [key(1)] }, 'timestamp'],
  ['checkTxnStatus', { primaryKey: key(1) }, 'timestamp'],
  ['checkTxnStatus', { lockTs: toUint64(5), primaryKey: Buffer.of() }, 'primary'],
  ['heartBeat', { startVersion: toUint64(5) }, 'primary'],
  ['prewrite', { startVersion: toUint64(5), mutations: [{ key: key(1) }] }, 'primary'],
])('%s never leaves without its transaction (%#)', async (rpc, request, missing) => {
  const { cluster, faults } = await setUp();
  const { router } = cluster.services;
  const call = { key: key(1), backoff: router.backoff(), request: () => request };
  await expect(router.send(TIKV[rpc], call)).rejects.toThrow(`without a ${missing}`);
  expect(faults.count(rpc)).toBe(0);
});

describe('TiKV is told the time', () => {
  test('not for a lock that lives', async () => {
    const { faults, lock, latest } = await setUp();
    const { startTs } = await lock([1], { minCommitTs: toUint64(1) });
    const asked = faults.served('checkTxnStatus');
    expect(await latest().get(key(1))).toBeUndefined();
    expect(asked.map(({ request }) => request.currentTs.toBigInt())).toEqual([startTs]);
  });

  test('for a primary that has expired before the lock that was met', async () => {
    const { embedded, lock, write, stored } = await setUp();
    const startTs = longAgo(embedded);
    await lock([9], { startTs, ttl: 1000 });
    await lock([1], { startTs, ttl: 900_000, primaryLock: key(9) });
    await write([put(1)]);
    expect(stored()).toEqual(['new']);
  });
});

describe('locks', () => {
  const world = useCluster({ onePhaseKeys: 0 });
  const connect = useStatements(world);
  /** What was left of it when the first lock was sent. The time in flight counts against it. */
  async function lifeOfLocks(embedded, work) {
    let lifeMs;
    embedded.faults.before('prewrite', ({ request: { startVersion, lockTtl } }) => {
      lifeMs = physicalMs(startVersion.toBigInt()) + lockTtl.toNumber() - physicalMs(embedded.data.timestamp());
    });
    await work();
    return lifeMs;
  }

  test('of a counter or a small write live 3 s, and those of a large write a minute', async () => {
    const { embedded, services } = world;
    await world.ddl('CREATE TABLE t (id INT PRIMARY KEY, v LONGTEXT)');
    const raise = () => runTransaction(services.cluster, async () => ({ mutations: [put(1)] }));
    expect(await lifeOfLocks(embedded, raise)).toBeLessThan(3100);
    expect(await lifeOfLocks(embedded, () => connect()("INSERT INTO t VALUES (1, 'a')"))).toBeLessThan(3100);
    const large = `INSERT INTO t VALUES (2, '${'a'.repeat(300_000)}')`;
    expect(await lifeOfLocks(embedded, () => connect()(large))).toBeGreaterThan(30_000);
  });

  test('of a small write are kept alive in time', async () => {
    const { faults, write } = await setUp({ limits: { heartbeatMs: 600_000 } });
    const beforeCommit = () => eventually(() => expect(faults.count('heartBeat')).toBeGreaterThan(0));
    await expect(write([put(1)], { isSmall: true, beforeCommit })).resolves.toBeGreaterThan(0n);
  });

  test('of an unknown type refuse a statement, but fail a COMMIT, which TiDB could not repeat', async () => {
    await world.ddl('CREATE TABLE t (id INT PRIMARY KEY)');
    const errors = [{ locked: holder(5n, 9, FUTURE_LOCK, 1) }];
    world.embedded.faults.respond('prewrite', { errors }, { ...ofRows, times: 2 });
    const insert = 'INSERT INTO t VALUES (1)';
    await expect(connect()(insert)).rejects.toMatchObject({ kind: 'unsupported' });
    await expect(connect()('BEGIN', insert, 'COMMIT')).rejects.toMatchObject({ kind: 'conflict' });
    expect(await world.rows('t')).toEqual([]);
  });
});
