import { type ColumnType, typeName } from '../../model/column-type.js';
import type { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { ByteWriter } from '../byte-writer.js';
import { type Collation, effectiveCollation } from '../collation/collations.js';
import { writeSortKey } from '../collation/sort-key.js';
import { castError, showValue } from './errors.js';

// A member of an ENUM or SET is found by name under the column's collation. Failing that, the text may be a number.

export function castEnum(type: ColumnType, text: Buffer, newCollations: boolean): bigint {
  const position = memberFinder(type, newCollations)(text);
  const number = position === undefined ? parseUnsigned(text) : BigInt(position + 1);
  if (!number || number > type.elements.length) throw notAMember(type, text);
  return number;
}

export function castSet(type: ColumnType, text: Buffer, newCollations: boolean): bigint {
  const mask = maskOfNames(text, memberFinder(type, newCollations)) ?? parseUnsigned(text);
  if (mask === undefined || mask >> BigInt(type.elements.length) !== 0n) throw notAMember(type, text);
  return mask;
}

type MemberFinder = (name: Uint8Array) => number | undefined;

function maskOfNames(text: Buffer, find: MemberFinder): bigint | undefined {
  let mask = 0n;
  for (const name of text.length > 0 ? text.toString('latin1').split(',') : []) {
    const position = find(Buffer.from(name, 'latin1'));
    if (position === undefined) return undefined;
    mask |= 1n << BigInt(position);
  }
  return mask;
}

const finders = new WeakMap<ColumnType, { collation: Collation; find: MemberFinder }>();

function memberFinder(type: ColumnType, newCollations: boolean): MemberFinder {
  const collation = effectiveCollation(type.collation, newCollations);
  const cached = finders.get(type);
  if (cached?.collation === collation) return cached.find;
  const keyed = type.elements.map((name, position) => [keyOf(collation, Buffer.from(name)), position] as const);
  // Reversed, so that of two equal members the first wins.
  const positions = new Map(keyed.reverse());
  const find: MemberFinder = (name) => positions.get(keyOf(collation, name));
  finders.set(type, { collation, find });
  return find;
}

/** A name whose sort key depends on TiDB's version matches only itself. */
function keyOf(collation: Collation, name: Uint8Array): string {
  const key = new ByteWriter();
  const isStable = writeSortKey(key, collation, name, 0, name.length);
  return isStable ? `key ${key.finish().toString('latin1')}` : `bytes ${name.join()}`;
}

/** TiDB reads the number as a Go literal, so a leading 0 makes it octal. */
function parseUnsigned(text: Buffer): bigint | undefined {
  const literal = text.toString('latin1').replace(/^0(?=\d)/, '0o');
  return /^(\d{1,20}|0x[\da-f]{1,64}|0o[0-7]{1,64}|0b[01]{1,64})$/i.test(literal) ? BigInt(literal) : undefined;
}

function notAMember(type: ColumnType, text: Buffer): TiflightError {
  const members = type.elements.slice(0, 10).map(showValue).join(', ') + (type.elements.length > 10 ? ', ...' : '');
  return castError(
    MysqlCode.DataTruncated,
    `Data truncated: ${showValue(text)} is not in ${typeName(type)}(${members})`,
  );
}
