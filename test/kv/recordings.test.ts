import { describe, expect, it } from 'vitest';
import { kvrpcpb } from '#proto';
import { toHex } from '../../src/codec/bytes.js';
import { EntryTooLargeError, fromKeyError } from '../../src/kv/errors.js';
import { locksAmong, parseLock } from '../../src/kv/locks/lock.js';
import { judgeSecondaries, parseStatus } from '../../src/kv/locks/status.js';
import { checkHeader } from '../../src/kv/pd/leader.js';
import { firstTimestamp } from '../../src/kv/pd/timestamps.js';
import { PD, TIKV } from '../../src/kv/protocol.js';
import { parsePage, resumeKey } from '../../src/kv/read/coprocessor.js';
import { locksOfPairs } from '../../src/kv/read/snapshot.js';
import { contains, rangesFrom } from '../../src/kv/routing/ranges.js';
import { remedyFor } from '../../src/kv/routing/region-errors.js';
import { fromHex, readRecording } from '../support/recordings.js';

const scenarios = readRecording('wire/transactions.jsonl.gz');
const rpcs = [...Object.values(PD), ...Object.values(TIKV)];

/** What real servers sent, through the client's own decoders. */
function step(id, index) {
  const recorded = scenarios.find((scenario) => scenario.id === id).steps[index];
  const rpc = rpcs.find(({ path }) => path === recorded.rpc);
  const request = rpc.request.decode(fromHex(recorded.request_hex));
  return { request, response: rpc.response.decode(fromHex(recorded.response_hex)) };
}

function statusAt(id, index) {
  const { request, response } = step(id, index);
  return parseStatus(response, {
    startTs: request.lockTs.toBigInt(),
    now: request.currentTs.toBigInt(),
    aboutPessimisticLock: request.resolvingPessimisticLock,
    forceSyncCommit: request.forceSyncCommit,
  });
}

describe("a primary's recorded answer", () => {
  const rolledBack = { state: 'decided', commitTs: 0n };

  it.each([
    ['force-decision', 2, { state: 'decided', commitTs: 20n }],
    ['force-decision', 4, rolledBack],
    ['force-decision', 6, rolledBack],
    ['force-decision', 7, rolledBack],
    ['ttl-expiry', 1, { state: 'alive', remainingMs: 1 }],
    ['ttl-expiry', 2, rolledBack],
    ['ttl-zero', 2, { state: 'alive' }],
    ['ttl-zero', 3, rolledBack],
    ['min-commit-ts-push', 4, { state: 'pushed' }],
    ['status-of-missing-primary', 1, { state: 'unwritten' }],
    ['pessimistic-lock-expired', 2, { state: 'stale-lock' }],
    ['pessimistic-lock-expired', 3, { state: 'stale-lock' }],
    ['async-commit-complete', 11, { state: 'ask-secondaries' }],
    ['async-commit-fallen-back', 10, rolledBack],
  ])('in %s, step %i', (id, index, expected) => {
    expect(statusAt(id, index)).toMatchObject(expected);
  });

  it('is no verdict if it is an error', () => {
    expect(() => statusAt('primary-mismatch', 1)).toThrow(/refused/);
    expect(() => statusAt('key-outside-region', 14)).toThrow(/is out of/);
  });
});

describe('recorded secondaries', () => {
  const primary = parseLock(step('async-commit-complete', 11).response.lockInfo);

  it.each([
    ['async-commit-complete', 12, 471379779569319940n],
    ['async-commit-complete', 14, 471379779569319940n],
    ['async-commit-missing-secondary', 5, 0n],
    ['async-commit-fallen-back', 6, undefined],
  ])('in %s, step %i', async (id, index, expected) => {
    const { request, response } = step(id, index);
    expect(await judgeSecondaries(primary, [{ keys: request.keys, response }])).toBe(expected);
  });
});

