import fc from 'fast-check';
import { expect, it } from 'vitest';
import { kvrpcpb } from '#proto';
import { toUint64 } from '../../src/codec/long.js';
import { Batch } from '../../src/kv/commit/batch.js';
import { MutationWriter } from '../../src/kv/commit/batches.js';
import { COMMIT_KEYS, PREWRITE } from '../../src/kv/commit/prewrite-request.js';
import { checkRequest } from '../../src/kv/routing/request-checks.js';

const { Op, Assertion, CommitRequest, PrewriteRequest } = kvrpcpb;
const OPS = { put: Op.Put, insert: Op.Insert, delete: Op.Del, lock: Op.Lock };
const FIELDS = { primaryLock: Buffer.from('primary'), startVersion: toUint64(7), context: { regionId: 3 } };
const filled = (...lengths) => fc.constantFrom(...lengths).map((length) => Buffer.alloc(length, length));

const batchOf = (mutations) => mutations.reduce((writer, it) => writer.addMutation(it), new MutationWriter()).take();

/** Whether the generated code reads from `bytes` what it would write for `request`. */
const isEncodingOf = (type, bytes, request) =>
  Buffer.compare(type.encode(type.decode(bytes)).finish(), type.encode(request).finish()) === 0;

it('encodes any slice of a batch as the generated code would', () => {
  const mutation = fc.record({
    op: fc.constantFrom(...Object.keys(OPS)),
    key: filled(1, 19, 119, 121, 123, 124, 127, 128, 7000),
    value: filled(0, 1, 100, 127, 128, 16_383, 16_384, 2 ** 21),
    assertion: fc.constantFrom(undefined, 'exists'),
  });
  const property = fc.property(fc.array(mutation, { minLength: 1, maxLength: 4 }), fc.nat(3), (all, skipped) => {
    const from = skipped % all.length;
    const batch = batchOf(all).slice(from);
    const mutations = all.slice(from).map(({ op, key, value, assertion }) => ({
      op: OPS[op],
      key,
      value: op === 'put' || op === 'insert' ? value : undefined,
      assertion: assertion && Assertion.Exist,
    }));
    const asserting = mutations.map((it) => (it.op === Op.Insert ? { ...it, assertion: Assertion.NotExist } : it));
    const keys = mutations.map(({ key }) => key);
    const prewrite = (mutations) => PREWRITE.request.encode({ ...FIELDS, mutations }).finish();
    const named = Batch.ofKeys(batch.keys());
    return (
      isEncodingOf(PrewriteRequest, prewrite(batch), { ...FIELDS, mutations }) &&
      isEncodingOf(PrewriteRequest, prewrite(batch.assertingInserts()), { ...FIELDS, mutations: asserting }) &&
      isEncodingOf(CommitRequest, COMMIT_KEYS.request.encode({ ...FIELDS, keys: named }).finish(), {
        ...FIELDS,
        keys,
      }) &&
      [named, batch.assertingInserts()].every((it) => keys.every((key, at) => key.equals(it.keyAt(at))))
    );
  });
  expect(fc.check(property, { seed: 1, numRuns: 150 }).counterexample).toBeNull();
});

it('sends a batch only if its keys ascend', () => {
  const key = fc.array(fc.constantFrom(0, 128), { minLength: 1, maxLength: 10 }).map((bytes) => Buffer.from(bytes));
  const property = fc.property(fc.array(key, { minLength: 1, maxLength: 5 }), fc.nat(2), (given, order) => {
    const keys = [given, given.toSorted(Buffer.compare), [...given, given[0]].sort(Buffer.compare)][order];
    const mutations = batchOf(keys.map((key) => ({ op: 'put', key, value: key })));
    const ascends = keys.every((key, at) => at === 0 || Buffer.compare(keys[at - 1], key) < 0);
    for (const send of [
      () => checkRequest(PREWRITE.path, { ...FIELDS, mutations }),
      () => checkRequest(COMMIT_KEYS.path, { ...FIELDS, keys: Batch.ofKeys(mutations.keys()) }),
    ]) {
      if (ascends) send();
      else expect(send).toThrow('twice or out of order');
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
