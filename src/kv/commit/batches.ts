import { kvrpcpb } from '#proto';
import { compareBytes, equalBytes } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import { describeKey } from '../errors.js';
import { checkKeyLength } from '../limits.js';
import { contains, orderedRanges } from '../routing/ranges.js';
import type { Mutation, Mutations, Section, Write } from '../types.js';

export const BATCH_BYTES = 1024 * 1024;
const BATCH_KEYS = 4096;

export interface WireMutation {
  op: kvrpcpb.Op;
  key: Uint8Array;
  value?: Uint8Array;
  assertion?: kvrpcpb.Assertion;
}

const OPS = { put: kvrpcpb.Op.Put, insert: kvrpcpb.Op.Insert, delete: kvrpcpb.Op.Del, lock: kvrpcpb.Op.Lock };
const ASSERTIONS = { exists: kvrpcpb.Assertion.Exist, absent: kvrpcpb.Assertion.NotExist };

export const sizeOf = ({ key, value }: WireMutation): number => key.length + (value?.length ?? 0);

function toWire({ op, key, value, assertion }: Mutation): WireMutation {
  return {
    op: OPS[op],
    key,
    value: op === 'delete' || op === 'lock' ? undefined : value,
    assertion: assertion && ASSERTIONS[assertion],
  };
}

/** In two requests, a repeated key does not crash TiKV, but its second write is silently lost. */
function checkKey(key: Uint8Array, previous: Uint8Array | undefined, primary: Uint8Array): void {
  checkKeyLength(key.length);
  if (key.length === 0) throw new TiflightError('internal', 'Refused to write an empty key');
  if ((previous && compareBytes(previous, key) >= 0) || equalBytes(key, primary)) {
    throw new TiflightError('internal', `Refused to write key ${describeKey(key)} twice or out of order`);
  }
}

/** Checks a write's mutations and cuts them into batches, whatever the sizes in which they come. */
export function batchesOf({ mutations, primary }: Write): AsyncGenerator<WireMutation[]> {
  return 'sections' in mutations ? inTurns(mutations.sections, primary) : batchesIn(mutations, primary);
}

/** A batch of each section in turn. Their ranges are what keeps a key from coming twice. */
async function* inTurns(sections: Section[], primary: Uint8Array): AsyncGenerator<WireMutation[]> {
  orderedRanges(sections.map(({ range }) => range));
  const open = new Set(sections.map(({ range, mutations }) => ({ range, batches: batchesIn(mutations, primary) })));
  while (open.size > 0) {
    for (const section of open) {
      const next = await section.batches.next();
      if (next.done) open.delete(section);
      else yield checkedWithin(section.range, next.value);
    }
  }
}

function checkedWithin(range: KeyRange, batch: WireMutation[]): WireMutation[] {
  const outside = [batch[0], batch[batch.length - 1]].find(({ key }) => !contains(range, key));
  if (!outside) return batch;
  throw new TiflightError('internal', `Refused to write key ${describeKey(outside.key)} outside its section`);
}

async function* batchesIn(mutations: Mutations, primary: Uint8Array): AsyncGenerator<WireMutation[]> {
  let batch: WireMutation[] = [];
  let bytes = 0;
  let previous: Uint8Array | undefined;
  for await (const group of mutations) {
    for (const mutation of group) {
      checkKey(mutation.key, previous, primary);
      previous = mutation.key;
      const wire = toWire(mutation);
      if (batch.length === BATCH_KEYS || (batch.length > 0 && bytes + sizeOf(wire) > BATCH_BYTES)) {
        yield batch;
        batch = [];
        bytes = 0;
      }
      batch.push(wire);
      bytes += sizeOf(wire);
    }
  }
  if (batch.length > 0) yield batch;
}
