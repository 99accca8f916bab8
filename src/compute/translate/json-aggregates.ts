import { ByteReader } from '../../codec/byte-reader.js';
import { ByteWriter } from '../../codec/byte-writer.js';
import { depthOf, rootOf } from '../../codec/json/node.js';
import { checkDepth } from '../../codec/json/parse.js';
import type { ColumnType } from '../../model/column-type.js';
import type { Value } from '../../model/value.js';
import { arrayOf, objectOf } from '../../sql/functions/json/builders.js';
import { BYTES } from './keys.js';
import type { Stage } from './stage.js';
import type { Term } from './translation.js';

const NULL_LENGTH = 0xffff_ffff;

/** JSON_ARRAYAGG of one argument, or JSON_OBJECTAGG of two. DuckDB joins the rows' values, and a callback builds the document. */
export function jsonAggregateSql(stage: Stage, args: Term[], type: ColumnType): string {
  const { translation } = stage;
  const piece = translation.call(args, BYTES, () => packed);
  const joined = `unhex(string_agg(hex(${piece}), '' ORDER BY ${stage.arrival()}))`;
  const build = args.length === 1 ? arrayOf : objectOf;
  return translation.call([{ sql: joined, type: BYTES }], type, () => ([bytes]) => {
    if (bytes === null) return null;
    const json = build(unpacked(bytes as Uint8Array));
    checkDepth(depthOf(rootOf(json)) - 1);
    return json;
  });
}

function packed(values: readonly Value[]): Uint8Array {
  const out = new ByteWriter();
  for (const value of values) {
    if (value instanceof Uint8Array) out.uint32(value.length).bytes(value);
    else out.uint32(NULL_LENGTH);
  }
  return out.finish();
}

function unpacked(bytes: Uint8Array): (Uint8Array | null)[] {
  const values: (Uint8Array | null)[] = [];
  for (const input = new ByteReader(bytes); input.position < bytes.length; ) {
    const length = input.uint32();
    values.push(length === NULL_LENGTH ? null : bytes.subarray(input.position, input.position + length));
    if (length !== NULL_LENGTH) input.skip(length);
  }
  return values;
}