describe('recorded errors', () => {
  it('classifies every key error of a prewrite', () => {
    const codes = { already_exist: 1062, conflict: 9007, assertion_failed: 8141, abort: undefined };
    const seen = new Set();
    for (const { id, steps } of scenarios) {
      for (const [index, { rpc, response }] of steps.entries()) {
        if (rpc !== TIKV.prewrite.path || !response?.errors) continue;
        const { errors } = step(id, index).response;
        const kind = Object.keys(codes).find((name) => name in response.errors[0]);
        seen.add(kind);
        const isRolledBack = errors[0].conflict?.reason === kvrpcpb.WriteConflict.Reason.SelfRolledBack;
        if (kind) expect(fromKeyError(errors[0]).mysqlCode).toBe(isRolledBack ? 8022 : codes[kind]);
        else expect(locksAmong(errors).map(({ key }) => toHex(key))).toEqual(response.errors.map((e) => e.locked.key));
      }
    }
    expect(seen.size).toBe(5);
  });

  it('finds locks and failures in place of pairs', () => {
    for (const index of [5, 6]) {
      const locks = locksOfPairs(step('reads-meet-locks', index).response);
      expect(locks.map(({ startTs, ttlMs }) => [startTs, ttlMs])).toEqual(Array(3).fill([30n, 3000]));
    }
    for (const index of [4, 5]) expect(() => locksOfPairs(step('key-outside-region', index).response)).toThrow();
  });

  it('takes a commit without its lock for a rollback', () => {
    expect(fromKeyError(step('commit-without-lock', 2).response.error).kind).toBe('conflict');
  });

  it('learns the regions after a split', () => {
    const { request, response } = step('split-and-stale-epoch', 3);
    const { current } = remedyFor(response.regionError, 1n);
    expect(current.filter((region) => contains(region, request.key))).toMatchObject([
      { version: 73n, leaderStoreId: 1n },
    ]);
  });

  it('reacts to the other region errors', () => {
    const remedyAt = (id, index) => remedyFor(step(id, index).response.regionError, 1n);
    const actions = [0, 1, 2, 3, 4].map((index) => remedyAt('wrong-region-store-or-peer', index).action);
    expect(actions).toEqual(['relocate', 'relocate', 'relocate', 'redial', 'relocate']);
    expect(() => remedyAt('raft-entry-too-large', 0)).toThrow(EntryTooLargeError);
  });
});

describe('recorded answers of PD', () => {
  it('gives a batch the timestamps that follow the one before', () => {
    expect(firstTimestamp(step('pd-tso', 1).response)).toBe((1798171157895n << 18n) + 4n);
    expect(firstTimestamp(step('pd-tso', 2).response)).toBe((1798171157895n << 18n) + 5n);
  });

  it('sees an error in the header', () => {
    expect(checkHeader(step('pd-members-and-stores', 2).response, 'pd').store.address).toMatch(/:\d+$/);
    expect(() => checkHeader(step('pd-members-and-stores', 3).response, 'pd')).toThrow(/invalid store ID/);
  });
});

describe('recorded pages', () => {
  const cases = readRecording('wire/coprocessor.jsonl.gz');
  const rangeOf = ([start, end]) => ({ start: fromHex(start), end: fromHex(end) });

  it('reads the encoding or the failure of every one', () => {
    for (const { response, response_json: json, other_error: otherError } of cases) {
      const parse = () => parsePage({ data: fromHex(response), otherError });
      if (otherError) expect(parse).toThrow(otherError);
      else if (json.error) {
        const mysqlCode = json.error.code === 10_000 ? 1105 : json.error.code;
        expect(parse).toThrow(expect.objectContaining({ message: json.error.msg, mysqlCode }));
      } else expect(parse().encoding).toBe((json.encode_type ?? 'TypeDefault') === 'TypeDefault' ? 'datum' : 'chunk');
    }
  });

  it('resumes each forward scan where its recording did', () => {
    const paged = cases.filter(({ id, note }) => id.startsWith('made-paging') && !note.includes('backwards'));
    expect(paged.length).toBeGreaterThan(30);
    for (const { id, ranges, range } of paged) {
      const nextId = id.replace(/\d+$/, (page) => Number(page) + 1);
      const sent = ranges.map(rangeOf);
      const rest = rangesFrom(sent, resumeKey({ range: range && rangeOf(range) }, sent));
      expect(rest).toEqual(paged.find((other) => other.id === nextId)?.ranges.map(rangeOf) ?? []);
    }
  });
});
