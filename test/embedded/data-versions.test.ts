// What TiKV says of a region's data version. With TIFLIGHT_RECORD=1 and a real cluster, this makes its recording anew.
import { expect, test } from 'vitest';
import { kvrpcpb } from '#proto';
import { fromLong, toUint64 } from '../../src/codec/long.js';
import { TIKV } from '../../src/kv/protocol.js';
import { DAG_REQUEST } from '../../src/kv/read/coprocessor.js';
import { row, scanPlan } from '../kv/support.js';
import { expectAsRecorded } from './recorder.js';

/** Versions differ from run to run, so an answer tells only how its version compares with the one before. */
async function observe({ key, send, now }) {
  const all = { start: key(0), end: key(1000) };
  const answers = [];
  let last = 0n;

  const ask = async (name, { ts, range = all, ifMatch = last, ...fields } = {}) => {
    const reply = await send(TIKV.coprocessor, range.start, {
      tp: DAG_REQUEST,
      data: scanPlan(),
      startTs: toUint64(ts ?? (await now())),
      ranges: [range],
      isCacheEnabled: true,
      cacheIfMatchVersion: toUint64(ifMatch),
      ...fields,
    });
    const version = fromLong(reply.cacheLastVersion);
    const { isCacheHit, canBeCached } = reply;
    const change = version === 0n ? 'none' : version === last ? 'same' : version > last ? 'higher' : 'lower';
    answers.push({
      name,
      isCacheHit,
      canBeCached,
      change,
      hasData: reply.data.length > 0,
      isLocked: Boolean(reply.locked),
    });
    if (version > 0n) last = version;
  };
  const scan = async (name, ts, range = all) => {
    const context = { isolationLevel: kvrpcpb.IsolationLevel.RCCheckTS };
    const request = {
      context,
      startKey: range.start,
      endKey: range.end,
      limit: 1000,
      version: toUint64(ts ?? (await now())),
    };
    const { error, pairs } = await send(TIKV.scan, range.start, request);
    const refusal = error ?? pairs.find((pair) => pair.error)?.error;
    answers.push({ name, rows: refusal ? null : pairs.length, conflict: refusal?.conflict?.reason ?? null });
  };
  const prewrite = async (handles, op = kvrpcpb.Op.Put) => {
    const startVersion = toUint64(await now());
    const keys = handles.map(key);
    const mutations = keys.map((it) => ({ op, key: it, value: op === kvrpcpb.Op.Put ? row('text') : undefined }));
    const request = { mutations, primaryLock: keys[0], startVersion, lockTtl: toUint64(60_000) };
    expect((await send(TIKV.prewrite, keys[0], request)).errors).toEqual([]);
    return {
      startVersion,
      commit: async () => send(TIKV.commit, keys[0], { keys, startVersion, commitVersion: toUint64(await now()) }),
      rollBack: () => send(TIKV.batchRollback, keys[0], { keys, startVersion }),
    };
  };

  await (await prewrite(Array.from({ length: 100 }, (_, at) => at))).commit();
  await ask('a first read');
  await ask('the same again');
  await ask('another range', { range: { start: key(5), end: key(9) } });
  await ask('another version', { ifMatch: 1n });
  await scan('KvScan of settled rows');

  const early = await now();
  const update = await prewrite([90]);
  await ask('a lock in the way');
  await ask('a lock that is passed', { ifMatch: 1n, context: { resolvedLocks: [update.startVersion] } });
  await ask('a lock newer than the read', { ts: early, ifMatch: 1n });
  await scan('KvScan over a lock');
  await scan('KvScan over a newer lock', early);
  await scan('KvScan beside a lock', undefined, { start: key(0), end: key(50) });
  await update.commit();
  await ask('after a commit');
  await ask('an old timestamp with the new version', { ts: early });
  await ask('a row newer than the read', { ts: early, ifMatch: 1n });
  await ask('a page before that row', { ts: early, ifMatch: 1n, pagingSize: toUint64(32) });
  await scan('KvScan over a newer row', early);

  for (const [name, handle, op] of [
    ['insert', 500, kvrpcpb.Op.Put],
    ['delete', 99, kvrpcpb.Op.Del],
  ]) {
    const before = await now();
    await (await prewrite([handle], op)).commit();
    await ask(`a newer ${name}`, { ts: before });
    await scan(`KvScan over a newer ${name}`, before);
  }
  const undone = await prewrite([600]);
  await ask('a newer lock on a key with no row', { ts: fromLong(undone.startVersion) - 1n });
  await scan('KvScan over a lock on a key with no row');
  await undone.rollBack();
  await ask('after a rollback');

  await send(TIKV.splitRegion, key(50), { splitKeys: [key(50)] });
  await ask('the part that keeps its id after a split', { range: { start: key(50), end: all.end } });
  await ask('the new part', { range: { start: all.start, end: key(50) } });
  return answers;
}

test('data versions and RCCheckTS answer as on TiKV', () => expectAsRecorded('wire/data-versions.jsonl.gz', observe));
