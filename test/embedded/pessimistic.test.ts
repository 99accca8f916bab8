// Pessimistic locks and one-phase commit on the wire. With TIFLIGHT_RECORD=1 and a real cluster, this makes its recording anew.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { kvrpcpb } from '#proto';
import { toInt64, toUint64 } from '../../src/codec/long.js';
import { TIKV } from '../../src/kv/protocol.js';
import { row } from '../kv/support.js';
import { expectAsRecorded } from './recorder.js';

const { Op, Assertion } = kvrpcpb;
const [SKIP, CHECK, CONSTRAINT] = [0, 1, 2];

const kindOf = ({ errors: [error] }) => {
  const kind = ['deadlock', 'conflict', 'locked', 'alreadyExist', 'assertionFailed'].find((name) => error?.[name]);
  return kind ?? (error ? /PessimisticLockNotFound|LockTypeNotMatch/.exec(error.abort)?.[0] : 'ok');
};

async function observe({ key, send, now }) {
  const answers = [];
  const note = (name, answer) => answers.push({ name, answer });
  const begin = async (first) => {
    const startVersion = toUint64(await now());
    const fields = { startVersion, primaryLock: key(first), lockTtl: toUint64(20_000) };
    const forUpdateTs = async (isFresh) => (isFresh ? toUint64(await now()) : startVersion);
    return {
      startVersion,
      lock: async (handles, { isFresh = false, wait = -1 } = {}) => {
        const mutations = handles.map((handle) => ({ op: Op.PessimisticLock, key: key(handle) }));
        const timing = { forUpdateTs: await forUpdateTs(isFresh), waitTimeout: toInt64(wait) };
        return kindOf(await send(TIKV.pessimisticLock, key(first), { ...fields, mutations, ...timing }));
      },
      unlock: (handles) =>
        send(TIKV.pessimisticRollback, key(first), {
          startVersion,
          forUpdateTs: toUint64(2n ** 64n - 1n),
          keys: handles.map(key),
        }),
      prewrite: async (handle, action, mutation = {}, more = {}) => {
        const pessimistic =
          action === undefined ? {} : { forUpdateTs: await forUpdateTs(true), pessimisticActions: [action] };
        const mutations = [{ op: Op.Put, key: key(handle), value: row('text'), ...mutation }];
        return send(TIKV.prewrite, key(first), { ...fields, mutations, assertionLevel: 2, ...pessimistic, ...more });
      },
      commit: async (handles) =>
        send(TIKV.commit, key(first), { startVersion, keys: handles.map(key), commitVersion: toUint64(await now()) }),
      rollBack: (handles) => send(TIKV.batchRollback, key(first), { startVersion, keys: handles.map(key) }),
    };
  };
  const write = async (handle) => {
    const writer = await begin(handle);
    expect(kindOf(await writer.prewrite(handle))).toBe('ok');
    await writer.commit([handle]);
  };
  const isStored = async (handle) =>
    (await send(TIKV.get, key(handle), { key: key(handle), version: toUint64(await now()) })).value.length > 0;

  const a = await begin(1);
  await write(2);
  note('a lock on a row that has changed', await a.lock([1, 2]));
  const b = await begin(1);
  note('its other key was left free', await b.lock([1]));
  note("a lock on another's key", await a.lock([1, 2], { isFresh: true }));
  await b.unlock([1]);
  note('at a later timestamp', await a.lock([1, 2], { isFresh: true }));
  note('the same again', await a.lock([1, 2], { isFresh: true }));
  note('a read passes it', await isStored(2));
  note('an optimistic prewrite meets it', kindOf(await b.prewrite(1)));
  note(
    'an insert over a row, asserting that there is none',
    kindOf(await a.prewrite(2, CHECK, { op: Op.Insert, assertion: Assertion.NotExist })),
  );
  note('the same without the assertion', kindOf(await a.prewrite(2, CHECK, { op: Op.Insert })));
  await write(3);
  note('an unlocked key that has changed, checked', kindOf(await a.prewrite(3, CONSTRAINT)));
  note('the same, unchecked', kindOf(await a.prewrite(3, SKIP)));
  note('a lost lock', kindOf(await a.prewrite(4, CHECK)));
  await write(5);
  note('a lost lock, and a write since', kindOf(await a.prewrite(5, CHECK)));
  await a.rollBack([1, 2, 3, 4]);

  const [c, d] = [await begin(10), await begin(11)];
  await Promise.all([c.lock([10]), d.lock([11])]);
  note('a wait that runs out', await c.lock([11], { wait: 20 }));
  const waiting = c.lock([11], { wait: 1000 });
  await sleep(200);
  note('a wait that would close a cycle', await d.lock([10], { wait: 1000 }));
  await d.unlock([11]);
  // TiKV wakes a waiter with a conflict, which the client answers by asking again.
  note('the waiter afterwards', (await waiting) === 'conflict' ? await c.lock([11], { isFresh: true }) : await waiting);
  await c.unlock([10, 11]);

  for (const [name, handle, room] of [
    ['one phase', 20, 60_000n << 18n],
    ['one phase, too late', 21, 1n],
  ]) {
    const writer = await begin(handle);
    await isStored(handle);
    const limits = { tryOnePc: true, maxCommitTs: writer.startVersion.add(toUint64(room)) };
    const replies = [
      await writer.prewrite(handle, undefined, {}, limits),
      await writer.prewrite(handle, undefined, {}, limits),
    ];
    note(
      name,
      replies.map((reply) => [kindOf(reply), reply.onePcCommitTs.gt(writer.startVersion)]),
    );
    note('the same timestamp when it is sent again', replies[0].onePcCommitTs.eq(replies[1].onePcCommitTs));
    note('its row', await isStored(handle));
    if (replies[0].onePcCommitTs.isZero()) await writer.rollBack([handle]);
  }
  return answers;
}

test('pessimistic locks and one-phase commits answer as on TiKV', () =>
  expectAsRecorded('wire/pessimistic.jsonl.gz', observe));
