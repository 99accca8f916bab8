import { kvrpcpb } from '#proto';
import { ByteWriter } from '../../codec/byte-writer.js';
import { compareBytes, equalBytes } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import { describeKey } from '../errors.js';
import { contains, orderedRanges } from '../routing/ranges.js';
import type { Mutation, Mutations, Section, Write } from '../types.js';
import { Batch, BatchWriter, outOfOrder } from './batch.js';

const { Op, Assertion } = kvrpcpb;
const OPS = { put: Op.Put, insert: Op.Insert, delete: Op.Del, lock: Op.Lock };
const ASSERTIONS = { exists: Assertion.Exist, absent: Assertion.NotExist };

/** Checks a write's mutations and cuts them into batches, whatever the sizes in which they come. */
export function batchesOf({ mutations, primary }: Pick<Write, 'mutations' | 'primary'>): AsyncGenerator<Batch> {
  return 'sections' in mutations ? inTurns(mutations.sections, primary) : batchesIn(mutations, primary);
}

/** A batch of each section in turn. Their ranges are what keeps a key from coming twice. */
async function* inTurns(sections: Section[], primary: Uint8Array): AsyncGenerator<Batch> {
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

function checkedWithin(range: KeyRange, batch: Batch): Batch {
  const outside = [batch.firstKey, batch.lastKey].find((key) => !contains(range, key));
  if (!outside) return batch;
  throw new TiflightError('internal', `Refused to write key ${describeKey(outside)} outside its section`);
}

/** In two requests, a repeated key does not crash TiKV, but its second write is silently lost. */
async function* batchesIn(mutations: Mutations, primary: Uint8Array): AsyncGenerator<Batch> {
  let previous: Uint8Array | undefined;
  for await (const batch of packed(mutations)) {
    const disorder = previous && compareBytes(previous, batch.firstKey) >= 0 ? batch.firstKey : batch.findDisorder();
    if (disorder) throw outOfOrder(disorder);
    const before = batch.countLeading((key) => compareBytes(key, primary) < 0);
    if (before < batch.length && equalBytes(batch.keyAt(before), primary)) throw outOfOrder(primary);
    previous = Uint8Array.from(batch.lastKey);
    yield batch;
  }
}

async function* packed(mutations: Mutations): AsyncGenerator<Batch> {
  const writer = new MutationWriter();
  for await (const group of mutations) {
    if (group instanceof Batch) {
      yield* writer.rest();
      yield group;
      continue;
    }
    for (const mutation of group) {
      if (!writer.hasRoomFor(mutation.key.length + mutation.value.length)) yield* writer.rest();
      writer.addMutation(mutation);
    }
  }
  yield* writer.rest();
}

/** For mutations that come as objects. */
export class MutationWriter extends BatchWriter {
  private readonly pair = new ByteWriter();

  addMutation({ op, key, value, assertion }: Mutation): this {
    this.pair.length = 0;
    const { view } = this.pair.bytes(key).bytes(value);
    this.add(OPS[op], assertion ? ASSERTIONS[assertion] : Assertion.None, view, 0, key.length, value.length);
    return this;
  }

  rest(): Batch[] {
    const batch = this.take();
    return batch ? [batch] : [];
  }
}
