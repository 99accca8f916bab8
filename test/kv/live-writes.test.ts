// A commit beside an application: one phase, readers that push it back, and locks that it must not sit on.
import { describe, expect, test } from 'vitest';
import { toUint64 } from '../../src/codec/long.js';
import { isLostRace } from '../../src/kv/errors.js';
import { key, put, setUp } from './support.js';

const ONE_PHASE = { limits: { onePhaseKeys: 10 } };
const SMALL = { isSmall: true };
const FENCE = Buffer.from('m-fence');
const CALLS = ['prewrite', 'commit', 'resolveLock'];

describe('a small write in one region', () => {
  test('is one call, at the timestamp after the one that was checked', async () => {
    const { write, faults, stored } = await setUp(ONE_PHASE);
    const checked = [];
    const commitTs = await write([put(1), put(2)], { ...SMALL, beforeCommit: async (ts) => checked.push(ts) });
    expect([CALLS.map((rpc) => faults.count(rpc)), checked, stored()]).toEqual([
      [1, 0, 0],
      [commitTs - 1n],
      ['new', 'new'],
    ]);
  });

  test('takes two phases, and a second check, if the store has served a later read', async () => {
    const { write, faults, stored, latest, embedded } = await setUp(ONE_PHASE);
    const checked = [];
    faults.before('prewrite', () => latest().get(key(1)));
    const commitTs = await write([put(1)], { ...SMALL, beforeCommit: async (ts) => checked.push(ts) });
    expect([CALLS.map((rpc) => faults.count(rpc)), checked.at(-1), stored()]).toEqual([[1, 1, 1], commitTs, ['new']]);
    expect(embedded.data.locks()).toEqual([]);
  });

  test.each([false, true])(
    'is known to have committed when its reply is lost, with a split meanwhile: %s',
    async (splits) => {
      const { write, faults, stored, embedded } = await setUp(ONE_PHASE);
      faults.loseReply('prewrite');
      if (splits) faults.after('prewrite', () => embedded.regions.split(key(2)));
      await write([put(1), put(2)], SMALL);
      expect([stored(), embedded.data.locks()]).toEqual([['new', 'new'], []]);
    },
  );

  test('takes two phases if the region has split', async () => {
    const { write, faults, stored, embedded } = await setUp(ONE_PHASE);
    faults.before('prewrite', () => embedded.regions.split(key(2)));
    await write([put(1), put(2)], SMALL).catch((error) =>
      isLostRace(error) ? write([put(1), put(2)], SMALL) : Promise.reject(error),
    );
    expect([stored(), embedded.data.locks()]).toEqual([['new', 'new'], []]);
  });
});

test('a commit that a reader pushes back during every check goes through behind a fence', async () => {
  const { write, stored, latest, embedded } = await setUp({ rows: 1 });
  const fenced = [];
  const beforeCommit = async () => {
    fenced.push(embedded.data.locks().some((lock) => FENCE.equals(lock.key)));
    await latest().get(key(0));
  };
  await write([put(0)], { beforeCommit, fenceKey: FENCE });
  expect([fenced, stored(), embedded.data.locks()]).toEqual([[false, false, false, true], ['new'], []]);
});

test('a prewrite that has waited for a live lock lets go of its own', async () => {
  const { write, lock, embedded } = await setUp({ splits: [5], limits: { lockPatienceMs: 30 } });
  await lock([9]);
  await expect(write([put(1), put(9)])).rejects.toMatchObject({ mysqlCode: 9007 });
  expect(embedded.data.locks().map((it) => it.key)).toEqual([key(9)]);
});

test.each([
  [0, false, /log backup.*Write less/],
  [60_000, true, /try again/],
])(
  'a commit that is rolled back by force, where %i ms count as long, is worth repeating: %s',
  async (longCommitMs, repeats, text) => {
    const { write, wire, embedded } = await setUp({ limits: { longCommitMs } });
    const beforeCommit = async () => {
      const [{ primaryLock: primaryKey, lockVersion: lockTs }] = embedded.data.locks();
      await wire.toKey(primaryKey, 'checkTxnStatus', { primaryKey, lockTs, currentTs: toUint64(2n ** 64n - 1n) });
    };
    const error = await write([put(1)], { beforeCommit }).catch((reason) => reason);
    expect([isLostRace(error), error.mysqlCode]).toEqual([repeats, 8022]);
    expect(error.message).toMatch(text);
  },
);
